"""The web map: one page that holds all it needs. Its scripts and styles are in `page/`."""

import base64
import html
import json
import re
from pathlib import Path
from typing import Any, cast

import folium
from xstatic.pkg import leaflet

from geobeam.maps.page_data import page_data
from geobeam.maps.tiles import choose_tiles
from geobeam.plan_format.plan_data import PlanData

_PAGE = Path(__file__).parent / "page"
_LEAFLET = Path(leaflet.BASE_DIR)
_LEAFLET_LICENCE = Path(__file__).parent / "data" / "leaflet_licence.txt"
_SCRIPTS = (
    "text.js",
    "canvas.js",
    "sight.js",
    "basemap.js",
    "stations.js",
    "cells.js",
    "areas.js",
    "routes.js",
    "beams.js",
    "labels.js",
    "pointer.js",
    "legend.js",
    "panel.js",
    "print.js",
    "main.js",
)
_RADIO_SCRIPTS = (
    "radio/downlink.js",
    "radio/budget.js",
    "radio/reasons.js",
    "radio/scales.js",
    "radio/beams.js",
    "radio/terminals.js",
    "radio/contours.js",
    "radio/heat.js",
    "radio/legend.js",
    "radio/main.js",
)
_MARKER_IMAGES = {
    "iconUrl": "marker-icon.png",
    "iconRetinaUrl": "marker-icon-2x.png",
    "shadowUrl": "marker-shadow.png",
}
_NOTEBOOK_HEIGHT_PX = 640


def draw_map(
    plan: PlanData, *, tiles: str | None = None, attribution: str | None = None
) -> folium.Map:
    """The plan on a map that makes no request until its reader switches the tiles on.

    `tiles` is a URL template to offer in place of OpenStreetMap, and `attribution` its credit.
    """
    return page_of(plan, map_data(plan, tiles, attribution))


def map_data(
    plan: PlanData, tiles: str | None = None, attribution: str | None = None
) -> dict[str, Any]:
    """All that the page's scripts read."""
    data = page_data(plan, choose_tiles(tiles, attribution))
    if plan.delivery:
        from geobeam.maps.radio.link_data import link_data

        data["radio"] = link_data(plan)
    return data


def page_of(plan: PlanData, data: dict[str, Any]) -> folium.Map:
    """With a member `editor` in its data, the page can be edited."""
    page = _OfflineMap(tiles=None, zoom_snap=0.1, minZoom=0, maxZoom=18)
    page.add_child(_PlanLayer(page.get_name(), data))
    figure = _figure_of(page)
    figure.height = f"{_NOTEBOOK_HEIGHT_PX}px"
    figure.title = html.escape(f"{plan.mission.name}: beam plan".encode(errors="replace").decode())
    return page


class _Verbatim(folium.Element):
    """Text for the page. A plain `Element` would compile it as a template, users' names and all."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _OfflineMap(folium.Map):
    """A map with Leaflet inside it, in place of folium's links to other hosts."""

    glyphicons_css = ""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.default_js, self.default_css = [], []

    def render(self, **kwargs: Any) -> Any:
        _figure_of(self).header.add_child(_Verbatim(_leaflet_html()), name="leaflet")
        if _has_font_icon(self):  # only a user adds those, and their fonts are online
            self.glyphicons_css = folium.Map.glyphicons_css
            for name, url in folium.Map.default_js:
                if name.startswith("awesome"):
                    self.add_js_link(name, url)
            for name, url in folium.Map.default_css:
                if name.startswith("awesome"):
                    self.add_css_link(name, url)
        super().render(**kwargs)


class _PlanLayer(folium.MacroElement):
    """The plan's panel and layers."""

    def __init__(self, map_name: str, data: dict[str, Any]) -> None:
        super().__init__()
        self.map_name, self.data = map_name, data

    def render(self, **kwargs: Any) -> Any:
        scripts, styles, show = [*_SCRIPTS], ["page.css"], "showPlan"
        if "radio" in self.data:
            scripts += _RADIO_SCRIPTS
            styles.append("radio/radio.css")
            show = "showRadioPlan"
        markup, arguments = _read(_PAGE / "panel.html"), [self.map_name, script_json(self.data)]
        if "editor" in self.data:
            scripts += sorted(f"editor/{path.name}" for path in (_PAGE / "editor").glob("*.js"))
            styles.append("editor/editor.css")
            markup += _read(_PAGE / "editor/editor.html")
            show, arguments = "showEditor", [*arguments, show]
        script = "\n".join(
            [
                '(() => {\n"use strict";',
                *(_read(_PAGE / name) for name in scripts),
                f"{show}({', '.join(arguments)});",
                "})();",
            ]
        )
        style = "".join(_read(_PAGE / name) for name in styles)
        # The empty icon keeps a browser from asking a server for one.
        head = f'<link rel="icon" href="data:,">\n<style>{style}</style>'
        figure = _figure_of(self)
        figure.header.add_child(_Verbatim(head), name="geobeam")
        figure.html.add_child(_Verbatim(markup), name="geobeam")
        figure.script.add_child(_Verbatim(script), name="geobeam")

    def _get_self_bounds(self) -> list[list[float | None]]:
        return list(self.data["bounds"])


def _figure_of(element: folium.Element) -> folium.Figure:
    return cast(folium.Figure, element.get_root())


def _has_font_icon(element: folium.Element) -> bool:
    return isinstance(element, folium.Icon) or any(map(_has_font_icon, element._children.values()))


def script_json(data: dict[str, Any]) -> str:
    """JSON in which no text can end the script, start a template tag, or fail to encode."""
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    unsafe = r"[<\u2028\u2029\ud800-\udfff]|\{(?=[{%#])"
    return re.sub(unsafe, lambda match: f"\\u{ord(match[0]):04x}", text)


def _leaflet_html() -> str:
    script = re.sub(r"//# sourceMappingURL=.*", "", _read(_LEAFLET / "leaflet.js"))
    style = re.sub(
        r"images/([\w-]+\.png)", lambda match: _data_url(match[1]), _read(_LEAFLET / "leaflet.css")
    )
    images = {option: _data_url(name) for option, name in _MARKER_IMAGES.items()}
    support = f"{_read(_PAGE / 'folium_support.js')}useMarkerImages({json.dumps(images)});"
    script = f"/* Leaflet\n{_read(_LEAFLET_LICENCE)}*/\n{script}"
    return f"<style>{style}</style>\n<script>{script}</script>\n<script>{support}</script>"


def _data_url(image: str) -> str:
    encoded = base64.b64encode((_LEAFLET / "images" / image).read_bytes()).decode()
    return f"data:image/png;base64,{encoded}"


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
