"""Follow scenarios from year to year, side by side, each from where it stood the year before."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace

from rcp.arrays import ratio
from rcp.calibration.supply import Supply
from rcp.errors import InputError, SolveError
from rcp.farming.trends import Growth
from rcp.simulation.demand import Demand
from rcp.simulation.phasing import plan_in, weight
from rcp.simulation.simulate import simulate
from rcp.simulation.solution import Solution
from rcp.simulation.world import Horizon, World, worlds
from rcp.study.scenario import Scenario
from rcp.study.selection import Selector


@dataclass(frozen=True)
class Year:
    year: int
    demand: Demand | None
    solutions: dict[str, Solution]
    without_targets: dict[str, Solution]  # of the scenarios whose targets have begun


@dataclass(frozen=True)
class Paths:
    scenarios: Sequence[Scenario]  # each after its baseline
    baselines: dict[str, str]  # by scenario; a baseline is its own
    selector: Selector
    horizon: Horizon

    def follow(
        self, supply: Supply, growth: Growth, base: Solution, failures: dict[str, str] | None = None
    ) -> Iterator[Year]:
        """`base` is the base year's solution. Given `failures`, a reform with no answer ends, leaving its reason."""
        paths = {one.name: _Path(one, self.selector, base, self.horizon.demand) for one in self.scenarios}
        untargeted: dict[str, _Path] = {}
        for world in worlds(supply, growth, self.horizon):
            solutions: dict[str, Solution] = {}
            without: dict[str, Solution] = {}
            for name, path in list(paths.items()):
                if name not in untargeted and path.has_target_in(world):
                    untargeted[name] = path.without_targets()
                baseline = solutions.get(self.baselines[name])
                try:
                    if name in untargeted:
                        without[name] = untargeted[name].step(world, baseline)
                    solutions[name] = path.step(world, baseline)
                except SolveError as error:
                    if failures is None or baseline is None:
                        raise
                    failures[name] = str(error)
                    del paths[name]
            yield Year(world.year, world.demand, solutions, without)


class _Path:
    def __init__(self, scenario: Scenario, selector: Selector, base: Solution, demand: Demand | None) -> None:
        self._scenario, self._selector = scenario, selector
        self._last, self._last_demand = base, demand
        self._unscaled_level = base.level[:, 0]  # last year's, as if land had no trend
        self._starts: dict[str, float] = {}

    def has_target_in(self, world: World) -> bool:
        return any(weight(target, world) > 0 for target in self._scenario.target)

    def without_targets(self) -> "_Path":
        """A path that branches off here."""
        branch = copy(self)
        branch._scenario, branch._starts = self._scenario.model_copy(update={"target": []}), {}
        return branch

    def step(self, world: World, baseline: Solution | None) -> Solution:
        for target in self._scenario.target:
            if self._last_demand and target.crop not in self._starts and weight(target, world) > 0:
                ratios = ratio(*self._last.produced_and_used(self._last_demand), 0)
                self._starts[target.crop] = ratios[world.base_farms.crops.index(target.crop), 0]
        try:
            plan = plan_in(world, self._scenario, self._selector, baseline, self._starts)
        except InputError as error:
            raise InputError(*(replace(one, file=f"{one.file} in {world.year}") for one in error.problems)) from error
        inertia, previous = world.inertia(plan.levers["risk"][:, 0]), self._unscaled_level * world.scale
        # Limits can differ from last year's, so their charges are no guide.
        near = {name: values for name, values in self._last.unknowns.items() if not name.endswith("charge")}
        solution = simulate(inertia.toward(previous), plan, near)
        level = solution.level[:, 0]
        self._last = replace(solution, income=solution.income + inertia.left_out(previous, level)[:, None])
        self._last_demand, self._unscaled_level = world.demand, level / world.scale
        return self._last
