"""import.toml: its keys, and the document in which rcp asks and the user answers."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import tomlkit
from pydantic import BeforeValidator, Field, model_validator

from rcp import size_limits
from rcp.errors import Findings, InputError, Problem
from rcp.reading.settings import Settings, Text, Texts, validate
from rcp.reading.text import Encoding, decode, read_bytes, read_toml, tidy
from rcp.reading.titles import YEAR

ASKED = "?"  # stands wherever the user has to fill something in
KEYS = ["zone", "region", "crop", "system", "year"]
CODES = {"zone": "zone_code", "region": "region_code", "crop": "crop_code"}
ROLES = [*KEYS, "measure", "unit", "value", *CODES.values(), "product", "rule"]
KEEP, LEAVE_OUT = "keep", "leave out"  # the answers under [overlaps]

Label = Annotated[Text, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
RowNumbers = Annotated[
    list[Annotated[int, Field(ge=1)]], BeforeValidator(lambda value: [value] if type(value) is int else value)
]


class Meaning(Settings):
    """What a column or a measure holds: one of ROLES, or a quantity with its unit. Empty if it is not used."""

    what: Text = ""
    unit: Text = ""
    region: Label = ""
    crop: Label = ""
    system: Label = ""
    year: Label = ""

    @model_validator(mode="before")
    @classmethod
    def _from_phrase(cls, written: Any) -> Any:
        if isinstance(written, str):
            what, *unit = re.split(r"(?i) in | ?\((?=.*\)$)", written.strip(), maxsplit=1)
            written = {"what": what, "unit": "".join(unit).removesuffix(")")}
        if not isinstance(written, dict):
            raise ValueError("must say in quotes what a column holds. A table's own keys go below its header_rows")
        if isinstance(what := written.get("what"), str):
            return {**written, "what": what.strip().lower().replace(" ", "_")}
        return written

    @property
    def is_quantity(self) -> bool:
        return self.what not in ("", *ROLES)

    def written(self) -> str | dict[str, str]:
        """The phrase 'area in acres' where that says it all."""
        if self.region or self.crop or self.system or self.year:
            return self.model_dump(exclude_defaults=True)
        return f"{self.what} in {self.unit}" if self.unit else self.what


# One line can stand for a family of titles: "{crop} AREA (1000 ha)". Only offices' recipes use {unit}.
_PLACEHOLDERS = {"region": ".+?", "crop": ".+?", "system": ".+?", "year": YEAR, "unit": ".+?", "_": ".*?"}
_PLACEHOLDER = re.compile(rf"\{{({'|'.join(_PLACEHOLDERS)})\}}")
_LONGEST_TITLE = 400


def is_family(line: str) -> bool:
    return bool(_PLACEHOLDER.search(line))


@cache
def _pattern(line: str) -> re.Pattern[str]:
    parts, named = [], {"_"}
    for at, part in enumerate(_PLACEHOLDER.split(line)):
        if at % 2:
            parts.append(f"({'?:' if part in named else f'?P<{part}>'}{_PLACEHOLDERS[part]})")
            named.add(part)
        else:
            parts.append("[ _]".join(map(re.escape, re.split("[ _]", part))))
    return re.compile("".join(parts), re.IGNORECASE)


def fits(line: str, title: str) -> dict[str, str] | None:
    """What a title has in the place of a line's placeholders. None if it is not of that family."""
    found = _pattern(line).fullmatch(title) if len(title) <= _LONGEST_TITLE else None
    return {name: text.strip() for name, text in found.groupdict().items()} if found else None


def line_for(title: str, lines: Collection[str]) -> str | None:
    """A title's own line, or else the family that spells out most of it."""
    if title in lines:
        return title
    families = [line for line in lines if "{" in line and is_family(line) and fits(line, title) is not None]
    return max(families, key=lambda line: len(_PLACEHOLDER.sub("", line)), default=None)


def spell_out(lines: Mapping[str, Meaning], titles: Iterable[str]) -> dict[str, Meaning]:
    """The meaning of each title that has a line, or is of a family that has one."""
    meanings, families = {}, [line for line in lines if is_family(line)]
    for title in titles:
        if title in lines:
            meanings[title] = lines[title]
        elif (line := line_for(title, families)) is not None:
            keys = (fits(line, title) or {}) if lines[line].what else {}
            unit = lines[line].unit.replace("{unit}", keys.pop("unit", ""))
            meanings[title] = lines[line].model_copy(update=keys | {"unit": unit})
    return meanings


class TableRecipe(Settings):
    file: str
    office: str = ""  # whose recipe applies to it
    part: str = ""  # a workbook's sheet, or a file in an archive
    header_rows: RowNumbers = Field(default_factory=list)
    decimal: Literal["", ".", ",", "?"] = ""
    missing: Texts = Field(default_factory=list)
    fill_down: Texts = Field(default_factory=list)
    every_row: dict[Literal["zone", "region", "crop", "system", "year"], Label] = Field(default_factory=dict)
    levels: dict[Literal["region", "crop"], Literal["prefix", "zeros", "commas"]] = Field(default_factory=dict)
    keep: dict[Text, Texts] = Field(default_factory=dict)
    columns: dict[Text, Meaning] = Field(default_factory=dict)
    measures: dict[Text, Meaning] = Field(default_factory=dict)

    def titles(self, role: str) -> list[str]:
        return [title for title, meaning in self.columns.items() if meaning.what == role]

    def quantities(self) -> dict[tuple[str, str], Meaning]:
        """Each line that names a quantity, under its section and title."""
        sections = {"columns": self.columns, "measures": self.measures if self.titles("value") else {}}
        return {
            (name, title): meaning
            for name, lines in sections.items()
            for title, meaning in lines.items()
            if meaning.is_quantity
        }


class BoundaryRecipe(Settings):
    file: str
    layer: str = ""
    property: str = ""
    crs: str = ""


class Recipe(Settings):
    year: Label = ""
    currency: Text = ""
    encoding: Annotated[Encoding | None, BeforeValidator(lambda name: name or None)] = None
    country: Text = ""
    fill_prices: bool = False
    leave_out: Texts = Field(default_factory=list)
    rename: dict[Text, Label] = Field(default_factory=dict)
    overlaps: dict[Text, Text] = Field(default_factory=dict)
    subsidy_rule: dict[Text, Text] = Field(default_factory=dict)
    bushel_lb: dict[Text, Annotated[float, Field(gt=0, le=1000)] | Literal["?"]] = Field(default_factory=dict)
    table: list[TableRecipe] = Field(default_factory=list)
    boundaries: BoundaryRecipe | None = None
    written: dict[str, str] = Field(default_factory=dict)


NAME = "import.toml"
Place = tuple[str | int, ...]  # the keys that lead to a line

_NEW = """\
# What rcp understood of your files. Correct it, fill in each "?", and run:  rcp import import.toml
#
# Each column of a table has a line, which says what it holds:
#   "region", "zone", "crop", "system" or "year"; "region_code", "zone_code" or "crop_code"
#   "QUANTITY in UNIT", such as "area in 1000 ha", "yield in bu/acre", "price in USD/short ton",
#       "cost in USD/acre", "fertilizer in kg urea/ha" or "water in acre-feet/acre". The others are
#       planted_area, production, revenue, rent, fertilizer_price, retail_price and subsidy. Several costs are added up.
#   { what = "area", unit = "ha", crop = "rice" }, if it is of one region, crop, system or year
#   "value", if what it holds differs by row, as the columns marked "measure" and "unit" say
#   "", if it is not used
# One line can stand for a family of columns:  "{crop} area {year}" = "area in hectares"

year = ""       # the base year, or a range to average: "2014-2016". Empty takes the last full year.
country = ""    # the one to take from FAOSTAT's, PSD's or IFA's tables of many
fill_prices = false  # true gives a crop with no price its zone's mean, or else the nation's
currency = ""   # empty takes it from the units
encoding = ""   # such as "cp1251", for text files that are not UTF-8
leave_out = []  # regions, crops, systems or years, such as those that are totals of others

[rename]
# "Corn" = "Maize"
"""


class RecipeFile:
    """import.toml as a document. rcp adds lines and questions to it, and the user's edits and comments stay."""

    def __init__(self, folder: Path, findings: Findings) -> None:
        self.path = folder / NAME
        self._questions: list[tuple[Place, str, str, str]] = []
        text = _NEW
        if self.path.exists():
            label = str(self.path)
            validate(Recipe, read_toml(self.path, label, findings), label)
            text = decode(read_bytes(self.path, label, size_limits.SETTINGS_FILE_BYTES), label, findings)
        self._document = tomlkit.parse("\n".join(text.splitlines()) + "\n")

    @property
    def recipe(self) -> Recipe:
        return validate(Recipe, self._document.unwrap(), str(self.path))

    def relative(self, path: Path) -> str:
        """A file's name as seen from here, so that the study can move together with its downloads."""
        try:
            return Path(os.path.relpath(path.resolve(), self.path.parent.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.resolve().as_posix()

    def source(self, file: str) -> Path:
        return (self.path.parent.resolve() / file).resolve()

    def add_table(self, lines: Mapping[str, Any]) -> int:
        tables = self._document.setdefault("table", tomlkit.aot())
        tables.append(tomlkit.item(dict(lines)))
        return len(tables) - 1

    def set(self, place: Place, value: Any, remark: str = "") -> None:
        section: Any = self._document
        for step in place[:-1]:
            section = section[step] if isinstance(step, int) else section.setdefault(step, tomlkit.table())
        if isinstance(value, dict):
            value, keys = tomlkit.inline_table(), value
            value.update(keys)
        item = tomlkit.item(value)
        if remark:
            item.comment(tidy(remark))
        section[place[-1]] = item

    def start_section(self, name: str, lines: Mapping[str, str]) -> None:
        self._document[name] = tomlkit.item(dict(lines))

    def record(self, digests: Mapping[str, str]) -> None:
        self._document.pop("written", None)
        self.start_section("written", digests)
        self._document["written"].comment("what rcp last wrote, so that it never overwrites your edits")

    def ask(self, place: Place, kind: str, message: str, remedy: str) -> None:
        """Point at a line that is there, for the user to fill in."""
        self._questions.append((place, kind, message, remedy))

    @property
    def asked(self) -> int:
        return len(self._questions)

    def raise_questions(self, findings: Findings) -> None:
        """Stop if anything has been asked or found wrong, and list all of it."""
        for place, kind, message, remedy in self._questions[:50]:
            findings.errors.append(Problem(kind, message, remedy, str(self.path), line=self._line(place)))
        if self._questions:
            last = findings.errors.pop()
            raise InputError(*findings.errors, replace(last, remedy=f"{last.remedy} Then run: rcp import {self.path}"))
        findings.raise_errors()

    def _line(self, place: Place) -> int:
        """A line's number, found by changing it, since a parsed document keeps no positions."""
        before = self.text()
        changed = tomlkit.parse(before)
        section: Any = changed
        for step in place[:-1]:
            section = section[step]
        section[place[-1]] = "\0"
        pairs = zip(before.split("\n"), changed.as_string().split("\n"), strict=False)
        return next(number for number, (line, other) in enumerate(pairs, 1) if line != other)

    def text(self) -> str:
        return re.sub(r"(?<=[^\n])\n(?=\[)", "\n\n", self._document.as_string())  # room above each section
