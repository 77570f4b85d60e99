"""Give a finished layout the colours, the powers and the assignment that deliver the most."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Ints
from geobeam.model.evaluator import measure_coverage, only_busy_beams
from geobeam.model.layout import RADIO_CHOICES, Layout
from geobeam.model.payload import Payload
from geobeam.model.problem import Problem
from geobeam.model.steps import Step
from geobeam.radio.offered_links import OfferedLinks
from geobeam.solvers import jit
from geobeam.solvers.budget import WORK_PER_SECOND, Budget
from geobeam.solvers.goals.delivery import annealing
from geobeam.solvers.goals.delivery.instance import Coloured, DeliveryInstance
from geobeam.solvers.goals.delivery.params import PARAMS
from geobeam.solvers.run.best import merit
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
_OFFER_WORTH = 1e-3
_SAME_BEAM_DIAMETERS = 0.25  # a beam that has moved less than this is still the start's beam


def before_colouring(problem: Problem, budget: Budget) -> Budget:
    """The budget of a solve for coverage, which leaves time to colour its layout."""
    jit.start([annealing.warm_up])
    stations = len(problem.points_deg)
    beams = min(problem.beams, _MOST_AREA_BEAMS if problem.areas else stations)
    needed_s = colouring_work(beams) / WORK_PER_SECOND + _S_PER_LINK * beams * stations
    return budget.before(min(needed_s, _MOST_TIME_SHARE * budget.remaining_s))


def with_colours(
    scorer: Scorer,
    found: Solution,
    start: Start | None,
    budget: Budget,
    seed: int,
    *,
    keep_idle: bool = False,
) -> Solution:
    """A layout that was planned for coverage, with its links. It covers no less afterwards.

    Pinned beams keep what they state. The beams that are left of a `start` keep their colours.
    """
    began_s, problem = budget.elapsed_s, scorer.problem
    coverage = measure_coverage(problem, found.layout, found.assignment)
    layout, assignment = found.layout, coverage.assignment
    if not keep_idle:
        layout, assignment = only_busy_beams(problem, layout, coverage)
    budget.report(COLOURING, coverage.covered_mbps, found.upper_bound_mbps)
    stated = np.zeros((2, len(layout)), np.int64)
    if start and len(given := start.layout) and len(layout):
        apart_deg, nearest = cKDTree(layout.centres_deg).query(given.centres_deg)
        same = np.flatnonzero(apart_deg <= _SAME_BEAM_DIAMETERS * given.diameters_deg)
        same = same[np.argsort(-apart_deg[same], kind="stable")]  # the closest is written last
        stated[:, nearest[same]] = given.bands[same], given.polarizations[same]
    layout = replace(layout, bands=stated[0], polarizations=stated[1])
    layout = layout.with_choices_of(problem.pinned)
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
    """The best colours, powers and assignment found. What the beams state of those is kept.

    `assignment` is a proposal. With `keep_covered`, each station that it serves keeps some beam.
    """
    downlink = scorer.downlink
    assert downlink
    if downlink.payload.is_fair and _is_all_stated(downlink.payload, layout):
        return scorer.score(layout, budget=budget)
    rules = _pinning(downlink.problem, layout)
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
    offered = OfferedLinks.of(downlink, _with_choices(layout, problem.layout(found)))
    proposals = [problem.assignment(found), assignment]
    covered = assignment > 0 if keep_covered and assignment is not None else None
    scored = scorer.score_sharing(best_sharing(offered, proposals, budget, keep_covered=covered))
    return offering_most(scorer, scored, layout, budget)


def offering_most(scorer: Scorer, scored: Scored, stated: Layout, budget: Budget) -> Scored:
    """The same beams, with the colours and powers that offer the most and deliver no less.

    The first beams keep what `stated` states of them.
    """
    downlink, layout = scorer.downlink, scored.layout
    assert downlink
    bare = Layout(layout.centres_deg, layout.diameters_deg, layout.reflectors).with_choices_of(
        stated
    )
    if _is_all_stated(downlink.payload, bare):
        return scored
    if budget.should_stop or not jit.ready([annealing.warm_up], budget):
        return scored
    detail = PARAMS.fine_for_areas if downlink.problem.areas else PARAMS.exact
    problem = DeliveryInstance.of(downlink, _pinning(downlink.problem, bare), detail)
    traffic_mbps, top_mbps = problem.terminals.traffic_mbps, downlink.modcods.rates_mbps[-1]
    # All that a beam can offer is worth far less than the lightest station's traffic.
    worth_mbps = _OFFER_WORTH * traffic_mbps[traffic_mbps > 0].min(initial=top_mbps)
    work = min(PARAMS.offering_work_per_beam * len(layout), PARAMS.most_offering_work)
    first, last = worth_mbps * np.array(PARAMS.offering_temperatures)
    schedule = Schedule(work=work, first_temperature=first, last_temperature=last)
    start = problem.coloured(layout, scored.assignment)
    annealer = Annealer(np.random.default_rng(0), budget.brief())
    found = annealing.anneal(
        annealer, problem, start, schedule, offered_value=worth_mbps / top_mbps
    )
    trial = _with_choices(layout, problem.layout(found))
    best = max(scored, scorer.score(trial, scored.assignment, budget), key=merit)
    if best is not scored:
        return best
    # The kernel's links are not exact, so one of its changes may have cost some traffic.
    changed = np.flatnonzero(
        (trial.bands != layout.bands) | (trial.polarizations != layout.polarizations)
    )
    assert scored.sharing
    links = len(scored.sharing.offered.terminals) * len(layout)
    tries = int(PARAMS.most_offering_links / max(1, links))
    for row in changed[np.argsort(scored.sharing.offered_mbps[changed], kind="stable")][:tries]:
        if not budget.should_stop:
            rows = np.where(
                np.arange(len(layout)) == row, len(layout) + row, np.arange(len(layout))
            )
            one = replace(best.layout.join(trial).take(rows), powers_w=layout.powers_w)
            best = max(best, scorer.score(one, best.assignment, budget), key=merit)
    return best


def _is_all_stated(payload: Payload, layout: Layout) -> bool:
    has_powers = layout.powers_w.all() or not payload.total_power_w
    return bool(has_powers and layout.bands.all() and layout.polarizations.all())


def _pinning(problem: Problem, layout: Layout) -> Problem:
    """The problem in which these beams are all there are, and all are pinned."""
    return replace(
        problem,
        pinned=replace(layout, reflectors=np.maximum(layout.reflectors, 1)),
        beams=max(1, len(layout)),
        diameters_deg=tuple(np.unique(layout.diameters_deg).tolist()) or problem.diameters_deg,
        reflector_diameters_deg=(),
    )


def _with_choices(layout: Layout, chosen: Layout) -> Layout:
    return replace(layout, **{name: getattr(chosen, name) for name in RADIO_CHOICES})


def colouring_work(beam_count: int) -> float:
    work = PARAMS.colouring_work_per_beam * beam_count
    return float(np.clip(work, PARAMS.min_colouring_work, PARAMS.max_colouring_work))


def recolour(
    annealer: Annealer, pinned: DeliveryInstance, start: Coloured, work: float, heat: float = 1.0
) -> Coloured:
    """Anneal all else of an instance whose beams are all pinned."""
    start = annealing.with_value(pinned, start)
    unit = annealing.beam_value(pinned, start)
    first, last = PARAMS.colouring_temperatures
    schedule = Schedule(
        work=work, first_temperature=heat * first * unit, last_temperature=last * unit
    )
    return max(start, annealing.anneal(annealer, pinned, start, schedule), key=lambda c: c.value)
