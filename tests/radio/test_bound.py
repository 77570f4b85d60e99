"""The bound on delivered traffic is never below the best layout that brute force finds."""

from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
import pytest

import geobeam
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.delivery.bounds import fewest_beams_bound, prove
from geobeam.solvers.run.best import Best
from geobeam.solvers.scoring.scorer import Scorer
from tests.radio import link_oracle
from tests.radio.missions import (
    EUROPE_DEG,
    downlink_for,
    layout_of,
    mission_of,
    scattered,
    scorer_for,
    with_areas,
)

RIPPLING = [[0, -0.05], [0.2, -2.5], [0.5, 0], [0.7, -2], [0.8, -0.5], [1, -3], [2, -30]]
PIN = {"theta_x_deg": 0.1, "theta_y_deg": 6.1, "diameter_deg": 0.5}

CASES = {
    "plain": {},
    "one beam": {"beams": 1},
    "pinned": {"pinned_beams": [PIN]},
    "pointing error": {"pointing_error_deg": 0.05},
    "several terminals": {"g_over_t_db_k": [3, 9, 12, 16, 20, 25]},
    "rippling": {"payload": {"pattern": RIPPLING}, "pointing_error_deg": 0.02},
    "weak": {"payload": {"beam_power_w": 1.2}},
    "wide traffic": {"traffic_mbps": [1e-4, 0.1, 30, 900, 2e4, 1e9]},
}


def tiny_mission(case, seed):
    rng = np.random.default_rng(seed)
    settings = {"traffic_mbps": rng.uniform(200, 1500, 6)} | CASES[case]
    return mission_of(rng.uniform(-0.35, 0.35, (6, 2)), **settings)


def bound_of(downlink, time_limit_s=None):
    budget = Budget(time_limit_s)
    best = Best(Scorer(downlink.problem, downlink), budget)
    prove(downlink, downlink.problem, best, budget)
    return best.bound_mbps


def best_by_set_mbps(downlink, centres_deg, diameters_deg, power_w=None):
    """For each set of stations, as a bit mask, the most that one of these beams delivers alone."""
    payload, problem, stations = downlink.payload, downlink.problem, downlink.stations
    off_axis_deg = np.linalg.norm(centres_deg[:, None] - stations.points_deg, axis=2)
    off_axis_deg += problem.pointing_error_deg
    rates_mbps = []
    for diameter_deg in diameters_deg:
        eirp_dbi = link_oracle.gain_dbi(payload, off_axis_deg, diameter_deg)
        c_over_n_db = eirp_dbi + 10 * np.log10((power_w or payload.beam_power_w) / stations.noise_w)
        sinr_db = link_oracle.combined_db(payload, c_over_n_db)
        reached = off_axis_deg <= diameter_deg / 2
        rates_mbps.append(link_oracle.rate_mbps(payload, sinr_db) * reached)
    rates_mbps = np.unique(np.vstack(rates_mbps), axis=0)
    order = np.argsort(-rates_mbps, axis=1)
    rates_mbps, best_mbps = np.take_along_axis(rates_mbps, order, axis=1), []
    for chosen in product((0, 1), repeat=len(stations)):
        times = (stations.traffic_mbps * chosen[::-1])[order] / np.maximum(rates_mbps, 1e-9)
        given = np.diff(np.minimum(times.cumsum(axis=1), 1), prepend=0)
        best_mbps.append((given * rates_mbps).sum(axis=1).max())
    return np.array(best_mbps)


def brute_force_mbps(downlink):
    """One or two beams, on a grid of centres. Two take a band each, which no colours can beat."""
    problem, steps_deg = downlink.problem, np.linspace(-0.4, 0.4, 65)
    grid_deg = EUROPE_DEG + np.array([*product(steps_deg, steps_deg)])
    first = second = best_by_set_mbps(
        downlink, np.vstack([grid_deg, problem.points_deg]), problem.diameters_deg
    )
    if len(pins := problem.pinned):
        first = best_by_set_mbps(downlink, pins.centres_deg, pins.diameters_deg)
    return first[-1] if problem.beams == 1 else (first + second[::-1]).max()


@pytest.mark.parametrize("case", CASES)
def test_the_bound_is_above_brute_force_and_near_it(case):
    downlink = downlink_for(tiny_mission(case, 0))
    best_mbps = brute_force_mbps(downlink)
    assert best_mbps <= bound_of(downlink) <= 1.1 * best_mbps
    assert best_mbps <= bound_of(downlink, time_limit_s=0)


def brute_force_with_power_mbps(downlink):
    """Two beams on a grid of centres, with each split of the power and each pair of reflectors."""
    problem, payload, steps_deg = downlink.problem, downlink.payload, np.linspace(-0.4, 0.4, 33)
    centres_deg = np.vstack(
        [EUROPE_DEG + np.array([*product(steps_deg, steps_deg)]), problem.points_deg]
    )
    powers_w = np.linspace(0, payload.total_power_w, 21)[1:-1].clip(max=payload.beam_power_w)
    by_set_mbps = {
        width: np.array([best_by_set_mbps(downlink, centres_deg, [width], w) for w in powers_w])
        for width in problem.diameters_deg
    }
    pairs_deg = combinations_with_replacement(problem.diameters_deg, 2)
    if problem.reflector_diameters_deg:  # with a κ at which no reflector holds two beams
        pairs_deg = [problem.reflector_diameters_deg]
    return max((by_set_mbps[a] + by_set_mbps[b][::-1, ::-1]).max() for a, b in pairs_deg)


@pytest.mark.parametrize(
    "rules",
    [
        {"payload": {"total_power_w": 6}},
        {"payload": {"total_power_w": 6, "beam_power_w": 3.5}, "pointing_error_deg": 0.03},
        {"payload": {"total_power_w": 20}, "reflector_diameters_deg": (0.3, 0.9), "kappa": 9},
    ],
    ids=["total", "amplifiers", "widths"],
)
def test_with_a_price_on_power_it_is_above_brute_force_and_a_plan_is_near(rules):
    payload = {"preset": "hts", "scheduler": "throughput"} | rules["payload"]
    mission = tiny_mission("plain", 3).with_settings(**rules | {"payload": payload})
    best_mbps, plan = brute_force_with_power_mbps(downlink_for(mission)), geobeam.plan(mission)
    assert 0.98 * best_mbps <= link_oracle.check_plan(plan).delivered_traffic_mbps
    assert best_mbps <= plan.upper_bound_mbps <= 1.25 * best_mbps
    unlimited = mission.with_settings(payload=payload | {"total_power_w": None})
    assert plan.upper_bound_mbps < 0.99 * bound_of(downlink_for(unlimited))


@pytest.mark.filterwarnings("ignore:.*commitments? (is|are) missed")
@pytest.mark.parametrize(
    "traffic_mbps", [[9000, 100, 50], [1500, 900, 1200]], ids=["one city", "three towns"]
)
@pytest.mark.parametrize("committed_mbps", [0, 40])
@pytest.mark.slow
def test_with_fair_sharing_it_is_above_every_layout_and_commitments_come_first(
    traffic_mbps, committed_mbps
):
    places_deg = np.array([(0, 0), (0.3, 0.1), (-0.1, 0.65)])
    mission = mission_of(
        places_deg,
        traffic_mbps,
        payload={"preset": "hts", "total_power_w": 30},
        committed_mbps=committed_mbps,
        diameters_deg=(0.3, 0.6),
    )
    centres_deg = [(a + b) / 2 for a, b in combinations_with_replacement(places_deg, 2)]
    pairs = combinations_with_replacement(product(centres_deg, (0.3, 0.6)), 2)
    scorer = scorer_for(mission)
    scores = [
        scorer.score(replace(layout_of(*zip(*pair, strict=True), [1, 2], 1), powers_w=[w, 30 - w]))
        for pair, w in product(pairs, (8, 15, 22))
    ]
    best = max(scores, key=lambda score: (-score.missed_commitments, score.traffic_mbps))
    plan = link_oracle.check_plan(geobeam.plan(mission))
    assert plan.upper_bound_mbps >= max(score.traffic_mbps for score in scores)
    assert plan.missed_count == best.missed_commitments == 0
    assert plan.delivered_traffic_mbps >= 0.99 * best.traffic_mbps


@pytest.mark.parametrize("is_area", [False, True])
def test_it_holds_where_beams_outnumber_the_places_that_they_share(is_area):
    if is_area:
        mission = with_areas(mission_of([], [], beams=4), [(9, 38, 9.01, 38.01)], [20_000])
    else:
        mission = mission_of([(0, 0)], [20_000], payload="hts", beams=4)
    stacked = layout_of([(0, 0)] * 4, mission.settings.diameters_deg[0], [1, 1, 2, 2], [1, 2] * 2)
    stacked_mbps = scorer_for(mission).score(stacked).traffic_mbps
    assert 8000 < stacked_mbps <= bound_of(downlink_for(mission))


def test_a_plan_is_near_brute_force_and_its_bound_above():
    mission = tiny_mission("rippling", 2)
    plan, best_mbps = geobeam.plan(mission), brute_force_mbps(downlink_for(mission))
    assert 0.98 * best_mbps <= link_oracle.check_plan(plan).delivered_traffic_mbps
    assert best_mbps <= plan.upper_bound_mbps < 0.9 * plan.visible_traffic_mbps


def test_it_is_tighter_than_the_coverage_bound_where_time_binds():
    mission = scattered(0, 10, 0.6, 800)
    covered = geobeam.plan(mission.with_settings(payload=None))
    bound_mbps = bound_of(downlink_for(mission))
    assert bound_mbps < 0.7 * covered.upper_bound_mbps


@pytest.mark.parametrize("capacity_mbps", [900, 1800])
def test_a_capacity_tightens_it_and_keeps_it_true(capacity_mbps):
    mission = tiny_mission("one beam", 1)
    downlink = downlink_for(mission.with_settings(beam_capacity_mbps=capacity_mbps))
    problem, steps_deg = downlink.problem, np.linspace(-0.4, 0.4, 33)
    grid_deg = EUROPE_DEG + np.array([*product(steps_deg, steps_deg)])
    centres_deg = np.vstack([grid_deg, problem.points_deg])
    by_set_mbps = best_by_set_mbps(downlink, centres_deg, problem.diameters_deg)
    loads_mbps = np.array([*product((0, 1), repeat=6)])[:, ::-1] @ problem.traffic_mbps
    bound_mbps = bound_of(downlink)
    assert by_set_mbps[loads_mbps <= capacity_mbps].max() <= bound_mbps <= 1.001 * capacity_mbps


def test_the_fewest_beams_that_a_certificate_allows():
    """Five far stations of 1,000 Mbit/s, of which a beam delivers one."""
    downlink = downlink_for(mission_of([(x, -2) for x in range(5)], [1000] * 5, beams=9))
    targets_mbps = [900, 2000, 2100, 4000, 4100]
    counts = [fewest_beams_bound(downlink, downlink.problem, t, Budget()) for t in targets_mbps]
    assert counts == [1, 2, 3, 4, 5]
