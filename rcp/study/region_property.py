"""Find the property of a map's features that holds the study's regions.

The one that matches most regions wins. Names do not match by accident, but numbers do: any count of the rows holds
the regions 1 to n. So a number must win clearly, and is doubted where it is the row number itself.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from rcp.errors import Findings, Problem, counted, listing
from rcp.reading.names import Names, name_key
from rcp.reading.text import tidy

Column = list[str | None]  # one property's value in each feature
_ROW_NUMBER_TITLE = re.compile(r"(object_?id|(ogc_|ogr_|orig_)?fid|oid|gid|cartodb_id|row_?(id|num|number)|index)_?\d*")
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:\.0*)?")
_ACCENTS = re.compile("[\u0300-\u036f]")


def as_text(value: object) -> str | None:
    if value is None:
        return None
    return tidy(f"{value:.15g}" if isinstance(value, float) else str(value))


def is_row_number(title: str) -> bool:
    """Whether this is what mapping programs call their own count of the rows."""
    return bool(_ROW_NUMBER_TITLE.fullmatch(title.lower()))


@dataclass(frozen=True)
class Match:
    """The region that one property gives each feature."""

    title: str
    values: Column
    regions: Column

    @cached_property
    def count(self) -> int:
        return len(set(self.regions) - {None})

    @cached_property
    def by_number(self) -> bool:
        matched = (value for value, region in zip(self.values, self.regions, strict=True) if value and region)
        return all(_WHOLE_NUMBER.fullmatch(value) for value in matched)

    @property
    def names(self) -> Column:
        """Each feature's region, or its own name where it has none."""
        return [region or value for value, region in zip(self.values, self.regions, strict=True)]

    def is_rivalled_by(self, other: "Match") -> bool:
        """Whether the counts alone leave it open which of the two is right."""
        if other.count >= self.count:
            return True
        return self.by_number and 2 * other.count > self.count and not is_row_number(other.title)

    def disagrees_with(self, other: "Match") -> bool:
        if other.count == self.count:
            return other.regions != self.regions
        return any(ours and theirs and ours != theirs for ours, theirs in zip(self.regions, other.regions, strict=True))

    def __str__(self) -> str:
        return f"{self.title} ({counted(self.count, 'region')})"


def rank(columns: Mapping[str, Column], names: Names) -> list[Match]:
    """Every property's match, the best first. Among equals, a row number comes last."""
    plain_regions = _by_plain_key(names._ids)
    matches = []
    for title, column in columns.items():
        values = [value or None for value in column]
        found = {value: names.find(value) for value in set(values) if value}
        taken = set(found.values())
        # 07 stands for 7, and Quebec for Québec, only where nothing else on either side could be meant.
        unmatched = {value: name_key(value) for value, region in found.items() if region is None}
        plain_values = _by_plain_key({key: key for key in unmatched.values()})
        for value, key in unmatched.items():
            candidates = plain_regions.get(_plain(key), set())
            if len(candidates) == 1 and len(plain_values[_plain(key)]) == 1 and not candidates & taken:
                (found[value],) = candidates
        matches.append(Match(title, values, [found[value] if value else None for value in values]))
    return sorted(matches, key=lambda match: (-match.count, is_row_number(match.title)))


def _plain(key: str) -> str:
    if number := _WHOLE_NUMBER.fullmatch(key):
        return number[1]
    return _ACCENTS.sub("", unicodedata.normalize("NFD", key)).replace("ı", "i")


def _by_plain_key(meanings: Mapping[str, str]) -> dict[str, set[str]]:
    grouped = defaultdict(set)
    for key, meaning in meanings.items():
        grouped[_plain(key)].add(meaning)
    return grouped


def doubt(ranked: list[Match], names: Names, level: str = "region") -> tuple[str, list[str]] | None:
    """Why the first of `ranked` cannot be taken without asking, and the properties to choose from."""
    titles = [match.title for match in ranked]
    if not ranked or not ranked[0].count:
        held = f"The properties are {_samples(ranked)}" if ranked else "The features have no properties"
        return f"no property holds the {level}s ({listing(names.ids, 3)}). {held}", titles
    best = ranked[0]
    if rivals := [other for other in ranked[1:] if best.is_rivalled_by(other) and best.disagrees_with(other)]:
        tied = [best, *rivals]
        return f"{listing(tied)} could each hold the {level}s, but they disagree", [match.title for match in tied]
    if best.by_number and (is_row_number(best.title) or 2 * best.count < min(len(names.ids), len(best.values))):
        return f"{best} matches best, but may do so by accident. The properties are {_samples(ranked)}", titles
    return None


def _samples(matches: Iterable[Match]) -> str:
    return listing((f"{one.title} ('{next(filter(None, one.values), '')[:30]}')" for one in matches), 12)


def tell_choice(
    match: Match, names: Names, label: str, findings: Findings, *, guessed: bool = True, level: str = "region"
) -> None:
    findings.understood.append(f"{label}: matched by {match.title}: {match.count:,} of {len(names.ids):,} {level}s")
    rows = len(match.values)
    if guessed and any(match.values == [str(first + row) for row in range(rows)] for first in (0, 1)):
        message = f"{match.title} counts the rows, so it may match the {level}s by accident"
        findings.warnings.append(Problem(message, f"Check on a map that the {level}s are where they belong.", label))
