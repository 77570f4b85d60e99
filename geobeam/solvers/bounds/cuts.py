"""The reflector rule as linear inequalities.

Beams on one reflector have disjoint keep-out discs, so they share out any k points of the plane.
If a beam counts once for every q of the points in its disc, a reflector's beams count at most
⌊k / q⌋ together. One point says that a spot holds at most one beam a reflector. Two of three
catches beams that clash in pairs without a common spot, and two of five catches a ring of five.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from geobeam.arrays import Bools, Floats, Ints
from geobeam.solvers.bounds.separation_kernel import sharpen
from geobeam.solvers.core.grid_index import sort_into_strips
from geobeam.solvers.core.instance import BOUND_TOLERANCE_DEG, Instance, incidence
from geobeam.solvers.search.annealing_kernel import SIZE

# Points, quorum, and the radius of the ring on which they start, in keep-out radii.
_SHAPES = np.array([(1, 1, 0), (3, 2, 0.25), (5, 3, 0.25), (5, 2, 1.1), (8, 3, 1.1)])


def toll_radius_deg(instance: Instance) -> Floats:
    """For each size, the keep-out radius that holds even within the rules' tolerance."""
    return np.maximum(instance.keep_out_deg - BOUND_TOLERANCE_DEG, 0)


@dataclass(frozen=True, eq=False)
class Tolls:
    """Toll t has `counts[t]` of the points, in order, and the quorum `quorums[t]`."""

    points_deg: Floats = field(default_factory=lambda: np.empty((0, 2)))
    counts: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    quorums: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def starts(self) -> Ints:
        return np.r_[0, np.cumsum(self.counts)].astype(np.int64)

    @property
    def owners(self) -> Ints:
        """Each point's toll."""
        return np.repeat(np.arange(len(self)), self.counts)

    def take(self, flags: Bools) -> Self:
        points_deg = self.points_deg[np.repeat(flags, self.counts)]
        return type(self)(points_deg, self.counts[flags], self.quorums[flags])

    def join(self, other: "Tolls") -> Self:
        points_deg = np.vstack([self.points_deg, other.points_deg])
        counts, quorums = np.r_[self.counts, other.counts], np.r_[self.quorums, other.quorums]
        return type(self)(points_deg, counts, quorums)

    def dues(self, instance: Instance, beams: Floats) -> csr_array:
        """How often each beam counts for each toll, a row a beam."""
        radii_deg = toll_radius_deg(instance)[beams[:, SIZE].astype(int)]
        strips, order = sort_into_strips(self.points_deg, instance.keep_out_deg[-1] + 1e-3)
        owner = self.owners[order]
        owners = csr_array(
            (np.ones(len(owner)), owner, np.arange(len(owner) + 1)), (len(owner), len(self))
        )
        dues = incidence(strips, beams[:, :SIZE], np.where(radii_deg > 0, radii_deg, -1)) @ owners
        dues.data //= self.quorums[dues.indices]
        dues.eliminate_zeros()
        return dues

    def allowance(self, instance: Instance) -> Floats:
        """How often the free beams together may count for each toll."""
        pinned = self.dues(instance, instance.pinned_beams).sum(axis=0)
        return np.maximum(instance.rules.reflectors * (self.counts // self.quorums) - pinned, 0)


def broken_tolls(
    instance: Instance, beams: Floats, use: Floats, active: Tolls, rng: np.random.Generator
) -> tuple[Tolls, float]:
    """Tolls that these fractions of beams exceed, and the work that it took to find them.

    The search starts both from tolls that are active and from new ones near the beams.
    """
    tries, scale_deg = 30 + 2 * instance.free_beams, instance.keep_out_deg[-1]
    shapes = _SHAPES[rng.integers(len(_SHAPES), size=tries)]
    counts, quorums = shapes[:, 0].astype(np.int64), shapes[:, 1].astype(np.int64)
    middles = beams[rng.choice(len(beams), tries, p=use / use.sum()), :SIZE] @ np.array([1, 1j])
    middles += scale_deg * rng.random(tries) * np.exp(2j * np.pi * rng.random(tries))
    turns = np.arange(counts.sum()) / np.repeat(counts, counts) + np.repeat(
        rng.random(tries), counts
    )
    rings = np.repeat(scale_deg * shapes[:, 2], counts) * np.exp(2j * np.pi * turns)
    points = np.repeat(middles, counts) + rings
    fresh = Tolls(np.column_stack([points.real, points.imag]), counts, quorums)
    found = fresh.join(active.take(rng.random(len(active)) * len(active) < tries))
    radii_deg = toll_radius_deg(instance)[beams[:, SIZE].astype(int)]
    table = np.array([*beams[:, :SIZE].T, radii_deg, use], np.float32)
    dues, work = sharpen(table, found.points_deg, found.starts, found.quorums, scale_deg / 2, rng)
    allowed = found.counts // found.quorums
    excess = (dues - instance.rules.reflectors * allowed) / np.sqrt(allowed)
    distinct = np.zeros(len(found), np.bool_)
    distinct[np.unique(np.round(excess, 6), return_index=True)[1]] = True
    return found.take(distinct & (excess > max(0.005, np.sort(excess)[-tries // 2]))), work
