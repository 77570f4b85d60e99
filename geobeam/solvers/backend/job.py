"""What a solver is given and what it reports: plain arrays, which can cross to another process."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from geobeam.arrays import Bools, Floats

HIGHS = "highs"

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
"""`feasible` and `unknown` mean stopped, with and without a solution. The others are proven."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrix:
    """Minimise cost · x + offset, within bounds on x and on A x.

    The first arrays have one entry per column, and the `row_` bounds one per row. A is in
    compressed rows: row r has the `columns` and `coefficients` from `row_starts[r]` to the next.
    """

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    row_lower: Floats
    row_upper: Floats
    row_starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    coefficients: Floats
    contradictory: bool
    """Rows without variables are left out of A; this says that one of them is false."""

    @property
    def bounded(self) -> bool:
        """Whether the bounds on x alone keep the objective finite."""
        return bool(np.isfinite(np.r_[self.lower[self.cost > 0], self.upper[self.cost < 0]]).all())

    def is_feasible(self, x: Floats, tolerance: float = 1e-4) -> bool:
        """Whether x meets the rows, and is whole where it must be."""
        rows = np.add.reduceat(self.coefficients * x[self.columns], self.row_starts[:-1])
        errors = (self.row_lower - rows, rows - self.row_upper, abs(x - x.round())[self.integer])
        return bool((np.concatenate(errors) <= tolerance).all())


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """A matrix, and the arguments of `backend.solve`."""

    matrix: Matrix
    solver: str
    start: Floats | None
    """NaN where a variable has no value."""
    time_limit_s: float
    node_limit: int | None
    check_limit: int | None
    relative_gap: float
    seed: int
    options: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Report:
    """From a solver: a better solution (a value per column), a lower bound, a proof, or several."""

    values: Floats | None = None
    bound: float = -math.inf
    proven: Literal["optimal", "infeasible"] | None = None
    iterations: int = 0
    """The simplex iterations of the whole solve. Only HiGHS reports them, at its end."""
