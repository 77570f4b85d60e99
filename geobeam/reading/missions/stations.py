"""A table's rows, checked and turned into stations and service areas."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from geobeam.arrays import Bools, Floats, Ints
from geobeam.errors import InputError, counted
from geobeam.model.mission import COMMITTED, Figure, ServiceAreas, Stations
from geobeam.reading import limits
from geobeam.reading.fields import attributes, figures, traffic
from geobeam.reading.fields.json_values import json_column, restore_numbers
from geobeam.reading.missions import commitments
from geobeam.reading.table import ColumnName, Places, Table, quote, rows_where

if TYPE_CHECKING:
    from geobeam.reading.missions.service_areas import RowShape

_SKIPPED_LISTED = 100


@dataclass(eq=False, kw_only=True)
class StationRows:
    """The values of every row of the table, usable or not. The arrays are (rows,)."""

    table: Table
    places: Places
    traffic_mbps: Floats
    has_traffic_column: bool
    lacks_traffic: bool
    """There is no traffic column, and the user did not ask for that."""
    required: Bools
    figures: dict[str, list[Figure]]
    used_columns: set[str]
    """The columns that the stations' own fields replace. The others become their properties."""
    shapes: "dict[int, RowShape]" = field(default_factory=dict)
    """The rows that are multi-points or areas."""


def read_rows(
    table: Table,
    places: Places,
    name_column: str | None,
    asked_traffic: ColumnName | None,
    as_weights: bool,
    counting_figures: Collection[str],
) -> StationRows:
    """Read each row's traffic, its figures and whether it is required, and record its faults.

    With `as_weights` the traffic will be scaled, so its column stays among the properties.
    """
    used = set(places.columns)
    if name_column is not None:
        table.notes.append(f"Names are from {quote(name_column)}.")
        used.update([name_column] if attributes.says_only_the_name(name_column) else [])
    else:
        attributes.suggest_names(table, used)
    misplaced = set(table.faults)
    has_place = places.has_place
    traffic_column = traffic.choose_traffic_column(table, asked_traffic)
    traffic_mbps = np.ones(len(table))
    if traffic_column is not None:
        traffic_mbps, unchanged = traffic.read_traffic(table, traffic_column, as_weights)
        used.update([traffic_column] if unchanged else [])
    required, required_column = attributes.read_required(table)
    used.update([required_column] if required_column else [])
    own_figures = figures.read_figures(table, counting_figures)
    for row in rows_where(required & ~has_place):
        misplaced.add(row)
        table.fault(row, "it is required, but has no position. Give it one.")
    misplaced |= table.fault_unknown_cells(
        [*places.columns, traffic_column, required_column, name_column]
    )
    # A row without a position is skipped, whatever else it holds.
    table.faults = {r: why for r, why in table.faults.items() if has_place[r] or r in misplaced}
    rows = StationRows(
        table=table,
        places=places,
        traffic_mbps=traffic_mbps,
        has_traffic_column=traffic_column is not None,
        lacks_traffic=traffic_column is None and asked_traffic is None,
        required=required,
        figures=own_figures,
        used_columns=used,
    )
    if places.shapes:
        from geobeam.reading.missions.service_areas import split_shapes

        has_traffic = required | (rows.has_traffic_column & (traffic_mbps > 0))
        rows.shapes = split_shapes(table, places, has_traffic)
    for row in rows_where(_is_coverable(rows) & np.isnan(traffic_mbps)):
        table.fault(row, f"{traffic_column} is empty or not a number. Write 0 for no traffic.")
    return rows


def _is_coverable(rows: StationRows) -> Bools:
    """(rows,): whether each row has a point, a multi-point, an area or a route."""
    located = ~np.isnan(rows.places.lon_deg + rows.places.lat_deg)
    located[list(rows.shapes)] = True
    return located


def usable_rows(rows: StationRows, skip_invalid: bool) -> Bools:
    """(rows,): the rows that become stations or areas.

    A fault raises `InputError`, or with `skip_invalid` a warning. Rows without a position warn.
    """
    table = rows.table
    usable = _is_coverable(rows)
    unplaced = ~rows.places.has_place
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
    if rows.lacks_traffic:
        of_figures = set(filter(figures.figure_of, table.columns))
        traffic.warn_of_no_traffic(table, rows.used_columns | of_figures)
    return usable


def as_stations(rows: StationRows, usable: Bools) -> Stations:
    """A station for each point, and several for each multi-point, in input order."""
    table, places = rows.table, rows.places
    source_rows = np.flatnonzero(usable & ~np.isnan(places.lon_deg))
    points = np.c_[places.lon_deg[source_rows], places.lat_deg[source_rows]]
    if shapes := {row: shape.points for row, shape in rows.shapes.items() if usable[row]}:
        source_rows = np.r_[source_rows, np.repeat(list(shapes), list(map(len, shapes.values())))]
        order = np.argsort(source_rows, kind="stable")
        source_rows = source_rows[order]
        points = np.concatenate([points, *shapes.values()])[order]
    limits.check_size(table.origin, len(source_rows), len(table.columns))
    return Stations(lon_deg=points[:, 0], lat_deg=points[:, 1], **_columns(rows, source_rows))


def as_areas(rows: StationRows, usable: Bools) -> ServiceAreas:
    """An area for each row that has polygons or a route, in input order."""
    shapes = {
        row: shape.area
        for row, shape in sorted(rows.shapes.items())
        if usable[row] and shape.area is not None
    }
    if not shapes:
        return ServiceAreas()
    return ServiceAreas(shapes=list(shapes.values()), **_columns(rows, np.array(list(shapes))))


class _Columns(TypedDict):
    """What stations and areas both take from their rows."""

    names: list[str]
    traffic_mbps: Floats
    required: Bools
    ids: list[str | int | float | None] | None
    properties: dict[str, list[Any]]
    figures: dict[str, list[Figure]]


def _columns(rows: StationRows, source_rows: Ints) -> _Columns:
    """The values of these rows, which are in order and may repeat."""
    table = rows.table
    every_row_once = np.array_equal(source_rows, np.arange(len(table)))
    row_list = source_rows.tolist()

    def select(values: list[Any]) -> list[Any]:
        values = values if every_row_once else [values[row] for row in row_list]
        return json_column(values, table.origin)

    columns = table.columns if row_list else {}
    shares = _shares(rows)[source_rows]
    own = {name: [cells[row] for row in row_list] for name, cells in rows.figures.items()}
    if COMMITTED in own and (shares < 1).any():
        own[COMMITTED] = commitments.times(own[COMMITTED], shares)
    return _Columns(
        names=_names(table, source_rows),
        traffic_mbps=rows.traffic_mbps[source_rows] * (shares if rows.has_traffic_column else 1),
        required=rows.required[source_rows],
        ids=[_id(value) for value in select(table.ids)] if table.ids and row_list else None,
        properties={
            name: restore_numbers(select(values)) if table.all_text else select(values)
            for name, values in columns.items()
            if name not in rows.used_columns
        },
        figures=own if row_list else {},
    )


def _shares(rows: StationRows) -> Floats:
    """(rows,): a row's points and its area share its traffic and its commitment equally."""
    shares = np.ones(len(rows.table))
    for row, shape in rows.shapes.items():
        shares[row] = 1 / (len(shape.points) + (shape.area is not None))
    return shares


def _names(table: Table, source_rows: Ints) -> list[str]:
    """The name of each of these rows. Stations that share a row are numbered: 'Rigs #12'."""
    word = table.row_word.capitalize()
    of_file = f" of {table.label}" if table.label else ""
    names = [
        table.names[row] or f"{word} {table.row_numbers[row]}{of_file}"
        for row in source_rows.tolist()
    ]
    if np.diff(source_rows).all():
        return names
    first = np.searchsorted(source_rows, source_rows)
    for index in rows_where(np.bincount(source_rows)[source_rows] > 1):
        names[index] += f" #{index - first[index] + 1}"
    return names


def _id(value: Any) -> str | int | float | None:
    return str(value) if isinstance(value, bool | list | dict) else value
