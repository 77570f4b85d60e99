"""One run on a problem with service areas: its steps in order, their budgets and their record."""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import counted, first_few
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem, relative_gap
from geobeam.model.tolerances import OPTIMAL_GAP, SAFE_SHARE
from geobeam.solvers import jit
from geobeam.solvers.areas import ascent, bounds
from geobeam.solvers.areas.instance import AreaInstance, Scored
from geobeam.solvers.areas.lattices import AreaLattices
from geobeam.solvers.areas.search import LATTICE, AreaSearch
from geobeam.solvers.auto.driver import GREEDY, LOADING, START
from geobeam.solvers.auto.finish import finishing_s
from geobeam.solvers.auto.proof_stages import LAGRANGIAN
from geobeam.solvers.auto.start import valid_part
from geobeam.solvers.bounds import column_generation
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS
from geobeam.solvers.core.work import WORK
from geobeam.solvers.lattice import ranking
from geobeam.solvers.search import annealing, greedy
from geobeam.solvers.solution import NoLayoutError
from geobeam.solvers.step_log import StepLog

CELLS = "cutting areas into cells"
DENSEST_LAND = "densest land bound"

_LATTICE_TIME_SHARE = 0.3  # of the time left, so that the search and the bound get theirs
_ROUND_TIME_SHARE = 0.05
_SCORING_S = 0.5  # kept back from a deadline for the last exact scores


class AreaRun:
    def __init__(self, problem: Problem, budget: Budget, *, seed: int, effort: float) -> None:
        self.log = StepLog(problem.total_mbps)
        self.rng = np.random.default_rng(seed)
        self.work_spent = 0.0
        with self.log.timing(CELLS):
            self.instance = AreaInstance.of(problem)
        self.budget, self._effort = budget, effort
        if budget.timed:
            left_s = budget.remaining_s
            samples = self.instance.samples
            useful = replace(samples, beams=min(problem.beams, len(samples.points_deg) // 100))
            reserve_s = finishing_s(useful, budget, DEFAULT_PARAMS.polishing) + _SCORING_S
            self.budget = budget.within(max(left_s - reserve_s, left_s / 2))
        self._most_round_work = _ROUND_TIME_SHARE * self.budget.remaining_s * WORK.per_second
        self._loaded: bool | None = None

    def effort(self, beams: int) -> float:
        """The share of the full budget that a layout of this many beams gets."""
        size = min(1, max(beams, 1) / self.instance.params.full_work_beams)
        return float(self._effort * size**0.75)

    def _rounds(self, beams: int) -> int:
        fewest, most = self.instance.params.rounds
        return round(fewest + (most - fewest) * min(1, self.effort(beams)))

    def round_work(self, beams: int) -> float:
        """What each worker spends in a round."""
        work = self.effort(beams) * self.instance.params.work / self._rounds(beams)
        return min(work, self._most_round_work)

    def goes_on(self, beams: int, rounds: int) -> bool:
        """Whether another round is due after so many."""
        return not self.budget.should_stop and (self.budget.timed or rounds < self._rounds(beams))

    def kernels_ready(self) -> bool:
        """Load the kernels, compiled if need be. False if the run must stop first."""
        if self._loaded is None:
            capacitated = self.instance.problem.capacitated
            warm_ups = [
                annealing.warm_up_capacitated if capacitated else annealing.warm_up,
                column_generation.warm_up,
                _warm_up,
            ]
            with self.log.timing(LOADING):
                self._loaded = jit.ready(warm_ups, self.budget, lambda: self.report("compiling"))
        return self._loaded

    def report(self, phase: str) -> None:
        self.budget.report(phase, self.log.traffic_mbps, self.log.bound_mbps)

    def lattices(
        self, beams: int, target_mbps: float | None, rng: np.random.Generator, effort: float
    ) -> list[Scored]:
        """One search of lattices."""
        budget = self.budget.within(_LATTICE_TIME_SHARE * self.budget.remaining_s)
        with self.log.timing(LATTICE):
            return AreaLattices(self.instance, beams, target_mbps, budget).best(rng, effort)

    def first_layout(
        self, start: Layout | None, assignment: Ints | None, *, greedy_beams: bool
    ) -> Scored:
        """The pinned beams and the valid part of a start. It needs no compiled code."""
        problem, log = self.instance.problem, self.log
        with log.timing(START):
            layout, assignment = valid_part(problem.without_areas(), start, assignment, self.budget)
            first = self.instance.score(layout, problem.beams, assignment)
        if first.valid:
            log.note_layout(START, first.covered_mbps)
        if not greedy_beams:
            return first
        with log.timing(GREEDY):
            layout, assignment = greedy.complete(self.instance.samples, layout)
            completed = self.instance.score(layout, problem.beams, assignment)
        if first.valid and (not completed.valid or completed.covered_mbps <= first.covered_mbps):
            return first
        if completed.valid:
            log.note_layout(GREEDY, completed.covered_mbps)
        return completed

    def most_traffic(
        self, first: Scored, beams: int, *, lattice_only: bool, goal_mbps: float | None = None
    ) -> Scored:
        """The best layout of at most this many beams. With a goal, it seeks no bound."""
        instance, log = self.instance, self.log
        if goal_mbps is None:
            log.note_bound(DENSEST_LAND, float(bounds.densest_land_bound(instance, beams)))
        self.report("searching")
        if self._is_enough(first, goal_mbps) or not self.kernels_ready():
            return self._valid(first, lattice_only)
        search = AreaSearch(instance, beams, self.budget, log, first)
        lattices = self.lattices(beams, None, self.rng, self.effort(beams))
        for lattice in lattices:
            search.offer(LATTICE, lattice)
        work, done = self.round_work(beams), 0
        rounds = search.rounds(self.rng, work, lattices)
        while (
            not lattice_only
            and self.goes_on(beams, done)
            and not self._is_enough(search.best, goal_mbps)
        ):
            next(rounds, None)
            self.work_spent, done = self.work_spent + work, done + 1
            if done == 1 and goal_mbps is None:
                self.note_bounds(beams, search.best.layout, search.best.covered_mbps)
            self.report("searching")
        if not done and goal_mbps is None:
            self.note_bounds(beams, search.best.layout, search.best.covered_mbps)
        return self._valid(search.best, lattice_only)

    def _is_enough(self, scored: Scored, goal_mbps: float | None) -> bool:
        if goal_mbps is not None:
            return scored.valid and scored.covered_mbps >= goal_mbps
        # A hole too small to count in the gap is still worth closing.
        whole = self.log.bound_mbps == self.instance.problem.total_mbps
        gap = relative_gap(scored.covered_mbps, self.log.bound_mbps)
        return scored.valid and gap <= (0 if whole else SAFE_SHARE * OPTIMAL_GAP)

    def note_bounds(self, beams: int, layout: Layout, covered_mbps: float) -> None:
        """Record the bounds for this many beams, starting the Lagrangian one from a layout."""
        log = self.log
        log.note_bound(DENSEST_LAND, float(bounds.densest_land_bound(self.instance, beams)))
        gap = relative_gap(covered_mbps, log.bound_mbps)
        if gap > OPTIMAL_GAP and bounds.touching_may_help(self.instance, gap):
            log.note_bound(LAGRANGIAN, self.lagrangian_bound(beams, layout))

    def lagrangian_bound(self, beams: int, layout: Layout) -> float:
        if self.budget.should_stop or not self.kernels_ready():
            return np.inf
        params = self.instance.params
        work = params.bound_work_share * params.work * self.effort(beams)
        budget = self.budget.within(params.bound_work_share * self.budget.remaining_s)
        with self.log.timing(LAGRANGIAN):
            return bounds.touched_cells_bound(self.instance, beams, layout, budget, work)

    def _valid(self, best: Scored, lattice_only: bool) -> Scored:
        if best.valid:
            return best
        problem = self.instance.problem
        kind = "lattice" if lattice_only else "layout"
        assert best.score.areas
        areas = self.instance.areas
        short = np.flatnonzero(areas.required & (best.score.areas.shares < 1))
        missed = np.flatnonzero(problem.required & (best.score.assignment == 0))
        left_out = [f"part of {areas.names[row]}" for row in short.tolist()]
        proven = bounds.required_areas_cannot_fit(self.instance)
        beams = counted(problem.beams, "beam")
        claim = f"what is required does not all fit in {beams} under these rules. The"
        raise NoLayoutError(
            f"{claim if proven else 'the'} best {kind} found leaves out {first_few(left_out, 20)}"
            + (", and these stations" if len(short) and len(missed) else ""),
            missed,
            proven=proven,
        )


def _warm_up() -> None:
    ascent.warm_up()
    ranking.warm_up()
