"""Problem (14): directions in three or more dimensions that leave no wide gap.

The widest gap is a facet of the directions' convex hull: the cap of the sphere beyond a facet
holds no direction, and its angular radius is the arc cosine of the facet's distance from the
origin. So θmax is exact, and the search pushes the nearest facets outwards.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import ConvexHull, QhullError

from geobeam.arrays import Floats

_SHARPNESS = (10, 40, 160, 640, 2560, 20_000)
"""Stages from a smooth mean of the facets' gaps to, nearly, their maximum."""
_ITERATIONS = 40
_MOST_STARTS = 12
_FACETS_FOR_ALL_STARTS = 1200


def inradius(vectors: Floats) -> float:
    """The distance from the origin to the hull's nearest facet; not positive if it is outside."""
    try:
        return float(-_hull(vectors).equations[:, -1].max())
    except QhullError:  # too few vectors, or all in one plane
        return 0.0


def cover_sphere(count: int, dimension: int) -> Floats:
    """(count, dimension) unit vectors with a small θmax.

    They are the best of a few seeded local searches: fewer where the hull is costly.
    """
    rng = np.random.default_rng(count)
    candidates: list[Floats] = []
    facets = 0
    while len(candidates) < _MOST_STARTS and facets < _FACETS_FOR_ALL_STARTS:
        vectors = _repel(rng.standard_normal((count, dimension)))
        facets += len(_hull(vectors).simplices)
        # Equal charges find the symmetric optima, and a shake lets the search leave the others.
        noise = 0.1 * len(candidates) / count ** (1 / (dimension - 1))
        shaken = vectors + noise * rng.standard_normal(vectors.shape)
        candidates.append(max(vectors, _close_gaps(shaken), key=inradius))
    return max(candidates, key=inradius)


def _hull(vectors: Floats) -> ConvexHull:
    return ConvexHull(vectors, qhull_options="Qt Q12" + (" Qx" if vectors.shape[1] > 4 else ""))


def _repel(vectors: Floats) -> Floats:
    """Spread the vectors as equal charges would spread on the sphere: the Thomson problem."""

    def energy(units: Floats) -> tuple[float, Floats]:
        squares = np.maximum(2 - 2 * units @ units.T, 1e-12)
        np.fill_diagonal(squares, np.inf)
        inverse = 1 / np.sqrt(squares)
        return inverse.sum() / 2, (inverse / squares) @ units

    return _descend(energy, vectors, iterations=100)


def _close_gaps(vectors: Floats) -> Floats:
    """Minimise the widest gap, through ever sharper smooth approximations of it."""
    for sharpness in _SHARPNESS:
        vectors = _descend(partial(_soft_gap, sharpness=sharpness), vectors, _ITERATIONS)
    return vectors


def _soft_gap(units: Floats, sharpness: float) -> tuple[float, Floats]:
    """A smooth maximum over the facets of log(1 - distance), and its gradient."""
    hull = ConvexHull(units, qhull_options="QJ")
    normals, distances = hull.equations[:, :-1], -hull.equations[:, -1]
    logs = np.log(1 - distances)
    weights = np.exp(sharpness * (logs - logs.max()))
    value = logs.max() + np.log(weights.sum()) / sharpness
    # Moving a corner along the normal moves the facet's nearest point by that corner's share.
    corners = units[hull.simplices]
    gram = corners @ corners.transpose(0, 2, 1) + 1e-9 * np.eye(units.shape[1])
    shares = np.linalg.solve(gram, np.ones((*gram.shape[:2], 1)))[..., 0] * distances[:, None] ** 2
    pulls = -shares * (weights / weights.sum() / (1 - distances))[:, None]
    gradient = np.zeros_like(units)
    np.add.at(gradient, hull.simplices, pulls[..., None] * normals[:, None])
    return value, gradient


def _descend(
    cost: Callable[[Floats], tuple[float, Floats]], vectors: Floats, iterations: int
) -> Floats:
    """Minimise a function of unit vectors, given with its gradient."""

    def on_sphere(flat: Floats) -> tuple[float, Floats]:
        points = flat.reshape(vectors.shape)
        lengths = np.linalg.norm(points, axis=1, keepdims=True)
        units = points / lengths
        value, gradient = cost(units)
        tangent = gradient - units * (gradient * units).sum(axis=1, keepdims=True)
        return value, (tangent / lengths).ravel()

    # L-BFGS-B is as good, but its threaded BLAS calls crawl on a busy machine.
    options = {"maxiter": iterations, "gtol": 1e-10}
    start = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    found = minimize(on_sphere, start.ravel(), jac=True, method="CG", options=options)
    points = found.x.reshape(vectors.shape)
    return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True))
