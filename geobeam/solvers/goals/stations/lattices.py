"""The best plain lattices for a problem: the lattice method's answer, and the search's start."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from geobeam.model.evaluator import antenna_violations
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS, LatticeParams
from geobeam.solvers.core.work import default_work
from geobeam.solvers.lattice.layers import has_layers, with_other_layers
from geobeam.solvers.lattice.patterns import Lattice
from geobeam.solvers.lattice.ranking import LatticeRanking, trial_work
from geobeam.solvers.lattice.selection import most_useful_rows, plain_layout
from geobeam.solvers.run.best import merit
from geobeam.solvers.run.start import pins_with_reflectors
from geobeam.solvers.scoring.scorer import Scored, Scorer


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
        params: LatticeParams = DEFAULT_PARAMS.lattice,
    ) -> None:
        """An effort below 1 shortens the search."""
        self._problem = problem
        self._budget = budget
        self._seed = seed
        self._target_mbps = target_mbps
        self._params = params
        work = params.work_share * default_work(len(problem.points_deg))
        effort = min(budget.effort, 1)
        self.work = effort * min(work, params.max_trials * trial_work(problem))
        self._count = max(params.finalists[-1], round(effort * params.finalists[0]))

    @cached_property
    def best(self) -> list[Scored]:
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
        if has_layers(problem) and not budget.should_stop:
            valid += self._in_layers(variants[0], valid[:1])
        scored = budget.map(Scorer(problem).score, valid or [pins])
        return sorted(scored, key=lambda found: merit(found, target_mbps), reverse=True)

    def _in_layers(self, problem: Problem, best: list[Layout]) -> Iterator[Layout]:
        """Other diameters over the best single lattice, and over the best of the widest beams."""
        rng, work = np.random.default_rng(self._seed), self.work / 4
        for first in (*best, problem.pinned):
            layout = with_other_layers(problem, first, rng, self._budget, work)
            yield layout.take(most_useful_rows(problem, layout, target_mbps=self._target_mbps))

    def _draw(self, problem: Problem, ranked: tuple[int, Lattice]) -> Layout | None:
        """After a stop, only the best lattice is drawn."""
        rank, lattice = ranked
        if rank and self._budget.should_stop:
            return None
        return plain_layout(problem, lattice, self._target_mbps)
