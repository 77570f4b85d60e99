"""Lattices: their geometry against brute force, and the lattice method under every rule."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

from geobeam.model.layout import Layout
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.stations.lattices import StationLattices
from geobeam.solvers.lattice.patterns import HEXAGONAL, SQUARE, Lattice, useful_patterns
from geobeam.solvers.lattice.tally_kernel import tally
from geobeam.solvers.solution import NoLayoutError
from tests import oracle
from tests.solvers import running
from tests.solvers.problems import problem_of, scattered

SITES = np.mgrid[-15:16, -15:16].reshape(2, -1).T


def best_lattice(problem, **options):
    """The best of a short search, once the oracle's own checker has passed it."""
    found = StationLattices(problem, Budget(effort=0.1), seed=0, **options).best[0]
    assert oracle.obeys_rules(problem, found.layout, found.assignment)
    return found


@pytest.mark.parametrize("reflectors", range(1, 14))
def test_spacing_and_covering_radius_match_brute_force(reflectors):
    probes = np.random.default_rng(0).uniform(-1, 1, (20_000, 2))
    for pattern in useful_patterns(reflectors, kappa=10):
        centres = Lattice(pattern.mirrored, 1.0, 0j, 1.0, 0.4).centres_deg(SITES)
        classes = pattern.classes(SITES)
        assert set(classes) == set(range(pattern.class_count))
        closest = min(pdist(centres[classes == number]).min() for number in set(classes))
        assert pattern.spacing == pytest.approx(closest)
        farthest = cKDTree(centres).query(probes)[0].max()
        assert pattern.covering_radius - 0.01 < farthest <= pattern.covering_radius


@pytest.mark.parametrize("reflectors", [1, 3, 4, 7, 9, 12, 13])
def test_a_cluster_of_n_reflectors_has_the_textbook_reuse_distance(reflectors):
    assert useful_patterns(reflectors, kappa=1)[0].spacing == pytest.approx(math.sqrt(reflectors))


@pytest.mark.parametrize("pattern", [HEXAGONAL, HEXAGONAL.mirrored, SQUARE])
@pytest.mark.parametrize("reach_deg", [0.1, 0.3])
def test_the_tally_matches_a_kd_tree(pattern, reach_deg):
    rng = np.random.default_rng(1)
    points, weights = rng.uniform(-2, 2, (3000, 2)), rng.random(3000)
    lattice = Lattice(pattern, 0.5, 0.1 - 0.3j, 0.4, 2.0)
    counted = tally(points, weights, np.array([0.1, -0.3]), lattice.basis_deg, reach_deg, 3000)
    apart_deg, nearest = cKDTree(lattice.centres_deg(SITES)).query(points, k=2)
    reached = apart_deg[:, 0] <= reach_deg
    assert len(counted.sites) == len(set(nearest[reached, 0]))
    for site, weight, margin_deg in zip(*counted, strict=True):
        own = reached & (SITES[nearest[:, 0]] == site).all(axis=1)
        assert weight == pytest.approx(weights[own].sum())
        assert margin_deg == pytest.approx(apart_deg[own, 1].max() - reach_deg)


@pytest.mark.parametrize(
    "rules",
    [
        {"reflectors": 4, "kappa": 1.7320508},
        {"reflectors": 3, "kappa": 1.5},
        {"reflectors": 7, "kappa": 2.29},
        {"reflectors": 7, "pointing_error_deg": 0.05},
        {"reflectors": 2, "kappa": 0.99},
    ],
)
def test_a_region_is_covered_whole_where_geometry_allows(rules):
    problem = scattered(0, 3000, 2.0, beams=100, **rules)
    assert best_lattice(problem).assignment.all()


@pytest.mark.parametrize(("reflectors", "mirrored"), [(4, False), (7, False), (7, True)])
@pytest.mark.parametrize("given", [slice(None), slice(1), slice(0)])
def test_pinned_beams_of_a_lattice_are_continued(reflectors, mirrored, given):
    """Only the pinned beams' own lattice has no clash and no hole."""
    kappa = math.sqrt(3 * reflectors) / 2
    (pattern,) = useful_patterns(reflectors, kappa)
    pitch_deg = 0.25 * math.sqrt(3)
    lattice = Lattice(pattern.mirrored if mirrored else pattern, 0.5, 1 + 1j, pitch_deg, 0.3)
    sites = np.array([(0, 0), (1, 0), (0, 1), (2, 1), (-2, 0), (-1, -2), (-2, 3)])
    pin_reflectors = np.zeros(len(sites), np.int64)
    pin_reflectors[given] = (reflectors - pattern.classes(sites))[given]
    pins = Layout(lattice.centres_deg(sites), np.full(len(sites), 0.5), pin_reflectors)
    rules = {"reflectors": reflectors, "kappa": kappa, "diameters_deg": (0.5,)}
    found = best_lattice(scattered(0, 3000, 2.0, beams=60, pinned=pins, **rules))
    assert found.assignment.all()
    coordinates = lattice.coordinates(found.layout.centres_deg)
    np.testing.assert_allclose(coordinates, np.round(coordinates), atol=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_a_lattice_obeys_every_rule_and_cannot_beat_the_optimum(seed):
    problem = replace(oracle.random_problem(seed), required=np.empty(0, bool))
    if seed not in oracle.INFEASIBLE_SEEDS:
        assert best_lattice(problem).traffic_mbps <= oracle.solve(problem).covered_mbps


def test_required_stations_come_before_any_traffic():
    required = np.array([True, False, True])
    problem = problem_of([(0, 0), (2, 0), (4, 0)], [0, 900, 1], required=required)
    assert (best_lattice(problem).assignment > 0).tolist() == required.tolist()
    with pytest.raises(NoLayoutError, match=r"no lattice .* required") as failure:
        running.best_lattice(replace(problem, beams=1), Budget())
    assert not failure.value.proven and failure.value.stations.tolist() == [0]


def test_beams_crowd_together_to_share_a_load():
    problem = scattered(0, 60, 0.3, beams=4, reflectors=4, kappa=0.5, capacity_mbps=1000)
    assert best_lattice(problem).traffic_mbps > 3800


def test_the_method_bounds_every_layout_and_records_its_steps():
    problem = problem_of([(0, 0), (2, 0), (4, 0.5), (40, 7)], [5, 3, 1, 4])
    solution = running.best_lattice(problem, Budget())
    assert problem.covered_mbps(solution.assignment) == solution.upper_bound_mbps == 5 + 4
    assert (solution.record.layout_from, solution.record.bound_from) == ("lattice", "upper bound")


def test_the_method_meets_a_target_with_few_beams_or_says_how_near_it_came():
    problem = problem_of([(0, 0), (2, 0), (4, 0.5), (9, 7)], [5, 3, 1, 4], beams=9)
    solution = running.fewest(problem, 10, Budget(), lattice_only=True)
    assert len(solution.layout) == solution.beams_lower_bound == 3
    with pytest.raises(NoLayoutError, match=r"covers 69\.23% .* with 2 beams"):
        running.fewest(replace(problem, beams=2), 10, Budget(), lattice_only=True)
