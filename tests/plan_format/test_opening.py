import json
import shutil
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geobeam.errors import InputError
from geobeam.jobs.opening import open_plan
from geobeam.model.steps import Step, StepRecord
from tests.writing.examples import awkward_plan, plan_without_beams, skip_pictures, small_plan

VERSION_1 = Path(__file__).with_name("plan_version_1")
"""Written by release 0.1.0. Never write it again: every later release must open it as it is."""

JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e300, 1e300) | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)
PROPERTY_NAMES = st.sampled_from(["beam", "Beam", "input_beam", "name", "id", ""]) | st.text()


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    skip_pictures(monkeypatch)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(VERSION_1, tmp_path / "plan")


def assert_reopens(plan, folder):
    opened = open_plan(plan.save(folder))
    assert opened.summary() == plan.summary()
    assert opened.mission.settings == plan.mission.settings
    assert (opened.assignment == plan.assignment).all()
    for new, old in (
        (opened.layout, plan.layout),
        (opened.mission.stations, plan.mission.stations),
    ):
        for field in fields(old):
            np.testing.assert_equal(getattr(new, field.name), getattr(old, field.name))


def test_format_version_1_opens():
    plan = open_plan(VERSION_1)
    stations, settings = plan.mission.stations, plan.mission.settings
    assert (plan.covered_traffic_mbps, plan.upper_bound_mbps, plan.status) == (30, 35, "feasible")
    assert (plan.method, plan.seed, plan.elapsed_s) == ("evaluate", 0, 0.25)
    assert (settings.satellite_longitude_deg, settings.beam_capacity_mbps) == (9, 40)
    assert settings.pinned_beams[0].theta_x_deg == plan.beams.theta_x_deg[0] == 0.1
    assert (stations.names, stations.ids) == (["Besançon", "B", "C"], ["a", 2, None])
    assert stations.required.tolist() == [False, True, False]
    assert stations.properties == {"status": ["built", None, "planned"], "dish_m": [1.2, 9, None]}
    assert plan.stations.status.tolist() == ["covered", "covered", "uncovered"]


@pytest.mark.parametrize("build", [awkward_plan, plan_without_beams])
def test_the_whole_plan_comes_back(tmp_path, build):
    extras = {"interrupted": True, "model_bound_mbps": 1.5, "beams_lower_bound": 3, "seed": 7}
    assert_reopens(replace(build(), **extras), tmp_path)


def test_the_record_of_steps_is_saved_rounded_and_comes_back(tmp_path):
    steps = (Step("greedy", 0.01234, 0.1 + 0.2), Step("relaxation", 2, bound_drop_mbps=5e-7))
    plan = replace(small_plan(), record=StepRecord(steps, "greedy", "relaxation"))
    saved = json.loads((plan.save(tmp_path) / "plan.json").read_bytes())
    assert saved["steps"] == [
        {"step": "greedy", "elapsed_s": 0.012, "traffic_gain_mbps": 0.3, "bound_drop_mbps": 0},
        {"step": "relaxation", "elapsed_s": 2, "traffic_gain_mbps": 0, "bound_drop_mbps": 5e-7},
    ]
    assert (saved["layout_from"], saved["bound_from"]) == ("greedy", "relaxation")
    assert open_plan(tmp_path).summary() == plan.summary()
    assert open_plan(VERSION_1).record == StepRecord()


@given(st.dictionaries(PROPERTY_NAMES, st.lists(JSON_VALUES, min_size=3, max_size=3), max_size=4))
def test_any_properties_come_back(tmp_path, properties):
    assert_reopens(small_plan(names=["\ud800", "\x00", "\r\n"], properties=properties), tmp_path)


def test_line_endings_and_the_layout_of_plan_json_may_change(folder):
    (folder / "plan.json").write_text(json.dumps(json.loads((folder / "plan.json").read_bytes())))
    for path in folder.glob("*.geojson"):
        path.write_text(path.read_text("utf-8"), "utf-8", newline="\r\n")
    assert open_plan(folder / "plan.json").covered_traffic_mbps == 30


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("plan.json", '"format_version": 1', '"format_version": 4', "version 4.*Upgrade"),
        ("plan.json", '"format_version": 1', '"format_version": "1"', "not written by geobeam"),
        ("plan.json", '"upper_bound_mbps": 35', '"upper_bound_mbps": 30', "edited or damaged"),
        ("plan.json", '"files"', '"others"', "edited or damaged"),
        ("plan.json", "}", "", "is damaged"),
        ("beams.geojson", '"reflector":1', '"reflector":2', "edited or damaged.*geobeam evaluate"),
        ("stations.geojson", '"beam":null', '"beam":1', "edited or damaged.*geobeam evaluate"),
    ],
)
def test_a_changed_folder_is_refused(folder, name, old, new, message):
    path = folder / name
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"{name} .*{message}"):
        open_plan(folder)


@pytest.mark.parametrize("name", ["plan.json", "beams.geojson", "stations.geojson"])
def test_a_missing_file_is_named(folder, name):
    (folder / name).unlink()
    with pytest.raises(InputError, match=f"not a plan folder: it has no {name}"):
        open_plan(folder)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="nowhere is not a plan folder: there is no such folder"):
        open_plan(tmp_path / "nowhere")


@given(st.binary() | JSON_VALUES.map(lambda value: json.dumps(value).encode()))
def test_any_other_plan_json_is_refused(folder, content):
    (folder / "plan.json").write_bytes(content)
    with pytest.raises(InputError):
        open_plan(folder)
