"""Population grids: every format and CRS keeps the total, and keeps it where it was."""

import gzip
import subprocess
import sys

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import CRS, Transformer

from geobeam.geometry.view import Satellite
from geobeam.reading import limits
from geobeam.reading.grids import rasters, xyz
from geobeam.reading.missions import grid_cells
from tests.reading.helpers import geotiff, read, refusal, save, zipped

HEADER = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 40\ncellsize 1\nNODATA_value -9999\n"
ASCII = HEADER + "-9999 120 300\n45 800 -9999\n"
XYZ = "10.5 41.5 -9999\n11.5 41.5 120\n12.5 41.5 300\n10.5 40.5 45\n11.5 40.5 800\n12.5 40.5 nan\n"
FOUR = [(10.5, 40.5, 45), (11.5, 40.5, 800), (11.5, 41.5, 120), (12.5, 41.5, 300)]
VALUES = np.array([[-9999, 120, 300], [45, 800, -9999]])
BY_DEGREE = (1, 0, 10, 0, -1, 42)
GRIDS = {
    "degrees": ("EPSG:4326", (0.01, 0, 8, 0, -0.01, 2)),
    "south up, past 180°": ("EPSG:4326", (0.01, 0, 179, 0, 0.01, -19)),
    "equal area, turned": ("EPSG:3035", (900, 300, 4e6, 300, -900, 3e6)),
    "Mollweide": ("ESRI:54009", (1000, 0, -5e6, 0, -1000, -1e6)),
    "feet": ("EPSG:2263", (3000, 0, 9e5, 0, -3000, 3e5)),
}


def cells_of(found):
    return sorted(row[1:] for row in found.rows)


def random_grid(folder, crs, transform):
    """A file, and each cell's longitude, latitude and value."""
    rng = np.random.default_rng(0)
    values = rng.lognormal(0, 1, (250, 300)) * (rng.random((250, 300)) < 0.7)
    path = geotiff(folder, values, transform, crs=crs, tiled=True, blockxsize=64, blockysize=32)
    rows, columns = np.indices(values.shape).reshape(2, -1) + 0.5
    x, y = np.reshape(transform, (2, 3)) @ [columns, rows, np.ones(values.size)]
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    return path, (lon + 180) % 360 - 180, lat, values.ravel()


@pytest.mark.parametrize(
    "content",
    [
        ASCII,
        ASCII.upper().replace("\n", "\r\n"),
        ASCII.replace("corner 10", "center 10.5").replace("corner 40", "center 40.5"),
        ASCII.encode("utf-8-sig"),
        ASCII.encode("utf-16"),
        gzip.compress(ASCII.encode()),
        zipped({"readme.txt": "People, by cell.", "people.asc": ASCII}),
        XYZ,
        XYZ.replace(" ", "\t"),
        "X,Y,Z\n" + XYZ.replace(" ", ","),
        "\n".join(sorted(XYZ.splitlines())),
    ],
    ids=range(11),
)
def test_text_grids(tmp_path, content):
    assert cells_of(read(save(tmp_path, content, "people.xyz"))) == FOUR


@pytest.mark.parametrize(
    "profile", [{}, {"compress": "lzw", "bigtiff": "yes"}, {"endianness": "big"}, {"crs": None}]
)
def test_geotiff(tmp_path, profile):
    path = geotiff(tmp_path, VALUES, BY_DEGREE, nodata=-9999, **profile)
    found = read(path.rename(tmp_path / "a#1!b.dat"))
    assert cells_of(found) == FOUR
    assert "a finer grid" in found.warnings and "no data" not in found.warnings


def test_a_mask_and_a_scale_are_applied(tmp_path):
    path = geotiff(tmp_path, np.where(VALUES < 0, 77, VALUES * 2 - 10).astype("u2"), BY_DEGREE)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(path, "r+") as file:
        file.write_mask(VALUES > 0)
        file.scales, file.offsets = [0.5], [5]
    assert cells_of(read(path)) == FOUR


def test_an_archive_prefers_a_list_to_a_picture_and_a_grid_to_notes(tmp_path):
    grid = geotiff(tmp_path, VALUES, BY_DEGREE, nodata=-9999).read_bytes()
    path = save(tmp_path, zipped({"a.tif": grid, "about.csv": "key,text\nyear,2020"}), "a.zip")
    assert cells_of(read(path)) == FOUR
    path = save(tmp_path, zipped({"a.tif": grid, "b.csv": "lat,lon,traffic\n1,2,3"}), "a.zip")
    found = read(path)
    assert cells_of(found) == [(2, 1, 3)] and "'a.tif' in it was not read" in found.warnings
    assert cells_of(read(path, layer="a")) == FOUR


@pytest.mark.parametrize("grid", GRIDS)
def test_merged_cells_give_a_beam_what_the_cells_themselves_give(tmp_path, monkeypatch, grid):
    path, lon, lat, values = random_grid(tmp_path, *GRIDS[grid])
    whole = read(path).stations
    monkeypatch.setattr(rasters, "_WINDOW_CELLS", 5000)
    merged = read(path).stations
    assert merged.traffic_mbps == pytest.approx(whole.traffic_mbps, rel=1e-12)
    assert merged.traffic_mbps.sum() == pytest.approx(values.sum(), rel=1e-12)
    assert len(merged) < len(values) / 50
    satellite = Satellite(lon[len(lon) // 2 + 150])
    exact = satellite.view_angles(lon_deg=lon, lat_deg=lat)
    coarse = satellite.view_angles(lon_deg=merged.lon_deg, lat_deg=merged.lat_deg)
    middle = np.average(exact, 0, values)
    assert np.average(coarse, 0, merged.traffic_mbps) == pytest.approx(middle, abs=1e-5)
    for centre in middle + np.random.default_rng(1).uniform(-0.1, 0.1, (10, 2)):
        covered = merged.traffic_mbps @ (np.hypot(*(coarse - centre).T) < 0.15)
        assert covered == pytest.approx(values @ (np.hypot(*(exact - centre).T) < 0.15), rel=0.04)


@pytest.mark.parametrize("grid", GRIDS)
def test_a_border_cuts_the_cells_before_they_are_merged(tmp_path, grid):
    path, lon, lat, values = random_grid(tmp_path, *GRIDS[grid])
    discs = shapely.buffer(shapely.points(lon[[37_560, 37_740]], lat[[37_560, 37_740]]), 0.3527)
    ring = discs[0].difference(discs[0].buffer(-0.2))
    islet = shapely.Point(lon[1020], lat[1020]).buffer(0.0213)
    border = geopandas.GeoDataFrame(geometry=[ring, discs[1], islet], crs=4326)
    inside = shapely.contains_xy(border.union_all(), lon, lat)
    found = read(path, within=border, total_traffic_mbps=500)
    assert sum(found.stations.properties["grid_value"]) == pytest.approx(values[inside].sum())
    assert found.stations.traffic_mbps.sum() == pytest.approx(500)
    assert f"Left out {np.count_nonzero(values[~inside]):,} cells" in found.notes


def test_narrow_beams_get_smaller_cells_and_too_many_are_made_larger(tmp_path, monkeypatch):
    path, *_, values = random_grid(tmp_path, *GRIDS["degrees"])
    assert len(read(path).stations) == len(read(path, diameters_deg=20).stations) == 25 * 30
    assert len(read(path, diameters_deg=0.15).stations) == 50 * 60
    monkeypatch.setattr(grid_cells, "_BLOCKS_WANTED", 10)
    stations = read(path).stations
    assert len(stations) == 7 * 8 and stations.traffic_mbps.sum() == pytest.approx(values.sum())
    monkeypatch.setattr(limits, "MAX_STATIONS", 50)
    assert "limit of 50 cells" in refusal(path)


def test_text_grids_in_metres_read_in_pieces_match_the_geotiff(tmp_path, monkeypatch):
    values = np.random.default_rng(0).integers(0, 10**9, (30, 40)) / 8
    tiff = geotiff(tmp_path, values, (1000, 0, 4e6, 0, -1000, 3e6), crs="EPSG:3035")
    expected = np.array(cells_of(read(tiff)))
    monkeypatch.setattr(rasters, "_CHUNK_BYTES", 999)
    monkeypatch.setattr(xyz, "_CHUNK_BYTES", 999)
    header = "ncols 40\nnrows 30\nxllcorner 4000000\nyllcorner 2970000\ncellsize 1000"
    np.savetxt(tmp_path / "a.asc", values, "%.3f", header=header, comments="")
    rows, columns = np.indices(values.shape).reshape(2, -1) * 1000 + 500
    np.savetxt(tmp_path / "a.txt", np.c_[4e6 + columns, 3e6 - rows, values.ravel()])
    save(tmp_path, CRS(3035).to_wkt("WKT1_ESRI"), "a.prj")
    for name in ("a.asc", "a.txt"):
        assert np.array(cells_of(read(tmp_path / name))) == pytest.approx(expected, abs=1e-5)


def test_stations_with_heights_are_no_grid(tmp_path):
    path = save(tmp_path, "X,Y,Z\n" + XYZ.replace(" ", ","))
    assert read(path).stations.traffic_mbps.tolist() == [1] * 6
    assert "no header" in refusal(save(tmp_path, "1.1 2 3\n4.7 5 6\n2.3 8 9\n7 3.3 1\n"))


def test_an_undeclared_mark_for_no_data_is_named(tmp_path):
    found = read(geotiff(tmp_path, VALUES, BY_DEGREE))
    assert cells_of(found) == FOUR
    assert "-9999 was taken to mean no data, in 2 cells" in found.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "1 2 3\n4 many 6", "line 8: 'many' is not a number"),
        (HEADER + "1 2 3\n4 5", "5 values, where ncols × nrows is 6"),
        (HEADER + "1 2 3\n4 5 6 7", "7 values"),
        (HEADER + "0 0 0\n0 0 -9999", "no cell is above 0"),
        (HEADER + "1 -2 3\n4 -5 6", "the cell at (11.5, 40.5) is -5"),
        (XYZ * 1000 + "1 2\n", "line 6001: '1 2' is not x, y and a value"),
    ],
    ids=range(6),
)
def test_bad_text_grids(tmp_path, content, message):
    assert message in refusal(save(tmp_path, content))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_bad_geotiffs(tmp_path):
    assert "where its cells lie" in refusal(geotiff(tmp_path, VALUES, (1, 0, 0, 0, 1, 0)))
    picture = geotiff(tmp_path, np.ones((3, 2, 2), "u1"), photometric="RGB")
    assert "a picture" in refusal(picture)
    whole = geotiff(tmp_path, np.ones((100, 100))).read_bytes()
    for length in (20, len(whole) // 2):
        assert "cut short" in refusal(save(tmp_path, whole[:length]))


def test_a_list_loads_no_library_of_another_format(tmp_path):
    code = (
        "import sys; from geobeam import read_mission;"
        "read_mission(sys.argv[1], satellite_longitude_deg=9, beams=1);"
        "assert not {'rasterio', 'pyarrow', 'python_calamine', 'openpyxl'} & set(sys.modules)"
    )
    path = save(tmp_path, "lat,lon,traffic\n1,2,3")
    subprocess.run([sys.executable, "-c", code, path], check=True)
