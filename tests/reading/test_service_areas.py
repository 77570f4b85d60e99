"""Polygons are read as areas: where they were drawn, and repaired aloud if they are invalid."""

import geopandas
import numpy as np
import pytest
import shapely
from pyproj import Transformer

from tests.reading.helpers import CORK, box, collection, feature, kml, point, read, refusal, save

BOW_TIE = [[0, 0], [10, 10], [10, 0], [0, 10], [0, 0]]


def read_area(folder, *rings, kind="Polygon", **options):
    """The one area's shape, and the warnings."""
    area = feature(kind, list(rings), name="Area", traffic=1000)
    found = read(save(folder, area, "area.json"), **options)
    assert found.mission.areas.traffic_mbps.tolist() == [1000] and not len(found.stations)
    [shape] = found.mission.areas.shapes
    assert shape.is_valid
    return shape, found.warnings


def test_a_polygon_is_one_area_with_the_values_of_its_row(tmp_path):
    rings = [box(-5, 40, 15, 55), box(0, 45, 10, 50)]
    area = feature("Polygon", rings, name="Ring", traffic_mbps=9, owner="us", required=True)
    found = read(save(tmp_path, collection(point(*CORK), area | {"id": "r1"}), "m.json"))
    areas = found.mission.areas
    assert found.rows == [CORK] and not found.warnings
    assert areas.shapes == [shapely.Polygon(rings[0], rings[1:])]
    assert (areas.names, areas.ids, areas.properties) == (["Ring"], ["r1"], {"owner": ["us"]})
    assert (areas.traffic_mbps.tolist(), areas.required.tolist()) == ([9], [True])
    assert not found.stations.required.any()


@pytest.mark.parametrize(("properties", "each_mbps"), [({"traffic": 90}, 30), ({}, 1)])
def test_the_points_and_the_area_of_one_row_share_its_traffic(tmp_path, properties, each_mbps):
    parts = [feature("MultiPoint", [[1, 2], [355, 4]]), feature("Polygon", [box(0, 0, 1, 1)])]
    geometry = {"type": "GeometryCollection", "geometries": [part["geometry"] for part in parts]}
    row = {"type": "Feature", "geometry": geometry, "properties": {"name": "A", **properties}}
    found = read(save(tmp_path, row, "m.json"))
    assert found.rows == [("A #1", 1, 2, each_mbps), ("A #2", -5, 4, each_mbps)]
    assert found.mission.areas.names == ["A"]
    assert found.mission.areas.traffic_mbps.tolist() == [each_mbps]


def test_the_spacing_is_checked_and_has_no_effect(tmp_path):
    path = save(tmp_path, feature("Polygon", [box(0, 0, 20, 20)]), "area.json")
    plain, spaced = read(path), read(path, area_spacing_deg=1e-4)
    assert spaced.mission.areas.shapes == plain.mission.areas.shapes
    assert "`area_spacing_deg` has no effect" in spaced.notes and "spacing" not in plain.notes
    for spacing in (0, -1, float("nan"), "fine"):
        assert "`area_spacing_deg`" in refusal(path, area_spacing_deg=spacing)


@pytest.mark.parametrize(
    ("polygons", "area_deg2", "fault"),
    [
        ([[BOW_TIE]], 50, "crosses or touches itself at longitude 5, latitude 5"),
        ([[box(0, 0, 2, 2)], [box(1, 1, 3, 3)]], 7, "its parts overlap"),
        ([[box(0, 0, 4, 4)], [box(1, 1, 3, 3)]], 16, "its parts overlap"),
        ([[box(0, 0, 2, 2)[:-1]]], 4, "does not end where it starts"),
        ([[box(0, 0, 2, 2)], [[[5, 5], [6, 6], [5, 5]]]], 4, "a ring encloses nothing"),
        ([[box(0, 0, 2, 2), box(5, 5, 6, 6)]], 4, "a hole lies outside its outline"),
        ([[box(0, 0, 2, 2), box(1, 1, 3, 3)]], 3, "crosses or touches itself"),
        ([[[[175, 0], [-175, 10], [-175, 0], [175, 10], [175, 0]]]], 50, "at longitude 180"),
        ([[box(175, 0, -175, 2), box(-176, 1, -170, 3)]], 19, "a hole overlaps"),
    ],
)
def test_a_repair_names_the_row_and_the_fault(tmp_path, polygons, area_deg2, fault):
    shape, warnings = read_area(tmp_path, *polygons, kind="MultiPolygon")
    assert shape.area == pytest.approx(area_deg2)
    assert "repaired 1 invalid polygon: in feature 1 (Area)" in warnings and fault in warnings


def test_parts_that_only_share_an_edge_are_joined_without_a_word(tmp_path):
    shape, warnings = read_area(tmp_path, [box(0, 0, 1, 1)], [box(1, 0, 2, 1)], kind="MultiPolygon")
    assert shape.equals(shapely.box(0, 0, 2, 1)) and not warnings


def test_an_unclosed_ring_in_other_formats(tmp_path):
    ring = "<LinearRing><coordinates>0,0 2,0 2,2 0,2</coordinates></LinearRing>"
    polygon = f"<Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>"
    for text in (
        kml(f"<Placemark><name>A</name>{polygon}</Placemark>"),
        'name,wkt\nA,"POLYGON((0 0,2 0,2 2,0 2))"',
    ):
        found = read(save(tmp_path, text, "list"))
        assert "(A), a ring does not end where it starts" in found.warnings
        assert found.mission.areas.shapes[0].equals(shapely.box(0, 0, 2, 2))
        assert not found.mission.areas.properties


def test_a_polygon_without_area_is_refused_by_name(tmp_path):
    flat = feature("Polygon", [box(0, 0, 1, 0)], name="Flat", traffic_mbps=1)
    path = save(tmp_path, collection(point(*CORK), flat), "flat.json")
    assert "feature 2 (Flat): its polygon encloses no area" in refusal(path)
    assert not len(read(path, skip_invalid=True).mission.areas)


@pytest.mark.parametrize(
    ("rings", "warned"),
    [
        ([box(170, -20, -170, -10), box(178, -16, -178, -14)], True),
        ([box(170, -20, 190, -10), box(-182, -16, -178, -14)], False),
    ],
)
def test_the_antimeridian(tmp_path, rings, warned):
    shape, warnings = read_area(tmp_path, *rings)
    east = shapely.box(170, -20, 180, -10).difference(shapely.box(178, -16, 180, -14))
    assert shape.equals(east | shapely.transform(east, lambda places: places * [-1, 1]))
    assert ("the short way round" in warnings) == warned


def test_a_ring_round_the_pole_and_the_whole_world(tmp_path):
    cap, _ = read_area(tmp_path, [[0, 70], [120, 70], [-120, 70], [0, 70]])
    assert cap.equals(shapely.box(-180, 70, 180, 90))
    again, warnings = read_area(tmp_path, list(cap.exterior.coords))
    assert again.equals(cap) and not warnings
    world, warnings = read_area(tmp_path, box(-180, -90, 180, 90))
    assert world.equals(shapely.box(-180, -90, 180, 90)) and not warnings


def test_a_coast_round_the_pole_may_double_back(tmp_path):
    ring = [[0, -70], [10, -70], [10, -75], [-10, -75], [-10, -80], [120, -80], [-120, -80]]
    ring += [[-20, -80], [-20, -70], [0, -70]]
    cap, warnings = read_area(tmp_path, ring)
    assert cap.area == pytest.approx(360 * 10 + 10 * 10 + 20 * 5) and "repaired" not in warnings


@pytest.mark.parametrize(("crs", "unit_m"), [("EPSG:3035", 1), ("EPSG:2263", 0.3048)])
def test_long_projected_edges_stay_where_they_were_drawn(crs, unit_m):
    drawn = shapely.box(*np.array([3e6, 2e6, 6e6, 4e6]))
    [shape] = read(geopandas.GeoDataFrame(geometry=[drawn], crs=crs)).mission.areas.shapes
    places = shapely.get_coordinates(shape)
    middles = Transformer.from_crs(4326, crs, always_xy=True).transform(
        *((places[:-1] + places[1:]) / 2).T
    )
    assert drawn.exterior.distance(shapely.points(*middles)).max() * unit_m < 0.5


def test_a_projected_bow_tie_keeps_both_halves():
    drawn = shapely.Polygon(np.array(BOW_TIE) * 1e5)
    found = read(geopandas.GeoDataFrame(geometry=[drawn], crs=3857))
    west, east = found.mission.areas.shapes[0].geoms
    assert west.area == pytest.approx(east.area) and "crosses" in found.warnings
