"""PDHG, as in bounds/pdhg_kernel.py, for a program in which a column chooses its own load.

Column j has a *flow* f[e] to each station in its reach, with 0 ≤ f[e] ≤ x[j] and
Σ size[e] f[e] ≤ x[j]. So one column stands for all the loads of a beam.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geobeam.arrays import Floats, Floats32
from geobeam.solvers.bounds.pdhg_kernel import SaddleProblem
from geobeam.solvers.kernels import kernel

_NEGLIGIBLE = 1e-9  # a column of less value is skipped
_NEWTON_STEPS = 8


class FlowData(NamedTuple):
    """The flows of each column, in compressed form. A column with a fixed load has none."""

    starts: NDArray[np.uint32]
    """(columns + 1,)"""
    rows: NDArray[np.uint32]
    """(flows,): the station of each."""
    sizes: Floats32
    """(flows,): its traffic, as a share of the capacity."""
    steps: Floats32
    """(flows,)"""
    values: Floats32
    """(flows,): f. It is the anchor, and receives the result."""
    price_steps: Floats
    """(columns,)"""
    prices: Floats
    """(columns,): the duals of the capacities. They too receive the result."""


@kernel(fastmath=True, error_model="numpy")
def run_pdhg_with_flows(
    problem: SaddleProblem, flows: FlowData, primals: Floats, duals: Floats, iterations: int
) -> None:
    """As `run_pdhg`. Each step projects a column and its flows on 0 ≤ f ≤ x."""
    starts, rows, entries = problem.column_starts, problem.rows, problem.entries
    x, u, f, prices = primals.copy(), duals.copy(), flows.values.copy(), flows.prices.copy()
    slack, moved = np.empty(len(duals)), np.empty(len(f), np.float32)
    zero, one = np.float32(0), np.float32(1)
    for iteration in range(iterations):
        anchor_weight = 1 / (iteration + 2)
        anchor32 = np.float32(anchor_weight)
        last = iteration == iterations - 1
        for row in range(len(u)):
            slack[row] = problem.offset[row]
        for column in range(len(x)):
            reduced_profit = prices[column]
            for entry in range(starts[column], starts[column + 1]):
                reduced_profit += entries[entry] * u[rows[entry]]
            step = problem.primal_steps[column]
            alone = x[column] + step * reduced_profit
            stepped = max(0.0, alone)

            first, end = flows.starts[column], flows.starts[column + 1]
            if end > first:
                price = np.float32(prices[column])
                for flow in range(first, end):
                    gain = np.float32(u[flows.rows[flow]]) - price * flows.sizes[flow]
                    moved[flow] = f[flow] + flows.steps[flow] * gain
                # Flows above the column's value pull it up. Newton's method finds the balance.
                level = np.float32(max(0.0, x[column]))
                for _ in range(_NEWTON_STEPS):
                    pull = stiffness = zero
                    for flow in range(first, end):
                        above = np.float32(moved[flow] > level) / flows.steps[flow]
                        pull += above * moved[flow]
                        stiffness += above
                    stepped = max(0.0, (alone + step * pull) / (1 + step * stiffness))
                    settled = abs(stepped - level) <= 1e-6 * stepped
                    level = np.float32(stepped)
                    if settled:
                        break
                load = zero
                for flow in range(first, end):
                    clipped = min(max(moved[flow], zero), level)
                    moved[flow] = clipped + clipped - f[flow]
                    load += flows.sizes[flow] * moved[flow]
                    f[flow] = (one - anchor32) * moved[flow] + anchor32 * flows.values[flow]
                    if last:
                        flows.values[flow] = clipped
                spare = 2 * stepped - x[column] - load
                priced = max(0.0, prices[column] - flows.price_steps[column] * spare)
                prices[column] = (1 - anchor_weight) * (2 * priced - prices[column])
                prices[column] += anchor_weight * flows.prices[column]
                if last:
                    flows.prices[column] = priced

            reflected = 2 * stepped - x[column]
            if abs(reflected) > _NEGLIGIBLE:
                for entry in range(starts[column], starts[column + 1]):
                    slack[rows[entry]] += entries[entry] * reflected
                for flow in range(first, end):
                    slack[flows.rows[flow]] += moved[flow]
            x[column] = (1 - anchor_weight) * reflected + anchor_weight * primals[column]
            if last:
                primals[column] = stepped
        for row in range(len(u)):
            stepped = max(0.0, u[row] - problem.dual_steps[row] * slack[row])
            stepped = min(problem.max_duals[row], stepped)
            u[row] = (1 - anchor_weight) * (2 * stepped - u[row]) + anchor_weight * duals[row]
            if last:
                duals[row] = stepped
