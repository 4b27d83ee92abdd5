"""Repeat a design over budgets, and place the study's own scenarios beside the results."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcp import limits
from rcp.arrays import Floats, percent_change
from rcp.errors import RcpError, refuse, warn
from rcp.experiments.design.problem import Problem
from rcp.experiments.design.search import MET
from rcp.experiments.design.totals import Watched
from rcp.experiments.evaluation import Evaluator
from rcp.progress import Tick
from rcp.study.design import Condition
from rcp.study.scenario import BASELINE, differ_in_policy_alone

USUAL_BUDGETS = np.linspace(0, 2, 9)
_OPTION = "--frontier"


class Frontier:
    def __init__(self, problem: Problem, multiples: ArrayLike) -> None:
        """The budgets are multiples of the design's own, or of the baseline's outlay if it has none."""
        multiples = _checked(multiples)
        watched = problem.totals.watched
        if watched[0].is_budget:
            message = "this design seeks the least budget, so it cannot be repeated over budgets"
            raise refuse(message, "For the trade-off, maximise what it keeps.", _OPTION)
        if not any(one.is_budget for one in watched):
            everything = np.arange(len(problem.model._supply.farms.level))
            budget = Watched("subsidy", "", "", everything, -1, _OPTION, Condition(what="subsidy", at_most=1.0))
            problem = Problem(problem.model, problem.brief, [budget])
        self._problem = problem
        self._is_budget = np.array([one.is_budget for one in problem.totals.watched])
        if (own := problem.bounds[self._is_budget].min()) <= 0:
            remedy = 'Give it one above zero, with [[keep]] what = "subsidy".'
            raise refuse("the design has no budget to take multiples of", remedy, _OPTION)
        self._budgets = own * multiples

    def __len__(self) -> int:
        return len(self._budgets)

    def table(self, starts: list[Floats], progress: Tick) -> pd.DataFrame:
        """Each budget's search starts from these, and from where the one before ended."""
        problem, rows = self._problem, []
        before: list[Floats] = []
        for budget in self._budgets:
            bounds = np.where(self._is_budget, budget, problem.bounds)
            best = problem.solve(bounds, [*before, *starts], lambda _: None)[0]
            rates = {rate.name: value for rate, value in zip(problem.rates, best.rates, strict=True)}
            rows.append(self._row("", budget, problem.at(best.rates[:, None]), bounds) | rates)
            before = [best.rates]
            progress(1)
        return pd.DataFrame([*rows, *self._scenarios()])

    def _scenarios(self) -> list[dict[str, Any]]:
        """Those that differ from the design in policy alone, with markets if it has them."""
        problem, study = self._problem, self._problem.model.study
        start, rows = problem.brief.start, []
        evaluator, suffix = Evaluator(problem.model), "-markets" if start.markets else ""
        policies: list[dict[str, Any]] = []
        for scenario in [study._scenario_set.get(BASELINE), *study.scenarios.values()]:
            policy = {key: value for key, value in scenario.content().items() if key not in ("description", "markets")}
            if policy in policies or not differ_in_policy_alone(policy, start.content()):
                continue
            if scenario.markets and not start.markets:
                continue
            policies.append(policy)
            answer = evaluator.answer(
                scenario.model_copy(update={"name": scenario.name + suffix, "markets": start.markets})
            )
            if isinstance(answer, RcpError):
                warn([f"The frontier leaves out a scenario: {answer}"])
                continue
            totals = problem.totals.measure(answer.solution)
            rows.append(self._row(scenario.name, np.nan, totals, np.where(self._is_budget, np.inf, problem.bounds)))
        return rows

    def _row(self, scenario: str, budget: float, totals: Floats, bounds: Floats) -> dict[str, Any]:
        met = (self._problem.margins(totals, bounds)[1:] >= -MET).all()
        return {
            "scenario": scenario,
            "conditions": "met" if met else "missed",
            "budget": budget,
            "outlay": totals[self._is_budget, 0][0],
            "value": totals[0, 0],
            "change_pct": percent_change(self._problem.baseline[0], totals[0, 0]).item(),
        }


def _checked(multiples: ArrayLike) -> Floats:
    try:
        found = np.unique(np.asarray(multiples, dtype=float))
    except (TypeError, ValueError):
        found = np.empty(0)
    if not len(found) or not ((found >= 0) & (found <= 1e30)).all():
        raise refuse("needs multiples of the budget, of zero or more", "1 is the design's own.", _OPTION)
    limits.enforce(len(found), limits.DESIGN_SEARCHES, "budgets", "A dozen draw the curve.", _OPTION)
    return found
