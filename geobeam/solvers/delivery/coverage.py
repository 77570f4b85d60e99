"""Layouts that were planned for coverage, as starts and baselines for delivered traffic."""

from geobeam.arrays import Ints
from geobeam.model.layout import Layout
from geobeam.radio.offered_links import OfferedLinks
from geobeam.radio.time_sharing import TimeSharing
from geobeam.solvers.auto.driver import Driver
from geobeam.solvers.auto.lattices import LATTICE
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.work import default_work
from geobeam.solvers.delivery.assignment import serve
from geobeam.solvers.delivery.params import PARAMS
from geobeam.solvers.delivery.run import DeliveryRun
from geobeam.solvers.dispatch import solve_coverage
from geobeam.solvers.solution import NoLayoutError, Solution

COVERAGE = "coverage layout"
COVERAGE_BOUND = "coverage bound"


def plan_coverage(run: DeliveryRun, start: Solution | None, effort: float) -> bool:
    """Offer a coverage layout, and note its bound. Says whether it got its whole run."""
    budget, log = run.budget, run.log
    run.start_compiling()
    with log.timing(COVERAGE):
        try:
            found = _short_run(
                run, start, budget.within(PARAMS.short_coverage_time_share * budget.remaining_s)
            )
        except NoLayoutError as failure:
            if failure.proven:
                raise
        else:
            log.note_bound(COVERAGE_BOUND, found.upper_bound_mbps)
            sharing = _guessed_service(run, found.layout, found.assignment)
            run.offer(COVERAGE, sharing)
            assigned_mbps = float(sharing.portions @ sharing.offered.traffic_mbps)
            small = PARAMS.timed_small_loss_share if budget.timed else PARAMS.small_loss_share
            if sharing.delivered_mbps < (1 - small) * assigned_mbps or budget.should_stop:
                return False
        whole = budget.within(PARAMS.coverage_time_share * budget.remaining_s)
        try:
            found = solve_coverage(run.problem, whole, seed=run.seed, start=start, effort=effort)
        except NoLayoutError as failure:
            if failure.proven:
                raise
            # The search for delivered traffic may yet meet the rules, even from the pins alone.
            run.offer(COVERAGE, _guessed_service(run, run.problem.pinned, None))
            if run.best is None:
                raise
            return False
        log.note_bound(COVERAGE_BOUND, found.upper_bound_mbps)
        run.offer(
            COVERAGE, run.colour(found.layout, found.assignment, keep_covered=True), on_a_tie=True
        )
    return True


def _guessed_service(run: DeliveryRun, layout: Layout, assignment: Ints | None) -> TimeSharing:
    """With colours that are guessed, not searched for."""
    coloured = run.rough.layout(run.rough.coloured(layout))
    return serve(OfferedLinks.of(run.downlink, coloured), assignment)


def draw_lattice(run: DeliveryRun) -> None:
    """Offer the lattice that covers most, and note the bound on coverage."""
    with run.log.timing(LATTICE):
        budget = run.budget.within(PARAMS.coverage_time_share * run.budget.remaining_s)
        found = solve_coverage(run.problem, budget, seed=run.seed, lattice_only=True)
        run.log.note_bound(COVERAGE_BOUND, found.upper_bound_mbps)
        run.offer(LATTICE, run.colour(found.layout, found.assignment))


def _short_run(run: DeliveryRun, start: Solution | None, budget: Budget) -> Solution:
    if run.problem.areas:
        return solve_coverage(run.problem, budget, seed=run.seed, lattice_only=True)
    work = PARAMS.short_coverage_effort * default_work(len(run.problem.points_deg))
    driver = Driver(run.problem, budget, seed=run.seed)
    return driver.run(*((start.layout, start.assignment) if start else ()), work=work)
