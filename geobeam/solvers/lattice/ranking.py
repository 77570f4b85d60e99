"""Search the offset, turn and pitch of lattices for those that suit a problem's stations best.

Lattices are ranked by a quick estimate, in which each station counts for its nearest site only.
"""

import cmath
import itertools
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from geobeam.model.evaluator import measure_coverage
from geobeam.model.problem import Problem, required_bonus
from geobeam.model.tolerances import FULL_COVER_ROUNDING, SEARCH_TOLERANCE_DEG
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.grid_index import index_points
from geobeam.solvers.core.params import LatticeParams
from geobeam.solvers.core.work import WORK
from geobeam.solvers.lattice.patterns import HEXAGONAL, Lattice, ReflectorPattern, useful_patterns
from geobeam.solvers.lattice.selection import lattice_reflectors, spare_mbps, station_weights
from geobeam.solvers.lattice.tally_kernel import Tally, tally

__all__ = ["LatticeRanking", "station_weights", "trial_work", "warm_up"]

_Ranked = tuple[float, Lattice]  # with its cost
_COST = operator.itemgetter(0)

_MIN_STATIONS_FOR_THREADS = 8000
_JOBS = 12  # among which the random lattices are shared
_CAPACITATED_CROWDING = 4  # beams that share a load may be this many times closer than need be
_NEEDLESS_SITE_COST = 0.2
_BARELY_NEEDED_SITE_COST = 0.7


@dataclass(frozen=True)
class _Family:
    """The lattices of one pattern and diameter."""

    pattern: ReflectorPattern
    diameter_deg: float
    closest_pitch_deg: float
    """The reflector rule allows none closer."""
    least_pitch_deg: float
    most_pitch_deg: float
    """The range of pitches that are worth a try."""


def trial_work(problem: Problem) -> float:
    """About what it takes to rank one lattice."""
    pins = len(problem.pinned)
    around_pins = WORK.lattice_around_pins + WORK.lattice_per_pin * pins if pins else 0
    return WORK.lattice + WORK.lattice_per_station * len(problem.points_deg) + around_pins


class LatticeRanking:
    """Ranks lattices by the traffic of their best sites, or by the sites that a target takes."""

    def __init__(
        self,
        problem: Problem,
        params: LatticeParams,
        *,
        target_mbps: float | None = None,
        without_holes: bool = False,
    ) -> None:
        """`without_holes` admits only lattices that cover the whole plane."""
        self._problem, self._params = problem, params
        weights = station_weights(problem)
        by_pins = measure_coverage(problem.without_areas(), problem.pinned).assignment
        waiting = np.flatnonzero((by_pins == 0) & (weights > 0))
        # The tally is faster if neighbouring stations follow each other.
        waiting = waiting[
            index_points(problem.points_deg[waiting], problem.diameters_deg[-1] / 2)[1]
        ]
        self._points_deg, self._weights = problem.points_deg[waiting], weights[waiting]
        self._bonus = required_bonus((problem.traffic_mbps * problem.fits_capacity).sum())
        self._spare_mbps = None if target_mbps is None else spare_mbps(problem, target_mbps)
        self._families = _families(problem, without_holes)
        self._fewest_reflectors = problem.fewest_reflectors
        low_deg, high_deg = np.zeros((2, 2))
        if len(waiting):
            low_deg, high_deg = self._points_deg.min(axis=0), self._points_deg.max(axis=0)
        self._middle_deg = complex(*(low_deg + high_deg) / 2)
        self._extent_deg = float(np.hypot(*(high_deg - low_deg)))
        self._total = float(self._weights.sum())

    def best(self, rng: np.random.Generator, budget: Budget, work: float) -> list[Lattice]:
        """The best few, best first: random lattices, each then improved by random small changes."""
        params = self._params
        if not self._families or not len(self._weights):
            return []
        trials = max(params.min_trials, int(work / trial_work(self._problem)))
        # With few stations a trial is mostly Python, and threads would only wait for each other.
        each: Callable[..., Iterable[Any]] = map
        if len(self._weights) >= _MIN_STATIONS_FOR_THREADS:
            each = budget.map
        random_trials = int(params.random_share * trials)
        draw = partial(self._draw, max(1, random_trials // _JOBS), budget)
        ranked = sorted(itertools.chain(*each(draw, rng.spawn(_JOBS))), key=_COST)
        trials_per_round = (trials - random_trials) // len(params.finalists)
        for finalists in params.finalists:
            starts = ranked[:finalists]
            improve = partial(self._improve, trials_per_round // len(starts), budget)
            ranked[:finalists] = each(improve, zip(starts, rng.spawn(finalists), strict=False))
            ranked.sort(key=_COST)
        return [lattice for _, lattice in ranked[: params.finalists[0]]]

    def _draw(self, count: int, budget: Budget, rng: np.random.Generator) -> list[_Ranked]:
        """At least one random lattice."""
        ranked: list[_Ranked] = []
        while len(ranked) < count and not (ranked and budget.should_stop):
            lattice = self._random_lattice(rng)
            ranked.append((self._cost(lattice), lattice))
        return ranked

    def _improve(
        self, trials: int, budget: Budget, start: tuple[_Ranked, np.random.Generator]
    ) -> _Ranked:
        (cost, lattice), rng = start
        for _ in range(trials):
            if budget.should_stop:
                break
            changed = self._changed(lattice, rng)
            if (changed_cost := self._cost(changed)) <= cost:
                cost, lattice = changed_cost, changed
        return cost, lattice

    def _random_lattice(self, rng: np.random.Generator) -> Lattice:
        # Families come widest first, and the wide ones are tried most.
        family = self._families[int(len(self._families) * rng.random() ** 2)]
        ratio = family.most_pitch_deg / family.least_pitch_deg
        pitch_deg = family.least_pitch_deg * ratio ** max(0.0, rng.uniform(-0.1, 1))
        offset = complex(*rng.uniform(-0.5, 0.5, 2).tolist())
        origin_deg = self._middle_deg + pitch_deg * family.pattern.class_count * offset
        turn_rad = rng.uniform(0, 2 * np.pi)
        lattice = Lattice(family.pattern, family.diameter_deg, origin_deg, pitch_deg, turn_rad)
        if len(self._problem.pinned) and rng.random() < self._params.through_pins_share:
            return self._through_pins(lattice, family, rng)
        return lattice

    def _through_pins(self, lattice: Lattice, family: _Family, rng: np.random.Generator) -> Lattice:
        """The lattice with a site on a pinned beam, and on the next one if the pitch allows."""
        pins = self._problem.pinned.centres_deg @ np.array([1, 1j])
        origin_deg = complex(rng.choice(pins))
        lattice = replace(lattice, origin_deg=origin_deg)
        others_deg = pins[pins != origin_deg]
        if not len(others_deg):
            return lattice
        next_deg = others_deg[abs(others_deg - origin_deg).argmin()]
        # Turn and stretch the lattice until the site nearest to that beam lies on it.
        i, j = np.round(lattice.coordinates(np.array([next_deg.real, next_deg.imag])))
        if i == j == 0:
            return lattice
        pitch_deg, turn_rad = cmath.polar((next_deg - origin_deg) / (i + j * lattice.pattern.step))
        allowed_deg = min(max(pitch_deg, family.closest_pitch_deg), family.most_pitch_deg)
        if abs(pitch_deg - allowed_deg) > SEARCH_TOLERANCE_DEG:
            return lattice
        return replace(lattice, pitch_deg=allowed_deg, turn_rad=turn_rad)

    def _changed(self, lattice: Lattice, rng: np.random.Generator) -> Lattice:
        """The lattice with its sites moved by up to a third of a pitch, and often far less."""
        family = next(
            family
            for family in self._families
            if (family.pattern, family.diameter_deg) == (lattice.pattern, lattice.diameter_deg)
        )
        east, north, turn, stretch = rng.normal(0, 0.3 * 10 ** rng.uniform(-1.7, 0), 4).tolist()
        lever = lattice.pitch_deg / max(self._extent_deg / 2, lattice.pitch_deg)
        pitch_deg = lattice.pitch_deg * (1 + lever * stretch)
        return replace(
            lattice,
            origin_deg=lattice.origin_deg + lattice.pitch_deg * complex(east, north),
            pitch_deg=min(max(pitch_deg, family.least_pitch_deg), family.most_pitch_deg),
            turn_rad=lattice.turn_rad + lever * turn,
        )

    def _cost(self, lattice: Lattice) -> float:
        """Lower is better: the weight left out, or the number of sites that a target takes."""
        problem, counted = self._problem, self._tally(lattice)
        weights = counted.weights
        if len(problem.pinned) or lattice.pattern.class_count > self._fewest_reflectors:
            weights = weights * (lattice_reflectors(problem, lattice, counted.sites).of_sites > 0)
        if problem.capacitated:
            bonuses, traffic_mbps = np.divmod(weights, self._bonus)
            weights = bonuses * self._bonus + np.minimum(traffic_mbps, problem.capacity_mbps)
        # left_out[k] is the weight that the k best sites leave out.
        left_out = self._total - np.concatenate([[0], np.sort(weights)[::-1].cumsum()])
        free_beams = problem.beams - len(problem.pinned)
        if self._spare_mbps is None:
            return float(left_out[: free_beams + 1][-1])
        rounding = FULL_COVER_ROUNDING * self._total * len(self._weights)
        if left_out[-1] > self._spare_mbps + rounding:
            return len(self._weights) + 1 + left_out[-1] / self._total  # behind all that reach it
        if self._spare_mbps > rounding or problem.capacitated:
            return float(np.interp(-self._spare_mbps, -left_out, np.arange(len(left_out))))
        # A site that is barely needed counts less, which leads the changes towards losing it.
        need = np.minimum(counted.margins_deg / (self._params.need_share * lattice.pitch_deg), 1)
        costs = _BARELY_NEEDED_SITE_COST + (1 - _BARELY_NEEDED_SITE_COST) * need
        return float(np.where(need > 0, costs, _NEEDLESS_SITE_COST).sum())

    def _tally(self, lattice: Lattice) -> Tally:
        origin_deg = np.array([lattice.origin_deg.real, lattice.origin_deg.imag])
        reach_deg = (
            lattice.diameter_deg / 2 - self._problem.pointing_error_deg + SEARCH_TOLERANCE_DEG
        )
        sites_across = self._extent_deg / (lattice.pitch_deg * abs(lattice.pattern.step.imag)) + 3
        most_sites = int(min(len(self._weights), sites_across**2))
        basis_deg = lattice.basis_deg
        return tally(self._points_deg, self._weights, origin_deg, basis_deg, reach_deg, most_sites)


def _families(problem: Problem, without_holes: bool) -> list[_Family]:
    """Each pattern and diameter with its useful pitches: from no holes up to no overlap."""
    families = []
    for diameter_deg in reversed(problem.diameters_deg):
        reflectors = len(problem.reflectors_for(diameter_deg))
        patterns = useful_patterns(reflectors, problem.kappa)
        if problem.pinned.reflectors.any():
            patterns = [image for pattern in patterns for image in (pattern, pattern.mirrored)]
        reach_deg = float(problem.reach_deg(np.array(diameter_deg)))
        for pattern in patterns if reach_deg > 0 else ():
            # Half of the rules' tolerance lets a κ of 1.7320508 count as √3.
            separation_deg = problem.kappa * diameter_deg - SEARCH_TOLERANCE_DEG / 2
            closest_deg = separation_deg / pattern.spacing
            covering_deg = reach_deg / pattern.covering_radius
            complete = pattern.class_count <= reflectors
            # An empty site is a pitch from its neighbours.
            needed_deg = covering_deg if complete else reach_deg
            if problem.capacitated:
                needed_deg /= _CAPACITATED_CROWDING
            least_deg = max(closest_deg, needed_deg)
            most_deg = max(least_deg, 2 * reach_deg)
            if without_holes:
                most_deg = covering_deg if complete else 0.0
            if least_deg <= most_deg:
                families.append(_Family(pattern, diameter_deg, closest_deg, least_deg, most_deg))
    return families


def warm_up() -> None:
    """Call the kernel with its real types."""
    lattice = Lattice(HEXAGONAL, 1.0, 0j, 1.0, 0.0)
    tally(np.zeros((2, 2)), np.ones(2), np.zeros(2), lattice.basis_deg, 1.0, 2)
