"""A lower bound on the number of beams that a target takes.

For given duals, the Lagrangian bound is linear in the number of free beams. So one certificate
rules out every number at which that line is below the target. The next one is made for the first
number that is left, as in Newton's method.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geobeam.model.tolerances import BOUND_ROUNDING
from geobeam.solvers.bounds.column_generation import ColumnGeneration, master_for
from geobeam.solvers.bounds.tightening import certificate_after
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import NO_BEAMS, Beams
from geobeam.solvers.core.instance import Instance

_ROUNDS_PER_CERTIFICATE = 5
_MIN_KEPT_VALUE = 0.05  # of a column that the next program starts with


def fewest_possible_beams(
    stations: Instance,
    target: float,
    budget: Budget,
    work: float,
    *,
    at_least: int = 0,
    master_of: Callable[[Instance, Beams, Budget], ColumnGeneration] = master_for,
) -> int:
    """No fewer beams serve this weight. It looks no further than the instance's own number.

    `at_least` is known already. `master_of` makes a master program from its first columns.
    """
    rules, pins, columns = stations.rules, stations.pin_count, NO_BEAMS
    fewest = max(pins, at_least)
    while len(stations) and fewest < rules.beams and work > 0 and not budget.should_stop:
        instance = replace(stations, rules=replace(rules, beams=max(fewest, pins + 1)))
        master = master_of(instance, np.concatenate([instance.pinned_beams, columns]), budget)
        certificate = certificate_after(
            master, budget, _ROUNDS_PER_CERTIFICATE, work, with_cuts=False
        )
        work -= master.work
        weight_per_beam = certificate.duals.beam
        if not 0 < weight_per_beam < np.inf:
            break
        missing = target * (1 - BOUND_ROUNDING) - certificate.bound
        needed = pins + instance.free_beam_count + math.ceil(missing / weight_per_beam)
        if needed <= fewest:
            break
        fewest, columns = needed, master.columns[master.values > _MIN_KEPT_VALUE]
    return min(fewest, rules.beams)
