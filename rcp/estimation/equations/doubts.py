"""Warnings about estimates that could be computed, but should not be trusted as they stand."""

from collections.abc import Iterator, Mapping

import pandas as pd

from rcp.errors import listing
from rcp.estimation.equations import demand
from rcp.estimation.equations.ardl import BY_F_ALONE, RELATION, Ardl
from rcp.estimation.equations.diagnostics import LEVEL
from rcp.estimation.equations.long_run import is_stable
from rcp.estimation.equations.periods import Calendar
from rcp.estimation.equations.regression import Fit

_LEAST_PER_TERM, _LEAST_SPARE = 3, 10


def of_estimates(fits: Mapping[str, Fit], ardls: Mapping[str, Ardl], calendar: Calendar) -> Iterator[str]:
    thin = [
        f"{name} ({len(fit.design.y)} for {len(fit.estimates)})"
        for name, fit in fits.items()
        if len(fit.design.y) < _LEAST_PER_TERM * len(fit.estimates) or fit.design.spare < _LEAST_SPARE
    ]
    if thin:
        yield (
            f"Too few observations for the terms: {listing(thin, 20)}. With under {_LEAST_PER_TERM} to a term, or "
            f"under {_LEAST_SPARE} to spare, a close fit means little. Use fewer terms or a longer sample."
        )
    for name, fit in fits.items():
        if fit.is_exact:
            yield f"The equation for {name} fits exactly, so its errors and intervals mean nothing. Is it an identity?"
        if not is_stable(fit):
            yield f"The equation for {name} is unstable: a shock never dies out, so it has no long run."
        if name in ardls:
            yield from _of_ardl(name, ardls[name], calendar)
        marked = fit.design.equation.demand
        if marked and (reasons := demand.objections(marked, fit, ardls.get(name))):
            yield f"Do not use the line for {marked.crop} in markets.csv: {'; '.join(reasons)}."


def _of_ardl(name: str, ardl: Ardl, calendar: Calendar) -> Iterator[str]:
    for series, root in ardl.unit_roots.items():
        if root.integration.startswith("I(2)"):
            yield (
                f"{series} seems integrated twice: even its change may have a unit root (p = {root.difference.p:.2f}). "
                f"The bounds test for {name} does not hold if it is. Try its growth rate, or a real or per-head series."
            )
    if ardl.test.verdict in (RELATION, BY_F_ALONE) and ardl.unit_roots[name].integration == "I(0)":
        yield (
            f"{name} seems stationary, so it could pass the bounds test just by returning to its own mean. "
            "Judge the relation by the standard errors of the long-run coefficients."
        )
    if ardl.serial_correlation.p < LEVEL:
        yield (
            f"The errors of {name} are serially correlated (p = {ardl.serial_correlation.p:.3f}), which the bounds "
            "test and the standard errors assume away. Try more lags."
        )
    if (period := ardl.cusum.first_crossing) is not None:
        yield (
            f"The CUSUM of {name} leaves its 5% band in {calendar.name(period)}: the coefficients may have shifted by "
            "then. Try a dummy in fixed, or a shorter sample."
        )


def of_paths(paths: pd.DataFrame) -> Iterator[str]:
    projected = paths.dropna(subset="projected")
    never_negative = paths.groupby("series")["observed"].min() >= 0
    below = projected[(projected["projected"] < 0) & never_negative[projected["series"]].to_numpy()]
    if not below.empty:
        firsts = below.drop_duplicates("series")
        names = listing(f"{name} in {period}" for name, period in zip(firsts["series"], firsts["period"], strict=True))
        yield (
            f"The projection falls below zero where the data never do: {names}. "
            "For net imports that means exports. Explain in logs whatever must stay positive."
        )
    if lacking := projected["series"][projected["low"].isna()].unique().tolist():
        yield (
            f"Some periods of {listing(lacking)} have no interval: too many draws overflow, or take a log or root of a "
            "negative number. Explain in logs whatever must stay positive."
        )
