"""Branch and bound for the question: do so many of these sets cover every point?

A general MILP solver is slow to say no, since the sets are thousands of nearly equal circles.
But once a circle is placed, few of its neighbours stay maximal on the points that remain, and some
point in a corner has only a handful left. Branching there keeps the tree narrow.

The bound needs no trust in a solver. If points have prices such that no set costs more than 1,
a cover has at least as many sets as all the prices add up to.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit

from geobeam.arrays import Bools, Floats, Ints
from geobeam.solvers.covering.set_family import Sets

Search = Generator[float, None, list[int] | None]
"""Yields the work of each step; returns a cover's sets, or None where there is provably none."""

MARGIN = 1e-6  # far above the rounding of a sum of prices
MAX_DEPTH = 200
PENALTY = 0.05
SWEEPS = 6


class TooDeepError(Exception):
    """The tree is too deep to search, in memory or in time."""


@dataclass(eq=False)
class Node:
    """What is left to cover, and the linear relaxation's solution so far."""

    sets: Sets
    names: Ints
    """Each set's row in the first family."""
    shares: Floats
    prices: Floats

    @classmethod
    def root(cls, sets: Sets) -> Self:
        count = len(sets.sizes)
        return cls(sets, np.arange(count), np.zeros(count), np.zeros(sets.point_count))

    def within(self, rows: Bools, points: Bools) -> Self:
        """The flagged sets over the flagged points, without those that others then contain."""
        sets = self.sets.restricted(rows, points)
        heirs = sets.heirs(sets.sizes < self.sets.sizes[rows])
        kept = heirs == np.arange(len(heirs))
        shares = np.bincount(heirs + 1, self.shares[rows], len(heirs) + 1)[1:]
        sets = sets.restricted(kept, np.ones(sets.point_count, np.bool_))
        return type(self)(sets, self.names[rows][kept], shares[kept], self.prices[points])

    def relax(self, count: int, rounds: int) -> Generator[float, None, Floats]:
        """Improve the prices until they refute `count` or clearly will not. Returns valid ones."""
        valid, costs, before = np.empty_like(self.prices), np.empty_like(self.shares), 0.0
        for turn in range(rounds + 1):
            bound = _make_valid(self.sets, self.prices, costs, valid)
            hope = 5 * max(abs(bound - before), self.prices.sum() - bound) * rounds / 15
            if bound > count + MARGIN or turn == rounds or (turn > 1 and bound + hope < count):
                break
            active = np.flatnonzero((costs > 0.97) | (self.shares > 0) | (turn == bound == 0))
            active = active[np.argsort(active * (2 * turn + 1) * 0.618034 % 1)]  # a cheap shuffle
            _descend(self.sets, active, self.shares, self.prices, np.empty_like(valid))
            before = bound
            yield 4 * len(self.sets.members) + 20_000
        return valid


def find_cover(node: Node, count: int, depth: int = 0) -> Search:
    """At most `count` sets that cover the node's points, if there are any."""
    if node.sets.point_count == 0:
        return []
    if depth > MAX_DEPTH:
        raise TooDeepError
    yield 20 * len(node.sets.members) + 150_000
    prices = yield from node.relax(count, 15 if depth else 60)
    spare = count + MARGIN - prices.sum()
    if spare < 0 or count == 0:
        return None
    # Choosing a set wastes what it costs less than 1, and no cover can waste more than is spare.
    leeway = spare - 1 + np.add.reduceat(prices[node.sets.members], node.sets.starts[:-1])
    usable = leeway >= 0
    options = node.sets.totals(usable * (1e-9 + (leeway / spare) ** 2))
    if not options.all():
        return None
    sets = node.sets.restricted(usable, np.ones(len(prices), np.bool_))
    essential = sets.essential_points()
    labels = sets.restricted(np.ones(len(sets.sizes), np.bool_), essential).parts()
    if labels.any():
        return (yield from _cover_parts(node.within(usable, essential), labels, count, depth))

    rows = node.sets.holding(int((options / (node.prices + 0.02)).argmin()))
    rows = rows[usable[rows]]
    for row in rows[np.argsort(-node.shares[rows] - leeway[rows])]:
        usable[row] = False  # for good: if this branch fails, no cover has this set
        left = essential.copy()
        left[node.sets(row)] = False
        cover = yield from find_cover(node.within(usable, left), count - 1, depth + 1)
        if cover is not None:
            return [*cover, node.names[row]]
    return None


def _cover_parts(node: Node, labels: Ints, count: int, depth: int) -> Search:
    """Cover each independent part with as few sets as can be, the largest with all that remain."""
    names, sizes = np.unique(labels, return_counts=True)
    owners = labels[node.sets.members[node.sets.starts[:-1]]]
    parts, needs = [], []
    for name in names[np.argsort(sizes)]:
        parts.append(node.within(owners == name, labels == name))
        prices = yield from parts[-1].relax(count, 2)
        needs.append(math.ceil(prices.sum() - MARGIN))
    spare, covers = count - sum(needs), []
    for part, need in zip(parts, needs, strict=True):
        for extra in range(max(spare, 0) if part is parts[-1] else 0, spare + 1):
            if (cover := (yield from find_cover(part, need + extra, depth + 1))) is not None:
                covers += cover
                spare -= extra
                break
        else:
            return None
    return covers


@njit(cache=True)
def _make_valid(sets: Sets, prices: Floats, costs: Floats, valid: Floats) -> float:
    """Divide each price by the cost of its dearest set, where that is above 1. Returns the sum."""
    starts, members, point_count = sets
    for point in range(point_count):
        valid[point] = 1.0
    for row in range(len(costs)):
        cost = 0.0
        for at in range(starts[row], starts[row + 1]):
            cost += prices[members[at]]
        costs[row] = cost
        if cost > 1:
            for at in range(starts[row], starts[row + 1]):
                valid[members[at]] = max(valid[members[at]], cost)
    total = 0.0
    for point in range(point_count):
        valid[point] = prices[point] / valid[point]
        total += valid[point]
    return total


@njit(cache=True, fastmath=True)
def _descend(sets: Sets, active: Ints, shares: Floats, prices: Floats, pull: Floats) -> None:
    """Over-relaxed coordinate descent on the covering LP's augmented Lagrangian.

    `pull` is each point's price plus a penalty on what its coverage lacks.
    """
    starts, members, point_count = sets
    for point in range(point_count):
        pull[point] = prices[point] + PENALTY
    for row in active:
        for at in range(starts[row], starts[row + 1]):
            pull[members[at]] -= PENALTY * shares[row]
    for _ in range(SWEEPS):
        for row in active:
            slope = -1.0
            for at in range(starts[row], starts[row + 1]):
                slope += max(pull[members[at]], 0.0)
            change = max(-shares[row], 1.6 * slope / (PENALTY * (starts[row + 1] - starts[row])))
            if change != 0:
                shares[row] += change
                for at in range(starts[row], starts[row + 1]):
                    pull[members[at]] -= PENALTY * change
        for point in range(point_count):
            change = max(pull[point], 0.0) - prices[point]
            prices[point] = max(pull[point], 0.0)
            pull[point] += change
