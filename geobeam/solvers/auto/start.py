"""A valid layout to start from: the pinned beams, and what can be kept of a given layout."""

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import counted, first_few
from geobeam.model.evaluator import antenna_violations, clashing_pairs, measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.budget import Budget
from geobeam.solvers.fixed_layout.reflectors import choose_reflectors
from geobeam.solvers.solution import NoLayoutError


def valid_part(
    problem: Problem, start: Layout | None, assignment: Ints | None, budget: Budget
) -> tuple[Layout, Ints | None]:
    """The pinned beams, then as many of the start's beams as obey the rules, heaviest first.

    The assignment is returned only if the start is kept whole.
    """
    if start is not None and not any(antenna_violations(problem, start)):
        return start, assignment
    pins = pins_with_reflectors(problem, budget)
    if start is None:
        return pins, None
    loads_mbps = problem.loads_mbps(start, measure_coverage(problem, start, assignment).assignment)
    offered = pins.join(start.take(np.argsort(-loads_mbps, kind="stable")))
    kept = np.isin(offered.diameters_deg, problem.diameters_deg)
    kept &= (offered.reflectors >= 1) & (offered.reflectors <= problem.reflectors)
    kept[: len(pins)] = True
    # The pairs are sorted, so whether a beam stays is known before it can oust a later one.
    for earlier, later in clashing_pairs(problem, offered):
        kept[later] &= not kept[earlier]
    return offered.take(np.flatnonzero(kept)[: problem.beams]), None


def pins_with_reflectors(problem: Problem, budget: Budget) -> Layout:
    """The pinned beams, each on a reflector. Raises `NoLayoutError` if some must clash."""
    choice = choose_reflectors(problem, problem.pinned, budget)
    if len(clashing := clashing_pairs(problem, choice.layout)):
        pairs_named = first_few(f"{b + 1} and {c + 1}" for b, c in clashing)
        clash_given = bool(problem.pinned.reflectors[clashing].all(axis=1).any())
        proven = choice.clash_proven or clash_given
        raise NoLayoutError(
            f"the pinned beams crowd {counted(problem.reflectors, 'reflector')}:"
            f" {'at best' if proven else 'so far'}, beams {pairs_named} share one"
            " and are too close",
            proven=proven,
        )
    return choice.layout
