"""The best plain lattices for a problem: the lattice method's answer, and the search's start."""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Ints
from geobeam.model.evaluator import antenna_violations, measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.auto.start import pins_with_reflectors
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS, LatticeParams
from geobeam.solvers.core.work import default_work
from geobeam.solvers.lattice.patterns import Lattice
from geobeam.solvers.lattice.ranking import LatticeRanking, trial_work
from geobeam.solvers.lattice.selection import plain_layout

LATTICE = "lattice"


class LatticeLayout(NamedTuple):
    """A layout that obeys the rules for beams. It may leave out required stations."""

    layout: Layout
    assignment: Ints
    covered_mbps: float
    missed_required: int


class StationLattices:
    """One search of lattices, which runs when its result is first read.

    Unless `budget` stops it, the result depends only on the problem and the arguments.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        *,
        seed: int,
        target_mbps: float | None = None,
        effort: float = 1.0,
        params: LatticeParams = DEFAULT_PARAMS.lattice,
    ) -> None:
        """An `effort` below 1 shortens the search."""
        self._problem = problem
        self._budget = budget
        self._seed = seed
        self._target_mbps = target_mbps
        self._params = params
        work = params.work_share * default_work(len(problem.points_deg))
        effort = min(effort, 1)
        self.work = effort * min(work, params.max_trials * trial_work(problem))
        self._count = max(params.finalists[-1], round(effort * params.finalists[0]))

    @cached_property
    def best(self) -> list[LatticeLayout]:
        """At least one layout, best first. For a target, those that reach it with fewest beams."""
        problem, budget, target_mbps = self._problem, self._budget, self._target_mbps
        pins = pins_with_reflectors(problem, budget)
        variants = [replace(problem, pinned=pins)]
        if not problem.pinned.reflectors.all():
            variants.append(problem)  # in which each lattice chooses those reflectors
        layouts: list[Layout] = []
        for variant in variants:
            ranking = LatticeRanking(variant, self._params, target_mbps=target_mbps)
            ranked = ranking.best(np.random.default_rng(self._seed), budget, self.work)
            draw = partial(self._draw, variant)
            drawn = budget.map(draw, enumerate(ranked[: self._count]))
            layouts += [layout for layout in drawn if layout is not None]
        valid = [layout for layout in layouts if not any(antenna_violations(problem, layout))]
        return sorted(budget.map(self._scored, valid or [pins]), key=self._demerit)

    def _draw(self, problem: Problem, ranked: tuple[int, Lattice]) -> Layout | None:
        """After a stop, only the best lattice is drawn."""
        rank, lattice = ranked
        if rank and self._budget.should_stop:
            return None
        return plain_layout(problem, lattice, self._target_mbps)

    @property
    def meeting_the_rules(self) -> LatticeLayout | None:
        """The best, if it serves the required stations and reaches the target."""
        best = self.best[0]
        reached = best.covered_mbps >= (self._target_mbps or 0)
        return best if reached and not best.missed_required else None

    def _scored(self, layout: Layout) -> LatticeLayout:
        score = measure_coverage(self._problem, layout)
        missed = int(np.sum(self._problem.required & (score.assignment == 0)))
        return LatticeLayout(layout, score.assignment, score.covered_mbps, missed)

    def _demerit(self, found: LatticeLayout) -> tuple[int, float, float]:
        reached = self._target_mbps is not None and found.covered_mbps >= self._target_mbps
        return found.missed_required, len(found.layout) if reached else np.inf, -found.covered_mbps
