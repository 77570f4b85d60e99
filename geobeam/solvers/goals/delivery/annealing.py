"""Run the search's annealing kernel on delivered traffic."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints, sums_by
from geobeam.model.evaluator import clashing_pairs
from geobeam.model.problem import required_bonus
from geobeam.model.tolerances import SEARCH_TOLERANCE_DEG
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import (
    NO_BEAM,
    NO_BEAMS,
    UNUSED,
    Beams,
    beam_table,
    centres_of,
    in_use,
)
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.goals.delivery.instance import Coloured, DeliveryInstance, tiny_downlink
from geobeam.solvers.goals.delivery.link_model import with_fades
from geobeam.solvers.goals.delivery.params import PARAMS
from geobeam.solvers.search.annealing import (
    STAGE_PENALTY,
    STAGE_TEMPERATURE,
    STAGE_WORK,
    Annealer,
    Schedule,
    first_state,
    problem_data,
)
from geobeam.solvers.search.annealing_kernel import Totals, anneal_at
from geobeam.solvers.search.candidate import count_clashes
from geobeam.solvers.search.delivery_kernel import Surroundings, settle_stations
from geobeam.solvers.search.link_kernel import recompute_links
from geobeam.solvers.search.link_state import (
    CHANGE,
    COMMITMENT,
    LINK,
    LOAD,
    LinkModel,
    LinkState,
    TrackedLinks,
)
from geobeam.solvers.search.row_set import empty_row_set

_CHANGES_PER_STATION = 8  # a swap of colours is two moves, and each has four parts
_JUMP_TARGETS = 500
_JUMP_SCATTER = 0.5  # of the reach


class Window(NamedTuple):
    """The part of a layout that one run may change. Both fields list rows."""

    free: Ints
    ring: Ints
    """The beams around those. They stay in place, but may change reflector and colour."""


def anneal(
    annealer: Annealer,
    problem: DeliveryInstance,
    start: Coloured,
    schedule: Schedule,
    window: Window | None = None,
    promising: Beams = NO_BEAMS,
    *,
    offered_value: float = 0.0,
) -> Coloured:
    """The layout in which annealing ends, less any free beam that still clashes.

    Beams may jump to the `promising` ones, and to stations that get no time.
    Given a value for each Mbit/s that is offered, that breaks ties instead of the beams' time.
    """
    if not len(problem.instance) or not len(start.beams):
        nothing, beams = np.zeros(len(start.beams)), problem.within_power(start.beams)[0]
        return replace(start, beams=beams, value=0.0, beam_values=nothing, beam_mbps=nothing)
    run = _Run(annealer, problem, start, window, promising, offered_value)
    run.cool(schedule)
    return run.result()


class _Run:
    """One run of the kernel, whose table has the beams that a window holds in front."""

    def __init__(
        self,
        annealer: Annealer,
        problem: DeliveryInstance,
        start: Coloured,
        window: Window | None,
        promising: Beams,
        offered_value: float,
    ) -> None:
        self._annealer, self._problem, self._promising = annealer, problem, promising
        self._unit, instance = beam_value(problem, start), problem.instance
        beams, spare_power_w = problem.within_power(start.beams)
        start, self._order = replace(start, beams=beams), np.arange(len(beams))
        self._data = problem_data(instance, beams, NO_BEAMS)
        self._model = problem.link_model(len(beams))
        if offered_value:
            self._model = self._model._replace(time_charge=0.0, offered_value=offered_value)
        self._station_odds = np.ones(len(instance))
        if window:
            start = self._keep_to(window, start)
        model = self._model
        self._links = _link_state(problem, model, start, spare_power_w)
        search_deg = max(instance.interaction_deg, model.search_radius + instance.reach_deg[-1])
        self._state = first_state(instance, self._data, start.beams, search_deg)

    def cool(self, schedule: Schedule) -> None:
        annealer, problem, instance = self._annealer, self._problem, self._problem.instance
        data, state, tracked = self._data, self._state, TrackedLinks(self._model, self._links)
        totals = Totals(0.0, count_clashes(instance, state.beams), -np.inf)
        recomputing_work, since_recomputing = problem.recomputing_work(len(state.beams)), np.inf
        stages = annealer.stages(instance, schedule)
        for stage in (stages[number] for number in annealer.budget.pace(len(stages))):
            heat = stage[STAGE_TEMPERATURE] / self._unit
            if PARAMS.recomputing_work_share * since_recomputing >= recomputing_work:
                tracked = TrackedLinks(self._model_at(heat), self._links)
                settling = PARAMS.settling_rounds * (since_recomputing == np.inf)
                totals = totals._replace(value=self._recompute(tracked, settling))
                targets = _jump_targets(instance, tracked, self._station_odds, annealer.rng)
                bonuses = tracked.model.commitment_value * problem.terminals.commitments
                data = data._replace(
                    promising=np.concatenate([targets, self._promising]),
                    weight=instance.weight + bonuses,
                )
                since_recomputing = 0.0
            # Shifts whose effect is far below the temperature would only waste time.
            least_shift = np.clip(PARAMS.least_shift_per_temperature * heat, *PARAMS.least_shifts)
            data = data._replace(shift_log_range=-math.log(least_shift))
            least_penalty = PARAMS.penalty_per_commitment * tracked.model.commitment_value
            stage[STAGE_PENALTY] = max(stage[STAGE_PENALTY], least_penalty / instance.reach_deg[-1])
            totals = anneal_at(data, state, totals, None, tracked, annealer.rng, stage[np.newaxis])
            since_recomputing += stage[STAGE_WORK]

    def result(self) -> Coloured:
        instance, beams, loads = self._problem.instance, self._state.beams, self._links.loads
        rows, pin_count = np.flatnonzero(in_use(beams)), self._data.pin_count
        later = rows[
            clashing_pairs(instance.rules, instance.layout(beams), SEARCH_TOLERANCE_DEG)[:, 1]
        ]
        beams["size"][later[later >= pin_count]] = UNUSED
        model = self._model._replace(commitment_value=self._most_commitment_value)
        value = self._recompute(TrackedLinks(model, self._links), PARAMS.settling_rounds)
        # A layout that is only being coloured may break the reflector rule.
        fixed = instance.pin_count == len(beams) and instance.rules.pinned.reflectors.all()
        if np.any(later < pin_count) and not fixed:
            value = -np.inf
        found = Coloured(
            beams=beams,
            colours=self._links.colours,
            beam_rows=self._links.links["beam"].astype(np.int64),
            value=value,
            beam_values=loads["value"],
            beam_mbps=loads["delivered"],
            missed_stations=np.flatnonzero(_missed_counts(model, self._links)),
        )
        return found.take(np.argsort(self._order))

    def _keep_to(self, window: Window, start: Coloured) -> Coloured:
        """The start in the kernel's order. It takes the first beams for pins."""
        instance, model, rng = self._problem.instance, self._model, self._annealer.rng
        held = np.setdiff1d(self._order, np.r_[window.free, window.ring])
        self._order = order = np.r_[held, window.ring, window.free]
        self._data = self._data._replace(
            pin_count=len(order) - len(window.free),
            first_drawn=len(held),
            fixed_reflector=self._data.fixed_reflector[order] | np.isin(order, held),
        )
        self._model = model._replace(
            allowed_colours=model.allowed_colours[order],
            chosen_powers=np.isin(order, window.free)[: len(model.chosen_powers)],
        )
        free = start.beams[window.free]
        self._station_odds = _odds_near(instance, free, instance.points_deg)
        if len(self._promising):
            odds = _odds_near(instance, free, centres_of(self._promising))
            rows = rng.choice(len(odds), _JUMP_TARGETS, p=odds / odds.sum())
            self._promising = self._promising[rows]
        return start.take(order)

    @property
    def _most_commitment_value(self) -> float:
        """It puts the commitment of a typical terminal before all traffic."""
        terminals = self._problem.terminals
        if not len(counts := terminals.commitments[terminals.commitments > 0]):
            return 0.0
        return float(required_bonus(terminals.traffic_mbps.sum()) / min(1, np.median(counts)))

    def _model_at(self, heat: float) -> LinkModel:
        """Commitments count for more as the search cools. `heat` is in beam values."""
        if not self._most_commitment_value:
            return self._model
        cooling = (PARAMS.restart_temperature / heat) ** PARAMS.commitment_growth_power
        value = min(
            PARAMS.first_commitment_value * self._unit * cooling, self._most_commitment_value
        )
        credit = PARAMS.near_miss_credit * (heat > PARAMS.least_near_miss_temperature)
        model = self._model._replace(commitment_value=float(value))
        return with_fades(
            model, self._problem.downlink, self._problem.detail.fade_margin_db, credit
        )

    def _recompute(self, tracked: TrackedLinks, settling_rounds: int) -> float:
        """With fair sharing, stations then settle on the beams that they prefer."""
        data, state = self._data, self._state
        beam_rows = self._links.links["beam"].astype(np.int64)
        value = recompute_links(tracked, state.beams, data.reach, beam_rows)
        around = Surroundings(data.grid, data.reach, state.beams, state.beam_index)
        rounds = int(settling_rounds * tracked.model.fair)
        return value + settle_stations(tracked, around, rounds, self._annealer.rng)


def with_value(problem: DeliveryInstance, found: Coloured) -> Coloured:
    """The same beams, with their value on this instance."""
    idle = Schedule(work=1, first_temperature=1, last_temperature=1)
    return anneal(Annealer(np.random.default_rng(0), Budget(0)), problem, found, idle)


def beam_value(problem: DeliveryInstance, found: Coloured) -> float:
    """About the traffic that a beam delivers: the unit of temperatures."""
    weight, top_mbps = problem.instance.base_weight, problem.downlink.modcods.rates_mbps[-1]
    served = found.beam_rows != NO_BEAM
    loads = np.minimum(sums_by(found.beam_rows[served], weight[served]), top_mbps).sum()
    if not problem.instance.bonus and found.value > 0:
        loads = found.beam_mbps.sum() if problem.downlink.payload.is_fair else found.value
    mean = loads / max(1, int(in_use(found.beams).sum()))
    return float(mean or min(weight.mean() if len(weight) else 0, top_mbps)) or 1.0


def _link_state(
    problem: DeliveryInstance, model: LinkModel, start: Coloured, spare_power_w: float
) -> LinkState:
    terminals, beam_count = problem.terminals, len(start.beams)
    links = np.zeros(len(terminals), LINK)
    links["x"], links["y"] = terminals.points_deg.T
    links["rain_noise"] = terminals.faded_noise_w - terminals.noise_w
    links["traffic"], links["beam"] = terminals.traffic_mbps, start.beam_rows
    commitments = np.zeros(len(terminals) * (model.fair or problem.spreads_deg.any()), COMMITMENT)
    if len(commitments):
        commitments["mbps"], commitments["count"] = terminals.committed_mbps, terminals.commitments
        commitments["spread"] = problem.spreads_deg
    return LinkState(
        colours=start.colours.copy(),
        links=links,
        commitments=commitments,
        spare_power=np.array([spare_power_w]),
        loads=np.zeros(beam_count, LOAD),
        modcod_traffic=np.zeros((beam_count, len(model.rates))),
        far=np.zeros((len(terminals), problem.colour_count), np.float32),
        changes=np.empty(_CHANGES_PER_STATION * len(terminals), CHANGE),
        change_count=np.zeros(1, np.int64),
        revalued=empty_row_set(beam_count),
        nearby=empty_row_set(beam_count),
        stations=np.zeros(len(terminals) + 1, np.int64),
        by_colour=np.zeros(problem.colour_count),
    )


def _odds_near(instance: Instance, free: Beams, points_deg: Floats) -> Floats:
    """(points,): the odds of a jump to each. A few go far, so that a beam can change region."""
    tree = cKDTree(centres_of(free[in_use(free)]))
    radius_deg = PARAMS.near_jump_diameters * instance.rules.diameters_deg[-1]
    near = np.isfinite(tree.query(points_deg, distance_upper_bound=radius_deg)[0])
    return near + PARAMS.far_jump_odds * max(near.mean(), 1 / len(near))


def _missed_counts(model: LinkModel, state: LinkState) -> Floats:
    """(stations,): the commitments of those without a link in their fade, or on a full beam."""
    beams, commitments = state.links["beam"], state.commitments
    if not model.commitment_value:
        return np.zeros(len(beams))
    missed = (beams == NO_BEAM) | (state.loads["faded_time"][beams] > 1)
    return np.asarray(
        commitments["count"] * (missed | (model.fades["credit"][commitments["fade"]] < 1))
    )


def _jump_targets(
    instance: Instance, tracked: TrackedLinks, station_odds: Floats, rng: np.random.Generator
) -> Beams:
    """Beams near the stations that get no time, or get it last, drawn by their weight.

    Some lie near the missed commitments instead, if there are any.
    """
    model, links = tracked.model, tracked.state.links
    prices = tracked.state.loads["price"][links["beam"]]
    waiting = (links["beam"] == NO_BEAM) | (model.rates[links["modcod"]] <= prices)
    odds: Floats = station_odds * waiting * np.minimum(instance.weight, model.rates[-1])
    if (urgency := station_odds * _missed_counts(model, tracked.state)).any():
        odds = odds + urgency * (PARAMS.missed_jump_odds * odds.sum() or 1) / urgency.sum()
    if not odds.any():
        return NO_BEAMS
    rows = rng.choice(len(odds), _JUMP_TARGETS, p=odds / odds.sum())
    sizes = rng.integers(len(instance.reach_deg), size=_JUMP_TARGETS)
    scatter_deg = _JUMP_SCATTER * instance.reach_deg[sizes, np.newaxis]
    return beam_table(
        instance.points_deg[rows] + scatter_deg * rng.normal(size=(len(rows), 2)), sizes
    )


def warm_up() -> None:
    """Call the kernels, for `jit.ready`."""
    downlink = tiny_downlink()
    rules = downlink.problem
    problem = DeliveryInstance.of(downlink, rules, PARAMS.rough)
    schedule = Schedule(work=1e3, first_temperature=1, last_temperature=1)
    annealer = Annealer(np.random.default_rng(0), Budget())
    anneal(annealer, problem, problem.coloured(rules.pinned), schedule)
