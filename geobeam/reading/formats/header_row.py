"""Rows of cells to a table: finding the header among titles, blank rows and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from geobeam.errors import InputError, counted, first_few
from geobeam.reading import limits
from geobeam.reading.fields.angles import split_pair
from geobeam.reading.fields.headers import column_number, is_blank, vocabulary, words
from geobeam.reading.fields.traffic import RATE_UNIT
from geobeam.reading.positions.axis_headers import (
    DEGREES,
    DIRECTION,
    MINUTES,
    SECONDS,
    HeaderRank,
    axes_named,
    header_rank,
)
from geobeam.reading.positions.from_geometry import WKT
from geobeam.reading.table import Hints, Table, unique_headers

HEADER_ROWS = 100
"""How far down the header may be."""

Row = Sequence[Any]

_PARTS = DEGREES | MINUTES | SECONDS | DIRECTION | vocabulary("n e w decimal")
_OTHER_UNIT = re.compile(r"dBi?(?: ?/ ?K)?|%(?: of \w+)?|percent", re.IGNORECASE)
_REMARK = re.compile(r"[#*†‡©]|//|\(\d\)|(?:foot)?notes?\b|sources?\b", re.IGNORECASE)
_STARTS_NUMBER = re.compile(r"[-+−(NSEW\s]*\d")
_VALUE = re.compile(r"[-+−(NSEW\s]*\.?\d[-+−\d\s.,:;°º'′’\"″”()NSEWdmse]*")
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum|summe|gesamt", re.IGNORECASE)


@dataclass(frozen=True)
class Unknown:
    """A cell that has a value, which the file does not give."""

    why: str

    def __str__(self) -> str:
        return "?"


def find_header(rows: Sequence[Row], hints: Hints) -> tuple[int | None, HeaderRank]:
    """The index of the header row, or None if there is none, and how surely it is the header."""
    heads = [[_text(cell) for cell in row] for row in rows[:HEADER_ROWS]]
    widths = [sum(map(bool, cells)) for cells in heads]
    if not any(widths):
        return 0, HeaderRank.NO_POSITION
    usual_width = Counter(filter(None, widths)).most_common(1)[0][0]
    # A title may mention coordinates, and a station may be called Point: a header is wide,
    # and comes before the numbers.
    ranks = [header_rank(cells, hints) for cells in heads]
    first_data = next((i for i, cells in enumerate(heads) if _count_numbers(cells) > 1), len(heads))
    fits = [
        i
        for i, rank in enumerate(ranks)
        if rank is HeaderRank.BOTH_AXES
        or (rank is HeaderRank.ONE_COLUMN and i < first_data and widths[i] >= usual_width)
    ]
    numbered = _numbered_columns(hints)
    if numbered and (placed := _first_with_numbers(heads, numbered)) is not None:
        fits = [i for i in fits if i < placed]
    if not fits:
        return _unrecognised_header(heads, numbered, usual_width), HeaderRank.NO_POSITION
    best = max(
        fits, key=lambda i: (ranks[i], min(widths[i], usual_width), not _REMARK.match(heads[i][0]))
    )
    return best, ranks[best]


def _numbered_columns(hints: Hints) -> list[int]:
    """The indices of the coordinate columns that the user gave by number."""
    numbers = map(column_number, (hints.lat_column, hints.lon_column))
    return [number - 1 for number in numbers if number]


def _is_value(text: str) -> bool:
    return bool(_VALUE.fullmatch(text) or WKT.match(text))


def _first_with_numbers(heads: list[list[str]], columns: list[int]) -> int | None:
    """The first row that has a number, or a position, in each of these columns."""
    for index, cells in enumerate(heads):
        if all(column < len(cells) and _is_value(cells[column]) for column in columns):
            return index
    return None


def _unrecognised_header(heads: list[list[str]], numbered: list[int], width: int) -> int | None:
    """The widest row that has words where the rows below have numbers, if there is one."""
    filled = [index for index, cells in enumerate(heads) if any(cells)]
    labels = [cell for cell in heads[filled[0]] if cell]
    if len(labels) > 1 and labels == [str(number) for number in range(len(labels))]:
        return filled[0]  # as pandas labels columns that have no names
    counts = Counter(c for cells in heads for c, cell in enumerate(cells) if _is_value(cell))
    numeric = [column for column, count in counts.items() if 2 * count >= len(filled)]
    numbered = [column for column in numbered if counts[column]]
    if not (columns := numbered or numeric):
        return next(index for index in filled if sum(map(bool, heads[index])) >= width)

    def is_header(cells: list[str]) -> bool:
        texts = dict(enumerate(cells))
        labelled = {c for c, t in texts.items() if not (is_blank(t) or t == r"\N" or _is_value(t))}
        if any(map(WKT.match, cells)) or sum(map(bool, cells)) < min(width, 2):
            return False
        if any(map(texts.get, numbered)):
            return labelled >= set(numbered)
        return bool(labelled & set(numeric))

    first = _first_with_numbers(heads, columns)
    fits = [index for index, cells in enumerate(heads[:first]) if is_header(cells)]
    return max(fits, key=lambda index: sum(map(bool, heads[index])), default=None)


def as_table(rows: Sequence[Row], origin: str, hints: Hints, *, ragged_is_fault: bool) -> Table:
    """The table under the header. Empty cells are '' throughout.

    Cells beyond the header's last are a fault if `ragged_is_fault`, and else unnamed columns.
    """
    top, _ = find_header(rows, hints)
    if top is None:
        body, remarks = _body_without_header(rows)
        lengths = Counter(len(rows[index]) for index in body[:HEADER_ROWS])
        headers = [""] * max(lengths, key=lambda length: (lengths[length], length), default=0)
    else:
        headers, start = _headers(rows, top)
        body, remarks = _body(rows, start, rows[top] if rows else ())
        for cell in rows[top] if rows else ():
            if isinstance(cell, Unknown):
                raise InputError(f"{origin}: in its header, {cell.why}")
    width = len(headers) if ragged_is_fault else max([len(headers), *(len(rows[i]) for i in body)])
    limits.check_size(origin, len(body), width)
    table = Table(origin, [index + 1 for index in body], "row")
    cells = [rows[index] for index in body]
    for row, found in enumerate(cells):
        if len(found) != width:
            if any(map(_text, found[width:])):
                usual = "other rows have" if top is None else "the header has"
                problem = f"it has {len(found)} cells, but {usual} {width}."
                table.fault(row, problem + " Put quotes around a value that holds the separator.")
            cells[row] = [*found[:width], *[""] * (width - len(found))]
    headers += [""] * (width - len(headers))
    names = unique_headers(header or f"column {index + 1}" for index, header in enumerate(headers))
    for index, name in enumerate(names):
        values = list(map(itemgetter(index), cells))
        if headers[index] or values.count("") < len(values):
            table.columns[name] = values
    table.numbered_columns = names
    if top is None:
        table.notes.append("There is no header row.")
    elif top:
        table.notes.append(f"The header is in row {top + 1}.")
        _warn_of_rows_above(table, rows[:top], [rows[index] for index in body[:1]])
    if remarks:
        numbers = first_few(f"row {index + 1}" for index in remarks)
        table.notes.append(
            f"Skipped {counted(len(remarks), 'row')} of remarks or totals: {numbers}."
        )
    return table


def _warn_of_rows_above(table: Table, above: Sequence[Row], first_rows: list[Row]) -> None:
    """Sorting a list with its header leaves stations above it."""
    for first in first_rows:
        kinds = [_is_value(_text(cell)) for cell in first]
        like_data = [
            f"row {index + 1}"
            for index, row in enumerate(above)
            if sum(kinds) > 1 and [_is_value(_text(cell)) for cell in row] == kinds
        ]
        if like_data:
            table.warnings.append(
                f"rows above the header are not read, though these look like data:"
                f" {first_few(like_data)}. To read them, move the header to the top."
            )


def _text(cell: Any) -> str:
    return " ".join(str(cell)[:500].split())


def _headers(rows: Sequence[Row], top: int) -> tuple[list[str], int]:
    """The column names, with any second row of units or parts, and where the data starts."""
    if not rows:
        return [], 0
    first = [_text(cell) for cell in rows[top]]
    below = [_text(cell) for cell in rows[top + 1]] if top + 1 < len(rows) else []
    has_units = any(below) and all(_is_unit(cell) for cell in below if cell)
    below = (below if has_units else []) + [""] * len(first)
    first += [""] * (len(rows[top + 1]) - len(first) if has_units else 0)
    headers, axis = [], ""
    for header, unit in zip(first, below, strict=False):
        parts = MINUTES | SECONDS if header else _PARTS
        header = f"{header.removeprefix('# ')} {_part_name(unit)}".strip()
        if axis and words(header) and set(words(header)) <= parts:
            header = f"{axis} {header}"  # 'Latitude, Min, Sec', or a heading merged over its parts
        else:
            axis = "".join(axes_named(header)[:1])
        headers.append(header)
    return headers, top + 1 + has_units


def _part_name(unit: str) -> str:
    return {"°": "degrees", "'": "minutes", '"': "seconds", "''": "seconds"}.get(unit, unit)


def _is_unit(cell: str) -> bool:
    unit = cell.strip("()[]")
    found = words(_part_name(unit))
    is_part = bool(found) and set(found) <= _PARTS
    return is_part or bool(RATE_UNIT.fullmatch(unit) or _OTHER_UNIT.fullmatch(unit))


def _body(rows: Sequence[Row], start: int, header: Row) -> tuple[list[int], list[int]]:
    """The indices of the data rows, and of the comments and footnotes."""
    end = len(rows)
    while end > start and _is_footnote(rows[end - 1], rows[end - 2], len(header)):
        end -= 1
    body: list[int] = []
    remarks: list[int] = []
    for index in range(start, len(rows)):
        row = rows[index]
        if row.count("") == len(row) or row == header:
            continue
        commented = isinstance(row[0], str) and _REMARK.match(row[0]) and _count_numbers(row) < 2
        (remarks if commented or index >= end else body).append(index)
    return body, remarks


def _body_without_header(rows: Sequence[Row]) -> tuple[list[int], list[int]]:
    """As `_body`. The rows before the first that has two cells are titles."""
    start = next((i for i, row in enumerate(rows) if len(row) - row.count("") > 1), 0)
    titles = [index for index in range(start) if any(rows[index])]
    body, remarks = _body(rows, start, [None] * len(rows[start]))
    return body, titles + remarks


def _is_footnote(row: Row, above: Row, width: int) -> bool:
    """Whether a closing row is blank, a total or prose, as opposed to a damaged station."""
    if row.count("") == len(row) or _TOTAL.fullmatch(str(row[0])):
        return True
    if above.count("") == len(above):
        return _count_numbers(row) <= 1  # such as a year
    return _count_numbers(row) == 0 and len(row) != width


def _is_pair(text: str) -> bool:
    return split_pair(text) is not None and not re.search("[a-z]{3}", text)


def _count_numbers(row: Row) -> int:
    """How many cells start like a number or a coordinate. One with a whole position counts more."""
    texts = [str(cell)[:100] for cell in row]
    whole = sum(bool(WKT.match(t) or (_STARTS_NUMBER.match(t) and _is_pair(t))) for t in texts)
    unknown = sum(isinstance(cell, Unknown) for cell in row)
    return 2 * whole + unknown + sum(bool(_STARTS_NUMBER.match(text)) for text in texts)
