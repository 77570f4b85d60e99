"""One run for delivered traffic: its workers, its best sharing so far, and its bound."""

from dataclasses import replace
from functools import cached_property, partial, reduce

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.evaluator import antenna_violations, measure_coverage, only_busy_beams
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem, relative_gap
from geobeam.model.tolerances import OPTIMAL_GAP, SAFE_SHARE
from geobeam.radio.downlink import Downlink
from geobeam.radio.offered_links import OfferedLinks
from geobeam.radio.time_sharing import TimeSharing
from geobeam.solvers import jit
from geobeam.solvers.auto.driver import LOADING
from geobeam.solvers.bounds import column_generation
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import in_use
from geobeam.solvers.core.work import WORK, default_work
from geobeam.solvers.delivery import annealing, bounds
from geobeam.solvers.delivery.assignment import best_sharing
from geobeam.solvers.delivery.colouring import serve_layout
from geobeam.solvers.delivery.instance import Coloured, DeliveryInstance
from geobeam.solvers.delivery.params import PARAMS, Detail
from geobeam.solvers.delivery.search import DeliverySearch, best_of, combined
from geobeam.solvers.lattice import ranking
from geobeam.solvers.search.annealing import Annealer
from geobeam.solvers.search.lns import NEIGHBOURHOODS
from geobeam.solvers.step_log import StepLog


class DeliveryRun:
    """Only exact services count here. What the search believes of a layout is never reported."""

    def __init__(self, downlink: Downlink, budget: Budget, *, seed: int) -> None:
        self.downlink, self.problem = downlink, downlink.problem
        self.budget, self.seed = budget, seed
        self.log = StepLog(self.problem.total_mbps, verb="delivers")
        self.best: TimeSharing | None = None
        self._best_merit = (-np.inf, 0.0, 0.0)
        self.proof: bounds.Proof | None = None
        self.work_per_s = WORK.per_second / 2
        """What one worker does, as last measured. It only shares out the time before a deadline."""
        self._rngs = np.random.default_rng(seed).spawn(budget.worker_count)

    @cached_property
    def rough(self) -> DeliveryInstance:
        return self.instance(PARAMS.rough)

    @cached_property
    def fine(self) -> DeliveryInstance:
        return self.instance(PARAMS.fine)

    def instance(self, detail: Detail) -> DeliveryInstance:
        return DeliveryInstance.of(self.downlink, self.problem, detail)

    def limit_beams(self, count: int) -> None:
        """From now on, layouts have at most this many beams. The best sharing is forgotten."""
        self.problem, self.best = replace(self.problem, beams=count), None
        self._best_merit = (-np.inf, 0.0, 0.0)
        self.rough, self.fine = (part.with_rules(self.problem) for part in (self.rough, self.fine))

    def start_compiling(self) -> None:
        """After an install, the longest compilation then runs beside the coverage step."""
        jit.start([annealing.warm_up])

    def kernels_ready(self) -> bool:
        """Load the kernels, compiled if need be. False if the run must stop first."""
        warm_ups = [annealing.warm_up, bounds.warm_up, column_generation.warm_up, ranking.warm_up]
        with self.log.timing(LOADING):
            return jit.ready(warm_ups, self.budget, lambda: self.report("compiling"))

    def report(self, phase: str) -> None:
        self.budget.report(phase, self.log.traffic_mbps, self.log.bound_mbps, "delivered")

    @property
    def valid(self) -> bool:
        """Whether the best sharing gives every required station and area all of its traffic."""
        return self._best_merit[:2] == (0, 0)

    @property
    def delivered_mbps(self) -> float:
        """That of the best sharing, or minus infinity if it breaks a rule."""
        return self._best_merit[2] if self.valid else -np.inf

    @property
    def optimal(self) -> bool:
        gap = relative_gap(self.delivered_mbps, self.log.bound_mbps)
        return self.valid and gap <= SAFE_SHARE * OPTIMAL_GAP

    def total_work(self) -> float:
        """The work that each worker may spend: by the problem's size, or until the deadline."""
        if self.budget.timed:
            return self.work_per_s * self.budget.remaining_s
        instance = self.fine.instance
        beams = instance.pin_count + instance.free_beam_count
        small = beams * min(PARAMS.most_work_per_beam, PARAMS.most_work_per_link * len(instance))
        stations = max(len(instance), len(self.downlink.stations))
        growth = max(1, stations / PARAMS.effort_grows_from) ** PARAMS.effort_growth_power
        return min(PARAMS.effort * growth * default_work(stations), small)

    def offer(self, step: str, sharing: TimeSharing, *, on_a_tie: bool = False) -> None:
        """Keep a sharing if it is the best so far. One that breaks a rule only stands in."""
        if any(antenna_violations(self.problem, sharing.offered.layout)):
            return
        merit = _merit(sharing)
        if merit > self._best_merit or (on_a_tie and merit == self._best_merit):
            self.best, self._best_merit = sharing, merit
            if self.valid:
                self.log.note_layout(step, sharing.delivered_mbps)
        self.report("searching")

    def serve(
        self, problem: DeliveryInstance, found: Coloured, *, thorough: bool = False
    ) -> TimeSharing:
        """The exact sharing of the search's layout: busiest beams first, and no idle one."""
        values = found.beam_values[in_use(found.beams)].copy()
        values[: problem.instance.pin_count] = np.inf
        rows = np.argsort(-values, kind="stable")[: np.sum(values > 0)]
        layout, assignment = renumbered(problem.layout(found), problem.assignment(found), rows)
        return best_sharing(
            OfferedLinks.of(self.downlink, layout), [assignment], self.budget, thorough=thorough
        )

    def colour(
        self, layout: Layout, assignment: Ints | None, *, keep_covered: bool = False
    ) -> TimeSharing:
        """The sharing of a given layout, as `evaluate` or a plan for coverage would find it."""
        score = measure_coverage(self.problem, layout, assignment, keep_proposed=not keep_covered)
        layout, assignment = only_busy_beams(self.problem, layout, score)
        covered = assignment > 0 if keep_covered else None
        layout = layout.with_colours_of(self.problem.pinned)
        return serve_layout(
            self.downlink, layout, assignment, self.budget, seed=self.seed, keep_covered=covered
        )

    def adopt(self, sharing: TimeSharing) -> Coloured:
        """A sharing as a layout of the fine instance."""
        return annealing.scored(
            self.fine, self.fine.coloured(sharing.offered.layout, sharing.assignment)
        )

    def workers(self, budget: Budget) -> list[DeliverySearch]:
        return [DeliverySearch(self.rough, self.fine, Annealer(rng, budget)) for rng in self._rngs]

    def search_neighbourhoods(
        self,
        workers: list[DeliverySearch],
        start: Coloured,
        elite: list[Coloured],
        work: float,
        goal_mbps: float = np.inf,
    ) -> Coloured:
        """Rounds in which all workers improve the same layout, for this work or to a goal."""
        budget, best = workers[0].annealer.budget, start
        goal_mbps = min(goal_mbps, self.log.bound_mbps * (1 - SAFE_SHARE * OPTIMAL_GAP))
        round_work = max(PARAMS.round_work, 30 * self.fine.recomputing_work(len(start.beams)))
        with self.log.timing(NEIGHBOURHOODS):
            while (
                work > 0 and not budget.should_stop and self.fine.delivered_mbps(best) < goal_mbps
            ):
                part = min(round_work, work, self.work_per_s * budget.remaining_s)
                search = partial(DeliverySearch.neighbourhoods, start=best, elite=elite, work=part)
                found = budget.map(search, workers)
                best = best_of(best, reduce(partial(combined, self.fine, best), found))
                work -= round_work
                self.report("searching")
        return best


def _merit(sharing: TimeSharing) -> tuple[float, float, float]:
    problem: Problem = sharing.offered.downlink.problem
    uncovered = np.sum(problem.required & (sharing.assignment == 0))
    if problem.areas and problem.areas.required.any():
        score = measure_coverage(
            problem, sharing.offered.layout, sharing.assignment, keep_proposed=True
        )
        assert score.areas
        uncovered += np.sum(problem.areas.required & (score.areas.shares < 1))
    return -float(uncovered), -sharing.missed_required_mbps, sharing.delivered_mbps
