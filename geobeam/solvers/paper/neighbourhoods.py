"""Solve the paper's model around a layout: whole if it is small, else by neighbourhoods."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.model.tolerances import TOLERANCE_DEG
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS, PolishingParams
from geobeam.solvers.paper.centring import Held
from geobeam.solvers.paper.polishing import Polishing, influence_deg


def polish(
    problem: Problem,
    layout: Layout,
    assignment: Ints,
    budget: Budget,
    *,
    work: float,
    traffic_is_optimal: bool = False,
    held: Held = None,
    params: PolishingParams = DEFAULT_PARAMS.polishing,
    accept: Callable[[Layout, Ints], bool] | None = None,
) -> tuple[Layout, Ints]:
    """A layout with more traffic, or else with narrower beams, and its assignment.

    It stops when no model improves on the layout, or after the model that uses up `work`.
    If there is an `accept`, a better layout is kept only if that says so.
    """
    if traffic_is_optimal:
        params = replace(params, unserved_per_beam=0)
    free = np.arange(len(problem.pinned), len(layout))
    count = len(free) if len(free) <= params.whole_beams else params.neighbourhood_beams
    waiting = _most_promising_first(problem, layout, assignment, traffic_is_optimal)
    while len(waiting) and work > 0 and not budget.should_stop:
        apart_deg = np.hypot(*(layout.centres_deg[free] - layout.centres_deg[waiting[0]]).T)
        own = free[np.argsort(apart_deg, kind="stable")[:count]]
        part = _Neighbourhood.around(problem, layout, own, assignment, params)
        part_held = held and [held[row] for row in part.beams]
        polishing = Polishing(part.problem, *part.of(layout, assignment), params, part_held)
        if not (better := polishing.maximise_traffic(budget)):
            # After a gain in traffic the beams stay in the queue, since they may now move on.
            waiting = waiting[~np.isin(waiting, own)]
            better = polishing.minimise_diameters(budget)
        if better:
            changed = part.put_back(layout, assignment, *better)
            if accept is None or accept(*changed):
                layout, assignment = changed
            else:
                waiting = waiting[~np.isin(waiting, own)]
        work -= polishing.work
    return layout, assignment


def whole_model(
    problem: Problem, layout: Layout, assignment: Ints, held: Held = None
) -> pyo.ConcreteModel:
    """The model that `polish` solves, with all of the layout's free beams in it."""
    return Polishing(problem, layout, assignment, DEFAULT_PARAMS.polishing, held).model.pyomo


def _most_promising_first(
    problem: Problem, layout: Layout, assignment: Ints, traffic_is_optimal: bool
) -> Ints:
    """The free beams: first those that barely miss a heavy station, then the lightly loaded."""
    promise: Floats = np.zeros(len(layout))
    unserved = np.flatnonzero((assignment == 0) & problem.fits_capacity)
    if len(unserved) and not traffic_is_optimal:
        apart_deg, nearest = cKDTree(problem.points_deg[unserved]).query(layout.centres_deg)
        miss_deg = np.maximum(apart_deg - problem.reach_deg(layout.diameters_deg), TOLERANCE_DEG)
        promise = problem.traffic_mbps[unserved[nearest]] / miss_deg
    order = np.lexsort((problem.loads_mbps(layout, assignment), -promise))
    return order[order >= len(problem.pinned)]


@dataclass(frozen=True, eq=False)
class _Neighbourhood:
    """Some beams as a problem of their own, in which the beams around them are pinned."""

    problem: Problem
    beams: Ints
    """The whole layout's row for each of its beams."""
    stations: Ints
    """The whole problem's row for each of its stations."""

    @classmethod
    def around(
        cls,
        whole: Problem,
        layout: Layout,
        own: Ints,
        assignment: Ints,
        params: PolishingParams,
    ) -> "_Neighbourhood":
        centres_deg, border_deg = layout.centres_deg[own], influence_deg(whole, params)
        near = cKDTree(centres_deg).query(layout.centres_deg)[0] <= border_deg
        neighbours = np.setdiff1d(np.flatnonzero(near), own)
        low_deg = centres_deg.min(axis=0) - border_deg
        high_deg = centres_deg.max(axis=0) + border_deg
        in_box = np.all((whole.points_deg >= low_deg) & (whole.points_deg <= high_deg), axis=1)
        # A neighbour comes with all its stations, or its load would be wrong.
        stations = np.flatnonzero(np.where(assignment > 0, near[assignment - 1], in_box))
        problem = replace(
            whole,
            points_deg=whole.points_deg[stations],
            traffic_mbps=whole.traffic_mbps[stations],
            required=whole.required[stations],
            pinned=layout.take(neighbours),
        )
        return cls(problem, np.r_[neighbours, own], stations)

    def of(self, layout: Layout, assignment: Ints) -> tuple[Layout, Ints]:
        """The neighbourhood's part of the whole layout and assignment."""
        return renumbered(layout, assignment[self.stations], self.beams)

    def put_back(
        self, layout: Layout, assignment: Ints, part: Layout, part_assignment: Ints
    ) -> tuple[Layout, Ints]:
        """The whole layout and assignment, with this part in place of the old one."""
        rows = np.arange(len(layout))
        rows[self.beams] = len(layout) + np.arange(len(part))
        assignment = assignment.copy()
        assignment[self.stations] = np.r_[0, self.beams + 1][part_assignment]
        return layout.join(part).take(rows), assignment
