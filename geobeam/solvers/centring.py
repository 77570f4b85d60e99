"""Finish a layout: with its served stations fixed, narrow each beam and centre it on them.

This is the linearized model with every binary fixed, which leaves a linear program. Proximity
starts from a few sides of the outer polygon and gains the direction of any station that is
further out than the program believes. Separation holds along each pair's present direction,
which by Proposition 2 is safe.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
import shapely
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints
from geobeam.layout import TOLERANCE_DEG, Layout, Problem
from geobeam.linearization import add_proximity_along
from geobeam.solvers import backend
from geobeam.solvers.control import Control

_MOST_CUT_ROUNDS = 30
_COMFORTABLE_SHARE = 0.05  # of a beam's radius; margin up to here is worth most
_TURNS_RAD = np.array([-2.0, -0.03, 0.0, 0.03, 2.0])
_PRECISE = {"primal_feasibility_tolerance": 1e-9}


def narrowed(problem: Problem, layout: Layout, serving: Ints, control: Control) -> Layout:
    """The layout centred, each beam as narrow as its stations and its neighbours allow."""
    hulls, pins = _hulls(problem, layout, serving), len(problem.pinned)
    diameters_deg = np.array(problem.diameters_deg)
    reach_deg = problem.reach_deg(diameters_deg) + TOLERANCE_DEG / 2
    widest = np.searchsorted(diameters_deg, layout.diameters_deg)
    sizes = np.minimum(widest, np.searchsorted(reach_deg, shapely.minimum_bounding_radius(hulls)))
    sizes[:pins] = widest[:pins]
    while True:
        trial = replace(layout, diameters_deg=diameters_deg[sizes])
        trial, margins_deg = _centre(problem, trial, hulls, sizes == widest, control)
        blocked = (margins_deg < -TOLERANCE_DEG / 2) & (sizes < widest)
        if not blocked.any():
            return trial
        sizes = widest if control.should_stop else sizes + blocked


def mended(problem: Problem, layout: Layout, serving: Ints, control: Control) -> Layout:
    """A layout that nearly obeys the rules, moved so that it may obey them."""
    hulls = _hulls(problem, layout, serving)
    for _ in range(3):  # each pass turns the separations' directions a little
        layout, margins_deg = _centre(problem, layout, hulls, None, control)
        if margins_deg.min(initial=0) >= -TOLERANCE_DEG:
            break
    return layout


def _hulls(problem: Problem, layout: Layout, serving: Ints) -> Any:
    """The hull of each beam's stations, or the centre of a beam that has none."""
    served = np.flatnonzero(serving)
    served = served[np.argsort(serving[served], kind="stable")]
    groups = np.split(served, np.searchsorted(serving[served], np.arange(1, len(layout)) + 1))
    points = [
        problem.points_deg[group] if len(group) else centre[np.newaxis]
        for group, centre in zip(groups, layout.centres_deg, strict=False)
    ]
    # A line through the points has the same hull, and is far quicker to build.
    return shapely.convex_hull([shapely.LineString(np.vstack([p, p[:1]])) for p in points])


def _centre(
    problem: Problem, layout: Layout, hulls: Any, safe: Any, control: Control
) -> tuple[Layout, Floats]:
    """Maximise the margins; return the layout and its true margins.

    If `safe` is given, the layout obeys the rules but for the beams that it does not flag, and
    nothing that uses the rules' tolerance now will use more of it.
    """
    corners = [shapely.get_coordinates(hull) for hull in hulls]
    reach_deg, free = (
        problem.reach_deg(layout.diameters_deg),
        range(len(problem.pinned), len(layout)),
    )

    def margins_at(centres_deg: Floats) -> Floats:
        far_deg = [np.hypot(*(c - p).T).max() for c, p in zip(centres_deg, corners, strict=True)]
        return reach_deg - np.array(far_deg)

    m, start_margins_deg = _model(problem, layout), margins_at(layout.centres_deg)
    _separate(m, problem, layout, keep_tolerance=safe is not None)

    def cut(b: int, corner: Floats, along: Floats) -> None:
        offset = [m.x[b] - float(corner[0]), m.y[b] - float(corner[1])]
        add_proximity_along(m, offset, float(reach_deg[b]) - m.margin[b], along=along)

    for b in free:
        if safe is not None and safe[b]:
            m.margin[b].setlb(min(0.0, float(start_margins_deg[b])))
        # Begin with the stations on the smallest enclosing circle, which is often the answer.
        circle = shapely.minimum_bounding_circle(hulls[b])
        offsets = (
            shapely.get_coordinates(hulls[b] if circle.is_empty else circle.centroid)[0]
            - corners[b]
        )
        for row in np.argsort(-np.hypot(*offsets.T), kind="stable")[:4]:
            angles = np.arctan2(offsets[row, 1], offsets[row, 0]) + _TURNS_RAD
            cut(b, corners[b][row], np.column_stack([np.cos(angles), np.sin(angles)]))
    centres_deg = layout.centres_deg.copy()
    for _ in range(_MOST_CUT_ROUNDS if free else 0):
        if backend.solve(m, control, options=_PRECISE).status != "optimal":
            return layout, start_margins_deg
        centres_deg[free] = [(m.x[b].value, m.y[b].value) for b in free]
        margins_deg = margins_at(centres_deg)
        allowed_deg = np.where(margins_deg > 0, 2e-3 * reach_deg, 1e-3 * TOLERANCE_DEG)
        wrong = [
            b
            for b in free
            if m.margin[b].value - margins_deg[b] > max(allowed_deg[b], -margins_deg[b] / 100)
        ]
        for b in wrong:
            offsets = centres_deg[b] - corners[b]
            for row in np.argsort(-np.hypot(*offsets.T))[:2]:
                if offsets[row].any():
                    cut(b, corners[b][row], offsets[row : row + 1])
        if not wrong:
            break
    return replace(layout, centres_deg=centres_deg), margins_at(centres_deg)


def _model(problem: Problem, layout: Layout) -> Any:
    m, free = pyo.ConcreteModel(), range(len(problem.pinned), len(layout))
    centres, widest = layout.centres_deg.tolist(), problem.diameters_deg[-1]
    room = [widest / 2 * (b in free) for b in range(len(layout))]
    m.x = pyo.Var(
        range(len(layout)), bounds=lambda _, b: (centres[b][0] - room[b], centres[b][0] + room[b])
    )
    m.y = pyo.Var(
        range(len(layout)), bounds=lambda _, b: (centres[b][1] - room[b], centres[b][1] + room[b])
    )
    m.margin = pyo.Var(free, bounds=(-2 * widest, widest))
    # A concave reward, so that no beam's margin is bought with all of another's.
    m.reward = pyo.Var(free)
    m.concave = pyo.ConstraintList()
    for b in free:
        comfortable = _COMFORTABLE_SHARE * float(layout.diameters_deg[b]) / 2
        m.concave.add(m.reward[b] <= 300 * m.margin[b])
        m.concave.add(m.reward[b] <= 10 * m.margin[b])
        m.concave.add(m.reward[b] <= m.margin[b] + 9 * comfortable)
    m.total = pyo.Objective(expr=sum(m.reward.values()), sense=pyo.maximize)
    return m


def _separate(m: Any, problem: Problem, layout: Layout, keep_tolerance: bool) -> None:
    m.apart = pyo.ConstraintList()
    could_meet_deg = (problem.kappa + 1.5) * problem.diameters_deg[-1]
    pairs = cKDTree(layout.centres_deg).query_pairs(could_meet_deg) if problem.kappa else ()
    for b, c in sorted(pairs):
        if layout.reflectors[b] != layout.reflectors[c] or c < len(problem.pinned):
            continue
        dx, dy = layout.centres_deg[c] - layout.centres_deg[b]
        needed_deg = float(problem.separation_deg(*layout.diameters_deg[[b, c]]))
        if keep_tolerance:
            needed_deg = min(needed_deg, float(np.hypot(dx, dy)))
        angle = np.arctan2(dy, dx)
        along = float(np.cos(angle)) * (m.x[c] - m.x[b]) + float(np.sin(angle)) * (m.y[c] - m.y[b])
        m.apart.add(along >= needed_deg)
