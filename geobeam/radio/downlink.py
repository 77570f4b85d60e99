"""The radio problem: a payload, and the terminals that it transmits to."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple, Self

import numpy as np

from geobeam.arrays import Bools, Floats, Ints, ratio
from geobeam.model.payload import Payload
from geobeam.model.problem import Problem
from geobeam.radio.area_samples import REPORTED, ROUGH, Sampling
from geobeam.radio.equations import most_eirp_w, noise_w, usable_rate_mbps
from geobeam.radio.fade_map import FadeMap
from geobeam.radio.modcods import ModcodTable, modcod_table
from geobeam.radio.patterns import from_decibels
from geobeam.radio.rain import Fades

_NEARER_BY_OBLATENESS = 0.99  # at equal θ, ranges differ by under 1% with the bearing
_FEW_AREAS = 20
_MOST_FADE_SITES = 80_000
_FINEST_FADE_CELL_DEG = 0.002  # 1.3 km at nadir


class Paths(NamedTuple):
    """Per place on the ground, the way to it from the satellite."""

    range_km: Floats
    fades: Fades | None
    """None without an availability."""


@dataclass(frozen=True, eq=False)
class Terminals:
    """Places that want traffic: stations, or samples of service areas. One entry for each."""

    points_deg: Floats
    """(terminals, 2): view angles."""
    traffic_mbps: Floats
    required: Bools
    noise_w: Floats
    """The EIRP that would arrive as strong as the terminal's noise, under a clear sky."""
    faded_noise_w: Floats
    """The same in the fade of its availability. Without one, it is `noise_w`."""
    fade_db: Floats
    committed_mbps: Floats
    """What each must get in its fade."""
    commitments: Floats
    """How many each holds: 1 for a committed station, and for a sample its part of the area."""

    @classmethod
    def of(
        cls,
        payload: Payload,
        points_deg: Floats,
        paths: Paths,
        *,
        traffic_mbps: Floats,
        required: Bools,
        g_over_t_db_k: Floats,
    ) -> Self:
        clear_w = noise_w(payload, paths.range_km, g_over_t_db_k)
        fade_db, rise_db = paths.fades or np.zeros((2, len(clear_w)))
        faded_w = clear_w * from_decibels(fade_db + rise_db)
        nothing = np.zeros(len(clear_w))
        return cls(points_deg, traffic_mbps, required, clear_w, faded_w, fade_db, nothing, nothing)

    def in_a_clear_sky(self) -> Self:
        return replace(self, faded_noise_w=self.noise_w)

    def with_commitments(self, mbps: Floats, whole_mbps: Floats | None = None) -> Self:
        """Each one's commitment is its own, or a part of one of `whole_mbps`."""
        parts = ratio(mbps, mbps if whole_mbps is None else whole_mbps)
        return replace(self, committed_mbps=mbps, commitments=parts)

    def scaled(self, factors: Floats) -> Self:
        """With each one's traffic and commitment multiplied by its factor."""
        amounts = "traffic_mbps", "committed_mbps", "commitments"
        return replace(self, **{name: getattr(self, name) * factors for name in amounts})

    def __len__(self) -> int:
        return len(self.traffic_mbps)

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    def join(self, other: "Terminals") -> Self:
        """These terminals, then the other's."""
        pairs = ([getattr(part, column.name) for part in (self, other)] for column in fields(self))
        return type(self)(*map(np.concatenate, pairs))


class AreaTerms(NamedTuple):
    """What holds for the terminals of each of the problem's areas."""

    g_over_t_db_k: Floats
    availability_percent: Floats
    """0 for a clear sky."""
    traffic_mbps: Floats
    committed_mbps: Floats
    """Like the traffic, of the whole area, visible or not."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Downlink:
    """What the radio adds to a `Problem`."""

    problem: Problem
    payload: Payload
    stations: Terminals
    """Those of the problem, in its order."""
    area_terms: AreaTerms = field(default_factory=lambda: AreaTerms(*np.empty((4, 0))))
    capacity_mbps: float = np.inf
    """The problem has it too, unless sharing is fair."""
    range_km_to: Callable[[Floats], Floats]
    """From (points, 2) view angles."""
    fades_at: Callable[[Floats, Floats], Fades | None] = lambda *_: None
    """The same, with each one's availability. The rain model is slow, and not safe in threads."""
    fade_map: FadeMap | None = None
    """If there is one, areas take their fades from it instead."""
    sampling: Sampling = REPORTED

    @property
    def has_rain_on_areas(self) -> bool:
        return bool(self.area_terms.availability_percent.any())

    @property
    def has_commitments(self) -> bool:
        return bool(self.stations.commitments.any() or self.area_terms.committed_mbps.any())

    def for_search(self) -> Self:
        """With rough samples of the areas, and a map of their fades if one availability holds.

        Both are slightly off, so they are left out where a promise to an area may rest on them,
        unless there are too many areas to do without.
        """
        areas = self.problem.areas
        if not areas:
            return self
        promised = areas.required.any() or self.area_terms.committed_mbps.any()
        if promised and len(areas) <= _FEW_AREAS:
            return self
        percent, *others = np.unique(self.area_terms.availability_percent)

        def fades_at(points_deg: Floats) -> Fades | None:
            return self.fades_at(points_deg, np.full(len(points_deg), percent))

        fade_map = FadeMap(areas, fades_at) if percent and not others else None
        return replace(self, sampling=ROUGH, fade_map=fade_map)

    def for_report(self) -> Self:
        return replace(self, sampling=REPORTED, fade_map=None)

    @property
    def modcods(self) -> ModcodTable:
        return modcod_table(self.payload)

    def best_rates_mbps(self, terminals: Terminals | None = None) -> Floats:
        """Per terminal, by default the stations: no beam gives more, even without interference."""
        stations = self.stations if terminals is None else terminals
        noises_w = stations.noise_w, stations.faded_noise_w
        return usable_rate_mbps(self.payload, self._most_eirp_w, *noises_w)

    def best_faded_rates_mbps(self, terminals: Terminals) -> Floats:
        """The same in each one's fade."""
        return self.best_rates_mbps(replace(terminals, noise_w=terminals.faded_noise_w))

    @property
    def _most_eirp_w(self) -> float:
        payload, diameters_deg = self.payload, self.problem.diameters_deg
        return float(most_eirp_w(payload, payload.most_beam_power_w, 0.0, diameters_deg).max())

    def area_terminals(self, points_deg: Floats, traffic_mbps: Floats, areas: Ints) -> Terminals:
        """Terminals at (points, 2), each in the problem's area of the given row."""
        assert self.problem.areas
        terms = AreaTerms(*(values[areas] for values in self.area_terms))
        if self.fade_map:
            fades: Fades | None = self.fade_map.at(points_deg)
        else:
            fades = self._shared_fades(points_deg, terms.availability_percent)
        terminals = Terminals.of(
            self.payload,
            points_deg,
            Paths(self.range_km_to(points_deg), fades),
            traffic_mbps=traffic_mbps,
            required=self.problem.areas.required[areas],
            g_over_t_db_k=terms.g_over_t_db_k,
        )
        committed_mbps = traffic_mbps * ratio(terms.committed_mbps, terms.traffic_mbps)
        return terminals.with_commitments(committed_mbps, terms.committed_mbps)

    def _shared_fades(self, points_deg: Floats, percents: Floats) -> Fades | None:
        """Of very many points, those in one small cell take the same fade."""
        sites = rows = np.arange(len(points_deg))
        side_deg = _FINEST_FADE_CELL_DEG
        while len(sites) > _MOST_FADE_SITES and percents.any() and side_deg < 1:
            cells = np.floor(points_deg / side_deg) @ np.array([1e5, 1]) + 1j * percents
            _, sites, rows = np.unique(cells, return_index=True, return_inverse=True)
            side_deg *= 2
        fades = self.fades_at(points_deg[sites], percents[sites])
        return fades and Fades(*(values[rows] for values in fades))

    def best_area_terminals(
        self, points_deg: Floats, traffic_mbps: Floats, radius_deg: float
    ) -> Terminals:
        """For each point, a terminal at least as good as any area's within this radius of it.

        It has the best G/T of all areas, the shortest range within the radius, and a clear sky.
        """
        theta_deg = np.maximum(np.hypot(*points_deg.T), 1e-12)[:, np.newaxis]
        towards_nadir_deg = points_deg * np.maximum(1 - radius_deg / theta_deg, 0)
        range_km = _NEARER_BY_OBLATENESS * self.range_km_to(towards_nadir_deg)
        return Terminals.of(
            self.payload,
            points_deg,
            Paths(range_km, None),
            traffic_mbps=traffic_mbps,
            required=np.zeros(len(points_deg), np.bool_),
            g_over_t_db_k=np.full(len(points_deg), self.area_terms.g_over_t_db_k.max()),
        )
