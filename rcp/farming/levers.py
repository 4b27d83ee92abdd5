"""Every lever's value after a scenario's changes.

Each lever is an array with a column for each variant of the scenario; one that all variants share has one column.
Its rows are the activities, except that crop_price has the flows, land and resource their constraints, and
ration_per_region the regions. A lever that each input has is under a key for each.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from rcp.arrays import Bools, Floats, ratio
from rcp.errors import refuse
from rcp.farming.farms import Farms
from rcp.study.indicators import PER_HECTARE, PER_TONNE
from rcp.study.inputs import is_all, is_uniform
from rcp.study.levers import LEVERS, lever_key
from rcp.study.scenario.language import Change, Scenario
from rcp.study.scenario.selection import Selector

Levers = dict[str, Floats]
Rules = Mapping[str, str]  # each input's subsidy rule


def base_levers(farms: Farms) -> Levers:
    return dict(farms.base_columns)


def rules_of(farms: Farms, scenario: Scenario) -> Rules:
    rule = scenario.subsidy_rule
    own = dict.fromkeys(farms.inputs, rule) if isinstance(rule, str) else rule or {}
    return {name: own.get(name, input_.subsidy_rule) for name, input_ in farms.inputs.items()}


def keys_of(change: Change, selector: Selector) -> list[str]:
    if LEVERS[change.what].per_indicator:
        return [
            lever_key(change.what, name) for name in ([change.indicator] if change.indicator else selector.indicators)
        ]
    if not change.per_input:
        return [change.what]
    return [lever_key(change.what, name) for name in selector.inputs_of(change)]


def rows_of(farms: Farms, change: Change, selector: Selector) -> Bools:
    """The rows of its lever that a change selects, as a column."""
    selected, applies_to = selector.select(change.filters(), change.subject), LEVERS[change.what].applies_to
    if applies_to == "land":
        return np.isin(np.arange(len(farms.land_area)), farms.land[selected])[:, None]
    if applies_to == "regions":
        return np.isin(np.arange(len(farms.regions)), farms.region[farms.fields][selected])[:, None]
    if change.subject == "fields" and not farms.only_fields:
        selected = np.pad(selected, (0, len(farms.level) - len(selected)))
    return selected[:, None]


def value_of(farms: Farms, levers: Levers, key: str) -> Floats:
    lever = farms.levers[key]
    if lever.what == "farm_price":
        return levers[lever_key("input_price", lever.input)] - levers[lever_key("subsidy", lever.input)]
    return levers[key]


def with_value(farms: Farms, levers: Levers, key: str, value: Floats, rules: Rules) -> Levers:
    """With one lever at a new value, and an input's subsidy as that and its rule leave it."""
    lever = farms.levers[key]
    if lever.what not in ("farm_price", "input_price"):
        return levers | {key: value}
    subsidy_key = lever_key("subsidy", lever.input)
    price, subsidy = levers[lever_key("input_price", lever.input)], levers[subsidy_key]
    if lever.what == "farm_price":
        return levers | {subsidy_key: np.where(value == price - subsidy, subsidy, price - value)}
    if rules[lever.input] == "per_unit":
        return levers | {key: value}
    if rules[lever.input] == "share":
        following = subsidy * ratio(value, price, 1)
    else:
        following = np.maximum(0, subsidy + (value - price))
    return levers | {key: value, subsidy_key: np.where(subsidy > 0, following, subsidy)}


def scaled(values: Floats, factors: Floats | float) -> Floats:
    """Where there is no ration, there is none after it is scaled."""
    is_finite = np.isfinite(values)
    return values * factors if is_finite.all() else values * np.where(is_finite, factors, 1)


def scenario_levers(
    farms: Farms, scenario: Scenario, selector: Selector, start: Levers | None = None, weights: Sequence[float] = ()
) -> Levers:
    """By default from the base year's levers, and in full. A change with a weight goes that share of its way."""
    levers, rules = dict(start or base_levers(farms)), rules_of(farms, scenario)
    changed: dict[str, Bools] = {}
    for change, weight in zip(scenario.change, weights or [1] * len(scenario.change), strict=True):
        rows = rows_of(farms, change, selector)
        for key in keys_of(change, selector) if weight > 0 else ():
            before = value_of(farms, levers, key)
            if change.scale is not None:
                after = scaled(before, change.scale)
            elif change.set is not None:
                after = np.full(before.shape, change.set) * _farms_in_row(farms, key)
            else:
                after = before + (change.add or 0) * _farms_in_row(farms, key)
            if weight < 1:
                after = _part_way(farms, key, before, after, weight)
            levers = with_value(farms, levers, key, np.where(rows, after, before), rules)
            changed[key] = changed.get(key, False) | rows
    for key, rows in changed.items():
        check_range(farms, key, value_of(farms, levers, key), rows, selector, f"scenario {scenario.name}")
    return levers


def _part_way(farms: Farms, key: str, before: Floats, after: Floats, weight: float) -> Floats:
    """A ration that is new starts from the base year's use."""
    if np.isfinite(before).all():
        return before + weight * (after - before)
    lever = farms.levers[key]
    use = farms.inputs[lever.input].rate[:, None]
    if lever.applies_to == "regions":
        use = farms.by_region @ (farms.area[:, None] * use)
    goal = np.where(np.isfinite(after), after, 0)
    start = np.where(np.isfinite(before), before, np.maximum(use, goal))
    return np.where(np.isfinite(after), start + weight * (goal - start), after)


def check_range(farms: Farms, key: str, values: Floats, rows: Bools, selector: Selector, place: str) -> None:
    lever = farms.levers[key]
    too_low = values < (-1e30 if lever.paid_on else lever.least)  # a negative payment is a tax
    if key == "cost":  # one that is not given can fall by any amount
        too_low &= farms.has_cost[:, None] | (values < -1e30)
    too_high = ~(values <= lever.most) & (np.isfinite(values) | (lever.neutral != np.inf))
    if not (wrong := (too_low | too_high) & rows).any():
        return
    row, variant = np.argwhere(wrong)[0]
    value = (values / _farms_in_row(farms, key))[row, variant]
    remedy = "Make the change smaller, or filter it."
    if lever.what == "leakage":
        remedy = "It is a share, from 0 to below 1."
    elif lever.what == "input_efficiency":
        remedy = "It must be above zero, and 1 is the base year's."
    message = f"makes the {key} of {_describe(farms, key, int(row), selector)} {value:,.6g}"
    raise refuse("lever_out_of_range", message, remedy, place)


def _farms_in_row(farms: Farms, key: str) -> Floats | float:
    """A scenario gives land, resources and a region's ration for one farm. Other levers are the same for any number."""
    constraints, applies_to = farms.constraints, farms.levers[key].applies_to
    if applies_to == "regions":
        return farms.weight[:, None]
    rows = {"land": constraints.lands, "resources": constraints.resources}.get(applies_to)
    return 1.0 if rows is None else farms.weight[constraints.region[rows], None]


def _describe(farms: Farms, key: str, row: int, selector: Selector) -> str:
    applies_to = farms.levers[key].applies_to
    if applies_to == "resources":
        return selector.describe_resource(row)
    if applies_to == "regions":
        return farms.regions[row]
    if applies_to == "land":
        return farms.describe(int(np.argmax(farms.land == row)))
    if applies_to == "flows" and row >= farms.fields.stop:
        return f"{farms.flows.goods[farms.flows.good[row]]} for {farms.describe(farms.flows.activity[row])}"
    return farms.describe(row)


def with_charge(farms: Farms, levers: Levers, indicator: str, charge: Floats) -> Levers:
    """Money per unit of an indicator, as the changes in cost and in prices that it comes to."""
    changed = {}
    for per, coefficient in farms.indicators[indicator].coefficients.items():
        if per == PER_TONNE:
            changed["output_payment"] = levers["output_payment"] - charge * coefficient
        else:
            key = "cost" if per == PER_HECTARE else lever_key("input_price", per)
            changed[key] = levers[key] + charge * coefficient
    return levers | changed


def without_taxes(farms: Farms, levers: Levers) -> Levers:
    """The same incentives, with each tax on an indicator passed into cost and prices."""
    for key, indicator in farms.taxed(levers).items():
        levers = with_charge(farms, levers, indicator, levers[key]) | {key: farms.base_columns[key]}
    return levers


def at_base_rations(farms: Farms, levers: Levers) -> Levers:
    """With each subsidy as it acts at the margin, while the regions that exhaust their ration stay the same."""
    keys = {lever_key("subsidy", name): one.exhausted for name, one in farms.inputs.items() if one.exhausted.any()}
    return levers | {key: levers[key] - share[:, None] * np.maximum(0, levers[key]) for key, share in keys.items()}


def available(farms: Farms, levers: Levers) -> Floats:
    """b, by constraint and variant."""
    constraints, land, resource = farms.constraints, levers["land"], levers["resource"]
    amounts = np.zeros((len(constraints.available), max(land.shape[1], resource.shape[1])))
    amounts[constraints.lands], amounts[constraints.resources] = land, resource
    return amounts


def paid_per(farms: Farms, levers: Levers, quantity: str) -> Floats | float:
    """All the payments on one unit of a quantity."""
    rates = [levers[payment] for payment, paid_on in farms.payments.items() if paid_on == quantity]
    rates = [rate for rate in rates if not (is_uniform(rate) and is_all(rate, 0))]
    return reduce(np.add, rates) if rates else 0.0


def variants(levers: Levers) -> int:
    return max(len(values.T) for values in levers.values())


def same_levers(one: Levers, other: Levers) -> bool:
    return all(one[key] is other[key] or np.array_equal(one[key], other[key]) for key in one)
