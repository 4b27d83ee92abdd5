"""Read the regions' shapes, without the cost of importing a geometry library."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rcp.arrays import Floats
from rcp.errors import Findings, Problem, listing, refuse
from rcp.reading.names import Names
from rcp.reading.text import read_json, tidy
from rcp.study.region_property import Column, as_text, doubt, rank, tell_choice

Shapes = dict[str, list[Any]]  # each region's MultiPolygon coordinates, in degrees
LAYERS = {"region": "boundaries", "zone": "zones"}  # the stem of the file that holds each level's shapes
_CONVERT = "Convert it with `rcp import`, or export the layer as GeoJSON polygons in WGS 84 (EPSG:4326)."


def read_shapes(
    path: Path, label: str, findings: Findings, names: Names | None = None, level: str = "region"
) -> Shapes:
    """Shapes by region. One that matches no region keeps its own name; several of one name are joined.

    Whatever is not a polygon is passed over, so the result can be empty.
    """
    content = read_json(path, label, findings)
    features = content.get("features") if isinstance(content, dict) else None
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise refuse("is not a GeoJSON FeatureCollection", _CONVERT, label)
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
            raise refuse("is not in degrees of longitude and latitude", _CONVERT, f"{label}, feature {number}")
        parts.setdefault(owner, []).extend(polygons)
    return {
        owner: [[ring.tolist() for ring in rings] for rings in polygons]
        for owner, polygons in parts.items()
        if not all(_is_flat(rings[0]) for rings in polygons)
    }


def _owners(
    features: list[dict[str, Any]], names: Names | None, level: str, label: str, findings: Findings
) -> tuple[str, Column]:
    """The property that names the features, and the region or name that it gives each."""
    properties = [properties_of(feature) for feature in features]
    stated = [_stated_region(one) for one in properties]
    if names is None:
        return "region", stated
    found = [names.find(name) if name else None for name in stated]
    if any(found) or None not in stated:
        return "region", [region or name for region, name in zip(found, stated, strict=True)]
    titles = dict.fromkeys(title for one in properties for title in one)
    ranked = rank({title: [one.get(title) for one in properties] for title in titles}, names)
    if unsure := doubt(ranked, names, level):
        remedy = "Put each region's id or name in a property 'region', or choose the property with `rcp import`."
        if level == "zone":
            remedy = "Put each zone's name in one property, and remove any other that could be taken for it."
        raise refuse(unsure[0], remedy, label)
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
        findings.warnings.append(Problem(message, "Fill it in if the shape belongs to a region.", label))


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
        sentences.append(f"No {level} with crops for the shape of {listing(strays, 40)}: drawn as not grown")
    return sentences
