"""What a run may spend: work, time until a deadline, and threads.

Without a time limit, solvers stop after a fixed amount of *work*, which core/work.py counts from
the sizes of their operations. So a seed gives the same result on every run.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from typing import Self

from geobeam.model.objective import COVERED
from geobeam.model.problem import relative_gap
from geobeam.solvers.threads import Item, Result, Threads

WORK_PER_SECOND = 8e8
"""About what one thread does. It turns the time before a deadline into work."""
_LONGEST_S = 30 * 86_400  # stages grow with the limit, and Ctrl-C is heard only between them
_NO_LIMIT_S = 1e300  # a float as large as they come stands for none


@dataclass(frozen=True)
class Progress:
    """Where the planning of a layout stands: its best traffic so far, and the bound on it."""

    phase: str
    covered_traffic_mbps: float
    """The released name of `traffic_mbps`."""
    upper_bound_mbps: float
    elapsed_s: float
    objective: str = COVERED

    @property
    def traffic_mbps(self) -> float:
        """Covered or delivered, as `objective` says."""
        return self.covered_traffic_mbps

    @property
    def gap(self) -> float:
        return relative_gap(self.traffic_mbps, self.upper_bound_mbps)


class Budget:
    """The budget of a run, or of one of its steps. Solvers poll `should_stop`.

    A step's budget is made from that of the run. It shares the run's threads and its Ctrl-C.
    """

    def __init__(
        self,
        time_limit_s: float | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        *,
        threads: int = 1,
        effort: float = 1.0,
    ) -> None:
        self.effort = effort
        """It multiplies the usual work of each step."""
        limit_s = math.inf if time_limit_s is None else time_limit_s
        self.timed = limit_s < _NO_LIMIT_S
        """Whether a search goes on until the deadline, and not for a fixed amount of work."""
        self._threads = Threads(threads)
        self._on_progress = on_progress
        self._run_began_s = self._began_s = time.monotonic()
        self._deadline_s = self._began_s + min(limit_s, _LONGEST_S) if self.timed else math.inf
        self._safe_until_s = -math.inf  # until then, nothing stops it
        self._parent: Budget | None = None
        self._halted = False

    # The budgets of steps.

    def part(
        self,
        time_share: float = 1.0,
        *,
        effort: float = 1.0,
        most_s: float = math.inf,
        quiet: bool = False,
    ) -> Self:
        """A share of the time that is left, and a multiple of the effort.

        `most_s` applies only before a deadline. A `quiet` step reports no progress.
        """
        part = copy(self)
        part._parent, part._halted, part._began_s = self, False, time.monotonic()
        if math.isfinite(self._deadline_s):
            part._deadline_s = part._began_s + min(time_share * self.remaining_s, most_s)
        part.effort *= effort
        part._on_progress = None if quiet else self._on_progress
        return part

    def share(self, share: float) -> Self:
        """A share of all that this budget began with: of its time, and of its work."""
        return self.part(effort=share, most_s=share * (self._deadline_s - self._began_s))

    def brief(self, effort: float = 1.0, time_share: float = 1.0) -> Self:
        """A quiet step that ends when its work is done, even if it has time left."""
        part = self.part(time_share, effort=effort, quiet=True)
        part.timed = False
        return part

    def before(self, reserve_s: float) -> Self:
        """A step that leaves this long for those after it, but gets at least half of the time."""
        return self.part(most_s=max(self.remaining_s - reserve_s, self.remaining_s / 2))

    def at_least(self, seconds: float) -> Self:
        """A step that gets this long even after the deadline or a first Ctrl-C."""
        part = self.part()
        part._safe_until_s = part._began_s + seconds
        part._deadline_s = max(part._deadline_s, part._safe_until_s)
        return part

    # Work.

    def work(self, usual_work: float) -> float:
        """What one worker may spend on a step that takes `usual_work` at an effort of 1."""
        return self.affordable_work() if self.timed else self.effort * usual_work

    def affordable_work(self, time_share: float = 1.0) -> float:
        """About what one thread does in a share of the time left. Infinite without a deadline."""
        return time_share * WORK_PER_SECOND * self.remaining_s

    def pace(self, count: int) -> Iterator[int]:
        """The numbers of `count` equal stages, in turn, until it must stop.

        If it is `timed`, stages are repeated or skipped so that the last ends at the deadline.
        """
        span_s, stage = self.remaining_s, 0
        while stage < count and not self.should_stop:
            yield stage
            stage = int(count * (1 - self.remaining_s / span_s)) if self.timed else stage + 1

    # Time, and stopping.

    @property
    def elapsed_s(self) -> float:
        """Since the whole run began."""
        return time.monotonic() - self._run_began_s

    @property
    def remaining_s(self) -> float:
        """Infinite without a time limit."""
        return max(0.0, self._deadline_s - time.monotonic())

    @property
    def halted(self) -> bool:
        """Whether this step or the run was told to stop, as by Ctrl-C."""
        return self._halted or (self._parent is not None and self._parent.halted)

    @property
    def should_stop(self) -> bool:
        """Whether it was halted, or its time is up."""
        now_s = time.monotonic()
        return now_s >= self._safe_until_s and (now_s >= self._deadline_s or self.halted)

    def halt(self) -> None:
        """Stop this step and those within it, but not the run around it."""
        self._halted = True

    @contextmanager
    def halting_on_interrupt(self) -> Iterator[None]:
        """Let a first Ctrl-C end the solve with its best result; a second one raises as usual."""
        # Python cannot restore a handler that a host program installed in C, and reports as None.
        previous = signal.getsignal(signal.SIGINT)
        if previous is None or threading.current_thread() is not threading.main_thread():
            yield
            return

        def on_interrupt(*_: object) -> None:
            if self._halted:
                raise KeyboardInterrupt
            self.halt()

        signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    def report(
        self, phase: str, traffic_mbps: float, bound_mbps: float, objective: str = COVERED
    ) -> None:
        """Pass progress on. It may be called from any thread."""
        if self._on_progress:
            self._on_progress(Progress(phase, traffic_mbps, bound_mbps, self.elapsed_s, objective))

    # Threads.

    @property
    def threads(self) -> int:
        return self._threads.count

    @property
    def worker_count(self) -> int:
        """How many searches to run. It is fixed unless `timed`, so that a seed repeats."""
        return max(2, self.threads) if self.timed else 2

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """The result for each item, in order, from all threads that are free.

        The calls must share nothing that they change. An exception in one halts this step.
        """
        return self._threads.map(function, list(items), self.halt)

    def side_by_side(self, jobs: Sequence[Callable[[Self], Result]]) -> list[Result]:
        """As `map`, for jobs that each use up a budget. Jobs that share a thread share its time."""

        def run(place: int) -> Result:
            turns_left = math.ceil((len(jobs) - place) / self.threads)
            return jobs[place](self.part(1 / turns_left))

        return self.map(run, range(len(jobs)))
