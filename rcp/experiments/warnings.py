"""What a solution says that its user should not take on trust. Runs and sweeps warn of the same things."""

from collections.abc import Callable

import numpy as np

from rcp.arrays import Bools
from rcp.simulation.solution import Solution
from rcp.study.scenario.language import Scenario

Doubt = tuple[int, str]  # the first variant that raises it, and what the scenario does there
_LARGE_MOVE, _WIDESPREAD = 0.5, 0.1
_SOME_YIELD = 1e-6  # t/ha


def _examples(solution: Solution, where: Bools) -> str:
    rows = np.flatnonzero(where)
    first = solution.farms.describe(rows[0])
    return first if len(rows) == 1 else f"{first} and {len(rows) - 1:,} more"


def _share(solution: Solution, where: Bools) -> str:
    share = solution.farms.area[where].sum() / solution.farms.area.sum()
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def _paid_to_use_nitrogen(solution: Solution) -> Doubt | None:
    farms, levers = solution.farms, solution.levers
    paid_for = (farms.nitrogen > 0) & (farms.subsidy <= farms.nitrogen_price)
    paid = (levers["subsidy"] > levers["nitrogen_price"]) & paid_for[:, None]
    if not paid.any():
        return None
    variant = int(paid.any(axis=0).argmax())
    return variant, f"puts the subsidy above the nitrogen price for {_examples(solution, paid[:, variant])}."


def _large_moves(solution: Solution) -> Doubt | None:
    farms, base = solution.farms, solution.farms.nitrogen[:, None]
    moved = (solution.nitrogen < (1 - _LARGE_MOVE) * base) | (solution.nitrogen > (1 + _LARGE_MOVE) * base)
    if not moved.any() or not (widespread := farms.area @ moved > _WIDESPREAD * farms.area.sum()).any():
        return None
    variant = int(widespread.argmax())
    where = moved[:, variant]
    text = (
        f"moves the nitrogen rate by over half on {_share(solution, where)} of the area, "
        "far from where the yield curves were fitted."
    )
    if (where & ~farms.mitscherlich & (solution.nitrogen < base)[:, variant]).any():
        text += (
            " A quadratic curve extends demand as a straight line, which overstates a large fall:"
            " try form = mitscherlich in priors/nitrogen.csv."
        )
    return variant, text


def _no_yield(solution: Solution) -> Doubt | None:
    if solution.yield_.min() > _SOME_YIELD or not (barren := solution.farms.curves.is_barren(solution.nitrogen)).any():
        return None
    variant = int(barren.any(axis=0).argmax())
    where = barren[:, variant]
    return variant, (
        f"would take the yield below zero on {_share(solution, where)} of the base year's area "
        f"({_examples(solution, where)}), so the nitrogen rate there is held where the yield reaches zero. "
        "Check the curves in priors/nitrogen.csv."
    )


def ignored_risk(scenario: Scenario, solution: Solution) -> str | None:
    """Only the scenario shows this, since priors with no risk leave it nothing to change."""
    if solution.farms.risk.matters or not any(change.what == "risk" for change in scenario.change):
        return None
    return (
        "changes risk, to which farmers are indifferent in these priors. "
        "Give risk_aversion and priors/risk.csv, or choose a set of priors that has them."
    )


DOUBTS: tuple[Callable[[Solution], Doubt | None], ...] = (_paid_to_use_nitrogen, _large_moves, _no_yield)
