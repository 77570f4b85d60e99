"""Service areas as the solvers see them: shapes in view angles, with traffic on the ground.

A route is an area whose outline is a line. Its traffic is spread over its length.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from geobeam.arrays import Bools, Floats, Ints, ratio, sums_by


@dataclass(frozen=True)
class Surface:
    """How view angles lie on the ground. Each function takes (points, 2) view angles."""

    equal_area_km: Callable[[Floats], Floats]
    """(points, 2): the places in a plane where areas are those on the ground."""
    km2_per_deg2: Callable[[Floats], Floats]
    """(points,): the ground per unit of view. Its level sets are convex; infinite off the Earth."""
    distance_km: Callable[[Floats, Floats], Floats]
    """(points,): on the ground, between pairs of points that are near each other."""


class Edges(NamedTuple):
    """The sides of polygons, each with its polygon on the left, or the legs of lines."""

    starts_deg: Floats
    """(edges, 2)"""
    ends_deg: Floats
    owners: Ints
    """(edges,): the row of each one's shape."""

    @classmethod
    def of(cls, shapes: "np.ndarray | list[shapely.Geometry]") -> "Edges":
        """The sides of the shapes' polygons. Points and lines among their parts are left out."""
        parts, part_owners = shapely.get_parts(shapes, return_index=True)
        rings, ring_parts = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
        return cls._between_corners(rings, part_owners[ring_parts])

    @classmethod
    def along(cls, lines: np.ndarray) -> "Edges":
        """The legs of lines or multi-lines, in order."""
        return cls._between_corners(*shapely.get_parts(lines, return_index=True))

    @classmethod
    def _between_corners(cls, lines: np.ndarray, owners: Ints) -> "Edges":
        corners, corner_lines = shapely.get_coordinates(lines, return_index=True)
        sides = np.flatnonzero(
            (np.diff(corner_lines) == 0) & np.any(np.diff(corners, axis=0) != 0, axis=1)
        )
        return cls(corners[sides], corners[sides + 1], owners[corner_lines[sides]])

    def take(self, rows: Ints | Bools) -> "Edges":
        return Edges(self.starts_deg[rows], self.ends_deg[rows], self.owners[rows])

    def join(self, other: "Edges") -> "Edges":
        return Edges._make(map(np.concatenate, zip(self, other, strict=True)))

    def points_deg(self, rows: Ints, along: Floats) -> Floats:
        """(rows, 2): a point on each of these sides, from 0 at its start to 1 at its end."""
        along = along[:, np.newaxis]
        starts_deg, ends_deg = (at_deg.take(rows, axis=0) for at_deg in self[:2])  # quicker than []
        return np.asarray((1 - along) * starts_deg + along * ends_deg)

    @property
    def continues(self) -> Bools:
        """(edges,): whether each starts where the one before it ends, in the same shape."""
        meets = np.hypot(*(self.starts_deg[1:] - self.ends_deg[:-1]).T) < _SAME_POINT_DEG
        return np.r_[False, meets & (np.diff(self.owners) == 0)][: len(self.owners)]

    def lines(self, count: int) -> np.ndarray:
        """(count,): each owner's legs as a multi-line, which is empty if it has none."""
        shapes, begins = np.full(count, shapely.MultiLineString()), ~self.continues
        if len(begins):
            rows, numbers = np.flatnonzero(begins), np.cumsum(begins) - 1
            corners = np.insert(self.ends_deg, rows, self.starts_deg[rows], axis=0)
            lines = shapely.linestrings(corners, indices=np.insert(numbers, rows, numbers[rows]))
            shapely.multilinestrings(lines, indices=self.owners[rows], out=shapes)
        return shapes


@dataclass(frozen=True, eq=False)
class Areas:
    """The visible part of each area. Arrays have one entry per area, and areas may overlap."""

    outlines: np.ndarray
    """Valid polygons or multi-polygons, or the lines of a route. None is empty."""
    traffic_mbps: Floats
    """Spread evenly over the ground within the outline, or along a route."""
    required: Bools
    names: Sequence[str]
    surface: Surface

    def __len__(self) -> int:
        return len(self.outlines)

    @cached_property
    def is_route(self) -> Bools:
        return np.asarray(shapely.get_dimensions(self.outlines) == 1)

    @cached_property
    def polygons(self) -> np.ndarray:
        """The outlines, with an empty polygon in place of each route."""
        return np.where(self.is_route, shapely.Polygon(), self.outlines)

    @cached_property
    def legs(self) -> Edges:
        """Those of the routes."""
        return Edges.along(only_where(self.is_route, self.outlines))

    @cached_property
    def legs_km(self) -> Floats:
        return np.maximum(self.surface.distance_km(*self.legs[:2]), LEAST_MEASURE)

    @cached_property
    def edges(self) -> Edges:
        """The routes' legs, and then the polygons' sides."""
        return self.legs.join(Edges.of(self.polygons))

    @cached_property
    def edge_measures(self) -> Floats:
        """(edges,): a leg's km, and what a side adds to its polygon's km²."""
        sides = self.edges.take(np.arange(len(self.legs_km), len(self.edges.owners)))
        return np.r_[self.legs_km, _swept_by_sides_km2(sides, self.surface)]

    @cached_property
    def measures(self) -> Floats:
        """On the ground: a polygon's area in km², and a route's length in km."""
        return np.maximum(sums_by(self.edges.owners, self.edge_measures, len(self)), LEAST_MEASURE)

    def swaths_deg2(self, width_deg: float) -> Floats:
        """Each one's area in view, where a route counts as this wide."""
        return np.asarray(
            shapely.area(self.outlines) + width_deg * self.is_route * shapely.length(self.outlines)
        )

    def cell_side_deg(self, count: float, detail_deg: float) -> float:
        """The cell size at which the areas and routes take up about `count` cells of a grid.

        Wiggles of an outline under `detail_deg` do not count.
        """
        simple = shapely.simplify(self.outlines, detail_deg, preserve_topology=False)
        outline_deg = shapely.length(simple).sum()
        extent_deg = np.ptp(shapely.total_bounds(self.outlines).reshape(2, 2), axis=0)
        in_box_deg = max(np.sqrt(extent_deg.prod() / count), extent_deg.sum() / count)
        inland_deg = np.sqrt(shapely.area(self.outlines).sum() / count)
        return float(max(inland_deg, min(3 * outline_deg / count, in_box_deg)))

    @cached_property
    def triangles(self) -> tuple[np.ndarray, Ints]:
        """The polygons, slightly simplified, as (triangles, 3) corners θx + iθy and their areas."""
        parts, owners = shapely.get_parts(self.polygons, return_index=True)
        half_widths_deg = ratio(shapely.area(parts), shapely.length(parts))
        simple = shapely.simplify(parts, np.minimum(half_widths_deg / 50, _TRIANGLE_DETAIL_DEG))
        meshes = shapely.constrained_delaunay_triangles(
            np.where(shapely.is_valid(simple), simple, parts)
        )
        corners = (shapely.get_coordinates(meshes) @ np.array([1, 1j])).reshape(-1, 4)[:, :3]
        return corners, np.repeat(owners, shapely.get_num_geometries(meshes))

    def edges_near(self, centres_deg: Floats, radii_deg: Floats) -> tuple[Ints, Ints]:
        """The rows of discs and of edges, in pairs that include every pair that touches."""
        tree, half_length_deg = self._edge_index
        within_deg = radii_deg + half_length_deg
        pairs = cKDTree(centres_deg).sparse_distance_matrix(
            tree, within_deg.max(initial=0), output_type="ndarray"
        )
        near = pairs["v"] <= within_deg[pairs["i"]]
        return pairs["i"][near], pairs["j"][near]

    def containing(self, points_deg: Floats) -> tuple[Ints, Ints]:
        """The rows of areas and of points, in every pair where a polygon holds the point."""
        shapely.prepare(self.polygons)
        areas, points = shapely.STRtree(shapely.points(points_deg)).query(self.polygons)
        inside = shapely.contains_xy(self.polygons[areas], *points_deg[points].T)
        return areas[inside], points[inside]

    @cached_property
    def _edge_index(self) -> tuple[cKDTree, float]:
        starts_deg, ends_deg, _ = self.edges
        longest_deg = np.hypot(*(ends_deg - starts_deg).T).max()
        return cKDTree((starts_deg + ends_deg) / 2), 0.501 * float(longest_deg)


def only_where(kept: Bools, shapes: np.ndarray) -> np.ndarray:
    """The shapes, with None in place of the others, so that each keeps its row."""
    return np.where(kept, shapes, np.array(None))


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
LEAST_MEASURE = 1e-12
"""In km² or km, so that a sliver can be divided by."""

_SAME_POINT_DEG = 1e-11
_TRIANGLE_DETAIL_DEG = 2e-4  # about 130 m
_ROUNDING_KM = 1e-6
_FLATNESS = 0.03  # of a chord's length. Parabolas then err by about 3e-6 of a disc's area.
_MOST_HALVINGS = 12


def ground_km2(edges: Edges, surface: Surface, count: int) -> Floats:
    """(count,): the ground within each polygon."""
    return sums_by(edges.owners, _swept_by_sides_km2(edges, surface), count)


def _swept_by_sides_km2(edges: Edges, surface: Surface) -> Floats:
    whole = np.zeros(len(edges.owners)), np.ones(len(edges.owners))
    return swept_km2(edges.points_deg, *whole, surface, SHORT_EDGE_KM)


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
