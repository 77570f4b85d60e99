"""Give a finished layout the colours and the assignment that deliver the most."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Ints
from geobeam.model.evaluator import measure_coverage, only_busy_beams
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.steps import Step
from geobeam.radio.offered_links import OfferedLinks
from geobeam.solvers import jit
from geobeam.solvers.budget import WORK_PER_SECOND, Budget
from geobeam.solvers.goals.delivery import annealing
from geobeam.solvers.goals.delivery.instance import Coloured, DeliveryInstance
from geobeam.solvers.goals.delivery.params import PARAMS
from geobeam.solvers.scoring.assignment import best_sharing
from geobeam.solvers.scoring.scorer import Scored, Scorer
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.solution import Solution, Start

COLOURING = "colouring"

_ROUGH_WORK_SHARE = 0.75
_SEARCH_TIME_SHARE = 0.5  # of the time until a deadline; the exact links need the rest
_REHEATING = 1 / 8  # of the first temperature, on the finer instance
_MOST_TIME_SHARE = 0.25  # of the time until a deadline, that a solve for coverage leaves
_MOST_AREA_BEAMS = 1000  # for that estimate, where the mission sets no number
_S_PER_LINK = 1e-7  # a station and a beam, for the links and for their linear program
_SAME_BEAM_DIAMETERS = 0.25  # a beam that has moved less than this is still the start's beam


def before_colouring(problem: Problem, budget: Budget) -> Budget:
    """The budget of a solve for coverage, which leaves time to colour its layout."""
    jit.start([annealing.warm_up])
    stations = len(problem.points_deg)
    beams = min(problem.beams, _MOST_AREA_BEAMS if problem.areas else stations)
    needed_s = colouring_work(beams) / WORK_PER_SECOND + _S_PER_LINK * beams * stations
    return budget.before(min(needed_s, _MOST_TIME_SHARE * budget.remaining_s))


def with_colours(
    scorer: Scorer, found: Solution, start: Start | None, budget: Budget, seed: int
) -> Solution:
    """A layout that was planned for coverage, with its links. It covers no less afterwards.

    Pinned beams keep the colours that they state, and so do the beams that are left of a `start`.
    """
    began_s, problem = budget.elapsed_s, scorer.problem
    coverage = measure_coverage(problem, found.layout, found.assignment)
    layout, assignment = only_busy_beams(problem, found.layout, coverage)
    budget.report(COLOURING, coverage.covered_mbps, found.upper_bound_mbps)
    stated = np.zeros((2, len(layout)), np.int64)
    if start and len(given := start.layout) and len(layout):
        apart_deg, nearest = cKDTree(layout.centres_deg).query(given.centres_deg)
        same = np.flatnonzero(apart_deg <= _SAME_BEAM_DIAMETERS * given.diameters_deg)
        same = same[np.argsort(-apart_deg[same], kind="stable")]  # the closest is written last
        stated[:, nearest[same]] = given.bands[same], given.polarizations[same]
    layout = replace(layout, bands=stated[0], polarizations=stated[1])
    layout = layout.with_colours_of(problem.pinned)
    scored = choose_colours(scorer, layout, assignment, budget, seed=seed, keep_covered=True)
    steps = (*found.record.steps, Step(COLOURING, elapsed_s=budget.elapsed_s - began_s))
    return replace(
        found,
        layout=scored.layout,
        assignment=scored.assignment,
        sharing=scored.sharing,
        record=replace(found.record, steps=steps),
    )


def choose_colours(
    scorer: Scorer,
    layout: Layout,
    assignment: Ints | None,
    budget: Budget,
    *,
    seed: int = 0,
    keep_covered: bool = False,
) -> Scored:
    """The best colours and assignment found. Bands and polarizations that beams state are kept.

    `assignment` is a proposal. With `keep_covered`, each station that it serves keeps some beam.
    """
    downlink = scorer.downlink
    assert downlink
    sizes_deg = tuple(np.unique(layout.diameters_deg).tolist()) or downlink.problem.diameters_deg
    fixed = replace(layout, reflectors=np.maximum(layout.reflectors, 1))
    rules = replace(
        downlink.problem, pinned=fixed, beams=max(1, len(layout)), diameters_deg=sizes_deg
    )
    rough = DeliveryInstance.of(downlink, rules, PARAMS.colouring[0])
    problem, found = rough, rough.coloured(layout, assignment)
    if len(layout) and not budget.should_stop and jit.ready([annealing.warm_up], budget):
        budget = budget.brief()
        work = min(budget.effort, 1) * colouring_work(len(layout))
        work = min(work, budget.affordable_work(_SEARCH_TIME_SHARE))
        annealer = Annealer(np.random.default_rng(seed), budget)
        found = recolour(annealer, rough, found, _ROUGH_WORK_SHARE * work)
        problem = DeliveryInstance.of(downlink, rules, PARAMS.colouring[1])
        found = problem.coloured(rough.layout(found), rough.assignment(found))
        found = recolour(annealer, problem, found, (1 - _ROUGH_WORK_SHARE) * work, _REHEATING)
    chosen = problem.layout(found)
    offered = OfferedLinks.of(
        downlink, replace(layout, bands=chosen.bands, polarizations=chosen.polarizations)
    )
    proposals = [problem.assignment(found), assignment]
    covered = assignment > 0 if keep_covered and assignment is not None else None
    return scorer.score_sharing(best_sharing(offered, proposals, budget, keep_covered=covered))


def colouring_work(beam_count: int) -> float:
    work = PARAMS.colouring_work_per_beam * beam_count
    return float(np.clip(work, PARAMS.min_colouring_work, PARAMS.max_colouring_work))


def recolour(
    annealer: Annealer, pinned: DeliveryInstance, start: Coloured, work: float, heat: float = 1.0
) -> Coloured:
    """Anneal the colours and the assignment of an instance whose beams are all pinned."""
    start = annealing.with_value(pinned, start)
    unit = annealing.beam_value(pinned, start)
    first, last = PARAMS.colouring_temperatures
    schedule = Schedule(
        work=work, first_temperature=heat * first * unit, last_temperature=last * unit
    )
    return max(start, annealing.anneal(annealer, pinned, start, schedule), key=lambda c: c.value)
