"""Very many stations: search on merged ones, then refine that layout on the true ones.

The bound is proven beside the refinement. Only values of the true stations reach the incumbent.
"""

import operator
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import Params
from geobeam.solvers.goals.stations.lattices import StationLattices
from geobeam.solvers.goals.stations.proof_stages import ProofStages
from geobeam.solvers.goals.stations.scheduler import Scheduler
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.incumbent import Incumbent, TurnResult
from geobeam.solvers.step_log import StepLog

ON_MERGED = "search on merged stations"
REFINING = "refining"


def merged_for_search(instance: Instance, params: Params) -> Instance | None:
    """None unless merging pays. With a capacity, a merged station could be too heavy to serve."""
    if instance.capacitated:
        return None
    merged, _ = instance.aggregate(params.multilevel.search_cells)
    return None if merged is instance else merged


class Multilevel:
    """Improves an incumbent, in place of a `Scheduler`."""

    def __init__(
        self,
        incumbent: Incumbent,
        budget: Budget,
        log: StepLog,
        params: Params,
        on_update: Callable[[str, str], None],
    ) -> None:
        self._incumbent, self._budget, self._log = incumbent, budget, log
        self._params, self._on_update = params, on_update

    def run(self, merged: Instance, *, seed: int, usual_work: float) -> float:
        """As `Scheduler.run`."""
        incumbent, budget, params = self._incumbent, self._budget, self._params.multilevel
        share, work = params.search_share, params.effort * usual_work
        with self._log.timing(ON_MERGED):
            searching = budget.part(share)
            found, spent = self._search(merged, searching, seed, share * work)
        if incumbent.settled or budget.should_stop:
            return spent
        rest = budget.work((1 - share) * work)
        refiner, prover = Annealer(np.random.default_rng(seed), budget.part(), self._params).spawn(
            2
        )
        jobs = partial(self._refine, refiner, found, rest), partial(self._prove, prover, rest)
        for result in refiner.budget.map(operator.call, jobs):
            incumbent.update(result)
            self._on_update(result.step, "proving")
        return spent + rest

    def _search(
        self, merged: Instance, budget: Budget, seed: int, usual_work: float
    ) -> tuple[Candidate, float]:
        """The best layout for the merged stations, valued on the true ones, and the work spent."""
        whole, params = self._incumbent.instance, self._params
        start = Candidate.of(merged, merged.table(whole.layout(self._incumbent.best.beams)))
        rough, shown_value = Incumbent(merged, start, params=params), start.value

        def hand_in() -> Candidate:
            found = Candidate.of(whole, whole.table(merged.layout(rough.best.beams)))
            self._incumbent.update(TurnResult(ON_MERGED, [found]))
            self._on_update(ON_MERGED, "searching")
            return found

        def on_update(*_: str) -> None:
            nonlocal shown_value
            if rough.best.value > shown_value * (1 + params.multilevel.shown_gain_share):
                shown_value = rough.best.value
                hand_in()

        lattices = StationLattices(merged.as_problem(), budget, seed=seed, params=params.lattice)
        unrecorded = StepLog(merged.weight.sum(), quiet=True)
        scheduler = Scheduler(rough, budget, unrecorded, params, on_update, lattices, prove=False)
        spent = scheduler.run(seed=seed, usual_work=usual_work)
        return hand_in(), spent

    def _refine(self, annealer: Annealer, start: Candidate, work: float) -> TurnResult:
        params, beam_value = self._params.multilevel, self._incumbent.beam_value
        penalty = self._params.search.last_penalty * beam_value
        schedule = Schedule(
            work=params.refining_share * work,
            first_temperature=params.first_temperature * beam_value,
            last_temperature=params.last_temperature * beam_value,
            first_penalty=penalty,
            last_penalty=penalty,
        )
        annealer = replace(
            annealer, params=replace(self._params, aggregation=params.refining_cells)
        )
        with self._log.timing(REFINING):
            return TurnResult(REFINING, [annealer.run(self._incumbent.instance, start, schedule)])

    def _prove(self, annealer: Annealer, work: float) -> TurnResult:
        """The lowest bound, and the step that proved it."""
        own, lowest = copy(self._incumbent), TurnResult(REFINING)
        annealer = replace(
            annealer, params=replace(self._params, proof=self._params.multilevel.proof)
        )
        for result in ProofStages(own, annealer, self._log, work).turns():
            own.update(result)
            if result.bound < lowest.bound:
                lowest = TurnResult(result.step, bound=result.bound)
            if own.settled or annealer.budget.should_stop:
                break
        return lowest
