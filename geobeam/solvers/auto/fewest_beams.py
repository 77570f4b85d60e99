"""The fewest beams that reach a coverage target, with a lower bound on that number."""

import itertools
import logging
import math
from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import counted
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.model.tolerances import BOUND_ROUNDING
from geobeam.solvers.auto import method as auto
from geobeam.solvers.auto.driver import Driver, required_left_out, wait_for_kernels
from geobeam.solvers.auto.finish import finishing_s
from geobeam.solvers.auto.lattices import StationLattices
from geobeam.solvers.auto.start import valid_part
from geobeam.solvers.bounds.beam_count import fewest_possible_beams
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS
from geobeam.solvers.core.work import default_work
from geobeam.solvers.lattice.selection import most_useful_rows
from geobeam.solvers.search import greedy
from geobeam.solvers.solution import NoLayoutError, Solution
from geobeam.solvers.step_log import StepLog

logger = logging.getLogger(__name__)

FEWEST_BEAMS = "fewest beams"

# The efforts of trials, as shares of a default run's work.
_QUICK_EFFORT = 0.05
_THOROUGH_EFFORT = 0.4
_FULL_EFFORT = 1.0
_LOWER_BOUND_EFFORT = 0.3
_LATTICE_EFFORT_FACTOR = 3  # a trial's lattices get this multiple of its effort

# With a deadline, as shares of all the time.
_QUICK_TIME_SHARE = 0.06
_THOROUGH_TIME_SHARE = 0.25
_LOWER_BOUND_TIME_SHARE = 0.1
_LAST_RUN_TIME_SHARE = 0.1  # for more traffic with the same beams, and a bound on it

_GROWTH = 1.25  # of the number of beams, from one trial to the next, until one succeeds
_SPARE_BEAM_FACTORS = (1.1, 1.4)  # for thorough trials, times the beams that the best layout uses
_FIRST_STEP_SHARE = 0.01  # of the beams, which the first thorough trial takes away


def fewest_beams(
    problem: Problem,
    target_mbps: float,
    budget: Budget,
    *,
    seed: int = 0,
    start: Layout | None = None,
    log: StepLog | None = None,
) -> Solution:
    """Use at most `problem.beams` beams. Among equally few, cover the most traffic."""
    log = log or StepLog(problem.traffic_mbps.sum())
    trials = _Trials(problem, target_mbps, budget, seed)
    with log.timing(FEWEST_BEAMS):
        enough = trials.shrink(trials.first_success(start))
    log.note_layout(FEWEST_BEAMS, problem.covered_mbps(enough.assignment))
    final = auto.solve(
        replace(problem, beams=max(1, len(enough.layout))),
        budget,
        seed=seed,
        start=enough.layout,
        start_assignment=enough.assignment,
        effort=_THOROUGH_EFFORT,
        log=log,
    )
    fewest = trials.refuted + 1 if target_mbps > 0 else len(problem.pinned)
    return replace(
        final, beams_lower_bound=min(fewest, len(final.layout)), work=trials.work + final.work
    )


def beams_lower_bound(problem: Problem, target_mbps: float, budget: Budget) -> int:
    """No layout of fewer beams reaches the target. It is at most `problem.beams`."""
    if not wait_for_kernels(budget, capacitated=problem.capacitated):
        return len(problem.pinned)
    budget = budget.within(_LOWER_BOUND_TIME_SHARE * budget.remaining_s)
    work = _LOWER_BOUND_EFFORT * default_work(len(problem.points_deg))
    return fewest_possible_beams(problem, target_mbps, budget, work)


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

    def __init__(self, problem: Problem, target_mbps: float, budget: Budget, seed: int) -> None:
        self._problem = problem
        self._target_mbps = target_mbps
        self._budget = budget
        self._seed = seed
        self._time_s = budget.remaining_s
        self._seeds = itertools.count(seed + 1)
        self._lattices = StationLattices(problem, budget, seed=seed, target_mbps=target_mbps)
        self._most = min(problem.beams, len(problem.pinned) + len(problem.points_deg))
        """More beams than these are not allowed, or are of no use."""
        self._bound_mbps = float(problem.traffic_mbps.sum())
        """On the traffic of that many beams."""
        self._near_miss: Solution | None = None
        """The layout that covers most of those below the target, since the last success."""
        self._error: NoLayoutError | None = None
        """Why the last trial with all the beams missed required stations, if it did."""
        self.refuted = max(0, len(problem.pinned) - 1)
        """This many beams, or fewer, are proven too few."""
        self.work = 0.0

    def first_success(self, start: Layout | None) -> Solution:
        """A layout that reaches the target: the greedy one, a lattice, or else a trial's."""
        problem = self._problem
        layout, assignment = valid_part(problem, start, None, self._budget)
        layout, assignment = greedy.complete(problem, layout, assignment)
        if not wait_for_kernels(self._budget, capacitated=problem.capacitated):
            greedy_only = Solution(layout, assignment, self._bound_mbps)
            if self._reaches_target(greedy_only):
                return greedy_only
            raise self._failure(greedy_only)
        found = self._accept(layout, assignment)
        if not found or len(found.layout) >= DEFAULT_PARAMS.lattice.at_once_beams:
            found = self._or_lattice(found)
        limit = replace(problem, beams=len(found.layout) if found else self._most)
        fewest = beams_lower_bound(limit, self._target_mbps, self._budget)
        self.refuted = max(self.refuted, fewest - 1)
        if found := found or self._grow() or self._insist():
            return found
        raise self._failure(self._near_miss)

    def _grow(self) -> Solution | None:
        """Quick trials with ever more beams, each from the best so far, and lastly with all."""
        count = self.refuted + 1
        while count < self._most and not self._budget.should_stop:
            if found := self._try(count, self._near_miss, _QUICK_EFFORT):
                return found
            if self._near_miss and count > _GROWTH * len(self._near_miss.layout):
                break  # the extra beams found no room, so more will not help
            count = math.ceil(_GROWTH * count)
        return self._try(self._most, self._near_miss, _QUICK_EFFORT)

    def _insist(self) -> Solution | None:
        """Thorough trials with a few beams to spare, then a plain run with all that are allowed.

        Many spare beams get in each other's way. With a deadline, the trials repeat until then.
        """
        seed = self._seed
        while self.refuted < self._most and not self._budget.should_stop:
            used = len(self._near_miss.layout) if self._near_miss else self._most
            counts = {min(math.ceil(factor * used), self._most) for factor in _SPARE_BEAM_FACTORS}
            for count in sorted(count for count in counts if count > self.refuted):
                if found := self._try(count, self._near_miss, _THOROUGH_EFFORT):
                    return found
            if self.refuted < self._most:
                found = self._try(self._problem.beams, None, _FULL_EFFORT, seed)
                if found or not self._budget.timed:
                    return found
            seed = next(self._seeds)
        return None

    def shrink(self, enough: Solution) -> Solution:
        """From a layout that reaches the target, the one with the fewest beams that is found."""
        if self._budget.timed:
            self._budget = self._budget.within(self._shrinking_s(enough))
        budget = self._budget

        # Bisect with quick trials. A failure proves nothing, but moves the search up.
        failed = self.refuted
        while len(enough.layout) - failed > 1 and not budget.should_stop:
            count = (failed + len(enough.layout)) // 2
            if found := self._try(count, enough, _QUICK_EFFORT):
                enough = found
            else:
                failed = count
        if self._is_open(enough):
            enough = self._or_lattice(enough) or enough

        # Raise the lower bound for as long as quick trials can.
        count = self.refuted
        while self.refuted >= count and self._is_open(enough):
            count = self.refuted + 1
            enough = self._try(count, enough, _QUICK_EFFORT) or enough

        # Quick trials miss layouts, so take away more beams until a thorough trial fails for one.
        step = math.ceil(_FIRST_STEP_SHARE * len(enough.layout))
        while self._is_open(enough):
            count = max(len(enough.layout) - step, self.refuted + 1)
            resumed = self._near_miss and len(self._near_miss.layout) == count
            if found := self._try(count, self._near_miss if resumed else enough, _THOROUGH_EFFORT):
                enough = found
            elif step == 1 and not budget.timed:
                break
            else:
                step = max(1, step // 2)
        return enough

    def _shrinking_s(self, enough: Solution) -> float:
        """The time that is left, less what the last run and its finishing need."""
        problem, budget = replace(self._problem, beams=len(enough.layout)), self._budget
        reserve_s = finishing_s(problem, budget, DEFAULT_PARAMS.polishing)
        if self._target_mbps < problem.traffic_mbps.sum() * (1 - BOUND_ROUNDING):
            reserve_s += _LAST_RUN_TIME_SHARE * self._time_s
        return max(budget.remaining_s - reserve_s, budget.remaining_s / 2)

    def _is_open(self, enough: Solution) -> bool:
        """Whether fewer beams might do, and there is time to ask."""
        return len(enough.layout) - 1 > self.refuted and not self._budget.should_stop

    def _or_lattice(self, enough: Solution | None) -> Solution | None:
        """The best lattice, if it reaches the target with fewer beams, or else `enough`."""
        best = self._lattices.best[0]
        found = self._accept(best.layout, best.assignment)
        return found if found and (not enough or len(found.layout) < len(enough.layout)) else enough

    def _try(
        self, count: int, start: Solution | None, effort: float, seed: int | None = None
    ) -> Solution | None:
        """A layout of at most `count` beams that reaches the target, if one is found."""
        if self._budget.should_stop:
            return None
        problem, quick = replace(self._problem, beams=count), effort <= _QUICK_EFFORT
        time_share = _QUICK_TIME_SHARE if quick else _THOROUGH_TIME_SHARE
        step = self._budget.within(time_share * self._time_s, quiet=True)
        work = None if step.timed and not quick else effort * default_work(len(problem.points_deg))
        seed = next(self._seeds) if seed is None else seed
        lattices = StationLattices(problem, step, seed=seed, effort=_LATTICE_EFFORT_FACTOR * effort)
        driver = Driver(problem, step, seed=seed)
        layout, assignment = None, None
        if start:
            rows = most_useful_rows(problem, start.layout, start.assignment)
            layout, assignment = renumbered(start.layout, start.assignment, rows)
        try:
            found = driver.run(
                layout, assignment, work=work, goal_mbps=self._target_mbps, lattices=lattices
            )
        except NoLayoutError as error:
            if count >= self._most:
                self._error = error
            if error.proven:
                self.refuted = max(self.refuted, count)
            return None
        finally:
            self.work += driver.work_spent
        covered_mbps, bound_mbps = problem.covered_mbps(found.assignment), found.upper_bound_mbps
        beams = counted(count, "beam")
        self._budget.report(f"trying {beams}", covered_mbps, bound_mbps)
        logger.info(
            f"{FEWEST_BEAMS}: with {beams}, covers {covered_mbps:,.1f} Mbit/s"
            f" of at most {bound_mbps:,.1f}"
        )
        if bound_mbps < self._target_mbps:
            self.refuted = max(self.refuted, count)
        if count >= self._most:
            self._bound_mbps = min(self._bound_mbps, bound_mbps)
        return self._accept(found.layout, found.assignment)

    def _accept(self, layout: Layout, assignment: Ints) -> Solution | None:
        """The layout less its needless beams, if it reaches the target. A near miss is noted."""
        problem, whole = self._problem, Solution(layout, assignment, np.inf)
        rows = most_useful_rows(problem, layout, assignment, target_mbps=self._target_mbps)
        layout, assignment = renumbered(layout, assignment, rows)
        trimmed = Solution(layout, measure_coverage(problem, layout, assignment).assignment, np.inf)
        if found := next(filter(self._reaches_target, (trimmed, whole)), None):
            self._near_miss = None
        elif trimmed.assignment[problem.required].all():
            covered_mbps, best = problem.covered_mbps(trimmed.assignment), self._near_miss
            if not best or covered_mbps >= problem.covered_mbps(best.assignment):
                self._near_miss = trimmed
        return found

    def _reaches_target(self, found: Solution) -> bool:
        covered_mbps = self._problem.covered_mbps(found.assignment)
        serves_required = bool(found.assignment[self._problem.required].all())
        return serves_required and covered_mbps >= self._target_mbps

    def _failure(self, best: Solution | None) -> NoLayoutError:
        """Why no layout reached the target. `best` is the nearest to it, if there is any."""
        problem, proven = self._problem, self.refuted >= self._most
        if best is None or not best.assignment[problem.required].all():
            if self._error and self._error.proven:
                return self._error
            if proven:
                return NoLayoutError(
                    f"no layout of {counted(self._most, 'beam')} both serves the required stations"
                    " and reaches the target. Lower `target_coverage_percent`, or allow more beams"
                    " or reflectors",
                    proven=True,
                )
            missed = np.flatnonzero(problem.required & (best.assignment == 0 if best else True))
            return self._error or required_left_out(problem, missed, proven=False)
        shortfall = describe_shortfall(
            problem, self._target_mbps, problem.covered_mbps(best.assignment), len(best.layout)
        )
        limit = "any number of beams"
        if self._most == problem.beams:
            limit = counted(self._most, "beam")
        return NoLayoutError(
            f"{shortfall}. With {limit}, none can cover more than {self._bound_mbps:,.1f} Mbit/s."
            " Lower `target_coverage_percent`, or allow more beams or reflectors."
            " That layout leaves out",
            left_out(problem, best.assignment),
            proven=proven,
        )
