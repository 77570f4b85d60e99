"""Plans of areas on flat ground: known optima, brute force, and every rule."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from geobeam.arrays import ratio
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.areas import bounds
from geobeam.solvers.goals.areas.instance import AreaInstance
from geobeam.solvers.goals.areas.params import AREA_PARAMS
from geobeam.solvers.solution import NoLayoutError, Start
from tests.solvers import running
from tests.solvers.problems import area_problem, covered_by_shapely, random_shape

ANY_NUMBER = 10_000

BRIEF = replace(AREA_PARAMS, new_lattice_effort=0.1)


def solved(problem, effort=0.05, threads=1, target_mbps=None, lattice_only=False, **options):
    """The solution and its score, once the rules and shapely's measure have passed it."""
    budget, options = Budget(threads=threads, effort=effort), options | {"params": BRIEF}
    if target_mbps is not None:
        solution = running.fewest(problem, target_mbps, budget, **options)
    else:
        solve = running.best_lattice if lattice_only else running.most_traffic
        solution = solve(problem, budget, **options)
    score = measure_coverage(problem, solution.layout, solution.assignment)
    assert not score.violations and score.covered_mbps <= solution.upper_bound_mbps * (1 + 1e-14)
    if not problem.capacitated:
        measured_mbps = covered_by_shapely(problem, solution.layout)
        assert score.areas.covered_mbps == pytest.approx(
            measured_mbps, abs=1e-4 * problem.total_mbps
        )
    return solution, score


def fewest(problem, share=1.0, **options):
    problem = replace(problem, beams=ANY_NUMBER)
    target_mbps = share * problem.total_mbps * (1 - 1e-12)
    solution, score = solved(problem, target_mbps=target_mbps, **options)
    assert score.covered_mbps >= target_mbps
    return solution


def square(side_deg, x=0.0, y=0.0):
    return shapely.box(x, y, x + side_deg, y + side_deg)


def test_beams_that_fit_side_by_side_on_wide_land_are_proven_optimal():
    solution, score = solved(area_problem([square(3)], [900], beams=3))
    assert score.covered_mbps == pytest.approx(100 * 3 * math.pi * 0.25**2, rel=1e-4)
    assert solution.upper_bound_mbps == pytest.approx(score.covered_mbps, rel=1e-4)


@pytest.mark.parametrize(("count", "radius"), [(2, 0.5591), (3, 0.5039), (5, 0.3262), (7, 0.2743)])
def test_a_square_is_covered_by_as_few_circles_as_is_known_to_be_possible(count, radius):
    """The least radii for a unit square, from Nurmela and Östergård (2000), with 1.5% to spare."""
    problem = area_problem([square(0.25 / radius / 1.015)], diameters_deg=(0.5,), kappa=0)
    solution = fewest(problem, effort=0.1)
    assert solution.beams_lower_bound <= len(solution.layout) == count


@pytest.mark.parametrize(("reflectors", "kappa"), [(3, 1.5), (4, math.sqrt(3)), (7, 2.29)])
@pytest.mark.slow
def test_at_the_largest_kappa_a_wide_area_is_covered_whole(reflectors, kappa):
    """Only a lattice can do it. A textbook one, in rows along the square's side, takes 27 beams."""
    problem = area_problem([square(1.7)], reflectors=reflectors, kappa=kappa)
    solution = fewest(problem)
    assert 1.7**2 / (math.pi * 0.25**2) <= solution.beams_lower_bound <= len(solution.layout) <= 27
    assert solved(replace(problem, beams=27))[1].covered_mbps == 1


def test_a_target_out_of_reach_gives_the_best_share_and_its_beams():
    problem = area_problem([square(3)], reflectors=1)
    with pytest.raises(NoLayoutError, match=r"covers [34]\d\.\d\d% .* with \d+ beams") as failure:
        fewest(problem, 0.9, effort=0.02)
    assert failure.value.proven


def test_islands_far_smaller_than_a_beam_get_one_narrow_centred_beam_each():
    islands = [square(1e-3, x) for x in (0, 2, 4)]
    solution = fewest(area_problem(islands))
    assert solution.beams_lower_bound == len(solution.layout) == 3
    assert solution.layout.diameters_deg.tolist() == [0.3] * 3
    assert sorted(solution.layout.centres_deg[:, 0]) == pytest.approx([0, 2, 4], abs=2e-3)


def best_on_a_grid(problem):
    """The two beams that cover most with their centres on a grid: no bound may be lower."""
    axis = np.linspace(-0.8, 0.8, 33)
    centres = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    points = np.random.default_rng(0).uniform(-0.9, 0.9, (6000, 2))
    areas, stations = problem.areas, len(problem.points_deg)
    densities = ratio(areas.traffic_mbps, shapely.area(areas.outlines)) * 1.8**2 / len(points)
    weights = densities @ shapely.contains_xy(areas.outlines[:, None], *points.T)
    points, weights = (
        np.r_[points, problem.points_deg],
        np.r_[weights, problem.traffic_mbps[:stations]],
    )
    points, weights = points[weights > 0], weights[weights > 0].astype(np.float32)
    holds = (cdist(centres, points) <= problem.widest_reach_deg).astype(np.float32)
    alone = holds @ weights
    pairs = alone[:, None] + alone - (holds * weights) @ holds.T
    if problem.reflectors == 1:
        pairs[cdist(centres, centres) < problem.kappa * 0.5] = 0
    best = Layout(
        centres[[*np.unravel_index(pairs.argmax(), pairs.shape)]],
        [0.5] * 2,
        [1, problem.reflectors],
    )
    assert not measure_coverage(problem, best).violations
    return best


@pytest.mark.parametrize("seed", range(8))
def test_the_layout_and_each_bound_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    rules = [
        {},
        {"reflectors": 1},
        {
            "pointing_error_deg": 0.05,
            "points": rng.uniform(-0.7, 0.7, (4, 2)),
            "traffic": [9, 4, 2, 1],
        },
        {"capacity_mbps": 12},
    ][seed % 4]
    problem = area_problem([random_shape(rng), random_shape(rng, 0.6)], [60, 40], **rules)
    instance = AreaInstance.of(problem)
    brute_mbps = measure_coverage(problem, best_on_a_grid(problem)).covered_mbps
    solution, score = solved(problem, effort=0.3)
    assert score.covered_mbps >= 0.995 * brute_mbps
    most_mbps = max(brute_mbps, score.covered_mbps)
    assert most_mbps <= bounds.densest_land_bound(instance, 2) * (1 + 1e-9)
    touched_mbps = bounds.touched_cells_bound(instance, 2, solution.layout, Budget(), 2e8)
    assert most_mbps <= touched_mbps < 1.5 * most_mbps


@pytest.mark.parametrize("seed", range(3))
def test_on_routes_the_layout_and_the_bound_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    routes = shapely.segmentize(shapely.linestrings(rng.uniform(-0.7, 0.7, (3, 3, 2))), 0.05)
    problem = area_problem([*routes, square(0.3)], [30, 20, 10, 15], reflectors=1 + seed % 2)
    along = shapely.line_interpolate_point(routes[:, None], np.linspace(0, 1, 300), normalized=True)
    points = np.r_[shapely.get_coordinates(along), rng.uniform(0, 0.3, (300, 2))]
    traffic = np.repeat(problem.areas.traffic_mbps / 300, 300)
    light = replace(problem.areas, traffic_mbps=np.zeros(4))
    as_points = replace(problem, areas=light, points_deg=points, traffic_mbps=traffic, required=[])
    brute_mbps = measure_coverage(problem, best_on_a_grid(as_points)).covered_mbps
    solution, score = solved(problem, effort=0.3)
    assert 0.995 * brute_mbps <= score.covered_mbps
    assert max(brute_mbps, score.covered_mbps) <= solution.upper_bound_mbps < 1.2 * brute_mbps


def test_a_required_area_has_no_hole_though_the_traffic_lies_elsewhere():
    shapes = [square(0.6), square(2, x=2)]
    problem = area_problem(shapes, [0, 400], required=[True, False], beams=6)
    _, score = solved(problem, effort=0.2)
    assert score.areas.shares[0] == 1
    assert score.covered_mbps == pytest.approx(2 * 100 * math.pi * 0.25**2, rel=1e-3)
    with pytest.raises(NoLayoutError, match="required areas A1") as failure:
        solved(replace(problem, beams=1))
    assert failure.value.proven


def test_a_wide_required_area_gets_a_lattice():
    problem = area_problem(
        [square(1.5), square(1, x=1.5)], [1, 9], required=[True, False], beams=26
    )
    assert solved(problem)[1].areas.shares[0] == 1


@pytest.mark.slow
def test_pinned_beams_of_a_lattice_are_continued_to_a_full_cover():
    pins = Layout([(0.5, 0.5), (0.5 + math.sqrt(3) / 4, 0.5)], [0.5, 0.5], [3, 0])
    assert len(fewest(area_problem([square(1.5)], pinned=pins)).layout) <= 23


def test_with_a_capacity_beams_stack_on_dense_land():
    solution, score = solved(area_problem([square(0.1)], [250], beams=3, capacity_mbps=100))
    assert score.covered_mbps == solution.upper_bound_mbps == 250
    assert score.areas.loads_mbps.max() <= 100 + 1e-6
    assert len(fewest(area_problem([square(0.1)], [250], capacity_mbps=100)).layout) == 3


def test_the_default_is_never_below_its_lattice_or_its_start_and_a_seed_repeats():
    problem = area_problem([random_shape(np.random.default_rng(1), 2.5)], beams=12)
    lattice, lattice_score = solved(problem, lattice_only=True)
    assert len(set(lattice.layout.diameters_deg)) == 1
    one, two = (solved(problem, threads=threads) for threads in (1, 5))
    assert one[1].covered_mbps > lattice_score.covered_mbps
    assert np.array_equal(one[0].layout.centres_deg, two[0].layout.centres_deg)
    again = solved(problem, start=Start(one[0].layout), effort=1e-4, seed=1)
    assert again[1].covered_mbps >= one[1].covered_mbps


@pytest.mark.parametrize("reports", [1, 2, 3])
def test_a_stop_at_any_report_leaves_a_valid_layout(reports):
    heard = []

    def listen(progress):
        heard.append(progress)
        if len(heard) == reports:
            budget.halt()

    problem, budget = area_problem([square(1.5)], beams=9), Budget(600, listen)
    solution = running.most_traffic(problem, budget)
    score = measure_coverage(problem, solution.layout)
    assert not score.violations and 0.3 < score.covered_mbps <= solution.upper_bound_mbps


def test_a_station_beside_an_area_takes_a_beam_too():
    problem = area_problem([square(0.01)], [1], points=[(3, 3)], traffic=[99])
    solution = fewest(problem, 0.9)
    assert solution.beams_lower_bound == len(solution.layout) == 1
