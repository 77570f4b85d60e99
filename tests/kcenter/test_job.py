"""k-center as users meet it: the command, its files, and bad input."""

import json
import math
import signal
from pathlib import Path

import geopandas
import pandas
import pytest

import geobeam

ARCTIC = Path(__file__).parents[2] / "sample_missions" / "arctic.geojson"
TWO_PAIRS = [(0, 5), (0.4, 5), (2, 5), (2, 5.2)]


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text("name,x,y\na,0,0\nb,6,8\nc,100,0\nd,102,0\n")
    return path


def saved(folder):
    return json.loads((folder / "kcenter.json").read_text())


def test_a_planar_table(cli, table, tmp_path):
    run = cli("kcenter", table, "--planar", "--centers", 2, "-o", tmp_path / "out")
    assert run.code == 0
    assert "Radius    5\n" in run.out
    assert "searching: radius " in run.err
    result = saved(tmp_path / "out")
    assert result["centers"] == [[3, 4], [101, 0]]
    assert result["assignment"] == [1, 1, 2, 2]
    assert (result["radius"], result["status"]) == (5, "optimal")
    assert 5 - 1e-6 <= result["lower_bound"] <= 5
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["kcenter.json"]


def test_a_folder_may_be_named_like_the_home_of_a_user_who_does_not_exist(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    geobeam.kcenter(TWO_PAIRS, centers=2).save("~nosuchuser_x")
    assert saved(tmp_path / "~nosuchuser_x")["radius"] == pytest.approx(0.2)


def test_a_data_frame_is_read_by_its_column_names():
    frame = pandas.DataFrame({"y": [0, 8], "id": [7, 9], "x": [0, 6]})
    assert geobeam.kcenter(frame, centers=1).centers.tolist() == [[3, 4]]


def test_stations_get_footprints_that_hold_them_and_a_map(cli, tmp_path):
    run = cli("kcenter", ARCTIC, "--centers", 4, "--format", "csv", "-o", tmp_path)
    assert run.code == 0
    assert "cannot be seen" in run.err
    beams = geopandas.read_file(tmp_path / "beams.geojson")
    stations = geopandas.read_file(tmp_path / "stations.geojson")
    visible, result = stations[stations.status != "not_visible"], saved(tmp_path)
    assert 0 < len(visible) < len(stations)
    assert all(beams.geometry[row.beam - 1].covers(row.geometry) for row in visible.itertuples())
    assert list(beams.diameter_deg) == [2 * result["radius"]] * 4
    assert result["assignment"].count(None) == len(stations) - len(visible)
    assert (tmp_path / "map.html").exists()
    assert (tmp_path / "beams.csv").exists()
    assert geobeam.open_plan(tmp_path).method == "kcenter"


def test_pointing_error_widens_the_beams(make_mission):
    result = geobeam.kcenter(make_mission(TWO_PAIRS, pointing_error_deg=0.05), centers=2)
    assert (result.radius, result.diameter_deg) == pytest.approx((0.2, 0.5))
    assert result.plan.margin_deg == pytest.approx([0, 0, 0.1, 0.1], abs=1e-9)


def test_a_beam_a_station_has_the_narrowest_width_that_a_mission_allows(make_mission):
    result = geobeam.kcenter(make_mission(TWO_PAIRS), centers=9)
    assert (result.radius, result.diameter_deg, len(result.plan.beams)) == (0, 0.001, 4)


def test_capacity_is_ignored_aloud(make_mission):
    with pytest.warns(geobeam.GeobeamWarning, match="ignores the mission's beam capacity"):
        result = geobeam.kcenter(make_mission(TWO_PAIRS, beam_capacity_mbps=1), centers=2)
    assert result.plan.covered_traffic_mbps == 4


def test_ctrl_c_writes_the_best_so_far(cli, table, tmp_path, monkeypatch):
    kcenter, heard = geobeam.kcenter, []

    def interrupt_once(state):  # a second Ctrl-C aborts
        heard.append(state)
        if len(heard) == 1:
            signal.raise_signal(signal.SIGINT)

    def interrupted(points, **options):
        return kcenter(points, **options | {"on_progress": interrupt_once})

    monkeypatch.setattr(geobeam, "kcenter", interrupted)
    run = cli("kcenter", table, "--planar", "--centers", 2, "-o", tmp_path)
    assert run.code == 130
    assert saved(tmp_path)["interrupted"]
    assert saved(tmp_path)["lower_bound"] <= 5 <= saved(tmp_path)["radius"]


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([], {}, "no points"),
        ([1, 2, 3], {}, r"rows of \[x, y\]"),
        ([[1, 2], [3]], {}, r"rows of \[x, y\]"),
        ([[0, 0], [1, math.nan]], {}, "point 2 .* finite"),
        ([[1e300, 0]], {}, "point 1 .* within"),
        ([[1e-300, 0]], {}, "smaller unit"),
        ([[0, 0]], {"centers": 0}, "`centers` is 0"),
        ([[0, 0]], {"centers": 1.5}, "whole number"),
        ([[0, 0]], {"method": "best"}, "auto or milp"),
        ([[0, 0]], {"time_limit_s": -1}, "above 0"),
        ([[0, 0]], {"method": "milp", "directions": 2}, "at least 3"),
        ([[0, 0]], {"method": "milp", "solver": "nonesuch"}, "nonesuch"),
        ([[x, 0] for x in range(1000)], {"centers": 99, "method": "milp"}, "too large"),
    ],
)
def test_bad_arguments(points, options, message):
    with pytest.raises(geobeam.InputError, match=message):
        geobeam.kcenter(points, **{"centers": 1} | options)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--planar", "--centers", 0], "--centers is 0"),
        (["--planar", "--centers", 2, "--longitude", 9], "drop --planar"),
        (["--planar", "--centers", 2, "--format", "kml"], "drop --planar"),
    ],
)
def test_bad_flags_write_nothing(cli, table, tmp_path, flags, message):
    run = cli("kcenter", table, *flags, "-o", tmp_path / "out")
    assert run.code == 2
    assert message in run.err
    assert not (tmp_path / "out").exists()


def test_a_later_plan_in_the_same_folder_leaves_no_stale_kcenter_json(tmp_path):
    mission = geobeam.read_mission(Path(__file__).parents[2] / "sample_missions/europe.geojson")
    geobeam.kcenter(mission, centers=2).save(tmp_path)
    assert (tmp_path / "kcenter.json").exists()
    geobeam.plan(mission.with_settings(beams=1)).save(tmp_path)
    assert not (tmp_path / "kcenter.json").exists()
