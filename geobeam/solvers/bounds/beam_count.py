"""A lower bound on the number of beams that a coverage target takes.

For given duals, the Lagrangian bound is linear in the number of free beams. So one certificate
rules out every number at which that line is below the target. The next one is made for the first
number that is left, as in Newton's method.
"""

import math
from dataclasses import replace

import numpy as np

from geobeam.model.problem import Problem
from geobeam.model.tolerances import BOUND_ROUNDING
from geobeam.solvers.bounds.column_generation import master_for
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import NO_BEAMS
from geobeam.solvers.core.instance import Instance

_ROUNDS_PER_CERTIFICATE = 5
_MIN_KEPT_VALUE = 0.05  # of a column that the next program starts with


def fewest_possible_beams(problem: Problem, target_mbps: float, budget: Budget, work: float) -> int:
    """No layout of fewer beams reaches the target. It looks no further than `problem.beams`."""
    relaxed = replace(problem, required=np.empty(0, np.bool_))
    stations = Instance.for_problem(relaxed)
    fewest = pins = len(problem.pinned)
    columns = NO_BEAMS
    while len(stations) and fewest < problem.beams and work > 0 and not budget.should_stop:
        instance = replace(stations, rules=replace(relaxed, beams=max(fewest, pins + 1)))
        master = master_for(instance, np.concatenate([instance.pinned_beams, columns]), budget)
        for _ in range(_ROUNDS_PER_CERTIFICATE):
            if master.work < work:
                master.advance(with_cuts=False)
        certificate = master.certify()
        work -= master.work
        mbps_per_beam = certificate.duals.beam
        if not 0 < mbps_per_beam < np.inf:
            break
        missing_mbps = target_mbps * (1 - BOUND_ROUNDING) - certificate.bound
        needed = pins + instance.free_beam_count + math.ceil(missing_mbps / mbps_per_beam)
        if needed <= fewest:
            break
        fewest, columns = needed, master.columns[master.values > _MIN_KEPT_VALUE]
    return min(fewest, problem.beams)
