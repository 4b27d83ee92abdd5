"""Draws of the uncertain inputs: recalibrate on each, solve the scenarios, and give statistics over them.

A draw's random numbers depend on the seed and its own number only, so it is the same on any worker.
"""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from rcp.accounts.aggregate import Aggregation
from rcp.accounts.efficiency import accounts, welfare
from rcp.arrays import Floats, diagonal, percent_change, ratio
from rcp.calibration.hpd import Posterior, Zones
from rcp.calibration.search import find_mode
from rcp.calibration.supply import Supply, build_supply
from rcp.calibration.targets import CalibrationTarget, CalibrationTargets
from rcp.errors import Message, RcpError, SolveError
from rcp.farming.blocks import Block
from rcp.farming.farms import Farms
from rcp.progress import Tick
from rcp.simulation.plan import Plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solver import TOLERANCE
from rcp.study.indicators import Indicator, Term
from rcp.study.inputs import Input, agronomic_slope
from rcp.study.scenario.language import BASELINE
from rcp.threads import single_threaded

SOURCES = ("elasticities", "cross", "curvature", "rents", "indicators")
CROSS_SD = 0.15
CURVATURE_LOG_SD = 0.3
# Of a curve from agronomy: on the logarithms of k and the elasticity, and the logit of yield_without.
K_LOG_SD, ELASTICITY_LOG_SD, YIELD_WITHOUT_LOGIT_SD = 0.5, 0.6, 0.6
RENT_RELATIVE_SD = 0.25  # where rents.csv gives no sd
_FIT_TOLERANCE = 1e-5  # on the entries of L: far within what the number of draws leaves uncertain
_WIDE = 45  # entries in a row of L; their errors add up in a crop's area, so a longer row needs a closer fit
S = TypeVar("S", bound="Sampler")
T = TypeVar("T")


@dataclass(frozen=True)
class DrawOutcome:
    inputs: Floats  # for each of `input_names`: a number that stands for it, and one that does so for production
    changes: Floats  # from the draw's own baseline, by [scenario, cell, variable]
    changes_pct: Floats  # likewise
    efficiencies: Floats
    costs: Floats
    base_year_error: float


@dataclass(frozen=True)
class Sampler:
    """All that a worker needs to calibrate on a draw."""

    farms: Farms
    blocks: list[Block]
    targets: CalibrationTargets
    start: Floats
    spreads: Mapping[str, float]
    seed: int

    def input_names(self) -> list[tuple[str, str]]:
        members = {"elasticities": self.farms.kinds, "curvature": self.farms.crops, "rents": self.farms.systems}
        parts = [("indicators", f"{own.name} {term.part or term.per}") for own, term in _ranged_terms(self.farms)]
        curves = [("curvature", f"{name} on {self.farms.crops[crop]}") for name, crop in _agronomic(self.farms)]
        return [*((source, name) for source, names in members.items() for name in names), *curves, *parts]

    def calibrate(self, number: int) -> tuple[Supply, Floats]:
        """A draw's programmes, and the `inputs` of its outcome."""
        farms, targets, inputs = draw_inputs(self, number)
        posterior = Posterior(farms, self.blocks, targets)
        tolerance = _FIT_TOLERANCE * min(1, _WIDE / posterior.zones.width)
        parameters = find_mode(posterior, self.start, tolerance=tolerance)
        return build_supply(farms, self.blocks, posterior, parameters), inputs


@dataclass(frozen=True)
class Experiment(Sampler):
    plans: list[Plan]
    reforms: list[str]
    against: dict[str, str]
    cells: Aggregation
    baseline: Floats  # of the point estimate: [cell, variable]


@dataclass(frozen=True)
class Draws(Generic[T]):
    outcomes: list[T]  # in the order of their numbers
    failures: list[dict[str, Any]]  # each with its draw and reason
    warnings: list[Message]


def run_draws(
    one_draw: Callable[[S, int], T], sampler: S, draws: int, jobs: int | None, scheduler: str | None, progress: Tick
) -> Draws[T]:
    from rcp.experiments.workers import DRAWS_PER_TASK, distribute

    tasks = [range(start, min(draws, start + DRAWS_PER_TASK)) for start in range(0, draws, DRAWS_PER_TASK)]
    finished: dict[int, T | Message] = {}
    with closing(distribute(partial(_try_draws, one_draw), sampler, tasks, jobs, scheduler)) as batches:
        for batch in batches:
            finished |= batch
            progress(len(batch))
    ordered = sorted(finished.items(), key=lambda item: item[0])
    failures: list[dict[str, Any]] = [
        {"draw": number, "reason": one} for number, one in ordered if isinstance(one, Message)
    ]
    warnings = []
    if failures:
        first, counts = failures[0]["reason"], {"failed": len(failures), "draws": draws}
        if len(failures) == draws:
            raise SolveError(first.within(f"every draw failed. The first: {first}", **counts))
        text = (
            f"{len(failures):,} of {draws:,} draws failed and are not in the ranges, which may narrow them. "
            f"The first: {first}"
        )
        warnings.append(Message("draws_failed", text, None, **counts))
    return Draws([one for _, one in ordered if not isinstance(one, Message)], failures, warnings)


def _try_draws(one_draw: Callable[[S, int], T], sampler: S, numbers: range) -> dict[int, T | Message]:
    """Each draw's outcome, or the reason why it failed."""
    outcomes: dict[int, T | Message] = {}
    with single_threaded():
        for number in numbers:
            try:
                outcomes[number] = one_draw(sampler, number)
            except (RcpError, np.linalg.LinAlgError) as error:
                outcomes[number] = (
                    error.message if isinstance(error, RcpError) else Message("draw_singular", str(error))
                )
    return outcomes


def draw_inputs(experiment: Sampler, number: int) -> tuple[Farms, CalibrationTargets, Floats]:
    farms, targets, spreads = experiment.farms, experiment.targets, experiment.spreads
    random = np.random.default_rng(np.random.SeedSequence(experiment.seed, spawn_key=(number,)))
    inputs = random.standard_normal(len(farms.kinds) + len(farms.crops) + len(farms.systems))
    elasticity, curvature, rent = np.split(inputs, [len(farms.kinds), len(farms.kinds) + len(farms.crops)])
    rents = targets.rents
    rents = CalibrationTarget(rents.mean, np.where(np.isnan(rents.sd), RENT_RELATIVE_SD * rents.mean, rents.sd))
    drawn = replace(
        targets,
        national=_lognormal(targets.national, elasticity, spreads["elasticities"]),
        zonal=_lognormal(targets.zonal, elasticity, spreads["elasticities"]),
        rents=_lognormal(rents, rent[farms.land_system], spreads["rents"]),
        centre=_about(targets.centre, _random_centre(Zones(farms), random, CROSS_SD * spreads["cross"])),
    )
    factor = np.exp(CURVATURE_LOG_SD * spreads["curvature"] * curvature)
    factor = np.pad(factor, (0, len(farms.kinds) - len(farms.crops)))[farms.kind]
    # From a stream of their own, so that a study's other draws are the same with them and without.
    random = np.random.default_rng(np.random.SeedSequence(experiment.seed, spawn_key=(number, 2)))
    curves = {
        name: _drawn_curve(farms, name, factor, spreads["curvature"] * random.standard_normal((3, len(farms.kinds))))
        for name in farms.curves
    }
    prices = np.concatenate([drawn.rents.mean, farms.constraints.price[farms.constraints.lands.stop :]])
    random = np.random.default_rng(np.random.SeedSequence(experiment.seed, spawn_key=(number, 3)))
    indicators = {name: _drawn_indicator(own, random, spreads["indicators"]) for name, own in farms.indicators.items()}
    constraints = replace(farms.constraints, price=prices)
    farms = replace(farms, inputs=farms.inputs | curves, indicators=indicators, constraints=constraints)
    responses = [_responses(farms, *curve) for curve in _agronomic(farms)]
    responses += [np.full(2, farms.level @ own.coefficient(term)) for own, term in _ranged_terms(farms)]
    return farms, drawn, np.vstack([np.column_stack([inputs, inputs]), *responses])


def _ranged_terms(farms: Farms) -> list[tuple[Indicator, Term]]:
    return [
        (own, term)
        for own in farms.indicators.values()
        for term in own.terms
        if np.append(own.high > own.low, False)[term.lines].any()
    ]


def _drawn_indicator(indicator: Indicator, random: np.random.Generator, spread: float) -> Indicator:
    """Each line from a triangle over its low, its amount and its high."""
    amounts, ranged = indicator.amounts.copy(), indicator.high > indicator.low
    drawn = random.triangular(indicator.low[ranged], amounts[ranged], indicator.high[ranged])
    amounts[ranged] += spread * (drawn - amounts[ranged])
    return replace(indicator, amounts=amounts)


def _agronomic(farms: Farms) -> list[tuple[str, int]]:
    """Each input and crop that has a curve from agronomy."""
    return [(name, int(crop)) for name, own in farms.inputs.items() for crop in np.unique(farms.kind[own.is_agronomic])]


def _drawn_curve(farms: Farms, name: str, on_curvature: Floats, normal: Floats) -> Input:
    """`normal` has three numbers for each crop, for curves from agronomy. The others get the factor `on_curvature`."""
    own = farms.inputs[name]
    if not own.is_agronomic.any():
        return replace(own, curvature=own.curvature * on_curvature)
    on_k, on_slope, on_elasticity = normal[:, farms.kind]
    k = farms.curves[name].k[:, 0] * np.exp(K_LOG_SD * on_k)
    odds = own.yield_without * np.exp(YIELD_WITHOUT_LOGIT_SD * on_slope)
    without = odds / (1 - own.yield_without + odds)
    given = own.slope * np.exp(CURVATURE_LOG_SD * on_slope)
    slope = np.where(np.isnan(without), given, agronomic_slope(farms.yield_, own.rate, k, without))
    return replace(
        own,
        slope=slope,
        curvature=np.where(own.is_agronomic, -slope * k / 2, own.curvature * on_curvature),
        yield_without=without,
        elasticity=own.elasticity * np.exp(ELASTICITY_LOG_SD * on_elasticity),
    )


def _responses(farms: Farms, name: str, crop: int) -> Floats:
    """The input that a crop gives up for a rise of 1 in its price, and the tonnes that it loses.

    Either stands for the curve's three numbers. One cannot serve for both: with q = 0, the tonnes depend on k alone.
    """
    curves = farms.curves[name]
    saved = ratio(curves.responds, curves.q - 2 * curves.beta * farms.price[:, None], 0)
    return np.asarray((farms.area * (farms.kind == crop)) @ np.hstack([saved, saved * curves.slope]))


def _lognormal(prior: CalibrationTarget, normal: Floats, spread: float) -> CalibrationTarget:
    """A new mean from the lognormal that has the prior's mean and `spread` times its sd."""
    variance = np.log1p((spread * ratio(prior.sd, prior.mean, 0)) ** 2)
    factor = np.exp(np.sqrt(variance) * normal - variance / 2)
    return CalibrationTarget(prior.mean * factor, prior.sd * factor)


def _random_centre(zones: Zones, random: np.random.Generator, sd: float) -> Floats | None:
    """Correlation matrices from the exponential of symmetric noise. Two pairs have one number in all zones."""
    if sd == 0:
        return None
    pairs, position = np.unique(zones.pair, return_inverse=True)
    noise = np.triu(sd * random.standard_normal((len(pairs), len(pairs))), 1) * (pairs >= 0)[:, None]
    position = position.reshape(zones.pair.shape)
    values, vectors = np.linalg.eigh((noise + noise.T)[position[:, :, None], position[:, None, :]] * zones.related)
    return _as_correlations((vectors * np.exp(values)[:, None, :]) @ vectors.transpose(0, 2, 1))


def _about(centre: Floats | None, drawn: Floats | None) -> Floats | None:
    """Correlations that were drawn about the identity, moved to lie about the centre. They stay positive definite."""
    if centre is None or drawn is None:
        return drawn if centre is None else centre
    values, vectors = np.linalg.eigh(centre)
    root = (vectors * np.sqrt(values)[:, None, :]) @ vectors.mT
    return _as_correlations(root @ drawn @ root)


def _as_correlations(matrices: Floats) -> Floats:
    size = np.sqrt(diagonal(matrices))
    return np.asarray(matrices / (size[:, :, None] * size[:, None, :]))


def run_scenarios(experiment: Experiment, number: int) -> DrawOutcome:
    supply, inputs = experiment.calibrate(number)
    solved = {plan.name: simulate(supply, plan.on(supply.farms)) for plan in experiment.plans}
    error = float(np.abs(solved[BASELINE].level[:, 0] / supply.farms.level - 1).max())
    if not error <= TOLERANCE:
        raise SolveError(Message("base_year_not_converged", "the base year is not reproduced", error=error))
    cells, point = experiment.cells, experiment.baseline
    own = cells.measure(solved[BASELINE])
    measured = np.array([cells.measure(solved[name]) for name in experiment.reforms])
    totals = {name: welfare(solution) for name, solution in solved.items()}
    rows = [accounts(totals[name], totals[other]) for name, other in experiment.against.items()]
    efficiencies = np.concatenate([row.transfer_efficiency for row in rows])
    costs = np.concatenate([row.cost for row in rows])
    # An indicator's coefficients move its baseline and its change together, so its % is of the draw's own.
    base = np.where([variable.is_indicator for variable in cells.table.values()], own, point)
    changes_pct = percent_change(base, base + (measured - own))
    changes_pct[..., cells.variables.index("income")] = _income_pct(cells, point, own, measured)
    return DrawOutcome(inputs, measured - own, changes_pct, efficiencies, costs, error)


def _income_pct(cells: Aggregation, point: Floats, own: Floats, measured: Floats) -> Floats:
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


_NO_CHANGE = 1e-9  # smaller differences are rounding, and have no sign
DRAWS_PER_INPUT = 2
REMAINDER = "cross-effects and interactions"


def quantiles(values: Floats) -> dict[str, Floats]:
    """Over the first axis. A draw in which a value is undefined is left out of that value's range."""
    ordered, defined = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0)
    found = {}
    for name, share in (("p05", 0.05), ("p50", 0.5), ("p95", 0.95)):
        position = share * np.maximum(0, defined - 1)
        low, high = (np.take_along_axis(ordered, at(position).astype(int)[None], 0)[0] for at in (np.floor, np.ceil))
        found[name] = low + (position % 1) * (high - low)
    return found


def signs(values: Floats) -> dict[str, Floats]:
    defined = np.sum(~np.isnan(values), axis=0)
    return {
        "share_positive": ratio(np.sum(values > _NO_CHANGE, axis=0), defined),
        "share_negative": ratio(np.sum(values < -_NO_CHANGE, axis=0), defined),
    }


def rankings(against: Mapping[str, str], efficiencies: Floats) -> pd.DataFrame:
    """How often one policy is more efficient than another that has the same counterfactual."""
    columns = dict(zip(against, efficiencies.T, strict=True))
    rows = [
        (one, other, float(signs(columns[one] - columns[other])["share_positive"]))
        for one, other in permutations(against, 2)
        if against[one] == against[other]
    ]
    return pd.DataFrame(rows, columns=["scenario", "other", "share_more_efficient"]).dropna(ignore_index=True)


def drivers(
    inputs: pd.DataFrame, outcomes: Mapping[tuple[str, str], Floats], for_production: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Shares of each outcome's variance in ranks, by regression on the inputs' ranks.

    The columns of `inputs` are (source, member). Those `for_production` take their place where they explain more, as
    for calories. What the regression leaves is the remainder's share.
    """
    rows = []
    draws, count = inputs.shape
    if draws > DRAWS_PER_INPUT * count + 2:
        designs = [_standard_ranks(one) for one in (inputs, for_production) if one is not None]
        for (scenario, variable), values in outcomes.items():
            if np.isnan(values).any() or np.ptp(values) <= 100 * _NO_CHANGE:
                continue
            target = _standard_ranks(pd.DataFrame(values))[:, 0]
            weights, squares = min((_regress(target, design) for design in designs), key=lambda fit: fit[1])
            unexplained = min(1.0, squares / (draws - count - 1))
            shares = (1 - unexplained) * ratio(weights**2, np.sum(weights**2), 0)
            share_of = dict(zip(inputs.columns, shares, strict=True)) | {(REMAINDER, ""): unexplained}
            largest_first = sorted(share_of, key=share_of.__getitem__, reverse=True)
            rows += [(scenario, variable, *name, share_of[name]) for name in largest_first]
    return pd.DataFrame(rows, columns=["scenario", "variable", "source", "member", "share_of_variance"])


def _regress(target: Floats, design: Floats) -> tuple[Floats, float]:
    """The weights, and the sum of the squared residuals."""
    weights = np.linalg.lstsq(design, target)[0]
    return weights, float(np.sum((target - design @ weights) ** 2))


def _standard_ranks(frame: pd.DataFrame) -> Floats:
    ranks = frame.rank()
    return ((ranks - ranks.mean()) / ranks.std()).to_numpy(dtype=float)
