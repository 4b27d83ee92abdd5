"""Solve a scenario over a grid of factors, a batch at a time and on as many cores as pays, keeping national totals."""

import math
import time
from collections import defaultdict
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcp import size_limits
from rcp.accounts.efficiency import Comparisons, Welfare, accounts, welfare
from rcp.accounts.tables import mean_shadow_price
from rcp.accounts.variables import Variables
from rcp.arrays import Floats, Ints
from rcp.calibration.model import Model, require_model
from rcp.errors import Message, RcpError, SolveError, argument, by_caller, listing, refuse, warn
from rcp.experiments.evaluation import evaluate, points_at_once
from rcp.experiments.uncertainty import check_workers
from rcp.experiments.warnings import topic, variant_warnings
from rcp.farming.levers import check_range, keys_of, rows_of, scaled, value_of, with_value
from rcp.reading.names import Names
from rcp.simulation.plan import Plan, make_plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solution import Solution
from rcp.study.levers import LEVERS, policy_levers
from rcp.study.scenario.language import (
    BASELINE,
    Budget,
    Change,
    Limit,
    Scenario,
    parse_scenario,
)
from rcp.study.scenario.scenario_set import ScenarioLike
from rcp.study.scenario.selection import Selector

_KINDS = ("crop", "region", "zone", "system", "technique", "resource")
_FEWER_POINTS = "Use fewer steps."


@dataclass(frozen=True)
class Axis:
    """`step` says what the axis scales, as a line of a scenario that would leave it as it is."""

    name: str
    step: Change | Budget | Limit
    factors: Floats


def parse_range(text: str) -> tuple[str, Floats]:
    """'subsidy=0:2:101' to its lever and its factors."""
    name, _, numbers = text.rpartition("=")
    if (
        not name
        or (factors := parse_steps(numbers, size_limits.SWEEP_POINTS, "sweep points", argument("vary"))) is None
    ):
        remedy = "Write LEVER=FROM:TO:STEPS with at least two steps, as in subsidy=0:2:101."
        raise refuse("bad_range", "is not a range", remedy, argument("vary"), text)
    return name.strip(), factors


def parse_steps(text: str, most: int, what: str, option: str) -> Floats | None:
    """'0:2:101' to its numbers. None if it is no range."""
    try:
        start, end, length = text.split(":")
        first, last, count = float(start), float(end), int(length)
    except ValueError:
        return None
    if not math.isfinite(first + last) or count < (1 if first == last else 2):
        return None
    size_limits.enforce(min(count, 10**30), most, what, _FEWER_POINTS, option)
    return np.linspace(first, last, count)


def read_axes(vary: Mapping[str, ArrayLike], selector: Selector) -> list[Axis]:
    if not vary:
        raise refuse(
            "nothing_to_vary",
            "there is nothing to vary",
            f"Name a lever, as in {by_caller(repr({'subsidy': [0, 1, 2]}), 'subsidy=0:2:101')}.",
            argument("vary"),
        )
    axes = [Axis(name, _step(name, selector), _factors(name, values)) for name, values in vary.items()]
    points = math.prod(len(axis.factors) for axis in axes)
    size_limits.enforce(points, size_limits.SWEEP_POINTS, "sweep points", _FEWER_POINTS, argument("vary"))
    return axes


def with_axes(scenario: Scenario, axes: list[Axis]) -> Scenario:
    """The scenario with a change, budget or limit for every axis to scale."""
    steps = [axis.step for axis in axes]
    limited = {limit.what for limit in scenario.limit}
    update = {
        "name": "sweep" if scenario.name == BASELINE else scenario.name,
        "change": [*scenario.change, *(step for step in steps if isinstance(step, Change))],
        "budget": scenario.budget or next((step for step in steps if isinstance(step, Budget)), None),
        "limit": [
            *scenario.limit,
            *(step for step in steps if isinstance(step, Limit) and step.what not in limited),
        ],
    }
    return scenario.model_copy(update=update)


def _factors(name: str, values: ArrayLike) -> Floats:
    try:
        factors = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        factors = np.empty(0)
    if factors.ndim != 1 or not len(factors) or not ((factors >= 0) & (factors <= 1e30)).all():
        raise refuse(
            "bad_factors",
            "needs factors of zero or more",
            "They scale the lever: 1 leaves it as it is.",
            argument("vary"),
            name,
        )
    return factors


def _step(name: str, selector: Selector) -> Change | Budget | Limit:
    typed, _, where = name.partition(".")
    lever = Names.of([*LEVERS, "budget", "limit"]).require(typed, "a lever", argument("vary"))
    if lever == "budget":
        if where:
            raise refuse("budget_filtered", "cannot be filtered", "Write budget alone.", argument("vary"), name)
        return Budget(share=1.0)
    if lever == "limit":
        names = Names.of(selector.limitable)
        if not (limited := names.find(where)):
            remedy = f"The choices are {listing(f'limit.{what}' for what in selector.limitable)}."
            raise refuse("unknown_limit", "is not a limit", remedy, argument("vary"), name)
        return Limit.model_validate({"what": limited, "scale": 1.0})
    filters: dict[str, Any] = {}
    if LEVERS[lever].per_indicator and (indicator := Names.of(selector.indicators).find(where.partition(".")[0])):
        filters["indicator"], where = indicator, where.partition(".")[2]
    members = [member for member in where.split(".") if member]
    if _kinds(lever, where, selector):  # one name, even if it holds a dot
        members = [where]
    for member in members:
        kinds = _kinds(lever, member, selector)
        if len(kinds) != 1:
            everything = Names.of(id_ for names in selector.catalogue.names.values() for id_ in names.ids)
            if kinds:
                raise refuse(
                    "ambiguous_name",
                    f"is both a {kinds[0]} and a {kinds[1]}",
                    "Rename one of them.",
                    argument("vary"),
                    member,
                )
            raise refuse(
                "unknown_name_to_vary",
                "is no crop, group, region, zone or system, or other name in the study",
                everything.hint(member),
                argument("vary"),
                member,
            )
        filters.setdefault(f"{kinds[0]}s", []).append(member)
    step = parse_scenario(
        name, {"change": [{"what": lever, "scale": 1.0, **filters}]}, f"{argument('vary')} {name}"
    ).change[0]
    step = selector.resolve_inputs(step, f"{argument('vary')} {name}")
    return step.model_copy(update=selector.resolve(step.filters(), step.subject, f"{argument('vary')} {name}"))


def _kinds(lever: str, member: str, selector: Selector) -> list[str]:
    kinds = [kind for kind in _KINDS if selector.ids(kind, member)]
    if LEVERS[lever].per_input and selector.ids("input", member):
        return [*(kind for kind in kinds if kind != "resource"), "input"]
    return kinds


# The totals of other variables follow all of these, so that no column moves.
_COLUMNS = (
    *("area", "production", "nitrogen", "subsidy", "income"),
    *("income_gain", "taxpayer_cost", "consumer_cost", "transfer_efficiency"),
    *("revenue", "gross_margin", "water", "trader_gain"),
)


class Note(NamedTuple):
    """A warning, at the first point of a batch that raises it."""

    point: int
    topic: tuple[str, str]  # whose it is, and its kind
    text: Message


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
        policy = policy_levers([change.what for change in scenario.change])
        if counterfactual is None:
            own = {key: values for key, values in self._reference.levers.items() if farms.levers[key].what in policy}
            self._reference = replace(self._reference, levers=self._plan.levers | own)
        self._rows = {
            axis.name: rows_of(farms, axis.step, scenario_set.selector)
            for axis in axes
            if isinstance(axis.step, Change)
        }
        self._keys = {axis.name: self._checked_keys(axis, scenario_set.selector) for axis in axes}
        # What is not policy is the world's doing, so the counterfactual lives through it too.
        self._worldly = np.array([isinstance(a.step, Change) and a.step.what not in policy for a in axes])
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
        self._variables = Variables.of(farms, [scenario])
        self._columns += [name for name in self._variables.totals if name not in self._columns]
        if farms.processes:
            self._columns.append("processor_gain")
        self.described = {"variables": self._variables.described()}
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

    def _checked_keys(self, axis: Axis, selector: Selector) -> list[str]:
        """The levers on which the axis has something to scale."""
        if not isinstance(axis.step, Change):
            return []
        farms, plan, rows, place = self._supply.farms, self._plan, self._rows[axis.name], argument("vary")
        values = {key: value_of(farms, plan.levers, key) for key in keys_of(axis.step, selector)}
        values = {key: own for key, own in values.items() if np.nan_to_num(own[rows], posinf=0).any()}
        if not values:
            state = "is not set" if LEVERS[axis.step.what].neutral == np.inf else "is zero"
            message = f"{state} in this scenario, so scaling it changes nothing"
            raise refuse("scaling_zero", message, "Start from a scenario that sets it.", place, axis.name)
        for key, own in values.items():
            if farms.levers[key].per_input and not farms.levers[key].paid_on:
                ends = scaled(own, np.array([axis.factors.min(), axis.factors.max()]))
                check_range(farms, key, ends, rows, selector, f"{place} {axis.name}")
        if plan.budget_share is not None and values.keys() <= set(plan.budget_scales):
            untouched = [plan.levers[key][~rows] if key in values else plan.levers[key] for key in plan.budget_scales]
            if not any((own > 0).any() for own in untouched) and all((own[rows] >= 0).all() for own in values.values()):
                remedy = "Vary budget instead, or only some of the crops."
                raise refuse("undone_by_budget", "would be undone by the scenario's budget", remedy, place, axis.name)
        return list(values)

    def solve(self, factors: Floats) -> Batch:
        """`factors` are by [axis, point]."""
        notes: list[Note] = []

        def measure(solution: Solution, points: Ints) -> dict[str, Floats]:
            notes.extend(self._notes("policy", solution, points, factors[:, points]))
            prices = {column: mean_shadow_price(solution, weights) for column, weights in self._priced.items()}
            return self._variables.national(solution) | welfare(solution)._asdict() | prices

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
        """The counterfactual in each point's world, and why it fails where it does."""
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
        def named(variant: int) -> str:
            where = "" if factors is None else f", first at {self.name(factors[:, variant])},"
            return f"The sweep's {subject}{where}"

        for variant, message in variant_warnings(solution, named):
            yield Note(int(points[variant]), (subject, topic(message)), message)

    def _scaled(self, plan: Plan, factors: Floats, worldly_only: bool = False) -> Plan:
        for (name, step), worldly, own in zip(self._steps.items(), self._worldly, factors, strict=True):
            if worldly_only and not worldly:
                continue
            if isinstance(step, Change):
                farms, rows = self._supply.farms, self._rows[name]
                for key in self._keys[name]:
                    values = value_of(farms, plan.levers, key)
                    after = scaled(values, own) if rows.all() else np.where(rows, scaled(values, own), values)
                    plan = replace(plan, levers=with_value(farms, plan.levers, key, after, plan.rules))
            elif isinstance(step, Limit):
                plan = replace(plan, limits=plan.limits.scaled(step.what, own))
            elif plan.budget_share is not None:
                plan = replace(plan, budget_share=plan.budget_share * own)
        return plan


def _along(factors: Floats) -> Ints:
    """The points in lines along the axis that has the most factors, so that each line is as long as can be."""
    longest_first = sorted(factors, key=lambda axis: -len(np.unique(axis)))
    return np.lexsort(longest_first)


NO_ANSWER = "no_answer"
_SOLVES_PER_BATCH = 48
_BATCHES_PER_ROUND = 256  # so that workers cannot run far ahead of a slow reader, and fill the memory
_WORTH_WORKERS_S = 5.0  # they take a second or two to start


def sweep(
    model: Model,
    vary: Mapping[str, ArrayLike],
    scenario: ScenarioLike = BASELINE,
    *,
    counterfactual: ScenarioLike | None = None,
    keep_going: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Solve a scenario at every combination of factors on its levers, and keep the national totals.

    Parameters
    ----------
    model : Model
        From `calibrate`.
    vary : dict of str to numbers
        Each lever's factors, where 1 leaves it as it is. A lever is the `what` of a change, "budget",
        "limit.area", or a limit on an input or an indicator, as in "limit.water". Inputs, indicators, crops and
        places go after dots, as in "subsidy.cereals.Fars", "input_price.phosphate" or "tax.greenhouse_gases".
    scenario : str, Path or Scenario, default "baseline"
        Where to start. The factors apply after its changes and before its budget.
    counterfactual : str, Path or Scenario, optional
        What transfer efficiency is measured against. By default, no subsidy at all.
    keep_going : bool, default False
        Do not raise at a point that is infeasible or does not converge: leave it empty, with its reason in a last
        column, `no_answer`.
    jobs : int, optional
        How many local cores to use. By default all, if the sweep would take over a few seconds.
    scheduler : str, optional
        The address of a Dask scheduler, to use in place of local cores. The numbers are the same either way.

    Returns
    -------
    DataFrame
        A row for each point: `LEVER_factor` for each lever; `area` in ha; `production` and `nitrogen` in t;
        `subsidy`, `income`, `income_gain`, `taxpayer_cost` and `consumer_cost` in the study's currency;
        `transfer_efficiency`, the income gained for each unit of cost; `revenue` and `gross_margin` in that currency;
        `water` in m³; and `trader_gain`. A study with animals adds `head.ANIMAL`, and one with risk `risk_premium`.
        One with processes adds `throughput` in t, `processor_income` and `processor_gain`.
        The lever "resource.NAME" adds `shadow_price.NAME`, in money per unit. Then come any `budget_cost`, and the
        use of any further inputs, and any indicators.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> table = rcp.sweep(model, {"subsidy": [0, 0.5, 1], "cost.wheat": [1, 2]})
    >>> table["subsidy_factor"].tolist()
    [0.0, 0.0, 0.5, 0.5, 1.0, 1.0]
    """
    batches = sweep_batches(
        model, vary, scenario, counterfactual=counterfactual, keep_going=keep_going, jobs=jobs, scheduler=scheduler
    )
    return pd.concat(batches, ignore_index=True)


def sweep_batches(
    model: Model,
    vary: Mapping[str, ArrayLike],
    scenario: ScenarioLike = BASELINE,
    *,
    counterfactual: ScenarioLike | None = None,
    keep_going: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[pd.DataFrame]:
    """The rows of `sweep`, a batch at a time, so that memory stays flat however long the sweep.

    Parameters
    ----------
    model, vary, scenario, counterfactual, keep_going, jobs, scheduler
        As for `sweep`.

    Returns
    -------
    iterator of DataFrame
        With the columns and units of `sweep`. On one core, a batch is solved when it is asked for.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> batches = rcp.sweep_batches(model, {"subsidy": [step / 1000 for step in range(2001)]})
    >>> sum(len(batch) for batch in batches)
    2001
    """
    require_model(model)
    check_workers(jobs, scheduler)
    study = model.study
    axes = read_axes(vary, study._scenario_set.selector)
    swept = SweptScenario(model, axes, scenario, counterfactual)
    warn(note.text for note in swept.notes)
    grid = _Grid(axes, points_at_once(model._supply) * _SOLVES_PER_BATCH)
    labels = {"currency": study.currency, "note": "".join(study.notes[:1]), **swept.described}
    return _tables(swept, _solved(swept, grid, jobs, scheduler), len(axes), labels, keep_going)


class _Grid:
    """Every combination of the axes' factors, cut into batches. They do not depend on who solves them."""

    def __init__(self, axes: list[Axis], size: int) -> None:
        self._factors, self._size = [axis.factors for axis in axes], size
        self._shape = [len(factors) for factors in self._factors]
        self._points = math.prod(self._shape)

    def __len__(self) -> int:
        return math.ceil(self._points / self._size)

    def batch(self, number: int) -> Floats:
        """By [axis, point]."""
        points = np.arange(number * self._size, min(self._points, (number + 1) * self._size))
        positions = np.unravel_index(points, self._shape)
        return np.stack([factors[at] for factors, at in zip(self._factors, positions, strict=True)])


def _solved(swept: SweptScenario, grid: _Grid, jobs: int | None, scheduler: str | None) -> Generator[Batch, None, None]:
    """In order. Unless workers are asked for, this process solves batches until the rest would take it too long."""
    done, spent = 0, 0.0
    while scheduler is None and (jobs or 1) == 1 and done < len(grid):
        if jobs is None and spent * (len(grid) - done) > _WORTH_WORKERS_S * done:
            break
        started = time.perf_counter()
        batch = swept.solve(grid.batch(done))
        done, spent = done + 1, spent + time.perf_counter() - started
        yield batch
    for first in range(done, len(grid), _BATCHES_PER_ROUND):
        from rcp.experiments.workers import distribute_in_order

        tasks = [grid.batch(number) for number in range(first, min(len(grid), first + _BATCHES_PER_ROUND))]
        yield from distribute_in_order(SweptScenario.solve, swept, tasks, jobs, scheduler)


def _tables(
    swept: SweptScenario, batches: Generator[Batch, None, None], axes: int, labels: dict[str, Any], keep_going: bool
) -> Iterator[pd.DataFrame]:
    """Each warning is told once, at the first point that raises it."""
    told: set[object] = set()
    with closing(batches):
        for rows, failures, notes in batches:
            if failures:
                point, error = next(iter(failures.items()))
                where = swept.name(rows[point, :axes])
                if not keep_going and not isinstance(error, SolveError):
                    raise error
                if not keep_going:
                    remedy = f"With {argument('keep_going', True)}, such points are marked and the rest are solved."
                    raise SolveError(error.message.within(f"at {where}, {error} {remedy}", point=where))
                text = f"The sweep has points that cannot be solved, first at {where}, {error}"
                notes.append(
                    Note(point, ("", NO_ANSWER), Message("points_failed", text, point=where, cause=error.kind))
                )
            warn(note.text for note in notes if note.topic not in told)
            told.update(note.topic for note in notes)
            table = pd.DataFrame(rows, columns=swept.columns)
            if keep_going:
                table[NO_ANSWER] = [str(failures.get(point, "")) for point in range(len(table))]
            table.attrs.update(labels.items())
            yield table
