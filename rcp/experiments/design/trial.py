"""Try a designed policy, as it stands, on other draws of the assumptions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rcp.arrays import Floats, percent_change
from rcp.experiments import statistics
from rcp.experiments.design.problem import Problem, bounds_from
from rcp.experiments.design.search import MET
from rcp.experiments.design.totals import Totals
from rcp.experiments.draws import SOURCES, Sampler, run_draws
from rcp.experiments.uncertainty import scope
from rcp.progress import Tick
from rcp.simulation.plan import Plan
from rcp.simulation.simulate import simulate


@dataclass(frozen=True)
class _Trial(Sampler):
    totals: Totals
    plans: tuple[Plan, Plan]  # the baseline and the design


def _one_draw(trial: _Trial, number: int) -> Floats:
    supply, _ = trial.calibrate(number)
    return np.hstack([trial.totals.measure(simulate(supply, plan)) for plan in trial.plans])


def try_on_draws(
    problem: Problem, plan: Plan, draws: int, seed: int, jobs: int | None, scheduler: str | None, progress: Tick
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Columns for the design's totals, and the record of the draws. Each is set against its own baseline."""
    model = problem.model
    trial = _Trial(
        farms=model._supply.farms,
        blocks=[conditions.block for conditions in model._supply.conditions],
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
    changes = percent_change(problem.baseline, problem.baseline + values - baselines)
    record = {
        "count": len(drawn.outcomes),
        "failures": drawn.failures,
        "share_keeping_all": float(good[1:].all(axis=0).mean()),
        "notes": [scope(model._supply.farms), *drawn.doubts],
    }
    in_units = {f"change_{name}": one for name, one in statistics.quantiles(values - baselines).items()}
    return statistics.quantiles(changes) | {"share_of_draws": good.mean(axis=1)} | in_units, record
