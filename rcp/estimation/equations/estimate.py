"""From a file of equations to its estimates, tests and simulation."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rcp import limits
from rcp.display import notebook_html
from rcp.errors import Findings, InputError, Problem, counted, refuse, warn
from rcp.estimation.equations import demand, doubts, paths, regression
from rcp.estimation.equations.ardl import Ardl, build_ardl, examine
from rcp.estimation.equations.chain import simulated_series, solving_order
from rcp.estimation.equations.periods import Calendar
from rcp.estimation.equations.reading import read_series
from rcp.estimation.equations.regression import Design, Fit
from rcp.estimation.equations.series import Series
from rcp.estimation.equations.simulation import Chain
from rcp.estimation.equations.specification import Specification, specify
from rcp.estimation.equations.tables import tabulate
from rcp.reading.text import file_hash, read_toml
from rcp.threads import single_threaded

_LONGEST_PROJECTION = 400


@dataclass(frozen=True, eq=False)
class Workings:
    """What a report needs beyond the tables."""

    label: str
    specification: Specification
    calendar: Calendar
    sample: range
    future: range
    fits: dict[str, Fit]
    ardls: dict[str, Ardl]
    hashes: dict[str, str]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equations:
    """Estimated equations and their simulation. `equations` makes one. A table that does not apply is empty.

    Attributes
    ----------
    coefficients : DataFrame
        Each equation's terms, with estimate, se, t and p.
    equations : DataFrame
        Each equation's fit, and for ARDL its order, adjustment, tests and verdict.
    long_run : DataFrame
        Long-run coefficients, of demands and of equations with lags of their own series. In logs they are elasticities.
    bounds, unit_roots, cusum : DataFrame
        The tests of each ARDL in full.
    simulated : DataFrame
        By period and series, in the series' own units: observed, simulated, and past the sample also projected, with
        its 90% interval from low to high.
    accuracy : DataFrame
        Theil's U and mean errors in %, in and out of the sample.
    demand_elasticities : DataFrame
        Lines for regions/markets.csv, from the equations that are marked as a demand.
    warnings : tuple of str
        Reasons to doubt the results.
    """

    coefficients: pd.DataFrame
    equations: pd.DataFrame
    long_run: pd.DataFrame
    bounds: pd.DataFrame
    unit_roots: pd.DataFrame
    cusum: pd.DataFrame
    simulated: pd.DataFrame
    accuracy: pd.DataFrame
    demand_elasticities: pd.DataFrame
    warnings: tuple[str, ...]
    _workings: Workings

    def __repr__(self) -> str:
        work = self._workings
        projected = f" and projected to {work.calendar.name(work.future[-1])}" if work.future else ""
        return f"{counted(len(work.fits), 'equation')}, simulated over {work.calendar.span(work.sample)}{projected}"

    def _repr_html_(self) -> str:
        return notebook_html(repr(self), self.warnings, self.equations.dropna(axis=1, how="all"), "{:,.4g}")


def estimate(file: str | Path | Mapping[str, Any], to: int | str | None, frame: pd.DataFrame | None) -> Equations:
    findings = Findings()
    label, specification, series, hashes = _read(file, frame, findings)
    calendar = series.calendar
    first = next((one.sample[0] for one in specification.equation if one.sample), calendar.name(series.periods[0]))
    relations = solving_order(specification, label, first)
    with single_threaded():
        fits = {one.equation.y: regression.fit(one) for one in _designs(specification, series, label)}
        sample, future = _periods(fits, to, calendar)
        series.fill(future)
        chain = Chain(relations, simulated_series(specification), fits, series, label)
        simulated, accuracy = paths.simulate(chain, sample, future)
        ardls = {name: examine(fit, series) for name, fit in fits.items() if fit.design.equation.method == "ardl"}
    warnings = [*series.mismatches(), *doubts.of_estimates(fits, ardls, calendar), *doubts.of_paths(simulated)]
    warn(warnings)
    return Equations(
        **tabulate(fits, ardls, calendar, label),
        simulated=simulated,
        accuracy=accuracy,
        warnings=(*map(str, findings.warnings), *warnings),
        _workings=Workings(label, specification, calendar, sample, future, fits, ardls, hashes),
    )


def _read(
    file: str | Path | Mapping[str, Any], frame: pd.DataFrame | None, findings: Findings
) -> tuple[str, Specification, Series, dict[str, str]]:
    """The file's name in messages, what it says, its series, and the hash of each file read."""
    if isinstance(file, Mapping):
        label, folder, content, hashes = "equations", Path(), file, {}
    else:
        path = Path(file)
        label, folder, content = path.name, path.parent, read_toml(path, str(path), findings)
        hashes = {label: file_hash(path)}
    specification = specify(content, label)
    if frame is not None:
        return label, specification, read_series(frame, "series", specification, findings), hashes
    if not (name := specification.series):
        raise refuse("series is missing", 'Name the table at the top of the file, as in series = "series.csv".', label)
    series = read_series(folder / name, name, specification, findings)
    return label, specification, series, hashes | {Path(name).name: file_hash(folder / name)}


def _designs(specification: Specification, series: Series, label: str) -> list[Design]:
    """The numbers of every equation, or the problems of them all."""
    designs = []
    problems: list[Problem] = []
    for one in specification.equation:
        place = f"{label}, equation for {one.y}"
        try:
            if one.demand:
                demand.refuse_imports(one.y, series.identities, place)
            is_ardl = one.method == "ardl"
            designs.append(
                build_ardl(one, series, place) if is_ardl else regression.build(one, one.inputs, series, place)
            )
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return designs


def _periods(fits: Mapping[str, Fit], to: int | str | None, calendar: Calendar) -> tuple[range, range]:
    """The chain's sample, from when every equation has begun until the last one ends, and the periods after it."""
    samples = [fit.design.sample for fit in fits.values()]
    sample = range(max(one.start for one in samples), max(one.stop for one in samples))
    last = sample[-1] if to is None else calendar.require(str(to), "--to")
    if last < sample[-1]:
        remedy = "Give a later period, or shorten the samples."
        raise refuse(f"is before the end of the sample, {calendar.name(sample[-1])}", remedy, "--to", str(to))
    limits.enforce(last - sample[-1], _LONGEST_PROJECTION, "periods to project", "Give an earlier one.", "--to")
    return sample, range(sample.stop, last + 1)
