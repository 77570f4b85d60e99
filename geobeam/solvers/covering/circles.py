"""The geometry of equal circles: the smallest around a group, and all that are worth choosing."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints
from geobeam.solvers.covering.set_family import Indices, Sets
from geobeam.solvers.kernels import kernel

Complexes = NDArray[np.complex128]

ROUNDING = 4e-8
"""A candidate circle holds points up to this share outside it, so rounding never voids a proof.

Its centre comes from a square root, which can turn an error of 2e-16 into one of 2e-8.
"""

_EDGE = 1 + 1e-12  # so that a point on an enclosing circle does not test as outside it


def _as_complex(points: Floats) -> Complexes:
    return points[:, 0] + 1j * points[:, 1]


def _as_pairs(points: Complexes) -> Floats:
    return np.column_stack([points.real, points.imag])


def enclosing_centres(points: Floats, clusters: Ints, centres: Floats) -> Floats:
    """The 1-centre of each cluster: the centre of its smallest enclosing circle, as (k, 2).

    `clusters` gives each of the (n, 2) points a row of `centres`. An empty cluster keeps its
    centre. It takes linear time if the points come in random order.
    k-center calls this in its inner loop, where `shapely.minimum_bounding_circle` takes over five
    times as long. Elsewhere shapely's is the better choice, since it needs no compiling.
    """
    order = np.argsort(clusters, kind="stable")
    starts = np.searchsorted(clusters[order], np.arange(len(centres) + 1))
    moved = _as_complex(centres)
    _enclose(_as_complex(points[order]), starts, moved)
    return _as_pairs(moved)


@kernel()
def _enclose(points: Complexes, starts: Ints, centres: Complexes) -> None:
    """Welzl's method, unrolled: a point outside the circle so far is on the edge of the next."""
    for cluster in range(len(centres)):
        first = starts[cluster]
        centre, reach = centres[cluster], -1.0  # a circle that holds nothing
        for i in range(first, starts[cluster + 1]):
            a = points[i]
            if abs(a - centre) <= reach:
                continue
            offset, reach = 0j, 0.0  # measured from `a`, which keeps small circles accurate
            for j in range(first, i):
                b = points[j] - a
                if abs(b - offset) <= reach:
                    continue
                offset, reach = b / 2, abs(b) / 2 * _EDGE
                for k in range(first, j):
                    c = points[k] - a
                    area = b.real * c.imag - b.imag * c.real
                    if abs(c - offset) > reach and area != 0:  # the circle through all three
                        offset = 1j * (abs(c) ** 2 * b - abs(b) ** 2 * c) * (0.5 / area)
                        reach = abs(offset) * _EDGE
            centre = a + offset
        centres[cluster] = centre


def listing_size(points: Floats, radius: float) -> float:
    """About how many memberships `maximal_circles` must test, and find room for."""
    neighbours = cKDTree(points).query_ball_point(points, 2 * radius, return_length=True)
    return float((neighbours**2).sum() / 2)


def maximal_circles(points: Floats, radius: float) -> tuple[Floats, Sets]:
    """The circles of this radius that hold maximal sets of the (n, 2) distinct points.

    Returns their (m, 2) centres, and their sets. Any other circle holds a subset of one of them.
    The centres that cover a set form a convex region. Unless the set is a single point, the region
    has a corner one radius from two of the points, and on the left going from the earlier to the
    later. So the candidates are one circle per pair of near points, and one centred on each point.
    """
    reach = radius * (1 + ROUNDING)
    pairs = cKDTree(points).query_pairs(2 * reach, output_type="ndarray")
    places = _as_complex(points)
    rows = np.arange(len(points))
    # A candidate's centre is an offset from its anchor: the pair's first point, or the only one.
    half_chords = (places[pairs[:, 1]] - places[pairs[:, 0]]) / 2
    heights = np.sqrt(np.maximum(radius**2 - abs(half_chords) ** 2, 0))
    pair_offsets = half_chords + 1j * heights * np.exp(1j * np.angle(half_chords))
    offsets = np.r_[pair_offsets, np.zeros(len(points))]
    anchors = np.r_[pairs[:, 0], rows]

    # Only an anchor's neighbours, itself among them, can be in its circles.
    sources, targets = np.r_[pairs, pairs[:, ::-1], np.c_[rows, rows]].T
    order = np.argsort(sources * len(points) + targets)
    neighbours = targets[order]
    neighbour_starts = np.searchsorted(sources[order], np.arange(len(points) + 1))
    starts = np.zeros(len(anchors) + 1, np.uint32)
    members = np.empty(np.diff(neighbour_starts)[anchors].sum(), np.uint32)
    _list_members(places, anchors, offsets, reach, neighbour_starts, neighbours, starts, members)

    circles = Sets(starts, members[: starts[-1]], len(points))
    dominating = circles.dominating_sets(candidates=np.ones(len(anchors), np.bool_))
    maximal = dominating == np.arange(len(anchors))
    return _as_pairs((places[anchors] + offsets)[maximal]), circles.restrict(rows=maximal)


@kernel()
def _list_members(
    places: Complexes,
    anchors: Ints,
    offsets: Complexes,
    reach: float,
    neighbour_starts: Ints,
    neighbours: Ints,
    starts: Indices,
    members: Indices,
) -> None:
    """Fill `starts` and `members` with the points that each candidate circle holds."""
    filled = 0
    for circle in range(len(anchors)):
        anchor = anchors[circle]
        for at in range(neighbour_starts[anchor], neighbour_starts[anchor + 1]):
            away = places[neighbours[at]] - places[anchor] - offsets[circle]
            members[filled] = neighbours[at]  # overwritten if it is outside, which spares a branch
            filled += away.real * away.real + away.imag * away.imag <= reach * reach
        starts[circle + 1] = filled
