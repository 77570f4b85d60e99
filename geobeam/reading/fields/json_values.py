"""The user's own values, made fit to be written again as JSON."""

import datetime
import decimal
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from geobeam.reading import limits

_NUMBER = re.compile(r"-?\d{1,15}(\.\d{1,17})?", re.ASCII)


def json_value(value: Any, origin: str, depth: int = 0, *, keep_nan: bool = False) -> Any:
    """The value in JSON's types. Dates become ISO text, bytes hexadecimal, and NaN None."""
    limits.check_nesting(origin, depth)
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float | decimal.Decimal):
        return float(value) if keep_nan or math.isfinite(value) else None
    if isinstance(value, dict):
        return {
            str(k): json_value(v, origin, depth + 1, keep_nan=keep_nan) for k, v in value.items()
        }
    if isinstance(value, list | tuple):
        return [json_value(item, origin, depth + 1, keep_nan=keep_nan) for item in value]
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value.hex() if isinstance(value, bytes) else str(value)


def json_column(values: list[Any], origin: str, *, keep_nan: bool = False) -> list[Any]:
    """`json_value` of each cell. A column that needs no change is not copied."""
    plain = {type(None), str, int, bool} | ({float} if keep_nan else set())
    if set(map(type, values)) <= plain:
        return values
    return [json_value(value, origin, keep_nan=keep_nan) for value in values]


def restore_numbers(texts: Sequence[Any]) -> list[Any]:
    """A column of text as numbers, if each would be written back the same: 007 stays text."""
    numbers: list[int | float | None] = []
    for text in texts:
        match = _NUMBER.fullmatch(text) if isinstance(text, str) else None
        number = None if match is None else float(text) if match[1] else int(text)
        if text not in (None, "") and (number is None or str(number) != text):
            return [None if text == "" else text for text in texts]
        numbers.append(number)
    return numbers
