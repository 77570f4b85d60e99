"""The reflector rule as cuts: linear inequalities that every valid layout obeys.

Beams on one reflector have disjoint keep-out discs. Take any k points of the plane and a divisor q.
If the disc of beam b holds n(b) of the points, then the n(b) of one reflector sum to at most k.
Dividing by q and rounding down gives a Chvátal-Gomory cut, summed here over the reflectors:

    Σ over all beams ⌊n(b) / q⌋  ≤  reflectors × ⌊k / q⌋

k = 1, q = 1: a point lies in at most one disc per reflector.
k = 3, q = 2: catches beams that clash in pairs, though their discs have no common point.
k = 5, q = 2: catches a ring of five beams.

Where each reflector forms one diameter, a cut sums over the beams and reflectors of one diameter.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from geobeam.arrays import Bools, Floats, Ints
from geobeam.model.tolerances import BOUND_TOLERANCE_DEG
from geobeam.solvers.bounds.separation_kernel import FractionalBeams, maximise_activity
from geobeam.solvers.core.beams import Beams, centres_of
from geobeam.solvers.core.grid_index import incidence, index_points
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import ColumnGenerationParams

_SHAPES = np.array(
    [(1, 1, 0), (3, 2, 0.25), (5, 3, 0.25), (5, 2, 1.1), (8, 3, 1.1)],
    [("points", np.int64), ("divisor", np.int64), ("ring_radius", np.float64)],
)
"""The kinds of cut that are tried. Their points start on a ring, sized in widest keep-out radii."""

_EVERY_SIZE = -1
_MIN_GRID_RADIUS_DEG = 1e-3  # where kappa is 0
_VIOLATION_DECIMALS = 6  # cuts that agree to these are taken to be the same


def cut_radii_deg(instance: Instance) -> Floats:
    """(sizes,): keep-out radii so small that the discs are disjoint even within the tolerance."""
    return np.maximum(instance.keep_out_deg - BOUND_TOLERANCE_DEG, 0)


@dataclass(frozen=True, eq=False)
class Cuts:
    """A list of cuts, with their points end to end."""

    points_deg: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """(points, 2)"""
    counts: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """(cuts,): k, the number of points of each."""
    divisors: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """(cuts,): q."""
    sizes: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """(cuts,): the size of the beams that count in each, or _EVERY_SIZE."""

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def starts(self) -> Ints:
        """(cuts + 1,): cut c has the points from `starts[c]` up to `starts[c + 1]`."""
        return np.r_[0, np.cumsum(self.counts)].astype(np.int64)

    @property
    def cut_of_point(self) -> Ints:
        """(points,)"""
        return np.repeat(np.arange(len(self)), self.counts)

    @property
    def first_points_deg(self) -> Floats:
        """(cuts, 2)"""
        return self.points_deg[self.starts[:-1]]

    @property
    def spread_deg(self) -> float:
        """No point is further than this from the first of its cut."""
        offsets_deg = self.points_deg - self.first_points_deg[self.cut_of_point]
        return float(np.hypot(*offsets_deg.T).max(initial=0))

    @property
    def limits_per_reflector(self) -> Ints:
        """(cuts,): ⌊k / q⌋."""
        return self.counts // self.divisors

    def take(self, flags: Bools) -> Self:
        points_deg = self.points_deg[np.repeat(flags, self.counts)]
        return type(self)(points_deg, self.counts[flags], self.divisors[flags], self.sizes[flags])

    def join(self, other: "Cuts") -> Self:
        return type(self)(
            np.vstack([self.points_deg, other.points_deg]),
            np.r_[self.counts, other.counts],
            np.r_[self.divisors, other.divisors],
            np.r_[self.sizes, other.sizes],
        )

    def count_size(self, size: int) -> Bools:
        """(cuts,): whether beams of this size count in each."""
        return np.isin(self.sizes, (size, _EVERY_SIZE))

    def limits(self, instance: Instance) -> Ints:
        """(cuts,): ⌊k / q⌋ times each one's reflectors."""
        rules = instance.rules
        by_size = np.append(rules.formed_by(rules.diameters_deg).sum(axis=1), rules.reflectors)
        return np.asarray(by_size[self.sizes] * self.limits_per_reflector)

    def coefficients(self, instance: Instance, beams: Beams) -> csr_array:
        """(beams, cuts): ⌊n(b) / q⌋."""
        radii_deg = cut_radii_deg(instance)[beams["size"]]
        radii_deg[radii_deg <= 0] = -1  # such a disc holds not even its centre
        grid, order = index_points(
            self.points_deg, instance.keep_out_deg[-1] + _MIN_GRID_RADIUS_DEG
        )
        points = len(order)
        points_to_cuts = csr_array(
            (np.ones(points), self.cut_of_point[order], np.arange(points + 1)), (points, len(self))
        )
        held = incidence(grid, centres_of(beams), radii_deg) @ points_to_cuts
        held.data //= self.divisors[held.indices]
        if instance.rules.reflector_diameters_deg:
            held.data *= self.sizes[held.indices] == np.repeat(beams["size"], np.diff(held.indptr))
        held.eliminate_zeros()
        return held

    def right_hand_sides(self, instance: Instance) -> Floats:
        """(cuts,): what the pinned beams leave of each cut's limit for the free ones."""
        pinned = self.coefficients(instance, instance.pinned_beams).sum(axis=0)
        return np.maximum(self.limits(instance) - pinned, 0)


def violated_cuts(
    instance: Instance,
    beams: Beams,
    values: Floats,
    active: Cuts,
    rng: np.random.Generator,
    params: ColumnGenerationParams,
) -> tuple[Cuts, float]:
    """Cuts that the beams violate at these fractional values, and the work done to find them.

    The search starts from new cuts near the beams, and from a sample of the `active` ones.
    """
    if not instance.rules.reflector_diameters_deg:
        return _violated_by(_EVERY_SIZE, instance, beams, values, active, rng, params)
    cuts, work = Cuts(), 0.0
    for size in np.unique(beams["size"]).tolist():
        own, own_cuts = beams["size"] == size, active.take(active.sizes == size)
        more, spent = _violated_by(size, instance, beams[own], values[own], own_cuts, rng, params)
        cuts, work = cuts.join(more), work + spent
    return cuts, work


def _violated_by(
    size: int,
    instance: Instance,
    beams: Beams,
    values: Floats,
    active: Cuts,
    rng: np.random.Generator,
    params: ColumnGenerationParams,
) -> tuple[Cuts, float]:
    """As `violated_cuts`, for cuts of one of the `Cuts.sizes`."""
    trials = params.cut_trials + params.cut_trials_per_beam * instance.free_beam_count
    keep_out_deg = instance.keep_out_deg[size]
    cuts = _random_cuts(beams, values, trials, keep_out_deg, size, rng)
    cuts = cuts.join(active.take(rng.random(len(active)) * len(active) < trials))
    grid, order = index_points(centres_of(beams), keep_out_deg + _MIN_GRID_RADIUS_DEG)
    fractional = FractionalBeams(
        grid=grid,
        radius=cut_radii_deg(instance)[beams["size"][order]].astype(np.float32),
        value=values[order].astype(np.float32),
    )
    activities, work = maximise_activity(
        fractional, cuts.points_deg, cuts.starts, cuts.divisors, keep_out_deg / 2, rng
    )
    violations = (activities - cuts.limits(instance)) / np.sqrt(cuts.limits_per_reflector)
    distinct = np.zeros(len(cuts), np.bool_)
    distinct[np.unique(np.round(violations, _VIOLATION_DECIMALS), return_index=True)[1]] = True
    # Keep at most half as many as the new ones tried.
    threshold = max(params.min_violation, np.sort(violations)[-trials // 2])
    return cuts.take(distinct & (violations > threshold)), work


def _random_cuts(
    beams: Beams,
    values: Floats,
    count: int,
    keep_out_deg: float,
    size: int,
    rng: np.random.Generator,
) -> Cuts:
    """Rings of points, each centred within `keep_out_deg` of a beam drawn by its value."""
    shapes = _SHAPES[rng.integers(len(_SHAPES), size=count)]
    counts, divisors = shapes["points"].copy(), shapes["divisor"].copy()
    drawn = beams[rng.choice(len(beams), count, p=values / values.sum())]
    # Points are complex numbers here, so that exp(2πi × turns) goes round a circle.
    centres = drawn["x"] + 1j * drawn["y"]
    centres += keep_out_deg * rng.random(count) * np.exp(2j * np.pi * rng.random(count))
    turns = np.arange(counts.sum()) / np.repeat(counts, counts)
    turns += np.repeat(rng.random(count), counts)
    radii_deg = np.repeat(keep_out_deg * shapes["ring_radius"], counts)
    points = np.repeat(centres, counts) + radii_deg * np.exp(2j * np.pi * turns)
    return Cuts(np.column_stack([points.real, points.imag]), counts, divisors, np.full(count, size))
