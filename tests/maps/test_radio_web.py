"""The map of a plan with a payload, in Chromium."""

import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

from geobeam.geometry.scene import Scene
from geobeam.model.evaluator import reachable_pairs
from geobeam.model.layout import Layout
from geobeam.plan_format.palette import DELIVERY_COLOURS, NO_LINK_COLOUR, REFLECTOR_COLOURS, darker
from geobeam.radio import rain
from geobeam.radio.link_budget import Link
from tests.maps.plans import (
    MARKUP,
    ODD_PLANS,
    PLACES,
    grid_plan,
    mission_of,
    plan_of,
    scattered_beams,
    two_areas,
    with_payload,
)
from tests.writing.examples import area_plan, beams_at, honeycomb

AT = {name: (lon, lat) for name, lon, lat, _ in PLACES}
NUMBER = r"-?\d[\d,]*(?:\.\d+)?"
PATTERN_TABLE = [(0, 40), (1, 38), (2, 30), (2.5, 5), (3, 20), (9, 11), (20, 14)]


def congested():
    """Paris fills beam 1 and leaves Orléans nothing. Rome gets all it wants from beam 2."""
    return with_payload(plan_of(mission_of([(*PLACES[0][:3], 2000), *PLACES[1:]])), [0, 3])


def hex_of(pixel):
    return "#" + bytes(pixel[:3].tolist()).hex()


def budgets_shown(tab, names):
    """Per station, the heading and the rows of the popup that the search opens."""
    return tab.run(
        """const search = document.getElementById('gb-search');
        return it.map((name) => {
            search.value = name;
            search.oninput();
            search.onkeydown({key: 'Enter'});
            const popup = [...document.querySelectorAll('.gb-popup')].at(-1);
            const cells = (row) => [...row.cells].map((cell) => cell.textContent);
            const rows = [...popup.querySelectorAll('tr')];
            return [popup.querySelector('.gb-over').textContent, rows.map(cells)];
        });""",
        names,
    )


def assert_same_lines(rows, budget):
    """The same words and numbers. One on the verge of rounding may differ in its last digit."""
    shown, printed = (
        [" ".join(line.split()) for line in lines]
        for lines in (map(" ".join, rows), str(budget).partition("\n\n")[2].splitlines())
    )
    assert [re.sub(NUMBER, "#", line) for line in shown] == [
        re.sub(NUMBER, "#", line) for line in printed
    ]
    pairs = zip(*(re.findall(NUMBER, "\n".join(text)) for text in (shown, printed)), strict=True)
    differing = [pair for pair in pairs if pair[0] != pair[1]]
    assert len(differing) <= 2
    for pair in differing:
        first, second = (int(re.sub("[,.]", "", number)) for number in pair)
        assert "." in pair[0] and abs(first - second) == 1


def with_own_terminals(plan):
    stations = plan.mission.stations
    column = {"g_over_t_db_k": [[None, 21.5, -12][row % 3] for row in range(len(stations))]}
    required = np.arange(len(stations)) == 0
    stations = replace(stations, properties=column, required=required)
    return replace(plan, scene=Scene.of(replace(plan.mission, stations=stations)))


def committed():
    plan = scattered_beams(pointing_error_deg=0.03, payload="hts", committed_percent=40)
    layout = replace(plan.layout, powers_w=np.linspace(5, 70, len(plan.layout)))
    return with_payload(replace(plan, layout=layout), preset="hts", availability_percent=99.5)


def own_tables():
    modcods = [
        {"modcod": name, "bits_per_symbol": 1 + row, "es_n0_db": 3 * row}
        for row, name in enumerate(MARKUP)
    ]
    plan = scattered_beams(satellite_longitude_deg=-20)
    return with_payload(plan, pattern=PATTERN_TABLE, modcods=modcods, bands=3, polarizations=1)


BUDGET_PLANS = {
    "own terminals": lambda: with_payload(with_own_terminals(scattered_beams())),
    "tapered, mispointed, in rain": lambda: with_payload(
        scattered_beams(pointing_error_deg=0.03),
        pattern="tapered",
        edge_db=4.3,
        availability_percent=99.7,
    ),
    "s672 down to its floor": lambda: with_payload(
        scattered_beams(diameters_deg=(0.05, 3)), pattern="s672-20", bands=3
    ),
    "own tables": own_tables,
    "hts with chosen powers and commitments, in rain": committed,
    "worst case of a table": lambda: with_payload(
        scattered_beams(pointing_error_deg=0.03),
        pattern=PATTERN_TABLE,
        worst_case_interference=True,
    ),
    "narrow beams, one alone in its band": lambda: with_payload(
        scattered_beams(beams=5, diameters_deg=(0.002, 0.01)), bands=3
    ),
}


@pytest.mark.parametrize("case", BUDGET_PLANS)
def test_a_budget_is_the_one_that_the_command_prints(show, monkeypatch, case):
    monkeypatch.setattr(rain, "check_installed", lambda: None)
    monkeypatch.setattr(
        rain, "fades", lambda _, lon, lat, up, __: rain.Fades(abs(lat) / 3, up / 50)
    )
    plan = BUDGET_PLANS[case]()
    served = np.flatnonzero(plan.assignment)[:6].tolist()
    assert len(served) >= 5
    tab = show(plan, viewport={"width": 700, "height": 300})  # a small map repaints quickly
    names = [plan.mission.stations.names[row] for row in served]
    for row, (heading, rows) in zip(served, budgets_shown(tab, names), strict=True):
        budget = plan.link(row + 1)
        assert_same_lines(rows, budget)
        colour = budget.heading.splitlines()[1].split(": ")[-1]
        assert heading == f"Link of station {row + 1} · {colour}"
    assert tab.page.locator("#live").count() == 0


def test_a_tap_on_a_phone_opens_a_budget_that_fits_the_screen(show):
    plan = congested()
    tab = show(plan, viewport={"width": 360, "height": 640}, has_touch=True)
    tab.page.touchscreen.tap(*tab.pixel(*AT["Paris"]))
    assert_same_lines(
        [row.locator("th, td").all_text_contents() for row in tab.page.locator("tr").all()],
        plan.link("Paris"),
    )
    expect(tab.page.locator(".gb-popup")).to_be_in_viewport(ratio=1)
    assert tab.page.locator(".gb-card").evaluate("(card) => card.scrollWidth <= card.clientWidth")


def test_missed_commitments_are_listed_with_their_causes_as_text(show):
    places = [*PLACES[:3], (MARKUP[0], -3.7, 40.4, 80)]
    mission = mission_of(places, payload="hts", committed_percent=50)
    plan = with_payload(plan_of(mission), preset="hts")
    tab = show(plan)
    [missed] = plan.summary()["missed_commitments"]
    assert tab.texts("#gb-missed .gb-name") == [MARKUP[0]]
    assert tab.texts("#gb-missed .gb-reason") == [f"lacks 40 of 40 Mbit/s: {missed['reason']}"]
    assert tab.terms(tab.page.locator("#gb-facts"))["Commitments met"].split() == ["3", "of", "4"]
    assert tab.page.locator("#live").count() == 0


def test_the_panel_and_the_cards_say_what_is_delivered(show):
    plan = replace(congested(), objective="delivered", upper_bound_mbps=2000)
    paris_mbps = plan.delivery.rate_mbps[0]
    total_mbps = paris_mbps + 150
    tab = show(plan)
    assert tab.texts("#gb-headline") == [f"{total_mbps / 2500:.1%} delivered, 86.8% covered"]
    assert tab.terms(tab.page.locator("#gb-facts")) == {
        "Delivered": f"{total_mbps:,.1f} of 2,500 Mbit/s",
        "Covered": "2,170 of 2,500 Mbit/s",
        "Stations": "3 of 5 covered, 1 more not visible",
        "Stations get": "1\xa0all, 1\xa0part, 3\xa0nothing",
        "Limited by": "beam time",
        "Full beams": "1\xa0of 2",
        "Upper bound": "2,000 Mbit/s delivered",
        "Gap": f"{1 - total_mbps / 2000:.2%}",
    }
    assert tab.terms(tab.page.locator("#gb-losses")) == {
        "Not covered": "330 Mbit/s",
        "Beam time": f"{2020 - paris_mbps:,.1f} Mbit/s",
    }
    assert tab.texts("#gb-shortfalls .gb-row") == [
        f"Paris{paris_mbps / 2000:.1%} of 2,000 Mbit/s",
        "Orléans0.0% of 20 Mbit/s",
    ]
    paris = tab.hover(*AT["Paris"])
    assert (paris["SINR"], paris["MODCOD"]) == ("13.20 dB", plan.delivery.modcod[0])
    assert "SINR" not in tab.hover(*AT["Madrid"])
    beam = tab.hover(3.8, 50.5)
    assert (beam["Delivered"], beam["Time in use"]) == (f"{round(paris_mbps, 2):,} Mbit/s", "100%")
    assert (beam["Band"], beam["Peak EIRP"]) == ("1 of 2", "66.41 dBW")

    def inks():
        return [hex_of(tab.ink("stations", *AT[name])[0]) for name in ("Paris", "Orléans", "Rome")]

    tab.run("map.setView([46, 9], 5.5, {animate: false})")
    by_share = inks()
    assert by_share == [DELIVERY_COLOURS["most"], NO_LINK_COLOUR, DELIVERY_COLOURS["all"]]
    assert tab.texts("#gb-scale .gb-key")[1:] == [
        "Gets all1",
        "Gets half or more1",
        "Gets nothing1",
    ]
    tab.page.select_option("#gb-stations-by", "sinr")
    for ink, sinr_db in zip(inks(), plan.delivery.sinr_db[:3], strict=True):
        low_db, high_db = heat_classes(tab)[ink]
        assert low_db <= sinr_db < high_db
    tab.page.select_option("#gb-stations-by", "status")
    assert inks() == [darker(REFLECTOR_COLOURS[beam]) for beam in (0, 0, 1)]


def test_beams_take_the_colour_of_their_reflector_or_their_frequency(show):
    def outlines():
        return tab.run(
            """return [...document.querySelectorAll('.gb-beam')].map((beam) =>
            [beam.getAttribute('stroke'), beam.hasAttribute('stroke-dasharray')]).sort()"""
        )

    tab = show(with_payload(scattered_beams(beams=4), [0, 1, 1, 21], bands=12))
    by_reflector = outlines()
    assert by_reflector == sorted([REFLECTOR_COLOURS[row], False] for row in (0, 1, 2, 0))
    tab.page.select_option("#gb-beams-by", "frequency")
    first, eleventh = REFLECTOR_COLOURS[0], REFLECTOR_COLOURS[2]
    assert outlines() == [[first, False], [first, True], [first, True], [eleventh, True]]
    assert sorted(tab.texts("#gb-beams .gb-number")) == ["1 B1", "2 B1", "3 B1", "4 B11"]
    assert tab.texts("#gb-reflectors label") == [
        "Band 1, pol. 1",
        "Band 1, pol. 2",
        "Band 11, pol. 2",
    ]
    tab.page.get_by_label("Band 1, pol. 2").uncheck()
    assert outlines() == [[first, False], [eleventh, True]]
    tab.page.select_option("#gb-beams-by", "reflector")
    assert outlines() == by_reflector


def test_areas_and_cells_show_what_they_get(show):
    plan = with_payload(two_areas(), bandwidth_mhz=10)
    tab, mbps = show(plan), plan.delivery.area_mbps[0]
    assert 0 < mbps < 100
    assert tab.texts("#gb-areas .gb-row")[-1] == f"West{mbps:.1f}%, 100%"
    tab.page.locator("#gb-areas .gb-row").last.click()
    assert tab.card(".gb-popup")["Delivered"] == f"{mbps:.2f} Mbit/s, {mbps:.1f}%"

    tab = show(with_payload(grid_plan()))
    tab.page.select_option("#gb-stations-by", "delivered")
    assert hex_of(tab.ink("stations", 9.3, 0.1)[0]) == DELIVERY_COLOURS["all"]
    cell = tab.hover(9.3, 0.1)
    assert (cell["note"], cell["Delivered"]) == ("Covered by beam 1", "40 Mbit/s")
    tab.page.mouse.click(*tab.pixel(9.3, 0.1))
    assert tab.texts(".gb-budget tr")[-1] == "Delivered40.00Mbit/s"


def heat_classes(tab):
    """The legend: each colour's range of SINR."""
    keys = tab.run(
        """return [...document.querySelectorAll('#gb-heat path')].map((path) =>
        [path.getAttribute('fill'), path.closest('div').textContent])"""
    )
    starts_db = [float(re.search(NUMBER, text)[0]) for _, text in keys[:-1]]
    ranges = zip([*starts_db, -np.inf], [np.inf, *starts_db], strict=True)
    return dict(zip((colour for colour, _ in keys), ranges, strict=True))


def best_sinr_db(plan, lon, lat):
    """By the sums of a link budget, for each beam in reach; NaN if there is none."""
    satellite, rules, place = (
        plan.scene.satellite,
        plan.mission.settings,
        {"lon_deg": lon, "lat_deg": lat},
    )
    if satellite.elevation_deg(**place) < rules.min_elevation_deg:
        return np.nan
    point_deg = satellite.view_angles(**place)
    _, beams = reachable_pairs(replace(plan.problem, points_deg=point_deg[None]), plan.layout)
    links = (
        Link(
            payload=rules.payload,
            layout=plan.layout,
            beam=beam,
            point_deg=point_deg,
            range_km=float(satellite.range_km(**place)),
            g_over_t_db_k=rules.payload.terminal_g_over_t_db_k,
            pointing_error_deg=rules.pointing_error_deg,
        )
        for beam in beams
    )
    values = (line.value for link in links for line in link.lines() if line.label == "SINR")
    return max(values, default=np.nan)


def pacific_honeycomb():
    """From 176°E, 169 beams that run across the antimeridian and over the northern horizon."""
    layout = honeycomb(0.9, rings=6)
    layout = replace(layout, centres_deg=layout.centres_deg + np.array([0, 7]))
    rules = {"satellite_longitude_deg": 176, "pointing_error_deg": 0.01}
    return with_payload(
        area_plan([shapely.box(170, 40, 175, 45)], layout, **rules), layout.reflectors - 1
    )


def test_the_heat_layer_is_the_best_beams_sinr_across_the_antimeridian_and_to_the_horizon(show):
    plan = pacific_honeycomb()
    tab = show(plan, viewport={"width": 700, "height": 380})  # small enough to sample every pixel
    tab.page.get_by_label("SINR heat layer").check()
    pixels = tab.run(
        """const canvas = map.getPane('gb-heat').firstChild, found = [];
        const {x: left, y: top} = L.DomUtil.getPosition(canvas);
        const {width, height} = canvas;
        const {data} = canvas.getContext('2d').getImageData(0, 0, width, height);
        for (let y = 0; y < height; y += 17) for (let x = 0; x < width; x += 23) {
            const {lng, lat} = map.layerPointToLatLng([left + x + 0.5, top + y + 0.5]);
            found.push([lng, lat, ...data.slice(4 * (y * width + x), 4 * (y * width + x + 1))]);
        }
        return found;"""
    )
    classes, painted = heat_classes(tab), []
    for lon, lat, *rgb, alpha in pixels:
        sinr_db = best_sinr_db(plan, lon, lat)
        assert np.isnan(sinr_db) == (alpha == 0), (lon, lat)
        if alpha:
            low_db, high_db = classes[hex_of(np.array(rgb))]
            assert alpha == 255
            assert low_db - 0.1 <= sinr_db <= high_db + 0.1, (lon, lat)
            painted.append((lon, lat, low_db))
    lons, lats, lows_db = np.transpose(painted)
    assert lons.min() < 170 and lons.max() > 190 and lats.max() > 72 and len(set(lows_db)) >= 4

    tab.page.mouse.move(*tab.pixel(183, 50))
    read_db = float(re.search(NUMBER, tab.texts(".gb-tip .gb-readout")[0])[0])
    assert read_db == pytest.approx(best_sinr_db(plan, *tab.place(*tab.pixel(183, 50))), abs=0.15)
    assert "best beam's SINR" in tab.texts("#gb-heat")[0]
    tab.page.hover("#gb-title")
    expect(tab.page.locator(".gb-readout")).to_have_count(0)


def test_contours_lie_where_the_pattern_falls_to_their_levels_and_end_at_the_horizon(show):
    layout = Layout([(0.3, 8.2)], [1.0], [1])
    shapes = [shapely.box(120, 30, 130, 82), shapely.box(-130, 30, -120, 82)]
    plan = with_payload(area_plan(shapes, layout, satellite_longitude_deg=176), pattern="s672")
    tab = show(plan)

    def inked(drop_db, bearing_deg):
        radius_deg = 0.5 * np.sqrt(drop_db / 3)  # ITU-R S.672's main lobe
        turn = np.radians(bearing_deg)
        point_deg = layout.centres_deg[0] + radius_deg * np.array([np.cos(turn), np.sin(turn)])
        lon, lat = plan.scene.satellite.ground_points(point_deg)
        return tab.ink("contours", float(lon % 360), float(lat), reach=2)[:, 3].any()

    assert not inked(4, 270)
    tab.page.select_option("#gb-contours", "all")
    assert all(
        inked(drop_db, bearing) for drop_db in (2, 4, 6, 10, 20) for bearing in (10, 200, 270)
    )
    assert not inked(14, 270)
    assert not tab.ink("contours", 184, 81, reach=4)[:, 3].any(), "no line along the horizon"
    tab.page.select_option("#gb-contours", label="every beam, -10 dB")
    assert (inked(10, 270), inked(20, 270)) == (True, False)


def test_many_beams_in_view_show_one_level_until_the_reader_zooms_in(show):
    tab = show(with_payload(area_plan([shapely.box(8, 0, 9, 1)], honeycomb())))
    tab.page.select_option("#gb-contours", "all")
    assert tab.texts("#gb-crowded")[0].startswith("Only -4 dB")
    tab.run("map.setView([0, 9], 8, {animate: false})")
    assert tab.texts("#gb-crowded") == [""]


@pytest.mark.parametrize(
    "case", ["one station, no beam", "zero traffic", "beams at and past the limb"]
)
@pytest.mark.slow
def test_odd_plans_show_every_layer(show, case):
    plan = with_payload(ODD_PLANS[case]())
    tab = show(plan)
    if len(plan.layout):
        tab.page.select_option("#gb-beams-by", "frequency")
        tab.page.select_option("#gb-stations-by", "sinr")
        tab.page.select_option("#gb-contours", "all")
        tab.page.get_by_label("SINR heat layer").check()
    assert not re.search("NaN|undefined|null|false", tab.texts("#gb-panel")[0])


def test_without_a_payload_the_page_has_nothing_of_the_radio():
    plan = area_plan([shapely.box(8, 0, 9, 1)], beams_at([(0, 0)]))
    assert "SINR" not in plan.map().get_root().render()
    assert "SINR" in with_payload(plan).map().get_root().render()
