"""The default method for a region: the search on the radius, with critical points as its points.

Circles that cover the subset are measured on the region itself. The farthest points that they
miss join the subset. So the radius is always the region's, and so is every lower bound.
"""

from collections.abc import Generator, Iterator
from itertools import chain

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.model.tolerances import OPTIMAL_GAP
from geobeam.solvers import jit
from geobeam.solvers.budget import Budget
from geobeam.solvers.covering.circles import ROUNDING
from geobeam.solvers.kcenter.exact import RadiusSearch, warm_up
from geobeam.solvers.kcenter.parameters import AREAS, ASCENT, SUBSET
from geobeam.solvers.kcenter.region import RegionBounds
from geobeam.solvers.kcenter.region_descent import RegionDescent


def solve(bounds: RegionBounds, budget: Budget, *, seed: int = 0) -> None:
    """Improve both bounds until they meet, or the time or the work is spent."""
    if jit.ready([warm_up], budget, lambda: bounds.report("compiling", budget)):
        search = _RegionSearch(bounds, seed)
        search.run(budget, AREAS.default_work)
        for _ in search.descent.descend(bounds.centres):  # the search may end within a descent
            if budget.should_stop:
                break


class _CoveringSearch(RadiusSearch):
    """Set covering on a subset that grows by the region's critical points."""

    bounds: RegionBounds
    proof_gap = OPTIMAL_GAP / 2  # a finite subset only approaches the region's radius

    def __init__(self, bounds: RegionBounds, seed: int) -> None:
        super().__init__(bounds, seed)
        self.descent = RegionDescent(bounds, self.rng)

    def _check_cover(
        self, centres: Floats, radius: float, covered: Ints
    ) -> Generator[float, None, Floats]:
        critical = yield from self.descent.measure(centres)
        # Points of the subset are nearer than this, so none is added twice.
        missed = critical.farthest_per_centre(beyond=radius * (1 + 2 * ROUNDING))
        if not len(missed):
            self.covering_radius = min(self.covering_radius, radius)
        most = self.centre_count // SUBSET.centres_per_new_point + SUBSET.extra_new_points
        known = len(self.bounds.points)
        self.bounds.points = np.r_[self.bounds.points, np.unique(missed[:most], axis=0)]
        self.subset = np.r_[self.subset, known : len(self.bounds.points)]
        return (yield from self.descent.recentre(centres, rounds=1))

    def _recentre(
        self, points: Floats, centres: Floats, rounds: int
    ) -> Generator[float, None, Floats]:
        return self.descent.recentre(centres, rounds)


class _RegionSearch(_CoveringSearch):
    """Its own subset serves the lower bound alone.

    Trials near the best radius add many points that lie close together, and slow every proof.
    """

    ascent_work_ratio = AREAS.ascent_work_ratio

    def lower_radius(self) -> Iterator[float]:
        """Descents from many starts suit solid land, and set covering suits scattered pieces."""
        search = _CoveringSearch(self.bounds, seed=int(self.rng.integers(2**31)))
        descents, covering = self._descents(), chain(search.lower_radius(), self._descents())
        descent_work = covering_work = 0.0
        while True:
            if descent_work <= AREAS.descent_work_ratio * covering_work:
                descent_work += (work := next(descents))
            else:
                covering_work += (work := next(covering))
            yield work

    def raise_bound(self) -> Iterator[float]:
        """Refute radii in short steps: the nearer the optimum, the more points a proof needs."""
        yield from self.descent.descend(self.bounds.centres)
        work_limit = ASCENT.first_work_limit
        while not self.ended:
            lower_bound = self.bounds.lower_bound
            radius = lower_bound + AREAS.ascent_step * (self.bounds.radius - lower_bound)
            radius = min(radius, self.largest_trial)
            if not (yield from self._decide(radius, swap_rounds=1, proof_work=work_limit)):
                work_limit *= 2
            yield 1.0  # even a trial that did no work lets the run stop

    def _descents(self) -> Iterator[float]:
        descent = self.descent
        while True:
            yield from descent.descend(descent.lattice_start())
            yield from descent.descend(descent.perturbed_start())
            yield from descent.descend(self.bounds.centres)
