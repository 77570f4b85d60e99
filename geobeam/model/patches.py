"""Small pieces of service areas, to integrate over them: triangles, and segments of routes.

Points are complex numbers here: θx + iθy.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from geobeam.arrays import Bools, Floats, Ints, numbered_copies, ratio, sums_by
from geobeam.model.areas import Areas
from geobeam.model.faces import Faces

NO_FACE = -1
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_MOST_KM2_PER_DEG2 = 1e8  # the ground per unit of view is infinite at the limb


@dataclass(frozen=True, eq=False)
class Patches:
    """Arrays have one entry per patch."""

    corners: np.ndarray
    """(patches, 3). A segment's first two are its ends, and the third is its middle."""
    owners: Ints
    """The row of each one's area."""
    faces: Ints
    """A segment lies in one face. A triangle may straddle several, and has NO_FACE."""
    shares: Floats
    """Of its area: in view for a triangle, and on the ground for a segment."""
    seeds: np.ndarray
    """64 random bits. A patch has the same in every layout, so like layouts compare closely."""

    @classmethod
    def of_polygons(cls, areas: Areas, seed: int) -> Self:
        corners, owners = areas.triangles
        areas_deg2 = _areas_deg2(corners)
        shares = ratio(areas_deg2, sums_by(owners, areas_deg2)[owners])
        seeds = np.random.default_rng(seed).integers(2**64, size=len(owners), dtype=np.uint64)
        return cls(corners, owners, np.full(len(owners), NO_FACE), shares, seeds)

    @classmethod
    def of_routes(cls, areas: Areas, faces: Faces, most_shares: Floats) -> Self:
        """The covered stretches, in equal parts of at most a (faces,) share of their route."""
        rows, starts, ends = faces.stretches.take(faces.depths[faces.stretches.faces] > 0)
        running_km, owners = np.r_[0, np.cumsum(areas.legs_km)], faces.areas[rows]
        places = np.arange(len(running_km))
        starts_km, ends_km = (np.interp(at, places, running_km) for at in (starts, ends))
        shares = (ends_km - starts_km) / areas.measures[owners]
        counts = np.maximum(np.ceil(shares / most_shares[rows]), 1).astype(np.int64)
        parts, numbers = numbered_copies(counts)
        along = (numbers + np.array([[0], [1], [0.5]])) / counts[parts]
        at_km = starts_km[parts] + along * (ends_km - starts_km)[parts]
        at = np.interp(at_km, running_km, places).ravel()
        # A place where one leg ends is also where the next begins, which may be far away.
        first, last = np.floor(starts)[parts], np.ceil(ends)[parts] - 1
        legs = np.floor(at).clip(np.tile(np.minimum(first, last), 3), np.tile(last, 3))
        legs = legs.astype(np.int64).clip(0)
        corners = (areas.legs.points_deg(legs, at - legs) @ np.array([1, 1j])).reshape(3, -1).T
        seeds = np.zeros(len(parts), np.uint64)
        return cls(corners, owners[parts], rows[parts], (shares / counts)[parts], seeds)

    @classmethod
    def together(cls, parts: "list[Patches]") -> Self:
        columns = ([getattr(part, column.name) for part in parts] for column in fields(cls))
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.owners)

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @cached_property
    def points(self) -> np.ndarray:
        """The point that stands for each: a segment's middle, or a random one in a triangle.

        Centroids would form rows, which err alike along the edge of a link.
        """
        first, second = np.divmod(self.seeds, np.uint64(2**32))
        low, high = np.minimum(first, second) / 2**32, np.maximum(first, second) / 2**32
        a, b, c = self.corners.T
        return np.where(self.faces == NO_FACE, low * a + (high - low) * b + (1 - high) * c, c)

    @property
    def points_deg(self) -> Floats:
        """(patches, 2): the same."""
        return np.column_stack([self.points.real, self.points.imag])

    @cached_property
    def radii_deg(self) -> Floats:
        """How far each reaches from its point."""
        return np.asarray(abs(self.corners - self.points[:, np.newaxis]).max(axis=1))

    @property
    def areas_deg2(self) -> Floats:
        return _areas_deg2(self.corners) * (self.faces == NO_FACE)

    def ground_weights(self, areas: Areas) -> Floats:
        """Within one area, these are in proportion to the ground that each stands for."""
        weights, triangles = self.shares.copy(), self.faces == NO_FACE
        densities = areas.surface.km2_per_deg2(self.points_deg[triangles])
        weights[triangles] *= np.fmin(densities, _MOST_KM2_PER_DEG2)
        return np.maximum(weights, np.finfo(float).tiny)

    def halved(self) -> Self:
        """Each one's first half, then each one's second. A triangle's longest side is cut."""
        triangles = self.faces == NO_FACE
        longest = abs(self.corners - np.roll(self.corners, -1, axis=1)).argmax(axis=1) * triangles
        a, b, c = np.take_along_axis(self.corners, (longest[:, np.newaxis] + [0, 1, 2]) % 3, 1).T
        ends, middles = np.r_[a, b], np.tile(np.where(triangles, (a + b) / 2, c), 2)
        thirds = np.where(np.tile(triangles, 2), np.tile(c, 2), (ends + middles) / 2)
        seeds = np.r_[self.seeds + np.uint64(1), ~self.seeds] * _MIXER
        seeds = (seeds ^ seeds >> np.uint64(29)) * _MIXER
        return type(self)(
            corners=np.column_stack([ends, middles, thirds]),
            owners=np.tile(self.owners, 2),
            faces=np.tile(self.faces, 2),
            shares=np.tile(self.shares / 2, 2),
            seeds=seeds ^ seeds >> np.uint64(32),
        )


def _areas_deg2(corners: np.ndarray) -> Floats:
    a, b, c = corners.T
    return np.asarray(abs(((b - a).conj() * (c - a)).imag) / 2)
