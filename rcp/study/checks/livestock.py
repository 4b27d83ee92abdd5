"""The tables of animals and processes, and of the goods that activities give and take."""

import numpy as np
import pandas as pd

from rcp.arrays import Floats, Ints, ratio, sum_by
from rcp.errors import listing
from rcp.reading.table import Table
from rcp.study.checks.activities import read_dashes_as_zero
from rcp.study.sector import PLACE_KEYS, codes, coefficients, positions, shaped

_MOST_GAIN = 10  # water makes bread and beer weigh more than their grain


def check_livestock(table: Table) -> None:
    table.forbid_duplicates(["animal", "region"])
    read_dashes_as_zero(table, "head", "cost_per_head")
    remedy = "Fill it in; write 0 or - if none are kept."
    table.flag(table.frame["head"].isna(), "head", "no_head", "gives no number", remedy)


def check_processing(table: Table) -> None:
    table.forbid_duplicates(["process", "region"])
    read_dashes_as_zero(table, "throughput_t", "cost_per_t")
    remedy = "Fill it in; write 0 or - if there is none."
    table.flag(table.frame["throughput_t"].isna(), "throughput_t", "no_throughput", "gives no number", remedy)


def keep_active(table: Table, kind: str, level: str, regions: pd.DataFrame, names: list[str]) -> list[str]:
    """Leave the rows with a level, in order of region and name, each with its zone. Returns the names that have any."""
    frame = table.frame[table.frame[level] > 0]
    region = positions(regions.index, frame["region"])
    order = np.lexsort((positions(pd.Index(names), frame[kind]), region))
    table.frame = frame.assign(zone=regions["zone"].to_numpy()[region]).iloc[order]
    kept = set(frame[kind].unique())
    if absent := [name for name in names if name not in kept]:
        table.findings.understood.append(f"no {level}, so not in the model: {listing(absent)}")
    return [name for name in names if name in kept]


def check_conversion(table: Table, first: int, flows: pd.DataFrame, flows_file: str) -> None:
    """A process must take something and give something. `first` is the first one's activity number."""
    activity, tonnes = flows["activity"].to_numpy(), flows["t_per_unit"].to_numpy()
    given, taken = (
        sum_by(activity, np.maximum(sign * tonnes, 0), first + len(table.frame))[first:] for sign in (1, -1)
    )
    remedy = f"In {flows_file}, give what a tonne of throughput takes (below zero) and gives (above zero)."
    table.flag(taken == 0, "process", "process_without_input", "takes nothing", remedy)
    table.flag(given == 0, "process", "process_without_product", "has no product", remedy)
    remedy = f"Are its flows in {flows_file} in tonnes per tonne of throughput? For a yield of 75%, write 0.75."
    heavier = (given > _MOST_GAIN * taken) & table.sound()
    table.flag(
        heavier,
        "process",
        "process_gains_weight",
        f"gives over {_MOST_GAIN} times the weight that it takes",
        remedy,
        warning=True,
    )


def check_purpose(table: Table, first: int, flows: pd.DataFrame, uses: pd.DataFrame, flows_file: str) -> None:
    """An animal's supply is scaled by what it earns or costs. `first` is the first animal's activity number."""
    size = first + len(table.frame)
    activity, value = flows["activity"].to_numpy(), (flows["t_per_unit"] * flows["price_per_t"]).to_numpy()
    revenue = sum_by(activity, np.maximum(value, 0), size)[first:size]
    feed = sum_by(activity, np.maximum(-value, 0), size)[first:size]
    cost = feed + np.nan_to_num(table.numbers("cost_per_head"))
    supplies = sum_by(uses["activity"].to_numpy(), uses["amount"] < 0, size)[first:size] > 0

    remedy = f"Give its products or feed in {flows_file}, under the same spelling, or its cost_per_head."
    table.flag((revenue == 0) & (cost == 0), "animal", "animal_without_flows", "has no product, feed or cost", remedy)
    message = "has no product, and supplies no resource"
    remedy = f"If it has a product, add that to {flows_file}, under the same spelling."
    table.flag((revenue == 0) & ~supplies, "animal", "animal_without_product", message, remedy, warning=True)
    remedy = f"Are its flows in {flows_file} in tonnes per head, and its cost per head? For kg, divide by 1000."
    costly = (revenue > 0) & (cost > 50 * revenue) & ~supplies
    table.flag(
        costly, "animal", "animal_earns_little", "earns under 2% of what it costs, with its feed", remedy, warning=True
    )
    cheap = (table.numbers("cost_per_head") > 0) & (revenue > 200 * cost)
    table.flag(
        cheap, "animal", "animal_costs_little", "costs under 0.5% of what it earns, with its feed", remedy, warning=True
    )


def check_flows(table: Table, commodities: Table) -> None:
    commodities.forbid_duplicates(["commodity"])
    table.forbid_duplicates(["activity", "commodity", *PLACE_KEYS])
    own = table.frame["activity"] == table.frame["commodity"]
    remedy = "Remove the row: yield_t_ha gives the harvest. Take any seed out of the yield, or put it in the cost."
    table.flag(own & table.sound(), "commodity", "flow_of_own_harvest", "is this crop's own harvest", remedy)


def resolve_flows(
    table: Table, listed: Table, producers: pd.DataFrame, activities: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sector's flows and commodities."""
    flows = coefficients(table, "commodity", "t_per_unit", producers)
    goods, good = flows["commodity"].cat.categories, codes(flows["commodity"])
    commodities = listed.frame.assign(
        name=listed.frame["name"].mask(lambda name: name == "", listed.frame["commodity"])
    )
    flowing = commodities["commodity"].isin(goods[np.unique(good)])
    if not flowing.all():
        idle = listing(commodities["commodity"][~flowing])
        table.findings.understood.append(f"no flow, so not in the model: {idle}")
    commodities = commodities[flowing].set_index("commodity")

    region = codes(producers["region"])
    price = _crop_prices(activities, region[: len(activities)], goods, good, region[flows["activity"].to_numpy()])
    price = np.where(np.isnan(price), commodities["price_per_t"].reindex(goods).to_numpy()[good], price)
    unpriced = np.isin(np.arange(len(table.frame)), flows["line"][np.isnan(price)])
    remedy = f"If it is bought in, list it in {listed.file}, under a name that no crop has."
    table.flag(
        unpriced, "commodity", "flow_without_price", "is a crop that is grown nowhere, and so has no price", remedy
    )
    flows = flows.assign(price_per_t=price)[~np.isnan(price)]
    return shaped("flows", flows), commodities[["name", "price_per_t"]]


def _crop_prices(activities: pd.DataFrame, grown_in: Ints, goods: pd.Index, good: Ints, region: Ints) -> Floats:
    """For each good and region, the mean price of the harvest there, or else of the nation's. NaN if there is none."""
    crop = positions(goods, activities["crop"])
    flowing = crop >= 0
    tonnes = (activities["area_ha"] * activities["yield_t_ha"]).to_numpy()[flowing]
    value = tonnes * activities["price_per_t"].to_numpy()[flowing]
    crop = crop[flowing]
    national = ratio(sum_by(crop, value, len(goods)), sum_by(crop, tonnes, len(goods)))
    place, places = pd.factorize(grown_in[flowing] * len(goods) + crop)
    local = ratio(sum_by(place, value, len(places)), sum_by(place, tonnes, len(places)))
    found = pd.Index(places).get_indexer(pd.Index(region * len(goods) + good))
    return np.where(found >= 0, np.append(local, np.nan)[found], national[good])


def with_tonnes(flows: pd.DataFrame, activities: pd.DataFrame, livestock: pd.DataFrame) -> pd.DataFrame:
    """The base year's flows in all, in the column `tonnes`."""
    level = np.concatenate([activities["area_ha"], livestock["head"]])
    return flows.assign(tonnes=flows["t_per_unit"] * level[flows["activity"].to_numpy()])
