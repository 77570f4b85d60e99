"""Annealing's choice of powers, where the payload has a total.

What the beams in use leave of it is *spare*. No move spends more, so the total always holds.
"""

import math

import numpy as np

from geobeam.solvers.core.beams import NO_BEAM, UNUSED, Position
from geobeam.solvers.kernels import subroutine
from geobeam.solvers.search.delivery_kernel import RADIO_MOVES, Emission, Surroundings, try_move
from geobeam.solvers.search.link_kernel import clear_log, undo_all, widened
from geobeam.solvers.search.link_state import LinkModel, LinkState


@subroutine(forceinline=True)
def power_for_a_new_place(
    model: LinkModel, state: LinkState, own_power: float, rng: np.random.Generator
) -> float:
    """For a beam that jumps, changes its size or comes into use. `own_power` is then 0."""
    if own_power > 0 and rng.random() >= RADIO_MOVES.new_power_share:
        return own_power
    wanted = model.even_power * (0.1 + 1.9 * rng.random())
    return min(wanted, own_power + state.spare_power[0], model.most_power)


@subroutine()
def change_power(
    model: LinkModel,
    state: LinkState,
    around: Surroundings,
    beam: int,
    partner: int,
    step_log_range: float,
    temperature: float,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Try another power, as a rule at a partner's cost, by the Metropolis rule.

    Returns the gain and the work done.
    """
    beams = around.beams
    if beams[beam]["size"] == UNUSED or not model.chosen_powers[beam]:
        return 0.0, 0
    can_give = partner != beam and beams[partner]["size"] != UNUSED and model.chosen_powers[partner]
    power, partner_power, spare = (
        beams[beam]["power"],
        beams[partner]["power"],
        state.spare_power[0],
    )
    step = power * RADIO_MOVES.power_step * math.exp(-step_log_range * rng.random())
    given = 0.0
    if can_give and rng.random() < RADIO_MOVES.power_transfer_share:
        step = min(step, model.most_power - power, spare + partner_power - model.least_power)
        given = max(step - spare, 0.0)
    elif rng.random() < 0.5:
        step = min(step, model.most_power - power, spare)
    else:
        step = -min(step, power - model.least_power)
    if abs(step) < model.least_power:
        return 0.0, 0

    clear_log(state)
    gain, work, giver = 0.0, 0, partner if given > 0 else widened(NO_BEAM)
    for row, new_power in ((giver, partner_power - given), (beam, power + step)):
        if row != NO_BEAM:
            at = Position(beams[row]["x"], beams[row]["y"], beams[row]["size"])
            sent = Emission(state.colours[row], new_power)
            part, part_work = try_move(model, state, around, row, at, sent, -np.inf, 0.0, rng)
            gain, work, beams[row]["power"] = gain + part, work + part_work, new_power
    if gain >= temperature * math.log(1 - rng.random()):
        state.spare_power[0] = max(spare + given - step, 0.0)
        return gain, work
    undo_all(model, state)
    beams[partner]["power"] = partner_power
    beams[beam]["power"] = power
    return 0.0, work
