"""Read the layers of a boundary file through pyogrio."""

import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from rcp import limits
from rcp.errors import Findings, Problem, refuse
from rcp.importing.boundary_files import JSON_ENDINGS, copy_datasets, damaged, place_of
from rcp.importing.boundary_json import rewrite_json
from rcp.study.region_property import Column, as_text, is_row_number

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
        raise refuse("has no layer of polygons", "Give the regions' outlines, not points or lines.", label)
    uses = Counter(layer.name for _, layer in found)
    return [layer if uses[layer.name] == 1 else replace(layer, name=f"{name}:{layer.name}") for name, layer in found]


@contextmanager
def _gdal(place: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # GDAL remarks on every open ring and dropped dimension; the regions that end without a shape are named.
            warnings.simplefilter("ignore")
            yield
    except (DataSourceError, DataLayerError, UnicodeError) as error:
        raise damaged(error, place) from error


def _layers_in(copy: Path, stem: str, place: str, findings: Findings, encoding: str | None) -> Iterator[Layer]:
    source, json_crs = str(copy), None
    if copy.suffix in JSON_ENDINGS:
        driver, json_crs = rewrite_json(copy, place, findings, encoding)
        source = f"{driver}:{copy}"
    undeclared = copy.suffix == ".shp" and not _declares_encoding(copy, encoding)
    for index, (name, kind) in enumerate(pyogrio.list_layers(source)):
        if kind is None or "Point" in kind or "LineString" in kind:
            continue
        info = pyogrio.read_info(source, layer=index, force_feature_count=True)
        limits.enforce(info["features"], limits.FEATURES, "features", "Export only the study's regions.", place)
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
    """A .cpg file outranks the user's setting, as a byte-order mark does; the mark in the .dbf does not."""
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
        findings.warnings.append(Problem(message, remedy, place))
    return decoded
