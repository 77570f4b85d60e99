"""A table's rows, judged and turned into stations."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.errors import InputError, counted
from geobeam.model.mission import Stations
from geobeam.model.settings import Settings
from geobeam.reading import limits
from geobeam.reading.fields import attributes, traffic
from geobeam.reading.fields.json_values import json_column, typed
from geobeam.reading.table import Places, Table, rows_where, shown

_SKIPPED_LISTED = 100


@dataclass(eq=False)
class StationRows:
    """Every row's values. Whether a row is usable is known once they have all been read."""

    table: Table
    places: Places
    traffic_mbps: Floats
    weighed: bool
    """There is a traffic column."""
    required: Bools
    used_columns: set[str]
    spreads: dict[int, Any] = field(default_factory=dict)


def read_rows(
    table: Table, places: Places, name_column: str | None, traffic_column: str | None
) -> StationRows:
    """Read traffic and flags, and record the faults of the rows that have a place."""
    used = set(places.columns)
    if name_column is not None:
        table.notes.append(f"Names are from {shown(name_column)}.")
        used.update([name_column] if attributes.says_only_the_name(name_column) else [])
    misplaced = set(table.faults)
    found = places.found
    traffic_column = traffic.choose_traffic_column(table, traffic_column)
    traffic_mbps = np.ones(len(table))
    if traffic_column is not None:
        traffic_mbps, unchanged = traffic.read_traffic(table, traffic_column)
        used.update([traffic_column] if unchanged else [])
    required, required_column = attributes.read_required(table)
    used.update([required_column] if required_column else [])
    for row in rows_where(required & ~found):
        misplaced.add(row)
        table.fault(row, "it is required, but has no position. Give it one.")
    # A row without a position is skipped, whatever else it holds.
    table.faults = {r: why for r, why in table.faults.items() if found[r] or r in misplaced}
    rows = StationRows(table, places, traffic_mbps, traffic_column is not None, required, used)
    if places.shapes:
        from geobeam.reading.missions.service_areas import sort_shapes

        rows.spreads = sort_shapes(table, places, rows.weighed & (traffic_mbps > 0))
    for row in rows_where(_located(rows) & np.isnan(traffic_mbps)):
        table.fault(row, f"{traffic_column} is empty or not a number. Write 0 for no traffic.")
    return rows


def _located(rows: StationRows) -> Bools:
    located = ~np.isnan(rows.places.lon_deg + rows.places.lat_deg)
    located[list(rows.spreads)] = True
    return located


def usable_rows(rows: StationRows, skip_invalid: bool) -> Bools:
    """Stop at faults, or list them; report the rows that have no position."""
    table = rows.table
    usable, unplaced = _located(rows), ~rows.places.found
    usable[list(table.faults)] = unplaced[list(table.faults)] = False
    if not usable.any():
        table.raise_faults("That leaves no stations." if skip_invalid else "")
        raise InputError(
            f"{table.origin}: there are no stations: no {table.row_word} has a position."
        )
    if not skip_invalid:
        table.raise_faults("To go on without such rows, pass `skip_invalid=True`.")
    if table.faults:
        count = counted(len(table.faults), f"invalid {table.row_word}")
        table.warnings.append(f"left out {count}:\n{table.list_faults(_SKIPPED_LISTED)}")
    table.warn_unplaced(unplaced)
    at_zero = usable & (rows.places.lon_deg == 0) & (rows.places.lat_deg == 0)
    if at_zero.any():
        where = table.list_rows(rows_where(at_zero))
        table.notes.append(f"Kept at 0°N 0°E, which can stand for a missing position: {where}.")
    if not rows.weighed:
        traffic.warn_of_no_traffic(table, rows.used_columns)
    return usable


def as_stations(
    rows: StationRows, usable: Bools, settings: Settings, area_spacing_deg: float | None
) -> Stations:
    """A station for each point, and several for each multi-point or area, in input order."""
    table, places = rows.table, rows.places
    source = np.flatnonzero(usable & ~np.isnan(places.lon_deg))
    found = np.c_[places.lon_deg[source], places.lat_deg[source], np.ones(len(source))]
    if spreads := {row: spread for row, spread in rows.spreads.items() if usable[row]}:
        from geobeam.reading.missions.service_areas import spread_out

        room = limits.MAX_STATIONS - len(source)
        owners, more = spread_out(table, spreads, settings, area_spacing_deg, room, rows.weighed)
        order = np.argsort(np.r_[source, owners], kind="stable")
        source, found = np.r_[source, owners][order], np.r_[found, more][order]
    lon_deg, lat_deg, shares = found.T
    limits.check_size(table.origin, len(source), len(table.columns))
    picks = None if np.array_equal(source, np.arange(len(table))) else source.tolist()

    def picked(values: list[Any]) -> list[Any]:
        values = values if picks is None else [values[row] for row in picks]
        return json_column(values, table.origin)

    return Stations(
        names=_names(table, source),
        lon_deg=lon_deg,
        lat_deg=lat_deg,
        traffic_mbps=rows.traffic_mbps[source] * shares,
        required=rows.required[source],
        ids=table.ids and [_id(value) for value in picked(table.ids)],
        properties={
            name: typed(picked(values)) if table.untyped else picked(values)
            for name, values in table.columns.items()
            if name not in rows.used_columns
        },
    )


def _names(table: Table, source: Ints) -> list[str]:
    """Stations that share a row are numbered: 'France #12'."""
    given, numbers, word = table.names, table.numbers, table.row_word.capitalize()
    names = [given[row] or f"{word} {numbers[row]}" for row in source.tolist()]
    first = np.searchsorted(source, source)
    for index in rows_where(np.bincount(source)[source] > 1):
        names[index] += f" #{index - first[index] + 1}"
    return names


def _id(value: Any) -> str | int | float | None:
    return str(value) if isinstance(value, bool | list | dict) else value
