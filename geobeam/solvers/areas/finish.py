"""The last steps for service areas: the paper's model, in which each beam keeps its land."""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import shapely

from geobeam.arrays import Floats, Ints
from geobeam.model.faces import land_in_discs
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.solvers.areas.instance import AreaInstance, Scored
from geobeam.solvers.areas.lattices import trim
from geobeam.solvers.auto import polish
from geobeam.solvers.auto.finish import CENTRING, POLISHING, centring_budget, polishing_budget
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS
from geobeam.solvers.paper.centring import narrow_and_centre
from geobeam.solvers.step_log import StepLog


def finish(
    instance: AreaInstance, best: Scored, budget: Budget, log: StepLog, work: float
) -> Scored:
    """Narrow and centre the beams that have room to spare. It never covers less than `best`."""
    beams, params = len(best.layout), DEFAULT_PARAMS.polishing
    with log.timing(POLISHING):
        best = _no_worse(best, trim(instance, best.layout, beams, None))
        problem, layout, assignment, held = _as_stations(instance, best)
        polishing = polishing_budget(problem, budget)
        work = max(params.min_work, params.work_share * work)
        layout, assignment = polish.polish(
            problem, layout, assignment, polishing, work=work, held=held
        )
    with log.timing(CENTRING):
        if len(layout) > len(problem.pinned):
            layout = narrow_and_centre(
                problem, layout, assignment, centring_budget(problem, budget), held
            )
        best = _no_worse(best, instance.score(layout, beams, assignment))
    log.note_layout(POLISHING, best.covered_mbps)

    assert best.score.areas
    problem, assignment = instance.problem, best.score.assignment
    loads_mbps = problem.loads_mbps(best.layout, assignment) + best.score.areas.loads_mbps
    loads_mbps[: len(problem.pinned)] = np.inf
    layout, assignment = renumbered(best.layout, assignment, np.argsort(-loads_mbps, kind="stable"))
    return instance.score(layout, beams, assignment)


def whole_model(problem: Problem, layout: Layout, assignment: Ints) -> pyo.ConcreteModel:
    """The model that `finish` solves. Its objective counts the stations, and holds the land."""
    instance = AreaInstance.of(problem)
    return polish.whole_model(
        *_as_stations(instance, instance.score(layout, len(layout), assignment))
    )


def _no_worse(present: Scored, other: Scored) -> Scored:
    return other if other.valid and other.covered_mbps >= present.covered_mbps else present


def _as_stations(
    instance: AreaInstance, scored: Scored
) -> tuple[Problem, Layout, Ints, list[Floats]]:
    """The problem without areas, its layout and assignment, and the points that each beam holds.

    A beam holds the corners of its land's convex hull. One that this leaves no room is pinned.
    """
    problem, layout = instance.problem, scored.layout
    reach_deg = np.maximum(problem.reach_deg(layout.diameters_deg), 0)
    hulls = land_in_discs(instance.areas, layout.centres_deg, reach_deg)
    fixed = shapely.minimum_bounding_radius(hulls) > instance.params.tight_share * reach_deg
    fixed[: len(problem.pinned)] = True
    order = np.argsort(~fixed, kind="stable")
    layout, assignment = renumbered(layout, scored.score.assignment, order)
    pinned = layout.take(np.arange(fixed.sum()))
    held = [np.unique(shapely.get_coordinates(hull), axis=0) for hull in hulls[order]]
    return replace(problem.without_areas(), pinned=pinned), layout, assignment, held
