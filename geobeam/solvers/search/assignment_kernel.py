"""Which beam serves each station while the search moves beams of limited capacity.

In loose seating a beam may be overloaded, and only its capacity counts. Keeping loads level then
approaches the best flow of divisible traffic, a smooth landscape in which to place beams.
Strict seating never overloads a beam, and packs whole stations by ejecting some at random.
"""

from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.solvers.core.grid_index import Strips, gather
from geobeam.solvers.core.numba_options import lean_njit

NO_BEAM = -1


class Seats(NamedTuple):
    beam: Ints
    """Each station's beam, or NO_BEAM."""
    best: Ints
    traffic: Floats
    load: Floats
    """A beam. The last entry, that of NO_BEAM, means nothing."""
    capacity: float
    strict: bool
    journal: Ints
    """Rows of station and former beam since the move began. Row 0 holds their count."""
    found: Ints
    """Scratch, a station."""
    near: Ints
    """Scratch, a beam."""


@lean_njit()
def _seat(seats: Seats, weight: Floats, station: int, beam: int) -> float:
    """Give a station to a beam, and return the value gained."""
    former, traffic, gain = seats.beam[station], seats.traffic[station], 0.0
    if former == beam:
        return gain
    seats.journal[0, 0] += 1
    seats.journal[seats.journal[0, 0], 0], seats.journal[seats.journal[0, 0], 1] = station, former
    if former != NO_BEAM:
        gain += min(traffic, max(0.0, seats.load[former] - seats.capacity)) - weight[station]
    seats.load[former] -= traffic
    seats.load[beam] += traffic
    seats.beam[station] = beam
    if beam != NO_BEAM:
        gain -= min(traffic, max(0.0, seats.load[beam] - seats.capacity)) - weight[station]
    return gain


@lean_njit()
def undo(seats: Seats) -> None:
    """Take back the last `reseat`."""
    for row in range(seats.journal[0, 0], 0, -1):
        station, former = seats.journal[row, 0], seats.journal[row, 1]
        seats.load[seats.beam[station]] -= seats.traffic[station]
        seats.load[former] += seats.traffic[station]
        seats.beam[station] = former


@lean_njit()
def reseat(
    strips: Strips,
    weight: Floats,
    reach: Floats,
    beams: Floats,
    seats: Seats,
    moved: int,
    old: tuple[float, float, float],
    new: tuple[float, float, float],
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Seat the stations around a beam that has moved. Returns the value gained, and the work."""
    seats.journal[0, 0], gain, work = 0, 0.0, 0
    for arriving, (x, y, radius) in enumerate((old, new)):
        near = 0
        for beam in range(len(beams)):
            apart = radius + reach[int(beams[beam, 2])] + 1e-9
            seats.near[near] = beam
            near += (beams[beam, 0] - x) ** 2 + (beams[beam, 1] - y) ** 2 <= apart * abs(apart)
        count = gather(strips, x, y, radius, seats.found)
        work += 100 + 2 * len(beams) + 8 * count
        ejected_share = 2 * rng.random() / max(1, count) if seats.strict else 0.0
        slot = int(rng.random() * count)
        for _ in range(count):
            slot = slot + 1 if slot + 1 < count else 0
            station = seats.found[slot]
            px, py, own = strips.x[station], strips.y[station], seats.beam[station]
            shunned = NO_BEAM
            if arriving:
                if own != NO_BEAM and (seats.strict or own != moved):
                    level = seats.load[moved] + seats.traffic[station] < seats.load[own]
                    if level and not seats.strict:
                        gain += _seat(seats, weight, station, moved)
                    continue
                if own == moved and seats.load[own] <= seats.capacity:
                    continue
            elif own != moved:
                continue
            elif (px - new[0]) ** 2 + (py - new[1]) ** 2 <= new[2] * abs(new[2]):
                if not seats.strict or rng.random() >= ejected_share:
                    continue
                shunned = moved
            # The emptiest beam in reach takes the station.
            choice = NO_BEAM
            least = seats.capacity - seats.traffic[station] if seats.strict else np.inf
            for candidate in range(near):
                beam = seats.near[candidate]
                load = seats.load[beam] - (seats.traffic[station] if beam == own else 0.0)
                within = reach[int(beams[beam, 2])]
                square = (beams[beam, 0] - px) ** 2 + (beams[beam, 1] - py) ** 2
                if (square <= within * abs(within)) & (load <= least) & (beam != shunned):
                    choice, least = beam, load
            gain += _seat(seats, weight, station, choice)
            work += 10 + 3 * near
    return gain, work
