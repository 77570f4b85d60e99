"""Coordinate reference systems: reading their names safely, and reprojecting to WGS84."""

import re
from typing import TYPE_CHECKING

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.geometry.cell_grid import NAMES_A_FILE, proj_offline
from geobeam.reading import limits
from geobeam.reading.positions.from_geometry import simple_parts
from geobeam.reading.remedies import by_option
from geobeam.reading.table import CrsLike, Places, Table, quote, rows_where

if TYPE_CHECKING:
    from shapely import Geometry

_CODE = re.compile(
    r"(?:urn:(?:x-)?ogc:def:crs:|https?://www\.opengis\.net/def/crs/)?"
    r"(EPSG|ESRI|OGC|IGNF)[:/](?:[\d.]*[:/])?(\w+)",
    re.IGNORECASE,
)
_ARCINFO_DATUMS = {"WGS84": 4326, "NAD83": 4269, "NAD27": 4267}
_EDGE_PIECES = 100
_EXACT_EDGE_STEP_M = 2000  # a part this long strays by about 10 cm from its course on WGS84
_FAR_DEG = 15


def choose_crs(table: Table, declared: "CrsLike | None", asked: "CrsLike | None") -> CRS | None:
    """The user's CRS, or else the file's, or None."""
    if asked is None:
        return (
            None if declared is None else _require_map_crs(table, _parse_declared(table, declared))
        )
    try:
        crs = _require_map_crs(table, CRS.from_user_input(asked))
    except (ProjError, TypeError):
        raise InputError(f"`crs` {quote(asked)} is unknown. Give a code like EPSG:3857.") from None
    try:
        own = crs if declared is None else _parse_declared(table, declared)
    except InputError:
        return crs
    if not own.equals(crs, ignore_axis_order=True):
        table.warnings.append(
            f"{crs.name}, from `crs`, was used in place of the file's {own.name}."
        )
    return crs


def _parse_declared(table: Table, declared: CrsLike) -> CRS:
    """A file may give a code, WKT or PROJJSON, and nothing that leads to another file."""
    if isinstance(declared, CRS):
        return declared
    text = str(declared).strip()
    try:
        if code := _CODE.fullmatch(text):
            return CRS.from_authority(code[1].upper(), code[2].upper())
        if text.upper().replace(" ", "") in ("WGS84", "CRS84"):
            return CRS.from_epsg(4326)
        if number := _arcinfo_code(text):
            return CRS.from_epsg(number)
        if not NAMES_A_FILE.search(text):
            crs = CRS.from_json(text) if text.startswith("{") else CRS.from_wkt(text)
            if not NAMES_A_FILE.search(crs.to_wkt()):
                return crs
    except (ProjError, ValueError):
        pass
    raise InputError(
        f"{table.origin}: its CRS, {quote(text)}, is unknown or refers to another file."
        + _other_crs_advice()
    )


def _arcinfo_code(text: str) -> int | None:
    """The EPSG code of ArcInfo's older .prj file, with a keyword on each line: degrees, or UTM."""
    stated = dict(re.findall(r"(?m)^[ \t]*(\w+)[ \t]+(\S+)", text[:2000].upper()))
    kind, datum = (stated.get("PROJECTION"), stated.get("UNITS")), stated.get("DATUM")
    if any(float(stated.get(shift, 0)) for shift in ("XSHIFT", "YSHIFT")):
        return None
    if kind == ("GEOGRAPHIC", "DD"):
        return _ARCINFO_DATUMS.get(datum or stated.get("SPHEROID", ""))
    if kind == ("UTM", "METERS") and datum == "WGS84":
        zone = int(stated.get("ZONE", 0))
        return (32600 if zone > 0 else 32700) + abs(zone) if 1 <= abs(zone) <= 60 else None
    return None


def _other_crs_advice() -> str:
    name_it = by_option(", or name its true CRS with `crs`, such as `crs='EPSG:4326'`")
    return f" Save the file in WGS84{name_it}."


def _require_map_crs(table: Table, crs: CRS) -> CRS:
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"{table.origin}: the CRS {quote(crs.name)} does not give places on a map."
            + _other_crs_advice()
        )
    return crs


def is_known_code(authority: str, code: str) -> bool:
    try:
        return bool(code.isdigit() and CRS.from_authority(authority, code))
    except ProjError:
        return False


def is_wgs84(crs: CRS) -> bool:
    return crs.to_2d().equals("EPSG:4326", ignore_axis_order=True)


def reproject(table: Table, places: Places, crs: CRS, *, exact_edges: bool) -> Places:
    """The same places on WGS84, with x first whatever the CRS's own axis order."""
    shapes = places.shapes
    if shapes and crs.is_projected:
        shapes = _divide_long_edges(table, shapes, crs, exact_edges=exact_edges)
    try:
        with proj_offline():
            transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            lon_deg, lat_deg = _transform(transformer, np.c_[places.lon_deg, places.lat_deg]).T
            shapes = {row: _transform_shape(transformer, shape) for row, shape in shapes.items()}
    except ProjError:
        raise InputError(
            f"{table.origin}: {quote(crs.name)} cannot be converted to WGS84." + _other_crs_advice()
        ) from None
    is_point = ~np.isnan(places.lon_deg + places.lat_deg)
    for row in rows_where(is_point & ~np.isfinite(lon_deg + lat_deg)):
        position = f"({places.lon_deg[row]:.12g}, {places.lat_deg[row]:.12g})"
        table.fault(row, f"{position} lies outside {crs.name}. Check it, and the CRS.")
    _warn_if_outside_area_of_use(table, crs, lon_deg[is_point], lat_deg[is_point])
    table.notes.append(f"Positions were converted from {crs.name} to WGS84.")
    return Places(np.where(is_point, lon_deg, np.nan), np.where(is_point, lat_deg, np.nan), shapes)


def _warn_if_outside_area_of_use(table: Table, crs: CRS, lon_deg: Floats, lat_deg: Floats) -> None:
    """A wrong CRS or swapped axes still give valid places, but far from where the CRS is used."""
    finite = np.isfinite(lon_deg + lat_deg)
    if (area := crs.area_of_use) is None or not finite.any():
        return
    width_deg = (area.east - area.west) % 360 or 360
    east_deg = (lon_deg[finite] - area.west + _FAR_DEG) % 360
    north_deg = lat_deg[finite] - (area.north + area.south) / 2
    beyond = np.abs(north_deg) > (area.north - area.south) / 2 + _FAR_DEG
    if (beyond | (east_deg > width_deg + 2 * _FAR_DEG)).mean() > 0.5:
        table.warnings.append(
            f"most positions lie far outside the area that {crs.name} is made for."
            " Check the CRS, and that x is the easting."
        )


def _transform(transformer: Transformer, xy: Floats) -> Floats:
    """Longitude and latitude, (n, 2), of (n, 2) points."""
    # The extra row keeps pyproj from taking an array of one place for a scalar.
    return np.column_stack(transformer.transform(*np.r_[xy, [[0.0, 0.0]]].T))[:-1]


def _transform_shape(transformer: Transformer, shape: "Geometry") -> "Geometry":
    import shapely

    return shapely.transform(shape, lambda xy: _transform(transformer, xy))


def _divide_long_edges(
    table: Table, shapes: "dict[int, Geometry]", crs: CRS, *, exact_edges: bool
) -> "dict[int, Geometry]":
    """The shapes with more vertices: a straight line on a projected map bends on WGS84."""
    import shapely

    drawn = {row: shape for row, shape in shapes.items() if shapely.get_dimensions(shape) == 2}
    if not exact_edges:
        large = {row: shape for row, shape in drawn.items() if 1e4 < shape.length < 1e12}
        return shapes | {row: _segmentize(s, s.length / _EDGE_PIECES) for row, s in large.items()}
    step = _EXACT_EDGE_STEP_M / crs.axis_info[0].unit_conversion_factor
    limits.check_areas(table.origin, len(drawn), sum(s.length for s in drawn.values()) / step)
    return shapes | {row: _segmentize(shape, step) for row, shape in drawn.items()}


def _segmentize(shape: "Geometry", step: float) -> "Geometry":
    """Ring by ring, since `shapely.segmentize` drops a loop of a polygon that crosses itself."""
    import shapely

    parts = simple_parts(shape)
    for index, part in enumerate(parts):
        if isinstance(part, shapely.Polygon):
            rings = shapely.get_rings(part)
            outline, *holes = [r.segmentize(step) if r.length > step else r for r in rings]
            parts[index] = shapely.Polygon(outline, holes)
    if isinstance(shape, shapely.GeometryCollection):
        return shapely.GeometryCollection(parts)
    return parts[0] if isinstance(shape, shapely.Polygon) else shapely.MultiPolygon(parts)
