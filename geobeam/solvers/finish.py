"""The last step of every default plan: no idle beam, no wasted width, the most margin."""

import numpy as np

from geobeam.arrays import Ints
from geobeam.evaluator import judge, reachable_pairs
from geobeam.layout import Layout, Problem, renumbered
from geobeam.solvers import centring, greedy
from geobeam.solvers.control import Control


def finish(
    problem: Problem, layout: Layout, serving: Ints, control: Control
) -> tuple[Layout, Ints]:
    """A layout that serves at least the same stations, and its assignment."""
    layout, serving = without_idle_beams(problem, layout, serving)
    # Stations without traffic mean nothing to the search, but spare beams may as well serve them.
    layout, serving = without_idle_beams(problem, *greedy.filled(problem, layout, serving))
    if len(layout) > len(problem.pinned):
        centred = centring.narrowed(problem, layout, serving, control)
        score = judge(problem, centred, serving)
        if not score.violations and score.serving[serving > 0].all():
            layout, serving = without_idle_beams(problem, centred, score.serving)
    return renumbered(layout, serving, problem.heaviest_first(layout, serving))


def without_idle_beams(problem: Problem, layout: Layout, serving: Ints) -> tuple[Layout, Ints]:
    """Drop each free beam whose stations the others can take over, lightest first."""
    serving = judge(problem, layout, serving).serving
    stations, beams = reachable_pairs(problem, layout)
    load = problem.loads_mbps(layout, serving)
    shared = np.bincount(stations, minlength=len(serving)) > 1
    doubtful = np.setdiff1d(np.arange(len(problem.pinned), len(layout)), serving[~shared] - 1)
    kept = np.ones(len(layout), np.bool_)
    for beam in doubtful[np.argsort(load[doubtful], kind="stable")]:
        kept[beam] = False
        offers = (serving[stations] == beam + 1) & kept[beams]
        moved, first = np.unique(stations[offers], return_index=True)
        takers = beams[offers][first]
        new_load = load + np.bincount(takers, problem.traffic_mbps[moved], len(load))
        if len(moved) == np.sum(serving == beam + 1) and np.all(new_load <= problem.capacity_mbps):
            serving[moved], load = takers + 1, new_load
        else:
            kept[beam] = bool(np.any(serving == beam + 1))
    return renumbered(layout, serving, np.flatnonzero(kept))
