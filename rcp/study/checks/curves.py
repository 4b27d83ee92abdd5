"""Give each input its yield curve in each activity, from the lines of priors/curves.csv.

A line with k, and yield_without or marginal_product, is agronomy: its curve does not depend on any price. A line with
only an elasticity takes its slope from the farmer's price, as the curves of priors/nitrogen.csv do.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from rcp.arrays import KG_PER_T, Floats, Ints, ratio
from rcp.errors import listing
from rcp.reading.table import Table
from rcp.study.checks.inputs import KEYS, InputTables, Use, describe_field, flag_lines, lines_of, read_use
from rcp.study.checks.nitrogen import complete_curves
from rcp.study.checks.priors import NO_LINE, pick
from rcp.study.inputs import NITROGEN, WATER, Input, agronomic_slope, everywhere
from rcp.study.sector import tell_of_idle_lines
from rcp.study.source import Source

_FLAT = 50  # k n0 beyond which a curve has no slope left that a float can hold beside a price


def read_inputs(
    source: Source, tables: InputTables, activities: Table, regions: pd.Index
) -> tuple[dict[str, Input], pd.DataFrame]:
    """Each input, and the activities with nitrogen's columns completed."""
    uses, table = read_use(tables, activities), tables.curves
    lines = dict.fromkeys(uses, everywhere(NO_LINE, len(activities.frame)))
    if table is not None:
        _check_lines(table)
        lines = {name: lines_of(table, (table.frame["input"] == name).to_numpy(), activities.frame) for name in uses}
        tell_of_idle_lines(table, np.concatenate([np.unique(own) for own in lines.values()]))

    inputs = {name: _without_curve(tables, use, regions) for name, use in uses.items()}
    is_reported = source.is_unreadable("nitrogen") or bool(table and table.faulty_rows)
    elsewhere = (lines[NITROGEN] != NO_LINE) | is_reported
    nitrogen, place = source.tables.get("nitrogen"), source.place("nitrogen")
    frame = complete_curves(activities, nitrogen, place, inputs[NITROGEN].felt, elsewhere, bool(tables.present))
    inputs[NITROGEN] = replace(
        inputs[NITROGEN],
        rate=frame["nitrogen_kg_ha"].to_numpy(),
        price=frame["nitrogen_price_per_kg"].to_numpy(),
        subsidy=frame["subsidy_per_kg"].to_numpy(),
        curvature=frame["beta"].to_numpy() / KG_PER_T,
        mitscherlich=frame["k"].to_numpy() > 0,
    )
    if table is None:
        return inputs, frame
    inputs = {name: _with_curve(input_, table, lines[name], frame) for name, input_ in inputs.items()}
    _check_losses(inputs, table, lines, frame)
    return inputs, _with_nitrogen_curve(frame, inputs[NITROGEN], lines[NITROGEN])


def _without_curve(tables: InputTables, use: Use, regions: pd.Index) -> Input:
    count, (exhausted, felt) = len(use["rate"]), use.rations()
    return Input(
        **tables.described(use.name),
        rate=use.filled("rate"),
        given=~np.isnan(use["rate"]) if use.name == WATER else everywhere(True, count),
        price=use.filled("price"),
        subsidy=use.filled("subsidy"),
        ration_per_ha=use.filled("ration_per_ha", np.inf),
        ration_per_region=use.by_region(regions),
        exhausted=exhausted,
        felt=felt,
        curvature=everywhere(0.0, count),
        mitscherlich=everywhere(False, count),
        is_agronomic=everywhere(False, count),
        slope=everywhere(0.0, count),
        yield_without=everywhere(np.nan, count),
        elasticity=everywhere(np.nan, count),
    )


def _check_lines(table: Table) -> None:
    table.forbid_duplicates(["input", *KEYS])
    has = table.frame[["k", "yield_without", "marginal_product", "demand_elasticity"]].notna()
    has_slope = has["yield_without"] | has["marginal_product"]
    remedy = "Give the yield with none of the input as a share of the most, as in 0.48 for 48%."
    table.flag(table.numbers("yield_without") > 1, "yield_without", "yield_without_above_one", "is above 1", remedy)
    table.flag(
        has["yield_without"] & has["marginal_product"],
        "marginal_product",
        "slope_given_twice",
        "is given together with yield_without",
        "Give one of the two.",
    )
    table.flag(
        has_slope & ~has["k"] & table.sound(),
        "k",
        "curve_without_k",
        "gives no number",
        "Say how fast the curve levels off, in hectares per unit: about 0.013 for nitrogen on cereals.",
    )
    table.flag(
        ~has_slope & (has["k"] | ~has["demand_elasticity"]) & table.sound(),
        "yield_without",
        "curve_without_slope",
        "neither yield_without nor marginal_product is given",
        "Give one of them with k, or else demand_elasticity alone.",
    )


def _with_curve(input_: Input, table: Table, lines: Ints, fields: pd.DataFrame) -> Input:
    if not (has_line := lines != NO_LINE).any():
        return input_
    k, without, product, elasticity = (
        pick(table, column, lines) for column in ("k", "yield_without", "marginal_product", "demand_elasticity")
    )
    rate, price = input_.rate, input_.marginal_price
    responds = has_line & (rate > 0) & (elasticity != 0) & (without != 1)
    is_agronomic = responds & (k > 0)
    if (flat := is_agronomic & (k * rate > _FLAT)).any():
        message = f"makes the curve flat long before the rate of {describe_field(fields, int(flat.argmax()))}"
        remedy = f"It is in hectares per {input_.unit}, so k times the rate is most often between 0.5 and 5."
        table.flag(flag_lines(table, lines, flat), "k", "k_too_large", message, remedy)
    if (free := responds & ~is_agronomic & (price <= 0)).any():
        message = (
            f"cannot give a curve alone, as {input_.name} is free for {describe_field(fields, int(free.argmax()))}"
        )
        remedy = "Add k and yield_without, or check the price and the subsidy."
        table.flag(flag_lines(table, lines, free), "demand_elasticity", "elasticity_of_free_input", message, remedy)

    slope = np.where(np.isnan(product), agronomic_slope(_yields(fields), rate, k, without), product / KG_PER_T)
    slope = np.where(is_agronomic, slope, ratio(price, fields["price_per_t"]))
    k = np.where(is_agronomic, k, ratio(-1, elasticity * rate))
    return replace(
        input_,
        curvature=np.where(has_line, np.where(responds, -slope * k / 2, 0), input_.curvature),
        mitscherlich=np.where(has_line, responds, input_.mitscherlich),
        is_agronomic=is_agronomic,
        slope=np.where(is_agronomic, slope, 0),
        yield_without=np.where(is_agronomic, without, np.nan),
        elasticity=np.where(is_agronomic, elasticity, np.nan),
    )


def _yields(fields: pd.DataFrame) -> Floats:
    return fields["yield_t_ha"].to_numpy(dtype=float)


def _slope(input_: Input, fields: pd.DataFrame) -> Floats:
    return np.where(input_.is_agronomic, input_.slope, ratio(input_.marginal_price, fields["price_per_t"]))


def _loss_at_zero(input_: Input, fields: pd.DataFrame) -> Floats:
    """In t/ha."""
    slope, rate = _slope(input_, fields), input_.rate
    k = ratio(-2 * input_.curvature, slope, 0)
    levelling = ratio(slope * np.expm1(np.clip(k * rate, 0, _FLAT)), k, 0)
    loss = np.where(input_.mitscherlich, levelling, (slope - input_.curvature * rate) * rate)
    return np.where(input_.curvature < 0, loss, 0)


def _check_losses(inputs: dict[str, Input], table: Table, lines: dict[str, Ints], fields: pd.DataFrame) -> None:
    """Effects on yield add up, so together the inputs cannot account for more than all of it."""
    shares = {name: ratio(_loss_at_zero(input_, fields), _yields(fields)) for name, input_ in inputs.items()}
    several = np.sum([share > 0 for share in shares.values()], axis=0) > 1
    is_agronomic = np.any([input_.is_agronomic for input_ in inputs.values()], axis=0)
    too_much = (several | is_agronomic) & (np.sum(list(shares.values()), axis=0) > 1 + 1e-9)
    if not too_much.any() or table.faulty_rows:
        return
    first = int(too_much.argmax())
    parts = listing(f"{share[first]:.0%} without {name}" for name, share in shares.items() if share[first] > 0)
    message = f"makes {describe_field(fields, first)} lose more than its whole yield: {parts}"
    remedy = "Raise yield_without, or lower marginal_product, until the losses add up to 100% at most."
    # The line to look at is that of the input which loses most.
    losses = [np.where(lines[name] != NO_LINE, share, -1) for name, share in shares.items()]
    worst = np.array(list(lines.values()))[np.argmax(losses, axis=0), np.arange(len(fields))]
    table.flag(np.arange(len(table.frame)) == worst[first], "input", "losses_above_yield", message, remedy)
    message = "also makes a crop lose more than its yield"
    table.flag(flag_lines(table, worst, too_much), "input", "more_losses_above_yield", message, remedy)


def _with_nitrogen_curve(frame: pd.DataFrame, nitrogen: Input, lines: Ints) -> pd.DataFrame:
    """`Study.activities` shows each curve as the quadratic that touches it at the base year's rate, in kg/ha."""
    if not (own := (lines != NO_LINE) & nitrogen.mitscherlich).any():
        return frame
    slope, beta, rate = KG_PER_T * _slope(nitrogen, frame), KG_PER_T * nitrogen.curvature, nitrogen.rate
    alpha = slope - 2 * beta * rate
    gamma = KG_PER_T * _yields(frame) - alpha * rate - beta * rate**2
    found = {"gamma": gamma, "alpha": alpha, "beta": beta, "k": ratio(-2 * beta, slope)}
    return frame.assign(**{name: np.where(own, values, frame[name]) for name, values in found.items()})
