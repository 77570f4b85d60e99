"""Two plans side by side. Layouts are given in view angles, so each case can be done on paper."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import geobeam
from geobeam.geometry.scene import Scene
from geobeam.model.layout import Layout
from geobeam.model.mission import ServiceAreas
from tests.conftest import build_mission
from tests.maps.conftest import browser, show  # noqa: F401
from tests.writing.examples import skip_pictures

pytestmark = pytest.mark.filterwarnings("ignore::geobeam.GeobeamWarning")

ANGLES = [(0, 5), (0.1, 5), (2, 5), (4, 5), (6, 3)]
TRAFFIC = [10, 20, 40, 80, 0]
RELEASED = sorted(Path(__file__).parents[1].glob("released/plans_*/*/plan.json"))
HOSTILE = "</script><img src=x>{{7*7}}{%[b]\x1b[2J\r\n\u202e\ud800"


def mission(traffic=TRAFFIC, **settings):
    return build_mission(ANGLES, traffic, **{"beams": 4} | settings)


def scored(own, centres, **columns):
    x, y = np.reshape(centres, (-1, 2)).T
    beams = {"theta_x_deg": x, "theta_y_deg": y, "diameter_deg": 0.5, "reflector": 1} | columns
    return geobeam.evaluate(own, pd.DataFrame(beams))


def changes(comparison):
    beams = comparison.beams.fillna({"beam_a": 0, "beam_b": 0})
    return {(beam.beam_a, beam.beam_b): beam.change for beam in beams.itertuples()}


def names(comparison, change):
    return set(comparison.places.query("change == @change")["name"])


@pytest.fixture(scope="module")
def a():
    return scored(mission(), [(0, 5), (2, 5)])


@pytest.fixture(scope="module")
def b():
    return scored(mission(beams=3), [(4, 5), (0.1, 5), (6, 3)])


@pytest.fixture
def folders(a, b, tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    monkeypatch.chdir(tmp_path)
    return a.save("a"), b.save("b")


def test_settings_figures_beams_and_places(a, b):
    found = geobeam.compare(a, b)
    assert found.settings.T.to_dict("list") == {"beams": [4, 3]}
    assert found.figures.loc["covered_traffic_mbps"].tolist() == [70, 110, 40]
    assert changes(found) == {(1, 2): "moved", (2, 0): "removed", (0, 1): "added", (0, 3): "added"}
    stations = a.mission.stations  # the beam moves from the first to the second
    metres = Geod(ellps="WGS84").line_length(stations.lon_deg[:2], stations.lat_deg[:2])
    assert found.beams.loc[0, ["moved_deg", "moved_km"]].tolist() == pytest.approx(
        [0.1, metres / 1e3]
    )
    assert (names(found, "gains"), names(found, "loses")) == ({"S4", "S5"}, {"S3"})


def test_the_command_prints_what_python_does(cli, folders):
    run = cli("compare", *folders, "-o", "pages")
    assert run.out == f"{geobeam.compare(*folders)}\n\nPage: {Path('pages/comparison.html')}\n"
    lines = [" ".join(line.split()) for line in run.out.splitlines()]
    assert {
        "Covered, Mbit/s 70.0 110.0 +40.0",
        "Beams: 2 added, 1 removed, 1 moved",
        "Gains: 2 stations, +80.0 Mbit/s covered",
        "S3 40.0 (100%) 0.0 (0.0%) -40.0",
    } <= set(lines)


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: "/".join(path.parts[-3:-1]))
def test_a_released_plan_does_not_differ_from_itself(path):
    found = geobeam.compare(path.parent, geobeam.open_plan(path.parent))
    assert found.settings.empty and not found.figures["difference"].any()
    assert {*found.beams["change"], *found.places["change"]} == {"same"}
    saved = json.loads(path.read_text("utf-8"))
    for side in "ab":
        total = saved.get("delivered_traffic_mbps", saved["covered_traffic_mbps"])
        assert found.places[f"served_mbps_{side}"].sum() == pytest.approx(total)
    assert "Settings that differ: none" in str(found)


@pytest.mark.parametrize("column", ["name", "id"])
def test_names_and_ids_match_before_places(column):
    first, second = (
        scored(mission(), [(0, 5), (2, 5), (4, 5)], **{column: keys})
        for keys in (["x", "y", None], ["y", "x", None])
    )
    assert changes(geobeam.compare(first, second)) == {
        (1, 2): "moved",
        (2, 1): "moved",
        (3, 3): "same",
    }


def test_a_repeated_name_matches_by_place():
    first = scored(mission(), [(0, 5), (2, 5)], name=["x", "x"])
    second = scored(mission(), [(2, 5), (0, 5)], name=["x", "z"])
    found = geobeam.compare(first, second)
    assert changes(found) == {(1, 2): "changed", (2, 1): "same"} and "renamed" in str(found)


def test_payloads_commitments_and_each_choice_of_a_beam(a):
    choices = {"band": 1, "polarization": 1, "power_w": 50}
    first = scored(mission(payload="hts", committed_mbps=5), [(0, 5), (2, 5)], **choices)
    thin = mission(payload={"preset": "hts", "bandwidth_mhz": 10}, committed_mbps=5)
    others = {"band": 2, "polarization": 2, "power_w": 40, "reflector": 3, "diameter_deg": 0.3}
    second = scored(thin, [(0, 5), (4, 5)], **others)
    found = geobeam.compare(first, second)
    assert found.settings.T.to_dict("list") == {"payload.bandwidth_mhz": [1000, 10]}
    assert found.places["served_mbps_b"].tolist() == second.stations["delivered_mbps"].tolist()
    assert {"S2", "S3"} <= names(found, "loses")  # S2 is still covered, but its beam is full
    text = " ".join(str(found).split())
    assert (
        "width 0.5 to 0.3°; reflector 1 to 3; band 1 to 2; polarization 1 to 2; power 50 to" in text
    )
    assert "1 commitment missed only in A Mbit/s assured A B S4 0 of 5 5 of 5" in text
    assert "1 commitment missed only in B Mbit/s assured A B S3 5 of 5 0 of 5" in text

    mixed = geobeam.compare(a, second)
    assert names(mixed, "loses") == {"S3"} and "compares covered traffic" in str(mixed)
    assert mixed.settings.loc["payload"].tolist() == [None, "custom, 20 GHz"]
    apart = ["delivered_traffic_mbps", "covered_bound_mbps", "delivered_bound_mbps"]
    assert mixed.figures.loc[apart, "difference"].isna().all()
    assert "band" not in str(mixed)


def test_from_another_longitude_beams_match_on_the_ground(a):
    own = a.mission.with_settings(satellite_longitude_deg=30)
    aimed = geobeam.evaluate(
        own, pd.DataFrame(a.beams[["center_lon", "center_lat", "diameter_deg", "reflector"]])
    )
    found = geobeam.compare(a, aimed)
    assert changes(found) == {(1, 1): "same", (2, 2): "same"}
    assert found.beams["moved_deg"].isna().all()
    same_angles = geobeam.compare(a, scored(own, [(0, 5)]))
    assert set(same_angles.beams["change"]) == {"added", "removed"}


def test_a_beam_behind_the_earth_matches_none():
    near, far = (mission(satellite_longitude_deg=longitude) for longitude in (9, -171))
    both = replace(near.stations, lon_deg=[9, -171, 9, 9, 9], lat_deg=np.zeros(5))
    plans = (scored(replace(own, stations=both), [(0, 0)]) for own in (near, far))
    assert changes(geobeam.compare(*plans)) == {(1, 0): "removed", (0, 1): "added"}


def test_order_rounding_and_traffic_make_no_gain(a):
    own = mission([5, 20, 90, 80, 1])
    stations = own.stations
    stations = replace(
        stations,
        names=["P", "Q", "R", "S", "T"],
        lon_deg=stations.lon_deg[::-1].round(4),
        lat_deg=stations.lat_deg[::-1].round(4),
        traffic_mbps=stations.traffic_mbps[::-1],
    )
    found = geobeam.compare(a, scored(replace(own, stations=stations), [(0, 5), (2, 5)]))
    assert found.places["traffic_mbps_b"].tolist() == [5, 20, 90, 80, 1]
    assert set(found.places["change"]) == {"same"}
    assert "traffic_mbps differs for 3 stations" in str(found)


def test_stations_at_one_spot_match_by_name():
    first, second = (
        scored(build_mission([(0, 5)] * 2, traffic, names=own), [(0, 5)])
        for own, traffic in ((["x", "y"], [1, 2]), (["y", "x"], [1, 3]))
    )
    assert geobeam.compare(first, second).places["traffic_mbps_b"].tolist() == [3, 1]


def with_shapes(own, order):
    lon, lat = own.stations.lon_deg, own.stations.lat_deg
    shapes = [
        shapely.box(lon[2] - 0.1, lat[2] - 0.1, lon[2] + 0.1, lat[2] + 0.1),
        shapely.box(lon[0] - 0.1, lat[0] - 0.1, lon[0] + 0.1, lat[0] + 0.1),
        shapely.LineString([(lon[3] - 0.1, lat[3]), (lon[3] + 0.1, lat[3])]),
    ]
    areas = ServiceAreas(
        names=[["Park", "Town", "Ferry"][row] for row in order],
        shapes=[shapes[row] for row in order],
        traffic_mbps=np.full(len(order), 7.0),
        required=np.zeros(len(order), bool),
    )
    return replace(own, areas=areas)


def test_areas_and_routes_gain_and_lose_in_any_order(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    first = scored(with_shapes(mission(), [0, 1, 2]), [(0, 5), (2, 5)])
    second = scored(with_shapes(mission(), [1, 0, 2]), [(0, 5), (4, 5)])
    found = geobeam.compare(first, second.save(tmp_path))
    assert (names(found, "gains"), names(found, "loses")) == ({"S4", "Ferry"}, {"S3", "Park"})
    assert "Gains: 1 station, 1 route, +87.0 Mbit/s covered" in str(found)
    with pytest.raises(geobeam.InputError, match=r"Only in A: 1 route \('Ferry'\)"):
        geobeam.compare(first, scored(with_shapes(mission(), [0, 1]), [(0, 5)]))


def test_k_center_and_invalid_plans_claim_no_gap(a):
    circles = geobeam.kcenter(a.mission, centers=2)
    found = geobeam.compare(circles.plan, scored(mission(), [(0, 5), (0.1, 5)]))
    assert "covered_gap_percent" not in found.figures.index
    assert list(found.settings.index) == ["beams", "method"]
    text = " ".join(str(found).split())
    assert "B is invalid: " in text and "Status k-center invalid" in text
    with pytest.raises(geobeam.InputError, match=r"in \.plan"):
        geobeam.compare(circles, a)


def test_different_stations_get_a_remedy_that_works(cli, folders):
    other = build_mission([(0, 5), (0.1, 5), (2, 5.1), (1, 1)], names=["S1", "S2", "S3", "New"])
    scored(other, [(0, 5)]).save("other plan")
    run = cli("compare", "a", "other plan")
    assert run.code == 2 and "with 2 in common" in run.err
    assert "Only in A: 2 stations ('S4', 'S5')" in run.err
    assert "Only in B: 1 station ('New')" in run.err
    assert "in another place or shape: 1 station ('S3')" in run.err
    assert cli(*shlex.split(run.err.splitlines()[-1])[1:]).code == 0
    assert cli("compare", "rescored", "other plan").code == 0


@pytest.mark.parametrize("output", ["a/map.html", "b/plan.json", "link.html", "mine.html", "x.pdf"])
def test_no_other_file_is_overwritten(cli, folders, output):
    Path("mine.html").write_text("mine")
    Path("link.html").hardlink_to("a/map.html")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    run = cli("compare", *folders, "-o", output)
    assert run.code == 2 and str(Path(output)) in run.err
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_a_comparison_replaces_an_earlier_one(a, b, tmp_path):
    first = geobeam.compare(a, b).save(tmp_path).read_bytes()
    assert b"Beams: 2 added" in first
    assert b"Beams: 2 the same" in geobeam.compare(a, a).save(tmp_path).read_bytes()


def test_the_page_across_the_antimeridian_with_hostile_names(show, tmp_path):  # noqa: F811
    own = replace(mission(satellite_longitude_deg=179, names=[HOSTILE] * 5), name=HOSTILE)
    first = scored(own, [(0, 5), (2, 5)], name=[HOSTILE[:-1], "x"])
    ground = pd.DataFrame({"x": own.stations.lon_deg, "y": own.stations.lat_deg})
    aims = {"center_lon": ground.x[[1, 3]], "center_lat": ground.y[[1, 3]], "diameter_deg": 0.5}
    second = geobeam.evaluate(own.with_settings(satellite_longitude_deg=-175), pd.DataFrame(aims))
    found = geobeam.compare(first, second)
    assert str(found).replace("\n", "").isprintable()
    tab = show(found.save(tmp_path / "page.html").read_text("utf-8"))
    assert tab.texts("#gb-comparison h2")[2] == "Beams: 1 added, 1 removed, 1 moved"
    assert any("</script><img src=x>{{7*7}}" in text for text in tab.texts("button.gb-line"))
    assert tab.page.locator("#gb-panel img").count() == 0

    lon = ground.x % 360 - 360  # on B's side of the antimeridian
    for selector, row in {".gb-earlier": 0, ".gb-beam": 1}.items():
        x, y = tab.pixel(lon[row], ground.y[row])
        boxes = [each.bounding_box() for each in tab.page.locator(selector).all()]
        assert any(
            0 < x - o["x"] < o["width"] < 300 and 0 < y - o["y"] < o["height"] for o in boxes
        )
    assert tab.ink("changes", lon[3], ground.y[3]).tolist() == [[0, 112, 90, 255]]
    assert tab.ink("changes", lon[2], ground.y[2]).tolist() == [[194, 41, 10, 255]]

    tab.page.get_by_label("Beams of A").uncheck()
    tab.page.get_by_label("Beams and stations of B").uncheck()
    assert tab.page.locator(".gb-earlier:visible, .gb-beam:visible").count() == 0
    tab.page.locator("button.gb-line").last.click()
    assert tab.run("return map.getCenter().lng") == pytest.approx(lon[2], abs=0.1)


@pytest.mark.slow
def test_100_000_shuffled_stations(a, tmp_path):
    random = np.random.default_rng(1)
    angles, order = random.uniform(-1, 1, (100_000, 2)), random.permutation(100_000)
    in_a, in_b = (np.hypot(*(angles - (x, 0)).T) <= 0.5 for x in (0, 0.3))
    first, second = (  # without `evaluate`, whose bound would take most of the time
        replace(
            a,
            scene=Scene.of(build_mission(angles[rows], diameters_deg=1)),
            layout=Layout([(x, 0)], [1], [1]),
            assignment=inside[rows].astype(int),
        )
        for x, inside, rows in ((0, in_a, slice(None)), (0.3, in_b, order))
    )
    found = geobeam.compare(first, second)
    assert ((found.places["change"] == "gains") == (in_b & ~in_a)).all()
    assert ((found.places["change"] == "loses") == (in_a & ~in_b)).all()
    assert len(str(found).splitlines()) < 60 and found.save(tmp_path).stat().st_size < 15e6
