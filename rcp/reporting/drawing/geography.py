"""Regions' shapes on a plane, in an equal-area projection centred on them."""

import json
from collections.abc import Mapping

import geopandas
import numpy as np
import shapely

from rcp.study.boundaries import Shapes, polygons_in

SIZE = 1000.0  # the longer side of the map, in drawing units


def _outlines(shapes: Shapes) -> list[shapely.MultiPolygon]:
    return [shapely.MultiPolygon([(rings[0], rings[1:]) for rings in polygons]) for polygons in shapes.values()]


def dissolve(shapes: Shapes, zones: Mapping[str, str]) -> Shapes:
    """Each zone's shape, from those of its regions. A shape that is no region's is left out."""
    shapes = {region: polygons for region, polygons in shapes.items() if region in zones}
    valid = shapely.make_valid(_outlines(shapes), method="structure", keep_collapsed=False)
    layer = geopandas.GeoDataFrame({"zone": [zones[region] for region in shapes]}, geometry=list(valid))
    joined = {
        zone: [[ring.tolist() for ring in rings] for rings in polygons_in(json.loads(shapely.to_geojson(outline)))]
        for zone, outline in layer.dissolve("zone").geometry.items()
    }
    return {zone: polygons for zone, polygons in joined.items() if polygons}


def project(shapes: Shapes) -> geopandas.GeoSeries:
    """Lambert's azimuthal equal-area projection, scaled to SIZE."""
    outlines = _outlines(shapes)
    globe = geopandas.GeoSeries(outlines, index=list(shapes), crs="EPSG:4326")
    longitude, latitude = np.radians(shapely.get_coordinates(outlines)).T
    # A circular mean, so that a country across the date line stays in one piece.
    centre = np.degrees([np.angle(np.exp(1j * longitude).mean()), (latitude.min() + latitude.max()) / 2])
    plane = globe.to_crs(f"+proj=laea +lon_0={centre[0]:.2f} +lat_0={centre[1]:.2f} +datum=WGS84")
    west, south, east, north = plane.total_bounds
    factor = SIZE / max(east - west, north - south, 1e-9)
    scaled = shapely.transform(plane.to_numpy(), lambda points: (points - (west, south)) * factor)
    valid = shapely.make_valid(scaled, method="structure", keep_collapsed=False)
    return geopandas.GeoSeries(valid, index=plane.index)
