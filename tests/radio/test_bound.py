"""The bound on delivered traffic is never below the best layout that brute force finds."""

from itertools import product

import numpy as np
import pytest

import geobeam
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.delivery.bounds import fewest_beams_bound, prove
from geobeam.solvers.run.best import Best
from geobeam.solvers.scoring.scorer import Scorer
from tests.radio import link_oracle
from tests.radio.missions import EUROPE_DEG, downlink_for, mission_of, scattered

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


def best_by_set_mbps(downlink, centres_deg, diameters_deg):
    """For each set of stations, as a bit mask, the most that one of these beams delivers alone."""
    payload, problem, stations = downlink.payload, downlink.problem, downlink.stations
    off_axis_deg = np.linalg.norm(centres_deg[:, None] - stations.points_deg, axis=2)
    off_axis_deg += problem.pointing_error_deg
    rates_mbps = []
    for diameter_deg in diameters_deg:
        eirp_dbi = link_oracle.gain_dbi(payload, off_axis_deg, diameter_deg)
        c_over_n_db = eirp_dbi + 10 * np.log10(payload.beam_power_w / stations.noise_w)
        reached = off_axis_deg <= diameter_deg / 2
        rates_mbps.append(link_oracle.rate_mbps(payload, c_over_n_db) * reached)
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
