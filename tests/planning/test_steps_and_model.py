"""What a plan says of its own making: the record of steps, the log, and the saved model."""

import json
import logging

import highspy
import numpy as np
import pytest

import geobeam


@pytest.fixture
def mission(make_mission):
    rng = np.random.default_rng(0)
    return make_mission(rng.uniform(0, 1.5, (25, 2)), rng.integers(1, 99, 25), beams=2)


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("target", [None, 35])
def test_the_steps_account_for_the_traffic_and_the_bound(mission, method, target):
    mission = mission.with_settings(target_coverage_percent=target)
    summary = geobeam.plan(mission, method=method, time_limit_s=20).summary()
    steps = {step["step"]: step for step in summary["steps"]}
    gain_mbps = sum(step["traffic_gain_mbps"] for step in steps.values())
    drop_mbps = sum(step["bound_drop_mbps"] for step in steps.values())
    assert gain_mbps == pytest.approx(summary["covered_traffic_mbps"])
    assert summary["visible_traffic_mbps"] - drop_mbps == pytest.approx(summary["upper_bound_mbps"])
    assert steps[summary["layout_from"]]["traffic_gain_mbps"] > 0
    assert steps[summary["bound_from"]]["bound_drop_mbps"] > 0
    assert steps["layout model"]["elapsed_s"] > 0


def test_the_log_names_every_step_of_the_record(mission, caplog):
    with caplog.at_level(logging.INFO, "geobeam"):
        plan = geobeam.plan(mission)
    for step in plan.summary()["steps"]:
        assert f"{step['step']} took" in caplog.text
    assert f"covers {plan.covered_traffic_mbps:,.1f} Mbit/s" in caplog.text


def test_only_verbose_prints_the_log(cli, mission, mission_file, tmp_path):
    arguments = "plan", mission_file(mission), "-o", tmp_path / "plan"
    assert "layout model took" not in cli(*arguments).err
    assert "layout model took" in cli(*arguments, "--verbose").err


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_a_default_run_saves_a_model_whose_optimum_is_the_plans(
    cli, mission, mission_file, tmp_path, name
):
    run = cli("plan", mission_file(mission), "-o", tmp_path / "p", "--write-model", tmp_path / name)
    summary = json.loads((tmp_path / "p" / "plan.json").read_text("utf-8"))
    assert (run.code, summary["status"]) == (0, "optimal")
    assert all(f"eq{n}" in (tmp_path / name).read_text() for n in (25, 26, 27, 28, 29))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(summary["covered_traffic_mbps"])


def test_a_model_file_of_another_kind_is_refused(mission, tmp_path):
    with pytest.raises(geobeam.InputError, match=r"\.lp or \.mps"):
        geobeam.plan(mission, model_path=tmp_path / "model.txt")
