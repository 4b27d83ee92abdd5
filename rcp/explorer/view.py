"""What follows the sliders: the headline figures, the map, the crops and the efficiency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rcp.accounts.aggregate import Aggregation
from rcp.accounts.efficiency import accounts, welfare
from rcp.accounts.results import Results
from rcp.arrays import Floats, Ints, percent_change, ratio
from rcp.display import NOT_DEFINED, amount, fixed, percent
from rcp.experiments.evaluation import SolvedPolicy
from rcp.long_tables import frame
from rcp.reporting import views
from rcp.reporting.figures.colours import scale_limit
from rcp.reporting.page import places, sections
from rcp.reporting.page.sections import Section
from rcp.reporting.places import Places
from rcp.reporting.views import NO_CHANGE_PCT, Focus
from rcp.reporting.wording import (
    BUDGET_TITLE,
    CHANGE_UNIT,
    EFFICIENCY_TITLE,
    Measure,
    currency_of,
    money_column,
    unit_of,
)
from rcp.study.scenario.language import BASELINE
from rcp.study.schema import ALL

if TYPE_CHECKING:
    from rcp.reporting.page.atlas import Atlas


class CellRows:
    """Finds the rows of `Aggregation.measure` for a place's items, and for the total of each place at one level."""

    def __init__(self, cells: Aggregation, level: str) -> None:
        self._keys, self._level = frame(cells.keys([BASELINE], {"variable": [""]})), level
        totals = self._keys[(self._keys["item_level"] == "total") & (self._keys["place_level"] == level)]
        self.places, self.totals = pd.Index(totals["place"]), totals.index.to_numpy()
        self._items: dict[str | None, dict[tuple[str, str], int]] = {}
        self.nation = self.items(None)["total", ALL]

    def items(self, place: str | None) -> dict[tuple[str, str], int]:
        """By (item_level, item), for a place or the nation."""
        if place not in self._items:
            keys = self._keys
            rows = keys[keys["place_level"] == ("nation" if place is None else self._level)]
            if place is not None:
                rows = rows[rows["place"] == place]
            items = zip(rows["item_level"], rows["item"], strict=True)
            self._items[place] = dict(zip(items, rows.index, strict=True))
        return self._items[place]


@dataclass(frozen=True)
class PolicyOutcome:
    """A solved policy as plain arrays. A full run's tables take longer to make than a slider can wait."""

    answer: SolvedPolicy
    columns: dict[str, Floats]  # as `Results.national` names them; each by [cell, variable]

    @classmethod
    def of(cls, answer: SolvedPolicy) -> "PolicyOutcome":
        cells = answer.cells
        base, value = cells.measure(answer.solutions[BASELINE]), cells.measure(answer.solution)
        change_pct = percent_change(base, value)
        still = np.abs(change_pct) <= NO_CHANGE_PCT
        change = np.where(still, 0, value - base)
        columns = {
            "baseline": base,
            "value": value,
            "change": change,
            "change_pct": np.where(still, 0, change_pct),
            "change_per_ha": ratio(change, base[:, [cells.variables.index("area")]]),
            "change_of_revenue": 100 * ratio(change, base[:, [cells.variables.index("revenue")]]),
        }
        return cls(answer, columns)

    @property
    def name(self) -> str:
        return self.answer.scenario.name

    def at(self, rows: Ints | list[int], variable: str, column: str) -> Floats:
        return self.columns[column][rows, self.answer.cells.variables.index(variable)]


_MOST_SHAPES = 4_000


@dataclass(frozen=True)
class Figure:
    number: str
    unit: str = ""
    note: str = ""


class View:
    def __init__(self, baseline: Results, shown: Places | None, yardstick: SolvedPolicy) -> None:
        """`baseline` gives the study's names and units. No map's scale is finer than `yardstick` needs."""
        self._baseline, self._currency = baseline, currency_of(baseline)
        self.level, self.places = (shown.level, shown.names) if shown else ("region", {})
        self._rows, self._yardstick = CellRows(yardstick.cells, self.level), PolicyOutcome.of(yardstick)
        focus = Focus(baseline)
        self._declared, self._inputs = focus.variables, focus.having(*focus.variables.inputs)
        quantities = [name for name in focus.having(*self._declared.quantities("national")) if name != "area"]
        self._quantities = list(
            dict.fromkeys([*self._inputs, *quantities, *focus.having(*self._declared.indicators)[:1]])
        )
        self.notes = self._declared.notes()
        order = views.item_order(baseline)
        self._labels = dict(zip(order, views.item_labels(baseline, pd.MultiIndex.from_tuples(order)), strict=True))
        self.variables = {
            name: self._declared[name].title for name in focus.having(*views.mapped_variables(self._declared))
        }
        self.atlas, self.map_notes = _atlas(shown)

    def figures(
        self, outcomes: Sequence[PolicyOutcome], transfers: dict[str, dict[str, Any]]
    ) -> dict[str, dict[str, Any]]:
        """Each headline figure's title, and its value for each policy."""
        each = [self._figures(outcome, transfers[outcome.name]) for outcome in outcomes]
        titles = {name: variable.title for name, variable in self._declared.items()}
        titles |= {"subsidy": BUDGET_TITLE, "transfer_efficiency": EFFICIENCY_TITLE}
        return {key: {"title": titles[key], "each": [figures[key] for figures in each]} for key in each[0]}

    def _figures(self, outcome: PolicyOutcome, transfer: dict[str, Any]) -> dict[str, Figure]:
        def national(variable: str, column: str) -> float:
            return float(outcome.at([self._rows.nation], variable, column)[0])

        def money(variable: str, column: str, note: str) -> Figure:
            number, _, word = amount(national(variable, column), signed=column == "change").partition(" ")
            return Figure(number, f"{word} {self._currency}".strip(), note)

        per_ha = amount(national("income", "change_per_ha"), signed=True)
        income_note = f"{per_ha} per base hectare"
        # Where prices respond, what farmers gain may be only what consumers pay.
        surplus = outcome.answer.solution.consumer_surplus.item()
        if abs(surplus) > views.NO_CHANGE_PCT / 100 * national("revenue", "baseline"):
            income_note += f"; consumers {'gain' if surplus > 0 else 'lose'} {amount(abs(surplus))}"
        budget = "budget_cost" if "budget_cost" in outcome.answer.cells.variables else "subsidy"
        extra = national(budget, "change")
        against = f"{amount(abs(extra))} {'more' if extra > 0 else 'less'} than" if extra else "the same as"
        ratio, mark = transfer["transfer_efficiency"], transfer["mark"]
        figures = {
            "income": money("income", "change", income_note),
            "subsidy": money(budget, "value", f"{against} the baseline"),
            "transfer_efficiency": Figure(fixed(ratio, 3) + mark, note="farmers' gain per unit of cost"),
        }
        if math.isnan(ratio):
            figures["transfer_efficiency"] = Figure(NOT_DEFINED, note="nothing is transferred")
        for variable in self._quantities:
            level = amount(national(variable, "value"), unit_of(self._baseline, variable))
            figures[variable] = Figure(percent(national(variable, "change_pct")), note=f"to {level}")
        return figures

    def by_place(self, outcomes: Sequence[PolicyOutcome], variable: str, fit_colours: bool) -> Section:
        """Maps or bars, on one scale. Unless fitted it holds still, or halving a policy would change no colour."""
        column = views.mapped_column(variable, self._baseline.livestock is not None)
        measure, rows = Measure.of(self._baseline, variable, column), self._rows.totals
        changes = pd.DataFrame(
            {outcome.name: outcome.at(rows, variable, column) for outcome in outcomes}, self._rows.places
        )
        least = self._yardstick.at(rows, variable, column)
        holds_still = not fit_colours
        section = {"key": variable, "title": self.variables[variable], "level": self.level}
        if self.atlas is None:
            section |= places.bar_panels(self.places, changes, measure)
            return section | {"reach": max(sections.reach(changes), sections.reach(least) if holds_still else 0)}
        needs = [changes.to_numpy(), least] if holds_still else [changes.to_numpy()]
        limit = max((scale_limit(values) for values in needs if np.nan_to_num(values).any()), default=1)
        panels = {}
        for outcome in outcomes:
            lacking = np.isnan(outcome.at(rows, variable, "value"))
            if self._declared[variable].per:  # a figure per hectare needs hectares
                lacking &= outcome.at(rows, "area", "value") > 0
            unknown = pd.Series(lacking, self._rows.places).astype(bool)
            panels[outcome.name] = places.map_panel(
                self.places, self.atlas, changes[outcome.name], limit, measure, unknown
            )
        return section | {"panels": panels}

    def crops(self, outcome: PolicyOutcome, place: str | None) -> Section | None:
        """None for a place that has only animals."""
        cells = self._rows.items(place)
        items = [item for item in self._labels if item in cells]
        is_crop = np.array([level == "crop" for level, _ in items])
        if not is_crop.any():
            return None
        titles = {"area": "Area", "production": "Produc\u00adtion"}
        if rated := [name for name in self._inputs if f"{name}_rate" in self._declared]:  # there is room for one
            heading = "Nitro\u00adgen" if rated[0] == "nitrogen" else self._declared[rated[0]].heading
            titles |= {"yield": "Yield", f"{rated[0]}_rate": f"{heading} per ha"}
        rows = [cells[item] for item in items]
        income = outcome.at(rows, "income", "change")
        income[-1] = income[is_crop].sum()  # the place's total counts its animals too
        return self._table(outcome, "Crop", [(item[0], self._labels[item]) for item in items], rows, titles, income)

    def animals(self, outcome: PolicyOutcome, place: str | None) -> Section | None:
        herds = {item: row for item, row in self._rows.items(place).items() if item[0] == "animal"}
        if not herds:
            return None
        rows = list(herds.values())
        return self._table(outcome, "Animal", list(herds), rows, {"head": "Head"}, outcome.at(rows, "income", "change"))

    def _table(
        self,
        outcome: PolicyOutcome,
        subject: str,
        labels: list[tuple[str, str]],
        rows: list[int],
        titles: dict[str, str],
        income: Floats,
    ) -> Section:
        """Each label is a row's level and name."""
        columns = [[fixed(change, signed=True) for change in outcome.at(rows, key, "change_pct")] for key in titles]
        unit, money = money_column(pd.Series(income), self._currency, signed=True)
        return {
            "scenario": outcome.name,
            "subject": subject,
            "unit": CHANGE_UNIT,
            "titles": [*titles.values(), f"Income change, {unit}"],
            "rows": [
                {"level": level, "name": name, "numbers": numbers}
                for (level, name), *numbers in zip(labels, *columns, money, strict=True)
            ],
        }


def _atlas(shown: Places | None) -> tuple["Atlas | None", list[str]]:
    """The outlines if they can be drawn, and what a reader should know of them."""
    if shown is None or not (shapes := shown.shapes):
        return None, ["The study has no boundaries, so bars stand in for the map."]
    from rcp.reporting.page.atlas import draw_atlas

    atlas = draw_atlas(shapes, shown.names) if len(shapes) <= _MOST_SHAPES else None
    if atlas is None:
        return None, ["There are too many shapes to repaint, so bars stand in for the map."]
    return atlas, shown.mismatches()


def transfers_of(outcomes: Sequence[PolicyOutcome]) -> dict[str, dict[str, Any]]:
    """By name, the `marked` accounts of these policies, and then of the baselines to read them beside."""
    rows = {}
    for answer in (outcome.answer for outcome in outcomes):
        records = {name: one.content() for name, one in answer.scenarios.items()}
        for name, other in answer.against.items():
            # With markets, the baseline to compare with is the one in which prices respond too.
            if bool(answer.scenarios[name].markets) == bool(answer.scenario.markets):
                found = accounts(welfare(answer.solutions[name]), welfare(answer.solutions[other]))._asdict()
                row = {"scenario": name, "counterfactual": other} | {key: one.item() for key, one in found.items()}
                rows[name] = views.marked(row, records)
    return {outcome.name: rows[outcome.name] for outcome in outcomes} | rows
