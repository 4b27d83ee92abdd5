"""The record of a workbook's survey, and the checks that all formats share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from rcp import size_limits
from rcp.errors import InputError, refuse

CellRange = tuple[int, int, int, int]  # top, left, bottom and right, counted from 0 and all included
SHRINK = "Copy the table alone into a new workbook, or save it as CSV."
_BUILT_IN_PERCENTAGES = (9, 10, 67, 68)  # the last two are the Thai ones
# In a number format: quoted text, [colours and currencies], and a character that is escaped, padded with or repeated.
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')


@dataclass
class SheetSurvey:
    errors: list[CellRange] = field(default_factory=list)
    percentages: list[CellRange] = field(default_factory=list)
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


def is_percentage(number_format: int, custom_formats: Mapping[int, str]) -> bool:
    """Whether Excel shows a hundred times the stored value under the format of this number."""
    if number_format in custom_formats:
        return "%" in _LITERAL.sub("", custom_formats[number_format])
    return number_format in _BUILT_IN_PERCENTAGES


def limit_cells(count: int, label: str) -> None:
    size_limits.enforce(count, size_limits.CELLS, "cells up to the last one in use", SHRINK, label)


def has_password(label: str) -> InputError:
    return refuse(
        "password_protected", "is protected by a password", "Open it, and save a copy without the password.", label
    )
