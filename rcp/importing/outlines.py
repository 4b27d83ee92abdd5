"""Join and simplify features into one light outline for each region. Lengths are in the layer's own units."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from rcp.study.boundaries import Column

MOST_POINTS = 100_000  # about 2 MB of GeoJSON
# Shares of the map's width. The first is far below a pixel of a figure; the last is about two.
_TOLERANCES = (1 / 8000, 1 / 4000, 1 / 2000, 1 / 1000, 1 / 500)
_SPECK = 1 / 2000
_SLIVER = 1 / 500  # of its region's width


def join_by_owner(owners: Column, geometries: Any) -> dict[str, Any]:
    """The union of each owner's polygons. An owner with none is left out."""
    parts: dict[str, list[Any]] = defaultdict(list)
    for owner, geometry in zip(owners, geometries, strict=True):
        if owner is not None:
            parts[owner] += [valid for polygon in _polygons(geometry) for valid in _polygons(_mended(polygon))]
    return {owner: _joined(polygons) for owner, polygons in parts.items() if polygons}


def _joined(polygons: list[Any]) -> Any:
    """The union, without the slivers between parts that do not quite meet, which a map would show as scratches."""
    union = shapely.union_all(polygons)
    if len(polygons) == 1:
        return union
    least_width = np.sqrt(union.area) * _SLIVER
    filled = _keeping_holes(_polygons(union), lambda hole: 2 * hole.area / hole.length >= least_width)
    return shapely.union_all(_polygons(filled))  # a filled sliver can have had an island in it


def _keeping_holes(polygons: list[Any], keep: Callable[[Any], bool]) -> Any:
    return shapely.MultiPolygon(
        [
            (polygon.exterior, [ring for ring in polygon.interiors if keep(shapely.Polygon(ring))])
            for polygon in polygons
        ]
    )


def _polygons(geometry: Any) -> list[Any]:
    if isinstance(geometry, shapely.Polygon):
        return [] if geometry.is_empty else [geometry]
    return [polygon for part in getattr(geometry, "geoms", ()) for polygon in _polygons(part)]


def _mended(polygon: Any) -> Any:
    return polygon if polygon.is_valid else shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def lighten(outlines: list[Any]) -> list[Any]:
    """Outlines of about MOST_POINTS in all. A border that two of them share is simplified once, so no gap opens."""
    if shapely.get_num_coordinates(outlines).sum() <= MOST_POINTS:
        return outlines
    # From the area, since an overseas island or the date line would stretch the bounds.
    width = np.sqrt(shapely.area(outlines).sum())
    outlines = [_without_specks(outline, (width * _SPECK) ** 2) for outline in outlines]
    for tolerance in _TOLERANCES:
        simple = shapely.coverage_simplify(outlines, width * tolerance)
        if shapely.get_num_coordinates(simple).sum() <= MOST_POINTS:
            break
    return list(simple)


def _without_specks(outline: Any, least_area: float) -> Any:
    """Drop islands and holes too small to see, but never a region's largest part."""
    polygons = _polygons(outline)
    least_part = min(least_area, max(polygon.area for polygon in polygons))
    visible = [polygon for polygon in polygons if polygon.area >= least_part]
    return _keeping_holes(visible, lambda hole: hole.area >= least_area)


def coordinates(outline: Any) -> list[Any]:
    """An outline in degrees as MultiPolygon coordinates, to about a metre, anticlockwise as GeoJSON asks."""
    return [
        [shapely.get_coordinates(ring).round(5).tolist() for ring in shapely.get_rings(polygon)]
        for polygon in _polygons(shapely.orient_polygons(outline))
    ]


def cover_the_same_ground(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Whether the regions that both have are the same, but for the detail of their outlines."""
    shared = [(first[region], second[region]) for region in first if region in second]
    return bool(shared) and all(
        outline.symmetric_difference(other).area <= 0.02 * outline.area for outline, other in shared
    )
