"""The oracle against cases worked on paper, and its two methods against each other."""

import math
from dataclasses import replace

import pytest

from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from tests import oracle

# Beams 0.5° across that serve the outer two stations can be 0.6 + 0.5 = 1.1° apart at most.
ROW = Problem(
    points_deg=[[0, 0], [0.3, 0], [0.6, 0]],
    traffic_mbps=[4, 1, 2],
    beams=2,
    diameters_deg=(0.5,),
    reflectors=1,
    kappa=2.2,
)


@pytest.mark.parametrize(
    ("changes", "optimum_mbps"),
    [
        ({}, 4 + 2),
        ({"kappa": 2.2001}, 4 + 1),
        ({"kappa": 1.6}, 4 + 1 + 2),
        ({"reflectors": 2}, 4 + 1 + 2),
        ({"diameters_deg": (0.1, 0.5)}, 4 + 2),
        ({"diameters_deg": (0.1, 0.5), "kappa": 2}, 4 + 1 + 2),
        ({"pointing_error_deg": 0.11}, 4),
        ({"reflectors": 2, "capacity_mbps": 3}, 1 + 2),
        ({"beams": 1, "required": [False, False, True]}, 1 + 2),
        ({"required": [True, True, True]}, -math.inf),
        ({"pinned": Layout([0.6, 0], [0.5], [0])}, 2),
        ({"pinned": Layout([[0, 0], [0.6, 0]], [0.5, 0.5], [0, 0])}, -math.inf),
    ],
)
def test_three_stations_in_a_row(changes, optimum_mbps):
    truth = oracle.solve(replace(ROW, **changes))
    assert (truth.covered_mbps, truth.upper_mbps) == (optimum_mbps, optimum_mbps)


@pytest.mark.parametrize("seed", range(15))
def test_scip_agrees_with_enumeration_where_reflectors_do_not_bind(seed):
    problem = replace(oracle.random_problem(seed), kappa=0)
    on_scip = oracle.solve_on_scip(problem)
    assert on_scip.exact
    assert on_scip.upper_mbps == oracle.solve_without_reflectors(problem).upper_mbps


@pytest.mark.parametrize("seed", [0, 3, 8, 11, 12, 20, 25, 30, 38])
def test_the_evaluator_accepts_the_oracles_layouts(seed):
    problem = oracle.random_problem(seed)
    truth = oracle.solve(problem)
    score = measure_coverage(problem, truth.layout, truth.assignment)
    assert not score.violations
    assert score.covered_mbps == truth.covered_mbps == truth.upper_mbps
