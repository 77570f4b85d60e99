"""A job on any other solver that Pyomo knows by name."""

import math
import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import SolverResults
from pyomo.opt import TerminationCondition as Ending

from geobeam.arrays import Floats
from geobeam.errors import InputError, SolverError
from geobeam.solvers.backend.job import HIGHS, Job, Matrix, Report

_WELL_KNOWN = ("gurobi", "cplex", "xpress", "scip", "scip_direct", "cbc", "glpk")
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
_INFINITE = 1e19  # solvers write infinity as 1e20 or more
_START_UP_S = 1.0
_OVERHEAD_PER_BUILD = 4
"""Pyomo takes about this many times as long to pass a model on and read the result as to build."""


def check(name: str) -> None:
    """Raise `InputError`, naming the solvers at hand, unless Pyomo can run this one."""
    if not _available(name):
        fault = "is not installed or not licensed" if name in pyo.SolverFactory else "is unknown"
        at_hand = ", ".join([HIGHS, *filter(_available, _WELL_KNOWN)])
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
    """Solve, and return the one report: Pyomo gives none on the way."""
    started_s = time.monotonic()
    model = _as_model(job.matrix, job.start)
    solver = pyo.SolverFactory(job.solver)
    overhead_s = _OVERHEAD_PER_BUILD * (time.monotonic() - started_s) + _START_UP_S
    time_limit_s = max(1.0, job.time_limit_s - overhead_s)
    seconds = int(time_limit_s) if math.isfinite(time_limit_s) else None
    names = _OPTION_NAMES.get(job.solver.split("_")[0], ())
    limits = dict(zip(names, (seconds, job.node_limit, job.relative_gap), strict=False))
    options = {name: value for name, value in limits.items() if value is not None} | job.options
    arguments = _enable_warm_start(solver) if job.start is not None else {}
    if not names:
        arguments["timelimit"] = seconds
    results = solver.solve(model, load_solutions=False, options=options, **arguments)

    ending = results.solver.termination_condition
    if ending == Ending.infeasible or (
        ending == Ending.infeasibleOrUnbounded and job.matrix.bounded
    ):
        return Report(proven="infeasible")
    values = _feasible_values(model, results, job.matrix)
    if values is None and ending not in _STOPPED:
        raise SolverError(f"{job.solver} ended with the status '{ending}', and no solution")
    bound = results.problem.lower_bound
    bound = bound if isinstance(bound, int | float) and abs(bound) < _INFINITE else -math.inf
    return Report(values, bound, "optimal" if ending == Ending.optimal else None)


def _as_model(matrix: Matrix, start: Floats | None) -> pyo.ConcreteModel:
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


def _enable_warm_start(solver: Any) -> dict[str, Any]:
    """Return the arguments for `solve`. Pyomo's newer interfaces take a setting instead."""
    if "warmstart_discrete_vars" in getattr(solver, "config", ()):
        solver.config.warmstart_discrete_vars = True
        return {}
    return {"warmstart": True} if getattr(solver, "warm_start_capable", bool)() else {}


def _feasible_values(model: pyo.Block, results: SolverResults, matrix: Matrix) -> Floats | None:
    """The solver's values, unless they are only those of a relaxation."""
    if not len(results.solution):
        return None
    results.solver.status = pyo.SolverStatus.ok  # else Pyomo refuses what a stopped solver found
    model.solutions.load_from(results)
    values = np.array([variable.value or 0.0 for variable in model.x.values()])
    return values if matrix.is_feasible(values) else None
