"""Plan folders that release 0.1.0 saved. Never write them again: they must open as they are."""

import json
import shutil
from pathlib import Path

import pytest

import geobeam

SAVED = Path(__file__).with_name("plans_0.1.0")
FOLDERS = ["every_rule", "areas", "kcenter", "milp"]

pytestmark = pytest.mark.filterwarnings("ignore:.*Honolulu")


def read(path):
    return json.loads(path.read_text("utf-8"))


@pytest.mark.parametrize("name", FOLDERS)
def test_a_plan_opens_with_the_figures_that_it_was_saved_with(name):
    saved = read(SAVED / name / "plan.json")
    del saved["files"]
    opened = geobeam.open_plan(SAVED / name).summary()
    assert {key: opened[key] for key in saved} == saved


@pytest.mark.parametrize("name", FOLDERS)
def test_saving_it_again_loses_no_value(name, tmp_path):
    folder = shutil.copytree(SAVED / name, tmp_path / name)
    geobeam.open_plan(folder).save(folder)
    for file in ("beams.geojson", "stations.geojson"):
        old, new = (read(where / file)["features"] for where in (SAVED / name, folder))
        for before, after in zip(old, new, strict=True):
            kept = {key: after["properties"][key] for key in before["properties"]}
            assert kept == pytest.approx(before["properties"])
            assert after.get("id") == before.get("id")
    assert geobeam.open_plan(folder).status == read(SAVED / name / "plan.json")["status"]
    assert (folder / "kcenter.json").exists() == (name == "kcenter")


@pytest.mark.parametrize("name", FOLDERS)
def test_its_own_files_are_a_mission_and_a_layout(name):
    saved = read(SAVED / name / "plan.json")
    mission = geobeam.read_mission(SAVED / name / "stations.geojson", **saved["mission"])
    scored = geobeam.evaluate(mission, SAVED / name)
    assert not scored.violations
    assert scored.covered_traffic_mbps == pytest.approx(saved["covered_traffic_mbps"])


def test_properties_named_like_our_columns_come_back():
    properties = geobeam.open_plan(SAVED / "every_rule").mission.stations.properties
    assert {name: values[0] for name, values in properties.items()} == {
        "status": "built",
        "beam": "old",
        "area": 3,
        "covered_percent": 12.5,
        "sinr_db": 7,
    }


@pytest.mark.parametrize("name", ["every_rule", "areas"])
def test_the_mission_still_reads(name):
    mission, saved = geobeam.read_mission(SAVED / f"{name}.geojson"), SAVED / name / "plan.json"
    assert mission.settings.as_dict() == read(saved)["mission"]
    assert geobeam.evaluate(mission, SAVED / name).total_traffic_mbps == pytest.approx(
        read(saved)["total_traffic_mbps"]
    )
