"""Search for layouts that cover the most of the true areas.

Two workers propose layouts in rounds. One anneals the best layout on samples, and the other starts
anew from lattices. Gradient ascent on the true area then improves each proposal, and the evaluator
decides. So a hole between samples gains nothing. Before a deadline, further threads add workers
of the second kind.
"""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geobeam.arrays import Bools
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.goals.areas.ascent import Ascent
from geobeam.solvers.goals.areas.instance import AreaInstance
from geobeam.solvers.goals.areas.lattices import AreaLattices
from geobeam.solvers.run.best import Best, merit
from geobeam.solvers.run.goal import LATTICE
from geobeam.solvers.scoring.scorer import Scored
from geobeam.solvers.search.annealing import Annealer
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.incumbent import Incumbent
from geobeam.solvers.search.lns import CoverageSearch
from geobeam.solvers.step_log import StepLog

ANNEALING = "annealing on samples"
ASCENT = "gradient ascent"

_NEARLY_ALL = 0.998  # of the areas' traffic, from which closing the last holes is worth a try

Proposal = tuple[str, Scored]
"""A layout, and the step that gave it."""


def side_by_side(workers: Sequence[Callable[[], list[Proposal]]], budget: Budget) -> list[Proposal]:
    """The workers' proposals in a fixed order, so that the number of threads changes nothing."""
    return list(itertools.chain(*budget.map(operator.call, workers)))


class AreaSearch:
    """Improves the best layout of at most `beams` beams."""

    def __init__(self, instance: AreaInstance, beams: int, budget: Budget, best: Best) -> None:
        self.instance, self.beams, self.budget = instance, beams, budget
        self._best, self._log = best, best.log
        self._new_lattice_effort = instance.params.new_lattice_effort * min(budget.effort, 1)
        self._samples = Instance.for_problem(replace(instance.samples, beams=beams))

    def rounds(
        self, rng: np.random.Generator, work: float, lattices: Iterable[Scored] = ()
    ) -> Iterator[None]:
        """Endless rounds, in each of which a worker spends `work`. The first climbs `lattices`."""
        annealing_rng, lattice_rng, *more_rngs = rng.spawn(self.budget.worker_count)
        waiting = sorted(lattices, key=merit)
        workers: list[Callable[[], list[Proposal]]] = [
            lambda: self._anneal(self._best.scored, annealing_rng, work),
            lambda: self._climb_lattices(waiting, lattice_rng, work),
            *(partial(self._climb_lattices, [], more, work) for more in more_rngs),
        ]
        while not self.budget.should_stop:
            for step, scored in side_by_side(workers, self.budget):
                self._best.offer(step, scored)
            yield

    def _anneal(self, start: Scored, rng: np.random.Generator, work: float) -> list[Proposal]:
        samples, ascent = self._samples, Ascent(self.instance, self.budget)
        if not len(samples):
            return []
        with self._log.timing(ANNEALING):
            incumbent = Incumbent(samples, Candidate.of(samples, samples.table(start.layout)))
            unrecorded = StepLog(samples.weight.sum(), quiet=True)
            steps = CoverageSearch(incumbent, Annealer(rng, self.budget), unrecorded).turns(work)
            spent = 0.0
            while spent < 0.8 * work and not (incumbent.settled or self.budget.should_stop):
                incumbent.update(result := next(steps))
                spent += max(result.work, 0.01 * work)
            beams, beam_rows = incumbent.best.beams, incumbent.best.beam_rows
            assignment = samples.assignment(beams, beam_rows)
            annealed = self.instance.score(samples.layout(beams), self.beams, assignment)
        return [(ANNEALING, annealed), *self._climb(annealed, ascent, self._best.scored)]

    def _climb_lattices(
        self, waiting: list[Scored], rng: np.random.Generator, work: float
    ) -> list[Proposal]:
        """Climb from the next lattices. Then anneal the best of them, if the samples are fine."""
        instance, ascent = self.instance, Ascent(self.instance, self.budget)
        lattices, proposals = AreaLattices(instance, self.beams, None, self.budget), []
        fine = len(self._samples) >= instance.params.annealed_cells_per_beam * self.beams
        climbing_work = work / 4 if fine else work
        while ascent.work + lattices.work < climbing_work and not self.budget.should_stop:
            if not waiting:
                with self._log.timing(LATTICE):
                    waiting += reversed(lattices.best(rng, self._new_lattice_effort))
            if not waiting:
                break
            proposals.append((LATTICE, waiting[-1]))
            proposals += self._climb(waiting.pop(), ascent, None if fine else self._best.scored)
        if fine or not proposals:
            start = max((scored for _, scored in proposals), key=merit, default=self._best.scored)
            proposals += self._anneal(start, rng, work - climbing_work or work)
        return proposals

    def _climb(self, scored: Scored, ascent: Ascent, rival: Scored | None) -> list[Proposal]:
        """The layout after gradient ascent, unless it is clear that `rival` stays ahead."""
        instance, layout, assignment = self.instance, scored.layout, scored.assignment
        problem, any_required = instance.problem, bool(instance.areas.required.any())
        ascent.work += instance.score_work(len(layout))
        if self.budget.should_stop or not len(layout):
            return []
        movable = scored.beam_mbps < instance.params.full_share * problem.capacity_mbps
        if any_required and not scored.valid:
            movable |= self._on_required(scored)
        with self._log.timing(ASCENT):
            # Only where nothing else counts does less area mean a worse layout.
            plain = not (len(assignment) or any_required or problem.capacitated)
            to_beat = ascent.covered_weight(rival.layout) if plain and rival else -np.inf
            layouts = [
                ascent.climb(layout, movable, assignment, closing=any_required, to_beat=to_beat)
            ]
            if any_required and scored.valid:
                # A lattice over a wide required area is rigid, so also try with it held still.
                layouts.append(
                    ascent.climb(layout, movable & ~self._on_required(scored), assignment)
                )
            found = [instance.score(new, self.beams, assignment) for new in layouts if new]
            if found and self._nearly_whole(found[0]):
                everyone = np.ones(len(layout), np.bool_)
                closed = ascent.climb(found[0].layout, everyone, assignment, closing=True)
                found += [instance.score(closed, self.beams, assignment)] if closed else []
        return [(ASCENT, new) for new in found]

    def _nearly_whole(self, scored: Scored) -> bool:
        assert scored.coverage.areas
        total_mbps = self.instance.areas.traffic_mbps.sum()
        return bool(_NEARLY_ALL * total_mbps < scored.coverage.areas.covered_mbps < total_mbps)

    def _on_required(self, scored: Scored) -> Bools:
        """(beams,): whether each holds some of a required area."""
        faces = scored.coverage.faces
        assert faces
        return np.asarray(self.instance.areas.required[faces.areas] @ faces.beams > 0)
