"""A uniform grid index that kernels can use: the points near a place are a few runs of an array."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from geobeam.arrays import Floats, Ints
from geobeam.solvers.kernels import inline, kernel

_MAX_ROWS = 1024
_COLUMNS_PER_ROW_HEIGHT = 4  # narrow columns are free: a row's cells are read as one run


class GridIndex(NamedTuple):
    """Points sorted by grid row from the south, then by column from the west."""

    x: Floats
    y: Floats
    first: Ints
    """(rows, columns + 1): the first point in or after each cell."""
    west_deg: float
    south_deg: float
    columns_per_deg: float
    rows_per_deg: float


class CellRange(NamedTuple):
    """A block of cells. Its ends are exclusive."""

    first_row: int
    end_row: int
    first_column: int
    end_column: int


class Disc(NamedTuple):
    """A disc in degrees. With a negative radius it holds nothing."""

    x: float
    y: float
    radius: float


def index_points(points_deg: Floats, radius_deg: float) -> tuple[GridIndex, Ints]:
    """Index (points, 2) for discs of about this radius.

    Also returns their order: point i of the index is `points_deg[order[i]]`.
    """
    corner = points_deg.min(axis=0) if len(points_deg) else np.zeros(2)
    extent_deg = float((points_deg - corner).max(initial=0))
    rows_per_deg = 1 / max(radius_deg, extent_deg / _MAX_ROWS)
    scale = np.array([_COLUMNS_PER_ROW_HEIGHT * rows_per_deg, rows_per_deg])
    column, row = ((points_deg - corner) * scale).astype(np.int64).T
    height, width = row.max(initial=0) + 1, column.max(initial=0) + 2
    cells = row * width + column
    order = np.argsort(cells, kind="stable")
    counts = np.bincount(cells, minlength=height * width)
    grid = GridIndex(
        x=points_deg[order, 0],
        y=points_deg[order, 1],
        first=(np.cumsum(counts) - counts).reshape(height, width),
        west_deg=float(corner[0]),
        south_deg=float(corner[1]),
        columns_per_deg=float(scale[0]),
        rows_per_deg=float(rows_per_deg),
    )
    return grid, order


def distinct_cells(cells: Floats) -> tuple[Floats, Ints]:
    """The distinct rows of an (n, 2) array, sorted, and each row's index among them."""
    # As complex numbers, pairs sort in the order of `np.unique(axis=0)`, and much faster.
    distinct, inverse = np.unique(cells @ np.array([1, 1j]), return_inverse=True)
    return np.column_stack([distinct.real, distinct.imag]), inverse


def incidence(grid: GridIndex, centres_deg: Floats, radii_deg: Floats) -> csr_array:
    """(discs, points): 1 where a disc holds a point."""
    starts, points = _list_members(grid, np.array(centres_deg, order="C"), np.array(radii_deg))
    return csr_array((np.ones(len(points)), points, starts), (len(radii_deg), len(grid.x)))


@inline
def signed_square(radius: float) -> float:
    """The square of a radius, kept negative for a disc that holds nothing."""
    return radius * abs(radius)


@inline
def cells_around(grid: GridIndex, x: float, y: float, half_side: float) -> CellRange:
    """The cells that a square around (x, y) touches."""
    rows, columns = grid.first.shape[0], grid.first.shape[1] - 1
    return CellRange(
        max(0, int((y - half_side - grid.south_deg) * grid.rows_per_deg)),
        min(rows, int((y + half_side - grid.south_deg) * grid.rows_per_deg) + 1),
        min(columns, max(0, int((x - half_side - grid.west_deg) * grid.columns_per_deg))),
        min(columns, max(0, int((x + half_side - grid.west_deg) * grid.columns_per_deg) + 1)),
    )


@inline
def points_of_row(grid: GridIndex, cells: CellRange, row: int) -> tuple[int, int]:
    """The start and the exclusive end of the points in one row of a block of cells."""
    return grid.first[row, cells.first_column], grid.first[row, cells.end_column]


@kernel(allocates=False)
def find_within(grid: GridIndex, x: float, y: float, radius: float, found: Ints) -> int:
    """Write the points of a disc into `found`, which needs one spare entry. Returns their count."""
    cells = cells_around(grid, x, y, radius)
    square = signed_square(radius)
    count = 0
    for row in range(cells.first_row, cells.end_row):
        start, end = points_of_row(grid, cells, row)
        for point in range(start, end):
            # Every point is written, and only those inside are kept: that saves a branch.
            found[count] = point
            count += (grid.x[point] - x) ** 2 + (grid.y[point] - y) ** 2 <= square
    return count


@kernel()
def _list_members(grid: GridIndex, centres: Floats, radii: Floats) -> tuple[Ints, Ints]:
    """The points of each disc, as the row pointers and indices of a compressed sparse matrix."""
    found = np.empty(len(grid.x) + 1, np.int64)
    starts = np.zeros(len(radii) + 1, np.int64)
    for disc in range(len(radii)):
        count = find_within(grid, centres[disc, 0], centres[disc, 1], radii[disc], found)
        starts[disc + 1] = starts[disc] + count
    points = np.empty(starts[-1] + 1, np.int64)
    for disc in range(len(radii)):
        find_within(grid, centres[disc, 0], centres[disc, 1], radii[disc], points[starts[disc] :])
    return starts, points[:-1]
