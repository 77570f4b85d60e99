"""The separation heuristic: move a cut's points to where fractional beams violate it most.

A cut is valid wherever its points lie, so no proof rests on this, and float32 will do.
"""

import math
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats, Floats32, Ints
from geobeam.solvers.core.grid_index import GridIndex, find_within
from geobeam.solvers.core.work import WORK
from geobeam.solvers.kernels import inline, kernel

_TRIALS_PER_POINT = 400
_STEP_LOG_RANGE = 4  # steps are log-uniform, from the longest down to exp(-4) of it
_NEAR_STEPS = 2  # a beam further than this many longest steps from every point is ignored
_COOLING_SHARE = 0.8  # of the trials; after these, no loss is accepted
_COOLING_RATE = 0.02  # the greatest loss accepted, per share of the trials left to cool in
_ROUND_UP = 1.001  # so that floor(count / divisor) survives float32


class FractionalBeams(NamedTuple):
    """(beams,) each: keep-out discs in degrees, and their values in the master program."""

    grid: GridIndex
    """Their centres, whose order the arrays share."""
    radius: Floats32
    value: Floats32


@inline
def _holds(dx: np.float32, dy: np.float32, radius: np.float32) -> np.float32:
    return np.float32(dx**2 + dy**2 < radius**2)


@kernel(fastmath=True)
def maximise_activity(
    beams: FractionalBeams,
    points: Floats,
    starts: Ints,
    divisors: Ints,
    longest_step: float,
    rng: np.random.Generator,
) -> tuple[Floats, int]:
    """Anneal each cut's points in place, to raise its left-hand side.

    `points`, `starts` and `divisors` are those of a `Cuts`.
    Returns each cut's left-hand side, and the work done.
    """
    beam_count, centres = len(beams.value), beams.grid
    found = np.empty(beam_count + 1, np.int64)
    near_deg = beams.radius.max() + _NEAR_STEPS * longest_step
    # The beams near the cut in hand, and how many of its points each holds.
    near = np.empty((5, beam_count), np.float32)
    x, y, radius, value, held = near[0], near[1], near[2], near[3], near[4]
    activities = np.empty(len(divisors))
    work = 0
    for cut in range(len(divisors)):
        own = points[starts[cut] : starts[cut + 1]]
        near_count = 0
        spread = 0.0
        for point in range(len(own)):
            spread = max(spread, math.hypot(own[point, 0] - own[0, 0], own[point, 1] - own[0, 1]))
        found_count = find_within(centres, own[0, 0], own[0, 1], spread + near_deg, found)
        for beam in found[:found_count]:
            inside, close = 0, False
            for point in range(len(own)):
                dx, dy = centres.x[beam] - own[point, 0], centres.y[beam] - own[point, 1]
                square = dx**2 + dy**2
                inside += square < beams.radius[beam] ** 2
                close |= square < (beams.radius[beam] + _NEAR_STEPS * longest_step) ** 2
            x[near_count], y[near_count] = centres.x[beam], centres.y[beam]
            radius[near_count] = beams.radius[beam]
            value[near_count] = beams.value[beam]
            held[near_count] = inside
            near_count += close

        per_point = np.float32(_ROUND_UP / divisors[cut])
        activity = -1.0
        trials = _TRIALS_PER_POINT * len(own)
        for trial in range(trials):
            point = int(rng.random() * len(own))
            step = longest_step * math.exp(-_STEP_LOG_RANGE * rng.random())
            old_x, old_y = np.float32(own[point, 0]), np.float32(own[point, 1])
            new_x = np.float32(old_x + step * (2 * rng.random() - 1))
            new_y = np.float32(old_y + step * (2 * rng.random() - 1))
            new_activity = np.float32(0)
            for i in range(near_count):
                was = _holds(x[i] - old_x, y[i] - old_y, radius[i])
                now = _holds(x[i] - new_x, y[i] - new_y, radius[i])
                new_activity += value[i] * np.floor((held[i] - was + now) * per_point)
            max_loss = _COOLING_RATE * max(0.0, _COOLING_SHARE - trial / trials)
            if new_activity >= activity - max_loss * rng.random():
                activity = float(new_activity)
                own[point, 0], own[point, 1] = new_x, new_y
                for i in range(near_count):
                    held[i] -= _holds(x[i] - old_x, y[i] - old_y, radius[i])
                    held[i] += _holds(x[i] - new_x, y[i] - new_y, radius[i])
        activities[cut] = activity
        work += trials * (WORK.separation_trial + near_count // 2)
        work += WORK.separation_per_point_and_beam * len(own) * found_count
    return activities, work
