"""Every lever's value after a scenario's changes.

Each lever is an array with a column for each variant of the scenario; one that all variants share has one column.
Its rows are the activities, except that crop_price has the flows, and land and resource their constraints.
"""

from collections.abc import Sequence

import numpy as np

from rcp.arrays import Bools, Floats
from rcp.errors import refuse
from rcp.farming.farms import Farms
from rcp.study.scenario.language import TRANSFERS, Change, Lever, Scenario
from rcp.study.scenario.selection import Selector

Levers = dict[Lever, Floats]


def base_levers(farms: Farms) -> Levers:
    levels: Levers = {
        "subsidy": farms.subsidy,
        "nitrogen_price": farms.nitrogen_price,
        "crop_price": farms.flows.price,
        "yield": farms.yield_,
        "cost": farms.cost,
        "area_payment": np.zeros_like(farms.level),
        "output_payment": np.zeros_like(farms.level),
        "risk": farms.risk.cv,
        "land": farms.land_area,
        "resource": farms.constraints.available[farms.constraints.resources],
    }
    return {lever: values[:, None] for lever, values in levels.items()}


def rows_of(farms: Farms, change: Change, selector: Selector) -> Bools:
    """The rows of its lever that a change selects, as a column."""
    selected = selector.select(change.filters(), change.subject)
    if change.what == "land":
        return np.isin(np.arange(len(farms.land_area)), farms.land[selected])[:, None]
    if change.subject == "fields":
        selected = np.pad(selected, (0, len(farms.level) - len(selected)))
    return selected[:, None]


def scenario_levers(
    farms: Farms, scenario: Scenario, selector: Selector, start: Levers | None = None, weights: Sequence[float] = ()
) -> Levers:
    """By default from the base year's levers, and in full. A change with a weight goes that share of its way."""
    levers = dict(start or base_levers(farms))
    for change, weight in zip(scenario.change, weights or [1] * len(scenario.change), strict=True):
        before = levers[change.what]
        if change.scale is not None:
            after = before * change.scale
        elif change.set is not None:
            after = np.full_like(before, change.set) * _farms_in_row(farms, change.what)
        else:
            after = before + (change.add or 0) * _farms_in_row(farms, change.what)
        if weight < 1:
            after = before + weight * (after - before)
        levers[change.what] = np.where(rows_of(farms, change, selector), after, before)
    for lever in dict.fromkeys(change.what for change in scenario.change):
        values = levers[lever]
        wrong = ~(np.abs(values) <= 1e30)
        if lever == "cost":  # one that is not given can fall by any amount
            wrong |= (values < 0) & farms.has_cost[:, None]
        elif lever not in TRANSFERS:  # a negative transfer is a tax
            wrong |= values < 0
        for row in np.flatnonzero(wrong)[:1]:
            value = (values / _farms_in_row(farms, lever))[row, 0]
            message = f"makes the {lever} of {_describe(farms, lever, int(row), selector)} {value:,.6g}"
            raise refuse(
                "lever_out_of_range", message, "Make the change smaller, or filter it.", f"scenario {scenario.name}"
            )
    return levers


def _farms_in_row(farms: Farms, lever: Lever) -> Floats | float:
    """A scenario gives land and resources for one farm. The other levers are rates, the same for any number."""
    rows = {"land": farms.constraints.lands, "resource": farms.constraints.resources}
    return farms.weight[farms.constraints.region[rows[lever]], None] if lever in rows else 1.0


def _describe(farms: Farms, lever: Lever, row: int, selector: Selector) -> str:
    if lever == "resource":
        return selector.describe_resource(row)
    if lever == "land":
        return farms.describe(int(np.argmax(farms.land == row)))
    if lever == "crop_price" and row >= farms.fields.stop:
        return f"{farms.flows.goods[farms.flows.good[row]]} for {farms.describe(farms.flows.activity[row])}"
    return farms.describe(row)


def available(farms: Farms, levers: Levers) -> Floats:
    """b, by constraint and variant."""
    constraints, land, resource = farms.constraints, levers["land"], levers["resource"]
    amounts = np.zeros((len(constraints.available), max(land.shape[1], resource.shape[1])))
    amounts[constraints.lands], amounts[constraints.resources] = land, resource
    return amounts


def variants(levers: Levers) -> int:
    return max(len(values.T) for values in levers.values())


def same_levers(one: Levers, other: Levers) -> bool:
    return all(np.array_equal(one[lever], other[lever]) for lever in one)
