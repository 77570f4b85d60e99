"""A quick search for a cover by a given number of sets. Failing proves nothing."""

import numpy as np
from numba import njit

from geobeam.arrays import Ints
from geobeam.solvers.covering.set_family import Sets


class SwapSearch:
    """Swap one set at a time, while the points that stay uncovered grow heavier."""

    def __init__(self, sets: Sets, start: Ints, rng: np.random.Generator) -> None:
        self.chosen = start.copy()
        self._sets, self._holders, self._rng = sets, sets.transposed(), rng
        self._weights = np.ones(sets.point_count, np.int64)
        self._moved_at = np.zeros(len(sets.sizes), np.int64)
        self._steps = 0

    def advance(self, steps: int) -> bool:
        """Take so many steps at most; say whether `chosen` now covers every point."""
        uses = np.bincount(self.chosen, minlength=len(self._moved_at))
        times = self._sets.totals(uses.astype(np.float64)).astype(np.int64)
        gains = self._holders.totals(self._weights * (times == 0.0)).astype(np.int64)
        draws = self._rng.integers(2**31, size=steps)
        state = self.chosen, self._weights, times, gains, self._moved_at, np.empty_like(times)
        _swap(self._sets, self._holders, *state, draws, self._steps)
        self._steps += steps
        return bool(times.all())


@njit(cache=True)
def _credit(holders: Sets, gains: Ints, point: int, change: int) -> None:
    for at in range(holders.starts[point], holders.starts[point + 1]):
        gains[holders.members[at]] += change


@njit(cache=True)
def _swap(
    sets: Sets,
    holders: Sets,
    chosen: Ints,
    weights: Ints,
    times: Ints,
    gains: Ints,
    moved_at: Ints,
    uncovered: Ints,
    draws: Ints,
    step: int,
) -> None:
    """Add the best set on an uncovered point, and drop the one that is then missed least.

    `times` counts the chosen sets on each point, and `gains` is each set's uncovered weight.
    Ties go to the set that has been left alone longest.
    """
    starts, members, point_count = sets
    for draw in draws:
        step += 1
        count = 0
        for point in range(point_count):
            if times[point] == 0:
                uncovered[count] = point
                count += 1
                weights[point] += 1
                _credit(holders, gains, point, 1)
        if count == 0:
            return

        target, added, best = uncovered[draw % count], 0, (-1, 0)
        for at in range(holders.starts[target], holders.starts[target + 1]):
            row = int(holders.members[at])
            merit = (gains[row] if moved_at[row] < step - 2 else 0, -moved_at[row])
            if merit > best:
                added, best = row, merit
        for at in range(starts[added], starts[added + 1]):
            point = int(members[at])
            times[point] += 1
            if times[point] == 1:
                _credit(holders, gains, point, -weights[point])

        slot, least = 0, (1 << 62, 0)
        for other in range(len(chosen)):
            loss = 0
            for at in range(starts[chosen[other]], starts[chosen[other] + 1]):
                loss += weights[members[at]] * (times[members[at]] == 1)
            if (loss, moved_at[chosen[other]]) < least:
                slot, least = other, (loss, moved_at[chosen[other]])
        dropped, chosen[slot] = chosen[slot], added
        moved_at[dropped] = moved_at[added] = step
        for at in range(starts[dropped], starts[dropped + 1]):
            point = int(members[at])
            times[point] -= 1
            if times[point] == 0:
                _credit(holders, gains, point, weights[point])
