"""The seeded missions of the study, and the solve of one case."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geobeam.linearization import Directions
from geobeam.model.problem import Problem, relative_gap
from geobeam.solvers.budget import Budget
from geobeam.solvers.milp.solving import run_model
from geobeam.solvers.paper.published import Formulation
from geobeam.solvers.run.best import Best
from geobeam.solvers.scoring.scorer import Scorer

STATIONS_PER_BEAM = 10
GRID_ASPECT = 1.5
"""The grid of stations has this many columns per row."""
GRID_STEP_DEG = 0.14
"""A wide beam holds about ten stations, so beams must abut and the separation rule binds."""


@dataclass(frozen=True, kw_only=True)
class Case:
    """Everything that a result depends on."""

    stations: int
    seed: int
    directions: int
    time_limit_s: float
    solver: str

    def problem(self) -> Problem:
        """Fixed stations with random traffic, under the paper's antenna rules."""
        columns = math.ceil(math.sqrt(GRID_ASPECT * self.stations))
        rows_and_columns = np.divmod(np.arange(self.stations), columns)
        rng = np.random.default_rng([self.stations, self.seed])
        return Problem(
            points_deg=GRID_STEP_DEG * np.column_stack(rows_and_columns[::-1]),
            traffic_mbps=rng.integers(10, 200, self.stations).astype(np.float64),
            beams=math.ceil(self.stations / STATIONS_PER_BEAM),
            diameters_deg=(0.3, 0.5),
            reflectors=4,
            kappa=math.sqrt(3),
        )

    def formulation(self) -> Formulation:
        """The model as published."""
        directions = Directions.spread(self.directions)
        return Formulation(problem=self.problem(), directions=directions, aids=False)


@dataclass(frozen=True, kw_only=True)
class Result(Case):
    """A row of the table."""

    beams: int
    model_status: str
    model_traffic_mbps: float
    """The model's objective: what it counts within its polygons."""
    model_bound_mbps: float
    model_gap: float
    """The paper's measure. It can be 0 for a poor layout, if the polygons are rough."""
    covered_traffic_mbps: float
    """What the same layout covers with true discs."""
    upper_bound_mbps: float
    """Of the exact problem."""
    gap: float
    elapsed_s: float

    @property
    def case(self) -> Case:
        return Case(**{name: getattr(self, name) for name in Case.__dataclass_fields__})


def campaign(
    stations: Sequence[int],
    seeds: Sequence[int],
    directions: Sequence[int],
    time_limit_s: float,
    solver: str,
) -> list[Case]:
    """Every combination, a seed at a time, so that a stopped campaign still has whole curves."""
    combinations = dict.fromkeys(itertools.product(seeds, sorted(stations), sorted(directions)))
    return [
        Case(stations=size, seed=seed, directions=count, time_limit_s=time_limit_s, solver=solver)
        for seed, size, count in combinations
    ]


def solve_case(case: Case, upper_bound_mbps: float) -> Result:
    """Solve the model as published. The time limit includes building it."""
    form = case.formulation()
    budget = Budget(case.time_limit_s)
    best = Best(Scorer(form.problem), budget, quiet=True)
    outcome = run_model(form, budget, best, solver=case.solver)
    model_mbps = outcome.objective or 0.0
    total_mbps = float(form.problem.traffic_mbps.sum())
    model_bound_mbps = total_mbps if outcome.bound is None else min(outcome.bound, total_mbps)
    return Result(
        **vars(case),
        beams=form.problem.beams,
        model_status=outcome.status,
        model_traffic_mbps=model_mbps,
        model_bound_mbps=round(model_bound_mbps, 3),
        model_gap=round(relative_gap(model_mbps, model_bound_mbps), 6),
        covered_traffic_mbps=best.traffic_mbps,
        upper_bound_mbps=upper_bound_mbps,
        gap=round(relative_gap(best.traffic_mbps, upper_bound_mbps), 6),
        elapsed_s=round(budget.elapsed_s, 2),
    )
