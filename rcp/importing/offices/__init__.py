"""What rcp knows of statistical offices. Each file in this folder is one office's recipe, chosen by its titles."""

import re
import tomllib
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from rcp.errors import InputError
from rcp.importing.downloads import Page, titles_of
from rcp.importing.recipe import Meaning, fits
from rcp.reading.cells import as_text, column_key
from rcp.reading.settings import Settings, validate

Kind = Literal["region", "crop"]
ALL_OTHERS = "*"
_HEADER_WITHIN = 30  # rows
_PLACEHOLDER = re.compile(r"\{\w+\}")


class Office(Settings):
    """An office's recipe. Titles may name a family of columns, as in import.toml; cells are matched by `matches`."""

    name: str = ""
    like: str = ""  # another office's file, whose keys this one replaces

    # How its files are known.
    titles: list[str] = Field(default_factory=list)
    header_depth: int = 1
    cells: dict[str, str] = Field(default_factory=dict)  # each of these columns has such a cell near the top

    # Written into import.toml, where the user can change them.
    table: dict[str, Any] = Field(default_factory=dict)
    columns: dict[str, Meaning] = Field(default_factory=dict)
    measures: dict[str, Meaning] = Field(default_factory=dict)  # or captions, where the rows name no measure
    keep: dict[str, list[str]] = Field(default_factory=dict)  # the rows to keep, the preferred first

    # Applied at each import.
    country: str = ""  # the column that the import's country chooses from
    survey: str = ""  # a column of years, of which one stands for all: the nearest with figures
    flags: str = ""  # what may follow a number
    footnotes: str = ""  # what may follow a name
    labels: dict[str, str] = Field(default_factory=dict)  # what a cell is read as
    crops: dict[str, str] = Field(default_factory=dict)  # by code
    systems: dict[str, str] = Field(default_factory=dict)  # the words in a crop's name that give its system
    provisional: dict[str, str] = Field(default_factory=dict)  # by column, what marks a forecast or part of a year
    groups: dict[Kind, dict[str, str]] = Field(default_factory=dict)  # with their parts: "" if those are not known
    group_codes: dict[str, str] = Field(default_factory=dict)  # by column
    wholes: dict[str, str] = Field(default_factory=dict)  # crops that are taken instead of these parts
    same_field: dict[str, str] = Field(default_factory=dict)  # a second product, and the first of its field
    covers: dict[str, str] = Field(default_factory=dict)  # the crops that a group's rates serve for
    notes: dict[str, str] = Field(default_factory=dict)  # by title, what a user of that column must know


def matches(pattern: str, *texts: str) -> bool:
    """Whether one of the texts is the whole of this regular expression, in any case."""
    return bool(pattern) and any(text and re.fullmatch(pattern, text, re.IGNORECASE) for text in texts)


def column_named(title: str, header: Iterable[str]) -> str | None:
    """A download's own spelling of an office's title."""
    key = column_key(title)
    if _PLACEHOLDER.search(title):
        return next((own for own in header if fits(title, own) is not None), None)
    return next((own for own in header if column_key(own) == key), None)


@cache
def offices() -> dict[str, Office]:
    files = {path.stem: tomllib.loads(path.read_text("utf-8")) for path in sorted(Path(__file__).parent.glob("*.toml"))}
    return {name: validate(Office, files.get(keys.get("like", ""), {}) | keys, name) for name, keys in files.items()}


def recognise(page: Page) -> tuple[str, list[int]] | None:
    """The office whose titles a table has, and the rows of its header. Of several, the one that asks for most."""
    by_demands = sorted(offices().items(), key=lambda pair: (-len(pair[1].cells), -len(pair[1].titles)))
    for top in range(1, min(len(page.rows), _HEADER_WITHIN) + 1):
        if not any(map(as_text, page.rows[top - 1][1:])):
            continue
        for name, office in by_demands:
            rows = list(range(top, top + office.header_depth))
            if rows[-1] <= len(page.rows) and _has_layout(office, page, rows):
                return name, rows
    return None


def _has_layout(office: Office, page: Page, header_rows: Sequence[int]) -> bool:
    try:
        header = titles_of(page, header_rows, "")
    except InputError:
        return False
    if not all(column_named(title, header) for title in [*office.titles, *office.cells]):
        return False
    body = page.rows[header_rows[-1] :]
    places = {header.index(str(column_named(title, header))): pattern for title, pattern in office.cells.items()}
    return all(matches(pattern, *(as_text(row[at]) for row in body if at < len(row))) for at, pattern in places.items())
