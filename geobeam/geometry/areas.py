"""Service areas as stations: an even grid in view angles, weighted by the ground it stands for.

Shapely treats longitude and latitude as a plane here, as RFC 7946 does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from geobeam.arrays import Floats
from geobeam.geometry.footprints import shift_east
from geobeam.geometry.view import ORBIT_RADIUS_M, WGS84, Satellite, limb_deg

_HIDDEN_SPACING_DEG = 2.0  # on the ground: these stations only keep the account of traffic
_EDGE_STEP_DEG = 0.25
_NODES_AT_ONCE = 500_000
_SPARSEST_FILL = 25  # grid nodes tried for each station allowed

Samples = tuple[Floats, Floats, Floats]
"""Longitudes, latitudes and weights."""


class TooManySamplesError(Exception):
    """The grid is too fine for the area."""


def jumps_antimeridian(polygon: Any) -> bool:
    """Whether an edge spans more than 180° of longitude, and so is taken the short way round."""
    return any(_turns(np.asarray(ring.coords)[:, 0]).any() for ring in shapely.get_rings(polygon))


def region(polygons: list[Any]) -> Any:
    """The ground that polygons enclose, as valid geometry within ±180°. It may be empty."""
    pieces = []
    for polygon in polygons:
        if (
            polygon.is_valid
            and np.abs(polygon.bounds).max() <= 180
            and not jumps_antimeridian(polygon)
        ):
            pieces.append(shapely.force_2d(polygon))
            continue
        outline, *holes = (_enclosed(ring) for ring in shapely.get_rings(polygon))
        pieces.append(outline.difference(shapely.union_all(holes)))
    return pieces[0] if len(pieces) == 1 else shapely.union_all(pieces)


def _turns(lon_deg: Floats) -> Floats:
    """The whole turn that each edge hides. One from -180° to 180° really runs round the Earth."""
    steps = np.diff(lon_deg)
    return np.where(np.abs(np.abs(steps) - 360) < 1e-9, 0, np.round(steps / 360))


def _enclosed(ring: Any) -> Any:
    lon, lat = shapely.get_coordinates(ring).round(12).T  # GEOS underflows on finer detail
    if len(lon) < 4:
        return shapely.Polygon()
    lon = lon - 360 * np.clip(np.r_[0, np.cumsum(_turns(lon))], -2, 2)
    if abs(lon[-1] - lon[0]) > 180:  # it circles a pole: close it there
        pole = np.copysign(90, lat.mean())
        lon, lat = np.r_[lon, lon[-1], lon[0]], np.r_[lat, pole, pole]
    plane = shapely.make_valid(
        shapely.Polygon(np.c_[lon, lat]), method="structure", keep_collapsed=False
    )
    world = shapely.box(-180, -90, 180, 90)
    pieces = [shift_east(plane, 360 * turns).intersection(world) for turns in range(-3, 4)]
    return shapely.union_all([part for piece in pieces for part in _polygons(piece)])


def _polygons(shape: Any) -> list[Any]:
    return [part for part in shapely.get_parts(shape) if part.area > 0]


@dataclass(frozen=True)
class AreaSampler:
    """Samples areas for one satellite. All share one grid, with a node at nadir."""

    satellite: Satellite
    min_elevation_deg: float
    spacing_deg: float

    def sample(self, area: Any, most: int) -> Samples:
        """At most `most` stations for a `region`, with weights that sum to 1.

        Each separate piece has at least one station, and weighs as much as its ground area,
        whether or not the satellite sees it.
        """
        if self._in_sight.contains(area):
            seen, hidden = _polygons(area), []
        else:
            seen = _polygons(area.intersection(self._in_sight))
            hidden = _polygons(area.difference(self._in_sight))
        samples = []
        for index, piece in enumerate(seen + hidden or [area]):
            dense = shapely.segmentize(piece, _EDGE_STEP_DEG)
            shapely.prepare(piece)
            lon, lat, weight = (
                self._view_grid(piece, dense, most) if index < len(seen) else _ground_grid(piece)
            )
            if not len(lon):
                lon, lat = shapely.get_coordinates(piece.representative_point()).T
                weight = np.ones(1)
            most -= len(lon)
            if most < 0:
                raise TooManySamplesError
            samples.append((lon, lat, weight / weight.sum() * _ground_area(dense)))
        lon, lat, weight = map(np.concatenate, zip(*samples, strict=True))
        return lon, lat, weight / weight.sum()

    @cached_property
    def _in_sight(self) -> Any:
        """The ground above the minimum elevation, by bisection outwards from nadir."""
        bearing = np.linspace(0, 2 * np.pi, 1440, endpoint=False)
        east, north = np.cos(bearing), np.sin(bearing)
        reach_deg, nadir_deg = np.zeros_like(bearing), self.satellite.longitude_deg
        for step_deg in 45 * 0.5 ** np.arange(40):
            trial = reach_deg + step_deg
            elevation_deg = self.satellite.elevation_deg(
                lon_deg=nadir_deg + trial * east, lat_deg=trial * north
            )
            reach_deg = np.where(elevation_deg >= self.min_elevation_deg, trial, reach_deg)
        cap = shapely.Polygon(np.c_[nadir_deg + reach_deg * east, reach_deg * north])
        caps = shapely.union_all([shift_east(cap, east_deg) for east_deg in (-360, 0, 360)])
        shapely.prepare(caps)
        return caps

    def _view_grid(self, piece: Any, dense: Any, most: int) -> Samples:
        outline = shapely.transform(
            dense, lambda xy: self.satellite.view_angles(lon_deg=xy[:, 0], lat_deg=xy[:, 1])
        )
        low, high = np.reshape(outline.bounds, (2, 2)) / self.spacing_deg
        nodes = np.prod(high - low + 1)
        if outline.area > most * self.spacing_deg**2 or nodes > _SPARSEST_FILL * max(most, 10**5):
            raise TooManySamplesError
        found = [np.empty((2, 0))]
        for angles_deg in _nodes(np.ceil(low), np.floor(high), self.spacing_deg):
            lon, lat = self.satellite.ground_points(angles_deg)
            found.append(np.stack([lon, lat])[:, shapely.contains_xy(piece, lon, lat)])
        lon, lat = np.concatenate(found, axis=1)
        return lon, lat, self._cell_areas(lon, lat) if len(lon) else lon

    def _cell_areas(self, lon_deg: Floats, lat_deg: Floats) -> Floats:
        """The ground in a grid cell goes as range² / sin(elevation), and is finite at the limb."""
        elevation = np.radians(self.satellite.elevation_deg(lon_deg=lon_deg, lat_deg=lat_deg))
        across_m, up_m = WGS84.a * np.cos(elevation), WGS84.a * np.sin(elevation)
        range_m = np.sqrt(ORBIT_RADIUS_M**2 - across_m**2) - up_m
        last_cell = np.sqrt(self.spacing_deg / (2 * limb_deg(0.0)))  # its mean of sin(elevation)
        return np.asarray(range_m**2 / np.maximum(np.sin(elevation), last_cell))


def _nodes(low: Floats, high: Floats, spacing_deg: float) -> Iterator[Floats]:
    """The grid's nodes between two corners, some rows at a time."""
    xs, ys = np.arange(low[0], high[0] + 1), np.arange(low[1], high[1] + 1)
    rows = max(1, _NODES_AT_ONCE // max(1, len(xs)))
    for start in range(0, len(ys) if len(xs) else 0, rows):
        yield np.stack(np.meshgrid(xs, ys[start : start + rows]), -1).reshape(-1, 2) * spacing_deg


def _ground_grid(piece: Any) -> Samples:
    low, high = np.reshape(piece.bounds, (2, 2)) / _HIDDEN_SPACING_DEG
    nodes = [np.empty((0, 2)), *_nodes(np.ceil(low), np.floor(high), _HIDDEN_SPACING_DEG)]
    lon, lat = np.concatenate(nodes).T
    inside = shapely.contains_xy(piece, lon, lat)
    return lon[inside], lat[inside], np.cos(np.radians(lat[inside]))


def _ground_area(dense: Any) -> float:
    """In proportion to the area on a sphere, and never zero."""
    equal_area = shapely.transform(dense, lambda xy: np.c_[xy[:, 0], np.sin(np.radians(xy[:, 1]))])
    return float(max(equal_area.area, 1e-100))
