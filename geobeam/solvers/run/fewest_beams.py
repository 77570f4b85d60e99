"""The fewest beams that reach a target, for any goal, with a lower bound on that number.

A *trial* is a short search that asks whether some number of beams is enough. It succeeds with a
layout, refutes the number with a bound below the target, or does neither.
Trials with ever more beams find a first success, and trials with fewer then improve on it.
"""

import itertools
import logging
import math
from dataclasses import replace

from geobeam.errors import counted
from geobeam.solvers.budget import Budget
from geobeam.solvers.run import driver
from geobeam.solvers.run.best import Best
from geobeam.solvers.run.failures import target_missed
from geobeam.solvers.run.finish import before_finishing
from geobeam.solvers.run.goal import LATTICE, Goal
from geobeam.solvers.scoring.scorer import Scored
from geobeam.solvers.solution import Solution, Start

logger = logging.getLogger(__name__)

FEWEST_BEAMS = "fewest beams"

# Efforts, as multiples of a default run's.
_QUICK_EFFORT = 0.05
_THOROUGH_EFFORT = 0.4
_PLAIN_EFFORT = 1.0
_REFUTING_EFFORT = 0.5  # of the usual short run for a bound
_LAST_PROOF_EFFORT = 3.0

# Before a deadline, as shares of the time.
_QUICK_TIME_SHARE = 0.06
_THOROUGH_TIME_SHARE = 0.25
_PROOF_TIME_SHARE = 0.1
_LATTICE_TIME_SHARE = 0.4
_EASIER_TIME_SHARE = 0.25
_TAKING_OUT_TIME_SHARE = 0.6
_LAST_RUN_TIME_SHARE = 0.1  # for more traffic with the same beams, and a bound on it

_GROWTH = (1.25, 2.0)  # the range of the factor on the beams, from one trial to the next
_SPARE_BEAM_FACTORS = (1.1, 1.4)  # for thorough trials, times the beams that the best layout uses
_FIRST_STEP_SHARE = 0.01  # of the beams, which the first thorough trial takes away


def fewest_beams(
    goal: Goal,
    target_mbps: float,
    budget: Budget,
    *,
    seed: int = 0,
    start: Start | None = None,
    lattice_only: bool = False,
    quiet: bool = False,
) -> Solution:
    """Use at most the problem's number of beams. Among equally few, serve the most traffic."""
    best = Best(goal.scorer, budget, quiet=quiet)
    trials = _Trials(goal, target_mbps, budget, seed, lattice_only)
    with best.log.timing(FEWEST_BEAMS):
        trials.run(start)
    # Where not every commitment can be met, the traffic alone decides.
    if not trials.best.valid or trials.best.traffic_mbps < target_mbps:
        raise target_missed(goal, trials.best, "lattice" if lattice_only else "layout")
    enough = trials.best.scored
    goal = goal.with_beams(max(1, len(enough.layout)))
    best.offer(LATTICE if lattice_only else FEWEST_BEAMS, enough)
    if lattice_only:
        found = driver.best_lattice(goal, budget, seed=seed, best=best)
    else:
        last_run, start = budget.part(effort=_THOROUGH_EFFORT), Start.of(enough)
        found = driver.most_traffic(goal, last_run, seed=seed, start=start, best=best)
    if best.traffic_mbps < target_mbps:  # it was given up for commitments
        best.replace(FEWEST_BEAMS, enough)
        found = best.solution()
    fewest = min(trials.fewest, len(found.layout))
    return replace(found, beams_lower_bound=fewest, work=trials.best.work + found.work)


def beams_lower_bound(goal: Goal, target_mbps: float, budget: Budget, *, at_least: int = 0) -> int:
    """No fewer beams reach the target. It looks no further than the problem's own number."""
    fewest = max(at_least, len(goal.problem.pinned), int(target_mbps > 0))
    if not at_least and fewest < goal.problem.beams:
        fewest = max(fewest, goal.fewest_possible_beams(target_mbps, budget))
    refuting = budget.part(effort=_REFUTING_EFFORT)
    while (
        fewest < goal.problem.beams
        and not budget.should_stop
        and driver.upper_bound(goal.with_beams(fewest), refuting, None, target_mbps).refuted
    ):
        fewest += 1
    return min(fewest, goal.problem.beams)


class _Trials:
    """The trials for one target."""

    def __init__(
        self, goal: Goal, target_mbps: float, budget: Budget, seed: int, lattice_only: bool
    ) -> None:
        self._goal, self._target_mbps, self._lattice_only = goal, target_mbps, lattice_only
        self._budget, self._whole_s = budget, budget.remaining_s
        self._seed, self._seeds = seed, itertools.count(seed + 1)
        self.best = Best(goal.scorer, budget, target_mbps=target_mbps, quiet=True)
        """Until some layout reaches the target, the one that comes nearest."""
        self.fewest = max(len(goal.problem.pinned), int(target_mbps > 0))
        """No fewer beams reach the target."""
        self._fewest_worth_a_trial = 0

    def run(self, start: Start | None) -> None:
        goal, best, budget = self._goal, self.best, self._budget
        if self._lattice_only:
            self._draw_lattices()
        else:
            goal.begin(best, start, budget.brief(_QUICK_EFFORT), self._seed)
            self._offer(best.scored)
        if budget.should_stop or not goal.load_kernels(best, budget):
            return
        if goal.easier and not (self._lattice_only or best.refuted):
            self._try_easier(goal.easier, start)
        if self._is_open:
            allowed = goal.with_beams(self._beams if best.reached else goal.problem.beams)
            proving = budget.part(_PROOF_TIME_SHARE, quiet=True)
            self.fewest = max(
                self.fewest, allowed.fewest_possible_beams(self._target_mbps, proving)
            )
        if self._is_open and not (self._lattice_only or goal.easier):
            self._draw_lattices()
        if not best.reached:
            self._grow()
        elif self._lattice_only:  # it is the lattice with the fewest beams already
            self._fewest_worth_a_trial = self._beams
        if not best.reached:
            self._insist()
        if best.reached:
            self._shrink()
        elif best.refuted:  # searches stop at a refutation, so find a fair layout to report
            self._try(self._most_useful, _QUICK_EFFORT, best.scored, to_target=False)

    @property
    def _beams(self) -> int:
        """Those of the best layout."""
        return len(self.best.scored.layout)

    @property
    def _is_open(self) -> bool:
        """Whether there is a better answer to look for, and time to look."""
        answered = self._beams <= self.fewest if self.best.reached else self.best.refuted
        return not (answered or self._budget.should_stop)

    @property
    def _most_useful(self) -> int:
        """More beams than these only get in each other's way."""
        return min(self._goal.problem.beams, max(2 * self._beams + 2, self.fewest))

    def _draw_lattices(self) -> None:
        drawn = Best(self._goal.scorer, self._budget, target_mbps=self._target_mbps, quiet=True)
        driver.draw_lattices(self._goal, drawn, self._budget.part(_LATTICE_TIME_SHARE), self._seed)
        self._offer(drawn.scored)

    def _try_easier(self, easier: Goal, start: Start | None) -> None:
        """Beams that are too few for an easier goal are too few for this one."""
        budget = self._budget.part(_EASIER_TIME_SHARE, quiet=True)
        trials = _Trials(easier, self._target_mbps, budget, self._seed, lattice_only=False)
        trials.run(start)
        self.fewest = max(self.fewest, trials.fewest)
        self.best.note_bound(FEWEST_BEAMS, trials.best.bound_mbps)
        self.best.impossible |= trials.best.impossible
        self._offer(self._goal.completed(Start.of(trials.best.scored), self._budget, self._seed))
        if trials.best.reached and not budget.timed:
            self._fewest_worth_a_trial = len(trials.best.scored.layout)

    def _grow(self) -> None:
        """Quick trials with ever more beams, each from the best so far."""
        best, count = self.best, max(self.fewest, self._fewest_worth_a_trial, 1)
        while count < self._most_useful and not self._budget.should_stop:
            if self._try(count, _QUICK_EFFORT, best.scored).reaches(self._target_mbps):
                return
            if count > _GROWTH[0] * self._beams:
                break  # the extra beams found no room, so more will not help
            lacking = self._target_mbps / max(best.scored.traffic_mbps, self._target_mbps / 1e3)
            count = math.ceil(min(max(lacking, _GROWTH[0]), _GROWTH[1]) * count)
        self._try(self._most_useful, _QUICK_EFFORT, best.scored)

    def _insist(self) -> None:
        """Thorough trials with a few beams to spare, then a plain run. A deadline repeats them."""
        best, seed = self.best, self._seed
        if not best.refuted:
            proving = self._budget.part(_PROOF_TIME_SHARE, effort=_LAST_PROOF_EFFORT)
            self._note(driver.upper_bound(self._goal, proving, best.scored, self._target_mbps))
        while not best.settled and not self._budget.should_stop:
            counts = {math.ceil(factor * self._beams) for factor in _SPARE_BEAM_FACTORS}
            for count in sorted({min(count, self._most_useful) for count in counts}):
                if count >= self.fewest and not best.settled:
                    self._try(count, _THOROUGH_EFFORT, best.scored)
            if not best.settled:
                self._try(self._most_useful, _PLAIN_EFFORT, None, seed)
            if self._lattice_only or not self._budget.timed:
                return
            seed = next(self._seeds)

    def _shrink(self) -> None:
        """From a layout that reaches the target, find ever smaller ones that do."""
        goal, best = self._goal, self.best
        self._budget = before_finishing(goal, best.scored, self._budget)
        if best.traffic_mbps < goal.problem.total_mbps:
            self._budget = self._budget.before(_LAST_RUN_TIME_SHARE * self._whole_s)
        budget = self._budget

        # Bisect with quick trials. A failure proves nothing, but moves the search up.
        failed = max(self.fewest, self._fewest_worth_a_trial) - 1
        while self._beams - failed > 1 and not budget.should_stop:
            count = (failed + self._beams) // 2
            if not self._try(count, _QUICK_EFFORT, best.scored).reaches(self._target_mbps):
                failed = count
        if self._is_open:
            allowed, proving = goal.with_beams(self._beams), budget.part(_PROOF_TIME_SHARE)
            self.fewest = beams_lower_bound(
                allowed, self._target_mbps, proving, at_least=self.fewest
            )

        # Quick trials miss layouts, so take away more beams until a thorough trial fails for one.
        step, last = math.ceil(_FIRST_STEP_SHARE * self._beams), best.scored
        while self._is_open and self._beams > self._fewest_worth_a_trial:
            had = self._beams
            if not self._lattice_only:
                goal.take_out_beams(best, budget.part(_TAKING_OUT_TIME_SHARE), next(self._seeds))
            count = max(self._beams - step, self.fewest)
            if self._is_open:  # a near miss with this many beams is worth resuming
                start = last if len(last.layout) == count else best.scored
                last = self._try(count, _THOROUGH_EFFORT, start)
            if self._beams == had and step == 1 and (self._lattice_only or not budget.timed):
                return
            if self._beams > count:
                step = max(1, step // 2)

    def _try(
        self,
        count: int,
        effort: float,
        start: Scored | None,
        seed: int | None = None,
        *,
        to_target: bool = True,
    ) -> Scored:
        """The best layout of at most `count` beams that a trial finds."""
        if self._budget.should_stop:
            return self.best.scored
        goal, quick = self._goal.with_beams(count), effort <= _QUICK_EFFORT
        time_share = _QUICK_TIME_SHARE if quick else _THOROUGH_TIME_SHARE
        budget = self._budget.part(effort=effort, most_s=time_share * self._whole_s, quiet=True)
        seed = next(self._seeds) if seed is None else seed
        target_mbps = self._target_mbps if to_target and not self._lattice_only else None
        trial = Best(goal.scorer, budget, target_mbps=target_mbps, quiet=True)
        if self._lattice_only:
            driver.draw_lattices(goal, trial, budget, seed)
        else:
            kept = Start.of(goal.trimmed(start, None, budget)) if start else None
            driver.search(goal, trial, budget.brief() if quick else budget, seed, kept)
        self.best.work += trial.work
        if trial.impossible or trial.bound_mbps < self._target_mbps:
            self.fewest = max(self.fewest, count + 1)
        if count >= self._goal.problem.beams:
            self._note(trial)
        beams, traffic_mbps = counted(count, "beam"), trial.scored.traffic_mbps
        objective = goal.scorer.objective
        self._budget.report(f"trying {beams}", traffic_mbps, trial.bound_mbps, objective)
        logger.info(
            f"{FEWEST_BEAMS}: with {beams}, {traffic_mbps:,.1f} Mbit/s are {objective},"
            f" of at most {trial.bound_mbps:,.1f}"
        )
        self._offer(trial.scored)
        return trial.scored

    def _note(self, proof: Best) -> None:
        """Keep what was proven of all the beams that are allowed."""
        self.best.note_bound(FEWEST_BEAMS, proof.bound_mbps)
        self.best.impossible |= proof.impossible

    def _offer(self, scored: Scored) -> None:
        """The layout as it is, and less the beams that the target does not need."""
        self.best.offer(FEWEST_BEAMS, scored)
        self.best.offer(FEWEST_BEAMS, self._goal.trimmed(scored, self._target_mbps, self._budget))
