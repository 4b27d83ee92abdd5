"""The command that opens the live page."""

from typing import Annotated

import typer

from rcp.cli.options import Debug, Priors, StudyFolder
from rcp.cli.terminal import session

app = typer.Typer()


@app.command()
def explore(
    context: typer.Context,
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Names or paths. The page opens on the first."),
    ] = None,
    study: StudyFolder = None,
    priors: Priors = None,
    port: Annotated[
        int | None, typer.Option(metavar="NUMBER", min=1024, max=65535, help="Default: any that is free.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the link, and do not open it.")] = False,
    debug: Debug = False,
) -> None:
    """Move a policy's sliders in a browser, and watch the results."""
    with session(debug or context.obj):
        from rcp.cli import exploring

        exploring.explore(study, priors, scenarios or [], port, not no_browser)
