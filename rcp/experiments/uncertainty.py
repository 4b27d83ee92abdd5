"""How far results move when the assumed inputs do."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rcp import size_limits
from rcp.accounts.aggregate import Aggregation
from rcp.accounts.efficiency import Comparisons
from rcp.accounts.provenance import provenance
from rcp.accounts.results import Uncertainty
from rcp.accounts.variables import Variables
from rcp.arrays import Floats
from rcp.calibration.model import Model, require_model
from rcp.errors import Message, argument, listing, refuse, warn
from rcp.experiments.draws import (
    DRAWS_PER_INPUT,
    SOURCES,
    DrawOutcome,
    Experiment,
    drivers,
    quantiles,
    rankings,
    run_draws,
    run_scenarios,
    signs,
)
from rcp.farming.farms import Farms
from rcp.long_tables import frame
from rcp.progress import Tick, no_progress
from rcp.reading.names import Names
from rcp.simulation.plan import make_plan
from rcp.simulation.simulate import simulate
from rcp.study.inputs import NITROGEN
from rcp.study.scenario.language import BASELINE, differ_in_policy_alone
from rcp.study.scenario.scenario_set import ScenarioLike

_MOST_STORED_VALUES = 200_000_000
_WIDEST_SPREAD = 10


def scope(farms: Farms) -> str:
    drawn = ["elasticities", "cross-effects", "rents"]
    left_out = "errors in the base-year data, in prices and in demand"
    if farms.curves:
        is_plain = list(farms.curves) == [NITROGEN] and not farms.inputs[NITROGEN].is_agronomic.any()
        drawn.insert(2, "nitrogen curvature" if is_plain else "yield curves")
    if any((own.high > own.low).any() for own in farms.indicators.values()):
        drawn.append("the indicators' coefficients that have a range")
    if farms.risk.matters or len(farms.constraints.price) > len(farms.land_area):
        left_out = "errors in the base-year data, in prices, demand, risk and resources"
    return (
        f"The ranges cover {listing(drawn)}. They leave out {left_out}, and the form of the model itself, "
        "so the true uncertainty is wider."
    )


def uncertainty(
    model: Model,
    scenarios: ScenarioLike | Sequence[ScenarioLike] | None = None,
    *,
    draws: int = 200,
    seed: int = 0,
    spread: float | Mapping[str, float] = 1.0,
    counterfactual: ScenarioLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Tick = no_progress,
) -> Uncertainty:
    """Draw the uncertain inputs, recalibrate on each draw, and run the scenarios.

    Parameters
    ----------
    model : Model
        From `calibrate`.
    scenarios : str, Path or Scenario, or a list of them, optional
        As for `run`.
    draws : int, default 200
        A few hundred settle a 5-95% range.
    seed : int, default 0
        The same seed gives the same result on any number of workers.
    spread : float or dict of str to float, default 1
        A factor from 0 to 10 on the stated spreads: all of them, or those named among elasticities, cross,
        curvature, rents and indicators.
    counterfactual : str, Path or Scenario, optional
        What transfer efficiency is measured against. By default, no subsidy at all.
    jobs : int, optional
        How many local cores to use. By default, all.
    scheduler : str, optional
        The address of a Dask scheduler, to use in place of local cores.
    progress : callable, optional
        Called with the number of draws that have just finished.

    Returns
    -------
    Uncertainty
        Ranges of each change, in % of the baseline, and of transfer efficiency. Failed draws are left out.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> rcp.uncertainty(model, "abol", draws=4, spread={"curvature": 2}, jobs=1)
    Ranges over 4 draws, of which 0 failed
    """
    require_model(model)
    check_options(draws, seed, jobs, scheduler)
    study, farms = model.study, model._supply.farms
    chosen = study._scenario_set.choose(scenarios)
    reforms = [scenario.name for scenario in chosen if scenario.name != BASELINE]
    if not reforms:
        raise refuse(
            "nothing_to_draw", "the baseline is the same in every draw", "Name a scenario that changes something."
        )
    comparisons = Comparisons(study._scenario_set, farms, chosen, counterfactual)
    warnings = []
    variables = Variables.of(farms, comparisons.scenarios.values())
    cells = Aggregation(farms, variables, list(study.crops["group"]))
    if draws * len(reforms) * len(cells) * len(cells.variables) > _MOST_STORED_VALUES:
        cells = Aggregation(farms, variables, list(study.crops["group"]), ["nation", "zone"])
        text = "Ranges are for zones and the nation only: with this many draws, regions would not fit in memory."
        warnings.append(Message("ranges_without_regions", text))
    stored = draws * len(reforms) * len(cells) * len(cells.variables)
    size_limits.enforce(stored, _MOST_STORED_VALUES, "values to keep", "Use fewer draws or scenarios.")
    plans = {name: make_plan(study, farms, one) for name, one in comparisons.scenarios.items()}
    experiment = Experiment(
        farms=farms,
        blocks=[kkt.block for kkt in model._supply.kkt],
        targets=model._targets,
        start=model._parameters,
        plans=list(plans.values()),
        reforms=reforms,
        against=comparisons.against,
        cells=cells,
        baseline=cells.measure(simulate(model._supply, plans[BASELINE])),
        spreads=_spreads(spread),
        seed=seed,
    )

    drawn = run_draws(run_scenarios, experiment, draws, jobs, scheduler, progress)
    outcomes = drawn.outcomes
    warnings += drawn.warnings
    contents = {name: one.content() for name, one in comparisons.scenarios.items()}
    pairs = comparisons.against.items()
    unranked = [name for name, other in pairs if not differ_in_policy_alone(contents[name], contents[other])]
    if unranked and any(
        plan.levers[lever].any() for plan in plans.values() for lever in [*farms.payments, *farms.taxes, "public_cost"]
    ):
        text = (
            f"The ratio for {listing(unranked)} is no efficiency, "
            "as prices, yields, costs, risk or resources change too."
        )
        warnings.append(Message("ratio_is_no_efficiency", text, scenarios=unranked))
    warn(warnings)
    return _summarise(
        experiment,
        outcomes,
        unranked,
        study.currency,
        {
            **provenance(model, comparisons.scenarios.values()),
            "draws": draws,
            "seed": seed,
            "spreads": dict(experiment.spreads),
            "failures": drawn.failures,
            "largest_base_year_error": max(outcome.base_year_error for outcome in outcomes),
            "notes": [scope(farms), *warnings],
        },
    )


def check_options(draws: int, seed: int, jobs: int | None, scheduler: str | None) -> None:
    check_count(argument("draws"), draws, 1)
    check_count(argument("seed"), seed, 0)
    size_limits.enforce(
        min(draws, 10**30), size_limits.DRAWS, "draws", "A few hundred settle a 5-95% range.", argument("draws")
    )
    check_workers(jobs, scheduler)


def check_workers(jobs: int | None, scheduler: str | None) -> None:
    check_count(argument("jobs"), 1 if jobs is None else jobs, 1)
    if jobs is not None and scheduler is not None:
        raise refuse(
            "jobs_with_scheduler",
            f"{argument('jobs')} and {argument('scheduler')} exclude each other",
            "Give one of them.",
        )


def check_count(option: str, value: int, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise refuse("bad_count", "is not allowed", f"Give a whole number, {least} or more.", option, str(value))


def _spreads(spread: float | Mapping[str, float]) -> dict[str, float]:
    spreads, names = dict.fromkeys(SOURCES, 1.0), Names.of(SOURCES)
    for typed, factor in (spread if isinstance(spread, Mapping) else dict.fromkeys(SOURCES, spread)).items():
        source = names.require(typed, "an uncertain input", argument("spread"))
        if not 0 <= factor <= _WIDEST_SPREAD:
            raise refuse(
                "spread_out_of_range",
                "is out of range",
                f"Give a factor from 0 to {_WIDEST_SPREAD}.",
                argument("spread"),
                str(factor),
            )
        spreads[source] = float(factor)
    return spreads


def _summarise(
    experiment: Experiment, outcomes: list[DrawOutcome], unranked: list[str], currency: str, info: dict[str, object]
) -> Uncertainty:
    amounts = np.stack([outcome.changes for outcome in outcomes])
    in_units = quantiles(amounts.reshape(len(outcomes), -1))
    changes = np.stack([outcome.changes_pct for outcome in outcomes])
    efficiencies = np.stack([outcome.efficiencies for outcome in outcomes])
    flat, against = changes.reshape(len(outcomes), -1), experiment.against
    # Higher is better only for a policy that costs something: for a tax, it means a greater loss to farmers.
    rankable = (np.stack([outcome.costs for outcome in outcomes]) > 0) & ~np.isin(list(against), unranked)
    keys = experiment.cells.summary_keys(experiment.reforms, currency)

    explained: dict[tuple[str, str], Floats] = {
        (name, variable): changes[
            :, position, experiment.cells.national_total, experiment.cells.variables.index(variable)
        ]
        for position, name in enumerate(experiment.reforms)
        for variable, declared in experiment.cells.table.items()
        if "drivers" in declared.shown
    }
    explained |= {(name, "transfer_efficiency"): one for name, one in zip(against, efficiencies.T, strict=True)}
    names = experiment.input_names()
    drawn = [(source, member) for source, member in names if experiment.spreads[source] > 0]
    inputs, for_production = (
        pd.DataFrame(numbers, columns=pd.MultiIndex.from_tuples(names))[drawn]
        for numbers in np.stack([outcome.inputs for outcome in outcomes]).transpose(2, 0, 1)
    )
    return Uncertainty(
        ranges=frame(
            {
                **keys,
                **quantiles(flat),
                **signs(flat),
                **{f"change_{name}": one for name, one in in_units.items()},
            }
        ),
        efficiency=pd.DataFrame(
            {
                "scenario": list(against),
                "counterfactual": list(against.values()),
                **quantiles(efficiencies),
            }
        ),
        comparisons=rankings(against, np.where(rankable, efficiencies, np.nan)),
        drivers=drivers(inputs, explained, for_production),
        info=info | {"draws_for_drivers": DRAWS_PER_INPUT * len(drawn) + 3},
    )
