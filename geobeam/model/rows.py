"""Pick from, and join, the rows of `Stations` or of `ServiceAreas`, with all their columns."""

from collections.abc import Mapping
from dataclasses import fields, replace
from itertools import chain, compress
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from geobeam.arrays import Bools


class _Columns(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __len__(self) -> int: ...


_Rows = TypeVar("_Rows", bound=_Columns)


def selected(rows: _Rows, kept: Bools) -> _Rows:
    def cut(column: Any) -> Any:
        if isinstance(column, Mapping):
            return {name: cut(cells) for name, cells in column.items()}
        if isinstance(column, list | tuple):
            return list(compress(column, kept))
        return column[kept] if isinstance(column, np.ndarray) else column

    return replace(rows, **{field.name: cut(getattr(rows, field.name)) for field in fields(rows)})


def concatenated(parts: list[_Rows]) -> _Rows:
    """Where a part lacks a column, its rows have None. Cells beside other stations are no grid."""
    filled = [rows for rows in parts if len(rows)]
    if len(filled) < 2:
        return filled[0] if filled else replace(parts[0], properties={}, figures={})

    def with_gaps(columns: list[Any]) -> list[Any]:
        pairs = zip(columns, filled, strict=True)
        return list(chain.from_iterable(column or [None] * len(rows) for column, rows in pairs))

    values: dict[str, Any] = {}
    for name in (field.name for field in fields(filled[0])):
        columns = [getattr(rows, name) for rows in filled]
        if isinstance(columns[0], np.ndarray):
            values[name] = np.concatenate(columns)
        elif isinstance(columns[0], Mapping):
            keys = dict.fromkeys(chain.from_iterable(columns))
            values[name] = {key: with_gaps([some.get(key) for some in columns]) for key in keys}
        else:
            values[name] = with_gaps(columns) if name != "grid" and any(columns) else None
    return replace(filled[0], **values)
