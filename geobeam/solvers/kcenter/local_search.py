"""Weighted local search for a cover by a given number of sets. Failing proves nothing."""

from typing import NamedTuple

import numpy as np

from geobeam.arrays import Ints
from geobeam.solvers.covering.set_family import Sets
from geobeam.solvers.kernels import kernel

_TABU_STEPS = 2  # for so long after a move, a set counts as gaining nothing
_HUGE_LOSS = 1 << 62


class _State(NamedTuple):
    """The arrays that the kernel changes."""

    chosen: Ints
    """The rows of the k chosen sets."""
    weights: Ints
    """Per point: 1, plus the steps for which it was uncovered."""
    cover_counts: Ints
    """Per point: the chosen sets that hold it."""
    gains: Ints
    """Per set: the weight of its uncovered points."""
    moved_at: Ints
    """Per set: the step at which it was last added or dropped."""
    uncovered: Ints
    """Scratch, per point."""


class SwapSearch:
    """Swap one set at a time, while the points that stay uncovered grow heavier."""

    def __init__(self, sets: Sets, start: Ints, rng: np.random.Generator) -> None:
        self.chosen = start.copy()
        self._sets = sets
        self._sets_by_point = sets.transpose()
        self._rng = rng
        self._weights = np.ones(sets.point_count, np.int64)
        self._moved_at = np.zeros(sets.set_count, np.int64)
        self._steps = 0

    def advance(self, steps: int) -> bool:
        """Take at most so many steps. Returns whether `chosen` now covers every point."""
        uses = np.bincount(self.chosen, minlength=self._sets.set_count)
        cover_counts = self._sets.sums_per_point(uses.astype(np.float64)).astype(np.int64)
        gains = self._sets_by_point.sums_per_point(self._weights * (cover_counts == 0.0))
        state = _State(
            chosen=self.chosen,
            weights=self._weights,
            cover_counts=cover_counts,
            gains=gains.astype(np.int64),
            moved_at=self._moved_at,
            uncovered=np.empty_like(cover_counts),
        )
        draws = self._rng.integers(2**31, size=steps)
        _swap_sets(self._sets, self._sets_by_point, state, draws, self._steps)
        self._steps += steps
        return bool(cover_counts.all())


@kernel()
def _add_to_gains(sets_by_point: Sets, gains: Ints, point: int, change: int) -> None:
    for at in range(sets_by_point.starts[point], sets_by_point.starts[point + 1]):
        gains[sets_by_point.members[at]] += change


@kernel()
def _swap_sets(sets: Sets, sets_by_point: Sets, state: _State, draws: Ints, step: int) -> None:
    """Per random draw: add the best set on an uncovered point, and drop the one of least loss.

    Ties go to the set that has been left alone longest.
    """
    starts, members, point_count = sets
    chosen, weights, cover_counts, gains, moved_at, uncovered = state
    for draw in draws:
        step += 1
        uncovered_count = 0
        for point in range(point_count):
            if cover_counts[point] == 0:
                uncovered[uncovered_count] = point
                uncovered_count += 1
                weights[point] += 1
                _add_to_gains(sets_by_point, gains, point, 1)
        if uncovered_count == 0:
            return

        target = uncovered[draw % uncovered_count]
        added, best = 0, (-1, 0)
        for at in range(sets_by_point.starts[target], sets_by_point.starts[target + 1]):
            row = int(sets_by_point.members[at])
            merit = (gains[row] if moved_at[row] < step - _TABU_STEPS else 0, -moved_at[row])
            if merit > best:
                added, best = row, merit
        for at in range(starts[added], starts[added + 1]):
            point = int(members[at])
            cover_counts[point] += 1
            if cover_counts[point] == 1:
                _add_to_gains(sets_by_point, gains, point, -weights[point])

        slot, least = 0, (_HUGE_LOSS, 0)
        for other in range(len(chosen)):
            loss = 0
            for at in range(starts[chosen[other]], starts[chosen[other] + 1]):
                loss += weights[members[at]] * (cover_counts[members[at]] == 1)
            if (loss, moved_at[chosen[other]]) < least:
                slot, least = other, (loss, moved_at[chosen[other]])
        dropped, chosen[slot] = chosen[slot], added
        moved_at[dropped] = moved_at[added] = step
        for at in range(starts[dropped], starts[dropped + 1]):
            point = int(members[at])
            cover_counts[point] -= 1
            if cover_counts[point] == 0:
                _add_to_gains(sets_by_point, gains, point, weights[point])
