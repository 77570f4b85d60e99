"""Text, headers, numbers and coordinates, as people type them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geobeam.reading.fields.angles import parse_angle
from tests.reading.helpers import CORK, read, refusal, save

HEADER = "name,lat,lon,traffic\n"
ROW = "Cork,51.9,-8.475,42\n"


@pytest.mark.parametrize(
    "text",
    [
        "name\tlat\tlon\ttraffic\r\nCork\t51,9\t-8,475\t42\r\n",
        "name|lat|lon|traffic\rCork|51.9|-8.475|42\r\x1a",
        "name   lat   lon   traffic\nCork   51.9  -8.475  42\n",
        "sep=;\nname;lat;lon;traffic\nCork;51.9;-8.475;42",
        ' NAME , Lat. , LONG , Traffic \nCork, "51,9", "-8,475", 42',
        f"Sites, with latitude and longitude\n# lat, lon in degrees\n\n{HEADER}{ROW}",
        f"{HEADER}# comment, with, commas\n{ROW}{HEADER}\nSource: a regulator, 2020, public\n",
        f"{HEADER}{ROW}Total,51.9,-8.475,42\n",
        f"{HEADER}{ROW}All rights reserved, as usual\n",
        f"{HEADER}Cork\0\0,51.9,-8.475,４２,,\n",
        f"{HEADER},deg,deg,Gbps\nCork,51.9,-8.475,0.042",
        "Nom;Latitude;Longitude;Débit (kbit/s)\nCork;51,9;−8,475;42 000",
        "siteName,siteLat,siteLng,trafficKbps\nCork,51.9,-8.475,42000",
        "name,X,Y,traffic\nCork,-8.475,51.9,42",
        "name,tx_lat,tx_lon,sat_lon,traffic\nCork,51.9,-8.475,9,42",
        "name,hub_lat,hub_lon,lat,lon,traffic\nCork,1,2,51.9,-8.475,42",
        "name,long_name,lat,lon,lat_min,lat_max,traffic\nCork,x,51.9,-8.475,50,52,42",
        "name,Latitude (N),Longitude (W),traffic\nCork,51.9,8.475,42",
        "name,lat,N/S,lon,E/W,traffic\nCork,51.9,N,8.475,West,42",
        "name,lat,band,lon,traffic\nCork,51.9,S,-8.475,42",
        "name,lat_d,lat_m,lat_s,lon_d,lon_m,lon_s,traffic\nCork,51,54,,-8,28,30,42",
        "name,Latitude,Min,Sec,Longitude,Min,Sec,Dir,traffic\nCork,51,54,0,8,28,30,W,42",
        "name,Latitude,,,Longitude,,,traffic\n,Deg,Min,N/S,Deg,Min,E/W,\nCork,51,54,N,8,28.5,W,42",
        "name,latd,latm,lats,latNS,longd,longm,longs,longEW,traffic\nCork,51°,54,0,N,8,28,30,W,42",
        "name,Lat D,M,S,Lon D,M,S,traffic\nCork,51,54,0,-8,28,30,42",
        "name,lat,lon,Bit rate (kbps)\nCork,51.9,-8.475,42000",
        "NAME,LAT,LON,ORBIT,THROUGHPUT BPS\nCork,51.9,-8.475,9,42000000",
        "name,lat,lon,demandgbps\nCork,51.9,-8.475,0.042",
        "name,Latitude (+N/-S),Longitude (+E/-W),traffic\nCork,51.9,-8.475,42",
        "name,Latitude,Longitude (west positive),traffic\nCork,51.9,8.475,42",
        "name,Latitude (DD MM SS),Longitude (DDD.ddd),traffic\nCork,51 54 00,-8.475,42",
        'name,location,traffic\n\nCork,"51,9 N 8,475 W",42',
        "name,lat_rad,lon_rad,traffic\nCork,0.90582588178,-0.14791665411,42",
        'name,"lat, lon",traffic\nCork,"51.9, -8.475",42',
        "name,lonlat,traffic\nCork,-8.475 51.9,42",
        "name,Coordinates,traffic\nCork,8°28.5'W 51°54'N,42",
        "name,lat,lon,shape,traffic\nCork,1,2,SRID=4326;point z (-8.475 51.9 3),42",
        "name,geom,traffic\nCork,01010000003333333333F320C03333333333F34940,42",
        "name,lat,lon,Traffic,Traffic type,Bandwidth (MHz)\nCork,51.9,-8.475,42,voice,36",
        "name,lat,lon,traffic\nCork,51.9,-8.475,0.042 Gbit/s",
        "name,lat,lon,traffic,unit\nCork,51.9,-8.475,42000,kbps",
        "name,lat,lon,Capacity [Tb/s]\nCork,51.9,-8.475,4.2e-5",
    ],
)
def test_cork(tmp_path, text):
    assert read(save(tmp_path, text)).rows == [CORK]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{HEADER}Cork,51,9,-8,475,42", "6 cells, but the header has 4"),
        (f"{HEADER}{ROW}Sligo,54.2", "row 3 (Sligo): lon is empty"),
        (f'{HEADER}"Cork,51.9,-8.475,42\n{ROW}', "row 2: a quotation mark"),
        (f"{HEADER}Cork,8.475W,51.9N,42", "swapped"),
        (f"{HEADER}Cork,51.9,400,42", "longitude 400"),
        ("name,lat,Satellite Longitude\nCork,51.9,9", "`lon_column`"),
        ("name,lat,hub_lon\nCork,51.9,9", "`lon_column`"),
        ("a_lat,a_lon,b_lat,b_lon\n1,2,3,4", "'a_lat', 'b_lat'. Choose one with `lat_column`"),
        ("lat,lon,name_en,name_ga\n1,2,Cork,Corcaigh", "`name_column`"),
        ("lat,lon,traffic_mbps,traffic_mbps\n1,2,3,4", "`traffic_column`"),
        ('name,coordinates\nCork,"51.9, -8.475"', "whether latitude or longitude comes first"),
        ("Latitude,,Longitude,\n51,54,-8,28", "has no header"),
        ("lat,lon,lon_dir\n51.9,8.475,W\n50,3,", "Write E or W"),
        ('lat,lon,traffic\n1,2,"1,234"', "Write 1234 or 1.2340"),
        ("lat;lon;traffic\n1;2;1.5\n1;2;2,5\n1;2;1.234", "ambiguous"),
        ("lat,lon (W)\n1,8\n1,-8", "both signs"),
        ("lat (DD.MMSS),lon (DD.MMSS)\n51.54,8.283", "minutes after a decimal mark"),
        ("easting,northing\n500000,5000000", "`crs`"),
    ],
)
def test_what_cannot_be_known_is_asked(tmp_path, text, words):
    assert words in refusal(save(tmp_path, text))


@pytest.mark.parametrize(
    ("latitude", "cells", "traffic", "warned"),
    [
        ("1", ["1,234", "2.5"], [1234, 2.5], False),
        ("1", ["1.234", "2,5"], [1234, 2.5], False),
        ("1", ["1,234", "0,250"], [1.234, 0.25], False),
        ("1", ["1'234.5", "1,23,456"], [1234.5, 123456], False),
        ("1", ["1.234.567,5", "1\u202f200"], [1234567.5, 1200], False),
        ("1.5", ["1.234"], [1.234], False),
        ("1,5", ["1,234"], [1.234], False),
        ("1,5", ["1.234"], [1234], True),
        ("1.5", ["1,234"], [1234], True),
    ],
)
def test_thousands_or_decimals(tmp_path, latitude, cells, traffic, warned):
    found = read(
        save(tmp_path, "lat;lon;traffic\n" + "".join(f"{latitude};2;{c}\n" for c in cells))
    )
    assert found.stations.traffic_mbps.tolist() == traffic
    assert ("was read as 1234" in found.warnings) == warned


@pytest.mark.parametrize(
    ("header", "mbps", "warning"),
    [("Traffic (MB/s)", 16, "bytes"), ("TRAFFIC_MBPS", 2, ""), ("traffic_gb", 2000, "cut short")],
)
def test_doubtful_units_are_told(tmp_path, header, mbps, warning):
    found = read(save(tmp_path, f"lat,lon,{header}\n1,2,2"))
    assert found.stations.traffic_mbps.tolist() == [mbps]
    assert warning in found.warnings and bool(warning) == bool(found.warnings)


@pytest.mark.parametrize(
    "text",
    [
        *("8.475W", "W 8,475", "8.475° west", "−8.475°", "8.475-", "-8:28:30", "8-28-30 W"),
        *("8°28'30\"W", "8º 28′ 30″ W", "8°28'30''W", "W8 28.5", "8d28m30sW", "-8d28m30s"),
        *("0082830W", "00828.5W", "008W2830", "-8.475 W"),
    ],
)
def test_spellings_of_a_longitude(text):
    assert parse_angle(text, "longitude") == pytest.approx(-8.475, abs=1e-12)


@pytest.mark.parametrize("text", ["8°61'W", "8.5°30'W", "-8E", "8N", "8 O", "E8W", "8 28-", "W"])
def test_not_a_longitude(text):
    with pytest.raises(ValueError):
        parse_angle(text, "longitude")


@given(
    st.integers(0, 89),
    st.integers(0, 59),
    st.integers(0, 599),
    st.sampled_from(["{}°{}'{:.1f}\"S", "-{} {} {:.1f}", "S {}:{}:{:.1f}", "{:02}{:02}{:04.1f}S"]),
)
def test_sexagesimal_round_trip(degrees, minutes, tenths, form):
    expected = -(degrees + minutes / 60 + tenths / 36_000)
    found = parse_angle(form.format(degrees, minutes, tenths / 10), "latitude")
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_needs_no_guess(tmp_path, encoding):
    found = read(save(tmp_path, f"{HEADER}東京,1,2,3".encode(encoding)))
    assert (found.stations.names, found.warnings) == (["東京"], "")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["São Tomé", "Tromsø"]),
        ("cp1251", ["Москва", "Дубна"]),
        ("cp932", ["東京の地球局", "さいたま", "山口衛星通信センター"]),
    ],
)
def test_a_guessed_code_page_is_told(tmp_path, encoding, names):
    path = save(tmp_path, (HEADER + "".join(f"{name},1,2,3\n" for name in names)).encode(encoding))
    found = read(path)
    assert found.stations.names == names
    assert encoding in found.warnings and "`encoding`" in found.warnings


def test_a_named_encoding(tmp_path):
    path = save(tmp_path, f"{HEADER}Łódź,1,2,3".encode("cp1250"))
    found = read(path, encoding="cp1250")
    assert (found.stations.names, found.warnings) == (["Łódź"], "")
    assert "line 2" in refusal(path, encoding="utf-8")
    assert "unknown" in refusal(path, encoding="zlib")


def test_a_stray_byte_spoils_only_itself(tmp_path):
    found = read(save(tmp_path, f"{HEADER}Łódź,1,2,3\n".encode() + b"Malm\xf6,1,2,3"))
    assert found.stations.names == ["Łódź", "Malm\ufffd"] and "not UTF-8" in found.warnings


def test_a_possible_part_that_was_not_used_is_told(tmp_path):
    assert "'longitude hemisphere'" in read(save(tmp_path, "lat,lon,side\n51.9,8.4,W")).warnings
    assert "'latitude minutes'" in read(save(tmp_path, "lat,lat_primi,lon\n51,54,8")).warnings


@pytest.mark.parametrize(
    ("header", "cell", "lon"),
    [("lon (west negative)", "8", 8), ("lon (+W/-E)", "-8", 8), ("lon", "000E3000", 0.5)],
)
def test_eastern_longitudes_that_look_otherwise(tmp_path, header, cell, lon):
    assert read(save(tmp_path, f"lat,{header}\n1,{cell}")).stations.lon_deg.tolist() == [lon]


def test_named_columns_find_the_header(tmp_path):
    path = save(tmp_path, "A,title,of,four\nname,phi,lambda,traffic\n" + ROW)
    found = read(path, lat_column="phi", lon_column="Lambda")
    assert found.rows == [CORK] and "'phi'" in found.notes and "'traffic'" in found.notes
    assert "no column 'load'" in refusal(save(tmp_path, HEADER + ROW), traffic_column="load")
