"""An indicator, such as emissions or calories: a sum of coefficients times hectares, harvest, head and inputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcp.arrays import Bools, Floats, Ints

PER_HECTARE, PER_TONNE, PER_HEAD = "ha", "t", "head"


@dataclass(frozen=True)
class Term:
    """The lines that have one `per` and one part."""

    per: str  # ha, t, head or an input
    part: str
    lines: Ints  # by activity: a position among the indicator's amounts, or -1


@dataclass(frozen=True, eq=False)
class Indicator:
    name: str
    title: str
    unit: str
    note: str  # what its author wants said wherever it is shown
    damage: float  # money per unit; NaN if it is not given
    terms: tuple[Term, ...]
    covered: Bools  # by activity; the others are left out
    amounts: Floats  # by line
    low: Floats  # likewise; the amount, where there is no range
    high: Floats

    def coefficient(self, term: Term) -> Floats:
        return np.asarray(np.append(self.amounts, 0)[term.lines] * self.covered)

    @cached_property
    def coefficients(self) -> dict[str, Floats]:
        """As columns by activity, under ha, t or an input. Those per head are under ha, as an animal's level is."""
        found: dict[str, Floats] = {}
        for term in self.terms:
            per = PER_HECTARE if term.per == PER_HEAD else term.per
            found[per] = found.get(per, 0) + self.coefficient(term)[:, None]
        return found

    def per_hectare(self, yield_: Floats, rates: dict[str, Floats]) -> Floats:
        """Or per head, by [activity, variant]."""
        amounts: dict[str, Floats | float] = {PER_HECTARE: 1.0, PER_TONNE: yield_, **rates}
        return np.asarray(sum(coefficient * amounts[per] for per, coefficient in self.coefficients.items()))
