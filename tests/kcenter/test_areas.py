"""k-center on service areas: the radius is that of the polygons, and the bound holds for them."""

import math
import signal
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import geobeam
from geobeam.geometry.view import Satellite
from geobeam.model.mission import ServiceAreas
from geobeam.solvers.kcenter import region_search
from geobeam.solvers.kcenter.parameters import AREAS
from geobeam.solvers.kcenter.region import Region

# The least radius of K circles that cover a unit square. The problem is that of Nurmela and
# Östergård, "Covering a square with up to 30 equal circles", Helsinki University of Technology,
# report A62, 2000. Each radius is half the diagonal of a rectangle: 1 × 1, 1 × 1/2, 1 × 1/8, and
# 1/2 × 1/2.
SQUARE_RADII = {
    1: math.sqrt(2) / 2,
    2: math.sqrt(5) / 4,
    3: math.sqrt(65) / 16,
    4: math.sqrt(2) / 4,
}
# Likewise for a unit disc, from https://en.wikipedia.org/wiki/Disk_covering_problem
DISC_RADII = {3: math.sqrt(3) / 2, 5: 0.609382, 7: 0.5}

SQUARE = shapely.box(0, 3, 1, 4)
DISC = shapely.Point(0, 3).buffer(1, quad_segs=128)  # its sides are 2e-5 inside the circle


@pytest.fixture
def area_mission(make_mission):
    """A mission of shapes and stations that are given in view angles."""

    def to_ground(angles_deg):
        return np.column_stack(Satellite(9).ground_points(angles_deg))

    def build(*shapes, stations=(), **settings):
        areas = ServiceAreas(
            names=[f"A{row + 1}" for row in range(len(shapes))],
            shapes=[shapely.transform(shape.segmentize(0.002), to_ground) for shape in shapes],
            traffic_mbps=np.ones(len(shapes)),
            required=np.zeros(len(shapes), bool),
        )
        return replace(make_mission(stations, **settings), areas=areas)

    return build


@pytest.fixture
def less_work(monkeypatch):
    monkeypatch.setattr(region_search, "AREAS", replace(AREAS, default_work=1e9))


def covers(shape, centres, radius):
    discs = shapely.buffer(shapely.points(centres), radius, quad_segs=256)  # 5e-6 too small
    return shape.difference(shapely.union_all(discs)).is_empty


def assert_is_the_radius(shape, centres, radius):
    assert covers(shape, centres, radius * (1 + 2e-5))
    assert not covers(shape, centres, radius * (1 - 2e-5))


@pytest.mark.parametrize("count", SQUARE_RADII)
def test_the_best_coverings_of_a_square_are_found_and_proven(area_mission, count):
    result = geobeam.kcenter(area_mission(SQUARE), centers=count)
    assert result.radius == pytest.approx(SQUARE_RADII[count], rel=1e-5)
    assert result.lower_bound <= SQUARE_RADII[count] and result.status == "optimal"
    assert_is_the_radius(SQUARE, result.centers, result.radius)


@pytest.mark.usefixtures("less_work")
@pytest.mark.parametrize("count", DISC_RADII)
def test_the_best_coverings_of_a_disc_are_found(area_mission, count):
    result = geobeam.kcenter(area_mission(DISC), centers=count)
    assert result.radius == pytest.approx(DISC_RADII[count], rel=1e-4)
    assert 0.8 * result.radius < result.lower_bound <= DISC_RADII[count]


grid_points = st.tuples(st.integers(0, 8), st.integers(0, 8))


@given(
    st.lists(st.lists(grid_points, min_size=3, max_size=8), min_size=1, max_size=3),
    st.lists(
        grid_points | st.tuples(st.floats(-3, 11), st.floats(-3, 11)), min_size=1, max_size=25
    ),
)
def test_the_farthest_point_is_a_critical_point(rings, centres):
    """On a grid, centres coincide and line up, and bisectors run along edges."""
    drawn = [shapely.Polygon(ring) for ring in [*rings, [(0, 0), (2, 0), (0, 1)]]]
    shapes = shapely.make_valid(drawn, method="structure", keep_collapsed=False)
    region, centres = Region(shapes, np.empty((0, 2))), np.array(centres, float)
    radius = region.critical_points(centres).distances.max()
    assert_is_the_radius(shapely.union_all(shapes), centres, radius)


def test_a_hole_needs_no_cover():
    frame = shapely.box(-2, -2, 2, 2).difference(shapely.box(-1.9, -1.9, 1.9, 1.9))
    corners = np.array([[-2.0, -2], [2, -2], [2, 2], [-2, 2]])
    for shape, radius in ((frame, math.hypot(2, 0.1)), (frame.envelope, math.hypot(2, 2))):
        critical = Region(np.array([shape]), np.empty((0, 2))).critical_points(corners)
        assert critical.distances.max() == pytest.approx(radius, rel=1e-12)


def test_stations_and_areas_are_covered_together(area_mission):
    mission = area_mission(SQUARE, stations=[(4, 1), (4, 1.2)], pointing_error_deg=0.05)
    result = geobeam.kcenter(mission, centers=3)
    assert result.diameter_deg == pytest.approx(2 * SQUARE_RADII[2] + 0.1, rel=1e-5)
    assert result.assignment.tolist() == [3, 3]
    assert result.plan.covered_traffic_mbps == 3


@pytest.mark.usefixtures("less_work")
def test_many_circles_repeat_with_a_seed_and_beat_a_square_grid(area_mission):
    first, second = (geobeam.kcenter(area_mission(SQUARE), centers=36, seed=3) for _ in range(2))
    assert first.centers.tolist() == second.centers.tolist() and len(first.centers) == 36
    assert (
        math.sqrt(1 / 36 / math.pi) * 0.999 < first.lower_bound < first.radius < math.sqrt(2) / 12
    )
    assert_is_the_radius(SQUARE, first.centers, first.radius)


def test_the_papers_model_covers_the_polygon(area_mission):
    result = geobeam.kcenter(area_mission(SQUARE), centers=2, method="milp")
    assert result.lower_bound <= SQUARE_RADII[2] <= result.radius * (1 + 1e-6)
    assert result.gap <= 1 - math.cos(math.pi / 12) + 2e-4
    assert_is_the_radius(SQUARE, result.centers, result.radius)


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_a_run_that_is_cut_short_still_covers_everything(area_mission, method):
    heard = []

    def interrupt_once(state):
        heard.append(state)
        if len(heard) == 1:
            signal.raise_signal(signal.SIGINT)

    mission = area_mission(DISC)
    timed = geobeam.kcenter(mission, centers=7, method=method, time_limit_s=0.2)
    halted = geobeam.kcenter(mission, centers=7, method=method, on_progress=interrupt_once)
    assert halted.interrupted and not timed.interrupted
    for result in (timed, halted):
        assert result.lower_bound <= DISC_RADII[7]
        assert_is_the_radius(DISC, result.centers, result.radius)
