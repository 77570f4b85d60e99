"""What every format is read into: columns of raw values, geometry, and the faults found so far."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np

from geobeam.arrays import Bools, Floats
from geobeam.errors import InputError, counted, first_few
from geobeam.reading import limits

FAULTS_LISTED = 8


@dataclass(frozen=True)
class Hints:
    """What the user said about a file."""

    encoding: str | None = None
    layer: str | None = None
    lat_column: str | None = None
    lon_column: str | None = None


@dataclass(eq=False)
class Places:
    """Each row's point (NaN without one) or shape. `positions.locate` puts them on WGS84."""

    lon_deg: Floats
    lat_deg: Floats
    shapes: dict[int, Any] = field(default_factory=dict)
    """Shapely geometry other than a single point, by row."""
    columns: tuple[str, ...] = ()
    """The columns that say nothing more than these places."""

    @classmethod
    def nowhere(cls, rows: int) -> Self:
        return cls(np.full(rows, np.nan), np.full(rows, np.nan))

    @property
    def found(self) -> Bools:
        found = ~np.isnan(self.lon_deg) & ~np.isnan(self.lat_deg)
        found[list(self.shapes)] = True
        return found


@dataclass(eq=False)
class Table:
    """One layer or sheet, as its file gives it."""

    origin: str
    """The file and layer, for messages."""
    numbers: Sequence[int]
    """What the user would call each row: its number in the sheet, or among the features."""
    row_word: str = "feature"
    columns: dict[str, list[Any]] = field(default_factory=dict)
    geometry: Places | None = None
    """In the coordinates of `crs`."""
    crs: Any = None
    ids: list[Any] | None = None
    member: Mapping[str, Any] = field(default_factory=dict)
    """The `mission` member."""
    untyped: bool = False
    """The format knows only text, so a number is a string too."""
    decimal_marks: set[str] = field(default_factory=set)
    """Those that its coordinates use: a hint to what 1,234 means in another column."""
    names: Sequence[str | None] = ()
    sources: tuple[Path, ...] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Held back until this table is the one chosen."""
    faults: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.numbers)

    def set_records(self, records: Sequence[Mapping[str, Any]]) -> None:
        """Fill the columns from one mapping a row."""
        keys = dict.fromkeys(chain.from_iterable(records))
        limits.check_size(self.origin, len(records), len(keys))
        self.columns = {key: [record.get(key) for record in records] for key in keys}

    def where(self, row: int) -> str:
        """'feature 12 (Perth)'."""
        name = self.names[row] if self.names else None
        return f"{self.row_word} {self.numbers[row]}" + (f" ({shown(name)[1:-1]})" if name else "")

    def list_rows(self, rows: Sequence[int]) -> str:
        """'row 4 (Cork), row 9', or the first few of many."""
        return first_few([self.where(row) for row in rows[:5]] + [""] * (len(rows) - 5))

    def warn_unplaced(self, unplaced: Bools) -> None:
        """Count and list the rows that are skipped for want of a position."""
        if rows := rows_where(unplaced):
            count = counted(len(rows), self.row_word)
            self.warnings.append(f"skipped {count} with no position: {self.list_rows(rows)}.")

    def fault(self, row: int, problem: str) -> None:
        """Record what is wrong with a row. Its first fault stands: later ones often echo it."""
        self.faults.setdefault(row, problem)

    def list_faults(self, most: int = FAULTS_LISTED) -> str:
        rows = sorted(self.faults)
        lines = [f"  {self.where(row)}: {self.faults[row]}" for row in rows[:most]]
        return "\n".join(lines + [f"  and {len(rows) - most:,} more"] * (len(rows) > most))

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


def shown(value: object) -> str:
    """A user's value in a message: short, quoted if text, and without control characters."""
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else value[:57] + "...")
    text = f"{value:.12g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listed(values: Iterable[object], most: int = 12) -> str:
    return first_few(map(shown, values), most) or "none"


def distinct(headers: Iterable[str]) -> list[str]:
    """Column names made unique: a second 'traffic' becomes 'traffic (2)'."""
    names: dict[str, None] = {}
    for header in headers:
        name, copy = header, 1
        while name in names:
            copy += 1
            name = f"{header} ({copy})"
        names[name] = None
    return list(names)
