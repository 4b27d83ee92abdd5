"""Changes by region: as a map, or as bars where there are no boundaries."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from rcp.accounts.results import Results, known, reforms
from rcp.errors import Message, refuse, warn
from rcp.reading.names import Names
from rcp.reporting.figures.colours import DIVERGING, FALL, HATCHING, NO_DATA, NOT_GROWN, RISE, colour, scale_limit
from rcp.reporting.figures.style import canvas, name_rows, new_figure, styled
from rcp.reporting.places import Places, levels_of
from rcp.reporting.views import extremes
from rcp.reporting.wording import Measure, footnote

_MAP_INCHES = 8.0
_LABEL_POINTS, _SMALLEST_POINTS = 7.0, 4.7
_WIDTH_FOR_VALUES = 430  # points


def _title(results: Results, scenario: str, variable: str, item: str | None) -> str:
    declared = results._variables[known(variable, Names.of(results._variables), "variable")]
    return f"{declared.title}{f', {item}' if item else ''}: {scenario}"


def _footnote(results: Results, variable: str) -> str:
    return footnote(results.info, known(variable, Names.of(results._variables), "variable"))


def _places(results: Results, level: str | None) -> Places:
    if level is not None:
        return Places(results, Names.of(["region", "zone"]).require(level, "region or zone", "level"))
    levels = levels_of(results)
    zones_do_better = "region" not in levels or (results._zone_shapes and not results._shapes)
    return Places(results, "zone" if "zone" in levels and zones_do_better else "region")


def _changes(
    results: Results, places: Places, variable: str, column: str, item: str | None
) -> tuple[pd.DataFrame, Measure]:
    column = known(
        column, Names.of(["change_pct", "change_per_ha", "change_of_revenue", "change"]), "column of changes"
    )
    changes = places.table(variable, column, item)
    return changes, Measure.of(results, known(variable, Names.of(results._variables), "variable"), column)


@styled
def choropleth(
    results: Results,
    scenario: str,
    variable: str = "income",
    *,
    item: str | None = None,
    column: str = "change_pct",
    level: str | None = None,
    limit: float | None = None,
    labels: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Map a variable's change by region.

    Parameters
    ----------
    results : Results
        From `rcp.run` or `rcp.load_results`.
    scenario : str
        The name of one that was run.
    variable : str, default "income"
        One of the rows of `Results.national`.
    item : str, optional
        A crop, a group or an animal. By default, all.
    column : {"change_pct", "change_per_ha", "change_of_revenue", "change"}, default "change_pct"
        As for `Results.national`. Income is best compared per hectare.
    level : {"region", "zone"}, optional
        By default regions, unless only zones have results or shapes.
    limit : float, optional
        The colour scale runs from -limit to limit, in the unit of `column`. By default it is the same for every
        scenario in `results`.
    labels : bool, default True
        Whether to name the regions, where there is room.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        The map. Without boundaries, the bars of `regions`, with a warning.

    Examples
    --------
    >>> import rcp
    >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "abol")
    >>> rcp.plot.choropleth(results, "abol", "nitrogen", item="wheat", limit=20).savefig("map.png")
    """
    places = _places(results, level)
    if not places.shapes:
        warn([Message("bars_for_map", "The study has no regions/boundaries.geojson, so bars stand in for the map.")])
        return regions(results, scenario, variable, item=item, column=column, level=level, ax=ax)
    if limit is not None and not 0 < limit < math.inf:
        raise refuse(
            "bad_colour_limit",
            "is not above zero",
            "Give the change at which the scale should end.",
            "limit",
            str(limit),
        )
    scenario = known(scenario, Names.of(results.scenarios), "scenario")
    changes, measure = _changes(results, places, variable, column, item)
    warn(Message("places_without_shapes", sentence) for sentence in places.mismatches())
    figure, ax = canvas(ax, _MAP_INCHES, _map_height(places), _footnote(results, variable))
    ax.set_title(_title(results, scenario, variable, item), loc="left")
    unknown = places.unknown(variable, item)[scenario]
    _draw_map(places, changes[scenario], unknown, measure, limit or scale_limit(changes), labels, ax)
    return figure


def _map_height(places: Places) -> float:
    """In inches, with the title and the scale. A wide country needs less than a square."""
    share = 1.0
    if places.shapes:
        from rcp.reporting.figures.geography import extent, project

        west, south, east, north = extent(project(places.shapes, places.names), [], 0)
        share = min(1.0, (north - south) / max(east - west, 1) + 0.15)
    return _MAP_INCHES * share + 0.4


def _draw_map(
    places: Places,
    changes: "pd.Series[float]",
    unknown: "pd.Series[bool]",
    measure: Measure,
    limit: float,
    labels: bool,
    ax: Axes,
) -> None:
    from rcp.reporting.figures.geography import LINE_HEIGHT, SIZE, extent, place_labels, project

    plane = project(places.shapes or {}, places.names)
    outlines = plane.outlines
    changes = changes.reindex(outlines.index)
    absent, drawn = changes.isna(), ~outlines.is_empty
    no_data = absent & unknown.reindex(outlines.index, fill_value=True)
    blanks: list[tuple[Any, str, dict[str, Any]]] = [
        (no_data, "no data", {"facecolor": NO_DATA, "edgecolor": "white"}),
        (
            absent & ~no_data,
            "not grown, or none\nin the baseline",
            {"facecolor": NOT_GROWN, "edgecolor": HATCHING, "hatch": "////"},
        ),
    ]
    keys = []
    for where, meaning, look in blanks:
        if (shown := outlines[drawn & where]).size:
            shown.plot(ax=ax, linewidth=0.4, **look)
            keys.append(Patch(label=meaning, **look))
    if (shown := outlines[drawn & ~absent]).size:
        shown.plot(
            ax=ax, color=[colour(change, limit) for change in changes[shown.index]], edgecolor="#555", linewidth=0.4
        )
    for inset in plane.insets:
        ax.plot(*inset.exterior.xy, color=HATCHING, linewidth=0.5)
    if keys:
        ax.legend(handles=keys, loc="lower right" if plane.insets else "lower left", fontsize=8)

    ends = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}
    bar = ax.figure.colorbar(
        ScalarMappable(Normalize(-limit, limit), ListedColormap(DIVERGING)),
        ax=ax,
        location="bottom",
        shrink=0.6,
        aspect=32,
        fraction=0.04,
        pad=0.01,
        extend=ends[bool(changes.min() < -limit), bool(changes.max() > limit)],
    )
    bar.set_label(measure.label)
    ticks = [limit * step for step in (-1, -0.5, 0, 0.5, 1)]
    bar.set_ticks(ticks, labels=list(map(measure.tick, ticks)))
    ax.set_axis_off()

    # Labels are sized in points but placed in map units, so the room must be known first.
    figure = ax.get_figure(root=True)
    if figure is not None and (engine := figure.get_layout_engine()):
        engine.execute(figure)
    pixels = ax.get_position(original=True).transformed(ax.figure.transSubfigure).size
    room = np.array(pixels) * 72 / ax.figure.dpi
    span = np.ptp(extent(plane, [], 0.04 * SIZE).reshape(2, 2), axis=0)
    points_per_unit = float(np.min(room / span))
    roomy = points_per_unit * SIZE >= _WIDTH_FOR_VALUES
    points = _LABEL_POINTS if roomy else min(_LABEL_POINTS, 22 * points_per_unit)
    decimals = 1 if limit >= 5 else 2
    values = {str(region): measure.number(change, decimals) for region, change in changes.dropna().items()}
    placed = []
    if labels and points >= _SMALLEST_POINTS:
        placed = place_labels(outlines, places.names, points / points_per_unit, values if roomy else {})
    halo = [withStroke(linewidth=1.6, foreground="white", alpha=0.75)]
    for label in placed:
        text = "\n".join(label.lines)
        style = {"fontsize": points, "linespacing": LINE_HEIGHT, "path_effects": halo, "in_layout": False}
        ax.text(*label.centre, text, ha="center", va="center", **style)  # type: ignore[arg-type]
        if label.leader is not None:
            ax.plot(*label.leader.xy, color="#222", linewidth=0.5, marker="o", markersize=1.8, markevery=[0])
    west, south, east, north = extent(plane, placed)
    ax.set(xlim=(west, east), ylim=(south, north), aspect="equal")


@styled
def maps(
    results: Results,
    variable: str = "income",
    *,
    scenarios: str | Sequence[str] | None = None,
    item: str | None = None,
    column: str = "change_pct",
    level: str | None = None,
) -> Figure:
    """A map for each scenario, side by side on one scale.

    Parameters
    ----------
    results : Results
        From `rcp.run` or `rcp.load_results`.
    variable : str, default "income"
        One of the rows of `Results.national`.
    scenarios : str or list of str, optional
        By default, all but the baseline.
    item : str, optional
        A crop, a group or an animal. By default, all.
    column : {"change_pct", "change_per_ha", "change_of_revenue", "change"}, default "change_pct"
        As for `Results.national`. Income is best compared per hectare.
    level : {"region", "zone"}, optional
        By default regions, unless only zones have results or shapes.

    Returns
    -------
    Figure
        Two maps to a row.

    Examples
    --------
    >>> import rcp
    >>> results = rcp.run(rcp.calibrate(rcp.load_study()), ["abol", "targ"])
    >>> rcp.plot.maps(results, "production").savefig("maps.png")
    """
    names = [scenarios] if isinstance(scenarios, str) else list(scenarios or reforms(results) or results.scenarios)
    columns, rows = min(2, len(names)), math.ceil(len(names) / 2)
    figure = new_figure(
        _MAP_INCHES * columns, _map_height(_places(results, level)) * rows, _footnote(results, variable)
    )
    axes = [figure.add_subplot(rows, columns, position + 1) for position in range(len(names))]
    for name, ax in zip(names, axes, strict=True):
        choropleth(results, name, variable, item=item, column=column, level=level, ax=ax)
    return figure


@styled
def regions(
    results: Results,
    scenario: str,
    variable: str = "income",
    *,
    item: str | None = None,
    column: str = "change_pct",
    level: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Winners and losers: a bar for each region, or for the 20 lowest and 20 highest.

    Parameters
    ----------
    results : Results
        From `rcp.run` or `rcp.load_results`.
    scenario : str
        The name of one that was run.
    variable : str, default "income"
        One of the rows of `Results.national`.
    item : str, optional
        A crop, a group or an animal. By default, all.
    column : {"change_pct", "change_per_ha", "change_of_revenue", "change"}, default "change_pct"
        As for `Results.national`. Income is best compared per hectare.
    level : {"region", "zone"}, optional
        By default regions, unless only zones have results or shapes.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Figure
        The bars in rising order.

    Examples
    --------
    >>> import rcp
    >>> results = rcp.run(rcp.calibrate(rcp.load_study()), "targ")
    >>> rcp.plot.regions(results, "targ", column="change_per_ha").savefig("regions.png")
    """
    scenario = known(scenario, Names.of(results.scenarios), "scenario")
    places = _places(results, level)
    table, measure = _changes(results, places, variable, column, item)
    changes = table[scenario]
    shown, names = extremes(changes), places.names
    figure, ax = canvas(ax, 7, 1.6 + 0.22 * len(shown), _footnote(results, variable))
    bars = ax.barh(range(len(shown)), shown, color=[FALL if change < 0 else RISE for change in shown])
    size = name_rows(ax, [names[region] for region in shown.index])
    ax.bar_label(bars, list(map(measure.number, shown)), padding=3, fontsize=min(8, size))
    ax.axvline(0, color="#333", linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.2)
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(lambda value, _: measure.tick(round(value, 12)))
    part = f" (the {len(shown)} most extreme of {changes.count():,})" if len(shown) < changes.count() else ""
    ax.set(title=_title(results, scenario, variable, item), xlabel=measure.label + part)
    return figure
