"""The levers that a scenario can change, each declared once.

Scenarios, budgets, sweeps, designs, the explorer's sliders and the manual's table all come from `LEVERS`. The
command line's help does too, so this module imports nothing heavy.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Subject = Literal["fields", "activities", "flows", "resources"]  # what filters choose among


@dataclass(frozen=True)
class Lever:
    """One thing that a change can scale, set or add to. A payment needs no code beyond its entry."""

    title: str
    unit: str  # of `set` and `add`
    note: str = ""  # for the manual
    applies_to: Subject | Literal["land"] = "fields"
    base: str = ""  # the attribute of `Farms` that holds the base year's values; without one, they are zero
    paid_on: str = ""  # for a payment: area, production, nitrogen or water
    price_of: str = ""  # for an input's price: that input
    slider: tuple[int, int] | None = None  # in % of the base year. A payment that has none there slides in money

    @property
    def subject(self) -> Subject:
        """Land is chosen by the fields on it."""
        return "fields" if self.applies_to == "land" else self.applies_to


LEVERS = {
    "subsidy": Lever(
        "Nitrogen subsidy",
        "{currency}/kg",
        "On nitrogen. Below zero it is a tax.",
        base="subsidy",
        paid_on="nitrogen",
        slider=(0, 300),
    ),
    "nitrogen_price": Lever(
        "Nitrogen price",
        "{currency}/kg",
        "Before subsidy.",
        base="nitrogen_price",
        price_of="nitrogen",
        slider=(50, 300),
    ),
    "crop_price": Lever(
        "Prices",
        "{currency}/t",
        "A change in the world, not paid from the budget.",
        applies_to="flows",
        base="flows.price",
        slider=(50, 150),
    ),
    "yield": Lever("Yield", "t/ha", "At the base nitrogen rate. The whole curve scales with it.", base="yield_"),
    "cost": Lever(
        "Cost",
        "{currency}/ha",
        "`scale` and `set` need `cost_per_ha`. The change falls on costs other than nitrogen.",
        applies_to="activities",
        base="cost",
    ),
    "area_payment": Lever(
        "Payment per hectare",
        "{currency}/ha",
        "Zero in the baseline. It counts as subsidy in every result.",
        paid_on="area",
    ),
    "output_payment": Lever(
        "Payment per tonne",
        "{currency}/t",
        "The same. A guaranteed price or deficiency payment: farmers take it as a higher price, and buyers do not "
        "pay it.",
        paid_on="production",
    ),
    "risk": Lever(
        "Risk",
        "none",
        "The cv of revenue, as insurance or a stable price would change it. It needs `risk_aversion`.",
        applies_to="activities",
        base="risk.cv",
    ),
    "land": Lever(
        "Land",
        "ha",
        "For each region and system, so it takes no filter on crops.",
        applies_to="land",
        base="land_area",
    ),
    "resource": Lever(
        "Resources",
        "its own",
        "What is available, with the filter `resources`.",
        applies_to="resources",
        base="resources",
        slider=(0, 200),
    ),
}


def payments(levers: Mapping[str, Lever] = LEVERS) -> tuple[str, ...]:
    """The levers that the budget pays for."""
    return tuple(name for name, lever in levers.items() if lever.paid_on)


@dataclass(frozen=True)
class Limitable:
    """Something whose use a scenario can limit."""

    unit: str  # in which a limit is written and reported
    priced_per: str  # the unit in which it is solved, and so that of its shadow price
    size: float = 1.0  # of the first unit, in the second


LIMITABLE = {
    "nitrogen": Limitable("t", "kg", 1000.0),
    "water": Limitable("m3", "m3"),
    "area": Limitable("ha", "ha"),
}
