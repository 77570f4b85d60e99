"""The radio problem of a scene: ranges, fades and terminals, from places on the ground."""

from functools import partial

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.geometry.scene import Scene
from geobeam.geometry.view import Satellite, wrap_longitude
from geobeam.model.payload import Payload
from geobeam.model.terminal_columns import availability_percent, committed_mbps, g_over_t_db_k
from geobeam.radio import rain
from geobeam.radio.downlink import AreaTerms, Downlink, Paths, Terminals


def downlink_of(scene: Scene) -> Downlink:
    """The mission must have a payload."""
    mission, visible, settings = scene.mission, scene.visible, scene.mission.settings
    payload, stations, areas = settings.payload, mission.stations, mission.areas
    assert payload
    percents, area_percents = (availability_percent(payload, rows) for rows in (stations, areas))
    if percents.any() or area_percents.any():
        if fault := payload.why_rain_is_unknown():
            raise InputError(f"{fault}.")
        rain.check_installed()
    problem, rows = scene.problem(), scene.visible_area_rows
    places_deg = stations.lon_deg[visible], stations.lat_deg[visible]
    terminals = Terminals.of(
        payload,
        problem.points_deg,
        _paths(payload, scene.satellite, *places_deg, percents[visible]),
        traffic_mbps=problem.traffic_mbps,
        required=problem.required,
        g_over_t_db_k=g_over_t_db_k(payload, stations)[visible],
    )
    return Downlink(
        problem=problem,
        payload=payload,
        stations=terminals.with_commitments(committed_mbps(settings, stations)[visible]),
        area_terms=AreaTerms(
            g_over_t_db_k=g_over_t_db_k(payload, areas)[rows],
            availability_percent=area_percents[rows],
            traffic_mbps=areas.traffic_mbps[rows],
            committed_mbps=committed_mbps(settings, areas)[rows],
        ),
        capacity_mbps=settings.beam_capacity_mbps or np.inf,
        range_km_to=partial(_range_km_along, scene.satellite),
        fades_at=partial(_fades_along, payload, scene.satellite),
    )


def _paths(
    payload: Payload, satellite: Satellite, lon_deg: Floats, lat_deg: Floats, percents: Floats
) -> Paths:
    places = {"lon_deg": lon_deg, "lat_deg": lat_deg}
    fades = None
    if percents.any():
        fades = rain.fades(payload, lon_deg, lat_deg, satellite.elevation_deg(**places), percents)
    return Paths(satellite.range_km(**places), fades)


def _range_km_along(satellite: Satellite, angles_deg: Floats) -> Floats:
    lon_deg, lat_deg = satellite.places_or_limb(angles_deg).T
    return satellite.range_km(lon_deg=lon_deg, lat_deg=lat_deg)


def _fades_along(
    payload: Payload, satellite: Satellite, angles_deg: Floats, percents: Floats
) -> rain.Fades | None:
    if not percents.any():
        return None
    lon_deg, lat_deg = satellite.places_or_limb(angles_deg).T
    return _paths(payload, satellite, wrap_longitude(lon_deg), lat_deg, percents).fades
