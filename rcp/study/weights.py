"""How many farms each region stands for.

A study's tables describe one farm of each. Its programme is homogeneous of degree one in area, head and resources, so
w such farms behave as one whose area, head and resources are w times as large. `Farms` is that larger one.
"""

import numpy as np
import pandas as pd

from rcp.arrays import Floats
from rcp.errors import Problem
from rcp.reading.grid import column_key
from rcp.study.source import Source


def is_weighted(regions: pd.DataFrame) -> bool:
    return "weight" in regions


def weights(regions: pd.DataFrame) -> Floats:
    """By region: 1 in a study without weights."""
    return regions["weight"].to_numpy(dtype=float) if is_weighted(regions) else np.ones(len(regions))


def weighted(frame: pd.DataFrame, column: str, regions: pd.DataFrame) -> pd.DataFrame:
    """The same rows, with an amount for one farm multiplied by its region's weight. `regions` is indexed by id."""
    if not is_weighted(regions):
        return frame
    weight = np.append(weights(regions), 1)[regions.index.get_indexer(pd.Index(frame["region"]))]
    return frame.assign(**{column: frame[column].to_numpy() * weight}, weight=weight)


def warn_of_unread_weights(source: Source) -> None:
    """A stored study may have such a column for a purpose of its own, so it counts only when asked for."""
    if "weighted" in source.dataset.model_fields_set:
        return
    switch = f"write weighted = true in {source.place('dataset')}; if not, weighted = false."
    remedies = {
        "regions": f"If it says how many farms a region stands for, {switch}",
        "activities": f"If it says how many farms a region stands for, move it to {source.place('regions')}.",
    }
    for name, remedy in remedies.items():
        if name in source.tables and "weight" in map(column_key, source.tables[name].unread_titles):
            problem = Problem(
                "is not read, so each region counts once", remedy, source.tables[name].file, None, "weight"
            )
            source.findings.warnings.append(problem)
            return
