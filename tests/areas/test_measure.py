"""The evaluator's measure of service areas, against closed forms, pyproj and shapely."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from geobeam.geometry.areas_in_view import AreasInView, surface_km2
from geobeam.geometry.ground import EARTH
from geobeam.geometry.view import WGS84, Satellite
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.mission import ServiceAreas
from tests.solvers.problems import area_problem, covered_by_shapely, random_shape


def beams(centres, diameters=0.5):
    count = len(centres)
    return Layout(centres, np.broadcast_to(diameters, count), np.arange(count) + 1)


def shares(problem, layout):
    return measure_coverage(problem, layout).areas.shares.tolist()


def test_two_overlapping_discs_cover_their_union_and_share_its_load():
    problem = area_problem([shapely.box(-1, -1, 1, 1)], [400])
    score = measure_coverage(problem, beams([(0, 0), (0.25, 0)]))
    lens = 0.25**2 * (2 * math.pi / 3 - math.sqrt(3) / 2)
    expected_mbps = 100 * (2 * math.pi * 0.25**2 - lens)
    assert score.covered_mbps == pytest.approx(expected_mbps, rel=2e-5)
    assert score.areas.loads_mbps == pytest.approx([expected_mbps / 2] * 2, rel=2e-5)


@pytest.mark.parametrize("seed", range(25))
def test_random_layouts_cover_what_shapely_measures(seed):
    """The shapes have holes and islands, and overlap. Some beams coincide or lie within others."""
    rng = np.random.default_rng(seed)
    problem = area_problem([random_shape(rng) for _ in range(3)], [5, 70, 25])
    problem = replace(problem, pointing_error_deg=rng.choice([0, 0.03, 0.16]))
    centres = rng.uniform(-0.7, 0.7, (9, 2))[[*range(9), 0, 1, 1]]
    layout = beams(centres, rng.choice([0.3, 0.5], 12))
    score = measure_coverage(problem, layout)
    assert score.covered_mbps == pytest.approx(covered_by_shapely(problem, layout), abs=2e-3)
    assert score.areas.loads_mbps.sum() == pytest.approx(score.covered_mbps, abs=1e-5)


@pytest.mark.parametrize(("stretch", "whole"), [(1, True), (1 + 3e-6, True), (1 + 5e-6, False)])
def test_all_of_an_area_means_no_hole_beyond_the_tolerance(stretch, whole):
    """Three beams meet at the origin. Stretched by 4e-6, they part by the tolerance."""
    turns = np.radians([90, 210, 330])
    layout = beams(0.25 * stretch * np.c_[np.cos(turns), np.sin(turns)])
    problem = area_problem([shapely.box(-0.05, -0.05, 0.05, 0.05)], required=[True])
    score = measure_coverage(replace(problem, beams=3), layout)
    assert (score.covered_mbps == 1) == whole and score.covered_mbps > 1 - 1e-8
    assert score.violations == (() if whole else ("required but not wholly covered: A1",))


def test_a_circle_through_corners_and_an_area_far_smaller_than_a_beam():
    square, speck = shapely.box(0, 0, 0.3, 0.4), shapely.box(3, 3, 3 + 1e-7, 3 + 1e-7)
    problem = area_problem([square, speck])
    assert shares(problem, beams([(0.15, 0.2)])) == [1, 0]
    assert shares(problem, beams([(3.1, 3.1)])) == [0, 1]
    assert shares(problem, Layout.empty()) == [0, 0]


def test_with_a_capacity_overlapping_beams_share_an_area_after_their_stations():
    """Each half of the strip has 50 Mbit/s. One beam holds the western half, and one holds all."""
    strip = shapely.box(-0.1, -1e-4, 0.1, 1e-4)
    problem = area_problem([strip], [100], points=[(0.2, 0)], traffic=[35], capacity_mbps=60)
    score = measure_coverage(problem, beams([(-0.25, 0), (0, 0)]))
    assert score.assignment.tolist() == [2]
    assert score.areas.loads_mbps == pytest.approx([50, 60 - 35], rel=1e-4)
    assert score.covered_mbps == pytest.approx(35 + 50 + 25, rel=1e-4)


def test_a_required_area_takes_its_room_before_other_areas_and_stations():
    shapes = [shapely.box(0, 0, 0.1, 0.1), shapely.box(-0.1, 0, 0, 0.1)]
    rules = {"points": [(0, 0)], "traffic": [30], "capacity_mbps": 60}
    problem = area_problem(shapes, [80, 40], required=[False, True], **rules)
    score = measure_coverage(problem, beams([(0, 0)]))
    assert not score.violations and not score.assignment.any()
    assert score.areas.shares == pytest.approx([20 / 80, 1])


@pytest.mark.parametrize("seed", range(8))
def test_light_areas_beside_heavy_ones_are_served_up_to_the_least_cut(seed):
    """Islands lie under one beam or both. Required ones come first, and may be 1e-12 of a beam."""
    rng = np.random.default_rng(seed)
    places, required = np.arange(9) % 3, rng.random(9) < 0.4
    islands = [
        shapely.box(0.2 * x, y / 100, 0.2 * x + 1e-3, y / 100 + 1e-3) for y, x in enumerate(places)
    ]
    traffic = np.where(required, 10 ** rng.uniform(-6, 5, 9), 10 ** rng.uniform(-6, 12, 9))
    problem = area_problem(islands, list(traffic), list(required), capacity_mbps=1e6)
    service = measure_coverage(problem, beams([(0.1, 0), (0.3, 0)])).areas
    west, both, east = np.bincount(places, traffic)
    most_mbps = min(2e6, min(west, 1e6) + both + min(east, 1e6))  # the least cut
    assert service.covered_mbps == pytest.approx(most_mbps, rel=1e-8)
    assert (service.shares[required] == 1).all() and (service.shares >= 0).all()
    assert service.loads_mbps.max() <= problem.max_load_mbps


def test_a_beam_that_carries_a_trillionth_of_an_area_gets_credit_for_just_that():
    problem = area_problem([shapely.box(0, 0, 0.1, 0.1)], [1e12], capacity_mbps=0.7)
    assert measure_coverage(problem, beams([(0, 0)])).covered_mbps == pytest.approx(0.7, rel=1e-9)


@pytest.mark.parametrize("box", [(-10, 35, 20, 60), (60, -20, 82, 5), (8, 70, 10, 78)])
def test_ground_areas_are_those_of_the_ellipsoid(box):
    shape = shapely.box(*box)
    geodesic_km2 = WGS84.geometry_area_perimeter(shapely.segmentize(shape, 0.01))[0] / 1e6
    areas = ServiceAreas(names=["A"], shapes=[shape], traffic_mbps=[1], required=[False])
    seen = AreasInView.of(areas, Satellite(9), 0)
    assert surface_km2(np.array([shape])) == pytest.approx([geodesic_km2], rel=1e-6)
    assert seen.visible.measures == pytest.approx([geodesic_km2], rel=1e-6)


def test_the_ground_per_square_degree_is_the_projections_own():
    angles_deg, step = np.array([(0, 0), (3, -6), (-8, 2), (0.5, 8.5)]), 1e-5
    east, north = (
        EARTH.equal_area_km(angles_deg + shift) - EARTH.equal_area_km(angles_deg - shift)
        for shift in step / 2 * np.eye(2)
    )
    jacobian = (east[:, 0] * north[:, 1] - east[:, 1] * north[:, 0]) / step**2
    assert EARTH.km2_per_deg2(angles_deg) == pytest.approx(jacobian, rel=1e-6)
    assert EARTH.km2_per_deg2(np.array([(9.0, 0)])) == [np.inf]


@pytest.mark.parametrize(("elevation_deg", "error"), [(0, 2e-4), (5, 1e-5)])
def test_of_the_whole_earth_a_cap_is_visible_and_one_wide_beam_covers_that(elevation_deg, error):
    """At the very limb, the outline's 1e-7° in view is half a kilometre on the ground."""
    world = shapely.box(-180, -90, 180, 90)
    areas = ServiceAreas(names=["Earth"], shapes=[world], traffic_mbps=[100], required=[False])
    seen = AreasInView.of(areas, Satellite(170), elevation_deg)
    # On a sphere, the cap reaches this far from the sub-satellite point.
    elevation = math.radians(elevation_deg)
    cap = math.acos(6371 / 42_164 * math.cos(elevation)) - elevation
    assert seen.visible_shares == pytest.approx([(1 - math.cos(cap)) / 2], rel=2e-3)
    assert seen.visible.measures == pytest.approx(seen.visible_shares * 510_065_622, rel=error)
    problem = replace(area_problem([world]), areas=seen.visible)
    assert shares(problem, beams([(0, 0)], 20)) == [1]
