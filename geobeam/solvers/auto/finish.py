"""The last step of every default plan: no idle beam, no wasted width, the most margin."""

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.evaluator import reachable_pairs, score_layout
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.solvers.control import Control
from geobeam.solvers.paper import centring
from geobeam.solvers.search import greedy


def finish(
    problem: Problem, layout: Layout, assignment: Ints, control: Control
) -> tuple[Layout, Ints]:
    """A layout that serves at least the same stations, and its assignment."""
    layout, assignment = without_idle_beams(problem, layout, assignment)
    # Stations without traffic mean nothing to the search, but spare beams may as well serve them.
    layout, assignment = without_idle_beams(problem, *greedy.filled(problem, layout, assignment))
    if len(layout) > len(problem.pinned):
        centred = centring.narrowed(problem, layout, assignment, control)
        score = score_layout(problem, centred, assignment)
        if not score.violations and score.assignment[assignment > 0].all():
            layout, assignment = without_idle_beams(problem, centred, score.assignment)
    return renumbered(layout, assignment, problem.heaviest_first(layout, assignment))


def without_idle_beams(problem: Problem, layout: Layout, assignment: Ints) -> tuple[Layout, Ints]:
    """Drop each free beam whose stations the others can take over, lightest first."""
    assignment = score_layout(problem, layout, assignment).assignment
    stations, beams = reachable_pairs(problem, layout)
    load = problem.loads_mbps(layout, assignment)
    shared = np.bincount(stations, minlength=len(assignment)) > 1
    doubtful = np.setdiff1d(np.arange(len(problem.pinned), len(layout)), assignment[~shared] - 1)
    kept = np.ones(len(layout), np.bool_)
    for beam in doubtful[np.argsort(load[doubtful], kind="stable")]:
        kept[beam] = False
        offers = (assignment[stations] == beam + 1) & kept[beams]
        moved, first = np.unique(stations[offers], return_index=True)
        takers = beams[offers][first]
        new_load = load + np.bincount(takers, problem.traffic_mbps[moved], len(load))
        if len(moved) == np.sum(assignment == beam + 1) and np.all(
            new_load <= problem.capacity_mbps
        ):
            assignment[moved], load = takers + 1, new_load
        else:
            kept[beam] = bool(np.any(assignment == beam + 1))
    return renumbered(layout, assignment, np.flatnonzero(kept))
