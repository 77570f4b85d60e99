"""Run the search's annealing kernel on delivered traffic."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints, sums_by
from geobeam.model.evaluator import clashing_pairs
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
from geobeam.solvers.goals.delivery.params import PARAMS
from geobeam.solvers.search.annealing import (
    STAGE_TEMPERATURE,
    STAGE_WORK,
    Annealer,
    Schedule,
    first_state,
    problem_data,
)
from geobeam.solvers.search.annealing_kernel import Totals, anneal_at
from geobeam.solvers.search.candidate import count_clashes
from geobeam.solvers.search.link_kernel import (
    CHANGE,
    LINK,
    LOAD,
    LinkModel,
    LinkState,
    TrackedLinks,
    recompute_links,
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
) -> Coloured:
    """The layout in which annealing ends, less any free beam that still clashes.

    Beams may jump to the `promising` ones, and to stations that get no time.
    """
    instance = problem.instance
    if not len(instance) or not len(start.beams):
        return replace(start, value=0.0, beam_values=np.zeros(len(start.beams)))
    order = np.arange(len(start.beams))
    # A layout that is only being coloured may break the reflector rule.
    fixed = instance.pin_count == len(order) and instance.rules.pinned.reflectors.all()
    data, model = problem_data(instance, start.beams, NO_BEAMS), problem.link_model(len(order))
    station_odds = np.ones(len(instance))
    if window:  # the kernel takes the first beams for pins
        held = np.setdiff1d(order, np.r_[window.free, window.ring])
        order = np.r_[held, window.ring, window.free]
        data = data._replace(
            pin_count=len(order) - len(window.free),
            first_drawn=len(held),
            fixed_reflector=data.fixed_reflector[order] | np.isin(order, held),
        )
        start, model = (
            start.take(order),
            model._replace(allowed_colours=model.allowed_colours[order]),
        )
        station_odds = _odds_near(instance, start.beams[data.pin_count :], instance.points_deg)
        if len(promising):
            odds = _odds_near(instance, start.beams[data.pin_count :], centres_of(promising))
            promising = promising[
                annealer.rng.choice(len(odds), _JUMP_TARGETS, p=odds / odds.sum())
            ]
    tracked = TrackedLinks(model, _link_state(problem, model, start))
    search_deg = max(instance.interaction_deg, model.search_radius + instance.reach_deg[-1])
    state, links = first_state(instance, data, start.beams, search_deg), tracked.state.links
    links["beam"] = start.beam_rows

    def recompute() -> float:
        return recompute_links(tracked, state.beams, data.reach, links["beam"].astype(np.int64))

    totals = Totals(0.0, count_clashes(instance, start.beams), -np.inf)
    recomputing_work = problem.recomputing_work(len(start.beams))
    since_recomputing, unit = np.inf, beam_value(problem, start)
    stages = annealer.stages(instance, schedule)
    for stage in (stages[number] for number in annealer.budget.pace(len(stages))):
        if PARAMS.recomputing_work_share * since_recomputing >= recomputing_work:
            totals, since_recomputing = totals._replace(value=recompute()), 0.0
            targets = _jump_targets(instance, tracked, station_odds, annealer.rng)
            data = data._replace(promising=np.concatenate([targets, promising]))
        # Shifts whose effect is far below the temperature would only waste time.
        least_shift = PARAMS.least_shift_per_temperature * stage[STAGE_TEMPERATURE] / unit
        data = data._replace(shift_log_range=-math.log(np.clip(least_shift, *PARAMS.least_shifts)))
        totals = anneal_at(data, state, totals, None, tracked, annealer.rng, stage[np.newaxis])
        since_recomputing += stage[STAGE_WORK]
    rows = np.flatnonzero(in_use(state.beams))
    clashing = clashing_pairs(instance.rules, instance.layout(state.beams), SEARCH_TOLERANCE_DEG)
    later = rows[clashing[:, 1]]
    state.beams["size"][later[later >= data.pin_count]] = UNUSED
    value = recompute()
    if np.any(later < data.pin_count) and not fixed:
        value = -np.inf
    beam_rows, values = links["beam"].astype(np.int64), tracked.state.loads["value"]
    found = Coloured(state.beams, tracked.state.colours, beam_rows, value, values)
    return found.take(np.argsort(order))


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
        loads = found.value
    mean = loads / max(1, int(in_use(found.beams).sum()))
    return float(mean or min(weight.mean() if len(weight) else 0, top_mbps)) or 1.0


def _link_state(problem: DeliveryInstance, model: LinkModel, start: Coloured) -> LinkState:
    terminals, beam_count = problem.terminals, len(start.beams)
    links = np.zeros(len(terminals), LINK)
    links["x"], links["y"] = terminals.points_deg.T
    links["rain_noise"] = terminals.faded_noise_w - terminals.noise_w
    links["traffic"] = terminals.traffic_mbps
    return LinkState(
        colours=start.colours.copy(),
        links=links,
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


def _jump_targets(
    instance: Instance, tracked: TrackedLinks, station_odds: Floats, rng: np.random.Generator
) -> Beams:
    """Beams near the stations that get no time, or get it last, drawn by their weight."""
    model, links = tracked.model, tracked.state.links
    prices = tracked.state.loads["price"][links["beam"]]
    waiting = (links["beam"] == NO_BEAM) | (model.rates[links["modcod"]] <= prices)
    odds: Floats = station_odds * waiting * np.minimum(instance.weight, model.rates[-1])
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
