"""Place beams on given sets of stations with the layout model, or prove that it cannot be done.

Here the polygons lie on the generous side: outside each beam, and inside each separation. The
model then refuses no true layout, so its bound holds for the exact problem. Wherever its solution
breaks a true rule, that direction joins the polygon, until the solution is true or there is none.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo
import shapely

from geobeam.arrays import Floats, Ints
from geobeam.model.evaluator import close_pairs, reachable_pairs
from geobeam.model.layout import Layout
from geobeam.model.tolerances import BOUND_TOLERANCE_DEG, SOLVER_GAP, SOLVER_TOLERANCE, SUM_ROUNDING
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.solver_weights import SolverWeights
from geobeam.solvers.paper.equations import BeamDomain, LayoutModel, box_corners
from geobeam.solvers.paper.polygons import Polygon, bearing_rad

_FIRST_TANGENTS_RAD = np.linspace(0, 2 * np.pi, 8, endpoint=False)
_FIRST_CORNERS_RAD = np.linspace(-np.pi, np.pi, 17)
_MOST_STATIONS_FOR_CUTS = 10  # of one beam; the cuts are one per pair of stations
_DISC_SIDES = 64
_NEGLIGIBLE_DEG = 1e-7
_PLAY_DEG = BOUND_TOLERANCE_DEG + SOLVER_TOLERANCE  # so that no true layout lies on a row's edge


@dataclass(frozen=True, eq=False)
class Placed:
    """The result of one solve."""

    bound: float
    """No layout of the placement weighs more."""
    solution: tuple[Layout, Ints] | None = None
    """The model's layout and assignment, which may bend the true rules."""
    solved: bool = False
    """Whether the solver finished. If it did not, finer polygons will not help."""


class Placement:
    """Layouts that weigh at least `floor`, in which free beam b serves only `allowed[b]`."""

    def __init__(self, instance: Instance, allowed: Sequence[Ints], floor: float) -> None:
        """Weights are without the bonus. `floor` may be raised between solves."""
        self.floor = floor
        self._problem = problem = instance.as_problem()
        stations, beams = reachable_pairs(problem, problem.pinned)
        self._pins = len(problem.pinned)
        self._allowed = [*(stations[beams == b] for b in range(self._pins)), *allowed]
        choices = np.bincount(np.concatenate([stations, *allowed]), minlength=len(instance))
        self._weights = weights = instance.base_weight * (choices > 0)
        # A layout that leaves out more weight than is spare cannot reach the floor.
        spare = weights.sum() * (1 + SUM_ROUNDING) - floor
        self._must_serve = problem.required | ((weights > spare) & (choices > 0))
        sole_choice = self._must_serve & (choices == 1)
        self._domains = [self._domain(b, s[sole_choice[s]]) for b, s in enumerate(self._allowed)]
        self._infeasible = (
            spare < 0
            or not choices.any()
            or not choices[self._must_serve].all()
            or not all(domain.sizes for domain in self._domains)
        )
        self._tangents_rad: dict[tuple[int, int], Floats] = defaultdict(_FIRST_TANGENTS_RAD.copy)
        """Per station and beam: where the beam's polygon touches its disc."""
        self._corners_rad: dict[tuple[int, int], Floats] = defaultdict(_FIRST_CORNERS_RAD.copy)
        """Per pair of beams: the corners of the polygon that separates them."""

    def solve(self, checks: int, budget: Budget) -> Placed:
        """Solve once, and tighten the polygons where the solution slipped through."""
        if self._infeasible:
            return Placed(self.floor)
        return self._solve_above(self.floor, checks, budget)

    def _solve_above(self, floor: float, checks: int, budget: Budget) -> Placed:
        weights = SolverWeights(self._weights, floor)
        model = self._model(weights.scaled, weights.scaled_floor(floor))
        outcome = backend.solve(model.pyomo, budget, check_limit=checks, relative_gap=SOLVER_GAP)
        if outcome.status == "infeasible":
            return Placed(floor)
        bound = np.inf if outcome.bound is None else max(floor, weights.true_bound(outcome.bound))
        if not outcome.has_solution:
            return Placed(bound)
        layout, assignment = model.solution()
        if weights.capped_too_low(value := float(self._weights[assignment > 0].sum())):
            better = self._solve_above(value, checks, budget)
            if better.solution:
                return better
        self._refine(layout, assignment, [b for b, used in model.pyomo.used.items() if used.value])
        solution = self._problem.without_empty_beams(layout, assignment)
        return Placed(bound, solution, solved=outcome.status == "optimal")

    def _domain(self, b: int, must_hold: Ints) -> BeamDomain:
        """Beam b's choices, given the stations that must be served and have no other beam."""
        problem, stations = self._problem, self._allowed[b]
        given = problem.pinned.reflectors
        # Unless a pin names one, like reflectors are interchangeable, and are taken up in order.
        useful = max(len(self._allowed), given.max()) if given.any() else b + 1
        reflectors = problem.first_reflectors(useful)
        if b < self._pins:
            domain = BeamDomain.fixed(problem, problem.pinned, b, reflectors)
            return replace(domain, stations=stations)
        sizes, region = [], shapely.Polygon()
        for size, reach_deg in enumerate(problem.reach_deg(np.array(problem.diameters_deg))):
            if reach_deg + BOUND_TOLERANCE_DEG >= 0:
                region = self._centres_within(reach_deg, stations, must_hold)
                sizes += [] if region.is_empty else [size]
        return BeamDomain(
            region_deg=shapely.get_coordinates(region),
            sizes=sizes,
            reflectors=reflectors,
            stations=stations,
            optional=True,
        )

    def _centres_within(self, reach_deg: float, stations: Ints, must_hold: Ints) -> shapely.Polygon:
        """A convex shape around every centre from which a beam holds `must_hold`."""
        points_deg = self._problem.points_deg
        radius_deg = (reach_deg + _PLAY_DEG) / np.cos(np.pi / _DISC_SIDES)
        radius_deg += _NEGLIGIBLE_DEG
        if not len(must_hold):
            low_deg, high_deg = points_deg[stations].min(axis=0), points_deg[stations].max(axis=0)
            corners_deg = box_corners(low_deg - radius_deg, high_deg + radius_deg)
            return shapely.multipoints(corners_deg).convex_hull
        hull = shapely.multipoints(points_deg[must_hold]).convex_hull
        corners = shapely.points(shapely.get_coordinates(hull))
        discs = shapely.buffer(corners, radius_deg, quad_segs=_DISC_SIDES // 4)
        return shapely.intersection_all(discs)

    def _model(self, weights: Floats, floor: float) -> LayoutModel:
        model = LayoutModel(self._problem, self._domains)
        m, points_deg, margin_deg = model.pyomo, self._problem.points_deg, -_PLAY_DEG
        m.eq25 = pyo.Objective(expr=model.eq25_traffic(weights), sense=pyo.maximize)
        m.floor = pyo.Constraint(expr=m.eq25.expr >= floor)
        model.eq26_one_beam_per_station(self._must_serve)
        model.eq27_one_diameter_per_beam()
        model.eq28_one_reflector_per_beam()
        for b in range(self._pins, len(self._domains)):
            for s in self._allowed[b].tolist():
                polygon, when = Polygon.circumscribed(self._tangents_rad[s, b]), m.alpha[s, b]
                model.eq29_proximity(b, points_deg[s], polygon, margin_deg=margin_deg, when=when)
            if len(self._allowed[b]) <= _MOST_STATIONS_FOR_CUTS:
                model.add_distant_station_cuts(b, margin_deg=margin_deg)
            if b > self._pins and self._allowed[b] is self._allowed[b - 1]:
                m.cuts.add(m.x[b - 1] <= m.x[b])  # such beams are interchangeable
        for b, c in itertools.combinations(m.B, 2):
            polygon = Polygon.inscribed(self._corners_rad[b, c])
            model.eq30_to_32_separation(b, c, polygon, margin_deg=margin_deg)
        model.add_capacity(play=SOLVER_TOLERANCE)
        return model

    def _refine(self, layout: Layout, assignment: Ints, beams: list[int]) -> None:
        """Cut off each broken rule. `beams` holds the model's index for each row of the layout."""
        problem = self._problem
        reach_deg = problem.reach_deg(layout.diameters_deg) + _PLAY_DEG
        for s in np.flatnonzero(assignment > self._pins).tolist():
            row = assignment[s] - 1
            offset_deg, pair = layout.centres_deg[row] - problem.points_deg[s], (s, beams[row])
            if np.hypot(*offset_deg) > reach_deg[row] + _NEGLIGIBLE_DEG:
                self._tangents_rad[pair] = np.r_[self._tangents_rad[pair], bearing_rad(offset_deg)]
        for first, second in close_pairs(problem, layout, _PLAY_DEG)[0].tolist():
            if layout.reflectors[first] == layout.reflectors[second]:
                angle_rad = bearing_rad(layout.centres_deg[second] - layout.centres_deg[first])
                pair = beams[first], beams[second]
                self._corners_rad[pair] = np.union1d(self._corners_rad[pair], [angle_rad])
