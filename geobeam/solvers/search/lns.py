"""Large neighbourhood search: anneal a few beams at a time, and now and then restart them all."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Floats, Ints, sums_by
from geobeam.solvers.core.beams import NO_BEAM, centres_of, in_use
from geobeam.solvers.core.work import WORK
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.search.candidate import Candidate
from geobeam.solvers.search.incumbent import Incumbent, StepResult
from geobeam.solvers.search.neighbourhood import Neighbourhood
from geobeam.solvers.search.working_copy import WorkingCopy
from geobeam.solvers.step_log import StepLog

RESTART = "annealing"
FROM_LATTICE = "annealing from a lattice"
NEIGHBOURHOODS = "neighbourhood search"

_EXTRAS = ("nothing", "second place", "weak beams")
"""What a neighbourhood frees besides the beams around one place, so beams can change region."""

_PLACE_DRAWS = 8  # since a step's earlier neighbourhoods may have served the first ones


class _Survey(NamedTuple):
    """What a step reads once from the whole layout, to choose its neighbourhoods by."""

    unserved: Ints
    """Stations."""
    placed: Ints
    """The rows of the free beams in use, from the one that serves least."""
    served: Floats
    """The weight that each of those serves."""
    spare: Ints
    """The rows of the unused beams."""
    beam_value: float

    @classmethod
    def of(cls, incumbent: Incumbent, current: WorkingCopy) -> "_Survey":
        instance = incumbent.instance
        free = np.arange(instance.pin_count, len(current.beams))
        used = in_use(current.beams[free])
        served = sums_by(current.beam_rows + 1, instance.weight, len(current.beams) + 1)[1:]
        placed = free[used][np.argsort(served[free[used]], kind="stable")]
        unserved = np.flatnonzero(current.beam_rows == NO_BEAM)
        return cls(unserved, placed, served[placed], free[~used], incumbent.beam_value)


class Search:
    """One worker's search. Each step reads the incumbent, and leaves updating it to the caller."""

    def __init__(self, incumbent: Incumbent, annealer: Annealer, log: StepLog) -> None:
        self._incumbent = incumbent
        self._instance = incumbent.instance
        self._annealer = annealer
        self._rng = annealer.rng
        self._params = annealer.params.search
        self._log = log
        self._lattice_turns = 0
        self._best_restarts = dict.fromkeys([FROM_LATTICE, RESTART], np.inf)
        """The most that each kind of restart has served. Infinite until it has had a turn."""

    def steps(self, budget: float) -> Iterator[StepResult]:
        """Endless steps. They are short at first, and none takes much of `budget`.

        A layout that neighbourhoods no longer improve may have the wrong pattern of reflectors,
        which only a restart changes. So once the search stalls, every other step is a restart.
        """
        params, incumbent = self._params, self._incumbent
        beams = max(1, self._instance.free_beam_count)
        max_restart_work = params.max_restart_budget_share * budget
        max_step_work = min(WORK.between_updates, params.max_step_budget_share * budget)
        restart_work = first_work = min(
            params.first_restart_work_per_beam * beams, max_restart_work
        )
        longest_work = min(params.max_restart_work_per_beam * beams, max_restart_work)
        large = beams >= params.large_layout_beams
        restart_share = params.large_restart_share if large else params.restart_share
        spent = spent_on_restarts = 0.0
        last_value = incumbent.best.value
        steps_without_gain = 0
        for step in itertools.count():
            steps_without_gain = 0 if incumbent.best.value > last_value else steps_without_gain + 1
            last_value = incumbent.best.value
            if steps_without_gain > params.patience_per_beam * beams and step % 2:
                work = min(params.stalled_restart_work_per_beam * beams, max_restart_work)
                yield self._restart(self._choose_restart(), work)
            elif spent_on_restarts <= restart_share * spent:
                kind, work = self._choose_restart(), restart_work
                if incumbent.lattices and not self._has_done_best(kind):
                    work = first_work  # a long restart is too dear for a trial
                elif restart_work < longest_work:
                    restart_work = min(params.restart_growth * restart_work, longest_work)
                else:
                    restart_share = params.restart_share
                yield self._restart(kind, work)
                spent += work
                spent_on_restarts += work
            else:
                work = min(params.step_work_per_beam * beams * step, max_step_work)
                yield self._search_neighbourhoods(work)
                spent += work

    def _restart(self, kind: str, work: float) -> StepResult:
        """Anneal a whole layout: from the pinned beams alone, or gently from a lattice."""
        params, incumbent, instance = self._params, self._incumbent, self._instance
        # One that the deadline cuts short is wasted.
        work = min(
            work,
            params.max_restart_time_share * WORK.per_second * self._annealer.control.remaining_s,
        )
        with self._log.timing(kind):
            if kind == FROM_LATTICE:
                start = incumbent.lattices[self._lattice_turns % len(incumbent.lattices)]
                self._lattice_turns += 1
                temperatures, penalty = (
                    params.lattice_temperature_range,
                    params.lattice_first_penalty,
                )
                last_temperature = params.lattice_last_temperature
            else:
                start = Candidate.of(instance, instance.with_pins_only(incumbent.best.beams))
                temperatures, penalty = (
                    params.restart_temperature_range,
                    params.restart_first_penalty,
                )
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
            found = self._annealer.run(instance, start, schedule, incumbent.promising)
        before = self._best_restarts[kind]
        self._best_restarts[kind] = found.value if before == np.inf else max(before, found.value)
        return StepResult(kind, [found], elite=found.beams, work=work)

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

    def _search_neighbourhoods(self, work: float) -> StepResult:
        """Anneal one neighbourhood after another, and keep each result that is no worse."""
        incumbent, instance, control = self._incumbent, self._instance, self._annealer.control
        result = StepResult(NEIGHBOURHOODS)
        with self._log.timing(NEIGHBOURHOODS):
            current = WorkingCopy(instance, incumbent.best)
            survey = _Survey.of(incumbent, current)
            while (
                result.work < work and current.value < incumbent.bound and not control.should_stop
            ):
                freed, focus_deg = self._choose_beams(current, survey)
                part = Neighbourhood.around(
                    current, freed, focus_deg, incumbent.promising, self._params
                )
                served = instance.base_weight[current.stations_of(freed)].sum()
                beam_count = max(1, len(freed))
                beam_value = max(
                    served / beam_count, self._params.min_beam_value * survey.beam_value
                )
                start, schedule = self._draw_start(part, beam_count, beam_value, work)
                found = self._annealer.run(part.instance, start, schedule, part.promising)
                result.work += schedule.work + WORK.neighbourhood
                result.work += WORK.neighbourhood_per_station * len(part.instance)
                if found.value >= part.start.value:
                    result.moves.append(part.move_to(found))
                    current.apply_unless_worse(result.moves[-1])
        return result

    def _choose_beams(self, current: WorkingCopy, survey: _Survey) -> tuple[Ints, Floats]:
        """The rows of the beams to free, and the (points, 2) near which they may move."""
        params, rng = self._params, self._rng
        count = rng.choice(params.beam_counts)
        extra = _EXTRAS[rng.integers(len(_EXTRAS))]
        places_deg = [self._choose_place(current, survey)]
        freed = current.nearest_rows(places_deg[0], count)
        if extra == "second place" and len(survey.placed):
            places_deg.append(centres_of(current.beams[rng.choice(survey.placed, 1)])[0])
            freed = np.union1d(freed, current.nearest_rows(places_deg[1], count // 2))
        elif extra == "weak beams":
            served = survey.served[: params.weak_beam_choices]
            weakest = np.argsort(served * rng.uniform(1, 2, len(served)))[: params.weak_beams]
            freed = np.union1d(freed, survey.placed[weakest])
        spare = rng.choice(survey.spare, min(count, len(survey.spare)), replace=False)
        freed = np.union1d(freed, spare)
        beams = current.beams[freed]
        return freed, np.vstack([*places_deg, centres_of(beams[in_use(beams)])])

    def _choose_place(self, current: WorkingCopy, survey: _Survey) -> Floats:
        """An unserved station, or the centre of a promising beam."""
        rng, promising = self._rng, self._incumbent.promising
        if len(promising) and rng.random() < self._params.promising_focus_share:
            beam = promising[rng.integers(len(promising))]
            return np.array([beam["x"], beam["y"]])
        drawn = rng.choice(survey.unserved, _PLACE_DRAWS) if len(survey.unserved) else [0]
        still_unserved = current.beam_rows[drawn] == NO_BEAM
        return self._instance.points_deg[drawn[still_unserved.argmax()]]

    def _draw_start(
        self, part: Neighbourhood, beam_count: int, beam_value: float, max_work: float
    ) -> tuple[Candidate, Schedule]:
        """A start and a schedule for a neighbourhood with this many freed beams of this value."""
        params, rng, elite = self._params, self._rng, self._incumbent.elite
        start = part.start
        temperature = rng.choice(params.first_temperatures) * beam_value
        if elite and rng.random() < params.crossover_share:
            start = part.crossover(elite[rng.integers(len(elite))])
            temperature = rng.choice(params.crossover_temperatures) * beam_value
        work_per_beam = rng.choice(params.work_per_beam)
        if part.instance.capacitated:
            work_per_beam *= params.capacitated_work_factor
        return start, Schedule(
            work=min(max_work, work_per_beam * beam_count),
            first_temperature=temperature,
            last_temperature=min(
                temperature / params.min_cooling_ratio, params.last_temperature * beam_value
            ),
            first_penalty=rng.choice(params.first_penalties) * temperature,
            last_penalty=params.last_penalty * beam_value,
        )
