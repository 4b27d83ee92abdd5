"""Reference priors for a study's crops and inputs.

Only the study's data are read, and not its priors, which may be the very thing that is missing. A file of a named set
replaces the study's own, so each table also carries the study's lines on what the reference does not cover.
"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rcp.errors import listing, refuse
from rcp.importing.reference.crops import Match, match_crops
from rcp.importing.reference.lines import curve_lines, has_curve, indicator_lines
from rcp.reading.names import name_key
from rcp.reading.table import Table
from rcp.study.checks.activities import read_activities
from rcp.study.checks.inputs import read_input_tables, read_use
from rcp.study.checks.sector import read_sector_tables
from rcp.study.inputs import NITROGEN
from rcp.study.source import StudyFolder

REFERENCE = "reference"


@dataclass(frozen=True, eq=False)
class Reference:
    tables: dict[str, pd.DataFrame]  # curves and indicators, unless one has no line
    matches: list[Match]
    notes: list[str]


def reference_priors(root: Path) -> Reference:
    source = StudyFolder(root)
    base = read_activities(source, read_sector_tables(source, 0).get("livestock"))
    inputs = read_input_tables(source)
    if base is None or base[0].frame.empty:
        source.findings.raise_errors()
    assert base is not None
    activities, catalogue, _ = base
    if inputs.use is not None:
        catalogue.resolve(inputs.use)
    uses = read_use(inputs, activities)
    own_indicators = source.table_if_ours("indicators")
    source.findings.raise_errors()

    units = {name: inputs.described(name)["unit"] for name, use in uses.items() if use.filled("rate").any()}
    matches = match_crops(activities.frame, catalogue.crops)
    curves, indicators = curve_lines(matches, units), indicator_lines(matches, NITROGEN in units)
    if curves.empty and indicators.empty:
        remedy = "Give the crops English names or aliases in regions/crops.csv, or give rates of nitrogen."
        raise refuse("no_reference_priors", "has no crop or input that the reference figures cover", remedy, str(root))
    notes = ["These figures come from elsewhere, and are not local evidence."]
    if without := [name for name, unit in units.items() if not has_curve(name, unit)]:
        notes.append(f"No curve for {listing(without)}: there are those of nitrogen, phosphate and potash, by weight.")
    if NITROGEN not in units:
        notes.append("The study gives no rate of nitrogen, so it gets no emissions or surplus.")
    if any(match.is_loose or not match.known_as for match in matches):
        notes.append(
            "To say what a crop is, give it an alias in regions/crops.csv, such as paddy, milled rice, dry beans, "
            "seed cotton or cotton lint, and estimate again."
        )
    tables = {
        "curves": _with_own(curves, inputs.curves, "input", notes),
        "indicators": _with_own(indicators, own_indicators, "indicator", notes),
    }
    return Reference({name: table for name, table in tables.items() if len(table)}, matches, notes)


def _with_own(lines: pd.DataFrame, own: Table | None, key: str, notes: list[str]) -> pd.DataFrame:
    if own is None or lines.empty:
        return lines
    is_covered = own.frame[key].map(name_key).isin(lines[key].map(name_key))
    if is_covered.any():
        notes.append(
            f"In this set, the lines of {own.file} on {listing(own.frame[key][is_covered].unique())} give way."
        )
    if (kept := own.frame[~is_covered]).empty:
        return lines
    notes.append(f"The lines of {own.file} on {listing(kept[key].unique())} are copied into the set.")
    filled = [column for column in kept if (kept[column].notna() & kept[column].ne("")).any()]
    table = pd.concat([lines, kept[filled]], ignore_index=True)
    return table.fillna(dict.fromkeys(table.select_dtypes(exclude="number"), ""))
