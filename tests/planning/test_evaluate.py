"""`geobeam.evaluate`: scores and broken rules."""

import numpy as np
import pandas
import pytest

import geobeam
from geobeam.solvers.fixed_layout import assignment

STATIONS = [(0, 5), (0.2, 5), (2, 5), (4, 5)]
TRAFFIC = [1, 2, 4, 8]


def beams(*rows):
    return pandas.DataFrame(
        rows, columns=["theta_x_deg", "theta_y_deg", "diameter_deg", "reflector"]
    )


def test_a_valid_layout_gets_its_score_and_the_gap_to_the_best(make_mission):
    plan = geobeam.evaluate(make_mission(STATIONS, TRAFFIC), beams((0, 5, 0.5, 1), (-3, 0, 0.3, 1)))
    assert (plan.status, plan.covered_traffic_mbps) == ("feasible", 1 + 2)
    assert plan.upper_bound_mbps == pytest.approx(4 + 8, rel=1e-3)
    assert list(plan.beams.stations) == [2, 0]


@pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")
def test_every_broken_rule_is_named(make_mission):
    pins = [{"theta_x_deg": -2, "theta_y_deg": 0, "diameter_deg": 0.5}]
    mission = make_mission(
        [*STATIONS, (0, 8.6)], required=[3, 4], min_elevation_deg=20, pinned_beams=pins
    )
    mission = mission.with_settings(diameters_deg=[0.3, 0.5])
    plan = geobeam.evaluate(mission, beams((0, 5, 0.5, 1), (0.5, 5, 0.4, 1), (2, 5, 0.3, 7)))
    assert (plan.status, len(plan.beams)) == ("invalid", 3)
    assert plan.violations == (
        "there are 3 beams, but the mission allows 2",
        "beam 2 is 0.4° across, but the mission allows 0.3°, 0.5°",
        "beam 3 is on reflector 7, but the mission has 4",
        "beams 1 and 2 share reflector 1 and are 0.500000° apart, but need 0.779423°",
        "required but not served: S4",
        "pinned beam 1 is not kept",
        "required but not visible: S5",
    )


def test_a_missed_target_is_a_broken_rule(make_mission):
    mission = make_mission(STATIONS, TRAFFIC, target_coverage_percent=50)
    assert "asks for 7.5" in geobeam.evaluate(mission, beams((2, 5, 0.5, 1))).violations[0]
    assert geobeam.evaluate(mission, beams((4, 5, 0.5, 1))).violations == ()


def test_missing_reflectors_are_chosen_around_the_given_ones(make_mission):
    mission = make_mission(STATIONS, beams=3, reflectors=2)
    plan = geobeam.evaluate(mission, beams((0, 5, 0.5, None), (0.5, 5, 0.5, 1), (1, 5, 0.5, None)))
    assert (list(plan.beams.reflector), plan.violations) == ([2, 1, 2], ())


def test_a_plan_folder_keeps_its_assignment_under_capacity(make_mission, tmp_path, monkeypatch):
    # Only 4+3+3 twice fills both beams; heaviest first gives 4+4 and 3+3+3.
    mission = make_mission([(0, 5)] * 6, [4, 4, 3, 3, 3, 3], beam_capacity_mbps=10)
    planned = geobeam.plan(mission)
    planned.save(tmp_path, ["gpkg"])
    monkeypatch.setattr(assignment, "best_assignment", lambda *_: np.zeros(6, np.int64))
    for source in (planned, tmp_path, tmp_path / "beams.geojson", tmp_path / "plan.gpkg"):
        assert geobeam.evaluate(mission, source).covered_traffic_mbps == 20


def test_bare_beams_are_filled_well_under_capacity(make_mission):
    mission = make_mission([(0, 5)] * 6, [4, 4, 3, 3, 3, 3], beam_capacity_mbps=10)
    assert geobeam.evaluate(mission, beams((0, 5, 0.5, 1), (0, 5, 0.5, 2))).status == "optimal"


def test_a_plan_without_beams_can_be_evaluated(make_mission, tmp_path):
    mission = make_mission(STATIONS, [5] * 4, beam_capacity_mbps=1)
    with pytest.warns(geobeam.GeobeamWarning, match="no beam"):
        folder = geobeam.plan(mission).save(tmp_path)
        assert geobeam.evaluate(mission, folder).covered_traffic_mbps == 0
