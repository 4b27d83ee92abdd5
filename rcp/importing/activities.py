"""Join observations into activities, and choose the base year.

Each area is an activity, and takes every other figure from the nearest observation that fits it.
"""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from rcp.arrays import Floats, ratio
from rcp.display import amount
from rcp.errors import Findings, argument, by_caller, listing, refuse
from rcp.importing.recipe import KEYS
from rcp.reading.names import Names, name_key
from rcp.reading.titles import QUANTITIES
from rcp.study.checks.activities import years_in
from rcp.study.schema import ACTIVITY_KEYS

# Joining figures to areas

UNSPECIFIED = "unspecified"
_NEAREST_FIRST = ["crop", "region", "zone", "system", "year"]
_DISAGREEMENT = 0.05
_NOT_LENT = ("yield", "revenue")  # they would displace what a crop's own production tells


def join(
    areas: pd.DataFrame, observations: pd.DataFrame, labels: Mapping[int, str], findings: Findings
) -> pd.DataFrame:
    """The areas, with a column for each quantity: per hectare, per tonne or per kg."""
    unpriced = (observations["quantity"] == "price") & (observations["value"] == 0)
    others = observations[(observations["quantity"] != "area") & ~unpriced]
    aligned = [_align(rows, areas, labels[int(str(table))], findings) for table, rows in others.groupby("table")]
    others = pd.concat(aligned) if aligned else others
    area = areas["area"].to_numpy(dtype=float)
    activities = areas.copy()
    own = {}  # an activity's own figures, as against those that are spread to it
    for quantity in (name for name in QUANTITIES if name != "area"):
        rows = others[others["quantity"] == quantity]
        totals = rows["total"].to_numpy(dtype=bool)
        of_total = ratio(_nearest(areas, rows[totals], spreads=False), area)
        activities[quantity] = _first_given(_nearest(areas, rows[~totals], spreads=True), of_total)
        if quantity in ("yield", "price", "revenue"):
            figures = _first_given(_nearest(areas, rows[~totals], spreads=False), of_total)
            own[quantity] = np.where(figures > 0, figures, np.nan)
        if len(rows) and activities[quantity].isna().all():
            remedy = "Check its crops, places and years. A total for several activities is not shared out among them."
            findings.warn("figure_fits_no_activity", f"The {quantity} fits no activity, and is not used", remedy)

    # Production and revenue are per hectare by now.
    _compare("Production", "yield", activities["production"].to_numpy(), own["yield"], area, findings)
    activities["yield"] = _first_given(own["yield"], activities["production"], activities["yield"])
    own_unit_value, unit_value = (
        ratio(revenue, activities["yield"]) for revenue in (own["revenue"], activities["revenue"])
    )
    tonnes = area * activities["yield"].to_numpy()
    _compare("Revenue", "price", own_unit_value, own["price"], tonnes, findings)
    activities["price"] = _first_given(own["price"], own_unit_value, activities["price"], unit_value)
    activities["price"] = activities["price"].where(activities["price"] > 0)
    return _with_ids(activities.drop(columns=["production", "revenue"]))


def _first_given(*choices: "Floats | pd.Series[float]") -> Floats:
    values = np.asarray(choices[0], dtype=float)
    for choice in choices[1:]:
        values = np.where(np.isnan(values), choice, values)
    return values


def _compare(total: str, rate: str, implied: Floats, given: Floats, weights: Floats, findings: Findings) -> None:
    """Warn of a gap between a given rate and the one that its total implies, which suggests a wrong unit."""
    both = ~np.isnan(given + implied + weights)
    factor = float(ratio(weights[both] @ implied[both], weights[both] @ given[both]))
    if abs(factor - 1) > _DISAGREEMENT:
        message = f"{total} is {factor:.4g} times what the {rate} implies, and the {rate} is used"
        findings.warn("figures_disagree", message, "Check the units.")


def _align(rows: pd.DataFrame, areas: pd.DataFrame, label: str, findings: Findings) -> pd.DataFrame:
    """Put one table's places and crops in the areas' terms, and say which fit none."""
    regions, zones = set(areas["region"]), set(areas["zone"]) - {""}
    places = set(rows["region"]) - {""}
    if len(places & zones) > len(places & regions):
        rows = rows.assign(zone=rows["region"], region="")
    elif places and not places & regions and len(places) == 1 and not set(rows["zone"]) & zones:
        findings.warn(
            "place_stands_for_all",
            f"its one place, {listing(places)}, is none of the regions, so its figures hold for all",
            file=label,
        )
        rows = rows.assign(zone="", region="")
    elif not set(rows["zone"]) & zones:
        # With no zones among the areas, a lone zone is the nation, and one of several is a region.
        unplaced, lone = rows["region"] == "", rows["zone"].nunique() == 1
        rows = rows.assign(zone="", region=rows["region"].where(~unplaced | lone, rows["zone"]))

    rows = _with_longer_names(rows, areas, label, findings)
    for kind in ("zone", "region", "crop", "system"):
        known = Names.of(areas[kind].unique())
        strangers = [name for name in rows[kind].unique() if name and known.find(name) is None]
        close = {name: found for name in strangers[:200] if (found := known.closest(name, 0.8))}
        if unmatched := [f'"{name}" = "{found}"' for name, found in close.items() if found not in set(rows[kind])]:
            remedy = f"If the spelling differs, add under [rename] in import.toml: {listing(unmatched)}"
            findings.warn("figures_without_area", f"no area is given for its {kind} {listing(close)}", remedy, label)
        elif strangers and len(strangers) == rows[kind].nunique():
            remedy = f'Match them under [rename] in import.toml, as in "{strangers[0]}" = "its name among the areas".'
            findings.warn("none_has_an_area", f"none of its {kind}s has an area: {listing(strangers)}", remedy, label)
        if strangers:
            findings.understood.append(f"{label}: no area, so not used: {listing(strangers)}")
    return rows


def _with_longer_names(rows: pd.DataFrame, areas: pd.DataFrame, label: str, findings: Findings) -> pd.DataFrame:
    """Prices and inputs of 'Maize' serve for 'Maize (corn)', and of 'WHEAT' for 'WHEAT, WINTER', if they have none."""
    grown, kept = set(areas["crop"]), []
    borrowed: dict[str, str] = {}
    for quantity, own in rows.groupby("quantity", sort=False):
        rates = own[~own["total"].to_numpy(dtype=bool) & (quantity not in _NOT_LENT)]
        short = {name_key(name): name for name in set(rates["crop"]) - grown - {""}}
        lenders = {crop: name for crop in sorted(grown - set(own["crop"])) if (name := _shorter(crop, short))}
        kept += [own[~own["crop"].isin(lenders.values())]]
        kept += [rates[rates["crop"] == name].assign(crop=crop) for crop, name in lenders.items()]
        borrowed |= lenders
    if not borrowed:
        return rows
    pairs = listing(f"'{name}' for '{crop}'" for crop, name in borrowed.items())
    findings.warn(
        "shorter_name_used",
        f"figures are taken from a shorter name: {pairs}",
        "If that is wrong, give each its own.",
        label,
    )
    return pd.concat(kept)


def _shorter(crop: str, names_by_key: Mapping[str, str]) -> str | None:
    heads = [re.split(r"[,(]", crop)[0], *re.findall(r"\(([^()]*)\)$", crop)]
    return next((names_by_key[key] for key in map(name_key, heads) if key in names_by_key), None)


def _nearest(areas: pd.DataFrame, rows: pd.DataFrame, spreads: bool) -> Floats:
    """Each activity's value. One that `spreads` may come from a row with fewer keys; a total may not."""
    values = np.full(len(areas), np.nan)
    filled = rows[_NEAREST_FIRST] != ""
    for pattern in sorted(map(tuple, filled.drop_duplicates().to_numpy()), reverse=True):
        keys = [key for key, is_filled in zip(_NEAREST_FIRST, pattern, strict=True) if is_filled]
        alike = rows[(filled == np.array(pattern)).all(axis=1).to_numpy()]
        found = np.full(len(areas), alike["value"].iloc[0], dtype=float)
        if keys:
            lines = alike.drop_duplicates(keys)[[*keys, "value"]]
            found = areas[keys].merge(lines, how="left", on=keys)["value"].to_numpy(dtype=float)
        if not spreads:
            # A region's name may say which zone it is in.
            lacking = [key for key in KEYS if key not in keys and not (key == "zone" and "region" in keys)]
            sharing = areas.groupby(keys)["area"].transform("size") if keys else pd.Series(len(areas), areas.index)
            found = np.where((sharing == 1) | (areas[lacking] == "").all(axis=1), found, np.nan)
        values = _first_given(values, found)
    return values


def _with_ids(activities: pd.DataFrame) -> pd.DataFrame:
    """Make the regions' names unique, as two zones can each have a district of one name."""
    regions = activities["region"]
    shared = activities.groupby("region")["zone"].transform("nunique") > 1
    activities["region"] = regions.where(~shared, regions + ", " + activities["zone"])
    if (activities["system"] != "").any():
        activities["system"] = activities["system"].replace("", UNSPECIFIED)
    return activities.reset_index(drop=True)


# The base year

_FULL = 0.9  # of the activities of the fullest year


def read_years(text: str, place: str) -> list[str]:
    if text and not 0 < len(years_in(text)) <= 200:
        raise refuse("bad_import_year", "is not a year or a range", "Write 2016, or 2014-2016.", place, text)
    return [str(year) for year in years_in(text)]


def date_areas(areas: pd.DataFrame, observations: pd.DataFrame, years: list[str]) -> pd.DataFrame:
    """Give the base year to areas that have no year, if other figures have one."""
    dated = sorted(set(observations["year"]) - {""})
    undated = areas["year"] == ""
    if not dated or not undated.any():
        return areas
    if not years and len(dated) > 1:
        message = f"Some areas have no year, and other figures have several ({dated[0]} to {dated[-1]})"
        raise refuse(
            "areas_without_year", message, f"Say which the areas belong to, as in {argument('year', dated[-1])}."
        )
    return pd.concat([areas[~undated], *(areas[undated].assign(year=year) for year in years or dated)])


def choose_years(activities: pd.DataFrame, years: list[str], findings: Findings) -> list[str]:
    """The years asked for, or else the last that is nearly as complete as any. Empty if the data have none."""
    present = sorted(set(activities["year"][activities["area"] > 0]) - {""})
    if not present:
        return []
    if absent := [year for year in years if year not in present]:
        message = f"The files have no areas for {listing(absent)}"
        raise refuse("no_areas_for_year", message, f"Choose {argument('year')} from {listing(present, 30)}.")
    if years or len(present) == 1:
        return years or present
    complete = (activities[["area", "yield", "price"]] > 0).all(axis=1).groupby(activities["year"]).sum()
    last = str(complete.index[complete >= _FULL * complete.max()].max())
    remedy = f"Choose another, or a range to average, with {by_caller('the argument year', '--year')}."
    findings.warn(
        "base_year_chosen", f"The base year is {last}, the last full one from {present[0]} to {present[-1]}", remedy
    )
    return [last]


def keep_usable(activities: pd.DataFrame, years: list[str], findings: Findings) -> tuple[pd.DataFrame, list[str]]:
    """The activities without those that lack a yield or a price in the base year, and a sentence on each gap."""
    activities = activities[activities["area"] > 0]
    notes = []
    in_base = activities["year"].isin(years or [""])
    whole = activities["area"][in_base].sum()

    def lacking(quantity: str, given: "pd.Series[bool]") -> "pd.Series[bool]":
        return in_base & ~(given & in_base).groupby([activities[key] for key in ACTIVITY_KEYS]).transform("any")

    def described(rows: "pd.Series[bool]") -> str:
        area = activities["area"][rows].sum()
        crops = activities[rows].groupby("crop")["area"].sum().sort_values(ascending=False).index
        return f"{amount(area / max(1, len(years)), 'ha')} ({area / whole:.1%} of the area) of {listing(crops)}"

    def where(rows: "pd.Series[bool]") -> str:
        regions = activities["region"][rows].unique()
        return f" in {listing(regions, 5)}" if len(regions) < activities["region"][in_base].nunique() else ""

    left_out = pd.Series(False, activities.index)
    for quantity in ("yield", "price"):
        rows = lacking(quantity, activities[quantity] > 0) & ~left_out
        left_out |= rows
        if left_out[in_base].all():
            names = listing(activities["crop"][rows].unique())
            remedy = (
                "Check that the files spell the crops and regions alike, or match them under [rename] in import.toml."
            )
            raise refuse(
                "figure_not_found", f"No {quantity} was found for any area{_in(years)}. The crops are {names}", remedy
            )
        if rows.any():
            notes.append(f"Left out for want of a {quantity}: {described(rows)}")
            remedy = f"To keep them, import a table that gives their {quantity}{where(rows)}{_in(years)} too."
            findings.warn("rows_left_out", notes[-1], remedy)

    unpriced = (
        lacking("nitrogen_price", activities["nitrogen_price"].notna()) & (activities["nitrogen"] > 0) & ~left_out
    )
    if unpriced.any():
        notes.append(f"Nitrogen is left out, for want of its price, on {described(unpriced)}")
        findings.warn(
            "unpriced_nitrogen_left_out",
            notes[-1],
            "To keep it, import a table with a column such as 'Urea price (USD/t)' too.",
        )
        activities = activities.assign(nitrogen=activities["nitrogen"].mask(unpriced))
    unpaid = lacking("subsidy", activities["subsidy"].notna()) & (activities["nitrogen"] > 0) & ~left_out
    if unpaid.any() and activities["subsidy"].notna().any():
        message = f"No subsidy is given{where(unpaid)}{_in(years)}, so none is paid on {described(unpaid)}"
        findings.warn(
            "no_subsidy_given",
            message,
            "Write 0 if that is right. If not, check the subsidy's years and the spelling of names.",
        )
    return _with_repeats(activities[~_in_every_year(activities, left_out, in_base)], years), notes


def _in_every_year(
    activities: pd.DataFrame, left_out: "pd.Series[bool]", in_base: "pd.Series[bool]"
) -> "pd.Series[bool]":
    """The rows of all years for what the base year leaves out. Kept, they would show a fall that never happened."""
    crop = activities["crop"]
    whole_crop = crop.isin(crop[left_out]) & ~crop.isin(crop[in_base & ~left_out])
    return whole_crop | left_out.groupby([activities[key] for key in ACTIVITY_KEYS]).transform("any")


def _in(years: list[str]) -> str:
    return f" in {listing(years)}" if years else ""


def _with_repeats(activities: pd.DataFrame, years: list[str]) -> pd.DataFrame:
    """Add rows of no area, since a study selects years only if an activity repeats, and only years that it has."""
    present = set(activities["year"])
    if len(present | set(years)) < 2 or not years:
        return activities
    repeats = activities.duplicated(ACTIVITY_KEYS).any()
    first = activities.iloc[:1][["zone", *ACTIVITY_KEYS, "year"]]
    needed = set(years) - present if repeats else (present | set(years)) - set(first["year"])
    return pd.concat([activities, *(first.assign(year=year, area=0.0) for year in sorted(needed))])
