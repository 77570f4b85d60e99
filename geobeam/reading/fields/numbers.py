"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 or 1'234.5."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from geobeam.arrays import Floats
from geobeam.reading.fields.headers import is_blank
from geobeam.reading.table import Table, shown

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


def plain_numbers(values: Sequence[Any]) -> Floats | None:
    """The quick way, for a column that holds finite numbers in Python's spelling throughout."""
    if not set(map(type, values)) <= {int, float, str}:
        return None
    try:
        numbers = np.fromiter(map(float, values), np.float64, len(values))
    except (ValueError, OverflowError):
        return None
    return numbers if np.isfinite(numbers).all() else None


def readings(value: object) -> dict[str, float]:
    """The value under each decimal mark that makes a finite number of it."""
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
    """The marks that some of the first values can only be read with."""
    found = (readings(value) for value in values[:2000])
    return {mark for options in found if len(options) == 1 for mark in options}


def read_numbers(table: Table, column: str, values: Sequence[Any] | None = None) -> Floats:
    """A column's numbers, or those of `values` in its place. Blanks and faults give NaN."""
    values = table.columns[column] if values is None else values
    if "," not in table.decimal_marks and (plain := plain_numbers(values)) is not None:
        return plain
    numbers = np.full(len(values), np.nan)
    marks: set[str] = set()
    doubtful = {}
    for row, value in enumerate(values):
        found = readings(value)
        if len(set(found.values())) == 2:
            doubtful[row] = found
        elif found:
            numbers[row] = next(iter(found.values()))
            marks.update(found if len(found) == 1 else ())
        elif not is_blank(value):
            table.fault(row, f"{column} is {shown(value)}, which is not a finite number.")
    for row, mark in _settle(table, column, {row: values[row] for row in doubtful}, marks).items():
        numbers[row] = doubtful[row][mark]
    return numbers


def _settle(table: Table, column: str, texts: dict[int, str], marks: set[str]) -> dict[int, str]:
    """The decimal mark of each cell like 1,234: its column's, or else that of the coordinates."""
    if not marks and not table.decimal_marks and not any("," in text for text in texts.values()):
        return dict.fromkeys(texts, ".")
    evidence = marks or table.decimal_marks
    if len(evidence) != 1:
        for row, text in texts.items():
            whole, decimal = re.sub("[.,]", "", text), text.strip().replace(",", ".") + "0"
            table.fault(
                row,
                f"{column} is {shown(text)}, which is ambiguous: its separator may mark thousands"
                f" or decimals. Write {whole} or {decimal}.",
            )
        return {}
    [mark] = evidence
    grouped = next((text for text in texts.values() if mark not in text), None)
    if grouped and not marks:
        table.warnings.append(
            f"{shown(grouped)} in {shown(column)} was read as {readings(grouped)[mark]:.0f}, since"
            f" the coordinates mark decimals with '{mark}'. If that is wrong, use one mark in both."
        )
    return dict.fromkeys(texts, mark)
