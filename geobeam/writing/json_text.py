"""Values as compact JSON in UTF-8: one at a time, or a whole column at once."""

import json
from collections.abc import Sequence
from contextlib import suppress
from json.encoder import encode_basestring
from types import NoneType
from typing import Any

import numpy as np

from geobeam.arrays import Floats
from geobeam.plan_format.columns import as_json_values

_FEWEST_IN_BULK = 500  # fewer values would not repay an import
_WITHOUT_EXPONENT = (1e-4, 1e16)  # the sizes of float that Python writes so

_encode = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":")
).encode


def encode(value: Any) -> bytes:
    return _utf8(_encode(value))


def encode_each(column: Sequence[Any] | Floats) -> list[bytes]:
    """`encode` of each value, byte for byte, but far sooner. In an array, NaN stands for None."""
    if len(column) < _FEWEST_IN_BULK:
        return list(map(encode, as_json_values(column)))
    if isinstance(column, np.ndarray):
        return _encode_numbers(column.tolist(), column)
    types = set(map(type, column))
    if types == {str}:
        return _utf8("\n".join(map(encode_basestring, column))).split(b"\n")
    if types <= {str, NoneType}:
        return [b"null" if text is None else _utf8(encode_basestring(text)) for text in column]
    if types <= {int, bool, NoneType}:
        return _encode_numbers(column, np.empty(0))
    if types <= {float, int, NoneType}:
        with suppress(OverflowError):  # from a whole number of hundreds of digits
            floats = np.array(column, np.float64)
            if np.count_nonzero(np.isnan(floats)) == column.count(None):  # `encode` refuses NaN
                return _encode_numbers(column, floats)
    return list(map(encode, column))


def _encode_numbers(values: Sequence[float | None], floats: Floats) -> list[bytes]:
    """`floats` holds the same values, unless all are whole.

    Pydantic finds the same shortest digits as Python does, but spells an exponent otherwise.
    """
    from pydantic_core import to_json

    texts = to_json(values, inf_nan_mode="null")[1:-1].split(b",")
    sizes, (least, beyond) = np.abs(floats), _WITHOUT_EXPONENT
    for row in np.flatnonzero((sizes > 0) & (sizes < least) | (sizes >= beyond)).tolist():
        texts[row] = encode(values[row])
    return texts


def _utf8(text: str) -> bytes:
    """Half a surrogate pair has no UTF-8 form. Python's backslash escape of it is valid JSON."""
    return text.encode(errors="backslashreplace")
