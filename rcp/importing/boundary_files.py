"""Open a download's boundary files safely, and read their layers.

GDAL goes by a file's content, not its name, and some contents send it on to other files or to the network. So it
sees only checked copies in a scratch folder, within the size limits and under names of our own.

pyogrio and shapely are imported where they are used, so that an import with no boundaries does not load them.
"""

import json
import re
import shutil
import sqlite3
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pandas as pd

from rcp import size_limits
from rcp.errors import Findings, InputError, Problem, refuse
from rcp.reading.text import decode, json_records
from rcp.study.boundaries import Column, as_text, is_row_number, polygons_in, properties_of

# Checked copies

JSON_ENDINGS = (".geojson", ".json", ".topojson", ".geojsonl", ".geojsons", ".ndjson", ".jsonl")
ENDINGS = (".shp", ".gpkg", *JSON_ENDINGS)
LOCAL_ONLY = "rcp follows no links. Export the shapes themselves as a GeoPackage, a shapefile or GeoJSON."
DOWNLOAD_AGAIN = "Download or export the file again."
_SMALLER = "Use a simplified version of the boundaries, or export only the layer that the study needs."
_SIDECARS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gpkg": (".gpkg-wal",)}
_SIGNATURES = {".shp": (b"\x00\x00\x27\x0a", "a shapefile"), ".gpkg": (b"SQLite format 3\x00", "a GeoPackage")}
_UNREADABLE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)
_MOST_NESTED_ARCHIVES = 3


@dataclass(frozen=True)
class _File:
    """A file on disk or in an archive."""

    name: PurePosixPath
    size: int
    open: Callable[[], IO[bytes]]


def is_boundary_file(path: Path) -> bool:
    """Whether the file is of a kind that holds shapes, or is a zip archive with such a file in it."""
    if path.suffix.lower() != ".zip":
        return path.suffix.lower() in ENDINGS
    try:
        with ExitStack() as stack:
            return any(_holds_shapes(file) for file in _unzipped(_on_disk(path), path.name, stack))
    except _UNREADABLE:
        return False


def copy_datasets(path: Path, label: str, scratch: Path) -> dict[PurePosixPath, Path]:
    """The checked copy of each set of shapes in `path`, by the name that it has there."""
    try:
        with ExitStack() as stack:
            given = _on_disk(path)
            if path.suffix.lower() == ".zip":
                files = list(_unzipped(given, label, stack))
                datasets = [file for file in files if _holds_shapes(file)]
            else:
                beside = [file for file in path.parent.iterdir() if file.stem.lower() == path.stem.lower()]
                files = [_on_disk(file) for file in beside if file.is_file()]
                datasets = [given] if path.suffix.lower() in ENDINGS else []
            if not datasets:
                raise refuse(
                    "no_boundaries",
                    "holds no boundaries",
                    "Give a shapefile, a GeoPackage, GeoJSON or TopoJSON.",
                    label,
                )
            by_name = {str(file.name).lower(): file for file in files}
            return {
                dataset.name: _copy(dataset, by_name, scratch / str(number), place_of(dataset.name, path, label))
                for number, dataset in enumerate(datasets)
            }
    except _UNREADABLE as error:
        reason = getattr(error, "strerror", None) or error
        raise refuse(
            "unreadable_boundaries", f"cannot be read ({reason})", "Check the path, or download the file again.", label
        ) from error


def place_of(name: PurePosixPath, path: Path, label: str) -> str:
    return f"{label}, {name}" if path.suffix.lower() == ".zip" else label


def _on_disk(path: Path) -> _File:
    return _File(PurePosixPath(path.name), path.stat().st_size, lambda: path.open("rb"))


def _unzipped(archive: _File, label: str, stack: ExitStack) -> Iterator[_File]:
    """The files in an archive and in those within it. zipfile never gives more bytes than an entry declares."""
    size_limits.enforce(archive.size, size_limits.FILE_BYTES, "bytes", _SMALLER, label)
    waiting = [(archive, PurePosixPath(), 1)]
    count = size = 0
    while waiting:
        packed, folder, depth = waiting.pop()
        opened = stack.enter_context(zipfile.ZipFile(stack.enter_context(packed.open())))
        count += len(opened.infolist())
        size += sum(entry.file_size for entry in opened.infolist())
        size_limits.enforce(count, size_limits.ARCHIVE_FILES, "files in the archive", _SMALLER, label)
        size_limits.enforce(size, size_limits.UNPACKED_ARCHIVE_BYTES, "bytes when unpacked", _SMALLER, label)
        for entry in opened.infolist():
            file = _File(folder / entry.filename.replace("\\", "/"), entry.file_size, partial(opened.open, entry))
            if entry.is_dir() or "__MACOSX" in file.name.parts or file.name.name.startswith("."):
                continue
            if file.name.suffix.lower() == ".zip" and depth < _MOST_NESTED_ARCHIVES:
                waiting.append((file, file.name.with_suffix(""), depth + 1))
            else:
                yield file


def _holds_shapes(file: _File) -> bool:
    """Whether a file holds shapes. In an archive, plain JSON often only describes the other files."""
    if file.name.suffix.lower() != ".json":
        return file.name.suffix.lower() in ENDINGS
    with file.open() as stream:
        return bool(re.search(rb'"(Feature|FeatureCollection|Topology|arcs)"', stream.read(100_000)))


def _copy(dataset: _File, files: dict[str, _File], stem: Path, place: str) -> Path:
    kind = dataset.name.suffix.lower()
    parts = {kind: dataset}
    for ending in _SIDECARS.get(kind, ()):
        name = dataset.name.with_suffix(ending)
        if sidecar := files.get(str(name).lower()):
            parts[ending] = sidecar
        elif ending in (".shx", ".dbf"):
            raise refuse(
                "shapefile_incomplete",
                f"has no {name.name} beside it",
                "A shapefile is several files: keep them together.",
                place,
            )
    for ending, file in parts.items():
        size_limits.enforce(file.size, size_limits.FILE_BYTES, f"bytes in {file.name.name}", _SMALLER, place)
        with file.open() as source, stem.with_suffix(ending).open("wb") as target:
            shutil.copyfileobj(source, target)
    copy = stem.with_suffix(kind)
    if kind in _SIGNATURES:
        signature, what = _SIGNATURES[kind]
        with copy.open("rb") as stream:
            if stream.read(len(signature)) != signature:
                raise refuse("wrong_boundary_format", f"is not {what}, whatever its name says", LOCAL_ONLY, place)
    if ".prj" in parts:
        # pyogrio fails on a projection whose name is not in UTF-8.
        projection = stem.with_suffix(".prj")
        projection.write_bytes(projection.read_bytes().decode("utf-8", "replace").encode())
    if kind == ".gpkg":
        _check_geopackage(copy, place)
    return copy


def _check_geopackage(path: Path, place: str) -> None:
    """Refuse virtual tables other than indexes, since one can stand for another file."""
    try:
        with closing(sqlite3.connect(path)) as database:
            statements = database.execute("SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL").fetchall()
    except sqlite3.Error as error:
        raise damaged(error, place) from error
    for name, statement in statements:
        is_virtual = re.match(r"\s*create\s+virtual\b", statement, re.I)
        is_index = re.fullmatch(r"[^()]*\busing\s+(rtree|fts\d)\s*\([^()]*\)\s*", statement, re.I)
        if (is_virtual and not is_index) or "ogr_datasource_load_layers" in statement.lower():
            raise refuse(
                "boundaries_refer_elsewhere", f"has a table, {name}, that refers to data elsewhere", LOCAL_ONLY, place
            )


def damaged(error: Exception, place: str) -> InputError:
    return refuse("damaged_boundaries", f"is damaged ({str(error).rstrip('.')})", DOWNLOAD_AGAIN, place)


# JSON, rewritten so that GDAL finds nothing to follow

_OGC_NAME = re.compile(r"https?://www\.opengis\.net/def/crs/(\w+)/[\d.]+/(\w+)")


def rewrite_json(path: Path, place: str, findings: Findings, encoding: str | None) -> tuple[str, str]:
    """Replace the file at `path`. Returns GDAL's driver for it, and the projection that it declared, if any."""
    records, declared = _parse(decode(path.read_bytes(), place, findings, encoding), place)
    crs = _crs_name(declared[-1], place) if declared else ""
    kinds = [record.get("type") if isinstance(record, dict) else None for record in records]
    if kinds == ["Topology"]:
        driver, content = "TopoJSON", {"type": "Topology", **records[0]}
    else:
        features = [_plain(feature) for record in records for feature in _features(record, place)]
        driver, content = "GeoJSON", {"type": "FeatureCollection", "name": path.stem, "features": features}
    path.write_text(json.dumps(content), encoding="ascii")
    return driver, crs


def _parse(text: str, place: str) -> tuple[list[Any], list[dict[str, Any]]]:
    """The records in the text, and the `crs` members that were taken out of them, at whatever depth."""
    declared = []

    def without_crs(members: dict[str, Any]) -> dict[str, Any]:
        for key in [key for key, value in members.items() if key[:3].lower() == "crs" and isinstance(value, dict)]:
            if "properties" in members[key]:
                declared.append(members[key])
            del members[key]
        return members

    try:
        records = json_records(text, without_crs)
    except (ValueError, RecursionError) as error:
        remedy = DOWNLOAD_AGAIN if text.lstrip().startswith(("{", "[")) else LOCAL_ONLY
        raise refuse("boundaries_not_json", f"is not valid JSON: {error}", remedy, place) from error
    return records, declared


def _crs_name(member: dict[str, Any], place: str) -> str:
    properties = member["properties"] if isinstance(member["properties"], dict) else {}
    name = str(properties.get("name") or properties.get("urn") or properties.get("code") or "")
    if ogc := _OGC_NAME.fullmatch(name):  # it looks like an address, but is only a name
        return f"{ogc[1]}:{ogc[2]}"
    if "href" in properties or "url" in properties or "://" in name:
        raise refuse(
            "projection_elsewhere", "refers to another file or an address for its projection", LOCAL_ONLY, place
        )
    return f"EPSG:{name}" if name.isdigit() else name


def _features(record: Any, place: str) -> list[dict[str, Any]]:
    features = record.get("features", [record]) if isinstance(record, dict) else record
    if not isinstance(features, list) or not all(
        isinstance(feature, dict) and "geometry" in feature for feature in features
    ):
        raise refuse("not_geojson", "is not GeoJSON or TopoJSON", LOCAL_ONLY, place)
    return features


def _plain(feature: dict[str, Any]) -> dict[str, Any]:
    polygons = [[ring.tolist() for ring in rings] for rings in polygons_in(feature["geometry"])]
    geometry = {"type": "MultiPolygon", "coordinates": polygons}
    return {"type": "Feature", "properties": properties_of(feature), "geometry": geometry}


# Layers

_BYTE_FOR_BYTE = "ISO-8859-1"
_DBF_CODE_PAGE_AT = 29
_DBF_NO_CODE_PAGE = (b"\x00", b"\x57")  # none, and "that of the machine"


@dataclass(frozen=True)
class Layer:
    name: str
    place: str
    source: str  # what GDAL opens
    index: int
    crs: str  # as declared; empty if it is not
    columns: dict[str, Column]

    def geometries(self) -> Any:
        """Each feature's geometry, flat, with curves as short lines; None where it has none that can be read."""
        import pyogrio
        import shapely

        with _gdal(self.place):
            binary = pyogrio.raw.read(self.source, layer=self.index, columns=[], force_2d=True)[2]
            return shapely.from_wkb(binary, on_invalid="fix")


def read_layers(path: Path, label: str, scratch: Path, findings: Findings, encoding: str | None) -> list[Layer]:
    """The layers that may hold polygons, each under a name of its own. They last as long as `scratch` does."""
    found = []
    for name, copy in copy_datasets(path, label, scratch).items():
        place = place_of(name, path, label)
        with _gdal(place):
            found += [(name, layer) for layer in _layers_in(copy, name.stem, place, findings, encoding)]
    if not found:
        raise refuse(
            "no_polygons", "has no layer of polygons", "Give the regions' outlines, not points or lines.", label
        )
    uses = Counter(layer.name for _, layer in found)
    return [layer if uses[layer.name] == 1 else replace(layer, name=f"{name}:{layer.name}") for name, layer in found]


@contextmanager
def _gdal(place: str) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        with warnings.catch_warnings():
            # GDAL remarks on every open ring and dropped dimension; the regions that end without a shape are named.
            warnings.simplefilter("ignore")
            yield
    except (DataSourceError, DataLayerError, UnicodeError) as error:
        raise damaged(error, place) from error


def _layers_in(copy: Path, stem: str, place: str, findings: Findings, encoding: str | None) -> Iterator[Layer]:
    import pyogrio

    source, json_crs = str(copy), None
    if copy.suffix in JSON_ENDINGS:
        driver, json_crs = rewrite_json(copy, place, findings, encoding)
        source = f"{driver}:{copy}"
    undeclared = copy.suffix == ".shp" and not _declares_encoding(copy, encoding)
    for index, (name, kind) in enumerate(pyogrio.list_layers(source)):
        if kind is None or "Point" in kind or "LineString" in kind:
            continue
        info = pyogrio.read_info(source, layer=index, force_feature_count=True)
        size_limits.enforce(
            info["features"], size_limits.FEATURES, "features", "Export only the study's regions.", place
        )
        meta, keys, _, fields = pyogrio.raw.read(
            source,
            layer=index,
            encoding=_BYTE_FOR_BYTE if undeclared else None,
            read_geometry=False,
            return_fids=True,
            datetime_as_string=True,
        )
        values = dict(zip(meta["fields"], fields, strict=True))
        # A GeoPackage's key is listed apart from its fields, and may be the regions' code.
        if copy.suffix == ".gpkg" and info["fid_column"] and not is_row_number(info["fid_column"]):
            values[info["fid_column"]] = keys
        if undeclared:
            values = _decoded(values, encoding, place, findings)
        columns = {title: [_text(value) for value in column] for title, column in values.items()}
        crs = (info["crs"] or "") if json_crs is None else json_crs
        yield Layer(stem if name == copy.stem else name, place, source, index, crs, columns)


def _text(value: Any) -> str | None:
    return None if pd.isna(value) is True else as_text(value)


def _declares_encoding(shapefile: Path, encoding: str | None) -> bool:
    """Whether GDAL is to decode it. A .cpg file outranks the user's setting; the mark in the .dbf does not."""
    if shapefile.with_suffix(".cpg").exists():
        return True
    with shapefile.with_suffix(".dbf").open("rb") as table:
        table.seek(_DBF_CODE_PAGE_AT)
        return not encoding and table.read(1) not in _DBF_NO_CODE_PAGE


def _decoded(values: dict[str, Any], encoding: str | None, place: str, findings: Findings) -> dict[str, Any]:
    """Text that was read byte for byte, in UTF-8 if it is that, else in the user's encoding or Windows-1252."""
    guesses = []

    def decode(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        data = value.encode(_BYTE_FOR_BYTE)
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            guesses.append(data.decode(encoding or "cp1252", "replace"))
            return guesses[-1]

    decoded = {decode(title): [decode(value) for value in column] for title, column in values.items()}
    if guesses and not encoding:
        message = f"read as Windows-1252, which gives '{guesses[0][:80]}'"
        remedy = 'If names look wrong, name its encoding in import.toml, as in encoding = "cp1251".'
        findings.warnings.append(Problem("boundary_encoding_assumed", message, remedy, place))
    return decoded
