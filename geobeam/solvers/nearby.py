"""Improve a layout whose beams must all stay, each within an angle of where it is.

Each round anneals the whole layout, in the usual kernel. The exact scorer judges the result.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from geobeam.arrays import Floats
from geobeam.errors import first_few
from geobeam.model.evaluator import busy_beams, clashing_pairs, reachable_pairs
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.model.tolerances import TOLERANCE_DEG
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import in_use
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS
from geobeam.solvers.fixed_layout.reflectors import assign_reflectors
from geobeam.solvers.goals.areas.ascent import Ascent
from geobeam.solvers.goals.areas.instance import AreaInstance
from geobeam.solvers.goals.delivery.colouring import choose_colours
from geobeam.solvers.goals.delivery.instance import DeliveryInstance, Instances
from geobeam.solvers.goals.delivery.params import PARAMS
from geobeam.solvers.goals.delivery.search import DeliverySearch
from geobeam.solvers.run.best import Best
from geobeam.solvers.run.failures import required_not_served
from geobeam.solvers.run.goal import Goal
from geobeam.solvers.run.start import START
from geobeam.solvers.scoring.assignment import best_sharing
from geobeam.solvers.scoring.scorer import Scored, Scorer
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.solution import NoLayoutError, Solution, Start

NEARBY = "annealing near the start"

_ROUNDS = ((0.15, 0.05), (0.3, 0.4), (3, 1), (1, 1), (0.1, 0.6))
"""Multiples of the usual temperature and work. The first are short, so that an early stop gains."""
_WORK_PER_BEAM, _MOST_WORK = 2.5e7, 2e9  # of a worker in a round
_PUSHES, _PUSH_MARGIN = 500, 1.0005
_ANNEALING_TIME_SHARE = 0.7  # of a round, before a deadline
_SEARCH_TIME_SHARE = 0.7  # the bound gets the rest

_Search = Callable[[Scored, float, np.random.Generator, Budget], Iterator[Start]]
"""It proposes layouts from a scored one, at a multiple of its usual temperature."""


def improve_nearby(
    goal: Goal, budget: Budget, start: Start, max_shift_deg: float, seed: int, *, prove: bool
) -> Solution:
    """The start's beams in their order and with their identities, then any that could be added.

    The start begins with every pinned beam. The bound is on all layouts, near or not.
    """
    scorer, best = goal.scorer, Best(goal.scorer, budget)
    with best.log.timing(START):
        given, proposed = _as_formed(scorer, start.layout), start.assignment
        if scorer.downlink:
            best.offer(START, choose_colours(scorer, given, proposed, budget, seed=seed))
        else:
            best.offer(START, scorer.score(given, proposed))
    best.report("searching")
    if goal.load_kernels(best, budget):
        with best.log.timing(NEARBY), threadpool_limits(1, "blas"):
            searching = budget.part(_SEARCH_TIME_SHARE).before(goal.scoring_s)
            _search(scorer, best, given.centres_deg, max_shift_deg, searching, seed)
    if len(pairs := clashing_pairs(scorer.problem, best.scored.layout)):
        raise NoLayoutError(
            f"beams {first_few(' and '.join(map(given.label, pair)) for pair in pairs)} still clash"
            f" after moves of at most {max_shift_deg:g}°. Move them apart, or raise `max_shift_deg`"
        )
    found = best.scored
    if found.sharing:
        best.offer(
            NEARBY,
            scorer.score_sharing(best_sharing(found.sharing.offered, [found.sharing], budget)),
        )
    elif not scorer.problem.areas:  # with links or land, every move counts
        restored = scorer.score(_restored(scorer.problem, found, given), found.assignment)
        best.offer(best.log.record.layout_from or START, restored, on_a_tie=True)
    layout = _on_given_reflectors(scorer.problem, best.scored.layout, given)
    named = replace(best.scored, layout=layout.identified(given.identities))
    best.replace(best.log.record.layout_from or START, named)  # no figure depends on those
    if not best.valid:
        raise required_not_served(scorer.problem, best, "layout near the start")
    if prove and not budget.halted:
        best.report("proving")
        goal.prove(best, budget)
    return best.solution()


def _as_formed(scorer: Scorer, layout: Layout) -> Layout:
    """With widths that are on offer, reflectors that form them, and powers within their limits."""
    problem = scorer.problem
    offered_deg = np.array(problem.diameters_deg)
    nearest = np.abs(layout.diameters_deg[:, np.newaxis] - offered_deg).argmin(axis=1)
    layout = replace(layout, diameters_deg=offered_deg[nearest])
    wrong = problem.on_wrong_reflector(layout) | (layout.reflectors > problem.reflectors)
    if wrong.any() or not layout.reflectors.all():
        layout = replace(layout, reflectors=layout.reflectors * ~wrong)
        layout = assign_reflectors(problem, layout, Budget())
    if scorer.downlink and (total_w := scorer.downlink.payload.total_power_w):
        powers_w = np.minimum(layout.powers_w, scorer.downlink.payload.beam_power_w)
        free = np.ones(len(layout), np.bool_)
        free[: len(problem.pinned)] = problem.pinned.powers_w == 0
        left_w = total_w - powers_w[~free].sum()
        if powers_w[free].sum() > left_w > 0:
            powers_w[free] *= left_w / powers_w[free].sum()
        layout = replace(layout, powers_w=powers_w)
    return layout


def _search(
    scorer: Scorer, best: Best, origins_deg: Floats, max_shift_deg: float, budget: Budget, seed: int
) -> None:
    problem = replace(scorer.problem, origins_deg=origins_deg, max_shift_deg=max_shift_deg)
    work = min(_WORK_PER_BEAM * min(problem.beams, 2 * len(origins_deg) + 10), _MOST_WORK)
    search = (_for_delivery if scorer.downlink else _for_coverage)(scorer, problem, work)
    rngs = np.random.default_rng(seed).spawn(budget.worker_count)

    def work_on(scored: Scored, heat: float, rng: np.random.Generator, own: Budget) -> list[Scored]:
        return [
            _without_idle_extras(scorer, problem, Start(_pulled_in(problem, layout), assigned), own)
            for layout, assigned in search(scored, heat, rng, own)
        ]

    if not best.scored.obeys_antenna_rules:
        pushed = _pushed_apart(problem, best.scored.layout)
        best.offer(NEARBY, scorer.score(pushed, best.scored.assignment, budget))
    for number, (heat, effort) in enumerate(itertools.cycle(_ROUNDS)):
        if budget.should_stop or best.settled or (number == len(_ROUNDS) and not budget.timed):
            return
        scored = best.scored
        if number == 2 and not scored.obeys_antenna_rules:
            scored = _with_other_reflectors(scorer, scored, budget)
        jobs = [partial(work_on, scored, heat, rng) for rng in rngs]
        efforts_left = sum(later for _, later in _ROUNDS[number:]) or effort
        round_budget = budget.part(effort / efforts_left, effort=effort)
        for found in itertools.chain(*round_budget.side_by_side(jobs)):
            best.offer(NEARBY, found)
        best.report("searching")


def _for_coverage(scorer: Scorer, problem: Problem, work: float) -> _Search:
    """Annealing on the stations and on samples of areas, then an ascent on the true areas."""
    land = AreaInstance.of(problem) if problem.areas else None
    instance, params = (
        Instance.for_problem(land.samples if land else problem),
        DEFAULT_PARAMS.search,
    )

    def search(
        scored: Scored, heat: float, rng: np.random.Generator, budget: Budget
    ) -> Iterator[Start]:
        unit = max(scored.traffic_mbps / max(1, len(scored.layout)), 1e-9)
        first = heat * params.lattice_temperature_range[0] * unit
        schedule = Schedule(
            work=min(budget.effort * work, budget.affordable_work(_ANNEALING_TIME_SHARE)),
            first_temperature=first,
            last_temperature=min(params.last_temperature * unit, first / 8),
            first_penalty=params.lattice_first_penalty * first,
            last_penalty=params.last_penalty * unit,
        )
        rows = None if land else instance.beam_rows(scored.assignment)
        begun = Candidate.of(instance, instance.table(scored.layout), rows)
        found = Annealer(rng, budget).run(instance, begun, schedule)
        assignment = instance.assignment(found.beams, found.beam_rows)[: len(problem.points_deg)]
        yield (annealed := Start(instance.layout(found.beams), assignment))
        for layout, held in (annealed, Start.of(scored)) if land else ():
            assert land
            everyone, closing = np.ones(len(layout), np.bool_), bool(land.areas.required.any())
            if climbed := Ascent(land, budget).climb(layout, everyone, held, closing=closing):
                yield Start(climbed, held)

    return search


def _for_delivery(scorer: Scorer, problem: Problem, work: float) -> _Search:
    assert scorer.downlink
    detail = PARAMS.fine_for_areas if problem.areas else PARAMS.fine
    fine = DeliveryInstance.of(scorer.downlink, problem, detail)
    exact = fine if problem.areas else DeliveryInstance.of(scorer.downlink, problem, PARAMS.exact)

    def search(
        scored: Scored, heat: float, rng: np.random.Generator, budget: Budget
    ) -> Iterator[Start]:
        instance = exact if heat == min(_ROUNDS)[0] else fine
        worker = DeliverySearch(Instances(instance, lambda: instance), rng, work)
        begun = instance.coloured(scored.layout, scored.assignment)
        found = worker.refine(instance, begun, heat, budget)
        if in_use(found.beams)[: len(problem.origins_deg)].all():  # one that clashes is dropped
            yield Start(instance.layout(found), instance.assignment(found))

    return search


def _pushed_apart(problem: Problem, layout: Layout) -> Layout:
    """The free beams of each clash give way, and so do those that they then come too near."""
    movable = (np.arange(len(layout)) >= len(problem.pinned))[:, np.newaxis]
    for _ in range(_PUSHES):
        if not len(pairs := clashing_pairs(problem, layout, tolerance_deg=0)):
            break
        apart_deg = np.subtract(*layout.centres_deg[pairs.T]) + TOLERANCE_DEG  # never 0
        needed_deg = _PUSH_MARGIN * problem.separation_deg(*layout.diameters_deg[pairs.T])
        pushes_deg = apart_deg * (needed_deg / np.hypot(*apart_deg.T) - 1)[:, np.newaxis] / 2
        steps_deg = np.zeros_like(layout.centres_deg)
        np.add.at(steps_deg, pairs.T, [pushes_deg, -pushes_deg])
        moved = replace(layout, centres_deg=layout.centres_deg + movable * steps_deg)
        layout = _pulled_in(problem, moved)
    return layout


def _pulled_in(problem: Problem, layout: Layout) -> Layout:
    """With each beam that has moved too far put back to the largest shift."""
    centres_deg, origins_deg = layout.centres_deg.copy(), problem.origins_deg
    shifts_deg = centres_deg[: len(origins_deg)] - origins_deg
    far = np.flatnonzero((lengths_deg := np.hypot(*shifts_deg.T)) > problem.max_shift_deg)
    shares = problem.max_shift_deg / lengths_deg[far, np.newaxis] * (1 - 1e-12)
    centres_deg[far] = origins_deg[far] + shares * shifts_deg[far]
    return replace(layout, centres_deg=centres_deg)


def _without_idle_extras(scorer: Scorer, problem: Problem, start: Start, budget: Budget) -> Scored:
    """Its score, without the added beams that serve nothing."""
    scored = scorer.score(*start, budget)
    busy = busy_beams(scorer.problem, scored.layout, scored.coverage)
    rows = np.union1d(np.arange(len(problem.origins_deg)), busy)
    if len(rows) == len(scored.layout):
        return scored
    return scorer.score(*renumbered(scored.layout, scored.assignment, rows), budget)


def _with_other_reflectors(scorer: Scorer, scored: Scored, budget: Budget) -> Scored:
    """Where changes of single beams leave a clash, choose every free reflector anew."""
    reflectors = np.zeros(len(scored.layout), np.int64)
    reflectors[: len(scorer.problem.pinned)] = scorer.problem.pinned.reflectors
    layout = replace(scored.layout, reflectors=reflectors)
    layout = assign_reflectors(scorer.problem, layout, budget.part(0.25))
    return scorer.score(layout, scored.assignment, budget)


def _restored(problem: Problem, found: Scored, given: Layout) -> Layout:
    """The layout with each beam put back as it was given, if that loses no station."""
    count, both = len(found.layout), found.layout.join(given)
    stations, beams = reachable_pairs(problem, both)
    reached = csr_array(
        (np.ones(len(beams)), (beams, stations)), (len(both), len(found.assignment))
    )
    of_beam, rows = np.split(reached.indices, reached.indptr[1:-1]), np.arange(count)
    cover_counts = reached[:count].sum(axis=0)
    for row in range(len(given)):
        now, then = of_beam[row], of_beam[count + row]
        needs = found.assignment[now] == row + 1 if problem.capacitated else cover_counts[now] == 1
        trial = np.where(rows == row, count + row, rows)
        if np.isin(now[needs], then).all() and not len(clashing_pairs(problem, both.take(trial))):
            rows = trial
            cover_counts[now] -= 1
            cover_counts[then] += 1
    return both.take(rows)


def _on_given_reflectors(problem: Problem, found: Layout, given: Layout) -> Layout:
    """Each beam goes back to its given reflector, unless that needs another width or clashes."""
    wanted = np.r_[given.reflectors, found.reflectors[len(given) :]]
    back = ~problem.on_wrong_reflector(replace(found, reflectors=wanted))
    while True:
        layout = replace(found, reflectors=np.where(back, wanted, found.reflectors))
        if not len(clashing := clashing_pairs(problem, layout)):
            return layout
        back[clashing] = False
