"""Checks on the table of markets."""

import pandas as pd

from rcp.errors import Problem, listing
from rcp.reading.names import Names
from rcp.reading.table import Table

_REGIMES = Names.of(["fixed", "closed", "traded"])
_ROUNDING = 1e-6
_ALL_FED = 1e-4  # of the feed: coefficients per head are seldom typed to more digits


def resolve_markets(
    table: Table, activities: pd.DataFrame, flows: pd.DataFrame, commodities: list[str]
) -> pd.DataFrame:
    """One row for each crop that is grown and each commodity that flows, with its base balance and price.

    `flows` has the commodity, tonnes and price_per_t of every flow. `commodities` are all that are listed.
    """
    table.resolve("market", _REGIMES, "a kind of market")
    table.forbid_duplicates(["crop"])
    production, feed, price = _balances(activities, flows)

    frame = table.frame
    trade = frame["imports_t"].fillna(0) - frame["exports_t"].fillna(0)
    base_price = frame["crop"].map(price)
    moves = frame["market"].isin(["closed", "traded"])
    traded = frame["market"] == "traded"
    no_parity = frame["import_price_per_t"].isna() & frame["export_price_per_t"].isna()

    supply, fed = frame["crop"].map(production) + trade, frame["crop"].map(feed)
    all_fed = (fed > 0) & ((supply - fed).abs() <= _ALL_FED * fed)
    overfed = (fed > 0) & (supply < fed) & ~all_fed
    idle = frame["crop"].isin(commodities) & supply.isna()

    def shortfall(row: int) -> str:
        amounts = f"Feed takes {fed[row]:,.8g} t, and production and net imports are {supply[row]:,.8g} t."
        return f"{amounts} Give what is bought in as imports_t, or check that the flows are in tonnes per head."

    def base(row: int) -> str:
        return f"The base price, {base_price[row]:,.8g}, must lie between export and import parity."

    remedy = "Give a negative one, or make the market fixed."
    consumed = ~(all_fed | overfed | idle)
    table.flag(
        moves & consumed & ~(frame["demand_elasticity"] < 0), "demand_elasticity", "cannot clear a market", remedy
    )
    remedy = "Give import_price_per_t, export_price_per_t or both, or make it closed."
    table.flag(traded & no_parity, "market", "needs a parity price", remedy)
    too_low = frame["import_price_per_t"] < base_price * (1 - _ROUNDING)
    table.flag(traded & too_low, "import_price_per_t", "is below the base price", base)
    too_high = frame["export_price_per_t"] > base_price * (1 + _ROUNDING)
    table.flag(traded & too_high, "export_price_per_t", "is above the base price", base)
    table.flag(overfed, "crop", "has more feed than supply", shortfall)
    nothing_left = frame["crop"].map(production.where(production > 0)) + trade <= 0
    table.flag(nothing_left & consumed, "exports_t", "leaves nothing to consume", "Check that trade is in tonnes.")
    if missing := sorted(set(production.index) - set(frame["crop"])):
        remedy = "Add a line for each; market = fixed keeps a price as it is."
        table.findings.errors.append(Problem(f"has no line for {listing(missing)}", remedy, table.file))

    # Trade takes up the rounding, so that the base year's market clears exactly.
    trade = trade.mask(all_fed, fed - frame["crop"].map(production))
    left = (supply - fed).mask(all_fed, 0.0)
    markets = frame.assign(net_imports_t=trade, consumption_t=left).drop_duplicates("crop").set_index("crop")
    return markets.reindex(production.index).assign(production_t=production, price_per_t=price, feed_t=feed)


def _balances(activities: pd.DataFrame, flows: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Each good's production and feed in tonnes, and its price."""
    harvest = activities["area_ha"] * activities["yield_t_ha"]
    production = harvest.groupby(activities["crop"]).sum()
    value = (harvest * activities["price_per_t"]).groupby(activities["crop"]).sum()
    if flows.empty:
        return production, pd.Series(0.0, production.index), value / production
    good, made = flows["commodity"].rename("crop"), flows["tonnes"].clip(lower=0)
    production = production.add(made.groupby(good).sum(), fill_value=0)
    value = value.add((made * flows["price_per_t"]).groupby(good).sum(), fill_value=0)
    feed = (made - flows["tonnes"]).groupby(good).sum().reindex(production.index, fill_value=0.0)
    price = (value / production).mask(
        ~production.index.isin(activities["crop"].unique()), flows["price_per_t"].groupby(good).first()
    )
    return production, feed, price
