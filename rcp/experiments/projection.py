"""Project scenarios year by year, after Kettunen (1980), Food and agriculture model for Finland."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rcp import limits
from rcp.accounts import outlook_tables as tables
from rcp.accounts.aggregate import Cells, levels_named
from rcp.accounts.outlook import Outlook
from rcp.accounts.provenance import describe_inputs
from rcp.calibration.model import Model, require_model
from rcp.errors import refuse, warn
from rcp.experiments import projection_draws
from rcp.experiments.doubts import DOUBTS
from rcp.experiments.draws import SOURCES, run_draws
from rcp.experiments.horizon import horizon_of
from rcp.experiments.uncertainty import check_options
from rcp.farming.trends import Growth
from rcp.progress import Tick, no_progress
from rcp.simulation.paths import Paths, Year
from rcp.simulation.plan import make_plan
from rcp.simulation.simulate import simulate
from rcp.study.scenario import BASELINE, Scenario, has_timetable, steps_of
from rcp.study.scenario_set import ScenarioLike
from rcp.study.study import Study
from rcp.threads import single_threaded

_MOST_ROWS = 5_000_000
_MOST_STORED_VALUES = 200_000_000
_WITH_MARKETS = Scenario(name=f"{BASELINE}-markets", description="No change of policy (prices respond)", markets=True)


def project(
    model: Model,
    scenarios: ScenarioLike | Sequence[ScenarioLike] | None = None,
    *,
    to: int | None = None,
    levels: str | Sequence[str] | None = None,
    draws: int = 0,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Tick = no_progress,
) -> Outlook:
    """Follow the baseline and the scenarios from the base year, with trends, growing demand and gradual adjustment.

    Parameters
    ----------
    model : Model
        From `calibrate`. Its study needs a base year; trends and the economy are optional.
    scenarios : str, Path or Scenario, or a list of them, optional
        As for `run`. By default those of the study that have years or targets, or if none has, those of `run`.
    to : int, optional
        The last year. By default, the last with a population in the study's economy.
    levels : str or list of str, optional
        The places in the summary, as for `run`.
    draws : int, default 0
        How many times to draw the trends and the calibration's inputs, for ranges.
    seed, jobs, scheduler, progress
        For the draws, as for `uncertainty`.

    Returns
    -------
    Outlook
        Areas in ha, production and nitrogen in t, and money at the base year's value, for each later year.

    Raises
    ------
    InputError
        If the study has no base year, or its economy does not span the years.
    SolveError
        If some year has no answer, as when no payment reaches a target. It names the year.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> slowly = rcp.scenario("slowly", extends="abol", from_year=2027, by_year=2036)
    >>> rcp.project(model, slowly, to=2040)
    Outlook for Iran to 2040: baseline, slowly
    """
    require_model(model)
    check_options(draws or 1, seed, jobs, scheduler)
    levels = levels_named(levels)
    study, supply, farms = model.study, model._supply, model._supply.farms
    horizon, assumptions, doubts = horizon_of(study, to)
    chosen = with_baselines(study, scenarios)
    baselines = {one.name: _WITH_MARKETS.name if one.markets else BASELINE for one in chosen}
    paths, years = Paths(chosen, baselines, study._scenario_set.selector, horizon), horizon.years
    doubts += _late_starts(chosen, years[-1])

    groups = list(study.crops["group"])
    cells = early_cells = Cells(farms, groups, levels)
    coarse = Cells(farms, groups, [level for level in levels if level != "region"])
    if "region" in levels and len(years) * len(chosen) * len(cells) * len(cells.variables) > _MOST_ROWS:
        early_cells = coarse
        doubts.append(f"The summary has regions for {years[-1]} alone: with every year it would be too long.")
    nation = tables.Nation(coarse, [] if horizon.demand is None else farms.flows.goods)
    stored = draws * len(years) * len(chosen) * len(nation.keys)
    limits.enforce(stored, _MOST_STORED_VALUES, "values to keep", "Use fewer draws, years or scenarios.")

    base_plan, measured, balances = make_plan(study, farms, chosen[0]), [], []
    raised: dict[tuple[str, int], str] = {}
    with single_threaded():
        base = simulate(supply, base_plan)
        for year in paths.follow(supply, Growth.of(study._trends, farms), base):
            own = cells if year.year == years[-1] else early_cells
            measured.append(np.array([own.measure(one) for one in year.solutions.values()]))
            balances.append(tables.read_markets(year, baselines))
            raised = _doubts(year) | raised
    doubts += sorted(raised.values())
    start = nation.row(coarse.measure(base), tables.market_numbers(base, horizon.demand, base, True))

    ranges, failures = None, []
    if draws:
        futures = projection_draws.Futures(
            farms=farms,
            blocks=[conditions.block for conditions in supply.conditions],
            targets=model._targets,
            start=model._parameters,
            spreads=dict.fromkeys(SOURCES, 1.0),
            seed=seed,
            paths=paths,
            trends=study._trends,
            base_plan=base_plan,
            cells=coarse,
            nation=nation,
        )
        found = run_draws(projection_draws.project_draw, futures, draws, jobs, scheduler, progress)
        ranges = projection_draws.ranges(futures, found.outcomes, start)
        doubts += [*found.doubts, *projection_draws.unanswered(found.outcomes, baselines)]
        failures = found.failures
    warn(doubts)

    blocks = [(cells, years, measured)]
    if early_cells is not cells and len(years) > 1:
        blocks = [(early_cells, years[:-1], measured[:-1]), (cells, years[-1:], measured[-1:])]
    parts = [tables.summary(own, span, baselines, np.array(values), study.currency) for own, span, values in blocks]
    figures = np.array([nation.row(*one) for one in zip(measured, balances, strict=True)])
    regimes = study._markets
    return Outlook(
        summary=parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True),
        markets=None if regimes is None else tables.markets(regimes, years, list(baselines), np.array(balances)),
        history=tables.history(nation, horizon.base_year, start, study._history),
        ranges=ranges,
        regions=study.regions.reset_index(),
        crops=study.crops.reset_index(),
        info={
            **describe_inputs(study, chosen),
            "base_year": horizon.base_year,
            "to": years[-1],
            "levels": levels,
            "assumptions": assumptions,
            "scenarios": {one.name: {**one.content(), "baseline": baselines[one.name]} for one in chosen},
            "draws": draws,
            "seed": seed,
            "failures": failures,
            "notes": [projection_draws.SCOPE] if draws else [],
            "warnings": [*study.warnings, *model.warnings, *doubts],
        },
        _national=nation.table(years, list(baselines), {"value": figures}),
        _base_regions=pd.DataFrame(
            farms.by_region @ np.hstack([base.area, base.production]), farms.regions, ["area", "production"]
        ),
        _names={
            str(id_): name for one in (study.crops, study._sector.commodities) for id_, name in one["name"].items()
        },
        _shapes=study._shapes,
        _zone_shapes=study._zone_shapes,
    )


def with_baselines(study: Study, wanted: ScenarioLike | Sequence[ScenarioLike] | None) -> list[Scenario]:
    """The baseline, that with markets if some scenario has them, and then the scenarios."""
    timed = [name for name, one in study.scenarios.items() if one.target or has_timetable(one)]
    baseline, *others = study._scenario_set.choose(wanted or timed)
    if not any(one.markets for one in others):
        return [baseline, *others]
    if any(one.name == _WITH_MARKETS.name and (steps_of(one) or not one.markets) for one in others):
        raise refuse("is the name of the baseline with markets", "Rename the scenario.", value=_WITH_MARKETS.name)
    return [baseline, _WITH_MARKETS, *(one for one in others if one.name != _WITH_MARKETS.name)]


def _late_starts(scenarios: Sequence[Scenario], last: int) -> list[str]:
    starts = {one.name: max((step.from_year or 0 for step in steps_of(one)), default=0) for one in scenarios}
    late = {name: start for name, start in starts.items() if start > last}
    return [f"Scenario {name} has a step that begins in {start}, after the last year." for name, start in late.items()]


def _doubts(year: Year) -> dict[tuple[str, int], str]:
    return {
        (name, number): f"In {year.year}, scenario {name} {found[1]}"
        for name, solution in year.solutions.items()
        for number, doubt in enumerate(DOUBTS)
        if (found := doubt(solution))
    }
