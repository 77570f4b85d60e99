"""Share independent jobs among a run's threads. Kernels and HiGHS release the GIL."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

from geobeam.processes import POLL_S

Item = TypeVar("Item")
Result = TypeVar("Result")


class Threads:
    """At most `count` jobs run at a time, the jobs that other jobs start included."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._local = threading.local()
        # Its threads start when first needed, and end when this object is collected.
        self._pool = ThreadPoolExecutor(
            count, initializer=setattr, initargs=(self._local, "in_pool", True)
        )

    def map(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        on_failure: Callable[[], None],
    ) -> list[Result]:
        """The result for each item, in order.

        After an exception no further item is begun, and `on_failure` should end those under way.
        """
        if self.count == 1 or len(items) <= 1:
            return [function(item) for item in items]
        batch = _Batch(function, items, on_failure)
        # A job works on its own items, so that it never waits for a thread to come free.
        in_pool = getattr(self._local, "in_pool", False)
        helpers = [
            self._pool.submit(batch.work) for _ in range(min(self.count, len(items)) - in_pool)
        ]
        try:
            if in_pool:
                batch.work()
                helpers = [helper for helper in helpers if not helper.cancel()]
            for helper in helpers:
                result_of(helper)
            return [batch.results[place] for place in range(len(items))]
        except BaseException:
            batch.fail()
            wait([helper for helper in helpers if not helper.cancel()])
            raise
        finally:
            vars(batch).clear()  # a cancelled helper stays in the queue, and would keep all this


class _Batch(Generic[Item, Result]):
    """Items from which several threads take, until none is left."""

    def __init__(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        on_failure: Callable[[], None],
    ) -> None:
        self._function, self._on_failure = function, on_failure
        self._waiting = deque(enumerate(items))
        self.results: dict[int, Result] = {}

    def work(self) -> None:
        while True:
            try:
                place, item = self._waiting.popleft()
            except IndexError:
                return
            try:
                self.results[place] = self._function(item)
            except BaseException:
                self.fail()
                raise

    def fail(self) -> None:
        self._waiting.clear()
        self._on_failure()


def result_of(future: Future[Result]) -> Result:
    """Wait for another thread's result, in a way that lets Ctrl-C through on every system."""
    while not future.done():
        wait([future], POLL_S)
    return future.result()
