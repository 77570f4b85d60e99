"""Values as compact JSON in UTF-8: one at a time, or a whole column at once."""

import json
from collections.abc import Sequence
from json.encoder import encode_basestring
from types import NoneType
from typing import Any

import numpy as np

_FEWEST_IN_BULK = 500  # fewer values would not repay an import
_WITHOUT_EXPONENT = (1e-4, 1e16)  # the sizes of float that Python writes so

_encode = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":")
).encode


def encode(value: Any) -> bytes:
    return _utf8(_encode(value))


def encode_each(values: Sequence[Any]) -> list[bytes]:
    """`encode` of each value, byte for byte. A column of one type takes a tenth of the time."""
    types = set(map(type, values))
    if types == {str}:
        return _utf8("\n".join(map(encode_basestring, values))).split(b"\n")
    if types <= {str, NoneType}:
        return [b"null" if text is None else _utf8(encode_basestring(text)) for text in values]
    if types <= {float, int, bool, NoneType} and len(values) >= _FEWEST_IN_BULK:
        return _encode_numbers(values, float in types)
    return list(map(encode, values))


def _encode_numbers(values: Sequence[float | None], has_floats: bool) -> list[bytes]:
    """Pydantic finds the same shortest digits as Python does, but spells an exponent otherwise."""
    from pydantic_core import to_json

    joined = to_json(values, inf_nan_mode="constants")
    if b"N" in joined:  # NaN, which `encode` refuses
        return list(map(encode, values))
    texts = joined[1:-1].split(b",")
    if has_floats:
        try:
            sizes = np.abs(np.array(values, np.float64))
        except OverflowError:  # a whole number of hundreds of digits
            return list(map(encode, values))
        least, beyond = _WITHOUT_EXPONENT
        for row in np.flatnonzero((sizes > 0) & (sizes < least) | (sizes >= beyond)).tolist():
            texts[row] = encode(values[row])
    return texts


def _utf8(text: str) -> bytes:
    """Half a surrogate pair has no UTF-8 form. Python's backslash escape of it is valid JSON."""
    return text.encode(errors="backslashreplace")
