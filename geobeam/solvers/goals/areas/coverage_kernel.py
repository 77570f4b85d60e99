"""The weight of land under a union of discs, and its gradient in their centres.

The weight is an integral along the boundary of the covered land, by Green's theorem. That boundary
is made of *exposed arcs*, which lie on land and in no other disc, and of the polygons' edges within
discs. A disc's gradient is the integral of density × the outward normal along its exposed arcs.
"""

import math
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.solvers.kernels import inline, kernel, subroutine

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_EDGES_PER_VISIT = 8  # an arc looks at a whole strip, which is quicker per edge
_QUARTER_TURNS = 5  # every circle is split at -π, -π/2, 0, π/2 and π, which keeps arcs short

EDGE = np.dtype([(name, np.float64) for name in ("x0", "y0", "x1", "y1", "weight")])
"""A polygon's side, with the polygon on its left. `weight` is the polygon's, per km²."""


class Land(NamedTuple):
    """Polygons' edges in horizontal strips, and the ground's density by distance from nadir."""

    edges: np.ndarray
    """Records of `EDGE`, by strip from the south. An edge stands in each strip that it meets."""
    first: Ints
    """(strips + 1,): each strip's first edge."""
    south_deg: float
    strips_per_deg: float
    density: Floats
    """km² per deg², at even steps of θ²."""
    potential: Floats
    """At the same steps: the ground within θ of nadir, divided by 2π θ²."""
    steps_per_deg2: float


class Discs(NamedTuple):
    """The discs near disc d are `neighbours[first[d]:first[d + 1]]`."""

    x: Floats
    y: Floats
    radii: Floats
    first: Ints
    neighbours: Ints


@kernel(fastmath={"contract", "nsz"})
def covered_weight(land: Land, discs: Discs, gradient: Floats) -> tuple[float, int]:
    """The weight, and the number of edges and arcs visited. It fills the (discs, 2) gradient."""
    overlapping = np.empty(len(discs.x), np.int64)
    angles = np.empty(_QUARTER_TURNS + 2 * len(discs.x) + 2 * len(land.edges))
    total, visits = 0.0, 0
    visits_per_arc = 1 + len(land.edges) // (_EDGES_PER_VISIT * len(land.first))
    for disc in range(len(discs.x)):
        x, y, radius = discs.x[disc], discs.y[disc], discs.radii[disc]
        others, count = 0, _QUARTER_TURNS
        for quarter in range(count):
            angles[quarter] = (quarter - 2) * math.pi / 2
        for other in discs.neighbours[discs.first[disc] : discs.first[disc + 1]]:
            dx, dy = discs.x[other] - x, discs.y[other] - y
            square = dx * dx + dy * dy
            if square < (radius + discs.radii[other]) ** 2:
                overlapping[others], others = other, others + 1
                if square > (radius - discs.radii[other]) ** 2:
                    along = (square + radius**2 - discs.radii[other] ** 2) / 2
                    across = math.sqrt(max(radius**2 * square - along**2, 0.0))
                    angles[count] = math.atan2(along * dy + across * dx, along * dx - across * dy)
                    angles[count + 1] = math.atan2(
                        along * dy - across * dx, along * dx + across * dy
                    )
                    count += 2
        near = overlapping[:others]
        weight, count, edges = _along_edges(land, discs, disc, near, angles, count)
        _sort(angles[:count])
        total += weight + _along_arcs(land, discs, disc, near, angles[:count], gradient[disc])
        visits += edges + count * visits_per_arc
    return total, visits


@subroutine(fastmath={"contract", "nsz"})
def _along_edges(
    land: Land, discs: Discs, disc: int, near: Ints, angles: Floats, count: int
) -> tuple[float, int, int]:
    """Integrate along the edges in one disc, and append the angles at which they cross it.

    Returns the integral, the new count of angles, and how many edges were looked at.
    """
    x, y, radius = discs.x[disc], discs.y[disc], discs.radii[disc]
    lowest, highest, total = _strip(land, y - radius), _strip(land, y + radius), 0.0
    for strip in range(lowest, highest + 1):
        for row in range(land.first[strip], land.first[strip + 1]):
            edge = land.edges[row]
            if min(edge.x0, edge.x1) > x + radius or max(edge.x0, edge.x1) < x - radius:
                continue
            if strip != max(lowest, _strip(land, min(edge.y0, edge.y1))):
                continue  # it was met in an earlier strip
            px, py, dx, dy = edge.x0 - x, edge.y0 - y, edge.x1 - edge.x0, edge.y1 - edge.y0
            square = dx * dx + dy * dy
            half_square = radius**2 * square - (px * dy - py * dx) ** 2
            if half_square <= 0:
                continue
            middle, half = -(px * dx + py * dy) / square, math.sqrt(half_square) / square
            for along in (middle - half, middle + half):
                if 0 <= along <= 1:
                    angles[count], count = math.atan2(py + along * dy, px + along * dx), count + 1
            # Where discs overlap, the power diagram gives each part of the edge to one of them.
            start, end = max(middle - half, 0.0), min(middle + half, 1.0)
            for other in near:
                ox, oy = discs.x[other] - x, discs.y[other] - y
                limit = (ox * ox + oy * oy + radius**2 - discs.radii[other] ** 2) / 2
                room, rate = limit - px * ox - py * oy, dx * ox + dy * oy
                if rate > 0:
                    end = min(end, room / rate)
                elif rate < 0:
                    start = max(start, room / rate)
                elif room < 0 or (room == 0 and other < disc):
                    end = start
            for node in range(len(_NODES) if end > start else 0):
                along = (start + end + (end - start) * _NODES[node]) / 2
                potential = _lookup(
                    land, land.potential, edge.x0 + along * dx, edge.y0 + along * dy
                )
                length = (end - start) / 2 * _WEIGHTS[node]
                total += edge.weight * potential * (edge.x0 * dy - edge.y0 * dx) * length
    return total, count, land.first[highest + 1] - land.first[lowest]


@subroutine(fastmath={"contract", "nsz"})
def _along_arcs(
    land: Land, discs: Discs, disc: int, near: Ints, angles: Floats, gradient: Floats
) -> float:
    """Integrate along one disc's exposed arcs, which lie between these ascending angles."""
    x, y, radius = discs.x[disc], discs.y[disc], discs.radii[disc]
    total = gradient[0] = gradient[1] = 0.0
    for arc in range(len(angles) - 1):
        middle, half = (angles[arc] + angles[arc + 1]) / 2, (angles[arc + 1] - angles[arc]) / 2
        mx, my = x + radius * math.cos(middle), y + radius * math.sin(middle)
        exposed = True
        for other in near:
            square = (mx - discs.x[other]) ** 2 + (my - discs.y[other]) ** 2
            exposed &= square >= discs.radii[other] ** 2
        weight = _weight_at(land, mx, my) if exposed else 0.0
        for node in range(len(_NODES) if weight else 0):
            cos, sin = (
                math.cos(middle + half * _NODES[node]),
                math.sin(middle + half * _NODES[node]),
            )
            px, py = x + radius * cos, y + radius * sin
            length = weight * radius * half * _WEIGHTS[node]
            total += length * _lookup(land, land.potential, px, py) * (px * cos + py * sin)
            density = _lookup(land, land.density, px, py)
            gradient[0] += length * density * cos
            gradient[1] += length * density * sin
    return total


@inline
def _weight_at(land: Land, x: float, y: float) -> float:
    """The summed weight of the polygons that hold a point, from the edges due east of it."""
    strip, weight = _strip(land, y), 0.0
    for row in range(land.first[strip], land.first[strip + 1]):
        edge = land.edges[row]
        if (edge.y0 <= y) != (edge.y1 <= y):
            left = (edge.x1 - edge.x0) * (y - edge.y0) > (edge.y1 - edge.y0) * (x - edge.x0)
            if left == (edge.y1 > edge.y0):
                weight += edge.weight if left else -edge.weight
    return weight


@inline
def _strip(land: Land, y: float) -> int:
    return min(max(int((y - land.south_deg) * land.strips_per_deg), 0), len(land.first) - 2)


@inline
def _lookup(land: Land, table: Floats, x: float, y: float) -> float:
    place = (x * x + y * y) * land.steps_per_deg2
    step = min(int(place), len(table) - 2)
    return table[step] + (place - step) * (table[step + 1] - table[step])


@inline
def _sort(values: Floats) -> None:
    """Shell sort: numba takes seconds to compile its own."""
    gap = len(values)
    while gap > 1:
        gap = 1 if gap < 40 else gap * 5 // 11
        for slot in range(gap, len(values)):
            value = values[slot]
            while slot >= gap and values[slot - gap] > value:
                values[slot] = values[slot - gap]
                slot -= gap
            values[slot] = value
