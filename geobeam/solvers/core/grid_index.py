"""Points sorted into strips, so that those near a place are a few runs of one array."""

from typing import NamedTuple

import numpy as np
from numba import njit

from geobeam.arrays import Floats, Ints

_MOST_STRIPS = 1024
_CELLS_PER_RADIUS = 4


class Strips(NamedTuple):
    """Points ordered by horizontal strip, then by cell along it."""

    x: Floats
    y: Floats
    first: Ints
    """The first point at or after each cell, as `first[strip, cell]`."""
    left: float
    bottom: float
    cells_per_deg: float
    strips_per_deg: float


def sort_into_strips(points_deg: Floats, radius_deg: float) -> tuple[Strips, Ints]:
    """Index points for discs of about this radius. Also gives the order they were put in."""
    corner = points_deg.min(axis=0) if len(points_deg) else np.zeros(2)
    extent_deg = float((points_deg - corner).max(initial=0))
    strips_per_deg = 1 / max(radius_deg, extent_deg / _MOST_STRIPS)
    scale = np.array([_CELLS_PER_RADIUS * strips_per_deg, strips_per_deg])
    cell, strip = ((points_deg - corner) * scale).astype(np.int64).T
    shape = (strip.max(initial=0) + 1, cell.max(initial=0) + 2)
    keys = strip * shape[1] + cell
    order = np.argsort(keys, kind="stable")
    counts = np.bincount(keys, minlength=shape[0] * shape[1])
    first = (np.cumsum(counts) - counts).reshape(shape)
    x, y = points_deg[order, 0], points_deg[order, 1]
    return Strips(x, y, first, *map(float, corner), *map(float, scale)), order


@njit(inline="always")
def window(
    strips: Strips, west: float, east: float, south: float, north: float
) -> tuple[int, int, int, int]:
    """The strips and the cells, each as a half-open range, that a box touches."""
    strip_count, cell_count = strips.first.shape[0], strips.first.shape[1] - 1
    return (
        max(0, int((south - strips.bottom) * strips.strips_per_deg)),
        min(strip_count, int((north - strips.bottom) * strips.strips_per_deg) + 1),
        min(cell_count, max(0, int((west - strips.left) * strips.cells_per_deg))),
        min(cell_count, max(0, int((east - strips.left) * strips.cells_per_deg) + 1)),
    )


@njit(cache=True, nogil=True)
def gather(strips: Strips, x: float, y: float, radius: float, found: Ints) -> int:
    """Write the points within `radius` of (x, y) into `found`, and count them."""
    low, high, west, east = window(strips, x - radius, x + radius, y - radius, y + radius)
    count, square = 0, radius * abs(radius)
    for strip in range(low, high):
        for point in range(strips.first[strip, west], strips.first[strip, east]):
            found[count] = point
            count += (strips.x[point] - x) ** 2 + (strips.y[point] - y) ** 2 <= square
    return count


@njit(cache=True, nogil=True)
def members(strips: Strips, centres: Floats, radii: Floats) -> tuple[Ints, Ints]:
    """The points of each disc, as the pointers and indices of a compressed sparse matrix."""
    found = np.empty(len(strips.x) + 1, np.int64)
    starts = np.zeros(len(radii) + 1, np.int64)
    for disc in range(len(radii)):
        count = gather(strips, centres[disc, 0], centres[disc, 1], radii[disc], found)
        starts[disc + 1] = starts[disc] + count
    points = np.empty(starts[-1] + 1, np.int64)
    for disc in range(len(radii)):
        gather(strips, centres[disc, 0], centres[disc, 1], radii[disc], points[starts[disc] :])
    return starts, points[:-1]
