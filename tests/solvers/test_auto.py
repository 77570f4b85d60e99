"""The default method: its bound against an independent exact solver, and its promises."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import AggregationParams, Params, ProofParams
from geobeam.solvers.solution import NoLayoutError, Start
from tests import oracle
from tests.solvers import running
from tests.solvers.problems import problem_of, scattered

SLOW_FOR_THE_ORACLE = {32, 45, 59}


def solved(problem, effort=0.1, threads=1, **options):
    """The solution and what it covers, once the oracle's own checker has passed it."""
    solution = running.most_traffic(problem, Budget(threads=threads), effort=effort, **options)
    assert oracle.obeys_rules(problem, solution.layout, solution.assignment)
    return solution, problem.traffic_mbps[solution.assignment > 0].sum()


@pytest.mark.parametrize("seed", sorted(set(range(70)) - SLOW_FOR_THE_ORACLE))
def test_the_bound_and_the_layout_bracket_the_true_optimum(seed):
    problem = oracle.random_problem(seed)
    truth = oracle.solve(problem)
    assert truth.exact
    if truth.infeasible:
        with pytest.raises(NoLayoutError):
            solved(problem)
        return
    solution, covered_mbps = solved(problem, effort=0.2)
    assert solution.upper_bound_mbps >= truth.covered_mbps - 1e-9
    assert covered_mbps == truth.covered_mbps


@pytest.mark.parametrize("seed", range(70, 100))
def test_the_bound_of_a_short_run_holds_in_any_unit(seed):
    problem = oracle.random_problem(seed)
    if seed in oracle.INFEASIBLE_SEEDS:
        problem = replace(problem, required=np.empty(0, bool))
    best_mbps = oracle.attained_mbps(problem, node_limit=500)
    scale = math.pi * [1e-7, 1, 1e7][seed % 3]  # any unit, and no common step to round to
    traffic_mbps, capacity_mbps = problem.traffic_mbps * scale, problem.capacity_mbps * scale
    problem = replace(problem, traffic_mbps=traffic_mbps, capacity_mbps=capacity_mbps)
    assert running.upper_bound(problem) >= best_mbps * scale * (1 - 1e-12)


def test_five_stations_and_two_beams_worked_by_hand():
    points = [(0, 0), (0.4, 0), (0.8, 0), (3, 0), (6, 0)]
    solution, covered_mbps = solved(problem_of(points, [10, 20, 30, 45, 5]))
    assert covered_mbps == solution.upper_bound_mbps == (20 + 30) + 45
    assert solution.layout.diameters_deg.tolist() == [0.5, 0.3]
    np.testing.assert_allclose(solution.layout.centres_deg, [(0.6, 0), (3, 0)], atol=5e-3)


def test_the_reflector_rule_lowers_the_bound():
    """Each pair needs a wide beam, and wide beams 0.6° apart cannot share the one reflector."""
    points = [(0, -0.25), (0, 0.25), (0.6, -0.25), (0.6, 0.25)]
    problem = problem_of(points, diameters_deg=(0.5,), reflectors=1, kappa=2)
    solution, covered_mbps = solved(problem)
    assert covered_mbps == solution.upper_bound_mbps == 2
    assert solved(replace(problem, reflectors=2))[1] == 4


@pytest.mark.parametrize(("apart_deg", "covered_mbps"), [(0.5, 2), (0.5 + 1e-6, 2), (0.500003, 1)])
def test_two_stations_a_diameter_apart_hold_to_the_tolerance(apart_deg, covered_mbps):
    solution, found_mbps = solved(problem_of([(0.1, 0.2), (0.1, 0.2 + apart_deg)], beams=1))
    assert found_mbps == solution.upper_bound_mbps == covered_mbps


def test_a_hexagonal_lattice_exactly_on_kappa_is_kept():
    cells = np.array([(i, j) for i in range(3) for j in range(3)])
    centres = cells @ np.array([(1, 0), (0.5, math.sqrt(3) / 2)]) * 0.25 * math.sqrt(3)
    lattice = Layout(centres, np.full(9, 0.5), 1 + cells[:, 0] % 2 + 2 * (cells[:, 1] % 2))
    turns = np.radians(30 + 60 * np.arange(6))
    corners = (centres[:, None] + 0.25 * np.c_[np.cos(turns), np.sin(turns)]).reshape(-1, 2)
    problem = problem_of(corners, beams=9, diameters_deg=(0.5,))
    assert solved(problem, start=Start(lattice))[1] == len(corners)


def test_a_seed_gives_one_layout_on_any_number_of_threads():
    problem = scattered(1, 80, 2.0, beams=10, reflectors=2)
    one, two = (solved(problem, effort=0.05, seed=3, threads=threads)[0] for threads in (1, 7))
    assert np.array_equal(one.layout.centres_deg, two.layout.centres_deg)
    assert one.upper_bound_mbps == two.upper_bound_mbps
    assert one.work == two.work


@pytest.mark.parametrize("rules", [{}, {"capacity_mbps": 500}])
def test_a_start_is_never_worsened(rules):
    problem = scattered(2, 100, 2.0, beams=12, reflectors=2, **rules)
    start, start_mbps = solved(problem, effort=0.02)
    hasty = {"effort": 1e-5, "seed": 1}
    again = solved(problem, start=Start.of(start), **hasty)
    assert again[1] >= start_mbps
    gains_mbps = {step.name: step.traffic_gain_mbps for step in again[0].record.steps}
    assert gains_mbps["start"] == start_mbps


def test_a_stop_at_any_report_leaves_a_valid_layout_and_bound():
    problem = scattered(3, 60, 2.0, beams=8, reflectors=2)
    best_mbps = solved(problem)[1]
    for reports in (1, 2, 4, 7):
        heard = []

        def listen(progress, heard=heard, reports=reports):
            heard.append(progress)
            if len(heard) == reports:
                budget.halt()  # noqa: B023

        budget = Budget(600, listen)
        solution = running.most_traffic(problem, budget)
        assert len(solution.layout) and not measure_coverage(problem, solution.layout).violations
        assert solution.upper_bound_mbps >= best_mbps


@pytest.mark.parametrize("rules", [{}, {"capacity_mbps": 60_000}])
def test_a_dense_city_is_aggregated_and_still_bounded(rules):
    rng = np.random.default_rng(4)
    problem = problem_of(rng.normal(0, 0.15, (4000, 2)), rng.integers(10, 50, 4000), **rules)
    solution = running.most_traffic(problem, Budget(), effort=0.02)
    covered_mbps = measure_coverage(problem, solution.layout, solution.assignment).covered_mbps
    assert 0.9 * solution.upper_bound_mbps <= covered_mbps <= solution.upper_bound_mbps
    assert solution.upper_bound_mbps < problem.traffic_mbps.sum()


def test_aggregated_towns_get_their_known_optimum_and_a_close_bound():
    """A beam covers any one town whole, and no beam reaches two."""
    rng, towns = np.random.default_rng(0), np.repeat(np.arange(5), 80)
    points = np.c_[2 * towns, 0 * towns] + rng.uniform(-0.17, 0.17, (len(towns), 2))
    problem = problem_of(points, rng.uniform(1, 9, len(towns)))
    optimum_mbps = np.sort(np.bincount(towns, problem.traffic_mbps))[-2:].sum()
    params = Params(
        aggregation=AggregationParams(min_stations=0, cells_per_diameter=4),
        proof=ProofParams(max_cover_stations=0),
    )
    assert len(Instance.for_problem(problem).aggregate(params.aggregation)[0]) < len(towns) / 2
    solution, covered_mbps = solved(problem, effort=0.05, params=params)
    assert covered_mbps == pytest.approx(optimum_mbps)
    assert solution.record.bound_from == "Lagrangian bound"
    assert optimum_mbps <= solution.upper_bound_mbps < 1.02 * optimum_mbps


def test_stations_without_traffic_get_the_spare_beams():
    solution, _ = solved(problem_of([(0, 0), (2, 0), (4, 0)], [0, 7, 0], beams=5))
    assert solution.assignment.all() and len(solution.layout) == 3


def test_required_stations_come_before_any_traffic():
    points, required = [(0, 0), (2, 0), (4, 0)], np.array([True, False, True])
    solution, covered_mbps = solved(problem_of(points, [0, 900, 1], required=required))
    assert covered_mbps == solution.upper_bound_mbps == 1
    with pytest.raises(NoLayoutError) as failure:
        solved(problem_of(points, required=required, beams=1))
    assert failure.value.proven and set(failure.value.stations) < {0, 2}


def test_a_ring_of_five_pins_is_proven_too_much_for_two_reflectors():
    turns = 2 * np.pi * np.arange(5) / 5
    pins = Layout(0.6 * np.c_[np.cos(turns), np.sin(turns)], np.full(5, 0.5), np.zeros(5))
    problem = problem_of([(0.6, 0), (0.7, 0), (5, 5)], beams=5, reflectors=2, pinned=pins)
    with pytest.raises(NoLayoutError, match="pinned") as failure:
        solved(problem)
    assert failure.value.proven
    solution, covered_mbps = solved(replace(problem, reflectors=3))
    assert covered_mbps == solution.upper_bound_mbps == 2


def test_capacity_stacks_beams_on_different_reflectors():
    problem = problem_of(np.zeros((9, 2)), np.full(9, 10), beams=9, reflectors=3, capacity_mbps=25)
    solution, covered_mbps = solved(problem)
    assert covered_mbps == solution.upper_bound_mbps == 3 * (10 + 10)


def test_pins_that_reach_nothing_are_proven_to_cover_nothing():
    problem = problem_of([(0, 0), (1, 0)], [math.e, math.pi], beams=1)
    solution, covered_mbps = solved(replace(problem, pinned=Layout([(5, 5)], [0.5], [1])))
    assert covered_mbps == solution.upper_bound_mbps == 0


def test_a_start_that_uses_the_whole_tolerance_keeps_its_required_stations():
    edge_deg = 0.25 + 0.999e-6
    required = np.array([True, True, False])
    problem = problem_of([(-edge_deg, 0), (edge_deg, 0), (3, 0)], beams=1, required=required)
    assert solved(problem, start=Start(Layout([(0, 0)], [0.5], [1])))[1] == 2
