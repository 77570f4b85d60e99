"""A column or a layer is declared once, and then reaches every file."""

import shutil

import geopandas
import pytest
import shapely

import geobeam
from geobeam.plan_format import manifest
from geobeam.plan_format.columns import BEAM_COLUMNS, STATION_COLUMNS, Column
from geobeam.plan_format.layers import LAYERS, Layer
from tests.writing.examples import skip_pictures, small_plan

EXPORTS = "gpkg,shp,kml,csv"
SUFFIXES = ["geojson", *EXPORTS.split(",")]
USERS_NOISE_DB = [7.5, 8.5, 9.5]
OUR_NOISE_DB = [1.5, 2.5, 3.5]


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    skip_pictures(monkeypatch)


def upgrade(monkeypatch):
    """Become a later release, whose format version 4 has a station column `noise_db`."""
    column = Column(float, lambda plan: OUR_NOISE_DB, since_version=4)
    monkeypatch.setitem(STATION_COLUMNS, "noise_db", column)
    monkeypatch.setattr(manifest, "FORMAT_VERSION", 4)


def file_of(folder, layer, suffix):
    return folder / (f"plan.{suffix}" if suffix in ("gpkg", "kml") else f"{layer}.{suffix}")


def read_layer(folder, layer, suffix):
    return geopandas.read_file(file_of(folder, layer, suffix), layer=layer)


def properties_in(path):
    mission = geobeam.read_mission(path, satellite_longitude_deg=9, beams=1)
    return {name: list(map(float, values)) for name, values in mission.stations.properties.items()}


def test_a_new_column_reaches_every_file(tmp_path, monkeypatch):
    column = Column(float, lambda plan: [48.5], short_name="scan_db")
    monkeypatch.setitem(BEAM_COLUMNS, "scan_loss_db", column)
    plan = small_plan()
    plan.save(tmp_path, EXPORTS)
    assert plan.beams.scan_loss_db.tolist() == [48.5]
    for suffix in SUFFIXES:
        name = "scan_db" if suffix == "shp" else "scan_loss_db"
        assert float(read_layer(tmp_path, "beams", suffix)[name][0]) == 48.5


def test_a_property_survives_a_later_column_of_its_name(tmp_path, monkeypatch):
    small_plan(properties={"noise_db": USERS_NOISE_DB}).save(tmp_path)
    upgrade(monkeypatch)
    for _ in ("from version 1", "from version 4"):
        plan = geobeam.open_plan(tmp_path)
        assert plan.mission.stations.properties == {"noise_db": USERS_NOISE_DB}
        plan.save(tmp_path)
    saved = read_layer(tmp_path, "stations", "geojson")
    assert (saved.noise_db.tolist(), saved.input_noise_db.tolist()) == (
        OUR_NOISE_DB,
        USERS_NOISE_DB,
    )
    assert manifest.recorded_summary(tmp_path)["format_version"] == 4


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_later_column_is_dropped_only_from_later_exports(tmp_path, monkeypatch, suffix):
    old = small_plan(properties={"noise_db": USERS_NOISE_DB}).save(tmp_path / "old", EXPORTS)
    upgrade(monkeypatch)
    new = small_plan().save(tmp_path / "new", EXPORTS)
    alone = shutil.copytree(new, tmp_path / "alone", ignore=shutil.ignore_patterns("plan.json"))
    assert properties_in(file_of(old, "stations", suffix)) == {"noise_db": USERS_NOISE_DB}
    assert properties_in(file_of(new, "stations", suffix)) == {}
    assert properties_in(file_of(alone, "stations", suffix)) == {}


@pytest.fixture
def zone():
    """A square with a hole, as the one row of a new layer `zones`."""
    shape = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    layer = Layer(
        name="zones",
        geometry_type="MultiPolygon",
        geometries=lambda plan: [shape],
        columns={"zone": Column(str, lambda plan: ["north"])},
        kml_title="Zone {zone}",
        kml_style="covered",
    )
    LAYERS.append(layer)
    yield shape
    LAYERS.remove(layer)


def test_a_new_layer_reaches_every_file(tmp_path, zone):
    small_plan().save(tmp_path, EXPORTS)
    assert set(manifest.recorded_files(tmp_path)) == {path.name for path in tmp_path.iterdir()}
    for suffix in SUFFIXES:
        rows = read_layer(tmp_path, "zones", suffix)
        assert rows.zone.tolist() == ["north"]
        assert suffix == "csv" or rows.geometry[0].equals(zone)


def test_a_new_layer_does_not_overwrite_the_users_file_of_its_name(tmp_path, request):
    small_plan().save(tmp_path)
    (tmp_path / "zones.geojson").write_text("mine")
    request.getfixturevalue("zone")
    with pytest.raises(geobeam.InputError, match=r"not part of an earlier plan.*zones\.geojson"):
        small_plan().save(tmp_path)
