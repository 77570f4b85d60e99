"""An upper bound on delivered traffic: the Lagrangian bound, with each beam's time as its limit.

Interference only lowers rates, so it is left out. A station's rate then depends only on its
distance from its beam's centre and on that beam's size. Required stations only forbid layouts, so
they are left out too. Any bound on covered traffic also holds.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from geobeam.arrays import Floats, Ints
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import (
    BOUND_ROUNDING,
    BOUND_TOLERANCE_DEG,
    RATE_ROUNDING_DB,
)
from geobeam.radio.downlink import Downlink, Terminals
from geobeam.radio.equations import most_eirp_w, usable_rate_mbps
from geobeam.radio.patterns import decibels, from_decibels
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
from geobeam.solvers.core.params import DEFAULT_PARAMS, AggregationParams
from geobeam.solvers.core.work import default_work
from geobeam.solvers.goals.areas.cells import cut_into_cells
from geobeam.solvers.goals.delivery.instance import tiny_downlink
from geobeam.solvers.goals.delivery.params import PARAMS
from geobeam.solvers.run.best import Best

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


def best_links_bound(downlink: Downlink, problem: Problem) -> float:
    """No station gets more than its best link's rate, and no beam more than the top rate."""
    stations_mbps = np.minimum(problem.traffic_mbps, downlink.best_rates_mbps())
    areas_mbps = problem.areas.traffic_mbps.sum() if problem.areas else 0.0
    beams_mbps = problem.beams * downlink.modcods.rates_mbps[-1]
    return _with_rounding(min(stations_mbps @ problem.fits_capacity + areas_mbps, beams_mbps))


def prove(
    downlink: Downlink, problem: Problem, best: Best, budget: Budget, work: float = 0.0
) -> Beams:
    """Lower the bound. Returns a sample of the beams that the linear program uses."""
    with best.log.timing(BEAM_TIME_BOUND):
        instance, rates, classes = _relaxation(downlink, problem)
        quick_mbps = min(instance.weight.sum(), problem.beams * rates.max(initial=0))
        best.note_bound(BEAM_TIME_BOUND, _with_rounding(quick_mbps))
        if best.settled or not quick_mbps or budget.should_stop or not jit.ready([warm_up], budget):
            return NO_BEAMS
        start = best.scored.layout if best.has_layout else Layout.empty()
        columns = instance.first_columns(start)
        master = _master(instance, columns, budget, rates, classes, PARAMS.first_bound_merging)
        certificates = _certificates(master, budget, max(work, _least_work(instance, budget)))
        for certificate in filter(None, certificates):
            best.note_bound(BEAM_TIME_BOUND, _with_rounding(certificate.bound))
            best.report("proving")
            if best.settled:
                break
        return master.sample(np.random.default_rng(0), DEFAULT_PARAMS.proof)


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
        with_cuts=rules.kappa > 0 and rules.reflectors < rules.beams,
        least_drop=lambda bound_mbps: PARAMS.stalled_bound_share * bound_mbps,
    )


def fewest_beams_bound(
    downlink: Downlink, problem: Problem, target_mbps: float, budget: Budget
) -> int:
    """No fewer beams deliver the target. It is at most the problem's own number."""
    instance, rates, classes = _relaxation(downlink, problem)
    target_mbps /= _with_rounding(1 + BOUND_ROUNDING)
    return fewest_possible_beams(
        instance,
        target_mbps,
        budget,
        PARAMS.beam_count_effort * default_work(len(instance)),
        at_least=math.ceil(target_mbps / (rates.max(initial=0) or np.inf)),
        master_of=partial(_master, rates=rates, classes=classes),
    )


def _least_work(instance: Instance, budget: Budget) -> float:
    usual_work = _LEAST_EFFORT * min(budget.effort, 1) * default_work(len(instance))
    return min(usual_work, budget.affordable_work(_LEAST_TIME_SHARE))


def _master(
    instance: Instance,
    start: Beams,
    budget: Budget,
    rates: Floats,
    classes: Ints,
    first_merging: AggregationParams | None = None,
) -> ColumnGeneration:
    pricer, params = TimePricer(instance, budget, rates, classes), PARAMS.bound_for(len(instance))
    return ColumnGeneration(instance, start, budget, params, pricer, first_merging)


def _with_rounding(bound_mbps: float) -> float:
    """A beam may share out very slightly more than all of its time."""
    return float(bound_mbps) * (1 + SHARE_ROUNDING)


def _relaxation(downlink: Downlink, problem: Problem) -> tuple[Instance, Floats, Ints]:
    """The stations and the cells of the areas, and their `_rate_tables`."""
    stations = downlink.stations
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
    terminals = terminals.take(instance.source_rows)
    return instance, *_rate_tables(downlink, instance, terminals, slack_deg)


def _rate_tables(
    downlink: Downlink, instance: Instance, terminals: Terminals, slack_deg: float
) -> tuple[Floats, Ints]:
    """(sizes, classes, rings): rates that no link exceeds; and each terminal's class of noise.

    No traffic is further than `slack_deg` from its terminal.
    """
    noise_dbw, step_db = decibels([terminals.noise_w, terminals.faded_noise_w]), _FINEST_CLASS_DB
    while True:
        keys = np.floor(noise_dbw / step_db).T @ np.array([1, 1j])
        distinct, classes = np.unique(keys, return_inverse=True)
        if len(distinct) * len(instance.reach_deg) <= 2 * _MOST_CLASSES:
            break
        step_db *= 2

    problem, payload = downlink.problem, downlink.payload
    reach_deg = np.maximum(instance.reach_deg + BOUND_TOLERANCE_DEG, 0)[:, np.newaxis]
    inner_deg = np.maximum(reach_deg * np.sqrt(np.arange(_RINGS) / _RINGS) - slack_deg, 0)
    diameters_deg = np.array(problem.diameters_deg)[:, np.newaxis]
    carriers_w = most_eirp_w(payload, inner_deg + problem.pointing_error_deg, diameters_deg)
    carriers_w = carriers_w[:, np.newaxis] * from_decibels(RATE_ROUNDING_DB)
    least_noises_w = from_decibels(step_db * np.array([distinct.real, distinct.imag]))
    rates = usable_rate_mbps(payload, carriers_w, *least_noises_w[:, :, np.newaxis])
    # Either a beam's time or its capacity makes a valid limit. A capacity is one rate for all.
    for of_size in rates if len(classes) else ():
        if problem.max_load_mbps < np.median(of_size[classes, _RINGS // 3]):
            of_size[of_size > 0] = problem.max_load_mbps
    return rates, classes.astype(np.int64)


def warm_up() -> None:
    """Call the pricing kernel with rates, for `jit.ready`."""
    downlink = tiny_downlink()
    instance, rates, classes = _relaxation(downlink, downlink.problem)
    start = instance.table(Layout(instance.points_deg[:1], np.ones(1), np.ones(1, np.int64)))
    _master(instance, start, Budget(), rates, classes).advance(with_cuts=True)
