"""The default method: cover, place, search and finish. See docs/method.md."""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.auto.driver import Run
from geobeam.solvers.auto.finish import finish
from geobeam.solvers.control import Control
from geobeam.solvers.solution import Solution

_BOUND_EFFORT = 0.1
_LEAST_FINISH_S = 0.5  # even after the deadline or Ctrl-C


def solve(
    problem: Problem,
    control: Control,
    *,
    seed: int = 0,
    start: Layout | None = None,
    start_assignment: Ints | None = None,
    effort: float = 1.0,
    threads: int = 2,
) -> Solution:
    """The best layout found, never worse than a `start` that obeys the rules, and a bound.

    With a deadline it goes on until proof or deadline. Without, `effort` scales its work.
    """
    reserve_s = finishing_s(problem)
    if control.timed:
        searching = control.within(max(control.remaining_s - reserve_s, control.remaining_s / 2))
    else:
        searching = control
    work = None if control.timed else effort * default_work(problem)
    run = Run(problem, searching, seed=seed, threads=threads)
    return finished(problem, run.improve(start, start_assignment, work), control)


def upper_bound(problem: Problem, control: Control) -> float:
    """A bound on the exact problem, from a short run."""
    relaxed = replace(problem, required=np.empty(0, np.bool_))
    run = Run(relaxed, control, seed=0, threads=1)
    return run.improve(None, None, _BOUND_EFFORT * default_work(problem)).upper_bound_mbps


def default_work(problem: Problem) -> float:
    """About 8 s for 300 stations and 25 s for 5,000, and slowly more from there."""
    stations = max(1, len(problem.points_deg))
    return 6.5e9 * (min(stations, 5000) / 300) ** 0.4 * max(1, stations / 5000) ** 0.15


def finishing_s(problem: Problem) -> float:
    """The time to keep back from a deadline for `finished`."""
    stations = len(problem.points_deg)
    return 0.1 + 0.008 * min(problem.beams, stations) + 5e-6 * stations


def finished(problem: Problem, found: Solution, control: Control) -> Solution:
    """The solution after the last step, which may outlast a stop by a moment."""
    hurried = control.timed or control.halted
    last_step = Control(max(_LEAST_FINISH_S, finishing_s(problem))) if hurried else control
    layout, assignment = finish(problem, found.layout, found.assignment, last_step)
    control.report("finishing", problem.traffic_mbps[assignment > 0].sum(), found.upper_bound_mbps)
    return replace(found, layout=layout, assignment=assignment)
