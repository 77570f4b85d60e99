"""Oversized and hostile files are refused, and no file leads to another."""

import gzip
import json
import socket
import sqlite3
import subprocess
import sys
import zipfile

import geopandas
import numpy as np
import pyarrow
import pyarrow.parquet
import pyproj
import pytest
import rasterio
import shapely

from geobeam.reading import limits
from tests.reading.helpers import (
    CORK,
    FIXTURES,
    box,
    collection,
    feature,
    geotiff,
    kml,
    ods,
    ods_row,
    placemark,
    point,
    read,
    refusal,
    save,
    zipped,
)

UNDER_A_CAP = """
import resource, sys
from geobeam.errors import InputError
from geobeam import read_mission
resource.setrlimit(resource.RLIMIT_DATA, (400 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        read_mission(path, satellite_longitude_deg=9, beams=1)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's resource limits")
@pytest.mark.slow
def test_the_real_limits_under_a_cap_on_memory_and_time(tmp_path, monkeypatch):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with (
        zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bomb,
        bomb.open("a.csv", "w") as member,
    ):
        for _ in range(limits.MAX_UNPACKED_BYTES // 2**20 + 1):
            member.write(bytes(2**20))
    save(tmp_path, gzip.compress(bytes(2**20)) * 1000, "bomb.gz")
    save(tmp_path, "lat,lon\n" + "1,2\n" * (limits.MAX_STATIONS + 1), "rows.csv")
    save(tmp_path, '{"type":"Feature"}\n' * (limits.MAX_STATIONS + 1), "rows.json")
    save(tmp_path, "[" + "[]," * (limits.MAX_VALUES // 2) + "[]]", "values.json")
    save(tmp_path, "lat,lon" + ",a" * 100_000, "wide.csv")
    save(tmp_path, [{f"key{i}": 1} for i in range(50_000)], "sparse.json")
    save(tmp_path, "[" * 100_000, "deep.json")
    save(tmp_path, kml("<Folder>" * 100_000), "deep.kml")
    save(tmp_path, "wkt\n" + "GEOMETRYCOLLECTION(" * 100_000 + "POINT(1 2)", "deep.csv")
    comb = [[170 * (tooth % 2), tooth / 100] for tooth in range(1001)] + [[-1, 5], [0, 0]]
    save(tmp_path, feature("Polygon", [comb]), "long.json")
    projected = feature("Polygon", [box(0, 0, 1e11, 1e11)]) | {"crs": "EPSG:3857"}
    save(tmp_path, projected, "long_projected.json")
    scribble = np.random.default_rng(0).random((20_000, 2)).tolist()
    save(tmp_path, feature("Polygon", [scribble]), "scribble.json")
    save(tmp_path, "wkt\n" + '"POLYGON((0 0,1 0,0 1,0 0))"\n' * (limits.MAX_AREAS + 1), "areas.csv")
    paths = sorted(tmp_path.iterdir())
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    said = subprocess.check_output([sys.executable, "-c", UNDER_A_CAP, *paths], text=True)
    for path, line in zip(paths, said.splitlines(), strict=True):
        assert line.startswith(str(path)) and "limit of" in line
        path.unlink()


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's resource limits")
def test_small_grids_workbooks_and_parquet_files_that_ask_for_too_much(tmp_path, monkeypatch):
    sparse = {"count": 1, "dtype": "float64", "sparse_ok": True, "compress": "deflate"}
    sparse["transform"] = rasterio.Affine(1e-4, 0, 0, 0, -1e-4, 0)
    tiles = {"tiled": True, "blockxsize": 2048, "blockysize": 2048}
    rasterio.open(tmp_path / "cells.tif", "w", "GTiff", 10**5, 10**5, **sparse, **tiles).close()
    rasterio.open(
        tmp_path / "strip.tif", "w", "GTiff", 9000, 9000, **sparse, blockysize=9000
    ).close()
    save(tmp_path, "ncols 90000\nnrows 90000\nxllcorner 0\nyllcorner 0\ncellsize 1e-4\n1", "a.asc")
    repeated = '<table:table-cell table:number-columns-repeated="1000" office:value="1"/>'
    save(tmp_path, ods(ods_row(repeated, repeats=90_000)), "repeats.ods")
    save(tmp_path, ods(ods_row("x" * 10**6, repeats=90_000)), "text.ods")
    save(tmp_path, (FIXTURES / "far_corner.xls").read_bytes(), "far_corner.xls")
    long_text = pyarrow.DictionaryArray.from_arrays(np.zeros(9000, np.int8), ["x" * 10**6])
    tables = {"rows": pyarrow.nulls(limits.MAX_STATIONS + 1), "text": long_text}
    for name, column in tables.items():
        table = pyarrow.table({"lat": column})
        pyarrow.parquet.write_table(table, tmp_path / f"{name}.parquet", store_schema=False)
    paths = sorted(tmp_path.iterdir())
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    said = subprocess.check_output([sys.executable, "-c", UNDER_A_CAP, *paths], text=True)
    for path, line in zip(paths, said.splitlines(), strict=True):
        assert line.startswith(str(path)) and "limit of" in line


def test_the_station_limit_counts_the_points_of_a_multipoint(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STATIONS", 3)
    assert len(read(save(tmp_path, feature("MultiPoint", [[1, 2]] * 3), "m.json")).rows) == 3
    assert "limit of 3" in refusal(save(tmp_path, feature("MultiPoint", [[1, 2]] * 4), "m.json"))


def test_nested_properties(tmp_path):
    path = save(tmp_path, point(*CORK, deep=json.loads("[" * 100 + "]" * 100)), "m.json")
    assert "levels of nesting" in refusal(path)


def test_nested_binary_geometry(tmp_path):
    nested = "010700000001000000" * 100_000 + shapely.Point(1, 2).wkb_hex
    assert "list.csv" in refusal(
        save(tmp_path, f"name,geom\nA,{shapely.Point(1, 2).wkb_hex}\nB,{nested}")
    )


def test_an_archive_that_understates_its_size(tmp_path):
    data = bytearray(zipped({"a.csv": "lat,lon\n" + "1,2\n" * 100_000}))
    stated = data.index(b"PK\1\2") + 24
    data[stated : stated + 4] = (100).to_bytes(4, "little")
    assert "damaged" in refusal(save(tmp_path, bytes(data), "a.zip"))


@pytest.fixture
def address():
    """A listener of the test's own, which nothing may call."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/list.csv"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.fixture
def other_file(tmp_path):
    return save(tmp_path, "name,lat,lon\nPrivate,1,2", "other.csv")


def test_addresses_are_not_paths(address):
    for source in (address, f"/vsicurl/{address}", f"zip+{address}"):
        assert "only local files" in refusal(source)


@pytest.mark.parametrize("name", ["a.vrt", "a.gpkg", "a.shp", "a.geojson", "a.kml", "a.csv"])
def test_a_virtual_layer_in_disguise(tmp_path, address, other_file, name):
    for target in (other_file, f"/vsicurl/{address}"):
        layer = f"<OGRVRTLayer name='other'><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>"
        text = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
        assert "not KML" in refusal(save(tmp_path, text, name))
        assert "Private" not in refusal(save(tmp_path, zipped({name: text}), "a.zip"))


def test_a_grid_leads_to_no_other_file(tmp_path, address):
    other = geotiff(tmp_path, [[9.0]], name="other.tif")
    for target in (other, f"/vsicurl/{address}"):
        vrt = (
            "<VRTDataset rasterXSize='1' rasterYSize='1'><VRTRasterBand dataType='Byte' band='1'>"
            f"<SimpleSource><SourceFilename>{target}</SourceFilename></SimpleSource>"
            "</VRTRasterBand></VRTDataset>"
        )
        assert "not KML" in refusal(save(tmp_path, vrt, "a.tif"))
        assert "damaged" in refusal(save(tmp_path, "II*\0" + vrt, "a.tif"))
        text = "ncols 1\nnrows 1\nxllcorner 10\nyllcorner 41.99\ncellsize 0.01\n5\n"
        for path in (geotiff(tmp_path, [[5.0]]), save(tmp_path, text, "grid.asc")):
            for suffix in (".ovr", ".msk"):
                save(tmp_path, vrt, path.name + suffix)
            moved = "<PAMDataset><GeoTransform>0,1,0,0,0,-1</GeoTransform></PAMDataset>"
            save(tmp_path, moved, path.name + ".aux.xml")
            assert read(path).rows == [("Cell 1", 10.005, 41.995, 5)]


def test_a_parquet_file_leads_to_no_other_file(tmp_path, other_file):
    table, found = pyarrow.table({"lat": [1], "lon": [2]}), []
    pyarrow.parquet.write_table(table, tmp_path / "part.parquet", metadata_collector=found)
    found[0].set_file_path("part.parquet")
    found[0].write_metadata_file(tmp_path / "_metadata")
    assert "in other files" in refusal(tmp_path / "_metadata")
    crs = pyproj.CRS(f"+proj=longlat +ellps=GRS80 +nadgrids={other_file}")
    geopandas.GeoDataFrame(geometry=[shapely.Point(1, 2)], crs=crs).to_parquet(tmp_path / "a.pq")
    assert "refers to another file" in refusal(tmp_path / "a.pq")


def test_entities_and_network_links(tmp_path, address, other_file):
    for target in (f'SYSTEM "{other_file.as_uri()}"', f'SYSTEM "{address}"', '"laughs"'):
        text = f"<!DOCTYPE kml [<!ENTITY x {target}>]>" + kml(placemark("&x;", 1, 2, 3))
        assert "entities" in refusal(save(tmp_path, text, "a.kml"))
    link = f"<NetworkLink><Link><href>{address}</href></Link></NetworkLink>"
    text = f'<!DOCTYPE kml SYSTEM "{address}">' + kml(link + placemark(*CORK))
    found = read(save(tmp_path, text, "a.kml"))
    assert found.rows == [CORK] and "did not follow 1 NetworkLink" in found.warnings


def test_a_crs_cannot_name_a_file(tmp_path, address, other_file):
    grid = f"+proj=longlat +ellps=GRS80 +nadgrids={other_file}"
    wkt = (
        'GEOGCS["a",DATUM["a",SPHEROID["a",6378137,298.257]],PRIMEM["Greenwich",0],'
        f'UNIT["degree",0.0174532925199433],EXTENSION["PROJ4","{grid}"]]'
    )
    for details in ({"href": address}, {"name": grid}, {"name": wkt}):
        path = save(tmp_path, collection(point(*CORK), crs={"properties": details}), "m.json")
        assert "refers to another file" in refusal(path)


def test_a_geopackage_view_is_not_run(tmp_path):
    path = tmp_path / "sites.gpkg"
    geopandas.GeoDataFrame(geometry=[shapely.Point(1, 2)], crs=4326).to_file(path)
    database = sqlite3.connect(path)
    database.executescript(
        "DROP TABLE sites; CREATE VIEW sites AS"
        " WITH RECURSIVE n(x) AS (SELECT 1 UNION ALL SELECT x FROM n) SELECT max(x) AS geom FROM n"
    )
    database.close()
    assert "a view" in refusal(path)
