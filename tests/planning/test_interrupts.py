"""Ctrl-C gets through every wait, even where a signal cannot end one, as on Windows.

`_thread.interrupt_main` behaves that way on every system.
"""

import _thread
import threading
import time

import pytest

from geobeam.jobs.parallel import run_locally
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.areas.search import side_by_side
from geobeam.solvers.milp import method as milp
from geobeam.solvers.search.annealing import Annealer
from tests.solvers import running
from tests.solvers.problems import problem_of, scattered

PATIENCE_S = 20


class Worker:
    """Presses Ctrl-C from another thread, and works on until the main thread has heard it."""

    def __init__(self, budget):
        self.budget, self.heard, self._first = budget, False, threading.Lock()

    def __call__(self):
        if threading.current_thread() is not threading.main_thread() and self._first.acquire(False):
            time.sleep(0.2)  # for the main thread to begin its wait
            _thread.interrupt_main()
            deadline_s = time.monotonic() + PATIENCE_S
            while not self.budget.halted and time.monotonic() < deadline_s:
                time.sleep(0.01)
            self.heard = self.budget.halted
        return []


@pytest.mark.parametrize("time_limit_s", [None, 600])
def test_while_the_workers_search(time_limit_s, monkeypatch):
    worker, anneal = Worker(Budget(time_limit_s, threads=2)), Annealer.run
    monkeypatch.setattr(Annealer, "run", lambda *a, **k: worker() or anneal(*a, **k))
    with worker.budget.halting_on_interrupt():
        running.most_traffic(scattered(1, 80, 2.0, beams=10, reflectors=2), worker.budget)
    assert worker.heard


def test_while_the_workers_search_on_areas():
    worker = Worker(Budget(threads=2))
    with worker.budget.halting_on_interrupt():
        side_by_side([worker, worker], worker.budget)
    assert worker.heard


@pytest.mark.parametrize("aids", [True, False])
def test_while_the_papers_model_waits_for_its_bound(aids, monkeypatch):
    worker = Worker(Budget())
    monkeypatch.setattr(milp, "_bound_for", lambda *_: worker() or 2.0)
    with worker.budget.halting_on_interrupt():
        milp.solve(problem_of([(0, 0), (2, 0)]), worker.budget, aids=aids)
    assert worker.heard


def test_while_other_processes_solve_cases(tmp_path):
    def solve(name):
        (tmp_path / "started").touch()
        time.sleep(PATIENCE_S)
        (tmp_path / name).touch()

    def press_once_started():
        while not (tmp_path / "started").exists():
            time.sleep(0.01)
        _thread.interrupt_main()

    threading.Thread(target=press_once_started, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        list(run_locally(solve, {1: ("first",), 2: ("second",)}, workers=2))
    assert [path.name for path in tmp_path.iterdir()] == ["started"]
