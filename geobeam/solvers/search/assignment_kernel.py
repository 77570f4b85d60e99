"""Keep stations assigned while annealing moves beams that have a capacity.

With a soft capacity a beam may be overloaded, but the excess earns nothing. Keeping the loads
level then approaches the best flow of divisible traffic: a smooth landscape for placing beams.
With a hard capacity no beam is overloaded, and random ejections improve the packing.
"""

from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.solvers.core.beams import NO_BEAM, Beams
from geobeam.solvers.core.grid_index import (
    Disc,
    GridIndex,
    cells_around,
    find_within,
    points_of_row,
    signed_square,
)
from geobeam.solvers.core.work import WORK
from geobeam.solvers.kernels import inline, subroutine
from geobeam.solvers.search.beam_index import BeamIndex, find_beams
from geobeam.solvers.search.row_set import RowSet, add_row

PADDING_DEG = 1e-9
"""Widens a search for what lies near a disc, so that rounding misses nothing on its edge."""

_EJECTIONS = 2  # per move with a hard capacity: the mean number is drawn between 0 and this
_EXCHANGE_CHOICES = 12  # stations of a beam, among which the one to leave is chosen


class Loading(NamedTuple):
    """Which beam serves each station, and what each beam carries."""

    beam_rows: Ints
    """(stations,): each one's beam, or NO_BEAM."""
    best_rows: Ints
    """(stations,): the same in the best layout so far."""
    unsaved: RowSet
    """The stations whose entry in `best_rows` may differ."""
    traffic: Floats
    """(stations,)"""
    loads: Floats
    """(beams + 1,): the last entry is that of NO_BEAM, and is never read."""
    capacity: float
    hard: bool
    changed_stations: Ints
    """(2 × stations,): the undo log of the last `reassign`, with `former_rows`."""
    former_rows: Ints
    near_stations: Ints
    """(stations + 1,): scratch space."""


@inline
def _transfer(loading: Loading, station: int, beam: int) -> None:
    loading.loads[loading.beam_rows[station]] -= loading.traffic[station]
    loading.loads[beam] += loading.traffic[station]
    loading.beam_rows[station] = beam


@subroutine()
def _assign(loading: Loading, weight: Floats, station: int, beam: int, change: int) -> float:
    """Give a station to another beam, as this entry of the undo log. Returns the value gained.

    A station is worth its weight, less its part in its beam's overload.
    """
    former, traffic = loading.beam_rows[station], loading.traffic[station]
    loading.changed_stations[change] = station
    loading.former_rows[change] = former
    gain = 0.0
    if former != NO_BEAM:
        gain -= weight[station] - min(traffic, max(0.0, loading.loads[former] - loading.capacity))
    _transfer(loading, station, beam)
    if beam != NO_BEAM:
        gain += weight[station] - min(traffic, max(0.0, loading.loads[beam] - loading.capacity))
    return gain


@subroutine()
def settle(loading: Loading, changes: int, keep: bool) -> bool:
    """Keep the last `reassign` or `exchange`, or else undo its changes. Returns `keep`."""
    for change in range(changes - 1, -1, -1):
        if keep:
            add_row(loading.unsaved, loading.changed_stations[change])
        else:
            _transfer(loading, loading.changed_stations[change], loading.former_rows[change])
    return keep


@subroutine(fastmath={"reassoc", "nsz"})
def most_gain(
    grid: GridIndex,
    weight: Floats,
    cover_counts: Floats,
    loading: Loading,
    moved: int,
    old: Disc,
    new: Disc,
) -> tuple[float, bool, int]:
    """The most that `reassign` can gain, whether any station enters or leaves, and the work done.

    The beam loses the stations that no other reaches. At best it wins the unserved ones in its new
    disc, and relieves the beams that serve the others. It must carry those that it alone reaches.
    """
    rows, loads, traffic = loading.beam_rows, loading.loads, loading.traffic
    gain, own_load = max(0.0, loads[moved] - loading.capacity), 0.0
    crossings = work = 0
    old_square, new_square = signed_square(old.radius), signed_square(new.radius)
    for in_new_disc, disc in enumerate((old, new)):
        cells = cells_around(grid, disc.x, disc.y, max(disc.radius, 0.0) + PADDING_DEG)
        for row in range(cells.first_row, cells.end_row):
            start, end = points_of_row(grid, cells, row)
            work += WORK.move_per_grid_row + 2 * (end - start)
            for i in range(np.uint64(start), np.uint64(end)):
                was = (grid.x[i] - old.x) ** 2 + (grid.y[i] - old.y) ** 2 <= old_square
                now = (grid.x[i] - new.x) ** 2 + (grid.y[i] - new.y) ** 2 <= new_square
                alone = cover_counts[i] == was
                crossings += was != now
                if in_new_disc:
                    overload = max(0.0, loads[rows[i]] - loading.capacity) * (rows[i] != moved)
                    gain += now * (weight[i] if rows[i] == NO_BEAM else min(traffic[i], overload))
                    own_load += traffic[i] * (now & alone)
                else:
                    gain -= weight[i] * ((rows[i] == moved) & alone & ~now)
    if not loading.hard:
        gain -= max(0.0, own_load - loading.capacity)
    return gain, crossings > 0, work


@subroutine()
def exchange(
    grid: GridIndex,
    weight: Floats,
    reach: Floats,
    beams: Beams,
    index: BeamIndex,
    loading: Loading,
    beam: int,
    rng: np.random.Generator,
) -> tuple[float, int, int]:
    """Give a beam one more station, and pass on or drop others until it is within its capacity.

    Returns the same as `reassign`.
    """
    loads, traffic, near = loading.loads, loading.traffic, loading.near_stations
    x, y, radius = beams[beam]["x"], beams[beam]["y"], reach[beams[beam]["size"]]
    if radius < 0:
        return 0.0, 0, 0
    count = find_within(grid, x, y, radius, near)
    work = WORK.reassignment + WORK.reassignment_per_station * count
    own = 0  # the beam's own stations go to the front
    for slot in range(count):
        if loading.beam_rows[near[slot]] == beam:
            near[slot], near[own] = near[own], near[slot]
            own += 1
    if own == count:
        return 0.0, work, 0
    gain = _assign(loading, weight, near[own + int(rng.random() * (count - own))], beam, 0)
    changes = 1
    touching = radius + reach[len(reach) - 2] + PADDING_DEG
    beam_count, search_work = find_beams(index, beams, x, y, touching)
    work += search_work
    while own and loads[beam] > loading.capacity:
        # The first station that another beam has room for, or else the lightest that is enough.
        overload, slot = loads[beam] - loading.capacity, int(rng.random() * own)
        leaving, taker, least = slot, NO_BEAM, np.inf
        for _ in range(min(own, _EXCHANGE_CHOICES)):
            slot = slot + 1 if slot + 1 < own else 0
            station = near[slot]
            taker = _emptiest_beam(grid, reach, beams, index, beam_count, loading, station, beam)
            work += WORK.beam_choice + WORK.beam_choice_per_beam * beam_count
            if taker != NO_BEAM:
                leaving = slot
                break
            if traffic[station] >= overload and weight[station] < least:
                leaving, least = slot, weight[station]
        gain += _assign(loading, weight, near[leaving], taker, changes)
        changes += 1
        own -= 1
        near[leaving] = near[own]
    return gain, work, changes


@subroutine(forceinline=True)
def _emptiest_beam(
    grid: GridIndex,
    reach: Floats,
    beams: Beams,
    index: BeamIndex,
    beam_count: int,
    loading: Loading,
    station: int,
    barred: int,
) -> int:
    """Of the beams just found in the index, the emptiest that can take a station, or NO_BEAM."""
    x, y, traffic = grid.x[station], grid.y[station], loading.traffic[station]
    choice, current = NO_BEAM, loading.beam_rows[station]
    max_load = loading.capacity - traffic if loading.hard else np.inf
    for near in range(beam_count):
        beam = index.found[near]
        load = loading.loads[beam] - (traffic if beam == current else 0.0)
        square = (beams[beam]["x"] - x) ** 2 + (beams[beam]["y"] - y) ** 2
        in_reach = square <= signed_square(reach[beams[beam]["size"]])
        if in_reach & (load <= max_load) & (beam != barred):
            choice, max_load = beam, load
    return choice


@subroutine()
def reassign(
    grid: GridIndex,
    weight: Floats,
    reach: Floats,
    beams: Beams,
    index: BeamIndex,
    loading: Loading,
    moved: int,
    old: Disc,
    new: Disc,
    rng: np.random.Generator,
) -> tuple[float, int, int]:
    """Reassign the stations of the old disc of the beam `moved`, then those of its new disc.

    Returns the value gained, the work done, and the number of changes for `settle`.
    """
    loads, traffic = loading.loads, loading.traffic
    gain, work, changes = 0.0, 0, 0
    for in_new_disc, disc in enumerate((old, new)):
        if disc.radius < 0:
            continue
        touching = disc.radius + reach[len(reach) - 2] + PADDING_DEG  # for the widest size
        beam_count, search_work = find_beams(index, beams, disc.x, disc.y, touching)
        count = find_within(grid, disc.x, disc.y, disc.radius, loading.near_stations)
        work += WORK.reassignment + search_work
        work += WORK.reassignment_per_station * count
        ejected_share = _EJECTIONS * rng.random() / max(1, count) if loading.hard else 0.0

        slot = int(rng.random() * count)  # begin at a random station, and wrap round
        for _ in range(count):
            slot = slot + 1 if slot + 1 < count else 0
            station = loading.near_stations[slot]
            x, y = grid.x[station], grid.y[station]
            current = loading.beam_rows[station]

            # Most stations stay where they are.
            barred = NO_BEAM
            if in_new_disc:
                if current != NO_BEAM and (loading.hard or current != moved):
                    levels_loads = loads[moved] + traffic[station] < loads[current]
                    if levels_loads and not loading.hard:
                        gain += _assign(loading, weight, station, moved, changes)
                        changes += 1
                    continue
                if current == moved and loads[moved] <= loading.capacity:
                    continue
            elif current != moved:
                continue
            elif (x - new.x) ** 2 + (y - new.y) ** 2 <= signed_square(new.radius):
                if not loading.hard or rng.random() >= ejected_share:
                    continue
                barred = moved  # the station is still in reach, but is ejected

            # This one is unserved, left behind, ejected or on the overloaded beam.
            # The emptiest beam in reach takes it, if there is one.
            choice = _emptiest_beam(grid, reach, beams, index, beam_count, loading, station, barred)
            work += WORK.beam_choice + WORK.beam_choice_per_beam * beam_count
            if choice != current:
                gain += _assign(loading, weight, station, choice, changes)
                changes += 1
    return gain, work, changes
