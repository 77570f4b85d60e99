"""Service areas, against geodesic areas from pyproj."""

import numpy as np
import pytest
import shapely
from pyproj import Geod

from geobeam.geometry.scene import Scene
from tests.reading.helpers import box, collection, feature, read, refusal, save


def sampled(folder, *rings, kind="Polygon", **options):
    area = feature(kind, list(rings), name="Area", traffic=1000, owner="us", required=True)
    found = read(save(folder, area, "area.json"), **options)
    assert found.stations.traffic_mbps.sum() == pytest.approx(1000, rel=1e-12)
    return found


def area_m2(*corners):
    outline = shapely.box(*corners).segmentize(0.1)
    return Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]


@pytest.mark.parametrize(("asked", "spacing"), [(None, 0.075), (0.2, 0.2)])
def test_stations_are_the_nodes_of_an_even_grid_inside_the_area(tmp_path, asked, spacing):
    rings = [box(-5, 40, 15, 55), box(0, 45, 10, 50)]
    found = sampled(tmp_path, *rings, area_spacing_deg=asked)
    scene = Scene.of(found.mission)
    everywhere = np.stack(np.mgrid[-120:121, -120:121], -1).reshape(-1, 2)
    lon, lat = scene.satellite.ground_points(everywhere * spacing)
    inside = everywhere[shapely.contains_xy(shapely.Polygon(rings[0], rings[1:]), lon, lat)]
    nodes = (scene.angles_deg / spacing).round(6)
    assert sorted(nodes.tolist()) == sorted(inside.tolist())
    assert f"{spacing}° apart" in found.notes
    assert found.stations.names[1] == "Area #2" and found.stations.required.all()
    assert set(found.stations.properties["owner"]) == {"us"}


def test_traffic_is_even_on_the_ground(tmp_path):
    stations = sampled(tmp_path, box(0, 0, 20, 70), area_spacing_deg=0.03).stations
    north = stations.traffic_mbps[stations.lat_deg > 45].sum() / 1000
    assert north == pytest.approx(area_m2(0, 45, 20, 70) / area_m2(0, 0, 20, 70), rel=0.02)


def test_what_the_satellite_cannot_see_keeps_its_share(tmp_path):
    # On the equator, the elevation falls to 5° at 76.33° from the satellite's longitude.
    found = sampled(tmp_path, box(60, -1, 120, 1), satellite_longitude_deg=0)
    hidden = found.stations.traffic_mbps[~Scene.of(found.mission).visible].sum()
    assert hidden == pytest.approx(1000 * (120 - 76.33) / 60, rel=1e-3)
    behind = sampled(tmp_path, box(-170, 0, -160, 10))
    assert not Scene.of(behind.mission).visible.any()


def test_each_island_has_a_station(tmp_path):
    islands = [box(10.001, 50.001, 10.002, 50.002)], [box(20.001, 50.001, 20.004, 50.002)]
    stations = sampled(tmp_path, *islands, kind="MultiPolygon").stations
    assert sorted(stations.traffic_mbps) == pytest.approx([250, 750])
    assert sorted(stations.lon_deg) == pytest.approx([10.0015, 20.0025])


@pytest.mark.parametrize(
    "polygons",
    [
        [[box(170, -20, -170, -10), box(178, -16, -178, -14)]],
        [[box(170, -20, 190, -10), box(-182, -16, -178, -14)]],
    ],
)
def test_the_antimeridian(tmp_path, polygons):
    def rows(shapes, longitude):
        found = sampled(tmp_path, *shapes, kind="MultiPolygon", satellite_longitude_deg=longitude)
        return np.array(
            sorted((round((x - longitude) % 360, 5), y, t) for _, x, y, t in found.rows)
        )

    at_greenwich = [[box(-10, -20, 10, -10), box(-2, -16, 2, -14)]]
    found, expected = rows(polygons, 175), rows(at_greenwich, -5)
    assert found[:, :2] == pytest.approx(expected[:, :2], abs=1e-4)
    assert found[:, 2] == pytest.approx(expected[:, 2], rel=0.05)


def test_a_ring_round_the_pole_and_the_whole_world(tmp_path):
    cap = sampled(tmp_path, [[0, 70], [120, 70], [-120, 70], [0, 70]]).stations
    assert cap.lat_deg.min() > 70 and np.ptp(cap.lon_deg) > 350
    world = sampled(tmp_path, box(-180, -90, 180, 90), area_spacing_deg=0.5)
    seen = world.stations.traffic_mbps[Scene.of(world.mission).visible].sum()
    assert seen == pytest.approx(1000 * (1 - np.cos(np.radians(76.33))) / 2, rel=0.005)


def test_a_crossed_outline_keeps_both_halves(tmp_path):
    stations = sampled(tmp_path, [[0, 0], [10, 10], [10, 0], [0, 10], [0, 0]]).stations
    assert stations.traffic_mbps[stations.lon_deg < 5].sum() == pytest.approx(500)


def test_refusals(tmp_path):
    flat = save(tmp_path, collection(feature("Polygon", [box(0, 0, 1, 0)])), "flat.json")
    assert "encloses no area" in refusal(flat)
    path = save(tmp_path, feature("Polygon", [box(0, 0, 20, 20)]), "area.json")
    for spacing in (0, -1, float("nan"), "fine", 1e-4):
        assert "`area_spacing_deg`" in refusal(path, area_spacing_deg=spacing)
