"""Ranges of a projection's national figures, from draws of the calibration's inputs and of the trends."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcp.accounts.aggregate import Cells
from rcp.accounts.outlook_tables import Nation, baseline_positions, market_numbers, read_markets
from rcp.arrays import Floats
from rcp.experiments.draws import Sampler
from rcp.experiments.statistics import quantiles
from rcp.farming.trends import Growth
from rcp.simulation.paths import Paths
from rcp.simulation.plan import Plan
from rcp.simulation.simulate import simulate
from rcp.study.trends import Trends

SCOPE = (
    "The ranges cover the trends that have an sd, elasticities, cross-effects, rents and any nitrogen curvature. They "
    "leave out weather, population, income, demand, the speed of adjustment, the base-year data and the form of the "
    "model itself, so the true uncertainty is wider."
)


@dataclass(frozen=True)
class Futures(Sampler):
    paths: Paths
    trends: Trends
    base_plan: Plan
    cells: Cells
    nation: Nation


@dataclass(frozen=True)
class Future:
    # Less the draw's own in the base year: the level of income swings with the priors, and would drown all else.
    figures: Floats  # [year, scenario, figure]; NaN from the year in which a scenario has no answer
    failures: dict[str, str]  # why, by scenario


def project_draw(futures: Futures, number: int) -> Future:
    supply, _ = futures.calibrate(number)
    paths, cells, nation = futures.paths, futures.cells, futures.nation
    random = np.random.default_rng(np.random.SeedSequence(futures.seed, spawn_key=(number, 1)))
    growth = Growth.of(futures.trends, supply.farms, random.standard_normal(len(futures.trends.table)))
    base = simulate(supply, futures.base_plan)
    start = nation.row(cells.measure(base), market_numbers(base, paths.horizon.demand, base, True))
    future = Future(np.full((len(paths.horizon.years), len(paths.baselines), len(start)), np.nan), {})
    for figures, year in zip(future.figures, paths.follow(supply, growth, base, future.failures), strict=True):
        measured = np.array([cells.measure(one) for one in year.solutions.values()])
        markets = read_markets(year, {name: paths.baselines[name] for name in year.solutions})
        figures[[name in year.solutions for name in paths.baselines]] = nation.row(measured, markets) - np.nan_to_num(
            start
        )
    return future


def unanswered(outcomes: list[Future], scenarios: Iterable[str]) -> list[str]:
    reasons = {name: [one.failures[name] for one in outcomes if name in one.failures] for name in scenarios}
    return [
        f"In {len(own):,} of {len(outcomes):,} draws, scenario {name} has no answer from some year on. Its ranges "
        f"leave those years out, and so are too narrow. The first: {own[0]}"
        for name, own in reasons.items()
        if own
    ]


def ranges(futures: Futures, outcomes: list[Future], base: Floats) -> pd.DataFrame:
    """`base` is the point estimate's figures in the base year."""
    moves, baselines = np.array([one.figures for one in outcomes]), futures.paths.baselines
    changes = quantiles(moves - moves[:, :, baseline_positions(baselines)])
    numbers = quantiles(moves + np.nan_to_num(base)) | {f"change_{name}": one for name, one in changes.items()}
    table = futures.nation.table(futures.paths.horizon.years, list(baselines), numbers)
    return table.dropna(subset="p50", ignore_index=True)
