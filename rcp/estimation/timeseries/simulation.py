"""Dynamic simulation of a chain of equations, with its intervals and its accuracy.

A run starts from the data before it, and then feeds on its own values.

Intervals come from many runs. Each draws an equation's error variance (scaled inverse chi-squared), its coefficients
(normal, given that) and its errors. For a single static equation, that is the usual prediction interval.

Theil's U is the root of the squared errors over those of "nothing changes". In the sample, that repeats the period
before. Out of it, that repeats the sample's last value, which is all that the projection knew.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rcp.arrays import ratio
from rcp.errors import InputError, Message, Problem, SolveError
from rcp.estimation.timeseries.regression import Fit, deterministic
from rcp.estimation.timeseries.series import Series, Values, evaluate, level, undefined_power
from rcp.estimation.timeseries.specification import Equation, Identity, Term

DRAWS = 10_000
COVERAGE = 0.9
_MOST_LOST = 0.01

IN_SAMPLE, OUT_OF_SAMPLE = "in", "out"
_PATHS = ["period", "series", "observed", "simulated", "projected", "low", "high"]
_SCORES = ["series", "sample", "n", "theil_u", "mean_error_pct", "mean_absolute_error_pct"]


@dataclass(frozen=True, eq=False)
class Chain:
    relations: Sequence[Equation | Identity]  # in solving order
    names: Sequence[str]  # their series, in a reader's order
    fits: Mapping[str, Fit]
    series: Series
    label: str

    def _inputs(self, relation: Equation | Identity) -> list[Term]:
        return relation.inputs if isinstance(relation, Identity) else self.fits[relation.y].design.terms

    def require_inputs(self, periods: range) -> None:
        """Refuse at once all that a run would lack: assumed values, and the values that it starts from."""
        gaps: dict[str, set[int]] = {}
        simulated = set(self.names)
        for term in dict.fromkeys(term for relation in self.relations for term in self._inputs(relation)):
            for period in periods[: term.lag] if term.series in simulated else periods:
                if not self.series.has(term, period):
                    gaps.setdefault(term.series, set()).add(period - term.lag)
        span = self.series.calendar.span(periods)
        remedy = f"The simulation of {span} needs it: add observed or assumed values, or simulate fewer periods."
        if gaps:
            absences = (self.series.absence(name, sorted(when)) for name, when in gaps.items())
            raise InputError(
                *(Problem("input_missing_for_path", absence, remedy, self.series.label) for absence in absences)
            )

    def run(self, history: Values, periods: range, random: np.random.Generator | None = None) -> Values:
        """`history`, with the simulated series replaced in these periods. With `random`, by a value for each draw."""
        values = dict(history)
        with np.errstate(all="ignore"):
            steppers = {name: _Stepper(fit, values, periods.start, random) for name, fit in self.fits.items()}
            for period in periods:
                for relation in self.relations:
                    value = (
                        evaluate(relation, values, period)
                        if isinstance(relation, Identity)
                        else steppers[relation.y].step(period)
                    )
                    if random is None:
                        self._check(relation, value, values, period)
                    values[relation.y, period] = value
        return values

    def _check(self, relation: Equation | Identity, value: float, values: Values, period: int) -> None:
        calendar, simulated = self.series.calendar, self.names
        for term in self._inputs(relation):
            if term.log and (found := level(values, term, period)) <= 0:
                fault = f"{term.series} is {found:.6g} in {calendar.name(period - term.lag)}"
                message = f"{fault}, and the equation for {relation.y} takes its log"
                if term.series not in simulated:
                    raise InputError(
                        Problem("simulated_log_of_nonpositive", message, "Give a positive value.", self.series.label)
                    )
                text = f"{self.label}: simulated {message}. Explain {term.series} in logs too, or stop sooner."
                when = calendar.label(period - term.lag)
                raise SolveError(
                    Message("simulated_log_infeasible", text, equation=relation.y, series=term.series, period=when)
                )
        if not math.isfinite(value):
            fault = f"{relation.y} is too large to compute in {calendar.name(period)}"
            if isinstance(relation, Identity):
                fault = undefined_power(relation, values, period, calendar)
            text = f"{self.label}: in simulating {relation.y}, {fault}. Check the equations, or stop sooner."
            when = calendar.label(period)
            raise SolveError(Message("simulated_value_infeasible", text, series=relation.y, period=when))

    def intervals(self, history: Values, periods: range) -> dict[tuple[str, int], tuple[float, float]]:
        """Intervals by series and period. There is none where over 1% of the draws have no value."""
        values = self.run(history, periods, np.random.default_rng(0))
        found = {}
        for key in ((name, period) for name in self.names for period in periods):
            draws = np.atleast_1d(values[key])
            kept = draws[np.isfinite(draws)]
            if len(kept) >= (1 - _MOST_LOST) * len(draws):
                low, high = np.quantile(kept, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2])
                found[key] = float(low), float(high)
        return found


class _Stepper:
    """Takes one equation through consecutive periods, and carries its AR(1) error."""

    def __init__(self, fit: Fit, values: Values, start: int, random: np.random.Generator | None) -> None:
        self._fit, self._values, self._random = fit, values, random
        self._estimates: Any = fit.estimates
        if random is not None:
            self._sigma = fit.sigma * np.sqrt(
                fit.design.degrees_of_freedom / random.chisquare(fit.design.degrees_of_freedom, DRAWS)
            )
            spread = fit.root @ random.standard_normal((len(fit.estimates), DRAWS))
            self._estimates = fit.estimates[:, None] + self._sigma * spread
        last = self._term(fit.design.equation.explained, start - 1) - self._expected(start - 1)
        self._error = np.where(np.isfinite(last), last, 0.0)

    def _term(self, term: Term, period: int) -> Any:
        value = level(self._values, term, period)
        return np.log(value) if term.log else value

    def _expected(self, period: int) -> Any:
        design = self._fit.design
        steady = deterministic(design.equation, design.sample, period).values()
        row = [*steady, *(self._term(term, period) for term in design.terms)]
        return sum(estimate * value for estimate, value in zip(self._estimates, row, strict=True))

    def step(self, period: int) -> Any:
        self._error = self._fit.rho * self._error
        if self._random is not None:
            self._error = self._error + self._sigma * self._random.standard_normal(DRAWS)
        value = self._expected(period) + self._error
        return np.exp(value) if self._fit.design.equation.log else value


def simulate(chain: Chain, sample: range, future: range) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The paths and their scores. The simulation runs through both ranges; the projection restarts from the data."""
    data, periods = chain.series.values, range(sample.start, max(sample.stop, future.stop))
    stepped = periods if chain.fits else future  # identities alone have no past to retrace
    chain.require_inputs(stepped)
    simulated = chain.run(data, stepped)
    history = simulated | data
    projected, intervals = chain.run(history, future), chain.intervals(history, future) if chain.fits else {}
    paths = [
        (
            chain.series.calendar.label(period),
            name,
            data.get((name, period), math.nan),
            float(simulated.get((name, period), math.nan)),
            float(projected[name, period]) if period in future else math.nan,
            *intervals.get((name, period), (math.nan, math.nan)),
        )
        for name in chain.names
        for period in periods
    ]
    scores = []
    for name in chain.names if chain.fits else ():
        before = [data.get((name, period - 1), math.nan) for period in sample]
        last = [data.get((name, sample[-1]), math.nan)] * len(future)
        scores.append((name, IN_SAMPLE, *_score(name, sample, data, simulated, before)))
        scores.append((name, OUT_OF_SAMPLE, *_score(name, future, data, projected, last)))
    table = pd.DataFrame(scores, columns=_SCORES)
    return pd.DataFrame(paths, columns=_PATHS), table[table["n"] > 0].reset_index(drop=True)


def _score(
    name: str, periods: range, data: Values, run: Values, unchanged: list[float]
) -> tuple[int, float, float, float]:
    observed = np.array([data.get((name, period), math.nan) for period in periods])
    errors, naive = np.array([run[name, period] for period in periods]) - observed, unchanged - observed
    known, comparable = ~np.isnan(errors), ~np.isnan(naive)
    theil_u = ratio(math.hypot(*errors[comparable]), math.hypot(*naive[comparable]))
    # Shares of the mean, as a mean of shares would be ruled by a year of almost no imports.
    bias, size = 100 * ratio([errors[known].sum(), np.abs(errors[known]).sum()], np.abs(observed[known]).sum())
    return int(known.sum()), float(theil_u), float(bias), float(size)
