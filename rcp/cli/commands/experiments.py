"""The commands that solve a study many times."""

from typing import Annotated

import typer

from rcp.cli.options import (
    RESULTS,
    Counterfactual,
    Debug,
    Jobs,
    NoReport,
    Out,
    Priors,
    Scenarios,
    Scheduler,
    Seed,
    StudyFolder,
)
from rcp.cli.terminal import session

app = typer.Typer()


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
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Mark a point that has no answer, and do not stop.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    study: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    counterfactual: Counterfactual = None,
    debug: Debug = False,
) -> None:
    """Solve a scenario over a grid of subsidies, prices or limits."""
    with session(debug or context.obj):
        from rcp.cli import experiments

        experiments.sweep(study, priors, scenario, vary, counterfactual, out, keep_going, jobs, scheduler)


@app.command()
def uncertainty(
    context: typer.Context,
    scenarios: Scenarios = None,
    draws: Annotated[int, typer.Option(metavar="N", help="How many times to draw and recalibrate.")] = 200,
    seed: Seed = 0,
    spread: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[INPUT=]FACTOR",
            help="Multiply the stated spreads: all, or that of elasticities, cross, curvature or rents.",
        ),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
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
