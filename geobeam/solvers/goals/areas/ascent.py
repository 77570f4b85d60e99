"""Move beams uphill on the covered area itself, by L-BFGS.

Covered area is smooth in the centres, so this reaches a local optimum without any samples.
The reflector rule, and the stations that must stay served, enter as quadratic penalties.
Lengths here are in reaches, and centres are complex numbers.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import Bounds, OptimizeResult, minimize
from scipy.spatial import cKDTree

from geobeam.arrays import Bools, Floats, Ints
from geobeam.model.evaluator import clashing_pairs
from geobeam.model.layout import Layout
from geobeam.model.tolerances import HALF_DIAGONAL, TOLERANCE_DEG
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.areas.coverage_kernel import EDGE, Discs, Land, covered_weight
from geobeam.solvers.goals.areas.instance import AreaInstance
from geobeam.solvers.goals.areas.params import Stage
from geobeam.solvers.paper.centring import hull_corners

# The work of one evaluation.
_WORK, _WORK_PER_DISC, _WORK_PER_VISIT = 1.2e5, 2500, 5


class Ascent:
    """Improves the centres of one layout after another. Diameters and reflectors stay."""

    def __init__(self, instance: AreaInstance, budget: Budget) -> None:
        self._instance, self._budget = instance, budget
        self._problem, self._params = instance.problem, instance.params
        self._reach_deg = instance.problem.widest_reach_deg
        self.work = 0.0

    def climb(
        self,
        layout: Layout,
        movable: Bools,
        assignment: Ints | None = None,
        *,
        closing: bool = False,
        to_beat: float = -np.inf,
    ) -> Layout | None:
        """The layout with the `movable` beams moved uphill, each keeping its assigned stations.

        With `closing`, the aim is to leave no hole at all. It gives up, with None, once a stage
        covers less weight than `to_beat`. A beam that ends in a clash is put back.
        """
        start, anchors = layout, self._anchors(layout, assignment)
        movable = movable & ~anchors.tight
        movable[: len(self._problem.pinned)] = False
        if not movable.any():
            return layout
        for stage in self._params.stages:
            layout = self._stage(layout, movable, anchors, stage, closing)
            if to_beat > -np.inf and self.covered_weight(layout) < to_beat:
                return None
        for stage in self._params.rescue_stages:
            if not self._keeps_rules(layout, anchors):
                layout = self._stage(layout, movable, anchors, stage, closing)
        centres_deg = layout.centres_deg.copy()
        while len(clashing := np.unique(clashing_pairs(self._problem, layout))):
            if np.array_equal(centres_deg[clashing], start.centres_deg[clashing]):
                return None
            centres_deg[clashing] = start.centres_deg[clashing]
            layout = replace(layout, centres_deg=centres_deg)
        return layout

    def _keeps_rules(self, layout: Layout, anchors: "_Anchors") -> bool:
        away_deg = np.hypot(*(layout.centres_deg[anchors.beams] - anchors.points_deg).T)
        return bool(np.all(away_deg <= anchors.within_deg + TOLERANCE_DEG)) and not len(
            clashing_pairs(self._problem, layout)
        )

    def covered_weight(self, layout: Layout) -> float:
        """What the ascent maximises. On simplified outlines, it is close to the true area."""
        radii_deg = np.maximum(self._problem.reach_deg(layout.diameters_deg) + TOLERANCE_DEG, 0)
        discs = near_discs(layout.centres_deg, radii_deg, 2 * float(radii_deg.max(initial=0)))
        return self._evaluate(discs, np.empty((len(layout), 2)))

    def _evaluate(self, discs: Discs, gradient: Floats) -> float:
        weight, visits = covered_weight(self._instance.land, discs, gradient)
        self.work += _WORK + _WORK_PER_DISC * len(gradient) + _WORK_PER_VISIT * visits
        return weight

    def _stage(
        self, layout: Layout, movable: Bools, anchors: "_Anchors", stage: Stage, closing: bool
    ) -> Layout:
        problem, params, unit_deg = self._problem, self._params, self._reach_deg
        stiffness, margin = stage
        drift_deg = 2 * HALF_DIAGONAL * params.check_limit * unit_deg
        radii_deg = np.maximum(problem.reach_deg(layout.diameters_deg), 0)
        held_within = anchors.within_deg / unit_deg - margin
        radii_deg *= 1 - params.closing_margin * closing * movable

        separation_deg = problem.kappa * problem.diameters_deg[-1]
        tree = cKDTree(layout.centres_deg)
        pairs = tree.query_pairs(separation_deg + drift_deg, output_type="ndarray")
        shared = np.equal(*layout.reflectors[pairs.T]) & movable[pairs].any(axis=1)
        first, second = pairs[shared & (problem.kappa > 0)].T
        needed_deg = problem.separation_deg(
            layout.diameters_deg[first], layout.diameters_deg[second]
        )
        needed = needed_deg / unit_deg + margin

        # Only the discs that a moving one can meet bear on the gradient.
        near = cKDTree(layout.centres_deg[movable]).query(layout.centres_deg)[0]
        rows = np.flatnonzero(near < 2 * unit_deg + drift_deg / 2)
        discs = near_discs(layout.centres_deg[rows], radii_deg[rows], 2 * unit_deg + drift_deg)
        centres = layout.centres_deg @ np.array([1, 1j]) / unit_deg
        anchor_points = anchors.points_deg @ np.array([1, 1j]) / unit_deg
        area_gradient = np.empty((len(rows), 2))
        began = self.work
        start_weight = self._evaluate(discs, area_gradient)
        affordable = params.stage_work_per_beam * len(rows) / (self.work - began - _WORK)
        iterations = int(np.clip(affordable, *params.iterations))

        def loss(variables: Floats) -> tuple[float, Floats]:
            centres[movable] = variables.view(complex)
            discs.x[:], discs.y[:] = unit_deg * centres[rows].real, unit_deg * centres[rows].imag
            gain = self._evaluate(discs, area_gradient) - start_weight
            gradient = np.zeros(len(centres), complex)
            gradient[rows] = -unit_deg * area_gradient.view(complex)[:, 0]
            apart = centres[second] - centres[first]
            overlaps = np.maximum(needed - abs(apart), 0)
            push = stiffness * overlaps * np.sign(apart)
            np.add.at(gradient, first, push)
            np.subtract.at(gradient, second, push)
            away = centres[anchors.beams] - anchor_points
            excesses = np.maximum(abs(away) - held_within, 0)
            np.add.at(gradient, anchors.beams, stiffness * excesses * np.sign(away))
            penalty = stiffness / 2 * (overlaps @ overlaps + excesses @ excesses)
            return penalty - gain, gradient[movable].view(float)

        def stop_if_told(intermediate_result: OptimizeResult) -> None:
            if self._budget.should_stop:
                raise StopIteration

        start = centres[movable].view(float)
        result = minimize(
            loss,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(start - params.check_limit, start + params.check_limit),
            callback=stop_if_told,
            options={"maxiter": iterations, "ftol": 1e-7, "gtol": 1e-4},
        )
        centres_deg = layout.centres_deg.copy()
        centres_deg[movable] = unit_deg * result.x.reshape(-1, 2)
        return replace(layout, centres_deg=centres_deg)

    def _anchors(self, layout: Layout, assignment: Ints | None) -> "_Anchors":
        problem, tight = self._problem, np.zeros(len(layout), np.bool_)
        points_deg = problem.origins_deg
        beams, within_deg = (
            np.arange(len(points_deg)),
            np.full(len(points_deg), problem.max_shift_deg),
        )
        if assignment is None or not assignment.any():
            return _Anchors(points_deg, beams, within_deg, tight)
        hulls = hull_corners(problem, assignment, len(layout))
        radii_deg = shapely.minimum_bounding_radius([shapely.MultiPoint(hull) for hull in hulls])
        reach_deg = problem.reach_deg(layout.diameters_deg)
        holders = np.repeat(np.arange(len(layout)), [len(hull) for hull in hulls])
        return _Anchors(
            np.vstack([points_deg, *hulls]),
            np.r_[beams, holders],
            np.r_[within_deg, np.maximum(reach_deg[holders], 0)],
            radii_deg > self._params.tight_share * reach_deg,
        )


class _Anchors(NamedTuple):
    """The centre of beam `beams[i]` must stay `within_deg[i]` of `points_deg[i]`."""

    points_deg: Floats
    beams: Ints
    within_deg: Floats
    tight: Bools
    """(beams,): whether its points leave it no room to move."""


def near_discs(centres_deg: Floats, radii_deg: Floats, neighbours_within_deg: float) -> Discs:
    pairs = cKDTree(centres_deg).query_pairs(neighbours_within_deg, output_type="ndarray")
    owners, neighbours = np.r_[pairs, pairs[:, ::-1]].astype(np.int64).T
    order = np.argsort(owners, kind="stable")
    first = np.searchsorted(owners[order], np.arange(len(centres_deg) + 1))
    x, y = centres_deg.T.copy()
    return Discs(x, y, np.array(radii_deg), first, neighbours[order])


def warm_up() -> None:
    """Call the kernel with its real types."""
    land = Land(np.ones(1, EDGE), np.zeros(2, np.int64), 0.0, 1.0, np.ones(2), np.ones(2), 1.0)
    covered_weight(land, near_discs(np.zeros((2, 2)), np.ones(2), 1.0), np.empty((2, 2)))
