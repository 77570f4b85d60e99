"""A grid's cells, drawn as density."""

import numpy as np
import pytest
from matplotlib.patches import PathPatch
from pyproj import CRS, Geod, Transformer

from geobeam import InputError, open_plan
from geobeam.maps.density import Density
from geobeam.maps.view import draw_view
from geobeam.model.mission import CellGrid, Stations
from tests.maps.plans import grid_plan


def one_cell(crs_wkt, transform, lon, lat):
    return Stations(
        names=["Cell 1"],
        lon_deg=[lon],
        lat_deg=[lat],
        traffic_mbps=[500],
        required=[False],
        grid=CellGrid(crs_wkt, transform),
    )


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", (0.1, 0, 179.55, 0, -0.1, -17)),  # the cell lies across the antimeridian
        ("EPSG:4326", (0.1, 0, 290, 0, 0.1, 40)),
        ("EPSG:3035", (9000, 2000, 4e6, 2000, -9000, 3e6)),
        ("ESRI:54009", (1e4, 0, -7e6, 0, -1e4, 5e6)),
    ],
)
def test_a_cell_keeps_its_own_corners_and_its_density_is_that_on_the_ground(crs, transform):
    to_wgs84 = Transformer.from_crs(crs, 4326, always_xy=True)
    in_cells = np.array([[4.8, 4, 5, 5, 4], [2.1, 2, 2, 3, 3], [1] * 5])
    lon, lat = np.array(to_wgs84.transform(*np.reshape(transform, (2, 3)) @ in_cells))
    cell = Density.of(one_cell(CRS(crs).to_wkt(), transform, (lon[0] + 180) % 360 - 180, lat[0]))
    assert cell.lon_deg[0] % 360 == pytest.approx(lon[1:] % 360)
    assert np.ptp(cell.lon_deg) < 1
    area_m2, _ = Geod(ellps="WGS84").polygon_area_perimeter(lon[1:], lat[1:])
    assert cell.mbps_per_km2[0] == pytest.approx(500 / abs(area_m2 / 1e6), rel=1e-3)


def test_a_saved_plan_is_still_drawn_as_density(tmp_path):
    grid_plan().save(tmp_path)
    axes = draw_view(open_plan(tmp_path)).axes[0]
    cells = [
        a for a in axes.get_children() if isinstance(a, PathPatch) and "cells" in str(a.get_gid())
    ]
    assert [patch.get_gid().split("_")[0] for patch in cells] == ["covered", *["uncovered"] * 3]
    assert not axes.collections
    assert "Mbit/s per km²" in [text.get_text() for text in axes.get_legend().get_texts()]


def test_the_crs_of_a_saved_grid_cannot_name_a_file():
    wkt = CRS("+proj=longlat +ellps=GRS80 +nadgrids=shift.gsb").to_wkt()
    with pytest.raises(InputError, match="refers to another file"):
        Density.of(one_cell(wkt, (1, 0, 0, 0, 1, 0), 0.5, 0.5))
