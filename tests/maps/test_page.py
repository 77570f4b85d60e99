"""What the map's file holds, checked without a browser."""

import itertools
import json
import re

import folium
import numpy as np
import pytest
import shapely
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

from geobeam.errors import InputError
from geobeam.maps import captions
from geobeam.maps.outlines import outlines
from geobeam.maps.tiles import choose_tiles
from geobeam.maps.web import script_json
from geobeam.plan_format.palette import REFLECTOR_COLOURS
from tests.maps.plans import MARKUP, mission_of, plan_of


def test_the_page_refers_to_no_other_file():
    page = plan_of(mission_of(name="\udcff")).map()  # a file name that is not UTF-8
    text = page.get_root().render().encode().decode()
    assert isinstance(page, folium.Map)
    assert not re.search(r"<script[^>]* src|<link[^>]* href=.(?!data:)|sourceMappingURL", text)
    styles = "".join(re.findall(r"<style>(.*?)</style>", text, re.DOTALL))
    assert not re.search(r"url\((?!data:|#)", styles)
    assert folium.Map.default_js, "other folium maps keep their own links"


def test_font_icons_that_a_user_adds_bring_their_links():
    page = plan_of(mission_of()).map()
    folium.Marker([50, 0], icon=folium.Icon()).add_to(page)
    text = page.get_root().render()
    assert text.index("Leaflet 1.") < text.index("leaflet.awesome-markers.js")


@given(st.lists(st.text(st.sampled_from('{}%#<>/\\"!-s\u2028\udc80é') | st.characters())))
@example(MARKUP)
def test_any_names_survive_as_data(names):
    text = script_json({"stations": {"names": names}})
    assert json.loads(text.encode()) == json.loads(json.dumps({"stations": {"names": names}}))
    assert "<" not in text
    assert folium.Element(text).render() == text


@pytest.mark.parametrize(
    ("url", "attribution", "message"),
    [
        ("https://tiles.invalid/{z}/{x}/{y}.png", None, "needs `attribution`"),
        ("https://tiles.invalid/{z}/{x}/{y}.png", " ", "needs `attribution`"),
        ("https://tiles.invalid/tiles.png", "Us", "URL template like"),
        ("https://tiles.invalid/{z}/{x}/{-y}?key={key}", "Us", "has {key} in it"),
        (None, "Us", "pass `tiles`"),
    ],
)
def test_unusable_tiles_are_refused(url, attribution, message):
    with pytest.raises(InputError, match=message):
        choose_tiles(url, attribution)


def test_a_share_short_of_all_is_never_shown_as_100_percent():
    assert [captions.percent(share) for share in (0, 0.99996, 1)] == ["0.0%", "99.9%", "100%"]


def test_land_has_the_published_area_and_no_jump_at_the_antimeridian():
    rings = outlines("land")
    assert max(np.abs(np.diff(line, axis=0)).max() for line in rings + outlines("borders")) < 1.02
    # On a sphere, longitude and the sine of latitude keep areas.
    flat = [np.c_[np.radians(ring[:, 0]), np.sin(np.radians(ring[:, 1]))] for ring in rings]
    area_km2 = sum(shapely.Polygon(ring).area for ring in flat) * 6371**2
    assert area_km2 == pytest.approx(149e6, rel=0.02)


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
COLOUR_BLINDNESS = {
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("kind", COLOUR_BLINDNESS)
def test_reflector_colours_stay_apart_for_colour_blind_readers(kind):
    def least_distance(colours):
        linear = np.array([to_rgb(colour) for colour in colours]) ** 2.2
        seen = 255 * np.clip(linear @ np.transpose(COLOUR_BLINDNESS[kind]), 0, 1) ** (1 / 2.2)
        return min(np.linalg.norm(a - b) for a, b in itertools.combinations(seen, 2))

    # For scale, matplotlib's own first eight colours fall short.
    assert least_distance(REFLECTOR_COLOURS) > 30 > least_distance([f"C{n}" for n in range(8)])
