"""The keys of import.toml: which files to read, and what their columns hold."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from rcp.reading.settings import Settings, Text, Texts
from rcp.reading.text import Encoding

ASKED = "?"  # stands wherever the user has to fill something in
KEYS = ["zone", "region", "crop", "system", "year"]
ROLES = [*KEYS, "measure", "unit", "value"]

Label = Annotated[Text, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
RowNumbers = Annotated[
    list[Annotated[int, Field(ge=1)]], BeforeValidator(lambda value: [value] if type(value) is int else value)
]


class Meaning(Settings):
    """What a column or a measure holds: one of ROLES, or a quantity with its unit. Empty if it is not used."""

    what: Text = ""
    unit: Text = ""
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
        if self.crop or self.system or self.year:
            return self.model_dump(exclude_defaults=True)
        return f"{self.what} in {self.unit}" if self.unit else self.what


class TableRecipe(Settings):
    file: str
    part: str = ""  # a workbook's sheet, or a file in an archive
    header_rows: RowNumbers = Field(default_factory=list)
    decimal: Literal["", ".", ",", "?"] = ""
    missing: Texts = Field(default_factory=list)
    fill_down: Texts = Field(default_factory=list)
    every_row: dict[Literal["zone", "region", "crop", "system", "year"], Label] = Field(default_factory=dict)
    keep: dict[Text, Texts] = Field(default_factory=dict)
    columns: dict[Text, Meaning] = Field(default_factory=dict)
    measures: dict[Text, Meaning] = Field(default_factory=dict)

    def titles(self, role: str) -> list[str]:
        return [title for title, meaning in self.columns.items() if meaning.what == role]

    def quantities(self) -> dict[tuple[str, str], Meaning]:
        """Each line that names a quantity, under its section and title."""
        sections = {"columns": self.columns, "measures": self.measures if self.titles("value") else {}}
        return {
            (name, title): one for name, lines in sections.items() for title, one in lines.items() if one.is_quantity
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
    leave_out: Texts = Field(default_factory=list)
    rename: dict[Text, Label] = Field(default_factory=dict)
    bushel_lb: dict[Text, Annotated[float, Field(gt=0, le=1000)] | Literal["?"]] = Field(default_factory=dict)
    table: list[TableRecipe] = Field(default_factory=list)
    boundaries: BoundaryRecipe | None = None
    written: dict[str, str] = Field(default_factory=dict)
