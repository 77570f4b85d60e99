"""Proposition 3 of the paper: can p unit discs cover these points? Asked as a beam layout."""

import math

import numpy as np
import pytest

from geobeam.model.evaluator import measure_coverage
from geobeam.model.problem import Problem
from geobeam.solvers.budget import Budget
from geobeam.solvers.milp import method as milp
from tests.solvers import running


def ring(count, radius):
    angles = 0.1 + 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def line(count, step):
    return np.outer(np.arange(count), [0.6 * step, 0.8 * step])


# The points, the fewest unit discs, and whether those have 1% to spare, as polygons need.
CASES = {
    "a diameter": (line(2, 2), 1, False),
    "just over a diameter": (line(2, 2.001), 2, True),
    "a triangle on the circle": (ring(3, 1), 1, False),
    "a triangle whose sides fit but whose circle does not": (ring(3, 1.1), 2, True),
    "a square of side 2": (ring(4, math.sqrt(2)), 2, False),
    "seven in a row, three to a disc": (line(7, 0.9), 3, True),
    "a hexagon, two corners to a disc": (ring(6, 1.5), 3, True),
    "a pentagon, three corners to a disc": (ring(5, 1.03), 2, True),
}


def as_beam_layout(points, discs):
    """The reduction: unit traffic, one diameter of 2, a reflector a beam, and κ = 0."""
    return Problem(
        points_deg=points,
        traffic_mbps=np.ones(len(points)),
        beams=discs,
        diameters_deg=(2.0,),
        reflectors=discs,
        kappa=0,
    )


@pytest.mark.parametrize("name", CASES)
def test_the_default_method_covers_with_enough_discs_and_proves_that_fewer_fail(name):
    points, fewest, _ = CASES[name]
    problem = as_beam_layout(points, fewest)
    assert measure_coverage(
        problem, running.most_traffic(problem, Budget()).layout
    ).covered_mbps == len(points)
    if fewest > 1:
        too_few = running.most_traffic(as_beam_layout(points, fewest - 1), Budget())
        assert too_few.upper_bound_mbps < len(points)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case[2]])
def test_the_published_model_gives_the_same_answers(name):
    points, fewest, _ = CASES[name]
    for discs in (fewest - 1, fewest):
        problem = as_beam_layout(points, discs)
        solution = milp.solve(problem, Budget(), directions=24, aids=False)
        everyone = measure_coverage(problem, solution.layout).covered_mbps == len(points)
        assert everyone == (solution.model_bound_mbps > len(points) - 0.5) == (discs == fewest)
