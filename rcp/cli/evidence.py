"""The commands that work on outside evidence: field trials, time series, and the paper's results."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rcp.cli.options import RESULTS, Debug, Full, Out
from rcp.cli.summary import show_summary
from rcp.cli.terminal import say, session, show

if TYPE_CHECKING:
    from rcp.display import TextTable
    from rcp.estimation.trials.fit import ResponseFit

app = typer.Typer()
_MOST_EQUATIONS_IN_FULL = 3


@app.command()
def fit_response(
    context: typer.Context,
    trials: Annotated[
        Path,
        typer.Argument(metavar="TRIALS", help="CSV or xlsx: nitrogen_kg_ha, yield_t_ha, and crop, zone."),
    ],
    crop: Annotated[str | None, typer.Option(metavar="NAME", help="Name the crop, or pick one of several.")] = None,
    price_per_t: Annotated[float | None, typer.Option(help="The crop's price.")] = None,
    nitrogen_price_per_kg: Annotated[float | None, typer.Option(help="What farmers pay for nitrogen.")] = None,
    confidence: Annotated[float, typer.Option(help="The level of the optimum's interval.")] = 0.9,
    form: Annotated[
        str, typer.Option(metavar="NAME", help="quadratic, quadratic-plateau or mitscherlich.")
    ] = "quadratic",
    nitrogen_column: Annotated[str | None, typer.Option(metavar="TITLE", help="The column of rates.")] = None,
    nitrogen_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Default: the title's, or kg/ha.")] = None,
    yield_column: Annotated[str | None, typer.Option(metavar="TITLE", help="The column of yields.")] = None,
    yield_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="Default: the title's, or t/ha.")] = None,
    out: Out = RESULTS,
    debug: Debug = False,
) -> None:
    """Estimate nitrogen curves from field trials."""
    with session(debug or context.obj):
        from rcp.csvfile import write_csv
        from rcp.estimation.trials.fit import fit_response as fit_curves
        from rcp.reporting.figures.evidence import response_curves
        from rcp.reporting.figures.style import save_figure
        from rcp.storage.folder import writing_to

        fit = fit_curves(
            trials,
            crop=crop,
            price_per_t=price_per_t,
            nitrogen_price_per_kg=nitrogen_price_per_kg,
            confidence=confidence,
            form=form,
            nitrogen_column=nitrogen_column,
            nitrogen_unit=nitrogen_unit,
            yield_column=yield_column,
            yield_unit=yield_unit,
        )
        with writing_to(out) as output:
            output.claim("fit-response")
            write_csv(output.file("fit-response", "response_curves.csv"), fit.curves)
            write_csv(output.file("fit-response", "response_forms.csv"), fit.comparison)
            write_csv(output.file("fit-response", "nitrogen.csv"), fit.priors)
            write_csv(output.file("fit-response", "curve_lines.csv"), fit.curve_lines)
            save_figure(response_curves(fit), output.file("fit-response", "response_curves.png"))
        optimum_titles = ["Optimum,\nkg/ha", f"{100 * confidence:g}%\nfrom", "to"]
        show(_forms(fit, form, optimum_titles))
        show(_curves(fit, form, optimum_titles))
        if fit.priors.empty:
            say(f"\nNo curve can serve as a prior, so {out / 'nitrogen.csv'} has no lines.")
        else:
            say(f"\nLines for priors/nitrogen.csv are in {out / 'nitrogen.csv'}")
        say(_of_curve_lines(fit, out / "curve_lines.csv"))
        say(f"Full estimates are in {out / 'response_curves.csv'}, and the plot in {out / 'response_curves.png'}")
        say(f"The forms are compared in {out / 'response_forms.csv'}")


def _of_curve_lines(fit: "ResponseFit", file: Path) -> str:
    from rcp.errors import listing

    if fit.curve_lines.empty:
        return f"No Mitscherlich fit can serve as a prior, so {file} has no lines."
    given = {_name(row) for row in fit.curve_lines.to_dict("records")}
    lacking = [name for row in fit.curves.to_dict("records") if (name := _name(row)) not in given]
    but = f" (none for {listing(lacking)}, where that fit cannot serve)" if lacking else ""
    return f"Lines for priors/curves.csv, which keep the slope of the Mitscherlich fit, are in {file}{but}"


def _name(row: dict[Any, Any]) -> str:
    from rcp.estimation.trials.fit import curve_name
    from rcp.estimation.trials.reading import KEYS

    return curve_name(row[key] for key in KEYS)


def _optimum(row: dict[Any, Any]) -> list[str]:
    from rcp.display import fixed

    rates = (row[name] for name in ("optimum_kg_ha", "profile_low", "profile_high"))
    return ["unbounded" if math.isinf(rate) else fixed(rate) for rate in rates]


def _forms(fit: "ResponseFit", form: str, optimum_titles: list[str]) -> "TextTable":
    from rcp.display import TextTable, fixed
    from rcp.estimation.trials.curves import QUADRATIC
    from rcp.estimation.trials.fit import CLEARLY_BETTER

    rows = [
        [
            _name(row) if row["form"] == QUADRATIC else "",
            f"{row['form']} *" if row["form"] == form else row["form"],
            fixed(row["residual_sd_kg_ha"], 0),
            fixed(row["aicc_above_best"], 1),
            *_optimum(row),
        ]
        for row in fit.comparison.to_dict("records")
    ]
    header = ["", "Form", "Residual\nsd, kg/ha", "AICc above\nthe best", *optimum_titles]
    note = f"* In use; --form chooses. A form more than {CLEARLY_BETTER} above the best fits clearly worse."
    return TextTable("The forms compared", header, rows, text_columns=2, notes=[note])


def _curves(fit: "ResponseFit", form: str, optimum_titles: list[str]) -> "TextTable":
    from rcp.display import TextTable
    from rcp.estimation.trials.curves import MITSCHERLICH, PLATEAU, QUADRATIC

    def with_error(value: float, error: float) -> str:
        return f"{value:.4g} ({'unknown' if math.isnan(error) else format(error, '.2g')})"

    formulas = {
        QUADRATIC: "gamma + alpha n + beta n²",
        PLATEAU: "gamma + alpha n + beta n² up to its peak, then level",
        MITSCHERLICH: "gamma + (alpha / k) (1 - exp(-k n))",
    }
    names = ("alpha", "k" if form == MITSCHERLICH else "beta")
    curves = fit.curves.to_dict("records")
    rows = [
        [_name(row), str(row["plots"]), *(with_error(row[name], row[f"{name}_se"]) for name in names), *_optimum(row)]
        for row in curves
    ]
    notes = ["Intervals are by profile likelihood."]
    if fit.comparison["profile_high"].eq(math.inf).any():
        notes.append("Unbounded: the plots do not rule out a curve on which more nitrogen always pays.")
    header = ["", "Plots", *(f"{name} (se)" for name in names), *optimum_titles]
    return TextTable(f"Yield in kg/ha = {formulas[form]}", header, rows, notes=notes)


@app.command()
def equations(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(metavar="FILE.toml", help="Equations and identities. See: rcp init DIR --example usda")
    ],
    to: Annotated[str | None, typer.Option(metavar="PERIOD", help="Project to this year, or quarter: 1982Q4.")] = None,
    out: Out = RESULTS,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out equations.html.")] = False,
    figures: Annotated[bool, typer.Option("--figures", help="Also write every chart as PNG and SVG.")] = False,
    full: Full = False,
    debug: Debug = False,
) -> None:
    """Estimate and project demand and imports from time series."""
    with session(debug or context.obj):
        from rcp.estimation.timeseries.estimate import estimate
        from rcp.reporting import equations as words

        result = estimate(file, to, None)
        words.save(result, out, not no_report, figures)
        details = result._fit_details
        say(f"{details.specification.title or file}: {result!r}", "bold")
        if details.specification.notes:
            say(details.specification.notes[0], "italic")
        show_summary(words.summary(result))
        if full:
            in_full = len(details.fits) <= _MOST_EQUATIONS_IN_FULL
            if not in_full:
                show(words.overview(result))
            for name in details.fits:
                if in_full:
                    show(words.coefficients(result, name))
                if name in details.ardls:
                    say(f"\n{words.verdict(result, name)}", "bold")
                if name in set(result.long_run["equation"]):
                    show(words.long_run(result, name))
            for table in [*words.accuracy(result), *([words.projection(result)] if details.future else [])]:
                show(table)
        if not result.demand_elasticities.empty:
            show(words.demand(result))
            say(f"These lines are in {out / 'demand_elasticities.csv'}")
        if not result.economy.empty:
            say(f"\nFor a projection, copy {out / 'economy.csv'} into a study's regions folder.")
        say(f"\nThe tables are in {out}" + ("" if no_report else f", and the report is {out / words.PAGE}"))


@app.command()
def replicate(
    context: typer.Context,
    priors: Annotated[str | None, typer.Option(metavar="NAME", help="Only default, or only published.")] = None,
    out: Out = RESULTS,
    debug: Debug = False,
) -> None:
    """Set the Iran results beside the paper's, cell by cell."""
    with session(debug or context.obj):
        from rcp.csvfile import write_csv
        from rcp.iran import replication
        from rcp.reporting.wording import caveat
        from rcp.storage.folder import writing_to

        say("Study: the bundled Iran study, beside Aghabeygi, Louhichi and Gomez y Paloma (2022)", "bold")
        results = replication.solve(priors)
        say(caveat(next(iter(results.values()))), "italic")
        cells = replication.compare(results)
        tables = replication.all_tables(cells, results)
        with writing_to(out) as output:
            output.claim("replicate")
            page = "".join(f"{table.markdown()}\n\n" for table in tables)
            output.file("replicate", "replication.md").write_text(page, encoding="utf-8", newline="")
            write_csv(output.file("replicate", "replication.csv"), cells)
        for table in reversed(tables):  # the headlines last, where they stay on the screen
            show(table)
        say("\nAgreement proves nothing in a column that was fitted, and little in one that follows from the fit.")
        say(f"Every cell, with its error and status, is in {out / 'replication.csv'}; these tables in replication.md")
