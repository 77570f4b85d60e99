"""Branch and bound for the question: can so many of these sets cover every point?

A general MILP solver is slow to say no, since the sets are thousands of nearly equal circles.
But once a circle is placed, few of its neighbours stay maximal on the points that remain, and some
point in a corner has only a handful left. Branching there keeps the tree narrow.

The bound is the dual of the covering LP, and needs no trust in a solver. Give each point a dual
value, such that those of no set add up to more than 1. A cover then has at least as many sets as
all the duals add up to.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Self

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.solvers.covering.set_family import NO_SET, Sets
from geobeam.solvers.kcenter.parameters import BRANCHING, WORK
from geobeam.solvers.kernels import kernel

CoverSearch = Generator[float, None, list[int] | None]
"""Yields the work of each step. Returns a cover's rows, or None if there is provably no cover."""

DUAL_TOLERANCE = 1e-6
"""A bound must pass the number of sets by this, which is far above the rounding of its sum."""

MAX_DEPTH = 200

_GOLDEN_RATIO = 0.618034  # the fractional parts of its multiples are evenly scattered
_LEAST_SET_WEIGHT = 1e-9  # so that a set without slack still counts as a way to cover a point

# Compiled into `_improve_lp`: the penalty weight, the sweeps per round, and the step's stretch.
_PENALTY = 0.05
_SWEEPS = 6
_OVER_RELAXATION = 1.6


class TooDeepError(Exception):
    """The tree is too deep to search, in memory or in time."""


@dataclass(eq=False)
class Node:
    """What is left to cover, and an approximate solution of its covering LP."""

    sets: Sets
    root_rows: Ints
    """Per set: its row in the root's family."""
    lp_values: Floats
    """Per set."""
    duals: Floats
    """Per point. They need not be feasible."""

    @classmethod
    def root(cls, sets: Sets) -> Self:
        count = sets.set_count
        return cls(sets, np.arange(count), np.zeros(count), np.zeros(sets.point_count))

    def child(self, rows: Bools, points: Bools) -> Self:
        """The flagged sets over the flagged points, less the sets that are then dominated."""
        sets = self.sets.restrict(rows, points)
        dominating = sets.dominating_sets(candidates=sets.sizes < self.sets.sizes[rows])
        kept = dominating == np.arange(sets.set_count)
        # A dominated set hands its LP value to the set that contains it.
        filled = dominating != NO_SET
        lp_values = np.bincount(dominating[filled], self.lp_values[rows][filled], sets.set_count)
        return type(self)(
            sets=sets.restrict(rows=kept),
            root_rows=self.root_rows[rows][kept],
            lp_values=lp_values[kept].astype(np.float64, copy=False),
            duals=self.duals[points],
        )

    def feasible_duals(self, count: int, rounds: int) -> Generator[float, None, Floats]:
        """Work on the LP until its bound is above `count`, or clearly will not get there."""
        feasible = np.empty_like(self.duals)
        dual_sums = np.empty_like(self.lp_values)
        previous_bound = 0.0
        for turn in range(rounds + 1):
            bound = _scale_to_feasible(self.sets, self.duals, dual_sums, feasible)
            if bound > count + DUAL_TOLERANCE or turn == rounds:
                break
            # The last round's change, or what the scaling lost, tells how much may yet be gained.
            gain = max(abs(bound - previous_bound), self.duals.sum() - bound)
            projected_gain = BRANCHING.projected_lp_gain * gain * rounds / BRANCHING.node_lp_rounds
            if turn > 1 and bound + projected_gain < count:
                break
            cold_start = turn == 0 and bound == 0
            nearly_tight = dual_sums > BRANCHING.active_dual_sum
            active = np.flatnonzero(nearly_tight | (self.lp_values > 0) | cold_start)
            shuffled = active[np.argsort(active * (2 * turn + 1) * _GOLDEN_RATIO % 1)]
            _improve_lp(self.sets, shuffled, self.lp_values, self.duals, np.empty_like(feasible))
            previous_bound = bound
            yield WORK.per_lp_membership * len(self.sets.members) + WORK.per_lp_round
        return feasible


def find_cover(node: Node, count: int, depth: int = 0) -> CoverSearch:
    """At most `count` sets that cover the node's points, if there are any."""
    if node.sets.point_count == 0:
        return []
    if depth > MAX_DEPTH:
        raise TooDeepError
    yield WORK.per_node_membership * len(node.sets.members) + WORK.per_node
    rounds = BRANCHING.node_lp_rounds if depth else BRANCHING.root_lp_rounds
    duals = yield from node.feasible_duals(count, rounds)
    gap = count + DUAL_TOLERANCE - duals.sum()
    if gap < 0 or count == 0:
        return None

    # Reduced-cost fixing. A set's reduced cost is 1 less its duals, and choosing the set raises
    # the bound by that much. Its slack is what would remain of the gap.
    slack = gap - 1 + np.add.reduceat(duals[node.sets.members], node.sets.starts[:-1])
    usable = slack >= 0
    # Per point, its usable sets. Those with little slack lead to small subtrees, and count less.
    branches = node.sets.sums_per_point(usable * (_LEAST_SET_WEIGHT + (slack / gap) ** 2))
    if not branches.all():
        return None

    sets = node.sets.restrict(rows=usable)
    essential = sets.undominated_points()
    components = sets.restrict(points=essential).connected_components()
    if components.any():
        child = node.child(usable, essential)
        return (yield from _cover_components(child, components, count, depth))

    # Branch on a point with few sets and a high dual: one of its sets is in every cover.
    point = int((branches / (node.duals + BRANCHING.dual_offset)).argmin())
    rows = node.sets.sets_with(point)
    rows = rows[usable[rows]]
    for row in rows[np.argsort(-node.lp_values[rows] - slack[rows])]:
        usable[row] = False  # in later branches too: if this one fails, no cover has this set
        uncovered = essential.copy()
        uncovered[node.sets.members_of(row)] = False
        cover = yield from find_cover(node.child(usable, uncovered), count - 1, depth + 1)
        if cover is not None:
            return [*cover, node.root_rows[row]]
    return None


def _cover_components(node: Node, point_labels: Ints, count: int, depth: int) -> CoverSearch:
    """Cover each component with as few sets as can be, and the largest with all that remain."""
    labels, sizes = np.unique(point_labels, return_counts=True)
    set_labels = point_labels[node.sets.members[node.sets.starts[:-1]]]
    components = [
        node.child(set_labels == label, point_labels == label)
        for label in labels[np.argsort(sizes)]
    ]
    lower_bounds = []
    for component in components:
        duals = yield from component.feasible_duals(count, BRANCHING.component_lp_rounds)
        lower_bounds.append(math.ceil(duals.sum() - DUAL_TOLERANCE))
    spare = count - sum(lower_bounds)
    whole_cover = []
    for component, lower_bound in zip(components, lower_bounds, strict=True):
        least_extra = max(spare, 0) if component is components[-1] else 0
        for extra in range(least_extra, spare + 1):
            cover = yield from find_cover(component, lower_bound + extra, depth + 1)
            if cover is not None:
                whole_cover += cover
                spare -= extra
                break
        else:
            return None
    return whole_cover


@kernel()
def _scale_to_feasible(sets: Sets, duals: Floats, dual_sums: Floats, feasible: Floats) -> float:
    """Divide each dual by the largest dual sum of its sets, where that is above 1.

    Fills `dual_sums`, per set, and `feasible`, per point. Returns the bound: the latter's sum.
    """
    starts, members, point_count = sets
    divisors = feasible  # until the last loop
    for point in range(point_count):
        divisors[point] = 1.0
    for row in range(len(dual_sums)):
        dual_sum = 0.0
        for at in range(starts[row], starts[row + 1]):
            dual_sum += duals[members[at]]
        dual_sums[row] = dual_sum
        if dual_sum > 1:
            for at in range(starts[row], starts[row + 1]):
                divisors[members[at]] = max(divisors[members[at]], dual_sum)
    bound = 0.0
    for point in range(point_count):
        feasible[point] = duals[point] / divisors[point]
        bound += feasible[point]
    return bound


@kernel(fastmath=True)
def _improve_lp(sets: Sets, active: Ints, lp_values: Floats, duals: Floats, trial: Floats) -> None:
    """Over-relaxed coordinate descent on the covering LP's augmented Lagrangian, in place.

    `active` lists the sets whose values may change. `trial` is scratch, per point: its dual plus
    the penalty on what its coverage lacks.
    """
    starts, members, point_count = sets
    for point in range(point_count):
        trial[point] = duals[point] + _PENALTY
    for row in active:
        for at in range(starts[row], starts[row + 1]):
            trial[members[at]] -= _PENALTY * lp_values[row]
    for _ in range(_SWEEPS):
        for row in active:
            slope = -1.0
            for at in range(starts[row], starts[row + 1]):
                slope += max(trial[members[at]], 0.0)
            curvature = _PENALTY * (starts[row + 1] - starts[row])
            change = max(-lp_values[row], _OVER_RELAXATION * slope / curvature)
            if change != 0:
                lp_values[row] += change
                for at in range(starts[row], starts[row + 1]):
                    trial[members[at]] -= _PENALTY * change
        for point in range(point_count):
            change = max(trial[point], 0.0) - duals[point]
            duals[point] = max(trial[point], 0.0)
            trial[point] += change
