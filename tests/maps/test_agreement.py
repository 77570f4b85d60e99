"""Every card of the page against `geobeam link` and the plan's own layers."""

import re
import warnings

import numpy as np
import pytest

import geobeam
from geobeam.maps import page_data
from geobeam.radio import rain
from tests.maps.test_radio_web import NUMBER, assert_same_lines
from tests.radio.missions import beam_table, mission_of, with_areas

# Offset from the first beam's centre, traffic, commitment and G/T. The beams reach 0.22°.
STATIONS = {
    "content": ((0, 0), 10, 1, 22),
    "not visible": ((0, 2.66), 10, 1, 17),
    "outside": ((-0.75, 0), 10, 1, 17),
    "on the edge": ((-0.24, 0), 10, 0, 17),
    "no link": ((0, 0), 10, 1, -15),
    "rained out": ((0, 0), 10, 1, 3),
    "heavy": ((0.05, 0), 1900, 1500, 17),
    "heavier": ((0, 0.1), 9000, 8000, 17),
    "in two beams": ((0.2, 0), 900, 0, 15),
    "no traffic": ((0.4, 0), 0, 0, 17),
    "twin": ((1.2, 0), 700, 700, 17),
    "other twin": ((1.25, 0), 700, 700, 17),
}
CASES = {
    "throughput": ({"preset": "ka"}, {}),
    "capacity": ({"preset": "ka"}, {"beam_capacity_mbps": 2000}),
    "fair": ({"preset": "hts"}, {}),
    "fair with a capacity": ({"preset": "hts"}, {"beam_capacity_mbps": 1200}),
}
REASONS = {
    "throughput": [
        "not visible",
        "outside every",
        "pointing error",
        "clear sky.",
        "in rain",
        "faster",
    ],
    "capacity": ["no room in beam 1 ('North')"],
    "fair": ["clear sky, and", "short in rain", "out of beam time in rain", "out of beam time."],
    "fair with a capacity": ["out of beam capacity"],
}
CARDS = """
const texts = (card, selector) => [...card.querySelectorAll(selector)].map((e) => e.textContent);
const read = (target) => {
    const card = scene.pointer.cardOf(target, true), values = texts(card, 'dd');
    return {
        note: texts(card, '.gb-note')[0],
        why: texts(card, '.gb-why').join(),
        budget: [...card.querySelectorAll('tr')].map((row) => texts(row, 'th, td')),
        ...Object.fromEntries(texts(card, 'dt').map((term, i) => [term, values[i]])),
    };
};
return {
    stations: Array.from(scene.stations.rows, (row) => read({row})),
    beams: scene.beams.list.map((beam) => read({beam})),
    areas: scene.areas.list.sort((a, b) => a.number - b.number).map((area) => read({area})),
};"""


@pytest.fixture(autouse=True)
def fixed_fades(monkeypatch):
    monkeypatch.setattr(rain, "check_installed", lambda: None)
    monkeypatch.setattr(rain, "fades", lambda _, lon, lat, up, __: rain.Fades(lat / 8, up / 20))


def evaluated(case, copies=1):
    payload, settings = CASES[case]
    places_deg, traffic_mbps, committed_mbps, g_over_t = zip(
        *[*STATIONS.values()] * copies, strict=True
    )
    mission = mission_of(
        places_deg,
        np.divide(traffic_mbps, copies),
        names=[*STATIONS] * copies,
        columns={
            "committed_mbps": [mbps / copies for mbps in committed_mbps],
            "g_over_t_db_k": [*g_over_t],
        },
        payload=payload | {"availability_percent": 99.5, "total_power_w": 150},
        beams=3,
        pointing_error_deg=0.03,
        min_elevation_deg=10,
        **settings,
    )
    own = {"name": ["North", None, None], "power_w": [48.5, 20, 33.3], "band": [1, 2, 1]}
    mission = with_areas(mission, [(9, 37, 13, 39)], [300])
    beams = beam_table([(0, 0), (0.3, 0), (1.2, 0)], polarization=1, **own)
    with warnings.catch_warnings(action="ignore"):
        return geobeam.evaluate(mission, beams)


def cards_of(show, plan):
    html = re.sub(
        r"\nshowRadioPlan\(", "\nwindow.scene = showRadioPlan(", plan.map().get_root().render()
    )
    tab = show(html, viewport={"width": 700, "height": 300})
    return tab, tab.run(CARDS)


def assert_reads(text, value):
    """The text's first number is the value, rounded. A share short of all may be rounded down."""
    number = re.search(NUMBER, text)[0].replace(",", "")
    half_digit = 0.51 * 10 ** -len(number.partition(".")[2])
    assert float(number) == pytest.approx(
        value, abs=0.1 if text.startswith("99.9%") else half_digit
    )


def assert_agrees(cards, plan):
    beams, stations = plan.beams, plan.stations
    for card, beam in zip(cards["beams"], beams.itertuples(), strict=True):
        figures = {
            "Load": beam.traffic_mbps,
            "Delivered": beam.delivered_mbps,
            "Time in use": 100 * beam.time_share,
            "Power": beam.power_w,
            "Peak EIRP": beam.eirp_dbw,
            "Band": beam.band,
            "Polarization": beam.polarization,
            "Stations": beam.stations,
        }
        figures |= {"Offered": beam.offered_mbps} if beam.offered_mbps else {}
        if plan.mission.settings.beam_capacity_mbps:
            figures["Capacity used"] = beam.load_percent
        for term, value in figures.items():
            assert_reads(card[term], value)
        assert ("full" in card["note"]) == (card["Time in use"] == "100%")
        assert bool(card["why"]) == (beam.delivered_mbps > beam.traffic_mbps + 0.01)
    assert sum("full" in card["note"] for card in cards["beams"]) == plan.delivery.full_beams
    for card in filter(lambda card: "Number" in card, cards["stations"]):
        budget, station = plan.link(card["Number"]), stations.iloc[int(card["Number"][1:]) - 1]
        if station.traffic_mbps:
            assert card["why"] == "".join(budget.heading.splitlines()[2:])
        assert_same_lines(card["budget"], budget)
        if budget.lines:
            assert_reads(card["note"], station.beam)
            assert_reads(card["Delivered"], station.delivered_mbps)
        if station.get("committed_mbps") and plan.delivery.commitments:
            assert_reads(card["Assured"], station.assured_mbps)
    for row, card in enumerate(cards["areas"]):
        assert_reads(card["Covered"], plan.areas.covered_percent[row])
        assert_reads(card["Delivered"], plan.areas.delivered_mbps[row])


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] * (case != "fair")) for case in CASES]
)
def test_every_card_agrees_with_the_command_and_the_layers(show, case):
    plan = evaluated(case)
    tab, cards = cards_of(show, plan)
    assert_agrees(cards, plan)
    said = " ".join(card["why"] for card in cards["stations"])
    assert [words for words in REASONS[case] if words not in said] == []
    assumed = " ".join(tab.texts("#gb-assumptions")[0].split())
    assert assumed.startswith(
        "Assumes 20 GHz, 500 MHz per beam, 4 colours, 20 to 48.5 W per beam, 101.8 W"
    )
    assert "G/T -15 to 22 dB/K, availability 99.5%, pointing error 0.03°" in assumed


@pytest.mark.slow
def test_an_interferers_null_and_a_faint_shortfall_agree_too(show):
    # A uniform aperture has half power at x = 1.61634, and its first null at 3.831706.
    null_deg = np.degrees(np.arcsin(np.sin(np.radians(0.25)) * 3.831706 / 1.61634))
    beams = beam_table([(0, 0), (null_deg + 1e-4, 0)], band=1, polarization=1)
    payload = {"edge_db": 3.0103}
    rate_mbps = geobeam.evaluate(
        mission_of([(0, 0)], [1], payload=payload), beams
    ).stations.rate_mbps
    plan = geobeam.evaluate(mission_of([(0, 0)], rate_mbps * (1 + 1e-6), payload=payload), beams)
    _, cards = cards_of(show, plan)
    assert_agrees(cards, plan)
    assert "lacks under 0.01% of" in cards["stations"][0]["why"]
    assert {line.label: line.value for line in plan.link(1).lines}["C/I of beam 2"] > 70


@pytest.mark.slow
@pytest.mark.parametrize("case", ["throughput", "fair"])
def test_merged_marks_add_up_to_their_beams_and_give_their_causes(show, monkeypatch, case):
    plan = evaluated(case, copies=60)
    monkeypatch.setattr(page_data, "_DATA_BYTES", 0)
    monkeypatch.setattr(page_data, "_LEAST_STATION_BYTES", 9_000)
    _, cards = cards_of(show, plan)
    assert_agrees(cards, plan)
    served = [card for card in cards["stations"] if "Delivered" in card]
    total_mbps = sum(float(card["Delivered"].split()[0].replace(",", "")) for card in served)
    assert total_mbps == pytest.approx(plan.stations.delivered_mbps.sum(), abs=0.005 * len(served))
    causes = {card["why"].partition(": ")[2] for card in cards["stations"] if "Number" not in card}
    assert {"not visible.", "outside every beam.", "no link in a clear sky."} < causes
    assert ("no link in rain." in causes) == (case == "throughput")
