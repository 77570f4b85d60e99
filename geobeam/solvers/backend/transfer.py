"""A Pyomo model as a matrix.

Pyomo's `LinearStandardFormCompiler` does much the same, but it cannot be interrupted.
Its `LinearRepnVisitor` would need the same loop, is hardly faster, and rounds the terms of fixed
variables differently, which could change the plan that a seed gives.
"""

import math
from dataclasses import dataclass

import numpy as np
from pyomo.core import Block, Constraint, Objective
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.var import VarData
from pyomo.repn import StandardRepn, generate_standard_repn

from geobeam.errors import SolverError
from geobeam.solvers.backend.job import Matrix
from geobeam.solvers.budget import Budget

_ROWS_PER_STOP_CHECK = 256
_CONSTANT_ROW_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class TransferredModel:
    """A matrix, and what leads from its solutions back to the model."""

    matrix: Matrix
    variables: list[VarData]
    """Per column. They come in the order of their first use, and fixed ones have no column."""
    sign: int
    """The model's objective is the matrix's times this: -1 if the model maximises."""


def transfer(model: Block, budget: Budget) -> TransferredModel | None:
    """The active constraints, in order, and the objective. None if `budget` says stop first."""
    variables: list[VarData] = []
    column_by_id: dict[int, int] = {}  # variables cannot be keys: their == builds an expression

    def columns_of(form: StandardRepn) -> list[int]:
        for variable in form.linear_vars:
            if id(variable) not in column_by_id:
                column_by_id[id(variable)] = len(variables)
                variables.append(variable)
        return [column_by_id[id(variable)] for variable in form.linear_vars]

    row_starts = [0]
    columns: list[int] = []
    coefficients: list[float] = []
    row_lower: list[float] = []
    row_upper: list[float] = []
    contradictory = False
    for number, row in enumerate(model.component_data_objects(Constraint, active=True)):
        if number % _ROWS_PER_STOP_CHECK == 0 and budget.should_stop:
            return None
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        form = _linear_form(body, owner=row)
        low = -math.inf if low is None else low - form.constant
        high = math.inf if high is None else high - form.constant
        if form.linear_vars:
            columns += columns_of(form)
            coefficients += form.linear_coefs
            row_starts.append(len(columns))
            row_lower.append(low)
            row_upper.append(high)
        elif low > _CONSTANT_ROW_TOLERANCE or high < -_CONSTANT_ROW_TOLERANCE:
            contradictory = True

    objective = next(model.component_data_objects(Objective, active=True), None)
    sign = 1 if objective is None else int(objective.sense)
    form = _linear_form(0, model) if objective is None else _linear_form(objective.expr, objective)
    objective_columns = columns_of(form)
    cost = np.zeros(len(variables))
    cost[objective_columns] = form.linear_coefs
    bounds = [variable.bounds for variable in variables]
    matrix = Matrix(
        cost=sign * cost,
        offset=float(sign * form.constant),
        lower=np.array([-math.inf if low is None else low for low, _ in bounds], np.float64),
        upper=np.array([math.inf if high is None else high for _, high in bounds], np.float64),
        integer=np.array([variable.is_integer() for variable in variables], np.bool_),
        row_lower=np.array(row_lower, np.float64),
        row_upper=np.array(row_upper, np.float64),
        row_starts=np.array(row_starts, np.int32),
        columns=np.array(columns, np.int32),
        coefficients=np.array(coefficients, np.float64),
        contradictory=contradictory,
    )
    return TransferredModel(matrix, variables, sign)


def _linear_form(expression: object, owner: ComponentBase) -> StandardRepn:
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise SolverError(f"{owner.name} is not linear")
    return form
