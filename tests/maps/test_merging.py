"""A map with more stations than it has room for. The room is made small, so that few suffice."""

import json
from dataclasses import replace

import numpy as np
import pyproj
import pytest

from geobeam.maps import page_data, view
from geobeam.maps.stations import data
from geobeam.maps.tiles import choose_tiles
from geobeam.maps.web import script_json
from geobeam.model.mission import CellGrid
from tests.maps.plans import crowd, mission_of, plan_of, scattered_beams, with_payload

ROOM_BYTES = 60_000
WGS84 = pyproj.Geod(ellps="WGS84")


@pytest.fixture
def cramped(monkeypatch):
    """Calling it leaves the stations only `ROOM_BYTES`."""

    def cramp():
        monkeypatch.setattr(page_data, "_DATA_BYTES", 0)
        monkeypatch.setattr(page_data, "_LEAST_STATION_BYTES", ROOM_BYTES)
        monkeypatch.setattr(data, "_LISTED", 20)

    return cramp


def changed(plan, **columns):
    mission = replace(plan.mission, stations=replace(plan.mission.stations, **columns))
    return replace(plan, scene=replace(plan.scene, mission=mission))


def crowded_plan(**settings):
    plan = scattered_beams(6_000, diameters_deg=(1.5, 3), min_elevation_deg=30, **settings)
    return changed(plan, required=np.arange(6_000) % 100 == 7)


def grid_of(side):
    lon, lat = 0.1 * np.mgrid[:side, :side].reshape(2, -1) + 0.05
    mission = mission_of(zip(map(str, range(side**2)), lon, lat, 1 + lon, strict=True))
    grid = CellGrid(pyproj.CRS(4326).to_wkt(), (0.1, 0, 0, 0, 0.1, 0))
    return plan_of(replace(mission, stations=replace(mission.stations, grid=grid)), [side * 20])


def stations_of(plan):
    return page_data.page_data(plan, choose_tiles(None, None))["stations"]


def test_a_mark_holds_neighbours_of_one_status_and_beam(cramped, monkeypatch):
    plan, made, merged = crowded_plan(beam_capacity_mbps=900), [], data.Marks.merged
    monkeypatch.setattr(data.Marks, "merged", lambda *a: made.append(merged(*a)) or made[0])
    cramped()
    note = stations_of(plan)["note"]
    [marks], stations = made, plan.mission.stations
    leaders = marks.rows[marks.of_station]
    assert set(plan.status_codes[marks.rows[len(marks.names) :]]) == {0, 1, 2}
    assert (plan.status_codes[leaders] == plan.status_codes).all()
    assert (plan.assignment[leaders] == plan.assignment).all()
    assert (stations.traffic_mbps[leaders] >= stations.traffic_mbps).all()
    lon, lat = stations.lon_deg, stations.lat_deg
    apart_km = WGS84.inv(lon, lat, lon[leaders], lat[leaders])[2] / 1000
    assert marks.side_km < apart_km.max() < 1.6 * marks.side_km
    heaviest = np.argsort(-stations.traffic_mbps)[:100]
    for row in [*heaviest, *np.flatnonzero(stations.required)]:
        assert marks.names[marks.of_station[row]] == stations.names[row]
    assert f"{6_000 - len(marks.names):,} stations are merged" in note
    assert f"{marks.side_km:g} km" in note and "No required station is merged" in note


CASES = {
    "long names": lambda: changed(crowded_plan(), names=["<\0😀" * 200] * 6_000),
    "a few huge names": lambda: changed(scattered_beams(), names=["x" * 10_000] * 60),
    "all required": lambda: changed(crowded_plan(), required=np.ones(6_000, bool)),
    "no traffic": lambda: changed(crowded_plan(), traffic_mbps=np.zeros(6_000)),
    "one place": lambda: plan_of(mission_of([("Mast", 9, 9, 1)] * 6_000), [0]),
    "a payload": lambda: with_payload(crowded_plan()),
    "a grid": lambda: grid_of(60),
}


@pytest.mark.parametrize("case", CASES)
def test_the_stations_fit_their_room_and_the_page_says_how(cramped, case):
    cramped()
    stations = stations_of(CASES[case]())
    assert len(script_json(stations).encode()) < ROOM_BYTES + 1_500  # for keys and the note
    assert "stations.geojson has every" in stations["note"]
    assert ("Names are cut" in stations["note"]) == ("names" in case)


def test_a_small_plan_keeps_every_station_and_every_letter():
    names = [f"{row} {'long ' * 50}" for row in range(60)]
    stations = stations_of(changed(scattered_beams(), names=names))
    assert sorted(stations["names"]) == sorted(names) and not stations["note"]


def test_a_broken_rule_cannot_swell_the_page():
    plan = plan_of(crowd(3), [], violations=("required but not served: " + "x" * 10**6,))
    assert len(json.dumps(page_data.page_data(plan, choose_tiles(None, None))["summary"])) < 10**4


def panel_figures(tab):
    figures = [tab.texts("#gb-facts, #gb-kinds label.gb-key, #gb-losses, #gb-panel .gb-row")]
    for scale in ("sinr", "delivered"):
        tab.page.select_option("#gb-stations-by", scale)
        figures.append(tab.texts("#gb-scale .gb-key"))
    return figures


def test_merging_changes_no_figure_of_the_panel(show, cramped):
    plan = with_payload(crowded_plan())
    whole = show(plan)
    assert whole.page.locator("#gb-merged").is_hidden()
    expected = panel_figures(whole)
    cramped()
    tab = show(plan)
    assert panel_figures(tab) == expected and min(map(len, expected)) > 2
    assert tab.page.locator("#gb-merged").is_visible()
    tab.page.fill("#gb-search", "number 5907")  # a required one
    tab.page.press("#gb-search", "Enter")
    assert tab.card(".gb-popup")["title"] == "Earth station number 5907"


def test_a_merged_mark_gives_its_count_and_its_total(show, cramped):
    places = [("Hub", 20, 0, 900), *[("Mast", 9, 9, 2)] * 5_000, *[("Hut", 12, 9, 0.5)] * 3]
    cramped()
    tab = show(plan_of(mission_of(places, diameters_deg=0.3), [-1]))
    card = tab.hover(12, 9)
    assert (card["title"], card["note"]) == ("3 stations, merged", "Covered by beam 1")
    assert card["Traffic"] == "1.5 Mbit/s"


def test_merged_cells_keep_their_ground_and_their_density(show, cramped):
    cramped()
    tab = show(grid_of(60))
    card = tab.hover(4.52, 3.02)
    assert card["title"].endswith("cells, merged") and card["note"] == "Uncovered"
    cell_km2 = WGS84.polygon_area_perimeter([4, 4.1, 4.1, 4], [3, 3, 3.1, 3.1])[0] / 1e6
    assert float(card["Density"].split()[0]) == pytest.approx(5.52 / cell_km2, rel=0.05)


def test_the_view_draws_the_heaviest_station_of_each_crowded_pixel(monkeypatch):
    monkeypatch.setattr(view, "_MOST_DOTS", 2)
    places = [("Light", 9.00001, 9, 1), ("Heavy", 9.00002, 9, 5), ("Apart", 9.5, 9, 2)]
    plan = plan_of(mission_of(places), [0])
    [dots] = [c for c in plan.view().axes[0].collections if c.get_gid() == "covered"]
    assert dots.get_offsets().tolist() == plan.scene.angles_deg[1:].tolist()
