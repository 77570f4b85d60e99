"""Service areas, routes, holes and gaps as the pictures draw them."""

import numpy as np
import shapely

from geobeam.arrays import Floats, Ints
from geobeam.geometry.footprints import elevation_contour, shift_east
from geobeam.geometry.view import Satellite
from geobeam.model.areas import Edges, only_where, polygons_only

_COARSEST_DEG = 0.001  # about 100 m on the ground
_FINEST_SHARE = 0.002  # of a polygon's perimeter, so that small ones keep their shape
_MOST_LINE_POINTS = 100_000
_STEP_DEG = 0.5  # edges are straight in longitude and latitude, and so bend in a picture


def rings_on_map(shapes: np.ndarray, satellite: Satellite) -> tuple[list[Floats], Ints]:
    """Simplified rings, each (points, 2), and the row of each one's shape.

    Longitudes lie within 180° of the satellite's. Rings run with their shape on the left.
    Those of a route or a gap are open lines.
    """
    is_line = shapely.get_dimensions(shapes) == 1
    rings, owners = _rings(
        _around(np.where(is_line, shapely.Polygon(), shapes), satellite.longitude_deg)
    )
    legs = _legs_around(only_where(is_line, shapes), satellite.longitude_deg)
    lines, line_owners = shapely.get_parts(legs.lines(len(shapes)), return_index=True)
    return rings + _simplified(lines), np.r_[owners, line_owners]


def lines_in_view(shapes: np.ndarray, satellite: Satellite) -> np.ndarray:
    """(legs, 2, 2): the ends of the lines' legs in view angles, unless behind the Earth."""
    lon_deg, lat_deg = np.stack(Edges.along(shapes)[:2], axis=1).transpose(2, 0, 1)
    facing = np.all(satellite.elevation_deg(lon_deg=lon_deg, lat_deg=lat_deg) >= 0, axis=1)
    return satellite.view_angles(lon_deg=lon_deg[facing], lat_deg=lat_deg[facing])


def _legs_around(lines: np.ndarray, longitude_deg: float) -> Edges:
    """Each leg, moved by whole turns so that its middle lies within 180° of this longitude."""
    starts, ends, owners = Edges.along(lines)
    middles_deg = (starts[:, 0] + ends[:, 0]) / 2
    shifts_deg = np.outer(np.round((longitude_deg - middles_deg) / 360), [360, 0])
    return Edges(starts + shifts_deg, ends + shifts_deg, owners)


def rings_in_view(shapes: np.ndarray, satellite: Satellite) -> list[Floats]:
    """The same rings in view angles, without the land that is behind the Earth."""
    shapes, facing = _around(shapes, satellite.longitude_deg), elevation_contour(satellite)
    shapely.prepare(facing)
    cut = ~shapely.contains(facing, shapes)
    shapes[cut] = polygons_only(shapely.intersection(shapes[cut], facing))
    rings, _ = _rings(shapes)
    if not rings:
        return []
    lon_deg, lat_deg = np.vstack(rings).T
    angles_deg = satellite.view_angles(lon_deg=lon_deg, lat_deg=lat_deg)
    return np.split(angles_deg, np.cumsum([len(ring) for ring in rings])[:-1])


def _around(shapes: np.ndarray, longitude_deg: float) -> np.ndarray:
    """The shapes, joined at the antimeridian and cut opposite this longitude instead."""
    shapes = shapes.copy()
    world = shapely.box(longitude_deg - 180, -90, longitude_deg + 180, 90)
    west_deg, _, east_deg, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero((west_deg < longitude_deg - 180) | (east_deg > longitude_deg + 180)):
        copies = [shift_east(shapes[row], turn_deg) for turn_deg in (-360, 0, 360)]
        valid = shapely.make_valid(copies, method="structure", keep_collapsed=False)
        shapes[row] = shapely.union_all(shapely.intersection(valid, world))
    return polygons_only(shapes)


def _rings(shapes: np.ndarray) -> tuple[list[Floats], Ints]:
    polygons, owners = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, ring_polygons = shapely.get_rings(polygons, return_index=True)
    points, point_rings = shapely.get_coordinates(rings, return_index=True)
    if not len(points):
        return [], np.empty(0, np.int64)
    # As lines, they are simplified without the cost of keeping polygons valid.
    return _simplified(shapely.linestrings(points, indices=point_rings)), owners[ring_polygons]


def _simplified(lines: np.ndarray) -> list[Floats]:
    """Very many lines are drawn more coarsely, to keep a page small."""
    crowding = max(1, shapely.get_num_coordinates(lines).sum() / _MOST_LINE_POINTS) ** 2
    tolerances_deg = np.minimum(_FINEST_SHARE * shapely.length(lines), crowding * _COARSEST_DEG)
    simple = shapely.simplify(lines, tolerances_deg, preserve_topology=False)
    drawn = shapely.segmentize(simple, min(crowding, 10) * _STEP_DEG)
    return [shapely.get_coordinates(line) for line in drawn]
