"""Local search for equal circles that cover a region: starts, and descent to a local minimum."""

import math
from collections.abc import Generator

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from geobeam.arrays import Floats
from geobeam.solvers.covering.circles import enclosing_centres
from geobeam.solvers.kcenter.parameters import AREAS, WORK
from geobeam.solvers.kcenter.region import CriticalPoints, RegionBounds, reseed
from geobeam.solvers.lattice.patterns import HEXAGONAL, Lattice

Descent = Generator[float, None, Floats]
"""Yields the work of each step. Returns the (k, 2) centres that it reached."""


class RegionDescent:
    """Every layout that it measures is offered to `bounds`."""

    def __init__(self, bounds: RegionBounds, rng: np.random.Generator) -> None:
        self._bounds = bounds
        self._rng = rng

    def lattice_start(self) -> Floats:
        """The sites of a random hexagonal lattice that serve the most area."""
        bounds, rng = self._bounds, self._rng
        radius = bounds.radius * rng.uniform(*AREAS.lattice_radius_shares)
        pitch = radius / HEXAGONAL.covering_radius
        origin = complex(*bounds.centres[0] + pitch * rng.random(2))
        lattice = Lattice(HEXAGONAL, 2 * radius, origin, pitch, rng.uniform(0, math.pi / 3))
        sites = np.round(lattice.coordinates(bounds.interior_points)).astype(np.int64)
        sites, counts = np.unique(sites, axis=0, return_counts=True)
        busiest = sites[np.argsort(-counts, kind="stable")]
        return np.r_[lattice.centres_deg(busiest), bounds.centres][: len(bounds.centres)]

    def perturbed_start(self) -> Floats:
        """The best centres, each moved a little, and one of them to a random point."""
        bounds, rng = self._bounds, self._rng
        spread = bounds.radius * rng.uniform(0, AREAS.largest_perturbation)
        centres = bounds.centres + rng.normal(0, spread, bounds.centres.shape)
        centres[rng.integers(len(centres))] = rng.choice(bounds.points)
        return centres

    def measure(self, centres: Floats) -> Generator[float, None, CriticalPoints]:
        bounds = self._bounds
        critical = bounds.region.critical_points(centres)
        if (radius := float(critical.distances.max())) < bounds.radius:
            bounds.centres, bounds.radius = centres, radius
        yield (
            WORK.per_region_measured
            + WORK.per_vertex_measured * len(bounds.region.vertices)
            + WORK.per_cell_measured * len(centres)
        )
        return critical

    def recentre(self, centres: Floats, rounds: int) -> Descent:
        """Move each centre to that of the smallest circle around its cell's critical points."""
        critical = yield from self.measure(centres)
        for _ in range(rounds):
            order = self._rng.permutation(critical.centre_rows.size)
            points, clusters = critical.points[order // 3], critical.centre_rows.ravel()[order]
            centres = reseed(enclosing_centres(points, clusters, centres), critical)
            critical = yield from self.measure(centres)
        return centres

    def descend(self, centres: Floats) -> Descent:
        """Recentre, and then move all centres at once by linear programs in a trust region."""
        centres = yield from self.recentre(centres, AREAS.recentring_rounds)
        if len(centres) > AREAS.most_centres_in_lp:
            return centres
        critical = yield from self.measure(centres)
        trust = AREAS.first_trust
        for steps_left in range(AREAS.most_lp_steps, 0, -1):
            radius = critical.distances.max()
            moves, expected_gain = _best_moves(centres, critical, trust * radius)
            yield WORK.per_descent_lp + WORK.per_descent_lp_centre * len(centres) ** 1.5
            hopeless = radius - steps_left * expected_gain > self._bounds.radius
            if hopeless or expected_gain < AREAS.least_gain * radius:
                break
            moved = yield from self.measure(centres + moves)
            gain = radius - moved.distances.max()
            if gain > 0:
                centres, critical = centres + moves, moved
            trusted = gain > AREAS.trusted_gain_share * expected_gain
            trust *= AREAS.trust_growth if trusted else AREAS.trust_shrinkage
        return centres


def _best_moves(centres: Floats, critical: CriticalPoints, limit: float) -> tuple[Floats, float]:
    """The (k, 2) moves within ±`limit` that lower the radius most to first order, and the gain."""
    radius = critical.distances.max()
    within_reach = critical.distances > max(radius - 2 * math.sqrt(2) * limit, 0)
    near = critical.take(within_reach & (critical.weights.min(axis=1) > AREAS.least_weight))
    near = near.take(np.argsort(-near.distances)[: AREAS.lp_rows_per_centre * len(centres)])
    count = len(near.distances)
    outward = centres[near.centre_rows] - near.points[:, np.newaxis]
    slopes = outward * (near.weights / near.distances[:, np.newaxis])[..., np.newaxis]
    # In units of `limit`. The variables are each centre's x and y, and last the gain.
    columns = (2 * near.centre_rows[..., np.newaxis] + [0, 1]).reshape(count, 6)
    columns = np.c_[columns, np.full(count, centres.size)]
    values = np.c_[slopes.reshape(count, 6), np.ones(count)]
    rows = np.repeat(np.arange(count), columns.shape[1])
    result = linprog(
        np.r_[np.zeros(centres.size), -1],
        A_ub=coo_array((values.ravel(), (rows, columns.ravel())), (count, centres.size + 1)),
        b_ub=(radius - near.distances) / limit,
        bounds=(-1, 1),
    )
    if not result.success:
        return np.zeros_like(centres), 0.0
    involved = np.isin(np.arange(len(centres)), near.centre_rows)[:, np.newaxis]
    return limit * result.x[:-1].reshape(-1, 2) * involved, limit * float(result.x[-1])
