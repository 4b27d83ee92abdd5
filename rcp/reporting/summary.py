"""What every kind of brief is made of, for its page and the terminal alike."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rcp.accounts.variables import Variables
from rcp.display import NOT_DEFINED, TextTable, fixed
from rcp.reporting.language import Phrase, joined, verbatim

FEW_DRAWS = 100


@dataclass(frozen=True)
class Finding:
    key: str  # a scenario, or a series
    title: str
    sentences: Sequence[str]
    cautions: Sequence[str] = ()

    @property
    def text(self) -> Phrase:
        return joined(map(verbatim, self.sentences))


@dataclass(frozen=True)
class Summary:
    findings: Sequence[Finding]
    table: TextTable
    how_sure: Sequence[str]
    cautions: Sequence[str] = ()


def food_and_emissions(variables: Variables, is_known: Callable[[str], bool]) -> tuple[str, str | None]:
    """The variables that stand for them: an indicator of the usual name, or else the first in the usual unit."""
    known = list(filter(is_known, variables.indicators))

    def indicator(name: str, unit: str) -> str | None:
        like = (one for one in known if unit in variables[one].unit.lower().replace("₂", "2"))
        return name if name in known else next(like, None)

    return indicator("calories", "kcal") or "production", indicator("greenhouse_gases", "co2")


def rough(value: float, signed: bool = False) -> str:
    """Two significant digits, which is all that the end of a range deserves."""
    if not math.isfinite(value) or value == 0:
        return "0" if value == 0 else NOT_DEFINED
    rounded = float(f"{value:.2g}")
    return fixed(rounded, max(0, 1 - math.floor(math.log10(abs(rounded)) + 1e-9)), signed)


def too_few(draws: int) -> list[str]:
    text = "That is too few draws for firm ends: another set of draws can move them far."
    return [text] if draws < FEW_DRAWS else []
