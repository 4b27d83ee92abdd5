"""The published figures from which the Iran study is derived. tables/README.md gives their sources."""

from pathlib import Path

import pandas as pd

PAPER = "Aghabeygi et al. (2022)"
NET_NITROGEN_PRICE = 7_700 / 0.46  # IRR/kg: what farmers paid for urea in 2016, at 46% nitrogen
# Hectares named in the paper's text. Gilan's rice is absent from its tables.
KNOWN_AREAS = {
    ("Golestan", "canola"): 14_200,
    ("Golestan", "rice"): 59_060,
    ("Fars", "barley"): 121_693,
    ("Gilan", "rice"): 0,
}
REVENUE_CORRELATION = 0.17  # the mean over pairs of crops, in the series behind revenue_cv
EFFICIENCIES = {"universal": 0.94, "targeted": 0.93}


def _table(name: str, *keys: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent / "tables" / f"{name}.csv").set_index(list(keys))


def crops() -> pd.DataFrame:
    """Table 1, beside the figures from other sources."""
    return _table("table1_crops", "crop").join(_table("crop_facts", "crop"))


def ifa_rates() -> "pd.Series[float]":
    """kg of nitrogen per hectare, by crop."""
    return _table("ifa_nitrogen", "crop")["nitrogen_kg_ha"]


def provinces() -> pd.DataFrame:
    return _table("provinces", "region")


def economy() -> pd.DataFrame:
    return _table("economy", "year")


def group_totals() -> pd.DataFrame:
    """Table A4."""
    return _table("tableA4_provinces", "group", "region").sort_index()


def results(scenario: str) -> pd.DataFrame:
    """One half of Table 2, by item."""
    table = _table("table2_results", "item")
    return table[table["scenario"] == scenario].drop(columns="scenario")
