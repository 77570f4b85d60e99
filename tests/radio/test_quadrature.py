"""What areas and routes of any shape get through the links, against very many plain points."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from pyproj import Geod
from scipy.stats import qmc

import geobeam
from geobeam.geometry.routes import drawable
from geobeam.geometry.view import Satellite
from geobeam.model.mission import ServiceAreas
from geobeam.radio.area_samples import REPORTED, ROUGH
from geobeam.radio.offered_links import OfferedLinks
from geobeam.solvers.goals.delivery.instance import Instances
from tests.radio import link_oracle
from tests.radio.missions import (
    EUROPE_DEG,
    beam_table,
    downlink_for,
    layout_of,
    mission_of,
    scattered,
    scorer_for,
)

SATELLITE = Satellite(9)
WEAK = {"beam_power_w": 2.9}  # a beam of 0.5° links to about two thirds of its disc
POINTS = 150_000


def on_ground(shape):
    """A shape of offsets in view, in longitude and latitude."""
    return shapely.transform(shape, lambda xy: SATELLITE.places_or_limb(EUROPE_DEG + xy))


def random_shape(kind, rng):
    track = shapely.LineString(np.cumsum(rng.normal(0, 0.17, (6, 2)), axis=0))
    if kind == "route":
        return drawable(np.array([on_ground(track)]))[0]
    if kind == "strip":
        return on_ground(track.buffer(10 ** rng.uniform(-3.3, -2), quad_segs=1))
    if kind == "coast":
        land = track.buffer(0.1, quad_segs=3)
        return on_ground(land.difference(land.buffer(-0.004)))
    if kind == "islands":
        centres = shapely.points(rng.uniform(-0.35, 0.35, (12, 2)))
        return on_ground(
            shapely.union_all(shapely.buffer(centres, rng.uniform(0.002, 0.02, 12), quad_segs=2))
        )
    return on_ground(track.convex_hull)


def even_places(shape):
    """Longitudes and latitudes that each stand for the same ground."""
    if shape.area:
        triangles = shapely.get_parts(shapely.delaunay_triangles(shape.segmentize(0.004)))
        triangles = triangles[shapely.contains(shape, shapely.centroid(triangles))]
        weights = shapely.area(triangles) * np.cos(
            np.radians(shapely.get_y(shapely.centroid(triangles)))
        )
        rows = np.searchsorted(
            np.cumsum(weights) / weights.sum(), (np.arange(POINTS) + 0.5) / POINTS
        )
        low, high = np.sort(qmc.Halton(2, seed=0).random(POINTS), axis=1).T[..., None]
        a, b, c, _ = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[rows].transpose(1, 0, 2)
        return (low * a + (high - low) * b + (1 - high) * c).T
    corners, geod = shapely.get_coordinates(shape), Geod(ellps="WGS84")
    bearings_deg, _, lengths_m = geod.inv(*corners[:-1].T, *corners[1:].T)
    at_m = (np.arange(POINTS) + 0.5) / POINTS * lengths_m.sum()
    legs = np.searchsorted(np.cumsum(lengths_m), at_m)
    at_m -= (np.cumsum(lengths_m) - lengths_m)[legs]
    return geod.fwd(*corners[legs].T, bearings_deg[legs], at_m)[:2]


def best_rates_mbps(payload, layout, shape):
    lon_deg, lat_deg = even_places(shape)
    places = {"lon_deg": lon_deg, "lat_deg": lat_deg}
    noise_dbw = link_oracle.noise_dbw(
        payload, SATELLITE.range_km(**places), payload.terminal_g_over_t_db_k
    )
    sinr_db = link_oracle.links_db(payload, layout, SATELLITE.view_angles(**places), noise_dbw)[2]
    return link_oracle.rate_mbps(payload, np.nan_to_num(sinr_db, nan=-np.inf).max(axis=1))


def mission_with(shapes, traffic_mbps, required=False, **settings):
    areas = ServiceAreas(
        names=[f"A{row + 1}" for row in range(len(shapes))],
        shapes=shapes,
        traffic_mbps=np.full(len(shapes), traffic_mbps),
        required=np.full(len(shapes), required),
    )
    return replace(mission_of([], [], **settings), areas=areas)


KINDS = ["strip", "coast", "islands", "route", "wide"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_with_time_to_spare_an_area_gets_the_share_that_has_a_link(kind, seed):
    rng = np.random.default_rng(seed)
    shape = random_shape(kind, rng)
    mission = mission_with([shape], 1.0, payload=WEAK)
    layout = layout_of([(0, 0), rng.normal(0, 0.25, 2)], 0.5, 1, [1, 1 + seed])
    scored = scorer_for(mission).score(layout)
    linked = np.mean(best_rates_mbps(mission.settings.payload, layout, shape) > 0)
    assert 0.05 < linked < scored.coverage.covered_mbps - 0.01
    assert scored.traffic_mbps == pytest.approx(linked, rel=0.003)


@pytest.mark.parametrize("kind", KINDS)
def test_a_full_beam_serves_each_of_two_areas_down_to_one_rate(kind):
    rng = np.random.default_rng(2)
    shapes, layout = [random_shape(kind, rng) for _ in range(2)], layout_of([(0, 0)], 0.5, 1, 1)
    mission = mission_with(shapes, 5000.0)
    rates_mbps = np.array([best_rates_mbps(mission.settings.payload, layout, s) for s in shapes])
    time, expected_mbps = 1.0, np.zeros(2)
    for rate_mbps in np.unique(rates_mbps[rates_mbps > 0])[::-1]:
        wanted_mbps = 5000 * np.mean(rates_mbps == rate_mbps, axis=1)
        given_mbps = wanted_mbps * min(1, time * rate_mbps / wanted_mbps.sum())
        time, expected_mbps = time - given_mbps.sum() / rate_mbps, expected_mbps + given_mbps
    sharing = scorer_for(mission).score(layout).sharing
    assert time == pytest.approx(0)
    assert sharing.delivered_mbps == pytest.approx(expected_mbps.sum(), rel=0.003)
    assert sharing.area_mbps == pytest.approx(expected_mbps, abs=0.003 * 5000)


def equator_strip(half_width_deg, **options):
    shape = shapely.box(7.6, -half_width_deg, 10.4, half_width_deg)
    settings = {"payload": {"beam_power_w": 2.4}, "beams": 1, "diameters_deg": [0.5]}
    return mission_with([shape], 100.0, **settings, **options)


@pytest.mark.parametrize("half_width_deg", [0.01, 0.02])
def test_a_search_gains_nothing_from_the_samples_of_a_strip(half_width_deg, little_effort):
    plan = geobeam.plan(mission := equator_strip(half_width_deg))
    rates_mbps = best_rates_mbps(mission.settings.payload, plan.layout, mission.areas.shapes[0])
    assert plan.delivered_traffic_mbps == pytest.approx(100 * np.mean(rates_mbps > 0), rel=0.003)
    assert 81 < plan.delivered_traffic_mbps < 82.5
    assert plan.status == "feasible"
    assert plan.summary()["quadrature_error_mbps"] == pytest.approx(0.245, abs=0.005)


def test_a_required_strip_whose_ends_have_no_link_is_an_error(little_effort):
    with pytest.raises(geobeam.InfeasibleError):
        geobeam.plan(equator_strip(0.0025, required=True))


def test_a_dark_tip_of_a_hundred_thousandth_breaks_a_requirement():
    scorer = scorer_for(mission_with([on_ground(shapely.box(0, 0, 1e-3, 1e-3))], 1.0, payload=WEAK))
    layout, payload = layout_of([(0, 0)], 0.5, 1, 1), scorer.downlink.payload
    track = drawable(np.array([on_ground(shapely.LineString([(0, 0), (0.25, 0)]))]))[0]
    edge_deg = 0.25 * np.mean(best_rates_mbps(payload, layout, track) > 0)
    for beyond_deg, valid in (-5e-4, True), (1e-3, False):
        wedge = shapely.Polygon([(-0.1, -0.05), (edge_deg + beyond_deg, 0), (-0.1, 0.05)])
        mission = mission_with([on_ground(wedge.segmentize(0.01))], 1.0, True, payload=WEAK)
        assert scorer_for(mission).score(layout).valid == valid


@pytest.mark.parametrize("capacity_mbps", [None, 100, 400, 5000])
@pytest.mark.parametrize("scheduler", ["throughput", "fair"])
def test_the_causes_add_up_to_what_is_covered_and_not_delivered(capacity_mbps, scheduler):
    shape = on_ground(shapely.box(-0.3, -0.2, 0.5, 0.2))
    payload = WEAK | {"scheduler": scheduler}
    mission = mission_with([shape], 500.0, payload=payload, beam_capacity_mbps=capacity_mbps)
    beams = beam_table([(0, 0), (0.25, 0)], band=[1, 2], polarization=1, reflector=[1, 2])
    summary = geobeam.evaluate(mission, beams).summary()
    lost_mbps = summary["covered_traffic_mbps"] - summary["delivered_traffic_mbps"]
    assert sum(summary["undelivered"].values()) == pytest.approx(lost_mbps, abs=1e-3)
    assert summary["undelivered"]["noise_mbps"] > 10 or capacity_mbps == 100


def test_narrow_beams_on_a_continent_need_few_cells_and_few_samples():
    mission = mission_with([shapely.box(-15, -30, 45, 45)], 5e4, diameters_deg=[0.005])
    downlink = downlink_for(mission)
    assert len(Instances.of(downlink).fine.terminals) < 40_000
    layout = layout_of([(0, 0), (1, -3)], 0.005, 1, 1)
    offered = OfferedLinks.of(replace(downlink, sampling=ROUGH), layout)
    assert 2 * ROUGH.per_beam < len(offered.terminals) < 6 * ROUGH.per_beam


def test_of_many_routes_those_in_a_full_beam_get_the_patches():
    rng = np.random.default_rng(0)
    ends = rng.uniform(-0.3, 0.3, (400, 2, 2)) + np.where(np.arange(400) < 4, 0, 1.5)[:, None, None]
    routes = list(drawable(on_ground(shapely.linestrings(ends))))
    mission = mission_with(routes, np.where(np.arange(400) < 4, 1500.0, 0.1))
    downlink = replace(downlink_for(mission), sampling=REPORTED._replace(for_all_areas=12_000))
    layout = layout_of([(0, 0), (1.5, 1.5)], 0.5, [1, 2], 1)
    offered = OfferedLinks.of(downlink, layout)
    assert offered.may_fill_beams().tolist() == [True, False]
    assert np.bincount(offered.areas)[:4].min() >= 2000


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_required_area_is_served_to_its_corners_beside_heavy_traffic(seed, little_effort):
    corners = [(-0.2, 0), (0.25, -0.05), (0.1, 0.12)]
    shapes = [on_ground(shapely.Polygon(corners)), on_ground(shapely.box(-0.6, -0.6, 0.3, -0.1))]
    payload = {"bands": 1, "polarizations": 1}
    mission = mission_with(
        shapes, [200.0, 14_000.0], [True, False], payload=payload, beams=4, kappa=0.8
    )
    plan = geobeam.plan(mission, seed=seed)
    assert best_rates_mbps(plan.payload, plan.layout, shapes[0]).all()
    assert plan.areas.delivered_mbps[0] == pytest.approx(200)
    assert plan.delivered_traffic_mbps > 3000


@pytest.mark.slow
def test_the_search_itself_leaves_no_gap_in_a_required_route(little_effort):
    route = drawable(np.array([on_ground(shapely.LineString([(-0.7, -0.8), (0.6, -0.7)]))]))
    towns = scattered(0, count=30, mean_mbps=800, beams=8)
    plan = geobeam.plan(replace(towns, areas=mission_with(list(route), 100.0, True).areas))
    assert plan.gaps.empty and plan.record.layout_from != "coverage layout"
    assert plan.delivered_traffic_mbps > 4 * 2000  # each beam that the route leaves is nearly full
