"""The command that finds a policy."""

from typing import Annotated

import typer

from rcp.cli.options import RESULTS, Counterfactual, Debug, Figures, Jobs, NoReport, Out, Priors, Scheduler, StudyFolder
from rcp.cli.terminal import session

app = typer.Typer()


@app.command()
def design(
    context: typer.Context,
    name: Annotated[
        str | None,
        typer.Argument(metavar="[DESIGN]", help="A name in scenarios/designs/, or a path. With none, list them."),
    ] = None,
    frontier: Annotated[
        bool, typer.Option("--frontier", help="Repeat it over budgets, and plot the trade-off.")
    ] = False,
    budgets: Annotated[
        str | None,
        typer.Option(metavar="FROM:TO:STEPS", help="The frontier's, as multiples of the design's. Default: 0:2:9."),
    ] = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Try the policy on N draws of the assumptions.")] = 0,
    starts: Annotated[int, typer.Option(metavar="N", help="How many policies to search from.")] = 5,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same starts and draws.")] = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    study: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    counterfactual: Counterfactual = None,
    no_report: NoReport = False,
    figures: Figures = False,
    debug: Debug = False,
) -> None:
    """Find the subsidies and payments that best serve an objective."""
    with session(debug or context.obj):
        from rcp.cli import designs
        from rcp.cli.studies import open_study
        from rcp.experiments.design.design import SolverOptions

        opened = open_study(study, priors)
        if name is None:
            designs.list_designs(opened)
            return
        options = SolverOptions(
            starts, frontier if budgets is None else designs.multiples(budgets), draws, seed, jobs, scheduler
        )
        designs.design(opened, name, options, counterfactual, out, not no_report, figures)
