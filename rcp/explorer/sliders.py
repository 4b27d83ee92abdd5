"""The sliders that a study allows, and the changes that moving one writes.

A slider shows its lever's mean over some crops, weighted by the base year's quantities: so it shows any scenario
truly, however uneven. Moving it keeps the pattern within those crops wherever there is one to keep.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from rcp.arrays import Bools, Floats
from rcp.calibration.model import Model
from rcp.display import in_a_sentence
from rcp.farming.farms import Farms
from rcp.farming.levers import base_levers, rows_of
from rcp.reading.settings import validate
from rcp.reporting.figures.colours import nice_ceiling
from rcp.reporting.wording import isolated
from rcp.simulation.limits import rationed_inputs
from rcp.study.levers import LEVERS
from rcp.study.scenario.language import Change
from rcp.study.scenario.selection import Selector

_LARGEST_PAYMENT = 0.1  # of revenue, at the end of a slider
_STEPS = 200


def rounded(number: float) -> float:
    """Without the noise of division, which would make a scenario file hard to read."""
    return float(f"{number:.12g}")


@dataclass(frozen=True, eq=False)
class Slider:
    lever: str
    template: Change  # of the lever, with no amount to speak of and no filter but on its input
    level: str  # "all", "goods", "group" or "one"
    id: str
    title: str  # the lever's
    label: str
    members: list[str]  # crops, commodities or resources
    filtered: bool  # False if the change needs no filter to reach just these
    rows: Bools  # of the lever
    weights: Floats  # for those rows, such that they give a mean
    base: Floats  # likewise
    parts: list["Slider"] = field(default_factory=list)
    in_percent: bool = False  # of the baseline; else in money

    @property
    def key(self) -> str:
        return f"{self.lever}.{self.level}.{self.id}".rstrip(".")

    @property
    def is_by_crop(self) -> bool:
        """Whether a change of its lever can leave some crops out. That of a ration is all or nothing here."""
        return LEVERS[self.template.what].neutral != np.inf

    def family(self) -> Iterator["Slider"]:
        yield self
        for part in self.parts:
            yield from part.family()

    def mean(self, levels: Floats) -> float:
        return float(self.weights @ levels[self.rows])

    def position(self, levels: Floats) -> float:
        mean = self.mean(levels)
        return rounded(100 * mean / float(self.weights @ self.base) if self.in_percent else mean)

    def change(self, **how: float) -> Change:
        where = {_filter_of(self.template): self.members} if self.filtered else {}
        content = self.template.model_dump(include={"what", "inputs", "indicator"}, exclude_none=True) | how | where
        return validate(Change, content, f"{self.title}, {self.label}")

    def excepted_from(self, change: Change) -> Change:
        key = f"except_{_filter_of(self.template)}"
        return change.model_copy(update={key: list(dict.fromkeys([*(getattr(change, key) or []), *self.members]))})

    def move(self, levels: Floats, position: float) -> Change | None:
        """Bring `levels` to this position, in place, and return the change that does the same."""
        if position == self.position(levels):
            return None
        own, before = levels[self.rows], self.mean(levels)
        after = position / 100 * float(self.weights @ self.base) if self.in_percent else position
        if not self.in_percent and (own == own[0]).all():
            levels[self.rows] = after
            return self.change(set=after)
        has_one_sign = (own >= 0).all() or (own <= 0).all()
        if before and has_one_sign and after / before >= 0:
            levels[self.rows] *= (factor := rounded(after / before))
            return self.change(scale=factor)
        levels[self.rows] += (difference := rounded(after - before))
        return self.change(add=difference)


@dataclass(frozen=True)
class Panel:
    """One lever's sliders, which share a range."""

    title: str
    unit: str
    money_unit: str  # empty where a mean in money would say nothing
    lowest: float
    highest: float
    step: float
    sliders: list[Slider]


class Sliders:
    def __init__(self, model: Model) -> None:
        self._study, self._farms = model.study, model._supply.farms
        self._selector = model.study._scenario_set.selector
        farms, self._base = self._farms, self._farms.base_levers
        usual = ["", *self._selector.usual_inputs]
        others = [
            name for name, lever in farms.levers.items() if lever.slider and not (lever.paid_on or lever.indicator)
        ]
        others.sort(key=lambda name: not farms.levers[name].input)
        self._quantities = {
            name: _weights(farms, name)
            for name in [*farms.payments, *list(farms.taxes)[:1], *others]
            if farms.levers[name].input in usual
        }
        self.panels = [panel for lever in self._quantities if (panel := self._panel(lever))]
        self._every = {slider.key: slider for panel in self.panels for top in panel.sliders for slider in top.family()}
        self._with_markets = self._less_market_prices()

    def working(self, markets: bool) -> Mapping[str, Slider | None]:
        """By key. With markets, a slider leaves out the prices that they set, and is None if they set them all."""
        return self._with_markets if markets else self._every

    def told(self, slider: Slider, position: float) -> str:
        """As in 'nitrogen subsidy (Wheat) at 50%'."""
        unit = next(panel.unit for panel in self.panels if panel.sliders[0].lever == slider.lever)
        which = "" if slider.level == "all" else f" ({slider.label})"
        return f"{in_a_sentence(slider.title)}{which} at {position:,.10g}{'%' if slider.in_percent else f' {unit}'}"

    def _less_market_prices(self) -> dict[str, Slider | None]:
        working: dict[str, Slider | None] = dict(self._every)
        if (markets := self._study._markets) is None:
            return working
        flows = self._farms.flows
        clears = (markets["market"] != "fixed").reindex(flows.goods, fill_value=False).to_numpy()[flows.good]
        prices = [slider for slider in self._every.values() if slider.lever == "crop_price"]
        fixed = {slider.id for slider in prices if slider.level == "one" and not clears[slider.rows].any()}
        for slider in prices:
            members = [member for member in slider.members if member in fixed]
            working[slider.key] = self._slider(slider.lever, slider.level, slider.id, slider.label, members)
        return working

    def _slider(self, lever: str, level: str, id_: str, label: str, members: list[str]) -> Slider | None:
        """None if the lever bears on nothing there."""
        template, quantities = change_of(self._farms, self._selector, lever, scale=1), self._quantities[lever]
        everything = rows = rows_of(self._farms, template, self._selector)[:, 0]
        if self._farms.levers[lever].neutral == np.inf:  # scaling leaves alone where there is no ration
            everything = rows = everything & (quantities > 0)
        elif not self._farms.levers[lever].indicator:  # a tax is on animals too
            rows = rows_of(self._farms, template.model_copy(update={_filter_of(template): members}), self._selector)[
                :, 0
            ]
        weights, base, in_percent = quantities[rows], self._base[lever][rows], not _is_money(self._farms, lever)
        if not weights.sum() > 0 or (in_percent and not weights @ base > 0):
            return None
        filtered, title = level != "all" or not np.array_equal(rows, everything), self._farms.levers[lever].title
        is_by_region = self._farms.levers[lever].applies_to == "regions"  # its value is for all of a region's farms
        weights = weights / (self._farms.weight[rows] if is_by_region else weights).sum()
        return Slider(lever, template, level, id_, title, label, members, filtered, rows, weights, base, [], in_percent)

    def _crop_sliders(self, lever: str) -> list[Slider]:
        """One for all crops, with the groups and the crops as its parts."""
        crops = self._study.crops
        crops = crops[crops.index.isin(self._study.activities["crop"])]
        whole = self._slider(lever, "all", "", "All crops", list(crops.index))
        if whole is None or not self._is_by_crop(lever) or len(crops) == 1:
            return [whole] if whole else []
        for group, names in crops.groupby("group", sort=False)["name"]:
            singles = self._singles(lever, dict(zip(names.index, names, strict=True)))
            together = self._slider(lever, "group", str(group), f"All {group}", list(names.index))
            if group and together and len(singles) > 1 and len(names) < len(crops):
                whole.parts.append(replace(together, parts=singles))
            else:
                whole.parts.extend(singles)
        return [whole]

    def _is_by_crop(self, key: str) -> bool:
        """An input's price and its rations are moved for all crops at once, and so is a subsidy under a voucher."""
        lever = self._farms.levers[key]
        if not lever.input:
            return not lever.indicator
        return bool(lever.paid_on) and lever.input not in rationed_inputs(self._farms, base_levers(self._farms))

    def _singles(self, lever: str, labels: Mapping[str, str]) -> list[Slider]:
        return [one for id_, label in labels.items() if (one := self._slider(lever, "one", id_, label, [id_]))]

    def _panel(self, lever: str) -> Panel | None:
        declared = self._farms.levers[lever]
        if declared.subject == "resources":
            sliders = self._singles(lever, {name: name for name in self._selector.catalogue.names["resource"].ids})
        else:
            sliders = self._crop_sliders(lever)
        if declared.subject == "flows" and len(self._study._sector.commodities):
            names = self._study._sector.commodities["name"]
            parts = self._singles(lever, dict(zip(names.index, names, strict=True)))
            if others := self._slider(lever, "goods", "", "All other goods", [part.id for part in parts]):
                sliders.append(replace(others, parts=parts))
        if not sliders:
            return None
        family = [slider for top in sliders for slider in top.family()]
        money_unit = declared.unit.replace("m3", "m³").replace("{currency}", isolated(self._study.currency))
        if not (declared.paid_on or declared.input or declared.indicator):
            money_unit = ""
        if declared.paid_on and declared.slider and all(slider.weights @ slider.base > 0 for slider in family):
            sliders = list(map(_in_percent, sliders))
        if declared.slider and sliders[0].in_percent:
            return Panel(declared.title, "% of the baseline", money_unit, *declared.slider, 1, sliders)
        highest = nice_ceiling(self._largest(lever) or 1)
        return Panel(declared.title, money_unit, money_unit, 0, highest, rounded(highest / _STEPS), sliders)

    def _largest(self, lever: str) -> float:
        """An input made free, or a payment or a tax that is a large part of revenue."""
        farms = self._farms
        if (name := farms.levers[lever].input) and (bill := self._quantities[lever] @ farms.inputs[name].price):
            return float(bill / self._quantities[lever].sum())
        return float(_LARGEST_PAYMENT * farms.area @ farms.revenue / self._quantities[lever].sum())


def _is_money(farms: Farms, lever: str) -> bool:
    return lever in farms.payments or lever in farms.taxes


def _weights(farms: Farms, lever: str) -> Floats:
    """By the lever's rows, the base year's amount of what it is a rate on."""
    declared = farms.levers[lever]
    if declared.indicator:
        return np.abs(farms.base_spending.indicator(declared.indicator)[:, 0])
    if declared.neutral == np.inf:  # a ration, where there is one
        return np.where(np.isfinite(farms.base_levers[lever]), 1 if declared.applies_to == "regions" else farms.area, 0)
    if quantity := declared.paid_on or declared.input:
        return farms.area * farms.per_hectare(quantity)
    if declared.applies_to == "flows":
        return farms.level[farms.flows.activity] * np.abs(farms.flows.amount)
    return np.ones_like(farms.base_levers[lever])


def change_of(farms: Farms, selector: Selector, key: str, **how: float) -> Change:
    """A change of this lever alone. In a study of nitrogen alone, it need not say so."""
    lever = farms.levers[key]
    if lever.indicator:
        return Change.model_validate({"what": lever.what, "indicator": lever.indicator, **how})
    if key in LEVERS and not (lever.per_input and LEVERS[key].per_input and len(selector.usual_inputs) > 1):
        return Change.model_validate({"what": key, **how})
    return Change.model_validate({"what": lever.what, "inputs": [lever.input], **how})


def _filter_of(change: Change) -> str:
    return "resources" if change.subject == "resources" else "crops"


def _in_percent(slider: Slider) -> Slider:
    return replace(slider, in_percent=True, parts=list(map(_in_percent, slider.parts)))
