"""GXT files as missions and as layouts. The files here are drawn from circles in view angles."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geobeam
from geobeam.geometry.scene import aim_beams
from geobeam.geometry.view import Satellite
from geobeam.model.layout import Layout
from geobeam.model.settings import Settings
from geobeam.reading import limits
from geobeam.reading.layouts.layout import read_layout
from tests.reading.helpers import read, refusal, save
from tests.writing.examples import plan_of, skip_pictures, small_plan, with_payload

CENTRE = (1.0, 6.0)


def place(angles_deg, longitude_deg=-95):
    lon, lat = Satellite(longitude_deg).ground_points(angles_deg)
    return f"{lon:.5f};{lat:.5f}"


def ring(radius_deg, centre=CENTRE, stretch=1.0, repeats=True, longitude_deg=-95):
    turns = np.linspace(0, 2 * np.pi, 25)[: None if repeats else -1]
    points = centre + radius_deg * np.c_[stretch * np.cos(turns), np.sin(turns)]
    lines = [f"P{row}={place(point, longitude_deg)}" for row, point in enumerate(points, 1)]
    return "\n".join([f"n_point={len(points)}", *lines])


def head(longitude_deg=-95):
    return f"[FormatInfo]\nformat_ver=1\n[GeoMain]\nlong_nom={longitude_deg:.2f}\nn_diag=1\n"


def diagram(contours, boresight=CENTRE, peak="0.00", polarization="C"):
    text = f"[COHeader]\nbeam_id=SPOT\npolar_disc={polarization}\nn_cont={len(contours)}\n"
    text += f"n_bore=1\n[B1]\ngain={peak}\np={place(boresight)}\n" if boresight else "n_bore=0\n"
    return text + "".join(f"[C{n}]\ngain={g}\n{r}\n" for n, (g, r) in enumerate(contours, 1))


def parabolic(levels_db=(-2, -4, -6), peak_db=0, **options):
    """The contours of a beam whose loss is 3 dB at 0.2°, and grows as the square of the angle."""
    return [(f"{peak_db + db:.2f}", ring(0.2 * np.sqrt(-db / 3), **options)) for db in levels_db]


def region(points, discrete="N"):
    return f"[SAHeader]\nbeam_id=SB\nn_rgn=1\n[SR1]\nrgn_name=Home\ndiscrete={discrete}\n{points}\n"


PLAIN = head() + diagram(parabolic())
RECEIVING = diagram(parabolic()).replace("beam_id=SPOT", "beam_id=RX\nemi_rcp=R")
RIPPLES = [[0, 0], [0.2, -2], [0.4, 0], [0.7, -2.5], [0.85, -0.5], [1, -3.1], [1.3, -1], [2, -20]]


def beams_in(path, **settings):
    """The layout, and the warnings."""
    given = {"satellite_longitude_deg": -95, "beams": 9, "diameters_deg": [0.4, 1]} | settings
    parsed = Settings.parse(given)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        specs = read_layout(path).beams_for(parsed)
    assert all(warning.category is geobeam.GeobeamWarning for warning in caught)
    layout = aim_beams(Satellite(parsed.satellite_longitude_deg), specs)
    return layout, " ".join(str(warning.message) for warning in caught)


SAME_BEAM = {
    "lower case, blank lines, CRLF": PLAIN.lower().replace("[", "\n[").replace("\n", "\r\n"),
    "version 2, a signed gain": head().replace("ver=1", "ver=2")
    + diagram(parabolic(), peak="+0.00"),
    "a boresight in dBi": head() + diagram(parabolic(), peak="49.65"),
    "all gains in dBi": head() + diagram(parabolic(peak_db=49.65), peak="49.65"),
    "a boresight without a gain": PLAIN.replace("gain=0.00\n", ""),
    "no boresight": head() + diagram(parabolic(), boresight=None),
    "a 0 dB contour": head() + diagram([("0.00", ring(0.01)), *parabolic()]),
    "open rings": head() + diagram(parabolic(repeats=False)),
    "only a higher level": head() + diagram(parabolic([-2])),
    "only lower levels, out of order": head() + diagram(parabolic([-10, -6])),
    "the edge itself": head() + diagram(parabolic([-1, -3, -20])),
    "side lobes": head() + diagram([*parabolic(), (-20, ring(0.1, (2, 6))), (-20, ring(0.5))]),
    "a service area too": PLAIN + region(ring(1)),
    "comments, spaces, decimal commas": "; mine\n" + PLAIN.replace("=", " = ").replace(".", ","),
    "quoted values": PLAIN.replace("-95.00\n", '"-95.00"\n'),
    "UTF-16": PLAIN.encode("utf-16"),
}


@pytest.mark.parametrize("name", SAME_BEAM)
def test_the_forms_that_filings_take(tmp_path, name):
    layout, warned = beams_in(save(tmp_path, SAME_BEAM[name], "beam.txt"))
    assert layout.centres_deg.tolist() == [pytest.approx(CENTRE, abs=1e-5)]
    assert (layout.diameters_deg.tolist(), warned) == ([0.4], "")


def test_the_payloads_edge_sets_the_diameter(tmp_path):
    layout, warned = beams_in(save(tmp_path, PLAIN), payload={"edge_db": 4.32})
    assert layout.diameters_deg.tolist() == [0.48]
    assert "0.48° across at -4.32 dB" in warned


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (diagram(parabolic(stretch=1.06)), "no circle in view angles, but lies 0.163° to 0.173°"),
        (diagram([(-2, ring(0.3, (2, 6))), *parabolic()]), "not 1 other lobe"),
        (diagram(parabolic(), boresight=(3, 6)), "its boresight lies outside it"),
        (diagram(parabolic([-30]), polarization="X") + diagram(parabolic()), "cross-polar"),
        (diagram(parabolic()).replace("n_cont=3", "n_cont=5"), "may be cut short"),
        (region(ring(0.2)), "its footprint gives 0.4°"),
        (diagram(parabolic(), polarization="X"), "(polar_disc=X) contours of 'SPOT' are taken"),
        (RECEIVING, "(emi_rcp=R) contours of 'RX' are taken"),
        (RECEIVING + diagram(parabolic()), "contours of 'RX' were left out"),
        ("n_diag=2\n" + diagram(parabolic()), "n_diag is 2, but it has 1 diagram"),
    ],
    ids=range(10),
)
def test_what_is_not_simply_one_circle_gets_a_warning(tmp_path, text, remark):
    layout, warned = beams_in(save(tmp_path, head() + text))
    assert layout.centres_deg.tolist() == [pytest.approx(CENTRE, abs=1e-4)]
    assert layout.diameters_deg.tolist() == [0.4] and remark in warned


def test_from_another_longitude_a_beam_keeps_its_place(tmp_path):
    layout, warned = beams_in(save(tmp_path, PLAIN), satellite_longitude_deg=-110)
    assert place(layout.centres_deg[0], -110) == place(CENTRE) and "at -95°" in warned


@pytest.mark.parametrize(
    "payload",
    [
        {},
        {"edge_db": 15},
        {"edge_db": 0.5, "pattern": "tapered"},
        {"pattern": "s672"},
        {"pattern": RIPPLES},
    ],
)
def test_our_own_folder_gives_the_same_beams(tmp_path, monkeypatch, payload):
    """Over the antimeridian, at the horizon, and centred beyond it."""
    skip_pictures(monkeypatch)
    settings = {"satellite_longitude_deg": 176, "diameters_deg": [0.3, 1]}
    layout = Layout([(0.7, 1 / 3), (0, 8.5), (-8.8, 0.1), (-2, 3)], [1, 1, 1, 0.3], [1, 2, 3, 4])
    plan = with_payload(plan_of(small_plan(**settings).mission, layout), **payload)
    found, warned = beams_in(plan.save(tmp_path, "gxt") / "gxt", payload=payload, **settings)
    assert np.abs(found.centres_deg - layout.centres_deg).max() < 3e-7
    assert (found.diameters_deg.tolist(), warned) == ([1, 1, 1, 0.3], "")


def test_a_folder_names_its_beams_and_leaves_out_its_receiving_ones(tmp_path):
    save(tmp_path, head() + RECEIVING, "a.gxt")
    save(tmp_path, PLAIN, "b.gxt")
    with pytest.warns(geobeam.GeobeamWarning, match="receiving .* left out"):
        assert [beam.identity.name for beam in read_layout(tmp_path).beams] == ["SPOT"]


def test_a_folder_is_read_in_the_order_of_its_numbers(tmp_path):
    for number in (10, 2):
        centre = (number / 10, 6)
        save(tmp_path, head() + diagram(parabolic(centre=centre), centre), f"spot{number}.GXT")
    save(tmp_path, head() + region(ring(1)), "area.gxt")
    save(tmp_path, b"\0\5\26\7", "._spot2.gxt")
    layout, warned = beams_in(tmp_path)
    assert layout.centres_deg[:, 0].round(4).tolist() == [0.2, 1]
    assert "area.gxt: it has no gain contours" in warned
    save(tmp_path, PLAIN.replace("-95.00", "-96.00"), "other.gxt")
    with pytest.raises(geobeam.InputError, match="files of one satellite"):
        beams_in(tmp_path)


@pytest.mark.parametrize("longitude_deg", [-95, 171, -179])
def test_a_service_area_is_an_area_even_across_the_antimeridian(tmp_path, longitude_deg):
    def mission_from(longitude_deg):
        text = region(ring(1.5, repeats=False, longitude_deg=longitude_deg))
        path = save(tmp_path, head(longitude_deg) + text + diagram([]))
        return read(path, satellite_longitude_deg=None, total_traffic_mbps=500)

    found, reference = mission_from(longitude_deg), mission_from(0)
    areas = found.mission.areas
    assert (areas.names, areas.traffic_mbps.tolist()) == (["Home"], [500])
    assert found.mission.settings.satellite_longitude_deg == longitude_deg
    assert areas.shapes[0].area == pytest.approx(reference.mission.areas.shapes[0].area)
    assert "the short way" not in found.warnings


def test_a_discrete_region_is_stations(tmp_path):
    found = read(save(tmp_path, head() + region("P1=-80;40\nP2=-90;35", discrete="Y")))
    assert [row[1:3] for row in found.rows] == [(-80, 40), (-90, 35)]


def test_contours_are_no_mission(tmp_path):
    assert "no service area" in refusal(save(tmp_path, PLAIN))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN[: PLAIN.rindex("P20")], r"line 70, \[C3\]: it has 19 points, but n_point is '25'"),
        (PLAIN.replace("P3=-", "P3=x"), "line 19: .* is not a point"),
        (PLAIN.replace("gain=-4.00", "gain=low"), r"\[C2\]: its gain is 'low'"),
        (PLAIN.replace("gain=-", "gain="), "above the boresight's"),
        (PLAIN.replace("-95.00", "95.00"), "below the horizon .* Check long_nom"),
        (PLAIN.replace("-95.00", "west"), "its long_nom is 'west'"),
        (PLAIN + "the end", "is not a .section. or a key=value"),
        (head() + diagram([]), "its width is unknown"),
        (head() + diagram([(-3, "P1=-90;9\nP2=-90;9\nP3=-90;9")], None), "in one place"),
        (head(), "no gain contours and no service area"),
    ],
    ids=range(10),
)
def test_a_damaged_file_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(geobeam.InputError, match=message):
        beams_in(save(tmp_path, text))


def test_the_limits_hold_for_a_file_and_for_a_folder(tmp_path, monkeypatch):
    paths = [save(tmp_path, PLAIN, name) for name in ("a.gxt", "b.gxt")]
    monkeypatch.setattr(limits, "MAX_AREA_VERTICES", 50)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(geobeam.InputError, match="limit of 50 points"):
        read_layout(paths[0])
    for path in paths:
        path.write_text(PLAIN + " " * 600_000)
    with pytest.raises(geobeam.InputError, match="limit of 1 MiB"):
        read_layout(tmp_path)


LINES = (head() + diagram(parabolic([-2, -4])) + region(ring(1))).splitlines()
ODD_LINES = ["", "gain=1e308", "gain=-1e-320", "gain=nan", "p=0;90", "P1=-176.3;0", "[C9]", "[B2]"]


@given(st.dictionaries(st.integers(0, 16), st.sampled_from(ODD_LINES + LINES[:17]), max_size=4))
def test_any_edit_is_read_or_refused_in_words(tmp_path, edits):
    path = save(tmp_path, "\n".join(edits.get(row, line) for row, line in enumerate(LINES)))
    for attempt in (lambda: beams_in(path)[0].centres_deg, lambda: read(path).stations.lon_deg):
        try:
            assert np.isfinite(attempt()).all()
        except geobeam.InputError as error:
            assert str(path) in str(error)
