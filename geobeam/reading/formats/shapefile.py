"""Shapefiles. GDAL sees only checked copies, under fixed names in a folder of their own."""

import struct
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.json_values import json_column
from geobeam.reading.formats.encoding import choose_encoding, encoding_advice, is_encoding
from geobeam.reading.positions.from_geometry import from_wkb
from geobeam.reading.table import Hints, Table, unique_headers

SIGNATURE = struct.pack(">i20x", 9994)  # no other GDAL driver claims a file that starts so

_INDEX_HEADER_BYTES = 100
_INDEX_ENTRY = struct.Struct(">II")  # a shape's offset and length, in words of two bytes
_FIELD_BYTES, _FIELD_TYPE, _FIELD_DECIMALS = 32, 11, 17  # a .dbf field's entry, and offsets in it

Sidecar = Callable[[str], bytes | None]
"""Gives the file of the same name with another suffix."""

# dBASE's language driver byte. Writers put 0x57, 'ANSI', on any text, so it says nothing.
_DRIVERS = {1: "cp437", 2: "cp850", 3: "cp1252", 0x13: "cp932", 0x4D: "gbk", 0x65: "cp866"}
_DRIVERS |= {0xC8: "cp1250", 0xC9: "cp1251", 0xCA: "cp1254", 0xCB: "cp1253"}


def read_shapefile(data: bytes, sidecar: Sidecar, origin: str, hints: Hints) -> Table:
    index, records = sidecar(".shx"), sidecar(".dbf")
    if index is None or records is None:
        raise InputError(
            f"{origin}: its {'.shx' if index is None else '.dbf'} file is missing."
            " Keep a Shapefile's .shp, .shx, .dbf and .prj files together."
        )
    count = _check_sizes(data, index, records, origin)
    records, whole_fields = _whole_numbers_as_text(records)
    meta, blobs, fields = _read_with_gdal({".shp": data, ".shx": index, ".dbf": records}, origin)
    limits.check_size(origin, count, len(fields))
    table = Table(origin, range(1, len(blobs) + 1))
    table.geometry = from_wkb(table, blobs)
    columns = [list(meta["fields"]), *(field.tolist() for field in fields)]
    declared = _declared_encoding(sidecar, records)
    encoding = (declared if hints.is_shared else None) or hints.encoding or declared
    headers, *columns = _decode(table, columns, encoding)
    for field, (name, values) in enumerate(zip(unique_headers(headers), columns, strict=True)):
        if field in whole_fields:
            values = list(map(_whole_number, values))
        elif meta["dtypes"][field] == "bool":  # with a null, these come as floats too
            values = [None if value != value else bool(value) for value in values]
        table.columns[name] = json_column(values, origin)
    if projection := read_projection(sidecar):
        table.crs = projection
    else:
        table.notes.append("There is no .prj file: without `crs`, positions are taken as WGS84.")
    return table


def read_projection(sidecar: Sidecar) -> str | None:
    """The text of the .prj file, if there is one."""
    return (sidecar(".prj") or b"").decode("utf-8-sig", "replace").strip() or None


def _check_sizes(data: bytes, index: bytes, records: bytes, origin: str) -> int:
    """The number of features. GDAL would read files that disagree on it without a word."""
    count = (len(index) - _INDEX_HEADER_BYTES) // _INDEX_ENTRY.size
    limits.check_size(origin, count)
    rows, start, width = struct.unpack("<4xIHH", records[:12].ljust(12, b"\0"))
    stated_bytes = 2 * int.from_bytes(data[24:28])
    if rows != count or len(records) < start + rows * width or len(data) < stated_bytes:
        raise InputError(
            f"{origin}: its .shp, .shx and .dbf files are cut short or do not belong together."
            " Export the layer again."
        )
    limits.check_size(origin, count, start // 32 - 1)
    # An index may point many times at one large shape.
    entries = index[_INDEX_HEADER_BYTES:][: count * _INDEX_ENTRY.size]
    limits.check_unpacked(origin, 2 * sum(words for _, words in _INDEX_ENTRY.iter_unpack(entries)))
    return count


def _whole_numbers_as_text(records: bytes) -> tuple[bytes, set[int]]:
    """The .dbf file with its integer fields declared as text, and the indices of those fields.

    They would otherwise come as floats if they are wide or have a null, and long ids lose digits.
    """
    header = bytearray(records[: int.from_bytes(records[8:10], "little")])
    fields = set()
    for field, start in enumerate(
        range(_FIELD_BYTES, len(header) - _FIELD_BYTES + 1, _FIELD_BYTES)
    ):
        if header[start] == ord("\r"):  # the end of the fields
            break
        if header[start + _FIELD_TYPE] == ord("N") and not header[start + _FIELD_DECIMALS]:
            header[start + _FIELD_TYPE] = ord("C")
            fields.add(field)
    return bytes(header) + records[len(header) :], fields


def _whole_number(text: str | None) -> int | float | str | None:
    """Stars mark a null. A value that is no integer after all is kept as it is."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text or "")
    return (text or "").strip("* ") or None


def _read_with_gdal(files: dict[str, bytes], origin: str) -> tuple[Any, Any, Any]:
    """pyogrio's metadata, each feature's WKB, and an array per field."""
    from pyogrio import errors, raw

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for suffix, content in files.items():
            Path(folder, "copy" + suffix).write_bytes(content)
        try:
            # Latin-1 keeps every byte, for `_decode` to judge.
            meta, _, blobs, fields = raw.read(
                Path(folder, "copy.shp"),
                encoding="ISO-8859-1",
                force_2d=True,
                datetime_as_string=True,
            )
        except (errors.DataSourceError, errors.DataLayerError, ValueError, OverflowError):
            blobs = None
    if blobs is None:
        raise InputError(f"{origin}: the Shapefile is damaged. Export the layer again.")
    return meta, blobs, fields


def _declared_encoding(sidecar: Sidecar, records: bytes) -> str | None:
    page = (sidecar(".cpg") or b"").decode("ascii", "ignore").strip().removeprefix("ANSI ")
    names = (page, f"cp{page}", f"iso8859-{page.removeprefix('8859').lstrip('-')}")
    return next(filter(is_encoding, names), _DRIVERS.get(int.from_bytes(records[29:30])))


def _decode(table: Table, columns: list[list[Any]], encoding: str | None) -> list[list[Any]]:
    """The columns, with text that was read as Latin-1 decoded again in its true encoding."""
    texts = (v for column in columns for v in column if isinstance(v, str) and not v.isascii())
    foreign = "\n".join(texts).encode("latin-1", "replace")
    encoding, table.warnings = choose_encoding(foreign, table.origin, encoding)

    def recode(text: str) -> str:
        return text.encode("latin-1", "replace").decode(encoding, "replace")

    columns = [[recode(v) if isinstance(v, str) else v for v in column] for column in columns]
    if not table.warnings and "\ufffd" in foreign.decode(encoding, "replace"):
        table.warnings.append(
            f"some text is not {encoding}, and shows as \ufffd. {encoding_advice()}"
        )
    return columns
