"""What follows the sliders: the national figures, the map and the crops."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rcp.accounts.aggregate import Aggregation
from rcp.accounts.efficiency import accounts, gains, welfare
from rcp.accounts.results import Results
from rcp.arrays import Floats, Ints, ratio
from rcp.arrays import percent_change as changes_in_percent
from rcp.display import NO_CHANGE, NOT_DEFINED, Scale, fixed, percent_change
from rcp.experiments.evaluation import SolvedPolicy
from rcp.long_tables import frame
from rcp.reporting import views
from rcp.reporting.brief import Brief
from rcp.reporting.figures.colours import scale_limit
from rcp.reporting.page import places, sections
from rcp.reporting.page.sections import Section
from rcp.reporting.places import Places
from rcp.reporting.views import NO_CHANGE_PCT, Focus
from rcp.reporting.wording import CHANGE_UNIT, Measure, currency_of, unit_of
from rcp.study.scenario.language import BASELINE, differ_in_policy_alone
from rcp.study.schema import ALL

if TYPE_CHECKING:
    from rcp.reporting.page.atlas import Atlas

POLICY, PINNED = "my-policy", "pinned"
LABELS = {POLICY: "This policy", PINNED: "Pinned"}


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
    gains: dict[str, float]  # by party, as in accounts.csv
    columns: dict[str, Floats]  # as `Results.national` names them; each by [cell, variable]

    @classmethod
    def of(cls, answer: SolvedPolicy) -> "PolicyOutcome":
        cells = answer.cells
        base, value = cells.measure(answer.solutions[BASELINE]), cells.measure(answer.solution)
        change_pct = changes_in_percent(base, value)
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
        return cls(answer, gains(answer.solution, answer.solutions[BASELINE]), columns)

    @property
    def name(self) -> str:
        return self.answer.scenario.name

    def efficiency(self) -> float:
        """NaN where it would mislead: if more than policy explains the gain, or if it costs nothing."""
        answer, other = self.answer, self.answer.against[self.name]
        found = accounts(welfare(answer.solution), welfare(answer.solutions[other]))
        is_policy = differ_in_policy_alone(answer.scenario.content(), answer.scenarios[other].content())
        return float(found.transfer_efficiency.item()) if is_policy and found.cost.item() > 0 else math.nan

    def at(self, rows: Ints | list[int], variable: str, column: str) -> Floats:
        return self.columns[column][rows, self.answer.cells.variables.index(variable)]


_MOST_SHAPES = 4_000
_TITLES = {
    "income": "Farmers",
    "consumers": "Consumers",
    "processors": "Processors",
    "treasury": "Treasury",
    "transfer_efficiency": "Efficiency",
}


@dataclass(frozen=True)
class Figure:
    number: str
    unit: str = ""
    note: str = ""
    is_money: bool = False

    @property
    def is_still(self) -> bool:
        return self.number == NO_CHANGE


class View:
    def __init__(self, baseline: Results, shown: Places | None, yardstick: SolvedPolicy) -> None:
        """`baseline` gives the study's names and units. No map's scale is finer than `yardstick` needs."""
        self._baseline, self._currency = baseline, currency_of(baseline)
        self.level, self.places = (shown.level, shown.names) if shown else ("region", {})
        self._rows, self._yardstick = CellRows(yardstick.cells, self.level), PolicyOutcome.of(yardstick)
        focus = Focus(baseline)
        self._declared, self._inputs = focus.variables, focus.having(*focus.variables.inputs)
        brief = Brief(baseline)
        others = [name for name in focus.having(*focus.variables.indicators) if name != brief.food]
        self._quantities = [*self._inputs, brief.food, *([brief.emissions] if brief.emissions else others[:1])]
        self._titles = {name: variable.title for name, variable in self._declared.items()} | _TITLES
        if brief.emissions:
            self._titles[brief.emissions] = "Emissions"
        order = views.item_order(baseline)
        self._labels = dict(zip(order, views.item_labels(baseline, pd.MultiIndex.from_tuples(order)), strict=True))
        self.variables = {
            name: self._declared[name].title for name in focus.having(*views.mapped_variables(self._declared))
        }
        self.atlas, self.map_notes = _atlas(shown)

    def money(self, outcomes: Sequence[PolicyOutcome]) -> Scale:
        """The one unit of the findings, the figures and the nation's crops."""
        return Scale.of([gain for outcome in outcomes for gain in outcome.gains.values()], self._currency)

    def figures(self, outcomes: Sequence[PolicyOutcome], mapped: str = "") -> dict[str, dict[str, Any]]:
        """Each national figure's title, and its value for each policy. The quantity on the map is always among them."""
        money, quantities = self.money(outcomes), self._quantities
        if mapped in self.variables and mapped not in quantities and "{currency}" not in self._declared[mapped].unit:
            quantities = [*quantities, mapped]
        each = [self._figures(outcome, money, quantities) for outcome in outcomes]
        figures = {key: {"title": self._titles[key], "each": [figures[key] for figures in each]} for key in each[0]}
        if not outcomes[0].answer.scenario.markets:
            del figures["consumers"]
        if all(own["transfer_efficiency"].number == NOT_DEFINED for own in each):
            del figures["transfer_efficiency"]
        return figures

    def _figures(self, outcome: PolicyOutcome, money: Scale, quantities: list[str]) -> dict[str, Figure]:
        def national(variable: str, column: str) -> float:
            return float(outcome.at([self._rows.nation], variable, column)[0])

        def gain(party: str, note: str = "") -> Figure:
            shows = money.shows(outcome.gains[party])
            return Figure(money.change(outcome.gains[party]), money.unit if shows else "", note, is_money=True)

        cost = national("budget_cost" if "budget_cost" in outcome.answer.cells.variables else "subsidy", "value")
        spending = f"{'spends' if cost > 0 else 'collects'} {money.text(abs(cost))}"
        share = percent_change(national("income", "change_of_revenue"))
        figures = {
            "income": gain("farmers", "" if share in (NO_CHANGE, NOT_DEFINED) else f"{share} of revenue"),
            "consumers": gain("consumers"),
            **({"processors": gain("processors")} if "processors" in outcome.gains else {}),
            "treasury": gain("treasury", spending if money.shows(cost) else "spends nothing"),
        }
        for variable in quantities:
            change = percent_change(national(variable, "change_pct"))
            value = national(variable, "value")
            level = Scale.of([value], unit_of(self._baseline, variable)).text(value)
            figures[variable] = Figure(change, note=f"{'at' if change == NO_CHANGE else 'to'} {level}")
        figures["transfer_efficiency"] = Figure(fixed(outcome.efficiency(), 3), note="farmers’ gain per unit of cost")
        return figures

    def notes(self, mapped: str) -> list[str]:
        """The caveats of what the map and the figures show, each once."""
        return self._declared.notes([mapped, *self._quantities])

    def by_place(self, outcomes: Sequence[PolicyOutcome], variable: str, fit_colours: bool) -> Section:
        """Maps or bars, on one scale. Unless fitted it holds still, or halving a policy would change no colour."""
        column = views.mapped_column(variable, self._baseline.livestock is not None)
        measure, rows = Measure.of(self._baseline, variable, column), self._rows.totals
        changes = pd.DataFrame(
            {outcome.name: outcome.at(rows, variable, column) for outcome in outcomes}, self._rows.places
        )
        least = self._yardstick.at(rows, variable, column)
        holds_still = not fit_colours
        section: Section = {"key": variable, "title": self.variables[variable], "level": self.level}
        if self.atlas is None:
            section |= places.bar_panels(self.places, changes.rename(columns=LABELS), measure)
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

    def products(self, outcomes: Sequence[PolicyOutcome], place: str | None) -> list[Section]:
        """Each policy's table of crops and of animals, with one unit of money in them all."""
        tables = [table for kind in (self._crops, self._animals) for one in outcomes if (table := kind(one, place))]
        money = self.money(outcomes)
        incomes = [row["income"] for table in tables for row in table["rows"]]
        if place is not None or not any(money.shows(gain) for one in outcomes for gain in one.gains.values()):
            money = Scale.of(incomes, self._currency)
        for table in tables:
            table["titles"].append(f"Income, {money.unit}")
            for row in table["rows"]:
                row["numbers"].append(money.number(row["income"], signed=True))
        return tables

    def _crops(self, outcome: PolicyOutcome, place: str | None) -> Section | None:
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

    def _animals(self, outcome: PolicyOutcome, place: str | None) -> Section | None:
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
        columns = [list(map(sections.bare_percent, outcome.at(rows, key, "change_pct").tolist())) for key in titles]
        return {
            "scenario": LABELS[outcome.name],
            "subject": subject,
            "unit": CHANGE_UNIT,
            "titles": list(titles.values()),
            "rows": [
                {"level": level, "name": name, "numbers": numbers, "income": money}
                for (level, name), money, *numbers in zip(labels, income.tolist(), *columns, strict=True)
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
