"""Polygons as users draw them, made into valid geometry within ±180° of longitude.

Shapely treats longitude and latitude as a plane here, as RFC 7946 does.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from geobeam.arrays import Floats
from geobeam.geometry.footprints import shift_east

MAX_CROSSINGS = 10_000
"""Of one shape's edges with each other. n edges can cross n² times, and a repair keeps them all."""

_EDGE_PAIRS_AT_ONCE = 5_000_000
_OVERLAP_SHARE = 1e-9  # less than this of a shape's area is rounding
_LONGEST_EDGE_DEG = 90  # a repair adds no edge that would be read again as the short way round

_FAULTS = {
    "Hole lies outside shell": "a hole lies outside its outline",
    "Holes are nested": "a hole lies in another",
    "Interior is disconnected": "holes cut it in two",
    "Too few points in geometry component": "a ring encloses nothing",
}
"""By the words of GEOS. Its other faults are all kinds of self-intersection."""


class TooTangledError(Exception):
    """The edges cross more than `MAX_CROSSINGS` times."""


@dataclass(frozen=True)
class RepairedShape:
    """The ground that some polygons enclose."""

    shape: Polygon | MultiPolygon
    """Valid, and possibly empty."""
    fault: str | None = None
    """What was wrong with the polygons, for a message."""
    jumps_antimeridian: bool = False
    """An edge spans more than 180° of longitude, and so was taken the short way round."""


def repair(polygons: Sequence[Polygon]) -> RepairedShape:
    """Join the polygons of one area. Every loop of an outline counts, and no hole does."""
    whole = shapely.force_2d(polygons[0] if len(polygons) == 1 else MultiPolygon(polygons))
    edges = _edges(whole)
    jumps = bool(_turns(edges[:, 1, 0] - edges[:, 0, 0]).any())
    if not jumps and _is_plain(whole):
        return RepairedShape(whole)
    _check_crossings(edges)
    pieces, faults = zip(*map(_repair_polygon, shapely.get_parts(whole)), strict=True)
    shape = shapely.union_all(pieces)
    fault = next(filter(None, faults), None)
    if not fault and shapely.area(pieces).sum() > shape.area * (1 + _OVERLAP_SHARE):
        fault = "its parts overlap"
    return RepairedShape(shapely.segmentize(shape, _LONGEST_EDGE_DEG), fault, jumps)


def _is_plain(shape: Polygon | MultiPolygon) -> bool:
    return bool(shape.is_valid and np.abs(shape.bounds).max() <= 180)


def _edges(shape: Polygon | MultiPolygon) -> Floats:
    """(edges, 2, 2): the longitude and latitude of each one's start and end."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    places, ring_rows = shapely.get_coordinates(rings, return_index=True)
    return np.stack([places[:-1], places[1:]], axis=1)[np.diff(ring_rows) == 0]


def _turns(steps_deg: Floats) -> Floats:
    """The whole turn that each step east hides. One of 360° really runs round the Earth."""
    return np.where(np.abs(np.abs(steps_deg) - 360) < 1e-9, 0, np.round(steps_deg / 360))


def _check_crossings(edges: Floats) -> None:
    """Count a few edges at a time, so that a scribble is refused before it fills the memory."""
    if len(edges) ** 2 <= 2 * MAX_CROSSINGS:
        return
    lines = shapely.linestrings(edges)
    tree, step = shapely.STRtree(lines), max(1, _EDGE_PAIRS_AT_ONCE // len(lines))
    pairs = 0
    for start in range(0, len(lines), step):
        pairs += tree.query(lines[start : start + step], predicate="crosses").shape[1]
        if pairs > 2 * MAX_CROSSINGS:  # each is found from both of its edges
            raise TooTangledError


def _repair_polygon(polygon: Polygon) -> tuple[shapely.Geometry, str | None]:
    """One polygon as valid geometry, and its fault if it had one."""
    edges = _edges(polygon)
    jumps = _turns(edges[:, 1, 0] - edges[:, 0, 0]).any()
    if not jumps and _is_plain(polygon):
        return polygon, None
    rings = [_unwrap(ring) for ring in shapely.get_rings(polygon)]
    outline, *holes = map(_enclosed_ground, rings)
    fault = next(filter(None, map(_fault, rings if jumps else [polygon])), None)
    shape = outline.difference(shapely.union_all(holes))
    if holes and not fault and outline.area - shape.area < shapely.area(holes).sum() * (1 - 1e-6):
        fault = "a hole overlaps another, or its outline"
    return shape, fault


def _fault(polygon: Polygon) -> str | None:
    """Why a polygon is not valid, and where: 'it crosses itself at longitude 5, latitude 5'."""
    if not (match := re.fullmatch(r"(.*)\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))):
        return None
    fault = _FAULTS.get(match[1], "it crosses or touches itself")
    return f"{fault} at longitude {float(match[2]):.7g}, latitude {float(match[3]):.7g}"


def _unwrap(ring: shapely.LinearRing) -> Polygon:
    """The ring in one piece, with longitudes that run on past ±180°."""
    lon, lat = shapely.get_coordinates(ring).round(12).T  # GEOS underflows on finer detail
    if len(lon) < 4:
        return Polygon()
    pole = np.copysign(90, lat.mean())
    if _turns(np.diff(lon)).sum():  # it circles a pole: start where the way there is clear
        start = np.argmax(lat[:-1] * pole)
        lon, lat = (np.r_[values[start:-1], values[: start + 1]] for values in (lon, lat))
    lon = lon - 360 * np.clip(np.r_[0, np.cumsum(_turns(np.diff(lon)))], -2, 2)
    if abs(lon[-1] - lon[0]) > 180:
        lon, lat = np.r_[lon, lon[-1], lon[0]], np.r_[lat, pole, pole]
    return Polygon(np.c_[lon, lat])


def _enclosed_ground(unwrapped: Polygon) -> shapely.Geometry:
    plane = shapely.make_valid(unwrapped, method="structure", keep_collapsed=False)
    world = shapely.box(-180, -90, 180, 90)
    pieces = [shift_east(plane, 360 * turns).intersection(world) for turns in range(-3, 4)]
    parts = shapely.get_parts(pieces)
    return shapely.union_all(parts[shapely.area(parts) > 0])
