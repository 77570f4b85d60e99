"""Missions with layouts, small enough to follow on paper."""

import pandas as pd

from tests.conftest import build_mission
from tests.maps.plans import MARKUP, mission_of
from tests.radio.missions import beam_table, scattered, with_areas

PARIS, ROME, MADRID, WARSAW = (2.35, 48.86), (12.5, 41.9), (-3.7, 40.42), (21.0, 52.23)
LONG_ID = 2**60 + 1  # which JavaScript would round


def over(*places, **columns):
    lon, lat = zip(*places, strict=True)
    return pd.DataFrame({"center_lon": lon, "center_lat": lat, "diameter_deg": 0.5, **columns})


def _stations():
    """320 Mbit/s around Paris, 150 in Rome, 80 in Madrid and 250 in Warsaw."""
    columns = {"name": [MARKUP[5], "South"], "reflector": 1, "feed": [LONG_ID, 7]}
    return mission_of(), over(PARIS, ROME, **columns)


def _area():
    mission = with_areas(build_mission([(0, 0)], beams=3), [(5, -2, 14, 2)], [900])
    return mission, over((7, 0), (9, 0), (12, 0))


def _payload(**settings):
    mission = scattered(0, 40, mean_mbps=150, beams=3, **settings)
    return mission, beam_table([(-0.25, 0.2), (0.25, 0.2), (0, -0.25)])


def _pacific():
    places = [("Suva", 178.4, -18.1, 10), ("Nuku'alofa", -175.2, -21.1, 5), ("Far", 175, 72, 1)]
    return mission_of(places, satellite_longitude_deg=172, beams=1), over(places[0][1:3])


PLANS = {
    "stations": _stations,
    "area": _area,
    "hts": lambda: _payload(payload={"scheduler": "fair", "total_power_w": 90}, committed_mbps=1),
    "ka": _payload,
    "capacity": lambda: _payload(payload=None, beam_capacity_mbps=900),
    "pacific": _pacific,
}
