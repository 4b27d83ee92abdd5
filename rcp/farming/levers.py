"""Every lever's value after a scenario's changes.

Each lever is an array with a column for each variant of the scenario; one that all variants share has one column.
Its rows are the activities, except that crop_price has the flows, and land and resource their constraints.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from rcp.arrays import Bools, Floats
from rcp.errors import refuse
from rcp.farming.farms import Farms
from rcp.study.scenario.language import Change, Scenario
from rcp.study.scenario.selection import Selector

Levers = dict[str, Floats]


def base_levers(farms: Farms) -> Levers:
    return {name: values[:, None] for name, values in farms.base_levers.items()}


def rows_of(farms: Farms, change: Change, selector: Selector) -> Bools:
    """The rows of its lever that a change selects, as a column."""
    selected = selector.select(change.filters(), change.subject)
    if farms.levers[change.what].applies_to == "land":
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
        elif lever not in farms.payments:  # a negative payment is a tax
            wrong |= values < 0
        if wrong.any():
            row = int(wrong.argmax())
            value = (values / _farms_in_row(farms, lever))[row, 0]
            message = f"makes the {lever} of {_describe(farms, lever, row, selector)} {value:,.6g}"
            raise refuse(
                "lever_out_of_range", message, "Make the change smaller, or filter it.", f"scenario {scenario.name}"
            )
    return levers


def _farms_in_row(farms: Farms, lever: str) -> Floats | float:
    """A scenario gives land and resources for one farm. The other levers are rates, the same for any number."""
    rows = {"land": farms.constraints.lands, "resources": farms.constraints.resources}.get(
        farms.levers[lever].applies_to
    )
    return 1.0 if rows is None else farms.weight[farms.constraints.region[rows], None]


def _describe(farms: Farms, lever: str, row: int, selector: Selector) -> str:
    applies_to = farms.levers[lever].applies_to
    if applies_to == "resources":
        return selector.describe_resource(row)
    if applies_to == "land":
        return farms.describe(int(np.argmax(farms.land == row)))
    if applies_to == "flows" and row >= farms.fields.stop:
        return f"{farms.flows.goods[farms.flows.good[row]]} for {farms.describe(farms.flows.activity[row])}"
    return farms.describe(row)


def available(farms: Farms, levers: Levers) -> Floats:
    """b, by constraint and variant."""
    constraints, land, resource = farms.constraints, levers["land"], levers["resource"]
    amounts = np.zeros((len(constraints.available), max(land.shape[1], resource.shape[1])))
    amounts[constraints.lands], amounts[constraints.resources] = land, resource
    return amounts


def paid_per(farms: Farms, levers: Levers, quantity: str) -> Floats | float:
    """All the payments on one unit of a quantity."""
    rates = [levers[payment] for payment, paid_on in farms.payments.items() if paid_on == quantity]
    return reduce(np.add, rates) if rates else 0.0


def variants(levers: Levers) -> int:
    return max(len(values.T) for values in levers.values())


def same_levers(one: Levers, other: Levers) -> bool:
    return all(np.array_equal(one[lever], other[lever]) for lever in one)
