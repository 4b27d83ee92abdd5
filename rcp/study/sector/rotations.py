"""Rules on the share of a region's area that some crops take.

At most a share s is the row sum((1[crop in the set] - s) x) <= 0, and at least s is its negative.
"""

import re

import numpy as np
import pandas as pd

from rcp.arrays import Floats, ratio, sum_by
from rcp.errors import Problem, counted
from rcp.reading.names import Names
from rcp.reading.table import Table
from rcp.study.catalogue import Catalogue
from rcp.study.priors import NO_LINE, match_lines
from rcp.study.schema import ALIAS_SEPARATOR
from rcp.study.sector import shaped
from rcp.study.sector.lines import codes, pair_up, positions, tell_of_idle_lines, with_rows

_BOUNDS = ("min", "max")
_ROUNDING = 1e-6
_MOST_ERRORS = 50
_NEVER_IN_A_NAME = re.compile("[|;؛]")


def check_rotations(table: Table, catalogue: Catalogue) -> tuple[Table, dict[str, list[str]]]:
    """A line for each bound, and the crops for which each list of names stands."""
    frame = table.frame
    shares = frame[["min_share", "max_share"]]
    remedy = "Give min_share, max_share or both, as a fraction of the area."
    table.flag(shares.isna().all(axis=1) & table.sound(), "crops", "has no share", remedy)
    for column in shares:
        table.flag(frame[column] > 1, str(column), "is above 1", "Is it in %? Write 0.25 for a quarter of the area.")
    crossed = (frame["min_share"] > frame["max_share"]) & table.sound()
    table.flag(crossed, "min_share", "is above max_share", "Swap them, or mend one.")

    members = _resolve_crops(table, catalogue)
    # The study's digest keeps the order of lines with the same keys, as a min and a max can have.
    frame = table.frame = frame.sort_values(["min_share", "max_share"])
    by_bound = pd.concat([frame.assign(bound=bound, share=frame[f"{bound}_share"]) for bound in _BOUNDS])
    by_bound = by_bound[np.tile(table.sound(), 2) & by_bound["share"].notna()].sort_index(kind="stable")
    listed = by_bound["crops"].map({name: "; ".join(crops) for name, crops in members.items()}).astype(str)
    rule = by_bound["bound"] + "_share of " + listed + (" on " + by_bound["system"]).where(by_bound["system"] != "", "")
    lines = with_rows(table, by_bound[["crops", "system", "zone", "region", "bound", "share"]].assign(rule=rule))

    rows = pd.Series(lines.frame.index)
    first = rows.groupby([lines.frame[key].to_numpy() for key in ("rule", "zone", "region")]).transform("min")
    earlier = dict(zip(rows[rows != first], first[rows != first], strict=True))
    message = "repeats the crops, bound and place of an earlier row"
    repeats = frame.index.isin(list(earlier))
    table.flag(repeats, "crops", message, lambda row: f"Merge it with row {earlier[row]}, or remove one.")
    return lines, members


def _resolve_crops(table: Table, catalogue: Catalogue) -> dict[str, list[str]]:
    names, crops = catalogue.names, catalogue.crops

    def find(typed: str) -> str | None:
        return names["crop"].find(typed) or names["group"].find(typed)

    members, written, faults = {}, {}, {}
    for cell in filter(None, table.frame["crops"].unique()):
        # A comma separates names, unless it is part of one, as in "Beans, dry".
        pieces = [cell] if find(cell) else _NEVER_IN_A_NAME.split(cell)
        typed = [part.strip() for one in pieces for part in ([one] if find(one) else ALIAS_SEPARATOR.split(one))]
        ids = {name: find(name) for name in typed if name}
        if unknown := [name for name, id_ in ids.items() if id_ is None]:
            hint = Names.of(names["crop"].ids + names["group"].ids).hint(unknown[0])
            if names["animal"].find(unknown[0]):
                hint = "An animal takes no share of the area."
            faults[cell] = hint if unknown == [cell] else f"Mend '{unknown[0]}', with ; between names. {hint}"
            continue
        known = list(dict.fromkeys(filter(None, ids.values())))
        groups = [id_ for id_ in known if id_ not in crops.index]
        written[cell] = "; ".join(known)
        members[written[cell]] = list(crops.index[crops.index.isin(known) | crops["group"].isin(groups)])
        if not known:
            faults[cell] = "Name at least one."
    cells = table.frame["crops"]
    message = "is not a list of this study's crops or groups"
    table.flag(cells.isin(list(faults)), "crops", message, lambda row: faults[cells[row]])
    table.frame["crops"] = cells.map(written).fillna(cells).astype(str)
    return members


def resolve_rotations(
    lines: Table, members: dict[str, list[str]], crops: pd.DataFrame, regions: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The constraints and their uses. `crops` are the producers that are not animals."""
    rules = _rules_by_region(lines, regions)
    row, activity = pair_up(rules["place"].to_numpy(), codes(crops["region"]), lines.file)
    system = positions(crops["system"].cat.categories, rules["system"])
    covered = (rules["system"] == "").to_numpy()[row] | (system[row] == codes(crops["system"])[activity])
    has_land, row = np.unique(row[covered], return_inverse=True)
    rules, activity = rules.iloc[has_land], activity[covered]
    tell_of_idle_lines(lines, rules["line"].to_numpy())

    names = crops["activity"].cat.categories
    belongs = np.array([names.isin(one) for one in members.values()], dtype=bool).reshape(len(members), len(names))
    inside = belongs[positions(pd.Index(list(members)), rules["crops"])[row], codes(crops["activity"])[activity]]
    area = crops["level"].to_numpy()[activity]
    actual = ratio(sum_by(row, area * inside, len(rules)), sum_by(row, area, len(rules)))
    sign, share = np.where(rules["bound"] == "max", 1.0, -1.0), rules["share"].to_numpy()
    excess = sign * (actual - share)
    _report_broken(lines, rules, actual, excess)
    share = np.where(excess > 0, actual, share)  # what is left is rounding, and the base year must be feasible

    uses = pd.DataFrame({"constraint": row, "activity": activity, "amount": sign[row] * (inside - share[row])})
    zeros = dict.fromkeys(["available", "shadow_price", "supply_elasticity"], 0.0)
    constraints = rules.assign(kind="rotation", name=rules["crops"], unit="ha", share=share, **zeros)
    return shaped("constraints", constraints), shaped("uses", uses[uses["amount"] != 0])


def _rules_by_region(lines: Table, regions: pd.DataFrame) -> pd.DataFrame:
    """The line that holds for each rule in each region, with its position in `line` and the region's in `place`."""
    frame = lines.frame
    rule, rules = frame["rule"].factorize(sort=True)
    named = positions(regions.index, frame["region"])
    general = np.unique(rule[frame["region"] == ""])
    anywhere, which = pair_up(np.zeros(len(regions), np.intp), np.zeros(len(general), np.intp), lines.file)
    width = max(len(rules), 1)
    pairs = np.concatenate([anywhere * width + general[which], (named * width + rule)[named >= 0]])
    place, code = np.divmod(np.sort(pd.unique(pairs)), width)
    targets = pd.DataFrame(
        {
            "rule": pd.Categorical.from_codes(code, pd.Index(rules)),
            "zone": pd.Categorical(regions["zone"])[place],
            "region": pd.Categorical.from_codes(place, regions.index),
        }
    )
    line = match_lines(lines, ["rule", "zone", "region"], targets)
    found = targets.assign(line=line, place=place).iloc[np.flatnonzero(line != NO_LINE)]
    taken = frame[["crops", "system", "bound", "share"]].iloc[found["line"].to_numpy()].set_axis(found.index)
    return pd.concat([found, taken], axis=1)


def _report_broken(lines: Table, rules: pd.DataFrame, actual: Floats, excess: Floats) -> None:
    """One error for each line, which names the region that is furthest off."""
    broken = rules.assign(actual=actual, excess=excess)[excess > _ROUNDING]
    counts = broken["line"].value_counts()
    worst = broken.sort_values("excess", ascending=False, kind="stable").drop_duplicates("line")
    for one in worst.sort_values("line").head(_MOST_ERRORS).to_dict("records"):
        row, column = lines.frame.index[one["line"]], f"{one['bound']}_share"
        area = f"{one['system']} area".strip()
        message = f"is broken in the base year: the share of {one['crops']} in the {area} of {one['region']}"
        message += f" is {one['actual']:.7g}"
        if others := counts[one["line"]] - 1:
            message += f", and it is broken in {counted(others, 'other region')}"
        remedy = "Loosen it, or keep it to the system, zones or regions where it holds."
        lines.findings.errors.append(Problem(message, remedy, lines.file, row, column, f"{one['share']:.10g}"))
