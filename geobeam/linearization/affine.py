"""Linear Pyomo expressions as rows of a matrix, so that NumPy can project and bound them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pyomo.core.expr import LinearExpression, MonomialTermExpression, identify_variables
from pyomo.repn import generate_standard_repn

from geobeam.arrays import Floats
from geobeam.errors import InputError

Linear = Any
"""A number, a Pyomo variable, or a linear expression of them."""


@dataclass(frozen=True, eq=False)
class Affine:
    """Expressions over shared variables: a row each, a column a variable, then the constant."""

    variables: list[Any]
    matrix: Floats

    @classmethod
    def of(cls, expressions: Iterable[Linear]) -> Self:
        parsed = [_terms(expression) for expression in expressions]
        variables = {id(variable): variable for _, terms in parsed for _, variable in terms}
        columns = {key: column for column, key in enumerate(variables)}
        matrix = np.zeros((len(parsed), len(columns) + 1))
        for row, (constant, terms) in enumerate(parsed):
            matrix[row, -1] = constant
            for coefficient, variable in terms:
                matrix[row, columns[id(variable)]] = coefficient
        if not np.isfinite(matrix).all():
            raise InputError("a norm constraint holds a number that is not finite")
        return cls(list(variables.values()), matrix)

    def combined(self, weights: Floats) -> Self:
        """A new expression for each row of `weights`: that combination of these."""
        return type(self)(self.variables, weights @ self.matrix)

    def highest(self) -> Floats:
        """Each expression's maximum within its variables' bounds: the least valid big-M."""
        bounds = np.array([*map(_bounds, self.variables), (1, 1)])
        extremes = np.where(self.matrix > 0, bounds[:, 1], bounds[:, 0])
        extremes[self.matrix == 0] = 0
        if np.isinf(extremes).any():
            row, column = np.argwhere(np.isinf(extremes))[0]
            side = "upper" if extremes[row, column] > 0 else "lower"
            raise InputError(
                f"variable {self.variables[column].name} has no {side} bound, and this constraint"
                " needs one to derive its big-M: declare it with Var(bounds=(low, high))"
            )
        return np.asarray((self.matrix * extremes).sum(axis=1))

    def values(self) -> Floats:
        """Each expression's present value; NaN unless every variable has one."""
        return self.matrix @ np.array([*(v.value for v in self.variables), 1], dtype=np.float64)

    def at_most_zero(self) -> Iterator[tuple[None, Any, float]]:
        """Each expression as a Pyomo row: (no lower bound, body, upper bound)."""
        for *coefficients, constant in self.matrix.tolist():
            terms = zip(coefficients, self.variables, strict=True)
            body = LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])
            yield None, body, -constant


def _terms(expression: Linear) -> tuple[float, list[tuple[float, Any]]]:
    """The constant and the (coefficient, variable) pairs. A fixed variable stays a variable."""
    if isinstance(expression, int | float | np.number):
        return float(expression), []
    if not hasattr(expression, "is_numeric_type") or not expression.is_numeric_type():
        raise InputError(f"{expression!r:.80} is not a number, a variable or a linear expression")
    if expression.is_variable_type():
        return 0.0, [(1.0, expression)]
    fixed = [variable for variable in identify_variables(expression) if variable.fixed]
    for variable in fixed:
        variable.fixed = False
    try:
        form = generate_standard_repn(expression, quadratic=False)
    finally:
        for variable in fixed:
            variable.fixed = True
    if not form.is_linear():
        raise InputError(f"{expression!s:.80} is not linear, so its norm cannot be linearized")
    return form.constant, list(zip(form.linear_coefs, form.linear_vars, strict=True))


def _bounds(variable: Any) -> tuple[float, float]:
    lower, upper = variable.bounds
    if variable.fixed and None in (lower, upper):
        return variable.value, variable.value
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
