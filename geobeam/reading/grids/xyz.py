"""XYZ grids: a line of x, y and a value for each cell, read a piece at a time.

GDAL's own driver refuses many such files for their rounding, and keeps only seven digits.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields import attributes, figures, traffic
from geobeam.reading.fields.headers import vocabulary, words
from geobeam.reading.grids import units
from geobeam.reading.grids.rasters import open_content
from geobeam.reading.positions.axis_headers import degree_columns, is_reversed
from geobeam.reading.table import Cells, Grid, Table, Window, quote

_HEADER = re.compile(rb"\W*x\W+y\W+z\W*", re.IGNORECASE)
_SEPARATORS = bytes.maketrans(b',;\r"', b"    ")
_NO_CELL_VALUES = vocabulary(
    "id fid no nr number index code type class z alt altitude height elev elevation"
)
_OTHER_SENSES = vocabulary("w west s south rad radians")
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
    order: list[int]
    """Where x, y and the value are in a line."""
    value_header: str = ""


def recognise_xyz(head: bytes, name: str, *, is_whole: bool) -> XyzStart | None:
    """None unless the file starts with three numbers a line, line after line along a grid."""
    lines = head.removeprefix(_BYTE_ORDER_MARK).split(b"\n")[: None if is_whole else -1]
    order, value_header = _named_axes(lines[0][:500]) if lines else ([], "")
    has_header = bool(order or (lines and _HEADER.fullmatch(lines[0][:100])))
    order = order or [0, 1, 2]
    cells = _numbers(lines[has_header:])
    plain = not has_header or ("xyz" in name.lower() and not value_header)
    if cells is None or len(cells) < (_FEWEST_CELLS if plain else _FEWEST_CELLS_UNDER_HEADER):
        return None
    xy = cells[:, order[:2]]
    if not np.isfinite(xy).all() or np.abs(xy).max() > _LARGEST_COORDINATE:
        return None
    along_one_axis = (np.diff(xy, axis=0) == 0).sum(axis=1) == 1
    steps = [_step(np.unique(axis)) for axis in xy.T]
    if along_one_axis.mean() < 0.5 or np.isnan(steps).any():
        return None
    # The first lines of a wide grid are all in one row: its cells are then taken as square.
    step = np.array([size or max(steps) for size in steps])
    step[1] *= 1 if xy[-1, 1] > xy[0, 1] else -1
    return XyzStart(has_header, xy[0], step, order, value_header)


def _named_axes(line: bytes) -> tuple[list[int], str]:
    """The order of a header of longitude, latitude and a value, and that value's name.

    Nothing if the third column is one that a station list has.
    """
    headers = [cell.strip(' "\r') for cell in re.split("[,;\t]", line.decode(errors="replace"))]
    axes = degree_columns(headers)
    named = [*axes["longitude"], *axes["latitude"]]
    others = [header for header in headers if header not in named]
    if not (all(axes.values()) and len(named) == 2 and len(others) == 1):
        return [], ""
    [value] = others
    listed = Table("", [1], columns={value: [1]})
    if (
        any(is_reversed(axis) or set(words(axis)) & _OTHER_SENSES for axis in named)
        or not words(value)
        or set(words(value)) & _NO_CELL_VALUES
        or traffic.is_traffic(listed, value)
        or figures.figure_of(value)
        or attributes.read_required(listed)[1]
        or attributes.choose_name_column(listed, None)
    ):
        return [], ""
    return [headers.index(header) for header in (*named, value)], value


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
    lines = [line.translate(_SEPARATORS) for line in lines if line.strip(b' \t\r,;"')]
    try:
        cells = np.loadtxt(lines, ndmin=2, comments=None) if lines else np.empty((0, 3))
    except ValueError:
        return None
    return cells if cells.shape[1] == 3 else None


def read_xyz(
    content: Path | bytes, start: XyzStart, name: str, origin: str, projection: str | None
) -> Table:
    (left, top), (width, height) = start.first - start.step / 2, start.step
    transform = (float(width), 0.0, float(left), 0.0, float(height), float(top))
    per_km2 = units.per_km2(start.value_header)
    grid = Grid(transform, 0, 0, partial(_cells, content, start, origin), per_km2=per_km2)
    table = Table(origin, (), "cell", crs=projection, grid=grid)
    held = ": x or longitude, y, and a value"
    held = f", with the value {quote(start.value_header)}" if start.value_header else held
    table.notes.append(f"Each line was read as a cell of a grid{held}.")
    if not per_km2:
        table.warnings += units.density_warnings(name, start.value_header)
    return table


def _cells(
    content: Path | bytes, start: XyzStart, origin: str, _: Sequence[Window] | None
) -> Iterator[Cells]:
    lines_read = 0
    with open_content(content) as file:
        while chunk := file.read(_CHUNK_BYTES):
            lines = (chunk + file.readline(_CHUNK_BYTES)).removesuffix(b"\n").split(b"\n")
            if not lines_read:
                lines[0] = b"" if start.header_lines else lines[0].removeprefix(_BYTE_ORDER_MARK)
            if (cells := _placed_numbers(lines, start.order)) is None:
                row = _first_bad_line(lines, start.order)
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


def _placed_numbers(lines: list[bytes], order: list[int]) -> Floats | None:
    """(cells, 3): x, y and the value."""
    if (cells := _numbers(lines)) is None:
        return None
    return cells[:, order] if (np.abs(cells[:, order[:2]]) < _LARGEST_COORDINATE).all() else None


def _first_bad_line(lines: list[bytes], order: list[int]) -> int:
    low, high = 0, len(lines)
    while high - low > 1:
        middle = (low + high) // 2
        is_before = _placed_numbers(lines[low:middle], order) is None
        low, high = (low, middle) if is_before else (middle, high)
    return low
