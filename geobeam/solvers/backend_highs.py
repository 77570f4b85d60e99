"""Pyomo models on HiGHS.

Pyomo's own interfaces cannot be stopped while they transfer a model, and they capture the whole
process's output while they solve, which breaks a progress line and a second thread.
"""

import math
from typing import Any

import highspy
import numpy as np
from pyomo.core import Constraint, Objective, maximize
from pyomo.repn import generate_standard_repn

from geobeam.errors import SolverError
from geobeam.solvers.backend import Outcome, Request
from geobeam.solvers.control import Control

Status = highspy.HighsModelStatus


def solve(model: Any, control: Control, request: Request) -> Outcome:
    variables: list[Any] = []
    columns: dict[int, int] = {}

    def column(v: Any) -> int:
        if id(v) not in columns:
            columns[id(v)] = len(variables)
            variables.append(v)
        return columns[id(v)]

    starts, index, value, lower, upper = [0], [], [], [], []
    for row in model.component_data_objects(Constraint, active=True):
        if control.should_stop:
            return Outcome("unknown")
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        form = generate_standard_repn(body, quadratic=False)
        index += map(column, form.linear_vars)
        value += form.linear_coefs
        starts.append(len(index))
        lower.append(-math.inf if low is None else low - form.constant)
        upper.append(math.inf if high is None else high - form.constant)
    goal = next(model.component_data_objects(Objective, active=True), None)
    form = generate_standard_repn(0 if goal is None else goal.expr, quadratic=False)
    costly = [column(v) for v in form.linear_vars]
    cost = np.zeros(len(variables))
    cost[costly] = form.linear_coefs
    integer = np.array([v.is_integer() for v in variables], np.int32)
    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "time_limit": control.remaining_s}
    options |= {"mip_rel_gap": request.relative_gap, "random_seed": request.seed % 2**31}
    if request.node_limit is not None:
        options["mip_max_nodes"] = request.node_limit
    for name, setting in {**options, **request.options}.items():
        highs.setOptionValue(name, setting)
    highs.passModel(
        len(variables),
        len(lower),
        len(index),
        2,
        -1 if goal is not None and goal.sense == maximize else 1,
        form.constant,
        cost,
        np.array([-math.inf if v.lb is None else v.lb for v in variables], float),
        np.array([math.inf if v.ub is None else v.ub for v in variables], float),
        np.array(lower, float),
        np.array(upper, float),
        np.array(starts, np.int32),
        np.array(index, np.int32),
        np.array(value, float),
        integer,
    )
    if request.warm_start:
        known = [i for i, v in enumerate(variables) if v.value is not None]
        values = np.array([variables[i].value for i in known], float)
        highs.setSolution(len(known), np.array(known, np.int32), values)
    highs.cbMipInterrupt += lambda event: event.interrupt(control.should_stop)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == Status.kInfeasible:
        return Outcome("infeasible")
    if status not in (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit):
        raise SolverError(f"HiGHS failed: {highs.modelStatusToString(status)}")
    if info.primal_solution_status != 2:
        return Outcome("unknown")
    for variable, x in zip(variables, highs.getSolution().col_value, strict=True):
        variable.set_value(x, skip_validation=True)
    objective = info.objective_function_value
    bound = info.mip_dual_bound if integer.any() else objective
    return Outcome("optimal" if status == Status.kOptimal else "feasible", objective, bound)
