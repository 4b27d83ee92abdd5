"""The estimates and their tests as DataFrames."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from rcp.arrays import ratio
from rcp.estimation.equations import demand
from rcp.estimation.equations.ardl import Ardl
from rcp.estimation.equations.long_run import adjustment, is_dynamic, long_run
from rcp.estimation.equations.periods import Calendar
from rcp.estimation.equations.regression import Fit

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
    "demand_elasticities": " ".join(demand.COLUMNS),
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
        estimates = zip(fit.design.names, fit.estimates, fit.errors, t, _p_values(t, fit.design.spare), strict=True)
        rows["coefficients"] += [(name, *row) for row in estimates]
        rows["equations"].append(_summary(fit, calendar) | (_ardl_summary(ardl) if ardl else {}))
        if is_dynamic(fit) or marked:
            rows["long_run"] += [(name, term, *one, float(ratio(*one))) for term, one in long_run(fit).items()]
        if marked:
            line = demand.market_line(marked, fit, ardl, method_name(fit, ardl), calendar, label)
            rows["demand_elasticities"].append(line)
        if ardl:
            statistics, cusum = {"F": ardl.test.f, "t": ardl.test.t}, ardl.cusum
            rows["bounds"] += [(name, test, statistics[test], at, *one) for (test, at), one in ardl.test.bounds.items()]
            rows["unit_roots"] += [
                (name, series, *root.level, *root.difference, root.integration)
                for series, root in ardl.unit_roots.items()
            ]
            sums = zip(map(calendar.label, cusum.periods), cusum.sums, cusum.limits, strict=True)
            rows["cusum"] += [(name, *row) for row in sums]
    return {table: pd.DataFrame(rows[table], columns=columns.split()) for table, columns in _COLUMNS.items()}


def _p_values(t: Any, spare: int) -> Any:
    from scipy.special import stdtr

    return 2 * stdtr(spare, -abs(t))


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
