"""Annealing's choice of colours, where the aim is delivered traffic."""

import math

import numpy as np

from geobeam.solvers.core.beams import NO_BEAM, UNUSED, Position
from geobeam.solvers.kernels import subroutine
from geobeam.solvers.search.beam_index import find_beams
from geobeam.solvers.search.delivery_kernel import RADIO_MOVES, Emission, Surroundings, try_move
from geobeam.solvers.search.link_kernel import clear_log, undo_all
from geobeam.solvers.search.link_state import LinkModel, LinkState


@subroutine()
def quietest_colour(
    model: LinkModel,
    state: LinkState,
    around: Surroundings,
    beam: int,
    at: Position,
    rng: np.random.Generator,
) -> int:
    """The allowed colour whose other beams are furthest from a position, roughly."""
    crowding, beams = state.by_colour, around.beams
    for colour in range(len(crowding)):
        crowding[colour] = 0.0
    count, _ = find_beams(around.beam_index, beams, at.x, at.y, model.search_radius)
    for slot in range(count):
        row = around.beam_index.found[slot]
        if row != beam and beams[row]["size"] != UNUSED:
            square = (beams[row]["x"] - at.x) ** 2 + (beams[row]["y"] - at.y) ** 2
            crowding[state.colours[row]] += around.reach[beams[row]["size"]] ** 2 / (
                square**2 + 1e-30
            )
    best, least = state.colours[beam], np.inf
    for colour in range(len(crowding)):
        noisy = (crowding[colour] + 1e-30) * (1 + rng.random())
        if noisy < least and model.allowed_colours[beam, colour]:
            best, least = colour, noisy
    return best


@subroutine()
def _nearest_of_colour(
    model: LinkModel, state: LinkState, around: Surroundings, beam: int, colour: int
) -> int:
    """The nearest beam around this one that has a colour and may take this one's; or NO_BEAM."""
    beams, nearest, least = around.beams, NO_BEAM, np.inf
    x, y = beams[beam]["x"], beams[beam]["y"]
    count, _ = find_beams(around.beam_index, beams, x, y, model.search_radius)
    for slot in range(count):
        row = around.beam_index.found[slot]
        square = (beams[row]["x"] - x) ** 2 + (beams[row]["y"] - y) ** 2
        usable = beams[row]["size"] != UNUSED and model.allowed_colours[row, state.colours[beam]]
        if usable and state.colours[row] == colour and square < least:
            nearest, least = row, square
    return nearest


@subroutine()
def recolour(
    model: LinkModel,
    state: LinkState,
    around: Surroundings,
    beam: int,
    temperature: float,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Try another colour, or a swap of colours, by the Metropolis rule. Returns gain and work."""
    colours, beams = state.colours, around.beams
    former, colour = colours[beam], int(rng.random() * len(state.by_colour))
    if colour == former or beams[beam]["size"] == UNUSED or not model.allowed_colours[beam, colour]:
        return 0.0, 0
    partner = NO_BEAM
    if rng.random() < RADIO_MOVES.colour_swap_share:
        partner = _nearest_of_colour(model, state, around, beam, colour)
    clear_log(state)
    gain, work = 0.0, 0
    for row, new_colour in ((beam, colour), (partner, former)):
        if row != NO_BEAM:
            at = Position(beams[row]["x"], beams[row]["y"], beams[row]["size"])
            sent = Emission(new_colour, beams[row]["power"])
            part, part_work = try_move(model, state, around, row, at, sent, -np.inf, 0.0, rng)
            gain, work, colours[row] = gain + part, work + part_work, new_colour
    if gain >= temperature * math.log(1 - rng.random()):
        return gain, work
    undo_all(model, state)
    colours[beam] = former
    if partner != NO_BEAM:
        colours[partner] = colour
    return 0.0, work
