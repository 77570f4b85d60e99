"""The direction study, on missions small enough to be solved to the end."""

import csv
import os

import numpy as np
import pytest
import shapely

from geobeam.jobs.paper_experiment import study
from geobeam.jobs.paper_experiment.cases import campaign, solve_case
from geobeam.jobs.paper_experiment.plots import area_ratios, draw_gaps
from tests import oracle

TINY = ("--stations", "8", "--missions", "1", "--time-limit", "60")


def read_rows(folder):
    with (folder / "experiment.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_missions_have_the_papers_sizes_and_differ_only_in_traffic():
    cases = campaign([100, 200, 300], [0, 1], [12], 180, "highs")
    assert [case.problem().beams for case in cases] == [10, 20, 30, 10, 20, 30]
    first, again, second = cases[0].problem(), cases[0].problem(), cases[3].problem()
    assert np.array_equal(first.points_deg, second.points_deg)
    assert np.array_equal(first.traffic_mbps, again.traffic_mbps)
    assert not np.array_equal(first.traffic_mbps, second.traffic_mbps)


@pytest.mark.slow
def test_triangles_close_the_models_gap_but_not_the_exact_one(cli, tmp_path):
    run = cli("experiment", "-o", tmp_path, *TINY, "--directions", "3,24", "--workers", 2)
    assert run.code == 0
    rough, fine = read_rows(tmp_path)
    best_mbps = oracle.solve(campaign([8], [0], [3], 60, "highs")[0].problem()).covered_mbps
    assert float(rough["model_gap"]) == float(fine["model_gap"]) == 0
    assert float(rough["model_traffic_mbps"]) < float(fine["model_traffic_mbps"]) == best_mbps
    assert float(rough["upper_bound_mbps"]) >= best_mbps
    assert float(rough["gap"]) > float(fine["gap"])
    for name in ("gaps.png", "polygon_areas.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def test_a_stopped_campaign_resumes_and_keeps_other_rows(cli, tmp_path, monkeypatch):
    solved = []

    def solve_until_interrupted(case, bound_mbps):
        solved.append(case.directions)
        if solved == [3, 4]:
            raise KeyboardInterrupt
        return solve_case(case, bound_mbps)

    monkeypatch.setattr(study, "solve_case", solve_until_interrupted)
    command = ("experiment", "-o", tmp_path, *TINY, "--workers", 1, "--directions")
    assert cli(*command, "3-5").code == 130
    assert len(read_rows(tmp_path)) == 1
    assert (tmp_path / "gaps.png").exists()
    assert cli(*command, "3,5").code == 0
    assert cli(*command, "5", "--time-limit", 50).code == 0
    assert solved == [3, 4, 5, 5]
    assert len(read_rows(tmp_path)) == 3


@pytest.mark.slow
def test_a_worker_that_dies_loses_only_its_own_case(cli, tmp_path, monkeypatch):
    def fragile(case, bound_mbps):
        assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
        return os._exit(1) if case.directions == 3 else solve_case(case, bound_mbps)

    monkeypatch.setattr(study, "solve_case", fragile)
    run = cli("experiment", "-o", tmp_path, *TINY, "--directions", "3-5", "--workers", 2)
    assert run.code == 1
    assert "died on 1 case" in run.err and "fewer --workers" in run.err
    assert [row["directions"] for row in read_rows(tmp_path)] == ["4", "5"]


def test_a_case_that_runs_out_of_time_is_plotted_as_wholly_open():
    results = [solve_case(case, 900.0) for case in campaign([100], [0], [3, 6], 1e-9, "highs")]
    assert {result.model_status for result in results} == {"unknown"}
    for axes in draw_gaps(results).axes:
        assert axes.lines[0].get_xydata().tolist() == [[3, 1], [6, 1]]


def test_someone_elses_table_is_left_alone(cli, tmp_path):
    (tmp_path / "experiment.csv").write_text("mine\n1\n")
    run = cli("experiment", "-o", tmp_path, *TINY)
    assert (run.code, (tmp_path / "experiment.csv").read_text()) == (2, "mine\n1\n")
    assert "another output folder" in run.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--directions", "2-5"), "from 3"),
        (("--directions", "9-5"), "range like"),
        (("--stations", "many"), "whole numbers"),
        (("--stations", "1000"), "Lower --stations"),
        (("--missions", "0"), "--missions"),
        (("--workers", "0"), "--workers"),
        (("--time-limit", "0"), "--time-limit"),
        (("--solver", "nonesuch"), "unknown"),
    ],
)
def test_bad_flags_are_explained(cli, tmp_path, flags, message):
    run = cli("experiment", "-o", tmp_path / "out", *flags)
    assert run.code == 2
    assert message in run.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("count", [3, 4, 12, 50])
def test_polygon_areas_agree_with_shapely(count):
    corners = np.exp(2j * np.pi * np.arange(count) / count)
    inner = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
    inradius = inner.exterior.distance(shapely.Point(0, 0))
    expected = inner.area / np.pi, inner.area / inradius**2 / np.pi
    assert np.ravel(area_ratios(np.array([count]))) == pytest.approx(expected)
