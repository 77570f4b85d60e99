"""The radio problem of a scene: ranges, fades and terminals, from places on the ground."""

from functools import partial

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.geometry.scene import Scene
from geobeam.geometry.view import Satellite, limb_deg
from geobeam.model.mission import ServiceAreas, Stations
from geobeam.model.payload import G_OVER_T_RANGE_DB_K, Payload
from geobeam.radio import rain
from geobeam.radio.downlink import Downlink, Paths, Terminals

G_OVER_T_COLUMN = "g_over_t_db_k"

_SPELLINGS = (G_OVER_T_COLUMN, G_OVER_T_COLUMN[:10])  # a Shapefile cuts names short
_INSIDE_LIMB = 1 - 1e-9


def downlink_of(scene: Scene) -> Downlink:
    """The mission must have a payload."""
    mission, visible, payload = scene.mission, scene.visible, scene.mission.settings.payload
    assert payload
    if payload.availability_percent:
        rain.check_installed()
    problem, stations = scene.problem(), mission.stations
    terminals = Terminals.of(
        payload,
        problem.points_deg,
        _paths(payload, scene.satellite, stations.lon_deg[visible], stations.lat_deg[visible]),
        traffic_mbps=problem.traffic_mbps,
        required=problem.required,
        g_over_t_db_k=g_over_t_db_k(payload, stations)[visible],
    )
    return Downlink(
        problem=problem,
        payload=payload,
        stations=terminals,
        area_g_over_t_db_k=g_over_t_db_k(payload, mission.areas)[scene.visible_area_rows],
        range_km_to=partial(_range_km_along, scene.satellite),
        fades_at=partial(_fades_along, payload, scene.satellite),
    )


def g_over_t_db_k(payload: Payload, inputs: Stations | ServiceAreas) -> Floats:
    """Per station or area, its own G/T, or else the payload's."""
    values = np.full(len(inputs), payload.terminal_g_over_t_db_k)
    column = next((name for name in inputs.properties if name.strip().lower() in _SPELLINGS), None)
    least, most = G_OVER_T_RANGE_DB_K
    for row, cell in enumerate(inputs.properties[column] if column else ()):
        if cell is None or not (text := str(cell).strip()):
            continue
        try:
            values[row] = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            values[row] = np.nan
        if not least <= values[row] <= most:
            raise InputError(
                f"{inputs.names[row]!r} has a {column} of {cell!r:.80}: write a number of dB/K from"
                f" {least:g} to {most:g}, or leave it blank for the payload's."
            )
    return values


def _paths(payload: Payload, satellite: Satellite, lon_deg: Floats, lat_deg: Floats) -> Paths:
    places = {"lon_deg": lon_deg, "lat_deg": lat_deg}
    fades = None
    if payload.availability_percent:
        fades = rain.fades(payload, lon_deg, lat_deg, satellite.elevation_deg(**places))
    return Paths(satellite.range_km(**places), fades)


def _range_km_along(satellite: Satellite, angles_deg: Floats) -> Floats:
    lon_deg, lat_deg = _ground_or_limb(satellite, angles_deg)
    return satellite.range_km(lon_deg=lon_deg, lat_deg=lat_deg)


def _fades_along(payload: Payload, satellite: Satellite, angles_deg: Floats) -> rain.Fades | None:
    return _paths(payload, satellite, *_ground_or_limb(satellite, angles_deg)).fades


def _ground_or_limb(satellite: Satellite, angles_deg: Floats) -> tuple[Floats, Floats]:
    """The longitudes and latitudes where (points, 2) view angles meet the Earth, or its limb."""
    theta_deg = np.maximum(np.hypot(*angles_deg.T), 1e-12)
    most_deg = _INSIDE_LIMB * limb_deg(np.arctan2(angles_deg[:, 1], angles_deg[:, 0]))
    return satellite.ground_points(angles_deg * np.minimum(1, most_deg / theta_deg)[:, np.newaxis])
