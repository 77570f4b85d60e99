"""Parquet and GeoParquet, read by pyarrow."""

import json
import os
from typing import Any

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


def read_parquet(data: bytes, origin: str) -> Table:
    isolation.require("pyarrow", "a Parquet file", origin)
    table, blobs = isolation.call(_read, origin, data)
    if blobs is not None:
        table.geometry = from_wkb(table, blobs)
    return table


def _read(origin: str, data: bytes) -> tuple[Table, list[bytes | None] | None]:
    """The table, and each row's geometry as WKB if it has any."""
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
        blobs = _take_geometry(file, table, columns)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # pyarrow's own errors, and any that wrong metadata leads to
        raise InputError(
            f"{origin}: the Parquet file is damaged or cut short ({error!s:.100})."
            " Download or export it again."
        ) from None
    table.columns = {name: json_column(v, origin, keep_nan=True) for name, v in columns.items()}
    table.ids = table.columns.pop(_PANDAS_INDEX, None)
    return table, blobs


def _values(array: Any) -> list[Any]:
    import pyarrow

    if pyarrow.types.is_float32(array.type):  # 0.1, and not 0.10000000149
        array = array.cast(pyarrow.string()).cast(pyarrow.float64())
    elif getattr(array.type, "unit", None) == "ns":  # finer than Python's own times
        array = array.cast(pyarrow.string())
    return list(array.to_pylist())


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


def _take_geometry(
    file: Any, table: Table, columns: dict[str, list[Any]]
) -> list[bytes | None] | None:
    """Remove the main geometry from `columns`, and give the table its CRS."""
    metadata = file.metadata.metadata or {}
    if b"geo" in metadata:
        geo = json.loads(metadata[b"geo"])
        name = geo["primary_column"]
        about = geo["columns"][name]
        columns.pop(about.get("covering", {}).get("bbox", {}).get("xmin", [None])[0], None)
        crs, encoding = about.get("crs"), about["encoding"].lower()
    elif typed := [c for c in file.schema if c.logical_type.type in ("GEOMETRY", "GEOGRAPHY")]:
        name, encoding = typed[0].path, "wkb"
        crs = json.loads(typed[0].logical_type.to_json()).get("crs") or None
        if isinstance(crs, str) and crs.startswith("projjson:"):
            crs = metadata[crs.removeprefix("projjson:").encode()].decode()
    else:
        return None
    table.crs = crs if crs is None or isinstance(crs, str) else json.dumps(crs)
    return [_as_wkb(value, encoding) for value in columns.pop(name)]


def _as_wkb(value: Any, encoding: str) -> bytes | None:
    """GeoParquet holds WKB, or else lists of x and y that are nested as in GeoJSON."""
    if value is None or isinstance(value, bytes):
        return value
    import shapely.geometry

    def positions(item: Any) -> Any:
        return (item["x"], item["y"]) if isinstance(item, dict) else list(map(positions, item))

    return bytes(shapely.geometry.shape({"type": encoding, "coordinates": positions(value)}).wkb)
