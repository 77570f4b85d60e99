"""Directions against closed forms, and Propositions 1 and 2 as geometry."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import HalfspaceIntersection

from geobeam.errors import InputError
from geobeam.linearization import Directions

SPREADS = [(2, 3), (2, 7), (2, 12), (3, 4), (3, 9), (3, 12), (4, 5), (4, 11), (5, 6), (5, 13)]


@st.composite
def direction_sets(draw):
    """Well-spread sets, and random ones that the origin is inside of by construction."""
    dimension, count = draw(st.sampled_from(SPREADS))
    if draw(st.booleans()):
        return Directions.spread(count, dimension=dimension)
    vectors = np.random.default_rng(draw(st.integers(0, 999))).normal(size=(count, dimension))
    return Directions(np.vstack([vectors, -vectors.sum(axis=0)]))


def test_planar_directions_are_the_roots_of_unity():
    eight = Directions.spread(8)
    assert eight.vectors @ [1, 1j] == pytest.approx(np.exp(2j * np.pi * np.arange(8) / 8))
    assert eight.theta_max_rad == pytest.approx(math.pi / 8)
    assert eight.vectors[2].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("dimension", "count", "cosine"),
    [
        (3, 4, 1 / 3),  # the inradius of the tetrahedron,
        (3, 6, 1 / math.sqrt(3)),  # the octahedron
        (3, 12, math.sqrt((5 + 2 * math.sqrt(5)) / 15)),  # and the icosahedron
        (4, 5, 1 / 4),  # of simplices
        (5, 6, 1 / 5),
    ],
)
def test_the_search_finds_the_known_optima(dimension, count, cosine):
    found = Directions.spread(count, dimension=dimension)
    assert found.theta_max_rad == pytest.approx(math.acos(cosine), abs=1e-6)


@pytest.mark.parametrize("count", [8, 20])
def test_other_counts_come_near_the_bound_of_fejes_toth(count):
    least_rad = math.acos(1 / math.tan(count * math.pi / (6 * (count - 2))) / math.sqrt(3))
    assert least_rad < Directions.spread(count, dimension=3).theta_max_rad < 1.06 * least_rad


def test_the_search_beats_the_cube():
    cube = Directions(list(itertools.product([-1, 1], repeat=3)))
    assert math.cos(cube.theta_max_rad) == pytest.approx(1 / math.sqrt(3))
    assert Directions.spread(8, dimension=3).error < cube.error - 0.2


@given(direction_sets(), st.integers(0, 999))
def test_propositions_1_and_2(directions, seed):
    vectors = np.random.default_rng(seed).normal(size=(500, directions.dimension))
    longest = (vectors @ directions.vectors.T).max(axis=1)
    norms = np.linalg.norm(vectors, axis=1)
    assert (norms <= longest / math.cos(directions.theta_max_rad) + 1e-9).all()
    assert (norms >= longest - 1e-9).all()


@given(direction_sets())
def test_the_error_is_reached_at_a_corner_of_the_outer_polygon(directions):
    sides = np.column_stack([directions.vectors, -np.ones(len(directions))])
    corners = HalfspaceIntersection(sides, np.zeros(directions.dimension)).intersections
    assert np.linalg.norm(corners, axis=1).max() == pytest.approx(1 + directions.error)


@given(st.floats(1e-7, 3))
def test_for_error_gives_the_fewest_in_the_plane(error):
    count = len(Directions.for_error(error))
    assert 1 / math.cos(math.pi / count) - 1 <= error * (1 + 1e-8)
    assert count == 3 or 1 / math.cos(math.pi / (count - 1)) - 1 > error


def test_for_error_accepts_an_error_that_is_met_exactly():
    assert [len(Directions.for_error(Directions.spread(n).error)) for n in (3, 4, 12)] == [3, 4, 12]


def test_for_error_on_the_sphere():
    assert len(Directions.for_error(0.74, dimension=3)) == 6  # the octahedron's is √3 - 1


def test_thresholds_run_from_the_inner_polygon_to_the_outer():
    thresholds = [Directions.spread(3).threshold(p) for p in ("inner", 0, 0.5, 1, "outer")]
    assert thresholds == pytest.approx([0.5, 0.5, 0.75, 1, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Directions.spread(2), "at least 3"),
        (lambda: Directions.spread(3, dimension=3), "at least 4"),
        (lambda: Directions.spread(4.5), "whole number"),
        (lambda: Directions.spread(10**9), "at most"),
        (lambda: Directions.spread(30, dimension=20), "2 to 8"),
        (lambda: Directions([[1, 0], [0, 1], [1, 1]]), "do not surround"),
        (lambda: Directions([[1, 0], [0, 1], [-1, 0]]), "do not surround"),
        (lambda: Directions([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]]), "do not surround"),
        (lambda: Directions([[1, 0, 1], [0, 1, 1], [-1, -1, 1], [0, 0, 1]]), "do not surround"),
        (lambda: Directions([[1, 0], [0, 0], [-1, 1]]), "not zero"),
        (lambda: Directions([[1, 0], [math.nan, 1]]), "finite"),
        (lambda: Directions([[1, 0], [1]]), "one length"),
        (lambda: Directions([]), "rows of numbers"),
        (lambda: Directions.for_error(0), "above 0"),
        (lambda: Directions.for_error(1e-15), "more than"),
        (lambda: Directions.spread(4).threshold("middle"), "'inner', 'outer'"),
        (lambda: Directions.spread(4).threshold(1.5), "from 0"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
