"""Give a finished layout the colours and the assignment that deliver the most."""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Bools, Ints
from geobeam.model.layout import Layout
from geobeam.radio.downlink import Downlink
from geobeam.radio.offered_links import OfferedLinks
from geobeam.radio.time_sharing import TimeSharing
from geobeam.solvers import jit
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.work import WORK
from geobeam.solvers.delivery import annealing
from geobeam.solvers.delivery.assignment import best_sharing
from geobeam.solvers.delivery.instance import Coloured, DeliveryInstance
from geobeam.solvers.delivery.params import PARAMS
from geobeam.solvers.search.annealing import Annealer, Schedule

COLOURING = "colouring"

_ROUGH_WORK_SHARE = 0.75
_SEARCH_TIME_SHARE = 0.5  # of the time until a deadline; the exact links need the rest
_REHEATING = 1 / 8  # of the first temperature, on the finer instance


def serve_layout(
    downlink: Downlink,
    layout: Layout,
    assignment: Ints | None,
    budget: Budget,
    *,
    seed: int = 0,
    keep_covered: Bools | None = None,
) -> TimeSharing:
    """The best sharing found for these beams. Bands and polarizations that they state are kept.

    `assignment` is a proposal. `keep_covered` is as for `best_sharing`.
    """
    sizes_deg = tuple(np.unique(layout.diameters_deg).tolist()) or downlink.problem.diameters_deg
    fixed = replace(layout, reflectors=np.maximum(layout.reflectors, 1))
    rules = replace(
        downlink.problem, pinned=fixed, beams=max(1, len(layout)), diameters_deg=sizes_deg
    )
    rough = DeliveryInstance.of(downlink, rules, PARAMS.rough)
    problem, found = rough, rough.coloured(layout, assignment)
    if len(layout) and not budget.should_stop and jit.ready([annealing.warm_up], budget):
        work = min(
            colouring_work(len(layout)), _SEARCH_TIME_SHARE * WORK.per_second * budget.remaining_s
        )
        annealer = Annealer(np.random.default_rng(seed), budget)
        found = recolour(annealer, rough, found, _ROUGH_WORK_SHARE * work)
        problem = DeliveryInstance.of(downlink, rules, PARAMS.fine)
        found = problem.coloured(rough.layout(found), rough.assignment(found))
        found = recolour(annealer, problem, found, (1 - _ROUGH_WORK_SHARE) * work, _REHEATING)
    chosen = problem.layout(found)
    offered = OfferedLinks.of(
        downlink, replace(layout, bands=chosen.bands, polarizations=chosen.polarizations)
    )
    proposals = [problem.assignment(found), assignment]
    return best_sharing(offered, proposals, budget, keep_covered=keep_covered)


def colouring_work(beam_count: int) -> float:
    work = PARAMS.colouring_work_per_beam * beam_count
    return float(np.clip(work, PARAMS.min_colouring_work, PARAMS.max_colouring_work))


def recolour(
    annealer: Annealer, pinned: DeliveryInstance, start: Coloured, work: float, heat: float = 1.0
) -> Coloured:
    """Anneal the colours and the assignment of an instance whose beams are all pinned."""
    start = annealing.scored(pinned, start)
    unit = annealing.beam_value(pinned, start)
    first, last = PARAMS.colouring_temperatures
    schedule = Schedule(
        work=work, first_temperature=heat * first * unit, last_temperature=last * unit
    )
    return max(start, annealing.anneal(annealer, pinned, start, schedule), key=lambda c: c.value)
