"""Longitude and latitude on WGS84 to projected true-view angles, and back.

θ is the angle at the satellite between nadir and a station, and φ its bearing from east
towards north. Equations (22) and (23) of the paper give θx = θ cos φ and θy = θ sin φ.
The paper's y axis points south; this one points north, as on a map.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod, Transformer

from geobeam.arrays import Floats

WGS84 = Geod(ellps="WGS84")
ORBIT_RADIUS_M = 42_164_170.0  # from the Earth's centre: a period of one sidereal day

# Stretching the polar axis by this factor turns the ellipsoid into a sphere.
POLAR_STRETCH = WGS84.a / WGS84.b


@cache
def _earth_fixed() -> Transformer:
    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def wrap_longitude(lon_deg: ArrayLike, around_deg: float = 0.0) -> Floats:
    """The same meridians, within 180° of `around_deg`. Those already there keep every digit."""
    lon = np.asarray(lon_deg, dtype=np.float64)
    return lon - 360 * np.round((lon - around_deg) / 360)


@dataclass(frozen=True)
class Satellite:
    """A geostationary satellite.

    Longitudes and latitudes may have any one shape (...). View angles are then (..., 2):
    θx and θy, in degrees.
    """

    longitude_deg: float

    def view_angles(self, *, lon_deg: ArrayLike, lat_deg: ArrayLike) -> Floats:
        """The (..., 2) view angles of places. Places behind the Earth have view angles too."""
        down, east, north = self._sight_m(lon_deg, lat_deg)
        theta_deg = np.degrees(np.arctan2(np.hypot(east, north), down))
        phi = np.arctan2(north, east)
        return np.stack([theta_deg * np.cos(phi), theta_deg * np.sin(phi)], axis=-1)

    def elevation_deg(self, *, lon_deg: ArrayLike, lat_deg: ArrayLike) -> Floats:
        """The satellite's height above each place's horizon; negative behind the Earth."""
        down, east, north = self._sight_m(lon_deg, lat_deg)
        lon, lat = np.radians(np.subtract(lon_deg, self.longitude_deg)), np.radians(lat_deg)
        upward_m = np.cos(lat) * (down * np.cos(lon) - east * np.sin(lon)) - north * np.sin(lat)
        range_m = np.sqrt(down**2 + east**2 + north**2)
        return np.asarray(np.degrees(np.arcsin(np.clip(upward_m / range_m, -1, 1))))

    def range_km(self, *, lon_deg: ArrayLike, lat_deg: ArrayLike) -> Floats:
        """The distance from the satellite to each place."""
        return np.asarray(np.linalg.norm(self._sight_m(lon_deg, lat_deg), axis=0) / 1000)

    def ground_points(self, angles_deg: ArrayLike) -> tuple[Floats, Floats]:
        """Longitudes and latitudes where (..., 2) view angles meet the Earth; NaN for a miss."""
        theta_x, theta_y = np.moveaxis(np.radians(angles_deg), -1, 0)
        theta = np.hypot(theta_x, theta_y)
        sine_ratio = np.sinc(theta / np.pi)
        down, east, north = np.cos(theta), theta_x * sine_ratio, theta_y * sine_ratio
        # The nearer root of the quadratic for the range at which the ray meets the ellipsoid.
        square = down**2 + east**2 + (north * POLAR_STRETCH) ** 2
        half_linear = ORBIT_RADIUS_M * down
        with np.errstate(invalid="ignore"):
            root = np.sqrt(half_linear**2 - square * (ORBIT_RADIUS_M**2 - WGS84.a**2))
        range_m = np.where(down > 0, (half_linear - root) / square, np.nan)
        x, y, z = ORBIT_RADIUS_M - range_m * down, range_m * east, range_m * north
        lon_deg = wrap_longitude(np.degrees(np.arctan2(y, x)) + self.longitude_deg)
        return lon_deg, np.degrees(np.arctan2(z * POLAR_STRETCH**2, np.hypot(x, y)))

    def places_or_limb(self, angles_deg: Floats) -> Floats:
        """(points, 2): where (points, 2) view angles meet the Earth, or else its limb.

        Longitudes lie within 180° of the satellite's.
        """
        x, y = angles_deg.T
        # Rounding can put a point of the horizon just off the Earth.
        excess = np.maximum(np.hypot(x, y) / limb_deg(np.arctan2(y, x)) * (1 + 1e-13), 1)
        lon_deg, lat_deg = self.ground_points(angles_deg / excess[:, np.newaxis])
        return np.c_[wrap_longitude(lon_deg, wrap_longitude(self.longitude_deg).item()), lat_deg]

    def _sight_m(self, lon_deg: ArrayLike, lat_deg: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """The vector from the satellite to each place: down, east and north."""
        lon, lat = np.broadcast_arrays(np.subtract(lon_deg, self.longitude_deg), lat_deg)
        # The leading 0 keeps pyproj from taking an array of one place for a scalar.
        flat = [np.r_[0.0, np.ravel(values)] for values in (wrap_longitude(lon), lat, 0.0 * lat)]
        x, y, z = (axis[1:].reshape(lon.shape) for axis in _earth_fixed().transform(*flat))
        return ORBIT_RADIUS_M - x, y, z


def limb_deg(phi_rad: ArrayLike) -> Floats:
    """The angle θ from nadir to the Earth's edge, along each bearing φ."""
    oblate = np.hypot(np.cos(phi_rad), POLAR_STRETCH * np.sin(phi_rad))
    tangent = WGS84.a / np.sqrt(ORBIT_RADIUS_M**2 - WGS84.a**2) / oblate
    return np.asarray(np.degrees(np.arctan(tangent)))
