"""The simulated and projected paths as a table, and how close they come to the data.

Theil's U is the root of the squared errors over those of "nothing changes". In the sample, that repeats the period
before. Out of it, that repeats the sample's last value, which is all that the projection knew.
"""

import math

import numpy as np
import pandas as pd

from rcp.arrays import ratio
from rcp.estimation.equations.series import Values
from rcp.estimation.equations.simulation import Chain

IN_SAMPLE, OUT_OF_SAMPLE = "in", "out"
_PATHS = ["period", "series", "observed", "simulated", "projected", "low", "high"]
_SCORES = ["series", "sample", "n", "theil_u", "mean_error_pct", "mean_absolute_error_pct"]


def simulate(chain: Chain, sample: range, future: range) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The paths and their scores. The simulation runs through both ranges; the projection restarts from the data."""
    data, periods = chain.series.values, range(sample.start, max(sample.stop, future.stop))
    chain.require_inputs(periods)
    simulated = chain.run(data, periods)
    history = simulated | data
    projected, intervals = chain.run(history, future), chain.intervals(history, future)
    paths = [
        (
            chain.series.calendar.label(period),
            name,
            data.get((name, period), math.nan),
            float(simulated[name, period]),
            float(projected[name, period]) if period in future else math.nan,
            *intervals.get((name, period), (math.nan, math.nan)),
        )
        for name in chain.names
        for period in periods
    ]
    scores = []
    for name in chain.names:
        before = [data.get((name, period - 1), math.nan) for period in sample]
        last = [data.get((name, sample[-1]), math.nan)] * len(future)
        scores.append((name, IN_SAMPLE, *_score(name, sample, data, simulated, before)))
        scores.append((name, OUT_OF_SAMPLE, *_score(name, future, data, projected, last)))
    table = pd.DataFrame(scores, columns=_SCORES)
    return pd.DataFrame(paths, columns=_PATHS), table[table["n"] > 0].reset_index(drop=True)


def _score(
    name: str, periods: range, data: Values, run: Values, unchanged: list[float]
) -> tuple[int, float, float, float]:
    observed = np.array([data.get((name, period), math.nan) for period in periods])
    errors, naive = np.array([run[name, period] for period in periods]) - observed, unchanged - observed
    known, comparable = ~np.isnan(errors), ~np.isnan(naive)
    theil_u = ratio(math.hypot(*errors[comparable]), math.hypot(*naive[comparable]))
    # Shares of the mean, as a mean of shares would be ruled by a year of almost no imports.
    bias, size = 100 * ratio([errors[known].sum(), np.abs(errors[known]).sum()], np.abs(observed[known]).sum())
    return int(known.sum()), float(theil_u), float(bias), float(size)
