"""From a problem to a layout and a bound, through every step of the default method but the last.

The steps are: the start, greedy, the required stations if greedy misses any, and then the search
and the proof side by side.
"""

from collections.abc import Callable

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import counted
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import FULL_COVER_ROUNDING
from geobeam.solvers import jit
from geobeam.solvers.auto.lattices import StationLattices
from geobeam.solvers.auto.multilevel import Multilevel, merged_for_search
from geobeam.solvers.auto.scheduler import Scheduler
from geobeam.solvers.auto.start import pins_with_reflectors, valid_part
from geobeam.solvers.bounds import column_generation, max_cover
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS, Params
from geobeam.solvers.lattice import ranking
from geobeam.solvers.search import annealing, greedy
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.incumbent import Incumbent
from geobeam.solvers.solution import NoLayoutError, Solution
from geobeam.solvers.step_log import StepLog

START = "start"
GREEDY = "greedy"
OVER_CAPACITY = "stations over capacity"
LOADING = "loading the solver"
REQUIRED = "required stations"


def wait_for_kernels(
    budget: Budget, *, capacitated: bool, on_wait: Callable[[], None] | None = None
) -> bool:
    """Load the default method's kernels, compiled if need be. False if `budget` stops first."""
    if capacitated:
        warm_ups = [annealing.warm_up_capacitated, column_generation.warm_up_capacitated]
    else:
        warm_ups = [annealing.warm_up, column_generation.warm_up, max_cover.warm_up]
    return jit.ready([*warm_ups, ranking.warm_up], budget, on_wait)


def required_left_out(problem: Problem, missed: Ints, *, proven: bool) -> NoLayoutError:
    """The error for required stations that a layout misses. It claims no more than is proven."""
    if not proven:
        return NoLayoutError("the best layout so far leaves out these required stations", missed)
    return NoLayoutError(
        f"the required stations do not all fit in {counted(problem.beams, 'beam')}"
        " under these rules. The best layout found leaves out",
        missed,
        proven=True,
    )


class Driver:
    """One run on one problem."""

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        *,
        seed: int,
        params: Params = DEFAULT_PARAMS,
        log: StepLog | None = None,
    ) -> None:
        """Without a `log`, the steps are recorded but no message is written."""
        self._problem = problem
        self._budget = budget
        self._seed = seed
        self._params = params
        self._log = log or StepLog(problem.traffic_mbps.sum(), quiet=True)
        self.work_spent = 0.0

    def run(
        self,
        start: Layout | None = None,
        start_assignment: Ints | None = None,
        *,
        work: float | None,
        goal_mbps: float | None = None,
        lattices: StationLattices | None = None,
    ) -> Solution:
        """Spend `work`, or else the time until the deadline. Stop once a goal is met or refuted.

        The result is no worse than the best of the `lattices`, which the search also starts from.
        """
        problem, budget, log = self._problem, self._budget, self._log
        with log.timing(START):
            start, proposed = valid_part(problem, start, start_assignment, budget)
            start_mbps = (
                measure_coverage(problem, start, proposed).covered_mbps if len(start) else 0.0
            )
        with log.timing(GREEDY):
            layout, assignment = greedy.complete(problem, start, proposed)
        covered_mbps = problem.covered_mbps(assignment)
        bound_mbps = float(problem.traffic_mbps[problem.fits_capacity].sum())
        log.note_bound(OVER_CAPACITY, bound_mbps)
        missed = np.flatnonzero(problem.required & (assignment == 0))
        if not len(missed):
            log.note_layout(START, start_mbps)
            log.note_layout(GREEDY, covered_mbps)
            budget.report("searching", covered_mbps, bound_mbps)
            if covered_mbps >= bound_mbps:
                return self._solution(layout, assignment, bound_mbps)

        with log.timing(LOADING):
            loaded = wait_for_kernels(
                budget,
                capacitated=problem.capacitated,
                on_wait=lambda: budget.report("compiling", covered_mbps, bound_mbps),
            )
        if not loaded:
            if len(missed):
                raise required_left_out(problem, missed, proven=False)
            return self._solution(layout, assignment, bound_mbps)

        if len(missed):
            with log.timing(REQUIRED):
                layout, assignment = self._serve_required(work, lattices)
            log.note_layout(REQUIRED, problem.covered_mbps(assignment))
            with log.timing(GREEDY):
                layout, assignment = greedy.complete(problem, layout, assignment)
            log.note_layout(GREEDY, problem.covered_mbps(assignment))
        return self._search_and_prove(layout, assignment, work, goal_mbps, lattices)

    def _search_and_prove(
        self,
        layout: Layout,
        assignment: Ints,
        work: float | None,
        goal_mbps: float | None,
        lattices: StationLattices | None,
    ) -> Solution:
        problem, budget, log = self._problem, self._budget, self._log
        instance = Instance.for_problem(problem)
        start = Candidate.of(instance, instance.table(layout), instance.beam_rows(assignment))
        incumbent = Incumbent(instance, start, goal_mbps, self._params)

        def on_update(step: str, phase: str) -> None:
            log.note_layout(step, max(log.traffic_mbps, incumbent.base_value))
            log.note_bound(step, incumbent.base_bound)
            budget.report(phase, incumbent.base_value, incumbent.base_bound)

        if goal_mbps is None and (merged := merged_for_search(instance, self._params)):
            multilevel = Multilevel(incumbent, budget, log, self._params, on_update)
            self.work_spent += multilevel.run(merged, seed=self._seed, work=work)
        else:
            scheduler = Scheduler(incumbent, budget, log, self._params, on_update, lattices)
            self.work_spent += scheduler.run(seed=self._seed, work=work)
        best = incumbent.best
        found = instance.layout(best.beams)
        score = measure_coverage(problem, found, instance.assignment(best.beams, best.beam_rows))
        # The search keeps just inside the rules' tolerances, which the start may use to the full.
        if not score.violations and score.covered_mbps >= problem.covered_mbps(assignment):
            layout, assignment = found, score.assignment
        # The evaluator may serve a station more than the search did, with the same beams.
        log.note_layout(log.record.layout_from or GREEDY, problem.covered_mbps(assignment))
        return self._solution(layout, assignment, instance.bound_without_bonus(incumbent.bound))

    def _solution(self, layout: Layout, assignment: Ints, bound_mbps: float) -> Solution:
        return Solution(
            layout, assignment, bound_mbps, record=self._log.record, work=self.work_spent
        )

    def _serve_required(
        self, work: float | None, lattices: StationLattices | None
    ) -> tuple[Layout, Ints]:
        """A layout that serves every required station, sought with the other stations left out."""
        problem = self._problem
        rows = np.flatnonzero(problem.required)
        weight = np.ones(len(rows))
        if problem.capacitated:
            # A soft capacity charges overload in traffic, so the weights must be on that scale.
            traffic = problem.traffic_mbps[rows]
            weight = traffic + (traffic.max() or 1)
        instance = Instance.for_rows(problem, rows, weight)
        start = Candidate.of(instance, instance.table(pins_with_reflectors(problem, self._budget)))
        goal = weight.sum() * (1 - FULL_COVER_ROUNDING)
        incumbent = Incumbent(instance, start, goal, self._params)
        unrecorded = StepLog(weight.sum(), quiet=True)
        scheduler = Scheduler(incumbent, self._budget, unrecorded, self._params, lattices=lattices)
        self.work_spent += scheduler.run(seed=self._seed, work=work)
        best = incumbent.best
        assignment = instance.assignment(best.beams, best.beam_rows)
        if len(missed := rows[assignment[rows] == 0]):
            raise required_left_out(problem, missed, proven=incumbent.settled)
        return instance.layout(best.beams), assignment
