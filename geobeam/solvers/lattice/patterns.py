"""The shapes of lattice, and how reflectors repeat on them."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from geobeam.arrays import Floats, Ints

_MOST_CLASSES = 49  # beams on one reflector are then 7 pitches apart


@dataclass(frozen=True)
class ReflectorPattern:
    """A lattice of pitch 1, whose site (i, j) lies at the complex number i + j × `step`.

    Sites that differ by a sum of (`period`, 0) and (`shear`, `rows`) are of one class.
    Each class gets a reflector of its own. A class beyond the last reflector stays empty.
    """

    step: complex
    period: int = 1
    shear: int = 0
    rows: int = 1

    @property
    def class_count(self) -> int:
        return self.period * self.rows

    @property
    def spacing(self) -> float:
        """The least distance between two sites of one class."""
        j = np.arange(1, _MOST_CLASSES + 1)
        offsets = j * (self.shear + self.rows * self.step)
        nearest = offsets - self.period * np.round(offsets.real / self.period)
        return min(float(self.period), float(abs(nearest).min()))

    @property
    def covering_radius(self) -> float:
        """Discs of this radius on every site leave no hole."""
        return abs(1 - self.step) / (2 * abs(self.step.imag))

    @property
    def mirrored(self) -> "ReflectorPattern":
        """Its mirror image. With seven reflectors, for one, no turn gives the same."""
        return replace(self, step=self.step.conjugate())

    def classes(self, sites: Ints) -> Ints:
        """(sites,): the class, from 0, of each (i, j)."""
        i, j = sites.T
        return j % self.rows * self.period + (i - self.shear * (j // self.rows)) % self.period


HEXAGONAL = ReflectorPattern(complex(0.5, math.sqrt(3) / 2))
SQUARE = ReflectorPattern(1j)


@dataclass(frozen=True)
class Lattice:
    """A pattern laid out in view angles, with beams of one diameter."""

    pattern: ReflectorPattern
    diameter_deg: float
    origin_deg: complex
    """Site (0, 0), as θx + iθy."""
    pitch_deg: float
    turn_rad: float

    @property
    def basis_deg(self) -> Floats:
        """(2, 2): its rows are the steps from a site to (i + 1, j) and to (i, j + 1)."""
        steps = self.pitch_deg * np.exp(1j * self.turn_rad) * np.array([1, self.pattern.step])
        return steps.view(np.float64).reshape(2, 2)

    def centres_deg(self, sites: Ints) -> Floats:
        """(sites, 2)"""
        return sites @ self.basis_deg + (self.origin_deg.real, self.origin_deg.imag)

    def coordinates(self, points_deg: Floats) -> Floats:
        """(points, 2): each point as a fractional (i, j)."""
        offsets_deg = points_deg - (self.origin_deg.real, self.origin_deg.imag)
        return offsets_deg @ np.linalg.inv(self.basis_deg)


def useful_patterns(reflectors: int, kappa: float) -> list[ReflectorPattern]:
    """The hexagonal pattern with the widest spacing, and others where that must leave holes."""
    classes = min(reflectors, _MOST_CLASSES)
    best = _widest_spacing(HEXAGONAL, classes)
    if best.spacing / (2 * best.covering_radius) >= kappa * (1 - 1e-9):
        return [best]
    # With two reflectors, these are a honeycomb and a chessboard.
    sparser = (_widest_spacing(HEXAGONAL, count) for count in range(classes + 1, 2 * classes + 2))
    with_gaps = next(pattern for pattern in sparser if pattern.spacing > best.spacing * (1 + 1e-9))
    return [best, with_gaps, _widest_spacing(SQUARE, classes)]


@cache
def _widest_spacing(shape: ReflectorPattern, most_classes: int) -> ReflectorPattern:
    """Of all ways to repeat so many classes or fewer, the one that keeps each furthest apart."""
    patterns = [
        replace(shape, period=period, shear=shear, rows=rows)
        for rows in range(1, most_classes + 1)
        for period in range(1, most_classes // rows + 1)
        for shear in range(period)
    ]
    return max(patterns, key=lambda pattern: (round(pattern.spacing, 9), -pattern.class_count))
