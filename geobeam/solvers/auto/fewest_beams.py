"""The fewest beams that reach a coverage target, with a lower bound on that number."""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import counted
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.solvers.auto import method as auto
from geobeam.solvers.auto.driver import Run
from geobeam.solvers.auto.finish import without_idle_beams
from geobeam.solvers.control import Control
from geobeam.solvers.solution import NoLayoutError, Solution

_QUICK_EFFORT = 0.05
_THOROUGH_EFFORT = 0.4


def fewest_beams(
    problem: Problem,
    target_mbps: float,
    control: Control,
    *,
    seed: int = 0,
    start: Layout | None = None,
    threads: int = 2,
) -> Solution:
    """Use at most `problem.beams` beams. Among equally few, cover the most traffic.

    Each count is a question that the default method answers with a layout, with a bound below
    the target, or not at all. Quick questions bracket the count; thorough ones close in.
    """
    trials = _Trials(problem, target_mbps, control, seed, threads)
    enough = trials.first_success(start)
    failed = trials.refuted
    while len(enough.layout) - failed > 1 and not control.should_stop:
        count = (failed + len(enough.layout)) // 2
        if found := trials.ask(count, enough, _QUICK_EFFORT):
            enough = found
        else:
            failed = count
    while len(enough.layout) - 1 > trials.refuted:
        if not (found := trials.ask(len(enough.layout) - 1, enough, _THOROUGH_EFFORT)):
            break
        enough = found
    unrefuted = len(enough.layout) - 1
    while unrefuted - trials.refuted > 1 and not control.should_stop:
        count = (trials.refuted + unrefuted) // 2
        enough = trials.ask(count, enough, _QUICK_EFFORT) or enough
        unrefuted = count if trials.refuted < count else unrefuted
    final = auto.solve(
        replace(problem, beams=len(enough.layout)),
        control,
        seed=seed,
        start=enough.layout,
        start_assignment=enough.assignment,
        effort=_THOROUGH_EFFORT,
        threads=threads,
    )
    fewest = trials.refuted + 1 if target_mbps > 0 else len(problem.pinned)
    return replace(final, beams_lower_bound=min(fewest, len(final.layout)))


class _Trials:
    """Asks whether a number of beams is enough, and remembers what was proven."""

    def __init__(
        self, problem: Problem, target_mbps: float, control: Control, seed: int, threads: int
    ) -> None:
        self._problem, self._target_mbps, self._control = problem, target_mbps, control
        self._seed, self._threads = seed, threads
        self.refuted = max(0, len(problem.pinned) - 1)
        """This many beams, or fewer, are proven too few."""
        self._last: Solution | NoLayoutError | None = None

    def first_success(self, start: Layout | None) -> Solution:
        """Double the count until it is enough, or try the most that could help."""
        problem = self._problem
        most = min(problem.beams, len(problem.pinned) + len(problem.points_deg))
        given = (
            None if start is None else Solution(start, np.zeros(len(problem.points_deg), int), 0)
        )
        count = len(start) if start else len(problem.pinned) + 1
        while count < most and not self._control.should_stop:
            if found := self.ask(count, given, _QUICK_EFFORT):
                return found
            given = self._last if isinstance(self._last, Solution) else given
            stalled = given is not None and 2 * len(given.layout) < count
            count = most if stalled else 2 * count
        if found := self.ask(most, given, 1.0):
            return found
        if isinstance(self._last, NoLayoutError):
            raise self._last
        assert self._last is not None
        raise self._out_of_reach(self._last, most)

    def ask(self, count: int, start: Solution | None, effort: float) -> Solution | None:
        """A layout of at most `count` beams that reaches the target, if one is found."""
        problem, control = replace(self._problem, beams=count), self._control
        share_s = control.remaining_s * min(0.9, 1.5 * effort)
        step = control.within(share_s, quiet=True)
        patient = control.timed and effort > _QUICK_EFFORT
        work = None if patient else effort * auto.default_work(problem)
        run = Run(problem, step, seed=self._seed, threads=self._threads)
        try:
            self._last = found = run.improve(*self._trimmed(start, count), work, self._target_mbps)
        except NoLayoutError as error:
            self._last, self.refuted = error, max(self.refuted, count if error.proven else -1)
            return None
        covered_mbps = problem.traffic_mbps[found.assignment > 0].sum()
        control.report(f"trying {counted(count, 'beam')}", covered_mbps, found.upper_bound_mbps)
        if found.upper_bound_mbps < self._target_mbps:
            self.refuted = max(self.refuted, count)
        if covered_mbps < self._target_mbps:
            return None
        layout, assignment = without_idle_beams(problem, found.layout, found.assignment)
        return replace(found, layout=layout, assignment=assignment)

    def _trimmed(self, start: Solution | None, count: int) -> tuple[Layout | None, Ints | None]:
        """The start's `count` heaviest beams, with the pinned ones, and their stations."""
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
            f" covers {traffic[best.assignment > 0].sum():,.1f} and none can cover more than"
            f" {best.upper_bound_mbps:,.1f}. Lower `target_coverage_percent`, or allow more beams"
            " or reflectors. That layout leaves out",
            left_out[np.argsort(-traffic[left_out], kind="stable")],
            proven=self.refuted >= beams,
        )
