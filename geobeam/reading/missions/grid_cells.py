"""A grid as stations: its cells, merged into blocks that are much narrower than a beam."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError

from geobeam.arrays import Bools, Floats
from geobeam.errors import InputError, counted
from geobeam.geometry.cell_grid import GridProjection
from geobeam.geometry.ground import equal_area_km
from geobeam.geometry.view import ORBIT_RADIUS_M, WGS84, wrap_longitude
from geobeam.model.mission import CellGrid, Stations
from geobeam.reading import limits
from geobeam.reading.fields.traffic import MAX_TRAFFIC_MBPS
from geobeam.reading.grids.merging import Blocks
from geobeam.reading.missions.border import Border
from geobeam.reading.missions.grid_windows import windows_around
from geobeam.reading.positions.crs import choose_crs, is_wgs84
from geobeam.reading.table import Cells, CrsLike, Grid, Table, Window, quote

_NADIR_KM_PER_DEG = math.radians(ORBIT_RADIUS_M - WGS84.a) / 1000  # a footprint is never smaller
_BLOCKS_ACROSS_BEAM = 16
_FEWEST_BLOCKS_ACROSS_BEAM = 4
_WIDEST_BEAM_DEG = 0.3  # wider beams get blocks no larger, so that k-center can narrow them
_BLOCKS_WANTED = 300_000  # beyond this, blocks grow as far as a beam allows
_MOST_CELLS_READ_WHOLE = 2**22  # which takes no time, and tells how much a border leaves out


def read_cells(
    table: Table,
    *,
    crs: "CrsLike | None",
    narrowest_beam_deg: float,
    border: Border | None,
    skip_invalid: bool,
) -> Stations:
    """A station for each block of cells that holds any value. The total is kept.

    There may be none inside a border.
    """
    assert table.grid
    placed = _PlacedGrid.of(table, table.grid, crs)
    beam_km = _NADIR_KM_PER_DEG * min(narrowest_beam_deg, _WIDEST_BEAM_DEG)
    windows = None
    if border and table.grid.width * table.grid.height > _MOST_CELLS_READ_WHOLE:
        windows = windows_around(border.shape, table.grid, placed.crs)
    sieve = _Sieve(table, placed, border, skip_invalid)
    blocks = _merge(table, placed, sieve, beam_km, windows)
    sieve.report(is_whole=windows is None)
    if not len(blocks):
        if not (sieve.outside_count or windows is not None):
            raise InputError(
                f"{table.origin}: no cell is above 0. Give a grid of people or traffic."
            )
        nothing = np.empty(0)
        return Stations(
            names=[], lon_deg=nothing, lat_deg=nothing, traffic_mbps=nothing, required=nothing > 0
        )
    lon_deg, lat_deg = placed.projection(blocks.size).places(*blocks.centres)
    _describe(table, placed, blocks, sieve.kept_count, _NADIR_KM_PER_DEG * narrowest_beam_deg)
    of_file = f" of {table.label}" if table.label else ""
    return Stations(
        names=[f"Cell {number}{of_file}" for number in range(1, len(blocks) + 1)],
        lon_deg=lon_deg,
        lat_deg=lat_deg,
        traffic_mbps=blocks.totals,
        required=np.zeros(len(blocks), np.bool_),
        grid=placed.in_blocks(blocks.size, first_column=int(blocks.keys[0].min())),
    )


class _PlacedGrid:
    """A grid with its CRS, and the size of its cells on the ground."""

    def __init__(self, grid: Grid, crs: CRS) -> None:
        self.grid, self.crs = grid, crs
        self._projections: dict[tuple[int, int], GridProjection] = {}
        self.cell_km = self._measure_cells()

    @classmethod
    def of(cls, table: Table, grid: Grid, asked: "CrsLike | None") -> "_PlacedGrid":
        crs = choose_crs(table, table.crs, asked)
        if not (crs and crs.is_projected) and not grid.may_be_in_degrees:
            x, y = grid.middle
            raise InputError(
                f"{table.origin}: coordinates such as ({x:.10g}, {y:.10g}) are not degrees."
                " Name the grid's CRS with `crs`, such as `crs='EPSG:3035'`."
            )
        if crs is None:
            table.notes.append("The grid names no CRS: without `crs`, it is taken as WGS84.")
        elif not is_wgs84(crs):
            table.notes.append(f"Positions were converted from {crs.name} to WGS84.")
        try:
            placed = cls(grid, crs or CRS.from_epsg(4326))
        except ProjError:
            placed = None
        if placed is None or not (placed.cell_km > 0).all():
            raise InputError(
                f"{table.origin}: its cells are not on the Earth in"
                f" {quote(crs.name if crs else 'WGS84')}. Name the right CRS with `crs`."
            )
        return placed

    def in_blocks(self, size: tuple[int, int], first_column: int = 0) -> CellGrid:
        a, b, c, d, e, f = self.grid.transform
        across, down = size
        c, f = c + a * across * first_column, f + d * across * first_column
        return CellGrid(self.crs.to_wkt(), (a * across, b * down, c, d * across, e * down, f))

    def projection(self, size: tuple[int, int] = (1, 1)) -> GridProjection:
        if size not in self._projections:
            self._projections[size] = GridProjection(self.in_blocks(size))
        return self._projections[size]

    def onto_the_earth(self, cells: Cells, doubtful: Bools) -> Cells:
        """A cell whose centre is beyond a world map's rim moves to a corner within it, if any."""
        centres = np.array([cells.columns, cells.rows])
        beyond = np.flatnonzero(doubtful)
        for offset in ((0, 0), *itertools.product((-0.499, 0.499), repeat=2)):
            moved = centres[:, beyond] + np.reshape(offset, (2, 1))
            on_earth = ~np.isnan(self.projection().places(*moved)[0])
            centres[:, beyond[on_earth]] = moved[:, on_earth]
            beyond = beyond[~on_earth]
        return Cells(centres[0], centres[1], cells.values)

    def ground_km2(self, columns: Floats, rows: Floats) -> Floats:
        """The area of a cell around each of these centres."""
        lon, lat = self.projection().corners(columns - 0.5, rows - 0.5)
        lon = wrap_longitude(lon - lon[:, :1])
        x, y = equal_area_km(lon.ravel(), lat.ravel()).T.reshape(2, -1, 4)
        diagonals = (x[:, 2] - x[:, 0]) * (y[:, 3] - y[:, 1]) - (x[:, 3] - x[:, 1]) * (
            y[:, 2] - y[:, 0]
        )
        return np.asarray(np.nan_to_num(np.abs(diagonals) / 2, nan=self.cell_km.prod()))

    def _measure_cells(self) -> Floats:
        """(2,): a width and a height that few cells exceed. Zeros if none is on the Earth."""
        if not self.grid.width:  # its extent is unknown: a degree is longest on the equator
            unit_m = self.crs.axis_info[0].unit_conversion_factor
            unit_m *= WGS84.a if self.crs.is_geographic else 1
            return np.abs(self.grid.transform[::4]) * unit_m / 1000
        shares = (np.arange(9) + 0.5) / 9
        columns, rows = np.meshgrid(shares * self.grid.width, shares * self.grid.height)
        lon, lat = self.projection().corners(np.floor(columns.ravel()), np.floor(rows.ravel()))
        sides_m = np.array(
            [WGS84.inv(lon[:, 0], lat[:, 0], lon[:, k], lat[:, k])[2] for k in (1, 3)]
        )
        sides_m = sides_m[:, np.isfinite(sides_m).all(axis=0)]
        return np.percentile(sides_m, 75, axis=1) / 1000 if sides_m.size else np.zeros(2)


@dataclass
class _Sieve:
    """Leaves out the cells that are impossible or outside the border, and keeps count."""

    table: Table
    placed: _PlacedGrid
    border: Border | None
    skip_invalid: bool
    kept_count: int = 0
    kept_total: float = 0.0
    outside_count: int = 0
    outside_total: float = 0.0
    invalid_count: int = 0
    first_invalid: str = ""
    negative_mark: float | None = None
    """Many files mark the sea with one negative number, and do not declare it."""
    no_data_counts: Counter[float] = field(default_factory=Counter)

    def blocks(self, cells: Cells, size: tuple[int, int]) -> Blocks:
        cells = self._possible(cells, size)
        if self.placed.grid.per_km2:
            cells = self._as_amounts(cells, size, self.placed.grid.per_km2)
        blocks, index = Blocks.of(cells, size)
        lon_deg, lat_deg = self.placed.projection(size).places(*blocks.centres)
        if np.isnan(lon_deg).any():
            cells = self.placed.onto_the_earth(cells, np.isnan(lon_deg)[index])
            blocks, index = Blocks.of(cells, size)
            lon_deg, lat_deg = self.placed.projection(size).places(*blocks.centres)
        if self.border:  # what is not on the Earth is not inside it
            kept = self._inside(cells, blocks, index, lon_deg, lat_deg)
            self.outside_count += int((~kept).sum())
            self.outside_total += cells.values[~kept].sum()
        elif not (kept := ~np.isnan(lon_deg)[index]).all():
            self._reject(cells.select(~kept), "but is not on the Earth in this CRS")
        if not kept.all():
            blocks, _ = Blocks.of(cells.select(kept), size)
        self.kept_count += int(kept.sum())
        self.kept_total += blocks.totals.sum()
        return blocks

    def _as_amounts(self, densities: Cells, size: tuple[int, int], per_km2: float) -> Cells:
        """Within a block, the cell at its weighted centre has the weighted mean of their areas."""
        blocks, index = Blocks.of(densities, size)
        cell_km2 = self.placed.ground_km2(*(blocks.centres * np.reshape(size, (2, 1))))
        return densities._replace(values=densities.values * per_km2 * cell_km2[index])

    def _inside(
        self, cells: Cells, blocks: Blocks, index: np.ndarray, lon_deg: Floats, lat_deg: Floats
    ) -> Bools:
        """(cells,): whether each centre is inside. Only blocks on the border are taken apart."""
        assert self.border
        inside = self.border.holds(lon_deg, lat_deg)[index]
        if blocks.size != (1, 1):
            corners = self.placed.projection(blocks.size).corners(*blocks.keys)
            near = self.border.may_cross(*corners)[index]
            places = self.placed.projection().places(cells.columns[near], cells.rows[near])
            inside[near] = self.border.holds(*places)
        return inside

    def _possible(self, cells: Cells, size: tuple[int, int]) -> Cells:
        largest = self.placed.grid.largest_values
        possible = (cells.values > 0) & (cells.values <= MAX_TRAFFIC_MBPS)
        possible &= ~np.isin(cells.values, largest)
        if possible.all():
            return cells
        others = cells.select(~possible)
        if self.border:
            blocks, index = Blocks.of(others._replace(values=np.ones(len(others.values))), size)
            places = self.placed.projection(size).places(*blocks.centres)
            others = others.select(self._inside(others, blocks, index, *places))
        if self.negative_mark is None and (marks := others.values[others.values <= -1]).size:
            self.negative_mark = float(marks[0])
        for mark in filter(None, (self.negative_mark, *largest)):
            if (no_data := others.values == mark).any():
                self.no_data_counts[mark] += int(no_data.sum())
                others = others.select(~no_data)
        if len(others.values):
            self._reject(others, "which is no amount of people or traffic")
        return cells.select(possible)

    def _reject(self, cells: Cells, problem: str) -> None:
        a, b, c, d, e, f = self.placed.grid.transform
        column, row, value = (float(values[0]) for values in cells)
        place = f"({a * column + b * row + c:.10g}, {d * column + e * row + f:.10g})"
        self.first_invalid = self.first_invalid or f"the cell at {place} is {value:g}, {problem}."
        self.invalid_count += len(cells.values)
        if not self.skip_invalid:
            raise InputError(
                f"{self.table.origin}: {self.first_invalid}"
                " To go on without such cells, pass `skip_invalid=True`."
            )

    def report(self, *, is_whole: bool) -> None:
        if self.placed.grid.per_km2:
            self.table.notes.append(
                "Its unit is a density, so each value was multiplied by its cell's area."
            )
        for mark, marked in self.no_data_counts.items():
            self.table.warnings.append(
                f"{mark:.10g} was taken to mean no data, in {counted(marked, 'cell')}."
            )
        if self.invalid_count:
            count = counted(self.invalid_count, "invalid cell")
            self.table.warnings.append(f"left out {count}. For one, {self.first_invalid}")
        if self.border and not is_whole:
            self.table.notes.append(f"Only the cells inside {quote(self.border.name)} were read.")
        elif self.border and self.kept_count:
            outside = counted(self.outside_count, "cell") if self.outside_count else ""
            total = self.kept_total + self.outside_total
            self.table.notes.append(self.border.describe(outside, self.outside_total, total))


def _merge(
    table: Table, placed: _PlacedGrid, sieve: _Sieve, beam_km: float, windows: list[Window] | None
) -> Blocks:
    """Read the windows, or the whole grid, holding no more than the blocks and a few pieces."""
    across, down = np.clip(beam_km / _BLOCKS_ACROSS_BEAM // placed.cell_km, 1, 2**30).tolist()
    merged, _ = Blocks.of(Cells(*np.empty((3, 0))), (int(across), int(down)))
    waiting: list[Blocks] = []
    for cells in placed.grid.read(windows):
        waiting.append(sieve.blocks(cells, merged.size))
        if sum(map(len, waiting)) > _BLOCKS_WANTED:
            merged, waiting = _fit(table, Blocks.joined([merged, *waiting]), placed, beam_km), []
    return _fit(table, Blocks.joined([merged, *waiting]), placed, beam_km)


def _fit(table: Table, blocks: Blocks, placed: _PlacedGrid, beam_km: float) -> Blocks:
    """Too many blocks are made larger, as far as the beam allows."""
    widest_km = beam_km / _FEWEST_BLOCKS_ACROSS_BEAM
    while len(blocks) > _BLOCKS_WANTED and 2 * (placed.cell_km * blocks.size).max() <= widest_km:
        blocks = blocks.doubled()
    limits.check_merged_cells(table.origin, len(blocks))
    return blocks


def _describe(
    table: Table, placed: _PlacedGrid, blocks: Blocks, cell_count: int, beam_km: float
) -> None:
    width_km = (placed.cell_km * blocks.size).max()
    total = blocks.totals.sum()
    text = f"The grid has {counted(cell_count, 'cell')} above 0, with {total:,.10g} in all."
    if blocks.size != (1, 1):
        text += (
            f" They were merged into {len(blocks):,}, each about {width_km:.2g} km across,"
            " that count as stations."
        )
    table.notes.append(text)
    if width_km > beam_km / _FEWEST_BLOCKS_ACROSS_BEAM:
        table.warnings.append(
            f"its cells are about {width_km:,.3g} km across, and the narrowest beam is"
            f" {beam_km:,.0f} km at nadir. A cell counts whole if its centre is covered, so a finer"
            " grid gives truer figures."
        )
