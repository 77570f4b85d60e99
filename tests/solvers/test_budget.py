"""Shares of time and work, on a clock that the test moves."""

import signal
import types

import pytest

from geobeam.solvers import budget as budgets
from geobeam.solvers.budget import Budget


@pytest.fixture
def clock(monkeypatch):
    clock = types.SimpleNamespace(now_s=100.0)
    clock.monotonic = lambda: clock.now_s
    monkeypatch.setattr(budgets, "time", clock)
    return clock


def test_parts_are_of_what_is_left_and_shares_of_the_whole(clock):
    run = Budget(20, effort=2)
    clock.now_s += 4
    assert run.part(0.25).remaining_s == 4 and run.part(most_s=3).remaining_s == 3
    assert (run.share(0.25).remaining_s, run.share(0.25).effort) == (5, 0.5)
    assert run.share(0.9).remaining_s == 16
    assert [run.before(reserve_s).remaining_s for reserve_s in (1, 15)] == [15, 8]


def test_without_a_deadline_no_step_has_one(clock):
    run = Budget(effort=3)
    steps = [run.part(0.1, most_s=1), run.share(0.5), run.before(5), run.at_least(1), run.brief()]
    clock.now_s += 1e9
    assert not any(step.should_stop for step in steps)
    assert run.share(0.5).work(100) == 150


def test_a_step_can_outlast_the_deadline_and_a_halt_but_not_for_ever(clock):
    run = Budget(1)
    clock.now_s += 5
    run.halt()
    last = run.at_least(2)
    assert run.should_stop and not last.should_stop
    clock.now_s += 2
    assert last.should_stop


def test_a_halt_reaches_the_steps_within_but_not_the_run():
    run = Budget()
    step = run.part()
    within = step.brief()
    step.halt()
    assert within.should_stop and not run.should_stop


@pytest.mark.parametrize("stage_s", [0.25, 1, 2.5])
def test_paced_stages_end_at_the_deadline_on_any_machine(stage_s, clock):
    run, stages = Budget(10), []
    for stage in run.pace(10):
        stages.append(stage)
        clock.now_s += stage_s
    assert run.elapsed_s == 10 and stages == sorted(stages) and stages[-1] >= 9 - stage_s
    assert list(Budget().pace(3)) == [0, 1, 2]


def test_jobs_on_one_thread_share_its_time_evenly(clock):
    def use_up(own):
        given_s = own.remaining_s
        clock.now_s += given_s
        return given_s

    assert Budget(12, threads=1).side_by_side([use_up] * 3) == [4, 4, 4]


def test_jobs_with_a_thread_each_get_all_of_the_time(clock):
    assert Budget(12, threads=3).side_by_side([lambda own: own.remaining_s] * 3) == [12] * 3


def test_a_host_programs_own_handler_of_ctrl_c_is_left_alone(monkeypatch):
    """Python reports a handler that was installed in C as None, and cannot put it back."""
    with monkeypatch.context() as host:
        host.setattr(signal, "getsignal", lambda _: None)
        host.setattr(signal, "signal", lambda *_: pytest.fail("the handler was replaced"))
        with (run := Budget()).halting_on_interrupt():
            pass
    assert not run.halted


def test_a_huge_time_limit_is_capped_and_the_largest_is_none(clock):
    assert Budget(1e18).remaining_s == 30 * 86_400
    assert Budget(1e308).work(7) == Budget(10**400).work(7) == Budget().work(7) == 7
