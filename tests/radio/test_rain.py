"""Rain, against the ITU's validation examples and against `itur` used directly."""

import threading
import warnings

import numpy as np
import pytest

import geobeam
from geobeam.geometry.view import Satellite
from geobeam.model.payload import Payload
from geobeam.radio import rain
from tests.radio import link_oracle
from tests.radio.missions import EUROPE_DEG, beam_table, mission_of, scorer_for, with_areas

needs_itur = pytest.mark.skipif(not rain.find_spec("itur"), reason="the extra `rain` is missing")


@needs_itur
def test_rain(monkeypatch):
    """One test, so that only one worker spends seconds on loading the ITU's maps."""
    before = np.geterr()
    check_validation_examples()
    assert np.geterr() == before and before["divide"] == "warn"  # importing itur silences it
    check_many_sites()
    check_plan_with_an_availability()
    check_a_worked_link_of_hts()
    check_each_station_has_its_own_availability()
    check_the_search_does_not_run_the_model(monkeypatch)


def check_validation_examples():
    """Of P.618-13, for London, Rome and Miami: a 1 m dish and horizontal polarization."""
    for lat, lon, elevation_deg, frequency_ghz, percent, total_db in [
        (51.5, -0.14, 31.07699, 14.25, 1, 1.2128),
        (41.9, 12.49, 40.23204, 14.25, 0.01, 8.6932),
        (51.5, -0.14, 31.07699, 29, 0.1, 11.1992),
        (25.78, -80.22, 52.67898, 29, 0.01, 61.4582),
    ]:
        found_db, _ = rain.attenuation_db(
            *np.array([[lon], [lat], [elevation_deg]]),
            frequency_ghz=frequency_ghz,
            exceeded_percent=percent,
            dish_m=1,
            tilt_deg=0,
        )
        assert found_db == pytest.approx([total_db], abs=0.02)


def check_many_sites():
    """Their gas is fitted. It is strongest near the water line, and at a low elevation."""
    import itur

    lon, lat, elevation_deg = (
        np.random.default_rng(0).uniform((-60, -60, 5), (80, 60, 90), (3000, 3)).T
    )
    payload = Payload(frequency_ghz=22, availability_percent=99.7)
    fades = rain.fades(payload, lon, lat, elevation_deg, np.full(len(lon), 99.7))
    fade_db, rise_db = (values[::15] for values in fades)
    with warnings.catch_warnings(action="ignore"):
        parts = itur.atmospheric_attenuation_slant_path(
            lat[::15], lon[::15], 22, elevation_deg[::15], 0.3, 0.6, return_contributions=True
        )
    gas_db, cloud_db, rain_db, _, total_db = (part.value for part in parts)
    assert fade_db == pytest.approx(total_db, abs=0.05)
    sky_k = 275 * (1 - 10 ** (-(gas_db + cloud_db + rain_db) / 10))
    assert rise_db == pytest.approx(10 * np.log10(1 + sky_k / 242), abs=0.02)


def check_plan_with_an_availability():
    """The second station's small dish works under a clear sky, but not in the fade."""
    payload = {"availability_percent": 99.7}
    mission = mission_of([(0, 0), (0.05, 0)], [100, 200], g_over_t_db_k=[None, 0], payload=payload)
    with pytest.warns(UserWarning, match="1 of 2 stations have no MODCOD in their fade.*S2"):
        plan = link_oracle.check_plan(geobeam.plan(mission))
    assert list(plan.stations.delivered_mbps) == [100, 0]

    mission = with_areas(mission, [(8.5, 37.5, 9.5, 38.5)], [50])
    with pytest.warns(UserWarning, match="no MODCOD in their fade"):
        plan = geobeam.evaluate(mission, beam_table([(0, 0)], 0.3))
    stations = link_oracle.check_plan(plan).stations
    assert plan.delivered_traffic_mbps == pytest.approx(150)
    assert stations.rate_mbps[1] > stations.faded_rate_mbps[1] == 0
    assert stations.rate_mbps[0] > stations.faded_rate_mbps[0] > 0
    rise_db = stations.sinr_db - stations.fade_db - stations.faded_sinr_db
    assert rise_db.between(1, 3.3).all()  # 275 K on 242 K would be 3.3 dB
    assert "exceeded for 0.3% of a year" in str(plan.link("S1"))


def check_a_worked_link_of_hts():
    """Paris, with a beam of its colour 0.866° to the east. Another program gave the figures."""
    paris_deg = Satellite(9).view_angles(lon_deg=[2.35], lat_deg=[48.86])[0] - EUROPE_DEG
    payload = {"preset": "hts", "availability_percent": 99.5}
    mission = mission_of(paris_deg, [100], payload=payload, pointing_error_deg=0.03)
    beams = beam_table(paris_deg + np.array([(0, 0), (0.866, 0)]), band=1, polarization=1)
    [station] = geobeam.evaluate(mission, beams.assign(power_w=100)).stations.itertuples()
    assert (station.sinr_db, station.faded_sinr_db) == pytest.approx((17.65, 13.61), abs=0.01)
    assert (station.rate_mbps, station.faded_rate_mbps) == pytest.approx((2131.7, 1563.4), abs=0.1)


def check_each_station_has_its_own_availability():
    places = [(0, 0)] * 3
    own = {"availability_percent": [99.9, None, 99]}
    fades_db = [
        geobeam.evaluate(
            mission_of(places, [9] * 3, payload=payload, columns=columns), beam_table([(0, 0)])
        ).stations.fade_db.tolist()
        for payload, columns in [
            ({"preset": "hts", "availability_percent": 99.9}, None),
            ({"preset": "hts", "availability_percent": 99}, None),
            ("hts", own),
        ]
    ]
    assert fades_db[0][0] > fades_db[1][0] > 0
    assert fades_db[2] == [fades_db[0][0], 0, fades_db[1][0]]


def check_the_search_does_not_run_the_model(monkeypatch):
    """It is slow and not safe in threads, so it runs for the stations, a map, and the report."""
    callers, model = [], rain.attenuation_db

    def noted(*sites, **options):
        callers.append(threading.current_thread())
        return model(*sites, **options)

    monkeypatch.setattr(rain, "attenuation_db", noted)
    mission = mission_of([(0, 0)], [100], payload={"availability_percent": 99.7})
    plan = geobeam.plan(with_areas(mission, [(8, 37, 10, 39)], [9000]), time_limit_s=3, threads=2)
    assert plan.delivered_traffic_mbps > 1000 and callers == [threading.main_thread()] * 3
    again = scorer_for(plan.mission).score(plan.layout, plan.assignment)
    assert again.traffic_mbps == pytest.approx(plan.delivered_traffic_mbps, rel=1e-7)
