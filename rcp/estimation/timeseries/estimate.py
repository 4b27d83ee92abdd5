"""Estimate, test and simulate a file of equations, and give the results as tables."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rcp import size_limits
from rcp.arrays import ratio
from rcp.display import notebook_html
from rcp.errors import Findings, InputError, Message, Problem, argument, counted, listing, refuse, warn
from rcp.estimation.timeseries import regression
from rcp.estimation.timeseries import simulation as paths
from rcp.estimation.timeseries.ardl import (
    BY_F_ALONE,
    FINDINGS,
    INCONCLUSIVE,
    LEVEL,
    NO_RELATION,
    RELATION,
    Ardl,
    build_ardl,
    examine,
)
from rcp.estimation.timeseries.regression import DesignMatrix, Fit, adjustment, is_dynamic, is_stable, long_run
from rcp.estimation.timeseries.series import Calendar, Series, read_series
from rcp.estimation.timeseries.simulation import Chain
from rcp.estimation.timeseries.specification import (
    DemandSpecification,
    Identity,
    Specification,
    simulated_series,
    solving_order,
    specify,
)
from rcp.reading.text import file_hash, read_toml
from rcp.threads import single_threaded

# Demand elasticities for markets.csv

COLUMNS = ["crop", "demand_elasticity", "income_elasticity", "source"]
IMPORTS = re.compile("import|واردات", re.IGNORECASE)


def refuse_imports(name: str, identities: Mapping[str, Identity], place: str) -> None:
    """Refuse a demand that explains imports, as told by its name or that of a series it is a multiple of."""
    names = [name]
    for series in names:  # grows as it goes
        if IMPORTS.search(series):
            subject = name if series == name else f"{name}, which is made from {series},"
            remedy = (
                "Imports move with the harvest, and far more than consumption. Explain consumption per head instead."
            )
            raise refuse(
                "imports_as_demand",
                f"{subject} seems to be imports, whose elasticities are not those of demand",
                remedy,
                place,
            )
        if (identity := identities.get(series)) and (identity.product or len(identity.sum) == 1):
            names += [term.series for term, power in identity.weights if power > 0 and term.series not in names]


def _support(ardl: Ardl | None) -> str:
    return f"the bounds test {FINDINGS[ardl.test.verdict]}" if ardl else "not tested for a long-run relation"


def objections(demand: DemandSpecification, fit: Fit, ardl: Ardl | None) -> list[str]:
    """Reasons not to use a demand's line for markets.csv."""
    price, found = long_run(fit)[demand.price], []
    if price.value > 0:
        found.append(f"the price elasticity is positive ({price.value:.3g}), which markets.csv refuses")
    if ardl and ardl.test.verdict in (NO_RELATION, INCONCLUSIVE):
        found.append(_support(ardl))
    if not is_stable(fit):
        found.append("the equation is unstable, and has no long run")
    return found


def market_line(
    demand: DemandSpecification, fit: Fit, ardl: Ardl | None, method: str, calendar: Calendar, label: str
) -> tuple[str, float, float, str]:
    """A line for markets.csv. Its source carries any objection, which so goes wherever the line is pasted."""
    estimates = long_run(fit)
    price, income = estimates[demand.price], estimates[demand.income]
    span = calendar.span(fit.design.sample)
    source = [
        f"elasticities: long run of log {fit.design.equation.y} by {method}, {span} ({label})",
        f"standard errors {price.se:.2g} (price) and {income.se:.2g} (income)",
        *(objections(demand, fit, ardl) or [_support(ardl)]),
    ]
    return demand.crop, price.value, income.value, "; ".join(source)


# Warnings

_LEAST_PER_TERM, _FEWEST_DEGREES = 3, 10


def _estimate_warnings(fits: Mapping[str, Fit], ardls: Mapping[str, Ardl], calendar: Calendar) -> Iterator[Message]:
    thin = {
        name: f"{name} ({len(fit.design.y)} for {len(fit.estimates)})"
        for name, fit in fits.items()
        if len(fit.design.y) < _LEAST_PER_TERM * len(fit.estimates) or fit.design.degrees_of_freedom < _FEWEST_DEGREES
    }
    if thin:
        text = (
            f"Too few observations for the terms: {listing(thin.values(), 20)}. With under {_LEAST_PER_TERM} to a "
            f"term, or under {_FEWEST_DEGREES} to spare, a close fit means little. Use fewer terms or a longer sample."
        )
        yield Message("few_observations", text, equations=list(thin))
    for name, fit in fits.items():
        if fit.is_exact:
            text = f"The equation for {name} fits exactly, so its errors and intervals mean nothing. Is it an identity?"
            yield Message("equation_fits_exactly", text, equation=name)
        if not is_stable(fit):
            text = f"The equation for {name} is unstable: a shock never dies out, so it has no long run."
            yield Message("equation_unstable", text, equation=name)
        if name in ardls:
            yield from _ardl_warnings(name, ardls[name], calendar)
        marked = fit.design.equation.demand
        if marked and (reasons := objections(marked, fit, ardls.get(name))):
            text = f"Do not use the line for {marked.crop} in markets.csv: {'; '.join(reasons)}."
            yield Message("demand_line_unusable", text, equation=name, crop=marked.crop)


def _ardl_warnings(name: str, ardl: Ardl, calendar: Calendar) -> Iterator[Message]:
    for series, root in ardl.unit_roots.items():
        if root.integration.startswith("I(2)"):
            text = (
                f"{series} seems integrated twice: even its change may have a unit root (p = {root.difference.p:.2f}). "
                f"The bounds test for {name} does not hold if it is. Try its growth rate, or a real or per-head series."
            )
            yield Message("series_integrated_twice", text, equation=name, series=series, p=root.difference.p)
    if ardl.test.verdict in (RELATION, BY_F_ALONE) and ardl.unit_roots[name].integration == "I(0)":
        text = (
            f"{name} seems stationary, so it could pass the bounds test just by returning to its own mean. "
            "Judge the relation by the standard errors of the long-run coefficients."
        )
        yield Message("explained_series_stationary", text, equation=name)
    if ardl.serial_correlation.p < LEVEL:
        text = (
            f"The errors of {name} are serially correlated (p = {ardl.serial_correlation.p:.3f}), which the bounds "
            "test and the standard errors assume away. Try more lags."
        )
        yield Message("errors_serially_correlated", text, equation=name, p=ardl.serial_correlation.p)
    if (period := ardl.cusum.first_crossing) is not None:
        text = (
            f"The CUSUM of {name} leaves its 5% band in {calendar.name(period)}: the coefficients may have shifted by "
            "then. Try a dummy in fixed, or a shorter sample."
        )
        yield Message("cusum_leaves_band", text, equation=name, period=calendar.label(period))


def _path_warnings(paths: pd.DataFrame, has_draws: bool) -> Iterator[Message]:
    projected = paths.dropna(subset="projected")
    never_negative = paths.groupby("series")["observed"].min() >= 0
    below = projected[(projected["projected"] < 0) & never_negative[projected["series"]].to_numpy()]
    if not below.empty:
        firsts = below.drop_duplicates("series")
        names = listing(f"{name} in {period}" for name, period in zip(firsts["series"], firsts["period"], strict=True))
        text = (
            f"The projection falls below zero where the data never do: {names}. "
            "For net imports that means exports. Explain in logs whatever must stay positive."
        )
        yield Message("projection_negative", text, series=firsts["series"].tolist(), periods=firsts["period"].tolist())
    if has_draws and (lacking := projected["series"][projected["low"].isna()].unique().tolist()):
        text = (
            f"Some periods of {listing(lacking)} have no interval: too many draws overflow, or take a log or root of a "
            "negative number. Explain in logs whatever must stay positive."
        )
        yield Message("projection_without_interval", text, series=lacking)


# Tables

_COLUMNS = {
    "coefficients": "equation term estimate se t p",
    "equations": (
        "equation method n r2 se durbin_watson rho order adjustment bounds_f bounds_t verdict "
        "adjustment_se serial_correlation_f serial_correlation_p cusum first last log"
    ),
    "long_run": "equation term estimate se t",
    "bounds": "equation test statistic level i0 i1",
    "unit_roots": "equation series level_t level_p level_lags difference_t difference_p difference_lags integration",
    "cusum": "equation period cusum limit",
    "demand_elasticities": " ".join(COLUMNS),
}


def method_name(fit: Fit, ardl: Ardl | None) -> str:
    if ardl:
        return f"ARDL({', '.join(map(str, ardl.order))})"
    return "Prais-Winsten" if fit.design.equation.method == "ar1" else "least squares"


def tabulate(
    fits: Mapping[str, Fit], ardls: Mapping[str, Ardl], calendar: Calendar, label: str
) -> dict[str, pd.DataFrame]:
    rows: dict[str, list[Any]] = {table: [] for table in _COLUMNS}
    for name, fit in fits.items():
        ardl, marked = ardls.get(name), fit.design.equation.demand
        t = ratio(fit.estimates, fit.errors)
        estimates = zip(
            fit.design.names, fit.estimates, fit.errors, t, _p_values(t, fit.design.degrees_of_freedom), strict=True
        )
        rows["coefficients"] += [(name, *row) for row in estimates]
        rows["equations"].append(_summary(fit, calendar) | (_ardl_summary(ardl) if ardl else {}))
        if is_dynamic(fit) or marked:
            rows["long_run"] += [
                (name, term, *coefficient, float(ratio(*coefficient))) for term, coefficient in long_run(fit).items()
            ]
        if marked:
            line = market_line(marked, fit, ardl, method_name(fit, ardl), calendar, label)
            rows["demand_elasticities"].append(line)
        if ardl:
            statistics, cusum = {"F": ardl.test.f, "t": ardl.test.t}, ardl.cusum
            rows["bounds"] += [
                (name, test, statistics[test], at, *bounds) for (test, at), bounds in ardl.test.bounds.items()
            ]
            rows["unit_roots"] += [
                (name, series, *root.level, *root.difference, root.integration)
                for series, root in ardl.unit_roots.items()
            ]
            sums = zip(map(calendar.label, cusum.periods), cusum.sums, cusum.limits, strict=True)
            rows["cusum"] += [(name, *row) for row in sums]
    return {table: pd.DataFrame(rows[table], columns=columns.split()) for table, columns in _COLUMNS.items()}


def _p_values(t: Any, degrees_of_freedom: int) -> Any:
    from scipy.special import stdtr

    return 2 * stdtr(degrees_of_freedom, -abs(t))


def _summary(fit: Fit, calendar: Calendar) -> dict[str, Any]:
    equation, sample = fit.design.equation, fit.design.sample
    row = {
        "equation": equation.y,
        "method": equation.method,
        "n": len(sample),
        "r2": fit.r2,
        "se": fit.sigma,
        "durbin_watson": fit.durbin_watson,
        "first": calendar.label(sample[0]),
        "last": calendar.label(sample[-1]),
        "log": equation.log,
    }
    if equation.method == "ar1":
        row["rho"] = fit.rho
    if is_dynamic(fit):
        row["adjustment"], row["adjustment_se"] = adjustment(fit)
    return row


def _ardl_summary(ardl: Ardl) -> dict[str, Any]:
    return {
        "order": f"({', '.join(map(str, ardl.order))})",
        "bounds_f": ardl.test.f,
        "bounds_t": ardl.test.t,
        "verdict": ardl.test.verdict,
        "serial_correlation_f": ardl.serial_correlation.statistic,
        "serial_correlation_p": ardl.serial_correlation.p,
        "cusum": "stable" if ardl.cusum.first_crossing is None else "unstable",
    }


# The whole estimation

_LONGEST_PROJECTION = 400


@dataclass(frozen=True, eq=False)
class FitDetails:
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
    economy : DataFrame
        A study's regions/economy.csv, where the file says which series are its population and income per head.
    warnings : tuple of str
        Reasons for caution with the results. Each also has a `kind` and `values`.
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
    economy: pd.DataFrame
    warnings: tuple[Message, ...]
    _fit_details: FitDetails

    def __repr__(self) -> str:
        details = self._fit_details
        equations = counted(len(details.fits), "equation")
        projected = f" and projected to {details.calendar.name(details.future[-1])}" if details.future else ""
        if not details.fits:
            return f"Identities, from {details.calendar.name(details.sample[0])}{projected}"
        return f"{equations}, simulated over {details.calendar.span(details.sample)}{projected}"

    def _repr_html_(self) -> str:
        return notebook_html(repr(self), self.warnings, self.equations.dropna(axis=1, how="all"), "{:,.4g}")


def estimate(file: str | Path | Mapping[str, Any], to: int | str | None, frame: pd.DataFrame | None) -> Equations:
    findings = Findings()
    label, specification, series, hashes = _read(file, frame, findings)
    calendar = series.calendar
    first = next(
        (equation.sample[0] for equation in specification.equation if equation.sample), calendar.name(series.periods[0])
    )
    relations = solving_order(specification, label, first)
    with single_threaded():
        fits = {design.equation.y: regression.fit(design) for design in _designs(specification, series, label)}
        sample, future = _periods(fits, to, series)
        if fits:
            series.fill(future)
        chain = Chain(relations, simulated_series(specification), fits, series, label)
        simulated, accuracy = paths.simulate(chain, sample, future)
        ardls = {name: examine(fit, series) for name, fit in fits.items() if fit.design.equation.method == "ardl"}
    warnings = [
        *series.mismatches(),
        *_estimate_warnings(fits, ardls, calendar),
        *_path_warnings(simulated, has_draws=bool(fits)),
    ]
    warn(warnings)
    return Equations(
        **tabulate(fits, ardls, calendar, label),
        simulated=simulated,
        accuracy=accuracy,
        economy=_economy(specification, series, simulated, [*series.periods, *future], label),
        warnings=(*findings.messages(), *warnings),
        _fit_details=FitDetails(label, specification, calendar, sample, future, fits, ardls, hashes),
    )


def _economy(
    specification: Specification, series: Series, simulated: pd.DataFrame, periods: list[int], label: str
) -> pd.DataFrame:
    """A projection where there is one, and otherwise the table's value."""
    columns = specification.economy_series
    if not columns:
        return pd.DataFrame(columns=["year", "population", "income_per_head", "source"])
    if series.calendar.per_year != 1:
        raise refuse("economy_in_quarters", "economy needs yearly series", "Remove it, or give years.", label)
    table = pd.DataFrame({"year": sorted(set(periods))})
    for column, name in columns.items():
        projected = simulated[simulated["series"] == name].set_index("period")["projected"]
        known = pd.Series([series.values.get((name, year), math.nan) for year in table["year"]])
        table[column] = table["year"].map(projected).astype(float).fillna(known)
    return table.dropna(subset="population").assign(source=f"rcp equations: {specification.title or label}")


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
        raise refuse(
            "no_series",
            "series is missing",
            'Name the table at the top of the file, as in series = "series.csv".',
            label,
        )
    series = read_series(folder / name, name, specification, findings)
    return label, specification, series, hashes | {Path(name).name: file_hash(folder / name)}


def _designs(specification: Specification, series: Series, label: str) -> list[DesignMatrix]:
    """Every equation's design matrix. An InputError lists the problems of them all."""
    designs = []
    problems: list[Problem] = []
    for equation in specification.equation:
        place = f"{label}, equation for {equation.y}"
        try:
            if equation.demand:
                refuse_imports(equation.y, series.identities, place)
            is_ardl = equation.method == "ardl"
            designs.append(
                build_ardl(equation, series, place)
                if is_ardl
                else regression.build(equation, equation.inputs, series, place)
            )
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return designs


def _periods(fits: Mapping[str, Fit], to: int | str | None, series: Series) -> tuple[range, range]:
    """The chain's sample, from when every equation has begun until the last one ends, and the periods after it.

    Identities alone start from the last period in which the table gives one of their series.
    """
    calendar, start = series.calendar, series.last_given
    samples = [fit.design.sample for fit in fits.values()] or [range(start, start + 1)]
    if not fits and (to is None or calendar.require(str(to), argument("to")) <= start):
        remedy = f"Give a period after {calendar.name(start)}."
        raise refuse("identities_need_horizon", "is needed, as there is nothing to estimate", remedy, argument("to"))
    sample = range(max(span.start for span in samples), max(span.stop for span in samples))
    last = sample[-1] if to is None else calendar.require(str(to), argument("to"))
    if last < sample[-1]:
        remedy = "Give a later period, or shorten the samples."
        raise refuse(
            "horizon_within_sample",
            f"is before the end of the sample, {calendar.name(sample[-1])}",
            remedy,
            argument("to"),
            str(to),
        )
    size_limits.enforce(
        last - sample[-1], _LONGEST_PROJECTION, "periods to project", "Give an earlier one.", argument("to")
    )
    return sample, range(sample.stop, last + 1)
