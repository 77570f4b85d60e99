"""A job on any other solver that Pyomo knows by name."""

import math
import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Ending

from geobeam.errors import InputError, SolverError
from geobeam.solvers.backend.job import HIGHS, Job, Matrix, Report

_USUAL = ("gurobi", "cplex", "xpress", "scip", "scip_direct", "cbc", "glpk")
_STOPPED = (
    Ending.feasible,
    Ending.intermediateNonInteger,
    Ending.maxEvaluations,
    Ending.maxIterations,
    Ending.maxTimeLimit,
    Ending.noSolution,
    Ending.resourceInterrupt,
    Ending.userInterrupt,
)
_OPTION_NAMES = {  # of the time limit, the node limit and the relative gap
    "gurobi": ("TimeLimit", "NodeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_limits_nodes", "mip_tolerances_mipgap"),
    "scip": ("limits/time", "limits/totalnodes", "limits/gap"),
    "cbc": ("sec", "maxNodes", "ratio"),
}


def check(name: str) -> None:
    """Raise `InputError`, naming the solvers at hand, unless Pyomo can run this one."""
    if not _available(name):
        fault = "is not installed or not licensed" if name in pyo.SolverFactory else "is unknown"
        at_hand = ", ".join([HIGHS, *filter(_available, _USUAL)])
        raise InputError(f"the solver {name!r} {fault}. Give `solver` one of: {at_hand}.")


def _available(name: str) -> bool:
    if name not in pyo.SolverFactory:  # Pyomo would take it for the name of a program to run
        return False
    with LoggingIntercept(module="pyomo"):
        try:
            return bool(pyo.SolverFactory(name).available(exception_flag=False))
        except Exception:  # each plugin has its own way to fail
            return False


def run(job: Job) -> Report:
    """Solve, and tell only of the result."""
    started_s = time.monotonic()
    model = _model(job.matrix, job.start)
    solver = pyo.SolverFactory(job.solver)
    # Pyomo takes a few times as long again to pass the model on and read the result.
    time_limit_s = max(1.0, job.time_limit_s - 4 * (time.monotonic() - started_s) - 1)
    seconds = int(time_limit_s) if math.isfinite(time_limit_s) else None
    names = _OPTION_NAMES.get(job.solver.split("_")[0], ())
    limits = dict(zip(names, (seconds, job.node_limit, job.relative_gap), strict=False))
    options = {name: value for name, value in limits.items() if value is not None} | job.options
    arguments = _warm_start(solver) if job.start is not None else {}
    if not names:
        arguments["timelimit"] = seconds
    results = solver.solve(model, load_solutions=False, options=options, **arguments)

    ending = results.solver.termination_condition
    if ending == Ending.infeasible or (
        ending == Ending.infeasibleOrUnbounded and job.matrix.bounded
    ):
        return Report(proven="infeasible")
    values = _solution(model, results, job.matrix)
    if values is None and ending not in _STOPPED:
        raise SolverError(f"{job.solver} ended with the status '{ending}', and no solution")
    bound = results.problem.lower_bound
    bound = bound if isinstance(bound, int | float) and abs(bound) < 1e19 else -math.inf
    return Report(values, bound, "optimal" if ending == Ending.optimal else None)


def _model(matrix: Matrix, start: Any) -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(matrix.cost)))
    x = list(model.x.values())
    for column, variable in enumerate(x):
        variable.domain = pyo.Integers if matrix.integer[column] else pyo.Reals
        variable.bounds = float(matrix.lower[column]), float(matrix.upper[column])
        if start is not None and not np.isnan(start[column]):
            variable.set_value(float(start[column]), skip_validation=True)
    entries = zip(matrix.coefficients.tolist(), matrix.columns.tolist(), strict=True)
    terms = [coefficient * x[column] for coefficient, column in entries]
    model.rows = pyo.ConstraintList()
    for row, (low, high) in enumerate(zip(matrix.row_lower, matrix.row_upper, strict=True)):
        body = sum(terms[matrix.row_starts[row] : matrix.row_starts[row + 1]])
        model.rows.add(body == float(low) if low == high else (float(low), body, float(high)))
    cost = sum(c * variable for c, variable in zip(matrix.cost.tolist(), x, strict=True) if c)
    model.cost = pyo.Objective(expr=cost + matrix.offset)
    return model


def _warm_start(solver: Any) -> dict[str, Any]:
    """Pyomo's newer interfaces take a setting, and its older ones an argument."""
    if "warmstart_discrete_vars" in getattr(solver, "config", ()):
        solver.config.warmstart_discrete_vars = True
        return {}
    return {"warmstart": True} if getattr(solver, "warm_start_capable", bool)() else {}


def _solution(model: Any, results: Any, matrix: Matrix) -> Any:
    """The solver's values, unless they are only those of a relaxation."""
    if not len(results.solution):
        return None
    results.solver.status = pyo.SolverStatus.ok  # else Pyomo refuses what a stopped solver found
    model.solutions.load_from(results)
    values = np.array([variable.value or 0.0 for variable in model.x.values()])
    return values if matrix.admits(values) else None
