"""The geometry of equal circles: the smallest around a group, and all that are worth choosing."""

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints
from geobeam.solvers.covering.set_family import Indices, Sets

Complexes = NDArray[np.complex128]

ROUNDING = 4e-8
"""A candidate circle holds points up to this share outside it, so rounding never voids a proof.

Its centre comes from a square root, which can turn an error of 2e-16 into one of 2e-8.
"""


def _as_complex(points: Floats) -> Complexes:
    return points[:, 0] + 1j * points[:, 1]


def _as_pairs(points: Complexes) -> Floats:
    return np.column_stack([points.real, points.imag])


def middles(points: Floats, groups: Ints, centres: Floats) -> Floats:
    """The centre of each group's smallest enclosing circle. An empty group keeps its centre.

    It takes linear time if the points come in random order.
    """
    order = np.argsort(groups, kind="stable")
    starts = np.searchsorted(groups[order], np.arange(len(centres) + 1))
    moved = _as_complex(centres)
    _enclose(_as_complex(points[order]), starts, moved)
    return _as_pairs(moved)


@njit(cache=True, nogil=True)
def _enclose(points: Complexes, starts: Ints, centres: Complexes) -> None:
    """Welzl's method, unrolled: a point outside the circle so far is on the edge of the next."""
    for group in range(len(centres)):
        first, centre, reach = starts[group], centres[group], -1.0
        for i in range(first, starts[group + 1]):
            a = points[i]
            if abs(a - centre) <= reach:
                continue
            offset, reach = 0j, 0.0  # measured from `a`, which keeps small circles accurate
            for j in range(first, i):
                b = points[j] - a
                if abs(b - offset) <= reach:
                    continue
                offset, reach = b / 2, abs(b) / 2 * (1 + 1e-12)
                for k in range(first, j):
                    c = points[k] - a
                    area = b.real * c.imag - b.imag * c.real
                    if abs(c - offset) > reach and area != 0:
                        offset = 1j * (abs(c) ** 2 * b - abs(b) ** 2 * c) * (0.5 / area)
                        reach = abs(offset) * (1 + 1e-12)
            centre = a + offset
        centres[group] = centre


def listing_size(points: Floats, radius: float) -> float:
    """About how many memberships `maximal_circles` must test, and find room for."""
    neighbours = cKDTree(points).query_ball_point(points, 2 * radius, return_length=True)
    return float((neighbours**2).sum() / 2)


def maximal_circles(points: Floats, radius: float) -> tuple[Floats, Sets]:
    """Circles such that any circle of this radius holds a subset of one: centres, and members.

    The centres that cover a set of distinct points form a convex region. Unless the set is a
    single point, the region has a corner one radius from two of the points, and on the left
    going from the earlier to the later.
    """
    pairs = cKDTree(points).query_pairs(2 * radius * (1 + ROUNDING), output_type="ndarray")
    places, alone = _as_complex(points), np.arange(len(points))
    half = (places[pairs[:, 1]] - places[pairs[:, 0]]) / 2
    rise = np.sqrt(np.maximum(radius**2 - abs(half) ** 2, 0))
    offsets = np.r_[half + 1j * rise * np.exp(1j * np.angle(half)), np.zeros(len(points))]
    anchors = np.r_[pairs[:, 0], alone]

    owners, neighbours = np.r_[pairs, pairs[:, ::-1], np.c_[alone, alone]].T
    order = np.argsort(owners * len(points) + neighbours)
    first = np.searchsorted(owners[order], np.arange(len(points) + 1))
    starts = np.zeros(len(anchors) + 1, np.uint32)
    members = np.empty(np.diff(first)[anchors].sum(), np.uint32)
    reach = radius * (1 + ROUNDING)
    _list_members(places, anchors, offsets, reach, first, neighbours[order], starts, members)

    circles = Sets(starts, members[: starts[-1]], len(points))
    maximal = circles.heirs(np.ones(len(anchors), np.bool_)) == np.arange(len(anchors))
    centres = _as_pairs((places[anchors] + offsets)[maximal])
    return centres, circles.restricted(maximal, np.ones(len(points), np.bool_))


@njit(cache=True, nogil=True)
def _list_members(
    places: Complexes,
    anchors: Ints,
    offsets: Complexes,
    reach: float,
    first: Ints,
    neighbours: Ints,
    starts: Indices,
    members: Indices,
) -> None:
    filled = 0
    for circle in range(len(anchors)):
        anchor = anchors[circle]
        for at in range(first[anchor], first[anchor + 1]):
            away = places[neighbours[at]] - places[anchor] - offsets[circle]
            members[filled] = neighbours[at]
            filled += away.real * away.real + away.imag * away.imag <= reach * reach
        starts[circle + 1] = filled
