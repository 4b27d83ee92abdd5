"""The commands that run scenarios and report on them."""

from pathlib import Path
from typing import Annotated

import typer

from rcp.cli.options import (
    RESULTS,
    Counterfactual,
    Debug,
    Figures,
    Format,
    Levels,
    NoReport,
    Out,
    Priors,
    Scenarios,
    StudyFolder,
)
from rcp.cli.terminal import session

app = typer.Typer()


@app.command()
def run(
    context: typer.Context,
    scenarios: Scenarios = None,
    study: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    counterfactual: Counterfactual = None,
    levels: Levels = None,
    format: Format = "csv",
    no_report: NoReport = False,
    figures: Figures = False,
    debug: Debug = False,
) -> None:
    """Run scenarios, and write the results and the report."""
    with session(debug or context.obj):
        from rcp.cli import running

        running.run(study, priors, scenarios, counterfactual, out, not no_report, figures, levels, format)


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
