"""Checks on the table of animals."""

import numpy as np
import pandas as pd

from rcp.arrays import sum_by
from rcp.reading.table import Table
from rcp.study.activities import read_dashes_as_zero
from rcp.study.sector.lines import positions


def check_livestock(table: Table) -> None:
    table.forbid_duplicates(["animal", "region"])
    read_dashes_as_zero(table, "head", "cost_per_head")
    remedy = "Fill it in; write 0 or - if none are kept."
    table.flag(table.frame["head"].isna(), "head", "gives no number", remedy)


def keep_herds(table: Table, regions: pd.DataFrame, animals: list[str]) -> None:
    """Leave in the table the rows that have animals, in order of region and animal, each with its zone."""
    frame = table.frame[table.frame["head"] > 0]
    region = positions(regions.index, frame["region"])
    order = np.lexsort((positions(pd.Index(animals), frame["animal"]), region))
    table.frame = frame.assign(zone=regions["zone"].to_numpy()[region]).iloc[order]


def check_purpose(table: Table, first: int, flows: pd.DataFrame, uses: pd.DataFrame, flows_file: str) -> None:
    """An animal's supply is scaled by what it earns or costs. `first` is the first animal's activity number."""
    size = first + len(table.frame)
    activity, value = flows["activity"].to_numpy(), (flows["t_per_unit"] * flows["price_per_t"]).to_numpy()
    revenue = sum_by(activity, np.maximum(value, 0), size)[first:]
    feed = sum_by(activity, np.maximum(-value, 0), size)[first:]
    cost = feed + np.nan_to_num(table.numbers("cost_per_head"))
    supplies = sum_by(uses["activity"].to_numpy(), uses["amount"] < 0, size)[first:] > 0

    remedy = f"Give its products or feed in {flows_file}, under the same spelling, or its cost_per_head."
    table.flag((revenue == 0) & (cost == 0), "animal", "has no product, feed or cost", remedy)
    message = "has no product, and supplies no resource"
    remedy = f"If it has a product, add that to {flows_file}, under the same spelling."
    table.flag((revenue == 0) & ~supplies, "animal", message, remedy, warning=True)
    remedy = f"Are its flows in {flows_file} in tonnes per head, and its cost per head? For kg, divide by 1000."
    costly = (revenue > 0) & (cost > 50 * revenue) & ~supplies
    table.flag(costly, "animal", "earns under 2% of what it costs, with its feed", remedy, warning=True)
    cheap = (table.numbers("cost_per_head") > 0) & (revenue > 200 * cost)
    table.flag(cheap, "animal", "costs under 0.5% of what it earns, with its feed", remedy, warning=True)
