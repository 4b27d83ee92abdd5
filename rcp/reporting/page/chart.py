"""A small line chart for pages. Only the lines are SVG, so that they stretch with the screen and the labels do not."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcp.arrays import Floats
from rcp.display import magnitude, multiple_of

INK, GREY, ORANGE, PURPLE = "#24405c", "#66707a", "#d9821e", "#6f5fa3"  # as in report.css
_SIDE = 1000  # of the SVG
_LEAST_SPAN = 0.02  # of the level, so that rounding is not drawn as a trend
_FAN_ROOM = 0.35  # how far a fan may stretch the axis, as a share of the paths' span
_NEAR = 70  # marks closer than this share a label


@dataclass(frozen=True)
class Line:
    name: str
    x: ArrayLike
    y: ArrayLike
    colour: str
    style: str = "solid"  # or dashed or dotted; or for points alone, dots, marks, hollow or ring
    fan: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None  # x, low and high


@dataclass(frozen=True)
class Chart:
    """What the macro `chart` in chart.html draws. Places are in % from the left and from the top."""

    title: str
    unit: str
    across: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    lines: list[dict[str, Any]]
    labels: list[tuple[float, float, str]]
    is_cut: bool  # some fan runs off it


def _joined(parts: Iterable[ArrayLike]) -> Floats:
    return np.concatenate([np.empty(0), *(np.asarray(part, dtype=float) for part in parts)])


def _fans(lines: Sequence[Line]) -> Floats:
    return _joined(end for line in lines if line.fan for end in line.fan[1:])


def axis_limits(lines: Sequence[Line], whole_fans: bool = False) -> tuple[float, float]:
    """The paths set the scale. A fan gets a little more room, and beyond that runs off the chart."""
    fans = _fans(lines)
    paths = _joined([*(line.y for line in lines), fans if whole_fans else []])
    low, high = (float(np.nanmin(paths)), float(np.nanmax(paths))) if np.isfinite(paths).any() else (0.0, 0.0)
    missing = max(0.0, (_LEAST_SPAN * max(abs(low), abs(high)) or 1.0) - (high - low))
    low, high = low - missing / 2, high + missing / 2
    room = _FAN_ROOM * (high - low)
    reach = np.clip(fans[np.isfinite(fans)], low - room, high + room)
    return float(reach.min(initial=low)), float(reach.max(initial=high))


def _step(span: float, most: int) -> float:
    power = 10.0 ** math.floor(math.log10(span / most))
    return next(step * power for step in (1, 2, 5, 10) if step * power * most >= span)


def _ticks(low: float, high: float, step: float, grouped: bool = True) -> list[tuple[float, str]]:
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    values = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return [(float(value), f"{value + 0.0:{',' if grouped else ''}.{decimals}f}") for value in values]


def line_chart(
    title: str,
    unit: str,
    lines: Sequence[Line],
    across: str = "",
    labels: Iterable[tuple[float, float, str]] = (),
    whole_fans: bool = False,
) -> Chart:
    """`across` names the horizontal axis, unless it holds years. `labels` are short, and stand beside their points."""
    xs, fans = _joined(line.x for line in lines), _fans(lines)
    low, high = axis_limits(lines, whole_fans)
    size, word = magnitude(max(abs(low), abs(high)))
    step, margin = _step((high - low) / size, 5), 0.06 * (high - low)
    low, high = low - margin, high + margin
    span = float(np.ptp(xs)) or 1.0
    left, right = xs.min() - 0.03 * span, xs.min() + 1.04 * span
    x_step = _step(span, 5) if across else max(1.0, _step(span, 4))

    def placed(x: ArrayLike, y: ArrayLike) -> Floats:
        rightward, downward = (_joined([x]) - left) / (right - left), (high - _joined([y])) / (high - low)
        return np.asarray(_SIDE * np.column_stack([rightward, downward]).clip(-99, 99))

    def path(points: Floats, joined: bool) -> str:
        known = np.isfinite(points.sum(axis=1))
        follows = np.r_[False, known[:-1]] & joined
        # A move and a step of no length make a dot, so a point between two gaps still shows.
        return "".join(
            f"L{x:.0f} {y:.0f}" if goes_on else f"M{x:.0f} {y:.0f}h0"
            for (x, y), goes_on in zip(points[known], follows[known], strict=True)
        )

    drawn = []
    for line in lines:
        band = ""
        if line.fan:
            outline = np.vstack([placed(line.fan[0], line.fan[1]), placed(line.fan[0], line.fan[2])[::-1]])
            band = path(outline[np.isfinite(outline).all(axis=1)], True)
        own = path(placed(line.x, line.y), line.style in ("solid", "dashed", "dotted"))
        drawn.append({"name": line.name, "colour": line.colour, "style": line.style, "path": own, "band": band})
    groups: list[tuple[Floats, list[str]]] = []
    for x, y, text in labels:
        [point] = placed([x], [y])
        if near := [texts for other, texts in groups if np.abs(other - point).max() < _NEAR]:
            near[0].append(text)
        else:
            groups.append((point, [text]))
    return Chart(
        title,
        multiple_of(word, unit),
        across,
        [(100 * (x - left) / (right - left), text) for x, text in _ticks(left, right, x_step, bool(across))],
        [(100 * (high - y * size) / (high - low), text) for y, text in _ticks(low / size, high / size, step)],
        [line for line in drawn if line["path"] or line["band"]],
        [(100 * x / _SIDE, 100 * y / _SIDE, " ".join(texts)) for (x, y), texts in groups],
        bool(((fans < low) | (fans > high)).any()),
    )
