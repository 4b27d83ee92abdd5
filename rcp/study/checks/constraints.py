"""The tables of what holds a region back, apart from land: resources and rotations.

Rules on the share of a region's area that some crops take.

At most a share s is the row sum((1[crop in the set] - s) x) <= 0, and at least s is its negative.

The rows that hold exactly in the base year, fixed land and fixed resources with a price, must leave a choice.

Calibration inverts A G⁻¹ A' over these rows. If they depend on each other, their prices cannot be told apart; if
there are as many as activities, nothing responds to a price, and no elasticity can be fitted.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcp.arrays import Floats, Ints, ratio, sum_by
from rcp.errors import Problem, counted, listing
from rcp.reading.names import Names
from rcp.reading.table import Table
from rcp.study.catalogue import Catalogue
from rcp.study.checks.priors import NO_LINE, match_lines
from rcp.study.schema import ALIAS_SEPARATOR
from rcp.study.sector import PLACE_KEYS, codes, coefficients, pair_up, positions, shaped, tell_of_idle_lines, with_rows

_ROUNDING = 1e-6
_MOST_UNUSED = 0.005


def check_resources(table: Table, uses: Table) -> None:
    table.forbid_duplicates(["resource", "region"])
    uses.forbid_duplicates(["activity", "resource", *PLACE_KEYS])
    frame = table.frame
    unpriced = ~(frame["shadow_price"] > 0) & table.sound()
    remedy = "Say how much there is, or give a shadow_price if the base year uses all of it."
    table.flag(unpriced & frame["available"].isna(), "available", "no_amount_available", "gives no number", remedy)
    remedy = "Give the price to which its supply responds, or empty the cell."
    table.flag(
        unpriced & (frame["supply_elasticity"] > 0),
        "supply_elasticity",
        "elasticity_without_price",
        "needs a shadow_price",
        remedy,
    )

    spellings = Names.of(frame["unit"].tolist())
    units = frame["unit"].map({unit: spellings.find(unit) for unit in frame["unit"].unique()})
    first = units.groupby(frame["resource"]).transform("first")
    message = "is not the unit that an earlier row gives this resource"
    table.flag(
        units.notna() & (units != first),
        "unit",
        "resource_units_differ",
        message,
        lambda row: f"Convert the row to {first[row]}.",
    )
    frame["unit"] = first.fillna("").astype(str)


def resolve_resources(
    table: Table, lines: Table, producers: pd.DataFrame, regions: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The constraints and their uses. The table is left with a row for each constraint, in the same order."""
    names = pd.Index(sorted(table.frame["resource"].unique()))
    resource = positions(names, table.frame["resource"])
    region = positions(regions.index, table.frame["region"])
    order = np.lexsort((resource, region))
    order = order[region[order] >= 0]
    table.frame, resource, region = table.frame.iloc[order], resource[order], region[order]

    uses = coefficients(lines, "resource", "amount", producers)
    used = names.get_indexer(uses["resource"].cat.categories)[codes(uses["resource"])]
    user = codes(producers["region"])[uses["activity"].to_numpy()]
    constraint = pd.Index(region * len(names) + resource).get_indexer(pd.Index(user * len(names) + used))
    unlisted = pd.DataFrame({"resource": used, "region": user})[constraint < 0].drop_duplicates()
    if len(unlisted):
        places = [f"{names[one]} in {listing(regions.index[at], 3)}" for one, at in _by_resource(unlisted)]
        table.findings.understood.append(f"{table.file}: not listed, so without limit: {'; '.join(places)}")
    uses = uses.assign(constraint=constraint)[constraint >= 0].sort_values("constraint", kind="stable")

    remedy = f"Add its uses to {lines.file}, or remove it."
    unused = ~np.isin(resource, used[constraint >= 0]) & ~(table.numbers("shadow_price") > 0)
    table.flag(unused, "resource", "resource_unused", "is used by nothing", remedy, warning=True)
    amounts = uses["amount"].to_numpy() * producers["level"].to_numpy()[uses["activity"].to_numpy()]
    net, gross = (sum_by(uses["constraint"].to_numpy(), values, len(order)) for values in (amounts, np.abs(amounts)))
    constraints = table.frame.fillna({"shadow_price": 0, "supply_elasticity": 0}).assign(
        kind="resource",
        zone=regions["zone"].to_numpy()[region],
        name=table.frame["resource"],
        system="",
        available=_available(table, net, gross, lines.file),
        bound="",
        share=np.nan,
    )
    return shaped("constraints", constraints), shaped("uses", uses)


def _by_resource(pairs: pd.DataFrame, most: int = 12) -> list[tuple[int, list[int]]]:
    resources = np.unique(pairs["resource"])[:most]
    return [(resource, sorted(pairs["region"][pairs["resource"] == resource])) for resource in resources]


def _available(table: Table, net: Floats, gross: Floats, uses_file: str) -> Floats:
    """With rounding taken out, so that the base year is exactly feasible, and uses all of a priced resource."""
    frame, stated, priced = table.frame, table.numbers("available"), table.numbers("shadow_price") > 0
    use = pd.Series(net, frame.index)

    def base(row: int) -> str:
        amount = f"{use[row]:,.10g} {frame['unit'][row]}".strip()
        return f"The base year's net use of {frame['resource'][row]} in {frame['region'][row]} is {amount}."

    def too_little(row: int) -> str:
        return f"{base(row)} Raise it, or check that {uses_file} is per hectare or head, in the same unit."

    def too_much(row: int) -> str:
        return f"{base(row)} Empty this cell if all of it is used; if some is spare, empty shadow_price."

    def no_use(row: int) -> str:
        return f"{base(row)} Add its uses to {uses_file}, or give what is available and no price."

    idle = priced & (net <= _ROUNDING * gross)
    table.flag(idle, "shadow_price", "priced_without_use", "is the price of a resource that has no net use", no_use)
    table.flag(net > stated + _ROUNDING * gross, "available", "resource_overused", "is less than is used", too_little)
    spare = priced & ~idle & (net < stated * (1 - _MOST_UNUSED))
    table.flag(
        spare,
        "available",
        "priced_with_slack",
        "leaves over 0.5% unused, though the resource has a shadow price",
        too_much,
    )
    return np.where(priced, net, np.maximum(stated, net))


_BOUNDS = ("min", "max")
_MOST_ERRORS = 50
_NEVER_IN_A_NAME = re.compile("[|;؛]")


def check_rotations(table: Table, catalogue: Catalogue) -> tuple[Table, dict[str, list[str]]]:
    """A line for each bound, and the crops for which each list of names stands."""
    frame = table.frame
    shares = frame[["min_share", "max_share"]]
    remedy = "Give min_share, max_share or both, as a fraction of the area."
    table.flag(shares.isna().all(axis=1) & table.sound(), "crops", "rotation_without_share", "has no share", remedy)
    for column in shares:
        table.flag(
            frame[column] > 1,
            str(column),
            "share_above_one",
            "is above 1",
            "Is it in %? Write 0.25 for a quarter of the area.",
        )
    crossed = (frame["min_share"] > frame["max_share"]) & table.sound()
    table.flag(crossed, "min_share", "shares_reversed", "is above max_share", "Swap them, or mend one.")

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
    table.flag(
        repeats, "crops", "repeated_rotation", message, lambda row: f"Merge it with row {earlier[row]}, or remove one."
    )
    return lines, members


def _resolve_crops(table: Table, catalogue: Catalogue) -> dict[str, list[str]]:
    names, crops = catalogue.names, catalogue.crops

    def find(typed: str) -> str | None:
        return names["crop"].find(typed) or names["group"].find(typed)

    members, written, faults = {}, {}, {}
    for cell in filter(None, table.frame["crops"].unique()):
        # A comma separates names, unless it is part of one, as in "Beans, dry".
        pieces = [cell] if find(cell) else _NEVER_IN_A_NAME.split(cell)
        typed = [
            part.strip() for piece in pieces for part in ([piece] if find(piece) else ALIAS_SEPARATOR.split(piece))
        ]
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
    table.flag(cells.isin(list(faults)), "crops", "unknown_rotation_crops", message, lambda row: faults[cells[row]])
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
    belongs = np.array([names.isin(member) for member in members.values()], dtype=bool).reshape(
        len(members), len(names)
    )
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
        lines.findings.errors.append(
            Problem("rotation_broken", message, remedy, lines.file, row, column, f"{one['share']:.10g}")
        )


_DEPENDENT = 1e-6  # the least singular value of rows of length 1
_MOST_REGIONS_NAMED = 10
_REMEDY = "Give a resource a supply_elasticity, or what is available and no shadow_price, or remove it."


def check_freedom(
    table: Table, resources: pd.DataFrame, uses: pd.DataFrame, producers: pd.DataFrame, rents: pd.DataFrame
) -> None:
    """`table` holds the lines of `resources`, in the same order."""
    fixed = (resources["shadow_price"] > 0) & (resources["supply_elasticity"] == 0) & table.sound()
    if not fixed.any():
        return
    rows, entries = _binding_rows(resources[fixed].assign(line=table.frame.index[fixed]), uses, producers, rents)
    region = codes(producers["region"])
    faults = []
    for members, matrices in _matrices(rows["region"].to_numpy(), entries, region):
        _, height, width = matrices.shape
        rank = (np.linalg.svd(matrices, compute_uv=False) > _DEPENDENT).sum(axis=1)
        faulty = np.flatnonzero((rank < height) | (rank == width))
        faults += [(members[at], matrices[at], rank[at]) for at in faulty]

    faults.sort(key=lambda fault: fault[0])
    for count, (place, matrix, independent) in enumerate(faults[:_MOST_REGIONS_NAMED], 1):
        own, name = rows[rows["region"] == place], producers["region"].cat.categories[place]
        if independent < len(own):
            own = own[np.abs(np.linalg.svd(matrix)[0][:, independent:]).max(axis=1) > 1000 * _DEPENDENT]
            fault = "the use of one follows from that of the rest, so their prices cannot be told apart"
        else:
            fault = "that settles every area and herd there, so nothing could respond to a price"
        message = (
            f"{listing(own['name'])} in {name} {'are' if len(own) > 1 else 'is'} fixed and fully used, and {fault}"
        )
        remedy = _REMEDY
        if count == _MOST_REGIONS_NAMED and faults[count:]:
            remedy += f" The like goes for {counted(len(faults) - count, 'other region')}."
        table.findings.errors.append(Problem("no_freedom", message, remedy, table.file, int(own["line"].max())))


def _binding_rows(
    fixed: pd.DataFrame, uses: pd.DataFrame, producers: pd.DataFrame, rents: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """In the regions that have a fixed resource: each row's region, name and line, and the entries of all rows."""
    regions, systems = (producers[key].cat.categories for key in ("region", "system"))
    lands = rents[rents["supply_elasticity"] == 0].index.to_frame(index=False)
    lands = lands[lands["region"].isin(fixed["region"].unique())]
    land_names = (lands["system"] + " land").where(lands["system"] != "all", "land")
    rows = pd.concat([lands.assign(name=land_names, line=0), fixed], ignore_index=True)
    rows = rows[["name", "line"]].assign(region=positions(regions, rows["region"]))

    land_codes = positions(regions, lands["region"]) * len(systems) + positions(systems, lands["system"])
    own_codes = codes(producers["region"]) * len(systems) + codes(producers["system"])
    land = pd.Index(land_codes).get_indexer(pd.Index(own_codes))
    on_land = pd.DataFrame({"row": land, "activity": np.arange(len(land)), "amount": 1.0})[land >= 0]
    resource = positions(fixed.index, uses["constraint"])
    entries = pd.concat([on_land, uses.assign(row=len(lands) + resource)[resource >= 0][on_land.columns]])
    # G⁻¹ grows with the level, so this is the scale on which the calibration sees the rows.
    entries["amount"] *= np.sqrt(producers["level"].to_numpy()[entries["activity"].to_numpy()])
    return rows, entries


def _matrices(row_region: Ints, entries: pd.DataFrame, activity_region: Ints) -> Iterator[tuple[Ints, Floats]]:
    """Regions with the same numbers of rows and activities, and the stack of their matrices, with rows of length 1."""
    widths = np.bincount(activity_region)
    heights = np.bincount(row_region, minlength=len(widths))
    shape = heights * (widths.max() + 1) + widths
    row_place, activity_place = (
        pd.Series(codes).groupby(codes).cumcount().to_numpy() for codes in (row_region, activity_region)
    )
    for _, group in entries.groupby(shape[row_region[entries["row"].to_numpy()]]):
        row, activity = group["row"].to_numpy(), group["activity"].to_numpy()
        members, member = np.unique(row_region[row], return_inverse=True)
        matrices = np.zeros((len(members), heights[members[0]], widths[members[0]]))
        matrices[member, row_place[row], activity_place[activity]] = group["amount"]
        yield members, matrices / np.linalg.norm(matrices, axis=2, keepdims=True)
