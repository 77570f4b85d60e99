"""Whole loads and flows in the bound, against enumeration, a linear program and the oracle."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from geobeam.model.layout import Layout
from geobeam.solvers.bounds.capacity import CapacityPricer
from geobeam.solvers.bounds.column_generation import master_for
from geobeam.solvers.bounds.knapsack_kernel import MAX_STEPS, Knapsack, pack_each
from geobeam.solvers.bounds.lagrangian import Duals
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import AggregationParams, ColumnGenerationParams, Params
from tests import oracle
from tests.solvers.problems import problem_of, scattered

WHOLE = Params()
DIVISIBLE = Params(column_generation=ColumnGenerationParams(max_whole_load_stations=0))


def best_by_enumeration(values, sizes, capacity):
    loads = np.array(list(itertools.product([0, 1], repeat=len(values))))
    return (loads @ values)[loads @ sizes <= capacity].max()


def packed(values, sizes, capacity):
    items = Knapsack(values, sizes, np.empty(len(values), np.int64), np.empty(len(values)))
    return *pack_each(items, np.array([0, len(values)]), capacity), items.best


def bound_after(rounds, problem, params, *, with_cuts=False):
    instance = Instance.for_problem(problem)
    master = master_for(instance, instance.table(problem.pinned), Budget(), params)
    for _ in range(rounds):
        master.advance(with_cuts=with_cuts)
    return master.certify().bound - instance.total_bonus


def test_a_knapsack_is_packed_as_well_as_by_enumeration():
    rng = np.random.default_rng(0)
    for _ in range(200):
        sizes = rng.integers(1, 100, rng.integers(1, 9)).astype(float)
        values = sizes * np.sort(rng.choice([0, 0.3, 0.5, 1], len(sizes)))[::-1]
        capacity = float(rng.integers(1, 300))
        bound, _, load = packed(values, sizes, capacity)
        assert bound == pytest.approx(best_by_enumeration(values, sizes, capacity))
        assert load @ values == pytest.approx(bound)
        assert load @ sizes <= capacity


def test_a_knapsack_that_is_given_up_keeps_a_valid_bound():
    """Only a load with the last item fills it, and the search never gets to that one."""
    sizes = np.r_[np.full(40, 2.0), 19]
    bound, steps, load = packed(sizes, sizes, 21.0)
    assert steps >= MAX_STEPS
    assert (load @ sizes, bound) == (20, 21)


@pytest.mark.parametrize("seed", range(3))
def test_no_whole_load_profits_more_than_the_bound_and_the_best_reaches_it(seed):
    rng = np.random.default_rng(seed)
    instance = Instance.for_problem(scattered(seed, 20, 1.0, capacity_mbps=250))
    duals = instance.weight * rng.uniform(0.5, 1, 20)

    def profit(centre):
        near = np.hypot(*(instance.points_deg - centre).T) <= 0.25 + 1.002e-6
        return best_by_enumeration(duals[near], instance.traffic_mbps[near], 250)

    priced = CapacityPricer(instance, Budget()).best_beams(Duals(duals), 1e-6)
    bound, beam = priced["bound"].max(), priced[priced["profit"].argmax()]
    assert max(map(profit, rng.uniform(0, 1, (300, 2)))) <= bound + 1e-6
    assert profit((beam["x"], beam["y"])) == pytest.approx(bound, rel=1e-5)


@pytest.mark.parametrize("pinned", [Layout.empty(), Layout([0, 0], [0.5], [1])])
def test_whole_loads_show_what_divided_stations_hide(pinned):
    """Any two of the stations overload a beam."""
    points = [(0, 0), (0.1, 0), (0, 0.1)]
    problem = problem_of(points, [61, 60, 59], capacity_mbps=100, pinned=pinned)
    assert bound_after(12, problem, DIVISIBLE) == pytest.approx(180, rel=5e-3)
    assert 121 <= bound_after(12, problem, WHOLE) < 122


@pytest.mark.parametrize("seed", range(3))
def test_flows_reach_the_best_assignment_of_divisible_traffic(seed):
    centres = np.random.default_rng(seed).uniform(0.2, 0.8, (4, 2))
    pins = Layout(centres, np.full(4, 0.5), np.arange(1, 5))
    problem = scattered(seed, 80, 1.0, beams=4, pinned=pins, capacity_mbps=1200)
    beams, stations = np.nonzero(np.hypot(*(centres - problem.points_deg[:, None]).T) <= 0.25)
    rows = np.vstack([stations == np.arange(80)[:, None], beams == np.arange(4)[:, None]])
    most = -linprog(-np.ones(len(beams)), rows, np.r_[problem.traffic_mbps, [1200] * 4]).fun
    assert most < problem.traffic_mbps[np.unique(stations)].sum()
    assert most <= bound_after(12, problem, DIVISIBLE) < 1.005 * most


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 6, 9, 11, 13, 26, 27, 29, 38])
def test_each_kind_of_load_bounds_the_true_optimum(seed):
    """Some of these problems have pins, required stations or a pointing error."""
    problem = replace(oracle.random_problem(seed), capacity_mbps=100.0 + seed)
    best_mbps = oracle.attained_mbps(problem, node_limit=2000)
    merged = Params(AggregationParams(min_stations=0, cells_per_diameter=0.5, max_kept_share=1))
    for params, rounds in itertools.product((WHOLE, DIVISIBLE, merged), (1, 5)):
        bound = bound_after(rounds, problem, params, with_cuts=True)
        assert best_mbps * (1 - 1e-12) <= bound < np.inf
