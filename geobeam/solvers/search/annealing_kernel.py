"""Simulated annealing over continuous centres, diameters and reflectors.

Beams on one reflector may clash, at a penalty that rises as the search cools. That lets a beam
pass its neighbours, which a hard rule would forbid. Only layouts without a clash are recorded.
All lengths are in degrees. Subroutines that most moves call are inlined, since passing the tuples
of arrays would cost as much as their work.
"""

import math
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.solvers.core.beams import UNUSED, Beams, Position
from geobeam.solvers.core.grid_index import (
    Disc,
    GridIndex,
    cells_around,
    points_of_row,
    signed_square,
)
from geobeam.solvers.core.work import WORK
from geobeam.solvers.kernels import inline, kernel, subroutine
from geobeam.solvers.search.assignment_kernel import (
    PADDING_DEG,
    Loading,
    exchange,
    most_gain,
    reassign,
    settle,
)
from geobeam.solvers.search.beam_index import BeamIndex, find_beams, relist
from geobeam.solvers.search.colour_kernel import quietest_colour, recolour
from geobeam.solvers.search.delivery_kernel import (
    RADIO_MOVES,
    Emission,
    Surroundings,
    hand_over,
    try_move,
)
from geobeam.solvers.search.link_kernel import clear_log, undo_all
from geobeam.solvers.search.link_state import TrackedLinks
from geobeam.solvers.search.power_kernel import change_power, power_for_a_new_place
from geobeam.solvers.search.row_set import RowSet, add_row, clear_rows


class MoveParams(NamedTuple):
    """The mix of moves. It is compiled in: edit it here, and compare runs as core/params.py says.

    One random number in [0, 1) picks a beam's move: the first whose `_below` it is under, or else
    a shift. Distances are in units of the beam's reach.
    """

    free_beam_share: float = 0.95
    """How often the beam is drawn from the free ones only. A pin can change just its reflector."""
    many_beams: int = 200
    turns: int = 8
    """Among more free beams than that, each makes this many moves in a row, to suit the cache."""
    kempe_chain_share: float = 0.01
    max_kempe_chain: int = 48
    """A longer chain is given up, so that its cost does not grow with the layout."""
    reflector_change_share: float = 0.02
    """How often a beam without a clash looks for another reflector."""
    exchange_share: float = 0.25
    """With a hard capacity: how often a beam stays in place, and exchanges stations instead."""
    idle_reassignment_share: float = 0.2
    """With a capacity: how often a beam that still reaches the same stations reassigns them."""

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
    formed: Bools
    """(sizes + 1, reflectors): whether each reflector forms beams of each size."""
    pin_count: int
    fixed_reflector: Bools
    """(beams,): whether each must keep its reflector."""
    promising: Beams
    """Centres and sizes to jump to."""
    origins: Floats
    """(beams or fewer, 2): the first beams stay in use, within `max_shift` of these centres."""
    max_shift: float
    first_drawn: int = 0
    """The pins before this row get no move at all."""
    shift_log_range: float = MOVES.shift_log_range


class State(NamedTuple):
    """The arrays that annealing changes in place."""

    beams: Beams
    beam_index: BeamIndex
    best_beams: Beams
    unsaved: RowSet
    """The beams whose entry in `best_beams` may differ."""
    cover_counts: Floats
    """(stations,): how many beams reach each."""
    may_clash: Bools
    """(beams,): false only for a beam that is known to have no clash."""
    overlaps: Floats
    """(reflectors,): scratch space."""
    chain: RowSet
    """Scratch space for beams."""


class Totals(NamedTuple):
    """The running totals that one call of the kernel hands to the next."""

    value: float
    clashes: int
    best_value: float
    """That of `State.best_beams`, or minus infinity until a layout without a clash is met."""
    moves: int = 0
    """How many have been tried."""


@inline
def _position(beams: Beams, row: int) -> Position:
    return Position(beams[row]["x"], beams[row]["y"], beams[row]["size"])


@inline
def _move_beam(state: State, row: int, position: Position) -> None:
    beams = state.beams
    beams[row]["x"], beams[row]["y"], beams[row]["size"] = position
    relist(state.beam_index, beams, row)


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


@subroutine(forceinline=True)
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


@inline
def _find_rivals(data: ProblemData, state: State, at: Position) -> tuple[int, int]:
    """As `find_beams`, for those that might clash with a beam at this position."""
    if at.size == UNUSED:
        return 0, 0
    radius = data.keep_out[at.size] + data.widest_keep_out
    return find_beams(state.beam_index, state.beams, at.x, at.y, max(radius, 0.0))


@inline
def _overlap(data: ProblemData, beams: Beams, row: int, at: Position) -> float:
    """How deep the keep-out disc of a beam overlaps one at this position. Negative if apart."""
    other = beams[row]
    distance = math.sqrt((other["x"] - at.x) ** 2 + (other["y"] - at.y) ** 2)
    return data.keep_out[at.size] + data.keep_out[other["size"]] - distance


@subroutine(forceinline=True)
def _overlap_on(
    data: ProblemData, beams: Beams, rivals: Ints, beam: int, at: Position, reflector: int
) -> tuple[float, int]:
    """The summed depth and the number of the clashes that a beam would have on a reflector."""
    depth, clashes = 0.0, 0
    for row in rivals:
        if (beams[row]["reflector"] == reflector) & (row != beam):
            overlap = _overlap(data, beams, row, at)
            if overlap > 0:
                depth += overlap
                clashes += 1
    return depth, clashes


@subroutine(forceinline=True)
def _least_crowded_reflector(
    data: ProblemData, state: State, rivals: Ints, beam: int, at: Position, rng: np.random.Generator
) -> int:
    """The reflector on which a beam's clashes would be shallowest. Ties are broken at random."""
    beams, overlaps = state.beams, state.overlaps
    for reflector in range(len(overlaps)):
        overlaps[reflector] = 0.0 if data.formed[at.size, reflector] else np.inf
    for row in rivals:
        if row != beam:
            overlaps[beams[row]["reflector"]] += max(0.0, _overlap(data, beams, row, at))
    best = beams[beam]["reflector"]
    offset = _draw(rng, len(overlaps))
    for turn in range(len(overlaps)):
        reflector = (offset + turn) % len(overlaps)
        if overlaps[reflector] <= overlaps[best]:
            best = reflector
    return best


@subroutine()
def _flag_rivals(data: ProblemData, state: State, beam: int) -> int:
    """Note that a beam may clash, and so may those near it on its reflector. Returns the work."""
    beams = state.beams
    count, work = _find_rivals(data, state, _position(beams, beam))
    for row in state.beam_index.found[:count]:
        state.may_clash[row] |= beams[row]["reflector"] == beams[beam]["reflector"]
    return work


@subroutine()
def _swap_kempe_chain(data: ProblemData, state: State, beam: int, other_reflector: int) -> int:
    """Swap two reflectors over a connected group of close beams, which changes no clash.

    Nothing changes if one of them must keep its reflector, or they are too many.
    Returns the work done.
    """
    beams, chain = state.beams, state.chain
    own_reflector = beams[beam]["reflector"]
    if own_reflector == other_reflector or not data.formed[beams[beam]["size"], other_reflector]:
        return 0
    clear_rows(chain)
    add_row(chain, beam)
    visited = work = 0
    while visited < chain.size[0]:
        member = chain.rows[visited]
        visited += 1
        if data.fixed_reflector[member] or chain.size[0] > MOVES.max_kempe_chain:
            return work
        at = _position(beams, member)
        count, search_work = _find_rivals(data, state, at)
        work += search_work + WORK.reflector_choice_per_beam * count
        for row in state.beam_index.found[:count]:
            reflector = beams[row]["reflector"]
            on_either = (reflector == own_reflector) | (reflector == other_reflector)
            if on_either and _overlap(data, beams, row, at) > 0:
                add_row(chain, row)
    for row in chain.rows[:visited]:
        beams[row]["reflector"] = own_reflector + other_reflector - beams[row]["reflector"]
        add_row(state.unsaved, row)
    return work


@subroutine(forceinline=True)
def _save_as_best(state: State, loading: Loading | None) -> None:
    """Copy what has changed since the last best layout."""
    for row in state.unsaved.rows[: state.unsaved.size[0]]:
        state.best_beams[row] = state.beams[row]
    clear_rows(state.unsaved)
    if loading is not None:
        for station in loading.unsaved.rows[: loading.unsaved.size[0]]:
            loading.best_rows[station] = loading.beam_rows[station]
        clear_rows(loading.unsaved)


@subroutine(forceinline=True)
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
        shift = data.reach[size] * math.exp(-data.shift_log_range * rng.random())
    return Position(x + shift * (2 * rng.random() - 1), y + shift * (2 * rng.random() - 1), size)


@inline
def _within_shift(data: ProblemData, beam: int, at: Position) -> Position:
    """The nearest position that is not too far from a beam's origin."""
    x, y = data.origins[beam, 0], data.origins[beam, 1]
    shift = math.sqrt((at.x - x) ** 2 + (at.y - y) ** 2)
    if shift <= data.max_shift:
        return at
    share = data.max_shift / shift
    return Position(x + share * (at.x - x), y + share * (at.y - y), at.size)


@kernel(allocates=False)
def anneal_at(
    data: ProblemData,
    state: State,
    totals: Totals,
    loading: Loading | None,
    tracked: TrackedLinks | None,
    rng: np.random.Generator,
    stages: Floats,
) -> Totals:
    """Anneal through (stages, 3): the work, the temperature and the penalty per degree of each.

    With `tracked` the value is delivered traffic, and no best layout is recorded.
    Otherwise it is covered traffic, and `loading` is None if beams have no capacity.
    """
    beams, index, cover_counts = state.beams, state.beam_index, state.cover_counts
    value, clashes, best_value, moves = totals
    # As plain True and False, these would have numba compile `_move_disc` once for each.
    trial, commit = np.bool_(False), np.bool_(True)
    turns = MOVES.turns if len(beams) - data.pin_count > MOVES.many_beams else 1
    reshuffles = len(data.origins) == 0  # or else a beam changes its reflector only if it must
    work = beam = turns_left = stage = 0
    stage_end, temperature, penalty_per_deg = stages[0, 0], stages[0, 1], stages[0, 2]
    while work < stage_end or stage + 1 < len(stages):
        if work >= stage_end:
            stage += 1
            stage_end += stages[stage, 0]
            temperature, penalty_per_deg = stages[stage, 1], stages[stage, 2]
        if not turns_left:
            only_free = data.pin_count < len(beams) and rng.random() < MOVES.free_beam_share
            first = data.pin_count if only_free else data.first_drawn
            beam, turns_left = first + _draw(rng, len(beams) - first), turns
        turns_left -= 1
        work += WORK.move
        moves += 1
        if reshuffles and rng.random() < MOVES.kempe_chain_share:
            work += _swap_kempe_chain(data, state, beam, _draw(rng, len(state.overlaps)))
            continue
        if tracked is not None:
            model, links = tracked
            around = Surroundings(data.grid, data.reach, beams, index)
            kind, cannot_move = rng.random(), beam < data.pin_count and data.fixed_reflector[beam]
            below_power = RADIO_MOVES.handover_share + RADIO_MOVES.recolour_share
            share = below_power + (RADIO_MOVES.power_share if len(model.chosen_powers) else 0.0)
            if cannot_move or kind < share:
                kind *= share if cannot_move else 1.0
                if kind < RADIO_MOVES.handover_share:
                    gain, trial_work = hand_over(model, links, around, beam, temperature, rng)
                elif kind < below_power:
                    gain, trial_work = recolour(model, links, around, beam, temperature, rng)
                else:
                    lowest = (
                        data.pin_count
                        if beam >= data.pin_count and rng.random() < MOVES.free_beam_share
                        else data.first_drawn
                    )
                    partner = lowest + _draw(rng, len(beams) - lowest)
                    gain, trial_work = change_power(
                        model, links, around, beam, partner, data.shift_log_range, temperature, rng
                    )
                value, work = value + gain, work + trial_work
                continue

        # By the Metropolis rule, a move may lose no more than this.
        max_loss = -temperature * math.log(1 - rng.random())
        if loading is not None and loading.hard and rng.random() < MOVES.exchange_share:
            gain, trial_work, changes = exchange(
                data.grid, data.weight, data.reach, beams, index, loading, beam, rng
            )
            work += trial_work
            if settle(loading, changes, gain >= -max_loss):
                value += gain
                if not clashes and value > best_value:
                    best_value = value + _VALUE_DRIFT * abs(value)
                    _save_as_best(state, loading)
            continue

        # Propose a position.
        before, after = _position(beams, beam), _propose(data, state, beam, rng)
        if beam < len(data.origins):
            if after.size == UNUSED:
                continue
            after = _within_shift(data, beam, after)
        reflector = beams[beam]["reflector"]
        old_depth, old_clashes = 0.0, 0
        if clashes and state.may_clash[beam]:
            count, search_work = _find_rivals(data, state, before)
            work += search_work + WORK.clash_test
            rivals = index.found[:count]
            old_depth, old_clashes = _overlap_on(data, beams, rivals, beam, before, reflector)
            state.may_clash[beam] = old_clashes > 0
        old = Disc(before.x, before.y, data.reach[before.size])
        new = Disc(after.x, after.y, data.reach[after.size])
        if loading is None:
            gain, trial_work = _move_disc(data, cover_counts, old, new, trial)
        else:
            gain, reassigns, trial_work = most_gain(
                data.grid, data.weight, cover_counts, loading, beam, old, new
            )
            reassigns = reassigns or rng.random() < MOVES.idle_reassignment_share
            gain *= reassigns
        work += trial_work
        if tracked is None and gain + penalty_per_deg * old_depth < -max_loss:
            continue  # as most moves do: it fails even if it has no clash

        # Choose a reflector.
        count, search_work = _find_rivals(data, state, after)
        work += search_work + WORK.clash_test
        rivals = index.found[:count]
        new_depth, new_clashes = _overlap_on(data, beams, rivals, beam, after, reflector)
        wants_change = new_clashes > 0 or (
            reshuffles and rng.random() < MOVES.reflector_change_share
        )
        wants_change |= not data.formed[after.size, reflector]
        if wants_change and not data.fixed_reflector[beam]:
            reflector = _least_crowded_reflector(data, state, rivals, beam, after, rng)
            new_depth, new_clashes = _overlap_on(data, beams, rivals, beam, after, reflector)
            work += WORK.reflector_choice + WORK.reflector_choice_per_beam * count

        # Try it.
        min_gain = penalty_per_deg * (new_depth - old_depth) - max_loss
        if loading is not None and reassigns and gain >= min_gain:
            _move_beam(state, beam, after)
            gain, trial_work, changes = reassign(
                data.grid, data.weight, data.reach, beams, index, loading, beam, old, new, rng
            )
            if not settle(loading, changes, gain >= min_gain):
                _move_beam(state, beam, before)
            work += trial_work
        if tracked is not None:
            colour, power = links.colours[beam], beams[beam]["power"]
            far = max(abs(new.x - old.x), abs(new.y - old.y)) > old.radius
            if after.size != UNUSED and (far or reflector != beams[beam]["reflector"]):
                colour = quietest_colour(model, links, around, beam, after, rng)
            own_power = power if before.size != UNUSED else 0.0
            if len(model.chosen_powers) and (far or after.size != before.size):
                power = power_for_a_new_place(model, links, own_power, rng)
                if power < model.least_power:
                    continue
            clear_log(links)
            gain, trial_work = try_move(
                model, links, around, beam, after, Emission(colour, power), min_gain, gain, rng
            )
            work += trial_work
            if gain >= min_gain:
                links.colours[beam], beams[beam]["power"] = colour, power
                links.spare_power[0] += own_power - (power if after.size != UNUSED else 0.0)
            elif links.revalued.size[0]:
                undo_all(model, links)
        if gain < min_gain:
            continue

        # Accept it.
        _, commit_work = _move_disc(data, cover_counts, old, new, commit)
        work += commit_work
        _move_beam(state, beam, after)
        beams[beam]["reflector"] = reflector
        add_row(state.unsaved, beam)
        if new_clashes:
            work += _flag_rivals(data, state, beam)
        value += gain
        clashes += new_clashes - old_clashes
        if tracked is None and not clashes and value > best_value:
            best_value = value + _VALUE_DRIFT * abs(value)
            _save_as_best(state, loading)
    return Totals(value, clashes, best_value, moves)
