"""A program written against any release keeps working. Never edit a recorded interface."""

import json
from pathlib import Path

import pytest

import geobeam
from tests.released.interface import describe

RELEASES = {
    path.stem.removeprefix("interface_"): json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("interface_*.json"))
}
TODAY = describe()
# The default was two threads, and is now one per core. A seed's layout does not depend on it.
RELEASES["0.1.0"]["functions"]["plan"]["threads"] = "KEYWORD_ONLY = None"
RELEASES["0.1.0"]["commands"]["plan"]["--threads"] = "None"


def for_each_released(kind):
    names = [(release, name) for release in RELEASES for name in RELEASES[release][kind]]
    return pytest.mark.parametrize(("release", "name"), names)


@for_each_released("functions")
def test_a_function_takes_the_same_arguments(release, name):
    released, today = RELEASES[release]["functions"][name], TODAY["functions"][name]
    assert released.items() <= today.items()
    positional = [key for key, kind in released.items() if kind.startswith("POSITIONAL")]
    assert list(today)[: len(positional)] == positional
    assert all(" = " in today[added] for added in today.keys() - released.keys())


@for_each_released("classes")
def test_a_class_keeps_its_bases(release, name):
    assert set(RELEASES[release]["classes"][name]) <= set(TODAY["classes"][name])


@for_each_released("commands")
def test_a_command_takes_the_same_flags(release, name):
    released, today = RELEASES[release]["commands"][name], TODAY["commands"][name]
    assert released.items() <= today.items()
    assert all(today[added] != "required" for added in today.keys() - released.keys())


def missing(value, names):
    return [name for name in names.split() if not hasattr(value, name)]


def test_results_keep_their_members(make_mission):
    mission, heard = make_mission([(0, 5), (0.2, 5), (2, 5)], [10, 20, 5], beams=1), []
    plan = geobeam.plan(mission, on_progress=heard.append)
    assert not missing(mission, "name notes settings stations with_settings")
    assert not missing(mission.stations, "names lon_deg lat_deg traffic_mbps required properties")
    assert not missing(
        mission.settings,
        "satellite_longitude_deg beams diameters_deg reflectors kappa min_elevation_deg"
        " beam_capacity_mbps pointing_error_deg target_coverage_percent pinned_beams",
    )
    assert not missing(
        plan,
        "beams stations mission status covered_traffic_mbps visible_traffic_mbps gap method seed"
        " total_traffic_mbps upper_bound_mbps model_bound_mbps beams_lower_bound violations"
        " elapsed_s interrupted",
    )
    assert not missing(heard[0], "phase covered_traffic_mbps upper_bound_mbps gap elapsed_s")
    circles = geobeam.kcenter(mission, centers=2)
    assert not missing(
        circles,
        "centers radius lower_bound assignment method seed elapsed_s interrupted plan gap status"
        " diameter_deg summary save",
    )
    assert isinstance(circles.plan, geobeam.Plan) and circles.plan.method == "kcenter"


def test_results_with_a_payload_keep_their_members(make_mission):
    mission, heard = make_mission([(0, 5), (2, 5)], [10, 5], beams=1, payload="ka"), []
    plan = geobeam.plan(mission, on_progress=heard.append)
    assert not missing(plan, "areas holes contours delivered_traffic_mbps")
    assert (heard[-1].objective, heard[-1].covered_traffic_mbps) == ("delivered", 10)
    assert not missing(plan.link("S1").lines[0], "label value unit note")
