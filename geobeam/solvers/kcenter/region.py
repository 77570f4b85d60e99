"""Polygons to cover, and the few of their points that can be the farthest from the centres.

Cut the polygons along the Voronoi diagram of the centres. Within a cell the distance is convex,
so it is greatest at a corner: a polygon's vertex, a crossing of an outline with a Voronoi edge,
or a Voronoi vertex inside a polygon. These are the critical points.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay

from geobeam.arrays import Bools, Floats, Ints
from geobeam.model.areas import Edges
from geobeam.solvers.kcenter.bounds import KCenterProgress, RadiusBounds, nearest
from geobeam.solvers.kcenter.parameters import AREAS

_TIE = 1e-12
"""Two distances that differ by less than this share are taken as equal."""

_AREA_ROUNDING = 1e-6
"""Taken off the bound from the area. It is far above the relative error of that sum."""

_HULL_SLACK = 1e-4
"""How far a simplified convex hull may stray, as a share of its perimeter."""

_FAR_CORNERS = 10 * np.array([[-1.0, -1.0], [1.1, -1.0], [1.0, 1.2], [-1.3, 1.0]])
"""Added so that even collinear centres can be triangulated. In units of the region's extent."""


class CriticalPoints(NamedTuple):
    """Points of a region, each as far from one, two or three centres as from the nearest."""

    points: Floats
    """(n, 2)"""
    distances: Floats
    """(n,): to the nearest centre."""
    centre_rows: Ints
    """(n, 3): those centres. The first is repeated where there are fewer than three."""
    weights: Floats
    """(n, 3), each row summing to 1: how much of each centre's retreat adds to the distance.

    A negative weight shows that the point is not a local maximum of the distance.
    """

    def take(self, rows: Ints | Bools) -> "CriticalPoints":
        return CriticalPoints._make(column[rows] for column in self)

    def farthest_per_centre(self, beyond: float) -> Floats:
        """(m, 2): each centre's farthest point, if it is beyond this distance. Farthest first."""
        rows = np.flatnonzero(self.distances > beyond)
        rows = rows[np.argsort(-self.distances[rows])]
        firsts = np.unique(self.centre_rows[rows], return_index=True)[1] // 3
        return self.points[rows[np.unique(firsts)]]


class Region:
    """The union of some polygons, and of (n, 2) single points."""

    def __init__(self, polygons: np.ndarray, points: Floats) -> None:
        self.shape = shapely.union_all(polygons)
        shapely.prepare(self.shape)
        self._edges = edges = Edges.of([self.shape])
        self.vertices = np.r_[edges.starts_deg, points]
        """(n, 2): the start of each edge, and then the single points."""
        self._next = np.arange(len(edges.owners)) + 1  # the row of the edge that follows each
        ring_ends = np.any(edges.ends_deg != np.roll(edges.starts_deg, -1, axis=0), axis=1)
        last_rows = np.union1d(np.flatnonzero(ring_ends), [len(ring_ends) - 1])
        self._next[last_rows] = np.r_[0, last_rows[:-1] + 1]

    def random_points(self, count: int, rng: np.random.Generator) -> Floats:
        """(n, 2): about so many points, spread evenly inside the polygons."""
        parts = shapely.get_parts(self.shape)
        boxes = shapely.bounds(parts)
        low, size = boxes[:, :2], boxes[:, 2:] - boxes[:, :2]
        box_areas = size.prod(axis=1)
        tries = math.ceil(
            count * min(box_areas.sum() / self.shape.area, AREAS.most_tries_per_point)
        )
        rows = rng.choice(len(parts), tries, p=box_areas / box_areas.sum())
        points = low[rows] + size[rows] * rng.random((tries, 2))
        shapely.prepare(parts)
        return np.asarray(points[shapely.contains_xy(parts[rows], *points.T)])

    def random_outline_points(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, 2). Even the thinnest polygon has these."""
        return self._edges.points_deg(rng.integers(len(self._next), size=count), rng.random(count))

    def critical_points(self, centres: Floats) -> CriticalPoints:
        """Points that include every local maximum of the distance to these (k, 2) centres."""
        distances, rows = nearest(self.vertices, centres)
        vertices = CriticalPoints(
            self.vertices, distances, np.c_[rows, rows, rows], np.tile([1.0, 0, 0], (len(rows), 1))
        )
        kinds = (
            vertices.take(self._local_maxima(centres[rows])),
            self._crossings(centres, rows),
            self._voronoi_vertices(centres),
        )
        return _joined(kinds)

    def _local_maxima(self, own_centres: Floats) -> Bools:
        """Per vertex: whether neither of its edges leads away from its centre."""
        starts, ends, _ = self._edges
        along = ends - starts
        flags = np.ones(len(self.vertices), np.bool_)
        flags[: len(along)] = _dot(starts - own_centres[: len(along)], along) <= 0
        flags[self._next] &= _dot(ends - own_centres[self._next], along) >= 0
        return flags

    def _crossings(self, centres: Floats, vertex_rows: Ints) -> CriticalPoints:
        """Where outlines pass from one cell to another.

        Cells are convex, so an edge with both ends in one stays in it. Any other edge is cut on
        the bisector of its ends' centres. If a third centre is nearer there, both halves go on.
        """
        starts, ends, _ = self._edges
        pairs = np.c_[vertex_rows[: len(starts)], vertex_rows[self._next]]
        crosses = pairs[:, 0] != pairs[:, 1]
        starts, ends, pairs = starts[crosses], ends[crosses], pairs[crosses]
        found = []
        for _ in range(len(centres)):  # each cut takes one centre off an edge
            first, second = centres[pairs[:, 0]], centres[pairs[:, 1]]
            along = ends - starts
            span = _dot(second - first, along)
            span = np.where(span > 0, span, np.inf)  # else the edge lies on the bisector
            share = np.clip(_dot((first + second) / 2 - starts, second - first) / span, 0, 1)
            points = starts + share[:, np.newaxis] * along
            distances, rows = nearest(points, centres)
            cut = distances < np.hypot(*(points - first).T) * (1 - _TIE)
            cut &= rows != pairs[:, 1]
            weight = _dot(points - first, along) / span
            weights = np.c_[1 - weight, weight, np.zeros(len(weight))]
            found.append(CriticalPoints(points, distances, pairs[:, [0, 1, 0]], weights).take(~cut))
            if not cut.any():
                break
            starts, ends = np.r_[starts[cut], points[cut]], np.r_[points[cut], ends[cut]]
            pairs = np.r_[np.c_[pairs[cut, 0], rows[cut]], np.c_[rows[cut], pairs[cut, 1]]]
        return _joined(found)

    def _voronoi_vertices(self, centres: Floats) -> CriticalPoints:
        """The circumcentres of the Delaunay triangles, where they lie in a polygon."""
        extent = np.ptp(np.r_[centres, np.reshape(self.shape.bounds, (2, 2))], axis=0).max()
        triangles = Delaunay(np.r_[(centres - centres[0]) / extent, _FAR_CORNERS]).simplices
        triangles = triangles[triangles.max(axis=1) < len(centres)].astype(np.int64)
        corners = centres[triangles]
        opposite_sides = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)
        squares = (opposite_sides**2).sum(axis=2)
        # The circumcentre's barycentric coordinates, by dot products so that thin triangles keep
        # their accuracy.
        cosines = np.roll(opposite_sides, 1, axis=1) * np.roll(opposite_sides, -1, axis=1)
        weights = squares * cosines.sum(axis=2)
        with np.errstate(all="ignore"):  # a flat triangle's is infinite, and so in no polygon
            weights /= weights.sum(axis=1, keepdims=True)
            offsets = np.einsum("tc,tcx->tx", weights, corners - corners[:, :1])
        points = corners[:, 0] + offsets
        inside = np.isfinite(points).all(axis=1)
        inside[inside] = shapely.intersects_xy(self.shape, *points[inside].T)
        distances = nearest(points[inside], centres)[0]
        return CriticalPoints(points[inside], distances, triangles[inside], weights[inside])


def _joined(groups: Sequence[CriticalPoints]) -> CriticalPoints:
    return CriticalPoints._make(map(np.concatenate, zip(*groups, strict=True)))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("nx,nx->n", first, second))


class RegionBounds(RadiusBounds):
    """Bounds for covering a whole region. `points` are some of its points, and more may be added.

    What no circles can do for those points, they cannot do for the region. Nor can they cover
    more area than their own.
    """

    def __init__(
        self,
        region: Region,
        centre_count: int,
        rng: np.random.Generator,
        on_progress: Callable[[KCenterProgress], None] | None = None,
    ) -> None:
        self.region = region
        count = min(AREAS.points_per_centre * centre_count, AREAS.most_points)
        self.interior_points = region.random_points(count, rng)
        on_outline = region.random_outline_points(2 * centre_count, rng)
        points = np.unique(np.r_[region.vertices, on_outline, self.interior_points] + 0.0, axis=0)
        super().__init__(rng.permutation(points), min(centre_count, len(points) - 1), on_progress)
        self.radius = self.radius_of(self.centres)
        # So that even a run that stops at once needs no circle wider than the region itself.
        hull = shapely.linestrings(region.vertices).convex_hull
        rough = hull.simplify(_HULL_SLACK * hull.length)  # GEOS is quadratic in a hull's vertices
        middle = shapely.minimum_bounding_circle(rough).centroid
        self.offer(np.r_[middle.coords, self.centres[1:]])
        by_area = math.sqrt(region.shape.area / (math.pi * centre_count)) * (1 - _AREA_ROUNDING)
        self.lower_bound = max(self.lower_bound, by_area)

    def radius_of(self, centres: Floats) -> float:
        return float(self.region.critical_points(centres).distances.max())

    def reseed_empty_clusters(self) -> None:
        """Move centres whose cells miss the region onto its worst-served points."""
        for _ in range(len(self.centres)):
            critical = self.region.critical_points(self.centres)
            self.radius = float(critical.distances.max())
            centres = reseed(self.centres, critical)
            if np.array_equal(centres, self.centres):
                return
            self.centres = centres
        self.radius = self.radius_of(self.centres)


def reseed(centres: Floats, critical: CriticalPoints) -> Floats:
    """The centres, with some of those that serve nothing moved onto the farthest points."""
    unused = np.setdiff1d(np.arange(len(centres)), critical.centre_rows)
    farthest = critical.farthest_per_centre(beyond=0.0)[: len(unused)]
    moved = centres.copy()
    moved[unused[: len(farthest)]] = farthest
    return moved
