"""Array types shared by every layer."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def sums_by(groups: ArrayLike, values: ArrayLike, count: int = 0) -> Floats:
    """Sum (n,) `values` by their (n,) `groups`, numbered from 0. Returns at least `count` sums."""
    return np.bincount(np.asarray(groups), np.asarray(values), count).astype(np.float64)


def ratio(parts: Floats, wholes: Floats) -> Floats:
    """Each part over its whole, or 0 where that is 0."""
    return np.divide(parts, wholes, out=np.zeros(np.shape(wholes)), where=wholes > 0)


def frozen(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """A read-only copy, so that a validated value cannot change afterwards."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def distinct(*parts: Ints) -> Ints:
    """The values of all parts, sorted and each once. `np.unique` hashes, which is far slower."""
    values = np.sort(np.concatenate(parts))
    return values[np.diff(values, prepend=values[:1] - 1) != 0]


def numbered_copies(counts: Ints) -> tuple[Ints, Ints]:
    """Each row as often as its count says, and the number of each copy, from 0."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def numbered_by_kind(flags: Bools) -> Ints:
    """Each row's number, where the flagged rows and the others each count from 1."""
    return np.where(flags, np.cumsum(flags), np.cumsum(~flags))
