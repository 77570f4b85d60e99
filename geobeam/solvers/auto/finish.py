"""The last steps of every default plan, which solve the paper's model on the search's layout."""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.evaluator import measure_coverage, reachable_pairs
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem, relative_gap
from geobeam.model.tolerances import BOUND_ROUNDING
from geobeam.solvers.auto.polish import polish
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS, PolishingParams
from geobeam.solvers.paper.centring import narrow_and_centre
from geobeam.solvers.search import greedy
from geobeam.solvers.solution import Solution
from geobeam.solvers.step_log import StepLog

POLISHING = "layout model"
CENTRING = "centring"

_POLISHING_S_PER_BEAM = 0.05  # about what it takes to give every beam a turn
_MIN_CENTRING_S = 0.5  # even after the deadline or Ctrl-C


def finishing_s(problem: Problem, budget: Budget, params: PolishingParams) -> float:
    """The time to keep back from a deadline."""
    polishing_s = _POLISHING_S_PER_BEAM * min(problem.beams, len(problem.points_deg))
    return min(polishing_s, params.work_share * budget.remaining_s) + _centring_s(problem)


def polishing_budget(problem: Problem, budget: Budget) -> Budget:
    """It ends in time for centring."""
    return budget.within(max(0.0, budget.remaining_s - _centring_s(problem)))


def centring_budget(problem: Problem, budget: Budget) -> Budget:
    """It may outlast a deadline or Ctrl-C by a moment."""
    hurried = budget.timed or budget.halted
    return Budget(max(_MIN_CENTRING_S, _centring_s(problem))) if hurried else budget


def _centring_s(problem: Problem) -> float:
    stations = len(problem.points_deg)
    return 0.1 + 0.008 * min(problem.beams, stations) + 5e-6 * stations


def finish(
    problem: Problem,
    found: Solution,
    budget: Budget,
    log: StepLog,
    params: PolishingParams = DEFAULT_PARAMS.polishing,
) -> Solution:
    """The most traffic, then narrow beams, then margin. It never covers less than `found`."""
    with log.timing(POLISHING):
        layout, assignment = without_idle_beams(problem, found.layout, found.assignment)
        # Stations without traffic mean nothing to the search, but spare beams may serve them.
        layout, assignment = without_idle_beams(
            problem, *greedy.complete(problem, layout, assignment)
        )
        budget.report("finishing", problem.covered_mbps(assignment), found.upper_bound_mbps)
        gap = relative_gap(problem.covered_mbps(assignment), found.upper_bound_mbps)
        layout, assignment = polish(
            problem,
            layout,
            assignment,
            polishing_budget(problem, budget),
            work=max(params.min_work, params.work_share * found.work),
            traffic_is_optimal=gap <= BOUND_ROUNDING,
            params=params,
        )
        layout, assignment = without_idle_beams(problem, layout, assignment)
    log.note_layout(POLISHING, problem.covered_mbps(assignment))

    with log.timing(CENTRING):
        layout, assignment = _centre(problem, layout, assignment, centring_budget(problem, budget))
    log.note_layout(CENTRING, problem.covered_mbps(assignment))
    layout, assignment = renumbered(layout, assignment, problem.heaviest_first(layout, assignment))
    budget.report("finishing", problem.covered_mbps(assignment), found.upper_bound_mbps)
    return replace(found, layout=layout, assignment=assignment, record=log.record)


def _centre(
    problem: Problem, layout: Layout, assignment: Ints, budget: Budget
) -> tuple[Layout, Ints]:
    if len(layout) > len(problem.pinned):
        centred = narrow_and_centre(problem, layout, assignment, budget)
        score = measure_coverage(problem, centred, assignment)
        if not score.violations and score.assignment[assignment > 0].all():
            return without_idle_beams(problem, centred, score.assignment)
    return layout, assignment


def without_idle_beams(problem: Problem, layout: Layout, assignment: Ints) -> tuple[Layout, Ints]:
    """Drop each free beam whose stations the others can take over, lightest first."""
    assignment = measure_coverage(problem, layout, assignment).assignment
    stations, beams = reachable_pairs(problem, layout)
    load = problem.loads_mbps(layout, assignment)
    shared = np.bincount(stations, minlength=len(assignment)) > 1
    dispensable = np.setdiff1d(np.arange(len(problem.pinned), len(layout)), assignment[~shared] - 1)
    kept = np.ones(len(layout), np.bool_)
    for beam in dispensable[np.argsort(load[dispensable], kind="stable")]:
        kept[beam] = False
        offers = (assignment[stations] == beam + 1) & kept[beams]
        moved, first = np.unique(stations[offers], return_index=True)
        takers = beams[offers][first]
        new_load = load + np.bincount(takers, problem.traffic_mbps[moved], len(load))
        if len(moved) == np.sum(assignment == beam + 1) and np.all(
            new_load <= problem.max_load_mbps
        ):
            assignment[moved], load = takers + 1, new_load
        else:
            kept[beam] = bool(np.any(assignment == beam + 1))
    return renumbered(layout, assignment, np.flatnonzero(kept))
