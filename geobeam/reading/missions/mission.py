"""A station list and its settings, read into a `Mission`."""

import gc
import math
import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Unpack

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.model.mission import Mission, merge
from geobeam.model.settings import Settings, SettingsArguments
from geobeam.reading.fields import attributes
from geobeam.reading.fields.headers import find_column
from geobeam.reading.fields.numbers import decimal_marks, read_numbers
from geobeam.reading.formats.sources import give_warnings, read_table
from geobeam.reading.missions import own_exports, stations
from geobeam.reading.positions.locate import locate
from geobeam.reading.table import CrsLike, Hints, Source, rows_where

_FINEST_SPACING_DEG = 1e-6


def read_mission(
    source: Source,
    *,
    layer: str | None = None,
    crs: "CrsLike | None" = None,
    traffic_column: str | None = None,
    name_column: str | None = None,
    lat_column: str | None = None,
    lon_column: str | None = None,
    encoding: str | None = None,
    skip_invalid: bool = False,
    area_spacing_deg: float | None = None,
    **settings: Unpack[SettingsArguments],
) -> Mission:
    """Read stations and service areas from a file, a GeoDataFrame or a DataFrame.

    Args:
        source: A GeoJSON, CSV, XLSX, GeoPackage, Shapefile, KML or KMZ file, or a data frame.
        layer: The layer, sheet or KML folder, where several have stations.
        crs: The CRS of a source that names none, or a wrong one: anything that pyproj accepts.
        traffic_column, name_column, lat_column, lon_column: The columns to use, where none or
            several are recognised.
        encoding: The text's encoding, where it is not Unicode.
        skip_invalid: Leave out impossible rows with a warning, instead of stopping.
        area_spacing_deg: Has no effect, since areas are measured exactly.
        **settings: Such as `satellite_longitude_deg` and `beams`. They override those in a
            GeoJSON file's `mission` member; None means not given.

    Raises:
        InputError: The message names the file, the place in it and the remedy.
    """
    _check_spacing(area_spacing_deg)
    with _collector_paused():
        table = read_table(
            source, layer=layer, encoding=encoding, lat_column=lat_column, lon_column=lon_column
        )
        if not len(table):
            raise InputError(f"{table.origin}: there are no stations in it.")
        hints = own_exports.restore(table, Hints(lat_column=lat_column, lon_column=lon_column))
        places = locate(
            table,
            crs=crs,
            lat_column=hints.lat_column,
            lon_column=hints.lon_column,
            exact_edges=True,
        )
        name_column = attributes.choose_name_column(table, name_column)
        table.names = attributes.read_names(table, name_column)
        rows = stations.read_rows(table, places, name_column, traffic_column)
        usable = stations.usable_rows(rows, skip_invalid)
        given = {key: value for key, value in settings.items() if value is not None}
        parsed = Settings.parse(merge(table.member, given), table.origin)
        if area_spacing_deg is not None:
            table.notes.append("`area_spacing_deg` has no effect: areas are measured exactly.")
        mission = Mission(
            stations=stations.as_stations(rows, usable),
            areas=stations.as_areas(rows, usable),
            settings=parsed,
            name=table.sources[0].stem if table.sources else "mission",
            sources=table.sources,
            notes=tuple(table.notes),
        )
        give_warnings(table)
        return mission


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
