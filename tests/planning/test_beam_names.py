"""A beam's name, id and other columns reach every job, file and message."""

import json
from dataclasses import replace
from functools import cache

import geopandas
import pandas
import pytest

import geobeam
from geobeam.model.beam_identity import BeamIdentity
from geobeam.plan_format.violations import beams_named_in
from geobeam.reading.layouts.layout import read_layout
from tests.conftest import build_mission
from tests.radio.missions import beam_table, mission_of
from tests.writing.examples import (
    AWKWARD_NAMES,
    beams_at,
    plan_of,
    skip_pictures,
    small_plan,
    with_payload,
)

NAMES = [*AWKWARD_NAMES, "x;=1+1;", "007", "NORTH", "B1", None]


@cache
def named_plan():
    identities = [
        BeamIdentity(name, f"k{row}", {"owner": f"=us {row}", "reflector": 7, "lease": row or None})
        for row, name in enumerate(NAMES)
    ]
    layout = beams_at([(row / 2 - 3, 0) for row in range(len(NAMES))]).identified(identities)
    return with_payload(plan_of(small_plan(beams=len(NAMES)).mission, layout))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as monkeypatch:
        skip_pictures(monkeypatch)
        return named_plan().save(tmp_path_factory.mktemp("named"), "gpkg,shp,kml,csv,gxt")


def centres(*rows):
    return pandas.DataFrame(rows, columns=["name", "theta_x", "theta_y", "diameter_deg"])


def test_a_saved_plan_opens_with_them(folder):
    opened = geobeam.open_plan(folder)
    assert list(opened.layout.identities) == list(named_plan().layout.identities)
    assert opened.summary()["format_version"] == 3
    assert (opened.beams.input_reflector[0], opened.contours["name"][0]) == (7, NAMES[0])


@pytest.mark.filterwarnings("error::geobeam.GeobeamWarning")
@pytest.mark.parametrize(
    "name", ["", "beams.csv", "plan.gpkg", "beams.shp", "centers.shp", "plan.kml", "gxt"]
)
def test_every_export_gives_them_back(folder, name):
    specs = read_layout(folder / name).beams_for(named_plan().mission.settings)
    assert [spec.name for spec in specs] == NAMES
    assert [spec.identity.key for spec in specs] == [f"k{row}" for row in range(len(NAMES))]
    assert (specs[1].properties["owner"], specs[1].properties["lease"]) == ("=us 1", 1)
    assert len(specs[1].properties) == 3 + (specs[1].id is None)


def test_other_programs_see_them_as_text(folder):
    assert geopandas.read_file(folder / "plan.kml", layer="beams").Name.tolist()[-2:] == [
        "B1",
        "Beam 12",
    ]
    assert (folder / "beams.csv").read_text("utf-8-sig").splitlines()[1].startswith("1,'=1+1,")
    assert "beam_id=NORTH" in (folder / "gxt/beam_0010.gxt").read_text()
    assert "beam_id=B11" in (folder / "gxt/beam_0011.gxt").read_text()


def test_a_plan_without_them_gains_no_column(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    plan = with_payload(small_plan())
    for name in ("beams.geojson", "plan.kml", "beams.shp", "beams.csv"):
        given = read_layout(plan.save(tmp_path, "kml,shp,csv") / name)
        assert not any(given.identities(plan.mission.settings))


def test_evaluate_keeps_them_and_names_the_beams_that_break_a_rule():
    layout = centres(("a) and 3 ('", 0, 5, 0.5), ("\x1b[2J", 0.1, 5, 0.5), (None, 3, 5, 0.4))
    layout = layout.assign(id=[9, 8, 7], reflector=1)
    plan = geobeam.evaluate(build_mission([(0, 5)], beams=3, diameters_deg=0.5), layout)
    assert plan.beams.id.tolist() == [9, 8, 7]
    assert plan.violations[0].startswith("beam 3 (id 7) is 0.4° across")
    assert plan.violations[1].startswith("""beams 1 ("a) and 3 ('") and 2 ('\\x1b[2J') share""")
    assert beams_named_in(plan.violations[1:]) == {1, 2}


@pytest.mark.parametrize("numbers", [[1, 3], [101, 102]])
def test_a_number_that_changes_is_kept(numbers):
    ours = plan_of(small_plan().mission, beams_at([(0, 0), (2, 0)])).beams.assign(beam=numbers)
    for layout in (ours, ours[["beam", "diameter_deg", "geometry"]]):
        with pytest.warns(geobeam.GeobeamWarning, match="is now 2"):
            assert [beam.identity.key for beam in read_layout(layout).beams] == numbers


def test_pins_and_starts_keep_them(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    mission = build_mission([(0, 5), (2, 5), (4, 5), (-3, 0)], [1, 2, 3, 4], beams=4)
    pin = centres(("Sold", 4, 5, 0.5)).assign(customer="Acme")
    start = centres(("Far", 0, -5, 0.5), ("East", 2.1, 5, 0.5), ("West", 0.1, 5, 0.5))
    with pytest.warns(geobeam.GeobeamWarning) as heard:
        plan = geobeam.plan(mission, pin=pin, start=start)
    assert "left out: 1 ('Far')" in str(heard[-1].message)
    opened = geobeam.open_plan(plan.save(tmp_path))
    names = [opened.layout.identities[number - 1].name for number in opened.assignment]
    assert names == ["West", "East", "Sold", None]
    assert opened.beams.customer[0] == "Acme"
    assert json.loads((tmp_path / "plan.json").read_text())["mission"]["pinned_beams"][0]["name"]
    assert hash(opened.mission.settings) == hash(plan.mission.settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"diameters_deg": 0.3}, r"pinned beam 1 \('A'\) is 0.5° across"),
        ({"reflectors": 1}, r"pinned beams 1 \('A'\) and 2 \('B'\) share"),
        ({"reflectors": 2}, r"beams \d \('.'\) and \d \('.'\) share one"),
    ],
)
def test_refused_pins_are_named(settings, message):
    pins = centres(("A", 0, 5, 0.5), ("B", 0.1, 5, 0.5), ("C", 0.2, 5, 0.5))
    with pytest.raises(geobeam.GeobeamError, match=message):
        geobeam.plan(build_mission([(0, 5)], beams=3, **settings), pin=pins)


def test_a_link_budget_and_a_shortfall_name_their_beams():
    mission = mission_of([(0, 0), (-1, 0)], [10, 10], payload={"scheduler": "fair"})
    plan = with_payload(plan_of(mission, beams_at([(0, 6), (1, 6)])), scheduler="fair", bands=1)
    plan = replace(plan, layout=plan.layout.identified(map(BeamIdentity, ["Own", "Other"])))
    assert "Beam 1 ('Own'): band 1" in str(plan.link(1))
    notes = {line.label: line.note for line in plan.link(1).lines}
    assert notes["C/I of beam 2"].startswith("'Other', cross-polar")
    assert "from beam 1 ('Own')" in str(plan.link(2))


def test_a_radio_column_stays_the_users_unless_the_plan_repeats_it():
    layout = beam_table([(0, 0)], band=2, polarization="RHCP")
    given, settings = read_layout(layout), mission_of([(0, 0)], [1]).settings
    assert given.identities(settings)[0].properties == {"polarization": "RHCP"}


def test_a_beam_below_the_horizon_is_named():
    pin = {"name": "Lost", "center_lon": -170, "center_lat": 0, "diameter_deg": 0.5}
    with pytest.raises(geobeam.InputError, match=r"beam 1 \('Lost'\) is centred"):
        geobeam.plan(build_mission([(0, 5)], pinned_beams=[pin]))
