"""Products, by-products and feed, each with its base price."""

import numpy as np
import pandas as pd

from rcp.arrays import Floats, Ints, ratio, sum_by
from rcp.errors import listing
from rcp.reading.table import Table
from rcp.study.sector import shaped
from rcp.study.sector.lines import PLACE_KEYS, codes, coefficients, positions


def check_flows(table: Table, commodities: Table) -> None:
    commodities.forbid_duplicates(["commodity"])
    table.forbid_duplicates(["activity", "commodity", *PLACE_KEYS])
    own = table.frame["activity"] == table.frame["commodity"]
    remedy = "Remove the row: yield_t_ha gives the harvest. Take any seed out of the yield, or put it in the cost."
    table.flag(own & table.sound(), "commodity", "is this crop's own harvest", remedy)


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
    table.flag(unpriced, "commodity", "is a crop that is grown nowhere, and so has no price", remedy)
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
