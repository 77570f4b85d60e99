"""Plans for commitments: what they meet, and what they say of the rest."""

import json
from dataclasses import replace

import pytest

import geobeam
from geobeam import GeobeamWarning, InfeasibleError, InputError
from geobeam.radio import rain
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.delivery.instance import Instances
from geobeam.solvers.goals.delivery.spare_beams import with_spare_beams
from tests import oracle
from tests.radio.link_oracle import check_plan, modcods
from tests.radio.missions import (
    beam_table,
    layout_of,
    mission_of,
    scattered,
    scorer_for,
    with_areas,
)
from tests.writing.examples import skip_pictures

pytestmark = [
    pytest.mark.usefixtures("little_effort"),
    pytest.mark.filterwarnings("error::geobeam.GeobeamWarning"),
]

RAINY = {"preset": "hts", "availability_percent": 99.5}
# A city that could use every beam, and two villages far from it.
CITY_AND_VILLAGES = mission_of(
    [(0, 0), (2, 0), (-2, -1)], [20_000, 5, 5], payload="hts", beams=4, committed_mbps=2
)


@pytest.fixture(autouse=True)
def fades_of_15_db(monkeypatch):
    def fades(payload, lon_deg, lat_deg, elevation_deg, percents):
        return rain.Fades(15.0 * (percents > 0), 0 * percents)

    skip_pictures(monkeypatch)
    monkeypatch.setattr(rain, "check_installed", lambda: None)
    monkeypatch.setattr(rain, "fades", fades)


def test_the_commitment_is_a_rows_own_or_else_the_larger_of_the_missions():
    own = {"Committed_Mbps": [None, "", 7, 0, None]}
    rules = {"committed_mbps": 4, "committed_percent": 10, "required": [4]}
    mission = mission_of([(0, 0)] * 5, [100, 3, 50, 50, 60], payload="hts", columns=own, **rules)
    plan = geobeam.evaluate(mission, beam_table([(0, 0)]))
    assert plan.stations.committed_mbps.tolist() == [10, 3, 7, 0, 60]
    assert plan.summary()["commitments"] == {"total": 4, "met": 4}


@pytest.mark.parametrize("cell", ["lots", -1, "1,200"])
def test_a_commitment_that_is_no_clear_number_is_refused(cell):
    mission = mission_of([(0, 0)], [2000], payload="hts", columns={"committed_mbps": [cell]})
    with pytest.raises(InputError, match=r"'S1' has a committed_mbps of .*: write a number"):
        geobeam.plan(mission)


def test_commitments_need_fair_sharing():
    with pytest.raises(InputError, match='need a payload with scheduler = "fair"'):
        mission_of([(0, 0)], [9], committed_percent=5)
    mission = mission_of([(0, 0)], [9], columns={"committed_mbps": ["some"]})
    with pytest.warns(GeobeamWarning, match="'committed_mbps' is kept, but not used"):
        plan = geobeam.evaluate(mission, beam_table([(0, 0)]))
    assert plan.stations.committed_mbps.tolist() == ["some"] and "assured_mbps" not in plan.stations


@pytest.mark.parametrize(
    "options",
    [{}, {"time_limit_s": 1}, {"pin": beam_table([(0, 0)])}, {"start": beam_table([(0, 0)])}],
    ids=["default", "timed", "pin", "start"],
)
def test_commitments_come_before_traffic(options):
    plan = check_plan(geobeam.plan(CITY_AND_VILLAGES, **options))
    assert plan.stations.assured_mbps.tolist() == [2, 2, 2]
    assert plan.stations.delivered_mbps[0] > 3000  # two beams carry it


def test_without_commitments_the_city_takes_every_beam():
    plan = check_plan(geobeam.plan(CITY_AND_VILLAGES.with_settings(committed_mbps=0)))
    assert plan.stations.delivered_mbps.tolist()[1:] == [0, 0] and plan.least_share == 0


@pytest.mark.parametrize("seed", range(3))
def test_too_few_beams_meet_as_many_commitments_as_any_layout_covers(seed):
    rules = {"beams": 3, "diameters_deg": 0.5}
    mission = scattered(seed, 9, 2.0, payload="hts", committed_mbps=1, **rules)
    counted = replace(scorer_for(mission).problem, traffic_mbps=[1] * 9)
    with pytest.warns(GeobeamWarning, match="missed"):
        plan = check_plan(geobeam.plan(mission))
    assert 9 - plan.missed_count == oracle.solve(counted).upper_mbps


def test_a_spare_beam_meets_a_commitment_without_the_search():
    scorer = scorer_for(CITY_AND_VILLAGES)
    before = scorer.score(layout_of([(0, 0)], 0.5, 1, 1))
    after = with_spare_beams(scorer, Instances.of(scorer.downlink).rough, before, Budget())
    assert (before.missed_commitments, after.missed_commitments) == (2, 0)
    assert after.valid and len(after.layout) == 3


@pytest.mark.parametrize("capacity_mbps", [None, 900])
def test_evaluate_repeats_every_figure_of_a_plan(capacity_mbps, tmp_path):
    rules = {"beams": 6, "committed_percent": 5, "beam_capacity_mbps": capacity_mbps}
    mission = scattered(4, 30, payload=RAINY, **rules)
    plan = check_plan(geobeam.plan(mission))
    again = geobeam.evaluate(mission, plan.save(tmp_path) / "beams.geojson")
    assert again.stations.equals(plan.stations) and not plan.missed_count
    assert geobeam.open_plan(tmp_path).stations.equals(plan.stations)


def test_the_lattice_and_a_target_keep_commitments():
    mission = scattered(5, 20, 1.0, 200, payload="hts", beams=9, committed_mbps=5)
    assert not check_plan(geobeam.plan(mission, method="lattice")).missed_count
    # One beam on the city would deliver the target.
    few = geobeam.plan(CITY_AND_VILLAGES.with_settings(beams=None, target_coverage_percent=5))
    assert (len(few.beams), few.missed_count) == (3, 0)


def test_a_committed_area_is_covered_before_a_city_gets_more():
    mission = mission_of([(2, 0)], [20_000], payload="hts", beams=4, diameters_deg=0.5)
    mission = with_areas(mission, [(7, 37, 12, 39)], [100])
    areas = replace(mission.areas, properties={"committed_mbps": [50]})
    plan = geobeam.plan(replace(mission, areas=areas))
    assert plan.areas.assured_mbps.tolist() == [50] and plan.areas.covered_percent[0] > 99.99
    assert plan.stations.delivered_mbps[0] > 1500


def with_every_cause():
    rows = {
        "content": ((0, 0), 10, 1, 17),
        "not_visible": ((0, 2.66), 10, 1, 17),
        "outside_beams": ((0.75, 0), 10, 1, 17),
        "no_link": ((0, 0), 10, 1, -15),
        "rain": ((0, 0), 10, 1, 0),
        "beam_time": ((0, 0), 9000, 8000, 17),
    }
    places_deg, traffic_mbps, committed_mbps, g_over_t_db_k = zip(*rows.values(), strict=True)
    own = {"committed_mbps": [*committed_mbps], "g_over_t_db_k": [*g_over_t_db_k]}
    return mission_of(
        places_deg, traffic_mbps, names=[*rows], columns=own, payload=RAINY, min_elevation_deg=10
    )


def test_every_miss_has_its_cause():
    with pytest.warns(GeobeamWarning) as caught:
        plan = geobeam.evaluate(with_every_cause(), beam_table([(0, 0)]))
    assert any("5 of 6 commitments are missed" in str(w.message) for w in caught)
    stations = plan.stations
    assert stations.shortfall_cause.tolist() == ["beam_time", *stations.name[1:]]
    assert not plan.violations and plan.summary()["commitments"] == {"total": 6, "met": 1}
    threshold_db = 1 + min(es_n0_db for *_, es_n0_db in modcods("dvb-s2x"))
    for name, words in {
        "not_visible": "lacks 1 of 1 Mbit/s: not visible",
        "outside_beams": "outside every beam, 0.5° from beam 1",
        "no_link": f"{threshold_db - stations.sinr_db[3]:.1f} dB short in a clear sky",
        "rain": f"{threshold_db - stations.faded_sinr_db[4]:.1f} dB short in rain",
        "beam_time": "of 8,000 Mbit/s: out of beam time",
    }.items():
        assert words in str(plan.link(name))
    assert f"and {threshold_db - stations.faded_sinr_db[3]:.1f} dB in rain" in str(plan.link(4))
    assert stations.delivered_mbps[4] > 0  # its clear-sky share


@pytest.mark.filterwarnings("default::geobeam.GeobeamWarning")
def test_a_missed_commitment_gives_a_whole_plan_and_fails_only_if_strict(
    cli, mission_file, tmp_path
):
    mission = mission_of([(0, 0), (2, 0), (4, -1)], [30, 20, 10], payload="hts")
    for flags, code in ([], 0), (["--strict"], 1):
        folder = tmp_path / str(code)
        run = cli("plan", mission_file(mission), "--committed", "10%", "-o", folder, *flags)
        assert run.code == code and "1 of 3 commitments is missed" in run.err
        assert "S3 lacks 1 of 1 Mbit/s: outside every beam" in run.out
        assert "the least that any station gets is 0" in run.out
        summary = json.loads((folder / "plan.json").read_text("utf-8"))
        assert (summary["status"], summary["commitments"]["met"]) == ("feasible", 2)


@pytest.mark.parametrize("payload", [RAINY, {"availability_percent": 99.5}], ids=["hts", "ka"])
def test_the_best_attempt_is_kept_and_rain_is_named(payload):
    mission = mission_of(
        [(0, 0), (1, 0)], [100, 50], g_over_t_db_k=[None, 5], required=[0, 1], payload=payload
    )
    with (
        pytest.warns(GeobeamWarning, match="no MODCOD in their fade"),
        pytest.raises(InfeasibleError, match=r"Rain is the cause for S2\b") as caught,
    ):
        geobeam.plan(mission)
    attempt = caught.value.plan
    assert attempt.stations.delivered_mbps[0] == 100 and "S2" in attempt.violations[0]


@pytest.mark.parametrize("payload", [None, "ka", "hts"])
@pytest.mark.parametrize("rules", [{"required": [0, 1, 2]}, {"target_coverage_percent": 100}])
def test_the_best_attempt_of_too_few_beams(payload, rules):
    mission = mission_of([(0, 0), (2, 0), (4, -1)], [30, 20, 10], payload=payload, beams=2, **rules)
    with pytest.raises(InfeasibleError) as caught:
        geobeam.plan(mission)
    assert "ain is the cause" not in str(caught.value)
    assert (caught.value.plan.covered_traffic_mbps, caught.value.plan.status) == (50, "invalid")


def test_required_traffic_holds_in_the_fade_only_with_fair_sharing():
    mission = mission_of([(0, 0)], [1500], required=[0], payload={"availability_percent": 99.5})
    with pytest.warns(GeobeamWarning, match=r"does not hold in the fade for S1 \([\d.,]+ of 1,500"):
        geobeam.plan(mission.with_settings(beams=1))
    plan = geobeam.plan(mission.with_settings(payload=RAINY, beams=3))
    assert plan.stations.assured_mbps[0] == 1500 > plan.stations.faded_rate_mbps[0]
