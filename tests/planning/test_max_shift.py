"""`plan(start=..., max_shift_deg=...)`, against cases worked on paper and brute force."""

import itertools

import numpy as np
import pytest

import geobeam
from tests.radio.missions import EUROPE_DEG, beam_table, mission_of, scattered, with_areas


def offsets_of(plan):
    return plan.layout.centres_deg - EUROPE_DEG


def coverage(places, traffic_mbps, **settings):
    return mission_of(places, traffic_mbps, **{"payload": None, "diameters_deg": 0.5} | settings)


@pytest.mark.parametrize(("max_shift_deg", "mbps"), [(0, 1), (0.09, 1), (0.11, 11), (2, 100)])
def test_a_beam_takes_what_its_shift_can_reach(max_shift_deg, mbps):
    mission = coverage([(0, 0), (0.35, 0), (-1.5, 0)], [1, 10, 100], beams=1)
    plan = geobeam.plan(mission, start=beam_table([(0, 0)]), max_shift_deg=max_shift_deg)
    assert plan.covered_traffic_mbps == mbps
    assert np.hypot(*offsets_of(plan)[0]) <= max_shift_deg + 1e-12
    assert plan.upper_bound_mbps >= 100  # it bounds every layout, near or not


@pytest.mark.parametrize("seed", range(3))
def test_it_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    places, traffic_mbps = rng.uniform(-0.7, 0.7, (25, 2)), rng.integers(1, 50, 25)
    origins = np.array([(-0.33, 0), (0.33, 0)])
    mission = coverage(places, traffic_mbps, reflectors=1, kappa=1.3)
    plan = geobeam.plan(mission, start=beam_table(origins), max_shift_deg=0.15)
    steps = np.array([*itertools.product(np.linspace(-0.15, 0.15, 21), repeat=2)])
    first, second = origins[:, None] + steps[np.hypot(*steps.T) <= 0.15]
    a, b = (np.linalg.norm(own[:, None] - places, axis=-1) <= 0.25 for own in (first, second))
    lawful = np.linalg.norm(first[:, None] - second, axis=-1) >= 0.65
    assert plan.covered_traffic_mbps >= ((a[:, None] | b) @ traffic_mbps)[lawful].max()
    assert np.hypot(*(offsets_of(plan) - origins).T).max() <= 0.15 + 1e-12
    assert np.hypot(*np.subtract(*offsets_of(plan))) >= 0.65 - 1e-6


@pytest.mark.parametrize("payload", [None, "ka"])
def test_beams_that_gain_nothing_stay_as_they_are_even_if_idle(payload):
    start = beam_table([(0, 0), (1, 0), (2, 0)], reflector=[3, 1, 4], name=["A", "Idle", "C"])
    mission = coverage([(0.1, 0), (2.3, 0)], [5, 5], beams=3, payload=payload)
    plan = geobeam.plan(mission, start=start, max_shift_deg=0.2, objective="covered")
    assert plan.covered_traffic_mbps == 10
    assert offsets_of(plan)[:2].tolist() == [[0, 0], [1, 0]]
    assert plan.beams[["name", "reflector"]].values.tolist() == [["A", 3], ["Idle", 1], ["C", 4]]


def test_spare_beams_are_added():
    mission = coverage([(0, 0), (2, 0)], [5, 7], beams=5)
    plan = geobeam.plan(mission, start=beam_table([(0, 0)]), max_shift_deg=0.01)
    assert (plan.covered_traffic_mbps, len(plan.layout)) == (12, 2)


@pytest.mark.parametrize("pin_name", ["West", None])
def test_a_moved_pin_takes_its_beams_place_and_a_neighbour_gives_way(pin_name):
    start = beam_table([(1, 0), (0, 0)], name=["East", "West"])
    mission = coverage([(0.2, 0), (1, 0)], [5, 5], reflectors=1, kappa=1.8)
    pin = beam_table([(0.2, 0)], name=[pin_name])
    plan = geobeam.plan(mission, start=start, pin=pin, max_shift_deg=0.15)
    assert plan.beams[["name", "pinned"]].values.tolist() == [["West", True], ["East", False]]
    assert (plan.covered_traffic_mbps, plan.violations) == (10, ())
    with pytest.raises(geobeam.InfeasibleError, match=r"'West'.* and 2 \('East'\) still clash"):
        geobeam.plan(mission, start=start, pin=pin, max_shift_deg=0.05)


KINDS = {
    "a capacity": lambda: scattered(1, 30, payload=None, beam_capacity_mbps=1500),
    "a target": lambda: scattered(1, 30, payload=None, beams=None, target_coverage_percent=30),
    "an area": lambda: with_areas(coverage([(0, 0)], [1]), [(7, 36, 13, 42)], [500]),
    "ka": lambda: scattered(2, 30),
    "hts": lambda: scattered(3, 30, payload={"scheduler": "fair", "total_power_w": 60}),
    "a width per reflector": lambda: scattered(4, 30, reflector_diameters_deg=[0.3, 0.5, 0.5]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_mission_gains_within_the_shift(kind):
    mission, origins = KINDS[kind](), np.array([(-0.45, 0.3), (0.45, -0.3)])
    start = beam_table(origins, name=["A", "B"])
    plan = geobeam.plan(mission, start=start, max_shift_deg=0.2)
    assert plan.objective_mbps > geobeam.evaluate(mission, start).objective_mbps
    assert (plan.beams["name"].tolist(), plan.violations) == (["A", "B"], ())
    assert np.hypot(*(offsets_of(plan) - origins).T).max() <= 0.2 + 1e-12
    again = geobeam.evaluate(mission, plan)
    assert again.objective_mbps == pytest.approx(plan.objective_mbps, rel=1e-6)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--max-shift 0.1", "pass --start"),
        ("--start START --max-shift -1", "--max-shift is -1.0: give an angle of 0 or more"),
        ("--start START --max-shift nan", "give an angle"),
        ("--start START --max-shift 0.1 --method milp", "--max-shift needs --method auto"),
        ("--start START --max-shift 0.1 --beams 1", "has 2 beams, which all stay"),
    ],
)
def test_bad_flags(cli, mission_file, tmp_path, flags, words):
    beam_table([(0, 0), (1, 0)]).to_csv(tmp_path / "start.csv")
    flags = [tmp_path / "start.csv" if flag == "START" else flag for flag in flags.split()]
    run = cli("plan", mission_file(coverage([(0, 0)], [1])), "-o", tmp_path / "plan", *flags)
    assert (run.code, words in run.err) == (2, True), run.err
