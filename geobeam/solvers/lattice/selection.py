"""From a lattice to a layout: which of its sites get a beam, and on which reflector."""

import heapq

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from geobeam.arrays import Bools, Floats, Ints
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import SEARCH_TOLERANCE_DEG
from geobeam.solvers.core.grid_index import distinct_cells
from geobeam.solvers.lattice.patterns import Lattice


def site_reflectors(problem: Problem, lattice: Lattice, sites: Ints) -> Ints:
    """(sites,): each site's reflector, or 0 where it has none or a pinned beam is in the way.

    The pinned beams must have their reflectors.
    """
    pattern, pins = lattice.pattern, problem.pinned
    classes = pattern.classes(sites)
    if not len(pins):
        return np.where(classes < problem.reflectors, classes + 1, 0)
    needed_deg = problem.separation_deg(pins.diameters_deg, lattice.diameter_deg)
    apart_deg = cdist(lattice.centres_deg(sites), pins.centres_deg)
    close_sites, close_pins = np.nonzero(apart_deg < needed_deg - SEARCH_TOLERANCE_DEG)
    # Give each class the reflector that blocks least. A site right under a pin is no loss.
    blocked = np.zeros((pattern.class_count, problem.reflectors))
    places = classes[close_sites], pins.reflectors[close_pins] - 1
    np.add.at(blocked, places, apart_deg[close_sites, close_pins])
    chosen_classes, chosen = linear_sum_assignment(blocked)
    by_class = np.zeros(pattern.class_count, np.int64)
    by_class[chosen_classes] = chosen + 1
    reflectors = by_class[classes]
    reflectors[close_sites[reflectors[close_sites] == pins.reflectors[close_pins]]] = 0
    return reflectors


def beams_near(problem: Problem, lattice: Lattice, points_deg: Floats, within_deg: float) -> Layout:
    """The pinned beams, then a beam on each usable site within this distance of a point."""
    coordinates = lattice.coordinates(points_deg)
    corners = np.floor(coordinates)[:, np.newaxis] + [(0, 0), (1, 0), (0, 1), (1, 1)]
    apart_deg = np.linalg.norm((corners - coordinates[:, np.newaxis]) @ lattice.basis_deg, axis=2)
    sites = distinct_cells(corners[apart_deg <= within_deg])[0].astype(np.int64)
    reflectors = site_reflectors(problem, lattice, sites)
    diameters_deg = np.full(len(sites), lattice.diameter_deg)
    beams = Layout(lattice.centres_deg(sites), diameters_deg, reflectors)
    return problem.pinned.join(beams.take(reflectors > 0))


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
