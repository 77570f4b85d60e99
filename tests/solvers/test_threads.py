"""Jobs shared among a run's threads."""

import threading
import time
import weakref

import pytest

from geobeam.solvers.budget import Budget


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_nested_jobs_keep_their_order_and_to_the_number_of_threads(threads):
    budget, used = Budget(threads=threads), set()

    def square(number):
        used.add(threading.current_thread())
        time.sleep(0.001)
        return number**2

    def squares(count):
        return budget.part().map(square, range(count))

    assert budget.map(squares, range(9)) == [[n**2 for n in range(count)] for count in range(9)]
    assert len(used) <= threads


def test_idle_threads_join_the_jobs_that_a_job_starts():
    budget, all_there = Budget(threads=4), threading.Barrier(4, timeout=60)
    arrivals, _ = budget.map(
        lambda count: budget.map(lambda _: all_there.wait(), range(count)), [4, 0]
    )
    assert sorted(arrivals) == [0, 1, 2, 3]


def test_a_failure_stops_the_other_jobs_and_reaches_the_caller():
    run, begun = Budget(threads=2), []
    step = run.part()

    def job(number):
        begun.append(number)
        if number == 1:
            raise ZeroDivisionError
        while not step.should_stop:
            time.sleep(0.001)

    with pytest.raises(ZeroDivisionError):
        step.map(job, range(50))
    assert sorted(begun) == [0, 1] and not run.halted


def test_finished_jobs_are_let_go_while_every_thread_stays_busy():
    budget, checked = Budget(threads=2), threading.Event()

    class Item:
        pass

    def worker(starts_jobs):
        if not starts_jobs:
            return checked.wait(60)
        items = [Item(), Item()]
        watched = weakref.ref(items[0])
        budget.map(lambda item: item, items)
        del items
        checked.set()
        return watched() is None

    assert budget.map(worker, [False, True]) == [True, True]
