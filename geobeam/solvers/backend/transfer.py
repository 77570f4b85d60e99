"""A Pyomo model as a matrix."""

import math
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective
from pyomo.repn import generate_standard_repn

from geobeam.errors import SolverError
from geobeam.solvers.backend.job import Matrix
from geobeam.solvers.control import Control

_ROWS_PER_CHECK = 256
_ROUNDING = 1e-9


def transfer(model: Any, control: Control) -> tuple[Matrix, list[Any], int] | None:
    """The matrix, each column's variable, and -1 if the model maximises; None if stopped."""
    seen: dict[int, tuple[int, Any]] = {}

    def columns_of(form: Any) -> list[int]:
        return [seen.setdefault(id(v), (len(seen), v))[0] for v in form.linear_vars]

    starts, columns, coefficients, limits = [0], [], [], []
    contradictory = False
    for number, row in enumerate(model.component_data_objects(Constraint, active=True)):
        if number % _ROWS_PER_CHECK == 0 and control.should_stop:
            return None
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        form = _linear(body, row)
        low, high = (limit - form.constant for limit in _interval(low, high))
        if form.linear_vars:
            columns += columns_of(form)
            coefficients += form.linear_coefs
            starts.append(len(columns))
            limits.append((low, high))
        elif low > _ROUNDING or high < -_ROUNDING:
            contradictory = True

    goal = next(model.component_data_objects(Objective, active=True), None)
    sign, form = (1, _linear(0, model)) if goal is None else (goal.sense, _linear(goal.expr, goal))
    costly = columns_of(form)
    cost = np.zeros(len(seen))
    cost[costly] = form.linear_coefs
    variables = [variable for _, variable in seen.values()]
    lower, upper = np.reshape([_interval(*v.bounds) for v in variables], (-1, 2)).T
    row_lower, row_upper = np.reshape(limits, (-1, 2)).T
    matrix = Matrix(
        cost=int(sign) * cost,
        offset=float(sign * form.constant),
        lower=lower.astype(np.float64),
        upper=upper.astype(np.float64),
        integer=np.array([variable.is_integer() for variable in variables], np.bool_),
        row_lower=row_lower.astype(np.float64),
        row_upper=row_upper.astype(np.float64),
        row_starts=np.array(starts, np.int32),
        columns=np.array(columns, np.int32),
        coefficients=np.array(coefficients, np.float64),
        contradictory=contradictory,
    )
    return matrix, variables, int(sign)


def _interval(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _linear(expression: Any, owner: Any) -> Any:
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise SolverError(f"{owner.name} is not linear")
    return form
