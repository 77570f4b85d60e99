"""Bounds and refutations against enumeration, where traffic spans twelve orders of magnitude."""

from dataclasses import replace

import numpy as np
import pytest

from geobeam.solvers.bounds.column_generation import ColumnGeneration
from geobeam.solvers.bounds.max_cover import MaxCover
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.milp import method as milp
from geobeam.solvers.paper.placement import Placement
from geobeam.solvers.solution import NoLayoutError
from tests import oracle
from tests.solvers import running
from tests.solvers.problems import problem_of

ROUNDING = 1e-14


def wide_problem(seed, *, capacity=False):
    """Eleven stations, with a reflector for each beam, so that enumeration is exact.

    With an odd seed, traffic is spread evenly over the orders of magnitude. With an even one, most
    stations are heavy, but light required stations hold every beam far from them.
    """
    rng = np.random.default_rng(seed)
    lightest_mbps = 10.0 ** rng.integers(-9, 1)
    points = rng.uniform(0, 1.1, (11, 2))
    if seed % 2:
        orders, required = rng.permutation(np.linspace(0, 12, 11)), rng.random(11) < 0.2
    else:
        orders, required = np.r_[np.zeros(5), np.full(6, rng.integers(7, 13))], np.arange(11) < 2
        points[:2] = (0.2, 0.3), (0.8, 0.7)
        points[5:] += 3
    traffic_mbps = lightest_mbps * 10**orders * rng.uniform(0.1, 1, 11)
    problem = problem_of(points, traffic_mbps, required=required)
    if capacity:  # some stations fill a beam exactly
        filling = required | (rng.random(11) < 0.4) | (np.arange(11) == 0)
        problem = replace(problem, capacity_mbps=traffic_mbps[filling].sum())
    return problem


def feasible(problem):
    """The problem, less its required stations if they cannot be served, and its optimum."""
    if (truth := oracle.solve_without_reflectors(problem)).infeasible:
        return feasible(replace(problem, required=np.empty(0, bool)))
    return problem, truth.covered_mbps


@pytest.mark.parametrize("capacity", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_each_stage_bounds_the_optimum_from_any_floor(seed, capacity):
    problem, best_mbps = feasible(wide_problem(seed, capacity=capacity))
    instance, least_mbps = Instance.for_problem(problem), best_mbps * (1 - ROUNDING)
    master = ColumnGeneration(instance, instance.table(problem.pinned), Budget())
    master.advance(with_cuts=False)
    certificate = master.certify()
    assert instance.bound_without_bonus(certificate.bound) >= least_mbps
    every_station = [np.arange(len(instance))] * instance.free_beam_count
    for floor_mbps in best_mbps * np.array([0, 0.5, 1 - 1e-12]):
        placed = Placement(instance, every_station, floor_mbps).solve(300, Budget())
        assert placed.solution and least_mbps <= placed.bound
        if not capacity:
            cover = MaxCover(instance, certificate)
            selection = cover.select(floor_mbps + instance.total_bonus, 1e9, Budget())
            assert instance.bound_without_bonus(selection.bound) >= least_mbps
            allowance_mbps = 1e-5 * best_mbps + 1e-15 * instance.total_bonus
            assert selection.bound - instance.total_bonus <= best_mbps + allowance_mbps


@pytest.mark.parametrize("capacity", [False, True])
@pytest.mark.parametrize("seed", range(12, 24))
def test_a_run_brackets_the_optimum_and_refuses_only_what_is_impossible(seed, capacity):
    problem = wide_problem(seed, capacity=capacity)
    truth = oracle.solve_without_reflectors(problem)
    if truth.infeasible:
        with pytest.raises(NoLayoutError):
            running.most_traffic(problem, Budget(), effort=0.01)
        return
    solution = running.most_traffic(problem, Budget(), effort=0.01)
    assert oracle.obeys_rules(problem, solution.layout, solution.assignment)
    assert solution.upper_bound_mbps >= truth.covered_mbps * (1 - ROUNDING)


@pytest.mark.parametrize("seed", [3, 8, 20, 38])
def test_the_bound_holds_where_reflectors_bind(seed):
    """SCIP's tolerances are absolute too, so it finds its layout with tame traffic of one order."""
    problem = replace(oracle.random_problem(seed), capacity_mbps=np.inf)
    ranks = np.random.default_rng(seed).permutation(len(problem.points_deg))
    served = oracle.solve(replace(problem, traffic_mbps=2.0**ranks), node_limit=500).assignment > 0
    problem = replace(problem, traffic_mbps=np.pi * 10 ** (12 * ranks / ranks.max() - 6))
    bound_mbps = running.most_traffic(problem, Budget(), effort=0.02).upper_bound_mbps
    assert bound_mbps >= problem.traffic_mbps[served].sum() * (1 - ROUNDING)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_number_of_beams_that_just_reaches_the_target_is_never_refuted(seed):
    problem, best_mbps = feasible(wide_problem(seed))
    target_mbps = best_mbps * (1 - 1e-12)
    assert running.fewest(replace(problem, beams=4), target_mbps, Budget()).beams_lower_bound <= 2


def test_one_light_station_is_proven_to_need_a_beam_of_its_own():
    """Three beams each cover two corners of a triangle, so only a whole number of them shows it."""
    points = [(0, 0), (0.48, 0), (0.24, 0.42), (3, 0)]
    problem = problem_of(points, [np.pi * 1e6] * 3 + [1e-3], beams=5)
    solution = running.fewest(problem, problem.total_mbps * (1 - 1e-12), Budget())
    assert solution.beams_lower_bound == len(solution.layout) == 3


@pytest.mark.parametrize("heavy_mbps", [1e3, 1e6])
def test_heavy_stations_out_of_reach_cost_neither_the_optimum_nor_its_proof(heavy_mbps):
    problem = wide_problem(0)
    traffic_mbps = np.r_[0.048, 0.004, 0.059, 0.035, 0.026, np.full(6, heavy_mbps)]
    problem, best_mbps = feasible(replace(problem, traffic_mbps=traffic_mbps))
    solution = running.most_traffic(problem, Budget(), effort=0.1)
    assert problem.covered_mbps(solution.assignment) == best_mbps < 1
    assert solution.upper_bound_mbps == pytest.approx(best_mbps, rel=1e-12)


def test_a_light_required_station_is_not_rounded_away_by_its_bonus():
    required = np.array([True, False])
    problem = problem_of([(0, 0), (3, 0)], [1e-6, 1e12], beams=1, required=required)
    assert running.most_traffic(problem, Budget(), effort=0.01).upper_bound_mbps >= 1e-6


@pytest.mark.parametrize("unit_mbps", [1e-9, 1e9])
def test_the_papers_model_and_its_bound_hold_in_any_unit(unit_mbps):
    traffic_mbps = unit_mbps * np.pi * np.array([10, 20, 30, 45, 1e-9])
    problem = problem_of([(0, 0), (0.4, 0), (0.8, 0), (3, 0), (3.1, 0)], traffic_mbps)
    solution, best_mbps = milp.solve(problem, Budget(), aids=False), traffic_mbps[1:].sum()
    assert problem.covered_mbps(solution.assignment) >= best_mbps * (1 - 1e-6)
    for bound_mbps in (solution.model_bound_mbps, solution.upper_bound_mbps):
        assert best_mbps * (1 - ROUNDING) <= bound_mbps <= best_mbps * (1 + 1e-4)
