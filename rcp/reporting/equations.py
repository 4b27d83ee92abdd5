"""Time-series equations for the user: `rcp.equations`, the files it writes, and its tables and sentences."""

import math
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from rcp.csvfile import write_csv
from rcp.display import NOT_DEFINED, TextTable, fixed, percent, significant
from rcp.errors import counted, listing
from rcp.estimation.timeseries.ardl import FINDINGS, INCONCLUSIVE, LEVEL, LEVELS, NO_RELATION, RELATION
from rcp.estimation.timeseries.estimate import IMPORTS, Equations, estimate, method_name
from rcp.estimation.timeseries.regression import is_stable
from rcp.estimation.timeseries.simulation import COVERAGE, IN_SAMPLE, OUT_OF_SAMPLE
from rcp.estimation.timeseries.specification import Equation, Identity, Term
from rcp.reporting.summary import Finding, Summary, rough
from rcp.reporting.wording import isolated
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
        if report:
            from rcp.reporting.page.equations import render

            output.file(_OWNER, PAGE).write_text(render(result), encoding="utf-8", newline="")
        if figures:
            from rcp.reporting.figures.equations import all_figures
            from rcp.reporting.figures.style import save_figure

            parts = name_parts(result.simulated["series"].unique(), most_bytes=200)
            for kind, name, figure in all_figures(result):
                for ending in ("png", "svg"):
                    save_figure(figure, output.file(_OWNER, f"figures/{kind}-{parts[name]}.{ending}"))


# The brief

_MOST_HEADLINES = 5
_FEWEST_TO_SCORE = 3  # periods; over fewer, Theil's U is the luck of a period in which little changed
# What each kind of warning means to a reader. The analyst's sentence, with its remedy, goes to the terminal.
_CAUTIONS = {
    "identity_does_not_hold": "The data contradict the identity for {}.",
    "few_observations": "A close fit means little for {}: there are too few observations for the terms.",
    "equation_fits_exactly": "The fit is exact for {}, so errors and intervals mean nothing there.",
    "equation_unstable": "A shock never dies out in {}, so there is no long run.",
    "demand_line_unusable": "The elasticities of {} are not fit for use.",
    "series_integrated_twice": "The bounds test may not hold, as even the change in {} seems to drift.",
    "explained_series_stationary": "The bounds test says little of {}, which could pass it by returning to a mean.",
    "errors_serially_correlated": "The errors of {} are serially correlated, which the tests assume away.",
    "cusum_leaves_band": "The coefficients of {} may have shifted within the sample.",
    "projection_negative": "The projection falls below zero, as the data never do, for {}.",
    "projection_without_interval": "Some periods have no interval for {}.",
}


def headlines(result: Equations) -> list[str]:
    """The series that the file names; or else imports; or else those at the end of the chain."""
    specification, names = result._fit_details.specification, list(result.simulated["series"].unique())
    relations: list[Equation | Identity] = [*specification.equation, *specification.identity]
    used = {term.series for one in relations if one.y in names for term in one.inputs if term.series != one.y}
    imports = [name for name in names if IMPORTS.search(specification.labelled(name))]
    return (
        specification.headline or (imports or [name for name in names if name not in used] or names)[:_MOST_HEADLINES]
    )


def title_of(result: Equations, name: str) -> str:
    label = result._fit_details.specification.label(name)
    return isolated(label[:1].upper() + label[1:] or name)


def _at(result: Equations, period: int) -> dict[Any, dict[Any, Any]]:
    rows = result.simulated[result.simulated["period"] == result._fit_details.calendar.label(period)]
    return rows.set_index("series").to_dict("index")


def _scores(result: Equations, sample: str) -> dict[Any, dict[Any, Any]]:
    return result.accuracy[result.accuracy["sample"] == sample].set_index("series").to_dict("index")


def _course(result: Equations, name: str) -> str:
    details = result._fit_details
    start, end = (details.sample[-1], details.future[-1]) if details.future else (details.sample[0], details.sample[-1])
    first, last = _at(result, start)[name], _at(result, end)[name]
    before = first["simulated" if math.isnan(first["observed"]) else "observed"]
    column = "projected" if details.future else "simulated" if math.isnan(last["observed"]) else "observed"
    subject = {"projected": "The projection", "simulated": "The simulation", "observed": "The series"}[column]
    since, until, rises = details.calendar.name(start), details.calendar.name(end), last[column] > before
    if significant(before) == significant(last[column]):
        return f"{subject} is {significant(before)} in {until}, as in {since}."
    text = f"{subject} {'rises' if rises else 'falls'} from {significant(before)} in {since}"
    text += f" to {significant(last[column])} in {until}"
    if last[column] < 0 <= before and IMPORTS.search(details.specification.labelled(name)):
        text += ", which means exports"
    if last["low"] < before < last["high"]:
        text += f"; but a {'fall' if rises else 'rise'} is within its interval"
    return f"{text}."


def _long_run_finding(result: Equations, name: str) -> list[str]:
    fit, ardl = result._fit_details.fits[name], result._fit_details.ardls.get(name)
    found = [f"The bounds test {FINDINGS[ardl.test.verdict]}."] if ardl else []
    explaining = {term.series for term in fit.design.equation.regressors}
    rows = [row for row in _rows(result.long_run, name) if row["term"] in explaining]
    if rows and is_stable(fit) and not (ardl and ardl.test.verdict in (INCONCLUSIVE, NO_RELATION)):
        label = result._fit_details.specification.label
        sizes = listing(f"{rough(row['estimate'])} for {isolated(label(row['term']) or row['term'])}" for row in rows)
        found.append(f"The long-run {'elasticity' if fit.design.equation.log else 'coefficient'} is {sizes}.")
    return found


def _headline_table(result: Equations, names: list[str]) -> TextTable:
    details, scores = result._fit_details, _scores(result, IN_SAMPLE)
    origin = details.sample[-1]
    if not details.fits:
        return projection(result, names)
    header = ["", f"{details.calendar.name(origin)}\nobserved"]
    rows = [[title_of(result, name), significant(_at(result, origin)[name]["observed"])] for name in names]
    if details.future:
        header += [f"{details.calendar.name(details.future[-1])}\nprojected", INTERVAL.replace(" ", "\n")]
        for row, last in zip(rows, map(_at(result, details.future[-1]).__getitem__, names), strict=True):
            ends = NOT_DEFINED if math.isnan(last["low"]) else f"{rough(last['low'])} to {rough(last['high'])}"
            row += [significant(last["projected"]), ends]
    for row, name in zip(rows, names, strict=True):
        row.append(percent(scores[name]["mean_absolute_error_pct"], 0).lstrip("+") if name in scores else NOT_DEFINED)
    return TextTable(
        "", [*header, "Past\nerror"], rows, notes=["Past error is the simulation's mean miss in the sample."]
    )


def _tested_periods(result: Equations) -> list[str]:
    """Those after the sample for which something is observed."""
    calendar, seen = result._fit_details.calendar, set(result.simulated.dropna(subset="observed")["period"])
    return [calendar.name(period) for period in result._fit_details.future if calendar.label(period) in seen]


def _how_sure(result: Equations) -> list[str]:
    details, tested = result._fit_details, _tested_periods(result)
    if not details.fits:
        return ["Nothing is estimated. The paths follow from the identities, and are only as sure as their numbers."]

    def beating(sample: str) -> str:
        scores = _scores(result, sample)
        count = sum(name in scores and scores[name]["theil_u"] < 1 for name in details.fits)
        return f"{count} of {counted(len(details.fits), 'equation')} {'does' if count == 1 else 'do'} better"

    unit = details.calendar.unit
    found = [f"Over {details.calendar.span(details.sample)}, {beating(IN_SAMPLE)} than repeating the {unit} before."]
    if len(tested) >= _FEWEST_TO_SCORE:
        found.append(f"From {tested[0]} to {tested[-1]}, beyond the sample, {beating(OUT_OF_SAMPLE)} than no change.")
    else:
        found.append(
            f"That is fit, not a test: {f'only {listing(tested)}' if tested else 'nothing'} is known beyond it."
        )
    return found


def cautions(result: Equations) -> list[str]:
    """A sentence for each kind of warning."""
    named: dict[str, list[str]] = {}
    for warning in result.warnings:
        if warning.kind in _CAUTIONS:
            about = next(warning.values[key] for key in ("series", "equations", "equation") if key in warning.values)
            named.setdefault(warning.kind, []).extend([about] if isinstance(about, str) else about)

    def plainly(name: str) -> str:
        return isolated(result._fit_details.specification.label(name).rsplit(", ", 1)[0] or name)  # without its unit

    return [
        *(_CAUTIONS[kind].format(listing(map(plainly, dict.fromkeys(names)), 5)) for kind, names in named.items()),
        *(warning for warning in result.warnings if warning.kind not in _CAUTIONS),
    ]


def summary(result: Equations) -> Summary:
    names, fits = headlines(result), result._fit_details.fits
    lasting = [name for name in fits if name in set(result.long_run["equation"])][:_MOST_HEADLINES]
    findings = [
        Finding(
            name,
            title_of(result, name),
            [_course(result, name), *(_long_run_finding(result, name) if name in lasting else [])],
        )
        for name in dict.fromkeys([*names, *lasting])
    ]
    return Summary(findings, _headline_table(result, names), _how_sure(result), cautions(result))


# Tables and sentences, which the terminal and the page share


def digits(value: float, count: int = 3) -> str:
    """So many significant digits, or all before the point."""
    if math.isnan(value) or value == 0:
        return fixed(value, 0)
    power = math.floor(math.log10(abs(value)))
    return fixed(value, max(0, count - 1 - power)) if -6 <= power < 12 else f"{value:.{count - 1}e}"


def _p(value: float) -> str:
    return "<0.001" if value < 0.001 else fixed(value, 3)


def _rows(table: pd.DataFrame, name: str) -> list[dict[Any, Any]]:
    return table[table["equation"] == name].to_dict("records")


def _written(term: Term) -> str:
    return f"ln {term}" if term.log else str(term)


def _explained(result: Equations, term: Term) -> str:
    return ": ".join(filter(None, [_written(term), result._fit_details.specification.label(term.series)]))


def heading(result: Equations, name: str) -> str:
    details = result._fit_details
    fit = details.fits[name]
    method = method_name(fit, details.ardls.get(name))
    return f"{_explained(result, fit.design.equation.explained)} ({method}, {details.calendar.span(fit.design.sample)})"


def overview(result: Equations) -> TextTable:
    details = result._fit_details
    rows = [
        [
            _explained(result, fit.design.equation.explained),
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
    names = [*fit.design.names[: len(fit.estimates) - len(terms)], *(_explained(result, term) for term in terms)]
    rows = [
        [term, digits(row["estimate"], 4), digits(row["se"]), fixed(row["t"]), _p(row["p"])]
        for term, row in zip(names, _rows(result.coefficients, name), strict=True)
    ]
    note = f"n = {len(fit.design.sample)}, R² = {fixed(fit.r2, 3)}, standard error = {digits(fit.sigma)}, "
    note += f"Durbin-Watson = {fixed(fit.durbin_watson)}."
    if equation.method == "ar1":
        note += f" rho = {fixed(fit.rho, 3)}, {'estimated' if equation.rho is None else 'as given'}."
    if ardl and ardl.max_lag:
        note += f" Lags chosen by {equation.criterion.upper()}, up to {ardl.max_lag}."
    return TextTable(heading(result, name), ["", "Estimate", "Standard\nerror", "t", "p"], rows, notes=[note])


def long_run(result: Equations, name: str) -> TextTable:
    fit, ardl = result._fit_details.fits[name], result._fit_details.ardls.get(name)
    rows = [
        [row["term"], digits(row["estimate"]), digits(row["se"]), fixed(row["t"])]
        for row in _rows(result.long_run, name)
    ]
    (row,) = _rows(result.equations, name)
    speed, error, notes = row["adjustment"], row["adjustment_se"], []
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


def projection(result: Equations, only: list[str] | None = None) -> TextTable:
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
    if not details.fits:
        header, columns = ["", f"{details.calendar.name(origin)}\ngiven", header[2]], columns[:1]
    if any(not math.isnan(row["observed"]) for row in after):
        header, columns = [*header, f"{details.calendar.name(end)}\nobserved"], [*columns, "observed"]
    rows = [
        [
            details.specification.labelled(last["series"]),
            digits(first["observed"], 3),
            *(digits(last[column], 3) for column in columns),
        ]
        for first, last in zip(before, after, strict=True)
        if only is None or last["series"] in only
    ]
    notes = ["The interval takes the equations' form and every assumed value as right."] if details.fits else []
    return TextTable(f"Projection to {details.calendar.name(end)}", header, rows, notes=notes)


def accuracy(result: Equations) -> list[TextTable]:
    """In the sample, and beyond it if anything is observed there."""
    details, tested = result._fit_details, _tested_periods(result)

    if not details.fits:
        return []

    def table(sample: str, title: str, note: str) -> TextTable:
        rows = [
            [
                details.specification.labelled(name),
                str(row["n"]),
                fixed(row["theil_u"]) if sample == IN_SAMPLE or row["n"] >= _FEWEST_TO_SCORE else NOT_DEFINED,
                percent(row["mean_error_pct"], 1),
                percent(row["mean_absolute_error_pct"], 1).lstrip("+"),
            ]
            for name, row in _scores(result, sample).items()
        ]
        return TextTable(title, ["", "n", "Theil's\nU", "Mean\nerror", "Absolute\nerror"], rows, notes=[note])

    note = f"U below 1 beats repeating the {details.calendar.unit} before. Errors are means, in % of the observed mean."
    tables = [table(IN_SAMPLE, f"Simulated against actual, {details.calendar.span(details.sample)}", note)]
    if tested:
        span = tested[0] + (f" to {tested[-1]}" if tested[1:] else " alone")
        note = f"U below 1 beats repeating {details.calendar.name(details.sample[-1])}. "
        note += f"It is left out for fewer than {_FEWEST_TO_SCORE} {details.calendar.unit}s, where chance rules it."
        tables.append(table(OUT_OF_SAMPLE, f"Projected against actual, {span}", note))
    return tables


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
