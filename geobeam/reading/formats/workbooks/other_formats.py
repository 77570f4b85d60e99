"""OpenDocument spreadsheets and Excel's binary workbooks, read by calamine."""

import io
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.numbers import Percentage
from geobeam.reading.formats import isolation
from geobeam.reading.formats.archives import Archive
from geobeam.reading.formats.workbooks.sheets import (
    CellIndex,
    damaged_error,
    plain_rows,
    sheet_table,
    unsaved_formula,
)
from geobeam.reading.table import Hints, Layers

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

_ENCRYPTED_PACKAGE = "EncryptedPackage".encode("utf-16-le")  # the stream that holds a locked .xlsx
# A locked .xls starts with the records BOF, perhaps WRITEPROT, and FILEPASS.
_FILE_PASS = re.compile(
    rb"\x09\x08(?:\x10\0\0\x06\x05\0.{12}|\x08\0\0\x05\x05\0.{4})(?:\x86\0\0\0)?\x2f\0", re.DOTALL
)
_ODS_MANIFEST = "META-INF/manifest.xml"
_MEMORY_PER_BYTE = 30
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


class _Sheet(NamedTuple):
    rows: list[list[Any]]
    amended: dict[CellIndex, Any]


def kind_of_archive(archive: Archive) -> str | None:
    """The suffix of the workbook that this zip file is, if calamine is the one to read it."""
    if "mimetype" in archive.names and b"opendocument.spreadsheet" in archive.read("mimetype"):
        return ".ods"
    return ".xlsb" if "xl/workbook.bin" in archive.names else None


def calamine_layers(data: bytes, suffix: str, origin: str, hints: Hints) -> Layers:
    """The visible sheets, and a hidden one if it is asked for."""
    if _has_password(data, suffix, origin):
        raise InputError(f"{origin}: the workbook has a password. Save it without one.")
    isolation.require("python_calamine", f"an {suffix} workbook", origin)
    sheets = isolation.call(_read_sheets, origin, data, suffix, hints.layer)
    return {
        name: partial(sheet_table, *sheet, f"{origin}, sheet {name!r}", hints)
        for name, sheet in sheets.items()
    }


def _has_password(data: bytes, suffix: str, origin: str) -> bool:
    """Calamine tells that only of a file on the disk whose name has the right suffix."""
    if suffix == ".xls":
        return _ENCRYPTED_PACKAGE in data or bool(_FILE_PASS.search(data))
    archive = Archive(data, origin)
    return _ODS_MANIFEST in archive.names and b"encryption-data" in archive.read(_ODS_MANIFEST)


def _read_sheets(origin: str, data: bytes, suffix: str, asked: str | None) -> dict[str, _Sheet]:
    import python_calamine as calamine

    archive = None if suffix == ".xls" else Archive(data, origin)
    isolation.allow(_MEMORY_PER_BYTE * (archive.unpacked_bytes if archive else len(data)))
    try:
        content = archive.read("content.xml") if archive and suffix == ".ods" else None
        amended = _misread_cells(content, origin) if content else {}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        limits.check_layers(origin, len(book.sheet_names))
        sheets = {}
        for about in book.sheets_metadata:
            shown = about.visible == calamine.SheetVisibleEnum.Visible or about.name == asked
            if shown and about.typ == calamine.SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                last_row, last_column = sheet.end or (0, 0)
                limits.check_size(origin, last_row, last_column + 1)
                rows = (map(_whole, row) for row in sheet.to_python(skip_empty_area=False))
                sheets[about.name] = _Sheet(
                    plain_rows(map(list, rows), origin), amended.get(about.name, {})
                )
        return sheets
    except (InputError, MemoryError):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise damaged_error(origin, error) from None


def _whole(value: Any) -> Any:
    """These formats have one type of number, so an id of 7 comes as 7.0."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


def _misread_cells(content: bytes, origin: str) -> dict[str, dict[CellIndex, Any]]:
    """By sheet, what calamine loses of an .ods file: errors, unsaved formulas and percent signs."""
    from defusedxml.ElementTree import iterparse

    sheets: dict[str, dict[CellIndex, Any]] = {}
    cells: dict[CellIndex, Any] = {}
    top = 0
    has_any = b":formula" in content or b'"percentage"' in content
    for _, element in iterparse(io.BytesIO(content)) if has_any else ():
        if element.tag == f"{_TABLE}table-row":
            bottom = top + int(element.get(f"{_TABLE}number-rows-repeated", 1))
            for columns, value in _misread_in_row(element):
                limits.check_size(origin, bottom, columns.stop)
                for cell in ((row, column) for row in range(top, bottom) for column in columns):
                    cells[cell] = unsaved_formula(cell) if value == "" else value
            top = bottom
            element.clear()
        elif element.tag == f"{_TABLE}table":
            sheets[element.get(f"{_TABLE}name")], cells, top = cells, {}, 0
    return sheets


def _misread_in_row(row: Element) -> Iterator[tuple[range, str | Percentage]]:
    """The columns of each, and its percentage, its error such as '#DIV/0!', or '' if unsaved."""
    columns = range(0)
    for cell in row:
        repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        columns = range(columns.stop, columns.stop + repeats)
        if cell.get(f"{_LIBREOFFICE}value-type") == "error":
            yield columns, "".join(cell.itertext()).strip()
        elif cell.get(f"{_OFFICE}value-type") == "percentage" and cell.get(f"{_OFFICE}value"):
            yield columns, Percentage(cell.attrib[f"{_OFFICE}value"])
        elif cell.get(f"{_TABLE}formula") and not (
            len(cell)
            or any(key.startswith(_OFFICE) and key.endswith("value") for key in cell.attrib)
        ):
            yield columns, ""
