"""The ascent's own measure and gradient, against the evaluator and finite differences."""

import numpy as np
import pytest
import shapely

from geobeam.model.layout import Layout
from geobeam.solvers.budget import Budget
from geobeam.solvers.goals.areas.ascent import Ascent, near_discs
from geobeam.solvers.goals.areas.cells import cut_into_cells
from geobeam.solvers.goals.areas.coverage_kernel import covered_weight
from geobeam.solvers.goals.areas.instance import AreaInstance
from geobeam.solvers.goals.areas.land import index_land
from tests.solvers.problems import area_problem, covered_by_shapely, random_shape


@pytest.mark.parametrize("seed", range(8))
def test_the_weight_is_the_covered_traffic_and_the_gradient_is_its_slope(seed):
    rng = np.random.default_rng(seed)
    problem = area_problem([random_shape(rng) for _ in range(3)], [5, 70, 25])
    areas, centres = problem.areas, rng.uniform(-0.6, 0.6, (8, 2))
    diameters = rng.choice([0.3, 0.5], 8)
    land = index_land(areas, areas.traffic_mbps, 0.25, 0, cut_into_cells(areas, 1))

    def weight(centres, gradient):
        return covered_weight(land, near_discs(centres, diameters / 2, 0.5), gradient)[0]

    gradient, step = np.empty((8, 2)), 1e-6 * rng.normal(size=(8, 2))
    expected = covered_by_shapely(problem, Layout(centres, diameters, np.ones(8)))
    assert weight(centres, gradient) == pytest.approx(expected, abs=2e-3)
    rise = weight(centres + step, gradient.copy()) - weight(centres - step, gradient.copy())
    assert 2 * np.sum(gradient * step) == pytest.approx(rise, rel=1e-3)


def test_beams_spread_over_a_strip_until_the_reflector_rule_and_a_station_stop_them():
    """On one reflector they must be 0.866° apart, and the station holds the second one east."""
    problem = area_problem([shapely.box(0, 0, 1.2, 0.6)], points=[(1.3, 0.3)], reflectors=1)
    instance = AreaInstance.of(problem)
    start = instance.score(Layout([(-0.05, 0.2), (1.2, 0.4)], [0.5, 0.5], [1, 1]), 2)
    layout = Ascent(instance, Budget()).climb(start.layout, np.ones(2, bool), start.assignment)
    end = instance.score(layout, 2)
    assert end.valid and end.assignment.tolist() == [2]
    assert np.hypot(*np.diff(layout.centres_deg, axis=0)[0]) == pytest.approx(0.866, abs=1e-3)
    assert end.coverage.areas.shares[0] > 0.47


@pytest.mark.parametrize("seed", range(4))
def test_cells_hold_all_the_traffic_and_all_the_land(seed):
    rng = np.random.default_rng(seed)
    areas = area_problem([random_shape(rng), random_shape(rng)], [3, 40]).areas
    cells = cut_into_cells(areas, 0.05)
    assert cells.traffic_mbps.sum() == pytest.approx(43)
    discs = shapely.buffer(shapely.points(cells.centres_deg), 1.01 * cells.radius_deg)
    assert shapely.union_all(discs).contains(shapely.union_all(areas.outlines))
    densities = areas.traffic_mbps / shapely.area(areas.outlines)
    overlap = shapely.intersects(*areas.outlines)
    assert cells.peak_mbps_per_deg2.max() == pytest.approx(
        densities.sum() if overlap else densities.max()
    )
