"""Limits, told in brief: a scenario's limits on one resource in many regions make one line."""

import math
from dataclasses import dataclass

import pandas as pd

from rcp.accounts.results import Results
from rcp.arrays import ratio
from rcp.display import TextTable, amount
from rcp.reporting.places import names_regions
from rcp.reporting.wording import how_many, isolated, region_in_prose, with_regions


@dataclass(frozen=True)
class Quota:
    """A scenario's national limit on a resource, or all its regional ones."""

    scenario: str
    what: str  # with the crops and systems that it covers, unless it covers all
    is_regional: bool
    unit: str
    price_unit: str
    rows: pd.DataFrame  # of the limits table, by place, with each one's name; the highest shadow price first
    names_regions: bool

    @property
    def binding(self) -> pd.DataFrame:
        """A ban binds, though it has no shadow price."""
        return self.rows[~(self.rows["shadow_price"] <= 0)]

    @property
    def prices(self) -> "pd.Series[float]":
        return self.rows["shadow_price"].dropna()

    @property
    def mean_price(self) -> float:
        """What a unit is worth if every limit is loosened by the same share."""
        limits = self.rows["limit"]
        return float(ratio((self.rows["shadow_price"] * limits).sum(), limits.sum()))

    def sentence(self) -> str:
        if self.is_regional:
            binds = f"The limit on {self.what} binds in {how_many(self.binding, self.rows)} that have one."
            return f"{binds} {self._spread()}".strip()
        if self.binding.empty:
            return f"The national limit on {self.what} does not bind."
        return self._tax()

    def _tax(self) -> str:
        if not self.prices.any():
            return ""
        charge = amount(self.prices.iloc[0], self.price_unit)
        return f"The limit on {self.what} acts like a tax of {charge}, which farmers do not pay."

    def _spread(self) -> str:
        prices = self.prices
        if prices.empty or math.isclose(prices.iloc[0], prices.iloc[-1], rel_tol=1e-3):
            return self._tax()
        highest, lowest = (
            amount(prices[place], self.price_unit)
            + (f" in {region_in_prose(self.rows['name'][place])}" if self.names_regions else "")
            for place in (prices.index[0], prices.index[-1])
        )
        return (
            f"More {self.what} would be worth {amount(self.mean_price, self.price_unit)} to farmers on average, "
            f"from {lowest} to {highest}."
        )


def quotas(results: Results) -> list[Quota]:
    if results.limits is None:
        return []
    found = []
    limits = results.limits if "covers" in results.limits else results.limits.assign(covers="")
    for (scenario, what, covers, level), rows in limits.groupby(
        ["scenario", "what", "covers", "place_level"], sort=False
    ):
        subject = f"{what} ({isolated(str(covers))})" if covers else str(what)
        rows = with_regions(results, rows, "place").set_index("place")
        unit, price_unit = (isolated(rows[one].iloc[0].replace("m3", "m³")) for one in ("unit", "shadow_price_unit"))
        ordered = rows.sort_values("shadow_price", ascending=False, kind="stable")
        found.append(
            Quota(str(scenario), subject, level == "region", unit, price_unit, ordered, names_regions(results))
        )
    return found


def quota_table(found: list[Quota]) -> TextTable:
    rows = [
        [
            f"{quota.scenario}: {quota.what}",
            how_many(quota.binding, quota.rows) if quota.is_regional else _nationally(quota),
            *(amount(quota.rows[column].sum(), quota.unit) for column in ("limit", "used")),
            amount(quota.mean_price, quota.price_unit),
        ]
        for quota in found
    ]
    notes = []
    if any(quota.is_regional for quota in found):
        notes.append("Regional limits are summed, and their shadow prices averaged by size. The workbook has each.")
    return TextTable("Limits", ["", "Binds", "Limit", "Used", "Shadow price"], rows, 2, notes)


def _nationally(quota: Quota) -> str:
    return "nationally" if len(quota.binding) else "no"
