"""The satellite's view, checked through its artists and its pixels."""

import io
import itertools
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex

from geobeam.maps import globe
from geobeam.maps.marks import beam_marks
from geobeam.model.beam_identity import BeamIdentity
from geobeam.model.layout import Layout
from geobeam.plan_format.palette import DELIVERY_COLOURS, NO_LINK_COLOUR, REFLECTOR_COLOURS
from tests.maps.plans import (
    MARKUP,
    ODD_PLANS,
    PLACES,
    crowd,
    mainland_and_island,
    mission_of,
    plan_of,
    two_areas,
    with_payload,
)

pytestmark = pytest.mark.filterwarnings("error")


def artist(figure, gid):
    (found,) = (child for child in figure.axes[0].get_children() if child.get_gid() == gid)
    return found


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def pixels(figure, dpi=50):
    raw = io.BytesIO()
    figure.savefig(raw, format="rgba", dpi=dpi)
    return np.frombuffer(raw.getvalue(), np.uint8).reshape(-1, round(11 * dpi), 4)


def test_beams_are_true_circles_numbered_and_coloured_by_reflector():
    plan = plan_of(mission_of(), reflectors=[3, 1])
    figure = plan.view()
    pixels(figure)
    numbers = {text.get_text(): text.get_position() for text in figure.axes[0].texts}
    for row, reflector in enumerate([3, 1]):
        beam = artist(figure, f"beam-{row + 1}")
        assert (beam.center, beam.radius) == (tuple(plan.layout.centres_deg[row]), 0.25)
        assert beam.get_window_extent().width == pytest.approx(beam.get_window_extent().height)
        assert to_hex(beam.get_edgecolor()) == REFLECTOR_COLOURS[reflector - 1]
        # Inside the beam, but off the station at its centre.
        assert 0.08 < np.hypot(*np.subtract(numbers[str(row + 1)], beam.center)) < 0.2
    assert legend(figure)[:2] == ["Reflector 1", "Reflector 3"]


def test_stations_are_drawn_by_status_but_not_through_the_earth():
    plan = plan_of(mission_of([*PLACES, ("Suva", 178.4, -18.1, 5)], required=["Rome"]))
    figure = plan.view()
    expected = {"covered": [0, 2, 1], "uncovered": [4, 3], "not_visible": [5], "required": [2]}
    for gid, rows in expected.items():
        np.testing.assert_allclose(artist(figure, gid).get_offsets(), plan.scene.angles_deg[rows])
    assert (np.diff(artist(figure, "covered").get_sizes()) < 0).all()
    assert {"Not visible (1)", "Behind the Earth (1)"} < set(legend(figure))


def test_the_limb_has_its_published_size():
    limb = artist(plan_of(mission_of()).view(), "limb").get_xy()
    np.testing.assert_allclose(limb.max(axis=0), [8.70048, 8.67176], atol=1e-5)


@pytest.mark.parametrize(
    ("longitude", "land", "sea"),
    [
        (9, [(12, 27), (-50, -12), (45, 21)], [(-25, -15), (65, -15), (-35, 45)]),
        (180, [(133, -24), (-117, 39), (140, 62)], [(-170, 10), (-120, -35), (179, 40)]),
        (-101, [(-100, 41), (-58, -8)], [(-135, -22), (-45, 27), (-130, -58)]),
    ],
)
def test_land_and_sea_are_in_their_places(longitude, land, sea):
    whole_earth = Layout([(0, 9), (0, -9)], [0.3, 0.3], [1, 2])
    mission = mission_of([("Nadir", longitude, 0, 1)], satellite_longitude_deg=longitude)
    plan = plan_of(mission, layout=whole_earth)
    figure = plan.view()
    figure.axes[0].grid(False)
    image = pixels(figure, figure.dpi)
    for colour, places in [(globe.LAND, land), (globe.SEA, sea)]:
        lon, lat = np.transpose(places)
        angles_deg = plan.scene.satellite.view_angles(lon_deg=lon, lat_deg=lat)
        x, y = figure.axes[0].transData.transform(angles_deg).astype(int).T
        assert [to_hex(pixel / 255) for pixel in image[-y, x]] == [colour] * len(places)


@pytest.mark.parametrize("name", ODD_PLANS)
def test_odd_plans_are_drawn_whole(name):
    plan = ODD_PLANS[name]()
    figure = plan.view()
    pixels(figure)
    shown = [*plan.scene.angles_deg[plan.scene.visible], *plan.layout.centres_deg]
    assert all(figure.axes[0].viewLim.contains(*point) for point in shown)


@pytest.mark.parametrize(
    "name", [*MARKUP[:3], r"$\frac$ 5% and $x^$", "\udcff\0 東京\n", "W" * 300]
)
def test_any_mission_name_is_drawn_as_text_within_the_figure(name):
    figure = plan_of(mission_of(name=name)).view()
    pixels(figure)
    title = next(text for text in figure.axes[0].texts if text.get_size() > 10)
    assert title.get_window_extent().x1 < figure.bbox.x1
    if name.isascii() and len(name) < 60:
        assert title.get_text() == name


def test_where_colours_repeat_labels_name_the_reflector_and_the_legend_fits():
    figure = plan_of(crowd(40, beams=40, reflectors=1000), range(40)).view()
    assert "40 R40" in [text.get_text() for text in figure.axes[0].texts]
    assert legend(figure)[0] == "Reflector 1, 9 and 3 more"
    box = figure.axes[0].get_legend().get_window_extent()
    assert box.x1 < figure.bbox.x1 and box.y0 > figure.axes[1].bbox.y1


def test_the_frame_leaves_out_a_remote_island_unless_its_traffic_matters():
    plan = mainland_and_island()
    figure = plan.view()
    inside = [figure.axes[0].viewLim.contains(*centre) for centre in plan.layout.centres_deg]
    assert inside == [True] * 12 + [False]
    assert figure.axes[0].viewLim.width < 2 * np.ptp(plan.layout.centres_deg[:12], axis=0).max()
    assert legend(figure)[-2:] == ["1 beam out of frame", "1 station out of frame"]
    assert "out of frame" not in str(legend(mainland_and_island(island_mbps=100).view()))


def test_on_a_crowded_island_every_number_is_clear_of_the_others_and_names_are_text():
    places = [(f"{k}", 9 + k % 6 / 4, k // 6 / 4, 10) for k in range(18)] + [("Far", 50, 0, 100)]
    plan = plan_of(mission_of(places, beams=19, reflectors=19, diameters_deg=0.2), range(19))
    layout = replace(plan.layout, reflectors=np.ones(19, int))
    layout = layout.identified([BeamIdentity()] * 18 + [BeamIdentity("$x^$ East")])
    figure = replace(plan, layout=layout).view()
    pixels(figure, figure.dpi)
    labels = [text for text in figure.axes[0].texts if text.get_zorder() == 5]
    assert {text.get_text() for text in labels} == {*map(str, range(1, 20)), "$x^$ East"}
    assert min(text.get_size() for text in labels if text.get_text().isdecimal()) >= 6.5
    boxes = [text.get_window_extent() for text in labels]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    lines = {tuple(line.get_xydata().ravel()) for line in figure.axes[0].lines}
    for text in labels[:19]:
        centre, at = layout.centres_deg[int(text.get_text()) - 1], text.get_position()
        assert np.hypot(*(centre - at)) <= 0.1 or (*centre, *at) in lines


def test_with_a_payload_stations_show_their_share_and_full_beams_are_marked():
    figure = with_payload(plan_of(mission_of([(*PLACES[0][:3], 2000), *PLACES[1:]])), [0, 3]).view()
    colours = [to_hex(colour) for colour in artist(figure, "covered").get_facecolors()]
    assert colours == [DELIVERY_COLOURS["most"], DELIVERY_COLOURS["all"], NO_LINK_COLOUR]
    assert {"Gets nothing (1)", "Gets all (1)", "Label of a full beam (1)"} < set(legend(figure))
    inks = {text.get_text(): text.get_color() for text in figure.axes[0].texts}
    assert inks["1"] == "white" != inks["2"]


def test_beams_that_break_a_rule_are_marked():
    plan = plan_of(mission_of(beams=4), [2, 0, 1, 3], reflectors=[2, 1, 1, 7])
    assert [mark.broken for mark in beam_marks(plan)] == [False, True, True, True]
    assert "Breaks a rule" in legend(plan.view())


def test_only_a_pin_that_was_kept_is_marked():
    paris = {"center_lon": 2.35, "center_lat": 48.86, "diameter_deg": 0.5}
    mission = mission_of(pinned_beams=[paris])
    assert [mark.pinned for mark in beam_marks(plan_of(mission, [0, 2]))] == [True, False]
    assert [mark.pinned for mark in beam_marks(plan_of(mission, [3, 2]))] == [False, False]


def test_a_k_center_plan_has_no_reflectors_and_claims_no_optimum():
    figure = plan_of(mission_of(), method="kcenter").view()
    assert legend(figure)[:2] == ["Beam", " "]
    titles = " ".join(text.get_text() for text in figure.axes[0].texts)
    assert "Beam diameter 0.5000°" in titles
    assert not re.search("reflector|bound|gap|optimal", titles, re.IGNORECASE)


def test_it_shows_in_a_notebook_and_saves_as_vectors_without_pyplot():
    script = """
import io, sys
from tests.maps.plans import *
figure = plan_of(mission_of()).view()
assert figure._repr_png_().startswith(b"\\x89PNG")
for kind, mark in [("svg", b'id="beam-2"'), ("pdf", b"%PDF")]:
    figure.savefig(file := io.BytesIO(), format=kind)
    assert mark in file.getvalue()
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


def test_areas_are_outlined_and_their_holes_shaded():
    plan = two_areas(["$x^$", "East"])
    figure = plan.view()
    figure.savefig(io.BytesIO())
    axes = figure.axes[0]
    paths = {patch.get_gid(): patch.get_path() for patch in axes.patches}
    in_beam, in_hole = plan.scene.satellite.view_angles(lon_deg=[10, 13.9], lat_deg=[0, 0])
    assert paths["holes"].contains_points([in_beam, in_hole]).tolist() == [False, True]
    assert paths["areas"].contains_points([in_beam, in_hole]).all()
    assert axes.get_xlim()[1] > in_hole[0]
    labels = {text.get_text() for text in axes.get_legend().get_texts()}
    assert {"100%  $x^$", "Holes, in no beam (1)"} <= labels
