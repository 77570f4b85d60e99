"""Excel's XLSX workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.numbers import Percentage
from geobeam.reading.formats.archives import Archive
from geobeam.reading.formats.workbooks.sheets import (
    CellIndex,
    damaged_error,
    plain_rows,
    sheet_table,
    unsaved_formula,
)
from geobeam.reading.table import Hints, Layers, Table

# Strict Open XML differs in its namespaces, and openpyxl knows only the usual ones.
_USUAL_NAMESPACES = {
    b"//purl.oclc.org/ooxml/spreadsheetml/": b"//schemas.openxmlformats.org/spreadsheetml/2006/",
    b"//purl.oclc.org/ooxml/officeDocument/": b"//schemas.openxmlformats.org/officeDocument/2006/",
}
_PERCENT_FORMAT = re.compile(rb'numFmtId="(?:9|10)"|formatCode="[^"]{0,99}%')


def xlsx_layers(data: bytes, archive: Archive, origin: str, hints: Hints) -> Layers:
    """The visible sheets, and a hidden one if it is asked for. Formulas give their saved values."""
    import openpyxl

    parts = (archive.read(name) for name in archive.names if name.endswith("workbook.xml.rels"))
    with _opening(origin):
        if any(strict in part for part in parts for strict in _USUAL_NAMESPACES):
            data = _with_usual_namespaces(data)
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        main_part = next((name for name in archive.names if name.endswith("workbook.xml")), None)
        is_stale = bool(
            main_part and re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(main_part))
        )
    return {
        sheet.title: partial(
            _read_sheet, sheet, archive, is_stale, f"{origin}, sheet {sheet.title!r}", hints
        )
        for sheet in book.worksheets
        if sheet.sheet_state == "visible" or sheet.title == hints.layer
    }


def _with_usual_namespaces(data: bytes) -> bytes:
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as strict, zipfile.ZipFile(copy, "w") as usual:
        for name in strict.namelist():
            part = strict.read(name)
            for old, new in _USUAL_NAMESPACES.items():
                part = part.replace(old, new)
            usual.writestr(name, part)
    return copy.getvalue()


@contextmanager
def _opening(origin: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other things not read
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise damaged_error(origin, error) from None


def _read_sheet(sheet: Any, archive: Archive, is_stale: bool, origin: str, hints: Hints) -> Table:
    with _opening(origin):
        sheet.reset_dimensions()  # some programs state a wrong size
        found = sheet.values
        if _has_percentages(archive):  # looking at each cell's format is slow
            found = (map(_shown_value, row) for row in sheet.rows)
        rows = plain_rows((list(map(_unescape, row)) for row in found), origin)
        cells = _unsaved_formulas(archive.read(sheet._worksheet_path), is_stale)
        for row, column in cells:
            limits.check_size(origin, row, column + 1)
        amended = {cell: unsaved_formula(cell) for cell in cells}
    return sheet_table(rows, amended, origin, hints)


def _has_percentages(archive: Archive) -> bool:
    styles = (archive.read(name) for name in archive.names if name.endswith("styles.xml"))
    return any(_PERCENT_FORMAT.search(part) for part in styles)


def _shown_value(cell: Any) -> Any:
    is_number = type(cell.value) in (int, float)
    is_percent = is_number and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    return Percentage(cell.value) if is_percent else cell.value


def _unescape(value: Any) -> Any:
    """XLSX spells a control character such as a carriage return as _x000D_."""
    if isinstance(value, str) and "_x00" in value:
        return re.sub("_x00([01][0-9A-F])_", lambda code: chr(int(code[1], 16)), value)
    return value


def _unsaved_formulas(sheet_xml: bytes, is_stale: bool) -> list[CellIndex]:
    """The formulas that were never calculated, as when a script wrote the workbook.

    Some libraries save no value. Others save 0 for all, and mark the workbook as stale.
    """
    from defusedxml.ElementTree import iterparse
    from openpyxl.utils import coordinate_to_tuple

    if not re.search(rb"[<:]f[\s/>]", sheet_xml):
        return []
    empty, zero, any_calculated, row = [], [], False, 0
    for _, element in iterparse(io.BytesIO(sheet_xml)):
        if not element.tag.endswith("}row"):
            continue
        row, column = int(float(element.get("r", row + 1))), 0
        for cell in element:
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
            if cell.find("{*}f") is None or cell.find("{*}is") is not None:
                continue
            value = cell.findtext("{*}v")
            if value is None or (not value and cell.get("t") != "str"):
                empty.append((row - 1, column - 1))
            elif value == "0" and cell.get("t") != "b":
                zero.append((row - 1, column - 1))
            else:
                any_calculated = True
        element.clear()
    return empty + (zero if is_stale and not any_calculated else [])
