"""Regions' shapes on a plane, in an equal-area projection centred on them."""

import geopandas
import numpy as np
import shapely

from rcp.study.boundaries import Shapes

SIZE = 1000.0  # the longer side of the map, in drawing units


def project(shapes: Shapes) -> geopandas.GeoSeries:
    """Lambert's azimuthal equal-area projection, scaled to SIZE."""
    outlines = [shapely.MultiPolygon([(rings[0], rings[1:]) for rings in polygons]) for polygons in shapes.values()]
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
