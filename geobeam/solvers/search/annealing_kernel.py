"""Simulated annealing over continuous centres, diameters and reflectors.

Beams on one reflector may clash, at a penalty that rises as the search cools. That lets a beam
pass its neighbours, which a hard rule would forbid. Only layouts without a clash are recorded.
All lengths are in degrees.
"""

import math
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.solvers.core.beams import UNUSED, Beams
from geobeam.solvers.core.grid_index import (
    Disc,
    GridIndex,
    cells_around,
    points_of_row,
    signed_square,
)
from geobeam.solvers.core.work import WORK
from geobeam.solvers.kernels import inline, kernel, subroutine
from geobeam.solvers.search.assignment_kernel import PADDING_DEG, Loading, reassign, undo


class MoveParams(NamedTuple):
    """The mix of moves. It is compiled in: edit it here, and compare runs as core/params.py says.

    One random number in [0, 1) picks a beam's move: the first whose `_below` it is under, or else
    a shift. Distances are in units of the beam's reach.
    """

    free_beam_share: float = 0.95
    """How often the beam is drawn from the free ones only. A pin can change just its reflector."""
    kempe_chain_share: float = 0.01
    reflector_change_share: float = 0.02
    """How often a beam without a clash looks for another reflector."""

    jump_below: float = 0.1
    remove_below: float = 0.105
    resize_below: float = 0.15
    stretch_below: float = 0.4

    promising_jump_share: float = 0.7
    """The other jumps go to a station."""
    jump_redraws: int = 6
    """How often that station is drawn again if it is covered already."""
    widest_jump_share: float = 0.7
    resize_shift: float = 1.5
    """A resized beam also shifts, by up to this many times the change in its reach."""
    stretch_range: float = 1.3
    """A stretch moves a beam just far enough to take in an uncovered station within this range."""
    stretch_draws: int = 4
    stretch_to: float = 0.99999
    """Where that station ends up: just inside the edge."""
    failed_stretch_shift: float = 0.05
    shift_log_range: float = 5.7
    """Shifts are log-uniform, from 1 down to exp(-5.7), which is a three-hundredth."""


MOVES = MoveParams()

_TINY_DEG = 1e-12  # against a division by 0
_VALUE_DRIFT = 1e-12  # the share by which a running total may rise through rounding alone
_ONE_PASS_RADII = 2.001  # discs this close are scanned together, which any that overlap must be


class ProblemData(NamedTuple):
    """What annealing may not change."""

    grid: GridIndex
    weight: Floats
    """(stations,)"""
    reach: Floats
    """(sizes + 1,): the last entry is that of UNUSED."""
    keep_out: Floats
    """(sizes + 1,): beams on one reflector clash where discs of these radii overlap."""
    widest_keep_out: float
    reflector_count: int
    pin_count: int
    fixed_reflector: Bools
    """(beams,): whether each must keep its reflector."""
    promising: Beams
    """Centres and sizes to jump to."""


class State(NamedTuple):
    """The arrays that annealing changes in place."""

    beams: Beams
    best_beams: Beams
    cover_counts: Floats
    """(stations,): how many beams reach each."""
    overlaps: Floats
    """(reflectors,): scratch space."""
    chain: Ints
    """(beams,): scratch space."""


class Totals(NamedTuple):
    """The running totals that one call of the kernel hands to the next."""

    value: float
    clashes: int
    best_value: float
    """That of `State.best_beams`, or minus infinity until a layout without a clash is met."""


class Position(NamedTuple):
    """A beam apart from its reflector."""

    x: float
    y: float
    size: int


@inline
def _position(beams: Beams, row: int) -> Position:
    return Position(beams[row]["x"], beams[row]["y"], beams[row]["size"])


@inline
def _place(beams: Beams, row: int, position: Position) -> None:
    beams[row]["x"], beams[row]["y"], beams[row]["size"] = position


@inline
def _draw(rng: np.random.Generator, count: int) -> int:
    return int(rng.random() * count)


@inline
def _inside(grid: GridIndex, station: int, disc: Disc, square_radius: float) -> float:
    dx, dy = grid.x[station] - disc.x, grid.y[station] - disc.y
    return 1.0 if dx * dx + dy * dy <= square_radius else 0.0


@subroutine(fastmath={"reassoc", "nsz"})
def _scan(
    data: ProblemData, cover_counts: Floats, old: Disc, new: Disc, area: Disc, commit: np.bool_
) -> tuple[float, int]:
    """As `_move_disc`, for the stations in the square around `area`."""
    grid, weight = data.grid, data.weight
    cells = cells_around(grid, area.x, area.y, area.radius)
    old_square, new_square = signed_square(old.radius), signed_square(new.radius)
    gain, work = 0.0, 0
    for row in range(cells.first_row, cells.end_row):
        start, end = points_of_row(grid, cells, row)
        work += WORK.move_per_grid_row + (end - start) // 2
        # Unsigned indices and no branch, so that the loops are vectorised.
        if commit:
            for i in range(np.uint64(start), np.uint64(end)):
                was = _inside(grid, i, old, old_square)
                cover_counts[i] += _inside(grid, i, new, new_square) - was
        else:
            for i in range(np.uint64(start), np.uint64(end)):
                was = _inside(grid, i, old, old_square)
                no_other_beam = cover_counts[i] == was
                gain += weight[i] * (_inside(grid, i, new, new_square) - was) * no_other_beam
    return gain, work


@subroutine()
def _move_disc(
    data: ProblemData, cover_counts: Floats, old: Disc, new: Disc, commit: np.bool_
) -> tuple[float, int]:
    """The weight gained by moving a beam from `old` to `new`, and the work done.

    With `commit`, it updates the cover counts instead, and the gain is 0.
    """
    apart = max(abs(new.x - old.x), abs(new.y - old.y))
    radius = max(old.radius, new.radius)
    if apart <= _ONE_PASS_RADII * radius:
        both = Disc((old.x + new.x) / 2, (old.y + new.y) / 2, radius + apart / 2 + PADDING_DEG)
        return _scan(data, cover_counts, old, new, both, commit)
    nowhere = Disc(0.0, 0.0, -1.0)
    around_old = Disc(old.x, old.y, old.radius + PADDING_DEG)
    around_new = Disc(new.x, new.y, new.radius + PADDING_DEG)
    lost, old_work = _scan(data, cover_counts, old, nowhere, around_old, commit)
    won, new_work = _scan(data, cover_counts, nowhere, new, around_new, commit)
    return lost + won, old_work + new_work


@subroutine()
def _overlap_on(
    data: ProblemData, beams: Beams, beam: int, at: Position, reflector: int
) -> tuple[float, int]:
    """The summed depth and the number of the clashes that a beam would have on a reflector."""
    depth, clashes = 0.0, 0
    if at.size == UNUSED:
        return depth, clashes
    keep_out = data.keep_out[at.size]
    square_range = (keep_out + data.widest_keep_out) ** 2
    for row in range(len(beams)):
        other = beams[row]
        square = (other["x"] - at.x) ** 2 + (other["y"] - at.y) ** 2
        if (square < square_range) & (other["reflector"] == reflector) & (row != beam):
            overlap = keep_out + data.keep_out[other["size"]] - math.sqrt(square)
            if overlap > 0:
                depth += overlap
                clashes += 1
    return depth, clashes


@subroutine()
def _least_crowded_reflector(
    data: ProblemData, state: State, beam: int, at: Position, rng: np.random.Generator
) -> int:
    """The reflector on which a beam's clashes would be shallowest. Ties are broken at random."""
    beams, overlaps = state.beams, state.overlaps
    for reflector in range(data.reflector_count):
        overlaps[reflector] = 0.0
    if at.size != UNUSED:
        keep_out = data.keep_out[at.size]
        square_range = (keep_out + data.widest_keep_out) ** 2
        for row in range(len(beams)):
            other = beams[row]
            square = (other["x"] - at.x) ** 2 + (other["y"] - at.y) ** 2
            if square < square_range and row != beam:
                overlap = keep_out + data.keep_out[other["size"]] - math.sqrt(square)
                overlaps[other["reflector"]] += max(0.0, overlap)
    best = beams[beam]["reflector"]
    offset = _draw(rng, data.reflector_count)
    for turn in range(data.reflector_count):
        reflector = (offset + turn) % data.reflector_count
        if overlaps[reflector] <= overlaps[best]:
            best = reflector
    return best


@subroutine()
def _swap_kempe_chain(data: ProblemData, state: State, beam: int, other_reflector: int) -> int:
    """Swap two reflectors over a connected group of close beams, which changes no clash.

    Nothing changes if one of them must keep its reflector. Returns the number of pairs tested.
    """
    beams, chain = state.beams, state.chain
    own_reflector = beams[beam]["reflector"]
    # chain[:length] is the group so far, and chain[length:end] the other beams of both reflectors.
    chain[0] = beam
    length = end = 1
    for row in range(len(beams)):
        reflector = beams[row]["reflector"]
        if row != beam and (reflector == own_reflector or reflector == other_reflector):  # noqa: SIM109
            chain[end] = row
            end += 1
    visited = 0
    while visited < length:
        member = chain[visited]
        visited += 1
        if data.fixed_reflector[member]:
            return visited * end
        for slot in range(length, end):
            first, second = beams[member], beams[chain[slot]]
            needed = data.keep_out[first["size"]] + data.keep_out[second["size"]]
            dx, dy = first["x"] - second["x"], first["y"] - second["y"]
            if dx * dx + dy * dy < signed_square(needed):
                chain[slot], chain[length] = chain[length], chain[slot]
                length += 1
    for slot in range(length):
        swapped = beams[chain[slot]]
        swapped["reflector"] = own_reflector + other_reflector - swapped["reflector"]
    return length * end


@subroutine()
def _propose(data: ProblemData, state: State, beam: int, rng: np.random.Generator) -> Position:
    """A new centre and size for a beam: see `MoveParams`."""
    grid, size_count = data.grid, len(data.reach) - 1
    x, y, size = _position(state.beams, beam)
    kind = rng.random()
    if beam < data.pin_count:
        return Position(x, y, size)
    if size == UNUSED or kind < MOVES.jump_below:
        if len(data.promising) and rng.random() < MOVES.promising_jump_share:
            row = _draw(rng, len(data.promising))
            return _position(data.promising, row)
        station = _draw(rng, len(grid.x))
        for _ in range(MOVES.jump_redraws):
            if state.cover_counts[station]:
                station = _draw(rng, len(grid.x))
        x, y = grid.x[station], grid.y[station]
        size = size_count - 1 if rng.random() < MOVES.widest_jump_share else _draw(rng, size_count)
        shift = data.reach[size] * rng.random()
    elif kind < MOVES.remove_below:
        return Position(x, y, UNUSED)
    elif kind < MOVES.resize_below:
        new_size = _draw(rng, size_count)
        shift = (data.reach[size] - data.reach[new_size]) * MOVES.resize_shift * rng.random()
        size = new_size
    elif kind < MOVES.stretch_below:
        cells = cells_around(grid, x, y, MOVES.stretch_range * data.reach[size])
        row_count = cells.end_row - cells.first_row
        for _ in range(MOVES.stretch_draws if row_count > 0 else 0):
            start, end = points_of_row(grid, cells, cells.first_row + _draw(rng, row_count))
            station = start + _draw(rng, end - start)
            if end > start and not state.cover_counts[station]:
                dx, dy = grid.x[station] - x, grid.y[station] - y
                distance = math.sqrt(dx * dx + dy * dy) + _TINY_DEG
                share = 1 - MOVES.stretch_to * data.reach[size] / distance
                return Position(x + share * dx, y + share * dy, size)
        shift = MOVES.failed_stretch_shift * data.reach[size]
    else:
        shift = data.reach[size] * math.exp(-MOVES.shift_log_range * rng.random())
    return Position(x + shift * (2 * rng.random() - 1), y + shift * (2 * rng.random() - 1), size)


@kernel(allocates=False)
def anneal_at(
    data: ProblemData,
    state: State,
    totals: Totals,
    loading: Loading | None,
    rng: np.random.Generator,
    budget: float,
    temperature: float,
    penalty_per_deg: float,
) -> Totals:
    """Spend `budget` work at one temperature. `loading` is None if beams have no capacity."""
    beams, cover_counts = state.beams, state.cover_counts
    value, clashes, best_value = totals
    # As plain True and False, these would have numba compile `_move_disc` once for each.
    trial, commit = np.bool_(False), np.bool_(True)
    work = 0
    while work < budget:
        only_free = data.pin_count < len(beams) and rng.random() < MOVES.free_beam_share
        first = data.pin_count if only_free else 0
        beam = first + _draw(rng, len(beams) - first)
        work += WORK.move + len(beams)
        if rng.random() < MOVES.kempe_chain_share:
            pairs = _swap_kempe_chain(data, state, beam, _draw(rng, data.reflector_count))
            work += WORK.kempe_chain_per_pair * pairs
            continue

        # Propose a position and a reflector.
        before, after = _position(beams, beam), _propose(data, state, beam, rng)
        reflector = beams[beam]["reflector"]
        old_depth, old_clashes = 0.0, 0
        if clashes:
            old_depth, old_clashes = _overlap_on(data, beams, beam, before, reflector)
        new_depth, new_clashes = _overlap_on(data, beams, beam, after, reflector)
        wants_change = new_clashes > 0 or rng.random() < MOVES.reflector_change_share
        if wants_change and not data.fixed_reflector[beam]:
            reflector = _least_crowded_reflector(data, state, beam, after, rng)
            new_depth, new_clashes = _overlap_on(data, beams, beam, after, reflector)
            work += WORK.reflector_choice + WORK.reflector_choice_per_beam * len(beams)

        # Try it, by the Metropolis rule.
        penalty = penalty_per_deg * (new_depth - old_depth)
        min_gain = penalty + temperature * math.log(1 - rng.random())
        old = Disc(before.x, before.y, data.reach[before.size])
        new = Disc(after.x, after.y, data.reach[after.size])
        _place(beams, beam, after)
        if loading is None:
            gain, trial_work = _move_disc(data, cover_counts, old, new, trial)
        else:
            gain, trial_work, changes = reassign(
                data.grid, data.weight, data.reach, beams, loading, beam, old, new, rng
            )
            if gain < min_gain:
                undo(loading, changes)
        work += trial_work
        if gain < min_gain:
            _place(beams, beam, before)
            continue

        # Accept it.
        _, commit_work = _move_disc(data, cover_counts, old, new, commit)
        work += commit_work
        beams[beam]["reflector"] = reflector
        value += gain
        clashes += new_clashes - old_clashes
        if not clashes and value > best_value:
            best_value = value + _VALUE_DRIFT * abs(value)
            for row in range(len(beams)):
                state.best_beams[row] = beams[row]
            if loading is not None:
                for station in range(len(loading.beam_rows)):
                    loading.best_rows[station] = loading.beam_rows[station]
    return Totals(value, clashes, best_value)
