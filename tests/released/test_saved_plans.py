"""Plan folders that releases saved. Never write them again: they must open as they are."""

import json
import shutil
from pathlib import Path

import pytest

import geobeam

SAVED = Path(__file__).parent
FOLDERS = [
    path.parent.relative_to(SAVED).as_posix() for path in sorted(SAVED.glob("*/*/plan.json"))
]
WITH_A_MISSION_FILE = [name for name in FOLDERS if (SAVED / f"{name}.geojson").exists()]
WITH_A_PAYLOAD = [f"plans_f1f1723/{name}" for name in ("payload", "rain", "areas_payload")]

pytestmark = pytest.mark.filterwarnings("ignore:.*Honolulu")


def read(path):
    return json.loads(path.read_text("utf-8"))


@pytest.mark.parametrize("name", FOLDERS)
def test_a_plan_opens_with_the_figures_that_it_was_saved_with(name):
    saved = read(SAVED / name / "plan.json")
    del saved["files"]
    opened = geobeam.open_plan(SAVED / name).summary()
    for key, value in saved.items():  # an area's last digit depends on the processor
        expected = pytest.approx(value, rel=1e-12) if isinstance(value, float) else value
        assert opened[key] == expected, key


@pytest.mark.parametrize("name", FOLDERS)
def test_saving_it_again_loses_no_value(name, tmp_path):
    folder = shutil.copytree(SAVED / name, tmp_path / name)
    geobeam.open_plan(folder).save(folder)
    for file in (path.name for path in (SAVED / name).glob("*.geojson")):
        old, new = (read(where / file)["features"] for where in (SAVED / name, folder))
        for before, after in zip(old, new, strict=True):
            kept = {key: after["properties"][key] for key in before["properties"]}
            assert kept == pytest.approx(before["properties"])
            assert after.get("id") == before.get("id")
    assert geobeam.open_plan(folder).status == read(SAVED / name / "plan.json")["status"]
    assert (folder / "kcenter.json").exists() == name.endswith("kcenter")


@pytest.mark.parametrize(
    "name", [name for name in FOLDERS if name != "plans_f1f1723/areas_payload"]
)
def test_its_own_files_are_a_mission_and_a_layout(name):
    saved = read(SAVED / name / "plan.json")
    mission = geobeam.read_mission(SAVED / name / "stations.geojson", **saved["mission"])
    scored = geobeam.evaluate(mission, SAVED / name)
    assert not scored.violations
    assert scored.covered_traffic_mbps == pytest.approx(saved["covered_traffic_mbps"])


def test_properties_named_like_our_columns_come_back():
    properties = geobeam.open_plan(SAVED / "plans_0.1.0/every_rule").mission.stations.properties
    assert {name: values[0] for name, values in properties.items()} == {
        "status": "built",
        "beam": "old",
        "area": 3,
        "covered_percent": 12.5,
        "sinr_db": 7,
    }


@pytest.mark.parametrize("name", WITH_A_MISSION_FILE)
def test_the_mission_still_reads(name):
    mission, saved = geobeam.read_mission(SAVED / f"{name}.geojson"), SAVED / name / "plan.json"
    assert mission.settings.as_dict() == read(saved)["mission"]
    assert geobeam.evaluate(mission, SAVED / name).total_traffic_mbps == pytest.approx(
        read(saved)["total_traffic_mbps"]
    )


@pytest.mark.parametrize("name", WITH_A_PAYLOAD)
def test_the_same_beams_give_the_same_links_and_traffic(name):
    saved = geobeam.open_plan(SAVED / name)
    again = geobeam.evaluate(geobeam.read_mission(SAVED / f"{name}.geojson"), SAVED / name)
    error = 1e-3 if saved.has_areas else 1e-9  # that release's samples of an area were coarser
    assert again.delivered_traffic_mbps == pytest.approx(saved.delivered_traffic_mbps, rel=error)
    for column in ("beam", "c_over_n_db", "c_over_i_db", "sinr_db", "rate_mbps", "delivered_mbps"):
        figures = (plan.stations[column].astype(float).to_numpy() for plan in (again, saved))
        assert next(figures) == pytest.approx(next(figures), nan_ok=True), column


@pytest.mark.parametrize("name", ["payload", "rain"])
def test_a_plan_with_a_payload_keeps_the_users_properties(name):
    properties = geobeam.open_plan(SAVED / "plans_f1f1723" / name).mission.stations.properties
    assert {name: values[0] for name, values in properties.items()} == {
        "g_over_t_db_k": 19.5,
        "sinr_db": 7,
        "committed_mbps": 2,
        "assured_mbps": "yes",
        "availability_percent": 99.9,
        "shortfall_cause": "unknown",
        "power_w": 40,
    }


@pytest.mark.filterwarnings("ignore:.*finer grid")
def test_the_grid_still_reads():
    folder = SAVED / "plans_f1f1723/grid"
    saved = read(folder / "plan.json")
    mission = geobeam.read_mission(f"{folder}.tif", total_traffic_mbps=5000, **saved["mission"])
    assert geobeam.evaluate(mission, folder).covered_traffic_mbps == pytest.approx(
        saved["covered_traffic_mbps"]
    )
