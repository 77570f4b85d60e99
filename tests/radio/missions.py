"""Small missions and layouts with a payload, in view angles from 9°E."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from geobeam.geometry.downlink import downlink_of
from geobeam.geometry.scene import Scene
from geobeam.jobs.scoring import scorer_of
from geobeam.model.layout import Layout
from geobeam.model.mission import ServiceAreas
from tests.conftest import build_mission

EUROPE_DEG = np.array([0.0, 6.0])


def mission_of(
    offsets_deg, traffic_mbps, *, g_over_t_db_k=None, columns=None, payload="ka", **settings
):
    """Stations at these offsets from `EUROPE_DEG`. Other arguments are `build_mission`'s."""
    angles_deg = EUROPE_DEG + np.reshape(offsets_deg, (-1, 2))
    mission = build_mission(angles_deg, np.array(traffic_mbps, float), payload=payload, **settings)
    own = {} if g_over_t_db_k is None else {"g_over_t_db_k": list(g_over_t_db_k)}
    own |= columns or {}
    return replace(mission, stations=replace(mission.stations, properties=own))


def scattered(seed, count=12, side_deg=1.0, mean_mbps=500, **settings):
    """By default, more traffic than the beams have time for."""
    rng = np.random.default_rng(seed)
    offsets_deg = rng.uniform(-side_deg / 2, side_deg / 2, (count, 2))
    return mission_of(offsets_deg, mean_mbps * rng.uniform(0.2, 1.8, count), **settings)


def with_areas(mission, boxes_deg, traffic_mbps, required=()):
    """The mission with areas A1, A2... Each is a box of west, south, east and north."""
    areas = ServiceAreas(
        names=[f"A{row + 1}" for row in range(len(boxes_deg))],
        shapes=[shapely.box(*box) for box in boxes_deg],
        traffic_mbps=np.array(traffic_mbps, float),
        required=np.isin(np.arange(len(boxes_deg)), required),
    )
    return replace(mission, areas=areas)


def downlink_for(mission):
    return downlink_of(Scene.of(mission))


def scorer_for(mission):
    return scorer_of(Scene.of(mission))


def layout_of(offsets_deg, diameters_deg=0.5, bands=0, polarizations=0):
    """Each beam has a reflector of its own."""
    centres_deg = EUROPE_DEG + np.reshape(offsets_deg, (-1, 2))
    sizes, bands, polarizations = (
        np.broadcast_to(values, len(centres_deg))
        for values in (diameters_deg, bands, polarizations)
    )
    return Layout(centres_deg, sizes, np.arange(len(centres_deg)) + 1, bands, polarizations)


def beam_table(offsets_deg, diameter_deg=0.5, **columns):
    """Beams as a user gives them to `evaluate`, `pin` or `start`."""
    x, y = (EUROPE_DEG + np.reshape(offsets_deg, (-1, 2))).T
    return pd.DataFrame(
        {"theta_x_deg": x, "theta_y_deg": y, "diameter_deg": diameter_deg, **columns}
    )
