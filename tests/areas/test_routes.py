"""Routes, from a file to a plan and back, against points along pyproj's geodesics."""

import json
from itertools import pairwise

import geopandas
import numpy as np
import pytest
import shapely
from pyproj import Geod
from scipy.spatial.distance import cdist

import geobeam
from geobeam.geometry.routes import drawable
from geobeam.geometry.view import Satellite

pytestmark = pytest.mark.filterwarnings("ignore:some ground cannot be seen")

GEOD = Geod(ellps="WGS84")
PACIFIC = {
    "Across 180°": [(170, -20), (-170, -10), (-175, 5)],
    "Past the horizon": [(150, 20), (60, 35)],
    "There and back": [(175, 0), (178, 4), (175, 0)],
    "Along a meridian": [(180, -5), (180, 10)],
    "Hidden": [(0, 50), (10, 40)],
}


def collection(lines, properties=None, others=(), **settings):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": line},
            "properties": {"name": name, "traffic_mbps": 100, **(properties or {}).get(name, {})},
        }
        for name, line in lines.items()
    ]
    settings = {"satellite_longitude_deg": 176, "beams": 6, "diameters_deg": [1.0]} | settings
    return {"type": "FeatureCollection", "mission": settings, "features": [*features, *others]}


@pytest.fixture
def read(tmp_path):
    def read(*arguments, **settings):
        (path := tmp_path / "routes.geojson").write_text(
            json.dumps(collection(*arguments, **settings))
        )
        return geobeam.read_mission(path)

    return read


def even_places(line, count=20_000):
    lengths_m = [GEOD.inv(*start, *end)[2] for start, end in pairwise(line)]
    counts = np.round(count * np.divide(lengths_m, sum(lengths_m))).astype(int)
    legs = [GEOD.npts(*a, *b, n) for (a, b), n in zip(pairwise(line), counts, strict=True)]
    return dict(zip(["lon_deg", "lat_deg"], np.concatenate(legs).T, strict=True)), sum(lengths_m)


def random_beams(seed):
    rng, satellite = np.random.default_rng(seed), Satellite(176)
    lines = [even_places(line, 100)[0] for line in PACIFIC.values()][:4]
    angles_deg = np.concatenate([satellite.view_angles(**places) for places in lines])
    x, y = (rng.choice(angles_deg, 9) + rng.normal(0, 0.25, (9, 2))).T
    return geopandas.pd.DataFrame({"theta_x_deg": x, "theta_y_deg": y, "diameter_deg": 1.0})


@pytest.mark.parametrize("seed", range(3))
def test_lengths_shares_and_gaps_are_those_of_the_geodesics(read, seed):
    beams, satellite = random_beams(seed), Satellite(176)
    mission = read(PACIFIC, pointing_error_deg=0.05, min_elevation_deg=5 * seed)
    plan = geobeam.evaluate(mission, beams)
    assert plan.areas.empty and plan.holes.empty
    for route, line in zip(plan.routes.itertuples(), PACIFIC.values(), strict=True):
        places, length_m = even_places(line)
        visible = satellite.elevation_deg(**places) >= 5 * seed
        apart_deg = cdist(satellite.view_angles(**places), beams.to_numpy()[:, :2])
        covered = visible & (apart_deg.min(axis=1) <= 0.45)
        assert route.length_km == pytest.approx(length_m / 1000, rel=1e-6)
        assert route.visible_percent == pytest.approx(100 * visible.mean(), abs=0.03)
        assert route.covered_percent == pytest.approx(100 * covered.mean(), abs=0.03)
        gaps = plan.gaps[plan.gaps.route == route.route]
        assert len(gaps[gaps.status == "uncovered"]) == np.sum(
            np.diff(1 * (visible & ~covered), prepend=0) > 0
        )
        assert gaps.traffic_mbps.sum() == pytest.approx(100 - route.covered_traffic_mbps, abs=1e-5)
        for gap in gaps.itertuples():
            drawn_km = GEOD.geometry_length(gap.geometry) / 1000
            assert drawn_km == pytest.approx(gap.length_km, rel=2e-3, abs=0.01)
    for shape in [*plan.routes.geometry, *plan.gaps.geometry]:
        steps_deg = [np.diff(part.xy[0]) for part in shapely.get_parts(shape)]
        assert abs(np.concatenate(steps_deg)).max() < 2 and abs(shapely.bounds(shape)).max() <= 180


def test_drawing_a_route_again_changes_no_digit():
    once = drawable(np.array([shapely.LineString(line) for line in PACIFIC.values()]))
    assert shapely.equals_identical(once, drawable(once)).all()


def test_a_straight_route_takes_beams_end_to_end(read):
    line = {"Ferry": [(170, 0), (182, 0)]}
    span_deg = np.ptp(Satellite(176).view_angles(lon_deg=[170, 182], lat_deg=[0, 0])[:, 0])
    plan = geobeam.plan(read(line, beams=3, diameters_deg=[0.5]))
    assert plan.covered_traffic_mbps == pytest.approx(100 * 1.5 / span_deg, rel=0.01)
    assert plan.gap < 0.05
    whole = geobeam.plan(read(line, beams=None, target_coverage_percent=100, diameters_deg=[0.5]))
    assert len(whole.beams) == np.ceil(span_deg / 0.5) and whole.gaps.empty


def test_a_required_route_has_no_gap_though_the_traffic_lies_elsewhere(read):
    lines = {"Lifeline": [(170, 0), (174, 2), (176, -3)], "Busy": [(150, 10), (160, 30)]}
    own = {"Lifeline": {"traffic_mbps": 1, "required": True}}
    routes = geobeam.plan(read(lines, own, beams=3)).routes
    assert routes.status.tolist() == ["covered", "partly_covered"]
    with pytest.raises(geobeam.InfeasibleError, match="% of Past the horizon"):
        geobeam.plan(read(PACIFIC, {"Past the horizon": {"required": True}}))


TOWN = {
    "type": "Feature",
    "id": 1,
    "geometry": {"type": "Point", "coordinates": [178.4, -18.1]},
    "properties": {"name": "Suva", "traffic_mbps": 50},
}
ISLAND = {
    "type": "Feature",
    "geometry": shapely.box(171, 1, 173, 3).__geo_interface__,
    "properties": {"name": "Atoll", "traffic_mbps": 30, "ruler": "none"},
}


@pytest.fixture
def mixed_plan(read):
    own = {"Across 180°": {"committed_mbps": 10, "length_km": "about 4,000", "operator": "Kia"}}
    mission = read(PACIFIC, own, [TOWN, ISLAND], payload="hts", beams=9, kappa=0)
    with pytest.warns(geobeam.GeobeamWarning):
        return geobeam.evaluate(mission, random_beams(0))


def test_a_plan_with_routes_and_an_area_opens_whole_and_its_exports_are_missions(
    mixed_plan, tmp_path
):
    folder = mixed_plan.save(tmp_path / "plan", "gpkg,shp,kml,csv")
    opened = geobeam.open_plan(folder)
    assert opened.summary() == mixed_plan.summary()
    for layer in ("routes", "gaps", "areas", "holes"):
        assert getattr(opened, layer).equals(getattr(mixed_plan, layer))
    assert opened.routes.input_length_km[0] == "about 4,000" and "operator" not in opened.areas
    [missed] = opened.summary()["missed_commitments"]
    assert (missed["kind"], missed["number"], missed["cause"]) == ("route", 1, "outside_beams")

    settings = mixed_plan.mission.settings.as_dict()
    sources = ["routes.geojson", "routes.shp"], ["plan.gpkg", "plan.kml"]
    for names, others in zip(sources, ([], ["Atoll"]), strict=True):
        for name in names:
            areas = geobeam.read_mission(folder / name, **settings).areas
            assert areas.names == [*others, *PACIFIC]
            assert "covered_percent" not in areas.properties
            assert shapely.length(areas.shapes[-5:]) == pytest.approx(
                shapely.length(opened.routes.geometry.array)
            )


def test_a_border_keeps_the_inner_part_of_a_route_with_its_traffic(tmp_path):
    (path := tmp_path / "r.geojson").write_text(json.dumps(collection({"F": [(160, 0), (170, 0)]})))
    border = geopandas.GeoDataFrame(geometry=[shapely.box(150, -5, 162.5, 5)], crs=4326)
    assert geobeam.read_mission(path, within=border).areas.traffic_mbps == pytest.approx([25])


def test_k_center_covers_a_route(read):
    found = geobeam.kcenter(read({"Ferry": [(174, 0), (178, 0)]}), centers=2)
    span_deg = np.ptp(Satellite(176).view_angles(lon_deg=[174, 178], lat_deg=[0, 0])[:, 0])
    assert 2 * found.radius == pytest.approx(span_deg / 2, rel=0.01)
    assert found.plan.gaps.empty


def test_a_closed_line_is_said_to_be_a_route(read):
    lines = {"Border": [(170, 0), (172, 0), (171, 2), (170, 0)], "Ferry": [(170, 0), (172, 0)]}
    assert (
        "A closed line is a route, not the area inside it: feature 1 (Border)." in read(lines).notes
    )
