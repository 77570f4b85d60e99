"""A layout's names, ids and other columns: all in it that is the user's own."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from geobeam.model.beam_identity import BeamIdentity
from geobeam.plan_format.columns import BEAM_COLUMNS, columns_in, short_names
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.formula_guard import unguarded
from geobeam.plan_format.layers import BEAMS
from geobeam.reading.fields.attributes import read_names
from geobeam.reading.fields.headers import find_column, sample
from geobeam.reading.fields.json_values import json_column, restore_numbers
from geobeam.reading.fields.numbers import values_by_mark
from geobeam.reading.table import Table

_NAMES = ("name", "beam_name", "spot_name", "cell_name", "nom", "nombre", "nome", "naam")
_NAMES_IF_TEXT = ("beam", "spot", "cell", "label", "title", "designation", "bezeichnung")
_OUR_FIGURES = {"stations", "traffic_mbps", "load_percent", "area_km2", "pinned"}
_FEWEST_OF_OUR_FIGURES = 3  # a user may have deleted some, or have some of their own


def read_identities(
    table: Table, used: Collection[str | None], numbers: Sequence[int | None]
) -> tuple[list[BeamIdentity], str | None]:
    """Each row's identity, and the column of names. The `used` columns are not among properties."""
    ours = _our_columns(table)
    own = {name: cells for name, cells in table.columns.items() if name not in {*used, *ours}}
    if ours and table.geometry is None:
        own = {_unguarded(name): list(map(_unguarded, cells)) for name, cells in own.items()}
    rest = replace(table, columns=own, ids=None)
    column = _name_column(rest)
    names = [name or None for name in read_names(rest, column)]
    if ours and table.row_word == "placemark":  # every placemark has a title
        titles = (BEAMS.kml_title.format(beam=number) for number in numbers)
        names = [None if name == title else name for name, title in zip(names, titles, strict=True)]
    dropped = ("name", column if column == find_column(rest, (*_NAMES, "beam")) else None)
    properties = {
        name: restore_numbers(cells) if table.all_text else json_column(cells, table.origin)
        for name, cells in own.items()
        if name not in dropped
    }
    identities = [
        BeamIdentity(name, key, {header: cells[row] for header, cells in properties.items()})
        for row, (name, key) in enumerate(zip(names, _ids(table), strict=True))
    ]
    return identities, column if any(names) else None


def without_columns(identity: BeamIdentity, columns: Collection[str | None]) -> BeamIdentity:
    kept = {name: cell for name, cell in identity.properties.items() if name not in columns}
    return replace(identity, properties=kept)


def _name_column(table: Table) -> str | None:
    for spelling in (*_NAMES, *_NAMES_IF_TEXT):
        if column := find_column(table, [spelling]):
            cells = sample(table.columns[column])
            if cells and (spelling in _NAMES or not all(map(values_by_mark, cells))):
                return column
    return None


def _our_columns(table: Table) -> set[str]:
    """Those that geobeam wrote, if the table is its export of a plan's beams."""
    long_names = {short: name for name, short in short_names(BEAM_COLUMNS).items()}
    names = {column: long_names.get(column, column) for column in table.columns}
    if len(_OUR_FIGURES & {*names.values()}) < _FEWEST_OF_OUR_FIGURES:
        return set()
    had_payload = {"eirp_dbw", "time_share"} <= {*names.values()}
    ours = {*columns_in(BEAM_COLUMNS, Contents.ALL if had_payload else Contents.BASIC)}
    if table.row_word == "placemark":
        ours.add("description")  # the balloon, which repeats the columns
    if "beam" in table.columns and not all(map(values_by_mark, sample(table.columns["beam"]))):
        ours.remove("beam")  # the user wrote names over the numbers
    return {column for column, name in names.items() if name in ours}


def _unguarded(cell: Any) -> Any:
    """Without the apostrophes that keep a spreadsheet from running it."""
    return unguarded(cell) if isinstance(cell, str) else cell


def _ids(table: Table) -> list[Any]:
    """The index that is left by picking a data frame's rows is no id."""
    if table.ids is None or (not table.sources and set(map(type, table.ids)) == {int}):
        return [None] * len(table)
    ids = json_column(table.ids, table.origin)
    return [str(key) if isinstance(key, bool | list | dict) else key for key in ids]
