"""The paper's model around a layout: it repairs damage, and never loses traffic."""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest

from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.solvers.budget import Budget
from geobeam.solvers.paper.neighbourhoods import polish, whole_model
from geobeam.solvers.search import greedy
from tests import oracle
from tests.solvers.problems import problem_of, scattered


def polished(problem, layout, work=np.inf):
    """The polished layout and what it covers, once the oracle's own checker has passed it."""
    assignment = measure_coverage(problem, layout).assignment
    layout, assignment = polish(problem, layout, assignment, Budget(), work=work)
    assert oracle.obeys_rules(problem, layout, assignment)
    return layout, problem.covered_mbps(assignment)


def planted(columns, rows):
    """A valid layout of beams that nearly touch, and stations of which it covers every one."""
    rng, cells = np.random.default_rng(0), np.mgrid[:columns, :rows].reshape(2, -1).T
    layout = Layout(0.52 * cells, np.full(len(cells), 0.5), 1 + cells % 2 @ [1, 2])
    offsets = 0.245 * np.sqrt(rng.random((len(cells), 12))) * np.exp(7j * rng.random((1, 12)))
    points = (layout.centres_deg @ [1, 1j])[:, None] + offsets
    traffic = rng.integers(1, 99, points.size)
    problem = problem_of(np.c_[points.real.flat, points.imag.flat], traffic, beams=len(cells))
    return problem, layout


@pytest.mark.parametrize("shape", [(3, 2), (6, 3)], ids=["whole", "by neighbourhoods"])
def test_a_damaged_layout_is_repaired(shape):
    problem, layout = planted(*shape)
    shifts_deg = np.random.default_rng(1).uniform(-0.06, 0.06, (len(layout), 2))
    diameters_deg = np.r_[0.3, layout.diameters_deg[1:]]
    damaged = Layout(layout.centres_deg + shifts_deg, diameters_deg, layout.reflectors)
    score = measure_coverage(problem, damaged)
    assert not score.violations and score.covered_mbps < 0.93 * problem.traffic_mbps.sum()
    assert polished(problem, damaged)[1] == problem.traffic_mbps.sum()


def test_a_beam_changes_reflector_to_make_room_for_a_wider_one():
    """Each pair needs a wide beam, and wide beams 0.6° apart cannot share a reflector."""
    problem = problem_of([(0, -0.24), (0, 0.24), (0.6, -0.24), (0.6, 0.24)], reflectors=2)
    layout, covered_mbps = polished(problem, Layout([(0, 0.1), (0.6, 0.1)], [0.3, 0.3], [1, 1]))
    assert covered_mbps == 4
    assert layout.diameters_deg.tolist() == [0.5, 0.5] and set(layout.reflectors) == {1, 2}


def test_a_station_is_handed_to_a_neighbour_so_that_a_beam_can_narrow():
    problem = problem_of([(0, 0), (0.1, 0), (0.42, 0), (0.65, 0), (0.88, 0)])
    layout, covered_mbps = polished(problem, Layout([(0.2, 0), (0.7, 0)], [0.5, 0.5], [1, 2]))
    assert (covered_mbps, layout.diameters_deg.tolist()) == (5, [0.3, 0.5])


def test_traffic_comes_before_narrowness_but_after_a_required_station():
    start = Layout([(0.1, 0)], [0.3], [1])
    problem = problem_of([(-0.04, 0), (0.2, 0), (0.47, 0)], [1, 5, 9], beams=1)
    assert polished(problem, start)[1] == 5 + 9
    assert polished(replace(problem, required=np.array([True, False, False])), start)[1] == 1 + 5


@pytest.mark.parametrize("seed", range(12))
def test_under_any_rule_it_starts_from_the_layout_and_never_loses_traffic(seed):
    rules = [
        {"reflectors": 1},
        {"capacity_mbps": 500},
        {"pointing_error_deg": 0.04, "reflectors": 2},
        {"pinned": Layout([(0.5, 0.5)], [0.3], [2])},
    ][seed % 4]
    problem = scattered(seed, 80, 1.6, beams=4, **rules)
    start, assignment = greedy.complete(problem, problem.pinned)
    model = whole_model(problem, start, assignment)
    assert min(row.slack() for row in model.component_data_objects(pyo.Constraint)) > -1e-12
    assert pyo.value(model.eq25) == problem.covered_mbps(assignment)
    assert polished(problem, start, work=1)[1] >= measure_coverage(problem, start).covered_mbps
