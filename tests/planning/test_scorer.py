"""One scorer, built once, repeats the figures of `evaluate` for any layout."""

import numpy as np
import pytest

import geobeam
from tests.radio.missions import beam_table, scattered, scorer_for, with_areas

RULES = [
    {},
    {"beam_capacity_mbps": 1300},
    {"pointing_error_deg": 0.03, "required": [0]},
]


def random_beams(rng, count):
    """They may break any rule."""
    return beam_table(
        rng.uniform(-0.4, 0.4, (count, 2)),
        rng.choice([0.3, 0.5], count),
        reflector=rng.integers(1, 4, count),
        band=rng.integers(1, 3, count),
        polarization=rng.integers(1, 3, count),
    )


@pytest.mark.parametrize("with_an_area", [False, True], ids=["stations", "area"])
@pytest.mark.parametrize("payload", [None, "ka"])
@pytest.mark.parametrize("rules", RULES, ids=str)
def test_the_figures_are_those_of_evaluate(rules, payload, with_an_area):
    mission = scattered(5, count=30, mean_mbps=250, beams=4, payload=payload, **rules)
    if with_an_area:
        mission = with_areas(mission, [(7, 37, 11, 40)], [900])
    scorer, rng = scorer_for(mission), np.random.default_rng(0)
    for count in 2, 4:
        plan = geobeam.evaluate(mission, random_beams(rng, count))
        scored = scorer.score(plan.layout, plan.assignment)
        assert np.array_equal(scored.assignment, plan.assignment)
        assert scored.coverage.covered_mbps == pytest.approx(plan.covered_traffic_mbps, rel=1e-12)
        assert scored.valid == (not plan.violations)
        if payload:
            assert scored.traffic_mbps == pytest.approx(plan.delivered_traffic_mbps, rel=1e-7)


@pytest.mark.parametrize("payload", [None, "ka"])
def test_without_an_assignment_it_comes_near_the_best_one(payload):
    mission = scattered(5, count=400, mean_mbps=20, beams=4, payload=payload)
    plan = geobeam.evaluate(mission, random_beams(np.random.default_rng(1), 4))
    traffic_mbps = plan.delivered_traffic_mbps or plan.covered_traffic_mbps
    scored = scorer_for(mission).score(plan.layout)
    assert scored.traffic_mbps == pytest.approx(traffic_mbps, rel=0.005 if payload else 1e-12)
