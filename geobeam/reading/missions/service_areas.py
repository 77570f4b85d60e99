"""Rows that stand for several stations: multi-points and service areas."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.errors import InputError, counted
from geobeam.geometry import areas
from geobeam.geometry.view import Satellite, wrap_longitude
from geobeam.model.settings import Settings
from geobeam.reading import limits
from geobeam.reading.positions.from_geometry import simple_parts
from geobeam.reading.table import Places, Table

SAMPLES_ACROSS_A_BEAM = 4


@dataclass(frozen=True)
class Spread:
    """What one row's shape holds."""

    points: Floats
    area: Any | None


def sort_shapes(table: Table, places: Places, has_traffic: Bools) -> dict[int, Spread]:
    """Each shape's points and area. A line is a fault, unless it is only a drawing beside them."""
    spreads, drawings, jumps = {}, [], []
    for row, shape in places.shapes.items():
        parts = simple_parts(shape)
        points = [(part.x, part.y) for part in parts if part.geom_type == "Point"]
        polygons = [part for part in parts if part.geom_type == "Polygon"]
        area = areas.region(polygons) if polygons else None
        if len(points) + len(polygons) < len(parts):
            drawings.append(row)
        if any(map(areas.jumps_antimeridian, polygons)):
            jumps.append(row)
        if area is not None and not area.area:
            table.fault(row, "its polygon encloses no area. Correct it, or make it a point.")
        elif points or polygons:
            spreads[row] = Spread(np.reshape(points, (-1, 2)), area)
    only_lines = not spreads and np.isnan(places.lon_deg).all()
    for row in drawings:
        if only_lines or has_traffic[row]:
            table.fault(row, "a line cannot be covered. Make it points, or buffer it to a polygon.")
    if drawings := [row for row in drawings if row not in table.faults]:
        table.warnings.append(
            f"a line cannot be covered, so ignored those in {table.list_rows(drawings)}."
        )
    if jumps:
        table.warnings.append(
            f"an edge of over 180° of longitude was taken the short way round in"
            f" {table.list_rows(jumps)}. For the long way, add a vertex along it."
        )
    return spreads


def spread_out(
    table: Table,
    spreads: dict[int, Spread],
    settings: Settings,
    spacing_deg: float | None,
    room: int,
    weighed: bool,
) -> tuple[Ints, Floats]:
    """At most `room` stations: the row of each, and its longitude, latitude and share of traffic.

    Points and the area of one row share its traffic equally, or count 1 each if not `weighed`.
    """
    spacing_deg = spacing_deg or settings.diameters_deg[0] / SAMPLES_ACROSS_A_BEAM
    satellite = Satellite(settings.satellite_longitude_deg)
    sampler = areas.AreaSampler(satellite, settings.min_elevation_deg, spacing_deg)
    blocks, sampled = [], []
    for row, spread in spreads.items():
        block = np.c_[spread.points, np.ones(len(spread.points))]
        if spread.area is not None:
            try:
                samples = np.column_stack(sampler.sample(spread.area, room))
            except areas.TooManySamplesError:
                raise InputError(
                    f"{table.origin}, {table.where(row)}: a grid of {spacing_deg:g}° would pass the"
                    f" limit of {limits.MAX_STATIONS:,} stations. Raise `area_spacing_deg`."
                ) from None
            sampled.append(len(samples))
            block = np.r_[block, samples]
        if weighed:
            block[:, 2] /= block[:, 2].sum()
        room -= len(block)
        limits.check_size(table.origin, limits.MAX_STATIONS - room)
        blocks.append(block)
    if sampled:
        table.notes.append(
            f"Sampled {counted(len(sampled), 'area')} into {counted(sum(sampled), 'station')},"
            f" {spacing_deg:g}° apart in the satellite's view (`area_spacing_deg`)."
        )
    found = np.concatenate(blocks)
    found[:, 0] = wrap_longitude(found[:, 0])
    rows = np.repeat(list(spreads), [len(block) for block in blocks])
    return rows, found
