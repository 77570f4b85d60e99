"""A grid index of moving beams, so that finding those near a place does not read them all.

Each cell keeps its beams as a linked list. The grid wraps around, so a beam may go anywhere.
"""

import math
from typing import NamedTuple

import numpy as np

from geobeam.arrays import Ints
from geobeam.solvers.core.beams import NO_BEAM, UNUSED, Beams
from geobeam.solvers.core.work import WORK
from geobeam.solvers.kernels import inline, kernel, subroutine

MAX_SCANNED_BEAMS = 100
"""Up to this many beams are read one by one, which is quicker than following the lists."""

_NO_CELL = -1
_MIN_CELLS_ACROSS = 4  # a search spans up to this many, and must not meet one twice


class BeamIndex(NamedTuple):
    """Which beams lie in each square cell. Unused beams lie in none."""

    first: Ints
    """(cells,): the row of each cell's first beam, or NO_BEAM."""
    following: Ints
    """(beams,): the row of the next beam in the same cell, or NO_BEAM."""
    cells: Ints
    """(beams,): the cell that lists each beam."""
    cells_across: int
    """A power of two."""
    cells_per_deg: float
    found: Ints
    """(beams + 1,): the rows that `find_beams` found last."""


def index_beams(beams: Beams, max_radius_deg: float) -> BeamIndex:
    """An index for searches up to this radius."""
    cells_across = max(_MIN_CELLS_ACROSS, 2 << math.isqrt(len(beams)).bit_length())
    index = BeamIndex(
        first=np.full(cells_across**2, NO_BEAM),
        following=np.full(len(beams), NO_BEAM),
        cells=np.full(len(beams), _NO_CELL),
        cells_across=cells_across,
        cells_per_deg=1 / max_radius_deg,
        found=np.zeros(len(beams) + 1, np.int64),
    )
    _list_all(index, beams)
    return index


@inline
def _cell(index: BeamIndex, column: int, row: int) -> int:
    mask = index.cells_across - 1
    return (row & mask) * index.cells_across + (column & mask)


@inline
def _line(index: BeamIndex, coordinate_deg: float) -> int:
    """The column of an x, or the row of a y."""
    return math.floor(coordinate_deg * index.cells_per_deg)


@subroutine(forceinline=True)
def relist(index: BeamIndex, beams: Beams, beam: int) -> None:
    """Bring the index up to date after one beam has changed."""
    if len(beams) <= MAX_SCANNED_BEAMS:
        return
    former, cell = index.cells[beam], _NO_CELL
    if beams[beam]["size"] != UNUSED:
        cell = _cell(index, _line(index, beams[beam]["x"]), _line(index, beams[beam]["y"]))
    if cell == former:
        return
    if former != _NO_CELL:
        previous = index.first[former]
        if previous == beam:
            index.first[former] = index.following[beam]
        else:
            while index.following[previous] != beam:
                previous = index.following[previous]
            index.following[previous] = index.following[beam]
    index.cells[beam] = cell
    if cell != _NO_CELL:
        index.following[beam] = index.first[cell]
        index.first[cell] = beam


@kernel(allocates=False)
def _list_all(index: BeamIndex, beams: Beams) -> None:
    for beam in range(len(beams)):
        relist(index, beams, beam)


@subroutine(forceinline=True)
def find_beams(
    index: BeamIndex, beams: Beams, x: float, y: float, radius: float
) -> tuple[int, int]:
    """Write the beams centred within a radius into `index.found`. Unused ones may be among them.

    Returns their count, and the work done.
    """
    found, square, count = index.found, radius * radius, 0
    # Every beam is written, and only those inside are kept: that saves a branch.
    if len(beams) <= MAX_SCANNED_BEAMS:
        for beam in range(len(beams)):
            found[np.uint64(count)] = beam
            count += (beams[beam]["x"] - x) ** 2 + (beams[beam]["y"] - y) ** 2 <= square
        return count, len(beams)
    work = WORK.beam_search
    for row in range(_line(index, y - radius), _line(index, y + radius) + 1):
        for column in range(_line(index, x - radius), _line(index, x + radius) + 1):
            beam = index.first[np.uint64(_cell(index, column, row))]
            while beam != NO_BEAM:
                listed = beams[np.uint64(beam)]
                found[np.uint64(count)] = beam
                count += (listed["x"] - x) ** 2 + (listed["y"] - y) ** 2 <= square
                beam = index.following[np.uint64(beam)]
                work += WORK.beam_search_per_beam
    return count, work
