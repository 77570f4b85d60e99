"""Simulated annealing over continuous centres, diameters and reflectors.

Beams on one reflector may crowd each other at a price that rises as the search cools. That
lets a beam pass its neighbours, which a hard rule would forbid. Only layouts with no clash are
recorded. Effort is counted in work, roughly a nanosecond a unit, and never by the clock.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from geobeam.arrays import Bools, Floats, Ints
from geobeam.solvers.core.grid_index import Strips, window
from geobeam.solvers.core.numba_options import lean_njit
from geobeam.solvers.search.assignment_kernel import Seats, reseat, undo

X, Y, SIZE, REFLECTOR = range(4)
"""The columns of a table of beams. A size is a row of `Field.reach`; reflectors count from 0."""
UNUSED = -1
"""The size of a beam that is not placed. `reach` and `keep_out` end with its entry."""
VALUE, CLASHES, BEST_VALUE = range(3)


class Field(NamedTuple):
    """What the search may not change."""

    strips: Strips
    weight: Floats
    reach: Floats
    keep_out: Floats
    """Beams on one reflector clash where discs of these radii overlap."""
    reflectors: int
    pinned: int
    """This many leading beams stay where they are."""
    tied: Bools
    """Whether each beam must keep its reflector."""
    sites: Floats
    """Promising beams to jump to, as rows of X, Y and SIZE."""


class State(NamedTuple):
    beams: Floats
    best: Floats
    holders: Floats
    """How many beams reach each station."""
    tally: Floats
    """VALUE, CLASHES and BEST_VALUE."""
    depths: Floats
    """Scratch, a reflector."""
    chain: Ints
    """Scratch, a beam."""


Disc = tuple[float, float, float]


@lean_njit(fastmath={"reassoc", "nsz"})
def _gain(field: Field, holders: Floats, old: Disc, new: Disc, box: Disc, apply: bool) -> tuple:
    """The weight won in `box` by moving a beam from `old` to `new`, and the work that it took."""
    strips, weight = field.strips, field.weight
    x, y, half = box
    low, high, west, east = window(strips, x - half, x + half, y - half, y + half)
    old_square, new_square = old[2] * abs(old[2]), new[2] * abs(new[2])
    gain, work = 0.0, 0
    for strip in range(low, high):
        # Unsigned indices and no branch, so that the loops are vectorised.
        start, stop = np.uint64(strips.first[strip, west]), np.uint64(strips.first[strip, east])
        work += 15 + int(np.int64(stop - start)) // 2
        if apply:
            for i in range(start, stop):
                holders[i] += _inside(strips, i, new, new_square) - _inside(
                    strips, i, old, old_square
                )
        else:
            for i in range(start, stop):
                was = _inside(strips, i, old, old_square)
                gain += (
                    weight[i] * (_inside(strips, i, new, new_square) - was) * (holders[i] == was)
                )
    return gain, work


@njit(inline="always")
def _inside(strips: Strips, i: int, disc: Disc, square: float) -> float:
    dx, dy = strips.x[i] - disc[0], strips.y[i] - disc[1]
    return 1.0 if dx * dx + dy * dy <= square else 0.0


@lean_njit()
def _move(field: Field, holders: Floats, old: Disc, new: Disc, apply: bool) -> tuple:
    apart, widest = max(abs(new[0] - old[0]), abs(new[1] - old[1])), max(old[2], new[2])
    if apart <= 2.001 * widest:
        box = ((old[0] + new[0]) / 2, (old[1] + new[1]) / 2, widest + apart / 2 + 1e-9)
        return _gain(field, holders, old, new, box, apply)
    nowhere = (0.0, 0.0, -1.0)
    lost, work = _gain(field, holders, old, nowhere, (old[0], old[1], old[2] + 1e-9), apply)
    won, more_work = _gain(field, holders, nowhere, new, (new[0], new[1], new[2] + 1e-9), apply)
    return lost + won, work + more_work


@lean_njit()
def _crowding(field: Field, state: State, beam: int, x: float, y: float, size: int) -> None:
    """Fill `depths` with how far a beam here would intrude on each reflector's others."""
    beams, own = state.beams, field.keep_out[size]
    for reflector in range(field.reflectors):
        state.depths[reflector] = 0.0
    farthest = (own + field.keep_out[-2]) ** 2
    for other in range(len(beams) if size != UNUSED else 0):
        square = (beams[other, X] - x) ** 2 + (beams[other, Y] - y) ** 2
        if square < farthest and other != beam:
            depth = own + field.keep_out[int(beams[other, SIZE])] - math.sqrt(square)
            state.depths[int(beams[other, REFLECTOR])] += max(0.0, depth)


@lean_njit()
def _clash(field: Field, beams: Floats, beam: int, spot: tuple, reflector: int) -> tuple:
    """How deep a beam at `spot` intrudes on the others of a reflector, and on how many."""
    x, y, size = spot
    own, depth, clashes = field.keep_out[size], 0.0, 0
    farthest = (own + field.keep_out[-2]) ** 2
    for other in range(len(beams) if size != UNUSED else 0):
        square = (beams[other, X] - x) ** 2 + (beams[other, Y] - y) ** 2
        if (square < farthest) & (beams[other, REFLECTOR] == reflector) & (other != beam):
            overlap = own + field.keep_out[int(beams[other, SIZE])] - math.sqrt(square)
            if overlap > 0:
                depth, clashes = depth + overlap, clashes + 1
    return depth, clashes


@lean_njit()
def _swap_kempe_chain(field: Field, state: State, beam: int, other_reflector: int) -> int:
    """Trade two reflectors over a connected group of close beams, which changes no clash."""
    beams, chain, pair = state.beams, state.chain, (state.beams[beam, REFLECTOR], other_reflector)
    # The chain grows from the front of the array, and its candidates wait behind it.
    chain[0], length, waiting = beam, 1, 1
    for other in range(len(beams)):
        reflector = beams[other, REFLECTOR]
        if other != beam and (reflector == pair[0] or reflector == pair[1]):
            chain[waiting], waiting = other, waiting + 1
    done = 0
    while done < length:
        link, done = chain[done], done + 1
        if field.tied[link]:
            return done * waiting
        for slot in range(length, waiting):
            other = chain[slot]
            needed = (
                field.keep_out[int(beams[link, SIZE])] + field.keep_out[int(beams[other, SIZE])]
            )
            dx, dy = beams[link, X] - beams[other, X], beams[link, Y] - beams[other, Y]
            if dx * dx + dy * dy < needed * abs(needed):
                chain[slot], chain[length], length = chain[length], other, length + 1
    for slot in range(length):
        beams[chain[slot], REFLECTOR] = pair[0] + pair[1] - beams[chain[slot], REFLECTOR]
    return length * waiting


@njit(inline="always")
def _pick(rng: np.random.Generator, count: int) -> int:
    return int(rng.random() * count)


@lean_njit()
def _propose(field: Field, state: State, beam: int, rng: np.random.Generator) -> tuple:
    """A new centre and size for a beam."""
    strips, sizes = field.strips, len(field.reach) - 1
    x, y, size = state.beams[beam, X], state.beams[beam, Y], int(state.beams[beam, SIZE])
    kind = rng.random()
    if beam < field.pinned:
        return x, y, size
    if size == UNUSED or kind < 0.1:  # jump
        if len(field.sites) and rng.random() < 0.7:
            site = _pick(rng, len(field.sites))
            return field.sites[site, X], field.sites[site, Y], int(field.sites[site, SIZE])
        station = _pick(rng, len(strips.x))
        for _ in range(6):
            if state.holders[station]:
                station = _pick(rng, len(strips.x))
        size = sizes - 1 if rng.random() < 0.7 else _pick(rng, sizes)
        x, y, step = strips.x[station], strips.y[station], field.reach[size] * rng.random()
    elif kind < 0.105:
        return x, y, UNUSED
    elif kind < 0.15:  # resize
        resized = _pick(rng, sizes)
        size, step = resized, (field.reach[size] - field.reach[resized]) * 1.5 * rng.random()
    elif kind < 0.4:  # stretch just far enough to take in a station nearby
        half = 1.3 * field.reach[size]
        low, high, west, east = window(strips, x - half, x + half, y - half, y + half)
        for _ in range(4 if high > low else 0):
            strip = low + _pick(rng, high - low)
            start, stop = strips.first[strip, west], strips.first[strip, east]
            station = start + _pick(rng, stop - start)
            if stop > start and not state.holders[station]:
                dx, dy = strips.x[station] - x, strips.y[station] - y
                share = 1 - 0.99999 * field.reach[size] / (math.sqrt(dx * dx + dy * dy) + 1e-12)
                return x + share * dx, y + share * dy, size
        step = 0.05 * field.reach[size]
    else:  # shift, on any scale from a radius down to a three-hundredth of it
        step = field.reach[size] * math.exp(-5.7 * rng.random())
    return x + step * (2 * rng.random() - 1), y + step * (2 * rng.random() - 1), size


@lean_njit(cache=True, nogil=True)
def anneal(
    field: Field,
    state: State,
    seats: Seats | None,
    rng: np.random.Generator,
    budget: float,
    temperature: float,
    price_per_deg: float,
) -> None:
    """Spend `budget` work at one temperature. `seats` is None where capacity is unlimited."""
    beams, tally, work = state.beams, state.tally, 0
    while work < budget:
        first = field.pinned if field.pinned < len(beams) and rng.random() < 0.95 else 0
        beam = first + _pick(rng, len(beams) - first)
        work += 120 + len(beams)
        if rng.random() < 0.01:
            work += 2 * _swap_kempe_chain(field, state, beam, _pick(rng, field.reflectors))
            continue
        before = (beams[beam, X], beams[beam, Y], int(beams[beam, SIZE]))
        after = _propose(field, state, beam, rng)
        reflector = int(beams[beam, REFLECTOR])
        old_depth, old_clashes = 0.0, 0
        if tally[CLASHES]:
            old_depth, old_clashes = _clash(field, beams, beam, before, reflector)
        depth, clashes = _clash(field, beams, beam, after, reflector)
        if (clashes or rng.random() < 0.02) and not field.tied[beam]:
            _crowding(field, state, beam, after[0], after[1], after[2])
            offset = _pick(rng, field.reflectors)
            for turn in range(field.reflectors):
                choice = (offset + turn) % field.reflectors
                if state.depths[choice] <= state.depths[reflector]:
                    reflector = choice
            depth, clashes = _clash(field, beams, beam, after, reflector)
            work += 60 + 2 * len(beams)
        needed = price_per_deg * (depth - old_depth) + temperature * math.log(1 - rng.random())
        old = (before[0], before[1], field.reach[before[2]])
        new = (after[0], after[1], field.reach[after[2]])
        beams[beam, X], beams[beam, Y], beams[beam, SIZE] = after
        if seats is None:
            gain, spent = _move(field, state.holders, old, new, np.bool_(False))
        else:
            gain, spent = reseat(
                field.strips, field.weight, field.reach, beams, seats, beam, old, new, rng
            )
        work += spent
        if gain < needed:
            beams[beam, X], beams[beam, Y], beams[beam, SIZE] = before
            if seats is not None:
                undo(seats)
            continue
        work += _move(field, state.holders, old, new, np.bool_(True))[1]
        beams[beam, REFLECTOR] = reflector
        tally[VALUE] += gain
        tally[CLASHES] += clashes - old_clashes
        if not tally[CLASHES] and tally[VALUE] > tally[BEST_VALUE]:
            tally[BEST_VALUE] = tally[VALUE] + 1e-12 * abs(tally[VALUE])
            for row in range(len(beams)):
                for column in range(4):
                    state.best[row, column] = beams[row, column]
            if seats is not None:
                for station in range(len(seats.beam)):
                    seats.best[station] = seats.beam[station]
