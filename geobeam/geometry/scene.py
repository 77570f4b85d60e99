"""A mission as its satellite sees it: the bridge from places to the planar problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, Self

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.errors import InputError
from geobeam.geometry.view import Satellite
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission
from geobeam.model.problem import Problem
from geobeam.model.settings import MAX_BEAMS, BeamSpec

if TYPE_CHECKING:
    from geobeam.geometry.areas_in_view import AreasInView


@dataclass(frozen=True, eq=False)
class Scene:
    """A mission with every station's view angles and elevation, in input order."""

    mission: Mission
    satellite: Satellite
    angles_deg: Floats
    """(stations, 2): θx and θy."""
    elevation_deg: Floats
    """(stations,): how high the satellite stands above each station's horizon."""
    visible: Bools
    """(stations,): at or above the minimum elevation. Only these are in the `Problem`."""
    areas: "AreasInView | None" = None
    """None if the mission has no service areas."""

    @classmethod
    def of(cls, mission: Mission) -> Self:
        satellite = Satellite(mission.settings.satellite_longitude_deg)
        places = {"lon_deg": mission.stations.lon_deg, "lat_deg": mission.stations.lat_deg}
        elevation_deg = satellite.elevation_deg(**places)
        visible = elevation_deg >= mission.settings.min_elevation_deg
        areas = None
        if len(mission.areas):
            from geobeam.geometry.areas_in_view import AreasInView

            areas = AreasInView.of(mission.areas, satellite, mission.settings.min_elevation_deg)
        return cls(
            mission, satellite, satellite.view_angles(**places), elevation_deg, visible, areas
        )

    def problem(self) -> Problem:
        """The visible stations and areas, and the rules, for the solvers and the evaluator."""
        stations, settings = self.mission.stations, self.mission.settings
        # With fair sharing, a capacity limits what a beam carries, and not whom it covers.
        capacity_mbps = None if settings.is_fair else settings.beam_capacity_mbps
        return Problem(
            points_deg=self.angles_deg.compress(self.visible, axis=0),  # quicker than indexing
            traffic_mbps=stations.traffic_mbps[self.visible],
            required=stations.required[self.visible],
            beams=settings.beams or MAX_BEAMS,
            diameters_deg=settings.diameters_deg,
            reflectors=settings.reflectors,
            reflector_diameters_deg=settings.reflector_diameters_deg or (),
            kappa=settings.kappa,
            capacity_mbps=capacity_mbps or np.inf,
            pointing_error_deg=settings.pointing_error_deg,
            pinned=self._pinned(),
            areas=self.areas.visible if self.areas else None,
        )

    def named_pins(self) -> Layout:
        """The pinned beams with their identities."""
        specs = self.mission.settings.pinned_beams
        return self._pinned().identified(spec.identity for spec in specs)

    def _pinned(self) -> Layout:
        settings = self.mission.settings
        pins = aim_beams(self.satellite, settings.pinned_beams)
        has_total = settings.payload and settings.payload.total_power_w
        return pins if has_total else replace(pins, powers_w=np.empty(0))

    @property
    def visible_area_rows(self) -> Ints:
        """The mission's row for each of the problem's areas."""
        return self.areas.rows if self.areas else np.empty(0, np.int64)

    def visible_names(self) -> list[str]:
        """The names of the problem's stations."""
        return list(compress(self.mission.stations.names, self.visible.tolist()))

    def for_all_stations(self, assignment: Ints) -> Ints:
        """Extend an assignment from (visible stations,) to (stations,), with 0 for the rest."""
        extended = np.zeros(len(self.visible), np.int64)
        extended[self.visible] = assignment
        return extended


def aim_beams(satellite: Satellite, beams: Sequence[BeamSpec]) -> Layout:
    """The layout of beams that a user gave, as `satellite` would point them."""
    centres_deg = np.empty((len(beams), 2))
    for row, beam in enumerate(beams):
        if beam.center_lon is None or beam.center_lat is None:
            centres_deg[row] = beam.theta_x_deg, beam.theta_y_deg
            continue
        place = {"lon_deg": beam.center_lon, "lat_deg": beam.center_lat}
        if satellite.elevation_deg(**place) < 0:
            title = f" ({beam.identity.title})" if beam.identity.title else ""
            raise InputError(
                f"beam {row + 1}{title} is centred at longitude {beam.center_lon:g}, latitude"
                f" {beam.center_lat:g}, below the horizon of a satellite at"
                f" {satellite.longitude_deg:g}°. Check the centre and `satellite_longitude_deg`."
            )
        centres_deg[row] = satellite.view_angles(**place)
    diameters_deg = np.array([beam.diameter_deg for beam in beams])
    choices = (
        np.array([getattr(beam, name) or 0 for beam in beams])
        for name in ("reflector", "band", "polarization", "power_w")
    )
    return Layout(centres_deg, diameters_deg, *choices)
