"""The lattice method: the best regular lattice, unimproved, as a baseline for other layouts."""

from dataclasses import replace

import numpy as np

from geobeam.errors import counted
from geobeam.model.layout import renumbered
from geobeam.model.problem import Problem
from geobeam.solvers.auto.fewest_beams import beams_lower_bound, describe_shortfall, left_out
from geobeam.solvers.auto.lattices import LATTICE, LatticeLayout, StationLattices
from geobeam.solvers.auto.method import upper_bound
from geobeam.solvers.budget import Budget
from geobeam.solvers.solution import NoLayoutError, Solution
from geobeam.solvers.step_log import StepLog

UPPER_BOUND = "upper bound"


def solve(
    problem: Problem, budget: Budget, *, seed: int, target_mbps: float | None = None
) -> Solution:
    """The lattice that covers most or, for a target, that reaches it with the fewest beams.

    The bounds hold for any layout, not just for lattices.
    """
    log = StepLog(problem.traffic_mbps.sum())
    lattices = StationLattices(problem, budget, seed=seed, target_mbps=target_mbps)
    with log.timing(LATTICE):
        found = lattices.meeting_the_rules
    if found is None:
        raise _no_lattice(problem, lattices.best[0], target_mbps)
    log.note_layout(LATTICE, found.covered_mbps)
    budget.report("proving", found.covered_mbps, log.bound_mbps)

    layout, assignment = problem.without_empty_beams(found.layout, found.assignment)
    fewest = None
    with log.timing(UPPER_BOUND):
        if target_mbps is not None:
            problem = replace(problem, beams=len(layout))
            fewest = beams_lower_bound(problem, target_mbps, budget)
        if found.covered_mbps < log.bound_mbps:
            log.note_bound(UPPER_BOUND, upper_bound(problem, budget.within(quiet=True)))
    layout, assignment = renumbered(layout, assignment, problem.heaviest_first(layout, assignment))
    return Solution(
        layout,
        assignment,
        log.bound_mbps,
        beams_lower_bound=fewest,
        record=log.record,
        work=lattices.work,
    )


def _no_lattice(problem: Problem, best: LatticeLayout, target_mbps: float | None) -> NoLayoutError:
    remedy = "`method='auto'` is not held to a lattice, and may do better."
    if best.missed_required or target_mbps is None:
        return NoLayoutError(
            f"no lattice that was tried serves every required station. {remedy}"
            f" The best, with {counted(len(best.layout), 'beam')}, leaves out",
            np.flatnonzero(problem.required & (best.assignment == 0)),
        )
    shortfall = describe_shortfall(problem, target_mbps, best.covered_mbps, len(best.layout))
    return NoLayoutError(
        f"no lattice that was tried reaches the target: {shortfall}. {remedy}"
        " That lattice leaves out",
        left_out(problem, best.assignment),
    )
