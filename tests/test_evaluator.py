"""The evaluator, on cases that can be followed on paper."""

from dataclasses import replace

import numpy as np
import pytest

from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem

PROBLEM = Problem(
    points_deg=[(0, 0), (0.2, 0), (0.3, 0), (2, 2)],
    traffic_mbps=[10, 20, 40, 80],
    beams=2,
    diameters_deg=(0.3, 0.5),
    reflectors=2,
    kappa=1.5,
)
LAYOUT = Layout([(0.06, 0), (0.3, 0)], [0.5, 0.3], [1, 2])


def test_a_station_counts_once_for_the_beam_that_is_nearest_relative_to_its_radius():
    score = measure_coverage(PROBLEM, LAYOUT)  # the second station: 0.14 / 0.25 against 0.10 / 0.15
    assert score.assignment.tolist() == [1, 1, 2, 0]
    assert (score.covered_mbps, score.violations) == (10 + 20 + 40, ())


@pytest.mark.parametrize(("beyond_deg", "served"), [(0, True), (0.9e-6, True), (1.1e-6, False)])
def test_coverage_holds_to_a_millionth_of_a_degree(beyond_deg, served):
    for error_deg in (0, 0.1):
        beam = Layout([(2, 2.25 - error_deg + beyond_deg)], [0.5], [1])
        score = measure_coverage(replace(PROBLEM, pointing_error_deg=error_deg), beam)
        assert score.covered_mbps == 80 * served


@pytest.mark.parametrize(("short_deg", "valid"), [(0, True), (0.9e-6, True), (1.1e-6, False)])
def test_separation_holds_to_a_millionth_of_a_degree(short_deg, valid):
    layout = Layout([(0, 0), (1.5 * (0.5 + 0.3) / 2 - short_deg, 0)], [0.5, 0.3], [1, 1])
    assert (not measure_coverage(PROBLEM, layout).violations) == valid


def test_a_false_or_overloading_claim_is_not_believed():
    problem = replace(PROBLEM, capacity_mbps=45)
    score = measure_coverage(problem, LAYOUT, proposed=np.array([2, 2, 2, 1]))
    assert score.assignment.tolist() == [1, 1, 2, 0]
    assert measure_coverage(replace(problem, capacity_mbps=25), LAYOUT).covered_mbps == 20


def test_a_beam_that_serves_nothing_is_dropped_unless_it_is_pinned():
    layout = Layout([(5, 5), (7, 7), (2, 2)], [0.5, 0.5, 0.5], [1, 1, 1])
    problem = replace(PROBLEM, beams=3, pinned=layout.take(np.array([0])))
    kept, assignment = problem.without_empty_beams(
        layout, measure_coverage(problem, layout).assignment
    )
    assert kept.centres_deg.tolist() == [[5, 5], [2, 2]]
    assert assignment.tolist() == [0, 0, 0, 2]


def test_every_broken_rule_is_named():
    required, pin = np.array([False, False, False, True]), Layout([(5, 5)], [0.5], [0])
    layout = Layout([(0, 0), (0.1, 0), (9, 9)], [0.5, 0.4, 0.3], [1, 1, 3])
    score = measure_coverage(
        replace(PROBLEM, required=required, pinned=pin), layout, names=[*"abcd"]
    )
    assert score.violations == (
        "there are 3 beams, but the mission allows 2",
        "beam 2 is 0.4° across, but the mission allows 0.3°, 0.5°",
        "beam 3 is on reflector 3, but the mission has 2",
        "beams 1 and 2 share reflector 1 and are 0.100000° apart, but need 0.675000°",
        "pinned beam 1 is not kept",
        "required but not served: d",
    )
