"""One draw of the uncertain inputs: recalibrate on it, and solve the scenarios.

A draw's random numbers depend on the seed and its own number only, so it is the same on any worker.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rcp.accounts.aggregate import Cells
from rcp.accounts.efficiency import accounts, welfare
from rcp.arrays import Floats, diagonal, percent_change, ratio
from rcp.calibration.hpd import Posterior
from rcp.calibration.search import find_mode
from rcp.calibration.supply import build_supply
from rcp.calibration.targets import Target, Targets
from rcp.calibration.zones import Zones
from rcp.errors import RcpError, SolveError
from rcp.farming.blocks import Block
from rcp.farming.farms import Farms
from rcp.simulation.plan import Plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solver import TOLERANCE
from rcp.study.scenario import BASELINE
from rcp.threads import single_threaded

SOURCES = ("elasticities", "cross", "curvature", "rents")
CROSS_SD = 0.15
CURVATURE_LOG_SD = 0.3
RENT_RELATIVE_SD = 0.25  # where rents.csv gives no sd
_FIT_TOLERANCE = 1e-6  # a closer fit moves Iran's ranges by about 0.001 percentage points, and takes 40% longer


@dataclass(frozen=True)
class Outcome:
    inputs: Floats  # the standard normal numbers behind `input_names`
    changes: Floats  # from the draw's own baseline, by [scenario, cell, variable]
    income_pct: Floats  # [scenario, cell]
    efficiencies: Floats
    costs: Floats
    base_year_error: float


@dataclass(frozen=True)
class Experiment:
    """All that a worker needs."""

    farms: Farms
    blocks: list[Block]
    targets: Targets
    start: Floats
    plans: list[Plan]
    reforms: list[str]
    against: dict[str, str]
    cells: Cells
    baseline: Floats  # of the point estimate: [cell, variable]
    spreads: Mapping[str, float]
    seed: int

    def input_names(self) -> list[tuple[str, str]]:
        members = {"elasticities": self.farms.kinds, "curvature": self.farms.crops, "rents": self.farms.systems}
        return [(source, name) for source, names in members.items() for name in names]


def run_draws(experiment: Experiment, numbers: range) -> dict[int, Outcome | str]:
    """Each draw's outcome, or the reason why it failed."""
    outcomes: dict[int, Outcome | str] = {}
    with single_threaded():
        for number in numbers:
            try:
                outcomes[number] = _run_draw(experiment, number)
            except (RcpError, np.linalg.LinAlgError) as error:
                outcomes[number] = str(error)
    return outcomes


def draw_inputs(experiment: Experiment, number: int) -> tuple[Farms, Targets, Floats]:
    farms, targets, spreads = experiment.farms, experiment.targets, experiment.spreads
    random = np.random.default_rng(np.random.SeedSequence(experiment.seed, spawn_key=(number,)))
    inputs = random.standard_normal(len(experiment.input_names()))
    elasticity, curvature, rent = np.split(inputs, [len(farms.kinds), len(farms.kinds) + len(farms.crops)])
    rents = targets.rents
    rents = Target(rents.mean, np.where(np.isnan(rents.sd), RENT_RELATIVE_SD * rents.mean, rents.sd))
    drawn = replace(
        targets,
        national=_lognormal(targets.national, elasticity, spreads["elasticities"]),
        zonal=_lognormal(targets.zonal, elasticity, spreads["elasticities"]),
        rents=_lognormal(rents, rent[farms.land_system], spreads["rents"]),
        centre=_random_centre(Zones(farms), random, CROSS_SD * spreads["cross"]),
    )
    bend = np.exp(CURVATURE_LOG_SD * spreads["curvature"] * curvature)
    curvature = farms.curvature * np.pad(bend, (0, len(farms.animals)))[farms.kind]
    prices = np.concatenate([drawn.rents.mean, farms.constraints.price[farms.constraints.lands.stop :]])
    return replace(farms, curvature=curvature, constraints=replace(farms.constraints, price=prices)), drawn, inputs


def _lognormal(prior: Target, normal: Floats, spread: float) -> Target:
    """A new mean from the lognormal that has the prior's mean and `spread` times its sd."""
    variance = np.log1p((spread * ratio(prior.sd, prior.mean, 0)) ** 2)
    factor = np.exp(np.sqrt(variance) * normal - variance / 2)
    return Target(prior.mean * factor, prior.sd * factor)


def _random_centre(zones: Zones, random: np.random.Generator, sd: float) -> Floats | None:
    """Correlation matrices from the exponential of symmetric noise. Two pairs have one number in all zones."""
    if sd == 0:
        return None
    pairs, position = np.unique(zones.pair, return_inverse=True)
    noise = np.triu(sd * random.standard_normal((len(pairs), len(pairs))), 1) * (pairs >= 0)[:, None]
    position = position.reshape(zones.pair.shape)
    values, vectors = np.linalg.eigh((noise + noise.T)[position[:, :, None], position[:, None, :]])
    matrices = (vectors * np.exp(values)[:, None, :]) @ vectors.transpose(0, 2, 1)
    size = np.sqrt(diagonal(matrices))
    return np.asarray(matrices / (size[:, :, None] * size[:, None, :]))


def _run_draw(experiment: Experiment, number: int) -> Outcome:
    farms, targets, inputs = draw_inputs(experiment, number)
    blocks = experiment.blocks
    posterior = Posterior(farms, blocks, targets)
    parameters = find_mode(posterior, experiment.start, tolerance=_FIT_TOLERANCE)
    supply = build_supply(farms, blocks, posterior, parameters)
    solved = {plan.name: simulate(supply, plan) for plan in experiment.plans}
    error = float(np.abs(solved[BASELINE].level[:, 0] / farms.level - 1).max())
    if not error <= TOLERANCE:
        raise SolveError("the base year is not reproduced")
    cells, point = experiment.cells, experiment.baseline
    own = cells.measure(solved[BASELINE])
    measured = np.array([cells.measure(solved[name]) for name in experiment.reforms])
    totals = {name: welfare(solution) for name, solution in solved.items()}
    rows = [accounts(totals[name], totals[other]) for name, other in experiment.against.items()]
    efficiencies = np.concatenate([row.transfer_efficiency for row in rows])
    costs = np.concatenate([row.cost for row in rows])
    return Outcome(inputs, measured - own, _income_pct(cells, point, own, measured), efficiencies, costs, error)


def _income_pct(cells: Cells, point: Floats, own: Floats, measured: Floats) -> Floats:
    """A draw's change in income, as a % of the point estimate's baseline.

    The level of income swings with the priors, and dividing by each draw's own would drown the policy's effect. But
    to lose land is to lose that level, so the draw's own counts for the share of the place's land that is lost.
    """
    area, income = (cells.variables.index(variable) for variable in ("area", "income"))
    farmed = np.minimum(1, ratio(measured[:, :, area], point[:, area], 1))[:, cells.total_of_place]
    level = np.where(own[:, income] * point[:, income] > 0, own[:, income], point[:, income])
    before, after = farmed * point[:, income] + (1 - farmed) * level, measured[:, :, income]
    left = np.maximum(before + after - own[:, income], np.minimum(0, after))
    return percent_change(before, np.where(after == 0, 0, left))
