"""Annealing under a capacity, where beams are pinned and only stations can move."""

import numpy as np
import pytest

from geobeam.model.layout import Layout
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.search.candidate import Candidate
from tests.solvers.problems import problem_of


@pytest.mark.parametrize("seed", range(4))
def test_stations_are_packed_into_beams_that_they_fill_exactly(seed):
    """Each of four beams' capacity is cut into five stations, and every beam reaches them all."""
    rng = np.random.default_rng(seed)
    ends = [np.sort(rng.choice(np.arange(1, 300), 4, replace=False)) for _ in range(4)]
    traffic = np.diff(ends, prepend=0, append=300).ravel()
    pins = Layout(np.zeros((4, 2)), np.full(4, 0.5), np.arange(1, 5))
    points = rng.uniform(-0.1, 0.1, (20, 2))
    problem = problem_of(points, traffic, beams=4, pinned=pins, capacity_mbps=300)
    instance = Instance.for_problem(problem)
    start = Candidate.of(instance, instance.table(pins))
    schedule = Schedule(work=1e8, first_temperature=10, last_temperature=3)
    found = Annealer(rng, Budget()).run(instance, start, schedule)
    assert np.bincount(found.beam_rows, instance.traffic_mbps).tolist() == [300] * 4
