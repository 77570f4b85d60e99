"""What each site of a lattice would serve, in one pass over the stations."""

import math
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.solvers.kernels import kernel

_HASH_FACTOR = 40_503  # odd, and spreads the rows of a lattice over the table


class Tally(NamedTuple):
    """One entry per site that is nearest to some station within its reach."""

    sites: Ints
    """(sites, 2): each one's (i, j)."""
    weights: Floats
    """The weight of those stations."""
    margins_deg: Floats
    """How far any other site is from reaching them all. Below 0, the site could be left out."""


@kernel()
def tally(
    points_deg: Floats,
    weights: Floats,
    origin_deg: Floats,
    basis_deg: Floats,
    reach_deg: float,
    most_sites: int,
) -> Tally:
    """Tally (stations, 2) points on a lattice.

    The stations must lie nearest to no more than `most_sites` different sites.
    """
    ax, ay, bx, by = basis_deg[0, 0], basis_deg[0, 1], basis_deg[1, 0], basis_deg[1, 1]
    inverse_area = 1 / (ax * by - ay * bx)
    mask = (1 << int(math.log2(most_sites) + 2)) - 1
    table = np.full(mask + 1, -1, np.int32)  # rows of the arrays below, by open addressing
    sites, totals = np.empty((most_sites, 2), np.int64), np.zeros(most_sites)
    second_squares = np.zeros(most_sites)
    count = 0
    for point in range(len(weights)):
        x, y = points_deg[point, 0] - origin_deg[0], points_deg[point, 1] - origin_deg[1]
        i = math.floor((x * by - y * bx) * inverse_area)
        j = math.floor((y * ax - x * ay) * inverse_area)
        x, y = x - i * ax - j * bx, y - i * ay - j * by
        # The two nearest sites are corners of the cell that holds the point.
        nearest, first, second = 0, np.inf, np.inf
        for corner in range(4):
            along, up = corner & 1, corner >> 1
            square = (x - along * ax - up * bx) ** 2 + (y - along * ay - up * by) ** 2
            nearest = corner if square < first else nearest
            first, second = min(first, square), min(second, max(first, square))
        if first > reach_deg * reach_deg:
            continue
        i, j = i + (nearest & 1), j + (nearest >> 1)
        slot = (i + _HASH_FACTOR * j) & mask
        while table[slot] >= 0 and (sites[table[slot], 0] != i or sites[table[slot], 1] != j):
            slot = (slot + 1) & mask
        if table[slot] < 0:
            table[slot], sites[count, 0], sites[count, 1] = count, i, j
            count += 1
        row = table[slot]
        totals[row] += weights[point]
        second_squares[row] = max(second_squares[row], second)
    return Tally(sites[:count], totals[:count], np.sqrt(second_squares[:count]) - reach_deg)
