"""Each piece of the proof, against plain enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from geobeam.solvers.bounds.column_generation import ColumnGeneration
from geobeam.solvers.bounds.cuts import Cuts
from geobeam.solvers.bounds.lagrangian import Duals, Pricer
from geobeam.solvers.bounds.max_cover import MaxCover
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS, AggregationParams, Params, ProofParams
from geobeam.solvers.core.rounding import granularity, round_down
from geobeam.solvers.goals.stations.proof_stages import ProofStages
from geobeam.solvers.paper.placement import Placement
from geobeam.solvers.search import greedy
from geobeam.solvers.search.annealing import Annealer
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.incumbent import Incumbent
from geobeam.solvers.step_log import StepLog
from tests import oracle
from tests.solvers import running
from tests.solvers.problems import problem_of, scattered

WITH_REQUIRED_STATIONS = [26, 27, 29, 38]


def feasible_problem(seed):
    """A random problem, less its required stations if they cannot all be served."""
    problem = oracle.random_problem(seed)
    assert problem.required.any() or seed not in WITH_REQUIRED_STATIONS
    if seed in oracle.INFEASIBLE_SEEDS:
        return replace(problem, required=np.empty(0, bool))
    return problem


def random_cuts(rng, count):
    counts, divisors = np.array([(1, 1), (3, 2), (5, 2), (8, 3)])[rng.integers(4, size=count)].T
    points = np.repeat(rng.uniform(0, 1, (count, 2)), counts, axis=0)
    return Cuts(
        points + rng.normal(0, 0.25, points.shape), counts, divisors, np.full(len(counts), -1)
    )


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
    priced = Pricer(instance, Budget()).best_beams(duals, 1e-6)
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
    layout = greedy.complete(problem, problem.pinned)[0]
    activity = cuts.coefficients(instance, instance.table(layout)[: len(layout)]).sum(axis=0)
    assert (activity <= cuts.right_hand_sides(instance)).all()
    assert (activity == cuts.right_hand_sides(instance)).any()


def certificate_after(rounds, instance, params=DEFAULT_PARAMS, *, with_cuts=False):
    start = greedy.complete(instance.rules, instance.rules.pinned)[0]
    master = ColumnGeneration(instance, instance.table(start), Budget(), params)
    for _ in range(rounds):
        master.advance(with_cuts=with_cuts)
    return master.certify()


def test_cuts_tighten_the_bound_where_reflectors_bind():
    problem = scattered(0, 60, 1.5, beams=10, reflectors=1)
    instance, solution = (
        Instance.for_problem(problem),
        running.most_traffic(problem, Budget(), effort=0.1),
    )
    covered_mbps = problem.traffic_mbps[solution.assignment > 0].sum()
    bound = certificate_after(25, instance, with_cuts=True).bound
    assert covered_mbps <= bound < 0.8 * certificate_after(8, instance).bound


@pytest.mark.parametrize("seed", [*range(25), *WITH_REQUIRED_STATIONS])
def test_every_stage_bounds_the_true_optimum(seed):
    """Each stage runs on its own, so none is spared by an earlier one that closed the gap."""
    problem = feasible_problem(seed)
    instance = Instance.for_problem(problem)
    best_mbps, bonus = oracle.attained_mbps(problem, node_limit=2000), instance.total_bonus
    for rounds, with_cuts in itertools.product((1, 6), (False, True)):
        bound = certificate_after(rounds, instance, with_cuts=with_cuts).bound
        assert best_mbps * (1 - 1e-12) <= bound - bonus < np.inf
    every_station = [np.arange(len(instance))] * instance.free_beam_count
    placement = Placement(instance, every_station, floor=1)
    for _ in range(2):
        assert best_mbps * (1 - 1e-6) <= placement.solve(300, Budget()).bound < np.inf


@pytest.mark.parametrize("seed", [*range(12), *WITH_REQUIRED_STATIONS])
def test_a_bound_from_aggregated_stations_holds_for_the_true_ones(seed):
    """The cells are as wide as a beam, so the aggregated problem has another optimum."""
    problem = feasible_problem(seed)
    instance = Instance.for_problem(problem)
    best_mbps = oracle.attained_mbps(problem, node_limit=2000)
    coarse = AggregationParams(min_stations=0, cells_per_diameter=0.5, max_kept_share=1)
    assert len(instance.aggregate(coarse)[0]) < len(instance)
    for with_cuts in (False, True):
        bound = certificate_after(6, instance, Params(coarse), with_cuts=with_cuts).bound
        assert best_mbps * (1 - 1e-12) <= bound - instance.total_bonus < np.inf


@pytest.mark.parametrize("seed", [*range(15), *WITH_REQUIRED_STATIONS])
def test_the_covering_program_is_exact_without_reflectors(seed):
    problem = replace(feasible_problem(seed), capacity_mbps=np.inf)
    instance, truth = Instance.for_problem(problem), oracle.solve_without_reflectors(problem)
    assert not truth.infeasible
    optimum = truth.covered_mbps + instance.total_bonus
    cover = MaxCover(instance, certificate_after(4, instance))
    selection = cover.select(optimum - 20, 1e9, Budget())
    assert selection.proven_best
    assert selection.value == pytest.approx(optimum)
    assert optimum <= selection.bound < optimum + 1e-3
    assert cover.select(optimum + 1, 1e9, Budget()).bound == optimum + 1


def test_excluded_selections_make_way_for_the_next_best_and_keep_their_own_bounds():
    instance = Instance.for_problem(problem_of([(0, 0), (2, 0), (4, 0)], [50, 30, 10]))
    cover = MaxCover(instance, certificate_after(4, instance))
    for value, bound, bound_within in [(50 + 30, 80, 55), (50 + 10, 60, 52), (50, 55, 50)]:
        selection = cover.select(1, 1e9, Budget())
        assert (selection.value, selection.bound) == pytest.approx((value, bound))
        cover.exclude(selection.sets, bound_within)


@pytest.mark.parametrize("seed", [3, 8, 12, 20, 25, 29, 30, 38, 43, 44])
def test_refuting_selections_lowers_the_bound_to_the_true_optimum(seed):
    """Reflectors bind in these problems. Some have pins, and some required stations."""
    problem = replace(oracle.random_problem(seed), capacity_mbps=np.inf)
    instance, truth = Instance.for_problem(problem), oracle.solve(problem)
    assert truth.exact and not truth.infeasible
    assert truth.covered_mbps < oracle.solve_without_reflectors(problem).covered_mbps
    incumbent = Incumbent(instance, Candidate.of(instance, instance.table(problem.pinned)))
    cover = MaxCover(instance, certificate_after(4, instance))
    params = Params(proof=ProofParams(refutation_gap_stations=100))
    annealer = Annealer(np.random.default_rng(0), Budget(), params)
    stages = ProofStages(incumbent, annealer, StepLog(problem.traffic_mbps.sum()), total_work=1e10)
    for result in stages.select_and_place(cover, work=1e10):
        incumbent.update(result)
        assert incumbent.base_bound >= truth.covered_mbps
        if incumbent.settled:
            break
    assert cover.excluded
    assert incumbent.base_value == incumbent.base_bound == truth.covered_mbps


@pytest.mark.parametrize(
    ("values", "step"),
    [([10, 25], 5), ([0.3, 1200.1], 0.1), ([35.25, 42], 0.75), ([1 / 3, 1], 0), ([0, 0], 0)],
)
def test_granularity(values, step):
    assert granularity(np.array(values, float)) == pytest.approx(step)


def test_rounding_a_bound_down_never_passes_a_sum():
    assert round_down(0.3 - 1e-15, 0.1) == pytest.approx(0.3)
    assert round_down(11011.9, 1) == 11011
