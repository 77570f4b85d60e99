"""Layouts come back exactly as saved, and an edit is never lost in silence."""

import shutil
import warnings

import geopandas
import numpy as np
import pandas
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from geobeam import GeobeamWarning, InputError, Plan
from geobeam.geometry.scene import Scene, aim_beams
from geobeam.geometry.view import Satellite
from geobeam.model.layout import Layout
from geobeam.model.settings import Settings
from geobeam.reading.layouts.layout import read_layout
from tests.conftest import build_mission

pytestmark = pytest.mark.filterwarnings("error::geobeam.GeobeamWarning")

# From 175°E: across the antimeridian, at nadir, on the horizon, centred off the Earth, and lost.
CENTRES = [(0.6123456789, 5.987654321), (0, 0), (-8.5, 1.1), (0.3, 8.85), (12, 0)]
LAYOUT = Layout(CENTRES, [0.5, 0.3, 0.5, 0.5, 0.3], [2, 1, 4, 3, 1])
SATELLITE = Satellite(175)


def plan_of(layout):
    scene = Scene.of(build_mission([(0, 0)], satellite_longitude_deg=175, beams=len(layout)))
    assignment = np.zeros(1, np.int64)
    figures = {"upper_bound_mbps": 1, "method": "evaluate", "seed": 0, "elapsed_s": 0}
    return Plan(scene=scene, layout=layout, assignment=assignment, **figures)


def read(source, longitude=175, **settings):
    parsed = Settings.parse({"satellite_longitude_deg": longitude, "beams": 9, **settings})
    return aim_beams(Satellite(longitude), read_layout(source).beams_for(parsed))


def angles(lon, lat):
    return SATELLITE.view_angles(lon_deg=lon, lat_deg=lat)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return plan_of(LAYOUT).save(tmp_path_factory.mktemp("plan"), "gpkg,shp,kml,csv")


@pytest.fixture
def beams():
    return plan_of(Layout([(-2, 6), (1.5, -4)], [0.5, 0.3], [1, 2])).beams


@pytest.mark.parametrize(
    "name",
    [
        "",
        "plan.json",
        "beams.geojson",
        "plan.gpkg",
        "beams.shp",
        "centers.shp",
        "plan.kml",
        "beams.csv",
    ],
)
def test_every_export_gives_back_the_layout(folder, name):
    layout = read(folder / name)
    assert layout.centres_deg == pytest.approx(LAYOUT.centres_deg, abs=1e-12)
    assert list(layout.diameters_deg) == list(LAYOUT.diameters_deg)
    assert list(layout.reflectors) == list(LAYOUT.reflectors)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("name", ["copy.gpkg", "copy.shp"])
def test_saving_again_in_another_crs_and_order_is_no_edit(beams, tmp_path, name):
    beams.to_crs(3857).iloc[::-1].to_file(tmp_path / name)
    assert read(tmp_path / name).centres_deg.tolist() == [[-2, 6], [1.5, -4]]


@given(st.floats(0, 8.9), st.floats(0, 6.28), st.sampled_from([0.001, 0.3, 2.0, 12.0, 20.0]))
def test_an_untouched_beam_is_exact_anywhere(theta, phi, diameter):
    centre = [theta * np.cos(phi), theta * np.sin(phi)]
    layout = read(plan_of(Layout(centre, [diameter], [1])).beams, diameters_deg=diameter)
    assert (layout.centres_deg.tolist(), layout.diameters_deg.tolist()) == ([centre], [diameter])


@given(st.floats(-4, 0.9), st.floats(0, 6.28))
def test_a_moved_footprint_is_followed_however_small_the_move(magnitude, bearing):
    beams = plan_of(Layout((-2, 6), [0.5], [1])).beams
    east, north = 10**magnitude * np.cos(bearing), 10**magnitude * np.sin(bearing)
    beams.geometry = beams.translate(east, north)
    with pytest.warns(GeobeamWarning, match="beam 1.*footprint was moved"):
        layout = read(beams)
    wanted = angles(beams.center_lon[0] + east, beams.center_lat[0] + north)
    assert np.hypot(*(layout.centres_deg[0] - wanted)) < 0.1 * np.hypot(*(wanted - (-2, 6)))
    assert layout.diameters_deg[0] == 0.5


@pytest.mark.parametrize(("factor", "diameter"), [(0.6, 0.3), (1.4, 0.7)])
def test_a_resized_footprint_counts_as_drawn(beams, factor, diameter):
    beams.loc[0, "geometry"] = beams.scale(factor, factor)[0]
    with pytest.warns(GeobeamWarning, match="beam 1.*diameter says 0.5°"):
        assert read(beams).diameters_deg == pytest.approx([diameter, 0.3], rel=0.01)


def test_a_reshaped_footprint_gets_a_warning(beams):
    beams.loc[0, "geometry"] = beams.geometry[0].envelope.segmentize(0.5)
    with pytest.warns(GeobeamWarning, match="beam 1"):
        read(beams)


@pytest.mark.parametrize("shapes", ["footprints", "points"])
@pytest.mark.parametrize("column", ["center_lon", "center_lat", "theta_x_deg", "theta_y_deg"])
def test_an_edited_position_wins(beams, shapes, column):
    beams = beams.head(1)
    if shapes == "points":
        beams.geometry = geopandas.points_from_xy(beams.center_lon, beams.center_lat)
    beams.loc[0, column] += 0.5
    row = beams.loc[0]
    wanted = angles(row.center_lon, row.center_lat)
    if column.startswith("theta"):
        wanted = [row.theta_x_deg, row.theta_y_deg]
    with pytest.warns(GeobeamWarning, match="beam 1.*edited"):
        assert read(beams).centres_deg[0] == pytest.approx(wanted, abs=1e-9)


def test_an_edited_diameter_wins(beams):
    beams.loc[0, "diameter_deg"] = 0.3
    with pytest.warns(GeobeamWarning, match="beam 1.*taken as 0.3°"):
        assert list(read(beams).diameters_deg) == [0.3, 0.3]


def test_a_moved_point_wins(beams):
    beams.geometry = geopandas.points_from_xy(beams.center_lon + np.array([0, 1]), beams.center_lat)
    with pytest.warns(GeobeamWarning, match="beam 2.*point was moved"):
        centres = read(beams).centres_deg
    assert centres[1] == pytest.approx(angles(beams.geometry[1].x, beams.geometry[1].y))


def test_an_edit_to_a_copy_that_is_not_read_gets_a_warning(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    centres = geopandas.read_file(copy / "plan.gpkg", layer="centers")
    centres.loc[1, "geometry"] = shapely.Point(176, 1)
    centres.to_file(copy / "plan.gpkg", layer="centers")
    with pytest.warns(GeobeamWarning, match="centers differ for beam 2"):
        read(copy / "plan.gpkg")
    with pytest.warns(GeobeamWarning, match=r"plan\.gpkg changed"):
        read(copy)


def test_in_a_table_the_ground_centre_beats_stale_angles(beams):
    table = pandas.DataFrame(beams.drop(columns="geometry"))
    table.loc[0, "center_lat"] = 30
    with pytest.warns(GeobeamWarning, match="beam 1.*differ"):
        assert read(table).centres_deg[0] == pytest.approx(angles(table.center_lon[0], 30))


def test_another_satellite_aims_at_the_same_ground(beams):
    with pytest.warns(GeobeamWarning, match="satellite at 175°") as heard:
        layout = read(beams, longitude=160)
    lon, lat = Satellite(160).ground_points(layout.centres_deg)
    assert np.c_[lon, lat] == pytest.approx(beams[["center_lon", "center_lat"]].to_numpy())
    assert (len(heard), list(layout.diameters_deg)) == (1, [0.5, 0.3])


def test_bare_footprints_are_measured(beams):
    with pytest.warns(GeobeamWarning, match="no diameter"):
        layout = read(beams[["geometry"]])
    assert layout.centres_deg == pytest.approx(np.array([(-2, 6), (1.5, -4)]), abs=1e-7)
    assert (list(layout.diameters_deg), list(layout.reflectors)) == ([0.5, 0.3], [0, 0])


def test_renumbering_is_reported(beams):
    with pytest.warns(GeobeamWarning, match="2 is now 1"):
        read(beams.tail(1))


def test_a_table_of_centres_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "beams.csv"
    path.write_text(
        "Longitude;Latitude;Diameter (deg);Reflector\n174,8;-36,9;0,5;\n151,2;-33,9;0,3;2\n"
    )
    layout = read(path)
    assert layout.centres_deg == pytest.approx(angles([174.8, 151.2], [-36.9, -33.9]))
    assert (list(layout.diameters_deg), list(layout.reflectors)) == ([0.5, 0.3], [0, 2])


def test_a_mission_with_one_diameter_needs_no_column():
    table = pandas.DataFrame({"lon": [170], "lat": [10]})
    assert list(read(table, diameters_deg=0.4).diameters_deg) == [0.4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon,lat\n170,10\n", "diameter_deg"),
        ("lon,lat,diameter\n170,10,300\n", "300"),
        ("lon,lat,diameter\n170,10,-1\n", "-1"),
        ("lon,lat,diameter\n170,10,wide\n", "wide"),
        ("lon,lat,diameter,reflector\n170,10,0.5,1.5\n", "reflector"),
        ("lon,lat,diameter,reflector\n170,10,0.5,0\n", "reflector"),
        ("lon,lat,diameter\n0,10,0.5\n", "horizon"),
        ("lon,lat,diameter\n170,95,0.5\n", "95"),
        ("lon,lat,diameter\n170,10,0.5\n,,0.5\n", "no position"),
        ("center_lon,center_lat,diameter\n170,,0.5\n", "center_lat"),
        ("theta_x,theta_y,diameter\n100,0,0.5\n", "100"),
        ("a,b\n1,2\n", "center_lon"),
    ],
)
def test_bad_layouts_are_refused_by_name(tmp_path, text, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=f"(?s)bad.csv.*{message}"):
        read(tmp_path / "bad.csv")


@pytest.mark.parametrize("column", ["diameter_km", "diameter (km)", "equal_area_radius_deg"])
def test_another_size_is_never_used_and_never_ignored_in_silence(tmp_path, column):
    path = tmp_path / "beams.csv"
    path.write_text(f"lon,lat,{column}\n170,10,12\n")
    with pytest.warns(GeobeamWarning, match="is not used"):
        with pytest.raises(InputError, match="width is unknown"):
            read(path)
        assert list(read(path, diameters_deg=0.45).diameters_deg) == [0.45]


def test_lines_are_no_beams():
    line = shapely.LineString([(170, 0), (171, 1)])
    with pytest.raises(InputError, match="LineString"):
        read(geopandas.GeoDataFrame({"diameter": [0.5]}, geometry=[line], crs=4326))


def test_a_folder_without_a_plan_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a plan folder"):
        read(tmp_path)


CELLS = st.one_of(st.none(), st.floats(), st.integers(-400, 400), st.text(max_size=3))
COLUMNS = ["beam", "center_lon", "center_lat", "theta_x", "theta_y", "diam_deg", "reflector"]


@given(st.lists(st.dictionaries(st.sampled_from(COLUMNS), CELLS), min_size=1, max_size=3))
def test_any_table_gives_a_layout_or_our_own_error(rows):
    with warnings.catch_warnings(action="ignore"):
        try:
            layout = read(pandas.DataFrame(rows))
        except InputError:
            return
    assert np.isfinite(layout.centres_deg).all()
