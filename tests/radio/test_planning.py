"""Plans with a payload, under each rule and method. The oracle checks every one's links."""

import signal
from functools import cache

import numpy as np
import pytest

import geobeam
from geobeam import InfeasibleError
from geobeam.solvers.goals.delivery import annealing
from geobeam.solvers.goals.stations.goal import StationsGoal
from geobeam.solvers.search import annealing as coverage_annealing
from geobeam.solvers.solve import load_kernels
from tests.radio.link_oracle import check_plan
from tests.radio.missions import beam_table, mission_of, scattered, scorer_for, with_areas

pytestmark = pytest.mark.usefixtures("little_effort")

BUSY = scattered(3, count=9, side_deg=0.9, mean_mbps=700, beams=3)
CITY = mission_of([(0, 0), (0.02, 0), (0, 0.02), (0.02, 0.02)], [1000] * 4)
BOX_DEG = (8, 37, 10, 39)


def plan_of(mission, **options):
    return check_plan(geobeam.plan(mission, **options))


def evaluated(mission, beams, **options):
    return check_plan(geobeam.evaluate(mission, beams, **options))


@cache
def busy_plan(**options):
    return plan_of(BUSY, **options)


def colours(plan):
    return list(zip(plan.beams.band, plan.beams.polarization, strict=True))


def test_delivered_beats_covered_and_the_lattice():
    best, covered, lattice = (
        busy_plan(),
        busy_plan(objective="covered"),
        busy_plan(method="lattice"),
    )
    assert best.delivered_traffic_mbps > covered.delivered_traffic_mbps
    assert best.delivered_traffic_mbps >= lattice.delivered_traffic_mbps
    assert lattice.upper_bound_mbps >= best.delivered_traffic_mbps
    plain = geobeam.plan(BUSY.with_settings(payload=None))
    assert np.array_equal(covered.layout.centres_deg, plain.layout.centres_deg)
    assert covered.covered_traffic_mbps == plain.covered_traffic_mbps
    assert [plan.summary()["objective"] for plan in (best, covered)] == ["delivered", "covered"]
    assert plain.delivered_traffic_mbps is None


def test_a_plan_loses_nothing_as_a_start_or_when_evaluated():
    best = busy_plan()
    for again in (plan_of(BUSY, start=best, time_limit_s=0.01), evaluated(BUSY, best)):
        assert again.delivered_traffic_mbps >= best.delivered_traffic_mbps * (1 - 1e-12)
        assert colours(again) == colours(best)


def test_a_seed_repeats_on_one_thread():
    first, second = busy_plan(), plan_of(BUSY, threads=1)
    assert first.beams.equals(second.beams) and first.stations.equals(second.stations)
    assert first.upper_bound_mbps == second.upper_bound_mbps


def test_stated_colours_are_kept_however_poor():
    mission = mission_of([(-0.3, 0), (0.3, 0), (0, 0.6)], [1500] * 3, beams=3, diameters_deg=0.5)
    beams = beam_table(
        [(-0.3, 0), (0.3, 0), (0, 0.6)], band=[2, 2, None], polarization=["V", "rhcp", None]
    )
    for plan in (
        evaluated(mission, beams),
        plan_of(mission, pin=beams[:2]),
        plan_of(mission, pin=beams[:2], objective="covered"),
    ):
        assert colours(plan)[:2] == [(2, 2)] * 2 and colours(plan)[2] != (2, 2)
    started = plan_of(mission, start=beams, objective="covered")
    assert [colours(started)[beam - 1] for beam in started.assignment[:2]] == [(2, 2)] * 2


def test_all_rules_together():
    """The required station is far from the rest, and would not be worth a beam."""
    mission = mission_of(
        [(1.5, 0), (0, 0), (0.1, 0), (0, 0.1), (0.3, 0.3), (-0.4, 0)],
        [5, 600, 500, 700, 400, 800],
        required=[0],
        beams=3,
        reflectors=2,
        beam_capacity_mbps=1150,
        pointing_error_deg=0.03,
    )
    plan = plan_of(mission, pin=beam_table([(0, 0)], polarization=2))
    assert plan.delivered_traffic_mbps == pytest.approx(5 + 1100 + 1100)
    assert plan.beams.polarization[0] == 2
    assert evaluated(plan.mission, plan).delivered_traffic_mbps == pytest.approx(2205)


def test_required_stations_get_beams_enough_for_all_their_traffic():
    mission = mission_of([(0, 0), (0.02, 0)], [1500, 1500], required=[0, 1])
    assert plan_of(mission).delivered_traffic_mbps == 3000
    with pytest.raises(InfeasibleError, match=r"S[12]"):
        geobeam.plan(mission.with_settings(beams=1))
    with pytest.raises(InfeasibleError, match=r"not delivered in full.*objective='delivered'"):
        geobeam.plan(mission.with_settings(beams=1), objective="covered")
    assert "required but not delivered" in evaluated(mission, beam_table([(0, 0)])).violations[0]
    with pytest.raises(InfeasibleError, match=r"proven.*S1 \(9,000 of at most"):
        geobeam.plan(mission_of([(0, 0)], [9000], required=[0]))


def test_a_required_area_comes_before_heavier_stations():
    mission = mission_of([(0, 0), (0.05, 0), (0.9, 0)], [1500, 900, 2500], beams=1)
    mission = with_areas(mission, [BOX_DEG], [300], required=[0])
    plan = plan_of(mission)
    assert plan.areas.delivered_mbps[0] == pytest.approx(300)
    assert plan.stations.delivered_mbps.sum() > 1000


@pytest.mark.parametrize("objective", ["covered", "delivered"])
def test_an_area_with_a_capacity(objective):
    mission = with_areas(mission_of([], [], beam_capacity_mbps=400), [BOX_DEG], [1000])
    plan = evaluated(mission, beam_table([(-0.05, 0), (0.05, 0)]), objective=objective)
    assert plan.delivery.beam_mbps == pytest.approx([400, 400])


def test_a_target_is_a_share_delivered():
    """One beam covers the city, but two beams are needed to deliver 90% of it."""
    mission = CITY.with_settings(target_coverage_percent=90)
    plan = plan_of(mission)
    assert (len(plan.beams), plan.beams_lower_bound) == (2, 2)
    assert plan.delivered_traffic_mbps >= 3600
    covering = plan_of(mission, objective="covered")
    assert len(covering.beams) == 1
    assert "are delivered, but the target of 90%" in evaluated(mission, covering).violations[0]


def test_a_target_on_a_lattice():
    mission = mission_of([(0, 0), (0.3, 0)], [1500] * 2, target_coverage_percent=90)
    plan = plan_of(mission.with_settings(diameters_deg=0.5), method="lattice")
    assert len(plan.beams) == 2 and plan.delivered_traffic_mbps >= 2700


def test_an_impossible_target():
    with pytest.raises(InfeasibleError, match=r"proven.*90% delivered.*at most 2,2"):
        geobeam.plan(CITY.with_settings(target_coverage_percent=90, beams=1))


@pytest.mark.parametrize(("name", "objective"), [("milp", "covered"), ("auto", "delivered")])
def test_the_papers_model(name, objective, tmp_path):
    mission = mission_of([(0, 0), (0.1, 0), (1, 0)], [100, 200, 50], beams=1)
    plan = plan_of(mission, method=name, model_path=tmp_path / "model.lp")
    assert (plan.delivered_traffic_mbps, plan.summary()["objective"]) == (300, objective)
    assert "binary" in (tmp_path / "model.lp").read_text()


@pytest.mark.parametrize("options", [{}, {"objective": "covered"}, {"method": "lattice"}], ids=str)
def test_missions_with_nothing_to_deliver(options):
    assert plan_of(mission_of([(0, 0)], [0]), **options).status == "optimal"
    with pytest.warns(UserWarning, match="1 of 1 stations have no MODCOD.*beam_power_w"):
        plan = plan_of(mission_of([(0, 0)], [10], payload={"beam_power_w": 0.01}), **options)
    assert (plan.delivered_traffic_mbps, plan.status) == (0, "optimal")


def test_an_area_without_a_link():
    mission = mission_of([], [], payload={"beam_power_w": 0.01})
    with pytest.warns(UserWarning, match="1 of 1 areas have no MODCOD"):
        plan = evaluated(with_areas(mission, [BOX_DEG], [10]), beam_table([(0, 0)]))
    assert (plan.delivered_traffic_mbps, plan.delivery.limit()) == (0, "noise")
    with pytest.raises(InfeasibleError, match=r"proven.*required areas have no MODCOD.*A1"):
        geobeam.plan(with_areas(mission, [BOX_DEG], [10], required=[0]))


def test_one_station_gets_the_centre_of_the_narrowest_beam():
    plan = plan_of(mission_of([(0, 0)], [9000]))
    assert (list(plan.beams.diameter_deg), plan.status) == ([0.3], "optimal")


def test_an_empty_layout():
    with pytest.warns(UserWarning, match="no beams"):
        plan = evaluated(CITY, beam_table([]))
    assert plan.delivered_traffic_mbps == 0 < plan.upper_bound_mbps


def test_a_layout_that_breaks_the_rules_still_has_links():
    beams = beam_table([(0, 0), (0.1, 0), (0, 0.1)], [0.5, 0.41, 0.3], reflector=[1, 1, 9])
    plan = evaluated(CITY.with_settings(diameters_deg=[0.3, 0.5]), beams)
    assert len(plan.violations) == 4 and plan.delivered_traffic_mbps > 3000
    with pytest.warns(UserWarning, match="breaks the mission's rules"):
        assert plan_of(CITY, start=beams).delivered_traffic_mbps == 4000


@pytest.mark.parametrize("objective", ["covered", "delivered"])
def test_a_deadline_that_has_passed_leaves_a_plan_and_starts_no_search(objective, monkeypatch):
    load_kernels(scorer_for(BUSY))
    for module in (annealing, coverage_annealing):
        monkeypatch.setattr(module, "anneal_at", lambda *_: pytest.fail("it searched on"))
    plan = plan_of(BUSY, objective=objective, time_limit_s=1e-6)
    assert plan.delivered_traffic_mbps > 0 and not plan.interrupted


def test_the_search_goes_on_where_coverage_finds_no_layout(monkeypatch):
    def begin_without_beams(goal, best, *_):
        best.offer("start", goal.scorer.score(goal.problem.pinned))

    monkeypatch.setattr(StationsGoal, "begin", begin_without_beams)
    monkeypatch.setattr(StationsGoal, "search", lambda *_: None)
    mission = mission_of([(0, 0), (1, 0), (2, 0)], [10, 20, 30], required=[0])
    assert plan_of(mission).delivered_traffic_mbps == 40


def test_ctrl_c_keeps_the_best_so_far():
    seen_mbps = []

    def interrupt_once_searching(progress):
        if progress.objective == "delivered" and progress.phase == "searching":
            seen_mbps.append(progress.covered_traffic_mbps)
            if len(seen_mbps) == 2:
                signal.raise_signal(signal.SIGINT)

    with pytest.warns(UserWarning, match="interrupted"):
        plan = plan_of(BUSY, on_progress=interrupt_once_searching)
    assert plan.interrupted and plan.delivered_traffic_mbps >= max(seen_mbps) * (1 - 1e-12) > 0
