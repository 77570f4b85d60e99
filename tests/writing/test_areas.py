"""Areas and holes in the plan folder and its exports."""

import json

import geopandas
import pyogrio
import pytest
import shapely

import geobeam
from tests.writing.examples import (
    area_plan,
    contents,
    honeycomb,
    pacific_plan,
    skip_pictures,
    small_plan,
)

EXPORTS = "gpkg,shp,kml,csv"


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    skip_pictures(monkeypatch)


def read_json(path):
    return json.loads(path.read_bytes())


def read_layer(folder, layer, suffix):
    name = "plan" if suffix in ("gpkg", "kml") else layer
    return geopandas.read_file(folder / f"{name}.{suffix}", layer=layer)


def test_both_layers_reach_every_file(tmp_path):
    plan = pacific_plan()
    plan.save(tmp_path, EXPORTS)
    assert set(read_json(tmp_path / "plan.json")["files"]) == set(contents(tmp_path))
    for suffix in ["geojson", *EXPORTS.split(",")]:
        for layer, number, frame in (("areas", "area", plan.areas), ("holes", "hole", plan.holes)):
            rows = read_layer(tmp_path, layer, suffix)
            assert list(map(int, rows[number])) == list(range(1, len(frame) + 1))
            assert rows.status.tolist() == frame.status.tolist()
            assert list(map(float, rows.area_km2)) == pytest.approx(frame.area_km2.tolist())
            assert suffix == "csv" or rows.geom_equals(frame.geometry).all()
        assert list(map(float, read_layer(tmp_path, "areas", suffix).input_area)) == [1.5, 2, 3, 4]
    styles = pyogrio.read_dataframe(tmp_path / "plan.gpkg", layer="layer_styles")
    assert {"areas", "holes"} <= set(styles.f_table_name)


def test_feature_ids_are_unique_among_stations_and_areas(tmp_path):
    pacific_plan().save(tmp_path)
    files = [read_json(tmp_path / f"{layer}.geojson") for layer in ("stations", "areas")]
    ids = [feature.get("id") for file in files for feature in file["features"]]
    assert ids == [1, "1-area-1", "islet", None, "islet-area-4"]
    assert files[0]["mission"] == files[1]["mission"]


def test_the_areas_come_back_whole(tmp_path):
    plan = pacific_plan()
    opened = geobeam.open_plan(plan.save(tmp_path, "csv"))
    old, new = plan.mission.areas, opened.mission.areas
    assert (new.names, new.ids, new.properties) == (old.names, old.ids, old.properties)
    assert new.required.tolist() == old.required.tolist()
    assert shapely.equals_exact(new.shapes, old.shapes, 0).all()
    assert opened.summary() == plan.summary()
    before = contents(tmp_path)
    opened.save(tmp_path)
    assert contents(tmp_path).keys() == before.keys()


def test_a_full_cover_without_stations_has_empty_layers(tmp_path):
    area_plan([shapely.box(6, -3, 12, 3)], honeycomb()).save(tmp_path, EXPORTS)
    for suffix in ("geojson", "gpkg", "shp", "csv"):
        assert read_layer(tmp_path, "holes", suffix).empty
        assert read_layer(tmp_path, "stations", suffix).empty
    summary = geobeam.open_plan(tmp_path).summary()
    assert (summary["format_version"], summary["covered_traffic_percent"]) == (2, 100)
    assert summary["areas"] == [{"area": 1, "name": "Area 1", "covered_percent": 100}]


def test_edited_areas_are_refused(tmp_path):
    path = pacific_plan().save(tmp_path) / "areas.geojson"
    path.write_bytes(path.read_bytes().replace(b"174.0", b"175.0"))
    with pytest.raises(geobeam.InputError, match=r"areas\.geojson was edited"):
        geobeam.open_plan(tmp_path)


def test_a_plan_of_points_replaces_one_of_areas_without_trace(tmp_path):
    pacific_plan().save(tmp_path / "reused", EXPORTS)
    reused, fresh = (small_plan().save(tmp_path / name) for name in ("reused", "fresh"))
    assert contents(reused) == contents(fresh)
    assert read_json(fresh / "plan.json")["format_version"] == 1


def test_the_users_own_file_of_areas_is_never_touched(tmp_path):
    (tmp_path / "areas.geojson").write_text("mine")
    small_plan().save(tmp_path)
    with pytest.raises(geobeam.InputError, match=r"not part of an earlier plan.*areas\.geojson"):
        pacific_plan().save(tmp_path)
    assert (tmp_path / "areas.geojson").read_text() == "mine"
