"""Polygons whose edges are the shortest ways on the globe, given vertices that keep that course."""

import numpy as np
import shapely
from pyproj import Geod

from geobeam.arrays import Floats, numbered_copies
from geobeam.geometry.view import WGS84
from geobeam.reading import limits
from geobeam.reading.positions.from_geometry import simple_parts
from geobeam.reading.table import Places, Table

_STEP_M = 5000  # a part this long strays by about a metre from its course


def follow_geodesics(table: Table, places: Places, *, on_sphere: bool) -> None:
    """Divide the edges of the polygons in `places`, whose coordinates are degrees."""
    globe = Geod(a=WGS84.a, f=0) if on_sphere else WGS84
    vertex_count = 0

    def divided(ring: shapely.LinearRing) -> Floats:
        nonlocal vertex_count
        corners = shapely.get_coordinates(ring)
        azimuths_deg, _, lengths_m = globe.inv(*corners[:-1].T, *corners[1:].T)
        counts = np.ceil(lengths_m / _STEP_M).clip(1).astype(int)
        vertex_count += counts.sum()
        limits.check_areas(table.origin, 0, vertex_count)
        edges, steps = numbered_copies(counts)
        distances_m = (lengths_m / counts)[edges] * steps
        lon_deg, lat_deg = corners[edges].T
        along = np.column_stack(globe.fwd(lon_deg, lat_deg, azimuths_deg[edges], distances_m)[:2])
        along[steps == 0] = corners[:-1]
        return along

    for row, shape in places.shapes.items():
        parts = simple_parts(shape)
        is_in_degrees = (np.abs(shapely.get_coordinates(shape)) <= (360, 90)).all()
        if not is_in_degrees or shapely.get_dimensions(shape) < 2:
            continue
        for index, part in enumerate(parts):
            if isinstance(part, shapely.Polygon) and len(part.exterior.coords) > 3:
                outline, *holes = map(divided, shapely.get_rings(part))
                parts[index] = shapely.Polygon(outline, holes)
        places.shapes[row] = parts[0] if isinstance(shape, shapely.Polygon) else type(shape)(parts)
