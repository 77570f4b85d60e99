"""The regular lattice that delivers the most: the baseline that an engineer would draw."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.radio.equations import eirp_w, sinr_db
from geobeam.radio.patterns import from_decibels
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.delivery.annealing import with_value
from geobeam.solvers.goals.delivery.instance import DeliveryInstance, Instances
from geobeam.solvers.goals.delivery.params import PARAMS
from geobeam.solvers.goals.stations.lattices import StationLattices
from geobeam.solvers.lattice.layers import best_layer, has_layers
from geobeam.solvers.scoring.scorer import Scored
from geobeam.solvers.solution import Start

_TYPICAL_ROLL_OFF_DB = 1.5
_TYPICAL_C_OVER_I_DB = 13.0
_MOST_DIAMETERS = 4
_LEAST_REACH_SHARE = 0.25


def best_lattice(instances: Instances, budget: Budget, seed: int) -> tuple[Start, float]:
    """A lattice without colours, and about what it delivers.

    Lattices are ranked as if each beam had a capacity, and then valued by their links.
    """
    problems, fine = list(_with_capacities(instances.rough)), instances.fine
    layered = has_layers(fine.instance.rules) and len(problems) > 1
    drawing = budget.part(effort=PARAMS.lattice_effort / (len(problems) + layered))
    singles = [StationLattices(problem, drawing, seed=seed).best for problem in problems]
    layouts = [found.layout for found in itertools.chain(*singles)]
    if layered:
        layouts += _spots_over_a_layer(problems, singles[0][0], drawing, seed)
    lattices = (with_value(fine, fine.coloured(layout)) for layout in layouts)
    best = max(lattices, key=lambda found: found.value)
    return Start(fine.instance.layout(best.beams), fine.assignment(best)), fine.delivered_mbps(best)


def _spots_over_a_layer(
    problems: list[Problem], narrow: Scored, budget: Budget, seed: int
) -> Iterator[Layout]:
    """The narrowest lattice's busiest beams, and a wider lattice for all that they leave."""
    spots, rng = problems[0], np.random.default_rng(seed)
    pins, free = np.split(np.arange(len(narrow.layout)), [len(spots.pinned)])
    busiest = free[np.argsort(-narrow.beam_mbps[free], kind="stable")]
    for share, wider in itertools.product(PARAMS.spot_shares, problems[1:]):
        kept = narrow.layout.take(np.r_[pins, busiest[: round(share * len(free))]])
        layer = replace(wider, pinned=kept.take(pins), beams=wider.beams - len(kept) + len(pins))
        if layer.beams > len(pins) and not budget.should_stop:
            waiting = measure_coverage(spots, kept).assignment == 0
            yield kept.join(best_layer(layer, waiting, rng, budget, work=0))


def _with_capacities(rough: DeliveryInstance) -> Iterator[Problem]:
    """For some diameters, a coverage problem whose capacity is what such a beam might deliver.

    The narrowest comes first. Committed stations count as required.
    """
    downlink, terminals, payload = rough.downlink, rough.terminals, rough.downlink.payload
    problem = replace(rough.instance.as_problem(), areas=None)
    problem = replace(problem, required=problem.required | (terminals.commitments > 0))
    power_w = min(payload.beam_power_w, (payload.total_power_w or np.inf) / problem.beams)
    usable = [d for d in problem.diameters_deg if d / 2 > problem.pointing_error_deg]
    for row in np.unique(np.linspace(0, len(usable) - 1, _MOST_DIAMETERS).round().astype(int)):
        carrier_w = eirp_w(payload, power_w, 0.0, usable[row]) * from_decibels(
            -_TYPICAL_ROLL_OFF_DB
        )
        interference_w = carrier_w * from_decibels(-_TYPICAL_C_OVER_I_DB)
        typical_db = sinr_db(carrier_w, np.median(terminals.noise_w), interference_w)
        rate_mbps = max(
            float(downlink.modcods.rate_mbps(typical_db)), downlink.modcods.rates_mbps[1]
        )
        capacity_mbps = min(rate_mbps, downlink.capacity_mbps)
        # Pinned beams keep their diameters on offer, and the lattice may then choose those too.
        offered_deg = tuple(sorted({usable[row], *problem.pinned.diameters_deg.tolist()}))
        yield replace(
            problem,
            diameters_deg=offered_deg,
            capacity_mbps=capacity_mbps,
            pointing_error_deg=usable[row] / 2 - _linked_reach_deg(rough, usable[row]),
            traffic_mbps=np.minimum(problem.traffic_mbps, capacity_mbps),
        )


def _linked_reach_deg(rough: DeliveryInstance, diameter_deg: float) -> float:
    """How far from its centre a beam can link to a typical terminal, within its reach."""
    downlink, error_deg = rough.downlink, rough.instance.rules.pointing_error_deg
    reaches_deg = (diameter_deg / 2 - error_deg) * np.linspace(_LEAST_REACH_SHARE, 1, 16)
    carriers_w = eirp_w(
        downlink.payload, downlink.payload.most_beam_power_w, reaches_deg + error_deg, diameter_deg
    )
    faded_db = sinr_db(carriers_w, np.median(rough.terminals.faded_noise_w))
    return float(reaches_deg[downlink.modcods.modcod_at(faded_db) > 0].max(initial=reaches_deg[0]))
