"""Each format is read back by something other than what wrote it."""

import csv
import html
import json
import os
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from shapely.geometry import shape

from geobeam.errors import GeobeamWarning
from geobeam.plan_format.columns import BEAM_COLUMNS, STATION_COLUMNS
from geobeam.plan_format.palette import reflector_colour
from tests.writing.examples import AWKWARD_NAMES, awkward_plan, skip_pictures, small_plan

KML = {"": "http://www.opengis.net/kml/2.2"}
PLAN = awkward_plan()
LONG_NAMES = {
    "diam_deg": "diameter_deg",
    "theta_x": "theta_x_deg",
    "theta_y": "theta_y_deg",
    "traf_mbps": "traffic_mbps",
    "load_pct": "load_percent",
    "elev_deg": "elevation_deg",
    "polarizati": "polarization",
    "gain_dbi": "peak_gain_dbi",
    "deliv_mbps": "delivered_mbps",
    "cn_db": "c_over_n_db",
    "ci_db": "c_over_i_db",
    "fade_sinr": "faded_sinr_db",
    "fade_mbps": "faded_rate_mbps",
    "offer_mbps": "offered_mbps",
    "commit_mbp": "committed_mbps",
    "assur_mbps": "assured_mbps",
    "short_why": "shortfall_cause",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as monkeypatch:
        skip_pictures(monkeypatch)
        yield PLAN.save(tmp_path_factory.mktemp("plan"), "gpkg,shp,kml,csv")


def gdal(*command):
    """Run one of the system's GDAL programs, which must find nothing to warn about."""
    if not shutil.which(command[0]):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("GDAL's programs are not installed")
    run = subprocess.run(command, capture_output=True, check=True, encoding="utf-8")
    assert run.stderr == ""
    return run.stdout


def read_layer(folder, suffix, layer):
    path = folder / (f"plan.{suffix}" if suffix in ("gpkg", "kml") else f"{layer}.{suffix}")
    features = json.loads(gdal("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", path, layer))["features"]
    names = LONG_NAMES | {"Name": "name"}
    rows = [{names.get(k, k): v for k, v in feature["properties"].items()} for feature in features]
    return rows, [feature["geometry"] and shape(feature["geometry"]) for feature in features]


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "kml"])
def test_a_spatial_join_and_the_figures_agree_with_the_plan(folder, suffix):
    beams, outlines = read_layer(folder, suffix, "beams")
    stations, points = read_layer(folder, suffix, "stations")

    inside = shapely.within(np.array(points)[:, None], outlines)
    assert (inside @ [beam["beam"] for beam in beams]).tolist() == PLAN.assignment.tolist()
    assert set(PLAN.assignment) == {0, 1, 2, 3, 4}
    assert [station.get("beam") or 0 for station in stations] == PLAN.assignment.tolist()
    assert all(outline.is_valid for outline in outlines[:4])
    assert (len(outlines[0].geoms), outlines[4]) == (2, None)

    assert [station["name"] for station in stations[:7]] == AWKWARD_NAMES
    assert [station["traffic_mbps"] for station in stations[:3]] == pytest.approx([0, 1 / 3, 2 / 3])
    assert [station["required"] for station in stations[:3]] == [False, False, True]
    assert [station["status"] for station in stations[:2]] == ["covered", "uncovered"]
    assert stations[-1]["status"] == "not_visible"
    assert [beam["reflector"] for beam in beams] == [2, 1, 3, 1, 4]
    assert [beam["pinned"] for beam in beams] == [True, False, False, False, False]
    assert [beam.get("center_lon") is None for beam in beams] == [False, False, True, False, True]
    assert beams[0]["theta_y_deg"] == pytest.approx(-1 / 3, abs=1e-15)
    assert beams[0]["load_percent"] == pytest.approx(100 * sum(range(0, 24, 2)) / 3 / 5000)


@pytest.mark.parametrize(
    ("suffix", "names"),
    [
        ("gpkg", "id input_Status input_fid description antenna_diameter_m antenna_diameter_ft"),
        ("shp", "id input_Stat fid descriptio antenna_di antenna__2"),
        (
            "kml",
            "input_id input_Status fid input_description antenna_diameter_m antenna_diameter_ft",
        ),
    ],
)
def test_the_users_columns_arrive(folder, suffix, names):
    rows, _ = read_layer(folder, suffix, "stations")
    values = [str(rows[1][name]) for name in names.split()]
    assert values == ["id-1", "planned", "7", "<i>mine</i>", "0.5", str(2**40 + 1)]
    assert rows[0].get(names.split()[-1]) is None
    assert [row["mixed"] for row in rows[:2]] == ["1", "a"]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "kml"])
def test_centres_are_a_layer(folder, suffix):
    rows, points = read_layer(folder, suffix, "centers")
    assert points[0].coords[0] == pytest.approx((rows[0]["center_lon"], rows[0]["center_lat"]))
    assert [point is None for point in points] == [False, False, True, False, True]


@pytest.mark.parametrize("name", ["plan.gpkg", "beams.shp", "stations.shp"])
def test_the_projection_is_stated(folder, name):
    assert 'ID["EPSG",4326]' in gdal("ogrinfo", "-ro", "-so", "-al", folder / name)


@pytest.mark.parametrize("columns", [BEAM_COLUMNS, STATION_COLUMNS])
def test_our_short_names_fit_and_differ(columns):
    short = [column.short_name or name for name, column in columns.items()]
    assert [LONG_NAMES.get(name, name) for name in short] == list(columns)
    assert len(set(short)) == len(columns)
    assert max(map(len, short)) <= 10


def test_the_geopackage_has_a_default_style_by_reflector(folder):
    query = "SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault"
    with closing(sqlite3.connect(folder / "plan.gpkg")) as database:
        styles = dict(database.execute(query + " AND f_geometry_column = 'geom'"))
    assert set(styles) == {"beams", "centers", "stations"}
    renderer = ElementTree.fromstring(styles["beams"]).find("renderer-v2[@attr='reflector']")
    for reflector in (1, 2, 3, 4):
        symbol = renderer.find(f"*/category[@value='{reflector}']").get("symbol")
        option = renderer.find(f"*/symbol[@name='{symbol}']//Option[@name='color']")
        red_green_blue = bytes(map(int, option.get("value").split(",")[:3]))
        assert f"#{red_green_blue.hex()}" == reflector_colour(reflector)


def test_kml_as_an_xml_parser_reads_it(folder):
    document = ElementTree.parse(folder / "plan.kml").find("Document", KML)
    assert document.findtext("name", None, KML) == "R&D <Pacific>"
    styles = {f"#{style.get('id')}": style for style in document.findall("Style", KML)}
    assert {url.text for url in document.iterfind(".//styleUrl", KML)} <= set(styles)
    colour = styles["#reflector_2"].findtext("LineStyle/color", None, KML)
    assert "#" + colour[6:] + colour[4:6] + colour[2:4] == reflector_colour(2)

    marks = document.findall("Folder[name='stations']/Placemark", KML)
    places = [mark.findtext("Point/coordinates", None, KML).split(",") for mark in marks]
    stations = PLAN.mission.stations
    assert (np.array(places, float) == np.c_[stations.lon_deg, stations.lat_deg]).all()
    for mark, name in zip(marks, AWKWARD_NAMES, strict=False):
        balloon = mark.findtext("description", None, KML)
        assert set(re.findall(r"<[^>]*>|\$\[", balloon)) == {"<b>", "</b>", "<br/>"}
        assert html.unescape(balloon).startswith(f"<b>{name}</b>")


def test_csv_tables_keep_every_digit_and_run_no_formula(folder):
    beams, stations = read_csv(folder / "beams.csv"), read_csv(folder / "stations.csv")
    assert [row["name"] for row in stations[:7]] == ["'=1+1", *AWKWARD_NAMES[1:]]
    assert [float(row["traffic_mbps"]) for row in stations] == [n / 3 for n in range(len(stations))]
    assert (stations[0]["input_lon"], stations[1]["beam"]) == ("not this", "")
    assert float(beams[0]["theta_y_deg"]) == -1 / 3

    places = [(float(row["lon"]), float(row["lat"])) for row in stations]
    inside = shapely.within(shapely.points(places)[:, None], PLAN.footprints)
    assert (inside @ np.arange(1, 6)).tolist() == [int(row["beam"] or 0) for row in stations]


def test_characters_that_a_format_cannot_hold_are_replaced(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    plan = small_plan(
        names=["a\x00b", "c\ud800", ""], properties={"\x01": [1] * 3, "\x02": [2] * 3}
    )
    plan.save(tmp_path, "gpkg,shp,kml,csv")
    for suffix in ("gpkg", "shp", "kml"):
        rows, _ = read_layer(tmp_path, suffix, "stations")
        assert [row["name"] for row in rows[:2]] == ["a\ufffdb", "c\ufffd"]


def test_what_a_shapefile_cannot_hold_is_named(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    properties = {"huge": [1e300] * 3} | {f"column_number_{n}": [n] * 3 for n in range(247)}
    lost = r"first 255 \(column_number_245, column_number_246\).*bytes in 'name'.*in 'huge'"
    with pytest.warns(GeobeamWarning, match=lost):
        small_plan(names=["東" * 100, "B", "C"], properties=properties).save(tmp_path, "shp")
    rows, _ = read_layer(tmp_path, "shp", "stations")
    assert (len(rows[0]), rows[0]["name"]) == (255, "東" * 84)


@pytest.mark.parametrize("name", ["final!", "a b#1?", "plan.zip", "~old", "zip:東京"])
def test_any_folder_name_will_do(tmp_path, monkeypatch, name):
    skip_pictures(monkeypatch)
    monkeypatch.chdir(tmp_path)
    small_plan().save(name, "gpkg,shp")
    assert list(tmp_path.iterdir()) == [tmp_path / name]
    assert (tmp_path / name / "plan.gpkg").read_bytes().startswith(b"SQLite")
