"""The one door to the solvers of Pyomo models: deadline, Ctrl-C, warm start and status."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from geobeam.solvers.control import Control

HIGHS = "highs"


@dataclass(frozen=True)
class Outcome:
    """How a solve ended. Where there is a solution, the model's variables hold it."""

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    """`feasible` and `unknown` mean stopped, with and without a solution. `infeasible` is proven."""
    objective: float | None = None
    bound: float | None = None
    """No solution of the model is better than this. None until the solver knows of one."""

    @property
    def has_solution(self) -> bool:
        return self.objective is not None


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `solve`, as each solver's driver receives them."""

    warm_start: bool = False
    node_limit: int | None = None
    relative_gap: float = 1e-6
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    on_progress: Callable[[Outcome], None] | None = None


def solve(
    model: Any,
    control: Control,
    *,
    solver: str = HIGHS,
    warm_start: bool = False,
    node_limit: int | None = None,
    relative_gap: float = 1e-6,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    on_progress: Callable[[Outcome], None] | None = None,
) -> Outcome:
    """Solve a linear or mixed-integer model until it is done or `control` says stop.

    `warm_start` offers the variables' present values. `options` are the solver's own.
    `on_progress` hears of each better solution, which the variables then hold, and of the bound.
    A failure raises `SolverError`. Several threads may solve at once, each its own model.
    """
    request = Request(
        warm_start=warm_start,
        node_limit=node_limit,
        relative_gap=relative_gap,
        seed=seed,
        options=options or {},
        on_progress=on_progress,
    )
    from geobeam.solvers import backend_highs

    return backend_highs.solve(model, control, request)
