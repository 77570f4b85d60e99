"""Any bytes give a sound mission or our own error, and what is sound in them is read."""

import csv
import io
import json
import random
import zipfile

import geopandas
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geobeam.errors import InputError
from geobeam.geometry.scene import Scene
from tests.reading.helpers import (
    CORK,
    LISTS,
    SEVEN,
    collection,
    feature,
    read,
    refusal,
    save,
    zipped,
)

PIECES = [
    *("lat", "lon", "x", "y", "name", "traffic", "required", "wkt", "lat_min", "lon_dir", "latlon"),
    *("1", "-8.5", "1,234", "1e999", "nan", "51°54'N", "W", "Gbps", "٣", "²", "9" * 400, "Total"),
    *("POINT (1 2)", "POINT (1 inf)", "POLYGON ((0 0, 1 1, 1 0, 0 1))", "MULTIPOINT (EMPTY)"),
    *('"', ",", ";", "\n", "\r", " ", "\0", "#", "{", "[", "]", "<", ">", "&", "null", ""),
]
# A column of WKT would take the place of the coordinate columns.
CELLS = [piece for piece in PIECES if "(" not in piece]
KINDS = ["Point", "MultiPoint", "Polygon", "MultiPolygon", "LineString", "GeometryCollection"]
KEYS = ["type", "features", "geometry", "geometries", "coordinates", "properties", "id", "crs"]
KEYS += ["mission", "beams", "name", "traffic", "required", "lat", "lon"]

scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(PIECES + KINDS)
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=12,
)
positions = st.tuples(
    st.sampled_from([-180, 0, 180, 360]) | st.floats(-360, 360),
    st.sampled_from([-90, 0, 90]) | st.floats(-90, 90),
)
rings = st.lists(st.lists(positions, min_size=3, max_size=7), min_size=1, max_size=2)


def check(folder, content, name="list", **options):
    """The rows that were read, once they have proved sound; None if the file is refused."""
    try:
        result = read(save(folder, content, name), **options)
    except InputError as error:
        assert str(error).startswith(str(folder / name))
        return None
    stations, areas = result.stations, result.mission.areas
    assert len(stations) == len(stations.lon_deg) and len(areas) == len(areas.shapes)
    assert len(stations) + len(areas) > 0
    assert (np.abs(stations.lon_deg) <= 180).all() and (np.abs(stations.lat_deg) <= 90).all()
    for shape in areas.shapes:
        assert shape.is_valid and shape.area > 0 and "Polygon" in shape.geom_type
        assert (np.abs(shape.bounds) <= [180, 90, 180, 90]).all()
    for found in (stations, areas):
        assert (found.traffic_mbps >= 0).all() and np.isfinite(found.traffic_mbps.sum())
        assert all(len(column) == len(found) for column in found.properties.values())
        kept = [found.names, found.ids, found.properties]
        json.dumps(kept, allow_nan=False, ensure_ascii=False).encode()
    return result.rows


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        start, piece = chance.randrange(len(data) + 1), chance.choice(PIECES).encode()
        noise = chance.randbytes(chance.randint(1, 3))
        length, new = chance.choice([(len(noise), noise), (chance.randint(0, 12), piece)])
        data[start : start + length] = new
    return bytes(data)


@given(st.binary(), st.sampled_from([b"", b"\xff\xfe", b"PK\3\4", b"\x1f\x8b", b"<kml>", b"{"]))
def test_any_bytes(tmp_path, data, start):
    check(tmp_path, start + data)


@settings(max_examples=4 * settings().max_examples)
@given(
    st.sampled_from(["", "lat,lon,traffic\n", "wkt,required,name\n", "latlon,name\n1 2,"]),
    st.lists(st.lists(st.sampled_from(PIECES), max_size=4).map(",".join), max_size=5),
    st.booleans(),
)
def test_any_table(tmp_path, header, rows, skip):
    check(tmp_path, header + "\n".join(rows), skip_invalid=skip)


@settings(max_examples=3 * settings().max_examples)
@given(st.sampled_from(KINDS), values | positions, st.sampled_from(KEYS), values, st.integers(0, 3))
def test_any_json(tmp_path, kind, coordinates, key, value, level):
    odd = feature(kind, coordinates, traffic=1)
    document = collection(feature("Point", [1, 2], traffic=3), odd)
    [document, odd, odd["geometry"], odd["properties"]][level][key] = value
    rows = check(tmp_path, document, skip_invalid=True)
    if level > 0 and "crs" not in repr((key, value)):  # only a CRS concerns other features
        assert rows[0] == ("Feature 1", 1, 2, 3)


@given(st.lists(st.lists(st.sampled_from(CELLS), min_size=4, max_size=4), max_size=5))
def test_a_sound_row_is_read_among_any_others(tmp_path, others):
    text = io.StringIO()
    csv.writer(text).writerows([("name", "lon", "lat", "traffic"), CORK, *others])
    assert check(tmp_path, text.getvalue(), skip_invalid=True)[0] == CORK


@given(st.lists(rings, min_size=1, max_size=2))
def test_any_polygon(tmp_path, polygons):
    area = feature("MultiPolygon", polygons, traffic=5)
    if check(tmp_path, area) is None:
        assert "encloses no area" in refusal(tmp_path / "list")
    else:
        scene = Scene.of(read(tmp_path / "list").mission)
        assert scene.mission.areas.traffic_mbps.tolist() == [5]
        assert 0 <= scene.areas.visible_shares[0] <= 1


@pytest.mark.parametrize("path", sorted((LISTS / "same").iterdir()), ids=lambda path: path.name)
def test_damaged_lists(tmp_path, path, rounds=25):
    chance, data = random.Random(path.name), path.read_bytes()
    assert check(tmp_path, data, path.name) == SEVEN
    for _ in range(rounds):
        check(tmp_path, damaged(data, chance), path.name, skip_invalid=chance.random() < 0.5)
        if data.startswith(b"PK"):  # damage inside, behind a sound checksum
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                members = {name: archive.read(name) for name in archive.namelist()}
            name = chance.choice(sorted(members))
            check(tmp_path, zipped(members | {name: damaged(members[name], chance)}), path.name)


def test_damaged_geopackage(tmp_path, rounds=100):
    geopandas.read_file(LISTS / "same" / "clean.geojson").to_file(tmp_path / "sound.gpkg")
    chance, data = random.Random(0), (tmp_path / "sound.gpkg").read_bytes()
    in_use = np.flatnonzero(np.frombuffer(data, np.uint8))
    intact = 0
    for _ in range(rounds):
        copy = bytearray(data)
        for place in chance.choices(in_use, k=3):
            copy[place] = chance.randrange(256)
        intact += check(tmp_path, bytes(copy)) == SEVEN
    assert 0 < intact < rounds
