"""Station lists and their settings, read into a `Mission`."""

import gc
import marshal
import math
import numbers
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError, first_few
from geobeam.model.mission import Mission, ServiceAreas, Stations, counting_figures
from geobeam.model.settings import Settings, SettingsArguments
from geobeam.reading.fields import attributes
from geobeam.reading.fields.headers import find_column
from geobeam.reading.fields.numbers import decimal_marks, read_numbers
from geobeam.reading.formats.sources import give_warnings, read_table
from geobeam.reading.missions import commitments, own_exports, several, stations, total_traffic
from geobeam.reading.missions.options import Options
from geobeam.reading.missions.several import Part
from geobeam.reading.positions.locate import locate
from geobeam.reading.remedies import without_options
from geobeam.reading.table import CrsLike, Hints, Source, Table, quote, rows_where

if TYPE_CHECKING:
    from geobeam.reading.missions.border import Border

_FINEST_SPACING_DEG = 1e-6
_FEWEST_MOVED = 200_000
_PLAIN_TYPES = {str, int, float, bool, type(None)}


def read_mission(
    source: Source | Sequence[Source],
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
    """Read stations and service areas from a file, a data frame, or a list of those.

    Args:
        source: A GeoJSON, CSV, spreadsheet, GeoPackage, Shapefile, KML or Parquet file;
            a GeoTIFF, Esri ASCII or XYZ grid; or a data frame. Of a list, each is read on its own,
            and takes those of the options below that fit it.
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
    options = Options(
        layer=layer,
        crs=crs,
        traffic_column=traffic_column,
        name_column=name_column,
        lat_column=lat_column,
        lon_column=lon_column,
    )
    given = {key: value for key, value in settings.items() if value is not None}
    with _collector_paused():
        tables = read_tables(source, options, encoding)
        border = _read_border(within)
        parsed, parts = _read_parts(tables, options, given, border, total_mbps, skip_invalid)
        points, areas, notes = several.joined(parts)
        if area_spacing_deg is not None:
            notes.append("`area_spacing_deg` has no effect: areas are measured exactly.")
        sources = [path for table in tables for path in table.sources]
        stems = dict.fromkeys(table.sources[0].stem for table in tables if table.sources)
        del tables, parts
        _move_together([points.names, points.ids, *points.properties.values()])
        return Mission(
            stations=commitments.in_mbps(points),
            areas=commitments.in_mbps(areas).with_routes_last(),
            settings=parsed,
            name=first_few(stems, 3) or "mission",
            sources=(*sources, *(border.sources if border else ())),
            notes=tuple(notes),
        )


def read_tables(
    source: Source | Sequence[Source], options: Options, encoding: str | None
) -> list[Table]:
    """The table of each input."""
    sources: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("the list of inputs is empty. Give at least one file or data frame.")
    hints = Hints(
        encoding=encoding,
        layer=options.layer,
        lat_column=options.lat_column,
        lon_column=options.lon_column,
        accept_grid=True,
        named_columns=tuple(options.columns.values()),
        is_shared=len(sources) > 1,
    )
    tables = [read_table(one, hints) for one in sources]
    if hints.is_shared:
        several.label(tables)
    return tables


def _read_parts(
    tables: list[Table],
    options: Options,
    given: dict[str, Any],
    border: "Border | None",
    total_mbps: float | None,
    skip_invalid: bool,
) -> tuple[Settings, list[Part]]:
    """The settings, and each table's rows: inside the border, and scaled to the total."""
    shares = options.for_each(tables)
    try:
        settings = several.agreed_settings(tables, given)
    except InputError:  # what is wrong with a file itself comes first
        for table, own in zip(tables, shares, strict=True):
            if not table.grid:
                _read_rows(table, own, skip_invalid, as_weights=False, counting=())
        raise
    as_weights = [total_mbps is not None] * len(tables)
    if total_mbps is not None and len(tables) > 1:
        as_weights = total_traffic.are_weights(tables, [own.traffic_column for own in shares])
    parts = []
    for table, own, is_weights in zip(tables, shares, as_weights, strict=True):
        if table.grid:
            rows = (
                _read_grid(table, own, settings, border, skip_invalid, is_weights),
                ServiceAreas(),
            )
        else:
            rows = _read_rows(table, own, skip_invalid, is_weights, counting_figures(settings))
            rows = border.cut(table, *rows) if border else rows
        parts.append(Part(table, *rows))
    empty = [part.table for part in parts if not (len(part.stations) or len(part.areas))]
    if border:
        if len(empty) == len(parts):
            raise border.nothing_inside_error(first_few(table.origin for table in tables))
        for table in empty:
            table.warnings.append(f"nothing in it lies inside {quote(border.name)}.")
    if total_mbps is not None:
        total_traffic.scale(parts, as_weights, total_mbps)
    for table in tables:
        give_warnings(table)
    return settings, parts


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


def _read_grid(
    table: Table,
    options: Options,
    settings: Settings,
    border: "Border | None",
    skip_invalid: bool,
    as_weights: bool,
) -> Stations:
    from geobeam.reading.missions.grid_cells import read_cells

    if named := [f"`{option}`" for option in options.columns]:
        raise InputError(f"{table.origin}: a grid has no columns. Leave out {' and '.join(named)}.")
    cells = read_cells(
        table,
        crs=options.crs,
        narrowest_beam_deg=settings.diameters_deg[0],
        border=border,
        skip_invalid=skip_invalid,
    )
    if not as_weights:
        table.notes.append(
            "The values are taken as Mbit/s. To scale them, give `total_traffic_mbps`."
        )
    return cells


def _read_rows(
    table: Table, options: Options, skip_invalid: bool, as_weights: bool, counting: Collection[str]
) -> tuple[Stations, ServiceAreas]:
    if not len(table):
        raise InputError(f"{table.origin}: there are no stations in it.")
    hints = Hints(lat_column=options.lat_column, lon_column=options.lon_column)
    hints = own_exports.restore(table, hints)
    places = locate(
        table,
        crs=options.crs,
        lat_column=hints.lat_column,
        lon_column=hints.lon_column,
        exact_edges=True,
    )
    name_column = attributes.choose_name_column(table, options.name_column)
    table.names = attributes.read_names(table, name_column)
    rows = stations.read_rows(
        table, places, name_column, options.traffic_column, as_weights, counting
    )
    usable = stations.usable_rows(rows, skip_invalid)
    return stations.as_stations(rows, usable), stations.as_areas(rows, usable)


def _read_border(within: Source | None) -> "Border | None":
    if within is None:
        return None
    from geobeam.reading.missions.border import Border

    return Border.read(within)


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
