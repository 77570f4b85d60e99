"""Where each row is: from geometry or from columns, on WGS84, and checked."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError, first_few
from geobeam.reading.fields.headers import column_number, header_key
from geobeam.reading.positions.axis_headers import HeaderRank, degree_columns, header_rank
from geobeam.reading.positions.from_columns import (
    choose_columns,
    pair_columns,
    read_axes,
    read_pairs,
)
from geobeam.reading.positions.from_geometry import geometry_columns, read_geometry_column
from geobeam.reading.remedies import by_option
from geobeam.reading.table import (
    ColumnName,
    CrsLike,
    Hints,
    Places,
    Table,
    quote,
    quote_all,
    rows_where,
)

if TYPE_CHECKING:
    from pyproj import CRS
    from shapely import Geometry

_SURELY_NOT_DEGREES = 1000


def has_positions(table: Table, hints: Hints | None = None) -> bool:
    """Whether the table has geometry, or columns that look like coordinates."""
    hints = hints or Hints()
    numbers = [column_number(name) for name in (hints.lat_column, hints.lon_column)]
    return (
        _has_geometry(table)
        or all(number and number <= len(table.numbered_columns) for number in numbers)
        or header_rank(list(table.columns), hints) is HeaderRank.BOTH_AXES
        or bool(geometry_columns(table) or pair_columns(table))
    )


def locate(
    table: Table,
    *,
    crs: "CrsLike | None" = None,
    lat_column: ColumnName | None = None,
    lon_column: ColumnName | None = None,
    exact_edges: bool = False,
) -> Places:
    """Each row's place. Geometry wins over columns, unless the user names the columns.

    An impossible position is recorded in `table.faults`, and its row has no place.
    With `exact_edges`, the edges of a projected polygon keep their course, and not only their ends.
    """
    hints = Hints(lat_column=lat_column, lon_column=lon_column)
    named = lat_column is not None or lon_column is not None
    places, declared = (None, None) if named else _geometry(table)
    if places is None:
        system = _crs(table, table.crs, crs)
        places = _on_wgs84(table, _from_columns(table, hints, system), system, exact_edges)
    else:
        places = _on_wgs84(table, places, _crs(table, declared, crs), exact_edges)
        _fill_from_columns(table, places)
    _check_ranges(table, places)
    for row in table.faults:
        places.lon_deg[row] = places.lat_deg[row] = np.nan
        places.shapes.pop(row, None)
    # Rounding takes off what the subtraction adds: 355.5775 gives -4.4225 exactly.
    places.lon_deg = np.where(
        places.lon_deg > 180, np.round(places.lon_deg - 360, 12), places.lon_deg
    )
    return places


def _has_geometry(table: Table) -> bool:
    return table.geometry is not None and bool(table.geometry.has_place.any())


def _geometry(table: Table) -> tuple[Places | None, "CrsLike | None"]:
    """The places in the table's geometry or in a column of WKT, and the CRS declared for them."""
    if table.geometry and (_has_geometry(table) or table.faults):
        geometry = table.geometry
        copy = Places(geometry.lon_deg.copy(), geometry.lat_deg.copy(), dict(geometry.shapes))
        return copy, table.crs
    columns = geometry_columns(table)
    named = [column for column in columns if header_key(column) in ("wkt", "geometry", "geom")]
    if len(named or columns) > 1:
        raise InputError(
            f"{table.origin}: several columns hold geometry: {quote_all(columns)}."
            " Rename the right one, and only that one, to 'WKT'."
        )
    return read_geometry_column(table, (named or columns)[0]) if columns else (None, None)


def _crs(table: Table, declared: "CrsLike | None", asked: "CrsLike | None") -> "CRS | None":
    if declared is None and asked is None:
        return None
    from geobeam.reading.positions.crs import choose_crs

    return choose_crs(table, declared, asked)


def _from_columns(table: Table, hints: Hints, crs: "CRS | None") -> Places:
    projected = crs is not None and crs.is_projected
    if chosen := choose_columns(table, hints, projected=projected):
        return read_axes(table, chosen, projected=projected)
    pairs = pair_columns(table)
    if len(pairs) == 1:
        return read_pairs(table, pairs[0])
    if table.geometry is not None and not (hints.lat_column or hints.lon_column):
        return Places.blank(len(table))
    rename = " Put a header above them, such as 'lat' and 'lon'."
    if all(column.startswith("column ") for column in table.columns) and len(table):
        first = [f"{name} is {quote(values[0])}" for name, values in table.columns.items()]
        raise InputError(
            f"{table.origin}: no header names its latitude and longitude."
            f" In {table.where(0)}, {first_few(first, 10)}."
            + by_option(" Give their numbers with `lat_column` and `lon_column`.", rename)
        )
    raise InputError(
        f"{table.origin}: found no columns of latitude and longitude among {table.list_columns()}."
        + by_option(" Give their names or numbers with `lat_column` and `lon_column`.", rename)
    )


def _fill_from_columns(table: Table, places: Places) -> None:
    """Give the rows without geometry the latitude and longitude that their columns may hold."""
    rows = [row for row in rows_where(~places.has_place) if row not in table.faults]
    if not rows or not all(degree_columns(table.columns).values()):
        return
    columns = {name: [values[row] for row in rows] for name, values in table.columns.items()}
    rest = replace(table, row_numbers=rows, columns=columns, faults={}, notes=[])
    found = _from_columns(rest, Hints(), None)
    places.lon_deg[rows], places.lat_deg[rows] = found.lon_deg, found.lat_deg
    table.faults.update({rows[row]: problem for row, problem in rest.faults.items()})
    if found.has_place.any():
        table.notes.append(f"Where there is no geometry: {rest.notes[0]}")


def _on_wgs84(table: Table, places: Places, crs: "CRS | None", exact_edges: bool) -> Places:
    """Check that the coordinates suit `crs`, and reproject them. None stands for WGS84."""
    for row, shape in list(places.shapes.items()):
        if not np.isfinite(_vertices(shape)).all():
            table.fault(row, "its geometry has a coordinate that is not a finite number.")
            del places.shapes[row]
    corners = [shape.bounds[:2] for shape in places.shapes.values()]
    xy = np.r_[np.c_[places.lon_deg, places.lat_deg], np.reshape(corners, (-1, 2))]
    xy = xy[np.isfinite(xy).all(axis=1)]
    sizes = np.abs(xy)
    large = sizes.max(axis=1) > _SURELY_NOT_DEGREES
    if crs is not None and crs.is_projected:
        if sizes.any() and (sizes <= 360).all():
            raise InputError(
                f"{table.origin}: the coordinates look like degrees, but the CRS is {crs.name}."
                + by_option(" If they are, pass `crs='EPSG:4326'`.", " Correct the file's CRS.")
            )
    elif large.sum() > len(large) / 2:
        x, y = xy[large][0]
        raise InputError(
            f"{table.origin}: coordinates such as ({x:.10g}, {y:.10g}) are not degrees."
            + by_option(
                " If they are metres, name their CRS with `crs`, such as `crs='EPSG:3857'`.",
                " Convert them to longitude and latitude.",
            )
        )
    if crs is None:
        return places
    from geobeam.reading.positions.crs import is_wgs84, reproject

    return places if is_wgs84(crs) else reproject(table, places, crs, exact_edges=exact_edges)


def _vertices(shape: "Geometry") -> Floats:
    import shapely

    return np.asarray(shapely.get_coordinates(shape))


def _check_ranges(table: Table, places: Places) -> None:
    lon, lat = places.lon_deg, places.lat_deg
    for row in rows_where((np.abs(lat) > 90) | (lon < -180) | (lon > 360)):
        table.fault(row, _out_of_range(lon[row], lat[row]))
    for row, shape in places.shapes.items():
        lon, lat = _vertices(shape).T
        # An outline may run on past -180° to stay in one piece, and reprojecting may overshoot.
        wrong = np.flatnonzero(~((np.abs(lat) <= 90 + 1e-9) & (np.abs(lon) <= 360)))
        if len(wrong):
            table.fault(row, _out_of_range(lon[wrong[0]], lat[wrong[0]]))


def _out_of_range(lon: float, lat: float) -> str:
    if abs(lat) <= 90:
        return f"longitude {lon:.12g} is outside -180 to 360. Check the value."
    swapped = abs(lon) <= 90 and -180 <= lat <= 360
    advice = "Are longitude and latitude swapped?" if swapped else "Check the value and its CRS."
    return f"latitude {lat:.12g} is beyond 90. {advice}"
