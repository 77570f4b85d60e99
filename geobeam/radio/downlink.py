"""The radio problem: a payload, and the terminals that it transmits to."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.model.payload import Payload
from geobeam.model.problem import Problem
from geobeam.radio.equations import most_eirp_w, noise_w, usable_rate_mbps
from geobeam.radio.fade_map import FadeMap
from geobeam.radio.modcods import ModcodTable, modcod_table
from geobeam.radio.patterns import from_decibels
from geobeam.radio.rain import Fades

_NEARER_BY_OBLATENESS = 0.99  # at equal θ, ranges differ by under 1% with the bearing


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
    """The same in the fade of the payload's availability. Without one, it is `noise_w`."""
    fade_db: Floats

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
        return cls(points_deg, traffic_mbps, required, clear_w, faded_w, fade_db)

    def __len__(self) -> int:
        return len(self.traffic_mbps)

    def take(self, rows: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def join(self, other: "Terminals") -> Self:
        """These terminals, then the other's."""
        pairs = ([getattr(part, field.name) for part in (self, other)] for field in fields(self))
        return type(self)(*map(np.concatenate, pairs))


@dataclass(frozen=True, eq=False, kw_only=True)
class Downlink:
    """What the radio adds to a `Problem`."""

    problem: Problem
    payload: Payload
    stations: Terminals
    """Those of the problem, in its order."""
    area_g_over_t_db_k: Floats
    """(areas,): of the terminals in each of the problem's areas."""
    range_km_to: Callable[[Floats], Floats]
    """From (points, 2) view angles."""
    fades_at: Callable[[Floats], Fades | None] = lambda _: None
    """The same, by the rain model, which is slow and not safe in threads."""
    fade_map: FadeMap | None = None
    """If there is one, areas take their fades from it instead."""

    @property
    def has_rain_on_areas(self) -> bool:
        return bool(self.problem.areas and self.payload.availability_percent)

    def with_fade_map(self) -> Self:
        assert self.problem.areas
        return replace(self, fade_map=FadeMap(self.problem.areas, self.fades_at))

    @property
    def modcods(self) -> ModcodTable:
        return modcod_table(self.payload)

    def best_rates_mbps(self, terminals: Terminals | None = None) -> Floats:
        """Per terminal, by default the stations: no beam gives more, even without interference."""
        peak_w = most_eirp_w(self.payload, 0.0, self.problem.diameters_deg).max()
        stations = self.stations if terminals is None else terminals
        return usable_rate_mbps(self.payload, peak_w, stations.noise_w, stations.faded_noise_w)

    def area_terminals(self, points_deg: Floats, traffic_mbps: Floats, areas: Ints) -> Terminals:
        """Terminals at (points, 2), each in the problem's area of the given row."""
        assert self.problem.areas
        fades = (self.fade_map.at if self.fade_map else self.fades_at)(points_deg)
        return Terminals.of(
            self.payload,
            points_deg,
            Paths(self.range_km_to(points_deg), fades),
            traffic_mbps=traffic_mbps,
            required=self.problem.areas.required[areas],
            g_over_t_db_k=self.area_g_over_t_db_k[areas],
        )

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
            g_over_t_db_k=np.full(len(points_deg), self.area_g_over_t_db_k.max()),
        )
