"""Checks on the table of activities: what is impossible, and what is probably a slip of units."""

import numpy as np
import pandas as pd

from rcp import limits
from rcp.arrays import Bools
from rcp.errors import Problem
from rcp.reading.grid import as_text
from rcp.reading.numbers import DASHES
from rcp.reading.table import Table
from rcp.study.catalogue import Catalogue
from rcp.study.schema import ACTIVITY_KEYS

_HIGHEST_YIELD_T_HA = 300
_HIGHEST_NITROGEN_KG_HA = 2000


def check_activities(table: Table, catalogue: Catalogue) -> None:
    """Leave in the table the activities that are grown, in the catalogue's order, each with its zone."""
    table.forbid_duplicates(ACTIVITY_KEYS)
    _read_dashes_as_zero(table)
    measures = table.frame[["yield_t_ha", "price_per_t", "cost_per_ha"]]
    forgotten = table.frame["area_ha"].isna() & (measures > 0).any(axis=1)
    table.flag(forgotten, "area_ha", "gives no number", "Fill it in; write 0 or - if the crop is not grown.")
    frame = table.frame[table.frame["area_ha"] > 0]
    order = (
        frame["system"].factorize(sort=True)[0],
        catalogue.crops.index.get_indexer(pd.Index(frame["crop"])),
        catalogue.regions.index.get_indexer(pd.Index(frame["region"])),
    )
    frame = frame.iloc[np.lexsort(order)]
    table.frame = frame.assign(zone=frame["region"].map(catalogue.regions["zone"]).astype(str).fillna(""))
    if frame.empty and not table.faulty_rows:
        table.findings.errors.append(Problem("has no row with an area", "Add at least one.", table.file))
    for column in ("yield_t_ha", "price_per_t"):
        remedy = "A crop that is grown needs one; set area_ha to 0 to leave the row out."
        table.flag(~(table.numbers(column) > 0), column, "must be a number above zero", remedy)
    table.flag(frame["cost_per_ha"].isna(), "cost_per_ha", "gives no number", "Fill it in.")
    _enforce_size(table)
    _warn_of_unit_slips(table)


def _read_dashes_as_zero(table: Table) -> None:
    """Where a number is needed, a dash is the accountant's zero."""
    for column in ("area_ha", "cost_per_ha"):
        empty = table.frame.index[table.frame[column].isna()]
        dashes = table.frame.index.isin([row for row in empty if as_text(table.typed[column][row]) in DASHES])
        table.frame.loc[dashes, column] = 0.0
    grown = table.numbers("area_ha") > 0
    table.flag(dashes & grown, "cost_per_ha", "is read as no cost", "Fill it in if there is one.", warning=True)


def _enforce_size(table: Table) -> None:
    frame, remedy = table.frame, "Merge similar crops or systems."
    pairs = frame.drop_duplicates(["zone", "crop", "system"])
    per_zone = pairs["zone"].value_counts()
    for zone, count in per_zone.head(1).items():
        limits.enforce(count, limits.PAIRS_PER_ZONE, f"crop-system pairs in zone {zone}", remedy, table.file)
        entries = len(per_zone) * count**2
        what = "cost-matrix entries (zones × pairs in the largest²)"
        limits.enforce(entries, limits.ZONE_MATRIX_ENTRIES, what, "Use fewer zones.", table.file)
    count = len(pairs.drop_duplicates(["crop", "system"]))
    limits.enforce(count, limits.PAIRS, "crop-system pairs", remedy, table.file)
    entries = (frame["region"].value_counts() ** 2).sum()
    what = "cost-matrix entries (the sum over regions of their activities²)"
    limits.enforce(entries, limits.MATRIX_ENTRIES, what, remedy, table.file)


def warn_of_yields_in_kg(table: Table, among: Bools | bool = True) -> None:
    high = among & (table.numbers("yield_t_ha") > _HIGHEST_YIELD_T_HA)
    table.flag(high, "yield_t_ha", "is a very high yield", "Is it in kg? Divide by 1000.", warning=True)


def _warn_of_unit_slips(table: Table) -> None:
    yields, prices, costs = (table.numbers(name) for name in ("yield_t_ha", "price_per_t", "cost_per_ha"))
    revenue, subsidy = yields * prices, table.numbers("subsidy_per_kg")
    nitrogen, nitrogen_price = table.numbers("nitrogen_kg_ha"), table.numbers("nitrogen_price_per_kg")
    plausible_yield = yields <= _HIGHEST_YIELD_T_HA
    warn_of_yields_in_kg(table, table.sound())
    slips = [
        (
            costs > 50 * revenue,
            "price_per_t",
            "leaves revenue under 2% of cost",
            "Is it a price per kg? Multiply by 1000.",
        ),
        (
            plausible_yield & (costs > 0) & (revenue > 200 * costs),
            "cost_per_ha",
            "is under 0.5% of revenue",
            "Is it in thousands? All money is in one unit.",
        ),
        (nitrogen > _HIGHEST_NITROGEN_KG_HA, "nitrogen_kg_ha", "is a very high rate", "Is it a total?"),
        (subsidy > nitrogen_price, "subsidy_per_kg", "is above the nitrogen price", "Is it per hectare?"),
        (
            (costs > 0) & (nitrogen * nitrogen_price > costs),
            "nitrogen_price_per_kg",
            "makes nitrogen cost more than cost_per_ha, which includes it",
            "Is it a price per tonne?",
        ),
    ]
    for where, column, message, remedy in slips:
        table.flag(where & table.sound(), column, message, remedy, warning=True)
