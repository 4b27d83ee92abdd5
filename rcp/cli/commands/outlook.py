"""The command that looks ahead."""

from typing import Annotated

import typer

from rcp.cli.options import RESULTS, Debug, Format, Jobs, Levels, Out, Priors, Scheduler, Seed, StudyFolder
from rcp.cli.terminal import session

app = typer.Typer()


@app.command()
def project(
    context: typer.Context,
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Names or paths. Default: those with years or targets."),
    ] = None,
    to: Annotated[int | None, typer.Option(metavar="YEAR", help="The last year. Default: the economy's last.")] = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Add ranges, from this many draws of trends and priors.")] = 0,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    study: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    levels: Levels = None,
    format: Format = "csv",
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out outlook.html and outlook.xlsx.")] = False,
    debug: Debug = False,
) -> None:
    """Follow scenarios year by year, as yields and demand grow."""
    with session(debug or context.obj):
        from rcp.cli import outlook

        outlook.project(
            study,
            priors,
            scenarios,
            out,
            not no_report,
            to,
            format,
            levels,
            draws=draws,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
        )
