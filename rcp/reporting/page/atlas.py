"""The report's maps. Each outline is written once, and every map refers to it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from rcp.reporting.figures.geography import LINE_HEIGHT, extent, place_labels, project
from rcp.study.boundaries import Shapes

FONT_SIZE = 24  # as in report.css
_MOST_POINTS = 110_000


@dataclass(frozen=True)
class Atlas:
    """In SVG coordinates, whose y runs downwards."""

    view_box: str
    paths: dict[str, str]
    words: list[tuple[int, int, str]]
    leaders: list[tuple[int, int, int, int]]
    insets: list[str]


def draw_atlas(shapes: Shapes, names: dict[str, str]) -> Atlas | None:
    """None if the shapes cannot be made light enough for one page."""
    plane = project(shapes, names)
    outlines = plane.shapes
    for tolerance in (0.5, 1, 2, 4, 8):
        simple = shapely.simplify(list(outlines.values()), tolerance)
        if shapely.get_num_coordinates(simple).sum() <= _MOST_POINTS:
            break
    else:
        return None
    # Browsers' fonts are narrower than the one that the labels are measured in.
    labels = place_labels(outlines, names, 0.92 * FONT_SIZE, {})
    west, south, east, north = extent(plane, labels)
    words = [
        (
            round(label.centre[0]),
            round(FONT_SIZE * LINE_HEIGHT * (row - (len(label.lines) - 1) / 2) - label.centre[1]),
            line,
        )
        for label in labels
        for row, line in enumerate(label.lines)
    ]
    leaders = [tuple(_flipped(label.leader).round().astype(int).ravel()) for label in labels if label.leader]
    paths = {region: _path(shape) for region, shape in zip(outlines, simple, strict=True)}
    return Atlas(
        f"{west:.0f} {-north:.0f} {east - west:.0f} {north - south:.0f}",
        paths,
        words,
        leaders,
        list(map(_path, plane.insets)),
    )


def _flipped(geometry: Any) -> Any:
    return shapely.get_coordinates(geometry) * np.array([1, -1])


def _path(shape: Any) -> str:
    rings = shapely.get_rings(shapely.get_parts(shape))
    return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in _flipped(ring)[:-1].tolist()) + "Z" for ring in rings)
