"""XYZ grids: a line of x, y and a value for each cell, read a piece at a time.

GDAL's own driver refuses many such files for their rounding, and keeps only seven digits.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.grids.rasters import open_content
from geobeam.reading.table import Cells, Grid, Table, quote

_HEADER = re.compile(rb"\W*x\W+y\W+z\W*", re.IGNORECASE)
_SEPARATORS = bytes.maketrans(b",;\r", b"   ")
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_CHUNK_BYTES = 2**22
_FEWEST_CELLS = 4
_FEWEST_CELLS_UNDER_HEADER = 100  # or a few stations with heights might pass for a grid
_FINEST_STEP, _LARGEST_COORDINATE = 1e-7, 1e10  # so that a cell's index fits an integer
_ROUNDING = 0.1  # how far a cell may be from its place on the grid, in cells


@dataclass(frozen=True)
class XyzStart:
    """What the first lines of a file show."""

    header_lines: int
    first: Floats
    """(2,): x and y of the first cell's centre."""
    step: Floats
    """(2,): from one cell to the next, along a row and down a column."""


def recognise_xyz(head: bytes, name: str, *, is_whole: bool) -> XyzStart | None:
    """None unless the file starts with three numbers a line, line after line along a grid."""
    lines = head.removeprefix(_BYTE_ORDER_MARK).split(b"\n")[: None if is_whole else -1]
    has_header = bool(lines and _HEADER.fullmatch(lines[0][:100]))
    cells = _numbers(lines[has_header:])
    plain = not has_header or "xyz" in name.lower()
    if cells is None or len(cells) < (_FEWEST_CELLS if plain else _FEWEST_CELLS_UNDER_HEADER):
        return None
    xy = cells[:, :2]
    if not np.isfinite(xy).all() or np.abs(xy).max() > _LARGEST_COORDINATE:
        return None
    along_one_axis = (np.diff(xy, axis=0) == 0).sum(axis=1) == 1
    steps = [_step(np.unique(axis)) for axis in xy.T]
    if along_one_axis.mean() < 0.5 or np.isnan(steps).any():
        return None
    # The first lines of a wide grid are all in one row: its cells are then taken as square.
    step = np.array([size or max(steps) for size in steps])
    step[1] *= 1 if xy[-1, 1] > xy[0, 1] else -1
    return XyzStart(has_header, xy[0], step)


def _step(values: Floats) -> float:
    """The spacing of sorted values that may have gaps: 0 for one value, NaN if there is none."""
    gaps = np.diff(values)
    if not len(gaps):
        return 0.0
    if gaps.min() < _FINEST_STEP:
        return np.nan
    steps = gaps / gaps[gaps < 1.5 * gaps.min()].mean()
    if np.mean(np.abs(steps - steps.round()) < _ROUNDING) < 0.9:
        return np.nan
    return float(gaps.sum() / steps.round().sum())


def _numbers(lines: list[bytes]) -> Floats | None:
    """(cells, 3). None unless every line that is not blank has three numbers."""
    lines = [line.translate(_SEPARATORS) for line in lines if line.strip(b" \t\r,;")]
    try:
        cells = np.loadtxt(lines, ndmin=2, comments=None) if lines else np.empty((0, 3))
    except ValueError:
        return None
    return cells if cells.shape[1] == 3 else None


def read_xyz(content: Path | bytes, start: XyzStart, origin: str, projection: str | None) -> Table:
    (left, top), (width, height) = start.first - start.step / 2, start.step
    transform = (float(width), 0.0, float(left), 0.0, float(height), float(top))
    grid = Grid(transform, 0, 0, partial(_cells, content, start, origin))
    table = Table(origin, (), "cell", crs=projection, grid=grid)
    table.notes.append("Each line was read as a cell of a grid: x or longitude, y, and a value.")
    return table


def _cells(content: Path | bytes, start: XyzStart, origin: str) -> Iterator[Cells]:
    lines_read = 0
    with open_content(content) as file:
        while chunk := file.read(_CHUNK_BYTES):
            lines = (chunk + file.readline(_CHUNK_BYTES)).removesuffix(b"\n").split(b"\n")
            if not lines_read:
                lines[0] = b"" if start.header_lines else lines[0].removeprefix(_BYTE_ORDER_MARK)
            if (cells := _placed_numbers(lines)) is None:
                row = _first_bad_line(lines)
                raise InputError(
                    f"{origin}, line {lines_read + row + 1}:"
                    f" {quote(lines[row].decode('latin-1').strip())} is not x, y and a value."
                    " Correct or remove the line."
                )
            lines_read += len(lines)
            limits.check_grid(origin, lines_read)
            cells = cells[(cells[:, 2] != 0) & ~np.isnan(cells[:, 2])]
            columns, rows = ((cells[:, :2] - start.first) / start.step + 0.5).T
            yield Cells(columns, rows, cells[:, 2])


def _placed_numbers(lines: list[bytes]) -> Floats | None:
    cells = _numbers(lines)
    return (
        cells if cells is not None and (np.abs(cells[:, :2]) < _LARGEST_COORDINATE).all() else None
    )


def _first_bad_line(lines: list[bytes]) -> int:
    low, high = 0, len(lines)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _placed_numbers(lines[low:middle]) is None else (middle, high)
    return low
