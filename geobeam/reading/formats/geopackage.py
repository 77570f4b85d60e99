"""GeoPackage, read with SQLite alone.

GDAL would also run a file's views and virtual tables, which can open other files and addresses.
"""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.json_values import json_column
from geobeam.reading.positions.from_geometry import from_wkb
from geobeam.reading.table import Layers, Table

SIGNATURE = b"SQLite format 3\0"

_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)  # by the code in bits 1 to 3 of a geometry's flags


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
            " Export the layer again, or choose a station list's layer with `layer`."
        ) from None


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _read_layer(database: sqlite3.Connection, layer: str, origin: str) -> Table:
    with _querying(origin):
        fields = database.execute(f"PRAGMA table_info({_quoted(layer)})").fetchall()
        selection = ", ".join(_quoted(field[1]) for field in fields) or "*"
        cursor = database.execute(f"SELECT {selection} FROM {_quoted(layer)}")
        rows: list[Any] = []
        while batch := cursor.fetchmany(10_000):
            rows += batch
            limits.check_size(origin, len(rows), len(fields))
        geometry_column, crs = _geometry_column(database, layer)
    table = Table(origin, range(1, len(rows) + 1), crs=crs)
    for index, (_, name, kind, _, _, is_key) in enumerate(fields):
        values = [row[index] for row in rows]
        if name.lower() == geometry_column:
            table.geometry = from_wkb(table, [_wkb(blob) for blob in values])
        elif is_key and name == "fid":
            table.ids = None if values == list(table.row_numbers) else values
        elif kind.upper() == "BOOLEAN":
            table.columns[name] = [bool(v) if v in (0, 1) else v for v in values]
        else:
            table.columns[name] = json_column(values, origin, keep_nan=True)
    return table


def _geometry_column(database: sqlite3.Connection, layer: str) -> tuple[str | None, str | None]:
    """The layer's geometry column and its CRS, where it has them."""
    found = database.execute(
        "SELECT column_name, organization, organization_coordsys_id, definition"
        " FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)"
        " WHERE table_name = ?",
        (layer,),
    ).fetchone()
    if found is None:
        return None, None
    column, authority, code, definition = map(str, found)
    if authority.upper() in ("EPSG", "ESRI"):
        return column.lower(), f"{authority}:{code}"
    undefined = definition == "None" or "undefined" in definition[:40].lower()
    return column.lower(), None if undefined else definition


def _wkb(blob: Any) -> bytes | None:
    """The geometry after GeoPackage's own header and envelope."""
    if not isinstance(blob, bytes) or len(blob) < 8:
        return None if blob is None else b""
    return blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]
