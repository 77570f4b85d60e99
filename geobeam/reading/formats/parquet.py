"""Parquet and GeoParquet, read by pyarrow."""

import json
import os
import re
from typing import Any, NamedTuple

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.json_values import json_column
from geobeam.reading.formats import isolation
from geobeam.reading.positions.from_geometry import from_wkb
from geobeam.reading.table import Table, unique_headers

SIGNATURE = b"PAR1"

_MEMORY_PER_VALUE = 300
_MEMORY_PER_BYTE = 8
_BATCH_ROWS = 10_000
_PANDAS_INDEX = "__index_level_0__"


class _Geometry(NamedTuple):
    blobs: list[bytes | None]
    """Each row's WKB."""
    edges: str
    """GeoParquet's word for their course: planar, spherical, or a formula for the ellipsoid."""


def read_parquet(data: bytes, origin: str) -> Table:
    isolation.require("pyarrow", "a Parquet file", origin)
    table, geometry = isolation.call(_read, origin, data)
    if geometry is not None:
        table.geometry = from_wkb(table, geometry.blobs)
        if geometry.edges != "planar" and table.geometry.shapes:
            from geobeam.reading.positions.geodesic_edges import follow_geodesics

            follow_geodesics(table, table.geometry, on_sphere=geometry.edges == "spherical")
    return table


def _read(origin: str, data: bytes) -> tuple[Table, _Geometry | None]:
    os.environ["ARROW_DEFAULT_MEMORY_POOL"] = "system"  # the others reserve far more than they use
    import pyarrow
    import pyarrow.parquet

    isolation.allow(_MEMORY_PER_BYTE * len(data))
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), pre_buffer=False)
        _check_sizes(file.metadata, origin)
        columns: dict[str, list[Any]] = {n: [] for n in unique_headers(file.schema_arrow.names)}
        unpacked_bytes = 0
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            limits.check_unpacked(origin, unpacked_bytes := unpacked_bytes + batch.nbytes)
            for values, array in zip(columns.values(), batch.columns, strict=True):
                values += _values(array)
        rows = len(next(iter(columns.values()), ()))
        limits.check_size(origin, rows, len(columns))
        table = Table(origin, range(1, rows + 1), "row")
        geometry = _take_geometry(file, table, columns)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # pyarrow's own errors, and any that wrong metadata leads to
        raise InputError(
            f"{origin}: the Parquet file is damaged or cut short ({error!s:.100})."
            " Download or export it again."
        ) from None
    table.columns = {name: json_column(v, origin, keep_nan=True) for name, v in columns.items()}
    table.ids = table.columns.pop(_PANDAS_INDEX, None)
    return table, geometry


def _values(array: Any) -> list[Any]:
    import pyarrow

    if pyarrow.types.is_float32(array.type):  # 0.1, and not 0.10000000149
        array = array.cast(pyarrow.string()).cast(pyarrow.float64())
    elif getattr(array.type, "unit", None) == "ns":  # finer than Python's own times
        array = array.cast(pyarrow.string())
    try:
        return list(array.to_pylist())
    except (OverflowError, ValueError):  # such as 9999-12-31 for "forever", or an unknown zone
        if not pyarrow.types.is_temporal(array.type):
            raise
    if getattr(array.type, "tz", None):
        in_utc = array.cast(pyarrow.timestamp(array.type.unit)).cast(pyarrow.string())
        return [text and text + "Z" for text in in_utc.to_pylist()]
    return list(array.cast(pyarrow.string()).to_pylist())


def _check_sizes(metadata: Any, origin: str) -> None:
    limits.check_size(origin, metadata.num_rows, metadata.num_columns)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    if any(chunk.file_path for chunk in chunks):
        raise InputError(f"{origin}: its rows are in other files. Save them as one Parquet file.")
    values = sum(chunk.num_values for chunk in chunks)
    unpacked_bytes = sum(chunk.total_uncompressed_size for chunk in chunks)
    limits.check_values(origin, values)
    limits.check_unpacked(origin, unpacked_bytes)
    isolation.allow(max(_MEMORY_PER_VALUE * values + _MEMORY_PER_BYTE * unpacked_bytes, 0))


def _take_geometry(file: Any, table: Table, columns: dict[str, list[Any]]) -> _Geometry | None:
    """Remove the main geometry from `columns`, and give the table its CRS."""
    metadata = file.metadata.metadata or {}
    geo = json.loads(metadata.get(b"geo", "{}"))
    described = geo.get("columns", {})
    # A copy of some columns keeps the description of all.
    if present := [n for n in (geo.get("primary_column"), *described) if n in columns]:
        name, about = present[0], described[present[0]]
        columns.pop(about.get("covering", {}).get("bbox", {}).get("xmin", [None])[0], None)
        crs, encoding, edges = about.get("crs"), about["encoding"], about.get("edges") or "planar"
    elif typed := _typed_as_geometry(file):
        (name, about), encoding = next(iter(typed.items())), "wkb"
        crs = _native_crs(about.get("crs"), metadata)
        edges = about.get("algorithm", "spherical") if about["Type"] == "Geography" else "planar"
    else:
        return None
    table.crs = crs if crs is None or isinstance(crs, str) else json.dumps(crs)
    blobs = [_as_wkb(value, encoding.lower()) for value in columns.pop(name)]
    return _Geometry(blobs, edges.lower())


def _typed_as_geometry(file: Any) -> dict[str, dict[str, Any]]:
    """By column, its type's description. Only there does pyarrow 25 name these types."""
    types = {column.path: json.loads(column.logical_type.to_json()) for column in file.schema}
    return {name: kind for name, kind in types.items() if kind["Type"].startswith("Geo")}


def _native_crs(stated: Any, metadata: dict[bytes, bytes]) -> Any:
    """Parquet's own types of geometry hold a CRS, its number, or the key of its description."""
    if not isinstance(stated, str):
        return stated
    if srid := re.fullmatch(r"srid:(\d{1,9})", stated, re.IGNORECASE):
        return f"EPSG:{srid[1]}" if int(srid[1]) else None
    if stated.startswith("projjson:"):
        return metadata[stated.removeprefix("projjson:").encode()].decode()
    return stated or None


def _as_wkb(value: Any, encoding: str) -> bytes | None:
    """GeoParquet holds WKB, or else lists of x and y that are nested as in GeoJSON."""
    if value is None or isinstance(value, bytes):
        return value
    import shapely.geometry

    def positions(item: Any) -> Any:
        return (item["x"], item["y"]) if isinstance(item, dict) else list(map(positions, item))

    return bytes(shapely.geometry.shape({"type": encoding, "coordinates": positions(value)}).wkb)
