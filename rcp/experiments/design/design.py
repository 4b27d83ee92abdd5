"""Search from several starts, write the best policy as a scenario, and verify it with a plain run."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcp import size_limits
from rcp.accounts.provenance import provenance
from rcp.accounts.results import Design
from rcp.arrays import Floats, percent_change
from rcp.calibration.model import Model, require_model
from rcp.errors import Message, RcpError, SolveError, argument, listing, refuse, warn
from rcp.experiments.design.problem import (
    HIGHEST_PAYMENT,
    Criteria,
    Criterion,
    DesignProblem,
    Rate,
    bounds_from,
    scenario_at,
)
from rcp.experiments.design.search import BINDS, MET, EndPoint
from rcp.experiments.draws import SOURCES, Sampler, quantiles, run_draws
from rcp.experiments.evaluation import Evaluator, SolvedPolicy
from rcp.experiments.uncertainty import check_count, check_options, scope
from rcp.progress import Tick, no_progress
from rcp.simulation.plan import Plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solution import Solution
from rcp.study.scenario.design import Condition, DesignLike, DesignSpecification, read_design
from rcp.study.scenario.language import BASELINE, FOR_READERS, differ_in_policy_alone

USUAL_BUDGETS = np.linspace(0, 2, 9)
_MISSES = ["misses", "worst_condition", "worst_miss"]


class Frontier:
    def __init__(self, problem: DesignProblem, multiples: ArrayLike) -> None:
        """The budgets are multiples of the design's own, or of the baseline's outlay if it has none."""
        multiples = _checked(multiples)
        criteria = problem.totals.criteria
        if criteria[0].limits_nationally(*problem.budgets):
            message = "this design seeks the least budget, so it cannot be repeated over budgets"
            raise refuse(
                "frontier_of_least_budget", message, "For the trade-off, maximise what it keeps.", argument("frontier")
            )
        if not any(criterion.limits_nationally(*problem.budgets) for criterion in criteria):
            everything = np.arange(len(problem.model._supply.farms.level))
            budget = Criterion(
                problem.budgets[0],
                "",
                "",
                everything,
                -1,
                argument("frontier"),
                Condition(what=problem.budgets[0], at_most=1.0),
            )
            problem = DesignProblem(problem.model, problem.specification, [budget])
        self._problem = problem
        self._is_budget = np.array(
            [criterion.limits_nationally(*problem.budgets) for criterion in problem.totals.criteria]
        )
        if (own := problem.bounds[self._is_budget].min()) <= 0:
            remedy = f'Give it one above zero, with [[keep]] what = "{problem.budgets[0]}".'
            raise refuse(
                "frontier_without_budget", "the design has no budget to take multiples of", remedy, argument("frontier")
            )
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
        table = pd.DataFrame([*rows, *self._scenarios()])
        return table[[*table.columns.drop(_MISSES), *_MISSES]]

    def _scenarios(self) -> list[dict[str, Any]]:
        """Those that differ from the design in policy alone, with markets if it has them."""
        problem, study = self._problem, self._problem.model.study
        start, rows = problem.specification.start, []
        evaluator, suffix = Evaluator(problem.model), "-markets" if start.markets else ""
        policies: list[dict[str, Any]] = []
        for scenario in [study._scenario_set.get(BASELINE), *study.scenarios.values()]:
            policy = {key: value for key, value in scenario.content().items() if key not in {*FOR_READERS, "markets"}}
            if policy in policies or not differ_in_policy_alone(policy, start.content()):
                continue
            if scenario.markets and not start.markets:
                continue
            policies.append(policy)
            answer = evaluator.answer(
                scenario.model_copy(update={"name": scenario.name + suffix, "markets": start.markets})
            )
            if isinstance(answer, RcpError):
                text = f"The frontier leaves out a scenario: {answer}"
                warn([Message("frontier_lacks_scenario", text, scenario.name, cause=answer.kind)])
                continue
            totals = problem.totals.measure(answer.solution)
            rows.append(self._row(scenario.name, np.nan, totals, np.where(self._is_budget, np.inf, problem.bounds)))
        return rows

    def _row(self, scenario: str, budget: float, totals: Floats, bounds: Floats) -> dict[str, Any]:
        margins = self._problem.margins(totals, bounds)[1:, 0]
        met, worst = (margins >= -MET).all(), 1 + int(margins.argmin())
        return {
            "scenario": scenario,
            "conditions": "met" if met else "missed",
            "budget": budget,
            "outlay": totals[self._is_budget, 0][0],
            "value": totals[0, 0],
            "change_pct": percent_change(self._problem.baseline[0], totals[0, 0]).item(),
            "misses": float((margins < -MET).sum()),
            "worst_condition": np.nan if met else float(worst),
            "worst_miss": np.nan if met else totals[worst, 0] - bounds[worst],
        }


def _checked(multiples: ArrayLike) -> Floats:
    try:
        found = np.unique(np.asarray(multiples, dtype=float))
    except (TypeError, ValueError):
        found = np.empty(0)
    if not len(found) or not ((found >= 0) & (found <= 1e30)).all():
        raise refuse(
            "bad_frontier_multiples",
            "needs multiples of the budget, of zero or more",
            "1 is the design's own.",
            argument("frontier"),
        )
    size_limits.enforce(
        len(found), size_limits.DESIGN_SEARCHES, "budgets", "A dozen draw the curve.", argument("frontier")
    )
    return found


@dataclass(frozen=True)
class _Trial(Sampler):
    totals: Criteria
    plans: tuple[Plan, Plan]  # the baseline and the design


def _one_draw(trial: _Trial, number: int) -> Floats:
    supply, _ = trial.calibrate(number)
    return np.hstack([trial.totals.measure(simulate(supply, plan.on(supply.farms))) for plan in trial.plans])


def try_on_draws(
    problem: DesignProblem, plan: Plan, draws: int, seed: int, jobs: int | None, scheduler: str | None, progress: Tick
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Columns for the design's totals, and the record of the draws. Each is set against its own baseline."""
    model = problem.model
    trial = _Trial(
        farms=model._supply.farms,
        blocks=[kkt.block for kkt in model._supply.kkt],
        targets=model._targets,
        start=model._parameters,
        spreads=dict.fromkeys(SOURCES, 1.0),
        seed=seed,
        totals=problem.totals,
        plans=(problem.baseline_plan, plan),
    )
    drawn = run_draws(_one_draw, trial, draws, jobs, scheduler, progress)
    baselines, values = np.stack(drawn.outcomes).transpose(2, 0, 1)
    margins = np.hstack(
        [
            problem.margins(own[:, None], bounds_from(problem.totals, base))
            for base, own in zip(baselines, values, strict=True)
        ]
    )
    good = np.vstack([margins[:1] > MET, margins[1:] >= -MET])
    # The level of income swings with the priors, so a change is a % of the estimate's baseline, as in the ranges.
    is_indicator = [problem.totals.variables[criterion.what].is_indicator for criterion in problem.totals.criteria]
    base = np.where(is_indicator, baselines, problem.baseline)
    changes = percent_change(base, base + values - baselines)
    record = {
        "count": len(drawn.outcomes),
        "failures": drawn.failures,
        "share_keeping_all": float(good[1:].all(axis=0).mean()),
        "notes": [scope(model._supply.farms), *drawn.warnings],
    }
    in_units = {f"change_{name}": one for name, one in quantiles(values - baselines).items()}
    return quantiles(changes) | {"share_of_draws": good.mean(axis=1)} | in_units, record


Stage = Callable[[str, int], AbstractContextManager[Tick]]  # from a stage's name and its number of steps
_LIKELY_SLIP = 10  # times the baseline
_AGREE = 1e-6  # of the objective's size
_SETTLED = 1e-3  # of the objective's slope


@dataclass(frozen=True)
class SolverOptions:
    """The options of `design`."""

    starts: int
    frontier: bool | ArrayLike
    draws: int
    seed: int
    jobs: int | None
    scheduler: str | None

    def __post_init__(self) -> None:
        check_options(self.draws or 1, self.seed, self.jobs, self.scheduler)
        check_count(argument("starts"), self.starts, 1)
        size_limits.enforce(
            min(self.starts, 10**30),
            size_limits.DESIGN_SEARCHES,
            "starts",
            "A few dozen are ample.",
            argument("starts"),
        )


def design(
    model: Model,
    wanted: DesignLike,
    *,
    starts: int = 5,
    frontier: bool | ArrayLike = False,
    draws: int = 0,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Design:
    """Find the rates of subsidy and payment that best serve an objective, within conditions.

    Parameters
    ----------
    model : Model
        From `calibrate`.
    wanted : str, Path or dict
        The name of a file in the study's scenarios/designs/, a path, or the keys of such a file. `maximise` or
        `minimise` names a total. Each of `choose` has `what`, which is subsidy (money per kg of nitrogen, or per
        unit of each of its `inputs`),
        area_payment (per ha) or output_payment (per t), and may have `by`, `min` and `max`. Each of `keep` has `what`,
        a total, and `at_most` or `at_least`, a share of the baseline's. All three take a scenario's filters.
    starts : int, default 5
        How many policies to search from. The problem can have more than one local optimum.
    frontier : bool or numbers, default False
        Repeat the design at these multiples of its budget. True means nine, from 0 to 2.
    draws : int, default 0
        Try the policy on this many draws of the assumptions, as `uncertainty` makes them.
    seed : int, default 0
        For the random starts and the draws.
    jobs, scheduler
        For the draws, as in `uncertainty`.

    Returns
    -------
    Design
        Give its `scenario` to `run`. If the conditions cannot be met, it is the nearest that was reached: `met` is
        then False, and there is a warning.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> found = rcp.design(
    ...     model,
    ...     {
    ...         "maximise": "production",
    ...         "crops": ["cereals"],
    ...         "choose": [{"what": "subsidy", "by": "crop"}],
    ...         "keep": [{"what": "subsidy", "at_most": 1}],
    ...     },
    ... )
    >>> found
    Design design: production +1.385%
    >>> found.rates.query("rate > 0")["member"].tolist()
    ['wheat', 'barley']
    """
    require_model(model)
    options = SolverOptions(starts, frontier, draws, seed, jobs, scheduler)
    return solve_design(model, read_design(model.study, wanted), options, lambda *_: nullcontext(no_progress))


def solve_design(model: Model, specification: DesignSpecification, options: SolverOptions, stage: Stage) -> Design:
    starts, frontier, draws, seed = options.starts, options.frontier, options.draws, options.seed
    problem = DesignProblem(model, specification)
    curve = None
    if frontier is not False and frontier is not None:
        curve = Frontier(problem, USUAL_BUDGETS if frontier is True else frontier)

    firsts = problem.starts(starts, seed)
    with stage("Searching", starts) as tick:
        ends = problem.solve(problem.bounds, firsts, tick)
    best = ends[0]
    answer = _plain_run(problem, best.rates)
    prices, unexplained = problem.search(problem.bounds).shadow_prices(best.rates)
    totals = _totals(problem, answer.solution, prices if best.met else np.full_like(prices, np.nan))

    warnings = list(_search_warnings(problem, ends, starts, unexplained))
    record = table = None
    if draws:
        with stage("Drawing", draws) as tick:
            plan = answer.solution.plan
            columns, record = try_on_draws(problem, plan, draws, seed, options.jobs, options.scheduler, tick)
        totals = totals.assign(**columns)
    if curve is not None:
        with stage("Tracing the frontier", len(curve)) as tick:
            table = curve.table([best.rates, *firsts], tick)
    warn([*warnings, *answer.warnings])
    info = {
        **provenance(model, [answer.scenario]),
        "name": specification.name,
        "design": specification.written.model_dump(exclude_defaults=True),
        "scenario": answer.scenario.content(),
        "aim_as_extended": _objective_as_extended(problem),
        "seed": seed,
        "starts": [_start_record(problem, end, best) for end in ends],
        "draws": record,
        "warnings": warnings,
    }
    return Design(rates=_rates(problem, best.rates, answer.solution), totals=totals, frontier=table, info=info)


def _plain_run(problem: DesignProblem, rates: Floats) -> SolvedPolicy:
    """Every number that is reported comes from this run, and not from the search."""
    study = problem.model.study
    answer = Evaluator(problem.model).answer(scenario_at(study, problem.specification.start, problem.rates, rates))
    if isinstance(answer, RcpError):
        raise answer
    gaps = np.abs(problem.totals.measure(answer.solution) - problem.at(rates[:, None]))[:, 0] / problem.sizes
    if not gaps.max() <= BINDS:
        text = f"{problem.specification.label}: a plain run does not confirm the search. Please report this."
        raise SolveError(Message("design_not_confirmed", text))
    return answer


def _objective_as_extended(problem: DesignProblem) -> float | None:
    """What the scenario that the design extends does alone, for which the chosen rates deserve no credit."""
    if problem.specification.written.extends is None:
        return None
    answer = Evaluator(problem.model).answer(problem.specification.start)
    return None if isinstance(answer, RcpError) else float(problem.totals.measure(answer.solution)[0, 0])


def _agrees(end: EndPoint, best: EndPoint) -> bool:
    if best.met:
        return end.met and best.objective - end.objective <= _AGREE
    return end.miss - best.miss <= _AGREE


def _start_record(problem: DesignProblem, end: EndPoint, best: EndPoint) -> dict[str, Any]:
    typical = np.array([rate.typical for rate in problem.rates])
    return {
        "value": float(problem.baseline[0] + end.objective * problem.totals.signs[0] * problem.sizes[0]),
        "met": end.met,
        "agrees": _agrees(end, best),
        "flat": end.is_flat,
        "same_rates": bool((np.abs(end.rates - best.rates) <= 0.01 * typical).all()),
    }


def _search_warnings(
    problem: DesignProblem, ends: list[EndPoint], starts: int, unexplained: float
) -> Iterator[Message]:
    best = ends[0]
    for number, condition in enumerate(problem.specification.written.keep, 1):
        given = max(abs(condition.at_most or 0), abs(condition.at_least or 0))
        if given > _LIKELY_SLIP and not condition.absolute:
            text = (
                f"Condition {number} sets a bound of {given:,.12g} times the baseline's {condition.what}. "
                "For 90% write 0.9; for an amount, add absolute = true."
            )
            yield Message("bound_likely_an_amount", text, condition=number, bound=given)
    limited = {
        name: any(own.limits_nationally(name) for own in problem.totals.criteria) for name in ("subsidy", "budget_cost")
    }
    if "subsidy" not in problem.budgets and limited["subsidy"] and not limited["budget_cost"]:
        text = (
            "The design holds down the subsidy that reaches farmers. For the budget, which also pays for leaks, "
            "administration and public costs, write budget_cost."
        )
        yield Message("subsidy_is_not_the_budget", text)
    if not best.met:
        text = (
            "No policy was found that keeps every condition. This is the nearest that was reached, "
            "and it does not pursue the aim. Loosen a condition, or choose more rates."
        )
        yield Message("conditions_missed", text)
    agreeing = [end for end in ends if _agrees(end, best)]
    if all(end.is_flat for end in agreeing):
        text = (
            "The search ended where small changes in the rates move nothing, so it cannot tell whether a better "
            "answer lies elsewhere. Widen min and max, or choose rates that bear on the aim."
        )
        yield Message("search_ended_on_plateau", text)
    elif starts > 1 and sum(not end.is_flat for end in agreeing) == 1:
        text = (
            f"Only one of the {starts} starts reached this answer, so a better may exist. "
            f"Try more {argument('starts')}."
        )
        yield Message("one_start_agrees", text, starts=starts)
    if best.met and unexplained > _SETTLED:
        text = (
            "The search ended on a kink, as where land begins to fall idle or a crop stops. "
            "The answer may be slightly short of the best, and the gains from loosening are rough."
        )
        yield Message("search_ended_on_kink", text)
    unheld = [
        rate.name for rate, value in zip(problem.rates, best.rates, strict=True) if value >= rate.high and rate.is_open
    ]
    if unheld:
        text = (
            f"Nothing holds down {listing(unheld, 4)}, so the search stopped at {HIGHEST_PAYMENT} times the revenue. "
            f'Give max, or a budget with [[keep]] what = "{problem.budgets[0]}".'
        )
        yield Message("rate_without_bound", text, rates=unheld)


def _rates(problem: DesignProblem, values: Floats, solution: Solution) -> pd.DataFrame:
    levers, currency = solution.farms.levers, problem.model.study.currency
    paid_on = {payment: solution.paid_on(payment) for payment in solution.farms.payments}
    paid_on_today = {payment: problem.model._supply.farms.paid_on(payment) for payment in paid_on}

    def today(rate: Rate) -> float:
        """The baseline's mean, whatever the design extends."""
        weights = paid_on_today[rate.lever][rate.rows]
        return float(weights @ problem.baseline_plan.levers[rate.lever][rate.rows, 0] / weights.sum())

    rows = [
        {
            "what": rate.choice.what,
            "covers": rate.covers,
            "by": rate.choice.by or "",
            "member": rate.member,
            "unit": levers[rate.lever].unit.replace("{currency}", currency),
            "rate": value,
            "min": rate.choice.min,
            "max": rate.high,
            "outlay": value * paid_on[rate.lever][rate.rows].sum(),
            "input": levers[rate.lever].input,
            "today": today(rate),
        }
        for rate, value in zip(problem.rates, values, strict=True)
    ]
    return pd.DataFrame(rows)


def _totals(problem: DesignProblem, solution: Solution, prices: Floats) -> pd.DataFrame:
    criteria, values = problem.totals.criteria, problem.totals.measure(solution)
    margins = problem.margins(values, problem.bounds)[1:, 0]
    roles = ["at_least" if criterion.sign > 0 else "at_most" for criterion in criteria[1:]]
    statuses = np.select([margins < -MET, margins <= BINDS], ["missed", "binds"], "slack")
    columns = {
        "role": ["maximise" if criteria[0].sign > 0 else "minimise", *roles],
        "what": [criterion.what for criterion in criteria],
        "covers": [criterion.covers for criterion in criteria],
        "per": [criterion.condition.per if criterion.condition else "nation" for criterion in criteria],
        "member": [criterion.member for criterion in criteria],
        "unit": [
            problem.totals.variables[criterion.what].unit_in(problem.model.study.currency) for criterion in criteria
        ],
        "status": ["", *statuses.tolist()],
        "baseline": problem.baseline,
        "bound": [np.nan, *problem.bounds[1:]],
        "value": values[:, 0],
        "change_pct": percent_change(problem.baseline, values[:, 0]),
        "shadow_price": [np.nan, *(prices * problem.sizes[0] / problem.sizes[1:])],
    }
    return pd.DataFrame(columns)
