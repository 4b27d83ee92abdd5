"""Find a policy, save it with its run, and tell what was found."""

from pathlib import Path

from rcp import size_limits
from rcp.arrays import Floats
from rcp.cli.running import calibrated
from rcp.cli.terminal import complain, progress, say, show
from rcp.errors import InputError, SolveError, refuse
from rcp.experiments.design.design import SolverOptions, solve_design
from rcp.experiments.run import run
from rcp.experiments.sweep import parse_steps
from rcp.reporting.design import DesignSummary
from rcp.reporting.saving import FRONTIER_FILE, save_results
from rcp.reporting.terminal import run_tables
from rcp.storage.writing import DESIGNED_FILE
from rcp.study.scenario.design import design_files, read_design
from rcp.study.study import Study


def multiples(typed: str) -> Floats:
    if (found := parse_steps(typed, size_limits.DESIGN_SEARCHES, "budgets", "--budgets")) is None:
        raise refuse("bad_frontier_range", "is not a range", "Write FROM:TO:STEPS, as in 0:2:9.", "--budgets", typed)
    return found


def list_designs(study: Study) -> None:
    if not design_files(study):
        raise refuse("no_designs", "this study has no designs", "Write one in scenarios/designs/, or give a path.")
    say("\nDesigns", "bold")
    for name in design_files(study):
        try:
            say(f"  {name}: {read_design(study, name).written.description}".removesuffix(": "))
        except InputError as error:
            complain("Warning", str(error), "yellow")
    say("\nFind one's policy with: rcp design NAME")


def design(
    study: Study,
    wanted: str,
    options: SolverOptions,
    counterfactual: str | None,
    out: Path,
    with_report: bool,
    figures: bool,
) -> None:
    # A mistyped name should not wait for the search.
    specification = read_design(study, wanted)
    against = None if counterfactual is None else study._scenario_set.get(counterfactual)
    model = calibrated(study)
    found = solve_design(model, specification, options, progress)
    results = run(model, found.scenario, counterfactual=against)
    with progress("Writing"):
        save_results(results, out, report=with_report, figures=figures, design=found)
    for table in run_tables(results):
        show(table)
    told = DesignSummary(found, results)
    for table in told.tables():
        show(table)
    say(f"\n{specification.name}: {told.outcome()}", "bold")
    say(f"{told.search()}\n{told.trust()}")
    chart = "" if found.frontier is None else f", and the frontier {out / FRONTIER_FILE}"
    say(f"\nThe policy is {out / DESIGNED_FILE}{chart}" + (f"; open {out / 'report.html'}" if with_report else ""))
    if not found.met:
        raise SolveError(f"{specification.label}: its conditions were not met. What was saved is the nearest policy.")
