"""Slices of the results that the terminal, the figures and the report all show."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.results import Results, scenario_records
from rcp.arrays import percent_change, ratio
from rcp.reporting.places import Places, names_regions
from rcp.reporting.wording import crop_names
from rcp.study.scenario import BASELINE, differ_in_policy_alone

NO_CHANGE_PCT = 1e-7
_MARKS = {
    "*": "Prices, yields, costs, risk or resources change too, so the ratio does not measure a subsidy's efficiency.",
    "†": "This costs less than its counterfactual: the ratio is farmers' loss per unit saved, and lower is better.",
}
_NOTABLE_LAND = 1e-6  # of the base year's
_NOTABLE_IN_A_SURVEY = 5e-4  # of the nation's: among thousands of farms, some field always falls idle


def mapped_column(variable: str, has_animals: bool = False) -> str:
    """How a change is best compared between regions.

    A % of income rests on the assumed rents, and a % of water only repeats a regional limit. Income per hectare
    says little where animals earn it, as they take no cropland.
    """
    if variable == "income" and has_animals:
        return "change_of_revenue"
    return "change_per_ha" if variable in ("income", "water") else "change_pct"


def by_place(places: Places, variable: str, column: str) -> pd.DataFrame:
    """Changes by place and scenario. What is only the solver's tolerance is zero."""
    return places.table(variable, column).mask(places.table(variable).abs() <= NO_CHANGE_PCT, 0)


def land_change(results: Results, scenario: str) -> tuple[float, float]:
    """The hectares that go out of farming, idle or removed, and those that come into it."""
    before, after = (
        results.land["used_ha"][results.land["scenario"] == one].to_numpy() for one in (BASELINE, scenario)
    )
    change = np.where(np.abs(after - before) > _NOTABLE_LAND * before, after - before, 0)
    moved = float(-change[change < 0].sum()), float(change[change > 0].sum())
    if names_regions(results):
        return moved
    lost, gained = (one if one > _NOTABLE_IN_A_SURVEY * before.sum() else 0.0 for one in moved)
    return lost, gained


def item_labels(results: Results, index: pd.Index) -> list[str]:
    """Names for an index of (item_level, item)."""
    names = crop_names(results)
    by_level = {"group": "All {}", "total": "All crops"}
    return [names[item] if level == "crop" else by_level[level].format(item) for level, item in index]


def item_order(results: Results) -> list[tuple[str, str]]:
    """Each group after its crops, and the total last."""
    order = []
    for group, crops in results.crops.groupby("group", sort=False)["crop"]:
        order += [("crop", crop) for crop in crops]
        if group:
            order.append(("group", str(group)))
    return [*order, ("total", "all")]


def national_items(results: Results, scenario: str, column: str = "change_pct") -> pd.DataFrame:
    """Items by variables. The total is of crops alone."""
    rows = results._at_hand("summary").query("place_level == 'nation'")
    rows = rows[rows["scenario"] == scenario]
    if results.livestock is not None:
        rows = _without_animals(rows)
    return rows.pivot(index=["item_level", "item"], columns="variable", values=column).reindex(item_order(results))


def _without_animals(rows: pd.DataFrame) -> pd.DataFrame:
    """One scenario's national rows, with the total's money summed again over the crops."""
    total, crops = (rows[rows["item_level"] == level].set_index("variable") for level in ("total", "crop"))
    levels = ["baseline", "value"]
    for variable in total.index.intersection(["revenue", "gross_margin", "income", "risk_premium"]):
        total.loc[variable, levels] = crops.loc[[variable], levels].sum(skipna=False).to_numpy()
    for level in levels:
        total.loc["income_per_ha", level] = float(ratio(total[level]["income"], total[level]["area"]))
    total["change_pct"] = percent_change(total["baseline"].to_numpy(), total["value"].to_numpy())
    return pd.concat([rows[rows["item_level"] != "total"], total.reset_index()], ignore_index=True)


def production_effects(results: Results, scenario: str, method: str = "three_factor") -> pd.DataFrame:
    """National effects in % of baseline production: groups (crops if there are none) and the total."""
    rows = results._at_hand("decomposition").query("place_level == 'nation'")
    rows = rows[(rows["scenario"] == scenario) & (rows["method"] == method)]
    shown = "group" if results.crops["group"].nunique() > 1 else "crop"
    order = [(level, item) for level, item in item_order(results) if level in (shown, "total")]
    effects = rows.pivot(index=["item_level", "item"], columns="effect", values="change_t").reindex(order)
    return 100 * effects.div(national_items(results, scenario, "baseline")["production"].reindex(order), axis=0)


def transfers(results: Results) -> pd.DataFrame:
    """The efficiency table's rows that show a difference, each `marked`."""
    records, table = scenario_records(results.info), results.efficiency
    rows = [marked(row, records) for row in table.to_dict("records")]
    return pd.DataFrame(rows, table.index).loc[list(map(shows_a_difference, rows))]


def marked(row: Mapping[Any, Any], records: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """A row of the efficiency table, with what it takes to read it.

    `cost`: to taxpayers, consumers and traders together. `pure`: policy alone explains the gain.
    `splits`: the cost is all either income or net loss.
    """
    cost, efficiency = row["taxpayer_cost"] + row["consumer_cost"] - row["trader_gain"], row["transfer_efficiency"]
    pure = differ_in_policy_alone(records[row["scenario"]], records[row["counterfactual"]])
    mark = ""
    if not np.isnan(efficiency) and not pure:
        mark = "*"
    elif not np.isnan(efficiency) and cost < 0:
        mark = "†"
    return {
        **row,
        "cost": cost,
        "pure": pure,
        "splits": pure and cost > 0 and 0 <= efficiency <= 1 + 1e-9,
        "mark": mark,
    }


def shows_a_difference(row: Mapping[str, Any]) -> bool:
    return bool(row["pure"] and row["income_gain"] != 0) or not np.isnan(row["transfer_efficiency"])


def mark_notes(marks: Iterable[str]) -> list[str]:
    """A sentence for each of these marks of `transfers`."""
    used = set(marks)
    return [f"{mark} {note}" for mark, note in _MARKS.items() if mark in used]


def market_changes(results: Results) -> dict[str, list[Any]]:
    """For each scenario with markets, a record for each good with its changes from the baseline."""
    if results.markets is None:
        return {}
    tables = {str(name): rows.set_index("crop") for name, rows in results.markets.groupby("scenario", sort=False)}
    base, names = tables.pop(BASELINE), crop_names(results)

    def change(table: pd.DataFrame, column: str) -> "pd.Series[float]":
        return 100 * (table[column] / base[column].where(base[column] > 0) - 1)

    return {
        name: table.assign(
            name=table.index.map(names),
            price_pct=100 * (table["price_per_t"] / base["price_per_t"] - 1),
            consumption_pct=change(table, "consumption_t"),
            feed_pct=change(table, "feed_t") if "feed_t" in table else np.nan,
            is_fed=base.get("feed_t", 0) > 0,
            is_crop=table.index.isin(results.crops["crop"]),
            extra_imports=table["net_imports_t"] - base["net_imports_t"],
        ).to_dict("records")
        for name, table in tables.items()
    }


def distinct_pairs(comparisons: pd.DataFrame) -> pd.DataFrame:
    """Each pair of policies once, the more often more efficient first."""
    ranked = comparisons.sort_values("share_more_efficient", ascending=False, kind="stable")
    pairs = pd.Series(map(frozenset, ranked[["scenario", "other"]].to_numpy()), ranked.index, dtype=object)
    return ranked[~pairs.duplicated()]


def extremes(values: "pd.Series[float]", most: int = 40) -> "pd.Series[float]":
    """In rising order: all the values, or of too many the lowest and highest."""
    ordered = values.dropna().sort_values(kind="stable")
    return ordered if len(ordered) <= most else pd.concat([ordered.head(most // 2), ordered.tail(most // 2)])
