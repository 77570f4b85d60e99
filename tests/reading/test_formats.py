"""Each container, written by another library where there is one."""

import datetime
import gzip
import json
import re
import sqlite3

import geopandas
import numpy as np
import openpyxl
import pandas
import pytest
import shapely

from geobeam.jobs.planning import plan
from tests.reading.helpers import (
    CORK,
    SEVEN,
    box,
    collection,
    feature,
    kml,
    placemark,
    point,
    read,
    refusal,
    save,
    zipped,
)

FEATURE = json.dumps(point(*CORK))
CSV = "name,lat,lon,traffic\nCork,51.9,-8.475,42"


@pytest.fixture
def frame():
    names, lon, lat, traffic = zip(*SEVEN, strict=True)
    columns = {"name": names, "traffic": traffic}
    return geopandas.GeoDataFrame(columns, geometry=shapely.points(lon, lat), crs=4326)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (FEATURE, 1),
        (f"{FEATURE}\n{FEATURE}\n", 2),
        (f"\x1e{FEATURE}\n\x1e{FEATURE}\n", 2),
        (f"[{FEATURE}, {FEATURE}]", 2),
        (f"// sites\nexport const sites = {FEATURE}; /* end */", 1),
        (f"var sites = {FEATURE};\nL.geoJSON(sites).addTo(map);", 1),
        (f"callback({FEATURE});", 1),
        ('{"sites": [{"name": "Cork", "lat": 51.9, "lng": -8.475, "traffic": 42}]}', 1),
    ],
)
def test_shapes_of_json(tmp_path, text, count):
    assert read(save(tmp_path, text, "any.name")).rows == [CORK] * count


def test_half_a_surrogate_pair_is_replaced(tmp_path):
    path = save(tmp_path, collection(point("\ud800 \U0001f4e1 \\ud800", 1, 2, 3)), "m.json")
    assert read(path).stations.names == ["\ufffd \U0001f4e1 \\ud800"]


@pytest.mark.parametrize("crs", [4326, 4230, 3035, 32631, "ESRI:54009"])
@pytest.mark.parametrize("name", ["sites.gpkg", "sites.shp"])
def test_any_crs_is_reprojected(tmp_path, frame, name, crs):
    frame.to_crs(crs).to_file(tmp_path / name)
    stations = read(tmp_path / name).stations
    assert stations.names == list(frame.name)
    assert stations.lon_deg == pytest.approx(frame.geometry.x, abs=1e-4)
    assert stations.lat_deg == pytest.approx(frame.geometry.y, abs=1e-4)


def test_a_named_crs(tmp_path):
    # The worked example of the Ordnance Survey's guide to coordinate systems, near Caister.
    path = save(tmp_path, "easting;northing\n651409,903;313177,270")
    stations = read(path, crs="EPSG:27700").stations
    assert (stations.lon_deg[0], stations.lat_deg[0]) == pytest.approx((1.717, 52.658), abs=2e-3)
    assert "unknown" in refusal(path, crs="EPSG:0")
    assert "places on a map" in refusal(path, crs=4978)
    assert "look like degrees" in refusal(save(tmp_path, CSV), crs=3857)
    swapped = save(tmp_path, "x,y\n5800000,500000")
    assert "far outside" in read(swapped, crs=32632).warnings


def test_crs_can_overrule_the_file(tmp_path):
    wrong = {"type": "name", "properties": {"name": "EPSG:3857"}}
    path = save(tmp_path, collection(point(*CORK), crs=wrong), "m.json")
    assert "`crs='EPSG:4326'`" in refusal(path)
    found = read(path, crs="EPSG:4326")
    assert found.rows == [CORK] and "in place of" in found.warnings


@pytest.mark.parametrize("encoding", ["UTF-8", "cp1252"])
def test_shapefile_parts(tmp_path, frame, encoding):
    frame.to_file(tmp_path / "sites.shp", encoding=encoding)
    for part in list(tmp_path.iterdir()):
        part.rename(tmp_path / f"a!b{part.suffix.upper()}")
    found = read(tmp_path / "a!b.DBF")
    assert (found.rows, found.warnings) == (SEVEN, "")
    assert set(found.mission.sources) == set(tmp_path.iterdir())
    records = tmp_path / "a!b.DBF"
    records.write_bytes(records.read_bytes()[:-50])
    assert "cut short" in refusal(tmp_path / "a!b.SHP")
    records.unlink()
    assert ".dbf file is missing" in refusal(tmp_path / "a!b.SHP")


def test_geopackage_layers(tmp_path, frame):
    path = tmp_path / "sites.gpkg"
    frame.assign(required=True).to_file(path, layer="europe")
    roads = geopandas.GeoDataFrame(geometry=[shapely.LineString([(0, 0), (1, 1)])], crs=4326)
    roads.to_file(path, layer="roads")
    assert read(path).rows == SEVEN and read(path).stations.required.all()
    frame[4:5].to_file(path, layer="ireland")
    assert re.search("'europe', 'ireland'. .* with `layer`", refusal(path))
    assert read(path, layer="Ireland").rows == [CORK]
    assert "no layer 'asia'" in refusal(path, layer="asia")


def test_edits_that_a_gis_has_not_yet_merged_are_read(tmp_path, frame):
    path = tmp_path / "sites.gpkg"
    frame.to_file(path, SPATIAL_INDEX="NO")
    editor = sqlite3.connect(path, isolation_level=None)
    editor.executescript("PRAGMA journal_mode = WAL; DELETE FROM sites WHERE name != 'Cork'")
    found = read(path)
    editor.close()
    assert found.rows == [CORK] and found.stations.ids == [5]


def test_workbook_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title in ("Sites", "Old"):
        sheet = book.create_sheet(title)
        sheet.append([None, "Name", "Lat", "Lon", "Traffic", "Since"])
        sheet.append([None, "Cork", 51.9, "8°28'30\"W", 42, datetime.datetime(2020, 1, 2)])
    book.save(tmp_path / "two.xlsx")
    assert "'Sites', 'Old'" in refusal(tmp_path / "two.xlsx")
    sheet.sheet_state = "hidden"
    book.save(tmp_path / "one.xlsx")
    found = read(tmp_path / "one.xlsx")
    assert found.rows == [CORK] and found.stations.properties == {"Since": ["2020-01-02T00:00:00"]}
    assert read(tmp_path / "one.xlsx", layer="Old").rows == [CORK]


def test_kml_folders_and_kmz(tmp_path):
    folders = "".join(f"<Folder><name>{row[0]}</name>{placemark(*row)}</Folder>" for row in SEVEN)
    path = save(tmp_path, zipped({"doc.kml": kml(folders + "<gx:Tour/>")}), "sites.kmz")
    assert read(path).rows == SEVEN
    assert read(path, layer="Cork").rows == [CORK]


def test_a_kml_polygon_is_the_same_area_as_in_geojson(tmp_path):
    rings = [box(0, 40, 4, 44), box(1, 41, 3, 43)]
    texts = (" ".join(f"{x}, {y},0" for x, y in ring) for ring in rings)
    outer, inner = (f"<LinearRing><coordinates>{t}</coordinates></LinearRing>" for t in texts)
    area = f"<outerBoundaryIs>{outer}</outerBoundaryIs><innerBoundaryIs>{inner}</innerBoundaryIs>"
    text = kml(f"<Placemark><name>A</name><Polygon>{area}</Polygon></Placemark>")
    twin = save(tmp_path, feature("Polygon", rings, name="A"), "a.json")
    for path in (save(tmp_path, text, "a.kml"), twin):
        assert read(path).mission.areas.shapes == [shapely.Polygon(rings[0], rings[1:])]


def test_archives(tmp_path):
    members = {"data/sites.csv": CSV, "__MACOSX/data/._sites.csv": b"\0\5", "README.txt": "Hello"}
    assert read(save(tmp_path, zipped(members), "a.zip")).rows == [CORK]
    assert read(save(tmp_path, gzip.compress(CSV.encode()), "a.csv.gz")).rows == [CORK]
    assert "`layer`" in refusal(save(tmp_path, zipped({"a.csv": CSV, "b.csv": CSV}), "a.zip"))
    assert "damaged" in refusal(save(tmp_path, zipped(members)[:-30], "a.zip"))


def test_data_frames(frame):
    before = frame.copy()
    assert read(frame.to_crs(3857).rename_geometry("where")).rows == SEVEN
    assert read(frame.set_index("name")).rows == SEVEN
    assert read(frame[4:5]).stations.ids == [4]
    plain = pandas.DataFrame(
        {
            "name": ["Cork", None],
            "lat": [51.9, np.nan],
            "lon": [-8.475, np.nan],
            "traffic": pandas.array([42, None], "Int64"),
            "since": pandas.to_datetime(["2020-01-02", None]),
            7: [np.arange(2), None],
        }
    )
    found = read(plain)
    assert found.rows == [CORK]
    assert found.stations.properties == {"since": ["2020-01-02T00:00:00"], "7": [[0, 1]]}
    assert frame.equals(before)


def test_our_own_exports_read_back(tmp_path):
    rows = [("=1+1", 8.5425, 47.3775, 1.234), ("-north <&>", -4.4225, 36.7225, 80), CORK]
    own = {"status": "built", "Latitude": 3}
    features = [point(*row, **own, required=row is CORK) for row in rows]
    mission = read(save(tmp_path, collection(*features), "m.json")).mission
    plan(mission, time_limit_s=1).save(tmp_path / "plan", formats=["csv", "gpkg", "kml", "shp"])
    for name in ("stations.geojson", "stations.csv", "plan.gpkg", "plan.kml", "stations.shp"):
        found = read(tmp_path / "plan" / name)
        assert (found.rows, found.warnings) == (rows, ""), name
        assert found.stations.required.tolist() == [False, False, True], name
        assert list(found.stations.properties.values()) == [["built"] * 3, [3] * 3], name
