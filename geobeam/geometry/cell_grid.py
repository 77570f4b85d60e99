"""Where the cells of a grid lie on WGS84, whatever the grid's own CRS."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pyproj import CRS, Transformer, network
from pyproj.enums import TransformDirection

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.geometry.view import wrap_longitude
from geobeam.model.mission import CellGrid

NAMES_A_FILE = re.compile(r"PARAMETERFILE|_GRIDS|(?:grids|init|file|model)\s*=(?!@null\s)", re.I)
"""PROJ opens the grids and init files that the definition of a CRS names."""


@contextmanager
def proj_offline() -> Iterator[None]:
    """Keep PROJ from fetching a datum's grid, whatever the user's own setting."""
    was_online = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(was_online)


class GridProjection:
    """Converts between places and a grid's columns and rows, whose cells are 1 by 1."""

    def __init__(self, grid: CellGrid) -> None:
        if NAMES_A_FILE.search(grid.crs_wkt):
            raise InputError("the grid's CRS refers to another file. Plan the grid again.")
        self._matrix = np.reshape(grid.transform, (2, 3))
        self._crs = CRS.from_wkt(grid.crs_wkt)
        with proj_offline():
            self._transformer = Transformer.from_crs(self._crs, "EPSG:4326", always_xy=True)

    def places(self, columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """Longitudes and latitudes, in the shape of the arguments. NaN where there is no Earth."""
        x, y = (a * columns + b * rows + c for a, b, c in self._matrix)
        lon_deg, lat_deg = self._transform(x, y, TransformDirection.FORWARD)
        on_earth = np.isfinite(lon_deg) & (np.abs(lat_deg) <= 90 + 1e-6)
        lon_deg, lat_deg = np.where(on_earth, [lon_deg, lat_deg], np.nan)
        return wrap_longitude(lon_deg), lat_deg.clip(-90, 90)

    def corners(self, columns: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """Longitudes and latitudes, each (cells, 4), around the cells with these first corners."""
        return self.places(np.add.outer(columns, [0, 1, 1, 0]), np.add.outer(rows, [0, 0, 1, 1]))

    def cells_around(self, lon_deg: Floats, lat_deg: Floats) -> tuple[Floats, Floats]:
        """The corners of the cell that holds each place, within 180° of its longitude.

        A corner that is off the Earth, as at the rim of a world map, is put on the place itself.
        """
        x, y = self._transform(lon_deg, lat_deg, TransformDirection.INVERSE)
        if self._crs.is_geographic:  # a grid may run from 0° to 360°, in either direction
            x = wrap_longitude(x, self._matrix[0, 2] + 180 * np.sign(self._matrix[0, 0]))
        columns, rows = np.floor(
            np.linalg.solve(self._matrix[:, :2], np.array([x, y]) - self._matrix[:, 2:])
        )
        corners = np.array(self.corners(columns, rows))
        centres = np.array([lon_deg, lat_deg])[..., None]
        lon, lat = np.where(np.isnan(corners), centres, corners)
        return centres[0] + wrap_longitude(lon - centres[0]), lat

    def _transform(self, x: Floats, y: Floats, direction: TransformDirection) -> Floats:
        # The leading 0 keeps pyproj from taking an array of one place for a scalar.
        xs, ys = [np.r_[0.0, np.ravel(values)] for values in (x, y)]
        with proj_offline():
            moved = self._transformer.transform(xs, ys, direction=direction)
        return np.array(moved)[:, 1:].reshape(2, *np.shape(x))
