"""The default method: search and prove side by side, then finish. See docs/method.md."""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.auto.driver import Driver
from geobeam.solvers.auto.finish import finish, finishing_s
from geobeam.solvers.auto.lattices import StationLattices
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS, Params
from geobeam.solvers.core.work import default_work
from geobeam.solvers.solution import Solution
from geobeam.solvers.step_log import StepLog

_BOUND_EFFORT = 0.1


def solve(
    problem: Problem,
    budget: Budget,
    *,
    seed: int = 0,
    start: Layout | None = None,
    start_assignment: Ints | None = None,
    effort: float = 1.0,
    params: Params = DEFAULT_PARAMS,
    log: StepLog | None = None,
) -> Solution:
    """The best layout found, never worse than a `start` that obeys the rules, and a bound.

    With a deadline it goes on until proof or deadline. Without, `effort` scales its work.
    A caller with steps of its own passes the `log` that they share.
    """
    log = log or StepLog(problem.traffic_mbps.sum())
    if budget.timed:
        remaining_s, reserve_s = (
            budget.remaining_s,
            finishing_s(problem, budget, params.polishing),
        )
        searching = budget.within(max(remaining_s - reserve_s, remaining_s / 2))
        work = None
    else:
        searching = budget
        work = effort * default_work(len(problem.points_deg))
    driver = Driver(problem, searching, seed=seed, params=params, log=log)
    lattices = StationLattices(problem, searching, seed=seed, effort=effort, params=params.lattice)
    found = driver.run(start, start_assignment, work=work, lattices=lattices)
    return finish(problem, found, budget, log, params.polishing)


def upper_bound(problem: Problem, budget: Budget) -> float:
    """A bound on the exact problem, from a short run."""
    none_required = replace(problem, required=np.empty(0, np.bool_))
    work = _BOUND_EFFORT * default_work(len(problem.points_deg))
    return Driver(none_required, budget, seed=0).run(work=work).upper_bound_mbps
