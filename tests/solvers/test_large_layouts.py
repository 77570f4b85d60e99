"""The search's local bookkeeping against whole recounts, and its use of lattices."""

import math
from dataclasses import replace

import numpy as np
import pytest

from geobeam.model.evaluator import antenna_violations, measure_coverage
from geobeam.model.layout import Layout
from geobeam.solvers.bounds.beam_count import fewest_possible_beams
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import UNUSED, centres_of, in_use
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.goals.stations.lattices import StationLattices
from geobeam.solvers.run.start import valid_part
from geobeam.solvers.search import annealing, greedy
from geobeam.solvers.search.annealing_kernel import anneal_at
from geobeam.solvers.search.beam_index import MAX_SCANNED_BEAMS
from geobeam.solvers.search.candidate import Candidate, count_clashes
from geobeam.solvers.search.working_copy import Move, WorkingCopy
from geobeam.solvers.solution import NoLayoutError, Start
from tests import oracle
from tests.solvers import running
from tests.solvers.problems import problem_of, scattered

CAPACITIES_MBPS = [math.inf, 700]


def greedy_start(problem):
    instance = Instance.for_problem(problem)
    layout, assignment = greedy.complete(problem, problem.pinned)
    assert oracle.obeys_rules(problem, layout, assignment)
    return instance, Candidate.of(instance, instance.table(layout), instance.beam_rows(assignment))


@pytest.mark.parametrize("capacity_mbps", CAPACITIES_MBPS)
@pytest.mark.parametrize("beams", [MAX_SCANNED_BEAMS // 2, 3 * MAX_SCANNED_BEAMS])
def test_the_kernels_totals_match_a_recount(beams, capacity_mbps, monkeypatch):
    problem = scattered(0, 8 * beams, 0.4 * beams**0.5, beams=beams, capacity_mbps=capacity_mbps)
    instance, start = greedy_start(replace(problem, points_deg=problem.points_deg - 1))
    clashes, saves = [], []

    def recounted(data, state, totals, loading, *others):
        totals = anneal_at(data, state, totals, loading, *others)
        assert totals.clashes == count_clashes(instance, state.beams)
        clashes.append(totals.clashes)
        if np.isfinite(totals.best_value) and (loading is None or loading.hard):
            best = Candidate.of(instance, state.best_beams, loading and loading.best_rows)
            assert best.value == pytest.approx(totals.best_value)
            saves.append(best.value)
        return totals

    monkeypatch.setattr(annealing, "anneal_at", recounted)
    schedule = annealing.Schedule(
        work=1e8, first_temperature=30, last_temperature=1, first_penalty=100, last_penalty=1e4
    )
    annealing.Annealer(np.random.default_rng(0), Budget()).run(instance, start, schedule)
    assert max(clashes) > 0 and max(saves) > start.value


@pytest.mark.parametrize("capacity_mbps", CAPACITIES_MBPS)
def test_a_draft_takes_the_moves_that_scoring_the_whole_layout_would(capacity_mbps):
    instance, current = greedy_start(scattered(1, 900, 4.0, beams=70, capacity_mbps=capacity_mbps))
    working, rng, taken = WorkingCopy(instance, current), np.random.default_rng(0), 0
    for _ in range(300):
        rows = rng.choice(len(current.beams), 1)
        moved = current.beams[rows]
        moved["x"] += rng.normal(0, rng.choice([0.02, 1]))
        moved["size"] = rng.choice([UNUSED, 0, 1, 1, 1])
        reached = instance.coverage(moved).indices
        move = Move(rows, moved, reached, np.repeat(rows, len(reached)))
        beams, beam_rows = current.beams.copy(), current.beam_rows.copy()
        beams[rows], beam_rows[reached] = moved, rows
        if (whole := Candidate.of(instance, beams, beam_rows)).value >= current.value:
            current, taken = whole, taken + 1
        working.apply_unless_worse(move)
        assert working.value == working.candidate().value == current.value
        near = np.hypot(*(centres_of(current.beams) - 2).T) <= 1
        found = working.rows_near(np.array([(2.0, 2.0)]), 1)
        assert found.tolist() == np.flatnonzero(near & in_use(current.beams)).tolist()
    assert 10 < taken < 200


def test_the_valid_part_of_a_start_keeps_the_heavier_of_beams_that_clash():
    points = [(0, 0), (0.6, 0), (1.2, 0), (3, 0), (5, 0)]
    problem = problem_of(points, [5, 4, 3, 9, 8], beams=5)
    start = Layout(points, [0.5, 0.5, 0.5, 0.4, 0.5], [1, 1, 1, 1, 5])
    layout, _ = valid_part(problem, Start(start), Budget())
    assert layout.centres_deg.tolist() == [[0, 0], [1.2, 0]]
    assert not any(antenna_violations(problem, layout))


def packed(**rules):
    """So many stations that only a lattice, or nearly one, covers them all."""
    return scattered(0, 2500, 2.0, diameters_deg=(0.5,), **{"beams": 40} | rules)


@pytest.mark.parametrize("rules", [{"beams": 24}, {"beams": 24, "capacity_mbps": 11_000}])
def test_the_default_method_is_no_worse_than_its_lattices_however_short(rules):
    problem, effort = packed(**rules), 1e-4
    lattice_mbps = StationLattices(problem, Budget(effort=effort), seed=5).best[0].traffic_mbps
    solution = running.most_traffic(problem, Budget(), seed=5, effort=effort)
    assert (
        measure_coverage(problem, solution.layout, solution.assignment).covered_mbps >= lattice_mbps
    )


def test_a_mission_that_is_proven_at_once_draws_no_lattice():
    solution = running.most_traffic(problem_of([(0, 0), (2, 0), (4, 0)], [5, 3, 1]), Budget())
    assert "lattice" not in [step.name for step in solution.record.steps]


def test_required_stations_that_only_a_lattice_serves_are_served():
    problem = packed(required=np.ones(2500, bool))
    assert running.most_traffic(problem, Budget(), effort=0.002).assignment.all()


def test_a_whole_cover_takes_no_more_beams_than_the_lattice():
    problem = scattered(0, 400, 1.0, diameters_deg=(0.5,), beams=1000)
    target_mbps = problem.traffic_mbps.sum()
    lattice = running.fewest(problem, target_mbps, Budget(), lattice_only=True)
    solution = running.fewest(problem, target_mbps, Budget())
    assert oracle.obeys_rules(problem, solution.layout, solution.assignment)
    assert solution.assignment.all()
    assert solution.beams_lower_bound <= len(solution.layout) <= len(lattice.layout)


def test_a_target_that_is_missed_is_told_as_a_share_and_a_number_of_beams():
    problem = problem_of([(0, 0), (0.7, 0), (4, 0)], [5, 3, 1], beams=99, reflectors=1, kappa=4.5)
    with pytest.raises(
        NoLayoutError, match=r"is 100% .* covers 66\.66% .* with 2 beams\. With any"
    ):
        running.fewest(problem, 9, Budget())


@pytest.mark.parametrize("seed", range(12))
def test_no_layout_has_fewer_beams_than_the_lower_bound(seed):
    problem = replace(oracle.random_problem(seed), required=np.empty(0, bool))
    if seed not in oracle.INFEASIBLE_SEEDS:
        reached_mbps = oracle.attained_mbps(problem, node_limit=500)
        unlimited = replace(problem, beams=99)
        assert (
            fewest_possible_beams(Instance.for_problem(unlimited), reached_mbps, Budget(), 1e9)
            <= problem.beams
        )


def test_the_lower_bound_counts_towns_that_no_beam_can_share():
    problem = problem_of([(town, 0) for town in range(40)], np.arange(1, 41), beams=99)
    heaviest_30_mbps = sum(range(11, 41))
    assert (
        fewest_possible_beams(Instance.for_problem(problem), heaviest_30_mbps, Budget(), 1e9) == 30
    )
    assert (
        fewest_possible_beams(Instance.for_problem(problem), heaviest_30_mbps + 1, Budget(), 1e9)
        == 31
    )
