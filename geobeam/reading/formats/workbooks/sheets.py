"""A sheet's cells as a table, whatever the workbook's format."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.json_values import json_value
from geobeam.reading.fields.numbers import Percentage
from geobeam.reading.formats.header_row import Unknown, as_table
from geobeam.reading.table import Hints, Table

CellIndex = tuple[int, int]
"""Row and column, from 0."""


def plain_rows(found_rows: Iterable[Sequence[Any]], origin: str) -> list[list[Any]]:
    """Rows of JSON values, with '' for an empty cell and none at the end of a row."""
    rows: list[list[Any]] = []
    cells = 0
    for found in found_rows:
        cells += len(found)
        limits.check_values(origin, cells)
        row = [_cell(value, origin) for value in found]
        while row and row[-1] == "":
            row.pop()
        limits.check_size(origin, len(rows))
        limits.check_size(origin, 1, len(row))
        rows.append(row)
    return rows


def _cell(value: Any, origin: str) -> Any:
    if value is None or isinstance(value, str):
        return (value or "").strip()
    return value if isinstance(value, Percentage) else json_value(value, origin, keep_nan=True)


def unsaved_formula(cell: CellIndex) -> Unknown:
    from openpyxl.utils import get_column_letter

    return Unknown(
        f"cell {get_column_letter(cell[1] + 1)}{cell[0] + 1} has a formula without a saved value."
        " Open the workbook in a spreadsheet program, recalculate it and save it."
    )


def sheet_table(
    rows: list[list[Any]], amended: Mapping[CellIndex, Any], origin: str, hints: Hints
) -> Table:
    """`amended` gives the cells that the library took for empty, or for 0, and that are not."""
    for (row, column), value in amended.items():
        rows += ([] for _ in range(row + 1 - len(rows)))
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = value
    table = as_table(rows, origin, hints, ragged_is_fault=False)
    for name, values in table.columns.items():
        if amended and (gaps := {r: v.why for r, v in enumerate(values) if isinstance(v, Unknown)}):
            table.unknown_cells[name] = gaps
        table.columns[name] = [None if v == "" or isinstance(v, Unknown) else v for v in values]
    return table


def damaged_error(origin: str, error: BaseException) -> InputError:
    return InputError(
        f"{origin}: the workbook is damaged ({error!s:.100}). Save it again as XLSX or CSV."
    )
