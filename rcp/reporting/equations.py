"""Time-series equations for the user: `rcp.equations`, the files it writes, and its tables and sentences."""

import math
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from rcp.csvfile import write_csv
from rcp.display import NOT_DEFINED, TextTable, fixed, percent
from rcp.estimation.timeseries.ardl import FINDINGS, INCONCLUSIVE, LEVEL, LEVELS, NO_RELATION, RELATION
from rcp.estimation.timeseries.estimate import Equations, estimate, method_name
from rcp.estimation.timeseries.regression import is_stable
from rcp.estimation.timeseries.simulation import COVERAGE, IN_SAMPLE, OUT_OF_SAMPLE
from rcp.estimation.timeseries.specification import Identity, Term
from rcp.storage.folder import name_parts, writing_to

PAGE = "equations.html"
_OWNER = "equations"
INTERVAL = f"{COVERAGE:.0%} interval"
_POSITIONS = {
    RELATION: "is beyond both bounds",
    INCONCLUSIVE: "lies between the bounds",
    NO_RELATION: "reaches neither bound",
}


def equations(
    file: str | Path | Mapping[str, Any],
    *,
    to: int | str | None = None,
    series: pd.DataFrame | None = None,
    out: str | Path | None = None,
) -> Equations:
    """Estimate a chain of equations and identities, simulate it, and project it.

    Parameters
    ----------
    file : str, Path or dict
        A TOML file of equations, or a dictionary with the same keys.
    to : int or str, optional
        The last period to project: a year, or a quarter as "1982Q4". By default there is no projection.
    series : DataFrame, optional
        In place of the table that the file names. The periods are its index if named, or else its first column.
    out : str or Path, optional
        A folder in which to write the tables and equations.html. By default nothing is written.

    Returns
    -------
    Equations
        Tables in the series' own units.

    Raises
    ------
    InputError
        For a gap, the log of a number that is not positive, collinear terms or a circle, among others.
    SolveError
        If rho does not settle, or the simulation reaches a value with which it cannot go on.

    Examples
    --------
    Imports rise by 2 for each unit of income, which is assumed to be 5 in 2024.

    >>> import pandas as pd
    >>> import rcp
    >>> data = pd.DataFrame({"year": range(2020, 2025), "income": [1, 2, 3, 4, 5], "imports": [13, 13, 15, 19, None]})
    >>> result = rcp.equations({"equation": [{"y": "imports", "x": ["income"]}]}, series=data, to=2024)
    >>> result.coefficients["estimate"].round(6).tolist()
    [10.0, 2.0]
    >>> result.simulated["projected"].dropna().round(6).tolist()
    [20.0]
    """
    result = estimate(file, to, series)
    if out is not None:
        save(result, out)
    return result


def save(result: Equations, folder: str | Path, report: bool = True, figures: bool = False) -> None:
    with writing_to(folder) as output:
        output.claim(_OWNER)
        for name, table in vars(result).items():
            if isinstance(table, pd.DataFrame) and not table.empty:
                write_csv(output.file(_OWNER, f"{name}.csv"), table)
        if not (report or figures):
            return
        from rcp.reporting.figures.equations import all_figures
        from rcp.reporting.figures.style import save_figure
        from rcp.reporting.page.equations import render

        drawn = list(all_figures(result))
        if report:
            output.file(_OWNER, PAGE).write_text(render(result, drawn), encoding="utf-8", newline="")
        parts = name_parts(result.simulated["series"].unique(), most_bytes=200)
        for kind, name, figure in drawn if figures else []:
            for ending in ("png", "svg"):
                save_figure(figure, output.file(_OWNER, f"figures/{kind}-{parts[name]}.{ending}"))


# Tables and sentences, which the terminal and the page share


def digits(value: float, significant: int = 4) -> str:
    """So many significant digits, or all before the point."""
    if math.isnan(value) or value == 0:
        return fixed(value, 0)
    power = math.floor(math.log10(abs(value)))
    return fixed(value, max(0, significant - 1 - power)) if -6 <= power < 12 else f"{value:.{significant - 1}e}"


def _p(value: float) -> str:
    return "<0.001" if value < 0.001 else fixed(value, 3)


def _rows(table: pd.DataFrame, name: str) -> list[dict[Any, Any]]:
    return table[table["equation"] == name].to_dict("records")


def _written(term: Term) -> str:
    return f"ln {term}" if term.log else str(term)


def heading(result: Equations, name: str) -> str:
    details = result._fit_details
    fit = details.fits[name]
    method = method_name(fit, details.ardls.get(name))
    return f"{_written(fit.design.equation.explained)}: {method}, {details.calendar.span(fit.design.sample)}"


def overview(result: Equations) -> TextTable:
    details = result._fit_details
    rows = [
        [
            _written(fit.design.equation.explained),
            method_name(fit, details.ardls.get(name)),
            details.calendar.span(fit.design.sample),
            str(len(fit.design.sample)),
            fixed(fit.r2),
            fixed(fit.durbin_watson),
        ]
        for name, fit in details.fits.items()
    ]
    return TextTable("Equations", ["", "Method", "Sample", "n", "R²", "Durbin-Watson"], rows, text_columns=3)


def coefficients(result: Equations, name: str) -> TextTable:
    fit, ardl = result._fit_details.fits[name], result._fit_details.ardls.get(name)
    equation, terms = fit.design.equation, fit.design.terms
    names = [*fit.design.names[: len(fit.estimates) - len(terms)], *map(_written, terms)]
    rows = [
        [term, digits(row["estimate"]), digits(row["se"]), fixed(row["t"]), _p(row["p"])]
        for term, row in zip(names, _rows(result.coefficients, name), strict=True)
    ]
    note = f"n = {len(fit.design.sample)}, R² = {fixed(fit.r2, 3)}, standard error = {digits(fit.sigma)}, "
    note += f"Durbin-Watson = {fixed(fit.durbin_watson)}."
    if equation.method == "ar1":
        note += f" rho = {fixed(fit.rho, 3)}, {'estimated' if equation.rho is None else 'as given'}."
    if ardl and ardl.max_lag:
        note += f" Lags chosen by {equation.criterion.upper()}, up to {ardl.max_lag}."
    notes = [f"{result._fit_details.specification.labelled(name)}.", note] if equation.label else [note]
    return TextTable(heading(result, name), ["", "Estimate", "Standard error", "t", "p"], rows, notes=notes)


def long_run(result: Equations, name: str) -> TextTable:
    fit, ardl = result._fit_details.fits[name], result._fit_details.ardls.get(name)
    rows = [
        [row["term"], digits(row["estimate"]), digits(row["se"]), fixed(row["t"])]
        for row in _rows(result.long_run, name)
    ]
    (summary,) = _rows(result.equations, name)
    speed, error, notes = summary["adjustment"], summary["adjustment_se"], []
    if not math.isnan(speed):
        notes.append(f"Adjustment: {fixed(speed, 3)} (standard error {fixed(error, 3)}).")
    if not is_stable(fit):
        notes.append("The equation is unstable, so it never reaches these.")
    elif ardl and ardl.test.verdict in (INCONCLUSIVE, NO_RELATION):
        notes.append("These mean something only if there is a long-run relation, and the test does not establish one.")
    elif speed < 0:
        share = (
            f"{-speed:.0%} of a gap from the long run" if speed >= -1 else "More than the whole gap from the long run"
        )
        notes.append(f"{share} is closed in a {result._fit_details.calendar.unit}.")
    title = f"Long-run {'elasticities' if fit.design.equation.log else 'coefficients'} of {name}"
    return TextTable(title, ["", "Estimate", "Standard error", "t"], rows, notes=notes)


def verdict(result: Equations, name: str) -> str:
    test = result._fit_details.ardls[name].test
    reasons = []
    for letter, statistic in (("F", test.f), ("t", test.t)):
        i0, i1 = test.bounds[letter, LEVEL]
        reasons.append(
            f"{letter} = {fixed(statistic)} {_POSITIONS[test.outcome(letter)]} ({fixed(i0)} and {fixed(i1)})"
        )
    return f"For {name}, the bounds test at {LEVEL:.0%} {FINDINGS[test.verdict]}: {', and '.join(reasons)}."


def bounds(result: Equations, name: str) -> TextTable:
    test, design = result._fit_details.ardls[name].test, result._fit_details.fits[name].design
    rows = [
        [letter, fixed(statistic), *(fixed(bound) for level in LEVELS for bound in test.bounds[letter, level])]
        for letter, statistic in (("F", test.f), ("t", test.t))
    ]
    header = ["", "Statistic", *(f"{level:.0%}\n{kind}" for level in LEVELS for kind in ("I(0)", "I(1)"))]
    case = "V" if design.equation.trend else "III" if design.equation.constant else "I"
    terms = "these terms" if design.equation.order else "the choice of lags"
    note = f"Case {case}, k = {len(design.equation.x)}. Bounds simulated for {len(design.y)} observations and {terms}."
    return TextTable("Bounds test", header, rows, notes=[note])


def unit_roots(result: Equations, name: str) -> TextTable:
    equation = result._fit_details.fits[name].design.equation
    rows = [
        [
            _written(Term(series, 0, equation.log)),
            *(cell for test in (root.level, root.difference) for cell in (fixed(test.statistic), _p(test.p))),
            root.integration,
        ]
        for series, root in result._fit_details.ardls[name].unit_roots.items()
    ]
    note = f"Augmented Dickey-Fuller, with a constant{', a trend in levels' if equation.trend else ''} and lags by BIC."
    return TextTable("Unit roots", ["", "Level\nt", "p", "Change\nt", "p", "Seems"], rows, notes=[note])


def checks(result: Equations, name: str) -> TextTable:
    ardl, details = result._fit_details.ardls[name], result._fit_details
    test, crossing = ardl.serial_correlation, ardl.cusum.first_crossing
    p = "< 0.001" if test.p < 0.001 else f"= {fixed(test.p, 3)}"
    freedom = f"{test.lags}, {details.fits[name].design.degrees_of_freedom - test.lags}"
    stability = "within its 5% band" if crossing is None else f"leaves its 5% band in {details.calendar.name(crossing)}"
    rows = [
        ["Serial correlation (Breusch-Godfrey)", f"F({freedom}) = {fixed(test.statistic)}, p {p}"],
        ["Stability (CUSUM)", stability],
    ]
    return TextTable("Errors", ["", "Result"], rows)


def projection(result: Equations) -> TextTable:
    details, paths = result._fit_details, result.simulated
    origin, end = details.sample[-1], details.future[-1]
    before, after = (
        paths[paths["period"] == details.calendar.label(period)].to_dict("records") for period in (origin, end)
    )
    header = [
        "",
        f"{details.calendar.name(origin)}\nobserved",
        f"{details.calendar.name(end)}\nprojected",
        f"{INTERVAL}\nfrom",
        "to",
    ]
    columns = ["projected", "low", "high"]
    if any(not math.isnan(row["observed"]) for row in after):
        header, columns = [*header, f"{details.calendar.name(end)}\nobserved"], [*columns, "observed"]
    rows = [
        [
            details.specification.labelled(last["series"]),
            digits(first["observed"], 3),
            *(digits(last[column], 3) for column in columns),
        ]
        for first, last in zip(before, after, strict=True)
    ]
    note = "The interval takes the equations' form and every assumed value as right."
    return TextTable(f"Projection to {details.calendar.name(end)}", header, rows, notes=[note])


def accuracy(result: Equations) -> TextTable:
    details, scores = result._fit_details, result.accuracy
    parts = {
        part: words
        for part, words in ((IN_SAMPLE, "In sample"), (OUT_OF_SAMPLE, "Out of sample"))
        if part in set(scores["sample"])
    }
    cells = {
        (row["series"], row["sample"]): [
            str(row["n"]),
            fixed(row["theil_u"]),
            percent(row["mean_error_pct"], 1),
            percent(row["mean_absolute_error_pct"], 1).lstrip("+"),
        ]
        for row in scores.to_dict("records")
    }
    rows = [
        [name, *(cell for part in parts for cell in cells.get((name, part), [NOT_DEFINED] * 4))]
        for name in scores["series"].unique()
    ]
    header = [
        "",
        *(
            title
            for words in parts.values()
            for title in (f"{words}:\nn", "Theil's\nU", "Mean\nerror", "Absolute\nerror")
        ),
    ]
    notes = [
        f"U below 1 beats repeating the {details.calendar.unit} before. Errors are means, in % of the observed mean."
    ]
    if OUT_OF_SAMPLE in parts:
        notes.append(
            f"Out of sample, the projection is set against repeating {details.calendar.name(details.sample[-1])}."
        )
    else:
        notes.append("This is fit, not a test. For a test, end the samples earlier and project over observed periods.")
    return TextTable(
        f"Actual against simulated, from {details.calendar.name(details.sample[0])}", header, rows, notes=notes
    )


def demand(result: Equations) -> TextTable:
    lines = result.demand_elasticities.to_dict("records")
    rows = [[row["crop"], fixed(row["demand_elasticity"], 3), fixed(row["income_elasticity"], 3)] for row in lines]
    notes = [f"Source for {row['crop']}: {row['source'].removeprefix('elasticities: ')}." for row in lines]
    return TextTable("Lines for markets.csv", ["crop", "demand_elasticity", "income_elasticity"], rows, notes=notes)


def formula(identity: Identity) -> str:
    parts = []
    for term, weight in identity.weights:
        size = "" if abs(weight) == 1 else _number(abs(weight))
        if identity.product:
            parts += ["/" if weight < 0 else "×", f"{term}^{size}" if size else str(term)]
        else:
            parts += ["−" if weight < 0 else "+", f"{size} {term}".strip()]
    text, scale = " ".join(parts).removeprefix("+ "), _number(identity.scale)
    if identity.product:
        return f"{identity.y} = {f'{scale} {text}'.removeprefix('1 × ')}"
    return f"{identity.y} = {text if identity.scale == 1 else f'{scale} × ({text})'}"


def _number(value: float) -> str:
    return format(Decimal(repr(value)).normalize(), ",f")
