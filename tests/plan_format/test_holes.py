"""The areas and holes of a plan, against closed forms and pyproj."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from geobeam.cli.report import describe
from geobeam.geometry.view import WGS84, Satellite
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from tests.writing.examples import area_plan, beams_at, honeycomb, pacific_plan, small_plan

SQUARE = shapely.box(6, -3, 12, 3)


def geodesic_km2(shape):
    dense = shapely.orient_polygons(shapely.segmentize(shape, 0.01))
    return WGS84.geometry_area_perimeter(dense)[0] / 1e6


def assert_sound(plan):
    """The holes are valid, as large as they say, and hold all the traffic that is missed."""
    holes = plan.holes
    assert holes.hole.tolist() == list(range(1, len(holes) + 1))
    assert holes.is_valid.all()
    assert abs(holes.total_bounds).max() <= 180
    assert all(part.exterior.is_ccw for part in shapely.get_parts(holes.geometry))
    measured_km2 = [geodesic_km2(shape) for shape in holes.geometry]
    assert holes.area_km2.tolist() == pytest.approx(measured_km2, rel=1e-3, abs=1e-4)
    missed_km2 = plan.areas.area_km2 * (1 - plan.area_covered_shares)
    assert sum(measured_km2) == pytest.approx(missed_km2.sum(), rel=2e-3)
    by_status = holes.groupby("status").traffic_mbps.sum()
    stations_mbps = plan.stations.query("status == 'uncovered'").traffic_mbps.sum()
    uncovered_mbps = plan.visible_traffic_mbps - plan.covered_traffic_mbps - stations_mbps
    assert by_status["uncovered"] == pytest.approx(uncovered_mbps)
    hidden_mbps = plan.total_traffic_mbps - plan.visible_traffic_mbps
    assert by_status.get("not_visible", 0) == pytest.approx(hidden_mbps)


def test_a_lattice_that_only_just_covers_leaves_no_sliver():
    plan = area_plan([SQUARE], honeycomb())
    assert plan.holes.empty
    assert (plan.covered_traffic_mbps, plan.gap) == (100, 0)
    assert plan.areas[["covered_percent", "status"]].values.tolist() == [[100, "covered"]]
    assert plan.beams.traffic_mbps.sum() == pytest.approx(100)


@pytest.mark.parametrize("stretch", [1, 1 + 5e-6, 1.001, 1.1])
def test_a_stretched_lattice_has_one_hole_per_triangle(stretch):
    """The area has a far island, so that its holes are looked for even where there are none."""
    layout, island = honeycomb(stretch), shapely.box(40, 0, 40.1, 0.1)
    plan = area_plan([SQUARE | island], layout)
    corners_deg = stretch * 0.25 * np.array([(np.sqrt(3) / 2, 0.5), (np.sqrt(3) / 2, -0.5)])
    middles_deg = (layout.centres_deg[:, None] + corners_deg).reshape(-1, 2)
    middles = shapely.points(*Satellite(9).ground_points(middles_deg))
    inside = middles[SQUARE.contains(middles)] if stretch > 1 else []
    assert all(plan.holes.contains(middle).sum() == 1 for middle in inside)
    if stretch < 1.1:  # beyond that, holes also reach in from outside
        assert len(plan.holes) == len(inside) + 1
    assert_sound(plan)


def test_a_hole_too_small_to_see_is_never_rounded_away():
    plan = area_plan([SQUARE], honeycomb(1 + 5e-6))
    assert plan.areas[["covered_percent", "status"]].values.tolist() == [
        [99.9999, "partly_covered"]
    ]
    assert plan.summary()["covered_traffic_percent"] < 100
    assert "100.0%" not in describe(plan)
    assert "under 100.0 of 100.0 Mbit/s" in describe(plan)
    (specks,) = (line for line in plan.view().axes[0].lines if line.get_gid() == "holes_specks")
    assert len(specks.get_xdata()) == len(plan.holes) > 0


def test_an_islet_just_outside_a_beam_is_a_hole():
    bearings_rad = np.linspace(0.1, 6, 20)
    around_deg = 0.250003 * np.c_[np.cos(bearings_rad), np.sin(bearings_rad)]
    islets = shapely.buffer(
        shapely.points(*Satellite(9).ground_points(around_deg)), 2e-6, quad_segs=1
    )
    assert len(area_plan([shapely.MultiPolygon(islets)], beams_at([(0, 0)])).holes) == 20


@pytest.mark.parametrize("seed", range(4))
def test_random_layouts_over_overlapping_areas(seed):
    centres_deg = np.random.default_rng(seed).uniform(-0.6, 0.6, (9, 2))[[*range(9), 0]]
    shapes = [SQUARE - shapely.box(8, -1, 9, 1), shapely.box(10, 0, 14, 2)]
    plan = area_plan(shapes, beams_at(centres_deg), points=[(9, 0)], pointing_error_deg=0.02)
    assert plan.covered_traffic_mbps == measure_coverage(plan.problem, plan.layout).covered_mbps
    assert_sound(plan)


def test_the_antimeridian_divides_a_shape_but_not_its_hole():
    plan = pacific_plan()
    assert plan.areas.status.tolist() == [
        "partly_covered",
        "covered",
        "partly_covered",
        "not_visible",
    ]
    (hole,) = plan.holes[plan.holes["area"] == 1].geometry
    assert (len(hole.geoms), hole.bounds[0], hole.bounds[2]) == (2, -180, 180)
    assert_sound(plan)


@pytest.mark.parametrize("longitude_deg", [-177.3, 180, 101.1])
def test_land_beyond_the_horizon_is_a_hole_of_its_own(longitude_deg):
    halves = shapely.MultiPolygon([shapely.box(170, 0, 180, 89), shapely.box(-180, 0, -170, 89)])
    settings = {"satellite_longitude_deg": longitude_deg, "min_elevation_deg": 0}
    plan = area_plan([halves], beams_at([(0, 8.6), (8.3, 1)]), **settings)
    assert sorted(plan.holes.status) == ["not_visible", "uncovered"]
    assert_sound(plan)


def test_without_beams_an_area_is_one_hole():
    plan = area_plan([SQUARE], Layout.empty())
    assert plan.areas.status.tolist() == ["uncovered"]
    assert plan.holes.geometry[0].hausdorff_distance(SQUARE) < 1e-9


def test_a_full_beam_loses_traffic_but_leaves_no_hole():
    plan = area_plan(
        [shapely.box(8.9, 0, 9, 0.1)], beams_at([(0, 0)]), points=[(9, 0)], beam_capacity_mbps=50
    )
    assert plan.holes.empty
    assert (plan.areas.covered_percent[0], plan.beams.load_percent[0]) == (40, 100)


def test_a_mission_of_points_has_empty_frames():
    plan, other = small_plan(), area_plan([SQUARE], honeycomb())
    assert (len(plan.areas), len(plan.holes)) == (0, 0)
    assert [*plan.areas, *plan.holes] == [*other.areas, *other.holes]


def test_the_summary_names_the_worst_areas_and_no_stations():
    shapes = [shapely.box(9 + row / 2, 0, 9.1 + row / 2, 0.1) for row in range(6)]
    lines = describe(area_plan(shapes, beams_at([(0, 0)]))).splitlines()
    assert [line.split()[0] for line in lines] == ["Beams", "Traffic", "Areas", "Status"]
    assert lines[2] == (
        "Areas     3 of 6 covered whole; least: Area 4 0.0%, Area 5 0.0%, Area 6 0.0%"
    )


def test_the_summary_does_not_call_an_unproven_number_of_beams_optimal():
    plan = area_plan([SQUARE], honeycomb(), target_coverage_percent=100)
    text = describe(replace(plan, beams_lower_bound=9))
    assert "81 beams found, at least 9 needed; not proven the fewest" in text
    assert "Status    optimal (in traffic, for 81 beams): bound" in text
