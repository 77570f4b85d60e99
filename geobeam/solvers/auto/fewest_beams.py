"""The fewest beams that reach a coverage target, with a lower bound on that number."""

import logging
import math
from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import counted
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.model.tolerances import BOUND_ROUNDING
from geobeam.solvers.auto import method as auto
from geobeam.solvers.auto.driver import Driver, wait_for_kernels
from geobeam.solvers.auto.finish import without_idle_beams
from geobeam.solvers.bounds.beam_count import fewest_possible_beams
from geobeam.solvers.control import Control
from geobeam.solvers.core.work import default_work
from geobeam.solvers.solution import NoLayoutError, Solution
from geobeam.solvers.step_log import StepLog

logger = logging.getLogger(__name__)

FEWEST_BEAMS = "fewest beams"

# The efforts of trials, as shares of a default run's work.
_QUICK_EFFORT = 0.05
_THOROUGH_EFFORT = 0.4
_FULL_EFFORT = 1.0
# With a deadline, a trial gets a share of the remaining time instead.
_TIME_SHARE_PER_EFFORT = 1.5
_MAX_TIME_SHARE = 0.9
_LOWER_BOUND_EFFORT = 0.3
_LOWER_BOUND_TIME_SHARE = 0.15


def fewest_beams(
    problem: Problem,
    target_mbps: float,
    control: Control,
    *,
    seed: int = 0,
    start: Layout | None = None,
    threads: int = 2,
    log: StepLog | None = None,
) -> Solution:
    """Use at most `problem.beams` beams. Among equally few, cover the most traffic."""
    log = log or StepLog(problem.traffic_mbps.sum())
    trials = _Trials(problem, target_mbps, control, seed, threads)
    with log.timing(FEWEST_BEAMS):
        enough = trials.shrink(trials.first_success(start))
    log.note_layout(FEWEST_BEAMS, problem.covered_mbps(enough.assignment))
    final = auto.solve(
        replace(problem, beams=len(enough.layout)),
        control,
        seed=seed,
        start=enough.layout,
        start_assignment=enough.assignment,
        effort=_THOROUGH_EFFORT,
        threads=threads,
        log=log,
    )
    fewest = trials.refuted + 1 if target_mbps > 0 else len(problem.pinned)
    return replace(
        final, beams_lower_bound=min(fewest, len(final.layout)), work=trials.work + final.work
    )


def beams_lower_bound(problem: Problem, target_mbps: float, control: Control) -> int:
    """No layout of fewer beams reaches the target. It is at most `problem.beams`."""
    control = control.within(_LOWER_BOUND_TIME_SHARE * control.remaining_s)
    if not wait_for_kernels(control, capacitated=problem.capacitated):
        return len(problem.pinned)
    work = _LOWER_BOUND_EFFORT * default_work(len(problem.points_deg))
    return fewest_possible_beams(problem, target_mbps, control, work)


def describe_shortfall(
    problem: Problem, target_mbps: float, covered_mbps: float, beams: int
) -> str:
    """A target beside the best layout, as shares of the traffic, for an error message."""
    total_mbps = problem.traffic_mbps.sum()
    # Rounded down, so that a near miss does not read as the target.
    percent = math.floor(1e4 * covered_mbps / total_mbps * (1 + BOUND_ROUNDING)) / 100
    return (
        f"the target is {100 * target_mbps / total_mbps:g}% ({target_mbps:,.1f} Mbit/s), and the"
        f" best layout found covers {percent:.2f}% ({covered_mbps:,.1f} Mbit/s)"
        f" with {counted(beams, 'beam')}"
    )


def left_out(problem: Problem, assignment: Ints) -> Ints:
    """The rows of the stations whose traffic is not served, heaviest first."""
    rows = np.flatnonzero((assignment == 0) & (problem.traffic_mbps > 0))
    return rows[np.argsort(-problem.traffic_mbps[rows], kind="stable")]


class _Trials:
    """Runs of the default method that each ask whether some number of beams is enough.

    A trial succeeds with a layout, refutes the number with a bound below the target, or does
    neither.
    """

    def __init__(
        self, problem: Problem, target_mbps: float, control: Control, seed: int, threads: int
    ) -> None:
        self._problem = problem
        self._target_mbps = target_mbps
        self._control = control
        self._seed = seed
        self._threads = threads
        self._last: Solution | NoLayoutError | None = None
        self.refuted = max(0, len(problem.pinned) - 1)
        """This many beams, or fewer, are proven too few."""
        self.work = 0.0

    def first_success(self, start: Layout | None) -> Solution:
        """Double the number of beams until it is enough. At the last, try all that could help."""
        problem = self._problem
        most = min(problem.beams, len(problem.pinned) + len(problem.points_deg))
        unassigned = np.zeros(len(problem.points_deg), np.int64)
        previous = None if start is None else Solution(start, unassigned, np.inf)
        count = len(start) if start else len(problem.pinned) + 1
        while count < most and not self._control.should_stop:
            if found := self._try(count, previous, _QUICK_EFFORT):
                return found
            if isinstance(self._last, Solution):
                previous = self._last
            # If most of the beams found no room, doubling them will not help.
            stalled = previous is not None and 2 * len(previous.layout) < count
            count = most if stalled else 2 * count
        if found := self._try(most, previous, _FULL_EFFORT):
            return found
        if isinstance(self._last, NoLayoutError):
            raise self._last
        assert self._last is not None
        raise self._out_of_reach(self._last, most)

    def shrink(self, enough: Solution) -> Solution:
        """From a layout that reaches the target, the one with the fewest beams that is found."""
        # Bisect with quick trials. A failure proves nothing, but moves the search up.
        failed = self.refuted
        while len(enough.layout) - failed > 1 and not self._control.should_stop:
            count = (failed + len(enough.layout)) // 2
            if found := self._try(count, enough, _QUICK_EFFORT):
                enough = found
            else:
                failed = count

        # Quick trials miss layouts, so take away one beam at a time until a thorough one fails.
        while len(enough.layout) - 1 > self.refuted:
            if not (found := self._try(len(enough.layout) - 1, enough, _THOROUGH_EFFORT)):
                break
            enough = found

        # Raise the lower bound: bisect for the most beams that a quick trial can refute.
        unrefuted = len(enough.layout) - 1
        while unrefuted - self.refuted > 1 and not self._control.should_stop:
            count = (self.refuted + unrefuted) // 2
            enough = self._try(count, enough, _QUICK_EFFORT) or enough
            if self.refuted < count:
                unrefuted = count
        return enough

    def _try(self, count: int, start: Solution | None, effort: float) -> Solution | None:
        """A layout of at most `count` beams that reaches the target, if one is found."""
        problem, control = replace(self._problem, beams=count), self._control
        time_share = min(_MAX_TIME_SHARE, _TIME_SHARE_PER_EFFORT * effort)
        step = control.within(control.remaining_s * time_share, quiet=True)
        until_deadline = control.timed and effort > _QUICK_EFFORT
        work = None if until_deadline else effort * default_work(len(problem.points_deg))
        driver = Driver(problem, step, seed=self._seed, threads=self._threads)
        try:
            found = driver.run(
                *self._heaviest(start, count), work=work, goal_mbps=self._target_mbps
            )
        except NoLayoutError as error:
            self._last = error
            if error.proven:
                self.refuted = max(self.refuted, count)
            return None
        finally:
            self.work += driver.work_spent
        self._last = found
        covered_mbps, bound_mbps = problem.covered_mbps(found.assignment), found.upper_bound_mbps
        beams = counted(count, "beam")
        control.report(f"trying {beams}", covered_mbps, bound_mbps)
        logger.info(
            f"{FEWEST_BEAMS}: with {beams}, covers {covered_mbps:,.1f} Mbit/s"
            f" of at most {bound_mbps:,.1f}"
        )
        if bound_mbps < self._target_mbps:
            self.refuted = max(self.refuted, count)
        if covered_mbps < self._target_mbps:
            return None
        layout, assignment = without_idle_beams(problem, found.layout, found.assignment)
        return replace(found, layout=layout, assignment=assignment)

    def _heaviest(self, start: Solution | None, count: int) -> tuple[Layout | None, Ints | None]:
        """The start's pinned and heaviest beams, `count` in all, and their assignment."""
        if start is None:
            return None, None
        rows = self._problem.heaviest_first(start.layout, start.assignment)
        return renumbered(start.layout, start.assignment, rows[:count])

    def _out_of_reach(self, best: Solution, beams: int) -> NoLayoutError:
        traffic = self._problem.traffic_mbps
        left_out = np.flatnonzero((best.assignment == 0) & (traffic > 0))
        limit = counted(beams, "beam") if beams == self._problem.beams else "any number of beams"
        return NoLayoutError(
            f"the target is {self._target_mbps:,.1f} Mbit/s. With {limit}, the best layout found"
            f" covers {self._problem.covered_mbps(best.assignment):,.1f} and none can cover more"
            f" than {best.upper_bound_mbps:,.1f}. Lower `target_coverage_percent`, or allow more"
            " beams or reflectors. That layout leaves out",
            left_out[np.argsort(-traffic[left_out], kind="stable")],
            proven=self.refuted >= beams,
        )
