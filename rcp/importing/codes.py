"""Join and tell apart places and crops by their offices' codes."""

from collections import defaultdict

from rcp.reading.names import name_key


class Codes:
    """The name that each code first came with. Tables of areas are read first, so theirs is the study's."""

    def __init__(self) -> None:
        # A region's code may be unique only within its zone, and means nothing under another title.
        self._names: dict[tuple[str, str, str], dict[str, str]] = defaultdict(dict)
        self._codes: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
        self._coded: dict[tuple[str, str], set[str]] = defaultdict(set)
        self._seen: set[tuple[str, str]] = set()

    def name_for(self, kind: str, name: str, zone: str, title: str, code: str) -> str:
        """What an earlier table calls this one. A name that is only a code stands for the name that has it."""
        if code:
            by_zone = self._names.get((kind, title, _code_key(code)), {})
            only = next(iter(by_zone.values())) if len(by_zone) == 1 and (not zone or "" in by_zone) else name
            return by_zone.get(name_key(zone), only)
        owners = self._coded.get((kind, _code_key(name)), set())
        return min(owners) if len(owners) == 1 and (kind, name_key(name)) not in self._seen else name

    def add(self, kind: str, name: str, zone: str, title: str, code: str) -> None:
        if code and name:
            self._names[kind, title, _code_key(code)].setdefault(name_key(zone), name)
            self._codes[kind, name_key(name)].setdefault(name_key(zone), code)
            self._coded[kind, _code_key(code)].add(name)
        self._seen.add((kind, name_key(name)))

    def of(self, kind: str, name: str, zone: str = "") -> str:
        by_zone = self._codes.get((kind, name_key(name)), {})
        return by_zone.get(name_key(zone), by_zone.get("", ""))


def _code_key(code: str) -> str:
    """A spreadsheet drops leading zeros, and FAOSTAT guards them with an apostrophe."""
    return name_key(code.removeprefix("'")).lstrip("0") or code
