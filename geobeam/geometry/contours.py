"""Gain contours: circles in view angles, as lines on the ground.

Unlike a footprint, a contour is never closed along the horizon, where the gain is another.
All circles are traced together, since a large plan has thousands.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import shapely

from geobeam.arrays import Floats, Ints, numbered_copies
from geobeam.geometry.footprints import shift_east
from geobeam.geometry.view import Satellite, limb_deg, wrap_longitude
from geobeam.model.layout import Layout
from geobeam.model.payload import Payload

LEVELS_DB = (-2, -4, -6, -10, -20)
"""Below a beam's peak: the levels of the Radio Regulations, Appendix 4."""

_SIDES = 48  # of a whole circle, before any is halved
_STRAY_SHARE = 0.004  # the most that a side strays from its circle, as a share of the radius
_MOST_HALVINGS = 20
_INSIDE_LIMB = 1 - 2e-10  # an elevation of 0.001°, so that a rounded end is still visible
_LIMB_PROBES = 720
_LEAST_DECIMALS = 4


@dataclass(frozen=True, eq=False)
class Contours:
    """One row for each beam and level whose contour meets the Earth, by beam and falling gain."""

    beam_rows: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    gains_db: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    radii_deg: Floats = field(default_factory=lambda: np.empty(0))
    lines: list[list[Floats]] = field(default_factory=list)
    """Each row's pieces, as (points, 2) longitudes and latitudes, counter-clockwise.

    A ring repeats its first point, and any other piece ends on the horizon.
    Longitudes lie within 90° of the satellite's, even past ±180.
    """

    @classmethod
    def of(cls, satellite: Satellite, layout: Layout, payload: Payload) -> Self:
        from geobeam.radio.patterns import pattern_of

        pattern = pattern_of(payload)
        sizes_deg, sizes = np.unique(layout.diameters_deg, return_inverse=True)
        of_sizes = [[pattern.contour_radius_deg(d, -db) for db in LEVELS_DB] for d in sizes_deg]
        table_deg = np.array(of_sizes, float).reshape(-1, len(LEVELS_DB))[sizes]
        beam_rows, levels = np.nonzero(np.isfinite(table_deg))
        radii_deg = table_deg[beam_rows, levels]
        lines = _trace(satellite, _Circles(layout.centres_deg[beam_rows], radii_deg))
        seen = np.flatnonzero([len(pieces) for pieces in lines])
        gains_db = np.array(LEVELS_DB)[levels]
        return cls(beam_rows[seen], gains_db[seen], radii_deg[seen], [lines[row] for row in seen])

    def shapes(self) -> list[shapely.Geometry | None]:
        """Each row as RFC 7946 wants it: cut at the antimeridian, and without idle decimals."""
        decimals = np.maximum(3 - np.floor(np.log10(self.radii_deg)), _LEAST_DECIMALS).astype(int)
        shapes = []
        for pieces, digits in zip(self.lines, decimals.tolist(), strict=True):
            parts = [part.round(digits) + 0.0 for piece in pieces for part in _cut(piece)]
            lines = [shapely.linestrings(part) for part in parts if (part != part[0]).any()]
            shapes.append(shapely.MultiLineString(lines) if lines[1:] else next(iter(lines), None))
        return shapes


class _Circles(NamedTuple):
    """Circles in view angles. A turn is an angle around one, in radians from east towards north."""

    centres_deg: Floats
    radii_deg: Floats

    def points_deg(self, rows: Ints, turns: Floats) -> Floats:
        """(..., 2): the view angles at these turns of these circles."""
        directions = np.stack([np.cos(turns), np.sin(turns)], axis=-1)
        return self.centres_deg[rows] + self.radii_deg[rows][..., np.newaxis] * directions


def _trace(satellite: Satellite, circles: _Circles) -> list[list[Floats]]:
    """Each circle's visible arcs. A side is halved until it is close to its circle."""
    lines: list[list[Floats]] = [[] for _ in circles.radii_deg]
    owners, firsts, spans = _visible_arcs(circles)
    if not len(owners):
        return lines
    sides = np.maximum(np.ceil(_SIDES * (spans / (2 * np.pi))), 2).astype(np.int64)
    arcs, steps = numbered_copies(sides + 1)
    turns = firsts[arcs] + spans[arcs] * steps / sides[arcs]
    places = _places(satellite, circles.points_deg(owners[arcs], turns))
    unchecked = np.flatnonzero(np.diff(arcs) == 0)  # sides, by their first vertex
    for _ in range(_MOST_HALVINGS):
        rows = owners[arcs[unchecked]]
        lon, lat = (places[unchecked] + places[unchecked + 1]).T / 2
        offsets_deg = satellite.view_angles(lon_deg=lon, lat_deg=lat) - circles.centres_deg[rows]
        strays = np.abs(np.hypot(*offsets_deg.T) / circles.radii_deg[rows] - 1)
        if not len(halved := unchecked[strays > _STRAY_SHARE]):
            break
        middles = (turns[halved] + turns[halved + 1]) / 2
        added = _places(satellite, circles.points_deg(owners[arcs[halved]], middles))
        places = np.insert(places, halved + 1, added, axis=0)
        turns = np.insert(turns, halved + 1, middles)
        arcs = np.insert(arcs, halved + 1, arcs[halved])
        unchecked = ((halved + np.arange(len(halved)))[:, np.newaxis] + np.arange(2)).ravel()
    pieces = np.split(places, np.flatnonzero(np.diff(arcs)) + 1)
    for owner, span, piece in zip(owners.tolist(), spans.tolist(), pieces, strict=True):
        if span == 2 * np.pi:
            piece[-1] = piece[0]
        lines[owner].append(piece)
    return lines


def _visible_arcs(circles: _Circles) -> tuple[Ints, Floats, Floats]:
    """Each arc's circle, first turn and span. The Earth is oblate, so a circle can have two."""
    whole = np.hypot(*circles.centres_deg.T) + circles.radii_deg < limb_deg(np.pi / 2)
    near = np.flatnonzero(~whole)
    step = 2 * np.pi / _LIMB_PROBES
    seen = (
        _limb_share(
            circles.points_deg(
                near[:, np.newaxis], step * np.arange(_LIMB_PROBES, dtype=np.float64)
            )
        )
        < 1
    )
    whole[near] = seen.all(axis=1)
    near_rows, probes = np.nonzero(seen != np.roll(seen, -1, axis=1))
    rows, sets = near[near_rows], seen[near_rows, probes]
    crossings = step * probes
    for _ in range(45):
        step /= 2
        ahead_is_seen = _limb_share(circles.points_deg(rows, crossings + step)) < 1
        crossings += step * (ahead_is_seen == sets)
    # An arc runs from where its circle rises to its next crossing, which may be its first.
    rises = np.flatnonzero(~sets)
    is_last = np.r_[rows[1:], -1][rises] != rows[rises]
    ends = np.where(is_last, np.searchsorted(rows, rows[rises]), rises + 1)
    rings = np.flatnonzero(whole)
    return (
        np.r_[rings, rows[rises]],
        np.r_[np.zeros(len(rings)), crossings[rises]],
        np.r_[np.full(len(rings), 2 * np.pi), (crossings[ends] - crossings[rises]) % (2 * np.pi)],
    )


def _limb_share(angles_deg: Floats) -> Floats:
    """How far (..., 2) view angles lie from nadir towards the horizon, which is at 1."""
    x, y = np.moveaxis(angles_deg, -1, 0)
    return np.asarray(np.hypot(x, y) / (_INSIDE_LIMB * limb_deg(np.arctan2(y, x))))


def _places(satellite: Satellite, angles_deg: Floats) -> Floats:
    """(points, 2): unwrapped longitudes and latitudes. A ray that just misses gets the horizon."""
    on_earth_deg = angles_deg / np.maximum(_limb_share(angles_deg), 1)[:, np.newaxis]
    lon, lat = satellite.ground_points(on_earth_deg)
    return np.column_stack([wrap_longitude(lon, satellite.longitude_deg), lat])


def _cut(piece: Floats) -> list[Floats]:
    """A line's parts on either side of the antimeridian, with longitudes within ±180."""
    if np.abs(piece[:, 0]).max() <= 180:
        return [piece]
    line, parts = shapely.LineString(piece), []
    for turn_deg in (0, -360 * np.sign(piece[0, 0])):
        side = shapely.clip_by_rect(shift_east(line, turn_deg), -180, -90, 180, 90)
        parts += list(shapely.get_parts(shapely.line_merge(side, directed=True)))
    return [shapely.get_coordinates(part) for part in parts]
