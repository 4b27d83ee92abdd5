"""Read the regions' shapes and match them to the study, without the cost of importing a geometry library.

The regions are taken from the property that matches most of them. Names do not match by accident, but numbers do: any
count of the rows holds the regions 1 to n. So a number must win clearly, and is never taken unasked if it is titled as
a row number.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rcp.arrays import Floats
from rcp.errors import Findings, Problem, counted, listing, refuse
from rcp.reading.names import Names, name_key
from rcp.reading.text import json_records, read_json, tidy

Column = list[str | None]  # one property's value in each feature
_ROW_NUMBER_TITLE = re.compile(r"(object_?id|(ogc_|ogr_|orig_)?fid|oid|gid|cartodb_id|row_?(id|num|number)|index)_?\d*")
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:\.0*)?")
_SHORTEST_CHECKED = 5  # digits in a code, before its check digit
_ACCENTS = re.compile("[\u0300-\u036f]")

Shapes = dict[str, list[Any]]  # each region's MultiPolygon coordinates, in degrees
LAYERS = {"region": "boundaries", "zone": "zones"}  # the stem of the file that holds each level's shapes
_CONVERT = "Convert it with `rcp import`, or export the layer as GeoJSON polygons in WGS 84 (EPSG:4326)."


def as_text(value: object) -> str | None:
    if value is None:
        return None
    return tidy(f"{value:.15g}" if isinstance(value, float) else str(value))


def is_row_number(title: str) -> bool:
    """Whether this is what mapping programs call their own count of the rows."""
    return bool(_ROW_NUMBER_TITLE.fullmatch(title.lower()))


@dataclass(frozen=True)
class Match:
    """The region that one property gives each feature."""

    title: str
    values: Column
    regions: Column
    how: str = ""  # if not simply by name

    @cached_property
    def count(self) -> int:
        return len(set(self.regions) - {None})

    @cached_property
    def by_number(self) -> bool:
        matched = (value for value, region in zip(self.values, self.regions, strict=True) if value and region)
        return all(_WHOLE_NUMBER.fullmatch(value) for value in matched)

    @property
    def names(self) -> Column:
        """Each feature's region, or its own name where it has none."""
        return [region or value for value, region in zip(self.values, self.regions, strict=True)]

    def is_rivalled_by(self, other: "Match") -> bool:
        """Whether the counts alone leave it open which of the two is right."""
        if other.count >= self.count:
            return True
        return self.by_number and 2 * other.count > self.count and not is_row_number(other.title)

    def disagrees_with(self, other: "Match") -> bool:
        if other.count == self.count:
            return other.regions != self.regions
        return any(ours and theirs and ours != theirs for ours, theirs in zip(self.regions, other.regions, strict=True))

    def __str__(self) -> str:
        return f"{self.title} ({counted(self.count, 'region')})"


def rank(columns: Mapping[str, Column], names: Names) -> list[Match]:
    """Every property's match, the best first. Among equals, a row number comes last."""
    plain_regions = _by_plain_key(names._ids)
    matches = []
    for title, column in columns.items():
        values = [value or None for value in column]
        found = {value: names.find(value) for value in set(values) if value}
        taken = set(found.values())
        # 07 stands for 7, and Quebec for Québec, only where nothing else on either side could be meant.
        unmatched = {value: name_key(value) for value, region in found.items() if region is None}
        plain_values = _by_plain_key({key: key for key in unmatched.values()})
        for value, key in unmatched.items():
            candidates = plain_regions.get(_plain(key), set())
            if len(candidates) == 1 and len(plain_values[_plain(key)]) == 1 and not candidates & taken:
                (found[value],) = candidates
        how = ""
        if not any(found.values()) and (shortened := _but_for_check_digit(list(found), names)):
            digits, found = shortened
            how = f"the first {digits} digits"
        matches.append(Match(title, values, [found[value] if value else None for value in values], how))
    return sorted(matches, key=lambda match: (-match.count, is_row_number(match.title), -match.regions.count(None)))


def _but_for_check_digit(values: list[str], names: Names) -> tuple[int, dict[str, str | None]] | None:
    """Match codes of which one side has a last digit more, as Brazil's municipalities have seven digits or six."""
    if not all(map(str.isdecimal, values)) or len(lengths := set(map(len, values))) != 1:
        return None
    (length,) = lengths
    for theirs in (length - 1, length + 1):
        digits = min(length, theirs)
        codes = [code for code in names._ids if code.isdecimal() and len(code) == theirs]
        regions = {code[:digits]: names._ids[code] for code in codes}
        # A digit that tells places apart is no check digit: it numbers the parts of a larger place.
        tells_apart = len(regions) < len(codes) or len({value[:digits] for value in values}) < len(values)
        if digits >= _SHORTEST_CHECKED and not tells_apart and any(value[:digits] in regions for value in values):
            return digits, {value: regions.get(value[:digits]) for value in values}
    return None


def _plain(key: str) -> str:
    if number := _WHOLE_NUMBER.fullmatch(key):
        return number[1]
    return _ACCENTS.sub("", unicodedata.normalize("NFD", key)).replace("ı", "i")


def _by_plain_key(meanings: Mapping[str, str]) -> dict[str, set[str]]:
    grouped = defaultdict(set)
    for key, meaning in meanings.items():
        grouped[_plain(key)].add(meaning)
    return grouped


def why_unsure(
    ranked: list[Match], names: Names, level: str = "region", alike: Callable[[Match], bool] = lambda _: False
) -> tuple[str, list[str]] | None:
    """Why the first of `ranked` cannot be taken without asking, and the properties to choose from.

    `alike` tells whether another match gives the same map, though from other features.
    """
    titles = [match.title for match in ranked]
    if not ranked or not ranked[0].count:
        held = f"The properties are {_samples(ranked)}" if ranked else "The features have no properties"
        return f"no property holds the {level}s ({listing(names.ids, 3)}). {held}", titles
    best = ranked[0]
    rivals = [other for other in ranked[1:] if best.is_rivalled_by(other) and best.disagrees_with(other)]
    if rivals := [other for other in rivals if not alike(other)]:
        tied = [best, *rivals]
        return f"{listing(tied)} could each hold the {level}s, but they disagree", [match.title for match in tied]
    if best.by_number and (is_row_number(best.title) or 2 * best.count < min(len(names.ids), len(best.values))):
        return f"{best} matches best, but may do so by accident. The properties are {_samples(ranked)}", titles
    return None


def _samples(matches: Iterable[Match]) -> str:
    return listing((f"{match.title} ('{next(filter(None, match.values), '')[:30]}')" for match in matches), 12)


def tell_choice(
    match: Match, names: Names, label: str, findings: Findings, *, guessed: bool = True, level: str = "region"
) -> None:
    how = f" ({match.how})" if match.how else ""
    findings.understood.append(
        f"{label}: matched by {match.title}{how}: {match.count:,} of {len(names.ids):,} {level}s"
    )
    rows = len(match.values)
    if guessed and any(match.values == [str(first + row) for row in range(rows)] for first in (0, 1)):
        message = f"{match.title} counts the rows, so it may match the {level}s by accident"
        findings.warnings.append(
            Problem("property_counts_rows", message, f"Check on a map that the {level}s are where they belong.", label)
        )


def read_shapes(
    path: Path, label: str, findings: Findings, names: Names | None = None, level: str = "region"
) -> Shapes:
    """Shapes by region. One that matches no region keeps its own name; several of one name are joined.

    Whatever is not a polygon is passed over, so the result can be empty.
    """
    records = read_json(path, label, findings, json_records)
    parts_of_file = [_features(record) for record in records]
    features = [feature for part in parts_of_file for feature in part or []]
    if not records or None in parts_of_file:
        raise refuse(
            "not_a_feature_collection", "is not a GeoJSON FeatureCollection, or one feature a line", _CONVERT, label
        )
    if not features:
        return {}
    title, owners = _owners(features, names, level, label, findings)
    warn_of_nameless(title, owners, label, findings)
    parts: dict[str, list[list[Floats]]] = {}
    for number, (owner, feature) in enumerate(zip(owners, features, strict=True), 1):
        if owner is None:
            continue
        polygons = list(polygons_in(feature.get("geometry")))
        if not all(in_degrees(ring) for rings in polygons for ring in rings):
            raise refuse(
                "not_in_degrees", "is not in degrees of longitude and latitude", _CONVERT, f"{label}, feature {number}"
            )
        parts.setdefault(owner, []).extend(polygons)
    return {
        owner: [[ring.tolist() for ring in rings] for rings in polygons]
        for owner, polygons in parts.items()
        if not all(_is_flat(rings[0]) for rings in polygons)
    }


def _features(record: Any) -> list[dict[str, Any]] | None:
    if not isinstance(record, dict):
        return None
    features = [record] if record.get("type") == "Feature" else record.get("features")
    return features if isinstance(features, list) and all(isinstance(one, dict) for one in features) else None


def _owners(
    features: list[dict[str, Any]], names: Names | None, level: str, label: str, findings: Findings
) -> tuple[str, Column]:
    """The property that names the features, and the region or name that it gives each."""
    properties = [properties_of(feature) for feature in features]
    stated = [_stated_region(values) for values in properties]
    if names is None:
        return "region", stated
    found = [names.find(name) if name else None for name in stated]
    if any(found) or None not in stated:
        return "region", [region or name for region, name in zip(found, stated, strict=True)]
    titles = dict.fromkeys(title for values in properties for title in values)
    ranked = rank({title: [values.get(title) for values in properties] for title in titles}, names)
    if unsure := why_unsure(ranked, names, level):
        remedy = "Put each region's id or name in a property 'region', or choose the property with `rcp import`."
        if level == "zone":
            remedy = "Put each zone's name in one property, and remove any other that could be taken for it."
        raise refuse("property_unsure", unsure[0], remedy, label)
    tell_choice(ranked[0], names, label, findings, level=level)
    return ranked[0].title, ranked[0].names


def properties_of(feature: dict[str, Any]) -> dict[str, str | None]:
    """A GeoJSON feature's properties as text, with its id among them."""
    properties = feature.get("properties")
    properties = dict(properties) if isinstance(properties, dict) else {}
    if "id" in feature:
        properties["feature id" if "id" in properties else "id"] = feature["id"]
    return {tidy(title): as_text(value) for title, value in properties.items()}


def _stated_region(properties: dict[str, str | None]) -> str | None:
    return next((value for title, value in properties.items() if title.lower() == "region" and value is not None), None)


def warn_of_nameless(title: str, owners: Column, label: str, findings: Findings) -> None:
    if numbers := [number for number, owner in enumerate(owners, 1) if owner is None]:
        message = f"No {title} in feature {listing(numbers)}: left off the maps"
        findings.warnings.append(
            Problem("nameless_features", message, "Fill it in if the shape belongs to a region.", label)
        )


def polygons_in(geometry: Any) -> Iterator[list[Floats]]:
    """The rings of each polygon in a GeoJSON geometry, the outline first."""
    if not isinstance(geometry, dict):
        return
    kind = geometry.get("type")
    if kind == "GeometryCollection":
        for part in _listed(geometry.get("geometries")):
            yield from polygons_in(part)
    elif kind in ("Polygon", "MultiPolygon"):
        coordinates = geometry.get("coordinates")
        for polygon in [coordinates] if kind == "Polygon" else _listed(coordinates):
            rings = [_ring(points) for points in _listed(polygon)]
            if rings and rings[0] is not None:
                yield [ring for ring in rings if ring is not None]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _ring(points: Any) -> Floats | None:
    try:
        ring = np.array([point[:2] for point in points], dtype=float)
    except (LookupError, TypeError, ValueError, OverflowError):
        return None
    return ring if ring.shape[1:] == (2,) and len(ring) >= 4 else None


def _is_flat(ring: Floats) -> bool:
    return bool(np.linalg.matrix_rank(ring - ring[0], tol=1e-12) < 2)


def in_degrees(points: Floats) -> bool:
    return bool((np.abs(points) <= (360, 90)).all())


def as_geojson(shapes: Shapes) -> dict[str, Any]:
    features = [
        {
            "type": "Feature",
            "properties": {"region": region},
            "geometry": {"type": "MultiPolygon", "coordinates": polygons},
        }
        for region, polygons in shapes.items()
    ]
    return {"type": "FeatureCollection", "features": features}


def mismatches(shapes: Shapes, regions: Collection[str], level: str = "region") -> list[str]:
    """Sentences that name each region without a shape and each shape without a region."""
    sentences = []
    if unshaped := [region for region in regions if region not in shapes]:
        sentences.append(f"No shape for {listing(unshaped, 40)}: left off the maps, but in every table")
    if strays := [name for name in shapes if name not in regions]:
        sentences.append(f"No {level} with crops for the shape of {listing(strays, 40)}: at most drawn as no data")
    return sentences
