"""The `milp` method on service areas: the paper's model knows only stations, so it gets samples.

The layout is then scored, and bounded, on the true areas.
"""

from dataclasses import replace

from geobeam.arrays import Ints
from geobeam.errors import warn
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.areas import method as areas
from geobeam.solvers.areas.bounds import fewest_beams_bound
from geobeam.solvers.areas.cells import cut_into_cells
from geobeam.solvers.areas.instance import AreaInstance
from geobeam.solvers.areas.lattices import reaches
from geobeam.solvers.budget import Budget
from geobeam.solvers.milp import method as milp
from geobeam.solvers.solution import Solution
from geobeam.solvers.step_log import StepLog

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
    start: Layout | None,
    start_assignment: Ints | None,
    target_mbps: float | None,
) -> Solution:
    """As `milp.solve`. Its bound on the samples says nothing of the areas, and is left out."""
    assert problem.areas
    side_deg = problem.diameters_deg[0] / _SAMPLES_ACROSS_A_BEAM
    finest_deg = AreaInstance.cell_side_deg(problem)
    instance = AreaInstance(problem, cut_into_cells(problem.areas, max(side_deg, finest_deg)))
    samples, log = instance.samples, StepLog(problem.total_mbps)
    with log.timing(milp.WHOLE_MODEL):
        found = milp.solve(
            samples,
            budget.within(_MODEL_TIME_SHARE * budget.remaining_s, quiet=True),
            seed=seed,
            directions=directions,
            solver=solver,
            aids=aids,
            on_model=on_model,
            start=start,
            target_mbps=target_mbps and target_mbps * samples.total_mbps / problem.total_mbps,
        )
    scored = instance.score(found.layout, problem.beams, found.assignment)
    if not reaches(scored, target_mbps or 0.0):
        warn(
            "the paper's model left holes between its samples, and so missed the target or a"
            " required area: this layout is the default method's"
        )
        return areas.solve(problem, budget, seed=seed, start=found.layout, target_mbps=target_mbps)
    log.note_layout(milp.WHOLE_MODEL, scored.covered_mbps)
    bounded = problem if target_mbps is None else replace(problem, beams=max(1, len(found.layout)))
    with log.timing(milp.BOUND):
        bound_mbps = areas.upper_bound(bounded, budget.within(quiet=True), scored.covered_mbps)
    log.note_bound(milp.BOUND, bound_mbps)
    fewest = None if target_mbps is None else fewest_beams_bound(instance, target_mbps)
    return Solution(
        found.layout,
        scored.score.assignment,
        bound_mbps,
        beams_lower_bound=fewest,
        record=log.record,
    )
