"""k-center against brute force, known optima and another solver."""

import math
import signal
from functools import cache
from itertools import combinations

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp
from scipy.spatial.distance import cdist

import geobeam
from geobeam.solvers.covering.circles import maximal_circles
from geobeam.solvers.covering.set_family import Sets
from geobeam.solvers.kcenter import branching, exact

SQUARE = [[0, 0], [1, 0], [0, 1], [1, 1]]
LATTICE = [[x, y] for x in range(6) for y in range(6)]
on_a_lattice = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=8)


def brute_force(points, count):
    """The best of every partition, with GEOS's smallest enclosing circles."""

    @cache
    def radius(group):
        return shapely.minimum_bounding_radius(shapely.multipoints([points[i] for i in group]))

    @cache
    def best(left, circles):
        if len(left) <= circles:
            return 0.0
        if circles == 1:
            return radius(left)
        first, *others = left
        return min(
            max(radius((first, *mates)), best(tuple(sorted({*others} - {*mates})), circles - 1))
            for size in range(len(others) + 1)
            for mates in combinations(others, size)
        )

    return best(tuple(range(len(points))), count)


def fewest_sets(holds):
    """The smallest cover by the rows of a matrix, from SciPy's MILP solver."""
    ones = np.ones(len(holds))
    return round(milp(ones, integrality=ones, constraints=LinearConstraint(holds.T * 1.0, 1)).fun)


def circles_through_pairs(points, radius):
    """Which points are in each circle on a point, or through two on either side."""
    centres = list(points)
    for a, b in combinations(points, 2):
        if (apart := math.dist(a, b)) <= 2 * radius:
            across = math.sqrt(radius**2 - apart**2 / 4) / apart * (b - a)[::-1] * [1, -1]
            centres += [(a + b) / 2 + across, (a + b) / 2 - across]
    return np.unique(cdist(centres, points) <= radius * (1 + 1e-9), axis=0)


def check(result, points, count):
    distances = cdist(points, result.centers)
    assert len(result.centers) == min(count, len(np.unique(points, axis=0)))
    assert set(result.assignment) == set(range(1, len(result.centers) + 1))
    assert result.radius == pytest.approx(distances.min(axis=1).max(), rel=1e-12, abs=0)
    served = distances[np.arange(len(points)), result.assignment - 1]
    np.testing.assert_allclose(served, distances.min(axis=1), rtol=1e-12)


def check_optimal(points, count, optimum):
    result = geobeam.kcenter(points, centers=count)
    check(result, points, count)
    assert result.status == "optimal"
    assert result.radius == pytest.approx(optimum, rel=2e-7, abs=0)
    assert result.lower_bound <= optimum


@pytest.mark.parametrize(
    ("points", "count", "optimum"),
    [
        (SQUARE, 1, math.sqrt(0.5)),
        (SQUARE, 2, 0.5),
        (SQUARE, 3, 0.5),
        (SQUARE, 9, 0),
        ([[3, 4]] * 5, 2, 0),
        ([[x, 2 * x] for x in range(12)], 3, 1.5 * math.sqrt(5)),
        (
            [[math.cos(t), math.sin(t)] for t in np.arange(60) * math.pi / 30],
            6,
            math.sin(0.15 * math.pi),
        ),
        (LATTICE, 9, math.sqrt(0.5)),
        (LATTICE, 18, 0.5),
    ],
)
def test_known_optima(points, count, optimum):
    check_optimal(points, count, optimum)


@pytest.mark.parametrize("seed", range(25))
def test_random_points_against_brute_force(seed):
    points, count = np.random.default_rng(seed).normal(size=(9, 2)), 1 + seed % 5
    check_optimal(points, count, brute_force(points, count))


@given(on_a_lattice, st.integers(1, 4))
def test_repeated_collinear_and_concyclic_points_against_brute_force(points, count):
    check_optimal(points, count, brute_force(points, count))


@pytest.mark.parametrize(("size", "count"), [(59, 9), (144, 30), (120, 12)])
def test_another_solver_confirms_the_proof(size, count):
    points = np.random.default_rng(size).random((size, 2))
    result = geobeam.kcenter(points, centers=count)
    check(result, points, count)
    assert result.gap < 2e-7
    assert fewest_sets(circles_through_pairs(points, result.lower_bound)) > count


def test_the_two_searches_never_end_each_other_early():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        points, count = rng.random((rng.integers(30, 75), 2)), rng.integers(3, 20)
        assert geobeam.kcenter(points, centers=count, seed=seed).gap < 2e-7


@pytest.mark.parametrize(("scale", "shift"), [(1e-50, 0), (1e50, 0), (1, 5e6), (1, 1e11)])
def test_the_unit_and_the_origin_do_not_matter(scale, shift):
    points = np.random.default_rng(0).integers(0, 1000, (60, 2))
    plain, moved = (geobeam.kcenter(p, centers=5) for p in (points, points * scale + shift))
    assert moved.status == "optimal"
    assert moved.radius / scale == pytest.approx(plain.radius, rel=1e-6)


def test_one_outlier_among_very_many_points_is_covered():
    cloud = np.random.default_rng(0).uniform(0.1, 0.9, (20_000, 2)) * [1, 0.1]
    check_optimal(np.vstack([cloud, [[0, 0], [1, 0], [50, 50]]]), 2, 0.5)


def as_sets(holds):
    starts = np.r_[0, holds.sum(axis=1).cumsum()].astype(np.uint32)
    return Sets(starts, holds.nonzero()[1].astype(np.uint32), holds.shape[1])


def find_cover(sets, count):
    search = branching.find_cover(branching.Node.root(sets), count)
    try:
        while True:
            next(search)
    except StopIteration as end:
        return end.value


@pytest.mark.parametrize("seed", range(30))
def test_branching_agrees_with_a_milp_on_any_family_of_sets(seed):
    """Random sets have a loose relaxation, so these need real branching, in several parts."""
    rng = np.random.default_rng(seed)
    parts = 1 + seed % 3
    holds = (rng.random((45, 30)) < 0.12 * parts) & (
        np.arange(45)[:, None] % parts == np.arange(30) % parts
    )
    holds[np.arange(45), np.arange(45) % 30] = True
    fewest = fewest_sets(holds)
    assert find_cover(as_sets(holds), fewest - 1) is None
    cover = find_cover(as_sets(holds), fewest)
    assert len(cover) == fewest
    assert holds[cover].any(axis=0).all()


@pytest.mark.parametrize(("size", "radius"), [(40, 0.25), (300, 0.04)])
def test_the_candidate_circles_are_exactly_the_maximal_ones(size, radius):
    points = np.random.default_rng(size).random((size, 2))
    every = [frozenset(np.flatnonzero(row)) for row in circles_through_pairs(points, radius)]
    centres, sets = maximal_circles(points, radius)
    listed = [frozenset(sets.members_of(row)) for row in range(len(centres))]
    assert len(listed) == len(set(listed))
    assert set(listed) == {one for one in every if not any(one < other for other in every)}


def test_a_seed_repeats_even_where_the_work_runs_out(monkeypatch):
    monkeypatch.setattr(exact, "DEFAULT_WORK", 2e8)
    points = np.random.default_rng(0).random((1000, 2))
    first, second = (geobeam.kcenter(points, centers=20, seed=3) for _ in range(2))
    check(first, points, 20)
    assert first.status == "feasible"
    assert first.lower_bound == second.lower_bound
    assert np.array_equal(first.centers, second.centers)


def test_a_tree_too_deep_to_search_proves_nothing(monkeypatch):
    points = np.random.default_rng(1).random((150, 2))
    optimum = geobeam.kcenter(points, centers=12).radius
    monkeypatch.setattr(branching, "MAX_DEPTH", 0)
    monkeypatch.setattr(exact, "DEFAULT_WORK", 3e8)
    assert geobeam.kcenter(points, centers=12).lower_bound <= optimum


@pytest.mark.parametrize("steps", [1, 5, 20, 60])
def test_a_run_halted_at_any_step_brackets_the_optimum(steps):
    points, reports = np.random.default_rng(1).random((150, 2)), []

    def halt_soon(state):
        reports.append(state)
        if len(reports) == steps:
            signal.raise_signal(signal.SIGINT)

    optimum = geobeam.kcenter(points, centers=12).radius
    result = geobeam.kcenter(points, centers=12, on_progress=halt_soon)
    check(result, points, 12)
    assert result.interrupted
    assert result.lower_bound <= optimum <= result.radius * (1 + 2e-7)


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("apart", [1e3, 1e5, 1e7, 1e9])
def test_the_bound_holds_for_small_clusters_that_lie_far_apart(method, apart):
    points = np.random.default_rng(0).random((7, 2)) + apart * (np.arange(7) % 2)[:, None]
    radius = brute_force(points.tolist(), 3)
    result = geobeam.kcenter(points, centers=3, method=method)
    assert result.lower_bound <= radius * (1 + 1e-6) and result.radius >= radius * (1 - 1e-6)


@pytest.mark.parametrize(("method", "phase"), [("auto", "searching"), ("milp", "milp")])
def test_progress_closes_in_on_the_optimum(method, phase):
    points, reports = np.random.default_rng(0).random((8, 2)), []
    result = geobeam.kcenter(points, centers=3, method=method, on_progress=reports.append)
    optimum = brute_force(points, 3)
    for report in reports:
        assert report.lower_bound <= optimum <= report.radius * (1 + 1e-12)
        assert report.gap == pytest.approx((report.radius - report.lower_bound) / report.radius)
        assert 0 < report.elapsed_s <= result.elapsed_s
    assert (reports[-1].phase, reports[-1].lower_bound) == (phase, result.lower_bound)
    assert reports[-1].gap < reports[0].gap


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_without_time_there_is_still_an_answer_within_a_factor_of_two(method):
    points = np.random.default_rng(0).random((200, 2))
    result = geobeam.kcenter(points, centers=10, method=method, time_limit_s=1e-9)
    check(result, points, 10)
    assert 0 < result.gap < 0.5001


@pytest.mark.parametrize("directions", [3, 5, 12, 40])
def test_the_papers_model_brackets_the_optimum_within_its_polygons_error(directions):
    points = 500 + 1000 * np.random.default_rng(directions).random((8, 2))
    optimum, shrink = brute_force(points, 3), math.cos(math.pi / directions)
    result = geobeam.kcenter(points, centers=3, method="milp", directions=directions)
    check(result, points, 3)
    assert optimum * shrink * 0.9999 <= result.lower_bound <= optimum
    assert optimum * (1 - 1e-12) <= result.radius <= optimum / shrink * 1.0001
