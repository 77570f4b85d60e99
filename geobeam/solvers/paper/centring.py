"""Finish a layout: with its served stations fixed, narrow each beam and centre it on them.

This is the linearized model with every binary fixed, which leaves a linear program. Proximity
starts from a few sides of the outer polygon and gains the direction of any station that is
further out than the program believes. Separation holds along each pair's present direction,
which by Proposition 2 is safe.
"""

import cmath
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
import shapely
from scipy.spatial import cKDTree

from geobeam.arrays import Bools, Floats, Ints
from geobeam.linearization import add_proximity_along
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import TOLERANCE_DEG
from geobeam.solvers import backend
from geobeam.solvers.control import Control

_MOST_CUT_ROUNDS = 30
_COMFORTABLE_SHARE = 0.05  # of a beam's radius; margin up to here is worth most
_TURNS_RAD = np.array([-2.0, -0.03, 0.0, 0.03, 2.0])
_PRECISE = {"primal_feasibility_tolerance": 1e-9}


def narrowed(problem: Problem, layout: Layout, assignment: Ints, control: Control) -> Layout:
    """The layout centred, each beam as narrow as its stations and its neighbours allow."""
    hulls, pins = _hulls(problem, layout, assignment), len(problem.pinned)
    diameters_deg = np.array(problem.diameters_deg)
    reach_deg = problem.reach_deg(diameters_deg) + TOLERANCE_DEG / 2
    widest = np.searchsorted(diameters_deg, layout.diameters_deg)
    sizes = np.minimum(widest, np.searchsorted(reach_deg, shapely.minimum_bounding_radius(hulls)))
    sizes[:pins] = widest[:pins]
    while True:
        program = _Centring(problem, replace(layout, diameters_deg=diameters_deg[sizes]), hulls)
        program.protect(sizes == widest)
        program.separate(allow_as_now=True)
        trial, margins_deg = program.solve(control)
        blocked = (margins_deg < -TOLERANCE_DEG / 2) & (sizes < widest)
        if not blocked.any():
            return trial
        sizes = widest if control.should_stop else sizes + blocked


def mended(problem: Problem, layout: Layout, assignment: Ints, control: Control) -> Layout:
    """A layout that nearly obeys the rules, moved so that it may obey them."""
    hulls = _hulls(problem, layout, assignment)
    for _ in range(3):  # each pass turns the separations' directions a little
        program = _Centring(problem, layout, hulls)
        program.separate(allow_as_now=False)
        layout, margins_deg = program.solve(control)
        if margins_deg.min(initial=0) >= -TOLERANCE_DEG:
            break
    return layout


def _hulls(problem: Problem, layout: Layout, assignment: Ints) -> Any:
    """The hull of each beam's stations, or the centre of a beam that has none."""
    served = np.flatnonzero(assignment)
    served = served[np.argsort(assignment[served], kind="stable")]
    groups = np.split(served, np.searchsorted(assignment[served], np.arange(1, len(layout)) + 1))
    points = [
        problem.points_deg[group] if len(group) else centre[np.newaxis]
        for group, centre in zip(groups, layout.centres_deg, strict=False)
    ]
    # A line through the points has the same hull, and is far quicker to build.
    return shapely.convex_hull([shapely.LineString(np.vstack([p, p[:1]])) for p in points])


class _Centring:
    """The linear program that maximises the margins of one layout's free beams."""

    def __init__(self, problem: Problem, layout: Layout, hulls: Any) -> None:
        self._problem, self._layout = problem, layout
        self._free = range(len(problem.pinned), len(layout))
        self._corners = [shapely.get_coordinates(hull) for hull in hulls]
        self._reach_deg = problem.reach_deg(layout.diameters_deg)
        self._m = self._model()
        for b in self._free:
            # The stations on the smallest enclosing circle are often all that matter.
            circle = shapely.minimum_bounding_circle(hulls[b])
            middle = shapely.get_coordinates(hulls[b] if circle.is_empty else circle.centroid)[0]
            self._cut(b, middle, 4, _TURNS_RAD)

    def protect(self, beams: Bools) -> None:
        """Let none of these beams lose a station, whatever the others would gain."""
        margins_deg = self._margins_deg(self._layout.centres_deg)
        for b in self._free:
            if beams[b]:
                self._m.margin[b].setlb(min(0.0, float(margins_deg[b])))

    def separate(self, *, allow_as_now: bool) -> None:
        """Keep beams on one reflector apart, or no closer than now if they use the tolerance."""
        problem, layout, m = self._problem, self._layout, self._m
        could_meet_deg = (problem.kappa + 1.5) * problem.diameters_deg[-1]
        pairs = cKDTree(layout.centres_deg).query_pairs(could_meet_deg) if problem.kappa else ()
        for b, c in sorted(pairs):
            if layout.reflectors[b] != layout.reflectors[c] or c not in self._free:
                continue
            offset = complex(*(layout.centres_deg[c] - layout.centres_deg[b]))
            needed_deg = float(problem.separation_deg(*layout.diameters_deg[[b, c]]))
            unit = cmath.rect(1, cmath.phase(offset))
            along = unit.real * (m.x[c] - m.x[b]) + unit.imag * (m.y[c] - m.y[b])
            m.rules.add(along >= (min(needed_deg, abs(offset)) if allow_as_now else needed_deg))

    def solve(self, control: Control) -> tuple[Layout, Floats]:
        """The centred layout and its true margins; the layout as it was if the solver stops."""
        m, centres_deg = self._m, self._layout.centres_deg.copy()
        for _ in range(_MOST_CUT_ROUNDS if self._free else 0):
            if backend.solve(m, control, options=_PRECISE).status != "optimal":
                return self._layout, self._margins_deg(self._layout.centres_deg)
            centres_deg[self._free] = [(m.x[b].value, m.y[b].value) for b in self._free]
            true_deg = self._margins_deg(centres_deg)
            # A margin may be a little off, but not on which side of the edge a station is.
            near_edge_deg = np.maximum(1e-3 * TOLERANCE_DEG, -true_deg / 100)
            error_deg = np.where(true_deg > 0, 2e-3 * self._reach_deg, near_edge_deg)
            wrong = [b for b in self._free if m.margin[b].value > true_deg[b] + error_deg[b]]
            for b in wrong:
                self._cut(b, centres_deg[b], 2, np.zeros(1))
            if not wrong:
                break
        return replace(self._layout, centres_deg=centres_deg), self._margins_deg(centres_deg)

    def _margins_deg(self, centres_deg: Floats) -> Floats:
        pairs = zip(centres_deg, self._corners, strict=True)
        return self._reach_deg - np.array([np.hypot(*(c - hull).T).max() for c, hull in pairs])

    def _cut(self, b: int, centre_deg: Floats, stations: int, turns_rad: Floats) -> None:
        """Add sides for the stations furthest from a centre, along their directions so turned."""
        m, offsets = self._m, centre_deg - self._corners[b]
        for row in np.argsort(-np.hypot(*offsets.T), kind="stable")[:stations]:
            x, y = self._corners[b][row].tolist()
            angles = np.arctan2(offsets[row, 1], offsets[row, 0]) + turns_rad
            sides = np.column_stack([np.cos(angles), np.sin(angles)])
            reach = float(self._reach_deg[b]) - m.margin[b]
            add_proximity_along(m, [m.x[b] - x, m.y[b] - y], reach, along=sides)

    def _model(self) -> Any:
        m, beams, widest = (
            pyo.ConcreteModel(),
            range(len(self._layout)),
            self._problem.diameters_deg[-1],
        )
        room = np.array([widest / 2 * (b in self._free) for b in beams])
        x, y = (np.c_[axis - room, axis + room].tolist() for axis in self._layout.centres_deg.T)
        m.x = pyo.Var(beams, bounds=lambda _, b: tuple(x[b]))
        m.y = pyo.Var(beams, bounds=lambda _, b: tuple(y[b]))
        m.margin = pyo.Var(self._free, bounds=(-2 * widest, widest))
        # A concave reward, so that no beam's margin is bought with all of another's.
        m.reward = pyo.Var(self._free)
        m.rules = pyo.ConstraintList()
        for b in self._free:
            comfortable = _COMFORTABLE_SHARE * float(self._layout.diameters_deg[b]) / 2
            m.rules.add(m.reward[b] <= 300 * m.margin[b])
            m.rules.add(m.reward[b] <= 10 * m.margin[b])
            m.rules.add(m.reward[b] <= m.margin[b] + 9 * comfortable)
        m.total = pyo.Objective(expr=sum(m.reward.values()), sense=pyo.maximize)
        return m
