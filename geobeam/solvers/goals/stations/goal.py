"""Cover the most traffic of stations: search and prove side by side. See docs/method.md."""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.evaluator import reachable_pairs
from geobeam.model.layout import Layout, renumbered
from geobeam.model.tolerances import FULL_COVER_ROUNDING
from geobeam.solvers.bounds import column_generation, max_cover
from geobeam.solvers.bounds.beam_count import fewest_possible_beams
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS, Params
from geobeam.solvers.core.work import default_work
from geobeam.solvers.goals.stations.lattices import StationLattices
from geobeam.solvers.goals.stations.multilevel import Multilevel, merged_for_search
from geobeam.solvers.goals.stations.scheduler import Scheduler
from geobeam.solvers.lattice import ranking
from geobeam.solvers.lattice.selection import most_useful_rows
from geobeam.solvers.run.best import Best
from geobeam.solvers.run.goal import LATTICE, Goal, ModelInput
from geobeam.solvers.run.start import GREEDY, offer_first_layouts, pins_with_reflectors
from geobeam.solvers.scoring.scorer import Scored, Scorer
from geobeam.solvers.search import annealing, greedy
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.incumbent import Incumbent
from geobeam.solvers.solution import Start
from geobeam.solvers.step_log import StepLog

OVER_CAPACITY = "stations over capacity"
REQUIRED = "required stations"
UPPER_BOUND = "upper bound"

_BOUND_EFFORT = 0.1
_BEAM_COUNT_EFFORT = 0.3
_TARGET_LATTICE_FACTOR = 3  # a short search for a target depends more on its lattices


class StationsGoal(Goal):
    def __init__(self, scorer: Scorer, params: Params = DEFAULT_PARAMS) -> None:
        super().__init__(scorer)
        self._params = params
        self._usual_work = default_work(len(self.problem.points_deg))
        if self.problem.capacitated:
            warm_ups = [annealing.warm_up_capacitated, column_generation.warm_up_capacitated]
        else:
            warm_ups = [annealing.warm_up, column_generation.warm_up, max_cover.warm_up]
        self.warm_ups = [*warm_ups, ranking.warm_up]

    def begin(self, best: Best, start: Start | None, budget: Budget, seed: int) -> None:
        problem = self.problem
        offer_first_layouts(self.scorer, best, start, budget)
        best.note_bound(OVER_CAPACITY, problem.traffic_mbps[problem.fits_capacity].sum())

    def search(self, best: Best, budget: Budget, seed: int) -> None:
        """The result is no worse than the best lattice, from which the search also starts."""
        drawing = budget.part(effort=1 if best.target_mbps is None else _TARGET_LATTICE_FACTOR)
        lattices = StationLattices(self.problem, drawing, seed=seed, params=self._params.lattice)
        self._search(best, budget, seed, lattices)

    def prove(self, best: Best, budget: Budget) -> None:
        """A short search of its own. Required stations count only where a target is at stake."""
        if best.settled:
            return
        goal, brief = self, budget.brief(_BOUND_EFFORT)
        if best.target_mbps is None:
            goal = StationsGoal(self.scorer.with_rules(required=np.empty(0, np.bool_)))
        own = Best(goal.scorer, brief, target_mbps=best.target_mbps, quiet=True)
        with best.log.timing(UPPER_BOUND):
            goal.begin(own, None, brief, 0)
            answered = own.reached or own.traffic_mbps >= own.bound_mbps > 0
            if not answered and goal.load_kernels(own, brief):
                goal._search(own, brief, 0, None)
        best.note_bound(UPPER_BOUND, own.bound_mbps)
        best.impossible |= own.impossible

    def draw_lattices(self, best: Best, budget: Budget, seed: int) -> None:
        lattices = StationLattices(self.problem, budget, seed=seed, target_mbps=best.target_mbps)
        best.offer(LATTICE, self.trimmed(lattices.best[0], None, budget))
        best.work += lattices.work

    def fewest_possible_beams(self, target_mbps: float, budget: Budget) -> int:
        stations = Instance.for_problem(replace(self.problem, required=np.empty(0, np.bool_)))
        work = _BEAM_COUNT_EFFORT * self._usual_work
        return fewest_possible_beams(stations, target_mbps, budget, work)

    def trimmed(self, scored: Scored, target_mbps: float | None, budget: Budget) -> Scored:
        layout, assignment = scored.layout, scored.assignment
        rows = most_useful_rows(self.problem, layout, assignment, target_mbps=target_mbps)
        return self.scorer.score(*renumbered(layout, assignment, rows))

    def tidied(self, scored: Scored, budget: Budget) -> Scored:
        """Stations without traffic mean nothing to the search, but spare beams may serve them."""
        scored = self._without_idle_beams(scored)
        if len(scored.layout) >= self.problem.beams:
            return scored
        return self._read(*greedy.complete(self.problem, scored.layout, scored.assignment))

    def model_input(self, scored: Scored, budget: Budget) -> ModelInput:
        model = super().model_input(scored, budget)
        return replace(model, read=self._read, params=self._params.polishing)

    def _search(
        self, best: Best, budget: Budget, seed: int, lattices: StationLattices | None
    ) -> None:
        if not best.valid:
            self._serve_required(best, budget, seed, lattices)
            if not best.valid:
                return
        log, first, instance = best.log, best.scored, Instance.for_problem(self.problem)
        start = Candidate.of(
            instance, instance.table(first.layout), instance.beam_rows(first.assignment)
        )
        incumbent = Incumbent(instance, start, best.target_mbps, self._params)

        def on_update(step: str, phase: str) -> None:
            log.note_layout(step, max(log.traffic_mbps, incumbent.base_value))
            log.note_bound(step, incumbent.base_bound)
            best.report(phase)

        if best.target_mbps is None and (merged := merged_for_search(instance, self._params)):
            multilevel = Multilevel(incumbent, budget, log, self._params, on_update)
            best.work += multilevel.run(merged, seed=seed, usual_work=self._usual_work)
        else:
            scheduler = Scheduler(incumbent, budget, log, self._params, on_update, lattices)
            best.work += scheduler.run(seed=seed, usual_work=self._usual_work)
        step, found = log.record.layout_from or GREEDY, self._scored(instance, incumbent.best)
        # The search keeps just inside the rules' tolerances, which the start may use to the full.
        best.replace(step, found if found.reaches(first.traffic_mbps) else first)
        bound_mbps = instance.bound_without_bonus(incumbent.bound)
        best.note_bound(log.record.bound_from or UPPER_BOUND, bound_mbps)

    def _serve_required(
        self, best: Best, budget: Budget, seed: int, lattices: StationLattices | None
    ) -> None:
        """Seek a layout that serves every required station, with the other stations left out."""
        problem = self.problem
        rows = np.flatnonzero(problem.required)
        weight = np.ones(len(rows))
        if problem.capacitated:
            # A soft capacity charges overload in traffic, so the weights must be on that scale.
            traffic = problem.traffic_mbps[rows]
            weight = traffic + (traffic.max() or 1)
        with best.log.timing(REQUIRED):
            instance = Instance.for_rows(problem, rows, weight)
            start = Candidate.of(instance, instance.table(pins_with_reflectors(problem, budget)))
            target = weight.sum() * (1 - FULL_COVER_ROUNDING)
            incumbent = Incumbent(instance, start, target, self._params)
            unrecorded = StepLog(weight.sum(), quiet=True)
            scheduler = Scheduler(incumbent, budget, unrecorded, self._params, lattices=lattices)
            best.work += scheduler.run(seed=seed, usual_work=self._usual_work)
            best.offer(REQUIRED, found := self._scored(instance, incumbent.best))
        best.impossible = incumbent.settled and not found.valid
        with best.log.timing(GREEDY):
            completed = greedy.complete(problem, found.layout, found.assignment)
            best.offer(GREEDY, self.scorer.score(*completed))

    def _scored(self, instance: Instance, found: Candidate) -> Scored:
        assignment = instance.assignment(found.beams, found.beam_rows)
        return self.scorer.score(instance.layout(found.beams), assignment)

    def _read(self, layout: Layout, assignment: Ints) -> Scored:
        return self._without_idle_beams(self.scorer.score(layout, assignment))

    def _without_idle_beams(self, scored: Scored) -> Scored:
        """Drop each free beam whose stations the others can take over, lightest first."""
        problem, layout, assignment = self.problem, scored.layout, scored.assignment.copy()
        stations, beams = reachable_pairs(problem, layout)
        shared = np.bincount(stations, minlength=len(assignment)) > 1
        free = np.arange(len(problem.pinned), len(layout))
        dispensable = np.setdiff1d(free, assignment[~shared] - 1)
        kept, loads_mbps = np.ones(len(layout), np.bool_), scored.beam_mbps
        for beam in dispensable[np.argsort(loads_mbps[dispensable], kind="stable")]:
            kept[beam] = False
            offers = (assignment[stations] == beam + 1) & kept[beams]
            moved, first = np.unique(stations[offers], return_index=True)
            takers = beams[offers][first]
            new_mbps = loads_mbps + np.bincount(takers, problem.traffic_mbps[moved], len(layout))
            all_move = len(moved) == np.sum(assignment == beam + 1)
            if all_move and np.all(new_mbps <= problem.max_load_mbps):
                assignment[moved], loads_mbps = takers + 1, new_mbps
            else:
                kept[beam] = bool(np.any(assignment == beam + 1))
        if kept.all():
            return scored
        return self.scorer.score(*renumbered(layout, assignment, np.flatnonzero(kept)))
