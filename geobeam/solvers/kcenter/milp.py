"""The `milp` method: equations (15) to (21) of the paper, solved whole."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, NonNegativeReals, Objective, Var

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.linearization import Directions, add_proximity
from geobeam.model.tolerances import OPTIMAL_GAP, SOLVER_TOLERANCE
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget
from geobeam.solvers.kcenter.bounds import RadiusBounds
from geobeam.solvers.kcenter.parameters import AREAS

if TYPE_CHECKING:
    from geobeam.solvers.kcenter.region import RegionBounds

MAX_ROWS = 600_000
_BOUND_ALLOWANCE = 3 * SOLVER_TOLERANCE
"""Taken off the solver's bound, in the unit square: once for a row, and √2 times for its big M."""


def build_model(
    points: Floats, count: int, directions: Directions, budget: Budget
) -> ConcreteModel | None:
    """The model as published, but for tighter big-M values. None if the run stops first.

    The paper calls the (n, 2) points cities. alpha[c, k] says that centre k serves city c.
    """
    cities, centres = range(len(points)), range(count)
    low, high = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    model = ConcreteModel("k-center")
    model.radius = Var(domain=NonNegativeReals)  # λ
    model.objective = Objective(expr=model.radius)  # (15)
    model.x = Var(centres, bounds=(low[0], high[0]))  # (16), (17)
    model.y = Var(centres, bounds=(low[1], high[1]))  # (18), (19)
    model.alpha = Var(cities, centres, domain=Binary)
    model.one_centre = Constraint(  # (20)
        cities, rule=lambda m, c: sum(m.alpha[c, k] for k in centres) == 1
    )
    for c, (x, y) in enumerate(points.tolist()):
        if budget.should_stop:
            return None
        for k in centres:  # (21)
            offset = [model.x[k] - x, model.y[k] - y]
            add_proximity(
                model, offset, model.radius, directions=directions, when=model.alpha[c, k]
            )
    return model


def solve(
    bounds: RadiusBounds, budget: Budget, *, directions: Directions, solver: str, seed: int = 0
) -> None:
    """Improve the bounds with each of the model's solutions, and with the model's own bound."""
    run = partial(backend.solve, budget=budget, solver=solver, seed=seed)
    _solve_model(bounds, bounds.points, directions, budget, run)


def solve_region(
    bounds: "RegionBounds", budget: Budget, *, directions: Directions, solver: str, seed: int = 0
) -> None:
    """Solve the model on a few points of the region, add those that it misses, and repeat."""
    check_limit = None if budget.timed else AREAS.milp_checks
    run = partial(backend.solve, budget=budget, solver=solver, seed=seed, check_limit=check_limit)
    points = bounds.points[bounds.farthest_first]
    for _ in itertools.count() if budget.timed else range(AREAS.milp_rounds):
        solved = _solve_model(bounds, points, directions, budget, run)
        if solved is None or budget.should_stop:
            return
        centres, radius = solved
        critical = bounds.region.critical_points(centres)
        missed = critical.farthest_per_centre(beyond=radius * (1 + OPTIMAL_GAP))
        points = np.r_[points, missed]
        if not len(missed) or len(points) * len(centres) * len(directions) > MAX_ROWS:
            return


def _solve_model(
    bounds: RadiusBounds,
    points: Floats,
    directions: Directions,
    budget: Budget,
    run: Callable[..., backend.Outcome],
) -> tuple[Floats, float] | None:
    """Cover these points. Returns the model's (k, 2) centres and its λ, if those are optimal."""
    count = len(bounds.centres)
    # Solvers' tolerances are absolute, so the model is posed in the unit square.
    origin = points.min(axis=0)
    scale = float(np.ptp(points, axis=0).max())
    model = build_model((points - origin) / scale, count, directions, budget)
    if model is None:
        return None

    def centres() -> Floats:
        scaled = np.array([[model.x[k].value, model.y[k].value] for k in range(count)])
        return np.asarray(origin + scale * scaled)

    def update_bounds(outcome: backend.Outcome) -> None:
        if outcome.has_solution:
            bounds.offer(centres())
        if outcome.bound is not None:
            # The inner polygon of radius r / cos θmax holds the circle of radius r.
            lower = (outcome.bound - _BOUND_ALLOWANCE) * scale * directions.threshold("inner")
            bounds.lower_bound = max(bounds.lower_bound, lower)
        bounds.report("milp", budget)

    outcome = run(model, on_progress=update_bounds)
    update_bounds(outcome)
    return (centres(), scale * model.radius.value) if outcome.status == "optimal" else None


def check_size(point_count: int, count: int, directions: Directions) -> None:
    """Refuse at once a model that would not fit in memory."""
    if (rows := point_count * count * len(directions)) > MAX_ROWS:
        raise InputError(
            f"this is too large for `method='milp'`: {point_count:,} points, {count:,} centres and"
            f" {len(directions):,} directions make {rows:,} constraints, and the limit is"
            f" {MAX_ROWS:,}. Use the default, `method='auto'`."
        )
