"""A set of row numbers that kernels can fill, list and clear in time proportional to its size."""

from typing import NamedTuple

import numpy as np

from geobeam.arrays import Bools, Ints
from geobeam.solvers.kernels import inline


class RowSet(NamedTuple):
    """Its members are `rows[: size[0]]`, in the order of their arrival."""

    rows: Ints
    size: Ints
    """(1,): an array, so that it can change in place."""
    is_member: Bools


def empty_row_set(row_count: int) -> RowSet:
    """A set for rows below this count."""
    return RowSet(np.zeros(row_count, np.int64), np.zeros(1, np.int64), np.zeros(row_count, bool))


@inline
def add_row(members: RowSet, row: int) -> None:
    if not members.is_member[row]:
        members.is_member[row] = True
        members.rows[members.size[0]] = row
        members.size[0] += 1


@inline
def clear_rows(members: RowSet) -> None:
    for slot in range(members.size[0]):
        members.is_member[members.rows[slot]] = False
    members.size[0] = 0
