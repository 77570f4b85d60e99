"""geobeam's own station files, turned back into the list that they were planned from."""

import re
from dataclasses import replace

from geobeam.plan_format import manifest
from geobeam.plan_format.columns import BEAM_COLUMNS, short_names, station_columns_in
from geobeam.reading.table import Hints, Table

# These mark a table as an export of any version, so a new column is not added here.
_SIGNATURE = {"theta_x_deg", "theta_y_deg", "elevation_deg", "beam", "status"}
_FORMULA_GUARD = re.compile(r"'(?=[\t\r\n]|\s*[-+=@])")  # keeps Excel from running a cell


def restore(table: Table, hints: Hints) -> Hints:
    """Undo what writing did, if the table is ours. Returns `hints` with its coordinate columns."""
    if not _long_names(table, format_version=1).keys() >= _SIGNATURE:
        return hints
    version = _format_version(table)
    if "theta_x_deg" not in table.columns:  # a Shapefile
        names = _long_names(table, version)
        table.columns = {name: table.columns[saved] for name, saved in names.items()}
    for name, column in station_columns_in(version).items():
        if column.is_result:
            table.columns.pop(name, None)
    table.notes.append("The results of an earlier plan, such as 'beam' and 'status', were dropped.")
    if table.geometry is not None:
        if table.row_word == "placemark":
            table.columns.pop("description", None)  # the balloon, which repeats those results
        return hints
    table.columns = {
        _remove_guard(name): [_remove_guard(v) if isinstance(v, str) else v for v in values]
        for name, values in table.columns.items()
    }
    if "lat" in table.columns and "lon" in table.columns:
        return replace(
            hints, lat_column=hints.lat_column or "lat", lon_column=hints.lon_column or "lon"
        )
    return hints


def _format_version(table: Table) -> int:
    """The version in the plan.json beside the file, or else the newest whose columns it has."""
    if table.sources and (version := manifest.recorded_version(table.sources[0])):
        return version
    for version in range(manifest.FORMAT_VERSION, 1, -1):
        added = station_columns_in(version).keys() - station_columns_in(1).keys()
        if added <= _long_names(table, version).keys():
            return version
    return 1


def _long_names(table: Table, format_version: int) -> dict[str, str]:
    """Each column's name with Shapefile abbreviations undone, mapped to its name in the table."""
    abbreviated = short_names(BEAM_COLUMNS, station_columns_in(format_version))
    long_names = {short: name for name, short in abbreviated.items()}
    return {long_names.get(saved, saved): saved for saved in table.columns}


def _remove_guard(text: str) -> str:
    return text[1:] if _FORMULA_GUARD.match(text) else text
