"""Chromium on the real server."""

import signal

import numpy as np
import pytest
import shapely

import geobeam
from geobeam.geometry.footprints import unwrapped_footprint
from geobeam.geometry.view import Satellite
from tests.editor.plans import MADRID, PARIS, ROME, WARSAW
from tests.maps.plans import MARKUP

pytestmark = pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")


def beams_of(tab):
    return tab.server.state["draft"]["beams"]


def centres_of(tab):
    return np.array([(beam["theta_x_deg"], beam["theta_y_deg"]) for beam in beams_of(tab)])


def save(tab, name):
    tab.click("save")
    tab.page.fill("#gb-folder", name)
    tab.click("confirm")


def wait_for_notice(tab, words):
    tab.page.wait_for_selector(f"#gb-notice:has-text('{words}')")
    tab.settle()


def test_stations_are_edited_improved_and_saved(copy_of, serve, open_tab, cli):
    folder = copy_of("stations")
    tab = open_tab(serve(folder))
    assert tab.figures["Covered"] == (470, 0)
    tab.run("map.setView([47, 9], 5, {animate: false})")

    tab.drag(ROME, WARSAW, drop=False)
    tab.page.wait_for_selector("#gb-figures :text('+100')")  # before the drop
    assert tab.ink("editor", *PARIS)[0, 3] > 0 == tab.ink("editor", *MADRID)[0, 3]  # forbidden
    tab.page.mouse.up()
    tab.settle()
    assert tab.figures["Covered"] == (570, 100)
    assert (tab.texts("#gb-gained .gb-name"), tab.texts("#gb-lost .gb-name")) == (
        ["Warsaw"],
        ["Rome"],
    )
    assert tab.hover(*WARSAW)["note"].startswith("Covered")  # the plan's own map follows

    tab.page.mouse.click(*tab.pixel(*WARSAW))
    tab.press("Shift+ArrowDown", "Shift+ArrowDown", "Shift+ArrowDown")
    assert tab.card(".gb-popup")["note"] == "Uncovered"  # an open card follows too
    tab.press("Escape")
    while tab.figures["Covered"][0] < 570:
        tab.press("Control+z")

    tab.drag(WARSAW, (6, 49))
    assert "Beams 1 (" in tab.text("broken") and "and 2 ('South') share" in tab.text("broken")
    assert MARKUP[5] in tab.text("loads") and tab.page.title().startswith("• plan")
    tab.page.select_option("#gb-reflector", "2")
    tab.settle()
    assert tab.page.is_hidden("#gb-broken")

    tab.type("lat", "51N")
    tab.type("lon", "17,5")
    tab.type("lon", "150")
    assert "below the satellite's horizon" in tab.text("complaint")
    tab.press("Escape")
    typed = Satellite(9).view_angles(lon_deg=17.5, lat_deg=51)
    assert centres_of(tab)[1] == pytest.approx(typed, abs=1e-9)
    assert tab.figures["Covered"] == (320, -150)

    tab.click("improve")
    tab.page.fill("#gb-shift", "0.2")
    tab.page.keyboard.press("Enter")
    wait_for_notice(tab, "changed 1 beam")
    assert tab.figures["Covered"] == (570, 100)
    assert np.hypot(*(centres_of(tab)[1] - typed)) <= 0.2 + 1e-9
    tab.press("Control+z")
    assert tab.figures["Covered"] == (320, -150)
    tab.press("Control+Shift+z")

    save(tab, "plan")
    tab.page.wait_for_selector("#gb-confirm:text('Replace it')")
    assert geobeam.open_plan(folder).covered_traffic_mbps == 470
    tab.click("confirm")
    wait_for_notice(tab, "Saved in")
    assert (tab.figures["Covered"], tab.text("status")) == ((570, 0), "Saved in plan")
    run = cli("evaluate", folder / "stations.geojson", folder, "-o", folder.with_name("again"))
    assert (run.code, "570.0 of" in run.out) == (0, True), run.err


@pytest.mark.slow
def test_an_area_is_edited_by_keyboard_alone(copy_of, serve, open_tab):
    folder = copy_of("area")
    tab = open_tab(serve(folder))
    start, opened = centres_of(tab), tab.figures
    tab.press("[", "Shift+ArrowUp", "Shift+ArrowUp", "ArrowRight", "p")
    assert centres_of(tab)[2] - start[2] == pytest.approx([0.01, 0.2])
    assert tab.figures["In holes"][1] > 0 > tab.figures["Covered"][1]
    assert tab.texts("#gb-lost .gb-name") == ["A1"]

    tab.press("a")
    assert "4 beams, but the mission allows 3" in tab.text("broken")
    tab.page.focus("#gb-allow")
    tab.press("Enter")
    assert (tab.page.is_hidden("#gb-broken"), tab.figures["Beams"]) == (True, (4, 1))
    tab.press("]", "Delete")
    assert [beam["key"] for beam in beams_of(tab)] == [2, 3, 4]

    before, pin = tab.figures["Covered"][0], beams_of(tab)[1]
    tab.press("i", "Enter")
    wait_for_notice(tab, "The planner changed")
    assert (tab.figures["Covered"][0] > before, beams_of(tab)[1]) == (True, pin)
    shown = tab.figures
    tab.press("Control+s", "Enter")
    wait_for_notice(tab, "Saved in")
    plan = geobeam.open_plan(folder.with_name("plan_edited"))
    again = geobeam.evaluate(plan.mission, plan)
    assert again.covered_traffic_mbps == pytest.approx(shown["Covered"][0], abs=0.005)
    assert len(again.holes) == shown["Holes"][0]

    while tab.server.state["undo"]:
        tab.press("Control+z")
    assert [now for now, _ in tab.figures.values()] == [now for now, _ in opened.values()]


@pytest.mark.slow
def test_a_payload_is_edited_stopped_and_saved(copy_of, serve, open_tab):
    folder = copy_of("hts")
    tab = open_tab(serve(folder), viewport={"width": 1700, "height": 900})
    tab.page.select_option("#gb-beams-by", "frequency")
    tab.page.select_option("#gb-chosen", "1")
    other = beams_of(tab)[1]
    tab.page.select_option("#gb-band", str(other["band"]))
    tab.page.select_option("#gb-polarization", str(other["polarization"]))
    tab.settle()
    assert tab.figures["Delivered"][1] < 0 == tab.figures["Covered"][1]  # only interference
    tab.type("power", "95")
    assert "total_power_w is 90" in tab.text("broken")
    tab.type("name", "West")
    tab.page.click("#gb-widths :text('0.3°')")
    tab.settle()
    assert tab.figures["Commitments met"][1] < 0
    assert tab.page.input_value("#gb-beams-by") == "frequency"  # the legend stays as it was set

    tab.click("improve")
    tab.page.check("#gb-free")
    with tab.page.expect_response("**/improve"):
        tab.page.click("#gb-improving .gb-primary")
    tab.page.wait_for_selector("#gb-job:has-text('best so far')")
    assert tab.page.is_disabled("#gb-name")
    with tab.page.expect_response("**/stop"):
        tab.page.dispatch_event("#gb-stop", "click")
    wait_for_notice(tab, "The planner changed")
    assert tab.page.is_hidden("#gb-broken")

    shown = tab.figures
    save(tab, "better")
    wait_for_notice(tab, "Saved in")
    plan = geobeam.open_plan(folder.with_name("better"))
    again = geobeam.evaluate(plan.mission, plan)
    assert again.delivered_traffic_mbps == pytest.approx(shown["Delivered"][0], abs=0.051)
    assert 40 - again.missed_count == shown["Commitments met"][0]


@pytest.mark.slow
def test_late_answers_other_tabs_and_a_dead_server(copy_of, serve, open_tab):
    server = serve(copy_of("stations"))
    tab, held = open_tab(server), []
    tab.page.route("**/figures", lambda route: held.append((route, route.fetch())), times=1)
    tab.page.keyboard.press("]")
    tab.page.keyboard.press("Delete")
    while not held:
        tab.page.wait_for_timeout(10)
    with tab.page.expect_response("**/travel"):
        tab.page.keyboard.press("Control+z")
    tab.run("""const figures = document.getElementById('gb-figures');
        const note = () => window.seen.push(figures.querySelector('b').textContent);
        window.seen = [];
        new MutationObserver(note).observe(figures, {childList: true});""")
    held[0][0].fulfill(response=held[0][1])
    tab.settle()
    assert tab.run("return window.seen") == ["470.00"]

    other = open_tab(server)
    other.page.route("**/state?*", lambda route: None)  # so that it does not hear of the next edit
    other.page.select_option("#gb-chosen", "2")
    other.page.wait_for_event("request")
    tab.type("name", "First tab")
    other.page.fill("#gb-name", "Second tab")
    other.page.keyboard.press("Enter")
    wait_for_notice(other, "was not done")
    assert [beam["name"] for beam in beams_of(tab)] == ["First tab", "South"]
    other.page.click("#gb-notice-text button")
    wait_for_notice(tab, "Another tab has changed")
    tab.page.reload()
    tab.settle()
    assert tab.texts("#gb-chosen option")[1:] == ["Beam 1: First tab", "Beam 2: Second tab"]

    server.stop(signal.SIGKILL)
    tab.page.wait_for_selector("#gb-gone:has-text('server is gone')")
    assert tab.page.get_attribute("#gb-add", "aria-disabled") == "true"


def test_a_finger_drags_a_beam_over_the_antimeridian_and_the_horizon(copy_of, serve, open_tab):
    tab = open_tab(serve(copy_of("pacific")), has_touch=True)
    tab.run("map.setView([35, 180], 2.7, {animate: false})")
    touch = tab.page.context.new_cdp_session(tab.page)

    def swipe(start, end):
        for kind, place in [("Start", start), ("Move", np.add(start, end) / 2), ("Move", end)]:
            points = [dict(zip("xy", tab.pixel(*place), strict=True))]
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        tab.page.wait_for_selector("#gb-status:text('Unsaved')")
        tab.settle()

    centre = tab.run("return map.getCenter()")
    swipe((178.4, -18.1), (184.8, -21.1))
    assert (tab.texts("#gb-gained .gb-name"), tab.texts("#gb-lost .gb-name")) == (
        ["Nuku'alofa"],
        ["Suva"],
    )
    assert float(tab.page.input_value("#gb-lon")) == pytest.approx(-175.2, abs=0.3)
    assert tab.run("return map.getCenter()") == pytest.approx(centre, abs=0.2)

    swipe((184.8, -21.1), (172, 83))  # beyond the horizon
    assert np.hypot(*centres_of(tab)[0]) == pytest.approx(8.67, abs=0.05)
    outline = unwrapped_footprint(Satellite(172), centres_of(tab)[0], 0.5).exterior
    for lon, lat in shapely.get_coordinates(
        outline.interpolate(np.linspace(0, 1, 12), normalized=True)
    ):
        assert tab.ink("editor", lon, lat, reach=1)[:, 3].max() > 200
