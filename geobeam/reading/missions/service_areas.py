"""Rows that stand for several stations: multi-points and service areas."""

from dataclasses import dataclass

import numpy as np
import shapely

from geobeam.arrays import Bools, Floats, Ints
from geobeam.errors import InputError, counted
from geobeam.geometry import areas
from geobeam.geometry.view import Satellite, wrap_longitude
from geobeam.model.settings import Settings
from geobeam.reading import limits
from geobeam.reading.positions.from_geometry import simple_parts
from geobeam.reading.table import Places, Table

SAMPLES_PER_DIAMETER = 4


@dataclass(frozen=True)
class RowShape:
    """What one row's shape holds."""

    points: Floats
    """(n, 2): longitude and latitude."""
    area: shapely.Geometry | None


def split_shapes(table: Table, places: Places, has_traffic: Bools) -> dict[int, RowShape]:
    """Each shape's points and area, by row.

    A line is a fault if it has traffic or the file has nothing else. Otherwise it is ignored.
    """
    shapes = {}
    line_rows, antimeridian_rows = [], []
    for row, shape in places.shapes.items():
        parts = simple_parts(shape)
        points = [(part.x, part.y) for part in parts if part.geom_type == "Point"]
        polygons = [part for part in parts if part.geom_type == "Polygon"]
        area = areas.region(polygons) if polygons else None
        if len(points) + len(polygons) < len(parts):
            line_rows.append(row)
        if any(map(areas.jumps_antimeridian, polygons)):
            antimeridian_rows.append(row)
        if area is not None and not area.area:
            table.fault(row, "its polygon encloses no area. Correct it, or make it a point.")
        elif points or polygons:
            shapes[row] = RowShape(np.reshape(points, (-1, 2)), area)
    only_lines = not shapes and np.isnan(places.lon_deg).all()
    for row in line_rows:
        if only_lines or has_traffic[row]:
            table.fault(row, "a line cannot be covered. Make it points, or buffer it to a polygon.")
    if line_rows := [row for row in line_rows if row not in table.faults]:
        table.warnings.append(
            f"a line cannot be covered, so ignored those in {table.list_rows(line_rows)}."
        )
    if antimeridian_rows:
        table.warnings.append(
            f"an edge of over 180° of longitude was taken the short way round in"
            f" {table.list_rows(antimeridian_rows)}. For the long way, add a vertex along it."
        )
    return shapes


def sample_shapes(
    table: Table,
    shapes: dict[int, RowShape],
    settings: Settings,
    spacing_deg: float | None,
    most_stations: int,
    *,
    has_traffic_column: bool,
) -> tuple[Ints, Floats]:
    """The stations of the shapes: (n,) rows, and (n, 3) longitudes, latitudes and traffic shares.

    Each point and the area of a row have equal shares of its traffic, or count 1 without any.
    """
    spacing_deg = spacing_deg or settings.diameters_deg[0] / SAMPLES_PER_DIAMETER
    satellite = Satellite(settings.satellite_longitude_deg)
    sampler = areas.AreaSampler(satellite, settings.min_elevation_deg, spacing_deg)
    blocks, sampled = [], []
    for row, shape in shapes.items():
        block = np.c_[shape.points, np.ones(len(shape.points))]
        if shape.area is not None:
            try:
                samples = np.column_stack(sampler.sample(shape.area, most_stations))
            except areas.TooManySamplesError:
                raise InputError(
                    f"{table.origin}, {table.where(row)}: a grid of {spacing_deg:g}° would pass the"
                    f" limit of {limits.MAX_STATIONS:,} stations. Raise `area_spacing_deg`."
                ) from None
            sampled.append(len(samples))
            block = np.r_[block, samples]
        if has_traffic_column:
            block[:, 2] /= block[:, 2].sum()
        most_stations -= len(block)
        limits.check_size(table.origin, limits.MAX_STATIONS - most_stations)
        blocks.append(block)
    if sampled:
        table.notes.append(
            f"Sampled {counted(len(sampled), 'area')} into {counted(sum(sampled), 'station')},"
            f" {spacing_deg:g}° apart in the satellite's view (`area_spacing_deg`)."
        )
    found = np.concatenate(blocks)
    found[:, 0] = wrap_longitude(found[:, 0])
    rows = np.repeat(list(shapes), [len(block) for block in blocks])
    return rows, found
