"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 or 1'234.5."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from geobeam.arrays import Floats
from geobeam.reading.fields.headers import is_blank
from geobeam.reading.table import Table, quote

MINUS_SIGNS = dict.fromkeys(map(ord, "\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{FIGURE DASH}"), "-")
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))

_FULL_WIDTH = {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}
_TIDY = MINUS_SIGNS | INVISIBLE | _FULL_WIDTH
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{group}\s'’]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?!,))"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


class Percentage(float):
    """A spreadsheet's number that is shown as a percentage: 0.1 for 10%."""


def plain_numbers(values: Sequence[Any]) -> Floats | None:
    """The fast path: the values as floats, or None unless `float` makes each a finite number."""
    if not set(map(type, values)) <= {int, float, str}:
        return None
    try:
        numbers = np.fromiter(map(float, values), np.float64, len(values))
    except (ValueError, OverflowError):
        return None
    return numbers if np.isfinite(numbers).all() else None


def values_by_mark(value: object) -> dict[str, float]:
    """What the value means under each decimal mark that fits it.

    '1,234' gives {'.': 1234.0, ',': 1.234}; '2,5' gives {',': 2.5}; 'abc' gives {}.
    """
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return {}
    if not isinstance(value, str):
        return dict.fromkeys(".,", float(value)) if abs(value) < 1e308 else {}
    text = (value if value.isascii() else value.translate(_TIDY)).strip().removeprefix("'")
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if len(text) < 400 and spelling.fullmatch(text):
            digits = text if text.isdigit() else re.sub(rf"[^-+\deE{mark}]", "", text)
            try:
                number = float(digits.replace(",", "."))
            except ValueError:
                continue
            if math.isfinite(number):
                found[mark] = number
    return found


def decimal_marks(values: Sequence[Any]) -> set[str]:
    """The decimal marks that the first values show beyond doubt, as '2,5' does and '1,234' not."""
    found = (values_by_mark(value) for value in values[:2000])
    return {mark for options in found if len(options) == 1 for mark in options}


def read_numbers(table: Table, column: str, values: Sequence[Any] | None = None) -> Floats:
    """A column's numbers, (rows,), or those of `values` in its place.

    A blank gives NaN. So does an unreadable cell, which is recorded as a fault.
    """
    values = table.columns[column] if values is None else values
    if "," not in table.decimal_marks and (plain := plain_numbers(values)) is not None:
        return plain
    numbers = np.full(len(values), np.nan)
    marks: set[str] = set()
    ambiguous = {}
    for row, value in enumerate(values):
        found = values_by_mark(value)
        if len(set(found.values())) == 2:
            ambiguous[row] = found
        elif found:
            numbers[row] = next(iter(found.values()))
            marks.update(found if len(found) == 1 else ())
        elif not is_blank(value):
            table.fault(row, f"{column} is {quote(value)}, which is not a finite number.")
    texts = {row: values[row] for row in ambiguous}
    for row, mark in _choose_marks(table, column, texts, marks).items():
        numbers[row] = ambiguous[row][mark]
    return numbers


def _choose_marks(
    table: Table, column: str, texts: dict[int, str], marks: set[str]
) -> dict[int, str]:
    """The decimal mark of each ambiguous text, such as 1,234, by row.

    The `marks` of the column's other cells decide, or else those of the coordinates.
    """
    if not marks and not table.decimal_marks and not any("," in text for text in texts.values()):
        return dict.fromkeys(texts, ".")
    evidence = marks or table.decimal_marks
    if len(evidence) != 1:
        for row, text in texts.items():
            whole, decimal = re.sub("[.,]", "", text), text.strip().replace(",", ".") + "0"
            table.fault(
                row,
                f"{column} is {quote(text)}, which is ambiguous: its separator may mark thousands"
                f" or decimals. Write {whole} or {decimal}.",
            )
        return {}
    [mark] = evidence
    grouped = next((text for text in texts.values() if mark not in text), None)
    if grouped and not marks:
        number = values_by_mark(grouped)[mark]
        table.warnings.append(
            f"{quote(grouped)} in {quote(column)} was read as {number:.0f}, since"
            f" the coordinates mark decimals with '{mark}'. If that is wrong, use one mark in both."
        )
    return dict.fromkeys(texts, mark)
