"""Deliver the most traffic through the links of a payload. See docs/method.md.

A short run for coverage gives a first layout and a first bound, since no layout delivers more
than it covers. If that layout's links lose little, coverage gets its whole run.
The search for delivered traffic follows: see schedule.py.
"""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from geobeam.arrays import Bools, Ints
from geobeam.model.evaluator import antenna_violations, measure_coverage, only_busy_beams
from geobeam.model.layout import Layout
from geobeam.radio.area_samples import REPORTED
from geobeam.radio.power import power_violations
from geobeam.solvers import jit
from geobeam.solvers.bounds import column_generation
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.delivery import annealing, bounds
from geobeam.solvers.goals.delivery.colouring import choose_colours, offering_most
from geobeam.solvers.goals.delivery.instance import DeliveryInstance, Instances
from geobeam.solvers.goals.delivery.lattices import best_lattice
from geobeam.solvers.goals.delivery.params import PARAMS
from geobeam.solvers.goals.delivery.schedule import SearchSchedule
from geobeam.solvers.goals.delivery.spare_beams import with_spare_beams
from geobeam.solvers.lattice import ranking
from geobeam.solvers.run import driver
from geobeam.solvers.run.best import Best, merit
from geobeam.solvers.run.finish import finish
from geobeam.solvers.run.goal import LATTICE, Goal, ModelInput
from geobeam.solvers.run.start import START
from geobeam.solvers.scoring.assignment import best_sharing
from geobeam.solvers.scoring.scorer import Scored, Scorer
from geobeam.solvers.solution import Start

COVERAGE = "coverage layout"
COVERAGE_BOUND = "coverage bound"
COMMITTED_COVERAGE = "coverage of commitments"
ASSIGNMENT = "assignment"
OFFERING = "offered capacity"


class DeliveryGoal(Goal):
    remedy = (
        "Lower `target_coverage_percent`, or raise the payload's beam_power_w or bandwidth_mhz,"
        " or ask only for coverage with `objective='covered'`"
    )

    def __init__(self, scorer: Scorer, coverage: Goal) -> None:
        """`coverage` is the goal for the same problem without its payload."""
        super().__init__(scorer)
        assert scorer.downlink
        self._downlink, self._coverage = scorer.downlink, coverage
        own = [annealing.warm_up, bounds.warm_up, column_generation.warm_up, ranking.warm_up]
        self.warm_ups = list(dict.fromkeys([*own, *coverage.warm_ups]))
        stations = len(self._downlink.stations)
        self.scoring_s = PARAMS.scoring_s
        if areas := self.problem.areas:
            sampled_share = min(1, REPORTED.demand(len(areas)))
            self.scoring_s += 2 * coverage.scoring_s + PARAMS.most_sampling_s * sampled_share
        self.scoring_s += PARAMS.scoring_s_per_link * stations * min(self.problem.beams, stations)
        if self._downlink.has_rain_on_areas:
            self.scoring_s += PARAMS.rain_s * (1 if self._downlink.fade_map else PARAMS.last_scores)

    @cached_property
    def _instances(self) -> Instances:
        return Instances.of(self._downlink)

    def with_beams(self, count: int) -> Self:
        goal = super().with_beams(count)
        goal._coverage = self._coverage.with_beams(count)
        goal._instances = self._instances.with_rules(goal.problem)
        return goal

    @property
    def easier(self) -> Goal:
        return self._coverage

    def begin(self, best: Best, start: Start | None, budget: Budget, seed: int) -> None:
        jit.start([annealing.warm_up])  # after an install, it compiles beside the coverage run
        if start and not any(antenna_violations(self.problem, start.layout)):
            with best.log.timing(START):
                best.offer(START, self.completed(start, budget, seed))
        with best.log.timing(COVERAGE):
            covering = Best(self._coverage.scorer, budget, target_mbps=best.target_mbps, quiet=True)
            brief = budget.brief(PARAMS.short_coverage_effort, PARAMS.short_coverage_time_share)
            driver.search(self._coverage, covering, brief, seed, start)
            guessed = self._with_guessed_colours(covering.scored, budget)
            best.offer(COVERAGE, guessed)
            self._note_bound_of(covering, best)
            if self._coverage_matters(covering.scored, guessed, budget) and not best.settled:
                self._cover_most(best, start, budget, seed)
        if self._uncovered_commitment_share(best.scored):
            with best.log.timing(COMMITTED_COVERAGE):
                self._cover_commitments(best, budget, seed)
        best.note_bound(
            bounds.BEAM_TIME_BOUND, bounds.best_links_bound(self._downlink, self.problem)
        )

    @cached_property
    def _committed(self) -> Bools:
        """(stations,): those with a commitment that some beam could meet."""
        stations = self._downlink.stations
        return (stations.commitments > 0) & (self._downlink.best_faded_rates_mbps(stations) > 0)

    def _uncovered_commitment_share(self, scored: Scored) -> float:
        return float(
            np.sum(self._committed & (scored.assignment == 0)) / (self._committed.sum() or 1)
        )

    def _lacks_beams(self, scored: Scored) -> bool:
        return self._uncovered_commitment_share(scored) > PARAMS.lacking_beams_share

    def _cover_commitments(self, best: Best, budget: Budget, seed: int) -> None:
        """Offer the layout that covers the most commitments. If beams lack, the run is long."""
        areas, counted_areas = self.problem.areas, self._downlink.area_terms.committed_mbps > 0
        scorer = self._coverage.scorer.with_rules(
            traffic_mbps=1.0 * self._committed,
            areas=areas and replace(areas, traffic_mbps=counted_areas.astype(np.float64)),
        )
        goal, covering = type(self._coverage)(scorer), Best(scorer, budget, quiet=True)
        for effort, time_share in PARAMS.commitment_coverage_runs:
            start = Start.of(covering.scored) if covering.has_layout else None
            driver.search(goal, covering, budget.brief(effort, time_share), seed, start)
            if covering.settled or not self._lacks_beams(covering.scored):
                break
        best.offer(COMMITTED_COVERAGE, self._with_guessed_colours(covering.scored, budget))

    def _coverage_matters(self, covering: Scored, guessed: Scored, budget: Budget) -> bool:
        """Whether the links lose little of what a layout covers, or it misses required stations."""
        small = PARAMS.timed_small_loss_share if budget.timed else PARAMS.small_loss_share
        loses_little = guessed.traffic_mbps >= (1 - small) * covering.traffic_mbps
        loses_little &= not guessed.missed_commitments
        return (loses_little or not covering.valid) and not budget.should_stop

    def _cover_most(self, best: Best, start: Start | None, budget: Budget, seed: int) -> None:
        """Offer the layout that a plan for coverage has."""
        whole, no_target = budget.part(PARAMS.coverage_time_share), best.target_mbps is None
        covering = Best(self._coverage.scorer, whole, target_mbps=best.target_mbps, quiet=True)
        driver.search(self._coverage, covering, whole, seed, start, finishing=no_target)
        if covering.valid and no_target:
            finish(self._coverage, covering, whole)
        self._note_bound_of(covering, best)
        coloured = self._coloured(Start.of(covering.scored), budget, seed, keep_covered=True)
        best.offer(COVERAGE, coloured, on_a_tie=True)

    def search(self, best: Best, budget: Budget, seed: int) -> None:
        if best.settled or budget.should_stop or not len(self._instances.fine.instance):
            return
        if best.log.record.layout_from == COVERAGE and self._loses_little(best.scored):
            budget = budget.part(effort=PARAMS.effort_after_coverage)
        if has_many_areas := len(self.problem.areas or ()) > PARAMS.many_areas:
            budget = budget.part(effort=PARAMS.effort_for_many_areas)

        def offer_lattice(lattice: Start) -> None:
            if has_many_areas:
                return
            best.offer(LATTICE, self.completed(lattice, budget, seed))
            if not budget.timed and best.target_mbps is None:
                self._offer_covering_lattice(best, budget, seed)

        instances, shares = self._instances, PARAMS.shares
        if self._lacks_beams(best.scored):
            fine = DeliveryInstance.of(self._downlink, self.problem, PARAMS.unmerged)
            instances, shares = (
                replace(instances, make_fine=lambda: fine),
                PARAMS.shares_where_beams_lack,
            )
        elif self._downlink.has_commitments and self.problem.beams <= PARAMS.few_beams:
            shares = PARAMS.shares_of_few_beams
        SearchSchedule(self.scorer, instances, best, seed).run(budget, shares, offer_lattice)

    def _loses_little(self, scored: Scored) -> bool:
        enough_mbps = (1 - PARAMS.small_loss_share) * scored.coverage.covered_mbps
        return scored.traffic_mbps >= enough_mbps and not scored.missed_commitments

    def prove(self, best: Best, budget: Budget) -> None:
        known = None
        if best.has_layout:
            known = self._coverage.scorer.score(best.scored.layout, best.scored.assignment)
        with best.log.timing(COVERAGE_BOUND):
            covering = driver.upper_bound(self._coverage, budget.part(0.5), known, best.target_mbps)
        self._note_bound_of(covering, best)
        if not best.settled:
            bounds.prove(self._downlink, self.problem, best, budget.brief())

    def draw_lattices(self, best: Best, budget: Budget, seed: int) -> None:
        self._offer_covering_lattice(best, budget.part(PARAMS.coverage_time_share), seed)
        if best.target_mbps is None and len(self._instances.fine.instance):
            lattice, _ = best_lattice(self._instances, budget, seed)
            best.offer(LATTICE, self.completed(lattice, budget, seed))

    def _offer_covering_lattice(self, best: Best, budget: Budget, seed: int) -> None:
        covering = Best(self._coverage.scorer, budget, target_mbps=best.target_mbps, quiet=True)
        driver.draw_lattices(self._coverage, covering, budget.part(quiet=True), seed)
        best.offer(LATTICE, self.completed(Start.of(covering.scored), budget, seed))

    def completed(self, start: Start, budget: Budget, seed: int) -> Scored:
        """With the colours that its beams state, and the best others."""
        return self._coloured(start, budget, seed, keep_covered=False)

    def fewest_possible_beams(self, target_mbps: float, budget: Budget) -> int:
        return bounds.fewest_beams_bound(self._downlink, self.problem, target_mbps, budget)

    def take_out_beams(self, best: Best, budget: Budget, seed: int) -> None:
        """Where coverage is what matters, its own way may find fewer beams that deliver enough."""
        if not self._loses_little(best.scored):
            return
        covering = Best(self._coverage.scorer, budget, target_mbps=best.target_mbps, quiet=True)
        covering.offer(START, self._coverage.completed(Start.of(best.scored), budget, seed))
        self._coverage.take_out_beams(covering, budget.part(0.8, quiet=True), seed)
        if len(covering.scored.layout) < len(best.scored.layout):
            best.offer(COVERAGE, self.completed(Start.of(covering.scored), budget, seed))

    def tidied(self, scored: Scored, budget: Budget) -> Scored:
        if not scored.missed_commitments:
            return scored
        placing = budget.part(0.5).at_least(PARAMS.least_spare_beam_s)
        return with_spare_beams(self.scorer, self._instances.rough, scored, placing)

    def model_input(self, scored: Scored, budget: Budget) -> ModelInput:
        """The model wins stations near an edge and narrows beams. The links judge each change."""
        model, kept = self._coverage.model_input(scored, budget), scored
        start, former = model.layout, model.assignment
        assert scored.sharing
        links = len(scored.sharing.offered.terminals) * len(start)
        tries_left = PARAMS.most_scored_links / max(1, links)

        def delivers_no_less(layout: Layout, assignment: Ints) -> bool:
            nonlocal former, kept, tries_left
            if (tries_left := tries_left - 1) < 0:
                return False
            coloured = layout.with_choices_of(start)
            # The model gives a station any beam in reach. Its former one was chosen for its rate.
            trial = self.scorer.score(coloured, np.where(former > 0, former, assignment), budget)
            if better := merit(trial) >= merit(kept):
                former, kept = trial.assignment, trial
            return better

        return replace(
            model,
            read=lambda *_: kept,
            params=replace(model.params, move_share=PARAMS.model_move_share),
            accept=delivers_no_less,
        )

    def conclude(self, best: Best, budget: Budget) -> None:
        """Offer the most, and then choose each station's beam by a linear or an integer program."""
        with best.log.timing(OFFERING):
            offering = budget.before(self.scoring_s / 2)
            best.offer(
                OFFERING, offering_most(self.scorer, best.scored, self.problem.pinned, offering)
            )
        with best.log.timing(ASSIGNMENT):
            if self._downlink.sampling != REPORTED:
                exact = replace(self.scorer, downlink=self._downlink.for_report())
                best.replace(ASSIGNMENT, exact.score(*Start.of(best.scored), budget))
            sharing = best.scored.sharing
            assert sharing
            sharing = best_sharing(sharing.offered, [sharing], budget)
            best.offer(ASSIGNMENT, self.scorer.score_sharing(sharing))

    def _with_guessed_colours(self, covering: Scored, budget: Budget) -> Scored:
        rough = self._instances.rough
        layout = rough.layout(rough.coloured(covering.layout))
        return self.scorer.score(layout, covering.assignment, budget)

    def _coloured(self, start: Start, budget: Budget, seed: int, *, keep_covered: bool) -> Scored:
        coverage = measure_coverage(self.problem, *start, keep_proposed=not keep_covered)
        layout, assignment = start.layout, coverage.assignment
        if not self._downlink.payload.is_fair:  # where a beam may carry parts of others' stations
            layout, assignment = only_busy_beams(self.problem, layout, coverage)
        layout = layout.with_choices_of(self.problem.pinned)
        if any(power_violations(self._downlink.payload, layout)):
            layout = replace(layout, powers_w=np.empty(0)).with_choices_of(self.problem.pinned)
        return choose_colours(
            self.scorer, layout, assignment, budget, seed=seed, keep_covered=keep_covered
        )

    def _note_bound_of(self, covering: Best, best: Best) -> None:
        best.note_bound(COVERAGE_BOUND, covering.bound_mbps)
        best.impossible |= covering.impossible
