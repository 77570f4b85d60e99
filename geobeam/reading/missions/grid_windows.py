"""The parts of a large grid that a border reaches, so that no other is read."""

import numpy as np
import shapely
from pyproj import CRS, Transformer

from geobeam.arrays import Floats
from geobeam.geometry.cell_grid import proj_offline
from geobeam.reading.table import Grid, Window

_STEP_DEG = 0.05  # between the points of an outline
_INNER_POINTS = 64  # each way; a projection may be torn inside a polygon
_SNAP_CELLS = 256  # neighbouring islands then share a window, and their tiles are unpacked once


def windows_around(border: shapely.Geometry, grid: Grid, crs: CRS) -> list[Window] | None:
    """Windows that do not overlap, and hold every cell inside. None if that takes all the grid."""
    with proj_offline():
        transformer = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
        parts = [transformer.transform(*_points(part)) for part in shapely.get_parts(border)]
    matrix = np.reshape(grid.transform, (2, 3))
    turn = 2 * np.pi / crs.axis_info[0].unit_conversion_factor
    boxes = []
    for x, y in parts:
        if not np.isfinite([x, y]).all():
            return None
        for shift in (-turn, 0, turn) if crs.is_geographic else (0,):  # a grid may run past 180°
            cells = np.linalg.solve(matrix[:, :2], np.array([x + shift, y]) - matrix[:, 2:])
            margin = 2 + np.ptp(cells, axis=1) / _INNER_POINTS
            low = np.floor((cells.min(axis=1) - margin) / _SNAP_CELLS) * _SNAP_CELLS
            high = np.ceil((cells.max(axis=1) + margin) / _SNAP_CELLS) * _SNAP_CELLS
            low, high = np.clip([low, high], 0, [grid.width, grid.height])
            if (low < high).all():
                boxes.append(shapely.box(*low, *high))
    count = None
    while len(boxes) != count:
        count, boxes = (
            len(boxes),
            list(shapely.envelope(shapely.get_parts(shapely.union_all(boxes)))),
        )
    return [Window(*map(int, box.bounds)) for box in boxes]


def _points(polygon: shapely.Polygon) -> Floats:
    """(2, points): longitudes and latitudes, along the outline and inside it."""
    outline = shapely.get_coordinates(shapely.segmentize(polygon.exterior, _STEP_DEG)).T
    west, south, east, north = polygon.bounds
    if max(east - west, north - south) < 1:
        return np.asarray(outline)
    axes = np.linspace(west, east, _INNER_POINTS), np.linspace(south, north, _INNER_POINTS)
    inner = np.reshape(np.meshgrid(*axes), (2, -1))
    return np.hstack([outline, inner[:, shapely.contains_xy(polygon, *inner)]])
