"""Coordinate reference systems: reading their names safely, and reprojecting to WGS84."""

import re
from typing import Any

import numpy as np
from pyproj import CRS, Transformer, network
from pyproj.exceptions import ProjError

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.reading.table import Places, Table, rows_where, shown

_CODE = re.compile(
    r"(?:urn:(?:x-)?ogc:def:crs:|https?://www\.opengis\.net/def/crs/)?"
    r"(EPSG|ESRI|OGC|IGNF)[:/](?:[\d.]*[:/])?(\w+)",
    re.IGNORECASE,
)
# PROJ opens the grids and init files that a definition names.
_NAMES_A_FILE = re.compile(r"PARAMETERFILE|_GRIDS|(?:grids|init|file|model)\s*=(?!@null\s)", re.I)
_EDGE_PIECES = 100
_FAR_DEG = 15


def choose_crs(table: Table, declared: Any, asked: Any) -> CRS | None:
    """The user's CRS, or else the file's, or None."""
    if asked is None:
        return None if declared is None else _usable(table, _parse_declared(table, declared))
    try:
        crs = _usable(table, CRS.from_user_input(asked))
    except (ProjError, TypeError):
        raise InputError(f"`crs` {shown(asked)} is unknown. Give a code like EPSG:3857.") from None
    try:
        own = crs if declared is None else _parse_declared(table, declared)
    except InputError:
        return crs
    if not own.equals(crs, ignore_axis_order=True):
        table.warnings.append(f"`crs` ({crs.name}) was used in place of the file's {own.name}.")
    return crs


def _parse_declared(table: Table, declared: Any) -> CRS:
    """A file may give a code or self-contained WKT, and nothing that leads to another file."""
    if isinstance(declared, CRS):
        return declared
    text = str(declared).strip()
    try:
        if code := _CODE.fullmatch(text):
            return CRS.from_authority(code[1].upper(), code[2].upper())
        if text.upper().replace(" ", "") in ("WGS84", "CRS84"):
            return CRS.from_epsg(4326)
        if not _NAMES_A_FILE.search(text):
            return CRS.from_wkt(text)
    except (ProjError, ValueError):
        pass
    raise InputError(
        f"{table.origin}: its CRS, {shown(text)}, is unknown or refers to another file."
        " Name the CRS with `crs`, such as `crs='EPSG:4326'`."
    )


def _usable(table: Table, crs: CRS) -> CRS:
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"{table.origin}: the CRS {shown(crs.name)} does not give places on a map."
            " Name a geographic or projected one with `crs`."
        )
    return crs


def is_wgs84(crs: CRS) -> bool:
    return crs.to_2d().equals("EPSG:4326", ignore_axis_order=True)


def reproject(table: Table, places: Places, crs: CRS) -> Places:
    """The same places on WGS84, with x first whatever the CRS's own axis order."""
    was_online = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        lon_deg, lat_deg = _transform(transformer, np.c_[places.lon_deg, places.lat_deg]).T
        shapes = {row: _transform_shape(transformer, shape) for row, shape in places.shapes.items()}
    except ProjError:
        raise InputError(
            f"{table.origin}: {shown(crs.name)} cannot be converted to WGS84. Check `crs`."
        ) from None
    finally:
        network.set_network_enabled(was_online)
    is_point = ~np.isnan(places.lon_deg + places.lat_deg)
    for row in rows_where(is_point & ~np.isfinite(lon_deg + lat_deg)):
        position = f"({places.lon_deg[row]:.12g}, {places.lat_deg[row]:.12g})"
        table.fault(row, f"{position} is no place in {crs.name}. Check it, and the CRS.")
    _warn_if_far_from_home(table, crs, lon_deg[is_point], lat_deg[is_point])
    table.notes.append(f"Positions were converted from {crs.name} to WGS84.")
    return Places(np.where(is_point, lon_deg, np.nan), np.where(is_point, lat_deg, np.nan), shapes)


def _warn_if_far_from_home(table: Table, crs: CRS, lon_deg: Floats, lat_deg: Floats) -> None:
    """A wrong CRS, or easting and northing swapped, still gives places: elsewhere."""
    finite = np.isfinite(lon_deg + lat_deg)
    if (home := crs.area_of_use) is None or not finite.any():
        return
    width_deg = (home.east - home.west) % 360 or 360
    east_deg = (lon_deg[finite] - home.west + _FAR_DEG) % 360
    north_deg = lat_deg[finite] - (home.north + home.south) / 2
    beyond = np.abs(north_deg) > (home.north - home.south) / 2 + _FAR_DEG
    if (beyond | (east_deg > width_deg + 2 * _FAR_DEG)).mean() > 0.5:
        table.warnings.append(
            f"most positions lie far outside the area that {crs.name} is made for."
            " Check the CRS, and that x is the easting."
        )


def _transform(transformer: Transformer, xy: np.ndarray) -> np.ndarray:
    # The extra row keeps pyproj from taking an array of one place for a scalar.
    return np.column_stack(transformer.transform(*np.r_[xy, [[0.0, 0.0]]].T))[:-1]


def _transform_shape(transformer: Transformer, shape: Any) -> Any:
    """An edge that is straight on a projected map bends in longitude and latitude."""
    import shapely

    if transformer.source_crs and transformer.source_crs.is_projected and 1e4 < shape.length < 1e12:
        shape = shapely.segmentize(shape, shape.length / _EDGE_PIECES)
    return shapely.transform(shape, lambda xy: _transform(transformer, xy))
