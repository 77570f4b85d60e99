"""The ground under view angles: its area on WGS84, which is the same from any orbital longitude."""

import numpy as np

from geobeam.arrays import Floats
from geobeam.geometry.view import ORBIT_RADIUS_M, WGS84
from geobeam.model.areas import Surface

_ECCENTRICITY = np.sqrt(WGS84.es)
_SQUARED_STRETCH = (WGS84.a / WGS84.b) ** 2


def equal_area_km(lon_deg: Floats, lat_deg: Floats) -> Floats:
    """(points, 2): places in the ellipsoid's cylindrical equal-area projection."""
    sine = _ECCENTRICITY * np.sin(np.radians(lat_deg))
    north_m = WGS84.b**2 / WGS84.a * (sine / (1 - sine**2) + np.arctanh(sine)) / (2 * _ECCENTRICITY)
    return np.column_stack([WGS84.a * np.radians(lon_deg), north_m]) / 1000


def _rays(angles_deg: Floats) -> tuple[Floats, Floats]:
    """The (3, points) unit rays as down, east and north, and the range in metres to the ground.

    A ray that misses the Earth gets the range at which it comes closest.
    """
    theta_x, theta_y = np.radians(angles_deg).T
    theta = np.hypot(theta_x, theta_y)
    sine_ratio = np.sinc(theta / np.pi)
    down, east, north = rays = np.array([np.cos(theta), theta_x * sine_ratio, theta_y * sine_ratio])
    square = down**2 + east**2 + north**2 * _SQUARED_STRETCH
    half_linear = ORBIT_RADIUS_M * down
    discriminant = half_linear**2 - square * (ORBIT_RADIUS_M**2 - WGS84.a**2)
    return rays, (half_linear - np.sqrt(np.maximum(discriminant, 0))) / square


def _normals(rays: Floats, range_m: Floats) -> Floats:
    """(3, points): vectors straight up from the ground, towards the satellite, east and north."""
    down, east, north = rays * range_m
    return np.array([ORBIT_RADIUS_M - down, east, north * _SQUARED_STRETCH])


def _view_to_equal_area_km(angles_deg: Floats) -> Floats:
    x, y, z = _normals(*_rays(angles_deg))
    return equal_area_km(np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))))


def _km2_per_deg2(angles_deg: Floats) -> Floats:
    """Range² / sin(elevation) per steradian. A square degree is (π / 180)² sin θ / θ of those."""
    rays, range_m = _rays(angles_deg)
    up = _normals(rays, range_m)
    sine = (up[0] * rays[0] - up[1] * rays[1] - up[2] * rays[2]) / np.linalg.norm(up, axis=0)
    facing_km2 = np.radians(range_m / 1000) ** 2 * np.sinc(np.hypot(*angles_deg.T) / 180)
    return np.divide(facing_km2, sine, out=np.full(len(sine), np.inf), where=sine > 1e-9)


def _distance_km(first_deg: Floats, second_deg: Floats) -> Floats:
    """The chord, which over 150 km is shorter than the geodesic by 2e-5 of it."""
    first_m, second_m = (np.multiply(*_rays(angles_deg)) for angles_deg in (first_deg, second_deg))
    return np.asarray(np.linalg.norm(first_m - second_m, axis=0) / 1000)


EARTH = Surface(_view_to_equal_area_km, _km2_per_deg2, _distance_km)
