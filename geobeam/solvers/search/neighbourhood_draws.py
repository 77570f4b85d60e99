"""Choose a layout's neighbourhoods at random, and anneal each one apart from the others."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from geobeam.arrays import Floats, Ints, sums_by
from geobeam.solvers.core.beams import NO_BEAM, centres_of, in_use
from geobeam.solvers.core.params import SearchParams
from geobeam.solvers.core.work import WORK
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.search.incumbent import Incumbent
from geobeam.solvers.search.neighbourhood import Neighbourhood
from geobeam.solvers.search.working_copy import Move, WorkingCopy

Choice = TypeVar("Choice")

_EXTRAS = ("nothing", "second place", "weak beams")
"""What a neighbourhood frees besides the beams around one place, so beams can change region."""

_PLACE_DRAWS = 8  # since a turn's earlier neighbourhoods may have served the first ones


class NeighbourhoodDraw(NamedTuple):
    """A neighbourhood that is still to be cut out and annealed."""

    annealer: Annealer
    freed: Ints
    """The rows of the beams that may move."""
    focus_deg: Floats
    """(points, 2): near which they may move."""
    work: float
    """For annealing."""


class NeighbourhoodResult(NamedTuple):
    gain: float
    move: Move | None
    """None if the result is worse than the start."""
    setup_work: float


class NeighbourhoodDraws:
    """The neighbourhoods of one turn. Annealing one only reads the layout."""

    def __init__(
        self, incumbent: Incumbent, current: WorkingCopy, params: SearchParams, max_work: float
    ) -> None:
        """It ranks the beams once, for all draws. No neighbourhood gets more than `max_work`."""
        self._incumbent, self._current, self._params = incumbent, current, params
        self._instance = instance = incumbent.instance
        self._max_work = max_work
        free = np.arange(instance.pin_count, len(current.beams))
        used = in_use(current.beams[free])
        served = sums_by(current.beam_rows + 1, instance.weight, len(current.beams) + 1)[1:]
        self._placed = free[used][np.argsort(served[free[used]], kind="stable")]
        """The rows of the free beams in use, from the one that serves least."""
        self._served = served[self._placed]
        self._spare = free[~used]
        self._unserved = np.flatnonzero(current.beam_rows == NO_BEAM)
        self._beam_value = incumbent.beam_value
        weak = np.quantile(self._served, params.weak_beam_quantile) if len(self._served) else np.inf
        self._capped_beam_value = params.max_weak_beam_values * float(weak)

    def draw(self, annealer: Annealer) -> NeighbourhoodDraw:
        """The beams around a place, and perhaps some others."""
        params, rng, current = self._params, annealer.rng, self._current
        count = _one_of(params.beam_counts, rng)
        extra = _one_of(_EXTRAS, rng)
        places_deg = [self._choose_place(rng)]
        freed = current.nearest_rows(places_deg[0], count)
        if extra == "second place" and len(self._placed):
            places_deg.append(centres_of(current.beams[rng.choice(self._placed, 1)])[0])
            freed = np.union1d(freed, current.nearest_rows(places_deg[1], count // 2))
        elif extra == "weak beams":
            served = self._served[: params.weak_beam_choices]
            weakest = np.argsort(served * rng.uniform(1, 2, len(served)))[: params.weak_beams]
            freed = np.union1d(freed, self._placed[weakest])
        if len(self._spare):
            spare = rng.choice(self._spare, min(count, len(self._spare)), replace=False)
            freed = np.union1d(freed, spare)
        beams = current.beams[freed]
        focus_deg = np.vstack([*places_deg, centres_of(beams[in_use(beams)])])
        work = _one_of(params.work_per_beam, rng) * max(1, len(freed))
        if self._instance.capacitated:
            work *= params.capacitated_work_factor
        return NeighbourhoodDraw(annealer, freed, focus_deg, min(work, self._max_work))

    def _choose_place(self, rng: np.random.Generator) -> Floats:
        """An unserved station, or the centre of a promising beam."""
        promising = self._incumbent.promising
        if len(promising) and rng.random() < self._params.promising_focus_share:
            beam = promising[rng.integers(len(promising))]
            return np.array([beam["x"], beam["y"]])
        drawn = rng.choice(self._unserved, _PLACE_DRAWS) if len(self._unserved) else [0]
        still_unserved = self._current.beam_rows[drawn] == NO_BEAM
        return self._instance.points_deg[drawn[still_unserved.argmax()]]

    def anneal(self, draw: NeighbourhoodDraw) -> NeighbourhoodResult:
        """From the beams as they are, or at times from an elite layout's."""
        params, rng, incumbent = self._params, draw.annealer.rng, self._incumbent
        part = Neighbourhood.around(
            self._current, draw.freed, draw.focus_deg, incumbent.promising, params
        )
        served = self._instance.base_weight[self._current.stations_of(draw.freed)].sum()
        beam_value = served / max(1, len(draw.freed))
        if rng.random() < params.capped_share:
            beam_value = min(beam_value, self._capped_beam_value)
        beam_value = max(beam_value, params.min_beam_value * self._beam_value)
        start, temperatures, elite = part.start, params.first_temperatures, incumbent.elite
        if elite and rng.random() < params.crossover_share:
            start, temperatures = part.crossover(_one_of(elite, rng)), params.crossover_temperatures
        temperature = _one_of(temperatures, rng) * beam_value
        schedule = Schedule(
            work=draw.work,
            first_temperature=temperature,
            last_temperature=min(
                temperature / params.min_cooling_ratio, params.last_temperature * beam_value
            ),
            first_penalty=_one_of(params.first_penalties, rng) * temperature,
            last_penalty=params.last_penalty * beam_value,
        )
        found = draw.annealer.run(part.instance, start, schedule, part.promising)
        gain = found.value - part.start.value
        setup_work = WORK.neighbourhood + WORK.neighbourhood_per_station * len(part.instance)
        return NeighbourhoodResult(gain, part.move_to(found) if gain >= 0 else None, setup_work)


def _one_of(choices: Sequence[Choice], rng: np.random.Generator) -> Choice:
    return choices[int(rng.integers(len(choices)))]
