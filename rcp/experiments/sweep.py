"""Solve a scenario over a grid of factors, many points at a time, keeping national totals only."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcp.accounts.aggregate import national_amounts
from rcp.accounts.efficiency import Comparisons, Welfare, accounts, welfare
from rcp.accounts.scarcity import mean_shadow_price
from rcp.arrays import Floats, Ints
from rcp.calibration.model import Model, require_model
from rcp.errors import SolveError, refuse, warn
from rcp.experiments.axes import Axis, read_axes, with_axes
from rcp.experiments.doubts import DOUBTS
from rcp.experiments.evaluation import Measure, evaluate, points_at_once
from rcp.farming.levers import Levers, rows_of
from rcp.simulation.plan import Plan, make_plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solution import Solution
from rcp.study.scenario import BASELINE, TRANSFERS, Change, Limit
from rcp.study.scenario_set import ScenarioLike

_SOLVES_PER_BATCH = 32
_COLUMNS = (
    *("area", "production", "nitrogen", "subsidy", "income"),
    *("income_gain", "taxpayer_cost", "consumer_cost", "transfer_efficiency"),
    *("revenue", "gross_margin", "water", "trader_gain"),
)


def sweep(
    model: Model,
    vary: Mapping[str, ArrayLike],
    scenario: ScenarioLike = BASELINE,
    *,
    counterfactual: ScenarioLike | None = None,
) -> pd.DataFrame:
    """Solve a scenario at every combination of factors on its levers, and keep the national totals.

    Parameters
    ----------
    model : Model
        From `calibrate`.
    vary : dict of str to numbers
        Each lever's factors, where 1 leaves it as it is. A lever is the `what` of a change, "budget",
        "limit.nitrogen" or "limit.water". Crops and places go after dots, as in "subsidy.cereals.Fars".
    scenario : str, Path or Scenario, default "baseline"
        Where to start. The factors apply after its changes and before its budget.
    counterfactual : str, Path or Scenario, optional
        What transfer efficiency is measured against. By default, no subsidy at all.

    Returns
    -------
    DataFrame
        A row for each point: `LEVER_factor` for each lever; `area` in ha; `production` and `nitrogen` in t;
        `subsidy`, `income`, `income_gain`, `taxpayer_cost` and `consumer_cost` in the study's currency; and
        `transfer_efficiency`, the income gained for each unit of cost. A study with animals adds `head.ANIMAL`, and
        one with risk `risk_premium`. The lever "resource.NAME" adds `shadow_price.NAME`, in money per unit.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> table = rcp.sweep(model, {"subsidy": [0, 0.5, 1], "cost.wheat": [1, 2]})
    >>> table["subsidy_factor"].tolist()
    [0.0, 0.0, 0.5, 0.5, 1.0, 1.0]
    """
    return pd.concat(sweep_batches(model, vary, scenario, counterfactual=counterfactual), ignore_index=True)


def sweep_batches(
    model: Model,
    vary: Mapping[str, ArrayLike],
    scenario: ScenarioLike = BASELINE,
    *,
    counterfactual: ScenarioLike | None = None,
) -> Iterator[pd.DataFrame]:
    """The rows of `sweep`, a batch at a time, so that memory stays flat however long the sweep.

    Parameters
    ----------
    model, vary, scenario, counterfactual
        As for `sweep`.

    Returns
    -------
    iterator of DataFrame
        With the columns and units of `sweep`. A batch is solved when it is asked for.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> batches = rcp.sweep_batches(model, {"subsidy": [step / 1000 for step in range(2001)]})
    >>> sum(len(batch) for batch in batches)
    2001
    """
    require_model(model)
    return _Sweep(model, vary, scenario, counterfactual).batches()


class _Sweep:
    def __init__(
        self,
        model: Model,
        vary: Mapping[str, ArrayLike],
        wanted: ScenarioLike,
        counterfactual: ScenarioLike | None,
    ) -> None:
        study, scenario_set, farms = model.study, model.study._scenario_set, model._supply.farms
        self._supply = model._supply
        self._labels = {"currency": study.currency, "note": "".join(study.notes[:1])}
        self._axes = read_axes(vary, scenario_set.selector)
        scenario = scenario_set.get(with_axes(scenario_set.get(wanted), self._axes))
        comparisons = Comparisons(scenario_set, farms, [scenario], counterfactual)
        self._plan = make_plan(study, farms, scenario)
        self._reference = make_plan(study, farms, comparisons.scenarios[comparisons.against[scenario.name]])
        if counterfactual is None:
            own: Levers = {lever: self._reference.levers[lever] for lever in TRANSFERS}
            self._reference = replace(self._reference, levers=self._plan.levers | own)
        self._rows = {
            axis.name: rows_of(farms, axis.step, scenario_set.selector)
            for axis in self._axes
            if isinstance(axis.step, Change)
        }
        for axis in self._axes:
            self._check(axis)
        # Prices, yields, costs and land are the world's doing, so the counterfactual lives through them too.
        self._worldly = np.array([isinstance(a.step, Change) and a.step.what not in TRANSFERS for a in self._axes])
        self._untold = {"policy": list(DOUBTS), "counterfactual": list(DOUBTS)}
        self._reference_welfare = None
        if not self._worldly.any():
            reference = simulate(self._supply, self._reference)
            self._warn("counterfactual", reference, None)
            self._reference_welfare = welfare(reference)
        self._columns = [*_COLUMNS, *(f"head.{animal}" for animal in farms.animals)]
        if farms.risk.matters:
            self._columns.append("risk_premium")
        self._priced = self._resource_weights(study._sector.constraints["name"].to_numpy())
        self._columns += self._priced
        self._width = points_at_once(self._supply)

    def _resource_weights(self, names: np.ndarray) -> dict[str, Floats]:
        """For each axis that scales one resource: the column of its shadow price, and how much each region has."""
        weights = {}
        for axis in self._axes:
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

    def batches(self) -> Iterator[pd.DataFrame]:
        shape = [len(axis.factors) for axis in self._axes]
        points, size = math.prod(shape), self._width * _SOLVES_PER_BATCH
        columns = [*(f"{axis.name}_factor" for axis in self._axes), *self._columns]
        for start in range(0, points, size):
            positions = np.unravel_index(np.arange(start, min(points, start + size)), shape)
            factors = np.stack([axis.factors[at] for axis, at in zip(self._axes, positions, strict=True)])
            parts = [self._solve(factors[:, at : at + self._width]) for at in range(0, len(factors.T), self._width)]
            batch = pd.DataFrame(np.hstack(parts).T, columns=columns)
            batch.attrs.update(self._labels.items())
            yield batch

    def _solve(self, factors: Floats) -> Floats:
        def measure(solution: Solution, points: Ints) -> dict[str, Floats]:
            self._warn("policy", solution, factors[:, points])
            prices = {column: mean_shadow_price(solution, weights) for column, weights in self._priced.items()}
            return national_amounts(solution) | welfare(solution)._asdict() | prices

        totals = self._totals(self._scaled(self._plan, factors), factors, measure)
        policy = Welfare(*(totals[name] for name in Welfare._fields))
        totals |= accounts(policy, self._reference_welfare or self._compared(factors))._asdict()
        return np.vstack([factors, *(totals[column] for column in self._columns)])

    def _compared(self, factors: Floats) -> Welfare:
        worlds, world = np.unique(np.where(self._worldly[:, None], factors, 1), axis=1, return_inverse=True)

        def measure(solution: Solution, points: Ints) -> dict[str, Floats]:
            self._warn("counterfactual", solution, worlds[:, points])
            return welfare(solution)._asdict()

        plan = self._scaled(self._reference, worlds, worldly_only=True)
        return Welfare(**self._totals(plan, worlds, measure)).take(world.ravel())

    def _totals(self, plan: Plan, factors: Floats, measure: Measure) -> dict[str, Floats]:
        found = evaluate(self._supply, plan, measure)
        for point, error in found.failures.items():
            if isinstance(error, SolveError):
                raise SolveError(f"at {self._name(factors[:, point])}, {error}") from error
            raise error
        return found.totals

    def _name(self, point: Floats) -> str:
        return ", ".join(f"{axis.name}={at:g}" for axis, at in zip(self._axes, point, strict=True))

    def _warn(self, subject: str, solution: Solution, factors: Floats | None) -> None:
        """Each doubt once, at the first point that raises it."""
        for doubt in list(self._untold[subject]):
            if found := doubt(solution):
                self._untold[subject].remove(doubt)
                variant, text = found
                where = "" if factors is None else f", first at {self._name(factors[:, variant])},"
                warn([f"The sweep's {subject}{where} {text}"])

    def _scaled(self, plan: Plan, factors: Floats, worldly_only: bool = False) -> Plan:
        for axis, worldly, own in zip(self._axes, self._worldly, factors, strict=True):
            if worldly_only and not worldly:
                continue
            if isinstance(axis.step, Change):
                values = plan.levers[axis.step.what]
                scaled = np.where(self._rows[axis.name], values * own, values)
                plan = replace(plan, levers={**plan.levers, axis.step.what: scaled})
            elif isinstance(axis.step, Limit):
                plan = replace(plan, quotas=plan.quotas.scaled(axis.step.what, own))
            elif plan.budget_share is not None:
                plan = replace(plan, budget_share=plan.budget_share * own)
        return plan
