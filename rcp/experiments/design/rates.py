"""The rates that a design chooses: where each is paid, between which bounds, and the scenario that sets them."""

from dataclasses import dataclass, replace

import numpy as np

from rcp import limits
from rcp.arrays import Floats, Ints
from rcp.errors import refuse
from rcp.experiments.design.members import in_words, split
from rcp.farming.farms import Farms
from rcp.simulation.plan import Plan
from rcp.study.design import Brief, Choice
from rcp.study.scenario import Change, Scenario, Transfer
from rcp.study.study import Study

PAID_PER: dict[Transfer, str] = {"subsidy": "kg", "area_payment": "ha", "output_payment": "t"}
_MITSCHERLICH_SHARE = 0.95  # of the price of nitrogen; were it free, such a curve would have no optimum
_TYPICAL_PAYMENT, HIGHEST_PAYMENT = 0.05, 10  # times the revenue that a hectare or a tonne brings


@dataclass(frozen=True)
class Rate:
    choice: Choice
    member: str  # the crop, group, zone, region or system; empty if the choice has one rate
    covers: str  # the choice's filters, in words
    rows: Ints  # the fields on which it is paid
    high: float
    typical: float  # a rate that matters to farmers without upsetting everything
    cost: float  # of the typical rate, if they did not respond
    today: float  # the starting scenario's mean

    @property
    def name(self) -> str:
        """As a sweep names its levers."""
        return ".".join(filter(None, [self.choice.what, self.member])) + (f" ({self.covers})" if self.covers else "")

    def change(self, value: float) -> Change:
        filters = self.choice.filters()
        if self.member:
            key = "crops" if self.choice.by == "group" else f"{self.choice.by}s"
            filters[key] = [self.member]
        return Change.model_validate({"what": self.choice.what, "set": value, **filters})


def read_rates(study: Study, farms: Farms, brief: Brief, start: Plan) -> list[Rate]:
    """Where choices of one lever overlap, the later one holds, as among a scenario's changes."""
    selections = [
        np.pad(study._scenario_set.selector.select(choice.filters(), "fields"), (0, len(farms.level[farms.herds])))
        for choice in brief.resolved.choose
    ]
    rates: list[Rate] = []
    for position, choice in enumerate(brief.resolved.choose):
        place, selected = f"{brief.label}, choose {position + 1}", selections[position].copy()
        for later, theirs in zip(brief.resolved.choose[position + 1 :], selections[position + 1 :], strict=True):
            if later.what == choice.what:
                selected &= ~theirs
        if not selected.any():
            raise refuse("is replaced everywhere by a later choice", "Remove it, or put it last.", place)
        paid_on = _paid_on(farms, choice.what)
        members = {
            name: rows for name, rows in split(study, farms, selected, choice.by, place).items() if paid_on[rows].any()
        }
        if not members:
            raise refuse("would subsidise nitrogen where none is used", "Choose another payment.", place)
        limits.enforce(len(rates) + len(members), limits.DESIGN_RATES, "rates", "Choose by zone or group.", place)
        covers = in_words(brief.written.choose[position].filters(), choice.by)
        rates += [_rate(farms, start, choice, name, covers, rows, place) for name, rows in members.items()]
    return rates


def _paid_on(farms: Farms, lever: Transfer) -> Floats:
    per_ha = {"subsidy": farms.nitrogen, "output_payment": farms.yield_}
    return farms.area * per_ha[lever] if lever in per_ha else farms.area


def _rate(farms: Farms, start: Plan, choice: Choice, member: str, covers: str, rows: Ints, place: str) -> Rate:
    paid_on = _paid_on(farms, choice.what)[rows]
    revenue = float(farms.area[rows] @ farms.revenue[rows] / paid_on.sum())
    typical, highest = _TYPICAL_PAYMENT * revenue, HIGHEST_PAYMENT * revenue
    if choice.what == "subsidy":
        using = rows[paid_on > 0]
        prices = start.levers["nitrogen_price"][using, 0]
        highest = float(np.min(prices * np.where(farms.mitscherlich[using], _MITSCHERLICH_SHARE, 1)))
        typical = highest or typical
    high = highest if choice.max is None else choice.max
    if high <= choice.min:
        raise refuse(f"min leaves no room below {high:,.6g}, which is max unless you give it", "Give max too.", place)
    typical = min(typical, high - choice.min)
    today = float(paid_on @ start.levers[choice.what][rows, 0] / paid_on.sum())
    return Rate(choice, member, covers, rows, high, typical, typical * float(paid_on.sum()), today)


def plan_at(start: Plan, rates: list[Rate], values: Floats) -> Plan:
    """A variant for each column of `values`, which has a row for each rate."""
    levers = dict(start.levers)
    for lever in {rate.choice.what for rate in rates}:
        levers[lever] = levers[lever].repeat(values.shape[1], axis=1)
    for rate, own in zip(rates, values, strict=True):
        levers[rate.choice.what][rate.rows] = own
    return replace(start, levers=levers)


def scenario_at(study: Study, start: Scenario, rates: list[Rate], values: Floats) -> Scenario:
    changes = []
    for rate, value in zip(rates, values, strict=True):
        change = rate.change(float(value))
        if rate.choice.by == "group":
            # The group may hold crops that the choice leaves out, or share its name with a crop.
            crops = study.crops.index[study.crops["group"] == rate.member]
            wanted = [crop for crop in crops if rate.choice.crops is None or crop in rate.choice.crops]
            change = change.model_copy(update={"crops": wanted})
        changes.append(change)
    return start.model_copy(update={"change": [*start.change, *changes]})
