"""Trade studies over power, widths, pointing error and commitments, with real plans."""

import pandas
import pytest

import geobeam
from geobeam.radio import rain
from tests.radio.missions import mission_of
from tests.writing.examples import skip_pictures

MISSION = mission_of([(0, 0), (0.45, 0), (3, 0)], [30, 20, 10], payload="hts", beams=1)


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    skip_pictures(monkeypatch)


@pytest.mark.filterwarnings("ignore:.*missed")
def test_pointing_error_and_commitments_are_axes(tmp_path):
    """A beam of 0.5° holds the first two stations only if it points exactly."""
    axes = {"pointing_error_deg": [0, 0.05], "committed_mbps": [0, 1]}
    table = geobeam.sweep(MISSION, tmp_path, workers=1, time_limit_s=1, **axes)
    table = table.set_index(list(axes))
    assert table.delivered_traffic_mbps[0, 0] == 50 and table.delivered_traffic_mbps[0.05, 0] == 30
    assert table.commitments_met[0, 1] == 2 and table.commitments_met[0.05, 1] == 1
    assert table.case.is_unique


@pytest.mark.parametrize("total", ["none", "40"])
def test_a_sweep_over_beams_says_if_the_power_grows(cli, mission_file, tmp_path, total):
    flags = [
        "--beams",
        "1,2",
        "--reflector-diameters",
        "0.5,0.5/0.3,0.6",
        "--workers",
        "1",
        "--time-limit",
        "1",
    ]
    flags += ["--vary", f"total_power_w={total}", "-o", tmp_path / "study"]
    run = cli("sweep", mission_file(MISSION), *flags)
    table = pandas.read_csv(tmp_path / "study/sweep.csv")
    assert run.code == 0 and len(table) == 4 and table.reflector_diameters_deg.nunique() == 2
    assert ("the RF power grows" in run.out) == (total == "none") == (table.rf_power_w.max() > 40)


def test_a_worker_without_the_rain_model_has_failed_and_proves_nothing(
    cli, mission_file, tmp_path, monkeypatch
):
    found = iter([True])  # only by the study's own check, before any case
    monkeypatch.setattr(rain, "find_spec", lambda name: next(found, None))
    rainy = MISSION.with_settings(payload={"preset": "hts", "availability_percent": 99.5})
    run = cli("sweep", mission_file(rainy), "--beams", "1,2", "--workers", 1, "-o", tmp_path / "s")
    assert list(pandas.read_csv(tmp_path / "s/sweep.csv").status) == ["failed"] * 2
    assert run.code == 1 and "on its worker" in run.err and "pip install '.[rain]'" in run.err


def test_the_command_takes_a_list_of_pointing_errors(cli, make_mission, mission_file, tmp_path):
    path = mission_file(make_mission([(0, 5), (0.42, 5)], [30, 20], beams=1))
    run = cli("sweep", path, "--pointing-error", "0.03,0.05", "--workers", 1, "-o", tmp_path / "s")
    table = pandas.read_csv(tmp_path / "s/sweep.csv")
    assert run.code == 0 and list(table.covered_traffic_mbps) == [50, 30]
