"""The fewest beams that reach a coverage target on service areas, with a lower bound on them."""

import logging
from collections.abc import Iterator

import numpy as np

from geobeam.errors import counted
from geobeam.solvers.areas import bounds
from geobeam.solvers.areas.border import BorderSearch
from geobeam.solvers.areas.instance import Scored
from geobeam.solvers.areas.lattices import reaches, trim, wants_everything
from geobeam.solvers.areas.run import AreaRun
from geobeam.solvers.areas.search import LATTICE, AreaSearch, Proposal, side_by_side
from geobeam.solvers.auto.fewest_beams import FEWEST_BEAMS
from geobeam.solvers.solution import NoLayoutError
from geobeam.solvers.step_log import StepLog

logger = logging.getLogger(__name__)

BORDER = "moving border beams"

_MOST_REFUTATIONS = 4  # numbers of beams on which the Lagrangian bound is tried
_FIRST_STEP_SHARE = 1 / 4  # of the way down to the lower bound
_NEW_LATTICE_EFFORT = 0.3


class FewestBeams:
    """Finds some layout that reaches the target, and then ever smaller ones."""

    def __init__(self, run: AreaRun, target_mbps: float) -> None:
        self._run, self._instance, self._target_mbps = run, run.instance, target_mbps
        self.lower_bound = bounds.fewest_beams_bound(run.instance, target_mbps)
        """No fewer beams can reach the target."""
        self._best: Scored | None = None

    def solve(self, first: Scored, *, lattice_only: bool) -> Scored:
        run, problem = self._run, self._instance.problem
        self._offer(FEWEST_BEAMS, first)
        possible = self.lower_bound <= problem.beams
        if possible and not self._proven and run.kernels_ready():
            for lattice in self._lattices(run.rng, run.effort(self.lower_bound)):
                self._offer(LATTICE, lattice)
        if self._best is None:
            # Greedy stops where the land is covered or no reflector is free. Twice that is plenty.
            beams = problem.beams if lattice_only else min(problem.beams, 2 * len(first.layout) + 2)
            goal_mbps = self._target_mbps
            most = run.most_traffic(first, beams, lattice_only=lattice_only, goal_mbps=goal_mbps)
            self._offer(FEWEST_BEAMS, most)
            if self._best is None:
                raise self._out_of_reach(most, "lattice" if lattice_only else "layout")
        if not self._proven and run.kernels_ready():
            self._refute() if lattice_only else self._shrink()
        run.note_bounds(len(self._best.layout), self._best.layout, self._best.covered_mbps)
        return self._best

    @property
    def _proven(self) -> bool:
        return self._best is not None and len(self._best.layout) <= self.lower_bound

    def _lattices(self, rng: np.random.Generator, effort: float) -> list[Scored]:
        return self._run.lattices(self._instance.problem.beams, self._target_mbps, rng, effort)

    def _offer(self, step: str, scored: Scored) -> bool:
        """Keep a layout that reaches the target with fewer beams, or as many and more traffic."""
        if not reaches(scored, self._target_mbps):
            return False
        trimmed = trim(self._instance, scored.layout, len(scored.layout), self._target_mbps)
        scored = trimmed if reaches(trimmed, self._target_mbps) else scored
        best = self._best
        if best and (-len(scored.layout), scored.covered_mbps) <= (
            -len(best.layout),
            best.covered_mbps,
        ):
            return False
        self._best, run, beams = scored, self._run, counted(len(scored.layout), "beam")
        run.log.note_layout(step, scored.covered_mbps, new_layout=True)
        logger.info(f"{step}: {beams} reach the target")
        run.report(f"{beams} suffice")
        return True

    def _shrink(self) -> None:
        """Each round asks for fewer beams. Where no hole is allowed, it also moves the border."""
        run, everything = self._run, wants_everything(self._instance.problem, self._target_mbps)
        trials, failures, done, bounded = self._trials(), 0, 0, False
        assert self._best
        while run.goes_on(len(self._best.layout), done) and not self._proven:
            work = run.round_work(len(self._best.layout))
            # A rigid lattice gains nothing from these trials, so there they become ever rarer.
            if not everything or done % 2 ** min(failures, 4) == 0:
                if next(trials):
                    failures, done = 0, max(0, done - 1)
                elif (failures := failures + 1) == 2:
                    self._refute()
                    bounded = True
            if everything and not self._instance.problem.capacitated:
                self._work_on_borders(work)
            run.work_spent, done = run.work_spent + work, done + 1
        if not (bounded or self._proven):
            self._refute()

    def _trials(self) -> Iterator[bool]:
        """Search for a round at a time with fewer beams than the best, and say if that sufficed."""
        run, instance = self._run, self._instance
        assert self._best
        step = max(1, int(_FIRST_STEP_SHARE * (len(self._best.layout) - self.lower_bound)))
        while True:
            had = len(self._best.layout)
            beams = max(self.lower_bound, had - step)
            start = trim(instance, self._best.layout, beams, None)
            unrecorded = StepLog(instance.problem.total_mbps, quiet=True)
            search = AreaSearch(instance, beams, run.budget, unrecorded, start)
            rounds = search.rounds(run.rng, run.round_work(beams), [start])
            while len(self._best.layout) == had:
                with run.log.timing(FEWEST_BEAMS):
                    next(rounds, None)
                yield (enough := self._offer(FEWEST_BEAMS, search.best))
                if not enough and step > 1:
                    step = max(1, step // 3)
                    break

    def _work_on_borders(self, work: float) -> None:
        """One worker takes beams out of the best layout, and the other out of a new lattice."""
        run, best, (first_rng, second_rng) = self._run, self._best, self._run.rng.spawn(2)
        assert best

        def thin(whole: Scored, rng: np.random.Generator, work: float) -> list[Proposal]:
            with run.log.timing(BORDER):
                border = BorderSearch(self._instance, rng, run.budget)
                return [(BORDER, border.with_fewer_beams(whole, work))]

        def thin_a_new_lattice() -> list[Proposal]:
            lattices = self._lattices(
                second_rng, _NEW_LATTICE_EFFORT * run.effort(len(best.layout))
            )
            whole = [lattice for lattice in lattices if reaches(lattice, self._target_mbps)]
            if not whole:
                return thin(best, second_rng, work)
            fewest = min(whole, key=lambda lattice: len(lattice.layout))
            return [(LATTICE, fewest), *thin(fewest, second_rng, work)]

        workers = [lambda: thin(best, first_rng, 2 * work), thin_a_new_lattice]
        for step, scored in side_by_side(workers, run.budget):
            self._offer(step, scored)

    def _refute(self) -> None:
        """Raise the lower bound: bisect for the most beams that the Lagrangian bound rules out."""
        assert self._best
        unrefuted = beams = len(self._best.layout)
        if not bounds.touching_may_help(self._instance, 1 - self.lower_bound / beams):
            return
        beams -= 1
        for _ in range(_MOST_REFUTATIONS):
            if self._run.lagrangian_bound(beams, self._best.layout) < self._target_mbps:
                self.lower_bound = beams + 1
            else:
                unrefuted = beams
            if self.lower_bound >= unrefuted:
                return
            beams = (self.lower_bound + unrefuted) // 2

    def _out_of_reach(self, best: Scored, kind: str) -> NoLayoutError:
        problem = self._instance.problem
        bound_mbps = min(
            float(bounds.densest_land_bound(self._instance, problem.beams)),
            self._run.lagrangian_bound(problem.beams, best.layout),
        )
        share, most = (
            np.floor(1e4 * mbps / problem.total_mbps) / 1e4
            for mbps in (best.covered_mbps, bound_mbps)
        )
        limit = f" No layout covers more than {most + 1e-4:.2%}." if most < 1 else ""
        return NoLayoutError(
            f"the best {kind} found covers {share:.2%} with {counted(len(best.layout), 'beam')}."
            f"{limit} Lower `target_coverage_percent`, `kappa` or `pointing_error_deg`, or allow"
            " more beams or reflectors",
            proven=bound_mbps < self._target_mbps,
        )
