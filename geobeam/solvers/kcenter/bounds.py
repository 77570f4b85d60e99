"""What both methods keep: the best centres so far, and a lower bound on the radius."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints
from geobeam.solvers.budget import Budget

_DISTANCE_ROUNDING = 1e-12
"""Taken off the first lower bound. It is far above the relative error of one distance."""


@dataclass(frozen=True)
class KCenterProgress:
    """Where a k-center run stands. Lengths are in the points' unit; for stations, degrees."""

    phase: str
    radius: float
    lower_bound: float
    elapsed_s: float

    @property
    def gap(self) -> float:
        return radius_gap(self.radius, self.lower_bound)


def radius_gap(radius: float, lower_bound: float) -> float:
    """(radius - lower bound) / radius, or 0 if the radius is 0."""
    return 1 - lower_bound / radius if radius else 0.0


def nearest(points: Floats, centres: Floats) -> tuple[Floats, Ints]:
    """For (n, 2) points and (k, 2) centres: the distance to the nearest centre, and its row."""
    distances, rows = cKDTree(centres).query(points)
    return distances, rows


class RadiusBounds:
    """The optimal radius is at least `lower_bound`, and at most the `radius` of `centres`, (k, 2).

    The (n, 2) points must be distinct, in random order, and more than the centres.
    Both bounds start from Gonzalez's farthest-first traversal. Two of its first k + 1 points must
    share a circle, so its first k, as centres, are within a factor of 2 of the optimum.
    """

    def __init__(
        self,
        points: Floats,
        centre_count: int,
        on_progress: Callable[[KCenterProgress], None] | None = None,
    ) -> None:
        self.points = points
        self._on_progress = on_progress
        self.farthest_first = np.zeros(centre_count + 1, np.int64)  # rows of points
        tree = cKDTree(points)
        distances = np.hypot(*(points - points[0]).T)
        for turn in range(1, centre_count + 1):
            row = self.farthest_first[turn] = distances.argmax()
            self.radius = float(distances[row])
            near = np.array(tree.query_ball_point(points[row], self.radius, return_sorted=False))
            distances[near] = np.minimum(distances[near], np.hypot(*(points[near] - points[row]).T))
        self.centres = points[self.farthest_first[:-1]]
        self.lower_bound = self.radius / 2 * (1 - _DISTANCE_ROUNDING)

    def radius_of(self, centres: Floats) -> float:
        """The distance from the worst-served point to its nearest centre."""
        return float(nearest(self.points, centres)[0].max())

    def offer(self, centres: Floats) -> None:
        """Keep these centres if their true radius is smaller than the best so far."""
        if (radius := self.radius_of(centres)) < self.radius:
            self.centres, self.radius = centres, radius

    def reseed_empty_clusters(self) -> None:
        """Move each centre that is nearest to no point onto one of the worst-served points."""
        centres = self.centres.copy()
        while True:
            distances, clusters = nearest(self.points, centres)
            empty = np.setdiff1d(np.arange(len(centres)), clusters)
            if not len(empty) or not distances.any():
                break
            centres[empty] = self.points[np.argsort(-distances)[: len(empty)]]
        self.centres, self.radius = centres, float(distances.max())

    def report(self, phase: str, budget: Budget) -> None:
        """Pass both bounds to `on_progress`."""
        if self._on_progress:
            progress = KCenterProgress(phase, self.radius, self.lower_bound, budget.elapsed_s)
            self._on_progress(progress)
