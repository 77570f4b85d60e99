"""A plan as the data that the map's scripts read."""

from dataclasses import asdict
from itertools import compress
from typing import Any, Literal

import numpy as np
import shapely

from geobeam.arrays import Bools, Floats, Ints
from geobeam.geometry.footprints import elevation_contour, unwrapped_footprint
from geobeam.geometry.view import Satellite, wrap_longitude
from geobeam.maps import captions, density
from geobeam.maps.area_shapes import rings_on_map
from geobeam.maps.marks import beam_marks
from geobeam.maps.outlines import STEPS_PER_DEG, outlines
from geobeam.maps.packing import pack, station_order
from geobeam.maps.tiles import Tiles
from geobeam.model.evaluator import reachable_pairs
from geobeam.plan_format.columns import HOLE_COLUMNS, compute_columns
from geobeam.plan_format.palette import HOLE_COLOURS, darker
from geobeam.plan_format.plan_data import PlanData


def page_data(plan: PlanData, tiles: Tiles) -> dict[str, Any]:
    """Every longitude lies within 180° of the satellite's, so no mission is cut in two."""
    satellite, stations = plan.scene.satellite, plan.mission.stations
    places = np.c_[wrap_longitude(stations.lon_deg, satellite.longitude_deg), stations.lat_deg]
    rings = [
        _ring(satellite, centre, diameter)
        for centre, diameter in zip(plan.layout.centres_deg, plan.layout.diameters_deg, strict=True)
    ]
    area_rings, owners = rings_on_map(np.array(plan.mission.areas.shapes, object), satellite)
    in_sight = compress(area_rings, plan.area_visible_shares[owners] > 0)
    shown = np.vstack([places, *rings, *in_sight])
    if not len(shown):
        shown = np.vstack(area_rings)
    return {
        "summary": _summary(plan),
        "bounds": [shown.min(axis=0)[::-1].tolist(), shown.max(axis=0)[::-1].tolist()],
        "satellite": {
            "lon": satellite.longitude_deg,
            "horizon": _contour(satellite, 0),
            "elevationLine": _contour(satellite, plan.mission.settings.min_elevation_deg),
            "elevationLabel": captions.elevation_label(plan),
        },
        "capacity": plan.mission.settings.beam_capacity_mbps,
        "beams": _beams(plan, rings),
        "stations": _stations(plan, places),
        "areas": {
            "list": _areas(plan),
            "rings": _pack_rings(area_rings, owners),
            "holes": _holes(plan),
            "holeRings": _pack_rings(*rings_on_map(plan.area_holes.shapes, satellite)),
            "holeColours": HOLE_COLOURS,
        },
        "land": _outlines("land"),
        "borders": _outlines("borders"),
        "tiles": asdict(tiles),
    }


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
        "settings": captions.settings(plan),
        "violations": [text[:1].upper() + text[1:] for text in plan.violations],
    }


def _beams(plan: PlanData, rings: list[Floats]) -> list[dict[str, Any]]:
    satellite, layout = plan.scene.satellite, plan.layout
    served = plan.assignment > 0
    least_margin_deg = layout.diameters_deg / 2
    np.minimum.at(least_margin_deg, plan.assignment[served] - 1, plan.margin_deg[served])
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
            "diameter": layout.diameters_deg[row],
            "angles": layout.centres_deg[row].tolist(),
            "centre": _lat_lon(satellite, layout.centres_deg[row]),
            "load": plan.load_mbps[row],
            "stations": int(plan.station_counts[row]),
            "leastMargin": least_margin_deg[row],
            "ring": pack(rings[row], "<f4"),
        }
        for row, mark in enumerate(beam_marks(plan))
    ]


def _stations(plan: PlanData, places: Floats) -> dict[str, Any]:
    """`places` is (stations, 2): longitude and latitude."""
    stations = plan.mission.stations
    order = station_order(stations)
    columns = {
        "lon": (places[:, 0], "<f4"),
        "lat": (places[:, 1], "<f4"),
        "traffic": (stations.traffic_mbps, "<f8"),
        "elevation": (plan.scene.elevation_deg, "<f4"),
        "margin": (plan.margin_deg, "<f4"),
        "beam": (plan.assignment, "<u4"),
        "status": (plan.status_codes, "u1"),
        "required": (stations.required, "u1"),
        "crowdedOut": (_crowded_out(plan), "u1"),
    }
    packed = {key: pack(values[order], dtype) for key, (values, dtype) in columns.items()}
    if stations.grid:
        return {"names": [""] * len(order), "cells": _cells(plan, places, order), **packed}
    return {"names": [stations.names[row] for row in order.tolist()], **packed}


def _cells(plan: PlanData, places: Floats, order: Ints) -> dict[str, Any]:
    """What the stations of a grid need to be painted as density."""
    cells = density.Density.of(plan.mission.stations)
    turns_deg = places[:, 0] - plan.mission.stations.lon_deg
    return {
        "lon": pack((cells.lon_deg + turns_deg[:, None])[order], "<f4"),
        "lat": pack(cells.lat_deg[order], "<f4"),
        "density": pack(cells.mbps_per_km2[order], "<f4"),
        "shade": pack(cells.shades[order], "u1"),
        "shades": density.SHADES,
        "labels": cells.labels,
        "unit": density.UNIT,
    }


def _areas(plan: PlanData) -> list[dict[str, Any]]:
    areas, ranks = plan.mission.areas, np.argsort(plan.areas_worst_first)
    return [
        {
            "number": row + 1,
            "rank": int(ranks[row]),
            "name": name,
            "status": plan.area_statuses[row],
            "required": bool(areas.required[row]),
            "traffic": areas.traffic_mbps[row],
            "km2": plan.area_ground_km2[row],
            "coveredPart": plan.area_covered_shares[row],
            "covered": captions.percent(plan.area_covered_shares[row]),
            "visible": captions.percent(plan.area_visible_shares[row]),
        }
        for row, name in enumerate(areas.names)
    ]


def _holes(plan: PlanData) -> list[dict[str, Any]]:
    """`area` is a row of `_areas`."""
    holes = compute_columns(HOLE_COLUMNS, plan)
    return [
        {
            "number": number,
            "area": holes["area"][row] - 1,
            "status": holes["status"][row],
            "km2": holes["area_km2"][row],
            "traffic": holes["traffic_mbps"][row],
        }
        for row, number in enumerate(holes["hole"])
    ]


def _pack_rings(rings: list[Floats], owners: Ints) -> dict[str, Any]:
    lon, lat = np.vstack([np.empty((0, 2)), *rings]).T
    return {
        "lon": pack(lon, "<f4"),
        "lat": pack(lat, "<f4"),
        "lengths": [len(ring) for ring in rings],
        "owners": owners.tolist(),
    }


def _crowded_out(plan: PlanData) -> Bools:
    """(stations,): whether a beam reaches each station, but has no capacity left for it."""
    reached = np.zeros(len(plan.assignment), np.bool_)
    if plan.mission.settings.beam_capacity_mbps is not None:
        rows, _ = reachable_pairs(plan.problem, plan.layout)
        reached[np.flatnonzero(plan.scene.visible)[rows]] = True
    return reached & (plan.assignment == 0)


def _ring(satellite: Satellite, centre_deg: Floats, diameter_deg: float) -> Floats:
    """(points, 2): a footprint's outline in longitude and latitude; empty if it is in space."""
    parts = shapely.get_parts(unwrapped_footprint(satellite, centre_deg, diameter_deg))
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
