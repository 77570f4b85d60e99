"""One solve of the paper's model, in which the evaluator judges every incumbent."""

from collections.abc import Callable

from pyomo.core import ConcreteModel

from geobeam.model.problem import Problem
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.solver_weights import unit_for
from geobeam.solvers.milp.warm_start import load_layout
from geobeam.solvers.paper.published import Formulation, constrain, declare
from geobeam.solvers.run.best import Best
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solution import Solution, Start

WHOLE_MODEL = "layout model"

WORK_LIMIT = 4_000_000
"""Without a time limit: HiGHS's checks times the model's rows, since each visits them all."""
_CHECK_COST_ROWS = 200
"""What a check costs even in a tiny model."""


def offer_if_valid(best: Best, step: str, problem: Problem, found: Start) -> None:
    """Offer a layout, less its idle beams, if it obeys every rule and reaches any target."""
    scorer = Scorer(problem)
    assignment = scorer.score(*found).assignment
    scored = scorer.score(*problem.without_empty_beams(found.layout, assignment))
    if scored.reaches(best.target_mbps or 0.0):
        best.offer(step, scored)


def run_model(
    form: Formulation,
    budget: Budget,
    best: Best,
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
            offer_if_valid(best, WHOLE_MODEL, form.problem, Start(*model.solution()))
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
