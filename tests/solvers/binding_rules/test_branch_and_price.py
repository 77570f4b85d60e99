"""Branching on regions, against the oracle."""

from dataclasses import replace

import numpy as np
import pytest

from geobeam.solvers.bounds.branching import BranchAndPrice
from geobeam.solvers.bounds.column_generation import master_for
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import BranchingParams
from tests import oracle
from tests.solvers.problems import problem_of

AT_ONCE = BranchingParams(converged_share=np.inf)


def solved_master(problem, budget, rounds=8):
    instance = Instance.for_problem(problem)
    master = master_for(instance, instance.table(problem.pinned), budget)
    for _ in range(rounds):
        master.advance(with_cuts=False)
    return master


def two_rings(**rules):
    """A beam reaches two neighbours of a ring of five, so 2.5 beams would cover each ring."""
    turns = np.arange(5) * 2 * np.pi / 5
    ring = 0.38 * np.c_[np.cos(turns), np.sin(turns)]
    return problem_of(np.r_[ring, ring + 3], np.full(10, 10), beams=5, reflectors=5, **rules)


def bounds_of_tree(problem, steps, budget, params=AT_ONCE):
    master = solved_master(problem, budget)
    tree = BranchAndPrice(master, master.certify().bound, budget, params)
    bounds = [tree.bound]
    for _ in range(steps):
        tree.advance(0, with_cuts=True)
        bounds.append(tree.bound)
    return np.array(bounds) - master.instance.total_bonus


@pytest.mark.parametrize("capacity_mbps", [np.inf, 25, 1000])
def test_branching_refutes_half_beams(capacity_mbps):
    bounds = bounds_of_tree(two_rings(capacity_mbps=capacity_mbps), 6, Budget())
    assert bounds[0] >= 100
    assert 90 <= bounds[-1] < 95


def test_the_tree_is_the_same_on_any_number_of_threads():
    alone, shared = (bounds_of_tree(two_rings(), 3, Budget(threads=count)) for count in (1, 3))
    assert alone.tolist() == shared.tolist()


def test_a_stop_leaves_the_bound_as_it_was():
    budget = Budget()
    master = solved_master(two_rings(), budget)
    tree = BranchAndPrice(master, 100.5, budget, AT_ONCE)
    budget.halt()
    tree.advance(0, with_cuts=True)
    assert tree.bound == 100.5


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 8, 12, 20, 26, 27, 38])
def test_no_branch_that_holds_the_best_layout_has_a_lower_bound(seed):
    """Some of these problems have a capacity, pins, required stations or a pointing error."""
    problem, rng = oracle.random_problem(seed), np.random.default_rng(seed)
    truth = oracle.solve(problem, node_limit=2000)
    least_mbps = truth.covered_mbps * (1 - 1e-12)
    assert least_mbps > 0
    assert least_mbps <= bounds_of_tree(problem, 3, Budget())[-1] < np.inf

    # Limits on random regions, which the best layout only just meets.
    master = solved_master(problem, Budget(), rounds=2)
    instance, (usage, centres_deg) = master.instance, master.usage()
    layout, _ = problem.without_empty_beams(truth.layout, truth.assignment)
    free = instance.table(layout)[instance.pin_count : len(layout)]
    tiles = [np.hypot(x - centres_deg[:, 0], y - centres_deg[:, 1]).argmin() for x, y, *_ in free]
    for sign in (1, -1, 1, -1):
        near = np.hypot(*(centres_deg - rng.random(2)).T) < rng.uniform(0.2, 0.6)
        coefficients = sign * np.outer(rng.random(len(usage)) < 0.7, near).astype(np.int8)
        master = master.with_limit(coefficients, coefficients[free["size"], tiles].sum())
        for _ in range(2):
            master.advance(with_cuts=True)
        assert least_mbps <= master.certify().bound - instance.total_bonus < np.inf


def test_an_impossible_branch_is_refuted():
    master = solved_master(replace(two_rings(), beams=4), Budget())
    everywhere = np.ones(master.usage()[0].shape, np.int8)
    branch = master.with_limit(-everywhere, -5)
    for _ in range(4):
        branch.advance(with_cuts=False)
    assert branch.certify().bound < 0
