"""Short ways to state equations and their series."""

import pandas as pd

import rcp


def yearly(first=2001, **series):
    table = pd.DataFrame({name: pd.Series(values, dtype=float) for name, values in series.items()})
    return table.set_axis(pd.RangeIndex(first, first + len(table), name="year"))


def estimated(table, *equations, identity=(), **options):
    return rcp.equations({"equation": list(equations), "identity": list(identity)}, series=table, **options)


def path_of(result, series, column="simulated"):
    return result.simulated[result.simulated["series"] == series][column].dropna().tolist()
