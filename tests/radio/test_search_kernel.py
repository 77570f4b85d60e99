"""What annealing keeps up to date move by move equals what is worked out afresh."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from geobeam.radio.links import compute_links
from geobeam.solvers import jit
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.delivery import annealing, link_model
from geobeam.solvers.goals.delivery import instance as instances
from geobeam.solvers.goals.delivery.params import PARAMS, Detail
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.search.link_kernel import recompute_links
from tests.radio.missions import downlink_for, layout_of, scattered

CASES = {
    "plain": {},
    "many beams": {"beams": 120, "count": 300, "side_deg": 2.5},
    "capacity": {"beam_capacity_mbps": 900},
    "required": {"required": [0, 1, 2], "pointing_error_deg": 0.03},
    "rain": {"rain_db": 12},
    "one polarization": {"payload": {"bands": 3, "polarizations": 1}},
    "one colour": {"payload": {"bands": 1, "polarizations": 1}},
    "leaky": {"payload": {"cross_polar_db": 4}},
    "chosen power": {"payload": {"total_power_w": 150}, "reflector_diameters_deg": (0.3, 0.5) * 2},
    "fair": {"payload": {"preset": "hts", "total_power_w": 200}, "mean_mbps": 60, "count": 200},
    "committed": {
        "payload": {"preset": "hts", "total_power_w": 200},
        "committed_percent": 30,
        "required": [0, 1],
        "rain_db": 8,
        "pointing_error_deg": 0.03,
    },
}


@pytest.mark.parametrize("case", CASES)
def test_the_running_value_is_the_fresh_one(case, monkeypatch):
    settings = {"beams": 8, "count": 50, "side_deg": 1.3, "mean_mbps": 250} | CASES[case]
    rain_db, rng = settings.pop("rain_db", 0), np.random.default_rng(1)
    downlink = downlink_for(scattered(1, **settings))
    stations = downlink.stations
    faded_w = stations.noise_w * 10 ** rng.uniform(0, rain_db / 5, len(stations))
    downlink = replace(downlink, stations=replace(stations, faded_noise_w=faded_w))
    # Far interference is held fixed on purpose, so here every beam counts as near.
    monkeypatch.setattr(link_model, "_MOST_NEAR_DIAMETERS", 100)
    problem = instances.DeliveryInstance.of(downlink, downlink.problem, Detail(1000, near_db=200))
    assert jit.ready([annealing.warm_up], Budget())
    anneal_at, values = annealing.anneal_at, []

    def compared(data, state, totals, loading, tracked, *rest):
        totals = anneal_at(data, state, totals, loading, tracked, *rest)
        running = tracked.state.links.copy()
        # With a finite capacity, a station that the moves left without a beam is not given one.
        model = tracked.model._replace(capacity=min(tracked.model.capacity, 1e300))
        fresh = tracked._replace(model=model, state=deepcopy(tracked.state))
        value = recompute_links(fresh, state.beams, data.reach, running["beam"].astype(np.int64))
        served = running["beam"] >= 0
        for name in ("beam", "modcod", "carrier", "disturbance"):
            assert running[name][served] == pytest.approx(fresh.state.links[name][served], rel=1e-6)
        assert totals.value == pytest.approx(value, rel=1e-9)
        values.append(value)
        return totals

    monkeypatch.setattr(annealing, "anneal_at", compared)
    monkeypatch.setattr(annealing, "PARAMS", replace(PARAMS, recomputing_work_share=1e-12))
    side_deg = settings["side_deg"] / 2
    start = layout_of(rng.uniform(-side_deg, side_deg, (settings["beams"], 2)))
    start = problem.coloured(replace(start, reflectors=start.reflectors % 4 + 1))
    schedule = Schedule(
        work=4e7, first_temperature=200, last_temperature=5, first_penalty=100, last_penalty=5000
    )
    found = annealing.anneal(Annealer(rng, Budget()), problem, start, schedule)
    assert len(set(values)) > 3

    exact = Scorer(downlink.problem, downlink).score(
        problem.layout(found), problem.assignment(found)
    )
    if exact.missed_commitments:  # the kernel knows of the misses, but not of their floors
        assert found.missed and problem.delivered_mbps(found) == -np.inf
        assert found.beam_mbps.sum() == pytest.approx(exact.traffic_mbps, rel=0.05)
    else:
        assert problem.delivered_mbps(found) == pytest.approx(exact.traffic_mbps, rel=0.005)
    assert exact.obeys_antenna_rules


@pytest.mark.parametrize(
    "payload",
    [{}, {"pattern": "s672-20", "cross_polar_db": 15}, {"worst_case_interference": True}],
    ids=str,
)
def test_near_and_far_interference_add_up_to_the_exact_links(payload, monkeypatch):
    """With the split that plans use. Between recomputations, only the far part goes stale."""
    downlink = downlink_for(scattered(2, 400, 4.0, 120, beams=50, payload=payload))
    problem = instances.DeliveryInstance.of(downlink, downlink.problem, PARAMS.fine)
    assert jit.ready([annealing.warm_up], Budget())
    anneal_at, far_shares, rng = annealing.anneal_at, [], np.random.default_rng(2)

    def errors_db(state, tracked):
        links = tracked.state.links
        rows = np.flatnonzero(links["beam"] >= 0)
        found = instances.Coloured(state.beams, tracked.state.colours, links["beam"])
        pairs = rows, problem.rows_in_layout(found)[rows]
        exact = compute_links(downlink.payload, problem.layout(found), problem.terminals, pairs)
        far_w = tracked.state.far[rows, tracked.state.colours[links["beam"][rows]]]
        far_shares.append(far_w.sum() / exact.interference_w.sum())
        return abs(
            10 * np.log10(links["carrier"][rows] / links["disturbance"][rows]) - exact.sinr_db
        )

    def compared(data, state, totals, loading, tracked, *rest):
        assert errors_db(state, tracked).max() < 0.01
        totals = anneal_at(data, state, totals, loading, tracked, *rest)
        assert np.median(errors_db(state, tracked)) < 0.3
        return totals

    monkeypatch.setattr(annealing, "anneal_at", compared)
    monkeypatch.setattr(annealing, "PARAMS", replace(PARAMS, recomputing_work_share=1e9))
    start = layout_of(rng.uniform(-2, 2, (50, 2)))
    start = problem.coloured(replace(start, reflectors=start.reflectors % 4 + 1))
    schedule = Schedule(work=1e7, first_temperature=5, last_temperature=1, last_penalty=5000)
    annealing.anneal(Annealer(rng, Budget()), problem, start, schedule)
    assert 0.001 < np.median(far_shares) < 0.9
