"""Import the regions' shapes from a boundary file: choose its layer, its property and its projection."""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from rcp.errors import Findings, InputError, Problem, counted, listing
from rcp.importing.boundary_files import Layer, is_boundary_file, read_layers
from rcp.importing.recipe import ASKED, RecipeFile
from rcp.reading.names import Names
from rcp.study.boundaries import (
    Match,
    Shapes,
    as_geojson,
    in_degrees,
    is_row_number,
    rank,
    tell_choice,
    warn_of_nameless,
    why_unsure,
)

__all__ = ["ImportedShapes", "Undecided", "boundary_files", "import_shapes", "is_boundary_file"]
_WGS84 = "EPSG:4326"
_MOST_NAMED = 40


@dataclass(frozen=True)
class ImportedShapes:
    """The shapes, and the choices that gave them. `layer` is empty where the file has only one of polygons."""

    shapes: Shapes
    layer: str
    property: str
    crs: str


class Undecided(InputError):
    """The user has to give `key`: "layer", "property" or "crs". `choices` is empty where there is no list."""

    def __init__(self, problem: Problem, key: str = "", choices: list[str] | None = None) -> None:
        super().__init__(problem)
        self.key = key
        self.choices = choices or []


def import_shapes(
    path: Path,
    label: str,
    regions: Names,
    findings: Findings,
    *,
    layer: str = "",
    property: str = "",
    crs: str = "",
    encoding: str | None = None,
) -> ImportedShapes:
    """Read the regions' shapes from a boundary file, simplified and in degrees of WGS 84.

    Parameters
    ----------
    path, label
        The file, and its name in messages.
    regions
        The regions to look for. A shape that matches none keeps its own name.
    findings
        Takes what was chosen, and warnings.
    layer, property, crs
        The user's choices. An empty one is worked out, and `Undecided` is raised where it cannot be.
    encoding
        That of the file's text, unless the file declares its own.
    """
    from rcp.importing.outlines import join_by_owner

    with TemporaryDirectory() as scratch:
        layers = read_layers(path, label, Path(scratch), findings, encoding)
        chosen = _choose_layer(layers, layer, property, regions, label)
        match = _choose_property(chosen, property, regions)
        outlines = join_by_owner(match.names, chosen.geometries())
    if len(layers) > 1:
        findings.understood.append(f"{label}: layer {chosen.name}, of {listing(layer.name for layer in layers)}")
    tell_choice(match, regions, label, findings, guessed=not property)
    if joined := [region for region, parts in Counter(match.regions).items() if region and parts > 1]:
        findings.understood.append(f"{label}: several features joined for {listing(joined)}")
    warn_of_nameless(match.title, match.names, label, findings)
    shapes, crs = _in_wgs84(outlines, chosen, crs, findings)
    _warn_of_unshaped(shapes, regions, label, findings)
    return ImportedShapes(shapes, chosen.name if len(layers) > 1 else "", match.title, crs)


def _named(typed: str, choices: list[str], key: str, place: str) -> str:
    names = Names.of(choices)
    if found := (typed if typed in choices else names.find(typed)):
        return found
    raise Undecided(
        Problem("unknown_layer_or_property", f"is not a {key} of this file", names.hint(typed), place, value=typed),
        key,
        choices,
    )


def _choose_layer(layers: list[Layer], typed: str, title: str, regions: Names, label: str) -> Layer:
    by_name = {layer.name: layer for layer in layers}
    if typed:
        return by_name[_named(typed, list(by_name), "layer", label)]
    if len(layers) == 1:
        return layers[0]
    if title:
        title = _named(title, list({column: None for layer in layers for column in layer.columns}), "property", label)
    candidates = []
    for layer in layers:
        # Any long layer's row numbers hold the regions 1 to n, so they say nothing about which layer is meant.
        titles = [column for column in layer.columns if (column == title if title else not is_row_number(column))]
        ranked = rank({column: layer.columns[column] for column in titles}, regions)
        if ranked and ranked[0].count:
            candidates.append((layer, ranked[0]))
    remedy = "Say which layer to use."
    if not candidates:
        message = f"no layer clearly holds the regions ({listing(regions.ids, 3)}). The layers are {listing(by_name)}"
        raise Undecided(Problem("no_layer_fits", message, remedy, label), "layer", list(by_name))
    # Provinces are better taken from their own layer than put together from that of their districts.
    best, *others = sorted(candidates, key=lambda pair: (-pair[1].count, len(pair[1].values)))
    if rivals := [other for other in others if best[1].is_rivalled_by(other[1]) and not _agree(best, other)]:
        tied = [best, *rivals]
        described = listing(f"{layer.name} by {match}" for layer, match in tied)
        message = f"the layers {described} could each hold the regions, but their shapes differ"
        raise Undecided(Problem("layers_differ", message, remedy, label), "layer", [layer.name for layer, _ in tied])
    return best[0]


def _agree(first: tuple[Layer, Match], second: tuple[Layer, Match]) -> bool:
    from rcp.importing.outlines import cover_the_same_ground, join_by_owner

    return cover_the_same_ground(
        *(join_by_owner(match.regions, layer.geometries()) for layer, match in (first, second))
    )


def _choose_property(layer: Layer, typed: str, regions: Names) -> Match:
    if typed:
        title = _named(typed, list(layer.columns), "property", layer.place)
        return rank({title: layer.columns[title]}, regions)[0]
    ranked = rank(layer.columns, regions)
    if unsure := why_unsure(ranked, regions):
        reason, choices = unsure
        raise Undecided(
            Problem("imported_property_unsure", reason, "Say which property names the regions.", layer.place),
            "property",
            choices,
        )
    return ranked[0]


def _in_wgs84(outlines: dict[str, Any], layer: Layer, typed: str, findings: Findings) -> tuple[Shapes, str]:
    """The shapes, and the projection that they were taken to be in."""
    import geopandas

    from rcp.importing.outlines import coordinates, lighten

    def undecided(kind: str, reason: str) -> Undecided:
        remedy = "Give the projection that the file's source names, such as EPSG:32639."
        return Undecided(Problem(kind, reason, remedy, layer.place), "crs")

    # Simplified before it is moved: an outline across the date line is whole only in its own projection.
    plane = geopandas.GeoSeries(lighten(list(outlines.values())), index=list(outlines))
    looks_like_degrees = in_degrees(plane.get_coordinates().to_numpy())
    declared = "" if "undefined" in layer.crs[:40].lower() else layer.crs  # a GeoPackage's way to say none
    crs = typed or declared or _WGS84
    try:
        plane = plane.set_crs(crs)
        globe = plane.to_crs(_WGS84)
    except RuntimeError as error:
        raise undecided("unknown_crs", f"the projection '{crs[:60]}' is not known, or not tied to the globe") from error
    if not typed and not declared:
        if not looks_like_degrees:
            raise undecided("crs_not_declared", "declares no projection, and its coordinates are not degrees")
        findings.understood.append(f"{layer.place}: declares no projection; its coordinates are taken as degrees")
    elif not in_degrees(globe.get_coordinates().to_numpy()):
        raise undecided("coordinates_off_globe", f"its coordinates lie off the globe in {plane.crs.name}")
    elif outlines and not typed and plane.crs.is_projected and looks_like_degrees:
        raise undecided(
            "crs_contradicted", f"declares {plane.crs.name}, but its coordinates look like degrees ({_WGS84})"
        )
    else:
        findings.understood.append(f"{layer.place}: coordinates in {plane.crs.name}")
    return {name: coordinates(outline) for name, outline in globe.items()}, typed or plane.crs.to_string()


def _warn_of_unshaped(shapes: Shapes, regions: Names, label: str, findings: Findings) -> None:
    unshaped = [region for region in regions.ids if region not in shapes]
    if not unshaped:
        return
    # Region 12 is no misspelling of shape 112.
    strays = Names.of(name for name in shapes if regions.find(name) is None and not name.isdigit())
    described = []
    for position, region in enumerate(unshaped):
        close = strays.closest(region) if position < _MOST_NAMED else None
        described.append(f"{region} (did you mean {close}?)" if close else region)
    message = f"No shape for {counted(len(unshaped), 'region')}: {listing(described, _MOST_NAMED)}"
    remedy = "If a spelling differs, add the shape's to the aliases in regions/regions.csv."
    findings.warnings.append(Problem("regions_without_shape", message, remedy, label))


def boundary_files(recipe_file: RecipeFile, places: pd.DataFrame, findings: Findings) -> dict[str, str]:
    """The study's files of shapes, by name. `places` has each region with its zone and its code, or empty text."""
    recipe = recipe_file.recipe
    if recipe.boundaries is None:
        return {}
    regions = Names.of(places["region"])
    path = recipe_file.source(recipe.boundaries.file)
    choices = {key: value.strip(ASKED) for key, value in recipe.boundaries.model_dump(exclude={"file"}).items()}
    try:
        found = import_shapes(path, path.name, regions, findings, encoding=recipe.encoding, **choices)
    except Undecided as question:
        recipe_file.set(("boundaries", question.key), ASKED, listing(question.choices, 20))
        (problem,) = question.problems
        recipe_file.ask(("boundaries", question.key), problem.kind, problem.message, problem.remedy)
        recipe_file.raise_questions(findings)
        raise
    for key in ("layer", "property"):
        if chosen := getattr(found, key):
            recipe_file.set(("boundaries", key), chosen)
    if not found.shapes:
        return {}
    return {"regions/boundaries.geojson": json.dumps(as_geojson(found.shapes), ensure_ascii=False) + "\n"}
