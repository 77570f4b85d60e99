"""Merged stations in the search and the bound, forced on problems small enough for the oracle."""

from dataclasses import replace

import numpy as np
import pytest

from geobeam.solvers.bounds.column_generation import ColumnGeneration
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import NO_BEAMS
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import AggregationParams, MultilevelParams, Params, SearchParams
from geobeam.solvers.goals.stations.multilevel import ON_MERGED
from tests import oracle
from tests.solvers import running
from tests.solvers.problems import scattered

COARSE = AggregationParams(min_stations=1, cells_per_diameter=2, max_kept_share=0.99)
MULTILEVEL = Params(multilevel=MultilevelParams(search_cells=COARSE))


def with_each_station_split(problem, parts):
    """The same problem to any exact solver, but one in which merging always pays."""
    return replace(
        problem,
        points_deg=np.repeat(problem.points_deg, parts, axis=0),
        traffic_mbps=np.repeat(problem.traffic_mbps, parts) / parts,
        required=np.repeat(problem.required, parts),
    )


def uncapacitated(seed):
    return replace(oracle.random_problem(seed), capacity_mbps=np.inf)


@pytest.mark.parametrize("seed", sorted(set(range(3, 16)) - oracle.INFEASIBLE_SEEDS))
def test_a_search_on_merged_stations_obeys_the_rules_and_its_bound_holds(seed):
    problem = with_each_station_split(small := uncapacitated(seed), 4)
    found = running.most_traffic(problem, Budget(), effort=0.03, params=MULTILEVEL)
    assert oracle.obeys_rules(problem, found.layout, found.assignment)
    assert found.upper_bound_mbps >= oracle.attained_mbps(small, node_limit=500) - 1e-9


@pytest.mark.slow
def test_it_comes_close_to_the_plain_search_on_any_number_of_threads():
    problem = scattered(2, 2500, 2.0, beams=10)
    cells = replace(COARSE, cells_per_diameter=8)
    params = Params(multilevel=MultilevelParams(search_cells=cells))
    one, three = (
        running.most_traffic(problem, Budget(threads=n), effort=0.02, params=params) for n in (1, 3)
    )
    assert ON_MERGED in {step.name for step in one.record.steps}
    assert np.array_equal(one.layout.centres_deg, three.layout.centres_deg)
    assert one.upper_bound_mbps == three.upper_bound_mbps
    plain = running.most_traffic(problem, Budget(), effort=0.02)
    covered_mbps, plain_mbps = (problem.covered_mbps(found.assignment) for found in (one, plain))
    assert 0.97 * plain_mbps < covered_mbps < plain.upper_bound_mbps
    assert one.upper_bound_mbps > plain_mbps


def test_splitting_cells_lowers_the_bound_to_that_of_the_true_stations():
    instance = Instance.for_problem(scattered(3, 600, 1.5, beams=4))

    def bound(master):
        for _ in range(10):
            master.advance(with_cuts=False)
        return master.certify().bound

    true_bound = bound(ColumnGeneration(instance, NO_BEAMS, Budget()))
    master = ColumnGeneration(instance, NO_BEAMS, Budget(), Params(aggregation=COARSE))
    bounds = [bound(master)]
    while master.merged:
        master.split_cells()
        bounds.append(bound(master))
    assert bounds[0] > 1.02 * true_bound
    assert bounds[-1] == pytest.approx(true_bound, rel=3e-3)


@pytest.mark.parametrize("time_limit_s", [None, 1.5])
def test_the_search_for_large_layouts_runs_on_five_threads(time_limit_s):
    problem = scattered(4, 900, 3.5, beams=30, reflectors=2)
    params = Params(search=SearchParams(large_layout_beams=1))
    found = running.most_traffic(
        problem, Budget(time_limit_s, threads=5), effort=0.05, params=params
    )
    assert oracle.obeys_rules(problem, found.layout, found.assignment)
    assert problem.covered_mbps(found.assignment) <= found.upper_bound_mbps


def test_its_neighbourhoods_improve_a_layout_on_five_threads():
    """Restarts get next to no work here, so they leave the neighbourhoods much to gain."""
    problem = scattered(4, 900, 3.5, beams=30, reflectors=2)
    search = SearchParams(
        large_layout_beams=1, large_max_restart_work_per_beam=1e3, first_restart_work_per_beam=1e3
    )
    found = running.most_traffic(
        problem, Budget(threads=5), effort=0.05, params=Params(search=search)
    )
    assert oracle.obeys_rules(problem, found.layout, found.assignment)
    gains_mbps = {step.name: step.traffic_gain_mbps for step in found.record.steps}
    assert gains_mbps["neighbourhood search"] > 0.01 * problem.covered_mbps(found.assignment)
