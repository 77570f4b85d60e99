"""The most profitable centre for a beam, by branch and bound on boxes.

A station counts for a box if the beam reaches it from anywhere in the box, and a toll only as far
as it is due everywhere in the box. So a box's ceiling is never below the profit of any centre in
it: the result is a proof, not a sample.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from geobeam.arrays import Floats, Ints
from geobeam.solvers.core.grid_index import Strips, gather
from geobeam.solvers.core.numba_options import lean_njit

_FINEST_DEG = 1e-9
_PATIENCE = 10_000  # boxes
_MOST_WAITING = 256  # boxes; three wait on each level of the depth-first search


class Market(NamedTuple):
    """What a beam of one size earns and pays."""

    strips: Strips
    price: Floats
    traffic: Floats
    rank: Ints
    """Each station's place by price per traffic, best first."""
    reach: float
    capacity: float
    toll_points: Floats
    toll_starts: Ints
    """Toll t has the points from `toll_starts[t]` up to `toll_starts[t + 1]`."""
    quorum: Ints
    toll: Floats
    """Due once for each `quorum` of its points within `keep_out` of the centre."""
    keep_out: float


@njit(inline="always")
def _within(dx: float, dy: float, half: float, radius: float) -> tuple[bool, bool, bool]:
    """Whether a point is within `radius` of some of a box, of its middle, and of all of it."""
    dx, dy, square = abs(dx), abs(dy), radius * radius
    nearest = max(dx - half, 0.0) ** 2 + max(dy - half, 0.0) ** 2
    farthest = (dx + half) ** 2 + (dy + half) ** 2
    return nearest <= square, dx * dx + dy * dy <= square, farthest <= square


@lean_njit()
def _earnings(market: Market, listed: Ints, x: float, y: float, half: float) -> tuple:
    """Sums over the listed stations. Those still in doubt move to the front, and are counted."""
    doubtful, sure, sure_load, hope, hope_load, here = 0, 0.0, 0.0, 0.0, 0.0, 0.0
    for slot in range(len(listed)):
        station = listed[slot]
        dx, dy = market.strips.x[station] - x, market.strips.y[station] - y
        some, middle, every = _within(dx, dy, half, market.reach)
        price, traffic, doubt = market.price[station], market.traffic[station], some & ~every
        sure, sure_load = sure + every * price, sure_load + every * traffic
        hope, hope_load = hope + doubt * price, hope_load + doubt * traffic
        here += (doubt & middle) * price
        listed[slot], listed[doubtful] = listed[doubtful], station
        doubtful += doubt
    return doubtful, sure, sure_load, hope, hope_load, here


@lean_njit()
def _dues(market: Market, listed: Ints, x: float, y: float, half: float) -> tuple:
    """As `_earnings`, for tolls: those settled, and the others' least and their sum at (x, y)."""
    doubtful, sure, least, here = 0, 0.0, 0.0, 0.0
    for slot in range(len(listed)):
        toll, most_held, held, fewest_held = listed[slot], np.uint32(0), np.uint32(0), np.uint32(0)
        for point in range(market.toll_starts[toll], market.toll_starts[toll + 1]):
            dx, dy = market.toll_points[point, 0] - x, market.toll_points[point, 1] - y
            some, middle, every = _within(dx, dy, half, market.keep_out)
            most_held, held, fewest_held = most_held + some, held + middle, fewest_held + every
        quorum, price = np.uint32(market.quorum[toll]), market.toll[toll]
        times = np.uint32(fewest_held) // quorum
        if most_held < (times + 1) * quorum:
            sure += price * times
        else:
            least, here = least + price * times, here + price * (np.uint32(held) // quorum)
            listed[slot], listed[doubtful] = listed[doubtful], toll
            doubtful += 1
    return doubtful, sure, least, here


@lean_njit()
def _knapsack(market: Market, ranked: Ints, x: float, y: float, half: float) -> float:
    """The most that a beam in a box earns where capacity binds, if stations could be divided."""
    room, earned = market.capacity, 0.0
    for station in ranked:
        dx, dy = market.strips.x[station] - x, market.strips.y[station] - y
        if _within(dx, dy, half, market.reach)[0]:
            if market.traffic[station] > room:
                return earned + market.price[station] * room / market.traffic[station]
            room, earned = room - market.traffic[station], earned + market.price[station]
    return earned


@njit(cache=True, nogil=True)
def climb(
    market: Market, tiles: Floats, half_tile: float, floor: float, slack: float
) -> tuple[Floats, int]:
    """For each square tile, the best centre found as x, y and profit, then the tile's ceiling.

    A box is left alone once its ceiling is under `floor` or within `slack` of the tile's best,
    or it is tiny. In a tile that takes very many boxes, tiny grows. Also returns the work done.
    """
    stations = np.empty(len(market.price) + 1, np.int64)
    ranked, tolls = np.empty(len(stations), np.int64), np.empty(len(market.toll), np.int64)
    peaks, boxes, work = np.empty((len(tiles), 4)), np.empty((_MOST_WAITING, 8)), 0
    for tile in range(len(tiles)):
        x, y = tiles[tile, 0], tiles[tile, 1]
        near = gather(market.strips, x, y, market.reach + 1.42 * half_tile, stations)
        if market.capacity < np.inf:
            _rank(stations[:near], market.rank, ranked)
            work += 60 * near
        for toll in range(len(tolls)):
            tolls[toll] = toll
        best, ceiling, waiting, visited, finest = -np.inf, -np.inf, 1, 0, _FINEST_DEG
        for column, value in enumerate(
            (x, y, half_tile, 1.0 * near, 1.0 * len(tolls), 0.0, 0.0, 0.0)
        ):
            boxes[0, column] = value
        while waiting:
            waiting, visited = waiting - 1, visited + 1
            if visited % _PATIENCE == 0:
                finest *= 8
            box = boxes[waiting]
            x, y, half, listed, tolled = box[0], box[1], box[2], int(box[3]), int(box[4])
            work += 30 + 6 * listed + 20 * tolled
            listed, sure, load, hope, hope_load, here = _earnings(
                market, stations[:listed], x, y, half
            )
            tolled, due, least_due, due_here = _dues(market, tolls[:tolled], x, y, half)
            sure, load, due = sure + box[5], load + box[6], due + box[7]
            top, profit = sure + hope - due - least_due, sure + here - due - due_here
            if load + hope_load > market.capacity:
                profit = -np.inf
                if top > max(floor, best + slack):
                    top = _knapsack(market, ranked[:near], x, y, half) - due - least_due
                    work += 2 * near
                if top > max(floor, best + slack):
                    profit = _knapsack(market, ranked[:near], x, y, 0.0) - due - due_here
                    work += 2 * near
            if profit > best or visited == 1:
                best, peaks[tile, 0], peaks[tile, 1] = profit, x, y
            if top <= max(floor, best + slack) or half < finest:
                ceiling = max(ceiling, top)
                continue
            for corner in range(4):
                east, north = x + half * (corner % 2 - 0.5), y + half * (corner // 2 - 0.5)
                child = (east, north, half / 2, 1.0 * listed, 1.0 * tolled, sure, load, due)
                for column, value in enumerate(child):
                    boxes[waiting, column] = value
                waiting += 1
        peaks[tile, 2], peaks[tile, 3] = best, ceiling
    return peaks, work


@lean_njit()
def _rank(items: Ints, key: Ints, ranked: Ints) -> None:
    """Shell sort into `ranked`: numba takes seconds to compile its own sorts."""
    for slot in range(len(items)):
        ranked[slot] = items[slot]
    gap = len(items)
    while gap > 1:
        gap = max(1, gap * 5 // 11)
        for slot in range(gap, len(items)):
            item = ranked[slot]
            while slot >= gap and key[ranked[slot - gap]] > key[item]:
                ranked[slot] = ranked[slot - gap]
                slot -= gap
            ranked[slot] = item
