"""CSV tables that a spreadsheet opens correctly."""

import csv
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

_FORMULA = re.compile(r"[\t\r\n]|\s*[-+=@]")
_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_ILLEGIBLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_csv(path: Path, columns: Mapping[str, Sequence[object]]) -> None:
    """Write columns of equal length. None and NaN give an empty cell.

    The byte-order mark tells Excel that the file is UTF-8. Text that it would run as a formula
    gets a leading apostrophe.
    """
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_cells(columns))
        writer.writerows(zip(*map(_cells, columns.values()), strict=True))


def as_text(value: object) -> str:
    """Any JSON value as text: a string as it is, the others as JSON."""
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False)
    return str(value)


def legible(text: str) -> str:
    """Replace the control characters and half surrogates that XML and GDAL cannot hold."""
    return _ILLEGIBLE.sub("\N{REPLACEMENT CHARACTER}", text)


def _cells(values: Iterable[object]) -> Iterable[object]:
    for value in values:
        if isinstance(value, str):
            yield f"'{value}" if _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value
        elif isinstance(value, float):
            yield None if math.isnan(value) else float(value)
        else:
            yield as_text(value) if isinstance(value, bool | list | dict) else value
