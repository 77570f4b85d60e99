"""The planar problem that the solvers answer."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from geobeam.arrays import Bools, Floats, Ints, frozen, sums_by
from geobeam.model.layout import Layout, renumbered
from geobeam.model.tolerances import CAPACITY_TOLERANCE_MBPS

if TYPE_CHECKING:  # shapely is slow to load, and missions of points do not need it
    from geobeam.model.areas import Areas


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A mission as the solvers see it: visible stations as points in a plane, and the rules."""

    points_deg: Floats
    """(stations, 2): view angles."""
    traffic_mbps: Floats
    """(stations,)"""
    beams: int
    """The most beams allowed, the pinned ones included."""
    diameters_deg: tuple[float, ...]
    """The diameters on offer, ascending."""
    reflectors: int
    kappa: float
    """Centres on one reflector must be this many times their mean diameter apart."""
    reflector_diameters_deg: tuple[float, ...] = ()
    """The one diameter that each reflector forms. If it is empty, each forms any."""
    capacity_mbps: float = np.inf
    pointing_error_deg: float = 0.0
    required: Bools = field(default_factory=lambda: np.empty(0, np.bool_))
    """(stations,): whether each must be served. By default, none must."""
    pinned: Layout = field(default_factory=Layout.empty)
    """Beams that every layout keeps, as its first rows, even where they serve nothing."""
    areas: "Areas | None" = None
    """The visible service areas, if any."""
    origins_deg: Floats = field(default_factory=lambda: np.empty((0, 2)))
    max_shift_deg: float = np.inf
    """Only for `solvers/nearby.py`: the first beams stay this near to those (beams, 2) centres."""

    def __post_init__(self) -> None:
        points = frozen(np.reshape(self.points_deg, (-1, 2)), np.float64)
        required = self.required if len(self.required) else np.zeros(len(points), np.bool_)
        object.__setattr__(self, "points_deg", points)
        object.__setattr__(self, "traffic_mbps", frozen(self.traffic_mbps, np.float64))
        object.__setattr__(self, "required", frozen(required, np.bool_))

    @property
    def total_mbps(self) -> float:
        """The traffic of the stations and the areas."""
        areas_mbps = self.areas.traffic_mbps.sum() if self.areas else 0.0
        return float(self.traffic_mbps.sum() + areas_mbps)

    @cached_property
    def from_west_to_east(self) -> tuple[Ints, Floats, Floats]:
        """The stations' rows by rising θx, and their θx and θy in that order."""
        rows = np.argsort(self.points_deg[:, 0], kind="stable")
        return rows, self.points_deg[rows, 0], self.points_deg[rows, 1]

    def without_areas(self) -> Self:
        return replace(self, areas=None) if self.areas else self

    @property
    def capacitated(self) -> bool:
        """Whether beams have a capacity."""
        return bool(np.isfinite(self.capacity_mbps))

    @property
    def max_load_mbps(self) -> float:
        """The most that a beam may carry, the tolerance included."""
        return self.capacity_mbps + CAPACITY_TOLERANCE_MBPS

    @property
    def fits_capacity(self) -> Bools:
        """Whether each station fits in a beam of its own."""
        return self.traffic_mbps <= self.max_load_mbps

    def covered_mbps(self, assignment: Ints) -> float:
        """The stations' traffic that is served, given each station's beam number or 0."""
        return float(self.traffic_mbps[assignment > 0].sum())

    def loads_mbps(self, layout: Layout, assignment: Ints) -> Floats:
        """The traffic of each beam, given each station's beam number or 0."""
        return sums_by(assignment, self.traffic_mbps, len(layout) + 1)[1:]

    def without_empty_beams(self, layout: Layout, assignment: Ints) -> tuple[Layout, Ints]:
        """The beams that are pinned or serve a station, and each station's new beam number."""
        rows = np.arange(len(layout))
        kept = np.isin(rows + 1, assignment) | (rows < len(self.pinned))
        return renumbered(layout, assignment, rows[kept])

    def reach_deg(self, diameters_deg: Floats) -> Floats:
        """How far from its centre a beam serves, however its pointing errs."""
        return diameters_deg / 2 - self.pointing_error_deg

    @property
    def widest_reach_deg(self) -> float:
        return self.diameters_deg[-1] / 2 - self.pointing_error_deg

    def formed_by(self, diameters_deg: ArrayLike) -> Bools:
        """(..., reflectors): whether each reflector forms beams of each of these diameters."""
        if not self.reflector_diameters_deg:
            return np.ones((*np.shape(diameters_deg), self.reflectors), np.bool_)
        return np.equal.outer(diameters_deg, self.reflector_diameters_deg)

    def reflectors_for(self, diameter_deg: float) -> Ints:
        """The numbers of the reflectors that form beams of this diameter."""
        return np.flatnonzero(self.formed_by(diameter_deg)) + 1

    def first_reflectors(self, count: int) -> list[int]:
        """Counted from 0: the first `count` of each diameter, which that many beams can do with."""
        rows = {int(r) - 1 for d in self.diameters_deg for r in self.reflectors_for(d)[:count]}
        return sorted(rows)

    @property
    def fewest_reflectors(self) -> int:
        """How many reflectors form the diameter that has the fewest."""
        return min(len(self.reflectors_for(diameter)) for diameter in self.diameters_deg)

    @property
    def beams_can_clash(self) -> bool:
        return self.kappa > 0 and self.fewest_reflectors < self.beams

    def on_wrong_reflector(self, layout: Layout) -> Bools:
        """(beams,): whether each is on one of the reflectors, and that forms another diameter."""
        rows = np.flatnonzero((layout.reflectors >= 1) & (layout.reflectors <= self.reflectors))
        wrong = np.zeros(len(layout), np.bool_)
        if self.reflector_diameters_deg:
            formed_deg = np.take(self.reflector_diameters_deg, layout.reflectors[rows] - 1)
            wrong[rows] = formed_deg != layout.diameters_deg[rows]
        return wrong

    def separation_deg(self, first_deg: Floats | float, second_deg: Floats | float) -> Floats:
        """The least distance between two centres on one reflector, given their diameters."""
        return np.asarray(self.kappa * np.add(first_deg, second_deg) / 2)


def required_bonus(total_mbps: float) -> float:
    """The extra weight that puts one required station before all of this traffic (a big M)."""
    return total_mbps + 1


def relative_gap(traffic_mbps: float, bound_mbps: float) -> float:
    """The share of the bound that is not reached; 0 where there is nothing to cover."""
    return max(0.0, (bound_mbps - traffic_mbps) / bound_mbps) if bound_mbps > 0 else 0.0
