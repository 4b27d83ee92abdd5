"""Search from several starts, write the best policy as a scenario, and verify it with a plain run."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcp import limits
from rcp.accounts.aggregate import SECTOR_UNITS, UNITS
from rcp.accounts.design import Design
from rcp.accounts.provenance import describe_inputs
from rcp.arrays import Floats, percent_change
from rcp.calibration.model import Model, require_model
from rcp.errors import RcpError, SolveError, listing, warn
from rcp.experiments.design.frontier import USUAL_BUDGETS, Frontier
from rcp.experiments.design.problem import Problem
from rcp.experiments.design.rates import HIGHEST_PAYMENT, PAID_PER, scenario_at
from rcp.experiments.design.search import BINDS, MET, End
from rcp.experiments.design.trial import try_on_draws
from rcp.experiments.evaluation import Answer, Evaluator
from rcp.experiments.uncertainty import check_count, check_options
from rcp.progress import Tick, no_progress
from rcp.simulation.solution import Solution
from rcp.study.design import DESIGNED, Brief, DesignLike, read_design

Stage = Callable[[str, int], AbstractContextManager[Tick]]  # from a stage's name and its number of steps
_LIKELY_SLIP = 10  # times the baseline
_AGREE = 1e-6  # of the aim's size
_SETTLED = 1e-3  # of the aim's slope


@dataclass(frozen=True)
class Effort:
    """The options of `design`."""

    starts: int
    frontier: bool | ArrayLike
    draws: int
    seed: int
    jobs: int | None
    scheduler: str | None

    def __post_init__(self) -> None:
        check_options(self.draws or 1, self.seed, self.jobs, self.scheduler)
        check_count("--starts", self.starts, 1)
        limits.enforce(min(self.starts, 10**30), limits.DESIGN_SEARCHES, "starts", "A few dozen are ample.", "--starts")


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
    """Find the rates of subsidy and payment that best serve an aim, within conditions.

    Parameters
    ----------
    model : Model
        From `calibrate`.
    wanted : str, Path or dict
        The name of a file in the study's scenarios/designs/, a path, or the keys of such a file. `maximise` or
        `minimise` names a total. Each of `choose` has `what`, which is subsidy (money per kg of nitrogen),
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
    effort = Effort(starts, frontier, draws, seed, jobs, scheduler)
    return solve_design(model, read_design(model.study, wanted), effort, lambda *_: nullcontext(no_progress))


def solve_design(model: Model, brief: Brief, effort: Effort, stage: Stage) -> Design:
    starts, frontier, draws, seed = effort.starts, effort.frontier, effort.draws, effort.seed
    problem = Problem(model, brief)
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

    doubts = _doubts(problem, ends, starts, unexplained)
    record = table = None
    if draws:
        with stage("Drawing", draws) as tick:
            plan = answer.solution.plan
            columns, record = try_on_draws(problem, plan, draws, seed, effort.jobs, effort.scheduler, tick)
        totals = totals.assign(**columns)
    if curve is not None:
        with stage("Tracing the frontier", len(curve)) as tick:
            table = curve.table([best.rates, *firsts], tick)
    warn([*doubts, *(f"Scenario {DESIGNED} {doubt}" for doubt in answer.doubts)])
    info = {
        **describe_inputs(model.study, [answer.scenario]),
        "name": brief.name,
        "design": brief.written.model_dump(exclude_defaults=True),
        "scenario": answer.scenario.content(),
        "aim_as_extended": _aim_as_extended(problem),
        "seed": seed,
        "starts": [_start_record(problem, end, best) for end in ends],
        "draws": record,
        "warnings": doubts,
    }
    return Design(rates=_rates(problem, best.rates, answer.solution), totals=totals, frontier=table, info=info)


def _plain_run(problem: Problem, rates: Floats) -> Answer:
    """Every number that is reported comes from this run, and not from the search."""
    study = problem.model.study
    answer = Evaluator(problem.model).answer(scenario_at(study, problem.brief.start, problem.rates, rates))
    if isinstance(answer, RcpError):
        raise answer
    gaps = np.abs(problem.totals.measure(answer.solution) - problem.at(rates[:, None]))[:, 0] / problem.sizes
    if not gaps.max() <= BINDS:
        raise SolveError(f"{problem.brief.label}: a plain run does not confirm the search. Please report this.")
    return answer


def _aim_as_extended(problem: Problem) -> float | None:
    """What the scenario that the design extends does alone, for which the chosen rates deserve no credit."""
    if problem.brief.written.extends is None:
        return None
    answer = Evaluator(problem.model).answer(problem.brief.start)
    return None if isinstance(answer, RcpError) else float(problem.totals.measure(answer.solution)[0, 0])


def _agrees(end: End, best: End) -> bool:
    if best.met:
        return end.met and best.aim - end.aim <= _AGREE
    return end.miss - best.miss <= _AGREE


def _start_record(problem: Problem, end: End, best: End) -> dict[str, Any]:
    typical = np.array([rate.typical for rate in problem.rates])
    return {
        "value": float(problem.baseline[0] + end.aim * problem.totals.signs[0] * problem.sizes[0]),
        "met": end.met,
        "agrees": _agrees(end, best),
        "same_rates": bool((np.abs(end.rates - best.rates) <= 0.01 * typical).all()),
    }


def _doubts(problem: Problem, ends: list[End], starts: int, unexplained: float) -> list[str]:
    best, doubts = ends[0], []
    for number, condition in enumerate(problem.brief.written.keep, 1):
        given = max(abs(condition.at_most or 0), abs(condition.at_least or 0))
        if given > _LIKELY_SLIP and not condition.absolute:
            doubts.append(
                f"Condition {number} sets a bound of {given:,.12g} times the baseline's {condition.what}. "
                "For 90% write 0.9; for an amount, add absolute = true."
            )
    if not best.met:
        doubts.append(
            "No policy was found that keeps every condition. This is the nearest that was reached, "
            "and it does not pursue the aim. Loosen a condition, or choose more rates."
        )
    if starts > 1 and sum(_agrees(end, best) for end in ends) == 1:
        doubts.append(f"Only one of the {starts} starts reached this answer, so a better may exist. Try more --starts.")
    if best.met and unexplained > _SETTLED:
        doubts.append(
            "The search ended on a kink, as where land begins to fall idle or a crop stops. "
            "The answer may be slightly short of the best, and the gains from loosening are rough."
        )
    unheld = [
        rate.name
        for rate, value in zip(problem.rates, best.rates, strict=True)
        if rate.choice.max is None and rate.choice.what != "subsidy" and value >= rate.high
    ]
    if unheld:
        doubts.append(
            f"Nothing holds down {listing(unheld, 4)}, so the search stopped at {HIGHEST_PAYMENT} times the revenue. "
            'Give max, or a budget with [[keep]] what = "subsidy".'
        )
    return doubts


def _rates(problem: Problem, values: Floats, solution: Solution) -> pd.DataFrame:
    paid_on = {"subsidy": solution.total_nitrogen, "area_payment": solution.area, "output_payment": solution.production}
    rows = [
        {
            "what": rate.choice.what,
            "covers": rate.covers,
            "by": rate.choice.by or "",
            "member": rate.member,
            "unit": f"{problem.model.study.currency}/{PAID_PER[rate.choice.what]}",
            "rate": value,
            "min": rate.choice.min,
            "max": rate.high,
            "outlay": value * paid_on[rate.choice.what][rate.rows].sum(),
        }
        for rate, value in zip(problem.rates, values, strict=True)
    ]
    return pd.DataFrame(rows)


def _totals(problem: Problem, solution: Solution, prices: Floats) -> pd.DataFrame:
    watched, values = problem.totals.watched, problem.totals.measure(solution)
    margins = problem.margins(values, problem.bounds)[1:, 0]
    roles = ["at_least" if one.sign > 0 else "at_most" for one in watched[1:]]
    statuses = np.select([margins < -MET, margins <= BINDS], ["missed", "binds"], "slack")
    columns = {
        "role": ["maximise" if watched[0].sign > 0 else "minimise", *roles],
        "what": [one.what for one in watched],
        "covers": [one.covers for one in watched],
        "per": [one.condition.per if one.condition else "nation" for one in watched],
        "member": [one.member for one in watched],
        "unit": [(UNITS | SECTOR_UNITS)[one.what].format(currency=problem.model.study.currency) for one in watched],
        "status": ["", *statuses.tolist()],
        "baseline": problem.baseline,
        "bound": [np.nan, *problem.bounds[1:]],
        "value": values[:, 0],
        "change_pct": percent_change(problem.baseline, values[:, 0]),
        "shadow_price": [np.nan, *(prices * problem.sizes[0] / problem.sizes[1:])],
    }
    return pd.DataFrame(columns)
