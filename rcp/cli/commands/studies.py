"""The commands that make and check a study."""

from pathlib import Path
from typing import Annotated

import typer

from rcp.cli.options import Debug, Priors, StudyFolder
from rcp.cli.terminal import session

app = typer.Typer()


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
def init(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make.")],
    template: Annotated[bool, typer.Option("--template", help="A tiny, explained study instead of Iran.")] = False,
    example: Annotated[
        str | None, typer.Option(metavar="NAME", help="A worked example instead of Iran: mixed, or usda.")
    ] = None,
    debug: Debug = False,
) -> None:
    """Copy out a study to edit: Iran, a template or an example."""
    with session(debug or context.obj):
        from rcp.cli import studies

        studies.init(folder, template, example)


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
