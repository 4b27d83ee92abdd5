"""The commands and their options. Nothing heavy is imported until a command runs, so --help is quick."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from rcp.cli.terminal import session
from rcp.version import __version__

app = typer.Typer(
    help="Simulate fertilizer-subsidy reform with a regional crop programming model. Start with: rcp run",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
Scenarios = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SCENARIO]...", help="Names or paths. Default: abol and targ, or all the study has."),
]
StudyFolder = Annotated[
    Path | None,
    typer.Option("--study", metavar="DIR", help="Default: this folder if it is a study, else the bundled Iran."),
]
Priors = Annotated[str | None, typer.Option(metavar="NAME", help="Use the set of priors in priors/NAME/.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Counterfactual = Annotated[
    str | None,
    typer.Option(
        metavar="SCENARIO",
        help="What efficiency is measured against. Default: no subsidy, or for ranges the saved run's.",
    ),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html and results.xlsx.")]
Figures = Annotated[bool, typer.Option("--figures", help="Also write every map and chart as PNG and SVG.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]
RESULTS = Path("results")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"rcp {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    debug: Debug = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    context.obj = debug


@app.command()
def run(
    context: typer.Context,
    scenarios: Scenarios = None,
    study: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    counterfactual: Counterfactual = None,
    no_report: NoReport = False,
    figures: Figures = False,
    debug: Debug = False,
) -> None:
    """Run scenarios, and write the results and the report."""
    with session(debug or context.obj):
        from rcp.cli import running

        running.run(study, priors, scenarios, counterfactual, out, not no_report, figures)


@app.command()
def init(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    template: Annotated[bool, typer.Option("--template", help="A tiny, explained study instead of Iran.")] = False,
    debug: Debug = False,
) -> None:
    """Copy out a study to edit."""
    with session(debug or context.obj):
        from rcp.cli import studies

        studies.init(folder, template)


@app.command("import")
def import_(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables and boundaries as downloaded, or a study's import.toml."),
    ],
    into: Annotated[Path | None, typer.Option(metavar="STUDY", help="The folder of the study to make.")] = None,
    year: Annotated[
        str | None, typer.Option(metavar="Y|Y1-Y2", help="The base year, or years to average. Default: the last.")
    ] = None,
    debug: Debug = False,
) -> None:
    """Make a study from downloaded tables and boundaries."""
    with session(debug or context.obj):
        from rcp.cli import importing

        importing.run(files, into, year)


@app.command()
def check(
    context: typer.Context,
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Scenario files from outside the study."),
    ] = None,
    study: StudyFolder = None,
    priors: Priors = None,
    debug: Debug = False,
) -> None:
    """Say what a study holds, and list all its problems."""
    with session(debug or context.obj):
        from rcp.cli import studies

        studies.check(study, priors, scenarios or [])


@app.command()
def calibrate(
    context: typer.Context,
    study: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    debug: Debug = False,
) -> None:
    """Calibrate, and set fitted elasticities beside their priors."""
    with session(debug or context.obj):
        from rcp.cli import running

        running.calibrate(study, priors, out)


@app.command()
def report(
    context: typer.Context,
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="A folder written by rcp run.")] = RESULTS,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: the same folder.")] = None,
    figures: Figures = False,
    debug: Debug = False,
) -> None:
    """Write the report and the workbook from saved results."""
    with session(debug or context.obj):
        from rcp.cli import running

        running.report(results, out or results, figures)


@app.command()
def sweep(
    context: typer.Context,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="LEVER=FROM:TO:STEPS",
            help="Factors on a lever, as in subsidy=0:2:101 or crop_price.wheat=0.8:1.2:5. Repeat it for a grid. "
            "Levers: subsidy, nitrogen_price, crop_price, yield, cost, area_payment, output_payment, risk, land, "
            "resource, budget, limit.nitrogen, limit.water, limit.area.",
        ),
    ],
    scenario: Annotated[str, typer.Argument(metavar="[SCENARIO]", help="The scenario to start from.")] = "baseline",
    study: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    counterfactual: Counterfactual = None,
    debug: Debug = False,
) -> None:
    """Solve a grid of variants of a scenario."""
    with session(debug or context.obj):
        from rcp.cli import experiments

        experiments.sweep(study, priors, scenario, vary, counterfactual, out)


@app.command()
def uncertainty(
    context: typer.Context,
    scenarios: Scenarios = None,
    draws: Annotated[int, typer.Option(metavar="N", help="How many times to draw and recalibrate.")] = 200,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same draws.")] = 0,
    spread: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[INPUT=]FACTOR",
            help="Multiply the stated spreads: all, or that of elasticities, cross, curvature or rents.",
        ),
    ] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Local cores to use. Default: all.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")] = None,
    study: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    counterfactual: Counterfactual = None,
    no_report: NoReport = False,
    debug: Debug = False,
) -> None:
    """Give results a range, by drawing the assumed inputs."""
    with session(debug or context.obj):
        from rcp.cli import experiments

        draw = experiments.Draws(draws, seed, spread or [], jobs, scheduler)
        experiments.uncertainty(study, priors, scenarios, counterfactual, draw, out, not no_report)


@app.command()
def replicate(
    context: typer.Context,
    priors: Annotated[str | None, typer.Option(metavar="NAME", help="Only default, or only published.")] = None,
    out: Out = RESULTS,
    debug: Debug = False,
) -> None:
    """Set the Iran results beside the paper's, cell by cell."""
    with session(debug or context.obj):
        from rcp.cli import evidence

        evidence.replicate(priors, out)


@app.command()
def backcast(
    context: typer.Context,
    later_study: Annotated[Path, typer.Argument(metavar="LATER_STUDY", help="A study folder for a later year.")],
    study: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    debug: Debug = False,
) -> None:
    """Predict a later year's areas, and score the prediction."""
    with session(debug or context.obj):
        from rcp.cli import evidence

        evidence.backcast(study, priors, later_study, out)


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
        from rcp.cli import trials as command

        command.fit_response(
            trials,
            out,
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


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # On Windows, output sent to a file would be in a code page that may lack a study's letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    app(prog_name="rcp")
