"""The tables of demand: markets, and the population and income behind them."""

import numpy as np
import pandas as pd

from rcp.arrays import Floats
from rcp.errors import Problem, listing, refuse
from rcp.reading.names import Names
from rcp.reading.table import Table

_REGIMES = Names.of(["fixed", "closed", "traded"])
_ROUNDING = 1e-6
_ALL_FED = 1e-4  # of the feed: coefficients per head are seldom typed to more digits


def resolve_markets(
    table: Table, activities: pd.DataFrame, flows: pd.DataFrame, commodities: list[str]
) -> pd.DataFrame:
    """One row for each crop that is grown and each commodity that flows, with its base balance and price.

    `flows` has the commodity, tonnes, price_per_t and is_processing of every flow. `commodities` are all that are
    listed. Here feed_t is all that activities take, processes included.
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
        amounts = f"Feed takes {by_animals[row]:,.8g} t, and production and net imports are {supply[row]:,.8g} t."
        return f"{amounts} Give what is bought in as imports_t, or check that the flows are in tonnes per head."

    def base(row: int) -> str:
        return f"The base price, {base_price[row]:,.8g}, must lie between export and import parity."

    remedy = "Give a negative one, or make the market fixed."
    consumed = ~(all_fed | overfed | idle)
    table.flag(
        moves & consumed & ~(frame["demand_elasticity"] < 0),
        "demand_elasticity",
        "market_without_elasticity",
        "cannot clear a market",
        remedy,
    )
    remedy = "Give import_price_per_t, export_price_per_t or both, or make it closed."
    table.flag(traded & no_parity, "market", "market_without_parity", "needs a parity price", remedy)
    too_low = frame["import_price_per_t"] < base_price * (1 - _ROUNDING)
    table.flag(traded & too_low, "import_price_per_t", "import_price_too_low", "is below the base price", base)
    too_high = frame["export_price_per_t"] > base_price * (1 + _ROUNDING)
    table.flag(traded & too_high, "export_price_per_t", "export_price_too_high", "is above the base price", base)
    # Where a process tips the balance, `check_throughput` names its row.
    by_animals = frame["crop"].map(_taken(flows[~flows["is_processing"]])).fillna(0)
    table.flag(
        overfed & (by_animals > supply.clip(lower=0)),
        "crop",
        "feed_above_supply",
        "has more feed than supply",
        shortfall,
    )
    nothing_left = frame["crop"].map(production.where(production > 0)) + trade <= 0
    table.flag(
        nothing_left & consumed,
        "exports_t",
        "nothing_consumed",
        "leaves nothing to consume",
        "Check that trade is in tonnes.",
    )
    if missing := sorted(set(production.index) - set(frame["crop"])):
        remedy = "Add a line for each; market = fixed keeps a price as it is."
        table.findings.errors.append(
            Problem("market_missing", f"has no line for {listing(missing)}", remedy, table.file)
        )

    # Trade takes up the rounding, so that the base year's market clears exactly.
    trade = trade.mask(all_fed, fed - frame["crop"].map(production))
    left = (supply - fed).mask(all_fed, 0.0)
    markets = frame.assign(net_imports_t=trade, consumption_t=left).drop_duplicates("crop").set_index("crop")
    return markets.reindex(production.index).assign(production_t=production, price_per_t=price, feed_t=feed)


def _taken(flows: pd.DataFrame) -> pd.Series:
    return (-flows["tonnes"]).clip(lower=0).groupby(flows["commodity"]).sum()


def check_throughput(
    table: Table, activities: pd.DataFrame, flows: pd.DataFrame, markets: Table | None, first: int
) -> None:
    """Processes cannot take more than there is. `first` is the activity number of the table's first row.

    Without markets, a good that nothing produces is taken to be bought in.
    """
    supply, used, _ = _balances(activities, flows)
    if markets is None:
        supply = supply[supply > 0]
    else:
        lines = markets.frame[markets.sound()].set_index("crop")
        supply = (supply + lines["imports_t"].fillna(0) - lines["exports_t"].fillna(0)).dropna()
    inputs = flows[flows["is_processing"] & (flows["tonnes"] < 0)]
    processed = _taken(inputs)
    for good, activity in (
        inputs.sort_values("tonnes").drop_duplicates("commodity")[["commodity", "activity"]].to_numpy()
    ):
        if good in supply and used[good] - supply[good] > _ALL_FED * used[good]:
            fed = used[good] - processed[good]
            feed = f" and feed {fed:,.8g} t" if fed > _ROUNDING * used[good] else ""
            remedy = (
                f"Processing takes {processed[good]:,.8g} t in all{feed}, and production and net imports are "
                f"{supply[good]:,.8g} t. Lower it, or give what is bought in as imports_t in regions/markets.csv."
            )
            largest = np.arange(len(table.frame)) == activity - first
            table.flag(largest, "throughput_t", "throughput_above_supply", f"takes more {good} than there is", remedy)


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


_FASTEST_GROWTH = 0.25  # a year; more is a slip of units


def read_economy(table: Table | None) -> pd.DataFrame | None:
    if table is None or table.frame.empty:
        return None
    year = table.numbers("year")
    table.flag(
        (year % 1 > 0) | (year < 1000) | (year > 9999),
        "year",
        "economy_bad_year",
        "is not a year",
        "Write it in full, as in 2030.",
    )
    table.forbid_duplicates(["year"])
    frame = table.frame[table.sound()].sort_values("year")
    if table.sound().all() and frame["population"].isna().all():
        table.findings.errors.append(
            Problem(
                "economy_without_numbers", "has no number", "Give it for some years.", table.file, None, "population"
            )
        )
    for column in ("population", "income_per_head"):
        given = frame[frame[column].notna()]
        growth = np.diff(np.log(given[column].to_numpy())) / np.diff(given["year"].to_numpy())
        sudden = table.frame.index.isin(given.index[1:][np.abs(growth) > np.log1p(_FASTEST_GROWTH)])
        message = f"has moved by over {_FASTEST_GROWTH:.0%} a year"
        table.flag(
            sudden, column, "economy_jumps", message, "Is every year in one unit, and at constant prices?", warning=True
        )
    return frame.astype({"year": int}).set_index("year")[["population", "income_per_head", "source"]]


def growth_since(economy: pd.DataFrame, column: str, base_year: int, years: range) -> Floats:
    """Each year's value over the base year's."""
    given = economy[column].dropna()
    first, last = given.index[0], given.index[-1]
    if first > base_year:
        message = f"{column} begins in {first}, after the base year, {base_year}"
        raise refuse(
            "economy_begins_late", message, f"Give it for {base_year} or an earlier year.", "regions/economy.csv"
        )
    if last < years[-1]:
        message = f"{column} ends in {last}, before the horizon, {years[-1]}, and is never extrapolated"
        raise refuse(
            "economy_ends_early",
            message,
            f"Give it for {years[-1]} or a later year, or project to {last}.",
            "regions/economy.csv",
        )
    logs = np.interp([base_year, *years], given.index, np.log(given.to_numpy(dtype=float)))
    return np.asarray(np.exp(logs[1:] - logs[0]))
