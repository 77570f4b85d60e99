"""The `milp` method on service areas: the paper's model knows only stations, so it gets samples.

The layout is then scored, and bounded, on the true areas.
"""

from dataclasses import replace

from geobeam.errors import warn
from geobeam.model.problem import Problem
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.areas.bounds import fewest_beams_by_area
from geobeam.solvers.goals.areas.cells import cut_into_cells
from geobeam.solvers.goals.areas.goal import AreasGoal
from geobeam.solvers.goals.areas.instance import AreaInstance
from geobeam.solvers.milp import method as milp
from geobeam.solvers.milp.solving import WHOLE_MODEL
from geobeam.solvers.run import driver
from geobeam.solvers.run.best import Best
from geobeam.solvers.run.fewest_beams import fewest_beams
from geobeam.solvers.run.start import START
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solution import Solution, Start

_SAMPLES_ACROSS_A_BEAM = 4
_MODEL_TIME_SHARE = 0.7


def solve(
    problem: Problem,
    budget: Budget,
    *,
    seed: int,
    directions: int,
    solver: str,
    aids: bool,
    on_model: milp.OnModel | None,
    start: Start | None,
    target_mbps: float | None,
) -> Solution:
    """As `milp.solve`. Its bound on the samples says nothing of the areas, and is left out."""
    assert problem.areas
    side_deg = problem.diameters_deg[0] / _SAMPLES_ACROSS_A_BEAM
    finest_deg = AreaInstance.cell_side_deg(problem)
    instance = AreaInstance(problem, cut_into_cells(problem.areas, max(side_deg, finest_deg)))
    samples, goal = instance.samples, AreasGoal(Scorer(problem))
    best = Best(goal.scorer, budget, target_mbps=target_mbps)
    if start:
        best.offer(START, goal.scorer.score(*start))
    with best.log.timing(WHOLE_MODEL):
        found = milp.solve(
            samples,
            budget.part(_MODEL_TIME_SHARE, quiet=True),
            seed=seed,
            directions=directions,
            solver=solver,
            aids=aids,
            on_model=on_model,
            start=start and Start(start.layout),
            target_mbps=target_mbps and target_mbps * samples.total_mbps / problem.total_mbps,
        )
    best.offer(WHOLE_MODEL, instance.score(found.layout, problem.beams, found.assignment))
    if not best.scored.reaches(target_mbps or 0.0):
        warn(
            "the paper's model left holes between its samples, and so missed the target or a"
            " required area: this layout is the default method's"
        )
        if target_mbps is None:
            return driver.most_traffic(goal, budget, seed=seed, start=Start.of(best.scored))
        return fewest_beams(goal, target_mbps, budget, seed=seed, start=Start.of(best.scored))
    fewest = None
    if target_mbps is not None:
        goal = goal.with_beams(max(1, len(best.scored.layout)))
        fewest = fewest_beams_by_area(instance, len(best.scored.layout), target_mbps)
    with best.log.timing(milp.BOUND):
        best.note_bound(milp.BOUND, driver.upper_bound(goal, budget, best.scored).bound_mbps)
    return replace(best.solution(), beams_lower_bound=fewest)
