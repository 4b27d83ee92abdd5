"""The command that estimates and projects equations."""

from pathlib import Path
from typing import Annotated

import typer

from rcp.cli.options import RESULTS, Debug, Out
from rcp.cli.terminal import session

app = typer.Typer()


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
    debug: Debug = False,
) -> None:
    """Estimate and project demand and imports from time series."""
    with session(debug or context.obj):
        from rcp.cli import equations as command

        command.run(file, to, out, not no_report, figures)
