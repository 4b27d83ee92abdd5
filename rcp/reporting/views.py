"""Slices of the results that the terminal, the figures and the report all show."""

from typing import Any

import numpy as np
import pandas as pd

from rcp.analysis.results import Results
from rcp.arrays import ratio
from rcp.reporting.wording import crop_names
from rcp.study.scenario import BASELINE, TRANSFERS


def item_labels(results: Results, index: pd.Index) -> list[str]:
    """Names for an index of (item_level, item)."""
    names = crop_names(results)
    by_level = {"group": "All {}", "total": "All crops"}
    return [names[item] if level == "crop" else by_level[level].format(item) for level, item in index]


def item_order(results: Results) -> list[tuple[str, str]]:
    """Each group after its crops, and the total last."""
    order = []
    for group, crops in results.crops.groupby("group", sort=False)["crop"]:
        order += [("crop", crop) for crop in crops] + [("group", str(group))] * bool(group)
    return [*order, ("total", "all")]


def national_items(results: Results, scenario: str, column: str = "change_pct") -> pd.DataFrame:
    """Items by variables."""
    rows = results.summary[results.summary["place_level"] == "nation"]
    table = rows[rows["scenario"] == scenario].pivot(index=["item_level", "item"], columns="variable", values=column)
    return table.reindex(item_order(results))


def production_effects(results: Results, scenario: str, method: str = "three_factor") -> pd.DataFrame:
    """National effects in % of baseline production: groups (crops if there are none) and the total."""
    rows = results.decomposition[results.decomposition["place_level"] == "nation"]
    rows = rows[(rows["scenario"] == scenario) & (rows["method"] == method)]
    level = "group" if results.crops["group"].nunique() > 1 else "crop"
    order = [key for key in item_order(results) if key[0] in (level, "total")]
    effects = rows.pivot(index=["item_level", "item"], columns="effect", values="change_t").reindex(order)
    return 100 * effects.div(national_items(results, scenario, "baseline")["production"].reindex(order), axis=0)


def _is_policy_alone(results: Results, name: str) -> bool:
    record = (results.info["scenarios"] | results.info["solved_for_comparison"])[name]
    return all(change["what"] in TRANSFERS for change in record.get("change", []))


def transfers(results: Results) -> pd.DataFrame:
    """The efficiency table, with each row's whole cost, and whether policy alone explains its gain."""
    table = results.efficiency
    pure = [
        _is_policy_alone(results, one) and _is_policy_alone(results, other)
        for one, other in zip(table["scenario"], table["counterfactual"], strict=True)
    ]
    table = table.assign(cost=table["taxpayer_cost"] + table["consumer_cost"], pure=pure)
    splits = table["pure"] & (table["cost"] > 0) & table["transfer_efficiency"].between(0, 1 + 1e-9)
    return table.assign(splits=splits)[table["scenario"] != table["counterfactual"]]


def market_changes(results: Results) -> dict[str, list[Any]]:
    """For each scenario with markets, a record for each crop with its changes from the baseline."""
    if results.markets is None:
        return {}
    tables = {str(name): rows.set_index("crop") for name, rows in results.markets.groupby("scenario", sort=False)}
    base, names = tables.pop(BASELINE), crop_names(results)
    return {
        name: table.assign(
            name=table.index.map(names),
            price_pct=100 * (table["price_per_t"] / base["price_per_t"] - 1),
            consumption_pct=100 * (table["consumption_t"] / base["consumption_t"] - 1),
            extra_imports=table["net_imports_t"] - base["net_imports_t"],
        ).to_dict("records")
        for name, table in tables.items()
    }


def distinct_pairs(comparisons: pd.DataFrame) -> pd.DataFrame:
    """Each pair of policies once, the more often more efficient first."""
    ranked = comparisons.sort_values("share_more_efficient", ascending=False, kind="stable")
    pairs = pd.Series(map(frozenset, ranked[["scenario", "other"]].to_numpy()), ranked.index, dtype=object)
    return ranked[~pairs.duplicated()]


def gini(values: "pd.Series[float]", weights: "pd.Series[float]") -> float:
    """Half the weighted mean difference between any two values, over their mean. Undefined if one is negative."""
    kept = (weights > 0).to_numpy()
    order = np.argsort(values.to_numpy()[kept])
    level, weight = values.to_numpy()[kept][order], weights.to_numpy()[kept][order]
    if not len(level) or level[0] < 0:
        return np.nan
    rank = (np.cumsum(weight) - weight / 2) / weight.sum()
    return float(ratio(np.sum(weight * level * (2 * rank - 1)), weight @ level))


def extremes(values: "pd.Series[float]", most: int = 40) -> "pd.Series[float]":
    """In rising order: all the values, or of too many the lowest and highest."""
    ordered = values.dropna().sort_values(kind="stable")
    return ordered if len(ordered) <= most else pd.concat([ordered.head(most // 2), ordered.tail(most // 2)])
