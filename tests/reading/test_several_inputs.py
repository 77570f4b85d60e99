"""Several files as one mission."""

import json

import geopandas
import pandas
import pytest

import geobeam
from geobeam.errors import InputError
from tests.reading.helpers import (
    box,
    collection,
    feature,
    geotiff,
    kml,
    placemark,
    point,
    read,
    refusal,
    save,
    workbook,
)
from tests.writing.examples import skip_pictures

SITES = [["Site", "Latitude", "Longitude", "Demand (Gbps)", "G/T"], ["Mine", 42, 12, 0.5, 20]]


@pytest.fixture
def towns(tmp_path):
    return save(
        tmp_path, "name,lat,lon,traffic_mbps,owner\nParis,49,3,100,us\n,49,4,50,", "towns.csv"
    )


@pytest.fixture
def region(tmp_path):
    land = feature("Polygon", [box(2, 48, 3, 49)], name="Land", traffic=30)
    return save(tmp_path, collection(land), "region.geojson")


def with_settings(folder, name, **member):
    return save(folder, collection(point(name, 3, 49, 1), mission=member), f"{name}.geojson")


def test_each_file_has_its_own_columns_and_each_row_its_source(tmp_path, towns, region):
    frame = pandas.DataFrame({"y": [45], "x": [5], "kbps": [2000]})
    sites = workbook(tmp_path, "sites.xlsx", Sites=SITES)
    found = read([towns, sites, region, frame], payload="ka")
    assert found.rows == [
        ("Paris", 3, 49, 100),
        ("Row 3 of towns.csv", 4, 49, 50),
        ("Mine", 12, 42, 500),
        ("Row 0 of DataFrame 4", 5, 45, 2),
    ]
    own = found.stations.properties
    assert own["source"] == ["towns.csv", "towns.csv", "sites.xlsx", "DataFrame 4"]
    assert own["owner"] == ["us", None, None, None]
    assert own["g_over_t_db_k"] == [None, None, 20, None]
    assert found.mission.areas.properties == {"source": ["region.geojson"]}
    assert "sites.xlsx: Traffic is from 'Demand (Gbps)', in Gbit/s." in found.mission.notes
    assert found.mission.sources == (towns, sites, region)
    assert read([towns]).stations.properties == read(towns).stations.properties


def test_errors_name_their_file(tmp_path, towns):
    bad = save(tmp_path, "lat,lon,traffic\n1,2,3\n1,2,-3", "bad.csv")
    assert "bad.csv, row 3: traffic is '-3'" in refusal([towns, bad])
    assert len(read([towns, bad], skip_invalid=True).stations) == 3
    assert "towns.csv is given twice" in refusal([towns, bad, towns])
    assert "empty" in refusal([])


def test_a_users_source_and_colliding_ids_survive(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    paths = []
    for name in ("north", "south"):
        (tmp_path / name).mkdir()
        row = point(name, 3, 49, 1, Source="census") | {"id": 7}
        paths.append(save(tmp_path / name, collection(row), "stations.geojson"))
    beams = pandas.DataFrame({"lon": [3], "lat": [49], "diameter_deg": 0.5})
    plan = geobeam.evaluate(read(paths).mission, beams)
    folder = plan.save(tmp_path / "plan", "gpkg")
    stations = geobeam.open_plan(folder).mission.stations
    assert stations.ids == [7, "south/stations.geojson:7"]
    assert stations.properties == {
        "Source": ["census"] * 2,
        "source_file": ["north/stations.geojson", "south/stations.geojson"],
    }
    assert geopandas.read_file(folder / "plan.gpkg", layer="stations")["id"].is_unique
    with pytest.raises(InputError, match=r"stations\.geojson"):
        plan.save(tmp_path / "south")


def test_settings_add_up_and_must_agree(tmp_path):
    first = with_settings(tmp_path, "a", satellite_longitude_deg=9, payload="ka", kappa=1.5)
    second = with_settings(tmp_path, "b", satellite_longitude_deg="9E", beams=2, payload={})
    settings = geobeam.read_mission([first, second]).settings
    assert (settings.beams, settings.kappa, bool(settings.payload)) == (2, 1.5, True)
    third = with_settings(tmp_path, "c", kappa=2, payload="ku")
    assert "kappa: it is 1.5 in" in (message := refusal([first, third], payload="none"))
    assert "a.geojson" in message and "c.geojson" in message
    assert "disagree on payload" in refusal([first, third], kappa=1)
    assert read([first, third], kappa=1, payload="none").mission.settings.payload is None


def test_an_option_goes_to_the_files_that_it_fits(tmp_path, towns):
    def added(other, **options):
        return read([towns, other], **options).rows[2:]

    two = save(tmp_path, "name,lat,lon,Mbps 2025,Mbps 2030\nA,1,2,3,4")
    assert added(two, traffic_column="mbps 2030") == [("A", 2, 1, 4)]
    assert "no file has a column 'people'" in refusal([towns, two], traffic_column="people")
    bare = save(tmp_path, "5,2,1,A\n6,2,1,B")
    found = read([towns, bare], lon_column=2, lat_column=3, traffic_column=1, name_column=4)
    assert found.rows[::3] == [("Paris", 3, 49, 100), ("B", 2, 1, 6)]
    metres = save(tmp_path, "name,x,y,traffic\nA,4321000,3210000,1")
    assert added(metres, crs="EPSG:3035") == [("A", 10, 52, 1)]
    book = workbook(tmp_path, Ku=[SITES[0], ["Ku", 1, 2, 1, 9]], Ka=SITES)
    pins = save(tmp_path, kml(f"<Folder><name>F</name>{placemark('K', 1, 2, 3)}</Folder>"), "a.kml")
    assert read([book, pins], layer="Ka").stations.names == ["Mine", "K"]
    assert "has a layer 'X'" in refusal([towns, pins], layer="X")
    both = read([f"{book}#Ka", f"{book}#Ku"]).stations
    assert both.properties["source"] == ["list.xlsx#Ka", "list.xlsx#Ku"]
    text = "name,lat,lon,traffic\nKöln,1,2,3"
    coded = [save(tmp_path, text.encode(name), f"{name}.csv") for name in ("cp850", "utf-8")]
    assert read(coded, encoding="cp850").stations.names == ["Köln"] * 2


def test_a_total_scales_all_unless_people_meet_data_rates(tmp_path, towns, region):
    mission = read([towns, region], total_traffic_mbps=360).mission
    assert [*mission.stations.traffic_mbps, *mission.areas.traffic_mbps] == pytest.approx(
        [200, 100, 60]
    )
    grid = geotiff(tmp_path, [[3e6, 1e6]], (1, 0, 10, 0, -1, 42))
    stations = read([towns, grid], total_traffic_mbps=550).stations
    assert stations.traffic_mbps.tolist() == [100, 50, 300, 100] and stations.grid is None
    assert stations.properties["grid_value"] == [None, None, 3e6, 1e6]
    assert "leave nothing" in refusal([towns, grid], total_traffic_mbps=100)
    assert read([region, grid]).stations.grid


def test_a_border_may_leave_nothing_of_one_file(tmp_path, towns, region):
    grid = geotiff(tmp_path, [[5.0]])
    found = read([towns, grid], within=region)
    assert found.stations.names == ["Paris"] and "grid.tif: nothing in it lies" in found.warnings


def test_the_commands_take_several_files(tmp_path, cli, towns, monkeypatch):
    skip_pictures(monkeypatch)
    first = with_settings(tmp_path, "a", satellite_longitude_deg=9, beam_capacity_mbps=5)
    second = with_settings(tmp_path, "b", beams=1, beam_capacity_mbps=6)
    files = [towns, first, second, "--beam-capacity", "unlimited"]
    assert cli("plan", *files, "-o", tmp_path / "plan").code == 0
    assert cli("evaluate", *files, tmp_path / "plan", "-o", tmp_path / "scored").code == 0
    for name in ("plan", "scored"):
        summary = json.loads((tmp_path / name / "plan.json").read_bytes())
        assert summary["covered_traffic_mbps"] == 152
    swept = cli("sweep", *files, "--threads", "1", "-o", tmp_path / "study")
    assert swept.code == 0 and "152.0" in swept.out
    assert "--threads is 0" in cli("sweep", *files, "--threads", "0", "-o", tmp_path / "x").err
