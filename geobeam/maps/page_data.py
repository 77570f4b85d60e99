"""A plan as the data that the map's scripts read."""

import json
from dataclasses import asdict
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import shapely

from geobeam.arrays import Floats, Ints
from geobeam.geometry.footprints import elevation_contour, unwrapped_footprint
from geobeam.geometry.view import ORBIT_RADIUS_M, WGS84, Satellite, wrap_longitude
from geobeam.maps import captions
from geobeam.maps.area_shapes import rings_on_map
from geobeam.maps.framing import frame_on_traffic, spread_over
from geobeam.maps.marks import beam_marks
from geobeam.maps.outlines import STEPS_PER_DEG, outlines
from geobeam.maps.packing import pack
from geobeam.maps.stations.data import station_data
from geobeam.maps.stations.merging import shorten
from geobeam.maps.tiles import Tiles
from geobeam.model.beam_identity import BeamIdentity
from geobeam.model.settings import MAX_BEAMS
from geobeam.plan_format.beam_use import capacity_shares
from geobeam.plan_format.palette import HOLE_COLOURS, darker
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.violations import summed_up

_DATA_BYTES = 14e6  # with Leaflet, the scripts and a payload's tables, a page stays under 15 MB
_LEAST_STATION_BYTES = 6e6  # even where thousands of beams or areas leave less
_LONGEST_VIOLATION = 4_000  # characters: one may quote twenty names, of any length
_LONGEST_BEAM_TEXT = 60
_MOST_BEAM_PROPERTIES = 6


def page_data(plan: PlanData, tiles: Tiles) -> dict[str, Any]:
    """Every longitude lies within 180° of the satellite's, so no mission is cut in two."""
    satellite, stations = plan.scene.satellite, plan.mission.stations
    places = np.c_[wrap_longitude(stations.lon_deg, satellite.longitude_deg), stations.lat_deg]
    rings = [
        footprint_ring(satellite, *centre, diameter)
        for centre, diameter in zip(plan.layout.centres_deg, plan.layout.diameters_deg, strict=True)
    ]
    area_shapes, hole_shapes = np.array(plan.mission.areas.shapes, object), plan.area_holes.shapes
    area_rings, owners = rings_on_map(area_shapes, satellite)
    vertices = np.vstack([np.empty((0, 2)), *area_rings])
    vertex_owners = np.repeat(owners, [len(ring) for ring in area_rings])
    in_sight = plan.area_visible_shares[vertex_owners] > 0
    points = np.vstack([places, vertices[in_sight]])
    shown = np.vstack([points, *rings])
    if not len(shown):
        shown = vertices
    visible_mbps = stations.traffic_mbps * plan.scene.visible
    area_mbps = spread_over(vertex_owners[in_sight], plan.mission.areas.traffic_mbps)
    data = {
        "summary": _summary(plan),
        "bounds": [shown.min(axis=0)[::-1].tolist(), shown.max(axis=0)[::-1].tolist()],
        "frame": _frame(points, np.r_[visible_mbps, area_mbps], rings),
        "satellite": {
            "lon": satellite.longitude_deg,
            "radiusKm": ORBIT_RADIUS_M / 1000,
            "equatorKm": WGS84.a / 1000,
            "poleKm": WGS84.b / 1000,
            "minElevation": plan.mission.settings.min_elevation_deg,
            "horizon": _contour(satellite, 0),
            "elevationLine": _contour(satellite, plan.mission.settings.min_elevation_deg),
            "elevationLabel": captions.elevation_label(plan),
        },
        "capacity": plan.mission.settings.beam_capacity_mbps,
        "beams": _beams(plan, rings),
        "areas": {
            "list": _areas(plan),
            "rings": _pack_rings(area_rings, owners) | _inside(area_shapes, satellite),
            "holes": _holes(plan),
            "holeRings": _pack_rings(*rings_on_map(hole_shapes, satellite))
            | _inside(hole_shapes, satellite),
            "holeColours": HOLE_COLOURS,
        },
        "land": _outlines("land"),
        "borders": _outlines("borders"),
        "tiles": asdict(tiles),
    }
    room_bytes = max(_DATA_BYTES - len(json.dumps(data)), _LEAST_STATION_BYTES)
    return data | {"stations": station_data(plan, places, room_bytes)}


def _frame(points: Floats, traffic_mbps: Floats, rings: list[Floats]) -> list[list[float]] | None:
    """The opening view, if it is less than the whole plan. It is chosen in Mercator's plane."""
    boxes = np.reshape([(ring.min(0), ring.max(0)) for ring in rings if len(ring)], (-1, 2, 2))
    points = points.copy()
    for lat_deg in (points[:, 1], boxes[..., 1]):
        lat_deg[:] = np.degrees(np.arcsinh(np.tan(np.radians(lat_deg.clip(-85, 85)))))
    if (frame := frame_on_traffic(points, traffic_mbps, boxes)) is None:
        return None
    lat_deg = np.degrees(np.arctan(np.sinh(np.radians(frame[:, 1]))))
    return list(np.c_[lat_deg, frame[:, 0]].tolist())


def _summary(plan: PlanData) -> dict[str, Any]:
    share, share_of = captions.covered_share(plan)
    return {
        "title": plan.mission.name,
        "subtitle": captions.subtitle(plan),
        "share": captions.percent(share),
        "shareOf": share_of,
        "coveredPart": share,
        "boundPart": captions.bound_share(plan),
        "facts": captions.facts(plan),
        "assumptions": captions.assumptions(plan),
        "settings": captions.settings(plan),
        "violations": [
            shorten(text[:1].upper() + text[1:], _LONGEST_VIOLATION)
            for text in summed_up(plan.violations)
        ],
    }


def _beams(plan: PlanData, rings: list[Floats]) -> list[dict[str, Any]]:
    satellite, layout = plan.scene.satellite, plan.layout
    served = plan.assignment > 0
    least_margin_deg = layout.diameters_deg / 2
    np.minimum.at(least_margin_deg, plan.assignment[served] - 1, plan.margin_deg[served])
    reach_deg, used = plan.problem.reach_deg(layout.diameters_deg), capacity_shares(plan)
    return [
        {
            "number": row + 1,
            "reflector": mark.reflector,
            "colour": mark.colour,
            "dotColour": darker(mark.colour),
            "label": mark.label,
            "labelAt": _lat_lon(satellite, mark.label_at_deg) or _inner_lat_lon(rings[row]),
            "pinned": mark.pinned,
            "broken": mark.broken,
            "full": mark.full,
            "diameter": layout.diameters_deg[row],
            "reach": reach_deg[row],
            "angles": layout.centres_deg[row].tolist(),
            "centre": _lat_lon(satellite, layout.centres_deg[row]),
            "load": plan.load_mbps[row],
            "used": used[row],
            "stations": int(plan.station_counts[row]),
            "leastMargin": least_margin_deg[row],
            "ring": pack(rings[row], "<f4"),
            **_identity(layout.identities[row]),
        }
        for row, mark in enumerate(beam_marks(plan))
    ]


def _identity(identity: BeamIdentity) -> dict[str, Any]:
    """A beam's `name`, its `title` in a sentence, its `key`, and its `properties` as card rows."""
    if not identity:
        return {}

    def text(value: object) -> str:
        whole = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        return shorten(whole, _LONGEST_BEAM_TEXT)

    pairs = [("id", identity.id), *identity.properties.items()]
    rows = [[text(term), text(value)] for term, value in pairs if value is not None]
    return {
        "name": identity.name and text(identity.name),
        "title": identity.title,
        "key": None if identity.key is None else text(identity.key),
        "properties": rows[:_MOST_BEAM_PROPERTIES],
    }


def _areas(plan: PlanData) -> list[dict[str, Any]]:
    areas, ranks = plan.mission.areas, np.argsort(plan.areas_worst_first)
    return [
        {
            "kind": areas.kind(row),
            "number": int(areas.numbers[row]),
            "rank": int(ranks[row]),
            "name": name,
            "status": plan.area_statuses[row],
            "required": bool(areas.required[row]),
            "traffic": areas.traffic_mbps[row],
            "km" if areas.is_route[row] else "km2": float(f"{plan.area_measures[row]:.9g}"),
            "coveredPart": plan.area_covered_shares[row],
            "covered": captions.percent(plan.area_covered_shares[row]),
            "visible": captions.percent(plan.area_visible_shares[row]),
        }
        for row, name in enumerate(areas.names)
    ]


def _holes(plan: PlanData) -> list[dict[str, Any]]:
    """`area` is a row of `_areas`."""
    holes, numbers, is_gap = plan.area_holes, plan.hole_numbers, plan.is_gap
    traffic_mbps = plan.hole_traffic_mbps
    return [
        {
            "number": int(numbers[row]),
            "area": int(holes.areas[row]),
            "status": "uncovered" if holes.visible[row] else "not_visible",
            "km" if is_gap[row] else "km2": float(f"{holes.measures[row]:.6g}"),
            "traffic": float(f"{traffic_mbps[row]:.6g}"),
        }
        for row in range(len(holes))
    ]


def _pack_rings(rings: list[Floats], owners: Ints) -> dict[str, Any]:
    lon, lat = np.vstack([np.empty((0, 2)), *rings]).T
    return {
        "lon": pack(lon, "<f4"),
        "lat": pack(lat, "<f4"),
        "lengths": [len(ring) for ring in rings],
        "owners": owners.tolist(),
    }


def _inside(shapes: np.ndarray, satellite: Satellite) -> dict[str, str]:
    """A place on each polygon or line, at which its card points."""
    points, is_line = shapely.point_on_surface(shapes), shapely.get_dimensions(shapes) == 1
    points[is_line] = shapely.line_interpolate_point(shapes[is_line], 0.5, normalized=True)
    lon_deg = wrap_longitude(shapely.get_x(points), satellite.longitude_deg)
    return {"inside": pack(np.c_[shapely.get_y(points), lon_deg], "<f4")}


@lru_cache(MAX_BEAMS)  # an edit leaves most beams as they were
def footprint_ring(satellite: Satellite, x_deg: float, y_deg: float, diameter_deg: float) -> Floats:
    """(points, 2): a footprint's outline in longitude and latitude; empty if it is in space."""
    parts = shapely.get_parts(unwrapped_footprint(satellite, (x_deg, y_deg), diameter_deg))
    return shapely.get_coordinates(max(parts, key=shapely.area, default=None))


def _lat_lon(satellite: Satellite, angles_deg: Floats) -> list[float] | None:
    lon_deg, lat_deg = satellite.ground_points(angles_deg)
    if np.isnan(lat_deg):
        return None
    return [float(lat_deg), float(wrap_longitude(lon_deg, satellite.longitude_deg))]


def _inner_lat_lon(ring: Floats) -> list[float] | None:
    if not len(ring):
        return None
    point = shapely.Polygon(ring).representative_point()
    return [point.y, point.x]


@lru_cache(4)
def _contour(satellite: Satellite, elevation_deg: float) -> list[list[float]]:
    places = shapely.get_coordinates(elevation_contour(satellite, elevation_deg))
    return list(places[:, ::-1].round(4).tolist())


def _outlines(kind: Literal["land", "borders"]) -> dict[str, Any]:
    lon, lat = np.round(np.vstack(outlines(kind)) * STEPS_PER_DEG).T
    return {
        "lon": pack(lon, "<i2"),
        "lat": pack(lat, "<i2"),
        "lengths": [len(line) for line in outlines(kind)],
        "stepsPerDeg": STEPS_PER_DEG,
    }
