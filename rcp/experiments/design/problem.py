"""A design as numbers: rates go in, and totals come out to be set against their bounds."""

from collections.abc import Sequence
from itertools import cycle, islice

import numpy as np

from rcp.arrays import Floats
from rcp.calibration.model import Model
from rcp.errors import RcpError, SolveError, refuse
from rcp.experiments.design.rates import plan_at, read_rates
from rcp.experiments.design.search import Box, End, Search
from rcp.experiments.design.totals import Totals, Watched, read_totals
from rcp.experiments.evaluation import evaluate
from rcp.progress import Tick
from rcp.simulation.plan import make_plan
from rcp.simulation.simulate import simulate
from rcp.study.design import Brief
from rcp.study.scenario import BASELINE
from rcp.threads import single_threaded

_FAR = 10  # typical rates


class Problem:
    """Arrays by total start with the aim, whose bound is its baseline."""

    def __init__(self, model: Model, brief: Brief, also: Sequence[Watched] = ()) -> None:
        study, farms = model.study, model._supply.farms
        self.model, self.brief = model, brief
        self.start = make_plan(study, farms, brief.start)
        self.rates = read_rates(study, farms, brief, self.start)
        self.totals = Totals(farms, [*read_totals(study, farms, brief), *also])
        self.baseline_plan = make_plan(study, farms, study._scenario_set.get(BASELINE))
        self.baseline = self.totals.measure(simulate(model._supply, self.baseline_plan))[:, 0]
        self.bounds = bounds_from(self.totals, self.baseline)
        self._box = Box(*np.array([(one.choice.min, one.high, one.typical, one.cost) for one in self.rates]).T)
        sizes = np.where(self.baseline == 0, np.abs(self.bounds), np.abs(self.baseline))
        is_outlay = np.array([one.what == "subsidy" for one in self.totals.watched])
        self.sizes = np.where(sizes > 0, sizes, np.where(is_outlay, self._box.cost.sum(), 1))
        self._reason: RcpError | None = None  # why the last policy without an answer had none
        for one, baseline, bound in zip(self.totals.watched, self.baseline, self.bounds, strict=True):
            if one.condition and not one.member and baseline == bound == 0 and one.bound(1) != 0:
                message = f"the baseline has no {one.what}, so a share of it is nothing"
                raise refuse(message, "Give the amount itself, with absolute = true.", one.place)

    def at(self, rates: Floats) -> Floats:
        """From [rate, point] to [total, point]; NaN for a point that has no answer."""
        found = evaluate(
            self.model._supply,
            lambda points: plan_at(self.start, self.rates, rates[:, points]),
            np.arange(rates.shape[1]),
            lambda solution, _: {"all": self.totals.measure(solution)},
        )
        self._reason = next(iter(found.failures.values()), self._reason)
        return found.totals.get("all", np.full((len(self.bounds), rates.shape[1]), np.nan))

    def margins(self, totals: Floats, bounds: Floats) -> Floats:
        """How far each total is on the right side of its bound, in units of its size."""
        return np.asarray((totals - bounds[:, None]) * (self.totals.signs / self.sizes)[:, None])

    def search(self, bounds: Floats) -> Search:
        return Search(lambda rates: self.margins(self.at(rates), bounds), self._box)

    def starts(self, count: int, seed: int) -> list[Floats]:
        """The starting scenario's own rates, nothing at all, every rate high, and then random ones, large or modest."""
        box, random = self._box, np.random.default_rng(seed)
        starts = [np.clip([rate.today for rate in self.rates], box.low, box.high)]
        nothing = np.clip(0, box.low, box.high)
        if not np.array_equal(starts[0], nothing):
            starts.append(nothing)
        starts.append(np.minimum(box.high, nothing + _FAR * box.typical))
        for times in islice(cycle([_FAR, 1]), count):
            reach = times * box.typical
            starts.append(random.uniform(np.maximum(box.low, nothing - reach), np.minimum(box.high, nothing + reach)))
        return starts[:count]

    def solve(self, bounds: Floats, starts: Sequence[Floats], progress: Tick) -> list[End]:
        """Where the starts that have an answer end, the best first."""
        search, ends = self.search(bounds), []
        with single_threaded():
            for start in starts:
                ends.append(search.climb(start))
                progress(1)
        if not any(ends):
            raise SolveError(f"{self.brief.label}: no policy to start from has an answer. The last: {self._reason}")
        return sorted(filter(None, ends), key=lambda end: end.rank)


def bounds_from(totals: Totals, baseline: Floats) -> Floats:
    pairs = zip(totals.watched[1:], baseline[1:], strict=True)
    return np.array([baseline[0], *(one.bound(level) for one, level in pairs)])
