"""Plan a mission that has service areas. See docs/areas.md."""

from threadpoolctl import threadpool_limits

from geobeam.arrays import Ints
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.areas.fewest_beams import FewestBeams
from geobeam.solvers.areas.finish import finish
from geobeam.solvers.areas.run import AreaRun
from geobeam.solvers.budget import Budget
from geobeam.solvers.solution import Solution


def solve(
    problem: Problem,
    budget: Budget,
    *,
    seed: int = 0,
    start: Layout | None = None,
    start_assignment: Ints | None = None,
    target_mbps: float | None = None,
    lattice_only: bool = False,
    effort: float = 1.0,
) -> Solution:
    """Cover the most, or reach `target_mbps` with the fewest beams.

    With `lattice_only`, the result is the best plain lattice, from which the search would start.
    """
    run = AreaRun(problem, budget, seed=seed, effort=effort)
    first = run.first_layout(start, start_assignment, greedy_beams=not lattice_only)
    fewest = None
    # On L-BFGS's tiny matrices, BLAS's own threads only spin, and make it many times slower.
    with threadpool_limits(1, "blas"):
        if target_mbps is None:
            best = run.most_traffic(first, problem.beams, lattice_only=lattice_only)
        else:
            trials = FewestBeams(run, target_mbps)
            best, fewest = trials.solve(first, lattice_only=lattice_only), trials.lower_bound
    if not lattice_only:
        best = finish(run.instance, best, budget, run.log, run.work_spent)
    bound_mbps = run.log.bound_mbps
    budget.report("finishing", best.covered_mbps, bound_mbps)
    return Solution(
        best.layout,
        best.score.assignment,
        bound_mbps,
        beams_lower_bound=fewest and min(fewest, len(best.layout)),
        record=run.log.record,
    )


def upper_bound(problem: Problem, budget: Budget, covered_mbps: float = 0.0) -> float:
    """A bound on the exact problem. Given what some layout covers, it may spare itself work."""
    run = AreaRun(problem, budget, seed=0, effort=1.0)
    first = run.first_layout(None, None, greedy_beams=True)
    run.note_bounds(problem.beams, first.layout, max(covered_mbps, first.covered_mbps))
    return run.log.bound_mbps
