"""Beam layouts, and the planar problem that they answer."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from geobeam.arrays import Bools, Floats, Ints, frozen, sums_by

TOLERANCE_DEG = 1e-6
"""Coverage and separation hold to this angle, about 60 cm on the ground."""

CAPACITY_TOLERANCE_MBPS = 1e-7
"""Absorbs the rounding of a sum, so that 0.1 + 0.2 fits in 0.3."""

OPTIMAL_GAP = 1e-4
"""A layout within this share of a valid bound is called optimal."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Beams in view angles. Row `i` is beam number `i + 1`."""

    centres_deg: Floats
    diameters_deg: Floats
    reflectors: Ints
    """Numbered from 1. In a pinned or imported beam, 0 means not chosen yet."""

    def __post_init__(self) -> None:
        centres = frozen(np.reshape(self.centres_deg, (-1, 2)), np.float64)
        object.__setattr__(self, "centres_deg", centres)
        object.__setattr__(self, "diameters_deg", frozen(self.diameters_deg, np.float64))
        object.__setattr__(self, "reflectors", frozen(self.reflectors, np.int64))

    def __len__(self) -> int:
        return len(self.diameters_deg)

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty((0, 2)), np.empty(0), np.empty(0, np.int64))

    def take(self, rows: Ints | Bools) -> Self:
        """The layout of the given rows only."""
        return type(self)(self.centres_deg[rows], self.diameters_deg[rows], self.reflectors[rows])

    def join(self, other: "Layout") -> Self:
        """This layout's beams, then the other's."""
        return type(self)(
            np.vstack([self.centres_deg, other.centres_deg]),
            np.r_[self.diameters_deg, other.diameters_deg],
            np.r_[self.reflectors, other.reflectors],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A mission as the solvers see it: visible stations as points in a plane, and the rules."""

    points_deg: Floats
    traffic_mbps: Floats
    beams: int
    """The most beams allowed, the pinned ones included."""
    diameters_deg: tuple[float, ...]
    """Ascending."""
    reflectors: int
    kappa: float
    capacity_mbps: float = np.inf
    pointing_error_deg: float = 0.0
    required: Bools = field(default_factory=lambda: np.empty(0, np.bool_))
    """A flag a station; left out, no station is required."""
    pinned: Layout = field(default_factory=Layout.empty)
    """Beams that every layout keeps, as its first rows, even where they serve nothing."""

    def __post_init__(self) -> None:
        points = frozen(np.reshape(self.points_deg, (-1, 2)), np.float64)
        required = self.required if len(self.required) else np.zeros(len(points), np.bool_)
        object.__setattr__(self, "points_deg", points)
        object.__setattr__(self, "traffic_mbps", frozen(self.traffic_mbps, np.float64))
        object.__setattr__(self, "required", frozen(required, np.bool_))

    @property
    def room_mbps(self) -> float:
        """The most that a beam may carry, the tolerance included."""
        return self.capacity_mbps + CAPACITY_TOLERANCE_MBPS

    @property
    def carriable(self) -> Bools:
        """Whether each station fits in a beam of its own."""
        return self.traffic_mbps <= self.room_mbps

    def loads_mbps(self, layout: Layout, serving: Ints) -> Floats:
        """The traffic of each beam, given each station's beam number or 0."""
        return sums_by(serving, self.traffic_mbps, len(layout) + 1)[1:]

    def heaviest_first(self, layout: Layout, serving: Ints) -> Ints:
        """The layout's rows: the pinned beams, then the others by falling load."""
        loads_mbps = self.loads_mbps(layout, serving)
        loads_mbps[: len(self.pinned)] = np.inf
        return np.argsort(-loads_mbps, kind="stable")

    def reach_deg(self, diameters_deg: Floats) -> Floats:
        """How far from its centre a beam serves, however its pointing errs."""
        return diameters_deg / 2 - self.pointing_error_deg

    def separation_deg(self, first_deg: Floats | float, second_deg: Floats | float) -> Floats:
        """The least distance between two centres on one reflector, given their diameters."""
        return np.asarray(self.kappa * np.add(first_deg, second_deg) / 2)


def renumbered(layout: Layout, serving: Ints, rows: Ints) -> tuple[Layout, Ints]:
    """The beams of `rows`, in that order, and each station's new beam number."""
    numbers = np.zeros(len(layout) + 1, np.int64)
    numbers[rows + 1] = np.arange(len(rows)) + 1
    return layout.take(rows), numbers[serving]


def relative_gap(covered_mbps: float, bound_mbps: float) -> float:
    """The share of the bound that is not reached; 0 where there is nothing to cover."""
    return max(0.0, (bound_mbps - covered_mbps) / bound_mbps) if bound_mbps > 0 else 0.0
