"""Excel workbooks: a layer for each sheet."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.json_values import json_value
from geobeam.reading.formats.header_row import as_table
from geobeam.reading.table import Hints, Layers, Table


def workbook_layers(data: bytes, origin: str, hints: Hints) -> Layers:
    """The visible sheets, and a hidden one if it is asked for. Formulas give their saved values."""
    import openpyxl

    with _opening(origin):
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
    return {
        sheet.title: partial(_read_sheet, sheet, f"{origin}, sheet {sheet.title!r}", hints)
        for sheet in book.worksheets
        if sheet.sheet_state == "visible" or sheet.title == hints.layer
    }


@contextmanager
def _opening(origin: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other things not read
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(
            f"{origin}: the workbook is damaged ({error!s:.100}). Save it again as XLSX or CSV."
        ) from None


def _read_sheet(sheet: Any, origin: str, hints: Hints) -> Table:
    rows: list[list[Any]] = []
    cells = 0
    with _opening(origin):
        sheet.reset_dimensions()  # some programs state a wrong size
        for found in sheet.iter_rows(values_only=True):
            cells += len(found)
            limits.check_values(origin, cells)
            row = [_cell(value, origin) for value in found]
            while row and row[-1] == "":
                row.pop()
            limits.check_size(origin, len(rows))
            limits.check_size(origin, 1, len(row))
            rows.append(row)
    table = as_table(rows, origin, hints, ragged_is_fault=False)
    for name, values in table.columns.items():
        table.columns[name] = [None if value == "" else value for value in values]
    return table


def _cell(value: Any, origin: str) -> Any:
    if value is None or isinstance(value, str):
        return (value or "").strip()
    return json_value(value, origin, keep_nan=True)
