"""Plan for delivered traffic. See docs/radio.md.

1. A short run for coverage gives a first layout and a first bound.
   If its links lose little, coverage is what matters, and it gets its whole run.
2. One worker draws lattices and proves the bound, while the others anneal whole layouts.
3. All anneal whole layouts again, guided by the bound. The best parts of these are combined,
   and neighbourhoods of the result are annealed.
4. That layout is refined with all interference in view, and the paper's model finishes it.
"""

import itertools
import operator
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from geobeam.errors import counted, first_few
from geobeam.model.evaluator import antenna_violations
from geobeam.radio.downlink import Downlink
from geobeam.radio.time_sharing import TimeSharing
from geobeam.solvers.auto.driver import START
from geobeam.solvers.auto.finish import POLISHING
from geobeam.solvers.auto.lattices import LATTICE
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS
from geobeam.solvers.delivery import bounds, coverage
from geobeam.solvers.delivery.annealing import scored
from geobeam.solvers.delivery.assignment import best_sharing
from geobeam.solvers.delivery.finish import solve_layout_model
from geobeam.solvers.delivery.instance import Coloured
from geobeam.solvers.delivery.lattices import best_lattice
from geobeam.solvers.delivery.params import PARAMS
from geobeam.solvers.delivery.run import DeliveryRun
from geobeam.solvers.delivery.search import DeliverySearch, best_of
from geobeam.solvers.search.lns import NEIGHBOURHOODS, RESTART
from geobeam.solvers.solution import NoLayoutError, Solution

CROSSOVER = "partition crossover"
REFINING = "refining"
ASSIGNMENT = "assignment"


def solve(
    downlink: Downlink,
    budget: Budget,
    *,
    seed: int = 0,
    start: Solution | None = None,
    lattice_only: bool = False,
    effort: float = 1.0,
) -> tuple[Solution, TimeSharing]:
    """The layout that delivers most, never less than a `start` that obeys the rules."""
    run = DeliveryRun(downlink, budget, seed=seed)
    if start:
        offer_start(run, start)
    if lattice_only:
        draw_lattice(run, effort)
    else:
        coverage_matters = coverage.plan_coverage(run, start, effort)
        improve(run, effort * (PARAMS.effort_after_coverage if coverage_matters else 1))
    return result(run, "lattice that was tried" if lattice_only else "layout so far")


def offer_start(run: DeliveryRun, start: Solution) -> None:
    """With the colours that it states, and the best others."""
    if not any(antenna_violations(run.problem, start.layout)):
        with run.log.timing(START):
            run.offer(START, run.colour(start.layout, start.assignment))


def result(run: DeliveryRun, what: str) -> tuple[Solution, TimeSharing]:
    """Raises `NoLayoutError` if the best sharing misses what is required."""
    best, problem = run.best, run.problem
    assert best
    if not run.valid:
        uncovered = np.flatnonzero(problem.required & (best.assignment == 0))
        stations = np.union1d(uncovered, best.short_required_stations)
        reason = f"the best {what}, with {counted(len(best.offered.layout), 'beam')}, falls short"
        if len(stations) or not problem.areas:
            raise NoLayoutError(f"{reason} of these required stations' traffic", stations)
        short = (
            best.short_required_areas
            if len(best.short_required_areas)
            else np.flatnonzero(problem.areas.required)
        )
        raise NoLayoutError(
            f"{reason} of what is required in {first_few(problem.areas.names[i] for i in short)}"
        )
    run.report("finishing")
    bound_mbps = run.log.bound_mbps
    return Solution(best.offered.layout, best.assignment, bound_mbps, record=run.log.record), best


def draw_lattice(run: DeliveryRun, effort: float) -> None:
    """The lattice method. Its bound holds for any layout."""
    coverage.draw_lattice(run)
    if run.kernels_ready() and len(run.fine.instance):
        with run.log.timing(LATTICE):
            offer_lattice(run, best_lattice(run.rough, run.fine, run.budget, run.seed))
        prove(run, run.budget, effort * PARAMS.bound_share * run.total_work())


def improve(run: DeliveryRun, effort: float) -> None:
    """Steps 2 to 4, from the run's best sharing."""
    if run.optimal or run.budget.should_stop or not run.kernels_ready():
        return
    assert run.best
    first = run.adopt(run.best)
    if not len(run.fine.instance) or not len(first.beams):
        return
    searching = _before_finishing(run)
    workers, elite = run.workers(searching), list[Coloured]()
    total_work = (1 if searching.timed else effort) * run.total_work()

    def restart_all(work: float) -> None:
        keep(searching.map(partial(_restarts, run, start=first, work=work), workers))

    def keep(lists: list[list[Coloured]]) -> None:
        found = list(itertools.chain(*lists))
        elite.extend(found)
        with run.log.timing(RESTART):
            run.offer(RESTART, run.serve(run.fine, best_of(*found)))

    restart_all(PARAMS.first_restart_share * total_work)
    if searching.timed:  # by now, the speed of this machine is known
        total_work = run.work_per_s * searching.remaining_s
    if not run.optimal:
        *others, prover = workers
        jobs = [partial(_lattice_and_proof, run, prover, total_work)]
        jobs += [
            partial(_restarts, run, one, first, PARAMS.restart_share * total_work) for one in others
        ]
        [lattice], *found = searching.map(operator.call, jobs)
        keep(found)
        for worker in others:
            worker.promising = prover.promising
        if run.fine.delivered_mbps(lattice) >= PARAMS.close_lattice_share * run.delivered_mbps:
            with run.log.timing(LATTICE):
                offer_lattice(run, lattice)
            if not (run.problem.areas or searching.timed):  # with areas, that was the first layout
                with suppress(NoLayoutError):
                    coverage.draw_lattice(run)
    if not (run.optimal or searching.should_stop):
        if searching.timed:
            shares = (
                PARAMS.guided_restart_share + PARAMS.recombining_share + PARAMS.neighbourhood_share
            )
            total_work = run.work_per_s * searching.remaining_s / shares
        restart_all(PARAMS.guided_restart_share * total_work)
        with run.log.timing(CROSSOVER):
            crossovers = [
                partial(worker.recombine, elite, overlap, PARAMS.recombining_share * total_work)
                for worker, overlap in zip(workers, itertools.cycle(PARAMS.crossover_overlaps))
            ]
            elite += searching.map(operator.call, crossovers)
            run.offer(CROSSOVER, run.serve(run.fine, best_of(*elite)))

    best = best_of(run.adopt(run.best), *elite)
    work = np.inf if searching.timed else PARAMS.neighbourhood_share * total_work
    finish(run, run.search_neighbourhoods(workers, best, elite, work), total_work)


def finish(run: DeliveryRun, found: Coloured, total_work: float) -> None:
    """Step 4, and the exact assignment."""
    budget, log = run.budget, run.log
    with log.timing(NEIGHBOURHOODS):
        run.offer(NEIGHBOURHOODS, run.serve(run.fine, found))
    if not budget.should_stop:
        exact = run.fine  # finer cells of an area would be slow to cut, and no truer
        if not run.problem.areas:
            exact = run.instance(PARAMS.exact)
            found = scored(exact, exact.adopt(run.fine, found))
        with log.timing(REFINING):
            refining = budget.within(budget.remaining_s / 3)
            work = min(
                PARAMS.refining_share * total_work, run.work_per_s * refining.remaining_s / 2
            )
            refine = partial(
                DeliverySearch.refine,
                problem=exact,
                start=found,
                work=work,
                heat=PARAMS.refining_heat,
            )
            found = best_of(*refining.map(refine, run.workers(refining)))
            run.offer(REFINING, run.serve(exact, found))
        with log.timing(POLISHING):
            work = max(DEFAULT_PARAMS.polishing.min_work, PARAMS.model_share * total_work)
            finished = solve_layout_model(exact, found, budget.within(budget.remaining_s / 3), work)
            if finished.value > found.value:
                run.offer(POLISHING, run.serve(exact, finished))
    assert run.best
    with log.timing(ASSIGNMENT):
        run.offer(ASSIGNMENT, best_sharing(run.best.offered, [run.best.assignment], budget))


def _before_finishing(run: DeliveryRun) -> Budget:
    """The budget of the search, which keeps time back from a deadline."""
    links = len(run.downlink.stations) * len(run.best.offered.layout if run.best else ())
    exact_s = PARAMS.exact_s_per_link * links + PARAMS.exact_s_for_areas * bool(run.problem.areas)
    left_s = run.budget.remaining_s
    return run.budget.within(
        max((1 - PARAMS.finishing_time_share) * left_s - 4 * exact_s, left_s / 2)
    )


def _restarts(
    run: DeliveryRun, worker: DeliverySearch, start: Coloured, work: float
) -> list[Coloured]:
    """As many as the work allows, each long enough for the number of beams."""
    enough = max(PARAMS.restart_work, PARAMS.restart_work_per_beam * len(start.beams))
    count = int(np.clip(round(work / enough), 1, PARAMS.most_restarts))
    began_s = time.monotonic()
    with run.log.timing(RESTART):
        found = [
            worker.restart(start, work / count, PARAMS.restart_temperature) for _ in range(count)
        ]
    if not worker.annealer.budget.should_stop:
        run.work_per_s = work / max(time.monotonic() - began_s, 1e-3)
    return found


def _lattice_and_proof(
    run: DeliveryRun, worker: DeliverySearch, total_work: float
) -> list[Coloured]:
    """Prove the bound. Returns the best lattice."""
    budget = worker.annealer.budget
    with run.log.timing(LATTICE):
        drawing = budget.within(PARAMS.lattice_time_share * budget.remaining_s)
        lattice = best_lattice(run.rough, run.fine, drawing, run.seed)
    worker.promising = prove(run, budget, PARAMS.bound_share * total_work).promising
    return [lattice]


def prove(run: DeliveryRun, budget: Budget, work: float) -> bounds.Proof:
    def on_bound(bound_mbps: float) -> None:
        run.log.note_bound(bounds.BEAM_TIME_BOUND, bound_mbps)
        run.report("proving")

    assert run.best
    with run.log.timing(bounds.BEAM_TIME_BOUND):
        proof = bounds.prove(
            replace(run.downlink, problem=run.problem),
            budget,
            run.best.offered.layout,
            work=work,
            enough_mbps=run.delivered_mbps,
            on_bound=on_bound,
        )
    on_bound(proof.bound_mbps)
    run.proof = proof
    return proof


def offer_lattice(run: DeliveryRun, lattice: Coloured) -> None:
    plain = run.fine.instance.layout(lattice.beams)
    run.offer(LATTICE, run.colour(plain, run.fine.assignment(lattice)))
