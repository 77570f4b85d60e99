"""The best lattices for service areas: ranked on samples, then trimmed and scored exactly."""

import bisect
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, sums_by
from geobeam.model.evaluator import area_faces, reachable_pairs
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem, required_bonus
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS
from geobeam.solvers.goals.areas.bounds import densest_land_bound
from geobeam.solvers.goals.areas.instance import AreaInstance
from geobeam.solvers.lattice.layers import has_layers, with_other_layers
from geobeam.solvers.lattice.patterns import Lattice
from geobeam.solvers.lattice.ranking import LatticeRanking, station_weights
from geobeam.solvers.lattice.selection import beams_near, most_useful_beams
from geobeam.solvers.run.best import merit
from geobeam.solvers.run.start import pins_with_reflectors
from geobeam.solvers.scoring.scorer import Scored

_SPARE_SITES = 30  # beyond twice the beams, that are kept for the exact choice


class AreaLattices:
    """Finds lattices of at most `beams` beams: for the most traffic, or the fewest for a target."""

    def __init__(
        self, instance: AreaInstance, beams: int, target_mbps: float | None, budget: Budget
    ) -> None:
        self._instance, self._beams, self._budget = instance, beams, budget
        self._target_mbps = target_mbps
        self._pins = instance.problem.pinned
        if has_layers(instance.problem):  # a lattice can give a reflector only to pins of its width
            self._pins = pins_with_reflectors(instance.problem, budget)
        self.work = 0.0

    def best(self, rng: np.random.Generator, effort: float = 1.0) -> list[Scored]:
        """Several good lattices. Some may miss required stations or areas, or the target."""
        instance, params = self._instance, self._instance.params
        total_mbps, found = instance.problem.total_mbps, []
        spare_mbps = None if self._target_mbps is None else total_mbps - self._target_mbps
        if spare_mbps is None or not wants_everything(instance.problem, self._target_mbps):
            work = effort * params.lattice_work
            found += self._search(instance.samples, spare_mbps, rng, work, without_holes=False)
            if instance.areas.required.any():
                samples = instance.outline_samples
                found += self._search(samples, spare_mbps, rng, work, without_holes=True)
        if spare_mbps is None or not found:
            return found + self._full_covers(rng, effort)
        return found

    def _full_covers(self, rng: np.random.Generator, effort: float) -> list[Scored]:
        """Lattices that leave out nothing, if there may be enough beams for one."""
        instance = self._instance
        # Discs that tile the plane overlap by 17% of their area, though less along a coast.
        tiling_beams = max(1, round(0.9 * self._beams), len(instance.problem.pinned))
        beams = self._beams if self._target_mbps else tiling_beams
        if densest_land_bound(instance, beams) < instance.areas.traffic_mbps.sum():
            return []
        if not self._target_mbps and _routes_outgrow(instance, beams):
            return []
        work = effort * instance.params.full_cover_lattice_work
        return self._search(instance.outline_samples, 0.0, rng, work, without_holes=True)

    def _search(
        self,
        samples: Problem,
        spare_mbps: float | None,
        rng: np.random.Generator,
        work: float,
        *,
        without_holes: bool,
    ) -> list[Scored]:
        samples = replace(samples, beams=self._beams, pinned=self._pins)
        ranking = LatticeRanking(
            samples,
            DEFAULT_PARAMS.lattice,
            target_mbps=None if spare_mbps is None else samples.total_mbps - spare_mbps,
            without_holes=without_holes,
        )
        found = []
        lattices = ranking.best(rng, self._budget, work)[: self._instance.exact_lattices]
        self.work += work * bool(lattices)
        for lattice in lattices:
            found.append(trim(self._instance, self._sites(lattice), self._beams, self._target_mbps))
            self.work += 2 * self._instance.score_work(len(found[-1].layout))
            if self._budget.should_stop:
                return found
        if has_layers(samples) and found:
            first = max(found, key=lambda scored: merit(scored, self._target_mbps)).layout
            if len(first) > len(samples.pinned):
                layers = with_other_layers(samples, first, rng, self._budget, work / 2)
                found.append(trim(self._instance, layers, self._beams, self._target_mbps))
                self.work += work / 2
        return found

    def _sites(self, lattice: Lattice) -> Layout:
        """Beams on every site that may touch land, or on the heaviest if those are far too many."""
        instance, samples = self._instance, replace(self._instance.samples, pinned=self._pins)
        pins, most = len(samples.pinned), 2 * self._beams + _SPARE_SITES
        within_deg = lattice.diameter_deg / 2 + instance.cells.radius_deg
        layout = beams_near(samples, lattice, samples.points_deg, within_deg)
        if len(layout) <= most:
            return layout
        nearest = cKDTree(layout.centres_deg).query(samples.points_deg)[1]
        weights = sums_by(nearest, station_weights(samples), len(layout))
        weights[:pins] = np.inf
        return layout.take(np.sort(np.argsort(-weights, kind="stable")[:most]))


def _routes_outgrow(instance: AreaInstance, beams: int) -> bool:
    """Whether there are routes, and their cells far exceed the beams. The bound misses that."""
    cells_deg2 = len(instance.cells.traffic_mbps) * instance.cells.side_deg**2
    beams_deg2 = beams * np.pi * instance.problem.widest_reach_deg**2
    return bool(instance.areas.is_route.any() and cells_deg2 > 1.5 * beams_deg2)


def wants_everything(problem: Problem, target_mbps: float | None) -> bool:
    """Whether the target leaves no room for a hole."""
    return target_mbps is not None and target_mbps > problem.total_mbps * (1 - 1e-9)


def trim(instance: AreaInstance, layout: Layout, beams: int, target_mbps: float | None) -> Scored:
    """The layout's most useful beams: at most `beams`, and no more than a target takes."""
    problem = instance.problem
    holds, traffic_mbps, weights = what_beams_hold(problem, layout)
    if not problem.capacitated:
        spare_mbps = 0.0
        if target_mbps is not None and not wants_everything(problem, target_mbps):
            spare_mbps = traffic_mbps.sum() - target_mbps
        kept = most_useful_beams(
            holds, weights, pins=len(problem.pinned), most_beams=beams, spare_weight=spare_mbps
        )
        return instance.score(layout.take(kept), beams)
    # With a capacity, overlap is no waste. Beams go by their share of the demand.
    demand = holds @ (weights / np.maximum(holds.sum(axis=0), 1))
    demand[: len(problem.pinned)] = np.inf
    order = np.argsort(-demand, kind="stable")[: min(beams, np.count_nonzero(demand))]

    def first(count: int) -> Scored:
        return instance.score(layout.take(order[:count]), beams)

    if target_mbps is None:
        return first(len(order))
    counts = range(len(problem.pinned), len(order))
    fewest = bisect.bisect_left(counts, True, key=lambda count: first(count).reaches(target_mbps))
    return first(counts.start + fewest)


def what_beams_hold(problem: Problem, layout: Layout) -> tuple[csr_array, Floats, Floats]:
    """A (beams, items) matrix of stations and faces, then the items' traffic and their weight.

    The weight is the traffic, with a bonus for what is required.
    """
    faces, areas = area_faces(problem, layout), problem.areas
    assert faces and areas
    stations, beams = reachable_pairs(problem, layout)
    shape = len(layout), len(problem.points_deg)
    holds = hstack([csr_array((np.ones(len(beams)), (beams, stations)), shape), faces.beams.T])
    faces_mbps = faces.shares * areas.traffic_mbps[faces.areas]
    traffic_mbps = np.r_[problem.traffic_mbps * problem.fits_capacity, faces_mbps]
    required = np.r_[problem.required, areas.required[faces.areas]]
    weights = traffic_mbps + required * required_bonus(problem.total_mbps)
    return csr_array(holds), traffic_mbps, weights
