"""Service areas as the solvers see them: polygons in view angles, with traffic on the ground."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from geobeam.arrays import Bools, Floats, Ints, sums_by


@dataclass(frozen=True)
class Surface:
    """How view angles lie on the ground. Both functions take (points, 2) view angles."""

    equal_area_km: Callable[[Floats], Floats]
    """(points, 2): the places in a plane where areas are those on the ground."""
    km2_per_deg2: Callable[[Floats], Floats]
    """(points,): the ground per unit of view. Its level sets are convex; infinite off the Earth."""


class Edges(NamedTuple):
    """The sides of polygons. Each has its polygon on the left."""

    starts_deg: Floats
    """(edges, 2)"""
    ends_deg: Floats
    owners: Ints
    """(edges,): the row of each side's polygon."""

    @classmethod
    def of(cls, shapes: "np.ndarray | list[shapely.Geometry]") -> "Edges":
        """The sides of the shapes' polygons. Points and lines among their parts are left out."""
        parts, part_owners = shapely.get_parts(shapes, return_index=True)
        rings, ring_parts = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
        corners, corner_rings = shapely.get_coordinates(rings, return_index=True)
        sides = np.flatnonzero(
            (np.diff(corner_rings) == 0) & np.any(np.diff(corners, axis=0) != 0, axis=1)
        )
        return cls(corners[sides], corners[sides + 1], part_owners[ring_parts[corner_rings[sides]]])

    def points_deg(self, rows: Ints, along: Floats) -> Floats:
        """(rows, 2): a point on each of these sides, from 0 at its start to 1 at its end."""
        along = along[:, np.newaxis]
        return (1 - along) * self.starts_deg[rows] + along * self.ends_deg[rows]


@dataclass(frozen=True, eq=False)
class Areas:
    """The visible part of each area. Arrays have one entry per area, and areas may overlap."""

    outlines: np.ndarray
    """Valid polygons or multi-polygons, none of them empty."""
    traffic_mbps: Floats
    """Spread evenly over the ground within the outline."""
    required: Bools
    names: Sequence[str]
    surface: Surface

    def __len__(self) -> int:
        return len(self.outlines)

    @cached_property
    def edges(self) -> Edges:
        return Edges.of(self.outlines)

    @cached_property
    def ground_km2(self) -> Floats:
        return np.maximum(ground_km2(self.edges, self.surface, len(self)), _SMALLEST_KM2)

    def edges_near(self, centres_deg: Floats, radii_deg: Floats) -> tuple[Ints, Ints]:
        """The rows of discs and of edges, in pairs that include every pair that touches."""
        tree, half_length_deg = self._edge_index
        found = tree.query_ball_point(centres_deg, radii_deg + half_length_deg, return_sorted=False)
        discs = np.repeat(np.arange(len(found)), [len(rows) for rows in found])
        return discs, np.concatenate([[], *found]).astype(np.int64)

    def containing(self, points_deg: Floats) -> tuple[Ints, Ints]:
        """The rows of areas and of points, in every pair where the area holds the point."""
        shapely.prepare(self.outlines)
        areas, points = shapely.STRtree(shapely.points(points_deg)).query(self.outlines)
        inside = shapely.contains_xy(self.outlines[areas], *points_deg[points].T)
        return areas[inside], points[inside]

    @cached_property
    def _edge_index(self) -> tuple[cKDTree, float]:
        starts_deg, ends_deg, _ = self.edges
        longest_deg = np.hypot(*(ends_deg - starts_deg).T).max()
        return cKDTree((starts_deg + ends_deg) / 2), 0.501 * float(longest_deg)


def polygons_only(shapes: np.ndarray) -> np.ndarray:
    """The shapes without the lines and points that an overlay leaves where two of them touch."""
    shapes = shapes.copy()
    kinds, kind = shapely.get_type_id(shapes), shapely.GeometryType
    for row in np.flatnonzero((kinds != kind.POLYGON) & (kinds != kind.MULTIPOLYGON)):
        parts = shapely.get_parts(shapely.get_parts(shapes[row]))
        shapes[row] = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
    return shapes


SHORT_EDGE_KM = 5.0
"""An edge this short bends only at the very limb, where halving it would be endless."""

_SMALLEST_KM2 = 1e-12
_ROUNDING_KM = 1e-6
_FLATNESS = 0.03  # of a chord's length. Parabolas then err by about 3e-6 of a disc's area.
_MOST_HALVINGS = 12


def ground_km2(edges: Edges, surface: Surface, count: int) -> Floats:
    """(count,): the ground within each polygon."""
    whole = np.zeros(len(edges.owners)), np.ones(len(edges.owners))
    return sums_by(edges.owners, swept_km2(edges.points_deg, *whole, surface, SHORT_EDGE_KM), count)


def swept_km2(
    points_deg: Callable[[Ints, Floats], Floats],
    starts: Floats,
    ends: Floats,
    surface: Surface,
    short_km: float = 0.0,
) -> Floats:
    """(curves,): ∫ x dy on the ground along each curve. Around a loop, these sum to its area.

    `points_deg(rows, along)` gives a point of each curve, between its start and end parameters.
    Curves are halved until each part is nearly straight on the ground, and a parabola fits it.
    A part shorter than `short_km` is not halved.
    """
    rows, swept = np.arange(len(starts)), np.zeros(len(starts))
    first, last = (surface.equal_area_km(points_deg(rows, along)) for along in (starts, ends))
    for halvings in range(_MOST_HALVINGS + 1):
        middles = (starts + ends) / 2
        middle = surface.equal_area_km(points_deg(rows, middles))
        chord, bulge = last - first, middle - (first + last) / 2
        trapezoid = (first[:, 0] + last[:, 0]) / 2 * chord[:, 1]
        parabola = 2 / 3 * (bulge[:, 0] * chord[:, 1] - bulge[:, 1] * chord[:, 0])
        chord_km, bulge_km = np.hypot(*chord.T), np.hypot(*bulge.T)
        split = (bulge_km > _FLATNESS * chord_km + _ROUNDING_KM) & (chord_km + bulge_km > short_km)
        split &= halvings < _MOST_HALVINGS
        swept += sums_by(rows[~split], (trapezoid + parabola)[~split], len(swept))
        if not split.any():
            break
        rows = np.tile(rows[split], 2)
        starts, ends = np.r_[starts[split], middles[split]], np.r_[middles[split], ends[split]]
        first, last = np.r_[first[split], middle[split]], np.r_[middle[split], last[split]]
    return swept
