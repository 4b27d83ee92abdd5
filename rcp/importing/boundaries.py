"""Import the regions' shapes, or else the zones', from a boundary file: choose its layer, property and projection."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from rcp.errors import Findings, InputError, Problem, counted, listing
from rcp.importing.boundary_files import Layer, is_boundary_file, read_layers
from rcp.importing.recipe import ASKED, RecipeFile
from rcp.reading.names import Names, name_key
from rcp.study.boundaries import (
    LAYERS,
    Column,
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

__all__ = ["ImportedShapes", "Undecided", "Wanted", "boundary_files", "import_shapes", "is_boundary_file"]
_WGS84 = "EPSG:4326"
_MOST_NAMED = 40
_CODE = re.compile(r"[A-Z]{0,3}(\d\w*)?")
_SHORTEST_TELLING = 4  # digits: shorter codes are in every office's list, each time for another place


@dataclass(frozen=True)
class ImportedShapes:
    """The shapes, and the choices that gave them. `layer` is empty where the file has only one of polygons."""

    shapes: Shapes
    layer: str
    property: str
    crs: str
    level: str  # region or zone


class Undecided(InputError):
    """The user has to give `key`: "layer", "property" or "crs". `choices` is empty where there is no list."""

    def __init__(self, problem: Problem, key: str = "", choices: list[str] | None = None) -> None:
        super().__init__(problem)
        self.key = key
        self.choices = choices or []


class Wanted:
    """The regions or zones to find shapes for: by name, within their zone, and by their office's code."""

    def __init__(self, places: pd.DataFrame, level: str = "region") -> None:
        self.level = level
        self.names = Names.of(places["region"])
        self.zone_of: dict[str, str] = dict(zip(places["region"], places["zone"], strict=True))
        self._zones = Names.of(places["zone"])
        coded = places[(places["code"] != "") & ~places["code"].duplicated(keep=False)]
        self._codes = Names(dict(zip(coded["code"], coded["region"], strict=True)))
        # Namesakes have the ids "Name, Zone" and "Name (code)", but a shape has the bare name.
        spellings = [
            (region, spelling)
            for region, zone, code in places[["region", "zone", "code"]].to_numpy()
            for spelling in dict.fromkeys([region, region.removesuffix(f" ({code})").removesuffix(f", {zone}")])
        ]
        self._spellings = Names.of(spelling for _, spelling in spellings)
        self.bearers: dict[str | None, list[str]] = defaultdict(list)
        for region, spelling in spellings:
            self.bearers[self._spellings.find(spelling)].append(region)

    def zones(self) -> "Wanted":
        return Wanted(pd.DataFrame({"region": self._zones.ids, "zone": "", "code": ""}, dtype=str), "zone")

    def rank(self, layer: Layer, title: str = "") -> list[Match]:
        """The match of each property, or of the one with this title: by code if that finds as many, or by name."""
        zones = self.zones_in(layer)
        by_name = [self._within_zones(match, zones) for match in rank(layer.columns, self._spellings)]
        by_name.sort(key=lambda match: -match.count)
        by_code = [match for match in rank(layer.columns, self._codes) if match.count] if self._codes.ids else []
        names = [match for match in by_name if title in ("", match.title)]
        codes = [match for match in by_code if match.title == title or (not title and _is_sound(match, by_name[0]))]
        ranked, others = (codes, by_name) if codes and codes[0].count >= names[0].count else (names, by_code)
        return [_filled(ranked[0], others), *ranked[1:]] if ranked else []

    def zones_in(self, layer: Layer) -> list[Match]:
        return [match for match in rank(layer.columns, self._zones) if match.count] if self._zones.ids else []

    def stated_zones(self, named: Column, zones: list[Match]) -> Match | None:
        """The property that puts over half of these names in their zones."""

        def agreeing(stated: Match) -> int:
            pairs = set(zip(named, stated.regions, strict=True))
            return len({name for name, zone in pairs if name and zone and zone in map(self._zone, self.bearers[name])})

        best = max(zones, key=agreeing, default=None)
        return best if best and 2 * agreeing(best) >= len(set(named) - {None}) else None

    def _zone(self, region: str) -> str:
        return self._zones.find(self.zone_of[region]) or ""

    def _within_zones(self, match: Match, zones: list[Match]) -> Match:
        """From the name that each feature has to its region. A namesake elsewhere keeps its zone in its own name."""
        stated = self.stated_zones(match.regions, zones) if match.count else None
        if stated is None or stated.title == match.title:
            only = {name: regions[0] for name, regions in self.bearers.items() if len(regions) == 1}
            return replace(match, regions=[only.get(name) for name in match.regions])
        at_home = set(zip(match.regions, stated.regions, strict=True))
        values, regions = list(match.values), list(match.regions)
        for at, (name, zone) in enumerate(zip(match.regions, stated.regions, strict=True)):
            if name is None:
                continue
            fitting = self.bearers[name]
            # A name that no shape has in its own zone is matched anywhere, since zones are redrawn and respelt.
            if len(fitting) > 1 or (name, self._zone(fitting[0])) in at_home:
                fitting = [region for region in fitting if self._zone(region) == zone]
            regions[at] = fitting[0] if len(fitting) == 1 else None
            if regions[at] is None:
                values[at] = f"{values[at]}, {zone or stated.values[at] or 'elsewhere'}"
        return replace(match, values=values, regions=regions)


def _agreement(first: Match, second: Match) -> tuple[int, int]:
    """How many regions both put on one feature, and how many both find at all."""
    same = {ours for ours, theirs in zip(first.regions, second.regions, strict=True) if ours and ours == theirs}
    return len(same), len(set(first.regions) & set(second.regions) - {None})


def _is_sound(by_code: Match, by_name: Match) -> bool:
    """Whether the shapes have the table's codes, and not another list of numbers."""
    if not by_code.by_number:
        return True
    same, shared = _agreement(by_code, by_name)
    if shared:
        return 2 * same > shared
    matched = (value for value, region in zip(by_code.values, by_code.regions, strict=True) if value and region)
    return min(map(len, matched)) >= _SHORTEST_TELLING


def _filled(match: Match, others: list[Match]) -> Match:
    """With the regions that only another property finds, if the two agree on nine in ten of the rest."""
    for other in others:
        same, shared = _agreement(match, other)
        if same and 10 * same >= 9 * shared:
            missing = set(other.regions) - set(match.regions)
            pairs = zip(match.regions, other.regions, strict=True)
            regions = [ours or (theirs if theirs in missing else None) for ours, theirs in pairs]
            if added := len(set(regions) - set(match.regions) - {None}):
                how = ", ".join(filter(None, [match.how, f"and {added:,} by {other.title}"]))
                return replace(match, regions=regions, how=how)
    return match


def import_shapes(
    path: Path,
    label: str,
    wanted: Wanted,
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
    wanted
        The regions to look for. A shape that matches none keeps its own name, unless it overlaps one that does.
    findings
        Takes what was chosen, and warnings.
    layer, property, crs
        The user's choices. An empty one is worked out, and `Undecided` is raised where it cannot be.
    encoding
        That of the file's text, unless the file declares its own.
    """
    from rcp.importing.outlines import in_the_way, join_by_owner

    with TemporaryDirectory() as scratch:
        layers = read_layers(path, label, Path(scratch), findings, encoding)
        by_name = {found.name: found for found in layers}
        offered = [by_name[_named(layer, list(by_name), "layer", label)]] if layer else layers
        if property:
            titles = list({title: None for found in offered for title in found.columns})
            property = _named(property, titles, "property", offered[0].place if len(offered) == 1 else label)
        wanted = _choose_level(offered, property, wanted)
        chosen = _choose_layer(offered, property, wanted, label)
        geometries = chosen.geometries()
    match = _choose_property(chosen, geometries, property, wanted)
    if len(layers) > 1:
        findings.understood.append(f"{label}: layer {chosen.name}, of {listing(by_name)}")
    tell_choice(match, wanted.names, label, findings, guessed=not property, level=wanted.level)
    if wanted.level == "zone":
        findings.understood.append(f"{label}: too few shapes match the regions, so the maps are of the zones")
    _tell_of_joined(match, geometries, label, findings)
    _warn_of_other_zones(match, chosen, wanted, label, findings)
    warn_of_nameless(match.title, match.names, label, findings)
    outlines = join_by_owner(match.names, geometries)
    _warn_of_unshaped(list(outlines), wanted, label, findings)
    if hidden := in_the_way(outlines, wanted.zone_of):
        outlines = {name: outline for name, outline in outlines.items() if name not in hidden}
        findings.understood.append(
            f"{label}: left out {counted(len(hidden), 'shape')} of other levels, such as {min(hidden)}"
        )
    shapes, crs = _in_wgs84(outlines, chosen, crs, findings)
    return ImportedShapes(shapes, chosen.name if len(layers) > 1 else "", match.title, crs, wanted.level)


def _named(typed: str, choices: list[str], key: str, place: str) -> str:
    names = Names.of(choices)
    if found := (typed if typed in choices else names.find(typed)):
        return found
    raise Undecided(
        Problem("unknown_layer_or_property", f"is not a {key} of this file", names.hint(typed), place, value=typed),
        key,
        choices,
    )


def _best(layer: Layer, title: str, wanted: Wanted) -> Match | None:
    # Any long layer's row numbers hold the regions 1 to n, so they say nothing about what the layer is.
    ranked = (match for match in wanted.rank(layer, title) if title or not is_row_number(match.title))
    return next((match for match in ranked if match.count), None)


def _choose_level(layers: list[Layer], title: str, regions: Wanted) -> Wanted:
    """The zones, if the shapes fit them and few regions: a state may share its name with one of its districts."""
    zones = regions.zones()
    if len(zones.names.ids) < 2:
        return regions
    of_zones = [match for layer in layers if (match := _best(layer, title, zones)) and (title or not match.by_number)]
    if not of_zones:
        return regions
    found = max((match.count for layer in layers if (match := _best(layer, title, regions))), default=0)
    fits_zones = found < max(match.count for match in of_zones) and 2 * found < len(regions.names.ids)
    return zones if fits_zones else regions


def _choose_layer(layers: list[Layer], title: str, wanted: Wanted, label: str) -> Layer:
    if len(layers) == 1:
        return layers[0]
    by_name, regions = {layer.name: layer for layer in layers}, wanted.names
    candidates = [(layer, match) for layer in layers if (match := _best(layer, title, wanted))]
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


def _choose_property(layer: Layer, geometries: Any, title: str, wanted: Wanted) -> Match:
    from rcp.importing.outlines import cover_the_same_ground, join_by_owner

    ranked = wanted.rank(layer, title)

    @cache
    def ground() -> dict[str, Any]:
        return join_by_owner(ranked[0].regions, geometries)

    def alike(other: Match) -> bool:
        """In a file of several levels, one property names a country's own shape and another each of its parts."""
        pairs = zip(ranked[0].regions, other.regions, strict=True)
        has_more = all(ours in (None, theirs) for ours, theirs in pairs)
        return has_more and cover_the_same_ground(ground(), join_by_owner(other.regions, geometries))

    if not title and (unsure := why_unsure(ranked, wanted.names, wanted.level, alike)):
        reason, choices = unsure
        raise Undecided(
            Problem("imported_property_unsure", reason, f"Say which property names the {wanted.level}s.", layer.place),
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


def _tell_of_joined(match: Match, geometries: Any, label: str, findings: Findings) -> None:
    from rcp.importing.outlines import lie_apart

    features = defaultdict(list)
    for region, geometry in zip(match.regions, geometries, strict=True):
        features[region].append(geometry)
    if joined := [region for region, parts in features.items() if region and len(parts) > 1]:
        findings.understood.append(f"{label}: several features joined for {listing(joined)}")
    if apart := [region for region in joined if lie_apart(features[region])]:
        message = f"The features joined for {listing(apart, _MOST_NAMED)} lie far apart, and may be namesakes"
        remedy = "Unless they are islands or exclaves, use shapes that also name their zone, or match by a code."
        findings.warn("namesakes_joined", message, remedy, label)


def _warn_of_other_zones(match: Match, layer: Layer, wanted: Wanted, label: str, findings: Findings) -> None:
    stated = wanted.stated_zones(match.regions, wanted.zones_in(layer))
    if stated is None:
        return
    moved = {
        region: f"{region} in {zone}, not {wanted.zone_of[region]}"
        for region, zone in zip(match.regions, stated.names, strict=True)
        if region and zone and wanted.zone_of[region] and name_key(zone) != name_key(wanted.zone_of[region])
    }
    if moved:
        message = f"Its property {stated.title} puts {listing(moved.values())}"
        remedy = "Unless the zone has only been redrawn or respelt, that is a namesake's shape: check it on a map."
        findings.warn("shape_in_other_zone", message, remedy, label)


def _warn_of_unshaped(shaped: list[str], wanted: Wanted, label: str, findings: Findings) -> None:
    found = set(shaped)
    unshaped = [region for region in wanted.names.ids if region not in found]
    if not unshaped:
        return
    # Region 12 is no misspelling of shape 112, nor is BA one of BE.
    strays = Names.of(name for name in shaped if wanted.names.find(name) is None and not _CODE.fullmatch(name))
    described = []
    for position, region in enumerate(unshaped):
        close = strays.closest(region) if position < _MOST_NAMED else None
        described.append(f"{region} (did you mean {close}?)" if close else region)
    message = f"No shape for {counted(len(unshaped), wanted.level)}: {listing(described, _MOST_NAMED)}"
    remedy = "If a spelling differs, give the shape's under [rename] in import.toml."
    if any(len(regions) > 1 and not found.issuperset(regions) for regions in wanted.bearers.values()):
        remedy += " Namesakes need shapes that name their zone or have their code."
    findings.warnings.append(Problem("regions_without_shape", message, remedy, label))


def boundary_files(recipe_file: RecipeFile, places: pd.DataFrame, findings: Findings) -> dict[str, str]:
    """The study's files of shapes, by name. `places` has each region with its zone and its code, or empty text."""
    recipe = recipe_file.recipe
    if recipe.boundaries is None:
        return {}
    path = recipe_file.source(recipe.boundaries.file)
    choices = {key: value.strip(ASKED) for key, value in recipe.boundaries.model_dump(exclude={"file"}).items()}
    try:
        found = import_shapes(path, path.name, Wanted(places), findings, encoding=recipe.encoding, **choices)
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
    return {f"regions/{LAYERS[found.level]}.geojson": json.dumps(as_geojson(found.shapes), ensure_ascii=False) + "\n"}
