"""GeoPackage, read with SQLite alone.

GDAL would also run a file's views and virtual tables, which can open other files and addresses.
"""

import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.json_values import json_column
from geobeam.reading.positions.from_geometry import from_wkb
from geobeam.reading.table import Layers, Table, quote

SIGNATURE = b"SQLite format 3\0"

_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)  # by the code in bits 1 to 3 of a geometry's flags
_COMPUTED_ON_READING = 2  # as `table_xinfo` marks a virtual generated column
_LONGEST_COMPUTED_BYTES = 2**16
_COMPUTING_S, _COMPUTING_S_PER_VALUE = 10, 1e-4


def geopackage_layers(data: bytes, journal: bytes | None, origin: str, stack: ExitStack) -> Layers:
    """`journal` is the -wal file, where the latest edits wait while QGIS has the package open."""
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "copy.gpkg")
    copy.write_bytes(data)
    if journal:
        copy.with_name("copy.gpkg-wal").write_bytes(journal)
    with _querying(origin):
        database = stack.enter_context(closing(sqlite3.connect(copy)))
        database.execute("PRAGMA trusted_schema = OFF")
        stored = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
        tables = {name for (name,) in database.execute(stored)}
        database.set_authorizer(partial(_authorize, tables))
        contents = database.execute(
            "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')"
        ).fetchmany(limits.MAX_LAYERS + 1)
    return {
        name: partial(_read_layer, database, name, f"{origin}, layer {name!r}")
        for (name,) in contents
        if name != "layer_styles" and isinstance(name, str)
    }


def _authorize(tables: set[str], action: int, subject: str | None, *details: str | None) -> int:
    """Allow plain reading of stored tables. The last detail names the view that is asking."""
    plain = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_PRAGMA)
    allowed = plain or (action == sqlite3.SQLITE_READ and subject in tables)
    return sqlite3.SQLITE_OK if allowed and details[-1] is None else sqlite3.SQLITE_DENY


@contextmanager
def _querying(origin: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeError) as error:
        raise InputError(
            f"{origin}: this is damaged, a view, or not a GeoPackage ({error!s:.100})."
            " Export the layer again from a GIS, as a table of its own."
        ) from None


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _read_layer(database: sqlite3.Connection, layer: str, origin: str) -> Table:
    source = f"{_quoted(layer)} NOT INDEXED"  # so that every query gives the rows in one order
    with _querying(origin):
        fields = database.execute(f"PRAGMA table_xinfo({_quoted(layer)})").fetchall()
        stored = [name for _, name, *_, hidden in fields if hidden != _COMPUTED_ON_READING]
        cursor = database.execute(f"SELECT {', '.join(map(_quoted, stored)) or '*'} FROM {source}")
        rows: list[Any] = []
        while batch := cursor.fetchmany(10_000):
            rows += batch
            limits.check_size(origin, len(rows), len(fields))
        geometry_column, crs = _geometry_column(database, layer)
    table = Table(origin, range(1, len(rows) + 1), crs=crs)
    columns = {name: [row[index] for row in rows] for index, name in enumerate(stored)}
    generated = [field[1] for field in fields if field[1] not in columns]
    columns |= _generated_columns(database, source, generated, table)
    for _, name, kind, _, _, is_key, _ in fields:
        values = columns[name]
        if name.lower() == geometry_column:
            table.geometry = from_wkb(table, [_wkb(blob) for blob in values])
        elif is_key and name == "fid":
            table.ids = None if values == list(table.row_numbers) else values
        elif kind.upper().split()[:1] == ["BOOLEAN"]:
            table.columns[name] = [bool(v) if v in (0, 1) else v for v in values]
        else:
            table.columns[name] = json_column(values, origin, keep_nan=True)
    return table


def _generated_columns(
    database: sqlite3.Connection, source: str, names: list[str], table: Table
) -> dict[str, list[Any]]:
    """The columns that SQLite computes from the file's own expressions, within limits.

    One that fails, such as for a function that only a GIS has, gives unknown cells.
    """
    deadline = time.monotonic() + _COMPUTING_S + _COMPUTING_S_PER_VALUE * len(table) * len(names)
    database.set_progress_handler(lambda: time.monotonic() > deadline, 100)
    longest = database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_COMPUTED_BYTES)
    columns: dict[str, list[Any]] = {name: [] for name in names}
    size_bytes = 0
    for name in names:
        try:
            for (value,) in database.execute(f"SELECT {_quoted(name)} FROM {source}"):
                columns[name].append(value)
                size_bytes += len(value) if isinstance(value, str | bytes) else 0
                limits.check_computed(table.origin, size_bytes, len(table))
        except sqlite3.Error as error:
            why = (
                f"the generated column {quote(name)} cannot be computed ({error!s:.100})."
                " Export the layer from a GIS, which saves the values."
            )
            columns[name] = [None] * len(table)
            table.unknown_cells[name] = dict.fromkeys(range(len(table)), why)
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, longest)
    database.set_progress_handler(None, 0)
    return columns


def _geometry_column(database: sqlite3.Connection, layer: str) -> tuple[str | None, str | None]:
    """The layer's geometry column and its CRS, where it has them."""
    cursor = database.execute(
        "SELECT column_name, systems.* FROM gpkg_geometry_columns AS layers"
        " LEFT JOIN gpkg_spatial_ref_sys AS systems ON layers.srs_id = systems.srs_id"
        " WHERE table_name = ? COLLATE NOCASE",
        (layer,),
    )
    if (found := cursor.fetchone()) is None:
        return None, None
    names = (description[0].lower() for description in cursor.description)
    return str(found[0]).lower(), _crs(dict(zip(names, found, strict=True)))


def _crs(system: dict[str, Any]) -> str | None:
    """In GDAL's order: a code that PROJ knows, then WKT 2, then WKT 1."""
    from geobeam.reading.positions.crs import is_known_code

    texts = (str(system.get(key) or "undefined") for key in ("definition_12_063", "definition"))
    definition = next((text for text in texts if "undefined" not in text[:40].lower()), None)
    authority, code = (
        str(system.get("organization")).upper(),
        system.get("organization_coordsys_id"),
    )
    if authority in ("EPSG", "ESRI") and (not definition or is_known_code(authority, str(code))):
        return f"{authority}:{code}"
    return definition


def _wkb(blob: Any) -> bytes | None:
    """The geometry after GeoPackage's own header and envelope."""
    if not isinstance(blob, bytes) or len(blob) < 8:
        return None if blob is None else b""
    return blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]
