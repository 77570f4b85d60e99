"""Large neighbourhood search: anneal a few beams at a time, and now and then restart them all."""

import itertools
import operator
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from geobeam.solvers.core.work import WORK
from geobeam.solvers.search.annealing import Annealer, Annealing, Schedule
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.incumbent import Incumbent, TurnResult
from geobeam.solvers.search.neighbourhood_draws import NeighbourhoodDraw, NeighbourhoodDraws
from geobeam.solvers.search.working_copy import WorkingCopy
from geobeam.solvers.step_log import StepLog

RESTART = "annealing"
FROM_LATTICE = "annealing from a lattice"
NEIGHBOURHOODS = "neighbourhood search"

_FILLING_SHARE = 0.6  # of a turn of restarts, for neighbourhoods that keep idle threads busy
# A turn of neighbourhoods lasts this many times as long as the other worker's turn.
# That worker's thread then ends first, and takes over some neighbourhoods instead of waiting.
_LEAD = 1.5


class CoverageSearch:
    """One worker's search. Each turn reads the incumbent, and leaves updating it to the caller."""

    def __init__(
        self, incumbent: Incumbent, annealer: Annealer, log: StepLog, *, jobs: int | None = None
    ) -> None:
        """It runs at most `jobs` restarts or neighbourhoods at a time."""
        self._incumbent = incumbent
        self._instance = incumbent.instance
        self._annealer = annealer
        self._rng = annealer.rng
        self._params = params = annealer.params.search
        self._large = self._instance.free_beam_count >= params.large_layout_beams
        if self._large:
            self._params = replace(
                params,
                max_restart_work_per_beam=params.large_max_restart_work_per_beam,
                max_restart_budget_share=params.large_max_restart_budget_share,
                work_per_beam=params.large_work_per_beam,
                crossover_share=params.large_crossover_share,
            )
        self._log = log
        self._most_jobs = jobs or self._params.most_jobs
        self._batch_size = 1
        self.rival_turn_work = 0.0
        """The length of the turns that run beside this worker's. It keeps pace with them."""
        self._lattice_turns = 0
        self._best_restarts = dict.fromkeys([FROM_LATTICE, RESTART], np.inf)
        """The most that each kind of restart has served. Infinite until it has had a turn."""

    def turns(self, total_work: float) -> Iterator[TurnResult]:
        """Endless turns. They are short at first, and none takes much of `total_work`.

        A layout that neighbourhoods no longer improve may have the wrong pattern of reflectors,
        which only a restart changes. So once the search stalls, it alternates restarts with them.
        """
        params, incumbent = self._params, self._incumbent
        beams = max(1, self._instance.free_beam_count)
        max_restart_work = params.max_restart_budget_share * total_work
        max_turn_work = min(WORK.between_updates, params.max_turn_budget_share * total_work)
        restart_work = first_work = min(
            params.first_restart_work_per_beam * beams, max_restart_work
        )
        longest_work = min(params.max_restart_work_per_beam * beams, max_restart_work)
        stalled_work = min(params.stalled_restart_work_per_beam * beams, max_restart_work)
        most_at_once = min(self._most_jobs, max(1, int(max_restart_work / max(stalled_work, 1))))
        spent = spent_on_restarts = 0.0
        if self._large:
            restart_work, spent_on_restarts = longest_work, longest_work
            yield from self._fill_elite(first_work, longest_work)
        last_value = incumbent.best.value
        turns_without_gain = stalls = next_stalled_turn = 0
        for turn in itertools.count():
            turns_without_gain = 0 if incumbent.best.value > last_value else turns_without_gain + 1
            last_value = incumbent.best.value
            if turns_without_gain > params.patience_per_beam * beams and turn >= next_stalled_turn:
                stalls += 1
                count = min(stalls, most_at_once)
                yield from self._restart(self._choose_restart(), stalled_work, count)
                next_stalled_turn = turn + count + 1
            elif spent_on_restarts <= params.restart_share * spent:
                kind, work = self._choose_restart(), restart_work
                if trial := bool(incumbent.lattices) and not self._has_done_best(kind):
                    work = first_work  # a long restart is too dear for a trial
                else:
                    restart_work = min(params.restart_growth * restart_work, longest_work)
                yield from self._restart(kind, work, trial=trial and self._large)
                spent += work
                spent_on_restarts += work
            else:
                work = min(params.turn_work_per_beam * beams * turn, max_turn_work)
                result = self._search_neighbourhoods(max(work, _LEAD * self.rival_turn_work))
                spent += result.work
                yield result

    def _fill_elite(self, trial_work: float, work: float) -> Iterator[TurnResult]:
        """A large layout gains most by combining the regions of several, so those come first."""
        while (lacking := self._params.large_elite_size - len(self._incumbent.elite)) > 0:
            best_kind = max(self._best_restarts, key=self._best_restarts.__getitem__)
            kind = best_kind if self._incumbent.lattices else RESTART
            if self._best_restarts[kind] == np.inf:
                yield from self._restart(kind, trial_work, trial=True)
            else:
                yield from self._restart(kind, work, min(lacking, self._most_jobs))

    def _restart(
        self, kind: str, work: float, count: int = 1, *, trial: bool = False
    ) -> Iterator[TurnResult]:
        """Anneal this many whole layouts side by side, for `work` each. It may take many turns.

        A `trial` only finds out how well its kind does. It is too short to join the elite.
        """
        budget = self._annealer.budget
        # One that the deadline cuts short is wasted.
        time_work = budget.affordable_work(self._params.max_restart_time_share)
        work = min(work, time_work / count)
        with self._log.timing(kind):
            runs = [self._begin(kind, annealer, work) for annealer in self._annealer.spawn(count)]
        while True:
            turn_work = max(WORK.between_updates, self.rival_turn_work)
            jobs = [partial(self._advance, kind, run, turn_work / count) for run in runs]
            if (
                self._most_jobs > 1
                and self._incumbent.elite
                and count * work > WORK.between_updates
            ):
                # Runs seldom pause together, so short jobs keep the threads busy meanwhile.
                jobs.append(partial(self._search_neighbourhoods, _FILLING_SHARE * turn_work))
            *others, result = budget.map(operator.call, jobs)
            result.work += sum(other.work for other in others)
            if len(found := [run.result for run in runs if run.result]) == count:
                break
            yield result
        best, before = max(found, key=lambda layout: layout.value), self._best_restarts[kind]
        self._best_restarts[kind] = best.value if before == np.inf else max(before, best.value)
        elite = () if trial else tuple(layout.beams for layout in found)
        yield replace(result, step=kind, candidates=[best], elite=elite)

    def _advance(self, kind: str, run: Annealing, work: float) -> TurnResult:
        with self._log.timing(kind):
            # After a stop, it ends at once with what it has.
            stopped = self._annealer.budget.should_stop
            return TurnResult(kind, work=run.advance(np.inf if stopped else work))

    def _begin(self, kind: str, annealer: Annealer, work: float) -> Annealing:
        """One restart: from the pinned beams alone, or gently from a lattice."""
        params, incumbent, instance = self._params, self._incumbent, self._instance
        if kind == FROM_LATTICE:
            start = incumbent.lattices[self._lattice_turns % len(incumbent.lattices)]
            self._lattice_turns += 1
            temperatures, penalty = params.lattice_temperature_range, params.lattice_first_penalty
            last_temperature = params.lattice_last_temperature
        else:
            start = Candidate.of(instance, instance.with_pins_only(incumbent.best.beams))
            temperatures, penalty = params.restart_temperature_range, params.restart_first_penalty
            last_temperature = params.last_temperature
        beam_value = incumbent.beam_value
        temperature = self._rng.uniform(*temperatures) * beam_value
        schedule = Schedule(
            work=work,
            first_temperature=temperature,
            last_temperature=last_temperature * beam_value,
            first_penalty=penalty * temperature,
            last_penalty=params.last_penalty * beam_value,
        )
        return annealer.begin(instance, start, schedule, incumbent.promising)

    def _has_done_best(self, kind: str) -> bool:
        """Whether this kind of restart has had a turn, and no other has served more."""
        tried = [value for value in self._best_restarts.values() if value < np.inf]
        return bool(tried) and self._best_restarts[kind] == max(tried)

    def _choose_restart(self) -> str:
        """Mostly the kind of restart that has done better so far."""
        if not self._incumbent.lattices:
            return RESTART
        better, worse = sorted(self._best_restarts, key=lambda kind: -self._best_restarts[kind])
        untried = self._best_restarts[better] == np.inf
        return better if untried or self._rng.random() > self._params.worse_restart_share else worse

    def _search_neighbourhoods(self, work: float) -> TurnResult:
        """Anneal batches of neighbourhoods, and keep each result that is no worse.

        Those of one batch start from the same layout, so one's gain can spoil another's.
        Batches shrink when that happens, and grow while it does not.
        """
        incumbent, budget = self._incumbent, self._annealer.budget
        result = TurnResult(NEIGHBOURHOODS)
        with self._log.timing(NEIGHBOURHOODS):
            current = WorkingCopy(self._instance, incumbent.best)
            draws = NeighbourhoodDraws(incumbent, current, self._params, max_work=work)
            while result.work < work and current.value < incumbent.bound and not budget.should_stop:
                batch: list[NeighbourhoodDraw] = []
                while result.work < work and len(batch) < self._batch_size:
                    batch.append(draws.draw(*self._annealer.spawn(1)))
                    result.work += batch[-1].work
                batch.sort(key=lambda draw: -draw.work)  # so that the threads end together
                outcomes = sorted(budget.map(draws.anneal, batch), key=lambda end: -end.gain)
                spoiled = False
                for gain, move, setup_work in outcomes:
                    result.work += setup_work
                    if move and current.apply_unless_worse(move):
                        result.moves.append(move)
                    else:
                        spoiled |= gain > 0
                size = self._batch_size // 2 if spoiled else self._batch_size + 1
                self._batch_size = int(np.clip(size, 1, self._most_jobs))
        return result
