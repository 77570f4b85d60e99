"""Solve a Pyomo model, with a deadline, Ctrl-C, a warm start and one status for every solver.

A model is turned into a matrix here and not by Pyomo's solver interfaces. Those cannot be
stopped while they transfer a model, and they capture the whole process's output while they solve,
which breaks a progress line and a second thread.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from geobeam.solvers.backend import highs, process
from geobeam.solvers.backend.job import HIGHS, Job, Report, Status
from geobeam.solvers.budget import Budget

if TYPE_CHECKING:
    from pyomo.core import Block

ISOLATED_ROWS = 10_000
"""An integer model with more rows is solved in a child process, which can be killed.

On such a model, HiGHS cannot be interrupted for seconds at a time.
"""


@dataclass(frozen=True)
class Outcome:
    """How a solve stands or ended. Where there is a solution, the model's variables hold it."""

    status: Status
    objective: float | None = None
    bound: float | None = None
    """No solution of the model is better than this. None until the solver knows of one."""
    iterations: int = 0
    """HiGHS's simplex iterations: a measure of its effort that does not depend on the clock."""

    @property
    def has_solution(self) -> bool:
        return self.objective is not None


def check_solver(name: str) -> None:
    """Raise `InputError` unless this solver can run here."""
    if name != HIGHS:
        from geobeam.solvers.backend import pyomo_solvers

        pyomo_solvers.check(name)


def solve(
    model: "Block",
    budget: Budget,
    *,
    solver: str = HIGHS,
    warm_start: bool = False,
    node_limit: int | None = None,
    check_limit: int | None = None,
    relative_gap: float = 1e-6,
    objective_unit: float = 1.0,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    on_progress: Callable[[Outcome], None] | None = None,
) -> Outcome:
    """Solve a linear or mixed-integer model until it is done or `budget` says stop.

    `warm_start` offers the variables' present values, and `options` are the solver's own.
    `node_limit` and `check_limit` end a solve at the same place on any machine. A *check* is
    a moment at which HiGHS asks whether to stop: at each node, and between its rounds of cuts.
    The solver, whose tolerances are absolute, gets the objective divided by `objective_unit`.
    `on_progress` gets each better solution, which the variables then hold, and at times the bound.
    A failure raises `SolverError`. Several threads may solve at once, each its own model.
    """
    from geobeam.solvers.backend.transfer import transfer  # Pyomo is slow to import

    check_solver(solver)
    if (transferred := transfer(model, budget)) is None:
        return Outcome("unknown")
    matrix, variables, sign = transferred.matrix, transferred.variables, transferred.sign
    if matrix.contradictory:
        return Outcome("infeasible")
    if not variables:
        return Outcome("optimal", sign * matrix.offset, sign * matrix.offset)
    job = Job(
        matrix=replace(
            matrix, cost=matrix.cost / objective_unit, offset=matrix.offset / objective_unit
        ),
        solver=solver,
        start=np.array([v.value for v in variables], np.float64) if warm_start else None,
        time_limit_s=budget.remaining_s,
        node_limit=node_limit,
        check_limit=check_limit,
        relative_gap=relative_gap,
        seed=seed % 2**31,  # HiGHS takes a signed 32-bit integer
        options=dict(options or {}),
    )
    outcome = Outcome("unknown")

    def load_report(report: Report) -> None:
        nonlocal outcome
        objective, bound = outcome.objective, outcome.bound
        if report.values is not None:
            values = np.where(matrix.integer, report.values.round(), report.values)
            for variable, value in zip(variables, values.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            objective = sign * float(matrix.cost @ values + matrix.offset) + 0.0  # never -0
        if np.isfinite(report.bound):
            bound = sign * report.bound * objective_unit + 0.0
        stopped: Status = "unknown" if objective is None else "feasible"
        outcome = Outcome(report.proven or stopped, objective, bound, report.iterations)
        if on_progress:
            on_progress(outcome)

    if solver != HIGHS or (len(matrix.row_lower) > ISOLATED_ROWS and matrix.integer.any()):
        process.run(job, load_report, budget)
    else:
        highs.run(job, load_report, lambda: budget.should_stop)
    return outcome
