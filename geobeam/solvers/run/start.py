"""The first layouts: the pinned beams, what can be kept of a given layout, and greedy beams."""

import numpy as np

from geobeam.errors import counted, first_few
from geobeam.model.evaluator import antenna_violations, clashing_pairs, measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.budget import Budget
from geobeam.solvers.fixed_layout.reflectors import choose_reflectors
from geobeam.solvers.run.best import Best
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.search import greedy
from geobeam.solvers.solution import NoLayoutError, Start

START = "start"
GREEDY = "greedy"


def offer_first_layouts(
    scorer: Scorer, best: Best, start: Start | None, budget: Budget, samples: Problem | None = None
) -> None:
    """It needs no compiled code. `samples` has the stations, then others that stand for areas."""
    problem = scorer.problem.without_areas()
    with best.log.timing(START):
        layout, assignment = valid_part(problem, start, budget)
        best.offer(START, scorer.score(layout, assignment))
    with best.log.timing(GREEDY):
        completed, proposed = greedy.complete(
            samples or problem, layout, None if samples else assignment
        )
        if len(completed) > len(layout):
            best.offer(GREEDY, scorer.score(completed, proposed[: len(problem.points_deg)]))


def valid_part(problem: Problem, start: Start | None, budget: Budget) -> Start:
    """The pinned beams, then as many of the start's beams as obey the rules, heaviest first.

    The assignment is returned only if the start is kept whole.
    """
    if start and not any(antenna_violations(problem, start.layout)):
        return start
    pins = pins_with_reflectors(problem, budget)
    if not start:
        return Start(pins)
    loads_mbps = problem.loads_mbps(start.layout, measure_coverage(problem, *start).assignment)
    offered = pins.join(start.layout.take(np.argsort(-loads_mbps, kind="stable")))
    kept = np.isin(offered.diameters_deg, problem.diameters_deg)
    kept &= (offered.reflectors >= 1) & (offered.reflectors <= problem.reflectors)
    kept &= ~problem.on_wrong_reflector(offered)
    kept[: len(pins)] = True
    # The pairs are sorted, so whether a beam stays is known before it can oust a later one.
    for earlier, later in clashing_pairs(problem, offered):
        kept[later] &= not kept[earlier]
    return Start(offered.take(np.flatnonzero(kept)[: problem.beams]))


def pins_with_reflectors(problem: Problem, budget: Budget) -> Layout:
    """The pinned beams, each on a reflector. Raises `NoLayoutError` if some must clash."""
    choice = choose_reflectors(problem, problem.pinned, budget)
    if len(clashing := clashing_pairs(problem, choice.layout)):
        pairs_named = first_few(" and ".join(map(problem.pinned.label, pair)) for pair in clashing)
        clash_given = bool(problem.pinned.reflectors[clashing].all(axis=1).any())
        proven = choice.clash_proven or clash_given
        raise NoLayoutError(
            f"the pinned beams crowd {counted(problem.reflectors, 'reflector')}:"
            f" {'at best' if proven else 'so far'}, beams {pairs_named} share one"
            " and are too close",
            proven=proven,
        )
    return choice.layout
