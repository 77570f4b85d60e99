"""The polygons that stand for circles in the layout model."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geobeam.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Polygon:
    """Sides that approximate the unit circle. The model scales them to each radius."""

    normals: Floats
    """(sides, 2): the outward unit normal of each side."""
    distances: Floats
    """(sides,): how far each side is from the centre."""

    @classmethod
    def circumscribed(cls, angles_rad: Floats) -> Self:
        """The tangents that touch the circle at these angles."""
        return cls(_unit_vectors(angles_rad), np.ones(len(angles_rad)))

    @classmethod
    def inscribed(cls, corners_rad: Floats) -> Self:
        """The chords between successive corners, whose angles ascend through one whole turn."""
        half_arcs_rad = np.diff(corners_rad) / 2
        return cls(_unit_vectors(corners_rad[:-1] + half_arcs_rad), np.cos(half_arcs_rad))

    def __len__(self) -> int:
        return len(self.distances)

    def take(self, sides: Bools) -> Self:
        return type(self)(self.normals[sides], self.distances[sides])


def bearing_rad(vector: Floats) -> float:
    """The angle of an [x, y] vector from the x axis."""
    return float(np.arctan2(vector[1], vector[0]))


def _unit_vectors(angles_rad: Floats) -> Floats:
    vectors = np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
    vectors[np.abs(vectors) < 1e-15] = 0  # cos 90° would become a coefficient of 6e-17
    return vectors
