"""The commands that solve a study many times: over a grid, in search of a policy, or year by year."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from rcp.cli.options import (
    RESULTS,
    Counterfactual,
    Debug,
    Figures,
    Format,
    Full,
    Jobs,
    Language,
    Levels,
    NoReport,
    Out,
    Priors,
    Scheduler,
    Seed,
    StudyFolder,
)
from rcp.cli.studies import calibrated, open_study
from rcp.cli.summary import show_summary
from rcp.cli.terminal import complain, pages_written, progress, say, session, show
from rcp.errors import InputError, Message, SolveError, refuse
from rcp.study.levers import LEVERS

if TYPE_CHECKING:
    from rcp.arrays import Floats
    from rcp.study.study import Study

app = typer.Typer()
_MOST_PLOTTED = 10_000
_ROWS_SHOWN = 11


@app.command()
def sweep(
    context: typer.Context,
    ranges: Annotated[
        list[str],
        typer.Option(
            "--vary",
            metavar="LEVER=FROM:TO:STEPS",
            help="Factors on a lever, as in subsidy=0:2:101 or crop_price.wheat=0.8:1.2:5. Repeat it for a grid. "
            f"Levers: {', '.join([*LEVERS, 'budget', 'limit.INPUT', 'limit.area'])}.",
        ),
    ],
    wanted: Annotated[str, typer.Argument(metavar="[SCENARIO]", help="The scenario to start from.")] = "baseline",
    keep_going: Annotated[
        bool, typer.Option("--keep-going", help="Mark a point that is infeasible or did not converge, and go on.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    folder: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    counterfactual: Counterfactual = None,
    debug: Debug = False,
) -> None:
    """Solve a scenario over a grid of subsidies, prices or limits."""
    with session(debug or context.obj):
        import numpy as np
        import pandas as pd

        from rcp.accounts.provenance import fingerprints
        from rcp.csvfile import write_csv
        from rcp.experiments.sweep import parse_range, read_axes, sweep_batches
        from rcp.reporting.terminal import sweep_table
        from rcp.storage.folder import writing_to

        study = open_study(folder, priors)
        vary = dict(map(parse_range, ranges))
        if len(vary) < len(ranges):
            raise refuse("lever_varied_twice", "names a lever twice", "Give each lever one range.", "--vary")
        scenario = study._scenario_set.get(wanted)
        points = math.prod(len(axis.factors) for axis in read_axes(vary, study._scenario_set.selector))
        batches = sweep_batches(
            calibrated(study),
            vary,
            scenario,
            counterfactual=counterfactual,
            keep_going=keep_going,
            jobs=jobs,
            scheduler=scheduler,
        )
        # A random sample, because every nth point of a grid could miss whole levels of a lever.
        plotted = np.sort(np.random.default_rng(0).choice(points, min(points, _MOST_PLOTTED), replace=False))
        kept: list[pd.DataFrame] = []

        def passing_through() -> Iterator[pd.DataFrame]:
            done = 0
            with progress("Sweeping", points) as tick:
                for batch in batches:
                    first, last = np.searchsorted(plotted, [done, done + len(batch)])
                    if last > first:
                        kept.append(batch.iloc[plotted[first:last] - done].copy())
                    done += len(batch)
                    yield batch
                    tick(len(batch))

        with writing_to(out) as output:
            from rcp.reporting.figures.experiments import sweep as plot
            from rcp.reporting.figures.style import save_figure

            output.claim("sweep", fingerprints(study, [scenario]))
            write_csv(output.file("sweep", "sweep.csv"), passing_through())
            sample = pd.concat(kept)
            save_figure(plot(sample), output.file("sweep", "sweep.png"))
        shown = sample.iloc[np.unique(np.linspace(0, len(sample) - 1, _ROWS_SHOWN).round().astype(int))]
        title = f"{len(shown)} of {points:,} points from {scenario.name}"
        show(sweep_table(sample, shown, list(vary), title, counterfactual))
        part = f" (a random {len(sample):,} points)" if len(sample) < points else ""
        say(f"\nWrote {out / 'sweep.csv'} and {out / 'sweep.png'}{part}")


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
    folder: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    counterfactual: Counterfactual = None,
    no_report: NoReport = False,
    figures: Figures = False,
    language: Language = "en",
    full: Full = False,
    debug: Debug = False,
) -> None:
    """Find the subsidies and payments that best serve an objective."""
    with session(debug or context.obj):
        from rcp.experiments.design.design import SolverOptions, solve_design
        from rcp.experiments.run import run
        from rcp.reporting.brief import Brief
        from rcp.reporting.design import DesignSummary
        from rcp.reporting.language import language_named
        from rcp.reporting.saving import FRONTIER_FILE, save_results
        from rcp.reporting.terminal import run_tables
        from rcp.storage.writing import DESIGNED_FILE
        from rcp.study.scenario.design import read_design

        language_named(language)
        study = open_study(folder, priors)
        if name is None:
            _list_designs(study)
            return
        options = SolverOptions(
            starts, frontier if budgets is None else _multiples(budgets), draws, seed, jobs, scheduler
        )
        # A mistyped name should not wait for the search.
        specification = read_design(study, name)
        against = None if counterfactual is None else study._scenario_set.get(counterfactual)
        model = calibrated(study)
        found = solve_design(model, specification, options, progress)
        results = run(model, found.scenario, counterfactual=against)
        with progress("Writing"):
            save_results(results, out, report=not no_report, figures=figures, design=found, language=language)
        told = DesignSummary(found, results)
        show_summary(told.summary(Brief(results)), draws, "says how often the policy beats the baseline")
        for table in [*run_tables(results), *told.tables()] if full else []:
            show(table)
        chart = "" if found.frontier is None else f", and the frontier {out / FRONTIER_FILE}"
        say(f"\nThe policy is {out / DESIGNED_FILE}{chart}{pages_written(out, not no_report, language)}")
        if not found.met:
            text = f"{specification.label}: its conditions were not met. What was saved is the nearest policy."
            raise SolveError(Message("saved_design_infeasible", text, design=specification.name))


def _multiples(typed: str) -> "Floats":
    from rcp import size_limits
    from rcp.experiments.sweep import parse_steps

    if (found := parse_steps(typed, size_limits.DESIGN_SEARCHES, "budgets", "--budgets")) is None:
        raise refuse("bad_frontier_range", "is not a range", "Write FROM:TO:STEPS, as in 0:2:9.", "--budgets", typed)
    return found


def _list_designs(study: "Study") -> None:
    from rcp.study.scenario.design import design_files, read_design

    if not design_files(study):
        raise refuse("no_designs", "this study has no designs", "Write one in scenarios/designs/, or give a path.")
    say("\nDesigns", "bold")
    for name in design_files(study):
        try:
            say(f"  {name}: {read_design(study, name).written.description}".removesuffix(": "))
        except InputError as error:
            complain("Warning", str(error), "yellow")
    say("\nFind one's policy with: rcp design NAME")


@app.command()
def project(
    context: typer.Context,
    wanted: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Names or paths. Default: those with years or targets."),
    ] = None,
    to: Annotated[int | None, typer.Option(metavar="YEAR", help="The last year. Default: the economy's last.")] = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Add ranges, from this many draws of trends and priors.")] = 0,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    folder: StudyFolder = None,
    priors: Priors = None,
    out: Out = RESULTS,
    levels: Levels = None,
    format: Format = "csv",
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out outlook.html and outlook.xlsx.")] = False,
    full: Full = False,
    debug: Debug = False,
) -> None:
    """Follow scenarios year by year, as yields and demand grow."""
    with session(debug or context.obj):
        from rcp.accounts.aggregate import levels_named
        from rcp.experiments import projection
        from rcp.reporting import outlook as words
        from rcp.reporting.saving import save_outlook
        from rcp.storage.formats import format_named

        places, format = levels_named(levels), format_named(format)
        study = open_study(folder, priors)
        # A mistyped name or year should not wait for the calibration.
        scenarios = projection.with_baselines(study, wanted)
        projection.horizon_of(study, to)
        model = calibrated(study)
        with progress("Projecting", draws or None) as tick:
            outlook = projection.project(
                model,
                scenarios,
                to=to,
                levels=places,
                draws=draws,
                seed=seed,
                jobs=jobs,
                scheduler=scheduler,
                progress=tick,
            )
        with progress("Writing"):
            save_outlook(outlook, out, report=not no_report, format=format)
        show_summary(words.OutlookBrief(outlook).summary(), draws, "gives ranges")
        for table in [words.last_year_table(outlook), *words.target_tables(outlook)] if full else []:
            show(table)
        say(f"\nResults are in {out}" + ("" if no_report else f"; open {out / 'outlook.html'}"))
