"""Geometry in well-known text and binary, and shapely's, as `Places`."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.headers import is_blank, sample
from geobeam.reading.table import Places, Table, quote, rows_where

if TYPE_CHECKING:
    from shapely import Geometry

WKT = re.compile(
    r"\s*(?:SRID=(\d+);\s*)?((?:(?:MULTI)?(?:POINT|POLYGON|LINESTRING)|GEOMETRYCOLLECTION)"
    r"\s*+Z?M?\s*+(?:\(\s*[-+.\d(A-Z].*|EMPTY))",
    re.IGNORECASE | re.DOTALL,
)
_HEX_WKB = re.compile(r"01(0[1-6]0000[028AE]0)[0-9A-F]{32,}", re.IGNORECASE)


def geometry_columns(table: Table) -> list[str]:
    """The columns of WKT, or of the hexadecimal WKB that PostGIS exports."""
    return [
        column
        for column, values in table.columns.items()
        if any(isinstance(value, str) and _is_geometry(value) for value in sample(values, 5))
    ]


def _is_geometry(text: str) -> bool:
    """WKT must hold coordinates too, since a place may be called 'Point (North)'."""
    return bool(_HEX_WKB.fullmatch(text) or (WKT.match(text) and re.search(r"\d\s+[-+.\d]", text)))


def read_geometry_column(table: Table, column: str) -> tuple[Places, str | None]:
    """The places in a column, and the CRS that its cells name."""
    import shapely

    values = table.columns[column]
    texts, binary = np.full(len(table), None), np.full(len(table), None)
    codes = set()
    for row, value in enumerate(values):
        if match := WKT.fullmatch(str(value)):
            limits.check_nesting(table.origin, match[2].upper().count("COLLECTION"))
            texts[row] = match[2]
            codes.add(int((match[1] or "0")[:9]))
        elif _HEX_WKB.fullmatch(str(value)):
            binary[row] = value
    with np.errstate(all="ignore"):
        shapes = _parse(table, shapely.from_wkt, texts)
        shapes = np.where(
            shapely.is_missing(shapes), _parse(table, shapely.from_wkb, binary), shapes
        )
    for row in rows_where(shapely.is_missing(shapes)):
        if not is_blank(values[row]):
            problem = f"{column} is {quote(values[row])}, which is not WKT like POINT (8.5 47.4)."
            table.fault(row, problem)
    codes = (codes | set(shapely.get_srid(shapes).tolist())) - {0, -1}
    if len(codes) > 1:
        raise InputError(f"{table.origin}: {quote(column)} mixes SRIDs. Export it in one CRS.")
    places = as_places(table, shapes)
    only_polygons = all("Polygon" in shape.geom_type for shape in places.shapes.values())
    places.columns = (column,) if only_polygons else ()
    table.notes.append(f"Positions are from {quote(column)}.")
    return places, f"EPSG:{codes.pop()}" if codes else None


def _parse(
    table: Table, parser: Callable[..., np.ndarray], cells: Sequence[Any] | np.ndarray
) -> np.ndarray:
    """(rows,): shapely geometry. A ring that is not closed is closed, and its row is recorded."""
    import shapely

    cells = np.array(cells, object)
    shapes = _parse_cells(partial(parser, on_invalid="ignore"), cells)
    failed = np.flatnonzero(shapely.is_missing(shapes) & cells.astype(bool))
    shapes[failed] = _parse_cells(partial(parser, on_invalid="fix"), cells[failed])
    table.unclosed_rows.update(row for row in failed.tolist() if shapes[row] is not None)
    return shapes


def _parse_cells(parser: Callable[[np.ndarray], np.ndarray], cells: np.ndarray) -> np.ndarray:
    """Shapely geometry, with None for each cell that is damaged or holds curves."""
    try:
        return np.asarray(parser(cells))
    except NotImplementedError:  # one curve fails the whole call: bisect to find it
        if len(cells) == 1:
            return np.array([None])
        half = len(cells) // 2
        return np.r_[_parse_cells(parser, cells[:half]), _parse_cells(parser, cells[half:])]


def from_wkb(table: Table, blobs: Sequence[bytes | None]) -> Places:
    import shapely

    with np.errstate(all="ignore"):
        shapes = _parse(table, shapely.from_wkb, blobs)
    for row in rows_where(shapely.is_missing(shapes)):
        if blobs[row] is not None:
            table.fault(row, "its geometry is damaged or curved. Save it as points or polygons.")
    return as_places(table, shapes)


def as_places(table: Table, shapes: np.ndarray) -> Places:
    """Sort (rows,) shapely geometries, or None, into points and other shapes."""
    import shapely

    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    is_point = present & (shapely.get_type_id(shapes) == shapely.GeometryType.POINT)
    places = Places.blank(len(shapes))
    places.lon_deg[is_point] = shapely.get_x(shapes[is_point])
    places.lat_deg[is_point] = shapely.get_y(shapes[is_point])
    for row in places.incomplete_rows():
        table.fault(row, "half of its position is missing.")
    places.shapes = {int(row): shapes[row] for row in rows_where(present & ~is_point)}
    return places


def simple_parts(shape: "Geometry") -> "list[Geometry]":
    """The single points, lines and polygons of any geometry."""
    parts, waiting = [], [shape]
    while waiting:
        part = waiting.pop()
        if hasattr(part, "geoms"):
            waiting.extend(reversed(list(part.geoms)))
        elif not part.is_empty:
            parts.append(part)
    return parts
