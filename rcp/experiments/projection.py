"""Project scenarios year by year, after Kettunen (1980), Food and agriculture model for Finland."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from rcp import size_limits
from rcp.accounts import outlook as tables
from rcp.accounts.aggregate import Aggregation, levels_named
from rcp.accounts.distribution import farms_by_year
from rcp.accounts.outlook import Nation, Outlook, baseline_positions, market_numbers, read_markets
from rcp.accounts.provenance import provenance
from rcp.accounts.variables import Variables, budget_variable
from rcp.arrays import Floats
from rcp.calibration.model import Model, require_model
from rcp.errors import Message, argument, listing, refuse, warn
from rcp.experiments.draws import SOURCES, Sampler, quantiles, run_draws
from rcp.experiments.uncertainty import check_options
from rcp.experiments.warnings import solution_warnings, topic
from rcp.farming.trends import Growth
from rcp.progress import Tick, no_progress
from rcp.simulation.demand import Demand
from rcp.simulation.paths import Horizon, Paths
from rcp.simulation.plan import Plan, make_plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solution import Solution
from rcp.study.checks.activities import first_year, years_in
from rcp.study.checks.markets import growth_since
from rcp.study.checks.trends import Trends
from rcp.study.scenario.language import BASELINE, Scenario, has_timetable, steps_of
from rcp.study.scenario.scenario_set import ScenarioLike
from rcp.study.study import Study
from rcp.threads import single_threaded

_LONGEST = 200  # years


def base_year_of(study: Study) -> int:
    """The middle year of a range; of two in the middle, the earlier."""
    years = years_in(study.base_year)
    year = years[(len(years) - 1) // 2] if years else first_year(study.base_year)
    if year is None or year < 1000:
        message = f"base_year is '{study.base_year}'" if study.base_year else "base_year is not given"
        remedy = 'Write it as in base_year = "2020" or "2019-2021".'
        raise refuse(
            "no_base_year", f"{message}, and a projection counts its years from it", remedy, "regions/dataset.toml"
        )
    return year


def years_of(study: Study, to: int | None) -> range:
    base_year, economy = base_year_of(study), study._economy
    if to is None and economy is None:
        raise refuse(
            "no_last_year", "is needed, as the study has no regions/economy.csv", "Give the last year.", argument("to")
        )
    if to is None and economy is not None:
        to = int(economy["population"].dropna().index[-1])
    if not isinstance(to, int | np.integer) or not base_year < to <= base_year + _LONGEST:
        remedy = f"Give a year from {base_year + 1} to {base_year + _LONGEST}: the base year is {base_year}."
        raise refuse("bad_last_year", "cannot be the last year", remedy, argument("to"), str(to))
    return range(base_year + 1, to + 1)


def horizon_of(study: Study, to: int | None) -> tuple[Horizon, dict[str, Any], list[Message]]:
    """With a record of the assumptions behind it, and the warnings about them."""
    years, economy, markets = years_of(study, to), study._economy, study._markets
    base_year = years[0] - 1
    elasticities = {} if markets is None else markets["income_elasticity"].fillna(0).to_dict()
    responsive = [good for good, elasticity in elasticities.items() if elasticity]
    growth: dict[str, Floats] = {}
    if economy is not None:
        growth["population"] = growth_since(economy, "population", base_year, years)
        if responsive and economy["income_per_head"].notna().any():
            growth["income_per_head"] = growth_since(economy, "income_per_head", base_year, years)

    warnings = []
    if markets is not None and economy is None:
        text = "Demand stays as in the base year. To let it grow, give the population in regions/economy.csv."
        warnings.append(Message("demand_stays", text))
    elif responsive and "income_per_head" not in growth:
        text = (
            f"The income elasticities of {listing(responsive)} play no part, "
            "as regions/economy.csv has no income_per_head."
        )
        warnings.append(Message("income_elasticities_unused", text, goods=responsive))
    still = np.ones(len(years))
    exponents = np.array(list(elasticities.values()), dtype=float)[:, None]
    factors = growth.get("population", still) * growth.get("income_per_head", still) ** exponents
    demand = None if markets is None else Demand.of(markets)
    record = {
        "adjustment": study._priors.adjustment,
        "growth": {name: float(path[-1]) for name, path in growth.items()},
        "economy": [] if economy is None else _records(economy.reset_index()),
        "income_elasticities": elasticities,
        "trends": _records(study._trends.table),
    }
    return Horizon(base_year, years, study._priors.adjustment, demand, factors), record, warnings


def _records(table: Any) -> list[dict[str, Any]]:
    """JSON has no NaN."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


SCOPE = (
    "The ranges cover the trends that have an sd, elasticities, cross-effects, rents, any yield curves and any "
    "indicators' coefficients that have a range. They "
    "leave out weather, population, income, demand, the speed of adjustment, the base-year data and the form of the "
    "model itself, so the true uncertainty is wider."
)


@dataclass(frozen=True)
class PathSampler(Sampler):
    paths: Paths
    trends: Trends
    base_plan: Plan
    cells: Aggregation
    nation: Nation
    base: Floats  # the point estimate's base year, by [cell, variable]


@dataclass(frozen=True)
class SimulatedPath:
    # Less the draw's own in the base year: the level of income swings with the priors, and would drown all else.
    figures: Floats  # [year, scenario, figure]; NaN from the year in which a scenario fails
    failures: dict[str, str]  # why, by scenario
    shocks: Floats  # to each line of the trends, in standard deviations


def project_draw(sampler: PathSampler, number: int) -> SimulatedPath:
    supply, _ = sampler.calibrate(number)
    paths, cells, nation = sampler.paths, sampler.cells, sampler.nation
    random = np.random.default_rng(np.random.SeedSequence(sampler.seed, spawn_key=(number, 1)))
    shocks = random.standard_normal(len(sampler.trends.table))
    growth = Growth.of(sampler.trends, supply.farms, shocks)
    base = simulate(supply, sampler.base_plan)
    # An indicator's level is as uncertain as its coefficients, so it is left whole.
    own_base = np.where([variable.is_indicator for variable in cells.table.values()], sampler.base, cells.measure(base))
    start = nation.row(own_base, market_numbers(base, paths.horizon.demand, base, True))
    path = SimulatedPath(np.full((len(paths.horizon.years), len(paths.baselines), len(start)), np.nan), {}, shocks)
    for figures, year in zip(path.figures, paths.follow(supply, growth, base, path.failures), strict=True):
        measured = np.array([cells.measure(solution) for solution in year.solutions.values()])
        markets = read_markets(year, {name: paths.baselines[name] for name in year.solutions})
        figures[[name in year.solutions for name in paths.baselines]] = nation.row(measured, markets) - np.nan_to_num(
            start
        )
    return path


def _failed_paths(outcomes: list[SimulatedPath], scenarios: Iterable[str]) -> Iterator[Message]:
    for name in scenarios:
        if reasons := [path.failures[name] for path in outcomes if name in path.failures]:
            text = (
                f"In {len(reasons):,} of {len(outcomes):,} draws, scenario {name} cannot be solved from some year on. "
                f"Its ranges leave those years out, and so are too narrow. The first: {reasons[0]}"
            )
            yield Message("paths_failed", text, name, failed=len(reasons), draws=len(outcomes))


def _ranges(sampler: PathSampler, outcomes: list[SimulatedPath], base: Floats) -> pd.DataFrame:
    """`base` is the point estimate's figures in the base year."""
    moves, baselines = np.array([outcome.figures for outcome in outcomes]), sampler.paths.baselines
    changes = quantiles(moves - moves[:, :, baseline_positions(baselines)])
    numbers = quantiles(moves + np.nan_to_num(base)) | {f"change_{name}": one for name, one in changes.items()}
    table = sampler.nation.table(sampler.paths.horizon.years, list(baselines), numbers)
    return table.dropna(subset="p50", ignore_index=True)


_BY_CHANCE = 0.05


def _drivers(sampler: PathSampler, outcomes: list[SimulatedPath], budget: str) -> list[dict[str, Any]]:
    """The trend that best explains the last year's spread: of a baseline's production, and of a reform's cost.

    It is the one with the highest squared rank correlation, unless chance would give as much to one of so many.
    """
    baselines, keys = sampler.paths.baselines, sampler.nation.keys
    shocks = pd.DataFrame([path.shocks for path in outcomes]).loc[:, sampler.trends.table["sd"].to_numpy() > 0]
    if shocks.empty:
        return []
    needed = NormalDist().inv_cdf(_BY_CHANCE / 2 / shocks.shape[1]) ** 2
    last, found = np.array([path.figures[-1] for path in outcomes]), []
    for position, (name, against) in enumerate(zip(baselines, baseline_positions(baselines), strict=True)):
        variable = "production" if position == against else budget
        [figure] = np.flatnonzero((keys["item_level"] == "total") & (keys["variable"] == variable))
        drawn = pd.Series(last[:, position, figure] - (position != against) * last[:, against, figure]).dropna()
        if drawn.nunique() > 2:
            shares = shocks.loc[drawn.index].rank().corrwith(drawn.rank()) ** 2
            if shares.max() * (len(drawn) - 1) > needed:
                trend, share = int(shares.nlargest(1).index[0]), float(shares.max())
                found.append({"scenario": name, "variable": variable, "trend": trend, "share": share})
    return found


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
        If some year is infeasible, as when no payment reaches a target. It names the year.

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
    horizon, assumptions, warnings = horizon_of(study, to)
    chosen = with_baselines(study, scenarios)
    baselines = {scenario.name: _WITH_MARKETS.name if scenario.markets else BASELINE for scenario in chosen}
    paths, years = Paths(chosen, baselines, study._scenario_set.selector, horizon), horizon.years
    warnings += _late_starts(chosen, years[-1])

    groups, variables = list(study.crops["group"]), Variables.of(farms, chosen)
    cells = early_cells = Aggregation(farms, variables, groups, levels)
    coarse = Aggregation(farms, variables, groups, [level for level in levels if level != "region"])
    if "region" in levels and len(years) * len(chosen) * len(cells) * len(cells.variables) > _MOST_ROWS:
        early_cells = coarse
        text = f"The summary has regions for {years[-1]} alone: with every year it would be too long."
        warnings.append(Message("regions_in_last_year_only", text, year=years[-1]))
    nation = tables.Nation(coarse, [] if horizon.demand is None else farms.flows.goods)
    stored = draws * len(years) * len(chosen) * len(nation.keys)
    size_limits.enforce(stored, _MOST_STORED_VALUES, "values to keep", "Use fewer draws, years or scenarios.")

    base_plan, measured, balances = make_plan(study, farms, chosen[0]), [], []
    raised: dict[tuple[str, str], dict[int, Message]] = {}
    with single_threaded():
        base = simulate(supply, base_plan)
        for year in paths.follow(supply, Growth.of(study._trends, farms), base):
            own = cells if year.year == years[-1] else early_cells
            measured.append(np.array([own.measure(solution) for solution in year.solutions.values()]))
            balances.append(tables.read_markets(year, baselines))
            for name, solution in year.solutions.items():
                for message in solution_warnings(solution, f"scenario {name}"):
                    raised.setdefault((name, topic(message)), {})[year.year] = _sized(message, solution)
    warnings += sorted(_over_the_years(by_year, years[-1]) for by_year in raised.values())
    start = nation.row(coarse.measure(base), tables.market_numbers(base, horizon.demand, base, True))

    if study._farm_sizes is not None:
        counts = farms_by_year(farms, study._farm_sizes, Growth.of(study._trends, farms), range(len(years) + 1))
        assumptions["farms"] = [{"year": year, "farms": count} for year, count in enumerate(counts, horizon.base_year)]
    record = provenance(model, chosen)
    ranges, failures, drivers = None, [], []
    if draws:
        sampler = PathSampler(
            farms=farms,
            blocks=[kkt.block for kkt in supply.kkt],
            targets=model._targets,
            start=model._parameters,
            spreads=dict.fromkeys(SOURCES, 1.0),
            seed=seed,
            paths=paths,
            trends=study._trends,
            base_plan=base_plan,
            cells=coarse,
            nation=nation,
            base=coarse.measure(base),
        )
        found = run_draws(project_draw, sampler, draws, jobs, scheduler, progress)
        ranges = _ranges(sampler, found.outcomes, start)
        warnings += [*found.warnings, *_failed_paths(found.outcomes, baselines)]
        failures, drivers = found.failures, _drivers(sampler, found.outcomes, budget_variable(record))
    warn(warnings)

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
            **record,
            "base_year": horizon.base_year,
            "to": years[-1],
            "levels": levels,
            "assumptions": assumptions,
            "scenarios": {
                scenario.name: {**scenario.content(), "baseline": baselines[scenario.name]} for scenario in chosen
            },
            "draws": draws,
            "seed": seed,
            "failures": failures,
            "drivers": drivers,
            "names": {
                str(id_): name
                for table in (study.crops, study._sector.commodities)
                for id_, name in table["name"].items()
            },
            "notes": [SCOPE] if draws else [],
            "warnings": [*study.warnings, *model.warnings, *warnings],
        },
        _national=nation.table(years, list(baselines), {"value": figures}),
        _shapes=study._shapes,
        _zone_shapes=study._zone_shapes,
    )


def with_baselines(study: Study, wanted: ScenarioLike | Sequence[ScenarioLike] | None) -> list[Scenario]:
    """The baseline, that with markets if some scenario has them, and then the scenarios."""
    timed = [name for name, one in study.scenarios.items() if one.target or has_timetable(one)]
    baseline, *others = study._scenario_set.choose(wanted or timed)
    if not any(scenario.markets for scenario in others):
        return [baseline, *others]
    if any(scenario.name == _WITH_MARKETS.name and (steps_of(scenario) or not scenario.markets) for scenario in others):
        raise refuse(
            "reserved_scenario_name",
            "is the name of the baseline with markets",
            "Rename the scenario.",
            value=_WITH_MARKETS.name,
        )
    return [baseline, _WITH_MARKETS, *(scenario for scenario in others if scenario.name != _WITH_MARKETS.name)]


def _late_starts(scenarios: Sequence[Scenario], last: int) -> Iterator[Message]:
    for scenario in scenarios:
        if (start := max((step.from_year or 0 for step in steps_of(scenario)), default=0)) > last:
            text = f"Scenario {scenario.name} has a step that begins in {start}, after the last year."
            yield Message("step_after_last_year", text, scenario.name, from_year=start)


def _sized(message: Message, solution: Solution) -> Message:
    """With how far the input's rates have moved, which tells apart the years in which the same fields are warned of."""
    extra = solution.extras.get(message.values["input"])
    area = solution.farms.area
    return message.within(message, mean_move=0.0 if extra is None else float(area @ np.abs(extra[:, 0]) / area.sum()))


def _over_the_years(by_year: dict[int, Message], last_year: int) -> Message:
    """One warning for all the years that raise it, with the figures of the first and of the worst."""
    first, last = min(by_year), max(by_year)
    sizes = {year: one.values.get("share_of_area", one.values.get("activities", 0)) for year, one in by_year.items()}
    worst = max(sizes, key=lambda year: (round(sizes[year], 6), round(by_year[year].values["mean_move"], 6)))
    when = f"In {first}" if first == last else f"From {first}" + (f" to {last}" if last < last_year else "")
    text = f"{when}, {by_year[first]}"
    if worst != first:
        share = by_year[worst].values.get("share_of_area")
        text += f" The worst year is {worst}{f', with {share:.0%} of the area' if share else ''}."
    return by_year[worst].within(text, year=first, last_year=last, worst_year=worst)
