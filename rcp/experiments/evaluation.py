"""Solve many policies for their totals, as sweeps, designs and the explorer do.

Policies are solved many at a time, as the variants of a plan. One that fails is marked with its reason, while the rest
go on.

The points are laid in as many lanes as are solved at once, and each solve takes one step along every lane. So where
neighbouring points are alike, the search for a point's prices, shadow prices and budget factor can start from the trend
of the points before it, and has little left to do. The answer meets the same tolerance wherever it starts.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rcp.accounts import tables
from rcp.accounts.aggregate import LEVELS, Aggregation
from rcp.accounts.by_place import summary_rows
from rcp.accounts.efficiency import Comparisons
from rcp.accounts.variables import Variables
from rcp.arrays import Floats, Ints
from rcp.calibration.model import Model
from rcp.calibration.supply import Supply
from rcp.errors import Message, RcpError, SolveError, VariantsInfeasible
from rcp.experiments.warnings import scenario_warnings
from rcp.long_tables import frame
from rcp.simulation.equilibrium import Unknowns
from rcp.simulation.plan import Plan, make_plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solution import Solution
from rcp.study.scenario.language import BASELINE, Scenario
from rcp.study.scenario.scenario_set import ScenarioLike
from rcp.threads import single_threaded

_ENTRIES_AT_ONCE = 15_000  # activities × points; larger arrays leave the cache and measured half the speed
_TREND_POINTS = 6
_REMEMBERED = 8  # solved scenarios, so that a baseline or a counterfactual is not solved for every policy

# From the solution of some points, and their numbers, to totals whose last axis is those points.
Totalling = Callable[[Solution, Ints], Mapping[str, Floats]]
_Answers = Iterator[tuple[Ints, Solution | RcpError]]


@dataclass(frozen=True)
class Evaluation:
    totals: dict[str, Floats]  # the last axis is the point. NaN where it failed; empty if all did
    failures: dict[int, RcpError]  # why, for each such point, in order


def evaluate(
    supply: Supply, plan_of: Callable[[Ints], Plan], order: Ints, measure: Totalling | None = None
) -> Evaluation:
    """What `measure` finds at each point: by default, the national totals.

    `plan_of` gives the plan whose variants are some of the points. `order` lists all their numbers, from 0, with like
    points side by side.
    """
    totals: dict[str, Floats] = {}
    failures: dict[int, RcpError] = {}
    variables = Variables.of(supply.farms)
    with single_threaded():
        for points, answer in _answers(supply, plan_of, order):
            if isinstance(answer, RcpError):
                failures[int(points[0])] = answer
            else:
                _store(totals, measure(answer, points) if measure else variables.national(answer), points, len(order))
    return Evaluation(totals, dict(sorted(failures.items())))


def points_at_once(supply: Supply) -> int:
    return max(1, _ENTRIES_AT_ONCE // len(supply.farms.level))


def _store(wholes: dict[str, Floats], parts: Mapping[str, Floats], places: Ints, length: int) -> None:
    for name, values in parts.items():
        if name not in wholes:
            wholes[name] = np.full((*values.shape[:-1], length), np.nan)
        wholes[name][..., places] = values


def _answers(supply: Supply, plan_of: Callable[[Ints], Plan], order: Ints) -> _Answers:
    # Risk changes the programme's matrix, so points that differ in it cannot share a solve.
    shares_risk = plan_of(order[:2]).levers["risk"].shape[1] == 1
    steps = math.ceil(len(order) / (points_at_once(supply) if shares_risk else 1))
    past: deque[Unknowns] = deque(maxlen=_TREND_POINTS)  # by lane
    for step in range(steps):
        lanes = np.argsort(order[step::steps])
        points = order[step::steps][lanes]
        near = (
            {name: _continued([unknowns[name][..., lanes] for unknowns in past]) for name in past[-1]} if past else {}
        )
        found: Unknowns = {}
        for own, answer in _solve_or_halve(supply, plan_of, points, near):
            if isinstance(answer, Solution):
                _store(found, answer.unknowns, lanes[np.searchsorted(points, own)], len(lanes))
            yield own, answer
        if found:
            past.append(found)
        else:
            past.clear()


def _continued(series: list[Floats]) -> Floats:
    """The next of each series, by Newton's backward differences. Zero where the last is missing.

    The sum stops at its smallest term, so it does not reach back past a kink or a jump.
    """
    rest, terms = np.stack(series), []
    while len(rest):
        terms.append(rest[-1])
        rest = np.diff(rest, axis=0)
    sizes = np.nan_to_num(np.abs(terms), nan=np.inf)
    sizes[0] = np.finfo(float).max
    sums = np.nan_to_num(np.cumsum(terms, axis=0))
    return np.asarray(np.take_along_axis(sums, sizes.argmin(axis=0)[None], axis=0)[0])


def _solve_or_halve(supply: Supply, plan_of: Callable[[Ints], Plan], points: Ints, near: Unknowns) -> _Answers:
    """After a failure, searches start afresh, so that a point fails only if it fails when run alone."""
    answer: Solution | RcpError
    try:
        answer = simulate(supply, plan_of(points), near)
    except RcpError as error:
        answer = error
    if isinstance(answer, Solution) or (len(points) == 1 and not near):
        yield points, answer
        return
    if isinstance(answer, VariantsInfeasible):  # to find that out again at each halving would take far longer
        for at, reason in answer.reasons.items():
            yield points[[at]], SolveError(reason)
        if len(rest := np.delete(points, list(answer.reasons))):
            yield from _solve_or_halve(supply, plan_of, rest, {})
        return
    for half in np.array_split(points, min(2, len(points))):
        yield from _solve_or_halve(supply, plan_of, half, {})


@dataclass(frozen=True)
class SolvedPolicy:
    """One scenario beside the baseline. Its tables are those of `run`, and are made when they are first read."""

    scenario: Scenario  # with `extends` followed and ids filled in
    solutions: dict[str, Solution]  # its own, the baseline's and the counterfactuals', by name
    scenarios: dict[str, Scenario]  # likewise
    against: dict[str, str]  # each scenario's counterfactual
    cells: Aggregation
    currency: str

    @property
    def solution(self) -> Solution:
        return self.solutions[self.scenario.name]

    @cached_property
    def summary(self) -> pd.DataFrame:
        shown = {BASELINE: self.solutions[BASELINE], self.scenario.name: self.solution}
        return frame(summary_rows(shown, self.currency, self.cells, list(shown)))

    @cached_property
    def efficiency(self) -> pd.DataFrame:
        return tables.efficiency(self.against, self.solutions)

    @property
    def warnings(self) -> list[Message]:
        return scenario_warnings(self.scenario, self.solution)


class Evaluator:
    """Answers one scenario after another, without the tables that only a full run needs. Not for threads to share."""

    def __init__(
        self,
        model: Model,
        counterfactual: ScenarioLike | None = None,
        levels: Sequence[str] = LEVELS,
        foreseen: Iterable[Scenario] = (),
    ) -> None:
        """The `foreseen` scenarios say which variables there are."""
        self._model, self._counterfactual = model, counterfactual
        variables = Variables.of(model._supply.farms, foreseen)
        self.cells = Aggregation(model._supply.farms, variables, list(model.study.crops["group"]), levels)
        self._remembered: dict[str, Solution] = {}

    def answer(self, wanted: ScenarioLike) -> SolvedPolicy | RcpError:
        """The error says why the scenario, or its counterfactual, is wrong or cannot be solved."""
        study = self._model.study
        try:
            chosen = study._scenario_set.choose(wanted)
            comparisons = Comparisons(study._scenario_set, self._model._supply.farms, chosen, self._counterfactual)
            solutions = {name: self._solve(one) for name, one in comparisons.scenarios.items()}
        except RcpError as error:
            return error
        return SolvedPolicy(
            chosen[-1], solutions, comparisons.scenarios, comparisons.against, self.cells, study.currency
        )

    def _solve(self, scenario: Scenario) -> Solution:
        key, supply = scenario.model_dump_json(), self._model._supply
        if (answer := self._remembered.pop(key, None)) is None:
            with single_threaded():
                answer = simulate(supply, make_plan(self._model.study, supply.farms, scenario))
        self._remembered[key] = answer
        if len(self._remembered) > _REMEMBERED:
            del self._remembered[next(iter(self._remembered))]
        return answer
