"""CSV tables that a spreadsheet opens correctly."""

import itertools
import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from geobeam.plan_format.formula_guard import guarded

_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')  # the csv module cannot be told to quote ; and tab
_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_ILLEGIBLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_csv(path: Path, columns: Mapping[str, Sequence[object]]) -> None:
    """Write columns of equal length. None and NaN give an empty cell.

    The byte-order mark tells Excel that the file is UTF-8. Text that it would run as a formula
    gets a leading apostrophe, whether it splits the rows on commas, semicolons or tabs.
    """
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        for row in itertools.chain([columns], zip(*columns.values(), strict=True)):
            line = ",".join(map(_cell, row)) or '""'  # readers skip a blank line
            file.write(f"{line}\r\n")


def as_text(value: object) -> str:
    """Any JSON value as text: a string as it is, the others as JSON."""
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False)
    return str(value)


def legible(text: str) -> str:
    """Replace the control characters and half surrogates that XML and GDAL cannot hold."""
    return _ILLEGIBLE.sub("\N{REPLACEMENT CHARACTER}", text)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    if not isinstance(value, str | bool | list | dict):
        return "" if value is None else str(value)
    text = as_text(value)
    if not _NUMBER.fullmatch(text):
        text = guarded(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
