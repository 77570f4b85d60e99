"""What both methods keep: the best centres so far, and a radius that is provably too small."""

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints


def nearest(points: Floats, centres: Floats) -> tuple[Floats, Ints]:
    """Each point's distance to its nearest centre, and that centre's row."""
    distances, rows = cKDTree(centres).query(points)
    return distances, rows


class Bracket:
    """The optimal radius lies from `lower` to `radius`.

    The points are distinct, in random order, and more than the centres.
    It starts from Gonzalez's rule: take each time the point farthest from those taken. Two of the
    first K + 1 must share a circle, so the first K are within a factor of 2 of the optimum.
    """

    def __init__(self, points: Floats, count: int) -> None:
        self.points = points
        self.far_apart = np.zeros(count + 1, np.int64)
        tree, distances = cKDTree(points), np.hypot(*(points - points[0]).T)
        for turn in range(1, count + 1):
            row = self.far_apart[turn] = distances.argmax()
            self.radius = float(distances[row])
            near = np.array(tree.query_ball_point(points[row], self.radius, return_sorted=False))
            distances[near] = np.minimum(distances[near], np.hypot(*(points[near] - points[row]).T))
        self.centres = points[self.far_apart[:-1]]
        self.lower = self.radius / 2 * (1 - 1e-12)  # less its own rounding

    def offer(self, centres: Floats) -> None:
        """Keep the centres if they are better, by true distances."""
        radius = float(nearest(self.points, centres)[0].max())
        if radius < self.radius:
            self.centres, self.radius = centres, radius

    def employ_idle_centres(self) -> None:
        """Put each centre that is nearest to no point on the point that is served worst."""
        centres = self.centres.copy()
        while True:
            distances, rows = nearest(self.points, centres)
            idle = np.setdiff1d(np.arange(len(centres)), rows)
            if not len(idle) or not distances.any():
                break
            centres[idle] = self.points[np.argsort(-distances)[: len(idle)]]
        self.centres, self.radius = centres, float(distances.max())
