"""How exports look: colours, and the styles that QGIS loads from a GeoPackage."""

from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from geobeam.geometry.contours import LEVELS_DB
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.palette import AREA_COLOUR, HOLE_COLOURS, reflector_colour

STATUS_COLOURS = {"covered": "#1f2933", "uncovered": "#b2182b", "not_visible": "#9aa5b1"}
FILL_ALPHA = 70  # of 255: overlapping beams and the ground show through
HOLE_ALPHA = 180
CONTOUR_ALPHAS = dict(zip(LEVELS_DB, (255, 210, 170, 130, 90), strict=True))
"""A contour fades as its gain falls."""

_CONTOUR_COLOUR = "#5e3c99"
_OUTLINE_COLOURS = {"covered": AREA_COLOUR, "partly_covered": AREA_COLOUR, **HOLE_COLOURS}
_STATUS_SHAPES = {"covered": "circle", "uncovered": "triangle", "not_visible": "square"}


class _Category(NamedTuple):
    """How the rows with one value of the styled column are drawn."""

    value: int | str
    legend_label: str
    symbol_options: dict[str, str]


def qgis_styles(reflectors: Iterable[int], contents: Contents) -> dict[str, str]:
    """Each layer's style as QML: beams and centres by reflector, contours by gain, else status."""
    colours = {number: reflector_colour(number) for number in sorted(set(reflectors))}
    fills = [_Category(n, f"Reflector {n}", _fill(colour)) for n, colour in colours.items()]
    fills.append(_Category("", "Other", _fill("#808080")))  # or an edited beam could vanish
    centres = [_Category(n, f"Reflector {n}", _marker(c, "cross", c)) for n, c in colours.items()]
    stations = [
        _status(status, _marker(colour, _STATUS_SHAPES[status]))
        for status, colour in STATUS_COLOURS.items()
    ]
    return {
        "beams": _qml("fill", "reflector", fills),
        "centers": _qml("marker", "reflector", centres, label="beam"),
        "stations": _qml("marker", "status", stations),
        **(_area_styles() if Contents.AREAS in contents else {}),
        **(_route_styles() if Contents.ROUTES in contents else {}),
        **({"contours": _contour_style()} if Contents.PAYLOAD in contents else {}),
    }


def _area_styles() -> dict[str, str]:
    """Areas are bare outlines, so that the beams and the shaded holes show within them."""
    areas = [_status(status, _fill(colour, alpha=0)) for status, colour in _OUTLINE_COLOURS.items()]
    holes = [_status(status, _fill(colour, HOLE_ALPHA)) for status, colour in HOLE_COLOURS.items()]
    return {"areas": _qml("fill", "status", areas), "holes": _qml("fill", "status", holes)}


def _route_styles() -> dict[str, str]:
    def lines(colours: dict[str, str], width_mm: float) -> str:
        categories = (
            _status(status, {"line_color": _rgba(colour), "line_width": str(width_mm)})
            for status, colour in colours.items()
        )
        return _qml("line", "status", categories)

    return {"routes": lines(_OUTLINE_COLOURS, 0.3), "gaps": lines(HOLE_COLOURS, 0.8)}


def _contour_style() -> str:
    levels = [
        _Category(db, f"{db} dB", {"line_color": _rgba(_CONTOUR_COLOUR, a), "line_width": "0.25"})
        for db, a in CONTOUR_ALPHAS.items()
    ]
    return _qml("line", "gain_db", levels)


def _status(status: str, symbol_options: dict[str, str]) -> _Category:
    return _Category(status, status.replace("_", " ").capitalize(), symbol_options)


def _fill(colour: str, alpha: int = FILL_ALPHA) -> dict[str, str]:
    return {
        "color": _rgba(colour, alpha),
        "outline_color": _rgba(colour),
        "outline_width": "0.4",
    }


def _marker(colour: str, shape: str, outline: str = "#ffffff") -> dict[str, str]:
    return {"color": _rgba(colour), "outline_color": _rgba(outline), "name": shape, "size": "2.2"}


def _rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), alpha]))


def _qml(kind: str, column: str, categories: Iterable[_Category], label: str = "") -> str:
    root = Element("qgis", version="3.22", labelsEnabled=str(int(bool(label))))
    renderer = SubElement(root, "renderer-v2", type="categorizedSymbol", attr=column)
    legend, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for row, (value, text, options) in enumerate(categories):
        SubElement(legend, "category", value=str(value), label=text, symbol=str(row), render="true")
        symbol = SubElement(symbols, "symbol", type=kind, name=str(row), alpha="1")
        drawing = SubElement(symbol, "layer", {"class": f"Simple{kind.title()}", "enabled": "1"})
        listed = SubElement(drawing, "Option", type="Map")
        for name, setting in options.items():
            SubElement(listed, "Option", type="QString", name=name, value=setting)
    if label:
        settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
        text_style = SubElement(settings, "text-style", fieldName=label, fontSize="9")
        SubElement(text_style, "text-buffer", bufferDraw="1", bufferColor=_rgba("#ffffff"))
        SubElement(settings, "placement", placement="0", dist="1")
    return tostring(root, encoding="unicode")
