"""A station list and its settings, read into a `Mission`."""

import gc
import marshal
import math
import numbers
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.model.mission import Mission, ServiceAreas, Stations, merge
from geobeam.model.settings import Settings, SettingsArguments
from geobeam.reading.fields import attributes
from geobeam.reading.fields.headers import find_column
from geobeam.reading.fields.numbers import decimal_marks, read_numbers
from geobeam.reading.formats.sources import give_warnings, read_table
from geobeam.reading.missions import own_exports, stations, total_traffic
from geobeam.reading.positions.locate import locate
from geobeam.reading.remedies import without_options
from geobeam.reading.table import ColumnName, CrsLike, Hints, Source, Table, rows_where

if TYPE_CHECKING:
    from geobeam.reading.missions.border import Border

_FINEST_SPACING_DEG = 1e-6
_FEWEST_MOVED = 200_000
_PLAIN_TYPES = {str, int, float, bool, type(None)}


def read_mission(
    source: Source,
    *,
    layer: str | None = None,
    crs: "CrsLike | None" = None,
    traffic_column: str | int | None = None,
    name_column: str | int | None = None,
    lat_column: str | int | None = None,
    lon_column: str | int | None = None,
    total_traffic_mbps: float | None = None,
    within: Source | None = None,
    encoding: str | None = None,
    skip_invalid: bool = False,
    area_spacing_deg: float | None = None,
    **settings: Unpack[SettingsArguments],
) -> Mission:
    """Read stations and service areas from a file, a GeoDataFrame or a DataFrame.

    Args:
        source: A GeoJSON, CSV, spreadsheet, GeoPackage, Shapefile, KML or Parquet file;
            a GeoTIFF, Esri ASCII or XYZ grid; or a data frame.
        layer: The layer, sheet, band or KML folder, where several have stations.
        crs: The CRS of a source that names none, or a wrong one: anything that pyproj accepts.
        traffic_column, name_column, lat_column, lon_column: The columns to use, where none or
            several are recognised: by name, or by number from 1.
            A `traffic_column` of 'none' counts each station as 1.
        total_traffic_mbps: Take the traffic as weights, such as people, and scale it to this total.
        within: A file or GeoDataFrame of polygons. Only what lies inside is kept, and then scaled.
        encoding: The text's encoding, where it is not Unicode.
        skip_invalid: Leave out impossible rows with a warning, instead of stopping.
        area_spacing_deg: Has no effect, since areas are measured exactly.
        **settings: Such as `satellite_longitude_deg` and `beams`. They override those in a
            GeoJSON file's `mission` member; None means not given.

    Raises:
        InputError: The message names the file, the place in it and the remedy.
    """
    _check_spacing(area_spacing_deg)
    total_mbps = None if total_traffic_mbps is None else total_traffic.parse(total_traffic_mbps)
    columns = _Columns(traffic_column, name_column, lat_column, lon_column)
    hints = Hints(
        encoding=encoding,
        layer=layer,
        lat_column=lat_column,
        lon_column=lon_column,
        accept_grid=True,
        names_columns=any(column is not None for column in columns),
    )
    with _collector_paused():
        table = read_table(source, hints)
        border = _read_border(within)
        given = {key: value for key, value in settings.items() if value is not None}
        parse_settings = partial(Settings.parse, merge(table.member, given), table.origin)
        if table.grid:
            from geobeam.reading.missions.grid_cells import read_cells

            _refuse_columns(table, columns)
            parsed, areas = parse_settings(), ServiceAreas()
            points = read_cells(
                table,
                crs=crs,
                narrowest_beam_deg=parsed.diameters_deg[0],
                border=border,
                skip_invalid=skip_invalid,
            )
            if total_mbps is None:
                table.notes.append(
                    "The values are taken as Mbit/s. To scale them, give `total_traffic_mbps`."
                )
        else:
            points, areas = _read_rows(table, columns, crs, skip_invalid, total_mbps is not None)
            parsed = parse_settings()
            if border:
                points, areas = border.cut(table, points, areas)
        if total_mbps is not None:
            points, areas = total_traffic.scale(table, points, areas, total_mbps)
        if area_spacing_deg is not None:
            table.notes.append("`area_spacing_deg` has no effect: areas are measured exactly.")
        give_warnings(table)
        name = table.sources[0].stem if table.sources else "mission"
        sources, notes = table.sources + (border.sources if border else ()), tuple(table.notes)
        del table
        _move_together([points.names, points.ids, *points.properties.values()])
        return Mission(
            stations=points, areas=areas, settings=parsed, name=name, sources=sources, notes=notes
        )


def _move_together(columns: list[Sequence[Any] | None]) -> None:
    """Make the values of long columns anew, side by side, once the table is gone.

    They lie scattered over the memory that parsing took, none of which Python could else give back.
    """
    long = [c for c in columns if isinstance(c, list) and len(c) >= _FEWEST_MOVED]
    # A data frame may hold other types. marshal would turn numpy's scalars into bytes.
    long = [column for column in long if set(map(type, column)) <= _PLAIN_TYPES]
    saved = [marshal.dumps(column, 2) for column in long]  # later versions index every value
    for column in long:
        column.clear()
    for column, values in zip(long, saved, strict=True):
        column[:] = marshal.loads(values)


class _Columns(NamedTuple):
    """The columns that the user named."""

    traffic_column: ColumnName | None
    name_column: ColumnName | None
    lat_column: ColumnName | None
    lon_column: ColumnName | None


def _read_rows(
    table: Table, columns: _Columns, crs: "CrsLike | None", skip_invalid: bool, as_weights: bool
) -> tuple[Stations, ServiceAreas]:
    if not len(table):
        raise InputError(f"{table.origin}: there are no stations in it.")
    hints = Hints(lat_column=columns.lat_column, lon_column=columns.lon_column)
    hints = own_exports.restore(table, hints)
    places = locate(
        table, crs=crs, lat_column=hints.lat_column, lon_column=hints.lon_column, exact_edges=True
    )
    name_column = attributes.choose_name_column(table, columns.name_column)
    table.names = attributes.read_names(table, name_column)
    rows = stations.read_rows(table, places, name_column, columns.traffic_column, as_weights)
    usable = stations.usable_rows(rows, skip_invalid)
    return stations.as_stations(rows, usable), stations.as_areas(rows, usable)


def _read_border(within: Source | None) -> "Border | None":
    if within is None:
        return None
    from geobeam.reading.missions.border import Border

    return Border.read(within)


def _refuse_columns(table: Table, columns: _Columns) -> None:
    if named := [f"`{name}`" for name, value in columns._asdict().items() if value is not None]:
        raise InputError(f"{table.origin}: a grid has no columns. Leave out {' and '.join(named)}.")


@without_options()
def read_planar_points(source: Source) -> Floats:
    """The columns x and y of any supported table, in any unit, as an (n, 2) array."""
    table = read_table(source)
    columns = [found for name in "xy" if (found := find_column(table, [name]))]
    if len(columns) < 2:
        raise InputError(
            f"{table.origin}: planar points need columns x and y."
            f" Its columns are {table.list_columns()}."
        )
    table.decimal_marks = decimal_marks(table.columns[columns[0]] + table.columns[columns[1]])
    points = np.column_stack([read_numbers(table, column) for column in columns])
    missing = np.isnan(points)
    for row in rows_where(missing[:, 0] != missing[:, 1]):
        table.fault(row, "it needs both x and y.")
    table.fault_unknown_cells(columns)
    table.raise_faults()
    if missing.all():
        raise InputError(f"{table.origin}: there are no points in it.")
    table.warn_unplaced(missing[:, 0])
    give_warnings(table)
    return np.asarray(points[~missing[:, 0]])


def _check_spacing(spacing_deg: object) -> None:
    if spacing_deg is not None and not (
        isinstance(spacing_deg, numbers.Real)
        and _FINEST_SPACING_DEG <= float(spacing_deg) < math.inf
    ):
        raise InputError(
            f"`area_spacing_deg` is {spacing_deg!r}: it should be a number of"
            f" degrees from {_FINEST_SPACING_DEG:f} up, such as 0.1."
        )


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Parsing makes millions of containers and no cycles; garbage collection doubles its time."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
