"""Sets of unit directions, and how far their polygons stray from the ball."""

import math
from functools import lru_cache
from numbers import Integral, Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from geobeam.arrays import Floats, frozen
from geobeam.errors import InputError

Polygon = Literal["inner", "outer"] | float
"""The paper's P' or P, or a number between them: 0 is the inner one and 1 the outer."""

MAX_PLANAR_DIRECTIONS = 1_000_000
MAX_SPREAD_DIRECTIONS = {3: 1000, 4: 500, 5: 250, 6: 100, 7: 60, 8: 40}
"""By dimension. The facets of a convex hull, which give θmax, multiply quickly with it."""


class Directions:
    """Unit vectors that surround the origin: the paper's set U.

    `Directions(vectors)` takes your own as a (count, dimension) array, and scales them to 1.
    """

    def __init__(self, vectors: ArrayLike) -> None:
        self._vectors = frozen(unit_vectors(vectors), np.float64)
        self._inradius = _inradius(self._vectors)
        if self._inradius < 1e-9:
            raise InputError(
                f"these {len(self)} directions do not surround the origin, so they bound no norm:"
                f" give at least {self.dimension + 1}, with some on each side of every plane"
                " through the origin"
            )

    @staticmethod
    def spread(count: int, *, dimension: int = 2) -> "Directions":
        """`count` directions with a small θmax: the same ones on every call.

        In the plane they are the roots of unity of equation (1), which are optimal.
        In more dimensions they are the best local optimum of problem (14) that a search finds.
        """
        most = _most_directions(dimension)
        if not isinstance(count, Integral) or not dimension < count <= most:
            raise InputError(
                f"the number of directions is {count!r}: in {dimension} dimensions it should be"
                f" a whole number of at least {dimension + 1} and at most {most:,}"
            )
        return _spread(int(count), int(dimension))

    @staticmethod
    def for_error(error: float, *, dimension: int = 2) -> "Directions":
        """The fewest directions whose `error` is at most the given one, such as 0.01 for 1%.

        In the plane, no smaller set of any kind is as accurate. In more dimensions, the promise is
        only that `spread` with one direction fewer is not.
        """
        if not isinstance(error, Real) or not 0 < error < math.inf:
            raise InputError(f"the error is {error!r}: give a share above 0, such as 0.01 for 1%")
        most = _most_directions(dimension)

        def suffices(count: int) -> bool:
            if dimension == 2:
                return 1 / math.cos(math.pi / count) - 1 <= error * (1 + 1e-9)
            return _spread(count, dimension).error <= error

        too_few, enough = dimension, dimension + 1
        while not suffices(enough):
            if enough == most:
                raise InputError(
                    f"an error of {error:g} in {dimension} dimensions takes more than {most:,}"
                    " directions: allow a larger error, or add directions only where a solution"
                    " needs them, with add_proximity_along"
                )
            too_few, enough = enough, min(2 * enough, most)
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            too_few, enough = (too_few, middle) if suffices(middle) else (middle, enough)
        return _spread(enough, dimension)

    @property
    def vectors(self) -> Floats:
        """(count, dimension): one unit vector per row; read-only."""
        return self._vectors

    @property
    def dimension(self) -> int:
        return int(self._vectors.shape[1])

    @property
    def theta_max_rad(self) -> float:
        """The widest angle between any direction in space and the nearest of these. Exact."""
        return math.acos(self._inradius)

    @property
    def error(self) -> float:
        """The worst relative error, 1 / cos θmax - 1: how far P's corners are outside the ball."""
        return 1 / self._inradius - 1

    def threshold(self, polygon: Polygon) -> float:
        """The factor on the right-hand side, from cos θmax (inner) to 1 (outer): section 2.2."""
        share = {"inner": 0, "outer": 1}.get(polygon) if isinstance(polygon, str) else polygon
        if not isinstance(share, int | float | np.number) or not 0 <= share <= 1:
            raise InputError(
                f"polygon is {polygon!r}: give 'inner', 'outer', or a number from 0 (inner)"
                " to 1 (outer)"
            )
        return float(share + (1 - share) * self._inradius)

    def __len__(self) -> int:
        return len(self._vectors)

    def __repr__(self) -> str:
        return f"<{len(self)} directions in {self.dimension} dimensions, error {self.error:.2%}>"


def as_directions(directions: int | Directions | ArrayLike, dimension: int) -> Directions:
    """What a `directions` argument stands for: a count, a set, or the vectors of one."""
    if np.isscalar(directions):
        return Directions.spread(directions, dimension=dimension)  # type: ignore[arg-type]
    chosen = directions if isinstance(directions, Directions) else Directions(directions)
    check_dimension(chosen.vectors, dimension)
    return chosen


def check_dimension(units: Floats, dimension: int) -> None:
    if units.shape[1] != dimension:
        raise InputError(
            f"the vector has {dimension} components, but the directions have {units.shape[1]}"
        )


def unit_vectors(vectors: ArrayLike) -> Floats:
    """One vector or several, scaled to length 1, as a (count, dimension) array."""
    try:
        rows = np.array(vectors, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or not rows.size:
        raise InputError("directions should be rows of numbers, all of one length")
    lengths = np.sqrt((rows * rows).sum(axis=1, keepdims=True))
    if not 0 < lengths.min() <= lengths.max() < math.inf:
        raise InputError("each direction should be finite and not zero")
    rows /= lengths
    rows[np.abs(rows) < 1e-15] = 0  # cos 90° would become a coefficient of 6e-17
    return rows


def _most_directions(dimension: int) -> int:
    limits = {2: MAX_PLANAR_DIRECTIONS, **MAX_SPREAD_DIRECTIONS}
    if not isinstance(dimension, Integral) or dimension not in limits:
        raise InputError(
            f"the dimension is {dimension!r}: directions can be spread in 2 to {max(limits)}"
            " dimensions; for others, give your own to Directions(vectors)"
        )
    return limits[dimension]


@lru_cache(maxsize=128)
def _spread(count: int, dimension: int) -> Directions:
    if dimension == 2:
        angles_rad = 2 * np.pi * np.arange(count) / count
        return Directions(np.column_stack([np.cos(angles_rad), np.sin(angles_rad)]))
    from geobeam.linearization.sphere import cover_sphere

    return Directions(cover_sphere(count, dimension))


def _inradius(vectors: Floats) -> float:
    """cos θmax, which is the distance from the origin to the nearest facet of the convex hull.

    It is not positive where the vectors fail to surround the origin.
    """
    if vectors.shape[1] == 1:
        return float(min(vectors.max(), -vectors.min()))
    if vectors.shape[1] == 2:
        angles_rad = np.sort(np.arctan2(vectors[:, 1], vectors[:, 0]))
        return math.cos(np.diff(angles_rad, append=angles_rad[0] + 2 * np.pi).max() / 2)
    from geobeam.linearization.sphere import inradius

    return inradius(vectors)
