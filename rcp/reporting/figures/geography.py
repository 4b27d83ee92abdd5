"""Regions' shapes on a plane, and their labels."""

import json
import textwrap
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from rcp.arrays import Bools, Floats
from rcp.importing.outlines import in_the_way
from rcp.study.boundaries import Shapes, polygons_in

SIZE = 1000.0  # the longer side of the map, in drawing units
_CORE = 0.8  # the share of the regions' land, nearest their middle, that is in the frame for sure
_LARGE = 0.01  # the share that a part must have to widen the frame
_NEAR = 0.2  # of the core's longer side
_WORTH_FRAMING = 1.5  # how much larger the map must become, for far parts to be taken off it
_SURROUNDINGS = 0.1 * SIZE  # how far beyond the regions other shapes are drawn
_INSET, _MOST_INSETS = 0.1 * SIZE, 18
_RADIUS, _ECCENTRICITY = 6_378_137.0, 0.0818191908426215  # of WGS 84


def _outlines(shapes: Shapes) -> list[shapely.MultiPolygon]:
    return [shapely.MultiPolygon([(rings[0], rings[1:]) for rings in polygons]) for polygons in shapes.values()]


def dissolve(shapes: Shapes, zones: Mapping[str, str]) -> Shapes:
    """Each zone's shape, from those of its regions. A shape that is no region's is left out."""
    import geopandas

    shapes = {region: polygons for region, polygons in shapes.items() if region in zones}
    valid = shapely.make_valid(_outlines(shapes), method="structure", keep_collapsed=False)
    layer = geopandas.GeoDataFrame({"zone": [zones[region] for region in shapes]}, geometry=list(valid))
    joined = {
        zone: [[ring.tolist() for ring in rings] for rings in polygons_in(json.loads(shapely.to_geojson(outline)))]
        for zone, outline in layer.dissolve("zone").geometry.items()
    }
    return {zone: polygons for zone, polygons in joined.items() if polygons}


@dataclass(frozen=True)
class Plane:
    """Shapes in drawing units, in the order to draw them. Each of the `insets` is a box round far regions."""

    shapes: dict[str, Any]
    insets: list[Any]

    @cached_property
    def outlines(self) -> Any:
        """The shapes as a GeoSeries. A page does without, as geopandas is slow to load."""
        import geopandas

        return geopandas.GeoSeries(list(self.shapes.values()), index=list(self.shapes))


def project(shapes: Shapes, regions: Collection[str]) -> Plane:
    """The regions, scaled to SIZE, over those other shapes that surround them.

    Overseas parts would shrink the rest to nothing. A region that is all overseas goes in an inset, and any other
    is drawn without such parts.
    """
    ours = [name for name in shapes if name in regions] or list(shapes)
    parts, owners = shapely.get_parts(_outlines({name: shapes[name] for name in ours}), return_index=True)
    near = _in_frame(_flattened(parts, parts))
    overseas = ~np.isin(owners, owners[near])
    groups = _groups(parts[overseas], owners[overseas])
    if len(groups) > _MOST_INSETS or 2 * sum(map(len, groups)) >= len(ours):  # regions all over the globe
        near[:], groups = True, []
    flat = _flattened(parts[near], parts[near])
    west, south, east, north = shapely.total_bounds(flat)
    factor = SIZE / max(east - west, north - south, 1e-9)

    def drawn(geometries: Any) -> Any:
        return _valid(shapely.transform(geometries, lambda points: (points - (west, south)) * factor))

    empty = [shapely.MultiPolygon()] * len(ours)
    outlines = dict(
        zip(ours, drawn(shapely.multipolygons(flat, indices=owners[near], out=np.array(empty))), strict=True)
    )
    others = {name: polygons for name, polygons in shapes.items() if name not in outlines}
    if others:
        # The far side of the globe would be stretched round the whole map.
        flat = _flattened(_outlines(others), parts[near])
        sound = np.ptp(shapely.bounds(flat).reshape(-1, 2, 2), axis=1).max(axis=1) < 2e7
        around = dict(zip(np.array(list(others), dtype=object)[sound], drawn(flat[sound]), strict=True))
        hidden = in_the_way(around | outlines, outlines)
        frame = shapely.box(*shapely.total_bounds(list(outlines.values()))).buffer(_SURROUNDINGS, join_style="mitre")
        around = {name: _valid(shape & frame) for name, shape in around.items() if name not in hidden}
        outlines = {name: shape for name, shape in around.items() if shape.area} | outlines

    insets = []
    below = shapely.total_bounds(list(outlines.values()))[1]
    for position, group in enumerate(groups):
        row, column = divmod(position, _MOST_INSETS // 2)
        corner = np.array([1.1 * _INSET * column, below - 1.1 * _INSET * (row + 1)])
        insets.append(shapely.box(*corner, *(corner + _INSET)))
        members = [ours[owner] for owner in group]
        outlines |= zip(members, _fitted(_outlines({name: shapes[name] for name in members}), insets[-1]), strict=True)
    return Plane(outlines, insets)


def _flattened(geometries: Any, around: Any) -> Any:
    """In metres of Lambert's azimuthal equal-area projection, centred on the shapes `around`."""
    longitude, latitude = np.radians(shapely.get_coordinates(around)).T
    # A circular mean, so that a country across the date line stays in one piece.
    centre = np.degrees([np.angle(np.exp(1j * longitude).mean()), (latitude.min() + latitude.max()) / 2])
    return shapely.transform(geometries, lambda points: _lambert(np.radians(points), *np.radians(centre.round(2))))


def _lambert(points: Floats, meridian: float, parallel: float) -> Floats:
    """On the ellipsoid, from radians: Snyder (1987), Map Projections: A Working Manual, page 187."""
    e = _ECCENTRICITY

    def q(latitude: Any) -> Any:
        sine = np.sin(latitude)
        return (1 - e**2) * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)

    pole, east = q(np.pi / 2), points[:, 0] - meridian
    north, middle = (np.arcsin(np.clip(q(latitude) / pole, -1, 1)) for latitude in (points[:, 1], parallel))
    stretch = np.cos(parallel) / np.sqrt((1 - (e * np.sin(parallel)) ** 2) * pole / 2) / np.cos(middle)
    nearness = 1 + np.sin(middle) * np.sin(north) + np.cos(middle) * np.cos(north) * np.cos(east)
    scale = _RADIUS * np.sqrt(pole / np.maximum(nearness, 1e-15))  # which is 0 at the antipode
    upwards = np.cos(middle) * np.sin(north) - np.sin(middle) * np.cos(north) * np.cos(east)
    return np.column_stack([scale * stretch * np.cos(north) * np.sin(east), scale / stretch * upwards])


def _valid(geometries: Any) -> Any:
    return shapely.make_valid(geometries, method="structure", keep_collapsed=False)


def _in_frame(parts: Any) -> Bools:
    """The parts that hold most of the land, and those near them. All, if leaving out the rest gains little."""
    areas, bounds = shapely.area(parts), shapely.bounds(parts)
    everything = np.ones(len(parts), dtype=bool)
    if not 0 < areas.sum() < np.inf:
        return everything

    def side(among: Bools) -> float:
        return float(np.ptp(bounds[among].reshape(-1, 2), axis=0).max())

    def close_to(among: Bools) -> Bools:
        return np.asarray(shapely.dwithin(shapely.box(*shapely.total_bounds(parts[among])), parts, reach))

    shares, centres = areas / areas.sum(), (bounds[:, :2] + bounds[:, 2:]) / 2
    distances = np.hypot(*(centres - shares @ centres).T)
    order = np.argsort(distances)
    core = distances <= distances[order[np.searchsorted(shares[order].cumsum(), _CORE)]]
    reach = _NEAR * side(core)
    while (more := close_to(core) & (shares >= _LARGE) & ~core).any():
        core |= more
    near = close_to(core)
    return near if side(everything) > _WORTH_FRAMING * side(near) else everything


def _groups(parts: Any, owners: Any) -> list[list[int]]:
    """The owners of these parts, with those within a few degrees of each other together."""
    distinct = np.unique(owners)
    hearts = [shapely.centroid(max(parts[owners == owner], key=shapely.area)) for owner in distinct]
    patches = shapely.get_parts(shapely.union_all(shapely.buffer(hearts, 2)))
    return sorted(distinct[shapely.contains(patch, hearts)].tolist() for patch in patches)


def _fitted(outlines: list[Any], box: Any) -> Any:
    flat = _flattened(outlines, outlines)
    ends = shapely.total_bounds(flat).reshape(2, 2)
    factor = 0.85 * _INSET / max(np.ptp(ends, axis=0).max(), 1e-9)
    return _valid(
        shapely.transform(flat, lambda points: (points - ends.mean(axis=0)) * factor + box.centroid.coords[0])
    )


MOST_LABELS = 70
LINE_HEIGHT = 1.1
MARGIN = 110.0
_LEAST_INSIDE = 0.72
_LEADER_CANDIDATES = 1500
_WIDTHS = {" ',./:;IJijl": 0.3, "!()-frt": 0.39, "csz": 0.53, "ABCKNRUVXZ": 0.69, "&+DGHMOQw": 0.79, "%Wm…": 0.98}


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
    outlines = {region: shape for region, shape in outlines.items() if region in names and not shape.is_empty}
    if not 0 < len(outlines) <= MOST_LABELS:
        return []
    outlines = {region: shape.simplify(1.0) for region, shape in outlines.items()}
    placed: list[Label] = []
    crowded = []
    for region in sorted(outlines, key=lambda region: outlines[region].area):
        shape = outlines[region]
        name = textwrap.shorten(names[region], 48, placeholder="…")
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

    land = shapely.union_all(list(outlines.values())).buffer(size / 4)
    shapely.prepare(land)
    west, south, east, north = land.bounds
    spots = np.mgrid[west - MARGIN : east + MARGIN : 10, south - MARGIN : north + MARGIN : 10].reshape(2, -1).T
    spots = spots[~shapely.contains_xy(land, *spots.T)]
    for region, heart, lines in sorted(crowded, key=lambda one: one[1].distance(land.boundary)):
        nearest = spots[np.argsort(np.hypot(*(spots - (heart.x, heart.y)).T), kind="stable")[:_LEADER_CANDIDATES]]
        if callout := _outside(region, heart, lines, _boxes(nearest, lines, size), land, placed):
            placed.append(callout)
    return placed


def _width(letter: str) -> float:
    """In ems of DejaVu Sans, near enough that a page need not load matplotlib to measure its labels."""
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    plain = unicodedata.normalize("NFD", letter)[0]
    return next((width for letters, width in _WIDTHS.items() if plain in letters), 0.62)


def _boxes(centres: Floats, lines: list[str], size: float) -> Any:
    width = max(sum(map(_width, line)) for line in lines)
    half = size * np.array([width + 0.2, len(lines) * LINE_HEIGHT]) / 2
    return shapely.box(*(centres - half).T, *(centres + half).T)


def _taken(placed: list[Label]) -> Any:
    taken = shapely.union_all([part for label in placed for part in (label.box, label.leader)])
    shapely.prepare(taken)
    return taken


def _inside(region: str, shape: Any, heart: Any, lines: list[str], size: float, taken: Any) -> tuple[float, Label]:
    """The best place near the shape's heart, after the share of the label that lies within the shape."""
    offsets = size * np.mgrid[-2:2.1:0.5, -2:2.1:0.5].reshape(2, -1).T
    boxes = _boxes(offsets + np.array([heart.x, heart.y]), lines, size)
    inside, penalty = np.zeros(len(boxes)), 0.005 * np.hypot(*offsets.T) / size
    free = ~shapely.intersects(taken, boxes)
    # Overlaps are slow to measure, and no box can beat a nearer one that is all inside.
    shapely.prepare(shape)
    free &= penalty <= penalty[free & shapely.contains(shape, boxes)].min(initial=np.inf)
    inside[free] = shapely.area(shapely.intersection(boxes[free], shape)) / shapely.area(boxes[free])
    best = np.argmax(inside - penalty)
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


def extent(plane: Plane, labels: list[Label], padding: float = 6) -> Floats:
    """West, south, east and north of the shapes with their labels."""
    bounds = shapely.total_bounds([*plane.shapes.values(), *plane.insets, *(label.box for label in labels)])
    return np.asarray(bounds + padding * np.array([-1, -1, 1, 1]))
