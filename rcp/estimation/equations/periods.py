"""Years and quarters, counted so that the period before t is t - 1."""

import re
from dataclasses import dataclass

from rcp.errors import refuse
from rcp.reading.names import ASCII_DIGITS

_PERIOD = re.compile(r"(\d{1,4})(?:[.,]0+|[ :_-]?Q([1-4]))?", re.IGNORECASE | re.ASCII)


def _match(text: str) -> re.Match[str] | None:
    return _PERIOD.fullmatch(text.strip().translate(ASCII_DIGITS))


@dataclass(frozen=True)
class Calendar:
    per_year: int

    @classmethod
    def like(cls, text: str) -> "Calendar":
        found = _match(text)
        return cls(4 if found and found[2] else 1)

    @property
    def unit(self) -> str:
        return "year" if self.per_year == 1 else "quarter"

    @property
    def example(self) -> str:
        return "1972" if self.per_year == 1 else "1972Q1"

    def find(self, text: str) -> int | None:
        found = _match(text)
        if not found or self != Calendar.like(text):
            return None
        return int(found[1]) * self.per_year + int(found[2] or 1) - 1

    def require(self, text: str, place: str) -> int:
        if (period := self.find(text)) is None:
            raise refuse(f"is not a {self.unit}", f"The series are by {self.unit}, as in {self.example}.", place, text)
        return period

    def name(self, period: int) -> str:
        return str(period) if self.per_year == 1 else f"{period // 4}Q{period % 4 + 1}"

    def label(self, period: int) -> int | str:
        """For a table, where years stay numbers."""
        return period if self.per_year == 1 else self.name(period)

    def span(self, periods: range) -> str:
        first, last = self.name(periods[0]), self.name(periods[-1])
        return first if first == last else f"{first}-{last}"
