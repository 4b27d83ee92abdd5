"""These policies, what totals? Sweeps, designs and the explorer all ask it here.

A plan holds one policy in each variant. They are solved many at a time, and one that has no answer is marked with
its reason, while the rest go on.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rcp.accounts import tables
from rcp.accounts.aggregate import Cells, national_amounts
from rcp.accounts.by_place import summary_rows
from rcp.accounts.efficiency import Comparisons
from rcp.arrays import Floats, Ints, take_variants
from rcp.calibration.model import Model
from rcp.calibration.supply import Supply
from rcp.errors import RcpError
from rcp.experiments.doubts import DOUBTS
from rcp.pieces import frame
from rcp.simulation.plan import Plan, make_plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solution import Solution
from rcp.study.scenario import BASELINE, Scenario
from rcp.study.scenario_set import ScenarioLike
from rcp.threads import single_threaded

_ENTRIES_AT_ONCE = 15_000  # activities × points; larger arrays leave the cache and measured half the speed
_REMEMBERED = 8  # solved scenarios, so that a baseline or a counterfactual is not solved for every policy

# From the solution of some points, and their numbers, to totals whose last axis is those points.
Measure = Callable[[Solution, Ints], Mapping[str, Floats]]


@dataclass(frozen=True)
class Evaluation:
    totals: dict[str, Floats]  # the last axis is the point. NaN where it has no answer; empty if none has
    failures: dict[int, RcpError]  # why, for each such point, in order


def evaluate(supply: Supply, plan: Plan, measure: Measure | None = None) -> Evaluation:
    """What `measure` finds in each variant of the plan: by default, the national totals."""
    totals: dict[str, Floats] = {}
    failures: dict[int, RcpError] = {}
    with single_threaded():
        for points, answer in _answers(supply, plan):
            if isinstance(answer, RcpError):
                failures[int(points[0])] = answer
                continue
            for name, values in (measure(answer, points) if measure else national_amounts(answer)).items():
                if name not in totals:
                    totals[name] = np.full((*values.shape[:-1], plan.variants), np.nan)
                totals[name][..., points] = values
    return Evaluation(totals, failures)


def points_at_once(supply: Supply) -> int:
    return max(1, _ENTRIES_AT_ONCE // len(supply.farms.level))


def _answers(supply: Supply, plan: Plan) -> Iterator[tuple[Ints, Solution | RcpError]]:
    # Risk changes the programme's matrix, so points that differ in it cannot share a solve.
    width = points_at_once(supply) if plan.levers["risk"].shape[1] == 1 else 1
    for start in range(0, plan.variants, width):
        yield from _solve_or_halve(supply, plan, np.arange(start, min(plan.variants, start + width)))


def _solve_or_halve(supply: Supply, plan: Plan, points: Ints) -> Iterator[tuple[Ints, Solution | RcpError]]:
    answer: Solution | RcpError
    try:
        answer = simulate(supply, plan if len(points) == plan.variants else _take(plan, points))
    except RcpError as error:
        answer = error
    if isinstance(answer, Solution) or len(points) == 1:
        yield points, answer
        return
    for half in np.array_split(points, 2):
        yield from _solve_or_halve(supply, plan, half)


def _take(plan: Plan, points: Ints) -> Plan:
    quotas = plan.quotas
    return replace(
        plan,
        levers={lever: take_variants(values, points) for lever, values in plan.levers.items()},
        budget_share=None if plan.budget_share is None else take_variants(plan.budget_share, points),
        quotas=replace(
            quotas, national=take_variants(quotas.national, points), regional=take_variants(quotas.regional, points)
        ),
    )


@dataclass(frozen=True)
class Answer:
    """One scenario beside the baseline. Its tables are those of `run`, and are made when they are first read."""

    scenario: Scenario  # with `extends` followed and ids filled in
    solutions: dict[str, Solution]  # its own, the baseline's and the counterfactuals', by name
    scenarios: dict[str, Scenario]  # likewise
    against: dict[str, str]  # each scenario's counterfactual
    cells: Cells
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
    def doubts(self) -> list[str]:
        """Each completes a sentence that begins with the scenario's name."""
        return [found[1] for doubt in DOUBTS if (found := doubt(self.solution))]


class Evaluator:
    """Answers one scenario after another, without the tables that only a full run needs. Not for threads to share."""

    def __init__(self, model: Model, counterfactual: ScenarioLike | None = None) -> None:
        self._model, self._counterfactual = model, counterfactual
        self.cells = Cells(model._supply.farms, list(model.study.crops["group"]))
        self._remembered: dict[str, Solution] = {}

    def answer(self, wanted: ScenarioLike) -> Answer | RcpError:
        """The error says why the scenario, or its counterfactual, is wrong or has no answer."""
        study = self._model.study
        try:
            chosen = study._scenario_set.choose(wanted)
            comparisons = Comparisons(study._scenario_set, self._model._supply.farms, chosen, self._counterfactual)
            solutions = {name: self._solve(one) for name, one in comparisons.scenarios.items()}
        except RcpError as error:
            return error
        return Answer(chosen[-1], solutions, comparisons.scenarios, comparisons.against, self.cells, study.currency)

    def _solve(self, scenario: Scenario) -> Solution:
        key, supply = scenario.model_dump_json(), self._model._supply
        answer: Solution | RcpError | None = self._remembered.pop(key, None)
        if answer is None:
            with single_threaded():
                ((_, answer),) = _answers(supply, make_plan(self._model.study, supply.farms, scenario))
        if isinstance(answer, RcpError):
            raise answer
        self._remembered[key] = answer
        if len(self._remembered) > _REMEMBERED:
            del self._remembered[next(iter(self._remembered))]
        return answer
