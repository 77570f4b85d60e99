"""A total power, the colours that offer the most, and the hardware that a plan asks for."""

from functools import cache

import geopandas
import numpy as np
import pytest

import geobeam
from geobeam import GeobeamWarning, InputError
from geobeam.model.payload import Payload
from tests.radio.link_oracle import check_plan
from tests.radio.missions import beam_table, mission_of

pytestmark = pytest.mark.usefixtures("little_effort")

PLACES_DEG = [(0, 0), (2, 0), (4, -1)]
PAYLOAD = {"preset": "hts", "scheduler": "throughput", "total_power_w": 30, "beam_power_w": 20}
UNEVEN = mission_of(PLACES_DEG, [5000, 300, 300], payload=PAYLOAD, beams=3, diameters_deg=0.5)


@cache
def uneven_plan():
    return check_plan(geobeam.plan(UNEVEN))


def test_power_goes_where_the_traffic_is():
    plan = uneven_plan()
    even = geobeam.evaluate(UNEVEN, beam_table(PLACES_DEG, power_w=10))
    assert plan.delivered_traffic_mbps > 1.1 * even.delivered_traffic_mbps
    assert plan.beams.power_w[plan.assignment[0] - 1] > 10


@pytest.mark.parametrize("scheduler", ["throughput", "fair"])
def test_a_stated_power_is_kept_and_the_rest_are_chosen(scheduler):
    mission = UNEVEN.with_settings(payload=PAYLOAD | {"scheduler": scheduler})
    beams = beam_table(PLACES_DEG, power_w=[None, 7.25, None])
    evaluated = check_plan(geobeam.evaluate(mission, beams))
    assert evaluated.beams.power_w[1] == 7.25 and evaluated.beams.power_w[0] > 15
    assert check_plan(geobeam.plan(mission, pin=beams[1:2])).beams.power_w[0] == 7.25


@pytest.mark.parametrize(
    ("powers_w", "fault"),
    [([21, 1, 1], "beam 1 radiates 21 W"), ([15, 15, 1], "the beams radiate 31 W")],
)
def test_too_much_power_is_a_broken_rule(powers_w, fault):
    beams = beam_table(PLACES_DEG, power_w=powers_w)
    assert fault in geobeam.evaluate(UNEVEN, beams).violations[0]
    with pytest.raises(InputError, match=fault):
        geobeam.plan(UNEVEN, pin=beams)


def test_without_a_total_every_beam_has_the_same_power():
    mission = UNEVEN.with_settings(payload=Payload())
    with pytest.warns(GeobeamWarning, match="power_w is not used.*total_power_w"):
        plan = geobeam.evaluate(mission, beam_table(PLACES_DEG, power_w=[5, 6, 7]))
    assert plan.beams.power_w.tolist() == [50] * 3


def test_exports_and_contours_have_each_beams_own_power(tmp_path):
    plan = uneven_plan()
    folder, beams = plan.save(tmp_path, "gpkg,shp,kml,csv"), plan.beams
    assert beams.power_w.nunique() > 1
    eirp_dbw = (10 * np.log10(beams.power_w) + beams.peak_gain_dbi).to_numpy()
    assert beams.eirp_dbw.tolist() == pytest.approx(eirp_dbw, abs=1e-3)
    contours = geopandas.read_file(folder / "contours.geojson")
    expected_dbw = eirp_dbw[contours.beam - 1] + contours.gain_db
    assert contours.eirp_dbw.tolist() == pytest.approx(expected_dbw.tolist(), abs=1e-3)
    for name in ("beams.geojson", "beams.shp", "beams.csv", "plan.gpkg", "plan.kml"):
        again = geobeam.evaluate(UNEVEN, folder / name)
        assert again.beams.power_w.tolist() == pytest.approx(beams.power_w.tolist(), rel=1e-9)


@pytest.mark.parametrize("payload", ["ka", "hts"])
def test_overlapping_beams_get_free_colours_even_if_traffic_is_light(payload):
    places_deg = [(0, 0), (0.3, 0), (0.15, 0.26)]
    mission = mission_of(places_deg, [1] * 3, payload=payload, beams=3, diameters_deg=0.5)
    beams = beam_table(places_deg)
    for plan in geobeam.evaluate(mission, beams), geobeam.plan(mission, pin=beams):
        assert plan.delivered_traffic_mbps == 3 and plan.stations.c_over_i_db.dropna().min() > 25


def test_the_figures_that_a_proposal_opens_with(cli, mission_file, tmp_path):
    """A gateway's 1,200 MHz feed two beams of 500 MHz."""
    places_deg = [*PLACES_DEG, (0.2, 0)]
    payload = {"preset": "hts", "feeder_bandwidth_mhz": 1200}
    mission = mission_of(places_deg, [100, 10, 10, 300], payload=payload, beams=3)
    beams = beam_table(PLACES_DEG, [0.5, 0.5, 0.25], reflector=[1, 1, 2], power_w=[10, 20, 40])
    beams.to_csv(tmp_path / "beams.csv", index=False)
    arguments = mission_file(mission), tmp_path / "beams.csv", "--diameters", "0.25,0.5"
    run = cli("evaluate", *arguments, "-o", tmp_path / "out")
    plan = geobeam.open_plan(tmp_path / "out")
    summary, rates_mbps = plan.summary(), plan.stations.rate_mbps
    offered_mbps = [(rates_mbps[0] + 3 * rates_mbps[3]) / 4, rates_mbps[1], rates_mbps[2]]
    assert plan.beams.offered_mbps.tolist() == pytest.approx(offered_mbps)
    assert summary["offered_mbps"] == pytest.approx(sum(offered_mbps))
    assert (summary["rf_power_w"], summary["gateways"]) == (70, 2)
    dishes = [(dish["feeds"], round(dish["aperture_m"], 1)) for dish in summary["reflectors"]]
    assert dishes == [(2, 2.4), (1, 4.8)]
    assert all(text in run.out for text in ("70 of 2,500 W", "2 gateways", "2.40 m", "4.80 m"))
    assert "--reflector-diameters" not in run.out

    beams.assign(reflector=1).to_csv(tmp_path / "beams.csv", index=False)
    assert "--reflector-diameters" in cli("evaluate", *arguments, "-o", tmp_path / "mixed").out


def test_the_lines_of_an_hts_budget_add_up():
    places_deg = [(0, 0), (0.7, 0), (0, 0.9)]
    mission = mission_of([(0.1, 0)], [10], payload="hts", beams=3, pointing_error_deg=0.03)
    beams = beam_table(places_deg, band=1, polarization=1, power_w=[30, 60, 90])
    plan = check_plan(geobeam.evaluate(mission, beams))
    values = {line.label: line.value for line in plan.link(1).lines}

    def together_db(*labels):
        return -10 * np.log10(sum(10 ** (-values[label] / 10) for label in labels))

    assert values["Beam power"] == pytest.approx(10 * np.log10(30))
    assert values["C/I as aimed"] == pytest.approx(together_db("C/I of beam 2", "C/I of beam 3"))
    assert values["Worst case"] < -0.5
    assert values["C/I"] == pytest.approx(values["C/I as aimed"] + values["Worst case"])
    assert values["SINR"] == pytest.approx(together_db("C/N", "C/I", "Other interference"))
    assert values["Overhead"] == pytest.approx(-0.05 * values["Rate of the MODCOD"])
    assert values["Rate"] == pytest.approx(values["Rate of the MODCOD"] + values["Overhead"])
    assert values["Rate"] == plan.stations.rate_mbps[0]
