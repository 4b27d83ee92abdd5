"""The data by series and period, what identities add to them, and why a value cannot be had."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rcp.arrays import Floats
from rcp.errors import InputError, Problem, listing
from rcp.estimation.equations.periods import Calendar
from rcp.estimation.equations.specification import Identity, Term

Values = dict[tuple[str, int], Any]  # by series and period: a number, or in a stochastic simulation one for each draw
_MISMATCH = 0.1


def level(values: Mapping[tuple[str, int], Any], term: Term, period: int) -> Any:
    """A term's value before any log. NaN if there is none."""
    return values.get((term.series, period - term.lag), math.nan)


def evaluate(identity: Identity, values: Values, period: int) -> Any:
    parts = [(level(values, term, period), weight) for term, weight in identity.weights]
    with np.errstate(all="ignore"):
        if identity.product:
            return identity.scale * math.prod(np.power(value, power) for value, power in parts)
        return identity.scale * sum(weight * value for value, weight in parts)


def undefined_power(identity: Identity, values: Values, period: int, calendar: Calendar) -> str:
    """Why a product has no value, though its terms have."""
    for term, power in identity.weights if identity.product else []:
        value = level(values, term, period)
        if (value == 0 and power < 0) or (value < 0 and power % 1):
            when = calendar.name(period - term.lag)
            return f"{term.series} is {value:.6g} in {when}, and cannot be raised to the power {power:g}"
    return f"{identity.y} is too large to compute in {calendar.name(period)}"


class Series:
    """The table's values. An identity fills a cell only where the table has none."""

    def __init__(
        self, label: str, calendar: Calendar, periods: range, values: Values, identities: Sequence[Identity]
    ) -> None:
        self.label, self.calendar, self.periods = label, calendar, periods
        self.values = dict(values)
        self._given = frozenset(values)
        self.identities = {one.y: one for one in identities}
        self.fill(periods)

    def fill(self, periods: range) -> None:
        for period in periods:
            while self._fill(period):
                pass

    def _fill(self, period: int) -> bool:
        before = len(self.values)
        for name, identity in self.identities.items():
            if (name, period) not in self.values and math.isfinite(value := evaluate(identity, self.values, period)):
                self.values[name, period] = float(value)
        return len(self.values) > before

    def has(self, term: Term, period: int) -> bool:
        return (term.series, period - term.lag) in self.values

    def column(self, term: Term, periods: range) -> Floats:
        levels = np.array([level(self.values, term, period) for period in periods])
        return np.log(levels) if term.log else levels

    def require(self, terms: Sequence[Term], periods: range, place: str, remedy: str) -> None:
        """Refuse gaps, and numbers that have no log. `remedy` is for gaps."""
        gaps: dict[str, set[int]] = {}
        not_positive: dict[str, set[int]] = {}
        for term in terms:
            for period in periods:
                if not self.has(term, period):
                    gaps.setdefault(term.series, set()).add(period - term.lag)
                elif term.log and level(self.values, term, period) <= 0:
                    not_positive.setdefault(term.series, set()).add(period - term.lag)
        problems = [Problem(self.absence(name, sorted(when)), remedy, place) for name, when in gaps.items()]
        for name, when in not_positive.items():
            found = listing((f"{self.values[name, one]:.6g} in {self.calendar.name(one)}" for one in sorted(when)), 5)
            advice = (
                "Correct the data, shorten the sample, or remove log = true. A dummy goes in fixed, which has no log."
            )
            problems.append(Problem(f"{name} is {found}, and only a positive number has a log", advice, place))
        if problems:
            raise InputError(*problems)

    def absence(self, name: str, periods: Sequence[int]) -> str:
        """That a series lacks these periods, and for one that an identity makes, why it lacks the first."""
        sentence = f"{name} has no value in {listing(map(self.calendar.name, periods), 5)}"
        period, seen = periods[0], {name}
        while identity := self.identities.get(name):
            lacking = [term for term in identity.inputs if not self.has(term, period)]
            if not lacking:
                return f"{sentence}, as {undefined_power(identity, self.values, period, self.calendar)}"
            cause = next((term for term in lacking if term.series not in seen), None)
            if cause is None:
                break
            name, period = cause.series, period - cause.lag
            seen.add(name)
        return f"{sentence}, as {name} has none in {self.calendar.name(period)}" if len(seen) > 1 else sentence

    def mismatches(self) -> list[str]:
        """Warnings of identities that the table's own numbers contradict, as when a scale is wrong."""
        found = []
        for name, identity in self.identities.items():
            given = [period for period in self.periods if (name, period) in self._given]
            pairs = {one: (self.values[name, one], evaluate(identity, self.values, one)) for one in given}
            gaps = {one: abs(ours - theirs) for one, (theirs, ours) in pairs.items() if math.isfinite(ours)}
            if sum(gaps.values()) > _MISMATCH * sum(abs(pairs[one][0]) for one in gaps):
                worst = max(gaps, key=gaps.__getitem__)
                theirs, ours = pairs[worst]
                found.append(
                    f"The identity for {name} does not hold in {self.label}: in {self.calendar.name(worst)} it gives "
                    f"{ours:,.6g}, and the table has {theirs:,.6g}. Check its terms and scale."
                )
        return found
