"""Workbooks, Parquet, GeoPackages and Shapefiles: no value is lost or changed without a word."""

import datetime
import io
import json
import math
import sqlite3
import sys
import zipfile
from contextlib import closing

import geopandas
import pandas as pd
import pyarrow.parquet
import pyogrio.raw
import pytest
import shapely

from tests.reading.helpers import (
    CORK,
    FIXTURES,
    SEVEN,
    ods,
    ods_row,
    read,
    refusal,
    save,
    workbook,
    zipped,
)

HEADER = ("name", "lon", "lat", "traffic_mbps")


def frame(rows=SEVEN):
    names, lon, lat, traffic = zip(*rows, strict=True)
    columns = {"name": names, "traffic_mbps": traffic}
    return geopandas.GeoDataFrame(columns, geometry=shapely.points(lon, lat), crs=4326)


def rewritten(path, changes):
    """The zip file, with text replaced in all its parts."""
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in changes.items():
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    return save(path.parent, zipped(parts), "changed.xlsx")


@pytest.mark.parametrize(
    ("row", "cell"),
    [
        (("B", "=B2+1", "=C2+1", "=D2"), "C3"),
        (("B", 1, 2, "=D2"), "D3"),
        (("B", 1, 2, 3, "=D2>1"), "E3"),
        (("=A2", 1, 2, 3), "A3"),
    ],
)
def test_a_formula_without_a_saved_value_is_an_error(tmp_path, row, cell):
    path = workbook(tmp_path, Sites=[(*HEADER, "required"), CORK, row])
    assert f"cell {cell} has a formula without a saved value" in refusal(path)
    assert read(path, skip_invalid=True).rows == [CORK]


def test_a_formula_in_another_column_is_a_warning(tmp_path):
    found = read(workbook(tmp_path, Sites=[(*HEADER, "cost"), (*CORK, "=D2*3")]))
    assert found.rows == [CORK] and "'cost' was left empty in 1 row: cell E2" in found.warnings


def test_saved_values_and_the_zeros_that_stand_in_for_them(tmp_path):
    path = workbook(tmp_path, Sites=[HEADER, (*CORK[:3], "=6*7")])
    with zipfile.ZipFile(path) as archive:
        unsaved = "<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else "<v></v>"
    assert read(rewritten(path, {unsaved: "<v>42</v>"})).rows == [CORK]
    assert "cell D2" in refusal(rewritten(path, {unsaved: "<v>0</v>"}))
    calculated = rewritten(path, {unsaved: "<v>0</v>", 'fullCalcOnLoad="1"': ""})
    assert read(calculated).rows == [(*CORK[:3], 0)]


def test_strict_xlsx_and_escaped_characters(tmp_path):
    usual, strict = "schemas.openxmlformats.org/{}/2006/", "purl.oclc.org/ooxml/{}/"
    changes = {usual.format(n): strict.format(n) for n in ("spreadsheetml", "officeDocument")}
    path = workbook(tmp_path, Sites=[HEADER, ("A_x0009_B", *CORK[1:])])
    assert read(rewritten(path, changes)).rows == [("A\tB", *CORK[1:])]


def test_xls():
    found = read(FIXTURES / "sites.xls")
    assert found.rows == [CORK, SEVEN[1]] and "header is in row 2" in found.notes
    assert list(map(repr, found.stations.properties["code"])) == ["7", "8"]


def test_ods_with_repeats_errors_and_unsaved_formulas(tmp_path):
    unsaved = '<table:table-cell table:formula="of:=1"/>'
    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string"'
        ' office:string-value="" calcext:value-type="error">'
        "<text:p>#DIV/0!</text:p></table:table-cell>"
    )
    rows = [
        ods_row(*HEADER, "required"),
        ods_row(*CORK, repeats=2),
        ods_row(*CORK, unsaved),
        ods_row(*CORK, error),
        ods_row('<table:table-cell table:number-columns-repeated="1024"/>', repeats=1_000_000),
    ]
    found = read(save(tmp_path, ods("".join(rows))), skip_invalid=True)
    assert found.rows == [CORK, CORK]
    assert "cell E4 has a formula" in found.warnings
    assert "row 5 (Cork): required is '#DIV/0!'" in found.warnings


def test_damaged_files(tmp_path):
    frame().to_parquet(tmp_path / "a.parquet")
    for path in (tmp_path / "a.parquet", FIXTURES / "sites.xls"):
        assert "damaged" in refusal(save(tmp_path, path.read_bytes()[:900]))


def test_without_the_extra_the_message_says_what_to_install(tmp_path, monkeypatch):
    frame().to_parquet(tmp_path / "a.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    files = {"Parquet": tmp_path / "a.parquet", ".xls": FIXTURES / "sites.xls"}
    for kind, path in (files | {".ods": save(tmp_path, ods(""))}).items():
        said = refusal(path).removeprefix(str(path))
        assert kind in said and "pip install '.[formats]'" in said


def test_parquet_keeps_its_types(tmp_path):
    table = pd.DataFrame([CORK, CORK], columns=HEADER).astype({"lat": "float32"})
    table["code"] = pd.array([2**60 + 1, None], "Int64")
    table["since"] = datetime.date(2020, 1, 31)
    table.to_parquet(tmp_path / "a")
    found = read(tmp_path / "a")
    assert found.rows == [CORK, CORK]
    assert found.stations.properties == {"code": [2**60 + 1, None], "since": ["2020-01-31"] * 2}


def test_geoparquet(tmp_path):
    frame().to_crs(3035).to_parquet(tmp_path / "points", write_covering_bbox=True)
    found = read(tmp_path / "points")
    assert found.rows == SEVEN and not found.stations.properties
    shapes = [shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2)), shapely.box(5, 0, 6, 1)]
    areas = geopandas.GeoDataFrame(geometry=[shapely.MultiPolygon(shapes)], crs=4326)
    areas.to_parquet(tmp_path / "areas", geometry_encoding="geoarrow")
    assert read(tmp_path / "areas").mission.areas.shapes[0].equals(areas.geometry[0])


def edited_geopackage(folder, script, source=None):
    path = folder / "sites.gpkg"
    (frame() if source is None else source).to_file(path, spatial_index=False)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)
    return path


@pytest.mark.parametrize(
    "crs",
    [
        "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +datum=WGS84",
        "+proj=eqearth +lon_0=10 +datum=WGS84",
    ],
)
def test_a_geopackage_crs_that_only_wkt_2_can_state(tmp_path, crs):
    source, path = frame().to_crs(crs), tmp_path / "sites.gpkg"
    columns = [source[name].to_numpy() for name in ("name", "traffic_mbps")]
    pyogrio.raw.write(
        str(path),
        source.geometry.to_wkb().to_numpy(),
        columns,
        ["name", "traffic_mbps"],
        geometry_type="Point",
        crs=source.crs.to_wkt(),
    )
    assert read(path).rows == SEVEN


def test_a_geopackage_code_that_is_unknown_gives_way_to_the_definition(tmp_path):
    script = "UPDATE gpkg_spatial_ref_sys SET organization_coordsys_id = 987654 WHERE srs_id = 3035"
    assert read(edited_geopackage(tmp_path, script, frame().to_crs(3035))).rows == SEVEN


def test_generated_columns(tmp_path):
    script = """
        ALTER TABLE sites RENAME traffic_mbps TO users;
        ALTER TABLE sites ADD traffic_mbps REAL AS (users * 2);
        ALTER TABLE sites ADD required INTEGER AS (users > 100);
        CREATE INDEX by_traffic ON sites (traffic_mbps);
        ALTER TABLE sites ADD huge BLOB AS (zeroblob(users * 500000));
    """
    found = read(edited_geopackage(tmp_path, script))
    assert found.rows == [(*row[:3], 2 * row[3]) for row in SEVEN]
    assert found.stations.required.tolist() == [row[3] > 100 for row in SEVEN]
    assert "'huge' cannot be computed" in found.warnings


def test_a_shapefiles_integers_and_flags_with_nulls(tmp_path):
    columns = {"code": [2**55 + 1, None, -7], "small": [3, None, 0], "open": [True, None, False]}
    kinds = {"code": "Int64", "small": "Int32", "open": "boolean"}
    table = frame(SEVEN[:3]).assign(**{n: pd.array(v, kinds[n]) for n, v in columns.items()})
    table.rename(columns={"traffic_mbps": "traffic"}).to_file(tmp_path / "a.shp")
    assert repr(read(tmp_path / "a.shp").stations.properties) == repr(columns)


def test_a_repeated_json_key_is_found_by_its_line(tmp_path):
    text = '[{"lat": 1, "lon": 2, "a": {"n": "}{"}, "n": 1, "n": 1},\n{"n": {"n": 1},\n "n": 2}]'
    assert "line 3: an object has 'n' twice" in refusal(save(tmp_path, text))


@pytest.mark.parametrize("name", ["paris_grads", "srid4326", "unknown"])
def test_parquets_own_type_of_geometry(name):
    stations = read(FIXTURES / f"native_{name}.parquet").stations
    assert (stations.lon_deg[0], stations.lat_deg[0]) == pytest.approx((2.35, 48.86), abs=0.02)


def test_parquet_without_its_described_geometry_and_with_a_date_for_never(tmp_path):
    last_second = pyarrow.array([253402300799], pyarrow.timestamp("s", "Europe/Paris"))
    table = pyarrow.table({"lon": [2], "lat": [49], "traffic": [5], "valid_to": last_second})
    geo = {"primary_column": "geometry", "columns": {"geometry": {"crs": "EPSG:3035"}}}
    pyarrow.parquet.write_table(
        table.replace_schema_metadata({"geo": json.dumps(geo)}), tmp_path / "a"
    )
    found = read(tmp_path / "a")
    assert found.rows == [("Row 1", 2, 49, 5)]
    assert found.stations.properties["valid_to"][0].startswith("9999-12-31")


def test_spherical_edges_follow_great_circles(tmp_path):
    about = {"encoding": "WKB", "edges": "spherical"}
    geo = json.dumps({"primary_column": "shape", "columns": {"shape": about}})
    table = pyarrow.table({"shape": [shapely.box(-40, 40, 40, 50).wkb]}, metadata={"geo": geo})
    pyarrow.parquet.write_table(table, tmp_path / "border")
    top_deg = math.degrees(math.atan(math.tan(math.radians(50)) / math.cos(math.radians(40))))
    rows = f"name,lat,lon\non_sphere,{top_deg - 0.001},0\nbeyond,{top_deg + 0.001},0\nflat,43,0"
    assert read(save(tmp_path, rows), within=tmp_path / "border").stations.names == ["on_sphere"]


def test_a_workbook_with_a_password_says_so(tmp_path):
    locked_ods = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:encryption-data/>",
    }
    xls = (FIXTURES / "sites.xls").read_bytes()
    after_bof = xls.index(b"\x09\x08\x10\0\0\x06\x05\0") + 20
    locked_xls = xls[:after_bof] + b"\x2f\0" + xls[after_bof + 2 :]
    package, workbook_stream = (
        "EncryptedPackage".encode("utf-16-le"),
        "Workbook".encode("utf-16-le"),
    )
    locked_xlsx = xls.replace(workbook_stream.ljust(len(package), b"\0"), package)
    for content in (zipped(locked_ods), locked_xls, locked_xlsx):
        assert "has a password" in refusal(save(tmp_path, content))
