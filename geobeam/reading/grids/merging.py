"""Cells merged into blocks, each with their total at their weighted centre."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.reading.table import Cells


@dataclass(frozen=True)
class Blocks:
    """The blocks that hold any value, row by row."""

    size: tuple[int, int]
    """A block's width and height, in cells."""
    keys: Ints
    """(2, blocks): each one's column and row among the blocks."""
    sums: Floats
    """(3, blocks): the sums of value × column, value × row, and value."""

    @classmethod
    def of(cls, cells: Cells, size: tuple[int, int]) -> tuple[Self, Ints]:
        """The blocks of some cells, and each cell's block."""
        keys = [
            np.floor(axis / side).astype(np.int64) for axis, side in zip(cells, size, strict=False)
        ]
        terms = [cells.values * cells.columns, cells.values * cells.rows, cells.values]
        return cls._summed(size, keys, terms)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """Parts of one size together. A block that is in several is added up."""
        keys, sums = np.hstack([p.keys for p in parts]), np.hstack([p.sums for p in parts])
        return cls._summed(parts[0].size, list(keys), list(sums))[0]

    def doubled(self) -> Self:
        """The same cells in blocks twice as wide and high."""
        size = (2 * self.size[0], 2 * self.size[1])
        return self._summed(size, list(self.keys // 2), list(self.sums))[0]

    def select(self, kept: Bools) -> Self:
        return type(self)(self.size, self.keys[:, kept], self.sums[:, kept])

    def __len__(self) -> int:
        return self.keys.shape[1]

    @property
    def totals(self) -> Floats:
        return self.sums[2]

    @property
    def centres(self) -> Floats:
        """(2, blocks): each weighted centre's column and row, counted in blocks."""
        return self.sums[:2] / self.totals / np.reshape(self.size, (2, 1))

    @classmethod
    def _summed(
        cls, size: tuple[int, int], keys: list[Ints], terms: list[Floats]
    ) -> tuple[Self, Ints]:
        columns, rows = keys
        if not len(columns):
            return cls(size, np.empty((2, 0), np.int64), np.empty((3, 0))), columns
        left, top = int(columns.min()), int(rows.min())
        width, height = int(columns.max()) - left + 1, int(rows.max()) - top + 1
        if width * height <= 4 * len(columns):  # counting is much quicker than sorting
            flat = (rows - top) * width + (columns - left)
            filled = np.bincount(flat) > 0
            index = (np.cumsum(filled) - 1)[flat]
            down, across = np.divmod(np.flatnonzero(filled), width)
            found = np.array([left + across, top + down])
        else:
            places, index = np.unique(rows + 1j * columns, return_inverse=True)
            found = np.array([places.imag, places.real], np.int64)
        return cls(size, found, np.array([np.bincount(index, term) for term in terms])), index
