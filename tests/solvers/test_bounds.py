"""Each piece of the proof, against plain enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from geobeam.solvers.auto import method as auto
from geobeam.solvers.bounds.column_generation import ColumnGeneration
from geobeam.solvers.bounds.cuts import Cuts
from geobeam.solvers.bounds.lagrangian import Duals, Pricer
from geobeam.solvers.bounds.max_cover import MaxCover
from geobeam.solvers.control import Control
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.rounding import granularity, round_down
from geobeam.solvers.paper.placement import Placement
from geobeam.solvers.search import greedy
from tests import oracle
from tests.solvers.problems import scattered


def random_cuts(rng, count):
    counts, divisors = np.array([(1, 1), (3, 2), (5, 2), (8, 3)])[rng.integers(4, size=count)].T
    points = np.repeat(rng.uniform(0, 1, (count, 2)), counts, axis=0)
    return Cuts(points + rng.normal(0, 0.25, points.shape), counts, divisors)


def profit(instance, duals, centre, diameter_deg, play_deg=1e-6):
    """A beam's profit, worked out the slow way."""
    rules, cuts = instance.rules, duals.cuts
    near = np.flatnonzero(
        np.hypot(*(instance.points_deg - centre).T) <= diameter_deg / 2 + play_deg
    )
    room, earned = rules.capacity_mbps, 0
    for s in sorted(near, key=lambda s: -duals.stations[s] / instance.traffic_mbps[s]):
        share = min(1, room / instance.traffic_mbps[s])
        room, earned = room - share * instance.traffic_mbps[s], earned + share * duals.stations[s]
    inside = np.hypot(*(cuts.points_deg - centre).T) < rules.kappa * diameter_deg / 2 - play_deg
    return earned - duals.cut_duals @ (np.bincount(cuts.cut_of_point, inside) // cuts.divisors)


@pytest.mark.parametrize("capacity_mbps", [np.inf, 400])
@pytest.mark.parametrize("seed", range(3))
def test_no_beam_profits_more_than_the_bound_and_the_best_comes_close(seed, capacity_mbps):
    rng = np.random.default_rng(seed)
    instance = Instance.for_problem(scattered(seed, 40, 1.0, capacity_mbps=capacity_mbps))
    duals = Duals(instance.weight * rng.random(40), 0.0, random_cuts(rng, 6), 40 * rng.random(6))
    priced = Pricer(instance, Control()).best_beams(duals, 1e-6)
    bound, beam = priced["bound"].max(), priced[priced["profit"].argmax()]
    for diameter_deg in (0.3, 0.5):
        for centre in rng.uniform(-0.2, 1.2, (1500, 2)):
            assert profit(instance, duals, centre, diameter_deg) <= bound + 1e-6
    diameter_deg = instance.rules.diameters_deg[beam["size"]]
    best = profit(instance, duals, (beam["x"], beam["y"]), diameter_deg, 1.002e-6)
    assert best == pytest.approx(bound, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_no_valid_layout_exceeds_a_cut(seed):
    problem = scattered(seed, 300, 1.5, beams=30, reflectors=2)
    instance, cuts = Instance.for_problem(problem), random_cuts(np.random.default_rng(seed), 500)
    layout = greedy.filled(problem, problem.pinned)[0]
    activity = cuts.coefficients(instance, instance.table(layout)[: len(layout)]).sum(axis=0)
    assert (activity <= cuts.right_hand_sides(instance)).all()
    assert (activity == cuts.right_hand_sides(instance)).any()


def relaxed(instance, rounds, with_cuts):
    start = greedy.filled(instance.rules, instance.rules.pinned)[0]
    master = ColumnGeneration(instance, instance.table(start), Control())
    for _ in range(rounds):
        master.advance(with_cuts=with_cuts)
    return master.certify()


def test_cuts_tighten_the_bound_where_reflectors_bind():
    problem = scattered(0, 60, 1.5, beams=10, reflectors=1)
    instance, solution = Instance.for_problem(problem), auto.solve(problem, Control(), effort=0.1)
    covered_mbps = problem.traffic_mbps[solution.assignment > 0].sum()
    assert (
        covered_mbps <= relaxed(instance, 25, True).bound < 0.8 * relaxed(instance, 8, False).bound
    )


@pytest.mark.parametrize("seed", range(25))
def test_every_stage_bounds_the_true_optimum(seed):
    """Each stage runs on its own, so none is spared by an earlier one that closed the gap."""
    problem = oracle.random_problem(seed)
    problem = replace(problem, required=np.empty(0, bool))
    instance, truth = Instance.for_problem(problem), oracle.solve(problem, node_limit=2000)
    for rounds, with_cuts in itertools.product((1, 6), (False, True)):
        assert relaxed(instance, rounds, with_cuts).bound >= truth.covered_mbps * (1 - 1e-12)
    placement = Placement(instance, [np.arange(len(instance))] * instance.free_beam_count, 1)
    for _ in range(2):
        assert placement.solve(300, Control())[0] >= truth.covered_mbps * (1 - 1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_the_covering_program_is_exact_without_reflectors(seed):
    problem = oracle.random_problem(seed, plain=True)
    instance, truth = Instance.for_problem(problem), oracle.solve_without_reflectors(problem)
    cover = MaxCover(instance, relaxed(instance, 4, False))
    selection = cover.select(truth.covered_mbps - 20, 1e9, Control())
    assert selection.proven_best
    assert selection.value == pytest.approx(truth.covered_mbps)
    assert truth.covered_mbps <= selection.bound < truth.covered_mbps + 1e-3
    assert cover.select(truth.covered_mbps + 1, 1e9, Control()).bound == truth.covered_mbps + 1


@pytest.mark.parametrize(
    ("values", "step"),
    [([10, 25], 5), ([0.3, 1200.1], 0.1), ([35.25, 42], 0.75), ([1 / 3, 1], 0), ([0, 0], 0)],
)
def test_granularity(values, step):
    assert granularity(np.array(values, float)) == pytest.approx(step)


def test_rounding_a_bound_down_never_passes_a_sum():
    assert round_down(0.3 - 1e-15, 0.1) == pytest.approx(0.3)
    assert round_down(11011.9, 1) == 11011
