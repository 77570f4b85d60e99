"""The layout model with every binary fixed: a linear program that centres beams for margin.

A beam's polygon starts as a few tangents. It gains the direction of any station that is further
out than the program believes, so margins end up nearly exact.
Separation holds along each pair's present direction, which by Proposition 2 is safe.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import shapely
from scipy.spatial import cKDTree

from geobeam.arrays import Bools, Floats, Ints
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import TOLERANCE_DEG
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget
from geobeam.solvers.paper.equations import BeamDomain, LayoutModel, box_corners
from geobeam.solvers.paper.polygons import Polygon, bearing_rad

Held = Sequence[Floats] | None
"""Per beam, (points, 2) that it must keep holding besides its stations: corners of its land."""

_MOST_CUT_ROUNDS = 30
_REPAIR_PASSES = 3  # each turns the separations' directions a little
_FIRST_TANGENTS_RAD = np.array([-2.0, -0.03, 0.0, 0.03, 2.0])
_MARGIN_ERROR_SHARE = 2e-3  # of a beam's reach
_PRECISE = {"primal_feasibility_tolerance": 1e-9}

# The reward for margin is concave, so that no beam's margin is bought with all of another's.
# Per degree it is steepest below zero, and steep up to a comfortable share of the beam's radius.
_SLOPE_BELOW_ZERO, _SLOPE_UNTIL_COMFORTABLE = 300, 10
_COMFORTABLE_SHARE = 0.05


def narrow_and_centre(
    problem: Problem, layout: Layout, assignment: Ints, budget: Budget, held: Held = None
) -> Layout:
    """The layout centred, with each beam as narrow as its stations and its neighbours allow."""
    hulls, pins = _hulls_or_centres(problem, layout, assignment, held), len(problem.pinned)
    diameters_deg = np.array(problem.diameters_deg)
    reach_deg = problem.reach_deg(diameters_deg) + TOLERANCE_DEG / 2
    widest = np.searchsorted(diameters_deg, layout.diameters_deg)
    radii_deg = shapely.minimum_bounding_radius([shapely.multipoints(hull) for hull in hulls])
    sizes = np.minimum(widest, np.searchsorted(reach_deg, radii_deg))
    keeping = len(layout) if problem.reflector_diameters_deg else pins  # reflectors are fixed here
    sizes[:keeping] = widest[:keeping]
    while True:
        program = _Centring(problem, replace(layout, diameters_deg=diameters_deg[sizes]), hulls)
        program.protect(sizes == widest)
        program.separate(allow_as_now=True)
        trial, margins_deg = program.solve(budget)
        too_narrow = (margins_deg < -TOLERANCE_DEG / 2) & (sizes < widest)
        if not too_narrow.any():
            return trial
        sizes = widest if budget.should_stop else sizes + too_narrow


def repair(problem: Problem, layout: Layout, assignment: Ints, budget: Budget) -> Layout:
    """A layout that nearly obeys the rules, moved so that it obeys them if it can."""
    hulls = _hulls_or_centres(problem, layout, assignment)
    for _ in range(_REPAIR_PASSES):
        program = _Centring(problem, layout, hulls)
        program.separate(allow_as_now=False)
        layout, margins_deg = program.solve(budget)
        if margins_deg.min(initial=0) >= -TOLERANCE_DEG:
            break
    return layout


def hull_corners(problem: Problem, assignment: Ints, beams: int, held: Held = None) -> list[Floats]:
    """Per beam, the (corners, 2) of its stations' convex hull. A disc that holds them holds all."""
    served = np.argsort(assignment, kind="stable")
    groups = np.split(served, np.searchsorted(assignment[served], np.arange(beams) + 1))[1:]
    points = [problem.points_deg[group] for group in groups]
    if held is not None:
        points = [np.r_[stations, others] for stations, others in zip(points, held, strict=True)]
    # A closed line through the points has the same hull, and is far quicker to build.
    lines = [shapely.LineString(np.r_[group, group[:1]]) for group in points]
    return [np.unique(shapely.get_coordinates(line.convex_hull), axis=0) for line in lines]


def _hulls_or_centres(
    problem: Problem, layout: Layout, assignment: Ints, held: Held = None
) -> list[Floats]:
    hulls = hull_corners(problem, assignment, len(layout), held)
    return [hull if len(hull) else layout.centres_deg[[b]] for b, hull in enumerate(hulls)]


class _Centring:
    """The linear program that maximises the margins of one layout's free beams."""

    def __init__(self, problem: Problem, layout: Layout, hulls: list[Floats]) -> None:
        self._problem, self._layout, self._hulls = problem, layout, hulls
        self._free = range(len(problem.pinned), len(layout))
        self._reach_deg = problem.reach_deg(layout.diameters_deg)
        self._model = self._declare()
        for b in self._free:
            # The stations on the smallest enclosing circle are often all that matter.
            circle = shapely.minimum_bounding_circle(shapely.multipoints(hulls[b]))
            middle_deg = hulls[b][0] if circle.is_empty else np.array(circle.centroid.coords[0])
            self._add_tangents(b, middle_deg, stations=4, turns_rad=_FIRST_TANGENTS_RAD)

    def protect(self, beams: Bools) -> None:
        """Let none of these beams lose a station, whatever the others would gain."""
        margins_deg = self._margins_deg(self._layout.centres_deg)
        for b in self._free:
            if beams[b]:
                self._model.pyomo.margin[b].setlb(min(0.0, float(margins_deg[b])))

    def separate(self, *, allow_as_now: bool) -> None:
        """Keep beams on one reflector apart, or no closer than now if they use the tolerance."""
        problem, layout = self._problem, self._layout
        could_meet_deg = (problem.kappa + 1.5) * problem.diameters_deg[-1]
        for b, c in sorted(cKDTree(layout.centres_deg).query_pairs(could_meet_deg)):
            if layout.reflectors[b] == layout.reflectors[c] and c in self._free:
                offset_deg = layout.centres_deg[c] - layout.centres_deg[b]
                needed_deg = problem.separation_deg(*layout.diameters_deg[[b, c]])
                slack_deg = float(np.hypot(*offset_deg) - needed_deg)
                tangent = Polygon.circumscribed(np.array([bearing_rad(offset_deg)]))
                margin_deg = min(0.0, slack_deg) if allow_as_now else 0.0
                self._model.eq30_to_32_separation(b, c, tangent, margin_deg=margin_deg)

    def solve(self, budget: Budget) -> tuple[Layout, Floats]:
        """The centred layout and its true margins; the layout as it was if the solver stops."""
        m, centres_deg = self._model.pyomo, self._layout.centres_deg.copy()
        for _ in range(_MOST_CUT_ROUNDS if self._free else 0):
            if backend.solve(m, budget, options=_PRECISE).status != "optimal":
                return self._layout, self._margins_deg(self._layout.centres_deg)
            centres_deg[self._free] = [(m.x[b].value, m.y[b].value) for b in self._free]
            true_deg = self._margins_deg(centres_deg)
            # A margin may be a little off, but not on which side of the edge a station is.
            near_edge_deg = np.maximum(1e-3 * TOLERANCE_DEG, -true_deg / 100)
            error_deg = np.where(true_deg > 0, _MARGIN_ERROR_SHARE * self._reach_deg, near_edge_deg)
            wrong = [b for b in self._free if m.margin[b].value > true_deg[b] + error_deg[b]]
            for b in wrong:
                self._add_tangents(b, centres_deg[b], stations=2, turns_rad=np.zeros(1))
            if not wrong:
                break
        return replace(self._layout, centres_deg=centres_deg), self._margins_deg(centres_deg)

    def _margins_deg(self, centres_deg: Floats) -> Floats:
        pairs = zip(centres_deg, self._hulls, strict=True)
        return self._reach_deg - np.array([np.hypot(*(c - hull).T).max() for c, hull in pairs])

    def _add_tangents(
        self, b: int, centre_deg: Floats, *, stations: int, turns_rad: Floats
    ) -> None:
        """Add (29) for the stations furthest from a centre, along their directions so turned."""
        offsets_deg = centre_deg - self._hulls[b]
        for row in np.argsort(-np.hypot(*offsets_deg.T), kind="stable")[:stations]:
            tangents = Polygon.circumscribed(bearing_rad(offsets_deg[row]) + turns_rad)
            margin = self._model.pyomo.margin[b]
            self._model.eq29_proximity(b, self._hulls[b][row], tangents, margin_deg=margin)

    def _declare(self) -> LayoutModel:
        layout, widest_deg = self._layout, self._problem.diameters_deg[-1]
        domains = [BeamDomain.fixed(self._problem, layout, b, ()) for b in range(len(layout))]
        for b in self._free:
            low_deg, high_deg = layout.centres_deg[b] + np.array([[-0.5], [0.5]]) * widest_deg
            domains[b] = replace(domains[b], region_deg=box_corners(low_deg, high_deg))
        model = LayoutModel(self._problem, domains)
        m = model.pyomo
        m.margin = pyo.Var(self._free, bounds=(-2 * widest_deg, widest_deg))
        m.reward = pyo.Var(self._free)
        m.concave_reward = pyo.ConstraintList()
        for b in self._free:
            comfortable_deg = _COMFORTABLE_SHARE * float(layout.diameters_deg[b]) / 2
            earned = (_SLOPE_UNTIL_COMFORTABLE - 1) * comfortable_deg
            m.concave_reward.add(m.reward[b] <= _SLOPE_BELOW_ZERO * m.margin[b])
            m.concave_reward.add(m.reward[b] <= _SLOPE_UNTIL_COMFORTABLE * m.margin[b])
            m.concave_reward.add(m.reward[b] <= m.margin[b] + earned)
        m.total_reward = pyo.Objective(expr=sum(m.reward.values()), sense=pyo.maximize)
        return model
