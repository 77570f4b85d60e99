"""Columns by number, lists without a header, names, `within` and `total_traffic_mbps`."""

import geopandas
import numpy as np
import pytest
import shapely
from pyproj import Geod

from tests.reading.helpers import (
    CORK,
    SEVEN,
    box,
    collection,
    feature,
    point,
    read,
    refusal,
    save,
    workbook,
)

BY_NUMBER = {"name_column": 1, "lon_column": "2", "lat_column": 3, "traffic_column": "column 4"}


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        lines(SEVEN),
        lines(SEVEN, " "),
        lines(SEVEN, ";").replace(".", ","),
        lines([(*row, "a,b,c"[: 2 * n]) for n, row in enumerate(SEVEN)], "\t"),
        lines([(*row, n or r"\N") for n, row in enumerate(SEVEN)]),
        lines([(*row, "Long", "Lat") for row in SEVEN]),
        "Sites in 2020\n\n" + lines(SEVEN) + "\nSource: invented\n",
        "name,,,traffic\n" + lines(SEVEN),
        "wo,rechts,hoch,2020\n" + lines(SEVEN),
        "Sites\nname,lon,lat,traffic\n,deg,deg,Mbps\n" + lines(SEVEN),
    ],
    ids=range(10),
)
def test_columns_by_number_lose_no_row(tmp_path, text):
    assert read(save(tmp_path, text), **BY_NUMBER).rows == SEVEN


def test_numbers_count_a_sheets_empty_columns(tmp_path):
    path = workbook(tmp_path, Sites=[(None, *row) for row in SEVEN])
    assert read(path, name_column=2, lon_column=3, lat_column=4, traffic_column=5).rows == SEVEN
    assert "no column 1" in refusal(path, lon_column=1, lat_column=4)


def test_a_row_of_numbers_is_never_a_header(tmp_path):
    path = save(tmp_path, "Alder,51,-8\nBirch,41,7\n")
    assert "column 2 is '51'" in refusal(path)
    assert "no column" in refusal(path, lat_column="51", lon_column="-8")
    assert read(path, lat_column=2, lon_column=3).stations.lat_deg.tolist() == [51, 41]


def test_a_first_row_without_a_position_is_no_header(tmp_path):
    found = read(save(tmp_path, "Oslo,,,5\n" + lines(SEVEN)), **BY_NUMBER)
    assert found.rows == SEVEN and "row 1 (Oslo)" in found.warnings


def test_a_header_that_is_a_number_wins_over_a_place(tmp_path):
    path = save(tmp_path, "lat,lon,2,x\n10,20,30,40")
    assert read(path, traffic_column="2").rows[0][3] == 30
    assert read(path, traffic_column=2).rows[0][3] == 20
    path = save(tmp_path, "0,1,2\n10,20,30")  # as pandas writes columns without names
    assert read(path, lat_column="1", lon_column="2").rows == [("Row 2", 30, 20, 1)]


@pytest.mark.parametrize("number", [0, -1, 9, True, 1.5])
def test_a_number_that_is_no_column(tmp_path, number):
    assert "there is no column" in refusal(save(tmp_path, "lat,lon\n1,2"), lat_column=number)


def test_stations_above_the_header_are_named(tmp_path):
    text = lines([SEVEN[0], ("name", "lon", "lat", "traffic"), *SEVEN[1:]])
    assert "look like data: row 1" in read(save(tmp_path, text)).warnings


@pytest.mark.parametrize(
    ("header", "first", "second", "names"),
    [
        ("ID,cat_name", "1 2 3", "Clinic Ward Hospital", "1 2 3"),
        ("ID,amenity_name", "1 2 3", "Clinic Clinic Hospital", "1 2 3"),
        ("ID,school_name", "1 2 3", "Ash Birch Cedar", "Ash Birch Cedar"),
        ("city,callsign", "Cork Cork Cork", "E1 E2 E3", "E1 E2 E3"),
        ("capitalname,statename", "Ash Birch Cedar", "A B C", "Ash Birch Cedar"),
        ("name,id", "Hub Hub Hub", "1 2 3", "Hub Hub Hub"),
    ],
)
def test_names_tell_stations_apart(tmp_path, header, first, second, names):
    rows = [(*cells, 1, 2) for cells in zip(first.split(), second.split(), strict=True)]
    assert read(save(tmp_path, f"{header},lat,lon\n{lines(rows)}")).stations.names == names.split()


def test_likely_weights_are_suggested_first_and_impossible_ones_never(tmp_path):
    text = "rank,a,b,c,d,e,f,height,population,lat,lon\n1,2,3,4,5,6,7,-3,5200,1,2"
    warnings = read(save(tmp_path, text)).warnings
    assert "one of 'population', 'a'" in warnings and "and 2 more" in warnings


def test_no_traffic_column_on_request(tmp_path):
    found = read(save(tmp_path, "lat,lon,traffic\n1,2,30\n3,4,"), traffic_column="none")
    assert found.stations.traffic_mbps.tolist() == [1, 1] and not found.warnings
    assert found.stations.properties == {"traffic": [30, None]}


def test_weights_are_scaled_and_kept(tmp_path):
    area = feature("Polygon", [box(0, 0, 1, 1)], traffic_mbps=126)
    found = read(save(tmp_path, collection(point(*CORK), area)), total_traffic_mbps=1000)
    assert found.stations.traffic_mbps.tolist() == [250]
    assert found.mission.areas.traffic_mbps.tolist() == [750]
    assert found.stations.properties == {"traffic_mbps": [42]}


@pytest.mark.parametrize("total", [0, -5, np.nan, np.inf, "lots", True])
def test_an_impossible_total(tmp_path, total):
    path = save(tmp_path, point(*CORK))
    assert "`total_traffic_mbps` is" in refusal(path, total_traffic_mbps=total)


def test_within_keeps_stations_with_all_their_columns_and_then_scales(tmp_path):
    features = [point(*row, n=n, required=n == 0) | {"id": n} for n, row in enumerate(SEVEN)]
    border = tmp_path / "west.gpkg"
    geopandas.GeoSeries([shapely.box(-10, 38, -4, 55)], crs=4326).to_crs(3035).to_file(border)
    found = read(save(tmp_path, collection(*features)), within=border, total_traffic_mbps=621)
    assert found.rows == [("Porto", -8.61, 41.15, 600), ("Cork", -8.475, 51.9, 21)]
    assert found.stations.ids == found.stations.properties["n"] == [3, 4]
    assert "5 stations outside 'west.gpkg', with 318.25 of the total of 1,560.25" in found.notes
    assert "required, but left out" in found.warnings and "Zürich" in found.warnings
    assert border in found.mission.sources


def test_within_cuts_an_area_by_its_ground(tmp_path):
    outlines = [box(0, 0, 10, 60), box(2, 40, 3, 41), box(20, 30, 21, 31), box(4, 29, 5, 30)]
    areas = [feature("Polygon", [outline], traffic_mbps=100) for outline in outlines]
    border = save(tmp_path, feature("Polygon", [box(-5, 30, 15, 70)]), "north.json")
    found = read(save(tmp_path, collection(*areas)), within=border)
    inner, whole = (
        Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(0, south, 10, 60).segmentize(0.1))[
            0
        ]
        for south in (30, 0)
    )
    assert found.mission.areas.traffic_mbps == pytest.approx([100 * inner / whole, 100], rel=1e-5)
    assert found.mission.areas.shapes[0].bounds == (0, 30, 10, 60)
    assert "Left out 2 areas and part of 1 area" in found.notes


def test_a_border_across_the_antimeridian(tmp_path):
    border = save(tmp_path, feature("Polygon", [box(175, -20, -175, -10)]), "fiji.json")
    path = save(tmp_path, "lat,lon\n-15,178\n-15,0\n-15,-178")
    assert read(path, within=border).stations.lon_deg.tolist() == [178, -178]


@pytest.mark.parametrize("border", [point(*CORK), feature("LineString", box(0, 0, 9, 9)), "a\nb"])
def test_a_border_needs_polygons(tmp_path, border):
    path = save(tmp_path, point(*CORK))
    assert "it has no polygon" in refusal(path, within=save(tmp_path, border, "border"))
