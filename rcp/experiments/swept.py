"""A scenario with factors on its levers: the national totals at a batch of points, and their counterfactuals."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rcp.accounts.aggregate import national_amounts
from rcp.accounts.efficiency import Comparisons, Welfare, accounts, welfare
from rcp.accounts.scarcity import mean_shadow_price
from rcp.arrays import Floats, Ints
from rcp.calibration.model import Model
from rcp.errors import RcpError, refuse
from rcp.experiments.axes import Axis, with_axes
from rcp.experiments.doubts import DOUBTS
from rcp.experiments.evaluation import evaluate
from rcp.farming.levers import Levers, rows_of
from rcp.simulation.plan import Plan, make_plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solution import Solution
from rcp.study.scenario import TRANSFERS, Change, Limit
from rcp.study.scenario_set import ScenarioLike

_COLUMNS = (
    *("area", "production", "nitrogen", "subsidy", "income"),
    *("income_gain", "taxpayer_cost", "consumer_cost", "transfer_efficiency"),
    *("revenue", "gross_margin", "water", "trader_gain"),
)


class Note(NamedTuple):
    """A doubt, at the first point of a batch that raises it."""

    point: int
    topic: tuple[str, int]  # whose it is, and which of the doubts
    text: str


class Batch(NamedTuple):
    rows: Floats  # [point, column]
    failures: dict[int, RcpError]  # by point, in order
    notes: list[Note]


class SweptScenario:
    """All that a worker needs to solve some points of a sweep."""

    def __init__(
        self,
        model: Model,
        axes: list[Axis],
        wanted: ScenarioLike,
        counterfactual: ScenarioLike | None,
    ) -> None:
        study, scenario_set, farms = model.study, model.study._scenario_set, model._supply.farms
        self._supply = model._supply
        self._steps = {axis.name: axis.step for axis in axes}
        scenario = scenario_set.get(with_axes(scenario_set.get(wanted), axes))
        comparisons = Comparisons(scenario_set, farms, [scenario], counterfactual)
        self._plan = make_plan(study, farms, scenario)
        self._reference = make_plan(study, farms, comparisons.scenarios[comparisons.against[scenario.name]])
        if counterfactual is None:
            own: Levers = {lever: self._reference.levers[lever] for lever in TRANSFERS}
            self._reference = replace(self._reference, levers=self._plan.levers | own)
        self._rows = {
            axis.name: rows_of(farms, axis.step, scenario_set.selector)
            for axis in axes
            if isinstance(axis.step, Change)
        }
        for axis in axes:
            self._check(axis)
        # Prices, yields, costs and land are the world's doing, so the counterfactual lives through them too.
        self._worldly = np.array([isinstance(a.step, Change) and a.step.what not in TRANSFERS for a in axes])
        self.notes: list[Note] = []  # on a counterfactual that all points share
        self._reference_welfare = None
        if not self._worldly.any():
            reference = simulate(self._supply, self._reference)
            self.notes += self._notes("counterfactual", reference, np.arange(1), None)
            self._reference_welfare = welfare(reference)
        self._columns = [*_COLUMNS, *(f"head.{animal}" for animal in farms.animals)]
        if farms.risk.matters:
            self._columns.append("risk_premium")
        self._priced = self._resource_weights(axes, study._sector.constraints["name"].to_numpy())
        self._columns += self._priced
        self.columns = [*(f"{axis.name}_factor" for axis in axes), *self._columns]

    def _resource_weights(self, axes: list[Axis], names: np.ndarray) -> dict[str, Floats]:
        """For each axis that scales one resource: the column of its shadow price, and how much each region has."""
        weights = {}
        for axis in axes:
            if isinstance(axis.step, Change) and axis.step.what == "resource":
                rows = self._rows[axis.name]
                if len(set(names[np.flatnonzero(rows)])) == 1:
                    column = "shadow_price" + "".join(axis.name.partition(".")[1:])
                    weights[column] = rows * self._plan.levers["resource"]
        return weights

    def _check(self, axis: Axis) -> None:
        if not isinstance(axis.step, Change):
            return
        plan, lever, rows = self._plan, axis.step.what, self._rows[axis.name]
        if not plan.levers[lever][rows].any():
            remedy = "Start from a scenario that sets it."
            raise refuse("is zero in this scenario, so scaling it changes nothing", remedy, "--vary", axis.name)
        if plan.budget_share is not None and lever in plan.budget_scales:
            untouched = [plan.levers[one] for one in plan.budget_scales if one != lever]
            untouched.append(plan.levers[lever][~rows])
            if not any((values > 0).any() for values in untouched) and (plan.levers[lever][rows] >= 0).all():
                remedy = "Vary budget instead, or only some of the crops."
                raise refuse("would be undone by the scenario's budget", remedy, "--vary", axis.name)

    def solve(self, factors: Floats) -> Batch:
        """`factors` are by [axis, point]."""
        notes: list[Note] = []

        def measure(solution: Solution, points: Ints) -> dict[str, Floats]:
            notes.extend(self._notes("policy", solution, points, factors[:, points]))
            prices = {column: mean_shadow_price(solution, weights) for column, weights in self._priced.items()}
            return national_amounts(solution) | welfare(solution)._asdict() | prices

        found = evaluate(
            self._supply, lambda points: self._scaled(self._plan, factors[:, points]), _along(factors), measure
        )
        totals = defaultdict(lambda: np.full(factors.shape[1], np.nan), found.totals)
        failures, reference = found.failures, self._reference_welfare
        if reference is None:
            reference, unmatched = self._compared(factors, notes)
            failures = dict(sorted((unmatched | failures).items()))
        totals |= accounts(Welfare(*(totals[name] for name in Welfare._fields)), reference)._asdict()
        rows = np.vstack([factors, *(totals[column] for column in self._columns)]).T
        firsts = {note.topic: note for note in sorted(notes, reverse=True)}
        return Batch(rows, failures, sorted(firsts.values()))

    def _compared(self, factors: Floats, notes: list[Note]) -> tuple[Welfare, dict[int, RcpError]]:
        """The counterfactual in each point's world, and why it has no answer where it has none."""
        worldly = np.where(self._worldly[:, None], factors, 1)
        worlds, firsts, world = np.unique(worldly, axis=1, return_index=True, return_inverse=True)

        def plan_of(points: Ints) -> Plan:
            return self._scaled(self._reference, worlds[:, points], worldly_only=True)

        def measure(solution: Solution, points: Ints) -> dict[str, Floats]:
            notes.extend(self._notes("counterfactual", solution, firsts[points], worlds[:, points]))
            return welfare(solution)._asdict()

        found = evaluate(self._supply, plan_of, _along(worlds), measure)
        totals = found.totals or dict.fromkeys(Welfare._fields, np.full(len(firsts), np.nan))
        failures = {
            point: found.failures[own] for point, own in enumerate(world.ravel().tolist()) if own in found.failures
        }
        return Welfare(**totals).take(world.ravel()), failures

    def name(self, point: Floats) -> str:
        return ", ".join(f"{name}={at:g}" for name, at in zip(self._steps, point, strict=True))

    def _notes(self, subject: str, solution: Solution, points: Ints, factors: Floats | None) -> Iterator[Note]:
        for kind, doubt in enumerate(DOUBTS):
            if found := doubt(solution):
                variant, text = found
                where = "" if factors is None else f", first at {self.name(factors[:, variant])},"
                yield Note(int(points[variant]), (subject, kind), f"The sweep's {subject}{where} {text}")

    def _scaled(self, plan: Plan, factors: Floats, worldly_only: bool = False) -> Plan:
        for (name, step), worldly, own in zip(self._steps.items(), self._worldly, factors, strict=True):
            if worldly_only and not worldly:
                continue
            if isinstance(step, Change):
                values, rows = plan.levers[step.what], self._rows[name]
                scaled = values * own if rows.all() else np.where(rows, values * own, values)
                plan = replace(plan, levers={**plan.levers, step.what: scaled})
            elif isinstance(step, Limit):
                plan = replace(plan, quotas=plan.quotas.scaled(step.what, own))
            elif plan.budget_share is not None:
                plan = replace(plan, budget_share=plan.budget_share * own)
        return plan


def _along(factors: Floats) -> Ints:
    """The points in lines along the axis that has the most factors, so that each line is as long as can be."""
    longest_first = sorted(factors, key=lambda axis: -len(np.unique(axis)))
    return np.lexsort(longest_first)
