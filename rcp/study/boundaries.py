"""Read the regions' shapes, without the cost of importing a geometry library."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from rcp.errors import Findings, InputError, Problem, listing, refuse
from rcp.reading.names import Names
from rcp.reading.text import read_json, tidy

Shapes = dict[str, list[Any]]  # each region's MultiPolygon coordinates, in degrees
_EXPORT = "Export the layer as GeoJSON polygons in WGS 84 (EPSG:4326)."


def read_shapes(path: Path, label: str, findings: Findings, names: Names | None = None) -> Shapes:
    """Shapes by region. One that matches no region keeps its own name; several of one name are joined."""
    content = read_json(path, label, findings)
    features = content.get("features") if isinstance(content, dict) else None
    if not isinstance(features, list) or not features:
        raise refuse("is not a GeoJSON FeatureCollection with features", _EXPORT, label)
    shapes: Shapes = {}
    problems = []
    for number, feature in enumerate(features, 1):
        try:
            name = _region_of(feature)
            shapes.setdefault((names and names.find(name)) or name, []).extend(_polygons(feature))
        except InputError as error:
            problems += [Problem(one.message, one.remedy, f"{label}, feature {number}") for one in error.problems]
    if problems:
        raise InputError(*problems[:50])
    return shapes


def _region_of(feature: Any) -> str:
    properties = feature.get("properties") if isinstance(feature, dict) else None
    for key, value in properties.items() if isinstance(properties, dict) else ():
        if tidy(key).lower() == "region" and value is not None:
            return tidy(f"{value:.15g}" if isinstance(value, float) else str(value))
    raise refuse("has no property 'region'", "Add one that holds the region's id or name.")


def _polygons(feature: dict[str, Any]) -> list[Any]:
    try:
        geometry = feature["geometry"]
        polygons = {"Polygon": [geometry["coordinates"]], "MultiPolygon": geometry["coordinates"]}[geometry["type"]]
        rings = [[np.array(ring, dtype=float)[:, [0, 1]] for ring in polygon] for polygon in polygons]
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise refuse("is not a polygon", _EXPORT) from error
    if not rings or not all(rings) or any(len(ring) < 4 for polygon in rings for ring in polygon):
        raise refuse("has an outline of fewer than four points", _EXPORT)
    if not all((np.abs(ring) <= (360, 90)).all() for polygon in rings for ring in polygon):
        raise refuse("is not in degrees of longitude and latitude", _EXPORT)
    return [[ring.tolist() for ring in polygon] for polygon in rings]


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


def mismatches(shapes: Shapes, regions: Collection[str]) -> list[str]:
    """Sentences that name each region without a shape and each shape without a region."""
    sentences = []
    if unshaped := [region for region in regions if region not in shapes]:
        sentences.append(f"No shape for {listing(unshaped, 40)}: left off the maps, but in every table")
    if strays := [name for name in shapes if name not in regions]:
        sentences.append(f"No region with crops for the shape of {listing(strays, 40)}: drawn as not grown")
    return sentences
