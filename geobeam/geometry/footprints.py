"""Where a beam meets the ground, as a polygon in longitude and latitude.

Best layouts put stations on the very edge of a beam, and a GIS joins vertices by straight lines
in longitude and latitude. So the outline follows a circle a little wider than the beam, and each
side is halved until it strays from that circle by less than half of the excess.

A ray that misses the Earth has no ground point. `_to_ground` gives it one just beyond the
horizon, which keeps every outline a simple closed curve; the horizon then clips it.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import MultiPolygon, Polygon

from geobeam.arrays import Floats
from geobeam.geometry.view import ORBIT_RADIUS_M, POLAR_STRETCH, WGS84, Satellite, limb_deg
from geobeam.model.tolerances import TOLERANCE_DEG

Footprint: TypeAlias = Polygon | MultiPolygon

_EXCESS = 1e-3  # how much wider the outline is than the beam; this takes about 128 vertices
_LEAST_EXCESS_DEG = 5e-7  # 30 cm, well above the grid, and 0.1% of the narrowest beam's radius
_GRID_DEG = 1e-7  # coordinates are rounded to about a centimetre
_HORIZON_EXCESS_RAD = np.radians(0.002)  # keeps a station at elevation 0 inside

# Arcs and distances are measured with the polar axis stretched, so that the Earth is a sphere.
_ORBIT_RADII = ORBIT_RADIUS_M / WGS84.a
_HORIZON_RAD = np.arccos(1 / _ORBIT_RADII)  # at the Earth's centre, from the sub-satellite point
_BEYOND_RAD = np.radians(8)  # room for the rays that miss, short of the poles


def footprint(
    satellite: Satellite, centre_deg: ArrayLike, diameter_deg: float, clearance_deg: float = np.inf
) -> Footprint:
    """A beam's footprint as RFC 7946 wants it: counter-clockwise, and cut at the antimeridian.

    It holds every place that the beam reaches, and is clipped at the horizon: empty if the beam
    misses the Earth. It is drawn more finely where that leaves out a station which lies
    `clearance_deg` beyond the beam's edge.
    """
    whole = unwrapped_footprint(satellite, centre_deg, diameter_deg, clearance_deg)
    west, _, east, _ = whole.bounds
    if whole.is_empty or -180 <= west <= east <= 180:
        return whole
    world = shapely.box(-180, -90, 180, 90)
    sides = [shift_east(whole, turn_deg) & world for turn_deg in (-360, 0, 360)]
    return _tidy(shapely.get_parts(sides))


def unwrapped_footprint(
    satellite: Satellite, centre_deg: ArrayLike, diameter_deg: float, clearance_deg: float = np.inf
) -> Footprint:
    """The footprint uncut, its longitudes within 90° of the satellite's, even past ±180."""
    centre = np.asarray(centre_deg, np.float64)
    radius_deg = diameter_deg / 2
    excess_deg = min(_EXCESS * radius_deg, (clearance_deg - TOLERANCE_DEG) / 2)
    excess_deg = max(excess_deg, _LEAST_EXCESS_DEG)
    drawn_deg = radius_deg + TOLERANCE_DEG + excess_deg
    if np.hypot(*centre) - drawn_deg > limb_deg(0):
        return Polygon()
    outline = _trace(
        lambda turn: _to_ground(centre + drawn_deg * np.c_[np.cos(turn), np.sin(turn)]),
        lambda places: np.linalg.norm(_to_view(places) - centre, axis=-1) - drawn_deg,
        excess_deg / 2,
    )
    earth = _visible_earth()
    seen = outline if earth.contains(outline) else outline & earth
    return _tidy(shapely.get_parts(shift_east(seen, satellite.longitude_deg)))


def elevation_contour(
    satellite: Satellite, elevation_deg: float = 0.0, points: int = 720
) -> Polygon:
    """The places that see the satellite at least this high, unwrapped; 0 gives the horizon."""
    bearing = np.linspace(0, 2 * np.pi, points, endpoint=False)
    near, far = np.zeros_like(bearing), np.full_like(bearing, _HORIZON_RAD)
    for _ in range(32):
        middle = (near + far) / 2
        lon, lat = (_place(middle, bearing) + np.array([satellite.longitude_deg, 0])).T
        high = satellite.elevation_deg(lon_deg=lon, lat_deg=lat) >= elevation_deg
        near, far = np.where(high, middle, near), np.where(high, far, middle)
    return Polygon(np.c_[lon, lat])


def area_km2(outline: Footprint) -> float:
    """The area of a footprint on the ellipsoid."""
    return 0.0 if outline.is_empty else WGS84.geometry_area_perimeter(outline)[0] / 1e6


def _trace(
    curve: Callable[[Floats], Floats], error: Callable[[Floats], Floats], allowed: float
) -> Polygon:
    """A polygon with its vertices on a closed curve, and its sides close to it.

    `curve` maps (n,) angles from 0 to 2π to (n, 2) places. `error` gives the distance of places
    from the curve. Each side is halved until that is at most `allowed` along it.
    """
    turns = np.linspace(0, 2 * np.pi, 129)
    along = np.array([0.25, 0.5, 0.75])[:, None, None]
    for _ in range(40):
        vertices = curve(turns)
        probes = vertices[:-1] + along * np.diff(vertices, axis=0)
        astray = np.flatnonzero((np.abs(error(probes)) > allowed).any(axis=0))
        if not len(astray):
            break
        turns = np.insert(turns, astray + 1, (turns[astray] + turns[astray + 1]) / 2)
    return Polygon(vertices[:-1])


@cache
def _visible_earth() -> Polygon:
    """Everything above the horizon of a satellite at longitude 0."""
    drawn_rad = _HORIZON_RAD + _HORIZON_EXCESS_RAD
    earth = _trace(
        lambda bearing: _place(np.full_like(bearing, drawn_rad), bearing),
        lambda places: _arc_and_bearing(places)[0] - drawn_rad,
        _HORIZON_EXCESS_RAD / 2,
    )
    shapely.prepare(earth)
    return earth


def _to_ground(angles_deg: Floats) -> Floats:
    """The (n, 2) places of (n, 2) view angles, one to one, for a satellite at longitude 0."""
    x, y = np.radians(angles_deg).T
    theta = np.hypot(x, y)
    east, north = np.sinc(theta / np.pi) * np.array([x, y * POLAR_STRETCH])
    off_nadir = np.arctan2(np.hypot(east, north), np.cos(theta))
    passing = _ORBIT_RADII * np.sin(off_nadir)  # the ray's distance from the centre, in radii
    hit = np.arcsin(np.minimum(passing, 1)) - off_nadir
    over = np.arccosh(np.maximum(passing, 1))
    miss = _HORIZON_RAD + over / (1 + over / _BEYOND_RAD)
    return _place(np.where(passing <= 1, hit, miss), np.arctan2(north, east))


def _to_view(places_deg: Floats) -> Floats:
    """The inverse of `_to_ground`."""
    arc, bearing = _arc_and_bearing(places_deg)
    hit = np.arctan2(np.sin(arc), _ORBIT_RADII - np.cos(arc))
    beyond = np.clip(arc - _HORIZON_RAD, 0, 0.99 * _BEYOND_RAD)
    passing = np.cosh(beyond / (1 - beyond / _BEYOND_RAD))
    miss = np.arcsin(np.minimum(passing / _ORBIT_RADII, 1))
    off_nadir = np.where(arc <= _HORIZON_RAD, hit, miss)
    east, north = np.cos(bearing), np.sin(bearing) / POLAR_STRETCH
    length = np.hypot(east, north)
    theta_deg = np.degrees(np.arctan2(length * np.sin(off_nadir), np.cos(off_nadir)))
    return np.stack([theta_deg * east / length, theta_deg * north / length], axis=-1)


def _place(arc: Floats, bearing: Floats) -> Floats:
    """The (n, 2) places at (n,) arcs from (0°, 0°), on bearings from east to north, in radians."""
    x, y, z = np.cos(arc), np.sin(arc) * np.cos(bearing), np.sin(arc) * np.sin(bearing)
    return np.degrees(np.c_[np.arctan2(y, x), np.arctan2(z * POLAR_STRETCH, np.hypot(x, y))])


def _arc_and_bearing(places_deg: Floats) -> tuple[Floats, Floats]:
    """The inverse of `_place`."""
    lon, lat = np.moveaxis(np.radians(places_deg), -1, 0)
    x, y, z = np.cos(lon), np.sin(lon), np.tan(lat) / POLAR_STRETCH
    return np.arctan2(np.hypot(y, z), x), np.arctan2(z, y)


def shift_east(shape: shapely.Geometry, east_deg: float) -> shapely.Geometry:
    return shapely.transform(shape, lambda places: places + np.array([east_deg, 0]))


def _tidy(parts: np.ndarray) -> Footprint:
    """The polygons among `parts`, rounded without losing validity, and counter-clockwise."""
    rounded = shapely.get_parts(shapely.set_precision(parts, _GRID_DEG))
    # Left on a grid, they would snap the results of the user's own overlays to it too.
    polygons = [shapely.set_precision(part, 0) for part in rounded if part.area > 0]
    if not polygons:
        return Polygon()
    return shapely.orient_polygons(polygons[0] if len(polygons) == 1 else MultiPolygon(polygons))
