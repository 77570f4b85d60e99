"""The best load of whole stations within a capacity: a 0-1 knapsack, by depth-first search."""

from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.solvers.kernels import kernel, subroutine

MAX_STEPS = 2000
"""A search that takes more is given up, and the bound for divisible stations stands."""


class Knapsack(NamedTuple):
    """(items,) each. The items come by falling value per size."""

    values: Floats
    sizes: Floats
    taken: Ints
    """Scratch space: the items of the load in hand."""
    best: Floats
    """Receives 1 for each item of the best load found, and 0 for the others."""

    @classmethod
    def with_room_for(cls, count: int) -> "Knapsack":
        return cls(np.empty(count), np.empty(count), np.empty(count, np.int64), np.empty(count))


@subroutine()
def pack(knapsack: Knapsack, count: int, capacity: float, floor: float) -> tuple[float, int]:
    """Pack some of the first `count` items, as Horowitz and Sahni (1974) do.

    Returns a bound on every load, which is the best one's value if the search ends, and the steps.
    Loads worth no more than `floor` are not looked for, so the bound is at least that.
    """
    values, sizes, taken = knapsack.values, knapsack.sizes, knapsack.taken
    best, root_bound = floor, np.inf
    room, value = capacity, 0.0
    depth = item = steps = 0
    while steps < MAX_STEPS:
        # Dantzig's bound: the items from `item` on, in turn, with a share of the last.
        bound, left = value, room
        for other in range(item, count):
            steps += 1
            if sizes[other] > room:
                continue
            if sizes[other] > left:
                bound += values[other] * left / sizes[other]
                break
            left -= sizes[other]
            bound += values[other]
        root_bound = bound if item == 0 else root_bound
        if bound > best:
            for other in range(item, count):
                if sizes[other] <= room:
                    room, value = room - sizes[other], value + values[other]
                    taken[depth] = other
                    depth += 1
            steps += count - item
            if value > best:
                best = value
                for other in range(count):
                    knapsack.best[other] = 0.0
                for level in range(depth):
                    knapsack.best[taken[level]] = 1.0
        if not depth:
            return best, steps
        # Go on without the last item taken. Fresh sums keep rounding from building up.
        depth -= 1
        item, room, value = taken[depth] + 1, capacity, 0.0
        for level in range(depth):
            room, value = room - sizes[taken[level]], value + values[taken[level]]
        steps += 1
    return max(best, root_bound), steps


@kernel(allocates=False)
def pack_each(items: Knapsack, starts: Ints, capacity: float) -> tuple[float, int]:
    """Pack the items between each two `starts` apart. Returns the sum of bounds, and the steps."""
    total_bound, total_steps = 0.0, 0
    for row in range(len(starts) - 1):
        first, end = starts[row], starts[row + 1]
        own = Knapsack(
            items.values[first:end], items.sizes[first:end], items.taken, items.best[first:end]
        )
        bound, steps = pack(own, end - first, capacity, -1.0)
        total_bound, total_steps = total_bound + bound, total_steps + steps
    return total_bound, total_steps
