"""Each piece of the proof, against plain enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from geobeam.solvers.auto import method as auto
from geobeam.solvers.bounds.column_generation import Relaxation
from geobeam.solvers.bounds.cuts import Tolls
from geobeam.solvers.bounds.lagrangian import CEILING, PROFIT, Pricer, Prices
from geobeam.solvers.bounds.max_cover import Cover
from geobeam.solvers.control import Control
from geobeam.solvers.core.instance import Instance, grain, round_down
from geobeam.solvers.paper.placement import Placement
from geobeam.solvers.search import greedy
from tests import oracle
from tests.solvers.test_auto import scattered


def random_tolls(rng, count):
    counts, quorums = np.array([(1, 1), (3, 2), (5, 2), (8, 3)])[rng.integers(4, size=count)].T
    points = np.repeat(rng.uniform(0, 1, (count, 2)), counts, axis=0)
    return Tolls(points + rng.normal(0, 0.25, points.shape), counts, quorums)


def profit(instance, prices, centre, diameter_deg, play_deg=1e-6):
    """A beam's profit, worked out the slow way."""
    rules, tolls = instance.rules, prices.tolls
    near = np.flatnonzero(
        np.hypot(*(instance.points_deg - centre).T) <= diameter_deg / 2 + play_deg
    )
    room, earned = rules.capacity_mbps, 0
    for s in sorted(near, key=lambda s: -prices.stations[s] / instance.traffic[s]):
        share = min(1, room / instance.traffic[s])
        room, earned = room - share * instance.traffic[s], earned + share * prices.stations[s]
    inside = np.hypot(*(tolls.points_deg - centre).T) < rules.kappa * diameter_deg / 2 - play_deg
    return earned - prices.fees @ (np.bincount(tolls.owners, inside) // tolls.quorums)


@pytest.mark.parametrize("capacity_mbps", [np.inf, 400])
@pytest.mark.parametrize("seed", range(3))
def test_no_beam_profits_more_than_the_ceiling_and_the_best_comes_close(seed, capacity_mbps):
    rng = np.random.default_rng(seed)
    instance = Instance.for_problem(scattered(seed, 40, 1.0, capacity_mbps=capacity_mbps))
    prices = Prices(instance.weight * rng.random(40), 0.0, random_tolls(rng, 6), 40 * rng.random(6))
    peaks = Pricer(instance, Control()).peaks(prices, 1e-6)
    ceiling, (x, y, size, *_) = peaks[:, CEILING].max(), peaks[peaks[:, PROFIT].argmax()]
    for diameter_deg in (0.3, 0.5):
        for centre in rng.uniform(-0.2, 1.2, (1500, 2)):
            assert profit(instance, prices, centre, diameter_deg) <= ceiling + 1e-6
    best = profit(instance, prices, (x, y), instance.rules.diameters_deg[int(size)], 1.002e-6)
    assert best == pytest.approx(ceiling, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_no_valid_layout_exceeds_a_toll(seed):
    problem = scattered(seed, 300, 1.5, beams=30, reflectors=2)
    instance, tolls = Instance.for_problem(problem), random_tolls(np.random.default_rng(seed), 500)
    layout = greedy.filled(problem, problem.pinned)[0]
    due = tolls.dues(instance, instance.table(layout)[: len(layout)]).sum(axis=0)
    assert (due <= tolls.allowance(instance)).all()
    assert (due == tolls.allowance(instance)).any()


def relaxed(instance, rounds, with_tolls):
    start = greedy.filled(instance.rules, instance.rules.pinned)[0]
    relaxation = Relaxation(instance, instance.table(start), Control())
    for _ in range(rounds):
        relaxation.advance(with_tolls)
    return relaxation.certify()


def test_tolls_tighten_the_bound_where_reflectors_bind():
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
    for rounds, with_tolls in itertools.product((1, 6), (False, True)):
        assert relaxed(instance, rounds, with_tolls).bound >= truth.covered_mbps * (1 - 1e-12)
    placement = Placement(instance, [np.arange(len(instance))] * instance.free_beams, 1)
    for _ in range(2):
        assert placement.solve(300, Control())[0] >= truth.covered_mbps * (1 - 1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_the_covering_program_is_exact_without_reflectors(seed):
    problem = oracle.random_problem(seed, plain=True)
    instance, truth = Instance.for_problem(problem), oracle.solve_without_reflectors(problem)
    cover = Cover(instance, relaxed(instance, 4, False))
    selection = cover.select(truth.covered_mbps - 20, 1e9, Control())
    assert selection.proven_best
    assert selection.value == pytest.approx(truth.covered_mbps)
    assert truth.covered_mbps <= selection.bound < truth.covered_mbps + 1e-3
    assert cover.select(truth.covered_mbps + 1, 1e9, Control()).bound == truth.covered_mbps + 1


@pytest.mark.parametrize(
    ("values", "step"),
    [([10, 25], 5), ([0.3, 1200.1], 0.1), ([35.25, 42], 0.75), ([1 / 3, 1], 0), ([0, 0], 0)],
)
def test_grain(values, step):
    assert grain(np.array(values, float)) == pytest.approx(step)


def test_rounding_a_bound_down_never_passes_a_sum():
    assert round_down(0.3 - 1e-15, 0.1) == pytest.approx(0.3)
    assert round_down(11011.9, 1) == 11011
