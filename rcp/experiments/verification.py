"""Check results against the same scenarios solved in cvxpy."""

import warnings
from dataclasses import replace
from typing import Any

import cvxpy as cp
import pandas as pd

from rcp.accounts.results import Results
from rcp.calibration.model import Model
from rcp.errors import Message, RcpWarning, SolveError, warn
from rcp.experiments.run import solve_and_tabulate
from rcp.simulation.plan import make_plan
from rcp.simulation.reference import SOLVED
from rcp.simulation.simulate import simulate
from rcp.simulation.stated import read_solution, solve, state
from rcp.study.scenario.language import BASELINE, Scenario, parse_scenario

TOLERANCE = 1e-5


def verified(model: Model, results: Results) -> Results:
    """The results with the largest gap in their record, and a warning if it is too large."""
    record = largest_gap(model, results)
    failures = []
    if not record["passed"]:
        text = (
            f"The results differ from cvxpy's by {record['gap']:.1e}, over the tolerance of {TOLERANCE:g}, in the "
            f"{record['variable']} of {record['place']} under {record['scenario']}. Do not rely on that figure."
        )
        failures = [Message("verification_failed", text, record["scenario"], gap=record["gap"])]
    warn(failures)
    return replace(
        results, info=results.info | {"verification": record, "warnings": results.info["warnings"] + failures}
    )


def largest_gap(model: Model, results: Results) -> dict[str, Any]:
    """Between the tables of the results and those that cvxpy's solutions give."""
    supply, solutions, solvers = model._supply, {}, set()
    scenarios = [_scenario(model, name, record) for name, record in results.info["scenarios"].items()]
    for scenario in scenarios:
        found = simulate(supply, make_plan(model.study, supply.farms, scenario))
        stated = state(supply, found)
        solvers.add(solve(problem := cp.Problem(cp.Maximize(stated.objective), stated.constraints)))
        if problem.status not in SOLVED:
            text = f"scenario {scenario.name} cannot be verified: cvxpy finds it {problem.status}."
            raise SolveError(Message("cannot_verify", text, scenario.name, status=problem.status))
        solutions[scenario.name] = read_solution(stated, found)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RcpWarning)  # the run has given them
        theirs = solve_and_tabulate(model, scenarios, None, results.info["levels"], solutions)

    gaps = pd.concat([_summary_gaps(model, results, theirs), _activity_gaps(results, theirs)], ignore_index=True)
    worst = gaps.iloc[int(gaps["gap"].argmax())]
    where = {key: str(worst[key]) for key in ("scenario", "place", "variable")}
    gap = float(worst["gap"])
    return {"gap": gap, "tolerance": TOLERANCE, "passed": gap <= TOLERANCE, "solvers": sorted(solvers), **where}


def _scenario(model: Model, name: str, record: dict[str, Any]) -> Scenario:
    content = {key: value for key, value in record.items() if key in Scenario.model_fields and key != "extends"}
    return model.study._scenario_set.get(parse_scenario(name, content, f"scenario {name}"))


def _relative(ours: "pd.Series[float]", theirs: "pd.Series[float]", sizes: "pd.Series[float]") -> "pd.Series[float]":
    """A figure that only one of the two has is wholly wrong."""
    gaps = (ours - theirs).abs() / sizes.where(sizes > 0, 1)
    return gaps.fillna((ours.isna() != theirs.isna()).astype(float))


def _summary_gaps(model: Model, ours: Results, theirs: Results) -> pd.DataFrame:
    """Each as a share of its place's total in the baseline or the scenario; money as a share of its revenue."""
    farms = model._supply.farms
    money = ["revenue", "subsidy", "income"]
    checked = ours.summary["variable"].isin(
        ["area", "production", "head", "throughput", "processor_income", *farms.inputs, *money]
    )
    table = ours.summary[checked].assign(theirs=theirs.summary["value"][checked])
    kinds = table["variable"].astype(str).where(~table["variable"].isin(money), "revenue")
    own = table["value"].abs().where(kinds == table["variable"].astype(str), 0)
    sizes = own.groupby([table["place_level"], table["place"], kinds], observed=True).transform("max")
    table = table.assign(gap=_relative(table["value"], table["theirs"], sizes))
    return table.assign(place=table["place"].astype(str).where(table["place_level"] != "nation", "the nation"))[
        ["scenario", "place", "variable", "gap"]
    ]


def _activity_gaps(ours: Results, theirs: Results) -> pd.DataFrame:
    """Each area as a share of its region's in the baseline."""
    table = ours.activities
    land = table["area_ha"].where(table["scenario"] == BASELINE, 0).groupby(table["region"], observed=True)
    gaps = _relative(table["area_ha"], theirs.activities["area_ha"], land.transform("sum"))
    return pd.DataFrame({"scenario": table["scenario"], "place": table["region"], "variable": "area", "gap": gaps})
