"""A plan's exports read back as its mission: stations and areas, without results or holes."""

import pytest
import shapely

import geobeam
from tests.reading.helpers import CORK, box, collection, feature, point, read, refusal, save, zipped

RINGS = [box(0, 40, 9, 47), box(1, 41, 2, 42)]
FRAME = feature("Polygon", RINGS, name="Frame", traffic_mbps=70.5, owner="us", required=False)
ISLES = feature(
    "MultiPolygon",
    [[box(-5, 30, -4, 31)], [box(-3, 30, -2, 31)]],
    name="Isles",
    traffic_mbps=3,
    required=True,
)


@pytest.fixture(scope="module", params=[[], [CORK]], ids=["areas", "both"])
def saved(request, tmp_path_factory):
    """A plan folder, and the rows of its stations."""
    folder = tmp_path_factory.mktemp("plan")
    features = [*(point(*row, covered_percent=5) for row in request.param), FRAME, ISLES]
    mission = read(save(folder, collection(*features), "m.json"), diameters_deg=0.5).mission
    beams = save(folder, "lon,lat,diameter_deg,reflector\n4,44,0.5,1\n", "layout.csv")
    return geobeam.evaluate(mission, beams).save(folder / "out", "gpkg,kml,shp,csv"), request.param


def assert_has_the_areas(found):
    areas = found.mission.areas
    assert areas.names == ["Frame", "Isles"] and not found.warnings
    assert (areas.traffic_mbps.tolist(), areas.required.tolist()) == ([70.5, 3], [False, True])
    for shape, drawn in zip(areas.shapes, (FRAME, ISLES), strict=True):
        assert shape.equals(shapely.geometry.shape(drawn["geometry"]))
    filled = {name: values for name, values in areas.properties.items() if any(values)}
    assert filled == {"owner": ["us", None]} and "status" not in areas.properties


@pytest.mark.parametrize("name", ["areas.geojson", "areas.shp"])
def test_the_areas_layer(saved, name):
    found = read(saved[0] / name)
    assert_has_the_areas(found)
    assert not found.rows and "were dropped" in found.notes


@pytest.mark.parametrize("name", ["plan.gpkg", "plan.kml", "shapefiles.zip"])
def test_a_file_of_all_layers(saved, name, tmp_path):
    folder, stations = saved
    parts = [path for path in folder.iterdir() if path.suffix in (".shp", ".shx", ".dbf", ".prj")]
    archive = save(tmp_path, zipped({path.name: path.read_bytes() for path in parts}), "a.zip")
    path = archive if name.endswith(".zip") else folder / name
    found = read(path)
    assert_has_the_areas(found)
    assert found.rows == stations
    if stations and path != archive:  # an area's result has this name too
        assert found.stations.properties["covered_percent"] == [5]
    assert not read(path, layer="areas").rows


def test_a_table_of_areas_has_no_outlines(saved):
    assert "areas.geojson" in refusal(saved[0] / "areas.csv")
