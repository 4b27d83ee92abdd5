"""Run scenarios on a calibrated model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from rcp.accounts import tables
from rcp.accounts.aggregate import levels_named
from rcp.accounts.by_place import PlaceTables
from rcp.accounts.distribution import distribution
from rcp.accounts.efficiency import Comparisons
from rcp.accounts.provenance import provenance
from rcp.accounts.results import Results
from rcp.accounts.variables import Variables
from rcp.calibration.model import Model, require_model
from rcp.errors import warn
from rcp.experiments.warnings import idleness_warnings, scenario_warnings, solution_warnings
from rcp.simulation.plan import make_plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solution import Solution
from rcp.study.scenario.language import Scenario
from rcp.study.scenario.scenario_set import ScenarioLike
from rcp.threads import single_threaded


def run(
    model: Model,
    scenarios: ScenarioLike | Sequence[ScenarioLike] | None = None,
    *,
    counterfactual: ScenarioLike | None = None,
    levels: str | Sequence[str] | None = None,
    verify: bool = False,
) -> Results:
    """Solve the baseline and the scenarios.

    Parameters
    ----------
    model : Model
        From `calibrate`.
    scenarios : str, Path or Scenario, or a list of them, optional
        Names of the study's scenarios, paths of scenario files, or results of `scenario`. By default abol and targ
        if the study has both, else all that it has.
    counterfactual : str, Path or Scenario, optional
        What transfer efficiency is measured against. By default, no subsidy at all.
    levels : str or list of str, optional
        The places in the summary and the decomposition, among region, zone and nation. By default all, and the nation
        always. Without region, the table of activities has no rows.
    verify : bool
        Solve each scenario again in cvxpy, and record the largest gap in `info["verification"]`. One over 1e-5 is a
        warning.

    Returns
    -------
    Results
        Areas in ha, production and nitrogen in t, money in the study's currency, and changes in % of the baseline.

    Raises
    ------
    InputError
        If a scenario is unknown or wrong.
    SolveError
        If one is infeasible, as when its budget cannot be spent, or its search does not converge.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> dear = rcp.scenario("dear", change=[{"what": "nitrogen_price", "scale": 1.2}])
    >>> rcp.run(model, ["abol", dear]).scenarios
    ['baseline', 'abol', 'dear']
    """
    require_model(model)
    results = solve_and_tabulate(model, model.study._scenario_set.choose(scenarios), counterfactual, levels)
    if verify:
        from rcp.experiments.verification import verified

        return verified(model, results)
    return results


def solve_and_tabulate(
    model: Model,
    chosen: list[Scenario],
    counterfactual: ScenarioLike | None,
    levels: str | Sequence[str] | None,
    given: Mapping[str, Solution] | None = None,
) -> Results:
    """The scenarios that are `given` have been solved in some other way."""
    levels, given = levels_named(levels), given or {}
    study, farms = model.study, model._supply.farms
    comparisons = Comparisons(study._scenario_set, farms, chosen, counterfactual)
    plans = [make_plan(study, farms, scenario) for scenario in comparisons.scenarios.values()]
    with single_threaded():
        solved = {plan.name: given.get(plan.name) or simulate(model._supply, plan) for plan in plans}
        untargeted = {plan.name: simulate(model._supply, replace(plan, targets=None)) for plan in plans if plan.targets}
    shown = {scenario.name: solved[scenario.name] for scenario in chosen}
    warnings = []
    for name, scenario in comparisons.scenarios.items():
        if name in given:  # what its steps alone do says nothing of it
            warnings += solution_warnings(solved[name], f"Scenario {name}")
        elif name in shown:
            warnings += scenario_warnings(scenario, solved[name]) + idleness_warnings(scenario, solved[name])
        else:  # a counterfactual that was not asked for still stands behind every efficiency
            warnings += solution_warnings(solved[name], f"Scenario {name}, the counterfactual,")
    warn(warnings)

    records = {name: _record(one, solved[name]) for name, one in comparisons.scenarios.items()}
    by_place = PlaceTables(
        farms, Variables.of(farms, comparisons.scenarios.values()), list(study.crops["group"]), levels, shown
    )
    return Results(
        activities=by_place.activities(),
        land=tables.land(farms, shown),
        summary=by_place.summary(study.currency),
        decomposition=by_place.decomposition(),
        efficiency=tables.efficiency(comparisons.against, solved),
        elasticities=model.elasticities.copy(),
        regions=study.regions.reset_index(),
        crops=study.crops.reset_index(),
        markets=tables.markets(farms, study._markets, shown),
        limits=tables.limits(farms, shown, study.currency),
        responses=tables.responses(model),
        livestock=tables.livestock(farms, shown),
        processing=tables.processing(farms, shown),
        commodities=tables.commodities(study._sector.commodities),
        resources=tables.resources(farms, study._sector.constraints, shown),
        rotations=tables.rotations(farms, study._sector.constraints, shown),
        targets=tables.targets(farms, shown, untargeted),
        distribution=distribution(farms, study.regions, shown, study._farm_sizes),
        accounts=tables.who_gains(comparisons.baselines, solved),
        inputs=tables.inputs(farms, shown),
        curves=None if model._curves is None else model._curves.copy(),
        info={
            **provenance(model, comparisons.scenarios.values()),
            "scenarios": {name: records[name] for name in shown},
            "solved_for_comparison": {name: record for name, record in records.items() if name not in shown},
            "largest_optimality_residual": max(solution.residual for solution in solved.values()),
            "levels": levels,
            "has_boundaries": study._shapes is not None,
            **({"has_zone_boundaries": True} if study._zone_shapes else {}),
            **({} if study._farm_sizes is None else {"has_farm_sizes": True}),
            "warnings": [*study.warnings, *model.warnings, *warnings],
        },
        _shapes=study._shapes,
        _zone_shapes=study._zone_shapes,
    )


def _record(scenario: Scenario, solution: Solution) -> dict[str, Any]:
    factor = solution.budget_factor
    traders = {"trader_surplus_change": solution.trader_surplus.item()} if scenario.markets else {}
    return {**scenario.content(), "budget_factor": None if factor is None else float(factor[0]), **traders}
