"""GeoJSON: a collection, a feature, a geometry, one per line, or inside a JavaScript variable."""

import json
import math
import re
import uuid
from collections.abc import Iterator
from contextlib import suppress
from itertools import repeat
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.headers import vocabulary
from geobeam.reading.fields.json_values import json_value
from geobeam.reading.fields.numbers import plain_numbers
from geobeam.reading.formats.json_arrays import read_array
from geobeam.reading.positions.from_columns import read_degrees
from geobeam.reading.table import Places, Table, quote

if TYPE_CHECKING:
    from shapely import Geometry, Polygon

_COMMENTS = r"(?:\s|//[^\n]*+|/\*.*?\*/)*+"
_OPENING = re.compile(
    rf"{_COMMENTS}(?:(?:export\s+)?(?:(?:var|let|const)\s+)?[\w$.]++\s*[=(]|export\s+default)?"
    r"[\s\x1e]*+(?=\{|\[\s*[\[\]{])",
    re.DOTALL,
)
_BETWEEN = re.compile(rf"[\s\x1e,;)]*+{_COMMENTS}", re.DOTALL)
_ESCAPES = re.compile(r"\\(?i:\\|ud[89ab]..\\ud[c-f]..|(ud[89a-f]..))")
_KEY_OR_BRACE = re.compile(r'[{}]|("(?:[^"\\]|\\.)*+")(\s*:\s*)?', re.DOTALL)
_LIST = re.compile(r"\[(?=\s*+\{)")
_FEATURES = re.compile(rf'"features"\s*+:\s*+{_LIST.pattern}')
_LONG_CHARACTERS = 1_000_000
_BATCH_FEATURES = 1_000
_NOWHERE = [None, None]
_GEOMETRY_TYPES = vocabulary(
    "point multipoint linestring multilinestring polygon multipolygon geometrycollection"
)


def is_json(text: str) -> bool:
    return bool(_OPENING.match(text))


def read_geojson(text: str, origin: str) -> Table:
    limits.check_size(origin, text.count('"Feature"'))
    limits.check_values(origin, max(text.count(","), 2 * (text.count("[") + text.count("{"))))
    if re.search(r"\\u[dD]", text):  # half a surrogate pair could never be written again
        text = _ESCAPES.sub(lambda match: r"\ufffd" if match[1] else match[0], text)
    features, header = _read_long_list(text, origin) or _read_documents(text, origin)
    table = features.table
    table.crs = _crs_name(header.get("crs"))
    table.member = json_value(header.get("mission", {}), origin, keep_nan=True)
    if not isinstance(table.member, dict):
        raise InputError(f'{origin}: the mission member must be an object, like {{"beams": 10}}.')
    table.ids = features.ids if features.ids.count(None) < len(table) else None
    if table.faults or features.have_geometry:
        table.geometry = _places(features)
    return table


class _Features:
    """Features, gathered into columns some at a time. As objects they take ten times the memory."""

    def __init__(self, origin: str) -> None:
        self.table = Table(origin, range(1, 1))
        self.ids: list[Any] = []
        self.xs: list[Any] = []
        """Each row's first coordinate as it is given, or None if it is no point; likewise `ys`."""
        self.ys: list[Any] = []
        self.other_geometries: dict[int, Any] = {}
        """By row: those that are not points, or that name a CRS."""
        self.have_geometry = False

    def add(self, features: list[Any]) -> None:
        table, first = self.table, len(self.table)
        records, geometries, ids = _unwrap_all(table, features)
        table.row_numbers = range(1, first + len(features) + 1)
        table.add_records(records)
        self.ids += ids
        if any(geometries) or (not first and features and _kind(features[0]) == "feature"):
            self.have_geometry = True
        positions = _plain_positions(geometries)
        if positions is None:
            positions = list(map(_position, geometries))
            for row, geometry in enumerate(geometries):
                if geometry is not None and (positions[row] is _NOWHERE or "crs" in geometry):
                    self.other_geometries[first + row] = geometry
        self.xs += map(itemgetter(0), positions)
        self.ys += map(itemgetter(1), positions)


def _read_long_list(text: str, origin: str) -> tuple[_Features, dict[str, Any]] | None:
    """As `_read_documents`, in less time and memory, for a text that is mostly one list.

    None for any other text, and for one with an error, which `_read_documents` then words.
    """
    if len(text) < _LONG_CHARACTERS:
        return None
    opening = _end_of(_OPENING, text, 0)
    found = _FEATURES.search(text, opening) or _LIST.search(text, opening)
    if found is None:
        return None
    features, start = _Features(origin), found.end() - 1
    with suppress(InputError, ValueError, RecursionError):
        end = read_array(text, start, _decoder(text, origin), features.add)
        # With a stand-in for its items, the rest must be one document whose features they are.
        stand_in = {uuid.uuid4().hex: 0}
        [document] = _documents(text[:start] + json.dumps([stand_in]) + text[end:], origin)
        if _features(document, origin) == [stand_in]:
            header: dict[str, Any] = {}
            _gather_header(header, document, origin)
            return None if [stand_in] in header.values() else (features, header)
    return None


def _read_documents(text: str, origin: str) -> tuple[_Features, dict[str, Any]]:
    """The features of every document in the text, and their `crs` and `mission` members."""
    features = _Features(origin)
    waiting: list[Any] = []
    header: dict[str, Any] = {}
    for document in _documents(text, origin):
        if len(waiting) >= _BATCH_FEATURES:
            features.add(waiting)
            waiting = []
        waiting += _features(document, origin)
        limits.check_size(origin, len(features.table) + len(waiting))
        _gather_header(header, document, origin)
    features.add(waiting)
    return features, header


def _decoder(text: str, origin: str) -> json.JSONDecoder:
    """One that refuses an object that gives a key two different values."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            for key, value in pairs:
                if value is not members[key] and value != members[key]:
                    line = _line_of_repeat(text, key)
                    raise InputError(
                        f"{origin}, line {line}: an object has {quote(key)} twice. Keep one."
                    )
        return members

    return json.JSONDecoder(object_pairs_hook=unique, strict=False)


def _documents(text: str, origin: str) -> Iterator[Any]:
    """Each JSON value in the text, without any JavaScript around it."""
    decoder = _decoder(text, origin)
    position = _end_of(_OPENING, text, 0)
    is_script = "=" in text[:position]
    while position < len(text):
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            cut = error.msg.startswith("Unterminated") or not text[error.pos :].strip()
            advice = "The file seems cut short: save it again" if cut else "Correct it there"
            raise InputError(
                f"{origin}, line {error.lineno}, column {error.colno}: this is not valid JSON"
                f" ({error.msg.removesuffix(' at').removesuffix(' starting')}). {advice}."
            ) from None
        except RecursionError:
            limits.check_nesting(origin, math.inf)
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{origin}: a number has thousands of digits. Correct it.") from None
        yield document
        position = _end_of(_BETWEEN, text, position)
        if is_script and not re.search(r"coordinates|lat", text[position:]):
            return  # the rest is code, with no more stations in it
        is_script = False


def _line_of_repeat(text: str, key: str) -> int:
    """The first line on which an object gives `key` a second, different value."""
    decoder = json.JSONDecoder(strict=False)
    objects: list[list[Any]] = [[]]  # the key's values in each object that is still open
    with suppress(ValueError, IndexError, RecursionError):
        for token in _KEY_OR_BRACE.finditer(text, _end_of(_OPENING, text, 0)):
            if token[0] == "{":
                objects.append([])
            elif token[0] == "}":
                objects.pop()
            elif token[2] and decoder.decode(token[1]) == key:
                objects[-1].append(decoder.raw_decode(text, token.end())[0])
                if len(objects[-1]) > 1 and objects[-1][0] != objects[-1][-1]:
                    return text.count("\n", 0, token.start()) + 1
    return 1


def _end_of(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position


def _kind(value: Any) -> str:
    """An object's GeoJSON type, in lower case; empty if it has none."""
    kind = value.get("type") if isinstance(value, dict) else None
    return kind.strip().lower() if isinstance(kind, str) else ""


def _is_foreign(document: dict[str, Any]) -> bool:
    """TopoJSON, Esri JSON, or GeoJSON's members under a type that it does not have."""
    known = _kind(document) in (*_GEOMETRY_TYPES, "feature", "featurecollection", "")
    members = {"features", "coordinates", "arcs"} & set(document)
    return not document or "geometryType" in document or (bool(members) and not known)


def _features(document: Any, origin: str) -> list[Any]:
    if isinstance(document, list):
        return document
    if not isinstance(document, dict) or _is_foreign(document):
        raise InputError(f"{origin}: this is not GeoJSON. Save it as a FeatureCollection.")
    if _kind(document) == "featurecollection" or ("features" in document and not _kind(document)):
        if not isinstance(document.get("features"), list):
            raise InputError(f"{origin}: a FeatureCollection needs a list called 'features'.")
        return list(document["features"])
    if not _kind(document):  # such as {"stations": [{"lat": ...}, ...]}
        lists = [v for v in document.values() if v and isinstance(v, list) and type(v[0]) is dict]
        if len(lists) == 1:
            return lists[0]
    return [document]


def _gather_header(header: dict[str, Any], document: Any, origin: str) -> None:
    """Add a document's `crs` and `mission` to `header`. Documents must agree on them."""
    for key in ("crs", "mission"):
        value = document.get(key) if isinstance(document, dict) else None
        if (
            value is not None
            and header.setdefault(key, value) is not value
            and header[key] != value
        ):
            raise InputError(f"{origin}: its parts have different {key} members. Keep one.")


def _crs_name(member: Any) -> str | None:
    """The name in a `crs` member of the 2008 specification. A link is never followed."""
    details = member.get("properties") if isinstance(member, dict) else None
    if not isinstance(details, dict):
        return None if member is None else member if isinstance(member, str) else "unnamed"
    if isinstance(details.get("code"), int | str):
        return f"EPSG:{details['code']}"
    name = details.get("name") or details.get("href")
    return name if isinstance(name, str) else "unnamed"


def _unwrap_all(table: Table, features: list[Any]) -> tuple[list[Any], list[Any], list[Any]]:
    """`_unwrap` of the features that follow the table's rows, as three lists."""
    with suppress(TypeError):  # one is not an object
        records = list(map(dict.get, features, repeat("properties")))
        if set(map(type, records)) <= {dict}:
            geometries, ids = (list(map(dict.get, features, repeat(k))) for k in ("geometry", "id"))
            return records, geometries, ids
    rows = [_unwrap(table, row, feature) for row, feature in enumerate(features, len(table))]
    records, geometries, ids = map(list, zip(*rows, strict=True))
    return records, geometries, ids


def _unwrap(table: Table, row: int, feature: Any) -> tuple[dict[str, Any], Any, Any]:
    """The properties, geometry and id of a feature, a bare geometry or a plain record."""
    if not isinstance(feature, dict):
        table.fault(row, "it is not a GeoJSON Feature.")
        return {}, None, None
    if "geometry" not in feature and "properties" not in feature:
        bare = _kind(feature) in _GEOMETRY_TYPES
        return ({}, feature, None) if bare else (feature, None, None)
    record = feature.get("properties") or {}
    if not isinstance(record, dict):
        table.fault(row, "its properties must be an object, or null.")
        record = {}
    if "properties" not in feature:
        record = {k: v for k, v in feature.items() if k not in ("type", "id", "geometry", "bbox")}
    return record, feature.get("geometry"), feature.get("id")


def _position(geometry: Any) -> list[Any]:
    """A point's two or more coordinates, or else `_NOWHERE`."""
    position = geometry.get("coordinates") if _kind(geometry) == "point" else None
    return position if isinstance(position, list) and len(position) >= 2 else _NOWHERE


def _plain_positions(geometries: list[Any]) -> list[Any] | None:
    """`_position` of each, if all are points as the standard spells them, with no other member."""
    with suppress(TypeError, KeyError):
        kinds = set(map(itemgetter("type"), geometries))
        positions = list(map(itemgetter("coordinates"), geometries))
        are_points = kinds == {"Point"} and set(map(len, geometries)) == {2}
        if are_points and set(map(type, positions)) == {list} and min(map(len, positions)) >= 2:
            return positions
    return None


def _places(features: _Features) -> Places:
    table, xs, ys = features.table, features.xs, features.ys
    shapes = {}
    for row, geometry in features.other_geometries.items():
        if _position(geometry) is not _NOWHERE:
            _adopt_crs(table, geometry["crs"])
            continue
        try:
            shape = _shape(table, row, geometry)
        except InputError:
            raise
        except ValueError as error:
            table.fault(row, str(error))
        else:
            if not shape.is_empty:
                shapes[row] = shape
    lon, lat = read_degrees(table, "longitude", xs), read_degrees(table, "latitude", ys)
    places = Places(lon, lat, shapes)
    for row in places.incomplete_rows():
        table.fault(row, "half of its position is missing.")
    return places


def _adopt_crs(table: Table, member: Any) -> None:
    """Take a geometry's own `crs` member, which PostGIS writes, as the table's."""
    name = _crs_name(member)
    if name and table.crs not in (None, name):
        raise InputError(f"{table.origin}: its features are in different CRSs. Export it in one.")
    table.crs = table.crs or name


def _shape(table: Table, row: int, geometry: Any, depth: int = 0) -> "Geometry":
    import shapely

    limits.check_nesting(table.origin, depth)
    kind = _kind(geometry)
    if kind not in _GEOMETRY_TYPES:
        raise ValueError(
            "its geometry is not a GeoJSON Point, MultiPoint, Polygon or MultiPolygon."
        )
    _adopt_crs(table, geometry.get("crs"))
    if kind == "geometrycollection":
        members = _list(geometry.get("geometries"))
        return shapely.GeometryCollection([_shape(table, row, item, depth + 1) for item in members])
    given = _list(geometry.get("coordinates"))
    parts = [part for part in (given if kind.startswith("multi") else [given]) if part != []]
    if not parts:
        return shapely.GeometryCollection()
    if kind.endswith("point"):
        return shapely.multipoints(vertices(parts, 1))
    if kind.endswith("linestring"):
        return shapely.MultiLineString([vertices(part, 2) for part in parts])
    rings = [[vertices(ring, 3) for ring in _list(part)] for part in parts]
    if not all(map(are_closed, rings)):
        table.unclosed_rows.add(row)
    polygons = list(map(polygon, rings))
    return polygons[0] if kind == "polygon" else shapely.MultiPolygon(polygons)


def _list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError("its coordinates are missing, or not nested as its geometry type needs.")
    return value


def vertices(positions: Any, fewest: int) -> Floats:
    """An (n, 2) array from a list of at least `fewest` positions, or a `ValueError`."""
    flat = [value for position in _list(positions) for value in _list(position)[:2]]
    numbers = plain_numbers(flat)
    if numbers is None or len(numbers) != 2 * len(positions):
        raise ValueError("each position needs two finite numbers: longitude, then latitude.")
    if len(positions) < fewest:
        raise ValueError(f"its outline has fewer than {fewest} positions.")
    return numbers.reshape(-1, 2)


def are_closed(rings: list[Floats]) -> bool:
    return all((ring[0] == ring[-1]).all() for ring in rings)


def polygon(rings: list[Floats]) -> "Polygon":
    """A polygon from its outline and holes, closed if they are not."""
    import shapely

    return shapely.Polygon(rings[0], rings[1:])
