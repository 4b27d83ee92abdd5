"""Join and simplify features into one light outline for each region. Lengths are in the layer's own units."""

from collections import defaultdict
from collections.abc import Callable, Collection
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


def in_the_way(outlines: dict[str, Any], regions: Collection[str]) -> set[str]:
    """The shapes that are no region's, and overlap a region's or a larger such shape: a file's other levels."""
    names = [name for name, outline in outlines.items() if not outline.is_empty]
    if all(name in regions for name in names):
        return set()
    shapes = [outlines[name] for name in names]
    # By a point well inside each, since neighbours that were drawn apart overlap a little.
    overlaps: dict[int, set[int]] = defaultdict(set)
    for outer, inner in shapely.STRtree(shapely.point_on_surface(shapes)).query(shapes, "contains").T.tolist():
        overlaps[outer].add(inner)
        overlaps[inner].add(outer)
    kept = {at for at, name in enumerate(names) if name in regions}
    # The largest first. A small country is the same at every level, and then its shortest name is its own.
    sizes = np.log(np.maximum(shapely.area(shapes), 1e-300)).round(3)
    for at in np.lexsort((list(map(len, names)), -sizes)).tolist():
        if not overlaps[at] & kept:
            kept.add(at)
    return {name for at, name in enumerate(names) if at not in kept}


def lie_apart(geometries: Any) -> bool:
    """Whether features are further apart than they are wide, as namesakes are and a region's parts seldom."""
    boxes = shapely.envelope([geometry for geometry in geometries if _polygons(geometry)])
    reach = np.sqrt(shapely.area(boxes).max(initial=0)) / 2
    return len(_polygons(shapely.union_all(shapely.buffer(boxes, reach, join_style="mitre")))) > 1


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
