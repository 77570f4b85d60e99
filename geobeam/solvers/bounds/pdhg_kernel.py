"""Solve the master program roughly, by the primal-dual hybrid gradient method (PDHG).

A first-order method suits it: each solve starts from the last one's values, and the bound is valid
however inexact the duals are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geobeam.arrays import Floats
from geobeam.solvers.kernels import kernel

_NEGLIGIBLE = 1e-9  # a column of less value is skipped


class SaddleProblem(NamedTuple):
    """max over x ≥ 0 of min over 0 ≤ u ≤ `max_duals` of u · (M x + `offset`), with step sizes."""

    column_starts: NDArray[np.uint32]
    """(columns + 1,): with `rows` and `entries`, M in compressed sparse column form."""
    rows: NDArray[np.uint32]
    entries: NDArray[np.float32]
    offset: Floats
    """(rows,)"""
    max_duals: Floats
    """(rows,)"""
    primal_steps: Floats
    """(columns,)"""
    dual_steps: Floats
    """(rows,)"""


@kernel(fastmath={"reassoc", "nsz", "contract"})
def run_pdhg(problem: SaddleProblem, primals: Floats, duals: Floats, iterations: int) -> None:
    """Iterate with reflected Halpern anchoring (Lu and Yang, 2024).

    `primals` (columns,) and `duals` (rows,) are the anchor, and receive the result.
    """
    starts, rows, entries = problem.column_starts, problem.rows, problem.entries
    x, u = primals.copy(), duals.copy()
    slack = np.empty(len(duals))
    for iteration in range(iterations):
        anchor_weight = 1 / (iteration + 2)
        last = iteration == iterations - 1
        for row in range(len(u)):
            slack[row] = problem.offset[row]
        for column in range(len(x)):
            reduced_profit = 0.0
            for entry in range(starts[column], starts[column + 1]):
                reduced_profit += entries[entry] * u[rows[entry]]
            stepped = max(0.0, x[column] + problem.primal_steps[column] * reduced_profit)
            reflected = 2 * stepped - x[column]
            if abs(reflected) > _NEGLIGIBLE:
                for entry in range(starts[column], starts[column + 1]):
                    slack[rows[entry]] += entries[entry] * reflected
            x[column] = (1 - anchor_weight) * reflected + anchor_weight * primals[column]
            if last:
                primals[column] = stepped
        for row in range(len(u)):
            stepped = max(0.0, u[row] - problem.dual_steps[row] * slack[row])
            stepped = min(problem.max_duals[row], stepped)
            u[row] = (1 - anchor_weight) * (2 * stepped - u[row]) + anchor_weight * duals[row]
            if last:
                duals[row] = stepped
