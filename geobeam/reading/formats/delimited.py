"""CSV and other delimited text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.numbers import values_by_mark
from geobeam.reading.formats.header_row import HEADER_ROWS, as_table, find_header
from geobeam.reading.positions.axis_headers import HeaderRank
from geobeam.reading.table import Hints, Table

_SEPARATORS = ",;\t| "
_SAMPLE_CHARACTERS = 1_000_000
_PIECE_CHARACTERS = 100_000


def read_delimited(text: str, origin: str, hints: Hints) -> Table:
    limits.check_size(origin, max(text.count("\n"), text.count("\r") // 2) - 1)
    declared = re.match(r'"?sep=([^\w\r\n"])"?[,;]*(?=[\r\n])', text, re.IGNORECASE)  # for Excel
    text = text[declared.end() :] if declared else text
    text = text.replace("\r\r\n", "\n")
    with _long_cells():
        separator = declared[1] if declared else _separator(text[:_SAMPLE_CHARACTERS], hints)
        limits.check_values(origin, text.count(separator))
        rows = _rows(text, separator, origin)
    table = as_table(rows, origin, hints, ragged_is_fault=True)
    table.all_text = True
    return table


@contextmanager
def _long_cells() -> Iterator[None]:
    """A country's outline in WKT is longer than the csv module allows by default."""
    before = csv.field_size_limit(limits.MAX_FILE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _reader(text: str, separator: str, strict: bool = False) -> Iterator[list[str]]:
    lines = chain.from_iterable(io.StringIO(piece, newline=None) for piece in _pieces(text))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _pieces(text: str) -> Iterator[str]:
    """The text, some lines at a time, since a `StringIO` takes four bytes for each character."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _PIECE_CHARACTERS) + 1 or len(text)
        yield text[start:stop]
        start = stop


def _separator(head: str, hints: Hints) -> str:
    """The separator that reveals a header, or else gives most rows one width. A space is last."""

    def merit(separator: str) -> tuple[bool, bool, int, int]:
        first_rows = islice(_reader(head, separator), HEADER_ROWS)
        rows = [row[: limits.MAX_COLUMNS] for row in first_rows]
        top, rank = find_header(rows, hints)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        rows_like_header = widths[len(rows[top])] if rows and top is not None else 0
        if top is None:
            rows_like_header = max(widths.values(), default=0)
        names_axes = rank is HeaderRank.BOTH_AXES and (separator != " " or rows_like_header > 1)
        splits_header = separator != " " and rows_like_header > 0
        numbers = sum(bool(values_by_mark(cell)) for cell in rows[-1]) if rows else 0
        return names_axes, splits_header, rows_like_header, numbers

    return max((mark for mark in _SEPARATORS if mark in head), key=merit, default=",")


def _rows(text: str, separator: str, origin: str) -> list[tuple[str, ...]]:
    try:
        return _split(text, separator, origin, strict=True)
    except csv.Error:
        return _split(text, separator, origin, strict=False)


def _split(text: str, separator: str, origin: str, strict: bool) -> list[tuple[str, ...]]:
    """The rows of cells. Unless `strict`, a stray quote passes if it swallows no line break."""
    rows: list[tuple[str, ...]] = []  # which take less memory than lists
    for row in islice(_reader(text, separator, strict), limits.MAX_STATIONS + 2):
        if len(row) > limits.MAX_COLUMNS:
            limits.check_size(origin, 1, len(row))
        if not strict and any("\n" in cell for cell in row):
            raise InputError(
                f"{origin}, row {len(rows) + 1}: a quotation mark is opened and not closed."
                " Close or remove it."
            )
        rows.append(tuple(map(str.strip, row)))
    limits.check_size(origin, len(rows) - 1)
    return rows
