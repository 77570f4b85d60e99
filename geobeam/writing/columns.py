"""A plan as columns of JSON values, which every format is written from."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from geobeam.arrays import Floats
from geobeam.geometry.footprints import area_km2

if TYPE_CHECKING:
    from geobeam.results.plan import Plan

Columns = dict[str, Sequence[Any]]

BEAM_TYPES: dict[str, type] = {
    "beam": int,
    "reflector": int,
    "diameter_deg": float,
    "theta_x_deg": float,
    "theta_y_deg": float,
    "center_lon": float,
    "center_lat": float,
    "stations": int,
    "traffic_mbps": float,
    "load_percent": float,
    "area_km2": float,
    "pinned": bool,
}
STATION_TYPES: dict[str, type] = {
    "name": str,
    "traffic_mbps": float,
    "required": bool,
    "theta_x_deg": float,
    "theta_y_deg": float,
    "elevation_deg": float,
    "beam": int,
    "status": str,
    "margin_deg": float,
}


def beam_columns(plan: "Plan") -> Columns:
    """A row a beam. Its aim keeps every digit, since stations may sit on its very edge."""
    layout, settings = plan.layout, plan.mission.settings
    lon_deg, lat_deg = plan.scene.satellite.ground_points(layout.centres_deg)
    return {
        "beam": list(range(1, len(layout) + 1)),
        "reflector": layout.reflectors.tolist(),
        "diameter_deg": layout.diameters_deg.tolist(),
        "theta_x_deg": layout.centres_deg[:, 0].tolist(),
        "theta_y_deg": layout.centres_deg[:, 1].tolist(),
        "center_lon": _listed(lon_deg),
        "center_lat": _listed(lat_deg),
        "stations": plan.station_counts.tolist(),
        "traffic_mbps": [float(f"{load:.14g}") for load in plan.load_mbps],  # 0.1 + 0.2 is 0.3
        "load_percent": _rounded(100 * plan.load_mbps / (settings.beam_capacity_mbps or np.nan), 4),
        "area_km2": [round(area_km2(outline), 4) for outline in plan.footprints],
        "pinned": plan.pinned.tolist(),
    }


def station_columns(plan: "Plan") -> Columns:
    """A row a station, in input order: our own columns only."""
    stations, scene = plan.mission.stations, plan.scene
    statuses = np.array(["not_visible", "uncovered", "covered"], object)
    return {
        "name": stations.names,
        "traffic_mbps": stations.traffic_mbps.tolist(),
        "required": stations.required.tolist(),
        "theta_x_deg": _rounded(scene.angles_deg[:, 0], 10),
        "theta_y_deg": _rounded(scene.angles_deg[:, 1], 10),
        "elevation_deg": _rounded(scene.elevation_deg, 6),
        "beam": [number or None for number in plan.assignment.tolist()],
        "status": statuses[np.where(plan.assignment > 0, 2, scene.visible)].tolist(),
        "margin_deg": _rounded(plan.margin_deg, 10),
    }


def station_table(plan: "Plan", reserved: Iterable[str] = ()) -> Columns:
    """Our columns, then the user's ids and properties, under names that differ in any case.

    `reserved` names mean something else in the format at hand.
    """
    stations = plan.mission.stations
    names, columns = list(stations.properties), list(stations.properties.values())
    if stations.ids is not None:
        names.insert(0, "feature_id" if "id" in map(str.casefold, names) else "id")
        columns.insert(0, stations.ids)
    free = free_names(names, [*STATION_TYPES, *reserved])
    return station_columns(plan) | dict(zip(free, columns, strict=True))


def free_names(wanted: Sequence[str], taken: Iterable[str]) -> list[str]:
    """Put `input_` before each name that is blank, taken or repeated, ignoring case."""
    used = {"", *map(str.casefold, taken)}
    spoken_for = used | set(map(str.casefold, wanted))
    names = []
    for name in wanted:
        if name.casefold() in used:
            while name.casefold() in spoken_for:
                name = f"input_{name}"
        used.add(name.casefold())
        spoken_for.add(name.casefold())
        names.append(name)
    return names


def column_type(values: Sequence[Any]) -> type:
    """The one type that holds all of a user's column without loss: text, if they are mixed."""
    types = set(map(type, values)) - {type(None)}
    if types == {bool}:
        return bool
    if not types or not types <= {int, float}:
        return str
    largest = max((abs(value) for value in values if type(value) is int), default=0)
    if types == {int}:
        return int if largest < 10**17 else str  # the most that a Shapefile holds as an integer
    return float if largest <= 2**53 else str


def _rounded(values: Floats, decimals: int) -> list[float | None]:
    return _listed(np.round(values, decimals) + 0.0)  # adding 0 turns -0.0 into 0.0


def _listed(values: Floats) -> list[float | None]:
    return list(np.where(np.isnan(values), None, values))  # type: ignore[call-overload]
