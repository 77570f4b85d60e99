"""Run the search and the proof side by side, in two lanes that share a board.

When the proof has no more steps, its lane searches too. Without a deadline the lanes take one
step each and post in a fixed order, so the result depends on neither timing nor thread count.
With one, each lane runs freely.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from geobeam.solvers.auto.proof_stages import Prover
from geobeam.solvers.control import Control
from geobeam.solvers.search.incumbent import Board, Finding
from geobeam.solvers.search.lns import search

WORK_PER_S = 8e8
"""What a lane does in a second, roughly. It only shares out the time that a deadline gives."""


class Lanes:
    """Improves a board until it is settled, the work is done, or `control` says stop."""

    def __init__(self, board: Board, control: Control, on_step: Callable[[str], None]) -> None:
        self._board, self._control, self._on_step = board, control.within(), on_step
        self._proving, self._lock = True, threading.Lock()

    def run(self, *, seed: int, work: float | None, threads: int) -> None:
        """`work` is for each lane. Without it, they go on until the deadline."""
        if self._finished:
            return
        budget = WORK_PER_S * self._control.remaining_s if work is None else work
        first_rng, second_rng = np.random.default_rng(seed).spawn(2)
        searching = search(self._board, first_rng, self._control, budget)
        self._post(opening := next(searching))  # the proof starts from this layout
        lanes = searching, self._prove_then_search(second_rng, budget)
        with ThreadPoolExecutor(min(threads, len(lanes))) as pool:
            try:
                if work is None and threads > 1:
                    list(pool.map(self._run_freely, lanes))
                spent = opening.work
                while not self._finished and (work is None or spent < work):
                    findings = list(pool.map(next, lanes))
                    for finding in findings:
                        self._post(finding)
                    spent += max(finding.work for finding in findings)
            finally:
                self._control.halt()

    @property
    def _finished(self) -> bool:
        done = self._board.settled or (self._board.optimal and not self._proving)
        return done or self._control.should_stop

    def _prove_then_search(self, rng: np.random.Generator, budget: float) -> Iterator[Finding]:
        yield from Prover(self._board, rng, self._control, budget).steps()
        self._proving = False
        yield Finding()
        yield from search(self._board, rng, self._control, budget)

    def _run_freely(self, lane: Iterator[Finding]) -> None:
        try:
            while not self._finished:
                self._post(next(lane))
        finally:
            self._control.halt()

    def _post(self, finding: Finding) -> None:
        with self._lock:
            self._board.post(finding)
            self._on_step("proving" if self._proving else "searching")
