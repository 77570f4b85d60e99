"""Where the patterns and the rain model stop being true, and what is said of it."""

import warnings

import numpy as np
import pytest
from scipy.integrate import simpson

import geobeam
from geobeam.errors import GeobeamWarning
from geobeam.geometry.scene import Scene
from geobeam.jobs.radio_checks import check_before_solving
from geobeam.model.payload import Payload
from geobeam.radio import rain
from geobeam.radio.patterns import pattern_of
from tests.conftest import build_mission
from tests.radio.missions import downlink_for, mission_of, with_areas


def warnings_of(mission):
    with warnings.catch_warnings(record=True, action="always", category=GeobeamWarning) as heard:
        check_before_solving(Scene.of(mission), downlink_for(mission))
    return " ".join(str(warning.message) for warning in heard)


@pytest.mark.parametrize("name", ["bessel", "tapered", "reflector"])
def test_at_its_highest_efficiency_a_pattern_radiates_just_its_power(name):
    most = pattern_of(Payload(pattern=name)).most_efficiency
    off_axis_deg = np.linspace(0, 90, 50_001)
    gains = pattern_of(Payload(pattern=name, antenna_efficiency=most)).gain(off_axis_deg, 0.5)
    angles = np.radians(off_axis_deg)
    assert simpson(gains * np.sin(angles), x=angles) / 2 == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("name", "most"), [("tapered", 0.69), ("reflector", 0.86)])
def test_a_higher_efficiency_gets_a_warning(name, most):
    at, above = (
        warnings_of(mission_of([(0, 0)], [1], payload={"pattern": name, "antenna_efficiency": own}))
        for own in (most, most + 0.01)
    )
    assert not at and f"radiates more than its power. Lower it to {most}" in above


def test_a_fade_below_five_degrees_gets_a_warning(monkeypatch):
    monkeypatch.setattr(rain, "check_installed", lambda: None)
    monkeypatch.setattr(rain, "attenuation_db", lambda lon, *_, **__: np.ones((2, len(lon))))
    rainy = {"availability_percent": 99}
    mission = build_mission([(0, 0), (8.69, 0)], payload=rainy, min_elevation_deg=1)
    mission = with_areas(mission, [(0, 0, 1, 1), (80, 0, 88, 1)], [1, 1])
    assert "from an elevation of 5°, so the fade may be too small for S2, A2." in warnings_of(
        mission
    )
    assert not warnings_of(mission.with_settings(payload="ka"))
    assert not warnings_of(mission.with_settings(min_elevation_deg=5))


@pytest.mark.parametrize(("traffic_mbps", "required"), [(1, [0]), (5000, [])])
def test_a_beam_whose_peak_is_under_the_floor_of_s672_has_the_floors_gain(traffic_mbps, required):
    payload = {"pattern": "s672", "antenna_efficiency": 0.01, "edge_db": 0.1}
    payload |= {"beam_power_w": 1e5, "terminal_g_over_t_db_k": 25}
    rules = {"beams": 1, "diameters_deg": 17, "payload": payload}
    plan = geobeam.plan(build_mission([(0, 0)], [traffic_mbps], required=required, **rules))
    best_mbps = min(traffic_mbps, plan.stations.rate_mbps[0])
    assert plan.delivered_traffic_mbps == pytest.approx(best_mbps) and best_mbps >= 1
    assert plan.upper_bound_mbps >= plan.delivered_traffic_mbps
    assert plan.beams.peak_gain_dbi.tolist() == [0]
