"""Which line of the trends applies to each field, activity or flow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcp.arrays import Ints
from rcp.reading.keys import held
from rcp.reading.names import Names
from rcp.reading.table import Table
from rcp.study.checks.priors import NO_LINE, match_lines
from rcp.study.inputs import NITROGEN
from rcp.study.levers import Subject, lever_key
from rcp.study.scenario.selection import Selector
from rcp.study.schema import TRENDS
from rcp.study.sector import PLACE_KEYS, with_rows

SUBJECTS: dict[str, Subject] = {
    "yield": "fields",
    "nitrogen_response": "fields",
    "crop_price": "flows",
    "nitrogen_price": "fields",
    "cost": "activities",
    "land": "fields",
    "input_price": "fields",
    "input_rate": "fields",
    "farm_size": "fields",
}
_PER_INPUT = ("input_price", "input_rate")
_KEYS = ["crop", *PLACE_KEYS]
FASTEST_PCT, SUSPECT_PCT = 50, 10


@dataclass(frozen=True)
class Trends:
    table: pd.DataFrame  # the columns of trends.csv; input only if a line names one
    # For each trend that it has, and each row of its subject, a position in the table or NO_LINE. An input's own is
    # under its `lever_key`.
    lines: dict[str, Ints]


def resolve_trends(table: Table | None, selector: Selector, activities: pd.DataFrame, has_sizes: bool) -> Trends:
    columns = [
        column.name for column in TRENDS if column.name != "input" and (not column.rare or column.name in activities)
    ]
    if table is None:
        return Trends(pd.DataFrame(columns=columns), {})
    table.resolve("what", Names.of(SUBJECTS), "a kind of trend")
    selector.catalogue.resolve(table, "animal", "process", "commodity")
    _check_lines(table, selector)
    of_size = table.frame["what"] == "farm_size"
    table.flag(
        of_size & (not has_sizes),
        "what",
        "trend_without_sizes",
        "has no size to grow from",
        "Add regions/farm_sizes.csv.",
    )
    for key in held(table.frame, ["crop", "system", "technique"]):
        table.flag(
            of_size & (table.frame[key] != ""),
            key,
            "size_trend_of_crop",
            "cannot have a trend in farm_size",
            "Empty the cell.",
        )
    if (table.frame["input"] != "").any():
        columns.append("input")
    lines = dict(_lines(table, selector))

    def refuse_where(what: str, unfit: "pd.Series[bool]", kind: str, message: str, remedy: str) -> None:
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
    remedy = "Give cost_per_ha (or cost_per_head, or cost_per_t), or limit the line to what has it."
    refuse_where(
        "cost",
        selector.rows({}, "activities")["cost_per_ha"].isna(),
        "trend_without_cost",
        "has no cost to grow from",
        remedy,
    )
    return Trends(table.frame.reindex(columns=columns, fill_value="").reset_index(drop=True), lines)


def _in_one_form(table: Table) -> pd.DataFrame:
    """With nitrogen_price as the input_price of nitrogen."""
    is_nitrogens = table.frame["what"] == "nitrogen_price"
    return table.frame.assign(
        what=table.frame["what"].mask(is_nitrogens, "input_price"),
        input=table.frame["input"].mask(is_nitrogens, NITROGEN),
    )


def _lines(table: Table, selector: Selector) -> Iterator[tuple[str, Ints]]:
    frame = _in_one_form(table)
    for what, subject in SUBJECTS.items():
        for name in selector.inputs if what in _PER_INPUT else [""]:
            reaches = frame["input"].isin([name, ""] if name in selector.usual_inputs else [name])
            if len(own := np.flatnonzero(((frame["what"] == what) & reaches).to_numpy() & table.sound())):
                targets = selector.rows({}, subject).assign(input=name)
                found = match_lines(with_rows(table, frame.iloc[own]), [*_KEYS, "input"], targets)
                yield lever_key(what, name) if name else what, np.append(own, NO_LINE)[found]


def _check_lines(table: Table, selector: Selector) -> None:
    stray = (table.frame["input"] != "") & ~table.frame["what"].isin(_PER_INPUT)
    remedy = f"Only {' and '.join(_PER_INPUT)} are of one input."
    table.flag(stray, "input", "trend_input_not_used", "is not used", remedy, warning=True)
    table.frame["input"] = table.frame["input"].mask(stray, "")
    table.resolve("input", selector.catalogue.names["input"], "an input of this study")
    if table.frame["what"].isin(_PER_INPUT).any():
        with_rows(table, _in_one_form(table)).forbid_duplicates(["what", *_KEYS, "input"])
    else:
        table.forbid_duplicates(["what", *_KEYS])
    what, crop, names = table.frame["what"], table.frame["crop"], selector.catalogue.names
    table.flag(
        (what == "land") & (crop != ""), "crop", "land_trend_of_crop", "cannot have a trend in land", "Empty the cell."
    )
    if "technique" in table.frame:
        on_land = (what == "land") & (table.frame["technique"] != "")
        table.flag(on_land, "technique", "land_trend_of_technique", "has no land of its own", "Empty the cell.")
    for kind, only in (("animal", "cost"), ("process", "cost"), ("commodity", "crop_price")):
        wrong = crop.isin(names[kind].ids) & ~what.isin([only, "land"])
        table.flag(wrong, "crop", "trend_of_other_kind", f"can have a trend in {only} alone", "Remove the row.")
    size, remedy = np.abs(table.numbers("growth_pct")), "It is in % a year, with inflation taken out."
    table.flag(size > FASTEST_PCT, "growth_pct", "trend_too_fast", f"is beyond {FASTEST_PCT}% a year", remedy)
    suspect = (size > SUSPECT_PCT) & (size <= FASTEST_PCT)
    table.flag(suspect, "growth_pct", "trend_fast", "is very fast for a lasting trend", remedy, warning=True)
    table.flag(table.numbers("sd") > SUSPECT_PCT, "sd", "trend_sd_too_wide", f"is beyond {SUSPECT_PCT}% a year", remedy)
