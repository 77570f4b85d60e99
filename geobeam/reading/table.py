"""What every format is read into: columns of raw values, geometry, and the faults found so far."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from geobeam.arrays import Bools, Floats
from geobeam.errors import InputError, counted, first_few
from geobeam.reading import limits

if TYPE_CHECKING:
    from pyproj import CRS
    from shapely import Geometry

_FAULTS_LISTED = 8
_COLUMNS_LISTED = 30
_QUOTED_CHARACTERS = 60


class DataFrameLike(Protocol):
    """A pandas DataFrame or a GeoDataFrame, told by its members so that pandas is not imported."""

    @property
    def iloc(self) -> object: ...

    @property
    def columns(self) -> object: ...


Source: TypeAlias = str | os.PathLike[str] | DataFrameLike
ColumnName: TypeAlias = str | int
"""A column as the user names it: by its header, or by its number from 1."""
CrsLike: TypeAlias = "str | int | CRS"
"""A CRS, or what pyproj makes one of: an EPSG number, a code such as 'EPSG:3035', or WKT."""


@dataclass(frozen=True)
class Hints:
    """The reading options that help to find the table in a file. None means not given."""

    encoding: str | None = None
    layer: str | None = None
    lat_column: ColumnName | None = None
    lon_column: ColumnName | None = None
    accept_grid: bool = False
    """Whether the caller can use a `Grid`."""
    named_columns: tuple[ColumnName, ...] = ()
    """Where the user names a column, lines of x, y and z are a list and not a grid."""
    is_shared: bool = False
    """They are for several files, so one that does not fit this file is passed over."""


@dataclass(eq=False)
class Places:
    """Each row's point or shape. Until `locate` puts them on WGS84, the two arrays hold x and y."""

    lon_deg: Floats
    """(rows,), with NaN for a row without a point; likewise `lat_deg`."""
    lat_deg: Floats
    shapes: "dict[int, Geometry]" = field(default_factory=dict)
    """Geometry other than a single point, by row."""
    columns: tuple[str, ...] = ()
    """The columns that the places were read from, and that hold nothing else."""

    @classmethod
    def blank(cls, rows: int) -> Self:
        """No place for any of the rows."""
        return cls(np.full(rows, np.nan), np.full(rows, np.nan))

    @property
    def has_place(self) -> Bools:
        """(rows,): whether each row has a point or a shape."""
        has_place = ~np.isnan(self.lon_deg) & ~np.isnan(self.lat_deg)
        has_place[list(self.shapes)] = True
        return has_place

    def incomplete_rows(self) -> list[int]:
        """The rows that have one coordinate without the other."""
        return rows_where(np.isnan(self.lon_deg) != np.isnan(self.lat_deg))


class Cells(NamedTuple):
    """Some cells of a grid, each array (cells,). The first cell's centre is at (0.5, 0.5)."""

    columns: Floats
    rows: Floats
    values: Floats

    def select(self, kept: Bools) -> "Cells":
        return Cells(*(array[kept] for array in self))


class Window(NamedTuple):
    """A rectangle of a grid's cells. It ends before `right` and `bottom`."""

    left: int
    top: int
    right: int
    bottom: int


@dataclass(frozen=True)
class Grid:
    """A grid whose values are still in its file."""

    transform: tuple[float, ...]
    """As in `CellGrid`."""
    width: int
    """In cells, and 0 if the format does not say; likewise `height`."""
    height: int
    read: Callable[[Sequence[Window] | None], Iterator[Cells]]
    """Gives the cells that have data and are not 0, a piece at a time: of some windows, or all."""
    largest_values: tuple[float, ...] = (2**31 - 1, 2**32 - 1)
    """The most that its type of number holds, which marks no data. Text has lost its type."""
    per_km2: float | None = None
    """If its values are densities: how many of their unit of area make a km²."""
    may_be_picture: bool = False
    """It has a colour table."""

    @property
    def middle(self) -> tuple[float, float]:
        """x and y."""
        a, b, c, d, e, f = self.transform
        column, row = (self.width or 1) / 2, (self.height or 1) / 2
        return a * column + b * row + c, d * column + e * row + f

    @property
    def may_be_in_degrees(self) -> bool:
        x, y = self.middle
        return abs(x) <= 360 and abs(y) <= 90


@dataclass(eq=False)
class Table:
    """One layer or sheet, as its file gives it."""

    origin: str
    """The file and layer, for messages."""
    row_numbers: Sequence[int]
    """The number that the user knows each row by: in the sheet, or among the features."""
    row_word: str = "feature"
    """What this format calls a row."""
    columns: dict[str, list[Any]] = field(default_factory=dict)
    geometry: Places | None = None
    """In the coordinates of `crs`."""
    crs: "CrsLike | None" = None
    """As the file declares it, not yet checked."""
    ids: list[Any] | None = None
    member: Mapping[str, Any] = field(default_factory=dict)
    """The settings in the file: GeoJSON's `mission` member."""
    all_text: bool = False
    """The format has no types, so its numbers are strings too."""
    decimal_marks: set[str] = field(default_factory=set)
    """'.' or ',', as the coordinates use them: a hint to what 1,234 means in another column."""
    names: Sequence[str | None] = ()
    """Each row's name, for messages, once the column of names is known."""
    sources: tuple[Path, ...] = ()
    """The files that were read."""
    notes: list[str] = field(default_factory=list)
    """How the table was understood. They become `Mission.notes`."""
    warnings: list[str] = field(default_factory=list)
    """Held back until this table is chosen from among the file's layers."""
    faults: dict[int, str] = field(default_factory=dict)
    """What is wrong with each unusable row, by its index."""
    unclosed_rows: set[int] = field(default_factory=set)
    """The rows with a polygon whose ring had to be closed."""
    area_layers: "Sequence[Table]" = ()
    """In an export of a plan: the service areas and the routes that go with these stations."""
    numbered_columns: Sequence[str] = ()
    """The columns in the file's order, with any that were dropped from `columns`."""
    unknown_cells: dict[str, dict[int, str]] = field(default_factory=dict)
    """By column and row: why a cell that is None has a value that cannot be known."""
    grid: Grid | None = None
    """In place of rows, if the layer is a grid."""
    layer: str | None = None
    """The layer, if the user chose it."""
    label: str = ""
    """What tells it from the mission's other inputs, if there are any."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def add_records(self, records: Sequence[Mapping[str, Any]]) -> None:
        """Fill the columns of the last rows from one mapping per row."""
        keys = dict.fromkeys(chain(self.columns, chain.from_iterable(records)))
        limits.check_size(self.origin, len(self), len(keys))
        for key in keys:
            if key not in self.columns:
                self.columns[key] = [None] * (len(self) - len(records))
            self.columns[key] += [record.get(key) for record in records]

    def append(self, other: "Table") -> None:
        """Add the rows of another layer. Both must have geometry, in the same CRS."""
        first, second, offset = self.geometry, other.geometry, len(self)
        assert first and second
        gaps, other_gaps = [None] * len(self), [None] * len(other)
        self.columns = {
            name: [*self.columns.get(name, gaps), *other.columns.get(name, other_gaps)]
            for name in self.columns | other.columns
        }
        if self.ids or other.ids:
            self.ids = [*(self.ids or gaps), *(other.ids or other_gaps)]
        self.geometry = Places(
            np.r_[first.lon_deg, second.lon_deg],
            np.r_[first.lat_deg, second.lat_deg],
            first.shapes | {offset + row: shape for row, shape in second.shapes.items()},
        )
        self.row_numbers = [*self.row_numbers, *other.row_numbers]
        self.faults |= {offset + row: fault for row, fault in other.faults.items()}
        self.unclosed_rows |= {offset + row for row in other.unclosed_rows}
        self.warnings += other.warnings

    def where(self, row: int) -> str:
        """A row as a message names it: 'feature 12 (Perth)'."""
        name = self.names[row] if self.names else None
        return f"{self.row_word} {self.row_numbers[row]}" + (
            f" ({quote(name)[1:-1]})" if name else ""
        )

    def list_rows(self, rows: Sequence[int]) -> str:
        """The first few rows, for a message: 'row 4 (Cork), row 9 and 3 more'."""
        return first_few(map(self.where, rows), total=len(rows))

    def list_columns(self) -> str:
        return quote_all(self.columns, _COLUMNS_LISTED)

    def warn_unplaced(self, unplaced: Bools) -> None:
        """Count and list the rows that are skipped for want of a position."""
        if rows := rows_where(unplaced):
            count = counted(len(rows), self.row_word)
            self.warnings.append(f"skipped {count} with no position: {self.list_rows(rows)}.")

    def fault(self, row: int, problem: str) -> None:
        """Record what is wrong with a row. Its first fault stands: later ones often echo it."""
        self.faults.setdefault(row, problem)

    def fault_unknown_cells(self, used_columns: Iterable[str | None]) -> set[int]:
        """Make each unknown cell of these columns its row's fault, and warn of the others.

        Returns the rows at fault.
        """
        faults: dict[int, str] = {}
        for column in filter(None, used_columns):
            faults = self.unknown_cells.pop(column, {}) | faults
        self.faults |= faults
        for column, cells in self.unknown_cells.items():
            self.warnings.append(
                f"{quote(column)} was left empty in {counted(len(cells), self.row_word)}:"
                f" {next(iter(cells.values()))}"
            )
        self.unknown_cells = {}
        return set(faults)

    def list_faults(self, most: int = _FAULTS_LISTED) -> str:
        rows = sorted(self.faults)
        lines = [f"  {self.where(row)}: {self.faults[row]}" for row in rows[:most]]
        if len(rows) > most:
            lines.append(f"  and {len(rows) - most:,} more")
        return "\n".join(lines)

    def raise_faults(self, advice: str = "") -> None:
        """Stop with the first several faults, if there are any."""
        if len(self.faults) == 1:
            [(row, problem)] = self.faults.items()
            raise InputError(f"{self.origin}, {self.where(row)}: {problem} {advice}".strip())
        if self.faults:
            heading = f"{self.origin}: {counted(len(self.faults), self.row_word)} cannot be used."
            raise InputError(f"{heading}\n{self.list_faults()}\n{advice}".strip())


Layers = dict[str, Callable[[], Table]]
"""A file's layers or sheets by name, each read on demand."""


def rows_where(mask: Bools) -> list[int]:
    return list(np.flatnonzero(mask).tolist())


def quote(value: object) -> str:
    """A user's value in a message: short, quoted if text, and without control characters."""
    if isinstance(value, str):
        return repr(_shorten(value))
    return _shorten(f"{value:.12g}" if isinstance(value, float) else repr(value))


def quote_all(values: Iterable[object], most: int = 12) -> str:
    """The first few of a user's values, each as `quote` gives it."""
    return first_few(map(quote, values), most) or "none"


def is_quoted_as(text: str, typed: str) -> bool:
    """Whether the user typed a long name as a message shortened it."""
    return _shorten(text) == typed


def _shorten(text: str) -> str:
    return text if len(text) <= _QUOTED_CHARACTERS else text[: _QUOTED_CHARACTERS - 3] + "..."


def unique_headers(headers: Iterable[str]) -> list[str]:
    """Column names made unique: a second 'traffic' becomes 'traffic (2)'."""
    names: dict[str, None] = {}
    for header in headers:
        name, copy = header, 1
        while name in names:
            copy += 1
            name = f"{header} ({copy})"
        names[name] = None
    return list(names)
