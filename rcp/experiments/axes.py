"""The axes of a sweep: which lever each one scales, where, and by which factors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from rcp import limits
from rcp.arrays import Floats
from rcp.errors import refuse
from rcp.reading.names import Names
from rcp.study.scenario import BASELINE, Budget, Change, Lever, Limit, Limited, Scenario, parse_scenario
from rcp.study.selection import Selector

_LEVERS = Names.of([*get_args(Lever), "budget", "limit"])
_LIMITED = Names.of(get_args(Limited))
_KINDS = ("crop", "region", "zone", "system", "resource")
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
    if not name or (factors := parse_steps(numbers, limits.SWEEP_POINTS, "sweep points", "--vary")) is None:
        remedy = "Write LEVER=FROM:TO:STEPS with at least two steps, as in subsidy=0:2:101."
        raise refuse("is not a range", remedy, "--vary", text)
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
    limits.enforce(min(count, 10**30), most, what, _FEWER_POINTS, option)
    return np.linspace(first, last, count)


def read_axes(vary: Mapping[str, ArrayLike], selector: Selector) -> list[Axis]:
    if not vary:
        raise refuse("there is nothing to vary", "Name a lever, as in subsidy=0:2:101.", "--vary")
    axes = [Axis(name, _step(name, selector), _factors(name, values)) for name, values in vary.items()]
    points = math.prod(len(axis.factors) for axis in axes)
    limits.enforce(points, limits.SWEEP_POINTS, "sweep points", _FEWER_POINTS, "--vary")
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
            *(one for one in steps if isinstance(one, Limit) and one.what not in limited),
        ],
    }
    return scenario.model_copy(update=update)


def _factors(name: str, values: ArrayLike) -> Floats:
    try:
        factors = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        factors = np.empty(0)
    if factors.ndim != 1 or not len(factors) or not ((factors >= 0) & (factors <= 1e30)).all():
        raise refuse("needs factors of zero or more", "They scale the lever: 1 leaves it as it is.", "--vary", name)
    return factors


def _step(name: str, selector: Selector) -> Change | Budget | Limit:
    typed, _, where = name.partition(".")
    lever = _LEVERS.require(typed, "a lever", "--vary")
    if lever == "budget":
        if where:
            raise refuse("cannot be filtered", "Write budget alone.", "--vary", name)
        return Budget(share=1.0)
    if lever == "limit":
        if not (limited := _LIMITED.find(where)):
            raise refuse("is not a limit", "Write limit.nitrogen, limit.water or limit.area.", "--vary", name)
        return Limit.model_validate({"what": limited, "scale": 1.0})
    filters: dict[str, list[str]] = {}
    members = [member for member in where.split(".") if member]
    if _kinds(where, selector):  # one name, even if it holds a dot
        members = [where]
    for member in members:
        kinds = _kinds(member, selector)
        if len(kinds) != 1:
            everything = Names.of(id_ for names in selector.catalogue.names.values() for id_ in names.ids)
            if kinds:
                raise refuse(f"is both a {kinds[0]} and a {kinds[1]}", "Rename one of them.", "--vary", member)
            raise refuse(
                "is no crop, group, region, zone or system, or other name in the study",
                everything.hint(member),
                "--vary",
                member,
            )
        filters.setdefault(f"{kinds[0]}s", []).append(member)
    step = parse_scenario(name, {"change": [{"what": lever, "scale": 1.0, **filters}]}, f"--vary {name}").change[0]
    return step.model_copy(update=selector.resolve(filters, step.subject, f"--vary {name}"))


def _kinds(member: str, selector: Selector) -> list[str]:
    return [kind for kind in _KINDS if selector.ids(kind, member)]
