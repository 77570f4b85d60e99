"""Rows whose geometry is more than one point: multi-points, service areas and routes."""

from dataclasses import dataclass

import numpy as np
import shapely

from geobeam.arrays import Bools, Floats
from geobeam.errors import counted, first_few
from geobeam.geometry import polygon_repair, routes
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
    area: shapely.Geometry | None
    """Its polygons, or the lines of its route."""


def split_shapes(table: Table, places: Places, has_traffic: Bools) -> dict[int, RowShape]:
    """Each shape's points and area, by row.

    A line is a route if it has traffic or the file has nothing else. Otherwise it is ignored.
    """
    drawn = np.array(list(places.shapes.values()), object)
    drawn = drawn[shapely.get_dimensions(drawn) > 0]
    limits.check_areas(table.origin, len(drawn), shapely.get_num_coordinates(drawn).sum())
    areas = _AreaReader(table)
    shapes, lines = {}, {}
    for row, shape in places.shapes.items():
        parts = simple_parts(shape)
        points = [(part.x, part.y) for part in parts if isinstance(part, shapely.Point)]
        polygons = [part for part in parts if isinstance(part, shapely.Polygon)]
        if own_lines := [part for part in parts if isinstance(part, shapely.LineString)]:
            lines[row] = shapely.multilinestrings(own_lines)
        area = areas.read(row, polygons) if polygons else None
        if area is not None or (points and not polygons):
            lon_deg, lat_deg = np.reshape(points, (-1, 2)).T
            shapes[row] = RowShape(np.c_[wrap_longitude(lon_deg), lat_deg], area)
    only_lines = not shapes and np.isnan(places.lon_deg).all()
    wanted = {row: line for row, line in lines.items() if only_lines or has_traffic[row]}
    for row, route in areas.read_routes(wanted).items():
        own = shapes.get(row, RowShape(np.empty((0, 2)), None))
        if own.area is not None:
            table.fault(row, "it has both a polygon and a line. Give each a row of its own.")
        shapes[row] = RowShape(own.points, route)
    if ignored := [row for row in lines if row not in wanted and row not in table.faults]:
        table.warnings.append(
            f"a line is a route only if it has traffic, so ignored those in"
            f" {table.list_rows(ignored)}."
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

    def read_routes(self, lines: dict[int, shapely.Geometry]) -> dict[int, shapely.Geometry]:
        """The routes of these rows. One that has no length is left out, with a fault."""
        table, rows = self._table, [row for row in lines if row not in self._table.faults]
        shapes = np.array([lines[row] for row in rows], object)
        legs = routes.route_lengths_km(shapes) / routes.LONGEST_LEG_KM + routes.LEAST_LEGS
        vertex_count = self._vertex_count + legs.sum()
        limits.check_areas(table.origin, self._area_count + len(rows), vertex_count)
        drawn = dict(zip(rows, routes.drawable(shapes), strict=True))
        for row in [row for row, route in drawn.items() if route.is_empty]:
            table.fault(row, "its line has no length. Correct it, or make it a point.")
            del drawn[row]
        if rings := [row for row, route in drawn.items() if shapely.is_ring(route)]:
            table.notes.append(
                f"A closed line is a route, not the area inside it: {table.list_rows(rings)}."
            )
        return drawn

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
