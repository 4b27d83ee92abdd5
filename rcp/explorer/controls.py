"""From what was done on the page to a scenario, and from that scenario back to where each control stands."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from rcp.arrays import Floats
from rcp.calibration.model import Model
from rcp.display import amount
from rcp.errors import refuse
from rcp.explorer.caps import BudgetCap, LimitCap, limit_caps
from rcp.explorer.sliders import Slider, Sliders, rounded
from rcp.explorer.state import Policy
from rcp.farming.levers import rows_of, scenario_levers
from rcp.study.scenario import TRANSFERS, Change, Lever, Scenario

T = TypeVar("T")
Levels = dict[Lever, Floats]
_SAME = 5e-4  # a smaller share does not show in three digits


@dataclass(frozen=True)
class Draft:
    scenario: Scenario
    levels: Levels  # what the sliders show: each lever before the budget scales it
    factor_shown: float  # the part of the budget's factor that is in `levels` but not in the scenario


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
        if policy.markets is not None:
            scenario = scenario.model_copy(update={"markets": policy.markets or None})
        for key, cap in policy.caps.items():
            scenario = _known(self._caps, key, "switch").write(scenario, cap)

        levels = {
            lever: values[:, 0].copy() for lever, values in scenario_levers(self._farms, start, self._selector).items()
        }
        factor, as_paid = self._show_as_paid(start, levels)
        working = self.sliders.working(bool(scenario.markets))
        moves = [(slider, move.to) for move in policy.moves if (slider := _known(working, move.slider, "slider"))]
        changes = list(start.change)
        if scenario.budget is None or any(slider.lever in TRANSFERS for slider, _ in moves):
            changes, factor = [*changes, *as_paid], 1
        for slider, position in moves:
            changes = self._moved(changes, levels[slider.lever], slider, position)

        scenario = scenario.model_copy(update={"change": changes})
        description = start.description if scenario == start else f"Explored from {start.name}"
        return Draft(scenario.model_copy(update={"name": name, "description": description}), levels, factor)

    def _show_as_paid(self, start: Scenario, levels: Levels) -> tuple[float, list[Change]]:
        """Put the starting budget's factor into the levels. Return it, and the changes that say the same.

        A scenario may pay 1 a hectare and leave the size to its budget. Beside that 1, any other slider would take all.
        """
        if start.budget is None:
            return 1, []
        scaled = [lever for lever in _scaled_by_budget(start) if (levels[lever] > 0).any()]
        if any((levels[lever] < 0).any() for lever in scaled):
            return 1, []  # a budget leaves taxes as they are, which no change can say
        if start.name not in self._factors:
            self._factors[start.name] = rounded(self._budget_factor(start) or 1)
        factor = self._factors[start.name]
        for lever in scaled:
            levels[lever] *= factor
        return factor, [Change(what=lever, scale=factor) for lever in scaled if factor != 1]

    def _moved(self, changes: list[Change], levels: Floats, slider: Slider, position: float) -> list[Change]:
        if position and slider.in_percent and not levels[slider.rows].any():
            # Nothing is left to scale. Undoing what took it away brings back the baseline's pattern among regions.
            undone = (self._without(change, slider) for change in changes)
            changes = [change for change in undone if change is not None]
            levels[slider.rows] = slider.base
        change = slider.move(levels, position)
        return changes if change is None else [*changes, change]

    def _without(self, change: Change, slider: Slider) -> Change | None:
        if change.what != slider.lever:
            return change
        rows = rows_of(self._farms, change, self._selector)[:, 0]
        if not rows[slider.rows].any():
            return change
        return slider.excepted_from(change) if rows[~slider.rows].any() else None

    def positions(self, draft: Draft, budget_factor: float | None) -> dict[str, Any]:
        """Where each control stands. With an answer, `budget_factor` says what is really paid."""
        scenario = draft.scenario
        factor = 1 if budget_factor is None else budget_factor / draft.factor_shown
        paid = dict(draft.levels)
        for lever in _scaled_by_budget(scenario):
            paid[lever] = paid[lever] + (factor - 1) * paid[lever].clip(min=0)
        working, sliders = self.sliders.working(bool(scenario.markets)), {}
        for panel in self.sliders.panels:
            for whole in (one for top in panel.sliders for one in top.family()):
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
            "budget_note": "" if math.isclose(factor, 1, rel_tol=_SAME) else f"payments × {amount(factor)}",
        }


def _scaled_by_budget(scenario: Scenario) -> tuple[Lever, ...]:
    if scenario.budget is None:
        return ()
    return (scenario.budget.what,) if scenario.budget.what else TRANSFERS


def _money_note(slider: Slider, levels: Floats, paid: Floats, unit: str) -> str:
    if not unit:
        return ""
    asked, given = slider.mean(levels), slider.mean(paid)
    if not math.isclose(asked, given, rel_tol=_SAME):
        return f"{amount(given, unit)} paid"
    return amount(given, unit) if slider.in_percent else ""


def _known(things: Mapping[str, T], key: str, what: str) -> T:
    if key not in things:
        raise refuse(f"is not a {what} of this study", "Choose a scenario to start from.", "the page's address", key)
    return things[key]
