"""Every lever's value after a scenario's changes.

Each lever is an array with a row for each activity (for land: each land) and a column for each variant
of the scenario. A lever that all variants share has one column.
"""

import numpy as np

from rcp.arrays import Bools, Floats
from rcp.errors import refuse
from rcp.farming.farms import Farms
from rcp.study.scenario import TRANSFERS, Lever, Scenario
from rcp.study.selection import Selector

Levers = dict[Lever, Floats]


def base_levers(farms: Farms) -> Levers:
    levels: Levers = {
        "subsidy": farms.subsidy,
        "nitrogen_price": farms.nitrogen_price,
        "crop_price": farms.price,
        "yield": farms.yield_,
        "cost": farms.cost,
        "area_payment": np.zeros_like(farms.area),
        "output_payment": np.zeros_like(farms.area),
        "land": farms.land_area,
    }
    return {lever: values[:, None] for lever, values in levels.items()}


def rows_of(farms: Farms, lever: Lever, activities: Bools) -> Bools:
    """The lever's rows that belong to the selected activities, as a column."""
    if lever == "land":
        return np.isin(np.arange(len(farms.land_area)), farms.land[activities])[:, None]
    return activities[:, None]


def scenario_levers(farms: Farms, scenario: Scenario, selector: Selector) -> Levers:
    levers = base_levers(farms)
    for change in scenario.change:
        before = levers[change.what]
        if change.set is not None:
            after = np.full_like(before, change.set)
        else:
            after = before + (change.add or 0) if change.scale is None else before * change.scale
        selected = rows_of(farms, change.what, selector.select(change.filters()))
        levers[change.what] = np.where(selected, after, before)
    for lever, values in levers.items():
        wrong = ~(np.abs(values) <= 1e30)
        if lever == "cost":  # one that is not given can fall by any amount
            wrong |= (values < 0) & farms.has_cost[:, None]
        elif lever not in TRANSFERS:  # a negative transfer is a tax
            wrong |= values < 0
        for row in np.flatnonzero(wrong)[:1]:
            activity = int(np.argmax(farms.land == row) if lever == "land" else row)
            message = f"makes the {lever} of {farms.describe(activity)} {values[row, 0]:,.6g}"
            raise refuse(message, "Make the change smaller, or filter it.", f"scenario {scenario.name}")
    return levers


def variants(levers: Levers) -> int:
    return max(len(values.T) for values in levers.values())


def same_levers(one: Levers, other: Levers) -> bool:
    return all(np.array_equal(one[lever], other[lever]) for lever in one)
