"""The record of a workbook's survey, and the checks that all formats share."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from rcp import size_limits
from rcp.errors import InputError, refuse
from rcp.reading.numbers import Percent, Scaled

Mark = type[Percent] | type[Scaled]  # of a number that is not shown as it is stored
CellRange = tuple[int, int, int, int]  # top, left, bottom and right, counted from 0 and all included
SHRINK = "Copy the table alone into a new workbook, or save it as CSV."
_BUILT_IN_PERCENTAGES = (9, 10, 67, 68)  # the last two are the Thai ones
# In a number format: quoted text, [colours and currencies], and a character that is escaped, padded with or repeated.
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')
_SCALING = re.compile(r"[0#?]\.?,+(?![,0#?])")  # each comma that no digit follows divides by 1,000


@dataclass
class SheetSurvey:
    errors: list[CellRange] = field(default_factory=list)
    marked: dict[Mark, list[CellRange]] = field(default_factory=lambda: defaultdict(list))
    merged: list[CellRange] = field(default_factory=list)
    valueless_formulas: list[CellRange] = field(default_factory=list)
    zero_formulas: list[CellRange] = field(default_factory=list)  # stored with 0 or with empty text
    has_other_results: bool = False


@dataclass
class BookSurvey:
    data: bytes  # the file as calamine is to see it
    sheets: list[SheetSurvey | None]  # in the workbook's order; None for one that is not to be read
    calculated: bool | None  # whether the program that saved it worked the formulas out; None if the file does not say

    def zeros_are_results(self) -> bool:
        """Programs that cannot calculate store 0 or empty text beside every formula."""
        if self.calculated is not None:
            return self.calculated
        return any(sheet.has_other_results for sheet in self.sheets if sheet is not None)


def marked_styles(formats: Iterable[int], custom_formats: Mapping[int, str]) -> dict[int, Mark]:
    """Of the styles with these number formats, the positions of those in which Excel shows another number."""
    marks: dict[int, Mark] = {}
    for style, number in enumerate(formats):
        signs = _LITERAL.sub("", custom_formats.get(number, "%" if number in _BUILT_IN_PERCENTAGES else ""))
        if "%" in signs:
            marks[style] = Percent
        elif _SCALING.search(signs):
            marks[style] = Scaled
    return marks


def limit_cells(count: int, label: str) -> None:
    size_limits.enforce(count, size_limits.CELLS, "cells up to the last one in use", SHRINK, label)


def has_password(label: str) -> InputError:
    return refuse(
        "password_protected", "is protected by a password", "Open it, and save a copy without the password.", label
    )
