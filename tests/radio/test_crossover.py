"""Partition crossover takes the best layout's beams in each separate region."""

from itertools import product

import numpy as np
import pytest

from geobeam.solvers.goals.delivery.annealing import with_value
from geobeam.solvers.goals.delivery.crossover import _best_choices, partition_crossover
from geobeam.solvers.goals.delivery.instance import DeliveryInstance
from geobeam.solvers.goals.delivery.params import PARAMS
from tests.radio.missions import EUROPE_DEG, downlink_for, layout_of, mission_of

PIN = {"theta_x_deg": 0, "theta_y_deg": 3, "diameter_deg": 0.5}


def test_each_region_comes_from_the_layout_that_serves_it_best():
    places_deg = [(-2, 0), (-2, 0.4), (2, 0), (2, 0.4)]
    mission = mission_of(places_deg, [100, 400, 300, 100], beams=3, pinned_beams=[PIN])
    downlink = downlink_for(mission)
    problem = DeliveryInstance.of(downlink, downlink.problem, PARAMS.fine)
    parents = [
        with_value(problem, problem.coloured(layout_of([(0, -3), *offsets_deg])))
        for offsets_deg in (places_deg[::2], places_deg[1::2])
    ]
    assert [parent.value for parent in parents] == pytest.approx([400, 500], abs=1)
    child = with_value(problem, partition_crossover(problem, parents, overlap=1))
    assert child.value == pytest.approx(700, abs=1)
    assert problem.layout(child).centres_deg[0] == pytest.approx(EUROPE_DEG + np.array([0, -3]))
    assert partition_crossover(problem, [child, *parents], overlap=1) is None


@pytest.mark.parametrize("seed", range(5))
def test_the_choice_of_layouts_matches_enumeration(seed):
    rng, regions = np.random.default_rng(seed), np.arange(5)
    counts = rng.integers(4, size=(5, 3))
    values, most_beams = counts * rng.uniform(1, 2, counts.shape), counts[:, 0].sum()
    allowed = [c for c in product(range(3), repeat=5) if counts[regions, c].sum() <= most_beams]
    chosen = _best_choices(values, counts, most_beams)
    assert tuple(chosen) in allowed
    assert values[regions, chosen].sum() == pytest.approx(
        max(values[regions, c].sum() for c in allowed)
    )


def test_a_layout_can_be_chosen_from_among_hundreds():
    """Many cores and a long time limit give that many."""
    values, counts = np.ones((2, 300)), np.ones((2, 300), np.int64)
    values[0, 130] = values[1, 299] = 2
    assert _best_choices(values, counts, most_beams=2).tolist() == [130, 299]
