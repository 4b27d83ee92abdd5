"""Regions' shapes on a plane, and their labels."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import geopandas
import numpy as np
import shapely
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from rcp.arrays import Floats
from rcp.study.boundaries import Shapes, polygons_in

SIZE = 1000.0  # the longer side of the map, in drawing units


def _outlines(shapes: Shapes) -> list[shapely.MultiPolygon]:
    return [shapely.MultiPolygon([(rings[0], rings[1:]) for rings in polygons]) for polygons in shapes.values()]


def dissolve(shapes: Shapes, zones: Mapping[str, str]) -> Shapes:
    """Each zone's shape, from those of its regions. A shape that is no region's is left out."""
    shapes = {region: polygons for region, polygons in shapes.items() if region in zones}
    valid = shapely.make_valid(_outlines(shapes), method="structure", keep_collapsed=False)
    layer = geopandas.GeoDataFrame({"zone": [zones[region] for region in shapes]}, geometry=list(valid))
    joined = {
        zone: [[ring.tolist() for ring in rings] for rings in polygons_in(json.loads(shapely.to_geojson(outline)))]
        for zone, outline in layer.dissolve("zone").geometry.items()
    }
    return {zone: polygons for zone, polygons in joined.items() if polygons}


def project(shapes: Shapes) -> geopandas.GeoSeries:
    """Lambert's azimuthal equal-area projection, scaled to SIZE."""
    outlines = _outlines(shapes)
    globe = geopandas.GeoSeries(outlines, index=list(shapes), crs="EPSG:4326")
    longitude, latitude = np.radians(shapely.get_coordinates(outlines)).T
    # A circular mean, so that a country across the date line stays in one piece.
    centre = np.degrees([np.angle(np.exp(1j * longitude).mean()), (latitude.min() + latitude.max()) / 2])
    plane = globe.to_crs(f"+proj=laea +lon_0={centre[0]:.2f} +lat_0={centre[1]:.2f} +datum=WGS84")
    west, south, east, north = plane.total_bounds
    factor = SIZE / max(east - west, north - south, 1e-9)
    scaled = shapely.transform(plane.to_numpy(), lambda points: (points - (west, south)) * factor)
    valid = shapely.make_valid(scaled, method="structure", keep_collapsed=False)
    return geopandas.GeoSeries(valid, index=plane.index)


MOST_LABELS = 70
LINE_HEIGHT = 1.1
MARGIN = 110.0
_LEAST_INSIDE = 0.72
_LEADER_CANDIDATES = 1500


@dataclass(frozen=True)
class Label:
    region: str
    lines: list[str]
    box: Any
    leader: Any = None

    @property
    def centre(self) -> tuple[float, float]:
        return self.box.centroid.x, self.box.centroid.y


def place_labels(outlines: Any, names: Mapping[str, str], size: float, values: Mapping[str, str]) -> list[Label]:
    """`size` is the font's, in drawing units. A region's entry in `values` goes on a line below its name."""
    outlines = outlines[~outlines.is_empty].simplify(1.0)
    if not 0 < len(outlines) <= MOST_LABELS:
        return []
    placed: list[Label] = []
    crowded = []
    for region in outlines.area.sort_values(kind="stable").index:
        shape = outlines[region]
        name = textwrap.shorten(names.get(region, region), 48, placeholder="…")
        wraps = [textwrap.wrap(name, width, break_long_words=False) for width in (16, 11, 8)]
        options = [[*lines, *filter(None, [values.get(region)])] for lines in wraps]
        heart = shapely.get_point(shapely.maximum_inscribed_circle(shape, 1.0), 0)
        taken = _taken(placed)
        distinct = [lines for position, lines in enumerate(options) if lines not in options[:position]]
        fits = [_inside(region, shape, heart, lines, size, taken) for lines in distinct]
        share, label = max(fits, key=lambda fit: fit[0] - 0.03 * len(fit[1].lines))
        if share >= _LEAST_INSIDE:
            placed.append(label)
        else:
            crowded.append((region, heart, options[1]))

    land = outlines.union_all().buffer(size / 4)
    shapely.prepare(land)
    west, south, east, north = land.bounds
    spots = np.mgrid[west - MARGIN : east + MARGIN : 10, south - MARGIN : north + MARGIN : 10].reshape(2, -1).T
    spots = spots[~shapely.contains_xy(land, *spots.T)]
    for region, heart, lines in sorted(crowded, key=lambda one: one[1].distance(land.boundary)):
        nearest = spots[np.argsort(np.hypot(*(spots - (heart.x, heart.y)).T), kind="stable")[:_LEADER_CANDIDATES]]
        if callout := _outside(region, heart, lines, _boxes(nearest, lines, size), land, placed):
            placed.append(callout)
    return placed


def _boxes(centres: Floats, lines: list[str], size: float) -> Any:
    font = FontProperties(size=100)
    width = max(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in lines)
    half = size * np.array([width / 100 + 0.2, len(lines) * LINE_HEIGHT]) / 2
    return shapely.box(*(centres - half).T, *(centres + half).T)


def _taken(placed: list[Label]) -> Any:
    taken = shapely.union_all([part for label in placed for part in (label.box, label.leader)])
    shapely.prepare(taken)
    return taken


def _inside(region: str, shape: Any, heart: Any, lines: list[str], size: float, taken: Any) -> tuple[float, Label]:
    """The best place near the shape's heart, after the share of the label that lies within the shape."""
    offsets = size * np.mgrid[-2:2.1:0.5, -2:2.1:0.5].reshape(2, -1).T
    boxes = _boxes(offsets + np.array([heart.x, heart.y]), lines, size)
    inside = shapely.area(shapely.intersection(boxes, shape)) / shapely.area(boxes)
    inside[shapely.intersects(taken, boxes)] = 0
    best = np.argmax(inside - 0.005 * np.hypot(*offsets.T) / size)
    return inside[best], Label(region, lines, boxes[best])


def _outside(region: str, heart: Any, lines: list[str], boxes: Any, land: Any, placed: list[Label]) -> Label | None:
    taken = _taken(placed)
    boxes = boxes[~shapely.intersects(land, boxes) & ~shapely.intersects(taken, boxes)]
    if not len(boxes):
        return None
    leaders = shapely.shortest_line(heart, boxes)
    # A line through another label is a last resort.
    best = np.argmin(shapely.length(leaders) + 300 * shapely.intersects(taken, leaders))
    return Label(region, lines, boxes[best], leaders[best])


def extent(outlines: Any, labels: list[Label], padding: float = 6) -> Floats:
    """West, south, east and north of the shapes with their labels."""
    bounds = shapely.total_bounds([*outlines, *(label.box for label in labels)])
    return np.asarray(bounds + padding * np.array([-1, -1, 1, 1]))
