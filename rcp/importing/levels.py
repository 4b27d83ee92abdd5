"""Which places and crops hold which others, as codes, indentation and offices' recipes tell."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rcp.importing.offices import ALL_OTHERS, Office, matches

INDENT = re.compile(r"\.{2,}(?=\s*[^.\s])")
_NUTS = re.compile("[A-Z]{2}[0-9A-Z]{0,3}")
_EUROSTAT_CROP = re.compile(r"[A-Z]\d{4}")


@dataclass
class Levels:
    """What is known of the names of one kind."""

    above: dict[str, list[str]] = field(default_factory=dict)  # the wholes that hold a name, the largest first
    instead: dict[str, str] = field(default_factory=dict)  # a part, and the whole that is taken in its place
    tops: set[str] = field(default_factory=set)  # totals of all others
    groups: set[str] = field(default_factory=set)  # totals of some others, but not known of which

    @property
    def wholes(self) -> set[str]:
        """The totals whose parts are known."""
        return self.tops.union(*self.above.values())

    def renamed(self, rename: Callable[[str], str]) -> "Levels":
        return Levels(
            {rename(name): list(map(rename, wholes)) for name, wholes in self.above.items()},
            {rename(part): rename(whole) for part, whole in self.instead.items()},
            set(map(rename, self.tops)),
            set(map(rename, self.groups)),
        )

    def add_codes(self, codes: Mapping[str, str], rule: str) -> None:
        """`codes` has each name's. A whole's code begins those of its parts, once `rule` has made a stem of it."""
        stems = {name: _stem(name, code, rule) for name, code in codes.items() if name not in self.groups | self.tops}
        owners = {stem: name for name, stem in stems.items() if stem}
        for name, stem in stems.items():
            if wholes := [owners[stem[:end]] for end in range(1, len(stem)) if stem[:end] in owners]:
                self.above[name] = [*wholes, *self.above.get(name, [])]

    def add_groups(self, codes: Mapping[str, str], office: Office, kind: str, group_code: str) -> None:
        groups: Mapping[str, str] = office.groups.get(kind, {})  # type: ignore[call-overload]
        for name, code in codes.items():
            parts = next((parts for group, parts in groups.items() if matches(group, name, code)), None)
            if parts == ALL_OTHERS:
                self.tops.add(name)
            elif parts:
                for part in (part for part, own in codes.items() if part != name and matches(parts, part, own)):
                    self.above.setdefault(part, []).append(name)
            elif parts is not None or matches(group_code, code):
                self.groups.add(name)
            for whole, parts in office.wholes.items() if kind == "crop" else ():
                if matches(whole, name):
                    self.instead |= {part: name for part in codes if matches(parts, part)} | {name: name}

    def add_indented(self, names: "pd.Series[str]") -> "pd.Series[str]":
        """The names without their leading dots. One that stands under several wholes takes its whole's name too."""
        codes, distinct = pd.factorize(names)
        depths = [len(found[0]) if (found := INDENT.match(name)) else 0 for name in distinct]
        if not any(depths):
            return names
        starts = np.flatnonzero(np.diff(codes, prepend=-1))
        paths: list[tuple[int, ...]] = []
        for code in codes[starts].tolist():
            before = paths[-1] if paths else ()
            paths.append((*(whole for whole in before if depths[whole] < depths[code]), code))
        plain = [name[depth:].strip() for name, depth in zip(distinct, depths, strict=True)]
        uses = Counter(plain[path[-1]] for path in set(paths))

        def named(path: tuple[int, ...]) -> str:
            name = plain[path[-1]]
            return f"{name}, {plain[path[-2]]}" if uses[name] > 1 and path[1:] else name

        for path in set(paths):
            if wholes := [name for end in range(1, len(path)) if (name := named(path[:end]))]:
                self.above[named(path)] = wholes
        runs = np.array([named(path) for path in paths], dtype=object)
        return pd.Series(runs.repeat(np.diff(starts, append=len(codes))), names.index, dtype=object)


def _stem(name: str, code: str, rule: str) -> str:
    if rule == "commas":
        return f"{name},"
    code = code or name
    if rule == "zeros":
        return code.rstrip("0") if _EUROSTAT_CROP.fullmatch(code) else ""
    return code if re.fullmatch(r"[A-Z\d.]+", code) else ""


def look_like_nuts(codes: Iterable[str]) -> bool:
    """Whether all are shaped like NUTS codes, and some begin others."""
    given = set(codes)
    return all(map(_NUTS.fullmatch, given)) and any(code[-1].isdecimal() and code[:-1] in given for code in given)
