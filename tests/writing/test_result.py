import json
from dataclasses import replace

import pytest

from tests.writing.examples import awkward_plan, plan_without_beams, skip_pictures, small_plan


def test_the_figures_of_a_worked_plan():
    plan = small_plan(beam_capacity_mbps=40, pointing_error_deg=0.01)
    beam = plan.beams.iloc[0]
    assert (beam.stations, beam.traffic_mbps, beam.load_percent) == (2, 10 + 20, 75)
    assert (beam.center_lon, beam.center_lat) == (9, 0)
    assert plan.stations.status.tolist() == ["covered", "covered", "uncovered"]
    assert plan.stations.required.tolist() == [False, True, False]
    assert plan.stations.margin_deg[:2].tolist() == pytest.approx([0.25 - 0.01, 0.25 - 0.01 - 0.2])
    assert plan.stations.iloc[2][["beam", "margin_deg"]].isna().all()
    summary = plan.summary()
    assert (summary["covered_traffic_mbps"], summary["upper_bound_mbps"]) == (30, 35)
    assert (summary["status"], summary["gap"]) == ("feasible", 5 / 35)
    assert (summary["covered_stations"], summary["beams_used"]) == (2, 1)
    assert "30.0 of 35.0 Mbit/s" in repr(plan)


def test_the_summary_gives_the_target_and_the_broken_rules():
    plan = replace(small_plan(centre=(3, 3), target_coverage_percent=90), beams_lower_bound=2)
    summary = plan.summary()
    assert (summary["mission"]["target_coverage_percent"], summary["beams_lower_bound"]) == (90, 2)
    assert summary["status"] == "invalid"
    assert "required but not served" in summary["violations"][0]


def test_the_frames_join_as_the_plan_says():
    plan = awkward_plan()
    assert plan.beams.crs == plan.stations.crs == "EPSG:4326"
    joined = plan.stations.sjoin(plan.beams, how="left", predicate="within")
    assert joined.beam_right.fillna(0).tolist() == plan.assignment.tolist()
    assert plan.stations.antenna_diameter_ft[1] == 2**40 + 1


def test_no_property_displaces_the_geometry_or_the_ids():
    stations = small_plan(ids=[4, 5, None], properties={"geometry": "abc", "id": "xyz"}).stations
    assert stations.iloc[0][["feature_id", "id", "input_geometry"]].tolist() == [4, "x", "a"]
    assert stations.geometry[0].x == 9


def test_a_plan_without_beams_has_the_same_columns():
    beams = plan_without_beams().beams
    assert (len(beams), list(beams)) == (0, list(small_plan().beams))


def test_plan_json_is_the_summary_and_the_files(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    plan = awkward_plan()
    saved = json.loads((plan.save(tmp_path) / "plan.json").read_text("utf-8"))
    del saved["files"]
    assert saved == plan.summary()


def test_a_k_center_plan_gives_its_diameter_in_place_of_a_gap():
    assert repr(replace(small_plan(), method="kcenter")).endswith("Mbit/s, diameter 0.5000°>")


def test_a_notebook_shows_the_map():
    assert "<iframe" in small_plan()._repr_html_()


def test_a_pin_that_was_not_kept_is_not_flagged():
    pins = [{"center_lon": 9, "center_lat": lat, "diameter_deg": 0.5} for lat in (0, 20)]
    assert small_plan(pinned_beams=pins).beams.pinned.tolist() == [True]
    assert small_plan(centre=(0.1, 0), pinned_beams=pins).beams.pinned.tolist() == [False]
