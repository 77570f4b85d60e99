"""Payload plans under a real time limit."""

import pytest

import geobeam
from geobeam.solvers.goals.delivery.search import DeliverySearch
from geobeam.solvers.solve import load_kernels
from tests.radio.link_oracle import check_plan
from tests.radio.missions import scattered, scorer_for

# Interference keeps its gap open, so every step runs.
CROWDED = scattered(1, count=80, side_deg=1.6, mean_mbps=250, beams=8, payload={"bands": 1})
LIMIT_S = 5


@pytest.mark.parametrize("threads", [1, 2, 16])
@pytest.mark.slow
def test_every_step_of_the_search_gets_its_time(threads, monkeypatch):
    """It checks the time that steps are given, which holds on a machine of any speed."""
    load_kernels(scorer_for(CROWDED))
    given_s = {"restarts": [], "recombine": [], "neighbourhoods": []}
    for name, times_s in given_s.items():
        monkeypatch.setattr(DeliverySearch, name, noting(getattr(DeliverySearch, name), times_s))
    plan = check_plan(geobeam.plan(CROWDED, time_limit_s=LIMIT_S, threads=threads))
    assert all(given_s.values()) and min(given_s["restarts"][-2:]) > 0.05 * LIMIT_S
    assert given_s["neighbourhoods"][0] > 0.02 * LIMIT_S
    assert (
        plan.delivered_traffic_mbps > geobeam.plan(CROWDED, method="lattice").delivered_traffic_mbps
    )


def noting(method, times_s):
    def noted(*arguments, **options):
        times_s.append(options.get("budget", arguments[-1]).remaining_s)
        return method(*arguments, **options)

    return noted
