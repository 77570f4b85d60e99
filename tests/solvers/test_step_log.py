"""The record of a solve: its sums, its names and its messages."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from geobeam.model.layout import Layout
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.work import default_work
from geobeam.solvers.solution import Start
from geobeam.solvers.step_log import StepLog
from tests.solvers import running
from tests.solvers.problems import problem_of, scattered


def changes(record):
    """The gain and the drop of each step that has either."""
    return {
        step.name: (step.traffic_gain_mbps, step.bound_drop_mbps)
        for step in record.steps
        if step.traffic_gain_mbps or step.bound_drop_mbps
    }


def assert_adds_up(problem, solution):
    gain_mbps, drop_mbps = np.sum([*changes(solution.record).values()], axis=0)
    assert gain_mbps == pytest.approx(problem.traffic_mbps[solution.assignment > 0].sum())
    assert drop_mbps == pytest.approx(problem.traffic_mbps.sum() - solution.upper_bound_mbps)


def test_each_step_is_credited_with_what_it_changed(caplog):
    caplog.set_level(logging.INFO, "geobeam")
    log = StepLog(100)
    log.note_layout("first", 40)
    log.note_bound("second", 90)
    log.note_layout("second", 55)
    log.note_layout("first", 60)
    log.note_bound("third", 95)
    log.note_layout("third", 60)
    assert changes(log.record) == {"first": (40 + 5, 0), "second": (15, 10)}
    assert (log.record.layout_from, log.record.bound_from) == ("first", "second")
    assert caplog.messages == [
        "first: covers 40.0 Mbit/s (+40.0)",
        "second: upper bound 90.0 Mbit/s (-10.0)",
        "second: covers 55.0 Mbit/s (+15.0)",
        "first: covers 60.0 Mbit/s (+5.0)",
    ]


def test_the_record_of_a_run_worked_by_hand():
    problem = problem_of([(0, 0), (2, 0), (4, 0), (6, 0)], [5, 30, 20, 900], capacity_mbps=100)
    record = running.most_traffic(
        problem, Budget(), start=Start(Layout([(0, 0)], [0.5], [1]))
    ).record
    assert changes(record) == {
        "start": (5, 0),
        "greedy": (30, 0),
        "annealing": (20 - 5, 0),
        "stations over capacity": (0, 900),
        "Lagrangian bound": (0, 5),
    }
    assert (record.layout_from, record.bound_from) == ("annealing", "Lagrangian bound")


@pytest.mark.parametrize(
    "rules", [{}, {"capacity_mbps": 150}, {"required": np.arange(60) % 20 == 0}]
)
def test_gains_sum_to_the_traffic_and_drops_to_the_bound(rules):
    problem = scattered(5, 60, 2.0, beams=6, reflectors=1, **rules)
    problem = replace(problem, traffic_mbps=problem.traffic_mbps / np.e)
    assert_adds_up(problem, running.most_traffic(problem, Budget(), effort=0.03))


def test_a_target_credits_its_trials_as_one_step():
    problem = problem_of([(0, 0), (2, 0), (4, 0)], [5, 3, 1], beams=3)
    solution = running.fewest(problem, 7, Budget())
    assert changes(solution.record)["fewest beams"] == (5 + 3, 0)
    assert_adds_up(problem, solution)


def test_a_run_reports_the_work_that_it_spent():
    assert running.most_traffic(problem_of([(0, 0)]), Budget()).work == 0
    hard, effort = scattered(1, 150, 2.0, beams=15, reflectors=2), 0.01
    work = effort * default_work(150)
    assert work <= running.most_traffic(hard, Budget(), effort=effort).work < 3 * work


def test_a_bound_on_its_own_logs_nothing(caplog):
    caplog.set_level(logging.INFO, "geobeam")
    assert running.upper_bound(problem_of([(0, 0), (2, 0), (4, 0)])) == 2
    assert not caplog.messages
