"""`geobeam.plan`: odd missions, each rule on a case that can be followed on paper, and faults."""

import os
import signal
from dataclasses import replace

import numpy as np
import pytest

import geobeam
from geobeam import GeobeamWarning, InfeasibleError, InputError, SolverError
from geobeam.model.layout import Layout
from geobeam.solvers.goals.stations.goal import StationsGoal
from geobeam.solvers.run import driver
from geobeam.solvers.solution import NoLayoutError, Solution

FAR_APART = [(0, 5), (2, 5), (4, 5)]  # no beam holds two
METHODS = pytest.mark.parametrize("method", ["auto", "milp"])


def pin(x, y, diameter_deg=0.5, reflector=None):
    return {
        "theta_x_deg": x,
        "theta_y_deg": y,
        "diameter_deg": diameter_deg,
        "reflector": reflector,
    }


def solver_returns(monkeypatch, centres, bound_mbps=1e9, reflectors=None):
    def solve(goal, budget, **_):
        layout = Layout(centres, [0.5] * len(centres), reflectors or [1] * len(centres))
        return Solution(layout, np.zeros(len(goal.problem.points_deg), np.int64), bound_mbps)

    monkeypatch.setattr(driver, "most_traffic", solve)


@METHODS
@pytest.mark.parametrize(
    ("angles", "traffic", "settings", "covered", "beams"),
    [
        pytest.param([(1, 5)], [7], {}, 7, 1, id="one station"),
        pytest.param([(1, 5)] * 4, [1, 2, 3, 4], {}, 10, 1, id="coincident"),
        pytest.param(FAR_APART, [1, 2, 4], {"beams": 5}, 7, 3, id="more beams than stations"),
        pytest.param(
            [(0, 5), (0.51, 5)], [1, 2], {"reflectors": 1, "kappa": 9}, 2, 1, id="one reflector"
        ),
        pytest.param(
            [(0, 5), (0.51, 5)], [1, 2], {"reflectors": 1, "kappa": 0}, 3, 2, id="kappa 0"
        ),
    ],
)
def test_odd_missions_solve(make_mission, method, angles, traffic, settings, covered, beams):
    plan = geobeam.plan(make_mission(angles, traffic, **settings), method=method)
    assert (plan.covered_traffic_mbps, len(plan.beams)) == (covered, beams)


@METHODS
def test_zero_traffic_is_optimal_and_saves(make_mission, tmp_path, method):
    geobeam.plan(make_mission(FAR_APART, [0, 0, 0]), method=method).save(tmp_path)
    plan = geobeam.open_plan(tmp_path)
    assert (plan.status, plan.gap, plan.upper_bound_mbps) == ("optimal", 0, 0)


@METHODS
def test_capacity_splits_a_town_between_reflectors(make_mission, method):
    mission = make_mission([(0, 5)] * 4, [60, 50, 40, 45], beam_capacity_mbps=100)
    plan = geobeam.plan(mission, method=method)
    assert sorted(plan.beams.traffic_mbps) == [50 + 45, 60 + 40]
    assert plan.beams.reflector.nunique() == 2


@METHODS
def test_a_required_station_displaces_a_heavier_one(make_mission, method):
    plan = geobeam.plan(make_mission(FAR_APART, [1, 20, 30], required=[0]), method=method)
    assert list(plan.stations.status) == ["covered", "uncovered", "covered"]


@METHODS
def test_a_pinned_beam_stays_though_it_serves_nothing(make_mission, method):
    mission = make_mission(FAR_APART, [1, 20, 30], pinned_beams=[pin(-3, 2, 0.3, 4)])
    plan = geobeam.plan(mission, method=method)
    assert plan.covered_traffic_mbps == 30
    kept = plan.beams.loc[0, ["theta_x_deg", "theta_y_deg", "diameter_deg", "reflector"]]
    assert list(kept) == [-3, 2, 0.3, 4]


@METHODS
@pytest.mark.parametrize(("error_deg", "covered"), [(0.03, 3), (0.06, 2)])
def test_pointing_error_shrinks_the_beam(make_mission, method, error_deg, covered):
    mission = make_mission([(0, 5), (0.4, 5)], [1, 2], beams=1, pointing_error_deg=error_deg)
    assert geobeam.plan(mission, method=method).covered_traffic_mbps == covered


@METHODS
@pytest.mark.parametrize(("percent", "beams"), [(50, 1), (80, 2), (80.1, 3), (100, 3)])
def test_a_target_takes_the_fewest_beams(make_mission, method, percent, beams):
    mission = make_mission(FAR_APART, [0.2, 0.3, 0.5], target_coverage_percent=percent)
    plan = geobeam.plan(mission, method=method)
    assert (len(plan.beams), plan.beams_lower_bound) == (beams, beams)


def test_hidden_stations_get_one_warning(make_mission):
    mission = make_mission([(0, 5), (0, 8.6), (8.6, 0)], min_elevation_deg=20)
    with pytest.warns(GeobeamWarning, match="2 of 3 stations .*: S2, S3") as heard:
        plan = geobeam.plan(mission)
    assert len(heard) == 1
    assert list(plan.stations.status) == ["covered", "not_visible", "not_visible"]


def test_none_visible_says_where_the_stations_are(make_mission):
    with pytest.raises(InputError, match=r"no station is visible from -120°.* around longitude 9°"):
        geobeam.plan(make_mission([(0, 5)]).with_settings(satellite_longitude_deg="120W"))


def test_a_station_too_heavy_for_any_beam_gets_a_warning(make_mission):
    with pytest.warns(GeobeamWarning, match=r"S3 \(101 Mbit/s\)"):
        plan = geobeam.plan(make_mission(FAR_APART, [1, 100, 101], beam_capacity_mbps=100))
    assert plan.covered_traffic_mbps == 101


@pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"required": [2], "min_elevation_deg": 45}, r"not visible.*S3 \(\d+\.\d°\)"),
        ({"required": [2], "beam_capacity_mbps": 25}, r"capacity.*S3 \(30 Mbit/s\)"),
        ({"required": [0, 1, 2]}, "required stations.*: S[123]"),
        ({"pinned_beams": [pin(0, 0), pin(1, 1), pin(2, 2)]}, "3 beams are pinned"),
        ({"pinned_beams": [pin(0, 0, reflector=2), pin(0.8, 0, reflector=2)]}, "beams 1 and 2"),
        ({"pinned_beams": [pin(0, 0), pin(0.8, 0)], "reflectors": 1}, "beams 1 and 2"),
        (
            {"pinned_beams": [pin(0, 0)] * 3, "reflectors": 2, "beams": 3},
            r"pinned beams.* \d and \d",
        ),
        ({"target_coverage_percent": 90, "beam_capacity_mbps": 25}, "41.18%.*S3"),
        ({"target_coverage_percent": 90, "beams": 1}, "target|reach"),
    ],
)
def test_rules_that_cannot_be_met_are_proven_and_named(make_mission, settings, message):
    with pytest.raises(InfeasibleError, match=rf"\(proven\).*({message})") as caught:
        geobeam.plan(make_mission(FAR_APART, [1, 20, 30], **settings))
    assert caught.value.proven


@pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")
def test_an_unproven_failure_says_so_and_names_the_right_stations(make_mission, monkeypatch):
    def give_up(*_, **__):
        raise NoLayoutError("left out", np.array([1]))  # the second of those visible

    monkeypatch.setattr(driver, "most_traffic", give_up)
    with pytest.raises(InfeasibleError, match=r"one may exist: left out: S3\.") as caught:
        geobeam.plan(make_mission([(0, 8.6), (0, 1), (0, 2)], min_elevation_deg=20))
    assert not caught.value.proven


@pytest.mark.parametrize("settings", [{}, {"target_coverage_percent": 10}])
def test_a_search_that_ends_early_does_not_say_that_required_stations_cannot_fit(
    make_mission, settings
):
    mission = make_mission(FAR_APART, required=[0, 1, 2], beams=1, **settings)
    geobeam.plan(make_mission(FAR_APART))  # loads the kernels
    with pytest.raises(InfeasibleError, match="one may exist: the best layout so far") as caught:
        geobeam.plan(mission, time_limit_s=1e-6)
    assert "fit" not in str(caught.value)


def test_an_exception_in_on_progress_is_raised_itself_from_inside_highs(make_mission):
    def fail(progress):
        if progress.phase == "milp" and progress.covered_traffic_mbps:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        geobeam.plan(make_mission(FAR_APART), method="milp", aids=False, on_progress=fail)


@pytest.mark.parametrize(
    ("beam", "remedy"),
    [
        (pin(0, 0, 0.4), r"`diameters_deg=\[0.3,0.5,0.4\]`"),
        (pin(0, 0, reflector=5), "`reflectors`"),
    ],
)
def test_a_pin_that_the_antenna_does_not_offer_is_bad_input(make_mission, beam, remedy):
    with pytest.raises(InputError, match=f"pinned beam 1 .*{remedy}"):
        geobeam.plan(make_mission(FAR_APART, diameters_deg=[0.3, 0.5], pinned_beams=[beam]))


def test_a_path_is_not_a_mission():
    with pytest.raises(InputError, match="read_mission"):
        geobeam.plan("stations.geojson")


def test_a_layout_that_breaks_a_rule_never_becomes_a_plan(make_mission, monkeypatch):
    solver_returns(monkeypatch, [(0, 5), (0.1, 5)])
    with pytest.raises(SolverError, match="share reflector 1"):
        geobeam.plan(make_mission(FAR_APART))


def test_a_bound_below_its_own_layout_is_a_fault(make_mission, monkeypatch):
    solver_returns(monkeypatch, [(0, 5)], bound_mbps=0.5)
    with pytest.raises(SolverError, match="bound"):
        geobeam.plan(make_mission(FAR_APART))


def test_a_beam_that_serves_nothing_is_dropped(make_mission, monkeypatch):
    solver_returns(monkeypatch, [(-3, 0), (2, 5)])
    plan = geobeam.plan(make_mission(FAR_APART))
    assert (len(plan.layout), list(plan.assignment)) == (1, [0, 1, 0])


def test_a_valid_start_is_never_worsened_whatever_the_search_does(make_mission, monkeypatch):
    mission = make_mission(FAR_APART, [1, 20, 30])
    earlier = geobeam.plan(mission)

    def search(goal, best, *_):
        best.offer("poor", goal.scorer.score(Layout([(0, 5)], [0.5], [1])), on_a_tie=True)

    monkeypatch.setattr(StationsGoal, "search", search)
    assert geobeam.plan(mission, start=earlier).covered_traffic_mbps == 50


def test_a_start_that_breaks_rules_gets_a_warning_that_names_them(make_mission):
    mission = make_mission(FAR_APART, [1, 20, 30], beams=3)
    earlier = geobeam.plan(mission)
    with pytest.warns(GeobeamWarning, match="there are 3 beams, but the mission allows 1"):
        plan = geobeam.plan(mission.with_settings(beams=1), start=earlier)
    assert plan.covered_traffic_mbps == 30


@pytest.mark.filterwarnings("error::geobeam.GeobeamWarning")
def test_a_start_may_hold_the_pins_in_any_order(make_mission):
    mission = make_mission(FAR_APART, [1, 20, 30], beams=3)
    earlier = geobeam.plan(mission)
    plan = geobeam.plan(mission, pin=earlier.beams.tail(1).drop(columns="beam"), start=earlier)
    assert plan.covered_traffic_mbps == 51
    assert list(plan.layout.centres_deg[0]) == list(earlier.layout.centres_deg[-1])


def test_ctrl_c_returns_the_best_so_far(make_mission, monkeypatch):
    solve = driver.most_traffic

    def interrupted(goal, budget, **options):
        found = solve(goal, budget, **options)
        os.kill(os.getpid(), signal.SIGINT)
        assert budget.should_stop
        return replace(found, upper_bound_mbps=np.inf)

    monkeypatch.setattr(driver, "most_traffic", interrupted)
    with pytest.warns(GeobeamWarning, match="interrupted"):
        plan = geobeam.plan(make_mission(FAR_APART))
    assert (plan.interrupted, plan.covered_traffic_mbps, plan.upper_bound_mbps) == (True, 2, 3)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_swapped_axes_are_suggested_where_they_would_make_every_station_visible(make_mission):
    mission = make_mission([(0, 1), (0.2, 1)], satellite_longitude_deg=85)
    stations = mission.stations
    swapped = replace(stations, lon_deg=stations.lat_deg, lat_deg=stations.lon_deg)
    with pytest.raises(InputError, match="swapped"):
        geobeam.plan(replace(mission, stations=swapped))
    with pytest.raises(InputError, match=r"`min_elevation_deg`\.$"):
        geobeam.plan(mission.with_settings(satellite_longitude_deg=-100))
