"""The placement model against known optima: it must reach each one, and refute anything above."""

import numpy as np
import pytest

from geobeam.model.evaluator import measure_coverage
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.paper.centring import repair
from geobeam.solvers.paper.placement import Placement
from tests import oracle
from tests.solvers.problems import problem_of


def place(problem, floor_mbps, allowed=None):
    """Refine until the model has a valid layout or none. Returns its bound, and that traffic."""
    instance = Instance.for_problem(problem)
    problem = instance.as_problem()
    allowed = allowed or [np.arange(len(instance))] * instance.free_beam_count
    placement = Placement(instance, allowed, floor_mbps)
    for _ in range(40):
        placed = placement.solve(100_000, Budget())
        if placed.solution is None:
            return placed.bound, None
        layout = repair(problem, *placed.solution, Budget())
        if oracle.obeys_rules(problem, layout, placed.solution[1]):
            return placed.bound, measure_coverage(problem, layout, placed.solution[1]).covered_mbps
    raise AssertionError("the polygons never closed in")


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 6, 26, 27])
def test_it_reaches_the_optimum_and_refutes_more(seed):
    problem = oracle.random_problem(seed)
    best_mbps = oracle.attained_mbps(problem)
    bound_mbps, covered_mbps = place(problem, best_mbps - 10)
    assert covered_mbps == best_mbps <= bound_mbps < best_mbps + 0.01
    assert place(problem, best_mbps + 0.5) == (best_mbps + 0.5, None)


@pytest.mark.parametrize(("radius_deg", "covered_mbps"), [(0.2499, 3), (0.2501, 2)])
def test_refinement_tells_a_triangle_that_fits_from_one_that_barely_does_not(
    radius_deg, covered_mbps
):
    """The first polygon is 8% too wide at its corners, so both triangles fit that."""
    turns = np.radians([10, 130, 250])
    problem = problem_of(radius_deg * np.c_[np.cos(turns), np.sin(turns)], beams=1)
    assert place(problem, 1) == (pytest.approx(covered_mbps), covered_mbps)


@pytest.mark.parametrize(("kappa", "covered_mbps"), [(1.999, 2), (2.001, None)])
def test_refinement_finds_where_the_reflector_rule_refutes_a_selection(kappa, covered_mbps):
    """Beams on stations 0.5° apart can be 1° apart, which is 2 diameters."""
    problem = problem_of([(0, 0), (0.3, 0.4)], diameters_deg=(0.5,), reflectors=1, kappa=kappa)
    assert place(problem, 1.5, [np.array([0]), np.array([1])])[1] == covered_mbps
