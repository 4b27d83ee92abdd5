"""Checks on the table of markets."""

import pandas as pd

from rcp.errors import Problem, listing
from rcp.reading.names import Names
from rcp.reading.table import Table

_REGIMES = Names.of(["fixed", "closed", "traded"])
_ROUNDING = 1e-6


def resolve_markets(table: Table, activities: pd.DataFrame) -> pd.DataFrame:
    """One row for each crop that is grown, with its base production, price and consumption."""
    table.resolve("market", _REGIMES, "a kind of market")
    table.forbid_duplicates(["crop"])
    tonnes = activities["area_ha"] * activities["yield_t_ha"]
    production = tonnes.groupby(activities["crop"]).sum()
    price = (tonnes * activities["price_per_t"]).groupby(activities["crop"]).sum() / production

    frame = table.frame
    trade = frame["imports_t"].fillna(0) - frame["exports_t"].fillna(0)
    base_price = frame["crop"].map(price)
    moves = frame["market"].isin(["closed", "traded"])
    traded = frame["market"] == "traded"
    no_parity = frame["import_price_per_t"].isna() & frame["export_price_per_t"].isna()

    def base(row: int) -> str:
        return f"The base price, {base_price[row]:,.8g}, must lie between export and import parity."

    remedy = "Give a negative one, or make the market fixed."
    table.flag(moves & ~(frame["demand_elasticity"] < 0), "demand_elasticity", "cannot clear a market", remedy)
    remedy = "Give import_price_per_t, export_price_per_t or both, or make it closed."
    table.flag(traded & no_parity, "market", "needs a parity price", remedy)
    too_low = frame["import_price_per_t"] < base_price * (1 - _ROUNDING)
    table.flag(traded & too_low, "import_price_per_t", "is below the base price", base)
    too_high = frame["export_price_per_t"] > base_price * (1 + _ROUNDING)
    table.flag(traded & too_high, "export_price_per_t", "is above the base price", base)
    nothing_left = frame["crop"].map(production.where(production > 0)) + trade <= 0
    table.flag(nothing_left, "exports_t", "leaves nothing to consume", "Check that trade is in tonnes.")
    if missing := sorted(set(production.index) - set(frame["crop"])):
        remedy = "Add a line for each; market = fixed keeps a price as it is."
        table.findings.errors.append(Problem(f"has no line for {listing(missing)}", remedy, table.file))

    markets = frame.assign(net_imports_t=trade).drop_duplicates("crop").set_index("crop")
    markets = markets.reindex(production.index).assign(production_t=production, price_per_t=price)
    return markets.assign(consumption_t=production + markets["net_imports_t"])
