"""The radio's results survive every export and opening, and never displace a user's property."""

import shutil
import sys
from dataclasses import replace

import geopandas
import numpy as np
import pandas
import pytest
import shapely

import geobeam
from geobeam.geometry.scene import Scene
from geobeam.model.terminal_columns import own_committed_mbps
from geobeam.plan_format.columns import AREA_COLUMNS, BEAM_COLUMNS, STATION_COLUMNS
from geobeam.radio import rain
from tests.writing.examples import (
    area_plan,
    awkward_plan,
    beams_at,
    contents,
    plan_without_beams,
    skip_pictures,
    small_plan,
    with_payload,
)

EXPORTS = "gpkg,shp,kml,csv"
SUFFIXES = ["geojson", *EXPORTS.split(",")]
CLASHING = ("sinr_db", "rate_mbps", "delivered_mbps", "assured_mbps", "shortfall_cause")

pytestmark = pytest.mark.filterwarnings("error::geobeam.GeobeamWarning")


@pytest.fixture(autouse=True)
def without_pictures_or_itur(monkeypatch):
    def fades(payload, lon_deg, *_):
        return rain.Fades(np.linspace(2, 9, len(lon_deg)), np.full(len(lon_deg), 1.5))

    skip_pictures(monkeypatch)
    monkeypatch.setattr(rain, "check_installed", lambda: None)
    monkeypatch.setattr(rain, "fades", fades)
    monkeypatch.setitem(sys.modules, "itur", None)


def field_plan(points=(), **properties):
    layout = beams_at([(0, 0), (0.4, 0), (0, 0.4)])
    return area_plan(
        [shapely.box(8, -1, 12, 2)], layout, points=points, columns={"properties": properties}
    )


def committed(plan):
    mission = plan.mission.with_settings(payload="hts", committed_percent=50)
    return replace(plan, scene=Scene.of(mission))


PLANS = {
    "stations": lambda: with_payload(awkward_plan(), bands=1),
    "rain": lambda: with_payload(small_plan(), availability_percent=99.5),
    "no beams": lambda: with_payload(plan_without_beams(), availability_percent=99.5),
    "none served": lambda: with_payload(small_plan(centre=(5, 0)), availability_percent=99.5),
    "areas": lambda: with_payload(field_plan(), bands=1),
    "both": lambda: with_payload(field_plan([(9, 0), (40, 0)]), availability_percent=99),
    "committed": lambda: with_payload(
        committed(field_plan([(9, 0), (40, 0)])), preset="hts", availability_percent=99
    ),
}


def file_of(folder, layer, suffix):
    return folder / (f"plan.{suffix}" if suffix in ("gpkg", "kml") else f"{layer}.{suffix}")


def read_back(folder, layer):
    """The mission in each export: beside its plan.json, and then without it."""
    alone = shutil.copytree(folder, folder / "alone", ignore=shutil.ignore_patterns("plan.json"))
    for suffix in SUFFIXES[: -1 if layer == "areas" else None]:  # a CSV file has no outlines
        for path in (file_of(folder, layer, suffix), file_of(alone, layer, suffix)):
            yield suffix, geobeam.read_mission(path, satellite_longitude_deg=9, beams=1)


@pytest.mark.parametrize("name", PLANS)
def test_an_opened_plan_saves_the_same_bytes(tmp_path, monkeypatch, name):
    first = PLANS[name]().save(tmp_path / "first", "kml,csv")
    monkeypatch.delattr(rain, "fades")
    monkeypatch.delattr(rain, "check_installed")
    second = geobeam.open_plan(first).save(tmp_path / "second", "kml,csv")
    assert contents(second) == contents(first)


def test_every_export_holds_the_radios_values(tmp_path):
    plan = PLANS["committed"]()
    plan.save(tmp_path, EXPORTS)
    layers = {"beams": BEAM_COLUMNS, "stations": STATION_COLUMNS, "areas": AREA_COLUMNS}
    for layer, declared in layers.items():
        for suffix in SUFFIXES:
            rows = geopandas.read_file(file_of(tmp_path, layer, suffix), layer=layer)
            for name, column in declared.items():
                if column.needs:
                    saved = rows[(suffix == "shp" and column.short_name) or name]
                    expected = getattr(plan, layer)[name]
                    assert expected.notna().any()
                    if column.kind is str:
                        assert saved.fillna("").tolist() == expected.fillna("").tolist()
                    else:
                        np.testing.assert_allclose(pandas.to_numeric(saved), expected, 1e-12)


@pytest.mark.parametrize("name", ["rain", "none served", "areas", "both"])
def test_an_export_is_a_mission_without_the_radios_results(tmp_path, name):
    plan = PLANS[name]()
    layer = "areas" if plan.has_areas else "stations"
    for _, mission in read_back(plan.save(tmp_path, EXPORTS), layer):
        assert getattr(mission, layer).names == getattr(plan.mission, layer).names
        assert {*mission.stations.properties, *mission.areas.properties} <= {"id", "input_id"}


def test_an_export_keeps_its_commitments_as_an_input(tmp_path):
    plan = PLANS["committed"]()
    for _, mission in read_back(plan.save(tmp_path, EXPORTS), "stations"):
        stations = mission.stations
        assert own_committed_mbps(stations) == pytest.approx(stations.traffic_mbps / 2)
        assert not {"assured_mbps", "shortfall_cause"} & {*stations.properties}


@pytest.mark.parametrize("preset", [None, "ka", "hts"])
@pytest.mark.parametrize("layer", ["stations", "areas"])
def test_a_property_named_like_a_result_survives(tmp_path, layer, preset):
    count = 3 if layer == "stations" else 1
    own = {name: [number + 0.5] * count for number, name in enumerate(CLASHING)}
    plan = small_plan(properties=own) if layer == "stations" else field_plan([(9, 0)], **own)
    folder = (with_payload(plan, preset=preset) if preset else plan).save(tmp_path, EXPORTS)
    assert getattr(geobeam.open_plan(folder).mission, layer).properties == own
    for suffix, mission in read_back(folder, layer):
        found = dict(getattr(mission, layer).properties)
        if preset == "hts":  # an input, which every row of such a plan has
            del found["commit_mbp" if "commit_mbp" in found else "committed_mbps"]
        filled = {name: list(map(float, v)) for name, v in found.items() if v[0] is not None}
        assert list(filled.values()) == list(own.values())
        assert suffix == "shp" or [name.removeprefix("input_") for name in filled] == list(own)
