"""Rows whose geometry is more than one point: multi-points and service areas."""

from dataclasses import dataclass

import numpy as np
import shapely

from geobeam.arrays import Bools, Floats
from geobeam.errors import counted, first_few
from geobeam.geometry import polygon_repair
from geobeam.geometry.areas_in_view import EDGE_STEP_DEG
from geobeam.geometry.view import wrap_longitude
from geobeam.reading import limits
from geobeam.reading.positions.from_geometry import simple_parts
from geobeam.reading.table import Places, Table


@dataclass(frozen=True)
class RowShape:
    """What one row's shape holds."""

    points: Floats
    """(n, 2): longitude and latitude."""
    area: shapely.Polygon | shapely.MultiPolygon | None


def split_shapes(table: Table, places: Places, has_traffic: Bools) -> dict[int, RowShape]:
    """Each shape's points and area, by row.

    A line is a fault if it has traffic or the file has nothing else. Otherwise it is ignored.
    """
    drawn = np.array(list(places.shapes.values()), object)
    drawn = drawn[shapely.get_dimensions(drawn) == 2]
    limits.check_areas(table.origin, len(drawn), shapely.get_num_coordinates(drawn).sum())
    areas = _AreaReader(table)
    shapes, line_rows = {}, []
    for row, shape in places.shapes.items():
        parts = simple_parts(shape)
        points = [(part.x, part.y) for part in parts if isinstance(part, shapely.Point)]
        polygons = [part for part in parts if isinstance(part, shapely.Polygon)]
        if len(points) + len(polygons) < len(parts):
            line_rows.append(row)
        area = areas.read(row, polygons) if polygons else None
        if area is not None or (points and not polygons):
            lon_deg, lat_deg = np.reshape(points, (-1, 2)).T
            shapes[row] = RowShape(np.c_[wrap_longitude(lon_deg), lat_deg], area)
    only_lines = not shapes and np.isnan(places.lon_deg).all()
    for row in line_rows:
        if only_lines or has_traffic[row]:
            table.fault(row, "a line cannot be covered. Make it points, or buffer it to a polygon.")
    if line_rows := [row for row in line_rows if row not in table.faults]:
        table.warnings.append(
            f"a line cannot be covered, so ignored those in {table.list_rows(line_rows)}."
        )
    areas.add_warnings()
    return shapes


class _AreaReader:
    """Makes each row's polygons valid, and keeps count of their size and their repairs."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._area_count = 0
        self._vertex_count = 0.0
        self._repairs: dict[int, str] = {}
        self._antimeridian_rows: list[int] = []

    def read(
        self, row: int, polygons: list[shapely.Polygon]
    ) -> shapely.Polygon | shapely.MultiPolygon | None:
        """The row's area. None, with a fault in the table, if it has no usable one."""
        table = self._table
        try:
            repaired = polygon_repair.repair(polygons)
        except polygon_repair.TooTangledError:
            table.fault(
                row,
                f"its edges cross each other more than the limit of"
                f" {polygon_repair.MAX_CROSSINGS:,} times. Check the order of its vertices.",
            )
            return None
        shape = repaired.shape
        if not shape.area:
            table.fault(row, "its polygon encloses no area. Correct it, or make it a point.")
            return None
        if repaired.fault or row in table.unclosed_rows:
            self._repairs[row] = repaired.fault or "a ring does not end where it starts"
        if repaired.jumps_antimeridian:
            self._antimeridian_rows.append(row)
        self._area_count += 1
        self._vertex_count += shapely.get_num_coordinates(shape) + shape.length / EDGE_STEP_DEG
        limits.check_areas(table.origin, self._area_count, self._vertex_count)
        return shape

    def add_warnings(self) -> None:
        table = self._table
        if self._repairs:
            faults = (f"in {table.where(row)}, {fault}" for row, fault in self._repairs.items())
            table.warnings.append(
                f"repaired {counted(len(self._repairs), 'invalid polygon')}:"
                f" {first_few(faults, total=len(self._repairs))}. Check the areas on the map."
            )
        if self._antimeridian_rows:
            table.warnings.append(
                f"an edge of over 180° of longitude was taken the short way round in"
                f" {table.list_rows(self._antimeridian_rows)}."
                " For the long way, add a vertex along it."
            )
