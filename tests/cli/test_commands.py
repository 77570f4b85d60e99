"""The commands as a user meets them: exit codes, streams, messages and files."""

import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import geobeam
from geobeam.cli import main
from geobeam.solvers.run import driver

STATIONS = [(0, 5), (0.2, 5), (2, 5), (4, 5)]
TRAFFIC = [10, 20, 40, 80]


@pytest.fixture
def stations(make_mission, mission_file):
    return mission_file(make_mission(STATIONS, TRAFFIC))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "a [bold]rather[red] long folder name, which no terminal may wrap or style"


@pytest.fixture
def no_solving(monkeypatch):
    monkeypatch.setattr(driver, "most_traffic", lambda *_, **__: pytest.fail("it began to solve"))


def summary(folder):
    return json.loads((folder / "plan.json").read_text("utf-8"))


def test_help_imports_nothing_heavy():
    code = "import sys, geobeam.cli as c; c.main(['plan', '-h']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_every_public_name_exists():
    assert all(callable(getattr(geobeam, name)) for name in geobeam.__all__)
    assert not hasattr(geobeam, "no_such_name")


def test_version(cli):
    assert cli("--version").out == f"geobeam {geobeam.__version__}\n"


def test_plan_prints_a_summary_and_where_the_files_are(cli, stations, out):
    run = cli("plan", stations, "-o", out, "--format", "csv", "--format", "kml")
    assert run.code == 0
    assert "120.0 of 150.0 Mbit/s covered (80.0% of visible traffic)" in run.out
    assert "2 of 4 covered (50.0% of visible stations)" in run.out
    assert str(out / "map.html") in run.out
    assert "\x1b" not in run.out + run.err
    assert {"beams.csv", "plan.kml", "view.png"} <= {path.name for path in out.iterdir()}


def test_flags_override_the_file(cli, make_mission, mission_file, out):
    stations = mission_file(make_mission(STATIONS, beam_capacity_mbps=1))
    flags = "--longitude -1 --beams 1 --diameters 0.6,0.4 --reflectors 3 --kappa 1 --seed 5"
    flags += " --min-elevation 10 --pointing-error 0.01 --beam-capacity unlimited"
    assert cli("plan", stations, "-o", out, *flags.split()).code == 0
    assert summary(out)["seed"] == 5
    assert summary(out)["mission"] == {
        "satellite_longitude_deg": -1,
        "beams": 1,
        "diameters_deg": [0.4, 0.6],
        "reflectors": 3,
        "kappa": 1,
        "min_elevation_deg": 10,
        "pointing_error_deg": 0.01,
    }


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--beams 0", "--beams"),
        ("--beams many", "--beams"),
        ("--longitude 400", "--longitude"),
        ("--longitude 170W", "no station is visible"),
        ("--diameters 0.3,-1", "--diameters"),
        ("--kappa nan", "--kappa"),
        ("--pointing-error 0.25", "--pointing-error"),
        ("--target-coverage 101", "--target-coverage"),
        ("--time-limit 0", "--time-limit"),
        ("--time-limit nan", "--time-limit"),
        ("--seed -1", "--seed"),
        ("--threads 0", "--threads"),
        ("--method best", "auto, lattice or milp"),
        ("--method milp --directions 2", "--directions"),
        ("--method milp --solver nonesuch", "nonesuch"),
        ("--solver gurobi", "--method milp"),
        ("--write-model model.txt", ".lp or .mps"),
        ("--format dxf", "dxf"),
        ("--tiles https://tiles.invalid/{z}/{x}/{y}.png", "--attribution"),
        ("--pin missing.csv", "missing.csv"),
        ("--start missing.csv", "missing.csv"),
        ("--beam 3", "--beams"),
    ],
)
def test_bad_flags_exit_2_before_solving(cli, stations, out, no_solving, flags, message):
    run = cli("plan", stations, "-o", out, *flags.split())
    assert (run.code, run.out, run.err.count("Error:"), out.exists()) == (2, "", 1, False)
    assert message in run.err


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("missing.csv", None, "missing.csv"),
        ("cut.geojson", '{"type": "FeatureCollection", "features": [', "line 1"),
        ("empty.geojson", '{"type": "FeatureCollection", "features": []}', "no station"),
        ("negative.csv", "name,lon,lat,traffic\nCork,-8,52,-1\n", "Cork"),
        ("infinite.csv", "name,lon,lat,traffic\nCork,-8,52,inf\n", "Cork"),
        ("beyond.csv", "name,lon,lat,traffic\nCork,-8,92,1\n", "Cork"),
    ],
)
def test_bad_files_exit_2(cli, tmp_path, out, name, text, message):
    if text:
        (tmp_path / name).write_text(text)
    run = cli("plan", tmp_path / name, "--longitude", "9", "--beams", "1", "-o", out)
    assert (run.code, run.out, run.err.count("Error:"), out.exists()) == (2, "", 1, False)
    assert message in run.err


def test_an_unusable_output_is_reported_before_the_solve(cli, stations, no_solving):
    run = cli("plan", stations, "-o", stations / "plan")
    assert run.code == 2
    assert "is not a folder" in run.err


def test_no_input_is_overwritten(cli, stations, out):
    cli("plan", stations, "-o", out)
    before = {path: path.read_bytes() for path in out.iterdir()}
    for args in (
        ["plan", stations, "--start", out],
        ["plan", stations, "--pin", out / "beams.geojson"],
        ["plan", out / "stations.geojson", "--longitude", "9", "--beams", "1"],
        ["evaluate", stations, out],
    ):
        run = cli(*args, "-o", out)
        assert run.code == 2
        assert "is an input" in run.err
    assert before == {path: path.read_bytes() for path in out.iterdir()}


def test_rules_that_cannot_be_met_exit_1(cli, make_mission, mission_file, out):
    stations = mission_file(make_mission(STATIONS, TRAFFIC, required=[3]))
    run = cli("plan", stations, "-o", out, "--beam-capacity", "50")
    assert (run.code, run.out, list(out.iterdir())) == (1, "", [out / "best_attempt"])
    assert "Error: the rules cannot be met (proven)" in run.err
    assert f"The best attempt is in {out / 'best_attempt'}." in run.err
    assert "S4" in geobeam.open_plan(out / "best_attempt").violations[0]


def test_a_target_is_summarised(cli, stations, out):
    run = cli("plan", stations, "-o", out, "--target-coverage", "90%")
    assert "90% of visible traffic takes 3 beams, proven the fewest" in run.out


def test_milp_writes_its_model_even_into_the_new_folder(cli, stations, out):
    flags = ["--method", "milp", "--no-aids", "--directions", "6", "--write-model", out / "m.lp"]
    assert cli("plan", stations, "-o", out, *flags).code == 0
    assert (summary(out)["method"], summary(out)["covered_traffic_mbps"]) == ("milp", 120)
    assert "binary" in (out / "m.lp").read_text()


def test_ctrl_c_writes_the_best_layout_and_exits_130(cli, stations, out, monkeypatch):
    solve = driver.most_traffic

    def interrupted(*args, **options):
        found = solve(*args, **options)
        os.kill(os.getpid(), signal.SIGINT)
        return found

    monkeypatch.setattr(driver, "most_traffic", interrupted)
    assert cli("plan", stations, "-o", out).code == 130
    assert (summary(out)["interrupted"], summary(out)["covered_traffic_mbps"]) == (True, 120)


def test_an_unforeseen_fault_shows_no_traceback(stations, out, monkeypatch, capsys):
    monkeypatch.delenv("GEOBEAM_DEBUG", raising=False)
    monkeypatch.setattr(driver, "most_traffic", lambda *_, **__: 1 / 0)
    assert main(["plan", str(stations), "-o", str(out)]) == 1
    assert "Error: ZeroDivisionError" in capsys.readouterr().err


def test_any_name_is_harmless_on_any_terminal(make_mission, mission_file, out, monkeypatch):
    names = ["\x1b[2J[red]Łódź\r\x07\nError: no", "B"]
    stations = mission_file(make_mission([(0, 8.6), (0, 5)], names=names, min_elevation_deg=20))
    screen = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", screen)
    monkeypatch.setattr(sys, "stderr", screen)
    assert main(["plan", str(stations), "-o", str(out)]) == 0
    shown = screen.buffer.getvalue().decode()
    assert r"\x1b[2J[red]\u0141\xf3d\u017a\r\x07" in shown
    assert "from longitude 9 deg" in shown
    assert "\nError" not in shown


def test_evaluate_names_broken_rules_and_strict_exits_1(cli, stations, tmp_path, out):
    beams = tmp_path / "beams.csv"
    beams.write_text("theta_x,theta_y,diameter,reflector\n0,5,0.5,1\n0.5,5,0.5,1\n")
    run = cli("evaluate", stations, beams, "-o", out)
    assert (run.code, summary(out)["status"]) == (0, "invalid")
    assert "beams 1 and 2 share reflector 1" in run.out
    assert cli("evaluate", stations, beams, "-o", out, "--strict").code == 1


def test_evaluate_fills_in_the_settings_that_nobody_gives(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("towns.csv").write_text("name,lon,lat\nA,2,48\nB,20,50\n")
    cli(
        "plan",
        "towns.csv",
        "-o",
        "first",
        *["--longitude", "9", "--beams", "3", "--diameters", "0.4"],
    )
    assert cli("evaluate", "towns.csv", "first", "-o", "second").code == 0
    assert summary(Path("second"))["mission"] == summary(Path("first"))["mission"]
    run = cli("evaluate", "towns.csv", "first/beams.geojson", "-o", "third", "--longitude", "9")
    assert (run.code, summary(Path("third"))["mission"]["beams"]) == (0, 2)


def test_export_adds_formats_without_solving(cli, stations, out, tmp_path, request):
    cli("plan", stations, "-o", out)
    request.getfixturevalue("no_solving")
    assert cli("export", out).code == 2
    assert cli("export", out, "--format", "csv").code == 0
    assert cli("export", out, "--format", "kml", "-o", tmp_path / "copy").code == 0
    assert [(out / name).exists() for name in ("beams.csv", "plan.kml")] == [True, False]
    assert summary(tmp_path / "copy")["covered_traffic_mbps"] == 120
