"""The commands that learn from a study's past."""

from pathlib import Path
from typing import Annotated

import typer

from rcp.cli.options import RESULTS, Debug, Out, Priors, StudyFolder
from rcp.cli.terminal import session

app = typer.Typer()
Years = Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="Use only these years of the history.")]


@app.command()
def backcast(
    context: typer.Context,
    later_study: Annotated[
        Path | None,
        typer.Argument(
            metavar="[LATER_STUDY]", help="A study of a later year. Default: the study's own years, in turn."
        ),
    ] = None,
    study: StudyFolder = None,
    priors: Priors = None,
    years: Years = None,
    first_target: Annotated[int | None, typer.Option(metavar="YEAR", help="The first year to score.")] = None,
    out: Out = RESULTS,
    debug: Debug = False,
) -> None:
    """Predict areas that are already known, and score the model."""
    with session(debug or context.obj):
        from rcp.cli import history

        history.backcast(study, priors, later_study, years, first_target, out)


@app.command()
def estimate(
    context: typer.Context,
    study: StudyFolder = None,
    years: Years = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The set of priors to write. Default: priors/estimated.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that you have edited, and keep each as NAME-edited.")
    ] = False,
    debug: Debug = False,
) -> None:
    """Estimate trends, risk and adjustment from the study's years."""
    with session(debug or context.obj):
        from rcp.cli import history

        history.estimate(study, years, out, overwrite)
