"""KML: every placemark of the document, or those of one folder. Links are never followed."""

import re
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from geobeam.errors import InputError, counted
from geobeam.reading import limits
from geobeam.reading.fields.own_layers import own_layer
from geobeam.reading.formats.geojson import are_closed, polygon, vertices
from geobeam.reading.positions.from_columns import read_degrees
from geobeam.reading.table import Hints, Layers, Places, Table, unique_headers

if TYPE_CHECKING:
    from shapely import Geometry

_GEOMETRY = ("Point", "Polygon", "LineString", "LinearRing", "Track", "Model")


@dataclass(slots=True)
class _Placemark:
    number: int
    id: str | None
    folders: tuple[str, ...]
    record: dict[str, Any]
    point: list[str] = field(default_factory=list)
    shape: "Geometry | None" = None
    fault: str = ""
    unclosed: bool = False


def kml_layers(text: str, origin: str, hints: Hints) -> Layers:
    """A layer per folder if `hints` names a layer. Otherwise folders are ignored.

    People sort one list into folders, so all placemarks are then the layer 'stations',
    except geobeam's own, such as 'beams' and 'areas'.
    """
    limits.check_size(origin, text.count("<Placemark"))
    parser = _Parser(origin)
    parser.feed(text.lstrip())
    groups: dict[str, list[_Placemark]] = {}
    if hints.layer is not None:
        for mark in parser.placemarks:
            for folder in set(filter(None, mark.folders)):
                groups.setdefault(folder, []).append(mark)
    else:
        for mark in parser.placemarks:
            groups.setdefault(_layer_of(mark), []).append(mark)
    return {
        name: partial(_table, marks, origin, parser.links)
        for name, marks in (groups or {"stations": parser.placemarks}).items()
    }


def _layer_of(mark: _Placemark) -> str:
    if "diameter_deg" in mark.record and "reflector" in mark.record:
        return "centres" if mark.point else "beams"
    return (None if mark.point else own_layer(mark.record)) or "stations"


class _Parser:
    """Builds one placemark at a time. Drops namespace prefixes, which many files never declare."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.placemarks: list[_Placemark] = []
        self.links = 0
        self._path: list[str] = []
        self._folders: list[str] = []
        self._builder: TreeBuilder | None = None
        self._placemark_depth = 0

    def feed(self, text: str) -> None:
        limits.check_values(self.origin, text.count("<"))
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._data, self._entity
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(
                f"{self.origin}, line {error.lineno}, column {error.offset + 1}: this is not valid"
                f" XML ({expat.ErrorString(error.code)}). Correct it, or save the file again."
            ) from None

    def _entity(self, *_: object) -> None:
        raise InputError(f"{self.origin}: it declares XML entities. Remove its DOCTYPE.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if not self._path and tag not in ("kml", "Document", "Folder", "Placemark"):
            raise InputError(
                f"{self.origin}: this is <{tag:.40}> markup, not KML."
                " Save the stations as KML, GeoJSON or CSV."
            )
        self._path.append(tag)
        if len(self._path) > limits.MAX_NESTING:
            limits.check_nesting(self.origin, len(self._path))
        if self._builder is None and tag == "Placemark":
            self._builder, self._placemark_depth = TreeBuilder(), len(self._path)
        if self._builder is not None:
            self._builder.start(tag, attributes)
        elif tag in ("Folder", "Document"):
            self._folders.append("")
        elif tag == "NetworkLink":
            self.links += 1

    def _data(self, text: str) -> None:
        if self._builder is not None:
            self._builder.data(text)
        elif self._path[-2:] in (["Folder", "name"], ["Document", "name"]):
            self._folders[-1] += text.strip()[:200]

    def _end(self, _: str) -> None:
        tag = self._path.pop()
        if self._builder is not None:
            element = self._builder.end(tag)
            if len(self._path) < self._placemark_depth:
                number = len(self.placemarks) + 1
                self.placemarks.append(_placemark(element, number, tuple(self._folders)))
                self._builder = None
        elif tag in ("Folder", "Document"):
            self._folders.pop()


def _placemark(element: Element, number: int, folders: tuple[str, ...]) -> _Placemark:
    pairs = [(item.get("name", ""), item.findtext("value")) for item in element.iter("Data")]
    pairs += [(item.get("name", ""), item.text) for item in element.iter("SimpleData")]
    for tag in ("description", "name"):
        if (text := element.findtext(tag)) and (tag, text) not in pairs:
            pairs.insert(0, (tag, text.strip()))
    record = dict(pairs)
    if len(record) < len(pairs) <= limits.MAX_COLUMNS:
        record = dict(
            zip(unique_headers(key for key, _ in pairs), (v for _, v in pairs), strict=True)
        )
    mark = _Placemark(number, element.get("id"), folders, record)
    borders = {ring for shape in element.iter("Polygon") for ring in shape.iter("LinearRing")}
    parts = [item for item in element.iter() if item.tag in _GEOMETRY and item not in borders]
    try:
        if len(parts) == 1 and parts[0].tag == "Point":
            mark.point = _point(parts[0])
        elif parts:
            mark.shape, mark.unclosed = _shape(parts)
    except ValueError as error:
        mark.fault = str(error)
    return mark


def _positions(element: Element) -> list[list[str]]:
    text = " ".join((element.findtext(".//coordinates") or "").split())
    return [position.split(",") for position in re.sub(" ?, ?", ",", text).split()]


def _point(element: Element) -> list[str]:
    positions = _positions(element)
    if positions and (
        len(positions) > 1 or len(positions[0]) not in (2, 3) or "" in positions[0][:2]
    ):
        raise ValueError("its coordinates should read longitude,latitude, with decimal points.")
    return positions[0][:2] if positions else []


def _shape(parts: list[Element]) -> "tuple[Geometry, bool]":
    """The parts as one shape, and whether a ring had to be closed."""
    import shapely

    shapes, unclosed = [], False
    for part in parts:
        if part.tag == "Point":
            shapes.append(shapely.Point(vertices([_point(part)], 1)[0]))
        elif part.tag == "LineString":
            shapes.append(shapely.LineString(vertices(_positions(part), 2)))
        elif part.tag == "LinearRing":
            shapes.append(shapely.LineString(polygon([vertices(_positions(part), 3)]).exterior))
        elif part.tag == "Polygon" and (outer := part.findall("outerBoundaryIs/LinearRing")):
            elements = outer[:1] + part.findall("innerBoundaryIs/LinearRing")
            rings = [vertices(_positions(element), 3) for element in elements]
            unclosed |= not are_closed(rings)
            shapes.append(polygon(rings))
        else:
            raise ValueError(f"its {part.tag} has no usable position. Make it a point or polygon.")
    if all(part.tag == "Polygon" for part in parts):
        return shapes[0] if len(shapes) == 1 else shapely.MultiPolygon(shapes), unclosed
    return shapely.GeometryCollection(shapes), unclosed


def _table(marks: list[_Placemark], origin: str, links: int) -> Table:
    table = Table(origin, [mark.number for mark in marks], "placemark", all_text=True)
    table.add_records([mark.record for mark in marks])
    table.ids = [mark.id for mark in marks] if any(mark.id for mark in marks) else None
    table.faults = {row: mark.fault for row, mark in enumerate(marks) if mark.fault}
    table.unclosed_rows = {row for row, mark in enumerate(marks) if mark.unclosed}
    lon, lat = (
        read_degrees(table, axis, [mark.point[index] if mark.point else None for mark in marks])
        for index, axis in enumerate(("longitude", "latitude"))
    )
    table.decimal_marks.clear()  # the format fixes them, so they say nothing of the author's habits
    table.geometry = Places(lon, lat, {i: m.shape for i, m in enumerate(marks) if m.shape})
    if links:
        table.warnings.append(
            f"did not follow {counted(links, 'NetworkLink')}. Save the linked places in the file."
        )
    return table
