"""Whole lists: the same stations however they were saved, and what happens to bad rows."""

import json
import subprocess
import sys

import pytest

from geobeam.errors import GeobeamWarning, InputError
from geobeam.model.settings import Settings, SettingsArguments
from geobeam.reading.missions.mission import read_mission, read_planar_points
from tests.reading.helpers import (
    CORK,
    LISTS,
    SEVEN,
    collection,
    feature,
    point,
    read,
    refusal,
    save,
)


@pytest.mark.parametrize("path", sorted((LISTS / "same").iterdir()), ids=lambda path: path.name)
def test_one_list_saved_in_many_ways(path):
    assert read(path).rows == SEVEN


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cut_short.geojson", ["line 49", "cut short"]),
        ("metres_without_crs.geojson", ["950946", "`crs`"]),
        ("negative_traffic.geojson", ["feature 5 (Cork)", "-5", "`skip_invalid=True`"]),
        ("swapped_axes.geojson", ["Perth", "115.86", "Darwin", "swapped"]),
        ("two_traffic_columns.csv", ["traffic_2026", "traffic_2030", "`traffic_column`"]),
    ],
)
def test_a_refusal_names_the_file_the_place_and_the_remedy(name, words):
    message = refusal(LISTS / "refused" / name)
    assert [word for word in [name, *words] if word not in message] == []


def test_visibility_is_left_to_planning():
    assert read(LISTS / "refused" / "none_visible.geojson").stations.names == ["Suva"]


def test_arguments_override_the_mission_member(tmp_path):
    member = {"satellite_longitude_deg": "101W", "beams": 5, "reflectors": 3}
    path = save(tmp_path, collection(point(*CORK), mission=member), "atlantic.geojson")
    mission = read_mission(path, beams=2, reflectors=None)
    assert (mission.settings.satellite_longitude_deg, mission.settings.beams) == (-101, 2)
    assert (mission.settings.reflectors, mission.name, mission.sources) == (3, "atlantic", (path,))


@pytest.mark.parametrize(
    ("member", "words"),
    [
        ({"beam": 3}, "did you mean 'beams'"),
        ([1], "must be an object"),
        ({"pinned_beams": [{"center_lon": 1}]}, "item 1, diameter_deg is missing"),
    ],
)
def test_a_bad_mission_member(tmp_path, member, words):
    assert words in refusal(save(tmp_path, collection(point(*CORK), mission=member), "m.json"))


@pytest.mark.parametrize(
    "traffic", [-1, "NaN", float("nan"), 1e999, "lots", None, True, [1], 10**400]
)
def test_impossible_traffic(tmp_path, traffic):
    path = save(tmp_path, collection(point(*CORK), point("Sligo", -8, 54, traffic)), "m.json")
    assert "feature 2 (Sligo): traffic_mbps is" in refusal(path)


def test_faults_are_listed_together_or_skipped(tmp_path):
    bad = "".join(f"Bad {i},95,{i},1\n" for i in range(20))
    path = save(tmp_path, f"name,lat,lon,traffic\nCork,51.9,-8.475,42\n{bad}")
    message = refusal(path)
    assert "20 rows" in message and "row 10 (Bad 7)" in message and "and 12 more" in message
    kept = read(path, skip_invalid=True)
    assert kept.rows == [CORK]
    assert "left out 20 invalid rows" in kept.warnings and "row 22 (Bad 19)" in kept.warnings


def test_rows_without_a_position_are_counted(tmp_path):
    found = read(save(tmp_path, "name,lat,lon,traffic\nA,,,oops\nB,n/a,-,\nCork,51.9,-8.475,42"))
    assert found.rows == [CORK]
    assert "skipped 2 rows with no position: row 2 (A), row 3 (B)" in found.warnings


def test_a_required_station_is_never_skipped_for_want_of_a_position(tmp_path):
    path = save(tmp_path, "name,lat,lon,required\nHub,,,yes\nCork,51.9,-8.475,no")
    assert "row 2 (Hub): it is required" in refusal(path)


def test_spellings_of_required(tmp_path):
    yes, no = ["true", "TRUE", "Yes", "1", "x", "X", "1.0"], ["false", "No", "0", ""]
    path = save(tmp_path, "lat,lon,Required\n" + "".join(f"1,2,{v}\n" for v in yes + no))
    stations = read(path).stations
    assert stations.required.tolist() == [True] * len(yes) + [False] * len(no)
    assert stations.properties == {}
    assert "'maybe'. Write true or false" in refusal(save(tmp_path, "lat,lon,required\n1,2,maybe"))


def test_ids_and_properties_are_kept(tmp_path):
    own = {"status": "built", "beam": "B7", "tags": {"a": [1, float("nan")]}, "Lat": 0, "Lon": 0}
    features = [point(*CORK, **own, required=True) | {"id": 7}, point(*CORK) | {"id": "x"}]
    found = read(save(tmp_path, collection(*features), "m.json"))
    assert found.rows == [CORK, CORK]
    assert found.stations.ids == [7, "x"]
    assert found.stations.required.tolist() == [True, False]
    own["tags"] = {"a": [1, None]}
    assert found.stations.properties == {key: [value, None] for key, value in own.items()}


def test_text_becomes_a_number_only_where_nothing_is_lost(tmp_path):
    path = save(tmp_path, "id,lat,lon,dish,price\n007,1,2,2.4,1.50\n8,1,2,,2")
    stations = read(path).stations
    assert stations.names == ["007", "8"]
    assert stations.properties == {"id": ["007", "8"], "dish": [2.4, None], "price": ["1.50", "2"]}


def test_a_clashing_column_that_was_not_used_is_kept(tmp_path):
    path = save(tmp_path, "name,code,lat,lon,traffic_mbps,later\nold,Cork,51.9,-8.475,1,42")
    found = read(path, name_column="CODE", traffic_column="later")
    assert found.rows == [CORK]
    assert found.stations.properties == {"name": ["old"], "code": ["Cork"], "traffic_mbps": [1]}


def test_columns_stand_in_for_missing_geometry(tmp_path):
    bare = point("Cork", 0, 0, 42, latitude=51.9, longitude=-8.475) | {"geometry": None}
    path = save(tmp_path, collection(point(*CORK, latitude=1, longitude=2), bare), "m.json")
    assert read(path).rows == [CORK, CORK]
    assert read(path, lat_column="latitude", lon_column="longitude").rows[0] == ("Cork", 2, 1, 42)


def test_without_traffic_each_station_counts_one(tmp_path):
    several = feature("MultiPoint", [[1, 2], [3, 4]], people=5)
    found = read(save(tmp_path, collection(several), "m.json"))
    assert found.rows == [("Feature 1 #1", 1, 2, 1), ("Feature 1 #2", 3, 4, 1)]
    assert "counts as 1" in found.warnings and "'people'" in found.warnings


def test_a_multipoint_shares_its_traffic(tmp_path):
    several = feature("MultiPoint", [[1, 2], [350, 4]], name="Pair", traffic=10)
    path = save(
        tmp_path, collection(several, feature("Point", [5, 6], name="B", traffic=1)), "m.js"
    )
    assert read(path).rows == [("Pair #1", 1, 2, 5), ("Pair #2", -10, 4, 5), ("B", 5, 6, 1)]


def test_lines_are_routes_unless_they_are_only_drawings(tmp_path):
    line = [[0, 0], [1, 1]]
    alone = collection(feature("LineString", line))
    loaded = collection(point(*CORK), feature("LineString", line, name="Ferry", traffic_mbps=5))
    drawn = collection(point(*CORK), feature("LineString", line))
    for lines, traffic_mbps in (alone, 1), (loaded, 5):
        areas = read(save(tmp_path, lines, "m.json")).mission.areas
        assert areas.is_route.all() and areas.traffic_mbps.tolist() == [traffic_mbps]
    dot = collection(feature("LineString", [[1, 1], [1, 1]], name="Ferry"))
    assert "(Ferry): its line has no length" in refusal(save(tmp_path, dot, "m.json"))
    found = read(save(tmp_path, drawn, "m.json"))
    assert found.rows == [CORK] and "ignored those in feature 2" in found.warnings


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("name,lat,lon\n", "no stations"),
        (json.dumps(collection()), "no stations"),
        ("a,b\n1,2", "`lat_column`"),
        ("%PDF-1.7", "PDF"),
        ("<html><body/></html>", "not KML"),
        ('{"type": "Topology", "arcs": []}', "not GeoJSON"),
        ('{"type": "Point", "coordinates": [1, 2], "coordinates": [3, 4]}', "twice"),
    ],
)
def test_files_without_stations(tmp_path, content, words):
    assert words in refusal(save(tmp_path, content, "list"))


def test_things_that_are_not_files(tmp_path):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "a folder" in refusal(tmp_path)
    assert "expected a path" in refusal(42)


def test_planar_points(tmp_path):
    path = save(tmp_path, "id;X;Y\na;1,5;-2000\nb;;\nc;1.000;4")
    with pytest.warns(GeobeamWarning) as caught:
        assert read_planar_points(path).tolist() == [[1.5, -2000], [1000, 4]]
    assert "skipped 1 row" in str(caught[-1].message)
    for content, words in [("a,b\n1,2", "x and y"), ("x,y\n1,", "both"), ("x,y\n", "no points")]:
        with pytest.raises(InputError, match=words):
            read_planar_points(save(tmp_path, content))


def test_plain_files_load_no_heavy_library():
    script = (
        "import sys; from geobeam import read_mission\n"
        "for path in sys.argv[1:]: read_mission(path, satellite_longitude_deg=9, beams=1)\n"
        "print({'pandas', 'geopandas', 'pyogrio', 'openpyxl', 'shapely'} & set(sys.modules))"
    )
    paths = [LISTS / "same" / "clean.geojson", LISTS / "same" / "semicolons_gbps.csv"]
    assert subprocess.check_output([sys.executable, "-c", script, *paths]).strip() == b"set()"


def test_every_setting_is_a_typed_argument():
    assert set(SettingsArguments.__annotations__) == set(Settings.model_fields)
