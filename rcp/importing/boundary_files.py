"""Copy a download's boundary files to a scratch folder, within the size limits, for GDAL to open.

GDAL goes by a file's content, not its name, and some contents send it on to other files or to the network. So it
sees only copies whose content has been checked, under names of our own.
"""

import re
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from rcp import limits
from rcp.errors import InputError, refuse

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
    """On disk or in an archive."""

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
                beside = [one for one in path.parent.iterdir() if one.stem.lower() == path.stem.lower()]
                files = [_on_disk(one) for one in beside if one.is_file()]
                datasets = [given] if path.suffix.lower() in ENDINGS else []
            if not datasets:
                raise refuse("holds no boundaries", "Give a shapefile, a GeoPackage, GeoJSON or TopoJSON.", label)
            by_name = {str(file.name).lower(): file for file in files}
            return {
                dataset.name: _copy(dataset, by_name, scratch / str(number), place_of(dataset.name, path, label))
                for number, dataset in enumerate(datasets)
            }
    except _UNREADABLE as error:
        reason = getattr(error, "strerror", None) or error
        raise refuse(f"cannot be read ({reason})", "Check the path, or download the file again.", label) from error


def place_of(name: PurePosixPath, path: Path, label: str) -> str:
    return f"{label}, {name}" if path.suffix.lower() == ".zip" else label


def _on_disk(path: Path) -> _File:
    return _File(PurePosixPath(path.name), path.stat().st_size, lambda: path.open("rb"))


def _unzipped(archive: _File, label: str, stack: ExitStack) -> Iterator[_File]:
    """The files in an archive and in those within it. zipfile never gives more bytes than an entry declares."""
    limits.enforce(archive.size, limits.FILE_BYTES, "bytes", _SMALLER, label)
    waiting = [(archive, PurePosixPath(), 1)]
    count = size = 0
    while waiting:
        packed, folder, depth = waiting.pop()
        opened = stack.enter_context(zipfile.ZipFile(stack.enter_context(packed.open())))
        count += len(opened.infolist())
        size += sum(entry.file_size for entry in opened.infolist())
        limits.enforce(count, limits.ARCHIVE_FILES, "files in the archive", _SMALLER, label)
        limits.enforce(size, limits.UNPACKED_ARCHIVE_BYTES, "bytes when unpacked", _SMALLER, label)
        for entry in opened.infolist():
            file = _File(folder / entry.filename.replace("\\", "/"), entry.file_size, partial(opened.open, entry))
            if entry.is_dir() or "__MACOSX" in file.name.parts or file.name.name.startswith("."):
                continue
            if file.name.suffix.lower() == ".zip" and depth < _MOST_NESTED_ARCHIVES:
                waiting.append((file, file.name.with_suffix(""), depth + 1))
            else:
                yield file


def _holds_shapes(file: _File) -> bool:
    """In an archive, plain JSON is often only a description of the other files."""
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
            raise refuse(f"has no {name.name} beside it", "A shapefile is several files: keep them together.", place)
    for ending, file in parts.items():
        limits.enforce(file.size, limits.FILE_BYTES, f"bytes in {file.name.name}", _SMALLER, place)
        with file.open() as source, stem.with_suffix(ending).open("wb") as target:
            shutil.copyfileobj(source, target)
    copy = stem.with_suffix(kind)
    if kind in _SIGNATURES:
        signature, what = _SIGNATURES[kind]
        with copy.open("rb") as stream:
            if stream.read(len(signature)) != signature:
                raise refuse(f"is not {what}, whatever its name says", LOCAL_ONLY, place)
    if ".prj" in parts:
        # pyogrio fails on a projection whose name is not in UTF-8.
        projection = stem.with_suffix(".prj")
        projection.write_bytes(projection.read_bytes().decode("utf-8", "replace").encode())
    if kind == ".gpkg":
        _check_geopackage(copy, place)
    return copy


def _check_geopackage(path: Path, place: str) -> None:
    """A virtual table can stand for another file. A GeoPackage needs them only as indexes."""
    try:
        with closing(sqlite3.connect(path)) as database:
            statements = database.execute("SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL").fetchall()
    except sqlite3.Error as error:
        raise damaged(error, place) from error
    for name, statement in statements:
        is_virtual = re.match(r"\s*create\s+virtual\b", statement, re.I)
        is_index = re.fullmatch(r"[^()]*\busing\s+(rtree|fts\d)\s*\([^()]*\)\s*", statement, re.I)
        if (is_virtual and not is_index) or "ogr_datasource_load_layers" in statement.lower():
            raise refuse(f"has a table, {name}, that refers to data elsewhere", LOCAL_ONLY, place)


def damaged(error: Exception, place: str) -> InputError:
    return refuse(f"is damaged ({str(error).rstrip('.')})", DOWNLOAD_AGAIN, place)
