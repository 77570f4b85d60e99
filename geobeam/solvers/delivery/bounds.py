"""An upper bound on delivered traffic: the Lagrangian bound, with each beam's time as its limit.

Interference only lowers rates, so it is left out. A station's rate then depends only on its
distance from its beam's centre and on that beam's size. Required stations only forbid layouts, so
they are left out too. Any bound on covered traffic also holds.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geobeam.arrays import Floats, Ints
from geobeam.model.layout import Layout
from geobeam.model.tolerances import (
    BOUND_ROUNDING,
    BOUND_TOLERANCE_DEG,
    OPTIMAL_GAP,
    RATE_ROUNDING_DB,
)
from geobeam.radio.downlink import Downlink, Terminals
from geobeam.radio.patterns import decibels
from geobeam.radio.time_sharing import SHARE_ROUNDING
from geobeam.solvers import jit
from geobeam.solvers.areas.cells import cut_into_cells
from geobeam.solvers.bounds.beam_time_kernel import RateTable
from geobeam.solvers.bounds.column_generation import ColumnGeneration
from geobeam.solvers.bounds.lagrangian import Certificate, Pricer, fill_loads
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.beams import NO_BEAMS, Beams, centres_of
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.work import WORK, default_work
from geobeam.solvers.delivery.instance import tiny_downlink
from geobeam.solvers.delivery.params import PARAMS

BEAM_TIME_BOUND = "Lagrangian bound with beam time"

_RINGS = 256
_MOST_CLASSES = 1500
_FINEST_CLASS_DB = 0.01
_LEAST_EFFORT = 0.1  # of a default run; it is all that `evaluate` spends
_LEAST_TIME_SHARE = 0.15  # of the time until a deadline, if that is less


class TimePricer(Pricer):
    """Prices beams whose load is limited by their time."""

    def __init__(self, instance: Instance, budget: Budget, rates: Floats, classes: Ints) -> None:
        """`rates` is (sizes, classes, rings), and `classes` has one entry per station."""
        super().__init__(instance, budget, PARAMS.bound_for(len(instance)).column_generation)
        self._rates, self._classes = rates, classes

    @property
    def limits_loads(self) -> bool:
        return True

    def for_merged(self, merged: Instance, merged_rows: Ints) -> Pricer:
        classes = np.zeros(len(merged), np.int64)
        classes[merged_rows] = self._classes
        return TimePricer(merged, self._budget, self._rates, classes)

    def loads(self, beams: Beams, station_duals: Floats) -> csr_array:
        instance = self.instance
        reached = instance.coverage(beams, BOUND_TOLERANCE_DEG)
        rows, stations = np.repeat(np.arange(len(beams)), np.diff(reached.indptr)), reached.indices
        sizes = beams["size"][rows]
        squares = np.sum((instance.points_deg[stations] - centres_of(beams)[rows]) ** 2, axis=1)
        shares = squares / np.maximum(instance.reach_deg[sizes] + BOUND_TOLERANCE_DEG, 1e-150) ** 2
        rings = np.minimum(shares * _RINGS, _RINGS - 1).astype(np.int64)
        rates = self._rates[sizes, self._classes[stations], rings]
        times = instance.traffic_mbps[stations] / np.where(rates > 0, rates, np.nan)
        order = np.lexsort((-station_duals[stations] / times, rows))
        reached.indices = stations[order]
        return fill_loads(reached, np.nan_to_num(times[order], nan=np.inf), 1.0)

    def _rate_table(self, size: int, stations: Ints) -> RateTable:
        return RateTable(np.ascontiguousarray(self._rates[size]), self._classes[stations])


class Proof(NamedTuple):
    bound_mbps: float
    """No layout delivers more."""
    promising: Beams = NO_BEAMS
    """A sample of the beams that the linear program uses."""
    certificate: Certificate | None = None
    placed_beams: int = 0
    """The number of beams that the certificate is for."""

    def fewest_beams(self, target_mbps: float) -> int:
        """No fewer deliver the target. Each beam less takes its dual off the bound."""
        if not self.certificate or not 0 < self.certificate.duals.beam < np.inf:
            return 0
        spare_mbps = self.certificate.bound - target_mbps / _with_rounding(1 + BOUND_ROUNDING)
        return self.placed_beams + min(math.ceil(-spare_mbps / self.certificate.duals.beam), 1)


def prove(
    downlink: Downlink,
    budget: Budget,
    start: Layout,
    *,
    work: float = 0.0,
    enough_mbps: float = 0.0,
    on_bound: Callable[[float], None] | None = None,
) -> Proof:
    """`start` gives the first columns. It ends early at `enough_mbps`, which a layout delivers."""
    problem = downlink.problem
    instance, terminals, slack_deg = _relaxation(downlink)
    rates, classes = _rate_tables(downlink, instance, terminals, slack_deg)
    bound_mbps = _with_rounding(min(instance.weight.sum(), problem.beams * rates.max(initial=0)))
    enough_mbps *= 1 + OPTIMAL_GAP / 2
    if bound_mbps <= max(enough_mbps, 0) or budget.should_stop or not jit.ready([warm_up], budget):
        return Proof(bound_mbps)

    affordable = _LEAST_TIME_SHARE * budget.remaining_s * WORK.per_second
    work = max(work, min(_LEAST_EFFORT * default_work(len(instance)), affordable))
    pricer, params = TimePricer(instance, budget, rates, classes), PARAMS.bound_for(len(instance))
    offered = np.isin(start.diameters_deg, problem.diameters_deg)
    first_beams = instance.table(problem.pinned.join(start.take(offered)))
    master = ColumnGeneration(instance, first_beams, budget, params, pricer)
    beams_can_clash = problem.kappa > 0 and problem.reflectors < problem.beams
    certifying_work, history, best = 0.0, [np.inf, np.inf], None
    while not budget.should_stop:
        for _ in range(PARAMS.rounds_per_certificate):
            master.advance(with_cuts=beams_can_clash)
            if master.work + certifying_work > work or budget.should_stop:
                break
        before = master.work
        certificate = master.certify()
        best = certificate if _with_rounding(certificate.bound) < history[-1] else best
        history.append(min(history[-1], _with_rounding(certificate.bound)))
        certifying_work, bound_mbps = master.work - before, min(bound_mbps, history[-1])
        if on_bound:
            on_bound(bound_mbps)
        stalled = history[-3] - history[-1] < PARAMS.stalled_bound_share * history[-1]
        if stalled or master.work + certifying_work > work or bound_mbps <= enough_mbps:
            break
    promising = master.sample(np.random.default_rng(0), params.proof)
    return Proof(bound_mbps, promising, best, instance.pin_count + instance.free_beam_count)


def _with_rounding(bound_mbps: float) -> float:
    """A beam may share out very slightly more than all of its time."""
    return float(bound_mbps) * (1 + SHARE_ROUNDING)


def _relaxation(downlink: Downlink) -> tuple[Instance, Terminals, float]:
    """The stations and the cells of the areas, and how far any traffic is from its cell's point."""
    problem, stations = downlink.problem, downlink.stations
    # One beam serves a station, so it gets no more than one link's rate.
    most_mbps = (
        np.minimum(stations.traffic_mbps, downlink.best_rates_mbps()) * problem.fits_capacity
    )
    terminals, slack_deg = replace(stations, traffic_mbps=most_mbps), 0.0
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
    return instance, terminals.take(instance.source_rows), slack_deg


def _rate_tables(
    downlink: Downlink, instance: Instance, terminals: Terminals, slack_deg: float
) -> tuple[Floats, Ints]:
    """(sizes, classes, rings): rates that no link exceeds; and each terminal's class of noise."""
    noise_dbw, step_db = decibels([terminals.noise_w, terminals.faded_noise_w]), _FINEST_CLASS_DB
    while True:
        keys = np.floor(noise_dbw / step_db).T @ np.array([1, 1j])
        distinct, classes = np.unique(keys, return_inverse=True)
        if len(distinct) * len(instance.reach_deg) <= 2 * _MOST_CLASSES:
            break
        step_db *= 2

    problem, modcods = downlink.problem, downlink.modcods
    reach_deg = np.maximum(instance.reach_deg + BOUND_TOLERANCE_DEG, 0)[:, np.newaxis]
    inner_deg = np.maximum(reach_deg * np.sqrt(np.arange(_RINGS) / _RINGS) - slack_deg, 0)
    gains = downlink.pattern.most_gain_beyond(
        inner_deg + problem.pointing_error_deg, np.array(problem.diameters_deg)[:, np.newaxis]
    )
    eirp_dbw = decibels(downlink.payload.beam_power_w * gains)[:, np.newaxis] + RATE_ROUNDING_DB
    clear_db, faded_db = (
        eirp_dbw - step_db * levels[:, np.newaxis] for levels in (distinct.real, distinct.imag)
    )
    rates = modcods.rate_mbps(clear_db) * (modcods.modcod_at(faded_db) > 0)
    # Either a beam's time or its capacity makes a valid limit. A capacity is one rate for all.
    for of_size in rates if len(classes) else ():
        if problem.max_load_mbps < np.median(of_size[classes, _RINGS // 3]):
            of_size[of_size > 0] = problem.max_load_mbps
    return rates, classes.astype(np.int64)


def warm_up() -> None:
    """Call the pricing kernel with rates, for `jit.ready`."""
    downlink, budget = tiny_downlink(), Budget()
    instance, terminals, slack_deg = _relaxation(downlink)
    pricer = TimePricer(instance, budget, *_rate_tables(downlink, instance, terminals, slack_deg))
    start = instance.table(Layout(instance.points_deg[:1], np.ones(1), np.ones(1, np.int64)))
    ColumnGeneration(instance, start, budget, pricer=pricer).advance(with_cuts=True)
