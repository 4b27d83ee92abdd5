"""From what was done on the page to a scenario, and from that scenario back to where each control stands."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import Field

from rcp.arrays import Floats
from rcp.calibration.model import Model
from rcp.display import amount
from rcp.errors import refuse
from rcp.explorer.sliders import Slider, Sliders, change_of, rounded
from rcp.farming.farms import Farms
from rcp.farming.levers import keys_of, rows_of, rules_of, scenario_levers, with_value
from rcp.reading.settings import Settings
from rcp.study.levers import policy_levers
from rcp.study.scenario.language import Amount, Budget, Change, Limit, Scenario

MOST_MOVES = 400


class Move(Settings):
    slider: str
    to: Amount


class Cap(Settings):
    """A switch with a slider: the budget, or a limit."""

    on: bool
    percent: Annotated[float, Field(ge=0, le=1e6)]


class Policy(Settings):
    """A scenario, and what was done to it. Whatever is not mentioned stays as that scenario has it."""

    start: str
    moves: Annotated[list[Move], Field(max_length=MOST_MOVES)] = Field(default_factory=list)
    caps: dict[str, Cap] = Field(default_factory=dict)
    markets: bool | None = None


class State(Settings):
    policy: Policy
    pinned: Policy | None = None
    variable: str = "income"
    region: str | None = None  # or a zone, where the page shows those
    fit_colours: bool = False


_OFF = Cap(on=False, percent=100)


@dataclass(frozen=True)
class BudgetCap:
    key = "budget"

    def read(self, scenario: Scenario) -> Cap:
        return _OFF if scenario.budget is None else Cap(on=True, percent=rounded(100 * scenario.budget.share))

    def write(self, scenario: Scenario, cap: Cap) -> Scenario:
        budget = (scenario.budget or Budget(share=1)).model_copy(update={"share": rounded(cap.percent / 100)})
        return scenario.model_copy(update={"budget": budget if cap.on else None})


@dataclass(frozen=True)
class LimitCap:
    """It stands for a scenario's limits that have no filter. Those on some crops or places are left as they are."""

    what: str
    per: Literal["nation", "region"]
    base_use: float  # in the nation, or in the mean region, in the unit of `set`

    @property
    def key(self) -> str:
        return f"{self.what}.{self.per}"

    @property
    def label(self) -> str:
        return f"Limit {self.what.replace('_', ' ')} {'in each region' if self.per == 'region' else 'nationally'}"

    def _is_own(self, limit: Limit) -> bool:
        return (limit.what, limit.per) == (self.what, self.per) and not limit.filters()

    def read(self, scenario: Scenario) -> Cap:
        own = list(filter(self._is_own, scenario.limit))
        if not own:
            return _OFF
        share = own[-1].scale if own[-1].scale is not None else (own[-1].set or 0) / self.base_use
        return Cap(on=True, percent=rounded(100 * share))

    def write(self, scenario: Scenario, cap: Cap) -> Scenario:
        limits = list(scenario.limit)
        own = [position for position, limit in enumerate(limits) if self._is_own(limit)]
        share = cap.percent / 100
        if not cap.on:
            limits = [limit for limit in limits if not self._is_own(limit)]
        elif own:
            last = limits[own[-1]]
            size = {"scale": rounded(share)} if last.set is None else {"set": rounded(share * self.base_use)}
            limits[own[-1]] = last.model_copy(update=size)
        else:
            # First, so that the scenario's limits for particular places still replace it there.
            limits.insert(0, Limit(what=self.what, per=self.per, scale=rounded(share)))
        return scenario.model_copy(update={"limit": limits})


def limit_caps(farms: Farms) -> list[LimitCap]:
    """For the inputs that the study has, and its first indicator."""
    uses = {name: float(farms.area @ own.rate) / own.size for name, own in farms.inputs.items() if own.given.all()}
    uses |= {name: float(farms.base_spending.indicator(name).sum()) for name in list(farms.indicators)[:1]}
    caps = []
    for what, use in uses.items():
        if use > 0:
            caps.append(LimitCap(what, "nation", use))
        if use > 0 and len(farms.regions) > 1:
            caps.append(LimitCap(what, "region", use / farms.weight.sum()))
    return caps


T = TypeVar("T")
Levels = dict[str, Floats]
_SAME = 5e-4  # a smaller share does not show in three digits


@dataclass(frozen=True)
class Draft:
    scenario: Scenario
    levels: Levels  # what the sliders show: each lever before the budget scales it
    factor_shown: float  # the part of the budget's factor that is in `levels` but not in the scenario
    moved: list[str]  # each slider that was moved, and to where, in words


class Controls:
    def __init__(
        self, model: Model, starts: Mapping[str, Scenario], budget_factor: Callable[[Scenario], float | None]
    ) -> None:
        """`budget_factor` solves a scenario for what its budget multiplies the payments by."""
        self._farms, self._selector = model._supply.farms, model.study._scenario_set.selector
        self._budget_factor = budget_factor
        self._factors: dict[str, float] = {}
        self.starts = starts
        self.sliders = Sliders(model)
        self.limits = limit_caps(self._farms)
        caps: list[BudgetCap | LimitCap] = [BudgetCap(), *self.limits]
        self._caps = {cap.key: cap for cap in caps}

    def draft(self, policy: Policy, name: str) -> Draft:
        start = scenario = _known(self.starts, policy.start, "scenario")
        if policy.markets not in (None, bool(start.markets)):
            scenario = scenario.model_copy(update={"markets": policy.markets or None})
        for key, cap in policy.caps.items():
            scenario = _known(self._caps, key, "switch").write(scenario, cap)

        levers = scenario_levers(self._farms, start, self._selector)
        levels = {lever: values[:, 0].copy() for lever, values in levers.items()}
        factor, as_paid = self._show_as_paid(start, levels)
        working = self.sliders.working(bool(scenario.markets))
        moves = [(slider, move.to) for move in policy.moves if (slider := _known(working, move.slider, "slider"))]
        changes, rules = list(start.change), rules_of(self._farms, start)
        if scenario.budget is None or any(slider.lever in self._farms.payments for slider, _ in moves):
            changes, factor = [*changes, *as_paid], 1
        for slider, position in moves:
            before = {lever: values[:, None].copy() for lever, values in levels.items()}
            changes = self._moved(changes, levels[slider.lever], slider, position)
            # A price takes its subsidy along, as the rule says.
            after = with_value(self._farms, before, slider.lever, levels[slider.lever][:, None], rules)
            levels = {lever: values[:, 0] for lever, values in after.items()}

        scenario = scenario.model_copy(update={"change": changes})
        if scenario != start:  # the start's own words are no longer true of it
            untitled = {key: field.default for key, field in Scenario.model_fields.items() if key.startswith("title")}
            description = f"Explored from {start.name}"
            if scenario.model_copy(update={"markets": start.markets}) == start:
                description = f"{start.name}, with prices {'responding' if scenario.markets else 'fixed'}"
            scenario = scenario.model_copy(update=untitled | {"description": description})
        moved = {slider.key: self.sliders.told(slider, position) for slider, position in moves}
        return Draft(scenario.model_copy(update={"name": name}), levels, factor, list(moved.values()))

    def on_one_footing(self, state: State) -> list[Policy]:
        """The policy and any that is pinned, with prices responding in both or in neither.

        The switch decides. Until it is touched, they respond if they do in either.
        """
        if state.pinned is None:
            return [state.policy]
        markets = state.policy.markets
        if markets is None:
            markets = self._has_markets(state.policy) or self._has_markets(state.pinned)
        return [policy.model_copy(update={"markets": markets}) for policy in (state.policy, state.pinned)]

    def _has_markets(self, policy: Policy) -> bool:
        if policy.markets is None and policy.start in self.starts:
            return bool(self.starts[policy.start].markets)
        return bool(policy.markets)

    def other_worlds(self, one: Draft, other: Draft) -> list[str]:
        """The titles of what differs between them and is not the state's doing."""
        own = policy_levers({change.what for draft in (one, other) for change in draft.scenario.change})
        titles = [
            lever.title
            for key, lever in self._farms.levers.items()
            if lever.what not in own
            and key in one.levels
            and not np.allclose(one.levels[key], other.levels[key], rtol=1e-9, atol=0, equal_nan=True)
        ]
        # A limit on water may be a drought.
        water = [[limit for limit in draft.scenario.limit if limit.what == "water"] for draft in (one, other)]
        return titles if water[0] == water[1] else [*titles, "The limit on water"]

    def _show_as_paid(self, start: Scenario, levels: Levels) -> tuple[float, list[Change]]:
        """Put the starting budget's factor into the levels. Return it, and the changes that say the same.

        A scenario may pay 1 a hectare and leave the size to its budget. Beside that 1, any other slider would take all.
        """
        if start.budget is None:
            return 1, []
        scaled = [lever for lever in start.budget.scales(self._farms.levers) if (levels[lever] > 0).any()]
        if any((levels[lever] < 0).any() for lever in scaled):
            return 1, []  # a budget leaves taxes as they are, which no change can say
        if start.name not in self._factors:
            self._factors[start.name] = rounded(self._budget_factor(start) or 1)
        factor = self._factors[start.name]
        for lever in scaled:
            levels[lever] *= factor
        return factor, [change_of(self._farms, self._selector, lever, scale=factor) for lever in scaled if factor != 1]

    def _moved(self, changes: list[Change], levels: Floats, slider: Slider, position: float) -> list[Change]:
        if position and slider.in_percent and not levels[slider.rows].any():
            # Nothing is left to scale. Undoing what took it away brings back the baseline's pattern among regions.
            changes = [part for change in changes for part in self._without(change, slider)]
            levels[slider.rows] = slider.base
        change = slider.move(levels, position)
        return changes if change is None else [*changes, change]

    def _without(self, change: Change, slider: Slider) -> list[Change]:
        """What is left of a change once it spares the slider's rows."""
        rows = rows_of(self._farms, change, self._selector)[:, 0]
        if slider.lever not in keys_of(change, self._selector) or not rows[slider.rows].any():
            return [change]
        own = self._farms.levers[slider.lever].input
        others = [name for name in self._selector.inputs_of(change) if name != own] if change.per_input else []
        left = [change.model_copy(update={"inputs": others, "except_inputs": None})] if others else []
        if others:
            change = change.model_copy(update={"inputs": [own], "except_inputs": None})
        return [*left, slider.excepted_from(change)] if rows[~slider.rows].any() and slider.is_by_crop else left

    def positions(self, draft: Draft, budget_factor: float | None) -> dict[str, Any]:
        """Where each control stands. With an answer, `budget_factor` says what is really paid."""
        scenario = draft.scenario
        factor = 1 if budget_factor is None else budget_factor / draft.factor_shown
        paid = dict(draft.levels)
        for lever in scenario.budget.scales(self._farms.levers) if scenario.budget else ():
            paid[lever] = paid[lever] + (factor - 1) * paid[lever].clip(min=0)
        working, sliders = self.sliders.working(bool(scenario.markets)), {}
        for panel in self.sliders.panels:
            for whole in (slider for top in panel.sliders for slider in top.family()):
                slider = working[whole.key] or whole
                note = _money_note(slider, draft.levels[slider.lever], paid[slider.lever], panel.money_unit)
                if working[whole.key] is None:
                    note = "set by the market"
                elif slider.members != whole.members:
                    note = "those whose price is fixed"
                position = slider.position(draft.levels[slider.lever])
                sliders[whole.key] = {"at": position, "note": note, "works": working[whole.key] is not None}
        return {
            "sliders": sliders,
            "caps": {key: cap.read(scenario).model_dump() for key, cap in self._caps.items()},
            "markets": bool(scenario.markets),
            "description": scenario.description,
            "budget_note": "" if math.isclose(factor, 1, rel_tol=_SAME) else f"payments × {amount(factor)}",
        }


def _money_note(slider: Slider, levels: Floats, paid: Floats, unit: str) -> str:
    if not unit:
        return ""
    asked, given = slider.mean(levels), slider.mean(paid)
    if not math.isclose(asked, given, rel_tol=_SAME):
        return f"{amount(given, unit)} paid"
    return amount(given, unit) if slider.in_percent else ""


def _known(things: Mapping[str, T], key: str, what: str) -> T:
    if key not in things:
        raise refuse(
            "unknown_control",
            f"is not a {what} of this study",
            "Press Reset.",
            "the page's address",
            key,
        )
    return things[key]
