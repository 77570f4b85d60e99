"""Cover the most traffic of service areas, and of any stations beside them. See docs/areas.md."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely
from threadpoolctl import threadpool_limits

from geobeam.model.faces import land_in_discs
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import relative_gap
from geobeam.model.tolerances import OPTIMAL_GAP
from geobeam.solvers.bounds import column_generation
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.areas import ascent, bounds
from geobeam.solvers.goals.areas.border import BORDER, BorderSearch
from geobeam.solvers.goals.areas.instance import AreaInstance
from geobeam.solvers.goals.areas.lattices import AreaLattices, trim, wants_everything
from geobeam.solvers.goals.areas.params import AREA_PARAMS, AreaParams
from geobeam.solvers.goals.areas.search import AreaSearch, Proposal, side_by_side
from geobeam.solvers.lattice import ranking
from geobeam.solvers.run.best import Best, merit
from geobeam.solvers.run.goal import LATTICE, Goal, ModelInput
from geobeam.solvers.run.start import offer_first_layouts
from geobeam.solvers.scoring.scorer import Scored, Scorer
from geobeam.solvers.search import annealing
from geobeam.solvers.solution import Start

CELLS = "cutting areas into cells"
DENSEST_LAND = "densest land bound"
LAGRANGIAN = "Lagrangian bound"

_LATTICE_TIME_SHARE = 0.3  # of the time left, so that the search and the bound get theirs
_ROUND_TIME_SHARE = 0.05
_SCORING_S, _SCORING_S_PER_EDGE = 0.5, 3e-6  # for the last few exact scores


class AreasGoal(Goal):
    remedy = (
        "Lower `target_coverage_percent`, `kappa` or `pointing_error_deg`,"
        " or allow more beams or reflectors"
    )

    def __init__(self, scorer: Scorer, params: AreaParams = AREA_PARAMS) -> None:
        super().__init__(scorer)
        self._params = params
        assert self.problem.areas
        self.scoring_s = _SCORING_S + _SCORING_S_PER_EDGE * len(self.problem.areas.edges.owners)
        capacitated = self.problem.capacitated
        self.warm_ups = [
            annealing.warm_up_capacitated if capacitated else annealing.warm_up,
            column_generation.warm_up,
            _warm_up,
        ]

    @cached_property
    def _instance(self) -> AreaInstance:
        return AreaInstance.of(self.problem, self._params)

    def begin(self, best: Best, start: Start | None, budget: Budget, seed: int) -> None:
        with best.log.timing(CELLS):
            samples = replace(self._instance.samples, beams=self.problem.beams)
        offer_first_layouts(self.scorer, best, start, budget, samples)
        self._note_quick_bounds(best)

    def search(self, best: Best, budget: Budget, seed: int) -> None:
        if best.settled:
            return
        rng = np.random.default_rng(seed)
        with best.log.timing(LATTICE):
            lattices = self._lattices(None, budget.part(_LATTICE_TIME_SHARE), rng)
        for lattice in lattices:
            best.offer(LATTICE, lattice)
        count, work = self._rounds(budget)
        rounds = AreaSearch(self._instance, self.problem.beams, budget, best).rounds(
            rng, work, lattices
        )
        # On L-BFGS's tiny matrices, BLAS's own threads only spin, and make it many times slower.
        with threadpool_limits(1, "blas"):
            done = 0
            while (budget.timed or done < count) and not (best.settled or budget.should_stop):
                next(rounds, None)
                best.work, done = best.work + work, done + 1
                if done == 1 and best.target_mbps is None:
                    self.prove(best, budget)
                best.report("searching")

    def prove(self, best: Best, budget: Budget) -> None:
        self._note_quick_bounds(best)
        instance, params, beams = self._instance, self._params, self.problem.beams
        gap = relative_gap(best.target_mbps or best.traffic_mbps, best.bound_mbps)
        if best.settled or not (bounds.touching_may_help(instance, gap) and gap > OPTIMAL_GAP):
            return
        if not budget.should_stop and self.load_kernels(best, budget):
            work = params.bound_work_share * params.work * self._effort(budget, beams)
            start = best.scored.layout if best.has_layout else Layout.empty()
            with best.log.timing(LAGRANGIAN):
                proving = budget.part(params.bound_work_share)
                bound_mbps = bounds.touched_cells_bound(instance, beams, start, proving, work)
            best.note_bound(LAGRANGIAN, bound_mbps)

    def draw_lattices(self, best: Best, budget: Budget, seed: int) -> None:
        for lattice in self._lattices(best.target_mbps, budget, np.random.default_rng(seed)):
            best.offer(LATTICE, lattice)
        self._note_quick_bounds(best)

    def fewest_possible_beams(self, target_mbps: float, budget: Budget) -> int:
        params, beams = self._params, self.problem.beams
        work = params.bound_work_share * params.work * self._effort(budget, beams)
        return bounds.fewest_beams_bound(self._instance, beams, target_mbps, budget, work)

    def trimmed(self, scored: Scored, target_mbps: float | None, budget: Budget) -> Scored:
        return trim(self._instance, scored.layout, self.problem.beams, target_mbps)

    def take_out_beams(self, best: Best, budget: Budget, seed: int) -> None:
        """Where no hole is allowed, cover the border of the best layout, and of new lattices."""
        if self.problem.capacitated or not wants_everything(self.problem, best.target_mbps):
            return
        beams = len(best.scored.layout)
        count, work = self.with_beams(beams)._rounds(budget)
        first_rng, second_rng = np.random.default_rng(seed).spawn(2)

        def thin(whole: Scored, rng: np.random.Generator, work: float) -> list[Proposal]:
            return [
                (BORDER, BorderSearch(self._instance, rng, budget).with_fewer_beams(whole, work))
            ]

        def thin_a_new_lattice() -> list[Proposal]:
            drawing = budget.part(effort=self._params.new_lattice_effort)
            lattices = self._lattices(best.target_mbps, drawing, second_rng)
            fewest = max(lattices, key=lambda found: merit(found, best.target_mbps), default=None)
            whole = fewest if fewest and fewest.reaches(best.target_mbps or 0) else best.scored
            return thin(whole, second_rng, work)

        workers = [lambda: thin(best.scored, first_rng, 2 * work), thin_a_new_lattice]
        with threadpool_limits(1, "blas"):
            for _ in budget.pace(max(1, count // 2)):
                for step, scored in side_by_side(workers, budget):
                    best.offer(step, scored)
                best.report(f"{len(best.scored.layout):,} beams suffice")

    def tidied(self, scored: Scored, budget: Budget) -> Scored:
        return self.trimmed(scored, None, budget)

    def model_input(self, scored: Scored, budget: Budget) -> ModelInput:
        """Each beam must keep its land's convex hull. One that has no room to move is pinned."""
        problem, layout = self.problem, scored.layout
        assert problem.areas
        reach_deg = np.maximum(problem.reach_deg(layout.diameters_deg), 0)
        hulls = land_in_discs(problem.areas, layout.centres_deg, reach_deg)
        fixed = shapely.minimum_bounding_radius(hulls) > self._params.tight_share * reach_deg
        fixed[: len(problem.pinned)] = True
        order = np.argsort(~fixed, kind="stable")
        layout, assignment = renumbered(layout, scored.assignment, order)
        return ModelInput(
            problem=replace(problem.without_areas(), pinned=layout.take(np.arange(fixed.sum()))),
            layout=layout,
            assignment=assignment,
            read=self.scorer.score,
            held=[np.unique(shapely.get_coordinates(hull), axis=0) for hull in hulls[order]],
        )

    def _note_quick_bounds(self, best: Best) -> None:
        beams = self.problem.beams
        best.note_bound(DENSEST_LAND, float(bounds.densest_land_bound(self._instance, beams)))
        if not best.valid:
            best.impossible |= bounds.required_areas_cannot_fit(self._instance, beams)

    def _lattices(
        self, target_mbps: float | None, budget: Budget, rng: np.random.Generator
    ) -> list[Scored]:
        beams = useful = self.problem.beams
        if target_mbps is not None:
            useful = bounds.fewest_beams_by_area(self._instance, beams, target_mbps)
        lattices = AreaLattices(self._instance, beams, target_mbps, budget)
        return lattices.best(rng, self._effort(budget, useful))

    def _effort(self, budget: Budget, beams: int) -> float:
        """The share of the full work that a layout of this many beams gets."""
        return float(budget.effort * min(1, max(beams, 1) / self._params.full_work_beams) ** 0.75)

    def _rounds(self, budget: Budget) -> tuple[int, float]:
        """How many rounds a search takes without a deadline, and each worker's work in one."""
        effort, (fewest, most) = self._effort(budget, self.problem.beams), self._params.rounds
        count = round(fewest + (most - fewest) * min(1, effort))
        least_work = self._params.scores_per_round * self._instance.score_work(0)
        count = max(fewest, min(count, int(effort * self._params.work / least_work)))
        work = effort * self._params.work / count
        return count, min(work, budget.affordable_work(_ROUND_TIME_SHARE))


def _warm_up() -> None:
    ascent.warm_up()
    ranking.warm_up()
