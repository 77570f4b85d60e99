"""The steps around the search: finishing, targets, reflectors and loads."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from geobeam.model.evaluator import antenna_violations, measure_coverage
from geobeam.model.layout import Layout
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import UNUSED, beam_table
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.fixed_layout.assignment import best_assignment
from geobeam.solvers.fixed_layout.reflectors import choose_reflectors
from geobeam.solvers.run.best import Best
from geobeam.solvers.run.finish import finish
from geobeam.solvers.search import greedy
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.solution import NoLayoutError
from tests import oracle
from tests.solvers import running
from tests.solvers.problems import problem_of, scattered


def finished(problem, layout):
    """The layout after the last steps, and its assignment."""
    goal, budget = running.goal_of(problem), Budget()
    best = Best(goal.scorer, budget)
    best.offer("given", goal.scorer.score(layout))
    finish(goal, best, budget)
    return best.scored.layout, best.scored.assignment


def test_finishing_centres_a_beam_on_the_smallest_enclosing_circle_and_narrows_it():
    turns = np.radians([10, 130, 250])
    problem = problem_of([1, 2] + 0.12 * np.c_[np.cos(turns), np.sin(turns)])
    layout, _ = finished(problem, Layout([1.1, 2.05], [0.5], [1]))
    assert layout.diameters_deg.tolist() == [0.3]
    np.testing.assert_allclose(layout.centres_deg, [[1, 2]], atol=5e-4)


def test_finishing_shares_the_margin_where_separation_binds():
    problem = problem_of([(0, 0), (0.8, 0)], diameters_deg=(0.5,), reflectors=1, kappa=2.46)
    start = Layout([(-0.249, 0), (1.0, 0)], [0.5, 0.5], [1, 1])
    layout, _ = finished(problem, start)
    margins_deg = 0.25 - np.hypot(*(layout.centres_deg - problem.points_deg).T)
    assert margins_deg.sum() == pytest.approx(0.5 - (1.23 - 0.8), abs=2e-3)
    assert margins_deg.min() > 0.01


@pytest.mark.parametrize("seed", range(8))
def test_finishing_loses_no_traffic_and_leaves_no_idle_beam(seed):
    capacity_mbps = [np.inf, 600][seed % 2]
    problem = scattered(seed, 120, 2.0, beams=25, reflectors=3, capacity_mbps=capacity_mbps)
    start = greedy.complete(problem, problem.pinned)[0]
    layout, after = finished(problem, start)
    assert oracle.obeys_rules(problem, layout, after)
    assert problem.covered_mbps(after) >= measure_coverage(problem, start).covered_mbps
    assert set(after) - {0} == set(range(1, len(layout) + 1))
    assert layout.diameters_deg.sum() < start.diameters_deg.sum()


@pytest.mark.parametrize("seed", range(8))
def test_the_fewest_beams_match_brute_force(seed):
    problem = replace(oracle.random_problem(seed, plain=True), reflectors=4, beams=4)
    best_mbps = [oracle.solve(replace(problem, beams=n)).covered_mbps for n in range(1, 5)]
    target_mbps = 0.9 * best_mbps[-1]
    fewest = 1 + int(np.searchsorted(best_mbps, target_mbps))
    solution = running.fewest(problem, target_mbps, Budget())
    assert len(solution.layout) == solution.beams_lower_bound == fewest
    assert measure_coverage(problem, solution.layout).covered_mbps == best_mbps[fewest - 1]


def test_a_target_out_of_reach_is_proven_so_and_names_what_is_left():
    problem = problem_of([(0, 0), (2, 0), (4, 0)], [5, 3, 1])
    with pytest.raises(NoLayoutError, match="With 2 beams") as failure:
        running.fewest(problem, 8.5, Budget())
    assert failure.value.proven and failure.value.stations.tolist() == [2]


@pytest.mark.parametrize("seed", range(12))
def test_reflectors_are_found_exactly_when_enumeration_finds_them(seed):
    rng = np.random.default_rng(seed)
    problem = problem_of([(0, 0)], beams=6, reflectors=2 + seed % 2)
    layout = Layout(rng.uniform(0, 2, (6, 2)), np.full(6, 0.5), [2, 0, 0, 0, 0, 0])
    choices = itertools.product(range(1, problem.reflectors + 1), repeat=5)
    fewest = min(
        len(list(antenna_violations(problem, replace(layout, reflectors=[2, *choice]))))
        for choice in choices
    )
    chosen, clash_proven = choose_reflectors(problem, layout, Budget())
    assert len(list(antenna_violations(problem, chosen))) == fewest
    assert clash_proven == (fewest > 0) and chosen.reflectors[0] == 2


@pytest.mark.parametrize("seed", range(5))
def test_the_best_assignment_matches_enumeration(seed):
    problem = scattered(seed, 7, 0.5, capacity_mbps=260)
    layout = Layout([(0.15, 0.25), (0.35, 0.25)], [0.5, 0.5], [1, 2])
    options = (np.array(assignment) for assignment in itertools.product(range(3), repeat=7))
    valid = (
        assignment for assignment in options if oracle.obeys_rules(problem, layout, assignment)
    )
    best_mbps = max(problem.traffic_mbps[assignment > 0].sum() for assignment in valid)
    assignment = best_assignment(problem, layout, Budget())
    assert measure_coverage(problem, layout, assignment).covered_mbps == best_mbps


def test_a_target_of_nothing_keeps_the_pins():
    pins = Layout([(0, 0), (3, 0)], [0.5, 0.5], [1, 1])
    solution = running.fewest(problem_of([(0, 0)], [0], pinned=pins), 0, Budget())
    assert len(solution.layout) == solution.beams_lower_bound == 2


def test_a_neighbourhood_with_fewer_beams_than_reflectors_keeps_their_reflectors():
    instance = Instance.for_problem(problem_of([(0, 0), (0.6, 0)], reflectors=40))
    unused = beam_table(np.zeros((2, 2)), UNUSED, reflectors=[39, 38])
    schedule = Schedule(work=1e6, first_temperature=0.1, last_temperature=0.01, last_penalty=10)
    annealer = Annealer(np.random.default_rng(0), Budget())
    assert annealer.run(instance, Candidate.of(instance, unused), schedule).value == 2
