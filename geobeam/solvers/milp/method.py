"""The `milp` method: the paper's model, solved whole."""

import bisect
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from pyomo.core import ConcreteModel

from geobeam.errors import InputError, warn
from geobeam.linearization import Directions
from geobeam.model.problem import Problem, relative_gap
from geobeam.model.tolerances import OPTIMAL_GAP, SOLVER_ROUNDING
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.rounding import granularity, round_down
from geobeam.solvers.core.solver_weights import unit_for
from geobeam.solvers.fixed_layout.reflectors import assign_reflectors
from geobeam.solvers.goals.stations.goal import StationsGoal
from geobeam.solvers.milp.solving import WHOLE_MODEL, offer_if_valid, run_model
from geobeam.solvers.milp.warm_start import within_polygons
from geobeam.solvers.paper.published import Formulation
from geobeam.solvers.run import driver
from geobeam.solvers.run.best import Best
from geobeam.solvers.run.fewest_beams import beams_lower_bound, fewest_beams
from geobeam.solvers.run.start import START
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solution import NoLayoutError, Solution, Start
from geobeam.solvers.threads import result_of

OnModel = Callable[[ConcreteModel], None]

WARM_START = "warm start"
BOUND = "default method's bound"

MAX_ROWS = 600_000
"""The paper's largest case, of 300 stations, 30 beams and 50 directions, has 474,000."""

WARM_START_EFFORT = 0.05
AID_TIME_SHARE = 0.2
"""Of the time that is left, for a step that only serves the model."""
AID_TIME_S = 3.0
"""Given a deadline, the default method would search until then."""


def solve(
    problem: Problem,
    budget: Budget,
    *,
    seed: int = 0,
    directions: int = 12,
    solver: str = backend.HIGHS,
    aids: bool = True,
    on_model: OnModel | None = None,
    start: Start | None = None,
    target_mbps: float | None = None,
) -> Solution:
    """Cover the most traffic, or reach `target_mbps` with the fewest of `problem.beams` beams.

    Without `aids` the model is as published, and every layout is its own, or `start`.
    """
    form = Formulation(
        problem=problem,
        directions=Directions.spread(directions),
        aids=aids,
        target_mbps=target_mbps,
    )
    _refuse_if_too_large(form, budget)
    backend.check_solver(solver)
    run = _Run(form, budget, seed=seed, solver=solver, on_model=on_model)
    if start is not None:
        offer_if_valid(run.best, START, problem, start)
    return run.cover_most() if target_mbps is None else run.reach_target(target_mbps)


class _Run:
    """One solve of the whole model, with the default method's help before and beside it."""

    def __init__(
        self,
        form: Formulation,
        budget: Budget,
        *,
        seed: int,
        solver: str,
        on_model: OnModel | None,
    ) -> None:
        self._form, self._problem, self._budget = form, form.problem, budget
        self._seed, self._solver, self._on_model = seed, solver, on_model
        self._total_mbps = float(form.problem.traffic_mbps.sum())
        self.best = Best(Scorer(form.problem), budget, target_mbps=form.target_mbps)
        self.log = self.best.log

    def cover_most(self) -> Solution:
        form, problem, budget, best = self._form, self._problem, self._budget, self.best
        solving, bounding = budget.part(), budget.part(quiet=True)
        warm_start = self._quick_layout() if form.aids else None

        def bound() -> float:
            with self.log.timing(BOUND):
                return _bound_for(problem, problem.beams, bounding)

        def report() -> None:
            bound_mbps = exact_bound.result() if exact_bound.done() else self._total_mbps
            budget.report("milp", best.traffic_mbps, bound_mbps)
            gap = relative_gap(best.traffic_mbps, bound_mbps)
            if form.aids and best.valid and gap <= OPTIMAL_GAP:
                solving.halt()

        # The bound is found beside the solve, so that it takes none of the model's time.
        with ThreadPoolExecutor(1) as beside:
            exact_bound = beside.submit(bound)
            try:
                if form.aids and not budget.timed:
                    result_of(exact_bound)  # where the solve stops must not depend on a race
                budget.report("milp", best.traffic_mbps, self._total_mbps)
                outcome = self._solve_model(form, solving, warm_start, report)
                bound_mbps = result_of(exact_bound)
            except BaseException:
                bounding.halt()
                raise
        if not best.valid:
            pins = assign_reflectors(problem, problem.pinned, budget)
            offer_if_valid(best, START, problem, Start(pins))
        _check_found(form, best, outcome)
        if self._total_mbps and not best.traffic_mbps and outcome.status != "optimal":
            warn(
                "the solver stopped before the paper's model covered any traffic: allow a longer"
                " `time_limit_s`, or use the default `method='auto'`"
            )
        model_bound_mbps = None if outcome.bound is None else _model_bound(problem, outcome.bound)
        return replace(self._solution(bound_mbps), model_bound_mbps=model_bound_mbps)

    def reach_target(self, target_mbps: float) -> Solution:
        """The model needs a number of beams to choose from, which the default method supplies."""
        form, problem, budget, best = self._form, self._problem, self._budget, self.best
        enough = self._quick_layout()
        if enough is not None:
            form = replace(form, problem=replace(problem, beams=max(1, len(enough.layout))))
        _check_size(form)
        outcome = self._solve_model(
            form,
            budget.part(1 - AID_TIME_SHARE, quiet=True),
            enough if form.aids else None,
            lambda: budget.report("milp", best.traffic_mbps, self._total_mbps),
        )
        if not best.valid and enough is not None:
            offer_if_valid(best, WARM_START, problem, Start.of(enough))
            warn("the paper's model did not reach the target: this layout is the default method's")
        _check_found(form, best, outcome)
        used = replace(problem, beams=len(best.scored.layout))
        with self.log.timing(BOUND):
            fewest = beams_lower_bound(StationsGoal(Scorer(used)), target_mbps, budget.part(0.5))
            bound_mbps = _bound_for(problem, used.beams, budget)
        return replace(self._solution(bound_mbps), beams_lower_bound=fewest)

    def _solve_model(
        self,
        form: Formulation,
        budget: Budget,
        warm_start: Solution | None,
        on_progress: Callable[[], None],
    ) -> backend.Outcome:
        with self.log.timing(WHOLE_MODEL):
            return run_model(
                form,
                budget,
                self.best,
                seed=self._seed,
                solver=self._solver,
                warm_start=warm_start,
                on_model=self._on_model,
                on_progress=on_progress,
            )

    def _solution(self, bound_mbps: float) -> Solution:
        self.best.note_bound(BOUND, bound_mbps)
        return self.best.solution()

    def _quick_layout(self) -> Solution | None:
        """A layout from the default method that suits the polygons. With aids, it is offered."""
        form, budget, found = self._form, self._budget, None
        budget.report("preparing", self.best.traffic_mbps, math.inf)
        with self.log.timing(WARM_START):
            with suppress(NoLayoutError):
                step = budget.part(AID_TIME_SHARE, most_s=AID_TIME_S)
                found = self._search(within_polygons(form), step)
            try:
                # Pins, required stations or a target may leave no slack for the polygons.
                found = found or self._search(form.problem, budget.part(AID_TIME_SHARE))
            except NoLayoutError as error:
                if error.proven or form.target_mbps is not None:
                    raise
                return None
        if form.aids:
            offer_if_valid(self.best, WARM_START, form.problem, Start.of(found))
        return found

    def _search(self, problem: Problem, budget: Budget) -> Solution:
        start = Start(self.best.scored.layout) if self.best.valid else None
        goal, seed, budget = StationsGoal(Scorer(problem)), self._seed, budget.part(quiet=True)
        if (target_mbps := self._form.target_mbps) is not None:
            return fewest_beams(goal, target_mbps, budget, seed=seed, start=start, quiet=True)
        budget = budget.part(effort=WARM_START_EFFORT)
        best = Best(goal.scorer, budget, quiet=True)
        return driver.most_traffic(goal, budget, seed=seed, start=start, best=best)


def _model_bound(problem: Problem, solver_bound_mbps: float) -> float:
    """The solver's bound, allowing for traffic that its tolerances hide."""
    traffic_mbps = problem.traffic_mbps
    hidden_mbps = SOLVER_ROUNDING * (
        traffic_mbps.sum() + unit_for(traffic_mbps) * len(traffic_mbps)
    )
    return round_down(solver_bound_mbps + float(hidden_mbps), granularity(traffic_mbps))


def _bound_for(problem: Problem, beams: int, budget: Budget) -> float:
    if beams == 0:
        return 0.0
    return driver.upper_bound(
        StationsGoal(Scorer(replace(problem, beams=beams))), budget
    ).bound_mbps


def _check_found(form: Formulation, best: Best, outcome: backend.Outcome) -> None:
    """Polygons are stricter than discs, so the model's failure proves nothing of the mission."""
    if best.valid:
        return
    if outcome.status == "infeasible":
        reason = f"the paper's model has no solution with {len(form.directions)} directions"
    else:
        reason = "the solver stopped before it found a solution of the paper's model"
    required = form.problem.required.nonzero()[0]
    reason += "; the default, `method='auto'`, is more likely to succeed"
    raise NoLayoutError(reason + (". Required stations" if len(required) else ""), required)


def _refuse_if_too_large(form: Formulation, budget: Budget) -> None:
    """With a target, the mission is too large if no number of beams that fits can reach it."""
    if form.target_mbps is not None:
        problem = form.problem

        def with_beams(beams: int) -> Formulation:
            return replace(form, problem=replace(problem, beams=beams))

        counts = range(max(1, len(problem.pinned)), problem.beams + 1)
        fitting = bisect.bisect_right(counts, MAX_ROWS, key=lambda beams: with_beams(beams).rows)
        if fitting == len(counts):
            return
        if (
            fitting
            and _bound_for(problem, counts[fitting - 1], budget.part(AID_TIME_SHARE))
            >= form.target_mbps
        ):
            return
        form = with_beams(counts[fitting])
    _check_size(form)


def _check_size(form: Formulation) -> None:
    if form.rows > MAX_ROWS:
        raise InputError(
            f"this mission is too large for `method='milp'`: {len(form.problem.points_deg):,}"
            f" stations, {form.free_beams.stop:,} beams and {len(form.directions):,} directions"
            f" make about {form.rows:,} constraints, and the limit is {MAX_ROWS:,}."
            " Use the default, `method='auto'`, which has no such limit."
        )
