"""Write GeoJSON, GeoJSON by line or TopoJSON anew, with nothing in it that GDAL would follow or reinterpret."""

import json
import re
from pathlib import Path
from typing import Any

from rcp.errors import Findings, refuse
from rcp.importing.boundary_files import DOWNLOAD_AGAIN, LOCAL_ONLY
from rcp.reading.text import decode
from rcp.study.boundaries import polygons_in, properties_of

_BETWEEN_RECORDS = re.compile(r"[\s\x1e]*")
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
    records, declared = [], []

    def without_crs(members: dict[str, Any]) -> dict[str, Any]:
        for key in [key for key, value in members.items() if key[:3].lower() == "crs" and isinstance(value, dict)]:
            if "properties" in members[key]:
                declared.append(members[key])
            del members[key]
        return members

    decoder, position = json.JSONDecoder(object_hook=without_crs), 0
    try:
        while (gap := _BETWEEN_RECORDS.match(text, position)) and gap.end() < len(text):
            record, position = decoder.raw_decode(text, gap.end())
            records.append(record)
    except (ValueError, RecursionError) as error:
        remedy = DOWNLOAD_AGAIN if text.lstrip().startswith(("{", "[")) else LOCAL_ONLY
        raise refuse(f"is not valid JSON: {error}", remedy, place) from error
    return records, declared


def _crs_name(member: dict[str, Any], place: str) -> str:
    properties = member["properties"] if isinstance(member["properties"], dict) else {}
    name = str(properties.get("name") or properties.get("urn") or properties.get("code") or "")
    if ogc := _OGC_NAME.fullmatch(name):  # it looks like an address, but is only a name
        return f"{ogc[1]}:{ogc[2]}"
    if "href" in properties or "url" in properties or "://" in name:
        raise refuse("refers to another file or an address for its projection", LOCAL_ONLY, place)
    return f"EPSG:{name}" if name.isdigit() else name


def _features(record: Any, place: str) -> list[dict[str, Any]]:
    features = record.get("features", [record]) if isinstance(record, dict) else record
    if not isinstance(features, list) or not all(isinstance(one, dict) and "geometry" in one for one in features):
        raise refuse("is not GeoJSON or TopoJSON", LOCAL_ONLY, place)
    return features


def _plain(feature: dict[str, Any]) -> dict[str, Any]:
    polygons = [[ring.tolist() for ring in rings] for rings in polygons_in(feature["geometry"])]
    geometry = {"type": "MultiPolygon", "coordinates": polygons}
    return {"type": "Feature", "properties": properties_of(feature), "geometry": geometry}
