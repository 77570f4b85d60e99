"""Plan for covered traffic: which solver suits a problem. Each is imported only when it is used."""

from geobeam.model.problem import Problem
from geobeam.solvers.budget import Budget
from geobeam.solvers.solution import Solution


def solve_coverage(
    problem: Problem,
    budget: Budget,
    *,
    seed: int,
    start: Solution | None = None,
    target_mbps: float | None = None,
    lattice_only: bool = False,
    effort: float = 1.0,
) -> Solution:
    """Cover the most, or reach `target_mbps` with the fewest beams."""
    layout, assignment = (start.layout, start.assignment) if start else (None, None)
    if problem.areas:
        from geobeam.solvers.areas import method as areas

        return areas.solve(
            problem,
            budget,
            seed=seed,
            start=layout,
            start_assignment=assignment,
            target_mbps=target_mbps,
            lattice_only=lattice_only,
            effort=effort,
        )
    if lattice_only:
        from geobeam.solvers.auto import lattice_method

        return lattice_method.solve(problem, budget, seed=seed, target_mbps=target_mbps)
    if target_mbps is not None:
        from geobeam.solvers.auto.fewest_beams import fewest_beams

        return fewest_beams(problem, target_mbps, budget, seed=seed, start=layout)
    from geobeam.solvers.auto import method as auto

    return auto.solve(
        problem, budget, seed=seed, start=layout, start_assignment=assignment, effort=effort
    )
