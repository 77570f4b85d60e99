"""From a lattice to a layout: which of its sites get a beam, and on which reflector."""

import heapq
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from geobeam.arrays import Bools, Floats, Ints
from geobeam.model.evaluator import clashing_pairs, measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem, required_bonus
from geobeam.model.tolerances import SEARCH_TOLERANCE_DEG
from geobeam.solvers.core.grid_index import distinct_cells, incidence, index_points
from geobeam.solvers.lattice.patterns import Lattice


class Reflectors(NamedTuple):
    """Reflector numbers for a lattice around the pinned beams."""

    of_pins: Ints
    of_sites: Ints
    """0 where a site has none, or a pinned beam is in its way."""


def lattice_reflectors(problem: Problem, lattice: Lattice, sites: Ints) -> Reflectors:
    """Give each class of sites the reflector on which the pinned beams are least in its way.

    A pinned beam without a reflector takes that of its nearest site. If that fails, because the
    site has none that suits it or pinned beams then clash, no site gets one.
    """
    pattern, pins = lattice.pattern, problem.pinned
    numbers = problem.reflectors_for(lattice.diameter_deg)
    if not len(pins):
        classes = np.minimum(pattern.classes(sites), len(numbers))
        return Reflectors(pins.reflectors, np.append(numbers, 0)[classes])
    undecided = pins.reflectors == 0
    pin_sites = np.round(lattice.coordinates(pins.centres_deg[undecided])).astype(np.int64)
    all_sites = np.vstack([sites, pin_sites])
    classes = pattern.classes(all_sites)
    needed_deg = problem.separation_deg(pins.diameters_deg, lattice.diameter_deg)
    pairs = cKDTree(lattice.centres_deg(all_sites)).sparse_distance_matrix(
        cKDTree(pins.centres_deg), needed_deg.max(), output_type="ndarray"
    )
    pairs = pairs[pairs["v"] < needed_deg[pairs["j"]] - SEARCH_TOLERANCE_DEG]
    close_sites, close_pins, apart_deg = pairs["i"], pairs["j"], pairs["v"]

    # A blocked site costs its distance from the pinned beam, since one right under it is no loss.
    blocked = np.zeros((pattern.class_count, 1 + problem.reflectors))  # by reflector number
    np.add.at(blocked, (classes[close_sites], pins.reflectors[close_pins]), apart_deg)
    from scipy.optimize import linear_sum_assignment  # slow to import, and only pins need it

    chosen_classes, chosen = linear_sum_assignment(blocked[:, numbers])
    by_class = np.zeros(pattern.class_count, np.int64)
    by_class[chosen_classes] = numbers[chosen]

    of_sites, of_pins = by_class[classes], pins.reflectors.copy()
    of_pins[undecided] = of_sites[len(sites) :]
    of_sites[close_sites[of_sites[close_sites] == of_pins[close_pins]]] = 0
    placed = replace(pins, reflectors=of_pins)
    if undecided.any() and (
        not of_pins.all()
        or problem.on_wrong_reflector(placed).any()
        or len(clashing_pairs(problem, placed))
    ):
        of_sites[:] = 0
    return Reflectors(of_pins, of_sites[: len(sites)])


def station_weights(problem: Problem) -> Floats:
    """(stations,): the traffic, with a bonus that puts each required station before all of it."""
    traffic_mbps = problem.traffic_mbps * problem.fits_capacity
    return traffic_mbps + problem.required * required_bonus(traffic_mbps.sum())


def spare_mbps(problem: Problem, target_mbps: float) -> float:
    """How much of the traffic that beams can carry a target allows to be left out."""
    return float(problem.traffic_mbps[problem.fits_capacity].sum() - target_mbps)


def plain_layout(problem: Problem, lattice: Lattice, target_mbps: float | None = None) -> Layout:
    """The pinned beams and the lattice's most useful ones; for a target, as few as it takes."""
    reach_deg = problem.reach_deg(np.array(lattice.diameter_deg)) + SEARCH_TOLERANCE_DEG
    offered = beams_near(problem, lattice, problem.points_deg, float(reach_deg))
    return offered.take(most_useful_rows(problem, offered, target_mbps=target_mbps))


def most_useful_rows(
    problem: Problem,
    layout: Layout,
    assignment: Ints | None = None,
    *,
    target_mbps: float | None = None,
) -> Ints:
    """The rows to keep of a layout: no more than the problem allows, or than a target takes."""
    kept = most_useful_beams(
        _held_stations(problem, layout, assignment),
        station_weights(problem),
        pins=len(problem.pinned),
        most_beams=problem.beams,
        spare_weight=0.0 if target_mbps is None else spare_mbps(problem, target_mbps),
    )
    return np.flatnonzero(kept)


def _held_stations(problem: Problem, layout: Layout, proposed: Ints | None) -> csr_array:
    """(beams, stations): 1 where a beam reaches a station or, with a capacity, carries it."""
    if problem.capacitated:
        assignment = measure_coverage(problem, layout, proposed).assignment
        stations = np.flatnonzero(assignment)
        places = assignment[stations] - 1, stations
        return csr_array((np.ones(len(stations)), places), (len(layout), len(assignment)))
    grid, order = index_points(problem.points_deg, problem.diameters_deg[-1] / 2)
    reach_deg = problem.reach_deg(layout.diameters_deg) + SEARCH_TOLERANCE_DEG
    held = incidence(grid, layout.centres_deg, reach_deg)
    return csr_array((held.data, order[held.indices], held.indptr), held.shape)


def beams_near(problem: Problem, lattice: Lattice, points_deg: Floats, within_deg: float) -> Layout:
    """The pinned beams, then a beam on each usable site within this distance of a point."""
    coordinates = lattice.coordinates(points_deg)
    corners = np.floor(coordinates)[:, np.newaxis] + [(0, 0), (1, 0), (0, 1), (1, 1)]
    apart_deg = np.linalg.norm((corners - coordinates[:, np.newaxis]) @ lattice.basis_deg, axis=2)
    sites = distinct_cells(corners[apart_deg <= within_deg])[0].astype(np.int64)
    of_pins, of_sites = lattice_reflectors(problem, lattice, sites)
    diameters_deg = np.full(len(sites), lattice.diameter_deg)
    beams = Layout(lattice.centres_deg(sites), diameters_deg, of_sites)
    return replace(problem.pinned, reflectors=of_pins).join(beams.take(of_sites > 0))


def most_useful_beams(
    holds: csr_array, weights: Floats, *, pins: int, most_beams: int, spare_weight: float = 0.0
) -> Bools:
    """(beams,): which to keep, after dropping again and again the one that is missed least.

    `holds` is (beams, items), with 1 where a beam holds an item, and the first `pins` beams stay.
    Beams go until `most_beams` are left, and then while the weight left out is at most
    `spare_weight`.
    """
    kept, holders = np.ones(holds.shape[0], np.bool_), holds.sum(axis=0)
    items_of = np.split(holds.indices, holds.indptr[1:-1])
    spare_weight = max(spare_weight - weights[holders == 0].sum(), 0.0)

    def loss(beam: int) -> float:
        return float(weights[items_of[beam]] @ (holders[items_of[beam]] == 1))

    # A loss can only grow, so an outdated one is safe in the queue. Ties go to the lighter beam.
    totals = holds @ weights
    queue = [(loss(beam), totals[beam], beam) for beam in range(pins, len(kept))]
    heapq.heapify(queue)
    while queue:
        queued, total, beam = heapq.heappop(queue)
        if (lost := loss(beam)) > queued:
            heapq.heappush(queue, (lost, total, beam))
        elif pins + len(queue) >= most_beams or lost <= spare_weight:
            kept[beam], spare_weight = False, max(spare_weight - lost, 0.0)
            holders[items_of[beam]] -= 1
        else:
            break
    return kept
