"""The Iran study's economy and trends."""

import pandas as pd

from rcp.iran import published

_INCOME_GROWTH = 0.01  # a year after the last published figure: assumed, about the mean of 2005-2025


def outlook_tables(crops: pd.DataFrame) -> dict[str, pd.DataFrame]:
    trends = pd.DataFrame({"what": "yield", "crop": crops.index}).assign(
        growth_pct=crops["yield_growth_pct"].to_numpy(),
        sd=crops["yield_growth_se"].to_numpy(),
        source="a straight line through FAOSTAT's national yields of 1997-2016; sd is its standard error",
    )
    return {"regions/economy": _economy(), "priors/trends": trends}


def _economy() -> pd.DataFrame:
    figures = published.economy()
    income = figures["gdp_per_head_usd"]
    last = income.dropna().index[-1]
    later = figures.index > last
    extended = income[last] * (1 + _INCOME_GROWTH) ** (figures.index.to_series() - last)
    assumed = (
        f"population: UN World Population Prospects 2024 (medium); income: assumed to grow {_INCOME_GROWTH:.0%} a year"
    )
    columns = {
        "population": (1e6 * figures["population_millions"]).round(),
        "income_per_head": income.fillna(extended).round(),
        "source": pd.Series("World Bank; income is GDP per head in USD of 2015", figures.index).mask(later, assumed),
    }
    return pd.DataFrame(columns).reset_index()
