"""When a run must stop, which threads it may use, and where it reports its progress."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from geobeam.model.problem import relative_gap
from geobeam.solvers.threads import Item, Result, Threads


@dataclass(frozen=True)
class Progress:
    """Where the planning of a layout stands: its best traffic so far, and the bound on it."""

    phase: str
    covered_traffic_mbps: float
    upper_bound_mbps: float
    elapsed_s: float
    objective: str = "covered"
    """Where it is `delivered`, the traffic and its bound are the delivered ones."""

    @property
    def gap(self) -> float:
        return relative_gap(self.covered_traffic_mbps, self.upper_bound_mbps)


class Budget:
    """A run's stopping criterion: a deadline, and a flag that Ctrl-C sets. Solvers poll it.

    Without a time limit, solvers stop after a fixed amount of work. Work is deterministic time:
    it is counted from the sizes of the steps, so that a seed gives the same result on every run.
    """

    def __init__(
        self,
        time_limit_s: float | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        parent: "Budget | None" = None,
        *,
        threads: int = 1,
    ) -> None:
        """A step shares the threads of its `parent`."""
        self._threads: Threads = parent._threads if parent else Threads(threads)
        self._started_s = time.monotonic()
        self._time_limit_s = math.inf if time_limit_s is None else time_limit_s
        self._on_progress = on_progress
        self._parent = parent
        self._halted = False

    def within(self, time_limit_s: float | None = None, *, quiet: bool = False) -> "Budget":
        """The budget of one step, which can end sooner than the run but never later.

        A `quiet` step reports no progress.
        """
        return Budget(time_limit_s, None if quiet else self._on_progress, self)

    @property
    def elapsed_s(self) -> float:
        """Since the whole run began."""
        return self._parent.elapsed_s if self._parent else time.monotonic() - self._started_s

    @property
    def remaining_s(self) -> float:
        """Infinite without a time limit."""
        own_s = max(0.0, self._time_limit_s - (time.monotonic() - self._started_s))
        return min(own_s, self._parent.remaining_s) if self._parent else own_s

    @property
    def timed(self) -> bool:
        """Whether this step or the run has a time limit."""
        return math.isfinite(self.remaining_s)

    @property
    def halted(self) -> bool:
        """Whether this step or the run was told to stop, as by Ctrl-C."""
        return self._halted or (self._parent is not None and self._parent.halted)

    @property
    def should_stop(self) -> bool:
        """Whether it was halted, or its time is up."""
        return self.halted or self.remaining_s <= 0

    def halt(self) -> None:
        """Stop this step and those within it, but not the run around it."""
        self._halted = True

    @property
    def threads(self) -> int:
        return self._threads.count

    @property
    def worker_count(self) -> int:
        """How many searches to run side by side. Only a run with a deadline need not repeat."""
        return max(2, self.threads) if self.timed else 2

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """The result for each item, in order, from all threads that are free.

        The calls must share nothing that they change. An exception in one halts this step.
        """
        return self._threads.map(function, list(items), self.halt)

    def report(
        self, phase: str, traffic_mbps: float, bound_mbps: float, objective: str = "covered"
    ) -> None:
        """Pass progress on. It may be called from any thread."""
        if self._on_progress:
            self._on_progress(Progress(phase, traffic_mbps, bound_mbps, self.elapsed_s, objective))

    @contextmanager
    def halting_on_interrupt(self) -> Iterator[None]:
        """Let a first Ctrl-C end the solve with its best result; a second one raises as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def on_interrupt(*_: object) -> None:
            if self._halted:
                raise KeyboardInterrupt
            self.halt()

        previous = signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
