"""Other people's layouts: their colours, labels, contours, lines and widths."""

import warnings

import geopandas
import numpy as np
import pandas
import pytest
import shapely

import geobeam
from geobeam.cli.report import describe
from geobeam.geometry.footprints import footprint
from geobeam.geometry.scene import aim_beams
from geobeam.geometry.view import Satellite
from geobeam.reading.layouts.layout import read_layout, with_layouts_diameters
from tests.conftest import build_mission
from tests.reading.helpers import save
from tests.writing.examples import beams_at, plan_of, skip_pictures, with_payload

NORTH, SOUTH = (-0.6, 6.9), (0.4, 6.3)
SITES = "name,lat,lon,traffic_mbps\nA,49,3,2500\nB,49.5,4,2500\nC,42,12,2500\nD,42.4,11.2,2500\n"


def ring(centre, diameter_deg=0.5, turn=2 * np.pi):
    turns = np.linspace(0, turn, 25)
    points = centre + diameter_deg / 2 * np.c_[np.cos(turns), np.sin(turns)]
    return shapely.LineString(np.column_stack(Satellite(9).ground_points(points)).round(5))


def disc(centre, diameter_deg=0.5):
    return shapely.Polygon(ring(centre, diameter_deg))


def point(centre):
    return shapely.Point(*Satellite(9).ground_points(centre))


def at_level(centre, drop_db):
    """A contour of a beam that is 0.5° across at -3 dB."""
    return ring(centre, 0.5 * np.sqrt(drop_db / 3))


def frame(*shapes, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=4326)


def understood(source, **settings):
    """The beams, and all notes and warnings."""
    mission = build_mission([NORTH], **settings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        given = read_layout(source)
        mission = with_layouts_diameters(given.read_for(mission), given)
        specs = given.beams_for(mission.settings)
    return specs, "\n".join([*mission.notes, *(str(warning.message) for warning in caught)])


def assert_north_and_south(specs):
    layout = aim_beams(Satellite(9), specs)
    assert layout.centres_deg == pytest.approx(np.array([NORTH, SOUTH]), abs=1e-4)
    assert layout.diameters_deg.tolist() == [0.5, 0.5]


TWICE = ["North", "North", "South", "South"]
TWO_BEAMS = {
    "lines": frame(ring(NORTH), ring(SOUTH)),
    "lines not quite closed": frame(ring(NORTH, turn=6), ring(SOUTH, turn=6)),
    "one feature": frame(shapely.MultiPolygon([disc(NORTH), disc(SOUTH)])),
    "one feature of lines": frame(shapely.MultiLineString([ring(NORTH), ring(SOUTH)])),
    "a centre with each outline": frame(
        *(shapely.GeometryCollection([point(c), disc(c)]) for c in (NORTH, SOUTH))
    ),
    "labels": frame(point(NORTH), disc(NORTH), point(SOUTH), disc(SOUTH), name=TWICE),
    "labels set aside": frame(point((-1, 6)), disc(NORTH), point((1, 6)), disc(SOUTH), name=TWICE),
    "only the labels have names": frame(
        disc(NORTH), disc(SOUTH), point(SOUTH), point(NORTH), name=[None, None, "South", "North"]
    ),
    "a border on each polygon": frame(ring(NORTH), disc(NORTH), disc(SOUTH), ring(SOUTH)),
    "second contours": frame(
        disc(NORTH, 0.7), disc(NORTH), disc(SOUTH), disc(SOUTH, 3), name=TWICE
    ),
    "levels in a column": frame(
        *(at_level(c, db) for c in (NORTH, SOUTH) for db in (2, 4)), gain_db=[-2, -4] * 2
    ),
    "levels in the names": frame(
        *(at_level(c, db) for c in (NORTH, SOUTH) for db in (6, 1.5)),
        name=["North -6 dB", "North -1.5 dB", "South (6dB)", "South (1,5dB)"],
    ),
}


@pytest.mark.parametrize("form", TWO_BEAMS)
@pytest.mark.parametrize("settings", [{}, {"diameters_deg": 0.5}])
def test_the_ways_to_draw_two_beams(form, settings):
    specs, _ = understood(TWO_BEAMS[form], **settings)
    assert_north_and_south(specs)
    if "name" in TWO_BEAMS[form]:
        assert [spec.name for spec in specs] == ["North", "South"]


def test_bare_rings_in_kml(tmp_path):
    texts = (" ".join(f"{x},{y}" for x, y in ring(c).coords[:-1]) for c in (NORTH, SOUTH))
    marks = "".join(
        f"<Placemark><LinearRing><coordinates>{text}</coordinates></LinearRing></Placemark>"
        for text in texts
    )
    assert_north_and_south(understood(save(tmp_path, f"<kml>{marks}</kml>", "beams.kml"))[0])


@pytest.mark.parametrize(
    "layout",
    [
        frame(disc(NORTH), disc(NORTH), name=["Spot", "Spot"]),
        frame(disc(NORTH), disc(NORTH, 1.5), name=["City", "Region"]),
        frame(disc(NORTH), disc(NORTH, 1.5), reflector=[1, 2]),
        frame(disc(NORTH), disc((-0.2, 6.7), 1.7), name=["Spot", "Spot"]),
        frame(disc(NORTH), point((-0.45, 6.9)), diameter_deg=[0.5, 0.5]),
        frame(shapely.MultiPolygon([disc(NORTH), disc((-0.4, 6.9))])),
    ],
    ids=range(6),
)
def test_beams_that_overlap_stay_two(layout):
    assert len(understood(layout)[0]) == 2


def test_spots_of_one_feature_are_numbered_and_one_across_the_antimeridian_is_whole():
    halves, whole = (footprint(Satellite(175), np.array(c), 0.5, 1) for c in [(0.7, 3), (-2, 3)])
    assert len(halves.geoms) == 2
    layout = frame(shapely.MultiPolygon([*halves.geoms, whole]), name=["Ka"])
    specs, said = understood(layout, satellite_longitude_deg=175)
    assert [(spec.name, spec.diameter_deg) for spec in specs] == [("Ka #1", 0.5), ("Ka #2", 0.5)]
    assert "2 beams in 1 row" in said


def test_a_plans_contours_give_its_beams_even_at_the_horizon():
    centres_deg = [(0.7, 0.3), (0, 8.5), (-8.6, 0.1), (1, 8.2)]
    mission = build_mission([(0, 0)], satellite_longitude_deg=176, diameters_deg=1)
    contours = with_payload(plan_of(mission, beams_at(centres_deg, 1))).contours
    specs, _ = understood(contours, satellite_longitude_deg=176, payload="ka")
    layout = aim_beams(Satellite(176), specs)
    assert layout.centres_deg == pytest.approx(np.array(centres_deg), abs=1e-4)
    assert layout.diameters_deg.tolist() == [1] * 4


def test_the_missions_diameter_picks_among_contours_without_levels():
    specs, said = understood(frame(disc(NORTH, 0.3), disc(NORTH)), diameters_deg=0.5)
    assert [spec.diameter_deg for spec in specs] == [0.5] and "contour 2 from the inside" in said


def test_an_open_line_is_refused():
    with pytest.raises(geobeam.InputError, match=r"row 0 \(Coast\): its line is open"):
        understood(frame(ring(NORTH, turn=2), name=["Coast"]))


def centres(**columns):
    count = len(next(iter(columns.values())))
    return pandas.DataFrame({"lat": 45, "lon": range(count), "diameter_deg": 0.5, **columns})


@pytest.mark.parametrize(
    ("columns", "colours"),
    [
        ({"colour": ["red", "Red ", "blue", None]}, [(2, 1), (2, 1), (1, 1), (None, None)]),
        ({"colour": ["doré", "dore\u0301", "\uff24oré."]}, [(1, 1)] * 3),
        ({"Color": [4, 1.0, 3, 2]}, [(2, 2), (1, 1), (1, 2), (2, 1)]),
        ({"Frequency": ["F10", "F2", "F10"]}, [(2, 1), (1, 1), (2, 1)]),
        (
            {"Freq (GHz)": [20.1, 19.8, 20.1], "Pol": ["RHCP", "RHCP", "LHCP"]},
            [(2, 2), (1, 2), (2, 1)],
        ),
        ({"colour": list("abcd"), "pol": list("HHVV")}, [(1, 1), (2, 1), (1, 2), (2, 2)]),
        ({"colour": ["a", "a"], "band": [2, None], "pol": [2, None]}, [(2, 2), (2, 2)]),
        ({"Frequency": ["20 GHz"] * 2, "Band": ["Ka"] * 2}, [(None, None)] * 2),
    ],
)
def test_colours_under_real_headers(columns, colours):
    specs, _ = understood(centres(**columns), payload="ka")
    assert [(spec.band, spec.polarization) for spec in specs] == colours


def test_a_power_that_could_be_read_in_two_ways_is_refused():
    specs, _ = understood(centres(power_w=["42,5 W", "1.250", "n/a"]), payload="hts")
    assert [spec.power_w for spec in specs] == [42.5, 1.25, None]
    with pytest.raises(geobeam.InputError, match=r"Write 1250 or 1\.25"):
        understood(centres(power_w=["1,250"]), payload="hts")


def test_the_note_says_what_was_taken_and_what_not():
    layout = centres(colour=["red"], owner=["us"])
    said = understood(layout, payload="ka")[1]
    assert "colours from 'colour' ('red' is band 1 pol. 1); kept, but not used: 'owner'" in said
    assert "not used: 'colour', 'owner'" in understood(layout)[1]


def test_more_colours_than_the_payload_has_are_not_used():
    specs, said = understood(centres(color=list("abcde")), payload="ka")
    assert {spec.band for spec in specs} == {None} and "its 5 values do not fit" in said


def test_one_stated_colour_costs_its_interference(tmp_path):
    mission = geobeam.read_mission(
        save(tmp_path, SITES, "sites.csv"), satellite_longitude_deg=9, beams=2, payload="ka"
    )
    layout = pandas.DataFrame(
        {"lat": [49, 42], "lon": [3, 12], "diameter_deg": 0.5, "colour": "red"}
    )
    plan = geobeam.evaluate(mission, layout)
    assert plan.delivered_traffic_mbps == pytest.approx(3191.1, abs=0.05)
    assert "colours from 'colour'" in describe(plan)


def test_a_drawn_width_is_snapped_only_to_diameters_that_were_set():
    layout = frame(disc(NORTH, 0.48), disc(SOUTH, 0.425))
    assert [spec.diameter_deg for spec in understood(layout)[0]] == [0.48, 0.425]
    assert [spec.diameter_deg for spec in understood(layout, diameters_deg=0.5)[0]] == [
        0.5,
        pytest.approx(0.425, rel=1e-4),
    ]


def test_many_widths_are_the_layouts_own_or_one_broken_rule(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    widths_deg = np.round(0.35 + 0.004 * np.arange(33), 3)
    x, y = np.divmod(np.arange(33), 6)
    layout = pandas.DataFrame({"theta_x": x, "theta_y": y, "diameter_deg": widths_deg})
    mission = build_mission([(0, 0)], beams=33)
    plan = geobeam.open_plan(geobeam.evaluate(mission, layout).save(tmp_path))
    assert (plan.violations, plan.mission.settings.diameters_deg) == ((), tuple(widths_deg))
    assert "33 widths from 0.35° to 0.478°" in describe(plan)
    strict = geobeam.evaluate(mission.with_settings(diameters_deg=0.5), layout)
    assert (len(strict.violations), describe(strict).count("\nBroken")) == (33, 1)
    assert "likewise beam 2, beam 3, beam 4 and 29 more" in describe(strict)
    with pytest.raises(geobeam.InputError, match="33 widths, and a plan can choose among 32"):
        geobeam.plan(mission, start=layout)


def test_pins_bring_their_widths_too():
    pin = pandas.DataFrame({"theta_x": [0], "theta_y": [0], "diameter_deg": [0.42]})
    plan = geobeam.plan(build_mission([(0, 0), (3, 3)]), pin=pin)
    assert plan.beams.diameter_deg.tolist() == [0.42, 0.42]


def test_like_remarks_are_one_warning():
    said = understood(frame(*(disc((x, 0), 0.4) for x in range(6))))[1]
    assert said.count("no diameter;") == 1 and "Likewise row 1, row 2, row 3 and 2 more" in said
