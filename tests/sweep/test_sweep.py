"""Trade studies on this machine: the table, resuming, failures, and never covering less."""

import csv
import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import geopandas
import pandas
import pytest
import shapely

import geobeam
from geobeam import InputError
from geobeam.jobs import planning
from geobeam.jobs.sweep import workers
from geobeam.jobs.sweep.cases import solve_case
from geobeam.model.steps import Step, StepRecord
from geobeam.solvers.run import driver
from geobeam.solvers.solution import NoLayoutError

STATIONS = [(0, 5), (2, 5), (4, 5), (-2, 5)]
TRAFFIC = [1, 2, 4, 8]
BEST = {1: 8, 2: 12, 3: 14, 4: 15}


@pytest.fixture
def mission(make_mission):
    return make_mission(STATIONS, TRAFFIC)


@pytest.fixture(autouse=True)
def blank_pictures(monkeypatch):
    """Drawing would take most of these tests' time."""

    class Blank:
        def savefig(self, path, **_):
            path.touch()

    monkeypatch.setattr(geobeam.Plan, "view", lambda _: Blank())
    monkeypatch.setattr("geobeam.jobs.sweep.plot.draw_study", lambda *_: Blank())


class Solver:
    """The real solver, but for the beam counts at which it is told to do badly or to raise."""

    def __init__(self):
        self.solve, self.calls, self.poor, self.errors = driver.most_traffic, [], set(), {}

    def __call__(self, goal, budget, *, start=None, **options):
        problem = goal.problem
        assert budget.threads == 1
        self.calls.append(problem.beams)
        if problem.beams in self.errors:
            raise self.errors[problem.beams]
        found = self.solve(goal, budget, start=start, **options)
        if problem.beams in self.poor and start is None:
            return replace(found, layout=found.layout.take([]), assignment=0 * found.assignment)
        return found


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setattr(driver, "most_traffic", Solver())
    return driver.most_traffic


def sweep(mission, folder, **options):
    return geobeam.sweep(mission, folder, **{"workers": 1, **options})


def saved(folder):
    """Each case's covered traffic by the table, which must agree with its plan."""
    with (folder / "sweep.csv").open(encoding="utf-8-sig") as table:
        rows = list(csv.DictReader(table))
    plans = [row["folder"] and geobeam.open_plan(folder / row["folder"]) for row in rows]
    covered = [plan.covered_traffic_mbps if plan else None for plan in plans]
    assert covered == [float(r["covered_traffic_mbps"]) if r["folder"] else None for r in rows]
    return covered


def test_the_command_writes_a_table_a_plot_and_plans(
    cli, mission, mission_file, tmp_path, monkeypatch
):
    monkeypatch.undo()
    out = tmp_path / "study"
    flags = "--longitude 9E,-170 --beams 1,2 --beam-capacity 5,unlimited --workers 1"
    run = cli("sweep", mission_file(mission), "-o", out, *flags.split())
    assert run.code == 0
    assert saved(out) == [4, 8, 4 + 2, 8 + 4, None, None, None, None]
    assert "no station is visible" in pandas.read_csv(out / "sweep.csv").error[4]
    assert (out / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert run.err.count("Warning:") == 1
    assert "unlimited" in run.out
    assert "--longitude" in run.err and "`" not in run.err


def test_a_rerun_solves_only_what_changed(mission, tmp_path, solver):
    def solved(mission=mission, **options):
        solver.calls.clear()
        sweep(mission, tmp_path, **{"beams": [1, 2, 3], **options})
        return sorted(solver.calls)

    assert solved(beams=[1, 3]) == [1, 3]
    assert solved() == [2]
    assert solved(formats="csv") == []
    assert len(list(tmp_path.glob("cases/*/beams.csv"))) == 3
    (tmp_path / "cases/9E_beams2_reflectors4/beams.geojson").write_text("{")
    assert solved() == [2]
    renamed = replace(mission, stations=replace(mission.stations, names=list("abcd")))
    assert solved(renamed) == []
    assert geobeam.open_plan(tmp_path / "cases/9E_beams1_reflectors4").stations.name[0] == "a"
    assert solved(beams=1, seed=1) == [1]
    assert solved(mission.with_settings(pointing_error_deg=0.1), beams=2) == [2]
    busier = replace(mission, stations=replace(mission.stations, traffic_mbps=[1, 2, 4, 9]))
    assert solved(busier, beams=3) == [3]


def test_a_saved_case_keeps_the_record_of_its_steps(mission, tmp_path, monkeypatch):
    record, plan = StepRecord((Step("search", 0.5, 8.0),), layout_from="search"), planning.plan
    monkeypatch.setattr(planning, "plan", lambda *a, **k: replace(plan(*a, **k), record=record))
    for formats in ((), "csv"):  # the second run saves the case again, without solving it
        table = sweep(mission, tmp_path, beams=1, formats=formats)
        assert geobeam.open_plan(tmp_path / table.folder[0]).record == record


def test_a_case_has_the_fingerprints_by_which_release_0_1_0_resumes(tmp_path, monkeypatch):
    monkeypatch.setitem(vars(geobeam), "__version__", "0.1.0")
    (tmp_path / "stations.csv").write_text("name,lon,lat,traffic_mbps\nA,2,48,5\nB,12,42,7\n")
    mission = geobeam.read_mission(tmp_path / "stations.csv", satellite_longitude_deg=9, beams=1)
    table = sweep(mission, tmp_path / "study")
    record = json.loads((tmp_path / "study" / table.folder[0] / "case.json").read_text())
    assert (
        record["fingerprint"] == "0d6550d9b34b884704dabf60811714406ae81c221ab598553e84dfa24babd212"
    )
    assert record["files"] == "7e4d6c79ade128e9fa1f7bb58681c135d1f7fa79de4328e0fd3ebcdccd851ff2"
    assert record["borrowed"] is False


def test_a_folder_may_be_named_like_the_home_of_a_user_who_does_not_exist(
    mission, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    sweep(mission, "~nosuchuser_x", beams=1)
    assert saved(tmp_path / "~nosuchuser_x") == [BEST[1]]


def test_a_case_that_falls_behind_searches_on_from_a_smaller_one(mission, tmp_path, solver):
    solver.poor = {2, 4}
    table = sweep(mission, tmp_path, beams=[1, 2, 3, 4])
    assert saved(tmp_path) == list(BEST.values()) == list(table.covered_traffic_mbps)


def test_a_smaller_case_added_later_lifts_a_saved_one(mission, tmp_path, solver):
    solver.poor = {3}
    sweep(mission, tmp_path, beams=[3])
    assert saved(tmp_path) == [0]
    solver.errors = {3: RuntimeError("down")}  # so the copied layout is all that it gets
    table = sweep(mission, tmp_path, beams=[2, 3])
    assert saved(tmp_path) == [BEST[2], BEST[2]]
    assert (table.status[1], table.upper_bound_mbps[1] >= BEST[3]) == ("feasible", True)
    assert geobeam.open_plan(tmp_path / table.folder[1]).record.layout_from == "tighter case"
    solver.errors = {}
    sweep(mission, tmp_path, beams=[2, 3])
    assert saved(tmp_path) == [BEST[2], BEST[3]]


def test_an_interrupted_study_is_consistent_and_resumes(mission, tmp_path, solver):
    solver.poor, solver.errors = {4}, {1: KeyboardInterrupt()}
    with pytest.raises(KeyboardInterrupt):
        sweep(mission, tmp_path, beams=[1, 2, 4])
    assert saved(tmp_path) == [None, BEST[2], BEST[2]]
    solver.errors, solver.calls = {}, []
    sweep(mission, tmp_path, beams=[1, 2, 4])
    assert (saved(tmp_path), solver.calls) == ([BEST[1], BEST[2], BEST[4]], [1, 4])


def test_one_failed_case_loses_no_other(cli, mission, mission_file, tmp_path, solver):
    solver.poor, solver.errors = {3}, {2: RuntimeError("boom"), 4: NoLayoutError("gave up")}
    run = cli("sweep", mission_file(mission), "-o", tmp_path, "--beams", "1,2,3,4", "--workers", 1)
    assert run.code == 1
    assert saved(tmp_path) == [BEST[1], None, BEST[3], BEST[3]]
    failed = pandas.read_csv(tmp_path / "sweep.csv").loc[1]
    assert (failed.status, failed.error) == ("failed", "RuntimeError: boom")


@pytest.mark.slow
def test_local_processes_outlive_one_that_dies(mission, tmp_path, monkeypatch):
    def fragile(mission, task):
        return os._exit(1) if task.case.beams == 3 else solve_case(mission, task)

    monkeypatch.setattr(workers, "solve_case", fragile)
    table = sweep(mission, tmp_path, beams=[1, 2, 3, 4], workers=2)
    assert saved(tmp_path) == [BEST[1], BEST[2], None, BEST[4]]
    assert "worker was lost" in table.error[2]


@pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")
def test_pins_keep_their_place_on_the_ground_at_every_longitude(mission, tmp_path):
    pins = geobeam.plan(mission.with_settings(beams=1)).beams
    table = sweep(mission, tmp_path, satellite_longitude_deg=[9, "5W"], pin=pins)
    for folder in table.folder:
        first = geobeam.open_plan(tmp_path / folder).beams.loc[0]
        assert first.center_lon == pytest.approx(pins.center_lon[0])


def test_a_study_of_lattices_is_not_mistaken_for_one_of_free_layouts(mission, tmp_path):
    for method in ("auto", "lattice", "auto"):
        table = sweep(mission, tmp_path, beams=[1, 2], method=method)
        plans = [geobeam.open_plan(tmp_path / folder) for folder in table.folder]
        assert [plan.method for plan in plans] == [method] * 2
        assert BEST[1] == plans[0].covered_traffic_mbps <= plans[1].covered_traffic_mbps


def area_mission(east_deg=6, name="Field"):
    """An area that is many beams wide, so that each further beam covers more."""
    frame = geopandas.GeoDataFrame(
        {"name": [name], "traffic_mbps": [100]}, geometry=[shapely.box(0, 0, east_deg, 6)], crs=4326
    )
    return geobeam.read_mission(frame, satellite_longitude_deg=3, beams=1, diameters_deg=0.3)


def test_areas_reach_other_processes_and_their_figures_are_true(tmp_path):
    table = sweep(area_mission(), tmp_path, beams=[1, 2], workers=2, time_limit_s=1)
    # At nadir the ground is 35,786 km away, and this area is 667.9 km by 663.5 km.
    one_beam_mbps = 100 * math.pi * (35_786 * math.radians(0.15)) ** 2 / (667.9 * 663.5)
    # In its far corners the ground tilts by 8° and is 0.15% further, which adds 1.3% at most.
    for beams, covered_mbps in enumerate(saved(tmp_path), 1):
        assert 1 < covered_mbps / (beams * one_beam_mbps) < 1.013
    assert (table.upper_bound_mbps >= table.covered_traffic_mbps).all()


@pytest.mark.slow
def test_a_case_of_areas_never_covers_less_and_is_redone_for_another_outline(tmp_path, monkeypatch):
    plan, calls = planning.plan, []

    def poor_with_two_beams(mission, **options):
        calls.append(mission.settings.beams)
        found = plan(mission, **options)
        return replace(found, layout=found.layout.take([])) if calls[-1] == 2 else found

    def solved(mission):
        calls.clear()
        sweep(mission, tmp_path, beams=[1, 2], time_limit_s=0.3)
        return set(calls)

    monkeypatch.setattr(planning, "plan", poor_with_two_beams)
    assert solved(area_mission()) == {1, 2}
    assert saved(tmp_path)[1] == saved(tmp_path)[0] > 6
    assert 1 not in solved(area_mission(name="Meadow"))
    assert geobeam.open_plan(tmp_path / "cases/3E_beams1_reflectors4").mission.areas.names == [
        "Meadow"
    ]
    assert 1 in solved(area_mission(east_deg=7))


def test_a_target_study_counts_beams(mission, tmp_path):
    table = sweep(mission.with_settings(target_coverage_percent=75), tmp_path, reflectors=[1, 4])
    assert list(table.beams_used) == [2, 2]


@pytest.mark.parametrize(
    "options",
    [
        {"beams": [1, 0]},
        {"beams": []},
        {"kappa": "1,,2"},
        {"beams": range(1, 200), "reflectors": range(1, 200)},
        {"workers": 0},
        {"method": "milp"},
        {"formats": "dxf"},
        {"tiles": "nonsense"},
        {"scheduler": "nonsense://", "workers": None},
    ],
    ids=str,
)
def test_bad_options_solve_and_write_nothing(mission, tmp_path, solver, options):
    with pytest.raises(InputError):
        sweep(mission, tmp_path / "study", **options)
    assert (solver.calls, list(tmp_path.iterdir())) == ([], [])


@pytest.mark.slow
def test_local_workers_leave_nothing_but_progress_on_the_terminal(tmp_path):
    mission = Path(__file__).parents[2] / "sample_missions/europe.geojson"
    command = [
        sys.executable,
        "-m",
        "geobeam",
        "sweep",
        mission,
        "--beams",
        "1,2",
        "--workers",
        "2",
    ]
    run = subprocess.run([*command, "-o", tmp_path], capture_output=True, text=True, check=True)
    assert "Warning" not in run.stderr
