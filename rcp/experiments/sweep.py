"""Solve a scenario over a grid of factors, a batch at a time and on as many cores as pays, keeping national totals."""

import math
import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcp.arrays import Floats
from rcp.calibration.model import Model, require_model
from rcp.errors import SolveError, warn
from rcp.experiments.axes import Axis, read_axes
from rcp.experiments.evaluation import points_at_once
from rcp.experiments.swept import Batch, Note, SweptScenario
from rcp.experiments.uncertainty import check_workers
from rcp.study.scenario import BASELINE
from rcp.study.scenario_set import ScenarioLike

NO_ANSWER = "no_answer"
_SOLVES_PER_BATCH = 48
_BATCHES_PER_ROUND = 256  # so that workers cannot run far ahead of a slow reader, and fill the memory
_WORTH_WORKERS_S = 5.0  # they take a second or two to start
_KEEP_GOING = "With --keep-going, such points are marked and the rest are solved."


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
        "limit.nitrogen" or "limit.water". Crops and places go after dots, as in "subsidy.cereals.Fars".
    scenario : str, Path or Scenario, default "baseline"
        Where to start. The factors apply after its changes and before its budget.
    counterfactual : str, Path or Scenario, optional
        What transfer efficiency is measured against. By default, no subsidy at all.
    keep_going : bool, default False
        Leave a point that has no answer empty, with its reason in a last column, `no_answer`, and do not raise.
    jobs : int, optional
        How many local cores to use. By default all, if the sweep would take over a few seconds.
    scheduler : str, optional
        The address of a Dask scheduler, to use in place of local cores. The numbers are the same either way.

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
    labels = {"currency": study.currency, "note": "".join(study.notes[:1])}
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
    swept: SweptScenario, batches: Generator[Batch, None, None], axes: int, labels: dict[str, str], keep_going: bool
) -> Iterator[pd.DataFrame]:
    """Each doubt is told once, at the first point that raises it."""
    told: set[object] = set()
    with closing(batches):
        for rows, failures, notes in batches:
            for point, error in list(failures.items())[:1]:
                reason = f"at {swept.name(rows[point, :axes])}, {error}"
                if not keep_going:
                    raise SolveError(f"{reason} {_KEEP_GOING}") if isinstance(error, SolveError) else error
                notes.append(Note(point, (NO_ANSWER, 0), f"The sweep has points with no answer, first {reason}"))
            warn(note.text for note in notes if note.topic not in told)
            told.update(note.topic for note in notes)
            table = pd.DataFrame(rows, columns=swept.columns)
            if keep_going:
                table[NO_ANSWER] = [str(failures.get(point, "")) for point in range(len(table))]
            table.attrs.update(labels.items())
            yield table
