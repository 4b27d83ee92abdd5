"""Numbers as people read them, in the terminal, the report and Jupyter alike.

Pages write every number in one way, with two or three significant digits:

    significant(1234.5)                           1,230
    percent_change(-8.26), percent_change(1e-4)   -8.3%, no change
    money = Scale.of([2.83e12, 9.5e10], "IRR")    one unit for all that is compared: money.unit is "trillion IRR"
    money.change(9.5e10), money.text(2.83e12)     +0.095, 2.83 trillion IRR

`fixed` and `percent` keep their decimals, for the analyst's tables in the terminal.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Self

import pandas as pd

NOT_DEFINED = "–"
NO_CHANGE = "no change"
SMALLEST_PCT = 0.005  # a smaller change is none, and wins no ranking and no warning
_SMALLEST_IN_A_UNIT = 0.001
_MAGNITUDES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_THOUSANDS = ("", "thousand", "million", "billion", "trillion", "quadrillion", "quintillion")  # by their power


@dataclass(frozen=True)
class TextTable:
    """Cells ready to print. The first `text_columns` are words, the others numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    notes: Sequence[str] = ()

    def markdown(self) -> str:
        rule = ["---" if position < self.text_columns else "--:" for position in range(len(self.header))]
        return "\n".join(
            [f"### {self.title}\n", *(f"| {' | '.join(row)} |" for row in [self.header, rule, *self.rows])]
        )


def magnitude(largest: float) -> tuple[float, str]:
    """The divisor, and its word, that make amounts up to `largest` short."""
    return next(((size, word) for size, word in _MAGNITUDES if abs(largest) >= 0.9995 * size), (1.0, ""))


def multiple_of(word: str, unit: str) -> str:
    """A unit after the word of a magnitude. One with a multiple of its own gives 'trillion kcal', not two millions."""
    own, _, rest = unit.partition(" ")
    if rest and own in _THOUSANDS and (power := _THOUSANDS.index(word) + _THOUSANDS.index(own)) < len(_THOUSANDS):
        word, unit = _THOUSANDS[power], rest
    return f"{word} {unit}".strip()


def fixed(value: float, decimals: int = 2, signed: bool = False) -> str:
    if math.isnan(value):
        return NOT_DEFINED
    rounded = round(float(value), decimals) + 0.0  # adding zero turns -0.0 into 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals}f}"


def percent(value: float, decimals: int = 2) -> str:
    return NOT_DEFINED if math.isnan(value) else f"{fixed(value, decimals, signed=True)}%"


def amount(value: float, unit: str = "", signed: bool = False) -> str:
    """Three significant digits or more, as in '2.83 trillion IRR'."""
    if math.isnan(value):
        return NOT_DEFINED
    size, word = magnitude(value)
    scaled = value / size
    scaled = float(f"{scaled:.3g}") if abs(scaled) < 100 else scaled  # so that 0.9999 gets the decimals of 1
    decimals = min(4, max(0, 2 - math.floor(math.log10(abs(scaled)) + 1e-9))) if abs(scaled) > 5e-5 else 0
    return f"{fixed(scaled, decimals, signed)} {multiple_of(word, unit)}".strip()


def significant(value: float, digits: int = 3, signed: bool = False) -> str:
    """Two digits at most below 1, and three at least from 100."""
    if not math.isfinite(value):
        return NOT_DEFINED
    if value == 0:
        return "0"
    digits = 2 if abs(value) < 0.995 else 3 if abs(value) >= 99.5 else digits
    rounded = float(f"{value:.{digits}g}")
    return fixed(rounded, max(0, digits - 1 - math.floor(math.log10(abs(rounded)) + 1e-9)), signed)


def percent_change(value: float, signed: bool = True) -> str:
    if not math.isfinite(value):
        return NOT_DEFINED
    return NO_CHANGE if abs(value) < SMALLEST_PCT else f"{significant(value, 2, signed)}%"


@dataclass(frozen=True)
class Scale:
    """One unit for all the amounts that are compared."""

    size: float
    word: str
    base_unit: str
    smallest: float = 0.0  # that can be shown beside the others

    @classmethod
    def of(cls, values: Iterable[float], unit: str = "") -> Self:
        largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
        size, word = magnitude(largest)
        return cls(size, word, unit, _SMALLEST_IN_A_UNIT * min(size, largest))

    @property
    def unit(self) -> str:
        return multiple_of(self.word, self.base_unit)

    def shows(self, value: float) -> bool:
        return value != 0 and abs(value) >= self.smallest

    def number(self, value: float, signed: bool = False) -> str:
        """For under a heading that gives the unit."""
        return significant(value / self.size if self.shows(value) or math.isnan(value) else 0, signed=signed)

    def change(self, value: float) -> str:
        return self.number(value, signed=True) if self.shows(value) or math.isnan(value) else NO_CHANGE

    def text(self, value: float, signed: bool = False) -> str:
        return NOT_DEFINED if math.isnan(value) else f"{self.number(value, signed)} {self.unit}".strip()


def in_a_sentence(title: str) -> str:
    """Without its capital, unless that belongs to a formula or an abbreviation, as in N2O."""
    return title if title[:2].isupper() else title[:1].lower() + title[1:]


def notebook_html(title: str, lines: Iterable[str], table: pd.DataFrame, number_format: str = "{:,.2f}") -> str:
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
    body = table.to_html(float_format=number_format.format, na_rep=NOT_DEFINED, max_rows=60)
    # These classes keep MathJax away from dollar signs in users' text.
    return f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(title)}</h4>{paragraphs}{body}</div>'
