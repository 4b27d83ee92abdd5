"""The commands that learn from a study's past."""

from pathlib import Path
from typing import Annotated

import typer

from rcp.cli.options import RESULTS, Debug, Out, Priors, StudyFolder
from rcp.cli.terminal import session

app = typer.Typer()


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
