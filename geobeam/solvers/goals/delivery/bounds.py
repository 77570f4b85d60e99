"""An upper bound on delivered traffic: the Lagrangian bound, with each beam's time as its limit.

Interference only lowers rates, so it is left out. A station's rate then depends only on its
distance from its beam's centre, and on that beam's size and power. Required stations and
commitments only forbid layouts, and fairness only ways of sharing time, so they are left out too.
Any bound on covered traffic also holds.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from geobeam.arrays import Floats, Ints
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import (
    BOUND_ROUNDING,
    BOUND_TOLERANCE_DEG,
    CAPACITY_TOLERANCE_MBPS,
    POWER_TOLERANCE,
    RATE_ROUNDING_DB,
)
from geobeam.radio.downlink import Downlink, Terminals
from geobeam.radio.equations import most_eirp_w, needed_ratios
from geobeam.radio.patterns import decibels
from geobeam.radio.power import left_power_w
from geobeam.radio.time_sharing import SHARE_ROUNDING
from geobeam.solvers import jit
from geobeam.solvers.bounds.beam_count import fewest_possible_beams
from geobeam.solvers.bounds.beam_time_kernel import RateTable
from geobeam.solvers.bounds.column_generation import ColumnGeneration
from geobeam.solvers.bounds.lagrangian import Certificate, Pricer, fill_loads
from geobeam.solvers.bounds.tightening import certificate_after, tighten
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import NO_BEAMS, Beams, centres_of
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS, AggregationParams, Params
from geobeam.solvers.core.work import default_work
from geobeam.solvers.goals.areas.cells import cut_into_cells
from geobeam.solvers.goals.delivery.instance import tiny_downlink
from geobeam.solvers.goals.delivery.params import PARAMS
from geobeam.solvers.run.best import Best

BEAM_TIME_BOUND = "Lagrangian bound with beam time"

_RINGS = 256
_LEVEL_DB = 0.004  # each of power, gain and noise is rounded by this, in favour of the link
_LEAST_EFFORT = 0.1  # of a default run; it is all that `evaluate` spends
_LEAST_TIME_SHARE = 0.15  # of the time until a deadline, if that is less


class Rates(NamedTuple):
    """What no link exceeds, in the levels of `RateTable`."""

    rates: Floats
    """(sizes, levels)"""
    ring_levels: Ints
    """(sizes, rings)"""
    noise_levels: Ints
    least_levels: Ints
    most_power_w: float
    free_power_w: float

    def of(
        self, sizes: Ints | int, rings: Ints | int, stations: Ints, powers_w: ArrayLike
    ) -> Floats:
        """The rates of some links, as the kernel finds them. The arguments broadcast together."""
        lifts = np.ceil(decibels(powers_w) / _LEVEL_DB).astype(np.int64)
        levels = lifts + self.ring_levels[sizes, rings] - self.noise_levels[stations]
        rates = self.rates[sizes, levels.clip(0, self.rates.shape[1] - 1)]
        return np.asarray(rates * (levels >= self.least_levels[stations]))

    def highest(self) -> float:
        sizes, stations = (
            np.arange(len(self.rates))[:, np.newaxis],
            np.arange(len(self.noise_levels)),
        )
        return float(self.of(sizes, 0, stations, self.most_power_w).max(initial=0))


class TimePricer(Pricer):
    """Prices beams whose load is limited by their time."""

    def __init__(self, instance: Instance, budget: Budget, rates: Rates) -> None:
        super().__init__(instance, budget, _params(instance, rates).column_generation)
        self._rates = rates
        self.most_power_w, self.free_power_w = rates.most_power_w, rates.free_power_w

    @property
    def limits_loads(self) -> bool:
        return True

    def for_merged(self, merged: Instance, merged_rows: Ints) -> Pricer:
        members, rates = np.zeros(len(merged), np.int64), self._rates
        members[merged_rows] = np.arange(len(merged_rows))
        noise, least = rates.noise_levels[members], rates.least_levels[members]
        return TimePricer(
            merged, self._budget, rates._replace(noise_levels=noise, least_levels=least)
        )

    def loads(self, beams: Beams, station_duals: Floats) -> csr_array:
        """A beam without a power has the most."""
        instance = self.instance
        reached = instance.coverage(beams, BOUND_TOLERANCE_DEG)
        rows, stations = np.repeat(np.arange(len(beams)), np.diff(reached.indptr)), reached.indices
        sizes = beams["size"][rows]
        squares = np.sum((instance.points_deg[stations] - centres_of(beams)[rows]) ** 2, axis=1)
        shares = squares / np.maximum(instance.reach_deg[sizes] + BOUND_TOLERANCE_DEG, 1e-150) ** 2
        rings = np.minimum(shares * _RINGS, _RINGS - 1).astype(np.int64)
        powers_w = np.where(beams["power"] > 0, beams["power"], self.most_power_w)
        rates = self._rates.of(sizes, rings, stations, powers_w[rows])
        times = instance.traffic_mbps[stations] / np.where(rates > 0, rates, np.nan)
        order = np.lexsort((-station_duals[stations] / times, rows))
        reached.indices = stations[order]
        return fill_loads(reached, np.nan_to_num(times[order], nan=np.inf), 1.0)

    def _rate_table(self, size: int, stations: Ints) -> RateTable:
        rates = self._rates
        return RateTable(
            rates=rates.rates[size],
            ring_levels=rates.ring_levels[size],
            noise_levels=rates.noise_levels[stations],
            least_levels=rates.least_levels[stations],
            levels_per_decade=10 / _LEVEL_DB,
        )


def best_links_bound(downlink: Downlink, problem: Problem) -> float:
    """No station gets more than its best links' rates, and no beam more than the top rate."""
    areas_mbps = problem.areas.traffic_mbps.sum() if problem.areas else 0.0
    beams_mbps = problem.beams * min(
        downlink.modcods.rates_mbps[-1], downlink.capacity_mbps + CAPACITY_TOLERANCE_MBPS
    )
    return _with_rounding(min(_most_mbps(downlink, problem).sum() + areas_mbps, beams_mbps))


def _most_mbps(downlink: Downlink, problem: Problem) -> Floats:
    """(stations,): each gets no more than one link's rate, or with fair sharing one per beam."""
    links = problem.beams if downlink.payload.is_fair else 1
    most_mbps = np.minimum(problem.traffic_mbps, links * downlink.best_rates_mbps())
    return most_mbps * problem.fits_capacity


def prove(
    downlink: Downlink, problem: Problem, best: Best, budget: Budget, work: float = 0.0
) -> tuple[Beams, float]:
    """Lower the bound. Returns a sample of the linear program's beams, and the work spent."""
    with best.log.timing(BEAM_TIME_BOUND):
        instance, rates = _relaxation(downlink, problem)
        quick_mbps = min(instance.weight.sum(), problem.beams * rates.highest())
        best.note_bound(BEAM_TIME_BOUND, _with_rounding(quick_mbps))
        if best.settled or not quick_mbps or budget.should_stop or not jit.ready([warm_up], budget):
            return NO_BEAMS, 0.0
        start = best.scored.layout if best.has_layout else Layout.empty()
        columns = instance.first_columns(start)
        master = _master(instance, columns, budget, rates, PARAMS.first_bound_merging)
        certificates = _certificates(master, budget, max(work, _least_work(instance, budget)))
        for certificate in filter(None, certificates):
            best.note_bound(BEAM_TIME_BOUND, _with_rounding(certificate.bound))
            best.report("proving")
            # Where the program itself can deliver all of the bound, it will prove no more.
            if best.settled or master.objective > best.bound_mbps * (
                1 - PARAMS.stalled_bound_share
            ):
                break
        return master.sample(np.random.default_rng(0), DEFAULT_PARAMS.proof), master.work


def _certificates(
    master: ColumnGeneration, budget: Budget, work: float
) -> Iterator[Certificate | None]:
    """Many stations first get a quick one from coarse cells, so that a short run has a bound."""
    rules, rounds = master.instance.rules, PARAMS.rounds_per_certificate
    if master.merged:
        yield certificate_after(master, budget, rounds, work, with_cuts=False)
        if (
            min(work - master.work, budget.affordable_work())
            < PARAMS.finer_bound_factor * master.work
        ):
            return
        master.split_cells()
    yield from tighten(
        master,
        budget,
        rounds=itertools.repeat(rounds),
        work=work - master.work,
        with_cuts=rules.beams_can_clash,
        least_drop=lambda bound_mbps: PARAMS.stalled_bound_share * bound_mbps,
    )


def fewest_beams_bound(
    downlink: Downlink, problem: Problem, target_mbps: float, budget: Budget
) -> int:
    """No fewer beams deliver the target. It is at most the problem's own number."""
    instance, rates = _relaxation(downlink, problem)
    target_mbps /= _with_rounding(1 + BOUND_ROUNDING)
    return fewest_possible_beams(
        instance,
        target_mbps,
        budget,
        PARAMS.beam_count_effort * default_work(len(instance)),
        at_least=math.ceil(target_mbps / (rates.highest() or np.inf)),
        master_of=partial(_master, rates=rates),
    )


def _least_work(instance: Instance, budget: Budget) -> float:
    usual_work = _LEAST_EFFORT * min(budget.effort, 1) * default_work(len(instance))
    return min(usual_work, budget.affordable_work(_LEAST_TIME_SHARE))


def _master(
    instance: Instance,
    start: Beams,
    budget: Budget,
    rates: Rates,
    first_merging: AggregationParams | None = None,
) -> ColumnGeneration:
    pricer, params = TimePricer(instance, budget, rates), _params(instance, rates)
    return ColumnGeneration(instance, start, budget, params, pricer, first_merging)


def _params(instance: Instance, rates: Rates) -> Params:
    return PARAMS.bound_for(len(instance), prices_power=np.isfinite(rates.free_power_w))


def _with_rounding(bound_mbps: float) -> float:
    """A beam may share out very slightly more than all of its time."""
    return float(bound_mbps) * (1 + 2 * SHARE_ROUNDING)


def _relaxation(downlink: Downlink, problem: Problem) -> tuple[Instance, Rates]:
    """The stations and the cells of the areas, and their rates."""
    terminals = replace(downlink.stations, traffic_mbps=_most_mbps(downlink, problem))
    slack_deg = 0.0
    if problem.areas:
        cells = cut_into_cells(problem.areas, PARAMS.bound_cell_deg(problem))
        slack_deg = cells.radius_deg
        terminals = terminals.join(
            downlink.best_area_terminals(cells.centres_deg, cells.traffic_mbps, slack_deg)
        )
    terminals = terminals.take(terminals.traffic_mbps > 0)
    rules = replace(
        problem, capacity_mbps=np.inf, pointing_error_deg=problem.pointing_error_deg - slack_deg
    )
    instance = Instance.of(
        rules,
        terminals.points_deg,
        base_weight=terminals.traffic_mbps,
        traffic_mbps=terminals.traffic_mbps,
        required=np.zeros(len(terminals), np.bool_),
    )
    instance = replace(instance, divisible=downlink.payload.is_fair or bool(problem.areas))
    terminals = terminals.take(instance.source_rows)
    return instance, _rates(downlink, instance, terminals, slack_deg)


def _rates(downlink: Downlink, instance: Instance, terminals: Terminals, slack_deg: float) -> Rates:
    """No traffic is further than `slack_deg` from its terminal."""
    problem, payload, modcods = downlink.problem, downlink.payload, downlink.modcods
    reach_deg = np.maximum(instance.reach_deg + BOUND_TOLERANCE_DEG, 0)[:, np.newaxis]
    inner_deg = np.maximum(reach_deg * np.sqrt(np.arange(_RINGS) / _RINGS) - slack_deg, 0)
    diameters_deg = np.array(problem.diameters_deg)[:, np.newaxis]
    gains = most_eirp_w(payload, 1.0, inner_deg + problem.pointing_error_deg, diameters_deg)
    gains_db = decibels(gains) + RATE_ROUNDING_DB + decibels(1 + POWER_TOLERANCE)

    # Level 0 is the least C/N at which a MODCOD works. If none ever does, all rates are 0.
    needed_db = decibels(needed_ratios(payload, modcods.needed_db[1:]))
    needed_db = needed_db[np.isfinite(needed_db)]
    least_db, top_db = needed_db[[0, -1]] if len(needed_db) else (0.0, 0.0)
    levels_db = least_db + _LEVEL_DB * np.arange(math.ceil((top_db - least_db) / _LEVEL_DB) + 2)
    by_level = modcods.rates_mbps[np.searchsorted(needed_db, levels_db, side="right")]
    fades_db = decibels(terminals.faded_noise_w / terminals.noise_w) * (not payload.is_fair)
    least_levels = np.floor(fades_db / _LEVEL_DB) if len(needed_db) else fades_db + 2**60
    rates = Rates(
        rates=np.tile(by_level, (len(diameters_deg), 1)),
        ring_levels=np.ceil(gains_db / _LEVEL_DB).astype(np.int64),
        noise_levels=np.floor((decibels(terminals.noise_w) + least_db) / _LEVEL_DB).astype(
            np.int64
        ),
        least_levels=least_levels.astype(np.int64),
        most_power_w=float(payload.most_beam_power_w),
        free_power_w=left_power_w(payload, instance.rules.pinned)
        + POWER_TOLERANCE * (payload.total_power_w or 0),
    )
    # Either a beam's time or its capacity makes a valid limit. A capacity is one rate for all.
    most_mbps, stations = (
        downlink.capacity_mbps + CAPACITY_TOLERANCE_MBPS,
        np.arange(len(terminals)),
    )
    for size in range(len(diameters_deg)) if len(terminals) else ():
        if most_mbps < np.median(rates.of(size, _RINGS // 3, stations, rates.most_power_w)):
            rates.rates[size] = most_mbps
    return rates


def warm_up() -> None:
    """Call the pricing kernel with rates, for `jit.ready`."""
    downlink = tiny_downlink()
    instance, rates = _relaxation(downlink, downlink.problem)
    start = instance.table(Layout(instance.points_deg[:1], np.ones(1), np.ones(1, np.int64)))
    _master(instance, start, Budget(), rates).advance(with_cuts=True)
