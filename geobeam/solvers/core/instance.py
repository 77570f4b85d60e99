"""A problem in the form that the default method works on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import CAPACITY_TOLERANCE_MBPS, TOLERANCE_DEG
from geobeam.solvers.core.grid_index import Strips, members, sort_into_strips
from geobeam.solvers.search.annealing_kernel import REFLECTOR, SIZE, UNUSED, X, Y

# Layouts stay just inside the rules' tolerance and bounds reach just beyond it,
# so that rounding can spoil neither.
SAFE_TOLERANCE_DEG = 0.99 * TOLERANCE_DEG
BOUND_TOLERANCE_DEG = 1.001 * TOLERANCE_DEG

SOLVER_GAP = 1e-7
"""HiGHS solves to this share, and its bounds are raised by as much."""

_CELLS_PER_DIAMETER = 16
_FEWEST_TO_POOL = 3000
_MOST_DECIMALS = 6  # of traffic that has a common step


@dataclass(frozen=True, eq=False)
class Instance:
    """Stations in strip order, each with a weight to maximise beside the traffic that it loads.

    Beams are tables with the columns X, Y, SIZE and REFLECTOR, the pinned beams first.
    """

    rules: Problem
    strips: Strips
    weight: Floats
    traffic: Floats
    required: Bools
    bonus: float
    """A required station weighs this much extra, which is more than all else together."""
    origin: Ints
    """Each station's row among those that the instance was made from."""

    @classmethod
    def of(
        cls,
        rules: Problem,
        points_deg: Floats,
        weight: Floats,
        traffic: Floats,
        required: Bools,
        bonus: float = 0.0,
    ) -> Self:
        strips, order = sort_into_strips(points_deg, rules.diameters_deg[-1] / 2)
        weight = weight + bonus * required
        return cls(rules, strips, weight[order], traffic[order], required[order], bonus, order)

    @classmethod
    def for_problem(cls, problem: Problem) -> Self:
        """The stations that matter: those required, and those with traffic that can be carried."""
        traffic, required = problem.traffic_mbps, problem.required
        rows = np.flatnonzero(required | (problem.fits_capacity & (traffic > 0)))
        bonus = float(np.ceil(traffic[rows].sum()) + 1) if required.any() else 0.0
        points_deg, traffic = problem.points_deg[rows], traffic[rows]
        instance = cls.of(problem, points_deg, traffic, traffic, required[rows], bonus)
        return replace(instance, origin=rows[instance.origin])

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def points_deg(self) -> Floats:
        return np.column_stack([self.strips.x, self.strips.y])

    @cached_property
    def reach_deg(self) -> Floats:
        """For each size."""
        return self.rules.reach_deg(np.array(self.rules.diameters_deg))

    @cached_property
    def keep_out_deg(self) -> Floats:
        """For each size. Beams on one reflector clash where discs of these radii overlap."""
        return self.rules.kappa * np.array(self.rules.diameters_deg) / 2

    @property
    def limited(self) -> bool:
        return bool(np.isfinite(self.rules.capacity_mbps))

    @property
    def capacity(self) -> float:
        return self.rules.capacity_mbps + 0.99 * CAPACITY_TOLERANCE_MBPS

    @cached_property
    def most_load(self) -> float:
        """No beam that the evaluator accepts carries more. Whole stations may not fill a beam."""
        capacity = self.rules.max_load_mbps
        return round_down(capacity, grain(self.traffic)) * (1 + 1e-9) if self.limited else capacity

    @property
    def pinned(self) -> int:
        return len(self.rules.pinned)

    @property
    def pinned_beams(self) -> Floats:
        return self.table(self.rules.pinned)[: self.pinned]

    @property
    def free_beams(self) -> int:
        """No layout has a use for more beams than there are stations."""
        return min(self.rules.beams - self.pinned, len(self))

    @cached_property
    def plain_weight(self) -> Floats:
        """Without the bonus."""
        return self.weight - self.bonus * self.required

    @property
    def bonuses(self) -> float:
        """What every layout that serves the required stations weighs beyond its plain weight."""
        return self.bonus * int(self.required.sum())

    @cached_property
    def unit(self) -> float:
        """A typical weight. HiGHS's tolerances are absolute, so it gets weights in this unit."""
        positive = self.plain_weight[self.plain_weight > 0]
        return max(float(np.median(positive)), 1e-9 * positive.max()) if len(positive) else 1.0

    @cached_property
    def problem(self) -> Problem:
        """The rules with these stations, in this order."""
        return replace(
            self.rules,
            points_deg=self.points_deg,
            traffic_mbps=self.traffic,
            required=self.required,
        )

    def subset(self, rows: Ints, rules: Problem) -> Self:
        """Some of the stations, under other rules."""
        points, weight = self.points_deg[rows], self.plain_weight[rows]
        return self.of(rules, points, weight, self.traffic[rows], self.required[rows], self.bonus)

    def pooled(self) -> tuple[Self, Ints]:
        """A coarse copy with one station for each small cell, and each station's row in it.

        Required stations stay as they are. Where that saves little, the copy is the instance.
        """
        if len(self) < _FEWEST_TO_POOL:
            return self, np.arange(len(self))
        cells = np.floor(self.points_deg * _CELLS_PER_DIAMETER / self.rules.diameters_deg[-1])
        keys = np.where(self.required, 0.5 + np.arange(len(self)), cells @ np.array([1, 1j]))
        distinct, group = np.unique(keys, return_inverse=True)
        if len(distinct) > 0.6 * len(self):
            return self, np.arange(len(self))
        mass = sums_by(group, self.weight)
        points = np.column_stack([sums_by(group, self.weight * v) for v in self.points_deg.T])
        weight, traffic = sums_by(group, self.plain_weight), sums_by(group, self.traffic)
        required = sums_by(group, self.required) > 0
        pooled = self.of(self.rules, points / mass[:, None], weight, traffic, required, self.bonus)
        return pooled, np.argsort(pooled.origin)[group]

    def reached(self, beams: Floats, tolerance_deg: float = SAFE_TOLERANCE_DEG) -> csr_array:
        """Which stations each beam reaches, as a matrix of ones with a row a beam."""
        radii_deg = np.append(self.reach_deg + tolerance_deg, -1)[beams[:, SIZE].astype(int)]
        return incidence(self.strips, beams[:, :SIZE], radii_deg)

    def table(self, layout: Layout) -> Floats:
        """A layout as a table, filled up with unused beams."""
        beams = np.zeros((max(len(layout), self.pinned + self.free_beams), 4))
        beams[:, SIZE] = UNUSED
        placed = beams[: len(layout)]
        placed[:, :SIZE] = layout.centres_deg
        placed[:, SIZE] = np.searchsorted(self.rules.diameters_deg, layout.diameters_deg)
        placed[:, REFLECTOR] = np.maximum(layout.reflectors - 1, 0)
        return beams

    def result(self, beams: Floats, seats: Ints) -> tuple[Layout, Ints]:
        """The layout, and the beam number of each station that the instance was made from."""
        numbers = np.append(np.cumsum(beams[:, SIZE] != UNUSED), 0)
        assignment = np.zeros(len(self.rules.points_deg), np.int64)
        assignment[self.origin] = numbers[seats]
        return self.layout(beams), assignment

    def layout(self, beams: Floats) -> Layout:
        """The beams of a table that are in use."""
        placed = beams[beams[:, SIZE] != UNUSED]
        diameters_deg = np.array(self.rules.diameters_deg)[placed[:, SIZE].astype(int)]
        return Layout(placed[:, [X, Y]], diameters_deg, placed[:, REFLECTOR].astype(int) + 1)


def incidence(strips: Strips, centres_deg: Floats, radii_deg: Floats) -> csr_array:
    """Which points each disc holds, as a matrix of ones with a row a disc."""
    starts, points = members(strips, np.array(centres_deg, order="C"), np.array(radii_deg))
    return csr_array((np.ones(len(points)), points, starts), (len(radii_deg), len(strips.x)))


def grain(values: Floats) -> float:
    """The largest step of which every value is a multiple, or 0 where no decimal one is."""
    for scale in 10.0 ** np.arange(_MOST_DECIMALS + 1):
        scaled = values * scale
        whole = np.round(scaled)
        if whole.max(initial=0) < 1e12 and np.allclose(scaled, whole, rtol=1e-13, atol=0):
            return float(np.gcd.reduce(whole.astype(np.int64)) / scale)
    return 0.0


def round_down(bound: float, step: float) -> float:
    """Tighten a bound on a sum of multiples of `step`."""
    if not step or not np.isfinite(bound):
        return bound
    multiple = float(np.floor(bound * (1 + 1e-9) / step + 1e-6) * step)
    return min(bound, round(multiple, _MOST_DECIMALS))
