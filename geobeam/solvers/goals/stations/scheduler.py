"""Run the search and the proof side by side, as workers that share an incumbent.

When the proof has no more turns, its worker searches too. A turn is made of independent jobs, which
all threads share.

Without a deadline there are two workers. They take one turn each, and hand in their results in a
fixed order. So the outcome depends on neither timing nor the number of threads.
With a deadline, more threads add more searching workers, and each runs at its own pace.
"""

import threading
from collections.abc import Callable, Iterator

import numpy as np

from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import Params
from geobeam.solvers.goals.stations.lattices import StationLattices
from geobeam.solvers.goals.stations.proof_stages import ProofStages
from geobeam.solvers.run.goal import LATTICE
from geobeam.solvers.search.annealing import Annealer
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.incumbent import Incumbent, TurnResult
from geobeam.solvers.search.lns import NEIGHBOURHOODS, CoverageSearch
from geobeam.solvers.step_log import StepLog

_SPARE_THREAD_SHARE = 1 / 4  # before a deadline, these help with pricing and with long turns


class Scheduler:
    """Improves an incumbent until it is settled, the work is done, or `budget` says stop."""

    def __init__(
        self,
        incumbent: Incumbent,
        budget: Budget,
        log: StepLog,
        params: Params,
        on_update: Callable[[str, str], None] | None = None,
        lattices: StationLattices | None = None,
        *,
        prove: bool = True,
    ) -> None:
        """`on_update` hears of each result: the step's name, and the phase of the run."""
        self._incumbent = incumbent
        self._run_budget = budget
        self._budget = budget.part()
        self._log = log
        self._params = params
        self._on_update = on_update
        self._waiting_lattices = lattices
        self._proving = prove
        self._lock = threading.Lock()

    def run(self, *, seed: int, usual_work: float) -> float:
        """Spend the budget, which without a deadline is a multiple of each worker's usual work.

        Returns half of the work that was spent.
        """
        if self._finished:
            return 0.0
        budget = self._budget
        total_work = budget.work(usual_work)
        unsynchronised = budget.timed and budget.threads > 1
        count, jobs = 2, None
        if unsynchronised:
            spare = int(_SPARE_THREAD_SHARE * budget.threads)
            count, jobs = budget.threads - spare, 1 + spare
        annealers = Annealer(np.random.default_rng(seed), budget, self._params).spawn(count)
        first, second, *others = (
            CoverageSearch(self._incumbent, annealer, self._log, jobs=jobs)
            for annealer in annealers
        )
        workers = [
            self._search(first, total_work),
            self._prove_then_search(annealers[1], second, total_work),
            *(search.turns(total_work) for search in others),
        ]
        spent = 0.0
        try:
            while not (result := next(workers[0])).candidates:  # the proof starts from a layout
                spent += result.work
            spent += self._update(result)
            if unsynchronised:
                spent += sum(budget.map(self._run_unsynchronised, workers))
            while not self._finished and (budget.timed or spent < 2 * total_work):
                # Both turns end before either is handed in.
                searched, other = budget.map(next, workers)
                spent += self._update(searched) + self._update(other)
                first.rival_turn_work = other.work if self._proving else 0.0
        finally:
            budget.halt()
        if (
            self._waiting_lattices
            and not self._incumbent.settled
            and not self._run_budget.should_stop
        ):
            spent += self._update(self._draw_lattices(self._waiting_lattices))
        return spent / 2

    @property
    def _finished(self) -> bool:
        done = self._incumbent.settled or (self._incumbent.optimal and not self._proving)
        return done or self._budget.should_stop

    def _search(self, search: CoverageSearch, total_work: float) -> Iterator[TurnResult]:
        """The first worker's turns. Lattices wait, so that an easy mission ends without them."""
        turns, params = search.turns(total_work), self._params.lattice
        if lattices := self._waiting_lattices:
            waiting_work = min(
                params.waiting_work_factor * lattices.work,
                params.max_waiting_budget_share * total_work,
            )
            while (
                waiting_work > 0 and self._incumbent.instance.free_beam_count < params.at_once_beams
            ):
                result = next(turns)
                waiting_work -= result.work
                yield result
            yield self._draw_lattices(lattices)
        yield from turns

    def _draw_lattices(self, lattices: StationLattices) -> TurnResult:
        instance, self._waiting_lattices = self._incumbent.instance, None
        with self._log.timing(LATTICE):
            candidates = [
                Candidate.of(
                    instance, instance.table(found.layout), instance.beam_rows(found.assignment)
                )
                for found in lattices.best[: self._params.search.lattice_starts]
            ]
        candidates.sort(key=lambda candidate: -candidate.value)
        return TurnResult(LATTICE, candidates[:1], lattices=candidates, work=lattices.work)

    def _prove_then_search(
        self, annealer: Annealer, search: CoverageSearch, total_work: float
    ) -> Iterator[TurnResult]:
        if self._proving:
            yield from ProofStages(self._incumbent, annealer, self._log, total_work).turns()
        self._proving = False
        yield TurnResult(NEIGHBOURHOODS)  # an empty turn, after which the run may be finished
        yield from search.turns(total_work)

    def _run_unsynchronised(self, worker: Iterator[TurnResult]) -> float:
        """Take one worker's turns until the run is finished. Returns their work."""
        spent = 0.0
        try:
            while not self._finished:
                spent += self._update(next(worker))
        finally:
            self._budget.halt()
        return spent

    def _update(self, result: TurnResult) -> float:
        """Hand in a result. Returns its work."""
        with self._lock:
            self._incumbent.update(result)
            if self._on_update:
                self._on_update(result.step, "proving" if self._proving else "searching")
        return result.work
