"""The design report says what the plan's files say, and keeps to its own file in the folder."""

import re
import shutil
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import geobeam
from geobeam.design_report import page, sensitivity, tables
from geobeam.design_report.ground_map import draw_ground
from geobeam.design_report.rules import rules_of
from geobeam.jobs.scoring import delivery_of, scorer_of
from geobeam.model.layout import Layout
from geobeam.model.mission import ServiceAreas
from geobeam.model.payload import Payload
from geobeam.plan_format.outcomes import Outcomes
from geobeam.radio import rain
from tests.benchmarks.design_report import lattice_plan
from tests.conftest import build_mission
from tests.maps.conftest import browser  # noqa: F401
from tests.writing.examples import contents, plan_of, skip_pictures

pytestmark = pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")

RELEASED = sorted(Path(__file__).parents[1].glob("released/*/*/plan.json"))
HOSTILE = "</style></title><script>alert(1)</script>\"'{{ 7*7 }}\\\u202e\x00" + "W" * 300
TRAFFIC = [3000, 600, 200, 300, 50]
COLUMNS = {
    "region": ["North", "North", "South", None, "South"],
    "same": TRAFFIC,
    "later (Gbit/s)": [1, "0.5", None, 2, 0],
}
BEAMS = pd.DataFrame(
    {"theta_x_deg": [0, 0.6], "theta_y_deg": 5, "diameter_deg": 0.5, "reflector": [1, 2]}
).assign(band=1, polarization=1, power_w=[60, 20], name=["Big", "Small"])


def mission_of(traffic_mbps=TRAFFIC, names=None, columns=COLUMNS, **settings):
    """S1 and S2 share a beam, and S3 has its own. S4 is in none, and S5 is not visible."""
    angles_deg = [(0, 5), (0.2, 5), (0.6, 5), (2, 5), (0, 8.66)]
    mission = build_mission(angles_deg, np.array(traffic_mbps, float), names=names, **settings)
    return replace(mission, stations=replace(mission.stations, properties=columns))


@pytest.fixture(scope="module")
def fair():
    return geobeam.evaluate(mission_of(payload="hts", committed_percent=10), BEAMS)


@pytest.fixture
def quick(monkeypatch):
    """Drawing is most of a report's time."""
    skip_pictures(monkeypatch)
    monkeypatch.setattr(page, "_picture", lambda *_, **__: "")
    for name in ("draw_ground", "draw_view"):
        monkeypatch.setattr(page, name, lambda *_: None)


def section(path, name):
    return re.search(rf'<section id="{name}".*?</section>', path.read_text("utf-8"), re.S)[0]


def words(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", "", html)).split())


def rows(path, name):
    found = re.findall(r"<tr.*?</tr>", section(path, name), re.S)
    return [[words(cell) for cell in re.findall(r"<t[dh]\b.*?</t[dh]>", row)] for row in found]


def test_a_request_is_reported_with_the_plans_own_figures(fair, quick, tmp_path):
    path = fair.report(tmp_path, group_by="Region", scenarios=["same", "later (Gbit/s)"])
    result, delivered = words(section(path, "result")), fair.stations["delivered_mbps"]
    assert f"delivers {fair.delivered_traffic_mbps:,.1f} Mbit/s" in result
    assert (
        "Of 4 visible stations, 1 gets all of its traffic, 2 get a part, and 1 gets nothing"
        in result
    )
    assert "1 station below the minimum elevation gets nothing" in result
    assert "It misses 2 of 5 commitments" in result
    missed = {row[1]: row[-1] for row in rows(path, "compliance")[-2:]}
    assert missed["S4"] == "Outside every beam, 1.15° from beam 2 ('Small')"
    assert missed["S5"].startswith("Not visible")
    assert [row[:3] + row[4:] for row in rows(path, "groups")[1:]] == [
        ["(blank)", "300.0", "0.0", "1", "1", "0", "1"],
        ["North", "3,600.0", f"{delivered[:2].sum():,.1f}", "2", "0", "0", "0"],
        ["South", "250.0", "200.0", "2", "0", "1", "1"],
        ["All", "4,150.0", f"{delivered.sum():,.1f}", "5", "1", "1", "2"],
    ]
    worst = [(row[1], row[-1]) for row in rows(path, "worst")[1:]]
    assert worst[:2] == [("S4", "Outside every beam"), ("S5", "Not visible")]
    assert {why for _, why in worst[2:]} == {"Its beams are full"}
    assert [row[1] for row in rows(path, "beams")[1:]] == ["Big", "Small"]
    weakest = fair.link(int(fair.stations["sinr_db"].idxmin()) + 1)
    assert [row[0] for row in rows(path, "budget")] == [line.label for line in weakest.lines]
    assert rows(path, "budget")[-1][1] == f"{weakest.lines[-1].value:,.2f}"
    _, planned, *_, same, later = rows(path, "sensitivity")
    assert planned[1:] == ["4,100.0", f"{delivered.sum():,.1f}", "", planned[4], "1", "0.0%", "2"]
    assert same[1:] == [*planned[1:3], "0.0", *planned[4:]]
    assert later[1] == "3,700.0"  # S3 is blank, and keeps its 200


@pytest.mark.parametrize(
    ("settings", "has_area"),
    [
        ({"payload": {"preset": "hts"}, "committed_percent": 30}, False),
        ({"payload": {"preset": "ka"}}, False),
        pytest.param({"payload": {"preset": "ka"}}, True, marks=pytest.mark.slow),
        pytest.param(
            {"payload": {"preset": "hts", "availability_percent": 99.9}, "committed_mbps": 500},
            True,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_each_case_is_what_evaluate_gives_on_the_changed_mission(settings, has_area):
    def evaluated(factor=1, beams=BEAMS, **keys):
        changed = settings | {"payload": settings["payload"] | keys}
        mission = mission_of(np.multiply([600, 3000, 200, 300, 50], factor), **changed)
        area = {"names": ["A"], "shapes": [shapely.box(12, 30, 14, 32)], "required": [False]}
        areas = ServiceAreas(**area, traffic_mbps=[2500 * factor])
        return geobeam.evaluate(replace(mission, areas=areas) if has_area else mission, beams)

    plan = evaluated()
    apart = {"beams": BEAMS.assign(polarization=[1, 2]), "cross_polar_db": 1000}
    expected = [
        evaluated(losses_db=2),
        evaluated(**apart, other_c_over_i_db="none"),
        evaluated(0.5),
        evaluated(2),
    ]
    for (label, case), truth in zip(sensitivity.cases(plan, {}), expected, strict=True):
        assert case.delivery.total_mbps == pytest.approx(truth.delivery.total_mbps, 1e-5), label
        assert case.least_share == pytest.approx(truth.least_share), label
        assert case.missed_count == truth.missed_count, label
    assert expected[0].delivery.total_mbps < plan.delivery.total_mbps
    assert expected[1].delivery.total_mbps > plan.delivery.total_mbps


def test_without_a_payload_a_capacity_decides_the_cases(quick, tmp_path):
    path = geobeam.evaluate(mission_of(beam_capacity_mbps=3200), BEAMS).report(tmp_path)
    assert [row[2] for row in rows(path, "sensitivity")[1:]] == ["3,200.0", "1,900.0", "1,600.0"]
    assert rows(path, "worst")[1][1::4] == ["S2", "Its beams are full"]
    assert not re.search('id="(payload|budget)"', path.read_text("utf-8"))


@pytest.mark.parametrize(
    ("broken", "settings"),
    [
        (None, {}),
        ("Beams", {"beams": 1}),
        ("Beam diameters", {"diameters_deg": [0.3]}),
        ("Reflectors", {"reflectors": 1}),
        ("Reflectors", {"reflector_diameters_deg": [0.5, 0.3]}),
        ("Separation on a reflector", {}),
        ("Beam power", {"payload": {"preset": "hts", "beam_power_w": 50}}),
        ("Total RF power", {"payload": {"preset": "hts", "total_power_w": 70}}),
        (
            "Pinned beams",
            {"pinned_beams": [{"center_lon": 9, "center_lat": 0, "diameter_deg": 0.5}]},
        ),
        ("Required places", {"required": [3]}),
        ("Target", {"target_coverage_percent": 99}),
    ],
)
def test_a_broken_rule_fails_its_own_row_alone(broken, settings):
    beams = BEAMS.assign(name="is on reflector; share reflector; radiates")
    beams = beams.assign(reflector=1) if broken == "Separation on a reflector" else beams
    plan = geobeam.evaluate(mission_of(**settings), beams)
    failed = [rule for rule in rules_of(plan) if not rule.is_met]
    assert [rule.name for rule in failed] == [broken] * bool(broken)
    assert bool(plan.violations) == bool(broken)
    if broken == "Separation on a reflector":
        assert failed[0].found == "closest 1.2"  # 0.6° over 0.5°


def test_an_invalid_layout_claims_no_bound(quick, tmp_path):
    path = geobeam.evaluate(mission_of(beams=1), BEAMS).report(tmp_path)
    assert "not valid" in section(path, "result") and "proven" not in section(path, "result")
    assert "There are 2 beams, but the mission allows 1." in section(path, "compliance")


def test_every_number_of_the_payload_is_stated(quick, tmp_path, monkeypatch):
    monkeypatch.setattr(rain, "attenuation_db", lambda lon, *_, **__: np.ones((2, len(lon))))
    keys = [key for key, value in Payload(preset="hts") if type(value) in (float, type(None))]
    numbers = {key: round(0.511 + row / 100, 3) for row, key in enumerate(keys)}
    numbers |= {"availability_percent": 98.76, "frequency_ghz": 19.7, "terminal_noise_k": 231}
    mission = mission_of(payload={"preset": "hts", **numbers})
    path = geobeam.evaluate(mission, BEAMS.drop(columns="power_w")).report(tmp_path)
    stated = words(section(path, "assumptions"))
    assert [key for key, number in numbers.items() if str(number) not in stated] == []


@pytest.mark.parametrize("payload", [None, "ka", "hts"])
def test_a_plan_with_no_beam_or_no_traffic(payload, quick, tmp_path):
    plan = geobeam.evaluate(mission_of(payload=payload), BEAMS)
    empty = geobeam.evaluate(mission_of([0] * 5, payload=payload), BEAMS)
    result = words(section(empty.report(tmp_path / "idle", scenarios="same"), "result"))
    assert "No visible place has any traffic" in result
    scorer = scorer_of(plan.scene)
    sharing = scorer.score(Layout.empty()).sharing
    delivery = sharing and delivery_of(plan.scene, sharing)
    bare = plan_of(plan.mission, Layout.empty(), delivery=delivery)
    result = words(section(bare.report(tmp_path / "bare"), "result"))
    assert "The plan has no beam" in result and "4 get nothing" in result


def test_cut_tables_say_so_and_keep_their_totals(quick, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", 3)
    monkeypatch.setattr(tables, "MOST_GROUPS", 4)
    plan = lattice_plan(400, 3)
    path = plan.report(tmp_path, group_by="district")
    assert f"first 3 of {plan.missed_count}" in section(path, "missed")
    assert (
        sum(int(row[1]) for row in rows(path, "compliance") if row[0] in tables.CAUSES.values())
        == plan.missed_count
    )
    assert "first 3 of 9" in section(path, "beams")
    *_, others, total = rows(path, "groups")
    assert (others[0], others[4], total[4]) == ("36 other groups", "360", "400")


@pytest.mark.slow
def test_a_picture_of_pure_noise_stays_small():
    figure = Figure(figsize=(11, 7.5), dpi=150)
    noise = np.random.default_rng(0).random((1125, 1650, 3))
    figure.add_axes((0, 0, 1, 1)).imshow(noise, interpolation="none")
    assert len(page._picture(figure)) < 1.8e6  # so three leave the tables 4.6 of 10 MB


def test_the_map_is_whole_across_the_antimeridian():
    mission = build_mission([(-0.1, -2), (0.1, -2)], satellite_longitude_deg=180)
    plan = plan_of(mission, Layout(np.array([[0, -2]]), np.array([0.5]), np.array([1])))
    [axes] = draw_ground(plan, Outcomes.of(plan)).axes
    (west, east), [dots], [number] = axes.get_xlim(), axes.lines, axes.texts
    assert 170 < west < dots.get_xdata().min() < 180 < dots.get_xdata().max() < east < 190
    assert west < number.get_position()[0] < east
    assert axes.xaxis.get_major_formatter()(182, 0) == "178°W"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--group-by", "county"], "no column 'county'. Give --group-by one of 'region', 'same'"),
        (["--scenario", "county"], "no column 'county'. Give --scenario one of"),
        (["--scenario", "region"], "row 1 (S1): region is 'North', which is not a finite number"),
        (["--scenario", "debt"], "row 2 (S2): debt is -1. Traffic must be 0 or more"),
        (["--scenario", "void"], "--scenario 'void': the column is empty"),
    ],
)
def test_a_bad_column_is_explained(flags, message, quick, cli, tmp_path):
    columns = COLUMNS | {"debt": [1, -1, 1, 1, 1], "void": [None] * 5}
    geobeam.evaluate(mission_of(columns=columns), BEAMS).save(tmp_path)
    before, run = contents(tmp_path), cli("report", tmp_path, *flags)
    assert run.code == 2 and message in run.err
    assert contents(tmp_path) == before


def test_where_a_report_goes(fair, quick, tmp_path):
    plan, other = replace(fair, saved_in=None), geobeam.evaluate(mission_of(), BEAMS)
    with pytest.raises(geobeam.InputError, match="give the report a folder"):
        plan.report()
    with pytest.raises(geobeam.InputError, match="no column"):
        plan.report(tmp_path / "new", group_by="county")
    assert not (tmp_path / "new").exists()
    assert plan.report(tmp_path / "new") == plan.report() == tmp_path / "new/report.html"
    assert geobeam.open_plan(tmp_path / "new").summary() == plan.summary()
    moved = replace(plan.layout, centres_deg=plan.layout.centres_deg + 1e-4)
    for stranger in (other, replace(plan, layout=moved)):
        with pytest.raises(geobeam.InputError, match="holds another plan"):
            stranger.report(tmp_path / "new")


def test_a_save_leaves_no_stale_report_and_loses_no_work(fair, quick, tmp_path):
    other, path = geobeam.evaluate(mission_of(), BEAMS), fair.report(tmp_path)
    geobeam.open_plan(tmp_path).save(tmp_path, "csv")
    assert path.exists()
    other.save(tmp_path)
    assert not path.exists()

    edited = other.report().read_bytes() + b"<p>Approved</p>"
    path.write_bytes(edited)
    with pytest.raises(geobeam.InputError, match="was edited"):
        other.report()
    with pytest.warns(geobeam.GeobeamWarning, match="report_of_earlier_plan_1.html"):
        fair.save(tmp_path)
    assert (tmp_path / "report_of_earlier_plan_1.html").read_bytes() == edited
    assert not path.exists()

    path.write_text("mine")
    other.save(tmp_path)
    with pytest.raises(geobeam.InputError, match="not geobeam's"):
        other.report()
    assert path.read_text() == "mine"

    path.unlink()
    other.report()
    (tmp_path / "plan.json").write_text("damaged")
    fair.save(tmp_path)
    assert not path.exists()


@pytest.mark.parametrize("saved", RELEASED, ids=lambda path: "-".join(path.parts[-3:-1]))
def test_a_released_folder_gets_a_report_and_no_other_change(
    saved, quick, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr(rain, "find_spec", lambda name: None)
    folder = shutil.copytree(saved.parent, tmp_path / "plan")
    before, run = contents(folder), cli("report", folder / "plan.json")
    assert run.code == 0, run.err
    assert {k: v for k, v in contents(folder).items() if k != "report.html"} == before
    plan, result = geobeam.open_plan(folder), words(section(folder / "report.html", "result"))
    served_mbps = plan.delivered_traffic_mbps or plan.covered_traffic_mbps
    assert f"{served_mbps:,.1f}".removesuffix(".0") + " Mbit/s" in result
    assert "It is proven" in result
    has_rain = plan.delivery is not None and plan.payload.availability_percent is not None
    assert ("no sensitivity" in run.err) == has_rain


@pytest.mark.slow
def test_hostile_text_stays_text_and_fits_the_page(browser, tmp_path):  # noqa: F811
    columns = {HOSTILE: [HOSTILE] * 5, f"{HOSTILE}2": TRAFFIC}
    mission = mission_of(names=[HOSTILE] * 5, columns=columns, payload="hts", required=[3])
    plan = geobeam.evaluate(
        replace(mission, name="a", notes=(HOSTILE,)), BEAMS.assign(name=HOSTILE)
    )
    path = plan.report(
        tmp_path, title=HOSTILE + "\ud800", group_by=HOSTILE, scenarios=f"{HOSTILE}2"
    )
    tab = browser.new_page(viewport={"width": 665, "height": 900})  # A4, less its margins
    tab.emulate_media(media="print")
    tab.goto(path.as_uri())
    assert tab.title().startswith(HOSTILE[:50])
    assert tab.locator("script").count() == 0 and tab.locator("style").count() == 1
    for name in ("assumptions", "compliance", "groups", "worst", "budget", "sensitivity", "beams"):
        text = tab.locator(f"#{name}").inner_text()
        assert HOSTILE[:50] in text and "\u202e" not in text, name
    assert tab.evaluate("document.documentElement.scrollWidth") <= 665
    assert tab.evaluate("[...document.images].filter((image) => image.naturalWidth).length") == 3
