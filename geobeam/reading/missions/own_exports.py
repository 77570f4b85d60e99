"""geobeam's own station files, turned back into the list that they were planned from."""

import re
from dataclasses import replace

from geobeam.plan_format.short_names import LONG_NAMES
from geobeam.reading.table import Hints, Table

_RESULTS = ("theta_x_deg", "theta_y_deg", "elevation_deg", "beam", "status", "margin_deg")
_GUARD = re.compile(r"'(?=[\t\r\n]|\s*[-+=@])")  # what keeps Excel from running a cell


def restore(table: Table, hints: Hints) -> Hints:
    """Undo what writing did, if the table is ours. Returns `hints` with its coordinate columns."""
    if not {LONG_NAMES.get(name, name) for name in table.columns} >= set(_RESULTS[:-1]):
        return hints
    if "theta_x_deg" not in table.columns:
        table.columns = {LONG_NAMES.get(name, name): v for name, v in table.columns.items()}
    for name in _RESULTS:
        table.columns.pop(name, None)
    table.notes.append("The results of an earlier plan, such as 'beam' and 'status', were dropped.")
    if table.geometry is not None:
        if table.row_word == "placemark":
            table.columns.pop("description", None)  # the balloon, which repeats those results
        return hints
    table.columns = {
        _unguarded(name): [_unguarded(v) if isinstance(v, str) else v for v in values]
        for name, values in table.columns.items()
    }
    if "lat" in table.columns and "lon" in table.columns:
        return replace(
            hints, lat_column=hints.lat_column or "lat", lon_column=hints.lon_column or "lon"
        )
    return hints


def _unguarded(text: str) -> str:
    return text[1:] if _GUARD.match(text) else text
