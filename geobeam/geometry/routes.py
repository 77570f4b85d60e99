"""Routes on the ground. Each leg is a geodesic, between places in longitude and latitude."""

from typing import NamedTuple

import numpy as np
import shapely

from geobeam.arrays import Bools, Floats, Ints, numbered_copies, sums_by
from geobeam.geometry.view import WGS84, Satellite, wrap_longitude
from geobeam.model.areas import Areas, Edges
from geobeam.model.faces import Faces

LONGEST_LEG_KM = 100.0
"""A GIS draws a leg straight in longitude and latitude. One this long then strays by 200 m."""
LEAST_LEGS = 64
"""Per route in view. A beam that grazes a route then gains or loses under 0.3% of it."""

_FINEST_LEG_KM = 2.5  # it strays by under 3e-7° in view
_FINE_LEGS = 100_000  # in all. Beyond that, only required routes have the finest legs
_GAP_DETAIL_DEG = 0.002
_GAP_STEP_DEG = 0.8  # a longer leg along a parallel would turn into a geodesic


def drawable(lines: np.ndarray) -> np.ndarray:
    """The same routes in short legs, cut at ±180°. One that has no length comes back empty."""
    legs = Edges.along(lines)
    for places in legs[:2]:
        places[:, 0] = wrap_longitude(places[:, 0])
    counts = np.ceil(lengths_km(legs) / LONGEST_LEG_KM - 1e-9).astype(np.int64)
    legs = _cut_at_antimeridian(_divided(legs, counts))
    shapes = legs.take(np.any(legs.starts_deg != legs.ends_deg, axis=1)).lines(len(lines))
    return np.where(
        shapely.get_num_geometries(shapes) == 1, shapely.get_geometry(shapes, 0), shapes
    )


def lengths_km(legs: Edges) -> Floats:
    return _bearings_and_lengths(legs)[1] / 1000


def route_lengths_km(lines: np.ndarray) -> Floats:
    legs = Edges.along(lines)
    return sums_by(legs.owners, lengths_km(legs), len(lines))


class RoutesInView(NamedTuple):
    """Arrays have one entry per route."""

    outlines: np.ndarray
    """The visible parts, in view angles."""
    hidden: np.ndarray
    """The other parts, in longitude and latitude."""
    seen_km: Floats
    hidden_km: Floats

    @classmethod
    def of(
        cls, lines: np.ndarray, required: Bools, satellite: Satellite, min_elevation_deg: float
    ) -> "RoutesInView":
        legs, count = Edges.along(lines), len(lines)
        legs_km = lengths_km(legs)
        steps_km = np.minimum(
            sums_by(legs.owners, legs_km, count) / LEAST_LEGS, legs_km.sum() / _FINE_LEGS
        )
        steps_km = np.maximum(steps_km * ~required, _FINEST_LEG_KM)
        counts = np.ceil(legs_km / steps_km[legs.owners]).astype(np.int64)
        legs, legs_km = _divided(legs, counts), np.repeat(legs_km / np.maximum(counts, 1), counts)
        starts_deg, ends_deg = (
            satellite.elevation_deg(lon_deg=at[:, 0], lat_deg=at[:, 1]) - min_elevation_deg
            for at in legs[:2]
        )
        crossing = np.flatnonzero((starts_deg < 0) != (ends_deg < 0))
        along = starts_deg[crossing] / (starts_deg - ends_deg)[crossing]
        legs = _split(legs, crossing, _places(legs, crossing, along))
        seen = np.insert(starts_deg, crossing + 1, ends_deg[crossing]) >= 0
        angles_deg = (
            satellite.view_angles(lon_deg=at[seen, 0], lat_deg=at[seen, 1]) for at in legs[:2]
        )
        firsts_km = along * legs_km[crossing]
        legs_km[crossing] -= firsts_km
        legs_km = np.insert(legs_km, crossing, firsts_km)
        return cls(
            Edges(next(angles_deg), next(angles_deg), legs.owners[seen]).lines(count),
            legs.take(~seen).lines(count),
            *(sums_by(legs.owners, legs_km * side, count) for side in (seen, ~seen)),
        )


def uncovered_stretches(
    areas: Areas, faces: Faces, satellite: Satellite
) -> tuple[np.ndarray, Ints, Floats]:
    """The stretches of routes that lie in no beam: their lines, their routes' rows and their km."""
    _, starts, ends = faces.stretches.take(faces.depths[faces.stretches.faces] == 0)
    first = np.minimum(starts, len(areas.legs_km) - 1).astype(np.int64)
    gaps, numbers = numbered_copies(np.maximum(np.ceil(ends).astype(np.int64) - first, 1))
    rows = first[gaps] + numbers
    ends_deg = [areas.legs.points_deg(rows, (at[gaps] - rows).clip(0, 1)) for at in (starts, ends)]
    first_places, last_places = map(satellite.places_or_limb, ends_deg)
    lines = Edges(first_places, last_places, gaps).lines(len(starts))
    km = sums_by(gaps, areas.surface.distance_km(*ends_deg), len(starts))
    return simplified(lines), areas.legs.owners[first], km


def simplified(lines: np.ndarray) -> np.ndarray:
    """Lines of many short legs, with fewer."""
    simple = shapely.simplify(lines, _GAP_DETAIL_DEG, preserve_topology=False)
    return drawable(shapely.segmentize(simple, _GAP_STEP_DEG))


def _bearings_and_lengths(legs: Edges) -> tuple[Floats, Floats]:
    """In degrees and in metres."""
    # The extra row keeps pyproj from taking an array of one place for a scalar.
    places = np.r_[np.c_[legs.starts_deg, legs.ends_deg], np.zeros((2, 4))]
    bearings_deg, _, lengths_m = WGS84.inv(*places.T)
    return bearings_deg[:-2], lengths_m[:-2]


def _places(legs: Edges, rows: Ints, along: Floats) -> Floats:
    """(rows, 2): a place on each of these legs, from 0 at its start to 1 at its end."""
    used, ranks = np.unique(rows, return_inverse=True)
    bearings_deg, lengths_m = (values[ranks] for values in _bearings_and_lengths(legs.take(used)))
    ways = np.r_[np.c_[legs.starts_deg[rows], bearings_deg, along * lengths_m], np.zeros((2, 4))]
    return np.column_stack(WGS84.fwd(*ways.T)[:2])[:-2]


def _divided(legs: Edges, counts: Ints) -> Edges:
    """Each leg in this many equal ones. Their outer ends keep every digit."""
    rows, numbers = numbered_copies(counts)
    inner = np.flatnonzero(numbers)
    places = _places(legs, rows[inner], numbers[inner] / counts[rows[inner]])
    legs = legs.take(rows)
    legs.starts_deg[inner] = legs.ends_deg[inner - 1] = places
    return legs


def _split(legs: Edges, rows: Ints, ends_deg: Floats, starts_deg: Floats | None = None) -> Edges:
    """With each of these legs in two. The first ends at one place, and the second starts there."""
    return Edges(
        np.insert(
            legs.starts_deg, rows + 1, ends_deg if starts_deg is None else starts_deg, axis=0
        ),
        np.insert(legs.ends_deg, rows, ends_deg, axis=0),
        np.insert(legs.owners, rows, legs.owners[rows]),
    )


def _cut_at_antimeridian(legs: Edges) -> Edges:
    rows = np.flatnonzero(abs(legs.ends_deg[:, 0] - legs.starts_deg[:, 0]) > 180)
    (lon_1, lat_1), (lon_2, lat_2) = (np.radians(at[rows]).T for at in legs[:2])
    # Over one leg, the great circle is within a metre of the geodesic.
    tangents = (np.tan(lat_1) * np.sin(lon_2) - np.tan(lat_2) * np.sin(lon_1)) / np.sin(
        lon_1 - lon_2
    )
    lat_deg, seam_deg = np.degrees(np.arctan(tangents)), 180 * np.sign(lon_1)
    for at in legs[:2]:  # an end that lies on the antimeridian stays as it is
        lat_deg = np.where(abs(at[rows, 0]) == 180, at[rows, 1], lat_deg)
    return _split(legs, rows, np.c_[seam_deg, lat_deg], np.c_[-seam_deg, lat_deg])
