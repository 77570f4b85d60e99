"""Layouts that were planned for coverage, as starts and baselines for delivered traffic."""

from geobeam.arrays import Ints
from geobeam.model.layout import Layout
from geobeam.radio.options import Options
from geobeam.radio.service import Service
from geobeam.solvers.auto.driver import Driver
from geobeam.solvers.auto.lattices import LATTICE
from geobeam.solvers.control import Control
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
    control, log = run.control, run.log
    run.start_compiling()
    with log.timing(COVERAGE):
        try:
            found = _short_run(
                run, start, control.within(PARAMS.short_coverage_time_share * control.remaining_s)
            )
        except NoLayoutError as failure:
            if failure.proven:
                raise
        else:
            log.note_bound(COVERAGE_BOUND, found.upper_bound_mbps)
            service = _guessed_service(run, found.layout, found.assignment)
            run.offer(COVERAGE, service)
            assigned_mbps = float(service.portions @ service.options.traffic_mbps)
            small = PARAMS.timed_small_loss_share if control.timed else PARAMS.small_loss_share
            if service.delivered_mbps < (1 - small) * assigned_mbps or control.should_stop:
                return False
        whole = control.within(PARAMS.coverage_time_share * control.remaining_s)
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


def _guessed_service(run: DeliveryRun, layout: Layout, assignment: Ints | None) -> Service:
    """With colours that are guessed, not searched for."""
    coloured = run.rough.layout(run.rough.coloured(layout))
    return serve(Options.of(run.downlink, coloured), assignment)


def draw_lattice(run: DeliveryRun) -> None:
    """Offer the lattice that covers most, and note the bound on coverage."""
    with run.log.timing(LATTICE):
        control = run.control.within(PARAMS.coverage_time_share * run.control.remaining_s)
        found = solve_coverage(run.problem, control, seed=run.seed, lattice_only=True)
        run.log.note_bound(COVERAGE_BOUND, found.upper_bound_mbps)
        run.offer(LATTICE, run.colour(found.layout, found.assignment))


def _short_run(run: DeliveryRun, start: Solution | None, control: Control) -> Solution:
    if run.problem.areas:
        return solve_coverage(run.problem, control, seed=run.seed, lattice_only=True)
    work = PARAMS.short_coverage_effort * default_work(len(run.problem.points_deg))
    driver = Driver(run.problem, control, seed=run.seed)
    return driver.run(*((start.layout, start.assignment) if start else ()), work=work)
