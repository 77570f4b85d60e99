"""One solve of the paper's model, in which the evaluator judges every incumbent."""

import math
from collections.abc import Callable

import numpy as np
from pyomo.core import ConcreteModel

from geobeam.arrays import Ints
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.solver_weights import unit_for
from geobeam.solvers.milp.warm_start import load_layout
from geobeam.solvers.paper.published import Formulation, constrain, declare
from geobeam.solvers.solution import Solution

WORK_LIMIT = 4_000_000
"""Without a time limit: HiGHS's checks times the model's rows, since each visits them all."""
_CHECK_COST_ROWS = 200
"""What a check costs even in a tiny model."""


class BestLayout:
    """The best layout so far that obeys every rule exactly and reaches the target, if any."""

    def __init__(self, problem: Problem, target_mbps: float | None = None) -> None:
        self._problem, self._target_mbps = problem, target_mbps
        self._merit = (-math.inf, -math.inf)
        self.layout: Layout | None = None
        self.assignment = np.zeros(len(problem.points_deg), np.int64)
        self.covered_mbps = 0.0

    def offer(self, layout: Layout, assignment: Ints | None = None) -> None:
        """Keep a layout, less its idle beams, if it is better."""
        problem = self._problem
        assignment = measure_coverage(problem, layout, assignment).assignment
        layout, assignment = problem.without_empty_beams(layout, assignment)
        score = measure_coverage(problem, layout, assignment)
        merit = (score.covered_mbps, -float(len(layout)))
        if self._target_mbps is not None:
            if score.covered_mbps < self._target_mbps:
                return
            merit = merit[::-1]
        if merit > self._merit and not score.violations:
            self._merit, self.layout = merit, layout
            self.assignment, self.covered_mbps = score.assignment, score.covered_mbps


def run_model(
    form: Formulation,
    budget: Budget,
    best: BestLayout,
    *,
    seed: int = 0,
    solver: str = backend.HIGHS,
    warm_start: Solution | None = None,
    on_model: Callable[[ConcreteModel], None] | None = None,
    on_progress: Callable[[], None] = lambda: None,
) -> backend.Outcome:
    """Build and solve the model, offering each incumbent to `best` as it is found."""
    model = declare(form)
    if warm_start:
        load_layout(model, form, warm_start.layout, warm_start.assignment)
    if any(budget.should_stop for _ in constrain(model, form)):
        return backend.Outcome("unknown")
    if on_model:
        on_model(model.pyomo)
    last_objective = None

    def on_outcome(outcome: backend.Outcome) -> None:
        nonlocal last_objective
        if outcome.has_solution and (
            outcome.objective != last_objective or outcome.status == "optimal"
        ):
            last_objective = outcome.objective
            best.offer(*model.solution())
        on_progress()

    checks = None if budget.timed else max(1, WORK_LIMIT // (form.rows + _CHECK_COST_ROWS))
    return backend.solve(
        model.pyomo,
        budget,
        solver=solver,
        warm_start=warm_start is not None,
        node_limit=checks,
        check_limit=checks,
        objective_unit=unit_for(form.problem.traffic_mbps) if form.target_mbps is None else 1.0,
        seed=seed,
        on_progress=on_outcome,
    )
