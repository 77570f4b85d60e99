"""Large neighbourhood search: anneal a few beams at a time, and now and then restart them all."""

import itertools
from collections.abc import Iterator

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.solvers.core.beams import NO_BEAM, centres_of, in_use
from geobeam.solvers.core.work import WORK
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.search.candidate import Candidate, Move
from geobeam.solvers.search.incumbent import Incumbent, StepResult
from geobeam.solvers.search.neighbourhood import Neighbourhood
from geobeam.solvers.step_log import StepLog

RESTART = "annealing"
NEIGHBOURHOODS = "neighbourhood search"

_EXTRAS = ("nothing", "second place", "weak beams")
"""What a neighbourhood frees besides the beams around one place, so beams can change region."""


class Search:
    """One worker's search. Each step reads the incumbent, and leaves updating it to the caller."""

    def __init__(self, incumbent: Incumbent, annealer: Annealer, log: StepLog) -> None:
        self._incumbent = incumbent
        self._instance = incumbent.instance
        self._annealer = annealer
        self._rng = annealer.rng
        self._params = annealer.params.search
        self._log = log

    def steps(self, budget: float) -> Iterator[StepResult]:
        """Endless steps. They are short at first, and none takes much of `budget`.

        A layout that neighbourhoods no longer improve may have the wrong pattern of reflectors,
        which only a restart changes. So once the search stalls, every other step is a restart.
        """
        params, incumbent = self._params, self._incumbent
        beams = max(1, self._instance.free_beam_count)
        max_restart_work = params.max_restart_budget_share * budget
        max_step_work = min(WORK.between_updates, params.max_step_budget_share * budget)
        restart_work = params.first_restart_work_per_beam * beams
        spent = spent_on_restarts = 0.0
        last_value = incumbent.best.value
        steps_without_gain = 0
        for step in itertools.count():
            steps_without_gain = 0 if incumbent.best.value > last_value else steps_without_gain + 1
            last_value = incumbent.best.value
            if steps_without_gain > params.patience_per_beam * beams and step % 2:
                work = min(params.stalled_restart_work_per_beam * beams, max_restart_work)
                yield self._restart(work)
            elif spent_on_restarts <= params.restart_share * spent:
                work = min(restart_work, max_restart_work)
                yield self._restart(work)
                restart_work = min(
                    params.restart_growth * restart_work, params.max_restart_work_per_beam * beams
                )
                spent += work
                spent_on_restarts += work
            else:
                work = min(params.step_work_per_beam * beams * step, max_step_work)
                yield self._search_neighbourhoods(work)
                spent += work

    def _restart(self, work: float) -> StepResult:
        """Anneal a whole layout, from the pinned beams alone."""
        params, incumbent, instance = self._params, self._incumbent, self._instance
        with self._log.timing(RESTART):
            beam_value = incumbent.beam_value
            temperature = self._rng.uniform(*params.restart_temperature_range) * beam_value
            schedule = Schedule(
                work=work,
                first_temperature=temperature,
                last_temperature=params.last_temperature * beam_value,
                first_penalty=params.restart_first_penalty * temperature,
                last_penalty=params.last_penalty * beam_value,
            )
            start = Candidate.of(instance, instance.with_pins_only(incumbent.best.beams))
            found = self._annealer.run(instance, start, schedule, incumbent.promising)
        return StepResult(RESTART, [Move.to(found)], elite=found.beams, work=work)

    def _search_neighbourhoods(self, work: float) -> StepResult:
        """Anneal one neighbourhood after another, and keep each result that is no worse."""
        incumbent, instance, control = self._incumbent, self._instance, self._annealer.control
        current = incumbent.best
        result = StepResult(NEIGHBOURHOODS)
        overhead = WORK.neighbourhood + WORK.neighbourhood_per_station * len(instance)
        while result.work < work and current.value < incumbent.bound and not control.should_stop:
            with self._log.timing(NEIGHBOURHOODS):
                freed, focus_deg = self._choose_beams(current)
                part = Neighbourhood.around(
                    instance, current, freed, focus_deg, incumbent.promising, self._params
                )
                served = instance.base_weight[np.isin(current.beam_rows, freed)].sum()
                start, schedule = self._draw_start(part, max(1, len(freed)), served, work)
                found = self._annealer.run(part.instance, start, schedule, part.promising)
                result.work += schedule.work + overhead
                if found.value >= part.start.value:
                    result.moves.append(part.move_to(found))
                    current = result.moves[-1].apply_unless_worse(instance, current)
        return result

    def _choose_beams(self, current: Candidate) -> tuple[Ints, Floats]:
        """The rows of the beams to free, and the (points, 2) near which they may move."""
        params, instance, rng = self._params, self._instance, self._rng
        centres_deg = centres_of(current.beams)
        free = np.arange(instance.pin_count, len(current.beams))
        used = in_use(current.beams[free])
        placed, spare = free[used], free[~used]

        def nearest(place_deg: Floats, count: int) -> Ints:
            distances_deg = np.hypot(*(centres_deg[placed] - place_deg).T)
            return placed[np.argsort(distances_deg, kind="stable")[:count]]

        count = rng.choice(params.beam_counts)
        extra = _EXTRAS[rng.integers(len(_EXTRAS))]
        places_deg = [self._choose_place(current)]
        freed = nearest(places_deg[0], count)
        if extra == "second place" and len(placed):
            places_deg.append(centres_deg[rng.choice(placed)])
            freed = np.union1d(freed, nearest(places_deg[1], count // 2))
        elif extra == "weak beams":
            by_number = np.bincount(current.beam_rows + 1, instance.weight, len(centres_deg) + 1)
            noisy_served = by_number[placed + 1] * rng.uniform(1, 2, len(placed))
            freed = np.union1d(freed, placed[np.argsort(noisy_served)[: params.weak_beams]])
        return np.r_[freed, spare[:count]], np.vstack([*places_deg, centres_deg[freed]])

    def _choose_place(self, current: Candidate) -> Floats:
        """An unserved station, or the centre of a promising beam."""
        rng, promising = self._rng, self._incumbent.promising
        unserved = np.flatnonzero(current.beam_rows == NO_BEAM)
        station = rng.choice(unserved) if len(unserved) else 0
        if len(promising) and rng.random() < self._params.promising_focus_share:
            beam = promising[rng.integers(len(promising))]
            return np.array([beam["x"], beam["y"]])
        return self._instance.points_deg[station]

    def _draw_start(
        self, part: Neighbourhood, beam_count: int, served: float, max_work: float
    ) -> tuple[Candidate, Schedule]:
        """A start and a schedule for a neighbourhood whose freed beams serve this much weight."""
        params, rng, elite = self._params, self._rng, self._incumbent.elite
        beam_value = max(served / beam_count, params.min_beam_value * self._incumbent.beam_value)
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
