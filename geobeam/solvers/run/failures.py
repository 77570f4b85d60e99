"""Why a run has no layout to give, in words that claim no more than is proven."""

import math

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import counted, first_few
from geobeam.model.objective import VERBS
from geobeam.model.problem import Problem
from geobeam.model.settings import MAX_BEAMS
from geobeam.model.tolerances import BOUND_ROUNDING
from geobeam.solvers.run.best import Best
from geobeam.solvers.run.goal import Goal
from geobeam.solvers.scoring.scorer import Scored
from geobeam.solvers.solution import NoLayoutError

_LATTICE_REMEDY = "`method='auto'` is not held to a lattice, and may do better. "


def required_not_served(problem: Problem, best: Best, kind: str) -> NoLayoutError:
    """The error for a best layout that misses something required. `kind` is layout or lattice."""
    stations, areas = _short_of_required(problem, best.scored)
    missed = [f"the required areas {first_few(areas, 20)}"] if areas else []
    missed += ["these required stations"] if len(stations) else []
    reason = (
        f"the best {kind} so far, with {counted(len(best.scored.layout), 'beam')},"
        f" does not fully serve {' and '.join(missed)}"
    )
    if best.impossible:
        beams = _beams_allowed(problem, best.scored)
        fault = f"what is required does not all fit in {beams} under these rules"
        reason = f"{fault}. {reason[0].upper()}{reason[1:]}"
    elif kind == "lattice":
        reason = f"no lattice that was tried is valid. {_LATTICE_REMEDY}T{reason[1:]}"
    return _with_attempt(NoLayoutError(reason, stations, proven=best.impossible), best)


def target_missed(goal: Goal, best: Best, kind: str) -> NoLayoutError:
    """The error for a best layout that does not reach the target."""
    problem, scored, objective = goal.problem, best.scored, goal.scorer.objective
    if not scored.valid and (best.impossible or not best.refuted):
        return required_not_served(problem, best, kind)
    assert best.target_mbps is not None
    total_mbps = problem.total_mbps
    # Rounded down, so that a near miss does not read as the target.
    percent = math.floor(1e4 * scored.traffic_mbps / total_mbps * (1 + BOUND_ROUNDING)) / 100
    reason = (
        f"the target is {100 * best.target_mbps / total_mbps:g}% {objective}"
        f" ({best.target_mbps:,.1f} Mbit/s), and the best {kind} found {VERBS[objective]}"
        f" {percent:.2f}% ({scored.traffic_mbps:,.1f} Mbit/s)"
        f"{'' if scored.valid else ', but not all that is required,'}"
        f" with {counted(len(scored.layout), 'beam')}. "
    )
    if best.bound_mbps < total_mbps:
        reason += (
            f"With {_beams_allowed(problem, best.scored)},"
            f" at most {max(best.bound_mbps, 0):,.1f} Mbit/s can be {objective}. "
        )
    reason += _LATTICE_REMEDY * (kind == "lattice" and not best.refuted) + goal.remedy
    left_out = np.flatnonzero((scored.assignment == 0) & (problem.traffic_mbps > 0))
    left_out = left_out[np.argsort(-problem.traffic_mbps[left_out], kind="stable")]
    reason += f". That {kind} leaves out" if len(left_out) else ""
    return _with_attempt(NoLayoutError(reason, left_out, proven=best.refuted), best)


def _with_attempt(error: NoLayoutError, best: Best) -> NoLayoutError:
    error.attempt = best.solution() if best.scored.obeys_antenna_rules else None
    return error


def _beams_allowed(problem: Problem, scored: Scored) -> str:
    divisible = problem.areas or (
        scored.sharing and scored.sharing.offered.downlink.payload.is_fair
    )
    one_each = not divisible and problem.beams > len(problem.pinned) + len(problem.points_deg)
    unlimited = one_each or problem.beams >= MAX_BEAMS
    return "any number of beams" if unlimited else counted(problem.beams, "beam")


def _short_of_required(problem: Problem, scored: Scored) -> tuple[Ints, list[str]]:
    """The rows of the required stations that lack traffic, and the names of such areas."""
    stations, areas = np.flatnonzero(problem.required & (scored.assignment == 0)), np.empty(0, int)
    if problem.areas and scored.coverage.areas:
        areas = np.flatnonzero(problem.areas.required & (scored.coverage.areas.shares < 1))
    if scored.sharing:
        stations = np.union1d(stations, scored.sharing.short_required_stations)
        areas = np.union1d(areas, scored.sharing.short_required_areas)
    return stations, [problem.areas.names[row] for row in areas.tolist() if problem.areas]
