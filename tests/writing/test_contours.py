"""Gain contours: where they lie, and the files that hold them."""

import json

import geopandas
import numpy as np
import pyogrio
import pytest
import shapely
from scipy.special import j1

from geobeam.geometry.contours import LEVELS_DB, Contours
from geobeam.geometry.view import Satellite, limb_deg
from geobeam.model.layout import Layout
from geobeam.model.payload import Payload
from tests.writing.examples import (
    awkward_plan,
    beams_at,
    contents,
    plan_without_beams,
    skip_pictures,
    small_plan,
    with_payload,
)


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    skip_pictures(monkeypatch)


def in_view(satellite, shape):
    lon, lat = shapely.get_coordinates(shape).T
    return satellite.view_angles(lon_deg=lon, lat_deg=lat)


def test_the_gain_along_a_contour_is_its_level():
    """By 3GPP's formula, for a beam that is 3.0103 dB down at x = 1.61634."""
    plan = with_payload(small_plan(centre=(1, 7)), edge_db=3.0103)
    assert plan.contours.gain_db.tolist() == [-2, -4, -6, -10, -20]
    for gain_db, shape in zip(plan.contours.gain_db, plan.contours.geometry, strict=True):
        off_axis_deg = np.hypot(*(in_view(Satellite(9), shape) - (1, 7)).T)
        x = 1.61634 * np.sin(np.radians(off_axis_deg)) / np.sin(np.radians(0.25))
        assert 20 * np.log10(2 * j1(x) / x) == pytest.approx(gain_db, abs=0.005)
        assert shape.is_ring and shapely.is_ccw(shape)


@pytest.mark.parametrize("longitude_deg", [9, -120, 180])
def test_a_contour_is_the_visible_part_of_its_circle_and_no_more(longitude_deg):
    rng, satellite = np.random.default_rng(int(abs(longitude_deg))), Satellite(longitude_deg)
    bearings, off_nadir_deg = rng.uniform(0, 7, 30), 9.3 * rng.random(30) ** 0.3
    centres = off_nadir_deg[:, None] * np.c_[np.cos(bearings), np.sin(bearings)]
    diameters = rng.choice([0.001, 0.3, 2, 20], 30)
    centres[0], diameters[0] = (0, 0), 2  # from 180°, the antimeridian runs through its vertices
    contours = Contours.of(satellite, Layout(centres, diameters, np.ones(30)), Payload())
    turns = np.linspace(0, 2 * np.pi, 90)
    for row, radius, shape in zip(
        contours.beam_rows, contours.radii_deg, contours.shapes(), strict=True
    ):
        parts = shapely.get_parts(shape)
        assert np.abs(shapely.get_coordinates(shape)[:, 0]).max() <= 180
        assert all(part.bounds[2] - part.bounds[0] < 170 for part in parts)
        dense = [in_view(satellite, part.segmentize(part.length / 150)) for part in parts]
        assert np.hypot(*(np.vstack(dense) - centres[row]).T) == pytest.approx(radius, rel=0.006)
        lon, lat = shapely.get_coordinates(shape).T
        assert satellite.elevation_deg(lon_deg=lon, lat_deg=lat).min() >= 0
        circle = centres[row] + radius * np.c_[np.cos(turns), np.sin(turns)]
        seen = shapely.points(circle[~np.isnan(satellite.ground_points(circle)[0])])
        assert (shapely.distance(shapely.MultiLineString(dense), seen) < 0.006 * radius).all()


def test_a_circle_between_the_earths_two_radii_has_an_eastern_and_a_western_arc():
    radius_deg = float(limb_deg(0) + limb_deg(np.pi / 2)) / 2
    contours = Contours.of(Satellite(0), beams_at([(0, 0)], 2 * radius_deg), Payload(edge_db=2))
    assert contours.gains_db.tolist() == [-2]
    assert sorted(np.sign(piece[:, 0]).mean() for piece in contours.lines[0]) == [-1, 1]


def test_a_level_that_the_pattern_never_reaches_has_no_row():
    plan = with_payload(small_plan(), pattern=[[0, 0], [1, -3], [2, -12]])
    assert plan.contours.gain_db.tolist() == [-2, -4, -6, -10]


def test_contours_reach_every_gis_file_with_a_style(tmp_path):
    plan = with_payload(awkward_plan())
    plan.save(tmp_path, "gpkg,shp,kml,csv")
    assert set(json.loads((tmp_path / "plan.json").read_text())["files"]) == set(contents(tmp_path))
    assert set(plan.contours.beam) == {1, 2, 3, 4}  # the fifth is in space
    for name in ("contours.geojson", "contours.shp", "plan.gpkg", "plan.kml"):
        rows = geopandas.read_file(tmp_path / name, layer="contours")
        assert rows[["beam", "gain_db"]].equals(
            plan.contours[["beam", "gain_db"]].astype(rows.beam.dtype)
        )
        assert rows.geom_equals(plan.contours.geometry).all()
    styles = pyogrio.read_dataframe(tmp_path / "plan.gpkg", layer="layer_styles")
    qml = styles.set_index("f_table_name").styleQML["contours"]
    for gain_db in LEVELS_DB:
        assert f'value="{gain_db}"' in qml
        assert f'<Style id="contour{gain_db}">' in (tmp_path / "plan.kml").read_text("utf-8")


def test_contours_come_and_go_with_the_payload(tmp_path):
    with_payload(plan_without_beams()).save(tmp_path, "gpkg,shp,kml")
    assert geopandas.read_file(tmp_path / "contours.geojson").empty
    plan = small_plan()
    plan.save(tmp_path)
    assert plan.contours.empty and not list(tmp_path.glob("contours.*"))
