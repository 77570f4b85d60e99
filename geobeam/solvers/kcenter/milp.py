"""The `milp` method: equations (15) to (21) of the paper, solved whole."""

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, NonNegativeReals, Objective, Var

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.linearization import Directions, add_proximity
from geobeam.solvers import backend
from geobeam.solvers.control import Control
from geobeam.solvers.kcenter.bounds import RadiusBounds

MAX_ROWS = 600_000
_SOLVER_TOLERANCE = 1e-6
"""Taken off the solver's bound, which is in the unit square."""


def build_model(
    points: Floats, count: int, directions: Directions, control: Control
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
        if control.should_stop:
            return None
        for k in centres:  # (21)
            offset = [model.x[k] - x, model.y[k] - y]
            add_proximity(
                model, offset, model.radius, directions=directions, when=model.alpha[c, k]
            )
    return model


def solve(
    bounds: RadiusBounds, control: Control, *, directions: Directions, solver: str, seed: int = 0
) -> None:
    """Improve the bounds with each of the model's solutions, and with the model's own bound."""
    points = bounds.points
    count = len(bounds.centres)
    # Solvers' tolerances are absolute, so the model is posed in the unit square.
    origin = points.min(axis=0)
    scale = float(np.ptp(points, axis=0).max())
    model = build_model((points - origin) / scale, count, directions, control)
    if model is None:
        return

    def update_bounds(outcome: backend.Outcome) -> None:
        if outcome.has_solution:
            centres = np.array([[model.x[k].value, model.y[k].value] for k in range(count)])
            bounds.offer(origin + scale * centres)
        if outcome.bound is not None:
            # The inner polygon of radius r / cos θmax holds the circle of radius r.
            lower = (outcome.bound - _SOLVER_TOLERANCE) * scale * directions.threshold("inner")
            bounds.lower_bound = max(bounds.lower_bound, lower)
        bounds.report("milp", control)

    update_bounds(
        backend.solve(model, control, solver=solver, seed=seed, on_progress=update_bounds)
    )


def check_size(point_count: int, count: int, directions: Directions) -> None:
    """Refuse at once a model that would not fit in memory."""
    if (rows := point_count * count * len(directions)) > MAX_ROWS:
        raise InputError(
            f"this is too large for `method='milp'`: {point_count:,} points, {count:,} centres and"
            f" {len(directions):,} directions make {rows:,} constraints, and the limit is"
            f" {MAX_ROWS:,}. Use the default, `method='auto'`."
        )
