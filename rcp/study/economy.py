"""Population and income per head: geometric between the years given, and never extended beyond them."""

import numpy as np
import pandas as pd

from rcp.arrays import Floats
from rcp.errors import Problem, refuse
from rcp.reading.table import Table

_FASTEST_GROWTH = 0.25  # a year; more is a slip of units


def read_economy(table: Table | None) -> pd.DataFrame | None:
    if table is None or table.frame.empty:
        return None
    year = table.numbers("year")
    table.flag((year % 1 > 0) | (year < 1000) | (year > 9999), "year", "is not a year", "Write it in full, as in 2030.")
    table.forbid_duplicates(["year"])
    frame = table.frame[table.sound()].sort_values("year")
    if table.sound().all() and frame["population"].isna().all():
        table.findings.errors.append(
            Problem("has no number", "Give it for some years.", table.file, None, "population")
        )
    for column in ("population", "income_per_head"):
        given = frame[frame[column].notna()]
        growth = np.diff(np.log(given[column].to_numpy())) / np.diff(given["year"].to_numpy())
        sudden = table.frame.index.isin(given.index[1:][np.abs(growth) > np.log1p(_FASTEST_GROWTH)])
        message = f"has moved by over {_FASTEST_GROWTH:.0%} a year"
        table.flag(sudden, column, message, "Is every year in one unit, and at constant prices?", warning=True)
    return frame.astype({"year": int}).set_index("year")[["population", "income_per_head", "source"]]


def growth_since(economy: pd.DataFrame, column: str, base_year: int, years: range) -> Floats:
    """Each year's value over the base year's."""
    given = economy[column].dropna()
    first, last = given.index[0], given.index[-1]
    if first > base_year:
        message = f"{column} begins in {first}, after the base year, {base_year}"
        raise refuse(message, f"Give it for {base_year} or an earlier year.", "regions/economy.csv")
    if last < years[-1]:
        message = f"{column} ends in {last}, before the horizon, {years[-1]}, and is never extrapolated"
        raise refuse(message, f"Give it for {years[-1]} or a later year, or project to {last}.", "regions/economy.csv")
    logs = np.interp([base_year, *years], given.index, np.log(given.to_numpy(dtype=float)))
    return np.asarray(np.exp(logs[1:] - logs[0]))
