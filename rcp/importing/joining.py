"""Join observations into activities. Each area is one, and takes every other figure from the nearest that fits."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from rcp.arrays import Floats, ratio
from rcp.errors import Findings, listing
from rcp.importing.recipe import KEYS
from rcp.reading.names import Names, name_key
from rcp.reading.titles import QUANTITIES

UNSPECIFIED = "unspecified"
_NEAREST_FIRST = ["crop", "region", "zone", "system", "year"]
_ROUNDING = 0.01
_DISAGREEMENT = 0.05
_NOT_LENT = ("yield", "revenue")  # they would displace what a crop's own production tells


def find_areas(observations: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The areas, without those that are totals of others."""
    areas = observations[observations["quantity"] == "area"]
    placed = areas["region"] != ""
    if placed.any() and not placed.all():
        names = areas["zone"][~placed].replace("", "all regions together").unique()
        findings.warn(f"Left out as totals of their regions: the areas of {listing(names)}")
        areas = areas[placed]

    # A total over systems gives way to its parts only where they make up all of it.
    whole = areas["system"] == ""
    keys = [areas[key] for key in KEYS if key != "system"]
    total, parts = (areas["value"].where(rows).groupby(keys).transform("sum") for rows in (whole, ~whole))
    complete = parts >= (1 - _ROUNDING) * total
    if (partial := ~whole & ~complete).any():
        message = f"The areas by system fall short of the total for {listing(areas['crop'][partial].unique())}"
        findings.warn(f"{message}, so there the total is used")
    return areas[np.where(whole, ~complete | (parts == 0), complete)][[*KEYS, "value"]].rename(
        columns={"value": "area"}
    )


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
            findings.warn(f"The {quantity} fits no activity, and is not used", remedy)

    # Production and revenue are per hectare by now.
    _compare("Production", "yield", activities["production"].to_numpy(), own["yield"], area, findings)
    activities["yield"] = _first_given(own["yield"], activities["production"], activities["yield"])
    own_unit_value, unit_value = (ratio(one, activities["yield"]) for one in (own["revenue"], activities["revenue"]))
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
    """A wrong unit shows as a gap between the rate that is given, and the one that its total implies."""
    both = ~np.isnan(given + implied + weights)
    factor = float(ratio(weights[both] @ implied[both], weights[both] @ given[both]))
    if abs(factor - 1) > _DISAGREEMENT:
        message = f"{total} is {factor:.4g} times what the {rate} implies, and the {rate} is used"
        findings.warn(message, "Check the units.")


def _align(rows: pd.DataFrame, areas: pd.DataFrame, label: str, findings: Findings) -> pd.DataFrame:
    """Put one table's places and crops in the areas' terms, and say which fit none."""
    regions, zones = set(areas["region"]), set(areas["zone"]) - {""}
    places = set(rows["region"]) - {""}
    if len(places & zones) > len(places & regions):
        rows = rows.assign(zone=rows["region"], region="")
    elif places and not places & regions and len(places) == 1 and not set(rows["zone"]) & zones:
        findings.warn(
            f"its one place, {listing(places)}, is none of the regions, so its figures hold for all", file=label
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
            findings.warn(f"no area is given for its {kind} {listing(close)}", remedy, label)
        elif strangers and len(strangers) == rows[kind].nunique():
            remedy = f'Match them under [rename] in import.toml, as in "{strangers[0]}" = "its name among the areas".'
            findings.warn(f"none of its {kind}s has an area: {listing(strangers)}", remedy, label)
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
    findings.warn(f"figures are taken from a shorter name: {pairs}", "If that is wrong, give each its own.", label)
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
    """Two zones can each have a district of one name."""
    regions = activities["region"]
    shared = activities.groupby("region")["zone"].transform("nunique") > 1
    activities["region"] = regions.where(~shared, regions + ", " + activities["zone"])
    if (activities["system"] != "").any():
        activities["system"] = activities["system"].replace("", UNSPECIFIED)
    return activities.reset_index(drop=True)
