"""The fewest beams that deliver a share of the traffic, with a lower bound on that number.

No fewer beams deliver the target than cover it, so the search begins with those.
It adds beams until the target is delivered, and then takes away the weakest while it still is.
"""

import itertools
import math
import operator
from dataclasses import replace
from functools import partial

import numpy as np

from geobeam.errors import counted
from geobeam.model.layout import renumbered
from geobeam.radio.downlink import Downlink
from geobeam.radio.time_sharing import TimeSharing
from geobeam.solvers.auto.fewest_beams import FEWEST_BEAMS
from geobeam.solvers.budget import Budget
from geobeam.solvers.delivery import bounds, coverage, method
from geobeam.solvers.delivery.annealing import scored
from geobeam.solvers.delivery.lattices import best_lattice
from geobeam.solvers.delivery.params import PARAMS
from geobeam.solvers.delivery.run import DeliveryRun
from geobeam.solvers.delivery.search import best_of
from geobeam.solvers.dispatch import solve_coverage
from geobeam.solvers.solution import NoLayoutError, Solution
from geobeam.solvers.step_log import StepLog

_COVERAGE_TIME_SHARE = 0.25
_TRIAL_SHARE = 0.07  # of a whole run's budget, or of its time
_THOROUGH_SHARE = 0.3
_LAST_TIME_SHARE = 0.15
_LAST_EFFORT = 0.3
_MOST_GROWTH = 2.0
_LEAST_GAIN = 0.02  # of the shortfall, per step: with less, more beams are no help
_NEARLY = 0.99  # a layout that promises this share of the target gets the exact assignment


def fewest_beams(
    downlink: Downlink,
    budget: Budget,
    *,
    target_mbps: float,
    seed: int = 0,
    start: Solution | None = None,
    lattice_only: bool = False,
) -> tuple[Solution, TimeSharing]:
    """Use at most the problem's number of beams. Among equally few, deliver the most."""
    run = DeliveryRun(downlink, budget, seed=seed)
    trials, log = _Trials(run, target_mbps, lattice_only), run.log
    run.log = StepLog(downlink.problem.total_mbps, quiet=True)  # the trials' figures would mislead
    with log.timing(FEWEST_BEAMS):
        enough = trials.first_success(start)
        # Before a deadline, coverage had only a part of the time to find its fewest.
        if budget.timed or len(enough.offered.layout) > trials.covering_beams:
            enough = trials.shrink(enough)

    count = len(enough.offered.layout)
    run.limit_beams(max(count, 1))
    run.log = log
    run.log.note_bound(coverage.COVERAGE_BOUND, trials.coverage_bounds_mbps.get(count, np.inf))
    run.offer(FEWEST_BEAMS, enough)
    if lattice_only:
        method.prove(run, budget, _LAST_EFFORT * PARAMS.bound_share * run.total_work())
    else:
        method.improve(run, _LAST_EFFORT)
    found, sharing = method.result(run, "layout so far")
    fewest = max(trials.fewest, run.proof.fewest_beams(target_mbps) if run.proof else 0)
    return replace(found, beams_lower_bound=min(fewest, len(found.layout))), sharing


class _Trials:
    """Searches that each ask whether some number of beams delivers the target."""

    def __init__(self, run: DeliveryRun, target_mbps: float, lattice_only: bool) -> None:
        self._run, self._target_mbps, self._lattice_only = run, target_mbps, lattice_only
        self._most, self._time_s = run.problem.beams, run.budget.remaining_s
        self._budget = run.budget.within((1 - _LAST_TIME_SHARE) * self._time_s)
        self.fewest = math.ceil(target_mbps / run.downlink.modcods.rates_mbps[-1] / (1 + 1e-6))
        """No fewer beams deliver the target."""
        self.covering_beams = 0
        """The fewest that were found to cover it."""
        self.coverage_bounds_mbps: dict[int, float] = {}

    def first_success(self, start: Solution | None) -> TimeSharing:
        run = self._run
        self._refuse_if_hopeless()
        budget = run.budget.within(_COVERAGE_TIME_SHARE * self._time_s)
        found = solve_coverage(
            run.problem,
            budget,
            seed=run.seed,
            start=start,
            target_mbps=self._target_mbps,
            lattice_only=self._lattice_only,
        )
        self.fewest = max(self.fewest, found.beams_lower_bound or 0)
        self.covering_beams = count = len(found.layout)
        self.coverage_bounds_mbps[count] = found.upper_bound_mbps
        run.offer(FEWEST_BEAMS, run.colour(found.layout, found.assignment, keep_covered=True))
        if start and (run.delivered_mbps < self._target_mbps or len(start.layout) <= count):
            method.offer_start(run, start)
        best, stalls = run.best, 0
        assert best
        while run.delivered_mbps < self._target_mbps:
            if count >= self._most and stalls == 0:
                stalls = 1  # one thorough trial with all the beams is left
            elif stalls >= 2 or self._budget.should_stop or not run.kernels_ready():
                raise self._failure(best)
            needed = count * self._target_mbps / max(best.delivered_mbps, 1e-9 * self._target_mbps)
            count = min(
                math.ceil(np.clip(needed, 1.1 * count, _MOST_GROWTH * count + 1)), self._most
            )
            self._try(max(count, 1), best, thorough=stalls > 0)
            assert run.best
            shortfall_mbps = max(self._target_mbps - best.delivered_mbps, best.missed_required_mbps)
            gain_mbps = run.best.delivered_mbps - best.delivered_mbps
            gain_mbps = max(gain_mbps, best.missed_required_mbps - run.best.missed_required_mbps)
            stalls += gain_mbps <= _LEAST_GAIN * shortfall_mbps or count >= self._most
            best = run.best if gain_mbps > 0 else best
        assert run.best
        return run.best

    def shrink(self, enough: TimeSharing) -> TimeSharing:
        """Bisect with quick trials, then take one beam at a time with thorough ones."""
        failed, thorough = max(self.fewest, len(self._run.problem.pinned), 1) - 1, False
        least = failed + 1
        while len(enough.offered.layout) > least and not self._budget.should_stop:
            count = len(enough.offered.layout)
            thorough = thorough or count - failed <= 1
            count = count - 1 if thorough else (failed + count) // 2
            if self._try(count, enough, thorough=thorough):
                assert self._run.best
                enough = self._run.best
            elif not thorough:
                failed = count
            elif self._refutes(count, enough) or self._lattice_only or not self._budget.timed:
                break
        return enough

    def _try(self, count: int, start: TimeSharing, *, thorough: bool) -> bool:
        """Whether this many beams were found to be enough. The run's best is then their sharing."""
        run, share = self._run, _THOROUGH_SHARE if thorough else _TRIAL_SHARE
        run.limit_beams(count)
        budget = self._budget.within(share * self._time_s)
        if self._lattice_only:
            method.offer_lattice(run, best_lattice(run.rough, run.fine, budget, run.seed))
            return run.delivered_mbps >= self._target_mbps
        values = start.beam_mbps
        values[: len(run.problem.pinned)] = np.inf
        kept = renumbered(
            start.offered.layout, start.assignment, np.argsort(-values, kind="stable")[:count]
        )
        found = scored(run.fine, run.fine.coloured(*kept))
        work = run.work_per_s * budget.remaining_s if budget.timed else share * run.total_work()
        workers = run.workers(budget)
        restarts = [
            partial(worker.restart, found, work / 2, heat * PARAMS.restart_temperature)
            for worker, heat in zip(workers, itertools.cycle((1, 1 / 3)))
        ]
        elite = budget.map(operator.call, restarts)
        found = run.search_neighbourhoods(
            workers, best_of(found, *elite), elite, work / 2, self._target_mbps / _NEARLY**0.1
        )
        nearly = run.fine.delivered_mbps(found) >= _NEARLY * self._target_mbps
        run.offer(FEWEST_BEAMS, run.serve(run.fine, found, thorough=nearly))
        run.report(f"trying {counted(count, 'beam')}")
        return run.delivered_mbps >= self._target_mbps

    def _refutes(self, count: int, sharing: TimeSharing) -> bool:
        """Whether the bound proves this many beams too few."""
        run = self._run
        proof = bounds.prove(
            replace(run.downlink, problem=replace(run.problem, beams=count)),
            self._budget.within(_TRIAL_SHARE * self._time_s),
            sharing.offered.layout,
            enough_mbps=_NEARLY * self._target_mbps,
        )
        self.fewest = max(self.fewest, proof.fewest_beams(self._target_mbps))
        if refuted := proof.bound_mbps < self._target_mbps:
            self.fewest = max(self.fewest, count + 1)
        return refuted

    def _refuse_if_hopeless(self) -> None:
        """By the bound that needs no search: each station's best link, and a beam's top rate."""
        run, stopped = self._run, Budget(0)
        most_mbps = bounds.prove(run.downlink, stopped, run.problem.pinned).bound_mbps
        if most_mbps < self._target_mbps:
            raise NoLayoutError(
                f"{self._describe_target()}, but the links can deliver at most {most_mbps:,.1f}."
                f" {_REMEDY}",
                proven=True,
            )

    def _failure(self, best: TimeSharing) -> NoLayoutError:
        beams, total_mbps = len(best.offered.layout), self._run.problem.total_mbps
        percent = math.floor(1e4 * best.delivered_mbps / total_mbps) / 100
        short = ", and not all that is required" * bool(best.missed_required_mbps)
        kind = "lattice" if self._lattice_only else "layout"
        return NoLayoutError(
            f"{self._describe_target()}, and the best {kind}"
            f" found delivers {percent:.2f}% ({best.delivered_mbps:,.1f} Mbit/s){short}"
            f" with {counted(beams, 'beam')}. {_REMEDY}",
            proven=self._refutes(self._most, best),
        )

    def _describe_target(self) -> str:
        percent = 100 * self._target_mbps / self._run.problem.total_mbps
        return f"the target is {percent:g}% delivered ({self._target_mbps:,.1f} Mbit/s)"


_REMEDY = (
    "Lower `target_coverage_percent`, or raise the payload's beam_power_w or bandwidth_mhz,"
    " or ask only for coverage with `objective='covered'`"
)
