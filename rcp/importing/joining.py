"""Find, for each area, the nearest observation that fits it, and keep count of the tables that were used."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rcp.arrays import Bools, Floats, Ints, ratio
from rcp.display import amount
from rcp.errors import Findings, listing
from rcp.importing.recipe import KEYS
from rcp.reading.names import Names, name_key
from rcp.study.schema import ACTIVITY_KEYS

NATION, ZONE, REGION = range(3)
_NEAREST_FIRST = ["crop", "region", "zone", "system", "year"]
_NOT_LENT = ("yield", "revenue")  # they would displace what a crop's own production tells
_STRANGER, _ANY = -1, -2  # the codes of a name that no area has, and of an empty key


def first_given(*choices: Floats) -> Floats:
    values = choices[0]
    for choice in choices[1:]:
        values = np.where(np.isnan(values), choice, values)
    return values


@dataclass(frozen=True)
class Picked:
    """Each activity's value, and the row of `Figures` that it came from. The row means nothing beside NaN."""

    values: Floats
    rows: Ints

    @property
    def given(self) -> Bools:
        return ~np.isnan(self.values)

    def otherwise(self, *others: Self) -> "Picked":
        values, rows = self.values, self.rows
        for other in others:
            gaps = np.isnan(values)
            values, rows = np.where(gaps, other.values, values), np.where(gaps, other.rows, rows)
        return Picked(values, rows)

    def per(self, divisor: Floats) -> "Picked":
        return Picked(ratio(self.values, divisor), self.rows)

    def positive(self) -> "Picked":
        return Picked(np.where(self.values > 0, self.values, np.nan), self.rows)


@dataclass(frozen=True)
class Fit:
    """How the rows that have the same keys filled fit the activities."""

    keys: list[str]
    is_total: bool
    place: int
    group: Ints  # activities of one group have these keys in common
    picked: Picked


@dataclass(frozen=True)
class Source:
    table: str
    quantity: str
    product: str


class Figures:
    """Observations with their keys as numbers. Arrays are by row, but `area`, `year` and `in_base` are by activity."""

    def __init__(
        self, areas: pd.DataFrame, observations: pd.DataFrame, labels: Mapping[int, str], findings: Findings
    ) -> None:
        """`observations` has only those that are to be joined to the areas."""
        self.area: Floats = areas["area"].to_numpy(dtype=float)
        self.in_base: Bools = np.ones(len(areas), dtype=bool)
        self.sources: list[Source] = []
        self._of_areas: dict[str, Ints] = {}
        self._names: dict[str, pd.Index] = {}
        for key in KEYS:
            self._of_areas[key], names = areas[key].factorize()
            self._names[key] = pd.Index(names)
        self.year = self._of_areas["year"]

        parts = [self._coded(observations.iloc[:0], "")]
        for table, positions in observations.groupby("table").indices.items():
            label = labels[int(str(table))]
            rows = observations if len(positions) == len(observations) else observations.iloc[positions]
            parts.append(self._coded(_align(rows, self._names, label, findings), label))
        coded = pd.concat(parts)
        self._keys = {key: coded[key].to_numpy() for key in KEYS}
        self._value, self._source = coded["value"].to_numpy(), coded["source"].to_numpy()
        self.is_total: Bools = coded["total"].to_numpy()
        self.is_dated: Bools = self._keys["year"] != _ANY
        self.has_crop: Bools = self._keys["crop"] != _ANY
        self._place = np.maximum(REGION * (self._keys["region"] != _ANY), ZONE * (self._keys["zone"] != _ANY))
        self.used: set[Source] = set()
        self.used_in_base: set[Source] = set()

    def _coded(self, rows: pd.DataFrame, label: str) -> pd.DataFrame:
        columns = {"total": rows["total"].to_numpy(dtype=bool), "value": rows["value"].to_numpy(dtype=float)}
        for key in KEYS:
            codes, names = rows[key].factorize()
            known = self._names[key].get_indexer(pd.Index(names))
            columns[key] = np.where(names == "", _ANY, known).astype(np.int32)[codes]
        (quantity, quantities), (product, products) = rows["quantity"].factorize(), rows["product"].factorize()
        source, pairs = pd.factorize(quantity * len(products) + product)
        columns["source"] = (source + len(self.sources)).astype(np.int32)
        self.sources += [Source(label, quantities[at // len(products)], products[at % len(products)]) for at in pairs]
        return pd.DataFrame(columns)

    def rows(self, *quantities: str, product: str = "") -> Ints:
        is_wanted = [source.quantity in quantities and source.product == product for source in self.sources]
        return np.flatnonzero(np.array(is_wanted, dtype=bool)[self._source])

    def rows_of(self, source: Source) -> Ints:
        return np.flatnonzero(np.array([other == source for other in self.sources])[self._source])

    def nothing(self) -> Picked:
        return Picked(np.broadcast_to(np.nan, len(self.area)), np.broadcast_to(np.intp(0), len(self.area)))

    def place(self, picked: Picked) -> Ints:
        """NATION, ZONE or REGION, wherever there is a value."""
        return self._place[picked.rows] if len(self._place) else picked.rows

    def needs_year(self, series: Ints) -> Bools:
        """The other years than the base of crops that have dated figures among these. No undated one fills them."""
        crops = np.unique(self._keys["crop"][series[self.is_dated[series]]])
        return np.asarray(~self.in_base & (np.isin(self._of_areas["crop"], crops) | (_ANY in crops)))

    def fits(self, rows: Ints, series: Ints | None = None) -> Iterator[Fit]:
        """The nearest first, and a total before a rate. `series` has the rows that tell of the same thing."""
        if not len(rows):
            return
        needs_year = self.needs_year(rows if series is None else series)
        patterns = np.zeros(len(rows), dtype=np.int8)
        for is_filled in [*(self._keys[key][rows] != _ANY for key in _NEAREST_FIRST), self.is_total[rows]]:
            patterns = 2 * patterns + is_filled
        for pattern in np.unique(patterns)[::-1]:
            alike = rows[patterns == pattern]
            first = alike[0]
            keys = [key for key in _NEAREST_FIRST if self._keys[key][first] != _ANY]
            of_areas, of_rows = np.zeros(len(self.area), dtype=np.int64), np.zeros(len(alike), dtype=np.int64)
            for key in keys:
                size = len(self._names[key]) + 1
                of_areas = of_areas * size + (self._of_areas[key] - _STRANGER)
                of_rows = of_rows * size + (self._keys[key][alike] - _STRANGER)
            group, groups = pd.factorize(of_areas)
            is_first = ~pd.Index(of_rows).duplicated()
            at = pd.Index(of_rows[is_first]).get_indexer(pd.Index(groups))[group]
            found = alike[is_first][at]
            values = np.where((at >= 0) & (self.is_dated[first] | ~needs_year), self._value[found], np.nan)
            yield Fit(keys, bool(self.is_total[first]), int(self._place[first]), group, Picked(values, found))

    def nearest(self, rows: Ints, series: Ints | None = None, spreads: bool = True) -> Picked:
        """Per hectare where a row is a total. Only a rate `spreads` from one row to several activities."""
        rates, totals = self.nothing(), self.nothing()
        for fit in self.fits(rows, series):
            picked = fit.picked
            if fit.is_total or not spreads:
                picked = Picked(np.where(self._is_alone(fit), picked.values, np.nan), picked.rows)
            if fit.is_total:
                totals = totals.otherwise(picked.per(self.area))
            else:
                rates = rates.otherwise(picked)
        return rates.otherwise(totals) if len(rows) else rates

    def _is_alone(self, fit: Fit) -> Bools:
        # A region's name may say which zone it is in.
        lacking = [key for key in KEYS if key not in fit.keys and not (key == "zone" and "region" in fit.keys)]
        has_no_more = np.ones(len(self.area), dtype=bool)
        for key in lacking:
            has_no_more &= np.asarray(self._names[key] == "")[self._of_areas[key]]
        return np.asarray((np.bincount(fit.group)[fit.group] == 1) | has_no_more)

    def sources_of(self, picked: Picked, where: Bools | bool = True) -> set[Source]:
        return {self.sources[at] for at in pd.unique(self._source[picked.rows[picked.given & where]])}

    def use(self, picked: Picked, where: Bools | bool = True) -> Floats:
        """The values, noting which tables they came from."""
        self.used |= self.sources_of(picked, where)
        self.used_in_base |= self.sources_of(picked, self.in_base & where)
        return picked.values


class BaseYear:
    """Tells of some of the base year's activities."""

    def __init__(self, activities: pd.DataFrame, years: list[str]) -> None:
        self._activities, self._years = activities, years
        self.area: Floats = activities["area"].to_numpy(dtype=float)
        self.rows: Bools = activities["year"].isin(years or [""]).to_numpy() & (self.area > 0)
        self.when = f" in {listing(years)}" if years else ""
        self._activity = activities.groupby(ACTIVITY_KEYS, sort=False).ngroup().to_numpy()

    def in_any_year(self, rows: Bools) -> Bools:
        """The rows of all years of these rows' activities."""
        return np.asarray(np.bincount(self._activity, rows)[self._activity] > 0)

    def lacking(self, given: Bools) -> Bools:
        """The base rows of activities that have a figure in none of the base years."""
        return self.rows & ~self.in_any_year(given & self.rows)

    def total(self, per_ha: Floats, rows: Bools | bool = True) -> float:
        """In a mean base year."""
        return float(np.nansum((self.area * per_ha)[self.rows & rows])) / max(1, len(self._years))

    def described(self, rows: Bools) -> str:
        these = self._activities.loc[rows & self.rows, ["crop", "area"]]
        crops = these.groupby("crop")["area"].sum().sort_values(ascending=False, kind="stable")
        area, share = crops.sum() / max(1, len(self._years)), crops.sum() / self.area[self.rows].sum()
        return f"{amount(area, 'ha')} ({share:.1%} of the area) of {listing(crops.index)}"

    def where(self, rows: Bools) -> str:
        regions = self._activities["region"]
        named = regions[rows & self.rows].unique()
        return f" in {listing(named, 5)}" if len(named) < regions[self.rows].nunique() else ""


def _align(rows: pd.DataFrame, names: Mapping[str, pd.Index], label: str, findings: Findings) -> pd.DataFrame:
    """Put one table's places and crops in the areas' terms, and say which fit none."""
    regions, zones = set(names["region"]), set(names["zone"]) - {""}
    places, is_zoned = set(rows["region"].unique()) - {""}, bool(set(rows["zone"].unique()) & zones)
    if len(places & zones) > len(places & regions):
        rows = rows.assign(zone=rows["region"], region="")
    elif places and not places & regions and len(places) == 1 and not is_zoned:
        findings.warn(
            "place_stands_for_all",
            f"its one place, {listing(places)}, is none of the regions, so its figures hold for all",
            file=label,
        )
        rows = rows.assign(zone="", region="")
    elif not is_zoned:
        # With no zones among the areas, a lone zone is the nation, and one of several is a region.
        unplaced, lone = rows["region"] == "", rows["zone"].nunique() == 1
        rows = rows.assign(zone="", region=rows["region"].where(~unplaced | lone, rows["zone"]))

    rows = _with_longer_names(rows, set(names["crop"]), label, findings)
    for kind in ("zone", "region", "crop", "system"):
        known, given = Names.of(names[kind]), dict.fromkeys(rows[kind].unique())
        strangers = [name for name in given if name and known.find(name) is None]
        close = {name: found for name in strangers[:200] if (found := known.closest(name, 0.8))}
        if unmatched := [f'"{name}" = "{found}"' for name, found in close.items() if found not in given]:
            remedy = f"If the spelling differs, add under [rename] in import.toml: {listing(unmatched)}"
            findings.warn("figures_without_area", f"no area is given for its {kind} {listing(close)}", remedy, label)
        elif strangers and len(strangers) == len(given):
            remedy = f'Match them under [rename] in import.toml, as in "{strangers[0]}" = "its name among the areas".'
            findings.warn("none_has_an_area", f"none of its {kind}s has an area: {listing(strangers)}", remedy, label)
        if strangers:
            findings.understood.append(f"{label}: no area, so not used: {listing(strangers)}")
    return rows


def _with_longer_names(rows: pd.DataFrame, grown: set[str], label: str, findings: Findings) -> pd.DataFrame:
    """Prices and inputs of 'Maize' serve for 'Maize (corn)', and of 'WHEAT' for 'WHEAT, WINTER', if they have none."""
    if not set(rows["crop"].unique()) - grown - {""}:
        return rows
    kept = []
    borrowed: dict[str, str] = {}
    for (quantity, _), own in rows.groupby(["quantity", "product"], sort=False):
        rates = own[~own["total"].to_numpy(dtype=bool) & (quantity not in _NOT_LENT)]
        short = {name_key(name): name for name in set(rates["crop"].unique()) - grown - {""}}
        lenders = {crop: name for crop in sorted(grown - set(own["crop"].unique())) if (name := _shorter(crop, short))}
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
