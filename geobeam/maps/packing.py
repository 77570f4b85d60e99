"""Long columns of numbers travel to the page as base64: smaller and quicker than JSON."""

import base64
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geobeam.arrays import Ints

Columns = dict[str, tuple[NDArray[Any], str]]
"""By name: a column's values, and the type in which the page gets them."""


def pack(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype).tobytes()).decode()


def pack_rows(columns: Columns, rows: Ints) -> dict[str, Any]:
    return {key: pack(values[rows], dtype) for key, (values, dtype) in columns.items()}


def row_bytes(columns: Columns) -> float:
    """What one row of these columns adds to the page."""
    return 4 / 3 * sum(np.dtype(dtype).itemsize for _, dtype in columns.values())
