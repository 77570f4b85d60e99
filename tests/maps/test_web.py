"""The map as its reader meets it, in Chromium."""

import re
from dataclasses import replace

import folium
import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

from geobeam.model.beam_identity import BeamIdentity
from geobeam.plan_format.palette import REFLECTOR_COLOURS
from tests.maps.plans import (
    MARKUP,
    ODD_PLANS,
    PLACES,
    crowd,
    grid_plan,
    mission_of,
    plan_of,
    two_areas,
)
from tests.writing.examples import area_plan, beams_at, pacific_plan

AT = {name: (lon, lat) for name, lon, lat, _ in PLACES}
IN_FIRST_BEAM = (3.8, 50.5)
LAND = [251, 250, 247, 255]


def test_the_panel_gives_the_figures_and_the_largest_uncovered_stations(show):
    tab = show(plan_of(mission_of(), upper_bound_mbps=500))
    assert tab.texts("#gb-title, #gb-subtitle, #gb-share") == [
        "Test",
        "Satellite at 9°E · 2 beams · 2 reflectors",
        f"{(300 + 20 + 150) / 800:.1%}",
    ]
    assert tab.terms(tab.page.locator("#gb-facts")) == {
        "Traffic": "470 of 800 Mbit/s",
        "Stations": "3 of 5 covered, 1 more not visible",
        "Upper bound": "500 Mbit/s",
        "Gap": "6.00%",
    }
    assert tab.texts("#gb-uncovered .gb-name") == ["Warsaw", "Madrid"]
    assert tab.texts("#gb-kinds label") == ["Covered3", "Uncovered2", "Not visible1"]
    expect(tab.page.locator("#gb-violations")).to_be_hidden()


def test_each_station_is_painted_in_its_place_by_status_and_traffic(show):
    tab = show(plan_of(mission_of())).show_all()
    area = {name: tab.ink("stations", *at, reach=12)[:, 3].sum() for name, at in AT.items()}
    assert area["Warsaw"] > area["Madrid"] > area["Longyearbyen"] > 0
    tab.run("map.setView([46, 9], 5.5, {animate: false})")
    area = {name: tab.ink("stations", *at, reach=12)[:, 3].sum() for name, at in AT.items()}
    assert area["Paris"] > area["Rome"] > area["Orléans"] > 0
    (paris,), (rome,), (warsaw,) = (
        tab.ink("stations", *AT[n]) for n in ("Paris", "Rome", "Warsaw")
    )
    assert paris[2] > paris[0] and rome[0] > rome[2]  # blue and orange, like their beams
    assert list(warsaw[:3]) == [255, 255, 255]  # a hollow ring


def test_tooltips_and_popups_give_the_figures(show):
    tab = show(plan_of(mission_of())).show_all()
    assert tab.hover(*AT["Paris"]) == {
        "title": "Paris",
        "note": "Covered by beam 1",
        "Traffic": "300 Mbit/s",
        "Reflector": "1",
        "Margin to edge": "0.2500°",
        "Elevation": "33.6°",
        "Position": "48.86°N, 2.35°E",
        "Number": "#1",
    }
    assert tab.hover(*AT["Madrid"])["note"] == "Uncovered"
    assert tab.hover(*AT["Longyearbyen"])["note"] == "Not visible"
    beam = tab.hover(*IN_FIRST_BEAM)
    assert (beam["title"], beam["Load"], beam["Stations"]) == ("Beam 1", "320 Mbit/s", "2")
    assert (beam["Diameter"], beam["Centre"]) == ("0.5°", "48.86°N, 2.35°E")
    tab.page.mouse.click(*tab.pixel(*AT["Madrid"]))
    assert tab.card(".gb-popup")["Position"] == "40.42°N, 3.70°W"


def test_a_beam_highlights_its_own_stations(show):
    tab = show(plan_of(mission_of()))

    def lit():
        return {name for name, at in AT.items() if tab.ink("highlight", *at)[0, 3]}

    tab.hover(*IN_FIRST_BEAM)
    assert lit() == {"Paris", "Orléans"}
    tab.page.locator("#gb-beams .gb-row").nth(1).hover()
    assert lit() == {"Rome"}
    tab.page.hover("#gb-title")
    assert lit() == set()


def test_layers_toggle(show):
    tab = show(plan_of(mission_of())).show_all()

    def beam_colours():
        return tab.page.eval_on_selector_all(
            ".gb-beam", "all => all.map(p => p.attributes.fill.value)"
        )

    assert beam_colours() == list(REFLECTOR_COLOURS[:2])
    tab.page.get_by_label("Reflector 1").uncheck()
    assert beam_colours() == [REFLECTOR_COLOURS[1]]
    tab.page.mouse.move(*tab.pixel(*IN_FIRST_BEAM))
    expect(tab.page.locator(".gb-tip")).to_have_count(0)
    tab.page.get_by_label("Reflector 1").check()
    assert len(beam_colours()) == 2

    tab.page.get_by_label("Uncovered").uncheck()
    assert not tab.ink("stations", *AT["Warsaw"], reach=5).any()
    assert tab.ink("stations", *AT["Paris"]).any()
    assert tab.ink("labels", *AT["Longyearbyen"], reach=30).any()
    tab.page.get_by_label("Station names").uncheck()
    assert not tab.ink("labels", *AT["Longyearbyen"], reach=30).any()

    guides = {"Horizon": "horizon", "Minimum elevation": "elevation", "Sub-satellite": "satellite"}
    for label, name in guides.items():
        expect(tab.page.locator(f".gb-{name}")).to_have_count(1)
        tab.page.get_by_label(label).uncheck()
        expect(tab.page.locator(f".gb-{name}")).to_have_count(0)


def test_a_beam_is_found_by_its_name_or_id_and_shows_them_as_text(show):
    plan, name = plan_of(mission_of()), "<b>Île</b>"
    identities = [BeamIdentity(name, properties={"<i>owner": "<u>us"}), BeamIdentity(id=77)]
    tab = show(replace(plan, layout=plan.layout.identified(identities)))
    assert tab.texts("#gb-beams .gb-name") == [name, "id 77"]
    tab.page.fill("#gb-search", "77")
    assert tab.texts("#gb-found .gb-number") == ["2"]
    tab.page.fill("#gb-search", "ile")
    tab.page.press("#gb-search", "Enter")
    card = tab.card(".gb-popup")
    assert (card["title"], card["<i>owner"]) == (name, "<u>us")
    tab.page.fill("#gb-search", "Paris")
    tab.page.press("#gb-search", "Enter")
    assert f"Covered by beam 1 ('{name}')" in tab.texts(".gb-popup")[-1]


def test_search_ignores_case_and_accents_and_goes_to_the_station(show):
    tab = show(plan_of(mission_of()))
    tab.page.fill("#gb-search", "R")
    assert tab.texts("#gb-found .gb-name")[:3] == ["Rome", "Paris", "Warsaw"]
    tab.page.fill("#gb-search", ".*")
    assert tab.texts("#gb-found") == ["No station or beam has that name or number."]
    tab.page.fill("#gb-search", "ORLEANS")
    tab.page.press("#gb-search", "Enter")
    assert tab.card(".gb-popup")["title"] == "Orléans"
    assert tab.run("return map.getCenter().distanceTo([47.2, 1.9])") < 5_000
    tab.page.get_by_title("Show the whole plan").click()
    assert tab.run("return map.getBounds().contains([78.2, 15.6])")


def test_names_are_shown_as_typed_and_never_run(show):
    places = [(name, 4 * row, 45, 100 - row) for row, name in enumerate(MARKUP)]
    title = "</title>" + " ".join(MARKUP)
    tab = show(plan_of(mission_of(places, name=title, required=MARKUP), []))
    assert [tab.hover(lon, lat)["title"] for _, lon, lat, _ in places] == MARKUP
    tab.page.click("#gb-uncovered .gb-more")
    assert tab.texts("#gb-uncovered .gb-name") == MARKUP
    assert tab.texts("#gb-violations p") == [f"Required but not served: {', '.join(MARKUP)}"]
    assert tab.texts("#gb-title, title") == [f"{title}: beam plan", title]
    expect(tab.page.locator("#live, img")).to_have_count(0)


@pytest.mark.parametrize("longitude", [176, -170])
def test_a_pacific_mission_opens_in_one_piece(show, longitude):
    places = [("Suva", 178.4, -18.1, 9), ("Labasa", 179.4, -16.4, 5), ("Apia", -171.8, -13.8, 7)]
    tab = show(plan_of(mission_of(places, satellite_longitude_deg=longitude), [1, 2]))
    turn = 0 if longitude > 0 else -360
    west, east = tab.run("return [map.getBounds().getWest(), map.getBounds().getEast()]")
    assert 170 < west - turn < 178.4 < 188.2 < east - turn < 196
    assert tab.hover(188.2 + turn, -13.8)["Position"] == "13.80°S, 171.80°W"
    assert {tab.hover(lon + turn, -15.7)["title"] for lon in (179.5, 180.5)} == {"Beam 1"}
    assert list(tab.ink("outlines", 177.9 + turn, -17.7)[0]) == LAND  # Viti Levu
    assert list(tab.ink("outlines", 187.55 + turn, -13.62)[0]) == LAND  # Savai'i
    assert not tab.ink("outlines", 183.3 + turn, -16.5).any()


def test_layers_follow_a_zoom_and_a_drag(show):
    tab = show(plan_of(mission_of())).show_all()
    tab.run("await new Promise((done) => map.once('moveend', done).zoomIn(0.5))")
    tab.page.mouse.move(900, 400)
    tab.page.mouse.down()
    tab.page.mouse.move(850, 250, steps=3)
    tab.run("await new Promise((done) => setTimeout(done, 100))")  # rest, so it does not coast
    tab.page.mouse.up()
    assert tab.hover(*AT["Warsaw"])["title"] == "Warsaw"
    assert tab.ink("stations", *AT["Warsaw"]).any()


def test_capacity_commitments_and_broken_rules(show):
    mission = mission_of(
        required=["Paris"],
        beam_capacity_mbps=310,
        pointing_error_deg=0.05,
        target_coverage_percent=50,
        pinned_beams=[{"center_lon": 2.35, "center_lat": 48.86, "diameter_deg": 0.5}],
    )
    tab = show(plan := plan_of(mission, [0, 2, 3], reflectors=[1, 2, 9], beams_lower_bound=2))
    beam = tab.hover(*IN_FIRST_BEAM)
    assert (beam["note"], beam["Load"]) == ("Reflector 1 · pinned", "300 Mbit/s")
    assert (beam["Capacity used"], beam["Least margin"]) == ("96.8% of 310 Mbit/s", "0.2000°")
    assert tab.hover(*AT["Paris"])["note"] == "Covered by beam 1 · required"
    assert tab.hover(*AT["Orléans"])["note"] == "Uncovered"
    assert tab.texts(".gb-tip .gb-why")[-1] == "Not served: no room in beam 1."
    assert tab.hover(*AT["Warsaw"])["note"] == "Uncovered"
    apart_deg = np.hypot(*(plan.scene.angles_deg[4] - plan.scene.angles_deg[2]))
    outside = f"Not served: outside every beam, {apart_deg - 0.2:.3g}° from beam 2."
    assert tab.texts(".gb-tip .gb-why")[-1] == outside
    assert tab.hover(-3.7, 42)["note"] == "Reflector 9 · breaks a rule"
    assert tab.texts("#gb-violations p") == ["Beam 3 is on reflector 9, but the mission has 4"]
    assert tab.texts("#gb-marks .gb-key") == ["Pinned beam", "Breaks a rule", "Required station"]
    assert tab.texts("#gb-beams summary") == ["Beam loads, of 310 Mbit/s"]
    facts = tab.terms(tab.page.locator("#gb-facts"))
    assert (facts["Coverage target"], facts["Beams"]) == ("50%", "3 found, at least 2 needed")
    assert "Gap" not in facts


def test_a_k_center_plan_gives_its_diameter_and_no_reflectors(show):
    tab = show(plan_of(mission_of(), method="kcenter"))
    assert tab.terms(tab.page.locator("#gb-facts"))["Beam diameter"] == "0.5000°"
    shown = [*tab.texts("#gb-panel"), tab.hover(*AT["Paris"]), tab.hover(*IN_FIRST_BEAM)]
    assert not re.search("reflector|bound|gap", str(shown), re.IGNORECASE)


@pytest.mark.parametrize("name", ODD_PLANS)
def test_odd_plans_open(show, name):
    plan = ODD_PLANS[name]()
    tab = show(plan)
    rows = tab.page.locator("#gb-beams .gb-row").all()
    assert len(rows) == len(plan.layout)
    for number, row in zip(np.argsort(-plan.load_mbps, kind="stable") + 1, rows, strict=True):
        row.click()
        assert tab.card(".gb-popup")["title"] == f"Beam {number}"
    if plan.has_areas:
        tab.page.locator("#gb-areas .gb-row").first.click()
        assert tab.card(".gb-popup")["title"] in plan.mission.areas.names
    else:
        tab.page.fill("#gb-search", "Paris")
        tab.page.press("#gb-search", "Enter")
        assert tab.card(".gb-popup")["Position"] == "48.86°N, 2.35°E"
    assert not re.search("NaN|undefined|null|Infinity", tab.texts("#gb-panel")[0])


@pytest.mark.slow
def test_100_000_stations_and_1_000_reflectors(show, tmp_path):
    tab = show(plan_of(crowd(100_000, beams=1000, reflectors=1000), range(1000)))
    assert (tmp_path / "map.html").stat().st_size < 15e6
    expect(tab.page.locator("#gb-reflectors label")).to_have_count(1000)
    assert tab.page.locator("#gb-panel .gb-row").count() < 20
    tab.page.fill("#gb-search", "number 99999")
    tab.page.press("#gb-search", "Enter")
    assert tab.card(".gb-popup")["title"] == "Earth station number 99999"


def test_phone_width(show):
    phone = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}
    tab = show(plan_of(mission_of(name="A very long mission name " * 5)), **phone)
    sheet_top = tab.page.locator("#gb-panel").bounding_box()["y"]
    x, y = np.transpose([tab.pixel(*at) for at in AT.values()])
    assert sheet_top > 500 and (x > 0).all() and (x < 360).all() and (y < sheet_top).all()
    assert tab.run("return document.documentElement.scrollWidth") == 360
    tab.page.touchscreen.tap(*tab.pixel(*AT["Madrid"]))
    assert tab.card(".gb-popup")["title"] == "Madrid"
    tab.page.tap("#gb-expand")
    tab.page.locator("#gb-uncovered .gb-row").first.tap()
    assert tab.card(".gb-popup")["title"] == "Warsaw"
    expect(tab.page.locator("#gb-search")).to_be_hidden()


def test_inline_in_a_notebook_even_if_hidden_at_first(show):
    cell = plan_of(mission_of(name=MARKUP[2])).map()._repr_html_()
    tab = show(f"<meta charset=utf-8><div id=cell hidden>{cell}</div>")
    tab.page.evaluate("cell.hidden = false")
    frame = tab.page.frame_locator("iframe")
    expect(frame.locator("#gb-title")).to_have_text(MARKUP[2])
    for beam in frame.locator(".gb-beam").all():
        expect(beam).to_be_in_viewport(ratio=0.999)
    assert frame.locator(".gb-beam").first.bounding_box()["width"] > 20


def test_a_user_can_add_to_the_map_and_stay_offline(show):
    page = plan_of(mission_of()).map()
    page.get_root().render()  # showing it once must not double anything
    sites = folium.FeatureGroup("Teleports").add_to(page)
    folium.Marker([60, 30], popup="Teleport").add_to(sites)
    folium.LayerControl().add_to(page)
    page.keep_in_front(sites)
    tab = show(page).show_all()
    marker = tab.page.locator("img.leaflet-marker-icon")
    assert marker.evaluate("image => image.naturalWidth") > 0
    marker.click()
    expect(tab.page.locator(".leaflet-popup-content")).to_have_text("Teleport")
    expect(tab.page.locator(".gb-beam")).to_have_count(2)


def test_own_tiles_load_only_once_switched_on(show):
    url = "http://tiles.invalid/{z}/{x}/{y}.svg"
    tile = {"content_type": "image/svg+xml", "body": '<svg xmlns="http://www.w3.org/2000/svg"/>'}
    credit = "© <img src=x> {{7*7}} & Co"
    tab = show(plan_of(mission_of()).map(tiles=url, attribution=credit), lambda _: tile)
    assert tab.requests == []
    tab.page.get_by_label("Map tiles").check()
    tab.page.wait_for_function("!document.querySelector('.leaflet-tile:not(.leaflet-tile-loaded)')")
    expect(tab.page.locator(".leaflet-control-attribution")).to_contain_text(credit)
    assert tab.requests
    assert all(re.fullmatch(r"http://tiles.invalid/\d+/\d+/\d+.svg", url) for url in tab.requests)
    tab.requests.clear()


def test_tiles_that_fail_say_so(show):
    page = plan_of(mission_of()).map(tiles="http://tiles.invalid/{z}/{x}/{y}", attribution="Us")
    tab = show(page)
    tab.page.get_by_label("Map tiles").check()
    expect(tab.page.locator("#gb-guides")).to_contain_text("did not load")
    tab.page.close()
    tab.requests.clear()


def test_areas_are_outlined_and_their_holes_shaded(show):
    plan = two_areas(MARKUP[2:4])
    tab, share = show(plan), f"{plan.areas.covered_percent[1]:.1f}%"
    red, green, _, alpha = tab.ink("areas", 13, 0)[0]
    assert red > 4 * green
    assert alpha > 100
    assert not tab.ink("areas", 10, 0).any()
    assert tab.ink("areas", 8, 0, reach=1).any()
    assert tab.texts("#gb-areas .gb-row") == [MARKUP[3] + share, MARKUP[2] + "100%"]
    hole = tab.hover(13, 0)
    assert (hole["title"], hole["note"]) == (MARKUP[3], "Hole 1 · in no beam")
    assert tab.hover(10, 0)["title"] == "Beam 1"
    assert tab.texts(".gb-tip .gb-over")[-1] == f"{MARKUP[3]}: {share} covered"
    assert "station" not in tab.page.locator("body").inner_text().lower()
    tab.page.get_by_label("Holes, in no beam").uncheck()
    assert not tab.ink("areas", 13, 0).any()


def test_an_area_across_the_antimeridian_has_no_seam(show):
    tab = show(pacific_plan())
    assert tab.hover(165, 83)["note"].endswith("not visible")
    tab.run("map.setView([0, 180], 5, {animate: false})")
    assert tab.hover(184, 2)["note"] == tab.hover(179, 2)["note"] == "Hole 1 · in no beam"
    assert len(np.unique(tab.ink("areas", 180, 2, reach=3), axis=0)) == 1


def test_of_many_areas_the_worst_are_listed_and_the_rest_can_be_found(show):
    shapes = [shapely.box(9 + row / 50, 0, 9.01 + row / 50, 0.01) for row in range(200)]
    tab = show(area_plan(shapes, beams_at([(0, 0)])))
    assert tab.texts("#gb-areas .gb-note") == ["0.0%"] * 8
    tab.page.get_by_placeholder("Find an area").fill("area 12")
    tab.page.locator("#gb-found .gb-more").click()
    tab.page.locator("#gb-found .gb-row").first.click()
    card = tab.card(".gb-popup")
    assert (card["title"], card["Covered"]) == ("Area 12", "100%")


def test_the_cells_of_a_grid_are_patches_of_density_without_names(show):
    tab = show(grid_plan())
    covered, sparse, dense = (tab.ink("stations", lon, 0.25)[0] for lon in (9.2, 12.2, 18.2))
    assert covered[2] > covered[0] and sparse[0] > sparse[2]  # blue, and red
    assert dense[:3].sum() < sparse[:3].sum()
    assert not tab.ink("stations", 12.7, 0.2).any()
    card = tab.hover(15.1, 0.3)
    assert (card["note"], card["Density"]) == ("Uncovered", "1.3 Mbit/s per km²")  # of 3,077 km²
    assert "Cell 3" not in tab.page.content()
    assert tab.find("cell 3")["Density"] == card["Density"]
