"""Grids as they are published: marks, side files, densities, previews and the whole world."""

import os
import subprocess
import sys

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer
from rasterio.enums import ColorInterp

from geobeam.geometry.view import WGS84
from geobeam.reading.missions import grid_cells
from tests.reading.helpers import geotiff, read, refusal, save, zipped

PEOPLE = np.array([[10, 20], [30, 0]])


def total(source, **options):
    return read(source, **options).stations.traffic_mbps.sum()


def border(*shapes):
    return geopandas.GeoDataFrame(geometry=list(shapes), crs=4326)


def marked(kind, mark):
    values = PEOPLE.astype(kind)
    values[1, 1] = mark
    return values


@pytest.mark.parametrize("kind", ["u1", "i2", "u2", "i4", "u4", "f4"])
def test_a_types_largest_value_is_no_data(tmp_path, kind):
    largest = (np.finfo if kind == "f4" else np.iinfo)(kind).max
    found = read(geotiff(tmp_path, marked(kind, largest)))
    assert found.stations.traffic_mbps.sum() == 60
    assert "was taken to mean no data, in 1 cell" in found.warnings


def test_the_files_beside_a_grid_apply(tmp_path):
    path = geotiff(tmp_path, marked("f4", 999.9))
    band = "<NoDataValue>9.999E+02</NoDataValue><Scale>2</Scale>"
    notes = f'<PAMDataset><PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>'
    assert (
        total(save(tmp_path, zipped({"a.tif": path.read_bytes(), "a.tif.aux.xml": notes}))) == 120
    )
    side = save(tmp_path, notes, "grid.tif.aux.xml")
    assert total(path) == 120 and side in read(path).mission.sources
    side.write_text("<PAMDataset>")
    assert ".aux.xml file beside it is damaged" in refusal(path)
    side.unlink()
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
        file.write_mask(PEOPLE > 0)
    assert (tmp_path / "grid.tif.msk").exists() and total(path) == 60


def test_alpha_bands_and_previews_are_passed_over(tmp_path):
    path = geotiff(tmp_path, [marked("f4", 7), (PEOPLE > 0).astype("f4")], alpha="yes")
    with rasterio.open(path, "r+") as file:
        file.colorinterp = [ColorInterp.gray, ColorInterp.alpha]
    colours = geotiff(tmp_path, np.ones((4, 2, 2), "u1"), name="rgb.tif", photometric="RGB")
    palette = geotiff(tmp_path, np.ones((2, 2), "u1"), name="map.tif", photometric="palette")
    members = {file.name: file.read_bytes() for file in (colours, path, palette)}
    assert total(path) == total(save(tmp_path, zipped(members))) == 60
    assert "nothing to read" in refusal(save(tmp_path, zipped({"a.tif": colours.read_bytes()})))


@pytest.mark.parametrize(
    ("unit", "per_km2"), [("persons/km2", 1), ("people per sq. km", 1), ("km-2", 1), ("1/ha", 100)]
)
def test_a_density_is_multiplied_by_each_cells_area(tmp_path, unit, per_km2):
    path = geotiff(tmp_path, np.full((100, 100), 3.0), (0.01, 0, 179.5, 0, -0.01, 61))
    with rasterio.open(path, "r+") as file:
        file.units = [unit]
    area_m2, _ = WGS84.geometry_area_perimeter(shapely.box(0, 60, 1, 61).segmentize(0.01))
    assert total(path) == pytest.approx(3 * per_km2 * area_m2 / 1e6, rel=1e-6)


def test_a_density_in_the_name_alone_warns(tmp_path):
    found = read(geotiff(tmp_path, PEOPLE, name="nor_pd_2020_1km.tif"))
    assert found.stations.traffic_mbps.sum() == 60 and "suggests a density" in found.warnings


def test_arcinfos_older_projection_file(tmp_path):
    path = save(tmp_path, "ncols 1\nnrows 1\nxllcorner 2\nyllcorner 48\ncellsize 1\n7", "a.asc")
    save(tmp_path, "Projection    GEOGRAPHIC\r\nDatum  WGS84\r\nUnits  DD\r\nParameters ", "a.prj")
    assert read(path).rows == [("Cell 1", 2.5, 48.5, 7)]
    path.write_text("ncols 1\nnrows 1\nxllcenter 500000\nyllcenter 0\ncellsize 1000\n7")
    save(tmp_path, "Projection UTM\nZone 32\nDatum WGS84\nUnits METERS\nXshift 0.0", "a.prj")
    assert read(path).rows == [("Cell 1", 9, 0, 7)]


def test_what_lies_outside_the_border_is_not_checked(tmp_path):
    values = [[100.0, -0.5, *[0] * 37, 5, 7]]
    path = geotiff(tmp_path, values, (1000, 0, 17521207, 0, -1000, -2065300), crs="ESRI:54009")
    lon, lat = Transformer.from_crs("ESRI:54009", 4326, always_xy=True).transform(
        17521707, -2065800
    )
    assert total(path, within=border(shapely.Point(lon, lat).buffer(0.003))) == 100
    assert total(path, skip_invalid=True) == 105  # the rim cuts one cell, and the last is beyond it


def test_only_the_borders_window_of_a_huge_grid_is_read(tmp_path):
    profile = {"count": 1, "dtype": "uint16", "crs": "EPSG:4326", "sparse_ok": True, "tiled": True}
    profile |= {"blockxsize": 1024, "blockysize": 1024, "bigtiff": "yes"}
    profile["transform"] = rasterio.Affine(1 / 1200, 0, -179.5, 0, -1 / 1200, 26)
    path = tmp_path / "world.tif"
    with rasterio.open(path, "w", "GTiff", 430_711, 62_976, **profile) as file:
        for lon in (-179, 179):
            row, column = file.index(lon, -17)
            file.write(PEOPLE, 1, window=((row, row + 2), (column, column + 2)))
    islands = [shapely.Point(lon, -17).buffer(0.1) for lon in (-179, 179)]
    assert total(path, within=border(*islands)) == 120
    assert "Keep a smaller region with `within`" in refusal(path)


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", (0.4, 0, 0, 0, -0.2, 90)),
        ("ESRI:54009", (40_000, 0, -18e6, 0, -20_000, 9e6)),
        ("EPSG:3035", (5000, 900, 1e6, 900, -5000, 5e6)),
    ],
)
def test_windows_hold_the_same_cells_as_the_whole(tmp_path, monkeypatch, crs, transform):
    values = np.random.default_rng(0).integers(0, 99, (900, 900), "u1")
    path = geotiff(tmp_path, values * (values > 90), transform, crs=crs)
    shapes = shapely.box(-9, 37, 3, 43), shapely.box(8, 54, 12, 58), shapely.box(9, 44, 10, 45)
    whole = total(path, within=border(*shapes))
    monkeypatch.setattr(grid_cells, "_MOST_CELLS_READ_WHOLE", 0)
    assert total(path, within=border(*shapes)) == whole > 0


@pytest.mark.parametrize(
    ("header", "is_grid"),
    [
        ('"longitude","latitude","fra_general_2020"', True),
        ("lat,lon,population", True),
        ("lon,lat,traffic_mbps", False),
        ("lon,lat,id", False),
    ],
)
def test_longitude_latitude_and_one_value_are_a_grid(tmp_path, header, is_grid):
    rows, columns = np.indices((12, 12)).reshape(2, -1) / 3600
    axes = [49 - rows, 2 + columns] if header.startswith("lat") else [2 + columns, 49 - rows]
    path = tmp_path / "people.csv"
    np.savetxt(path, np.column_stack([*axes, [3] * 144]), "%.12g", ",", header=header, comments="")
    stations = read(path, total_traffic_mbps=100).stations
    assert bool(stations.grid) == is_grid and stations.lat_deg == pytest.approx(49, abs=0.01)
    assert sum(stations.properties.get("grid_value", ())) == 432 * is_grid


@pytest.mark.parametrize("variable", ["PROJ_DATA", "PROJ_LIB"])
def test_another_programs_proj_folder_does_no_harm(tmp_path, variable):
    path = geotiff(tmp_path, [[7.0]], (1000, 0, 4320500, 0, -1000, 3210500), crs="EPSG:3035")
    code = (
        "import sys, geobeam;"
        "s = geobeam.read_mission(sys.argv[1], satellite_longitude_deg=9, beams=1).stations;"
        "print(s.lon_deg.round(4), s.lat_deg.round(4))"
    )
    environment = os.environ | {variable: str(tmp_path)}
    said = subprocess.check_output([sys.executable, "-c", code, path], env=environment, text=True)
    assert said.split() == ["[10.]", "[52.]"]
