"""One national figure of a projection, with all that there is to show of it: history, paths and ranges."""

from dataclasses import dataclass

import pandas as pd

from rcp.accounts.outlook import Outlook
from rcp.reporting.wording import TITLES, isolated, written_unit
from rcp.study.schema import ALL

_MARKET_FIGURES = {
    "price_per_t": ("Price", "{currency}/t"),
    "production_t": ("Production", "t"),
    "consumption_t": ("Consumption", "t"),
    "net_imports_t": ("Net imports", "t"),
    "self_sufficiency": ("Self-sufficiency", "production over use"),
    "consumer_surplus_change": ("Consumers' gain", "{currency}"),
    "feed_t": ("Feed", "t"),
    "target": ("Target", "production over use"),
    "output_payment_per_t": ("Payment for the target", "{currency}/t"),
    "land_needed_ha": ("Land that the target would need", "ha"),
    "target_cost": ("Cost of the target", "{currency}"),
}
_NATIONAL = ["production", "nitrogen", "water", "subsidy", "revenue", "income"]
_MOST_GOODS = 3


@dataclass(frozen=True)
class Series:
    variable: str
    item: str
    title: str
    unit: str
    base: float
    history: "pd.Series[float]"  # by year
    paths: pd.DataFrame  # years by scenarios
    ranges: pd.DataFrame | None  # by scenario and year


def series(outlook: Outlook, variable: str, item: str | None = None) -> Series:
    variable, item = outlook._figure(variable, item)
    currency = isolated(outlook.info["study"]["currency"])
    if variable in _MARKET_FIGURES:
        title, unit = _MARKET_FIGURES[variable][0], _MARKET_FIGURES[variable][1].format(currency=currency)
    else:
        title, unit = TITLES[variable], written_unit(variable, currency)

    def own(table: pd.DataFrame, *variables: str) -> pd.DataFrame:
        return table[table["variable"].isin(variables) & (table["item"] == item)]

    earlier = own(outlook.history, variable, variable.removesuffix("_t"))
    is_base = (earlier["origin"] == "base year") & (earlier["variable"] == variable)
    return Series(
        variable=variable,
        item=item,
        title=title if item == ALL else f"{title}: {good_name(outlook, item)}",
        unit=unit,
        base=float(earlier["value"][is_base].iloc[0]),
        history=earlier[earlier["origin"] == "history"].set_index("year")["value"],
        paths=outlook.national(variable, item),
        ranges=None if outlook.ranges is None else own(outlook.ranges, variable).set_index(["scenario", "year"]),
    )


def base_ratios(outlook: Outlook) -> "pd.Series[float]":
    """Each good's self-sufficiency in the base year."""
    return outlook.history[outlook.history["variable"] == "self_sufficiency"].set_index("item")["value"]


def good_name(outlook: Outlook, good: str) -> str:
    return isolated(outlook._names.get(good, good))


def national_series(outlook: Outlook) -> list[Series]:
    """Those that are ever other than nothing."""
    found = [series(outlook, variable) for variable in _NATIONAL]
    return [one for one in found if one.paths.fillna(0).to_numpy().any()]


def targeted(outlook: Outlook) -> list[str]:
    records = outlook.info["scenarios"].values()
    return list(dict.fromkeys(target["crop"] for record in records for target in record.get("target", [])))


def leading_goods(outlook: Outlook) -> list[str]:
    """Those with a target, and then those with the highest import bills on the baseline's path."""
    if outlook.markets is None:
        return []
    rows = outlook.markets[outlook.markets["scenario"] == outlook.scenarios[0]]
    bills = (rows["net_imports_t"] * rows["price_per_t"]).groupby(rows["crop"]).max().sort_values(ascending=False)
    goods = targeted(outlook)
    return list(dict.fromkeys([*goods, *bills.index]))[: max(_MOST_GOODS, len(goods))]


def reforms(outlook: Outlook) -> list[str]:
    return [name for name, record in outlook.info["scenarios"].items() if record["baseline"] != name]
