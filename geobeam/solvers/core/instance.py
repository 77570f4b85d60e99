"""A problem in the form that the search and the bounds work on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem, required_bonus
from geobeam.model.tolerances import (
    BOUND_ROUNDING,
    SEARCH_CAPACITY_TOLERANCE_MBPS,
    SEARCH_TOLERANCE_DEG,
    STEP_ROUNDING,
    SUM_ROUNDING,
    TOLERANCE_DEG,
)
from geobeam.solvers.core.beams import BEAM, UNUSED, Beams, beam_table, centres_of, in_use
from geobeam.solvers.core.grid_index import GridIndex, distinct_cells, incidence, index_points
from geobeam.solvers.core.params import AggregationParams
from geobeam.solvers.core.rounding import granularity, round_down
from geobeam.solvers.core.solver_weights import power_of_two_above


@dataclass(frozen=True, eq=False)
class Instance:
    """Stations in the order of a grid index, and the rules. Arrays have one entry per station.

    The aim is to serve the most *weight*. That is usually the traffic, plus a bonus for each
    required station, which turns that rule into part of the objective.
    """

    rules: Problem
    """Read only its rules: its stations are not the instance's."""
    grid: GridIndex
    base_weight: Floats
    """The weight without the bonus."""
    traffic_mbps: Floats
    """What a station takes of its beam's capacity."""
    required: Bools
    bonus: float
    source_rows: Ints
    """Each station's row among those that the instance was made from."""
    divisible: bool = False
    """Whether several beams may each carry a part of one station."""

    @classmethod
    def of(
        cls,
        rules: Problem,
        points_deg: Floats,
        *,
        base_weight: Floats,
        traffic_mbps: Floats,
        required: Bools,
        bonus: float = 0.0,
    ) -> Self:
        """Index these stations, which reorders them."""
        grid, order = index_points(points_deg, rules.diameters_deg[-1] / 2)
        weight = base_weight[order].astype(np.float64)
        return cls(rules, grid, weight, traffic_mbps[order], required[order], bonus, order)

    @classmethod
    def for_problem(cls, problem: Problem) -> Self:
        """The stations that matter: those required, and those with traffic that can be carried."""
        traffic, required = problem.traffic_mbps, problem.required
        rows = np.flatnonzero(required | (problem.fits_capacity & (traffic > 0)))
        bonus = _bonus_above(float(traffic[rows].sum())) if required.any() else 0.0
        return cls.for_rows(problem, rows, traffic[rows], bonus)

    @classmethod
    def for_rows(cls, problem: Problem, rows: Ints, base_weight: Floats, bonus: float = 0) -> Self:
        """Some of a problem's stations, with one weight per row."""
        instance = cls.of(
            problem,
            problem.points_deg[rows],
            base_weight=base_weight,
            traffic_mbps=problem.traffic_mbps[rows],
            required=problem.required[rows],
            bonus=bonus,
        )
        return replace(instance, source_rows=rows[instance.source_rows])

    @classmethod
    def tiny(cls, capacity_mbps: float = np.inf) -> Self:
        """An instance of one beam, on which to warm up kernels."""
        points_deg = np.random.default_rng(0).random((24, 2))
        problem = Problem(
            points_deg=points_deg,
            traffic_mbps=np.ones(len(points_deg)),
            beams=1,
            diameters_deg=(1.0,),
            reflectors=1,
            kappa=1.0,
            capacity_mbps=capacity_mbps,
        )
        return cls.for_problem(problem)

    def __len__(self) -> int:
        return len(self.base_weight)

    @cached_property
    def points_deg(self) -> Floats:
        """(stations, 2)"""
        return np.column_stack([self.grid.x, self.grid.y])

    @cached_property
    def reach_deg(self) -> Floats:
        """(sizes,): how far from its centre a beam serves."""
        return self.rules.reach_deg(np.array(self.rules.diameters_deg))

    @cached_property
    def keep_out_deg(self) -> Floats:
        """(sizes,): beams on one reflector clash where discs of these radii overlap."""
        return self.rules.kappa * np.array(self.rules.diameters_deg) / 2

    @property
    def interaction_deg(self) -> float:
        """Beams further apart than this can neither clash nor reach the same station."""
        widest_deg = self.rules.diameters_deg[-1]
        return max(self.rules.kappa, 1) * widest_deg + 4 * TOLERANCE_DEG

    @cached_property
    def bare_rules(self) -> Problem:
        """The rules without their stations and areas, so that a changed copy is cheap."""
        nothing = np.empty(0)
        return replace(
            self.rules,
            points_deg=nothing,
            traffic_mbps=nothing,
            required=np.empty(0, np.bool_),
            areas=None,
        )

    @property
    def capacitated(self) -> bool:
        return self.rules.capacitated

    @property
    def search_capacity_mbps(self) -> float:
        """The most that the search loads on a beam."""
        return self.rules.capacity_mbps + SEARCH_CAPACITY_TOLERANCE_MBPS

    @cached_property
    def bound_capacity_mbps(self) -> float:
        """No valid beam carries more: the capacity, rounded down to the traffic's common step."""
        if not self.capacitated:
            return np.inf
        step_mbps = granularity(self.traffic_mbps)
        most_mbps = round_down(self.rules.max_load_mbps, step_mbps) or self.rules.max_load_mbps
        return most_mbps * (1 + BOUND_ROUNDING)

    @property
    def pin_count(self) -> int:
        return len(self.rules.pinned)

    @property
    def pinned_beams(self) -> Beams:
        return self.table(self.rules.pinned)[: self.pin_count]

    @property
    def free_beam_count(self) -> int:
        """The beams left to place. Whole stations have no use for more than one each."""
        count = self.rules.beams - self.pin_count
        return count if self.divisible and len(self) else min(count, len(self))

    @cached_property
    def weight(self) -> Floats:
        """The bonus included. Beside it, a light station's own weight may be rounded away."""
        return self.base_weight + self.bonus * self.required

    @property
    def total_bonus(self) -> float:
        """The bonus of a layout that serves every required station."""
        return self.bonus * int(self.required.sum())

    def bound_without_bonus(self, bound: float) -> float:
        """Take the bonus off a bound, and round it down to a value that a layout can have."""
        # Subtracting the large bonus loses digits, so slightly less is subtracted.
        base = round_down(bound - self.total_bonus * (1 - SUM_ROUNDING), self._weight_step)
        # A layout that cannot serve even the lightest station serves nothing. A negative bound
        # is kept: it proves that the required stations cannot all be served.
        lightest = self.base_weight[self.base_weight > 0].min(initial=np.inf)
        return min(base, 0.0) if base < lightest * (1 - STEP_ROUNDING) else base

    @cached_property
    def _weight_step(self) -> float:
        return granularity(self.base_weight)

    def as_problem(self) -> Problem:
        """The rules with the instance's stations, in its order."""
        return replace(
            self.rules,
            points_deg=self.points_deg,
            traffic_mbps=self.traffic_mbps,
            required=self.required,
        )

    def subset(self, rows: Ints, rules: Problem) -> Self:
        """Some of the stations, under other rules."""
        return self.of(
            rules,
            self.points_deg[rows],
            base_weight=self.base_weight[rows],
            traffic_mbps=self.traffic_mbps[rows],
            required=self.required[rows],
            bonus=self.bonus,
        )

    def aggregate(self, params: AggregationParams) -> tuple[Self, Ints]:
        """Merge the stations of each small cell into one, at their centre of weight.

        Returns the merged instance, and each station's row in it. Required stations stay apart.
        Where merging would save little, the instance returned is this one.
        """
        rows = np.arange(len(self))
        if len(self) < params.min_stations:
            return self, rows
        cells = np.floor(self.points_deg * params.cells_per_diameter / self.rules.diameters_deg[-1])
        # True cells have whole coordinates, so each required station gets one to itself.
        cells[self.required, 0] = rows[self.required] + 0.5
        distinct, group = distinct_cells(cells)
        if len(distinct) > params.max_kept_share * len(self):
            return self, rows
        moments = [sums_by(group, self.weight * axis) for axis in self.points_deg.T]
        merged = self.of(
            self.rules,
            np.column_stack(moments) / sums_by(group, self.weight)[:, None],
            base_weight=sums_by(group, self.base_weight),
            traffic_mbps=sums_by(group, self.traffic_mbps),
            required=sums_by(group, self.required) > 0,
            bonus=self.bonus,
        )
        return merged, np.argsort(merged.source_rows)[group]

    def coverage(self, beams: Beams, tolerance_deg: float = SEARCH_TOLERANCE_DEG) -> csr_array:
        """(beams, stations): 1 where a beam reaches a station."""
        radii_deg = np.where(in_use(beams), self.reach_deg[beams["size"]] + tolerance_deg, -1.0)
        return incidence(self.grid, centres_of(beams), radii_deg)

    def table(self, layout: Layout) -> Beams:
        """A layout as a beam table, filled up with unused beams."""
        beams = np.zeros(max(len(layout), self.pin_count + self.free_beam_count), BEAM)
        beams["size"] = UNUSED
        sizes = np.searchsorted(self.rules.diameters_deg, layout.diameters_deg)
        first_choices = self.rules.formed_by(layout.diameters_deg).argmax(axis=1)
        reflectors = np.where(layout.reflectors > 0, layout.reflectors - 1, first_choices)
        beams[: len(layout)] = beam_table(layout.centres_deg, sizes, reflectors, layout.powers_w)
        return beams

    def first_columns(self, layout: Layout) -> Beams:
        """The pinned beams, then those of any layout that have a diameter on offer."""
        offered = layout.take(np.isin(layout.diameters_deg, self.rules.diameters_deg))
        return self.table(self.rules.pinned.join(offered))

    def with_pins_only(self, beams: Beams) -> Beams:
        """A copy of a table in which every free beam is unused."""
        cleared = beams.copy()
        cleared["size"][self.pin_count :] = UNUSED
        return cleared

    def layout(self, beams: Beams) -> Layout:
        """The beams of a table that are in use."""
        placed = beams[in_use(beams)]
        diameters_deg = np.array(self.rules.diameters_deg)[placed["size"]]
        return Layout(centres_of(placed), diameters_deg, placed["reflector"] + 1)

    def beam_rows(self, assignment: Ints) -> Ints:
        """The beam rows of the instance's stations, from an assignment of the problem's."""
        return assignment[self.source_rows] - 1

    def assignment(self, beams: Beams, beam_rows: Ints) -> Ints:
        """The assignment of the problem's stations to the beams of `layout(beams)`."""
        numbers = np.append(np.cumsum(in_use(beams)), 0)  # the last entry is NO_BEAM's
        assignment = np.zeros(len(self.rules.points_deg), np.int64)
        assignment[self.source_rows] = numbers[beam_rows]
        return assignment


def _bonus_above(total: float) -> float:
    """A whole bonus adds no rounding error to whole traffic, but would drown a tiny total."""
    return power_of_two_above(2 * total) if 0 < total < 1 else required_bonus(float(np.ceil(total)))
