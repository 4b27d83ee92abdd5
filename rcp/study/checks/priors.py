"""Give each activity its priors. An empty key matches everything, and the line with most keys filled wins."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcp.arrays import Bools, Floats, Ints
from rcp.errors import Findings, Message, Problem, listing
from rcp.reading.keys import as_plain, distinct_rows, held, index_of, matching_rows
from rcp.reading.table import Table
from rcp.study.inputs import NITROGEN

NO_LINE = -1
_HIGHEST_ELASTICITY = 10


@dataclass(frozen=True)
class Priors:
    name: str | None
    national: pd.DataFrame  # mean and sd of the area elasticity by crop or animal; NaN where only zones have one
    zonal: pd.DataFrame  # the same by zone and crop; NaN where the national one is to be spread
    rents: pd.DataFrame  # mean, sd and supply_elasticity by region and system
    responses: pd.DataFrame  # scenario, crop, area_change_pct, sd
    shrinkage: float
    zone_spread: float
    adjustment: float  # the share of the gap to their optimum that areas close in a year
    technique_correlation: float
    lines: dict[str, pd.DataFrame]  # elasticities, risk and correlations as written, for what other years grew


def match_lines(table: Table, keys: list[str], targets: pd.DataFrame) -> Ints:
    """The position of the line that applies to each target, or NO_LINE."""
    keys = held(table.frame, keys)
    if len(table.frame) == 1 and not any(table.frame[key].iloc[0] for key in keys):  # one line for all
        return np.zeros(len(targets), dtype=np.intp)
    lines = distinct_rows(table.frame.reset_index(drop=True), keys)
    values = table.frame.select_dtypes("number").fillna(np.inf).to_numpy()
    filled = lines[keys] != ""
    chosen, rival = np.full(len(targets), NO_LINE), np.full(len(targets), NO_LINE, dtype=np.int32)
    rank = np.full(len(targets), -1, dtype=np.int8)
    for pattern in sorted(map(tuple, filled.drop_duplicates().to_numpy()), key=sum):
        used = [key for key, is_used in zip(keys, pattern, strict=True) if is_used]
        alike = lines[(filled == np.array(pattern)).all(axis=1)]
        found = np.zeros(len(targets), dtype=np.intp)
        if used:
            found = matching_rows(alike, targets, used)
        hit, line = found >= 0, alike.index.to_numpy()[found]
        rival[hit & (rank < len(used))] = NO_LINE
        tie = hit & (rank == len(used))
        tie[tie] = (values[line[tie]] != values[chosen[tie]]).any(axis=1)
        rival[tie] = chosen[tie]
        np.copyto(chosen, line, where=hit)
        rank[hit] = len(used)
    for target in np.flatnonzero(rival != NO_LINE)[:10]:
        example = ", ".join(filter(None, targets.iloc[target][keys]))
        message = f"fits {example} exactly as well as row {table.frame.index[rival[target]]} does"
        remedy = "Add a line with more keys filled to settle it."
        table.findings.errors.append(
            Problem("priors_tie", message, remedy, table.file, table.frame.index[chosen[target]])
        )
    return chosen


def pick(table: Table, column: str, lines: Ints) -> Floats:
    return np.append(table.numbers(column), np.nan)[lines]


def _means(table: Table, lines: Ints, targets: pd.DataFrame) -> pd.DataFrame:
    return targets.assign(mean=pick(table, "mean", lines), sd=pick(table, "sd", lines))


def resolve_elasticities(table: Table, activities: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    keys = ["crop", "zone"]
    table.forbid_duplicates(keys)
    remedy = "Is it in %? Write 0.5 for an area that grows 0.5% when the price rises 1%."
    table.flag(
        table.numbers("mean") > _HIGHEST_ELASTICITY,
        "mean",
        "high_elasticity",
        "is a very high elasticity",
        remedy,
        warning=True,
    )
    crops = as_plain(distinct_rows(activities, ["crop"])).assign(zone="")
    national = _means(table, match_lines(table, keys, crops), crops).set_index("crop")[["mean", "sd"]]
    grown = as_plain(distinct_rows(activities, ["zone", "crop"]))
    lines = match_lines(table, keys, grown)
    for crop, zones in grown[lines == NO_LINE].groupby("crop")["zone"]:
        where = f" in {listing(zones)}" if len(zones) < (grown["crop"] == crop).sum() else ""
        remedy = "Add a line with its mean and sd, or one with an empty crop for all the rest."
        table.findings.errors.append(Problem("no_elasticity", f"{crop} has no prior{where}", remedy, table.file))
    names_zone = np.append(table.frame["zone"].to_numpy() != "", False)[lines]
    return national, _means(table, np.where(names_zone, lines, NO_LINE), grown).set_index(["zone", "crop"])


def resolve_rents(table: Table, activities: pd.DataFrame) -> pd.DataFrame:
    keys = ["system", "zone", "region"]
    table.forbid_duplicates(keys)
    revenue, rent = (activities["yield_t_ha"] * activities["price_per_t"]).median(), table.numbers("mean")
    message = f"is out of scale with a typical revenue of {revenue:,.6g} per hectare"
    odd = (rent > 20 * revenue) | ((rent > 0) & (rent < revenue / 1000))
    table.flag(odd, "mean", "rent_out_of_scale", message, "Is it per hectare, in the study's currency?", warning=True)
    free = (rent == 0) & (table.numbers("supply_elasticity") > 0)
    remedy = "Give the rent to which the supply of land responds, or empty the cell."
    table.flag(free, "supply_elasticity", "supply_without_rent", "needs a rent above zero", remedy)
    land = distinct_rows(activities, keys)
    lines = match_lines(table, keys, land)
    for system, regions in as_plain(land[lines == NO_LINE]).groupby("system")["region"]:
        remedy = "Add a line for it, or one with empty keys for all the rest."
        message = f"no rent for {system} land in {listing(regions)}"
        table.findings.errors.append(Problem("no_rent", message, remedy, table.file))
    rents = _means(table, lines, land).assign(supply_elasticity=np.nan_to_num(pick(table, "supply_elasticity", lines)))
    return rents[["mean", "sd", "supply_elasticity"]].set_axis(index_of(land, ["region", "system"]))


_KEYS = ["crop", "system", "zone", "region", "technique"]
_MARK = r"^placeholder (-?[\d.]+(?:e[+-]?\d+)?):"
_REFERENCE_MARK = r"^reference ([\d.]+), (?:fitted|published|assumed):"
# Each table's subject and number.
_PRIORS = {
    "elasticities": ("area elasticities", "mean"),
    "nitrogen": ("nitrogen response", "demand_elasticity"),
    "rents": ("land rents", "mean"),
}


def is_reference(table: Table) -> Bools:
    """The lines whose `source` says that they came from the reference priors."""
    return table.frame["source"].str.match(r"reference( [\d.]+)?, (fitted|published|assumed):").to_numpy(dtype=bool)


def placeholder(value: float, reason: str) -> str:
    """The `source` of such a line. It repeats the number, so that replacing the number is enough."""
    return f"placeholder {value:g}: {reason}"


def reference(basis: str, credit: str, value: float | None = None) -> str:
    """The `source` of a line of the reference priors. A curve's repeats its yield_without, as a placeholder's does."""
    return f"reference{'' if value is None else f' {value:g}'}, {basis}: {credit}"


def with_caveat(
    notes: list[str],
    tables: dict[str, Table | None],
    activities: pd.DataFrame,
    suppliers: pd.DataFrame,
    has_agronomy: Bools,
) -> list[str]:
    """The study's notes. The first, which goes wherever a result goes, names the placeholders and the
    reference curves that are in use. An indicator has a note of its own.

    `suppliers` has the zone and name of all that needs an elasticity: crops, animals and processes.
    """
    subjects, inputs = {}, []
    keys = activities[held(activities, _KEYS)]
    users = {
        "elasticities": suppliers,
        "nitrogen": keys[(activities["nitrogen_kg_ha"] > 0) & ~has_agronomy],
        "rents": keys,
    }
    for name, (subject, column) in _PRIORS.items():
        if (table := tables[name]) and _in_use(table, column, users[name]):
            subjects[name] = subject
    caveats = []
    if subjects:
        caveats.append(
            f"Placeholders, not estimates, stand for the {listing(subjects.values())} in priors/, and set the size of "
            "every effect."
        )
    if (curves := tables.get("curves")) and (inputs := _on_reference_curves(curves, keys, keys[has_agronomy])):
        caveats.append(f"The yield curves for {listing(inputs)} are reference figures, not local evidence.")
    if not caveats:
        return notes
    text, own = " ".join([*caveats, *notes[:1]]), "".join(notes[:1])
    return [Message("caveat", text, placeholders=list(subjects), reference_curves=inputs, note=own), *notes[1:]]


def _on_reference_curves(curves: Table, fields: pd.DataFrame, fertilized: pd.DataFrame) -> list[str]:
    inputs = []
    for name, lines in curves.frame.groupby("input", sort=False):
        own = Table(curves.file, curves.rows, curves.typed, Findings())
        own.frame = lines
        if _in_use(own, "yield_without", fertilized if name == NITROGEN else fields, _REFERENCE_MARK):
            inputs.append(str(name))
    return inputs


def _in_use(table: Table, column: str, activities: pd.DataFrame, mark: str = _MARK) -> bool:
    stated = pd.to_numeric(table.frame["source"].str.extract(mark)[0], errors="coerce").to_numpy(dtype=float)
    unchanged = np.flatnonzero(np.isclose(stated, table.numbers(column), rtol=1e-5, atol=0))
    if not len(unchanged):
        return False
    return bool(np.isin(match_lines(table, _KEYS, activities), unchanged).any())
