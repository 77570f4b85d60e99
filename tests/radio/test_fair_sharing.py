"""Fair sharing against cases worked on paper, and against plain linear programs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array

import geobeam
from geobeam.model.layout import Layout
from geobeam.radio.fair_sharing import FairSharing
from geobeam.radio.offered_links import OfferedLinks
from tests.radio import sharing_oracle
from tests.radio.missions import downlink_for, layout_of, mission_of, scorer_for

SAMPLES = Path(__file__).parents[2] / "sample_missions"

# At 500 MBd, these give 500 and 2,000 Mbit/s.
TWO_RATES = {
    "scheduler": "fair",
    "roll_off": 0,
    "modcods": [
        {"modcod": "slow", "bits_per_symbol": 1, "es_n0_db": -20},
        {"modcod": "fast", "bits_per_symbol": 4, "es_n0_db": 10},
    ],
}


def shared(mission, layout, fades_db=0.0):
    downlink = downlink_for(mission)
    faded_w = downlink.stations.noise_w * 10 ** (np.asarray(fades_db) / 10)
    downlink = replace(downlink, stations=replace(downlink.stations, faded_noise_w=faded_w))
    return FairSharing.of(OfferedLinks.of(downlink, layout))


@pytest.mark.parametrize(
    ("committed_mbps", "delivered_mbps"), [(0, [10_000 / 7, 1000 / 7]), (200, [1200, 200])]
)
def test_one_beam_on_paper(committed_mbps, delivered_mbps):
    own = {"committed_mbps": [None, committed_mbps], "g_over_t_db_k": [20, 0]}
    mission = mission_of([(0, 0)] * 2, [1500, 600], payload=TWO_RATES, columns=own)
    sharing = shared(mission, layout_of([(0, 0)], 0.5, 1, 1))
    assert sharing.offered.rates_mbps.tolist() == [2000, 500]
    assert sharing.station_mbps == pytest.approx(delivered_mbps, rel=1e-5)


def test_each_commitment_counts_the_same():
    """In the fade the beam has 500 Mbit/s. The two small commitments are met first."""
    own = {"committed_mbps": [600, 100, 150]}
    mission = mission_of([(0, 0)] * 3, [700] * 3, payload=TWO_RATES, columns=own)
    sharing = shared(mission, layout_of([(0, 0)], 0.5, 1, 1), fades_db=20)
    assert sharing.assured_mbps == pytest.approx([250, 100, 150], rel=1e-6)
    assert sharing.station_mbps == pytest.approx([2000 / 3] * 3, rel=1e-5)


def test_several_beams_carry_one_station():
    mission = mission_of([(0, 0)], [9000], payload=TWO_RATES, beams=3)
    sharing = shared(mission, layout_of([(0, 0)] * 3, 0.5, [1, 1, 2], [1, 2, 1]))
    assert sharing.beam_mbps == pytest.approx([2000] * 3, rel=1e-6)


def random_case(seed):
    """Crowded beams, traffic of any scale, and commitments that the beams may not have time for."""
    rng = np.random.default_rng(seed)
    count, beams = rng.integers(1, 40), rng.integers(1, 7)
    traffic_mbps = rng.lognormal(rng.uniform(2, 8), rng.choice([0.1, 1, 3]), count)
    traffic_mbps *= rng.random(count) < 0.95
    shares = rng.choice([0, 0.01, 0.3, 1], count, p=rng.dirichlet(np.ones(4)))
    rows = {
        "offsets_deg": rng.uniform(-0.3, 0.3, (count, 2)),
        "traffic_mbps": traffic_mbps,
        "committed_mbps": shares * traffic_mbps,
        "g_over_t_db_k": rng.uniform(0, 20, count),
        "fades_db": rng.uniform(0, 15, count),
    }
    colours = rng.integers(1, 3, (2, beams))
    layout = layout_of(rng.uniform(-0.3, 0.3, (beams, 2)), rng.choice([0.4, 0.8], beams), *colours)
    return rows, layout, [None, 300, 1500][rng.integers(3)]


def share_case(rows, layout, capacity_mbps):
    columns = {name: rows[name].tolist() for name in ("committed_mbps", "g_over_t_db_k")}
    mission = mission_of(
        rows["offsets_deg"],
        rows["traffic_mbps"],
        columns=columns,
        payload="hts",
        beam_capacity_mbps=capacity_mbps,
    )
    return shared(mission, layout, rows["fades_db"])


@settings(max_examples=150)
@example(19)  # commitments take all of the capacity of three beams that share stations
@example(936)
@given(st.integers(0, 2**32))
def test_both_steps_are_optimal(seed):
    rows, layout, capacity_mbps = random_case(seed)
    sharing = share_case(rows, layout, capacity_mbps)
    offered, capacity_mbps = sharing.offered, capacity_mbps or np.inf
    clear_mbps, faded_mbps = np.zeros((2, len(offered.terminals), len(layout)))
    pairs = offered.links.terminals, offered.links.beams
    clear_mbps[pairs] = offered.downlink.modcods.rate_mbps(offered.links.sinr_db)
    faded_mbps[pairs] = offered.faded_rates_mbps
    assured_mbps = sharing.assured_mbps
    sharing_oracle.check_assurance(faded_mbps, rows["committed_mbps"], assured_mbps, capacity_mbps)
    sharing_oracle.check_fairness(
        clear_mbps, rows["traffic_mbps"], assured_mbps, sharing.station_mbps, capacity_mbps
    )


@given(st.integers(0, 2**32))
def test_cutting_a_station_into_rows_changes_nothing(seed):
    rows, layout, capacity_mbps = random_case(seed)
    rows["committed_mbps"] = np.minimum(rows["committed_mbps"], 0.5)  # so that all in reach are met
    parts = np.random.default_rng(seed).dirichlet(np.ones(3), len(rows["fades_db"])).ravel()
    cut = {name: np.repeat(values, 3, axis=0) for name, values in rows.items()}
    cut |= {name: cut[name] * parts for name in ("traffic_mbps", "committed_mbps")}
    whole_mbps = share_case(rows, layout, capacity_mbps).station_mbps
    cut_mbps = share_case(cut, layout, capacity_mbps).station_mbps
    assert cut_mbps.reshape(-1, 3).sum(axis=1) == pytest.approx(whole_mbps, rel=1e-3)


@pytest.mark.parametrize("shift_deg", [0, 0.001, -0.01])
def test_traffic_takes_its_fastest_links(shift_deg):
    """Otherwise a beam's load jumps when a distant one moves. The layout is a planned one."""
    scorer = scorer_for(geobeam.read_mission(SAMPLES / "usa_request.geojson"))
    beams = np.loadtxt(Path(__file__).with_name("usa_request_beams.csv"), delimiter=",", skiprows=1)
    beams[20, :2] += shift_deg
    sharing = scorer.score(Layout(beams[:, :2], *beams[:, 2:].T)).sharing
    links = sharing.offered.links.take(usable := sharing.offered.rates_mbps > 0)
    times, columns = 1 / sharing.offered.rates_mbps[usable], np.arange(len(links))
    of_stations = csr_array((np.ones(len(links)), (links.terminals, columns)))
    least = linprog(
        times,
        A_ub=csr_array((times, (links.beams, columns)), (64, len(links))),
        b_ub=np.ones(64),
        A_eq=of_stations,
        b_eq=of_stations @ sharing.link_mbps[usable],
    )
    assert sharing.time_shares.sum() == pytest.approx(least.fun, abs=1e-3)
    lacking = 1 - sharing.station_mbps / scorer.problem.traffic_mbps
    assert not np.any((lacking > 0) & (lacking < 1e-5))  # each gets all, or clearly a part
