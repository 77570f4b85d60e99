"""The page of a comparison: plan B's map, with A's beams and the changes on top."""

import html
import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import folium
import numpy as np

from geobeam.geometry.view import wrap_longitude
from geobeam.maps.packing import pack
from geobeam.maps.page_data import footprint_ring
from geobeam.maps.web import draw_map
from geobeam.plan_format.plan_data import PlanData

if TYPE_CHECKING:
    from pandas import DataFrame

_PAGE = Path(__file__).parent / "page"
_SCRIPTS = ("text.js", "canvas.js", "comparison.js")
_MARK = '<meta name="generator" content="geobeam compare">'
_MOST_PLACES = 100_000


def draw_comparison(
    a: PlanData, b: PlanData, beams: "DataFrame", places: "DataFrame", text: dict[str, Any]
) -> folium.Map:
    """`beams` and `places` are those of a `Comparison`, and `text` has its heading and tables."""
    around_deg = b.scene.satellite.longitude_deg
    changed = places.assign(up=places["change"] == "gains", size=places["gain_mbps"].abs())
    changed = changed[places["change"] != "same"].nlargest(_MOST_PLACES, "size")
    moved = beams[beams["change"] == "moved"]
    data = text | {
        "around": around_deg,
        "rings": [_ring(a, row, around_deg) for row in range(len(a.layout))],
        "labels": [a.layout.label(row) for row in range(len(a.layout))],
        "moves": moved[["lat_a", "lon_a", "lat_b", "lon_b"]].to_numpy().round(5).tolist(),
        "places": {key: pack(changed[key], "<f4") for key in ("lon", "lat", "up", "size")},
    }
    page = draw_map(b)
    data["bounds"] = page.get_bounds()
    data_json = json.dumps(data, allow_nan=False).replace("<", "\\u003c")
    scripts = "\n".join((_PAGE / name).read_text("utf-8") for name in _SCRIPTS)
    # It runs once the plan's own script has drawn B.
    addition: Any = folium.Element("{{ this.text }}")  # so that no user's text is a template
    addition.text = (
        f"{_MARK}<style>{(_PAGE / 'comparison.css').read_text('utf-8')}</style>\n<script>"
        f'addEventListener("DOMContentLoaded", () => {{\n"use strict";\n{scripts}\n'
        f"showComparison({page.get_name()}, {data_json});\n}});</script>"
    )
    figure: Any = page.get_root()
    figure.header.add_child(addition)
    figure.title = html.escape(f"{b.mission.name}: comparison".encode(errors="replace").decode())
    return page


def is_comparison(path: Path) -> bool:
    """Whether a file is a page that `draw_comparison` made."""
    with suppress(OSError):
        return path.is_file() and _MARK.encode() in path.read_bytes()
    return False


def _ring(plan: PlanData, row: int, around_deg: float) -> str:
    """A footprint's latitudes and longitudes, in one piece and on the map's side of the world."""
    satellite, layout = plan.scene.satellite, plan.layout
    lon, lat = footprint_ring(satellite, *layout.centres_deg[row], layout.diameters_deg[row]).T
    return pack(np.c_[lat, lon + (wrap_longitude(lon[:1], around_deg) - lon[:1])], "<f4")
