"""Finding one's way on the map: by search, by keyboard, by finger and on paper."""

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

from geobeam.maps.page_data import page_data
from geobeam.maps.tiles import choose_tiles
from geobeam.model.layout import Layout
from tests.maps.plans import (
    PLACES,
    crowd,
    mainland_and_island,
    mission_of,
    plan_of,
    with_payload,
)
from tests.writing.examples import area_plan, beams_at

PHONE = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}
BEAMS_IN_VIEW = """
const view = map.getContainer().getBoundingClientRect();
const boxes = [...document.querySelectorAll('.gb-beam')].map((b) => b.getBoundingClientRect());
return boxes.filter(({width, left, right, top, bottom}) =>
    width && left >= view.left && right <= view.right && top >= view.top && bottom <= view.bottom
).length;"""


def label_places(plan):
    return [beam["labelAt"] for beam in page_data(plan, choose_tiles(None, None))["beams"]]


def test_search_takes_plain_letters_and_numbers(show):
    names = ["Wrocław", "Łódź", "Tromsø", "Nukuʻalofa", "Port-Vila", "Gießen", "İzmir", "東京", "2"]
    places = [(name, 3 * row, 45, 10 + row) for row, name in enumerate(names)]
    tab = show(plan_of(mission_of(places, beams=3), [0, 3, 6]))
    typed = ["Wroclaw", "LODZ", "Tromso", "Nuku'alofa", "Port Vila", "giessen", "izmir", "京", "2"]
    found = tab.run(
        """const search = document.getElementById('gb-search');
        return it.map((text) => {
            Object.assign(search, {value: text}).oninput();
            return document.querySelector('#gb-found :is(.gb-name, .gb-number)')?.textContent;
        });""",
        [*typed, "beam 3", "Beam #1", "#2", "station 5", "#10", "beam 4"],
    )
    assert found == [*names, "3", "1", "Łódź", "Port-Vila", None, None]


def test_beams_are_listed_by_their_time_and_only_a_full_one_reads_full(show):
    def plan_with(*traffic_mbps):
        places = [
            (*PLACES[row][:3], mbps) for row, mbps in zip((0, 2, 3), traffic_mbps, strict=True)
        ]
        return with_payload(plan_of(mission_of(places, beams=3), [0, 1, 2]))

    rates_mbps = plan_with(1, 1, 1).delivery.rate_mbps
    tab = show(plan_with(*rates_mbps * [0.5, 0.9998, 1.2]))
    assert tab.texts("#gb-beams .gb-row") == [
        f"3full, {rates_mbps[2]:,.0f} Mbit/s",
        f"299.9%, {0.9998 * rates_mbps[1]:,.0f} Mbit/s",
        f"150.0%, {0.5 * rates_mbps[0]:,.0f} Mbit/s",
    ]
    assert tab.texts("#gb-beams .gb-full") == ["3"]
    for number, is_dark in [(1, False), (3, True)]:
        lat, lon = label_places(plan_with(1, 1, 1))[number - 1]
        assert (tab.ink("labels", lon, lat, reach=5)[:, 0].mean() < 128) == is_dark


def test_the_keyboard_goes_from_a_town_to_its_beam_and_back(show):
    tab = show(plan_of(crowd(70), [0]))
    keys, focused = tab.page.keyboard, tab.page.locator(":focus")
    tab.find("#1")
    keys.press("Tab")
    expect(focused).to_have_text("beam 1")
    keys.press("Enter")
    assert tab.card(".gb-popup")["title"] == "Beam 1"
    keys.press("Escape")
    expect(tab.page.locator(".gb-popup")).to_have_count(0)
    expect(focused).to_have_id("gb-search")

    for shown in (5, 55):  # the second time, the button goes
        tab.page.locator("#gb-uncovered .gb-more").press("Enter")
        expect(tab.page.locator("#gb-uncovered .gb-row").nth(shown)).to_be_focused()

    centre = tab.run("map.getContainer().focus(); return map.getCenter()")
    for _ in range(5):
        keys.press("Tab")
    assert tab.run("map.stop(); return map.getCenter()") == pytest.approx(centre, abs=0.01)
    assert tab.page.locator(".leaflet-marker-icon[tabindex]").count() == 0


@pytest.mark.slow
def test_on_a_phone_a_number_opens_its_beam_and_a_budget_survives_a_turn(show):
    layout = Layout([(0, 5), (1, 2), (2, -1), (0, -3)], [1.5] * 4, [1, 2, 3, 4])
    plan = with_payload(plan_of(crowd(1500, beams=4, diameters_deg=1.5), layout=layout))
    tab = show(plan, **PHONE)
    for number, (lat, lon) in enumerate(label_places(plan), 1):
        tab.page.keyboard.press("Escape")
        tab.run("map.setView(it, 3, {animate: false})", [lat, lon])
        tab.page.touchscreen.tap(*np.add(tab.pixel(lon, lat), 3).tolist())
        assert tab.card(".gb-popup")["title"] == f"Beam {number}"
        tab.page.wait_for_timeout(350)  # or two taps are one double tap
    tab.page.tap("#gb-expand")
    tab.find(f"#{plan.assignment.argmax() + 1}")
    for width, height in [(640, 360), (780, 360), (360, 640)]:
        tab.page.set_viewport_size({"width": width, "height": height})
        expect(tab.page.locator(".gb-popup").last).to_be_in_viewport(ratio=0.999)
        expect(tab.page.locator(".gb-budget").last).to_be_attached()


def test_a_hole_has_its_number_a_place_in_it_and_its_neighbours(show):
    """Beams 1 and 2 cut a strip in three. The eastern end is a crescent around beam 2."""
    plan = area_plan([shapely.box(5, -1, 14.7, 1)], beams_at([(-0.3, 0), (0.75, 0), (0, 3)]))
    tab, holes = show(plan), plan.holes
    assert tab.texts("#gb-holes .gb-sum") == [f"{holes.area_km2.sum():,.0f} km² in all"]
    rows, neighbours = tab.page.locator("#gb-holes .gb-row").all(), []
    for number, (row, shape) in enumerate(zip(rows, holes.geometry, strict=True), 1):
        row.click()
        card = tab.card(".gb-popup")
        assert row.text_content().startswith(f"Hole {number} {card['Position']}")
        lon, lat = tab.run("const {lng, lat} = map._popup.getLatLng(); return [lng, lat]")
        assert shape.contains(shapely.Point(lon, lat))
        neighbours.append((lon, card.get("Next to beam") or card["Next to beams"]))
    assert [beams for _, beams in sorted(neighbours)] == ["1", "1, 2", "2"]
    assert tab.find("hole 2")["note"] == "Hole 2 · in no beam"


@pytest.mark.slow
def test_the_map_opens_on_the_traffic_and_prints_the_whole_plan(show):
    tab = show(mainland_and_island())
    assert tab.run(BEAMS_IN_VIEW) == 12
    assert tab.run("return map.getBounds().getEast() - map.getBounds().getWest()") < 30
    zoom = tab.run(
        f"""addEventListener('beforeprint', () => {{
            window.printed = [map.getSize().x, (() => {{ {BEAMS_IN_VIEW} }})()];
        }});
        return map.getZoom();"""
    )
    tab.page.pdf(format="A4")
    width_px, beams = tab.run("return printed")
    assert width_px <= 190 / 25.4 * 96 and beams == 13  # A4 within margins of 10 mm
    assert tab.run("return [map.getZoom(), map.getSize().x]") == [zoom, 1200 - 328]
    tab.page.click("#gb-whole")
    assert tab.run(BEAMS_IN_VIEW) == 13
