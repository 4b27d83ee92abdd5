"""What the brief of a design, an outlook or a file of equations holds, for its page and the terminal alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rcp.display import NOT_DEFINED, TextTable, fixed

FEW_DRAWS = 100


@dataclass(frozen=True)
class Finding:
    key: str
    title: str
    sentences: Sequence[str]
    cautions: Sequence[str] = ()


@dataclass(frozen=True)
class Summary:
    findings: Sequence[Finding]
    table: TextTable
    how_sure: Sequence[str]
    cautions: Sequence[str] = ()


def rough(value: float, signed: bool = False) -> str:
    """Two significant digits, which is all that the end of a range deserves."""
    if not math.isfinite(value) or value == 0:
        return "0" if value == 0 else NOT_DEFINED
    rounded = float(f"{value:.2g}")
    return fixed(rounded, max(0, 1 - math.floor(math.log10(abs(rounded)) + 1e-9)), signed)


def too_few(draws: int) -> list[str]:
    text = "That is too few draws for firm ends: another set of draws can move them far."
    return [text] if draws < FEW_DRAWS else []
