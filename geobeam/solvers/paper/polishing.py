"""The layout model around a given layout: most traffic first, then the narrowest beams.

Each free beam may move within a box, change its diameter and change its reflector.
The stations near its edge may be won, lost or handed to a neighbour; those deep inside it stay.

Polygons lie on the safe side, so every solution obeys the true rules. Each is turned to touch its
circle in the layout's present direction, so the layout itself is a solution to start from.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from geobeam.arrays import Bools, Floats, Ints
from geobeam.linearization.affine import Linear
from geobeam.model.evaluator import measure_coverage, reachable_pairs
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import HALF_DIAGONAL, TOLERANCE_DEG
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import PolishingParams
from geobeam.solvers.core.solver_weights import unit_for
from geobeam.solvers.core.work import WORK
from geobeam.solvers.paper.centring import Held, hull_corners
from geobeam.solvers.paper.equations import BeamDomain, LayoutModel, box_corners
from geobeam.solvers.paper.polygons import Polygon, bearing_rad

# Angles from the present direction. Sides are short near it, where most moves end.
_HALF_CORNERS_RAD = np.array([0.08, 0.3, 0.65, 1.2, 2.1, np.pi])
_CORNERS_RAD = np.r_[-_HALF_CORNERS_RAD[::-1], 0, _HALF_CORNERS_RAD]
_TANGENTS_RAD = np.array([-0.15, 0.0, 0.15])

_HIGHS_OPTIONS = {
    "mip_feasibility_tolerance": 1e-9,  # far below the rules' tolerance
    "mip_heuristic_run_feasibility_jump": False,  # the start is feasible already
}


def influence_deg(problem: Problem, params: PolishingParams) -> float:
    """Beams further apart than this can neither come too close nor share a station."""
    diagonal_move_deg = HALF_DIAGONAL * _move_deg(problem, params)
    return max(problem.kappa, 1) * problem.diameters_deg[-1] + 2 * diagonal_move_deg


def _move_deg(problem: Problem, params: PolishingParams) -> float:
    return params.move_share * problem.widest_reach_deg


class Polishing:
    """The model around one valid layout. Each solve returns a better layout, or None."""

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        assignment: Ints,
        params: PolishingParams,
        held: Held = None,
    ) -> None:
        self._problem, self._layout, self._params = problem, layout, params
        self._free_beams = range(len(problem.pinned), len(layout))
        self._reach_deg = problem.reach_deg(np.array(problem.diameters_deg))
        self._assignment = assignment.copy()
        if not problem.capacitated:  # no free beam need hold what a pinned one reaches
            stations, beams = reachable_pairs(problem, problem.pinned)
            self._assignment[stations] = beams + 1
        self._near_edge = self._stations_near_an_edge()
        self._kept = np.where(self._near_edge, 0, self._assignment)
        self._hulls = hull_corners(problem, self._kept, len(layout), held)
        self.model = LayoutModel(problem, list(self._domains()))
        self.model.load_start(layout, self._assignment)
        self._constrain()
        self._rows = self.model.pyomo.nconstraints()
        self.work = WORK.model_building_per_row * self._rows

    def maximise_traffic(self, budget: Budget) -> tuple[Layout, Ints] | None:
        """Solve for objective (25), unless no unserved station is within reach."""
        if all(self._assignment[s] for s in self.model.pyomo.S):
            return None
        traffic_mbps = self._problem.traffic_mbps[list(self.model.pyomo.S)]
        return self._solve(budget, unit_for(traffic_mbps))

    def minimise_diameters(self, budget: Budget) -> tuple[Layout, Ints] | None:
        """Solve for the least sum of diameters that serves the same stations."""
        model, m = self.model, self.model.pyomo
        sizes = [(b, model.domains[b].sizes[0]) for b in self._free_beams]
        if all(self._layout.diameters_deg[b] == self._problem.diameters_deg[w] for b, w in sizes):
            return None
        served = [s for s in m.S if self._assignment[s]]
        m.still_served = pyo.Constraint(served, rule=lambda m, s: m.served[s] >= 1)
        m.eq25.deactivate()
        m.diameters = pyo.Objective(expr=sum(model.diameter_deg(b, w) for b, w in sizes))
        return self._solve(budget)

    def _solve(self, budget: Budget, objective_unit: float = 1.0) -> tuple[Layout, Ints] | None:
        """The model's solution, if the evaluator finds it valid and better."""
        problem, checks = self._problem, self._params.solver_checks
        outcome = backend.solve(
            self.model.pyomo,
            budget,
            warm_start=True,
            check_limit=checks,
            objective_unit=objective_unit,
            options=_HIGHS_OPTIONS,
        )
        self.work += WORK.model_solving_per_row * self._rows
        self.work += WORK.simplex_iteration * outcome.iterations
        if not outcome.has_solution:
            return None
        layout, proposed = self.model.solution()
        score = measure_coverage(problem, layout, proposed + self._kept)
        served = score.assignment > 0
        gain_mbps = problem.traffic_mbps @ (served.astype(int) - (self._assignment > 0))
        narrowing_deg = np.sum(self._layout.diameters_deg - layout.diameters_deg)
        better = gain_mbps > 0 or (gain_mbps == 0 and narrowing_deg > TOLERANCE_DEG)
        return (layout, score.assignment) if better and not score.violations else None

    def _stations_near_an_edge(self) -> Bools:
        """Flags of the stations that get variables."""
        problem, params, assignment = self._problem, self._params, self._assignment
        near_edge = np.zeros(len(assignment), np.bool_)
        centres_deg = self._layout.centres_deg
        own = np.flatnonzero(assignment > len(problem.pinned))
        offsets_deg = problem.points_deg[own] - centres_deg[assignment[own] - 1]
        own = own[np.lexsort((-np.hypot(*offsets_deg.T), assignment[own]))]
        ranks = np.arange(len(own)) - np.searchsorted(assignment[own], assignment[own])
        near_edge[own[ranks < params.served_per_beam]] = True

        unserved = np.flatnonzero((assignment == 0) & problem.fits_capacity)
        unserved = unserved[problem.traffic_mbps[unserved] > 0]
        if params.unserved_per_beam:
            nearest = cKDTree(problem.points_deg[unserved]).query(
                centres_deg[self._free_beams], range(1, params.unserved_per_beam + 1)
            )[1]
            near_edge[unserved[nearest[nearest < len(unserved)]]] = True
        return near_edge

    def _domains(self) -> Iterator[BeamDomain]:
        problem, layout = self._problem, self._layout
        in_use = set((layout.reflectors - 1).tolist())
        reflectors = sorted(
            {*in_use, *problem.first_reflectors(len(in_use) + len(self._free_beams))}
        )
        candidates = np.flatnonzero(self._near_edge)
        tree = cKDTree(problem.points_deg[candidates])
        search_deg = self._reach_deg[-1] + HALF_DIAGONAL * _move_deg(problem, self._params)
        for b, fixed_load_mbps in enumerate(problem.loads_mbps(layout, self._kept).tolist()):
            near = candidates[tree.query_ball_point(layout.centres_deg[b], search_deg)]
            if b in self._free_beams:
                domain = self._free_domain(b, reflectors, np.sort(near))
            else:
                apart_deg = np.hypot(*(problem.points_deg[near] - layout.centres_deg[b]).T)
                reached = near[apart_deg <= problem.reach_deg(layout.diameters_deg)[b]]
                domain = replace(BeamDomain.fixed(problem, layout, b, ()), stations=reached)
            yield replace(domain, fixed_load_mbps=fixed_load_mbps)

    def _free_domain(self, b: int, reflectors: list[int], near: Ints) -> BeamDomain:
        """What beam b can do while it keeps the stations deep inside it."""
        centre_deg, hull_deg = self._layout.centres_deg[b], self._hulls[b]
        reach_deg = self._reach_deg + TOLERANCE_DEG
        move_deg = _move_deg(self._problem, self._params)
        low_deg = np.vstack([centre_deg - move_deg, hull_deg - reach_deg[-1]]).max(axis=0)
        high_deg = np.vstack([centre_deg + move_deg, hull_deg + reach_deg[-1]]).min(axis=0)
        points_deg = self._problem.points_deg[near]
        from_box_deg = np.hypot(*(points_deg - np.clip(points_deg, low_deg, high_deg)).T)
        span_deg = cdist(points_deg, hull_deg).max(axis=1, initial=0)
        hull_span_deg = cdist(hull_deg, hull_deg).max(initial=0)
        return BeamDomain(
            region_deg=box_corners(low_deg, high_deg),
            sizes=np.flatnonzero(2 * reach_deg >= hull_span_deg).tolist(),
            reflectors=reflectors,
            stations=near[(from_box_deg <= reach_deg[-1]) & (span_deg <= 2 * reach_deg[-1])],
        )

    def _constrain(self) -> None:
        problem, model, m = self._problem, self.model, self.model.pyomo
        m.eq25 = pyo.Objective(
            expr=model.eq25_traffic(problem.traffic_mbps)
            + float(problem.traffic_mbps[self._kept > 0].sum()),
            sense=pyo.maximize,
        )
        # A station without traffic is no reason to move a beam, but it stays served.
        must_serve = (self._assignment > 0) & (problem.required | (problem.traffic_mbps == 0))
        model.eq26_one_beam_per_station(must_serve)
        model.eq27_one_diameter_per_beam()
        model.eq28_one_reflector_per_beam()
        for b in self._free_beams:
            for corner_deg in self._hulls[b]:
                self._add_proximity(b, corner_deg, served_now=True, when=None)
            for s in model.domains[b].stations.tolist():
                served_now = self._assignment[s] == b + 1
                self._add_proximity(b, problem.points_deg[s], served_now, when=m.alpha[s, b])
            model.add_distant_station_cuts(b, margin_deg=-TOLERANCE_DEG)
        pairs = cKDTree(self._layout.centres_deg).query_pairs(influence_deg(problem, self._params))
        for b, c in sorted(pairs):
            if c in self._free_beams:
                self._add_separation(b, c)
        model.add_capacity()

    def _add_proximity(self, b: int, point_deg: Floats, served_now: bool, when: Linear) -> None:
        """Where the layout already uses some of the rules' tolerance, so may the model."""
        offset_deg = self._layout.centres_deg[b] - point_deg
        reach_deg = self._problem.reach_deg(self._layout.diameters_deg[b])
        margin_deg = min(0.0, float(reach_deg - np.hypot(*offset_deg))) if served_now else 0.0
        polygon = Polygon.inscribed(bearing_rad(offset_deg) + _CORNERS_RAD)
        self.model.eq29_proximity(b, point_deg, polygon, margin_deg=margin_deg, when=when)

    def _add_separation(self, b: int, c: int) -> None:
        layout, margin_deg = self._layout, 0.0
        offset_deg = layout.centres_deg[c] - layout.centres_deg[b]
        if layout.reflectors[b] == layout.reflectors[c]:
            needed_deg = self._problem.separation_deg(*layout.diameters_deg[[b, c]])
            margin_deg = min(0.0, float(np.hypot(*offset_deg) - needed_deg))
        polygon = Polygon.circumscribed(bearing_rad(offset_deg) + _TANGENTS_RAD)
        self.model.eq30_to_32_separation(b, c, polygon, margin_deg=margin_deg)
