"""Which line of the trends applies to each field, activity or flow."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from rcp.arrays import Ints
from rcp.reading.names import Names
from rcp.reading.table import Table
from rcp.study.checks.priors import NO_LINE, match_lines
from rcp.study.levers import Subject
from rcp.study.scenario.selection import Selector
from rcp.study.schema import TRENDS
from rcp.study.sector import PLACE_KEYS, with_rows

Trend = Literal["yield", "nitrogen_response", "crop_price", "nitrogen_price", "cost", "land"]
SUBJECTS: dict[Trend, Subject] = {
    "yield": "fields",
    "nitrogen_response": "fields",
    "crop_price": "flows",
    "nitrogen_price": "fields",
    "cost": "activities",
    "land": "fields",
}
_KEYS = ["crop", *PLACE_KEYS]
FASTEST_PCT, SUSPECT_PCT = 50, 10


@dataclass(frozen=True)
class Trends:
    table: pd.DataFrame  # the columns of trends.csv
    lines: dict[Trend, Ints]  # of those that it has: for each row of the subject, a position in the table or NO_LINE


def resolve_trends(table: Table | None, selector: Selector, activities: pd.DataFrame) -> Trends:
    if table is None:
        return Trends(pd.DataFrame(columns=[column.name for column in TRENDS]), {})
    table.resolve("what", Names.of(SUBJECTS), "a kind of trend")
    selector.catalogue.resolve(table, "animal", "commodity")
    _check_lines(table, selector)
    lines: dict[Trend, Ints] = {}
    for what, subject in SUBJECTS.items():
        if len(own := np.flatnonzero((table.frame["what"] == what).to_numpy() & table.sound())):
            found = match_lines(with_rows(table, table.frame.iloc[own]), _KEYS, selector.rows({}, subject))
            lines[what] = np.append(own, NO_LINE)[found]

    def refuse_where(what: Trend, unfit: "pd.Series[bool]", kind: str, message: str, remedy: str) -> None:
        if what in lines:
            used = np.isin(np.arange(len(table.frame)), lines[what][unfit.to_numpy()])
            table.flag(used & (table.numbers("growth_pct") != 0), "what", kind, message, remedy)

    if "k" in activities:
        remedy = "Limit the line to crops with quadratic curves, or give a trend in yield."
        refuse_where(
            "nitrogen_response",
            activities["k"] > 0,
            "trend_on_mitscherlich",
            "cannot apply to a Mitscherlich curve",
            remedy,
        )
    remedy = "Give cost_per_ha (for animals, cost_per_head), or limit the line to what has it."
    refuse_where(
        "cost",
        selector.rows({}, "activities")["cost_per_ha"].isna(),
        "trend_without_cost",
        "has no cost to grow from",
        remedy,
    )
    return Trends(table.frame[[column.name for column in TRENDS]].reset_index(drop=True), lines)


def _check_lines(table: Table, selector: Selector) -> None:
    table.forbid_duplicates(["what", *_KEYS])
    what, crop, names = table.frame["what"], table.frame["crop"], selector.catalogue.names
    table.flag(
        (what == "land") & (crop != ""), "crop", "land_trend_of_crop", "cannot have a trend in land", "Empty the cell."
    )
    for kind, only in (("animal", "cost"), ("commodity", "crop_price")):
        wrong = crop.isin(names[kind].ids) & ~what.isin([only, "land"])
        table.flag(wrong, "crop", "trend_of_other_kind", f"can have a trend in {only} alone", "Remove the row.")
    size, remedy = np.abs(table.numbers("growth_pct")), "It is in % a year, with inflation taken out."
    table.flag(size > FASTEST_PCT, "growth_pct", "trend_too_fast", f"is beyond {FASTEST_PCT}% a year", remedy)
    suspect = (size > SUSPECT_PCT) & (size <= FASTEST_PCT)
    table.flag(suspect, "growth_pct", "trend_fast", "is very fast for a lasting trend", remedy, warning=True)
    table.flag(table.numbers("sd") > SUSPECT_PCT, "sd", "trend_sd_too_wide", f"is beyond {SUSPECT_PCT}% a year", remedy)
