"""pandas and GeoPandas data frames."""

from typing import Any

import numpy as np

from geobeam.reading import limits
from geobeam.reading.fields.json_values import json_column
from geobeam.reading.positions.from_geometry import as_places
from geobeam.reading.table import Table, unique_headers


def read_frame(frame: Any) -> Table:
    """Rows count from 0, as `iloc` does. `frame.attrs["mission"]` may hold settings."""
    origin = f"the {type(frame).__name__}"
    limits.check_size(origin, *frame.shape)
    table = Table(origin, range(len(frame)), "row")
    if isinstance(member := frame.attrs.get("mission"), dict):
        table.member = member
    series = [(name, frame.iloc[:, index]) for index, name in enumerate(frame.columns)]
    index = frame.index
    labelled = [
        level for level, name in enumerate(index.names) if name not in (None, *frame.columns)
    ]
    series += [(index.names[level], index.get_level_values(level)) for level in labelled]
    if index.names == [None] and index.tolist() != list(table.row_numbers):
        table.ids = _values(index, origin)
    active = getattr(frame, "active_geometry_name", None) or "geometry"
    for name, (label, values) in zip(
        unique_headers(str(n) for n, _ in series), series, strict=True
    ):
        if label == active and (shapes := _shapes(values)) is not None:
            table.geometry = as_places(table, shapes)
            table.crs = getattr(values, "crs", None)
        else:
            table.columns[name] = _values(values, origin)
    return table


def _cells(series: Any) -> np.ndarray:
    cells = np.array(series.to_numpy(dtype=object), dtype=object)
    cells[np.asarray(series.isna())] = None
    return cells


def _values(series: Any, origin: str) -> list[Any]:
    return json_column(_cells(series).tolist(), origin, keep_nan=True)


def _shapes(series: Any) -> np.ndarray | None:
    import shapely

    cells = _cells(series)
    return cells if shapely.is_valid_input(cells).all() else None
