"""Awkward service areas, from a file to a saved plan, judged by shapely and pyproj alone."""

import json

import geopandas
import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer
from shapely import MultiPolygon, Point, Polygon, box

import geobeam
from geobeam import GeobeamWarning, InfeasibleError, InputError
from geobeam.solvers.budget import Budget
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solve import upper_bound

WGS84 = Geod(ellps="WGS84")
TO_METRES = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
SATELLITE_M = np.array([42_164_170.0, 0, 0])  # above longitude 0: shapes are shifted to suit
HORIZON_LON_DEG = 76.333  # on the equator, where the elevation falls to 5°


def to_view(places):
    metres = np.column_stack(TO_METRES.transform(*places.T, np.zeros(len(places))))
    x, east, north = (metres - SATELLITE_M).T
    across = np.hypot(east, north)
    return np.c_[east, north] * (np.degrees(np.arctan2(across, -x)) / (across + 1e-30))[:, None]


def to_ground(angles_deg):
    theta = np.radians(np.hypot(*angles_deg.T))
    rays = np.c_[-np.cos(theta), np.radians(angles_deg) * np.sinc(theta / np.pi)[:, None]]
    axes = np.array([WGS84.a, WGS84.a, WGS84.b])
    a, b = ((rays / axes) ** 2).sum(axis=1), (rays / axes) @ (SATELLITE_M / axes)
    c = ((SATELLITE_M / axes) ** 2).sum() - 1
    metres = SATELLITE_M + rays * ((-b - np.sqrt(b * b - a * c)) / a)[:, None]
    return np.column_stack(TO_METRES.transform(*metres.T, direction="INVERSE")[:2])


def area_m2(shape):
    return WGS84.geometry_area_perimeter(shapely.orient_polygons(shape.segmentize(0.02)))[0]


def true_share(plan, shape):
    """The share of a visible shape's ground that lies in the plan's beams."""
    beams, settings = plan.beams, plan.mission.settings
    centres = shapely.points(beams.theta_x_deg, beams.theta_y_deg)
    reach_deg = beams.diameter_deg.to_numpy() / 2 - settings.pointing_error_deg + 1e-6
    discs = shapely.union_all(shapely.buffer(centres, reach_deg, quad_segs=256))
    shape = shapely.affinity.translate(shape, -settings.satellite_longitude_deg)
    if shape.geom_type == "Point":
        return float(discs.intersects(shapely.transform(shape, to_view)))
    missed = shapely.transform(shape.segmentize(0.02), to_view).difference(discs)
    return 1 - area_m2(shapely.transform(missed.segmentize(0.002), to_ground)) / area_m2(shape)


def row(shape, traffic_mbps=100, **properties):
    geometry = shapely.geometry.mapping(shape)
    properties["traffic_mbps"] = traffic_mbps
    return {"type": "Feature", "geometry": geometry, "properties": properties}


@pytest.fixture(scope="module", autouse=True)
def compiled_solver():
    """A run without a time limit waits for the compiler, which the short ones below would not."""
    field = geopandas.GeoDataFrame({"traffic_mbps": [1]}, geometry=[box(0, 0, 4, 4)], crs=4326)
    geobeam.plan(geobeam.read_mission(field, satellite_longitude_deg=0, beams=1))


@pytest.fixture
def read(tmp_path):
    def read(*rows, **settings):
        path = tmp_path / "mission.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": rows}))
        defaults = {"satellite_longitude_deg": 0, "beams": 3, "diameters_deg": 0.5}
        return geobeam.read_mission(path, **defaults | settings)

    return read


@pytest.fixture
def check(tmp_path):
    def check(mission, *truth):
        """Plan, save, open and evaluate. `truth` has each visible shape with its traffic."""
        plan = geobeam.plan(mission, time_limit_s=0.5)
        true_mbps = sum(true_share(plan, shape) * traffic for shape, traffic in truth)
        visible_mbps = sum(traffic for _, traffic in truth)
        assert plan.covered_traffic_mbps == pytest.approx(true_mbps, abs=1e-4 * visible_mbps)
        assert plan.visible_traffic_mbps == pytest.approx(visible_mbps, rel=1e-3)
        # A plan's own bound is clamped to its traffic, so the solver's is checked, from no layout.
        bound_mbps = upper_bound(Scorer(plan.problem), Budget(2))
        assert 0 < true_mbps <= bound_mbps + 1e-4 * visible_mbps
        folder = plan.save(tmp_path / "plan")
        for again in (geobeam.open_plan(folder), geobeam.evaluate(mission, folder)):
            assert again.covered_traffic_mbps == pytest.approx(plan.covered_traffic_mbps)
            assert not again.violations
        return plan

    return check


def test_a_hole_has_no_traffic(read, check):
    frame = box(-4, 36, 4, 44).difference(box(-3, 37, 3, 43))
    check(read(row(frame), pointing_error_deg=0.02), (frame, 100))


@pytest.mark.slow
def test_thousands_of_islands(read, check):
    corners = np.mgrid[0:10:0.2, 30:40:0.25].reshape(2, -1)
    sizes = np.random.default_rng(0).uniform(0.01, 0.1, corners.shape)
    islands = MultiPolygon(list(shapely.box(*corners, *(corners + sizes))))
    check(read(row(islands)), (islands, 100))


@pytest.mark.slow
def test_a_coast_of_100_000_vertices(read, check):
    turn = np.linspace(0, 2 * np.pi, 100_000, endpoint=False)
    radius = 4 + 0.5 * np.sin(7 * turn) + 0.03 * np.sin(900 * turn)
    land = Polygon(np.c_[radius * np.cos(turn), 40 + radius * np.sin(turn)])
    check(read(row(land)), (land, 100))


def test_overlapping_areas_each_keep_their_traffic_beside_points(read, check):
    west, east = box(0, 40, 6, 45), box(3, 42, 9, 47)
    truth = [(west, 100), (west, 20), (east, 300), (Point(4, 43), 10), (Point(-20, 10), 150)]
    plan = check(read(*(row(*pair) for pair in truth)), *truth)
    assert list(plan.stations.status) == ["covered", "covered"]


def test_across_the_antimeridian(read, check):
    drawn = Polygon([(177, -19), (-177, -19), (-177, -15), (177, -15)])
    with pytest.warns(GeobeamWarning, match="the short way round"):
        mission = read(row(drawn), satellite_longitude_deg=170)
    check(mission, (box(177, -19, 183, -15), 100))


def test_land_beyond_the_horizon_keeps_its_share(read, check):
    mission = read(row(box(60, -1, 100, 1), name="Strip"), row(box(150, 0, 160, 9), name="Far"))
    seen = box(60, -1, HORIZON_LON_DEG - 0.001, 1), 100 * (HORIZON_LON_DEG - 60) / 40
    with pytest.warns(GeobeamWarning, match="Strip|Far"):
        plan = check(mission.with_settings(beams=1), seen)
    assert plan.total_traffic_mbps == 200


@pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")
def test_hidden_land_that_is_required_or_all_there_is(read):
    with pytest.raises(InfeasibleError, match="Strip") as caught:
        geobeam.plan(read(row(box(60, -1, 100, 1), name="Strip", required=True)))
    assert caught.value.proven
    for job in (geobeam.plan, lambda mission: geobeam.kcenter(mission, centers=2)):
        with pytest.raises(InputError, match="satellite_longitude_deg"):
            job(read(row(box(150, 0, 160, 9))))


def test_an_area_far_smaller_than_a_beam(read, check):
    yard, field = box(20, 10, 20.0001, 10.0001), box(0, 40, 9, 47)
    plan = check(read(row(yard, 500), row(field), beams=2), (yard, 500), (field, 100))
    assert plan.covered_traffic_mbps > 500


def test_both_halves_of_a_bow_tie_count(read, check):
    with pytest.warns(GeobeamWarning, match=r"feature 1 \(Knot\), it crosses"):
        mission = read(row(Polygon([(0, 0), (8, 6), (8, 0), (0, 6)]), name="Knot"))
    halves = Polygon([(0, 0), (4, 3), (0, 6)]), Polygon([(8, 0), (8, 6), (4, 3)])
    check(mission, (MultiPolygon(halves), 100))


def test_an_area_without_traffic_is_covered_only_if_it_is_required(read, check):
    idle, wanted, field = box(-20, 0, -19, 1), box(20, 0, 21, 1), box(0, 40, 9, 47)
    plan = check(read(row(idle, 0), row(wanted, 0, required=True), row(field)), (field, 100))
    assert (true_share(plan, idle), true_share(plan, wanted)) == (pytest.approx(0, abs=1e-6), 1)
