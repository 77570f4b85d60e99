"""Find where fractional beams break the reflector rule most, by moving a toll's points."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from geobeam.arrays import Floats, Ints

_TRIES_PER_POINT = 400


@njit(cache=True, nogil=True, fastmath=True)
def sharpen(
    beams: NDArray[np.float32],
    points: Floats,
    starts: Ints,
    quorum: Ints,
    step: float,
    rng: np.random.Generator,
) -> tuple[Floats, int]:
    """Anneal each toll's points, in place, to be due as often as possible.

    The rows of `beams` are x, y, keep-out radius and use. Returns how often each toll is due,
    and the work done.
    """
    near = np.empty((4, beams.shape[1]), np.float32)
    held, dues, work = np.empty(beams.shape[1], np.float32), np.empty(len(quorum)), 0
    for toll in range(len(quorum)):
        own, count = points[starts[toll] : starts[toll + 1]], 0
        for beam in range(beams.shape[1]):
            inside, close = 0, False
            for point in range(len(own)):
                square = (beams[0, beam] - own[point, 0]) ** 2 + (
                    beams[1, beam] - own[point, 1]
                ) ** 2
                inside += square < beams[2, beam] ** 2
                close |= square < (beams[2, beam] + 2 * step) ** 2
            for row in range(4):
                near[row, count] = beams[row, beam]
            held[count], count = inside, count + close
        x, y, radius, use = near[0], near[1], near[2], near[3]
        share, due, tries = np.float32(1.001 / quorum[toll]), -1.0, _TRIES_PER_POINT * len(own)
        for attempt in range(tries):
            point, span = int(rng.random() * len(own)), step * math.exp(-4 * rng.random())
            old_x, old_y = np.float32(own[point, 0]), np.float32(own[point, 1])
            new_x = np.float32(old_x + span * (2 * rng.random() - 1))
            new_y = np.float32(old_y + span * (2 * rng.random() - 1))
            trial = np.float32(0)
            for i in range(count):
                was = np.float32((x[i] - old_x) ** 2 + (y[i] - old_y) ** 2 < radius[i] ** 2)
                now = np.float32((x[i] - new_x) ** 2 + (y[i] - new_y) ** 2 < radius[i] ** 2)
                trial += use[i] * np.floor((held[i] - was + now) * share)
            if trial >= due - 0.02 * max(0.0, 0.8 - attempt / tries) * rng.random():
                due, own[point, 0], own[point, 1] = float(trial), new_x, new_y
                for i in range(count):
                    held[i] -= np.float32(
                        (x[i] - old_x) ** 2 + (y[i] - old_y) ** 2 < radius[i] ** 2
                    )
                    held[i] += np.float32(
                        (x[i] - new_x) ** 2 + (y[i] - new_y) ** 2 < radius[i] ** 2
                    )
        dues[toll] = due
        work += tries * (40 + count // 2) + 3 * len(own) * beams.shape[1]
    return dues, work
