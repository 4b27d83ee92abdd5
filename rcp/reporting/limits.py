"""A scenario's limits and targets, in words and as tables."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rcp.accounts.results import Results
from rcp.arrays import ratio
from rcp.display import TextTable, amount, fixed, percent
from rcp.reporting.places import names_regions
from rcp.reporting.views import rounded
from rcp.reporting.wording import crop_names, currency_of, how_many, isolated, region_in_prose, with_regions


@dataclass(frozen=True)
class LimitSummary:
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
        charge = rounded(self.prices.iloc[0], self.price_unit)
        return f"The limit on {self.what} acts like a tax of {charge}, which farmers do not pay."

    def _spread(self) -> str:
        prices = self.prices
        if prices.empty or math.isclose(prices.iloc[0], prices.iloc[-1], rel_tol=1e-3):
            return self._tax()
        highest, lowest = (
            rounded(prices[place], self.price_unit)
            + (f" in {region_in_prose(self.rows['name'][place])}" if self.names_regions else "")
            for place in (prices.index[0], prices.index[-1])
        )
        return (
            f"More {self.what} would be worth {rounded(self.mean_price, self.price_unit)} to farmers on average, "
            f"from {lowest} to {highest}."
        )


def limit_summaries(results: Results) -> list[LimitSummary]:
    if results.limits is None:
        return []
    found = []
    limits = results.limits if "covers" in results.limits else results.limits.assign(covers="")
    for (scenario, what, covers, level), rows in limits.groupby(
        ["scenario", "what", "covers", "place_level"], sort=False
    ):
        subject = f"{what} ({isolated(str(covers))})" if covers else str(what)
        rows = with_regions(results, rows, "place").set_index("place")
        unit, price_unit = (
            isolated(rows[column].iloc[0].replace("m3", "m³")) for column in ("unit", "shadow_price_unit")
        )
        ordered = rows.sort_values("shadow_price", ascending=False, kind="stable")
        found.append(
            LimitSummary(str(scenario), subject, level == "region", unit, price_unit, ordered, names_regions(results))
        )
    return found


def limit_table(found: list[LimitSummary]) -> TextTable:
    rows = [
        [
            f"{limit.scenario}: {limit.what}",
            how_many(limit.binding, limit.rows) if limit.is_regional else _nationally(limit),
            *(rounded(limit.rows[column].sum(), limit.unit) for column in ("limit", "used")),
            rounded(limit.mean_price, limit.price_unit),
        ]
        for limit in found
    ]
    notes = []
    if any(limit.is_regional for limit in found):
        notes.append("Regional limits are summed, and their shadow prices averaged by size. The workbook has each.")
    return TextTable("Limits", ["", "Binds", "Limit", "Used", "Shadow price"], rows, 2, notes)


def _nationally(limit: LimitSummary) -> str:
    return "nationally" if len(limit.binding) else "no"


Row = Mapping[Hashable, Any]  # of targets.csv, or of outlook_markets.csv


def target_words(row: Row, aim: str, currency: str, base_area: float, cost_range: str = "") -> str:
    """`aim` is the crop's name, with any year."""
    subject, payment = f"A self-sufficiency of {fixed(row['target'])} for {aim}", row["output_payment_per_t"]
    if payment == 0:
        return f"{subject} needs no payment: it is {fixed(row['self_sufficiency'])} without one."
    return (
        f"{subject} takes a payment of {rounded(payment, currency)} per tonne, {fixed(payment / row['price_per_t'])} "
        f"times the price, which costs {rounded(row['target_cost'], currency)} a year{cost_range}. At the yield "
        f"without that payment it would take {rounded(row['land_needed_ha'], 'ha')}, where the baseline has "
        f"{rounded(base_area, 'ha')}."
    )


def table_of_targets(title: str, first_column: str, rows: Mapping[str, Row], currency: str) -> TextTable:
    header = [
        "Target",
        "Reached",
        f"Payment\n{currency}/t",
        "Against\nthe price",
        f"Cost\n{currency}",
        "Land needed\nha",
    ]
    lines = [
        [
            label,
            fixed(row["target"], 3),
            fixed(row["self_sufficiency"], 3),
            rounded(row["output_payment_per_t"]),
            percent(100 * row["output_payment_per_t"] / row["price_per_t"], 0),
            rounded(row["target_cost"]),
            rounded(row["land_needed_ha"]),
        ]
        for label, row in rows.items()
    ]
    note = "Land needed is what the target would take at the yield without the payment."
    return TextTable(title, [first_column, *header], lines, notes=[note])


def _rows(results: Results) -> list[Row]:
    return [] if results.targets is None else list(results.targets.to_dict("records"))


def target_sentences(results: Results, scenario: str) -> list[str]:
    return [
        target_words(
            row,
            isolated(crop_names(results)[row["crop"]]),
            currency_of(results),
            results.by_crop("area", "baseline")[scenario][row["crop"]],
        )
        for row in _rows(results)
        if row["scenario"] == scenario
    ]


def target_table(results: Results) -> TextTable:
    rows = {f"{isolated(row['scenario'])}: {isolated(crop_names(results)[row['crop']])}": row for row in _rows(results)}
    return table_of_targets("Targets for self-sufficiency", "", rows, currency_of(results))


def constraint_table(results: Results) -> TextTable | None:
    """The constraints that a researcher added."""
    if results.constraints is None:
        return None
    currency = currency_of(results)
    lines = results.constraints[["constraint", "slack", "shadow_price"]].itertuples(index=False)
    rows = [[str(name), amount(slack), amount(price, currency)] for name, slack, price in lines]
    note = "A shadow price is what farmers and consumers together would gain if the constraint were one unit looser."
    return TextTable("", ["Constraint", "Slack", "Shadow price"], rows, notes=[note])
