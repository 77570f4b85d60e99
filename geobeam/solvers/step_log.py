"""Record what each step of a solve costs and gains, and log each improvement."""

import itertools
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from geobeam.model.objective import COVERED, VERBS
from geobeam.model.steps import Step, StepRecord
from geobeam.model.tolerances import BOUND_ROUNDING
from geobeam.solvers.threads import Item

logger = logging.getLogger(__name__)


class StepLog:
    """Follows the layout's traffic up from 0, and the upper bound down from the total traffic.

    So the steps' gains sum to the layout's traffic, and their drops to the total less the bound.
    Several threads may use it at once.
    """

    def __init__(self, total_mbps: float, *, quiet: bool = False, objective: str = COVERED) -> None:
        """A `quiet` log writes no messages. That suits a sub-problem, whose figures mislead."""
        self._verb = VERBS[objective]
        self.traffic_mbps = 0.0
        self.bound_mbps = float(total_mbps)
        self._rounding_mbps = BOUND_ROUNDING * total_mbps
        self._quiet = quiet
        self._steps: dict[str, Step] = {}
        self._layout_from: str | None = None
        self._bound_from: str | None = None
        self._lock = threading.Lock()

    @property
    def record(self) -> StepRecord:
        with self._lock:
            return StepRecord(tuple(self._steps.values()), self._layout_from, self._bound_from)

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        """Add the time of a `with` block to a step."""
        started = time.monotonic()
        try:
            yield
        finally:
            with self._lock:
                self._add(step, elapsed_s=time.monotonic() - started)

    def timed(self, step: str, items: Iterator[Item]) -> Iterator[Item]:
        """The same items. The time that it takes to make them is added to a step."""
        while True:
            with self.timing(step):
                made = list(itertools.islice(items, 1))
            if not made:
                return
            yield made[0]

    def note_layout(self, step: str, traffic_mbps: float) -> None:
        """The step's layout is now the one in hand. With less traffic, its gain is negative."""
        with self._lock:
            gain_mbps = float(traffic_mbps) - self.traffic_mbps
            if abs(gain_mbps) <= self._rounding_mbps:
                return
            self.traffic_mbps = float(traffic_mbps)
            self._add(step, gain_mbps=gain_mbps)
            if gain_mbps > 0:
                self._layout_from = step
                self._tell(f"{step}: {self._verb} {traffic_mbps:,.1f} Mbit/s (+{gain_mbps:,.1f})")

    def note_bound(self, step: str, bound_mbps: float) -> None:
        """The step has proven this upper bound. It counts only if it is the lowest so far."""
        with self._lock:
            drop_mbps = self.bound_mbps - float(bound_mbps)
            if drop_mbps <= self._rounding_mbps:
                return
            self.bound_mbps = float(bound_mbps)
            self._add(step, drop_mbps=drop_mbps)
            self._bound_from = step
            self._tell(f"{step}: upper bound {bound_mbps:,.1f} Mbit/s (-{drop_mbps:,.1f})")

    def _add(
        self, name: str, *, elapsed_s: float = 0.0, gain_mbps: float = 0.0, drop_mbps: float = 0.0
    ) -> None:
        step = self._steps.get(name, Step(name))
        self._steps[name] = replace(
            step,
            elapsed_s=step.elapsed_s + elapsed_s,
            traffic_gain_mbps=step.traffic_gain_mbps + gain_mbps,
            bound_drop_mbps=step.bound_drop_mbps + drop_mbps,
        )

    def _tell(self, message: str) -> None:
        if not self._quiet:
            logger.info(message)
