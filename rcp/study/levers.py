"""The levers that a scenario can change, each declared once.

Scenarios, budgets, sweeps, designs, the explorer's sliders and the manual's table all come from `LEVERS`. The
command line's help does too, so this module imports nothing heavy.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from rcp.study.indicators import Indicator
    from rcp.study.inputs import Input

Subject = Literal["fields", "activities", "flows", "resources"]  # what filters choose among


@dataclass(frozen=True)
class Lever:
    """One thing that a change can scale, set or add to. A payment needs no code beyond its entry."""

    title: str
    unit: str  # of `set` and `add`
    note: str = ""  # for the manual
    applies_to: Subject | Literal["land", "regions"] = "fields"
    base: str = ""  # the attribute of `Farms`, or of each `Input`, that holds the base year's values
    neutral: float = 0.0  # the value at which it plays no part; the base year's, if it has no `base`
    least: float = 0.0  # a payment has none, since below zero it is a tax
    most: float = 1e30
    paid_on: str = ""  # for a payment: area, production or an input
    is_policy: bool = False  # it is the state's doing and not the world's, as every payment is
    slider: tuple[int, int] | None = None  # in % of the base year. A payment that has none there slides in money
    per_input: bool = False  # each input has its own, and stands for {input} and {unit} above
    per_indicator: bool = False

    # Of a study's own levers:
    what: str = ""  # its name in a scenario
    input: str = ""
    indicator: str = ""

    @property
    def subject(self) -> Subject:
        """Land and regions are chosen by the fields in them."""
        return "fields" if self.applies_to in ("land", "regions") else self.applies_to

    def of_input(self, name: str, title: str, unit: str) -> "Lever":
        return replace(
            self,
            title=self.title.replace("{input}", title),
            unit=self.unit.replace("{unit}", unit),
            paid_on=self.paid_on and name,
            input=name,
        )

    def of_indicator(self, name: str, title: str, unit: str) -> "Lever":
        return replace(self, title=f"{self.title}: {title}", unit=self.unit.replace("{unit}", unit), indicator=name)


LEVERS = {
    "subsidy": Lever(
        "{input} subsidy",
        "{currency}/{unit}",
        "On nitrogen, or on the [inputs](inputs.md#levers) named. Below zero it is a tax.",
        base="subsidy",
        paid_on="{input}",
        slider=(0, 300),
        per_input=True,
    ),
    "nitrogen_price": Lever("Nitrogen price", "{currency}/kg", "Before subsidy."),
    "crop_price": Lever(
        "Prices",
        "{currency}/t",
        "A change in the world, not paid from the budget.",
        applies_to="flows",
        base="flows.price",
        slider=(50, 150),
    ),
    "yield": Lever(
        "Yield", "t/ha", "At the base year's rates of inputs. The whole curve scales with it.", base="yield_"
    ),
    "cost": Lever(
        "Cost",
        "{currency}/ha",
        "`scale` and `set` need `cost_per_ha`. The change falls on costs other than inputs.",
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
    "input_price": Lever(
        "{input} price",
        "{currency}/{unit}",
        "Before subsidy. `nitrogen_price` is this for nitrogen.",
        base="price",
        slider=(50, 300),
        per_input=True,
    ),
    "farm_price": Lever(
        "{input} price to farmers",
        "{currency}/{unit}",
        "What farmers pay. The subsidy becomes the price less that.",
        is_policy=True,
        per_input=True,
    ),
    "ration_per_ha": Lever(
        "{input} ration per hectare",
        "{unit}/ha",
        "Only so much is subsidised. More can be bought at the full price.",
        base="ration_per_ha",
        neutral=math.inf,
        is_policy=True,
        slider=(0, 300),
        per_input=True,
    ),
    "ration_per_region": Lever(
        "{input} voucher",
        "{unit}",
        "The same for a region, or for one farm of a survey: a voucher. It takes no filter on crops.",
        applies_to="regions",
        base="ration_per_region",
        neutral=math.inf,
        is_policy=True,
        slider=(0, 300),
        per_input=True,
    ),
    "input_efficiency": Lever(
        "{input} efficiency",
        "none",
        "Each unit does the work of so many, as with coated urea or drip irrigation. 1 in the baseline.",
        neutral=1.0,
        least=1e-6,
        most=1e6,
        per_input=True,
    ),
    "leakage": Lever(
        "{input} leakage",
        "none",
        "The share of the subsidised quantity that never reaches a field.",
        base="leakage",
        most=1 - 1e-9,
        is_policy=True,
        per_input=True,
    ),
    "public_cost": Lever(
        "Public cost",
        "{currency}/ha",
        "The budget pays it, and farmers do not receive it. With `yield` or `input_efficiency`, it is extension.",
        is_policy=True,
    ),
    "tax": Lever(
        "Tax",
        "{currency}/{unit}",
        "On the [indicator](indicators.md) that `indicator` names. The budget receives it.",
        applies_to="activities",
        least=-1e30,
        is_policy=True,
        per_indicator=True,
        slider=(0, 300),
    ),
}
_OF_NITROGEN = {"subsidy": "subsidy", "input_price": "nitrogen_price"}
_BOUGHT = ("yield", "input_efficiency")  # what a public cost can be for


def lever_key(what: str, owner: str) -> str:
    """The name of one input's or indicator's lever, as in subsidy.phosphate."""
    return _OF_NITROGEN[what] if owner == "nitrogen" and what in _OF_NITROGEN else f"{what}.{owner}"


def levers_of(inputs: Collection["Input"], indicators: Collection["Indicator"]) -> dict[str, Lever]:
    """A study's own levers: those that each input or indicator has, once for each."""
    levers: dict[str, Lever] = {}
    for what, lever in LEVERS.items():
        named = replace(lever, what=what)
        if lever.per_input:
            levers |= {lever_key(what, own.name): named.of_input(own.name, own.title, own.unit) for own in inputs}
        elif lever.per_indicator:
            levers |= {
                lever_key(what, own.name): named.of_indicator(own.name, own.title, own.unit) for own in indicators
            }
        else:
            levers[what] = named
    return levers


def payments(levers: Mapping[str, Lever] = LEVERS) -> tuple[str, ...]:
    """The levers that are paid to farmers."""
    return tuple(name for name, lever in levers.items() if lever.paid_on)


def policy_levers(changed: Collection[str]) -> set[str]:
    """Those that are the state's doing, in a scenario that changes these."""
    own = {what for what, lever in LEVERS.items() if lever.paid_on or lever.is_policy}
    return own.union(_BOUGHT) if "public_cost" in changed else own
