"""Run simulated annealing on an instance: set up the kernel, cool it, and read the result."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geobeam.arrays import Floats
from geobeam.model.tolerances import SEARCH_TOLERANCE_DEG
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import NO_BEAM, NO_BEAMS, Beams
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS, Params
from geobeam.solvers.core.work import WORK
from geobeam.solvers.search.annealing_kernel import ProblemData, State, Totals, anneal_at
from geobeam.solvers.search.assignment_kernel import Loading
from geobeam.solvers.search.beam_index import index_beams
from geobeam.solvers.search.candidate import Candidate, count_clashes
from geobeam.solvers.search.row_set import empty_row_set

_MIN_KEEP_OUT_DEG = 1e-3  # to divide by where kappa is 0
_UNUSED_REACH_DEG = -1.0  # reaches no station
_UNUSED_KEEP_OUT_DEG = -1e9  # overlaps no beam


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How long to anneal. Temperature and penalty change geometrically, and both are weights."""

    work: float
    first_temperature: float
    last_temperature: float
    first_penalty: float = 1.0
    """The cost of a clash as deep as the widest keep-out radius."""
    last_penalty: float = 1.0


STAGE_WORK, STAGE_TEMPERATURE, STAGE_PENALTY = range(3)
"""The columns of the kernel's table of stages."""


class Annealing:
    """A run of annealing that can be paused."""

    def __init__(self, calls: Generator[float, None, Candidate]) -> None:
        """`calls` yields the work of each call of the kernel."""
        self._calls = calls
        self.result: Candidate | None = None

    def advance(self, work: float) -> float:
        """Go on for about this much work, or to the end. Returns the work done."""
        done = 0.0
        while done < work and self.result is None:
            try:
                done += next(self._calls)
            except StopIteration as end:
                self.result = end.value
        return done


@dataclass(frozen=True)
class Annealer:
    """Anneals one instance after another, from one stream of random numbers."""

    rng: np.random.Generator
    budget: Budget
    params: Params = DEFAULT_PARAMS

    def spawn(self, count: int) -> list[Self]:
        """Annealers with streams of their own, which may run side by side."""
        return [replace(self, rng=rng) for rng in self.rng.spawn(count)]

    def run(
        self, instance: Instance, start: Candidate, schedule: Schedule, promising: Beams = NO_BEAMS
    ) -> Candidate:
        """The best layout without a clash that annealing meets, or else its last one.

        The start itself does not count, so that a search can leave it. Beams may jump to the
        `promising` ones. Most of the work goes into an easier problem where there is one: merged
        stations, or a soft capacity. The rest polishes the result on the true problem.
        """
        annealing = self.begin(instance, start, schedule, promising)
        annealing.advance(np.inf)
        assert annealing.result
        return annealing.result

    def begin(
        self, instance: Instance, start: Candidate, schedule: Schedule, promising: Beams = NO_BEAMS
    ) -> Annealing:
        """As `run`, but the caller decides when it advances."""
        return Annealing(self._anneal(instance, start, schedule, promising))

    def _anneal(
        self, instance: Instance, start: Candidate, schedule: Schedule, promising: Beams
    ) -> Generator[float, None, Candidate]:
        if not len(instance) or not len(start.beams):
            return start
        params = self.params.annealing
        merged, _ = instance.aggregate(self.params.aggregation)
        easier = replace(schedule, work=params.easier_work_share * schedule.work)
        if merged is not instance:
            start = Candidate.of(merged, start.beams)
            rough = yield from self._cool(merged, start, easier, promising, hard_capacity=False)
            start = Candidate.of(instance, rough.beams)
        elif instance.capacitated:
            start = yield from self._cool(instance, start, easier, promising, hard_capacity=False)
        else:
            return (yield from self._cool(instance, start, schedule, promising, hard_capacity=True))
        reheated = params.polish_first_temperature * schedule.last_temperature
        polish = Schedule(
            work=params.polish_work_share * schedule.work,
            first_temperature=min(schedule.first_temperature, reheated),
            last_temperature=params.polish_last_temperature * schedule.last_temperature,
            first_penalty=schedule.last_penalty,
            last_penalty=schedule.last_penalty,
        )
        return (yield from self._cool(instance, start, polish, promising, hard_capacity=True))

    def _cool(
        self,
        instance: Instance,
        start: Candidate,
        schedule: Schedule,
        promising: Beams,
        *,
        hard_capacity: bool,
    ) -> Generator[float, None, Candidate]:
        data = problem_data(instance, start.beams, promising)
        state = first_state(instance, data, start.beams, instance.interaction_deg)
        totals = Totals(
            value=float(instance.weight[start.beam_rows != NO_BEAM].sum()),
            clashes=0 if np.isfinite(start.value) else count_clashes(instance, start.beams),
            best_value=-np.inf,
        )
        loading = _loading(instance, start, hard=hard_capacity) if instance.capacitated else None
        stages = self.stages(instance, schedule)
        # Each call holds the GIL for a moment, so a short schedule takes few of them.
        calls = int(np.clip(schedule.work / WORK.between_stop_checks, 1, len(stages)))
        for some in np.array_split(stages, calls):
            if self.budget.should_stop:
                break
            totals = anneal_at(data, state, totals, loading, None, self.rng, some)
            yield float(some[:, STAGE_WORK].sum())
        if np.isfinite(totals.best_value):
            return Candidate.of(instance, state.best_beams, loading.best_rows if loading else None)
        return Candidate.of(instance, state.beams, loading.beam_rows if loading else None)

    def stages(self, instance: Instance, schedule: Schedule) -> Floats:
        """(stages, 3): a schedule as the kernel takes it."""
        params = self.params.annealing
        count = max(params.min_temperatures, int(schedule.work / WORK.between_stop_checks))
        first = np.array([1, schedule.first_temperature, schedule.first_penalty])
        last = np.array([1, schedule.last_temperature, schedule.last_penalty])
        stages = first * (last / first) ** (np.arange(count)[:, None] / (count - 1))
        stages[:, STAGE_WORK] = schedule.work / count
        stages[:, STAGE_PENALTY] /= max(instance.keep_out_deg[-1], _MIN_KEEP_OUT_DEG)
        stages[-len(params.final_penalty_factors) :, STAGE_PENALTY] *= params.final_penalty_factors
        return stages


def first_state(instance: Instance, data: ProblemData, beams: Beams, search_deg: float) -> State:
    """The kernel's state for a copy of these beams, indexed for searches up to `search_deg`."""
    return State(
        beams=beams.copy(),
        beam_index=index_beams(beams, search_deg),
        best_beams=beams.copy(),
        unsaved=empty_row_set(len(beams)),
        cover_counts=instance.coverage(beams).sum(axis=0).astype(float),
        may_clash=np.ones(len(beams), np.bool_),
        overlaps=np.zeros(data.formed.shape[1]),
        chain=empty_row_set(len(beams)),
    )


def problem_data(instance: Instance, beams: Beams, promising: Beams) -> ProblemData:
    fixed_reflector = np.zeros(len(beams), np.bool_)
    fixed_reflector[: instance.pin_count] = instance.rules.pinned.reflectors > 0
    keep_out_deg = instance.keep_out_deg - SEARCH_TOLERANCE_DEG / 2
    # One reflector per beam is enough, but a neighbourhood's beams may be on later ones.
    rules = instance.rules
    last_useful = max(int(beams["reflector"].max()), rules.first_reflectors(len(beams))[-1])
    formed = rules.formed_by(rules.diameters_deg)[:, : last_useful + 1]
    return ProblemData(
        grid=instance.grid,
        weight=instance.weight,
        reach=np.append(instance.reach_deg + SEARCH_TOLERANCE_DEG, _UNUSED_REACH_DEG),
        keep_out=np.append(keep_out_deg, _UNUSED_KEEP_OUT_DEG),
        widest_keep_out=float(keep_out_deg[-1]),
        formed=np.vstack([formed, np.ones(formed.shape[1], np.bool_)]),
        pin_count=instance.pin_count,
        fixed_reflector=fixed_reflector,
        promising=np.ascontiguousarray(promising),
        origins=np.array(rules.origins_deg),
        max_shift=float(rules.max_shift_deg),
    )


def _loading(instance: Instance, start: Candidate, *, hard: bool) -> Loading:
    loads = np.zeros(len(start.beams) + 1)
    np.add.at(loads, start.beam_rows, instance.traffic_mbps)
    return Loading(
        beam_rows=start.beam_rows.copy(),
        best_rows=start.beam_rows.copy(),
        unsaved=empty_row_set(len(instance)),
        traffic=instance.traffic_mbps,
        loads=loads,
        capacity=instance.search_capacity_mbps,
        hard=hard,
        changed_stations=np.zeros(2 * len(instance), np.int64),
        former_rows=np.zeros(2 * len(instance), np.int64),
        near_stations=np.zeros(len(instance) + 1, np.int64),
    )


def warm_up(capacity_mbps: float = np.inf) -> None:
    """Call the annealing kernel, for `jit.ready`."""
    instance = Instance.tiny(capacity_mbps)
    start = Candidate.of(instance, instance.table(instance.rules.pinned))
    schedule = Schedule(work=1e3, first_temperature=1, last_temperature=1)
    Annealer(np.random.default_rng(0), Budget()).run(instance, start, schedule)


def warm_up_capacitated() -> None:
    """The same for beams with a capacity, for which the kernel is compiled apart."""
    warm_up(capacity_mbps=2)
