"""A station's name, and whether it is required."""

import re
from enum import IntEnum
from typing import Any

import numpy as np

from geobeam.arrays import Bools
from geobeam.reading.fields.headers import (
    header_key,
    is_blank,
    named_column,
    only_candidate,
    sample,
    vocabulary,
    words,
)
from geobeam.reading.fields.json_values import json_value
from geobeam.reading.table import Table, quote

_NAME = vocabulary("name names nam nom nombre nome naam nazwa namn navn название 名称 名前")
_STATION = vocabulary(
    "station site terminal gateway teleport earth ground es stationname sitename standort"
    " estacion stazione de du la of"
)
_NOT_A_STATION = vocabulary(
    "sat satellite operator owner licensee company contact first last country state region county"
    " province beam band file folder layer network"
)


class _NameRank(IntEnum):
    """How plainly a header says that its column names the stations. The lowest wins."""

    NAME = 1
    STATION_NAME = 2
    STATION = 3
    QUALIFIED_NAME = 4  # such as 'name_en'
    LABEL = 5
    PLACE = 6
    CODE = 7
    ID = 8


_FALLBACKS = {
    _NameRank.LABEL: vocabulary("label title bezeichnung"),
    _NameRank.PLACE: vocabulary("city town place location ort stadt ville ciudad"),
    _NameRank.CODE: vocabulary("callsign stationid siteid stationcode sitecode"),
    _NameRank.ID: vocabulary("id"),
}

_REQUIRED = vocabulary("required isrequired requiredyn requiredyesno mandatory mustcover")
_TRUTH = dict.fromkeys(
    vocabulary("true t yes y x 1 1.0 1,0 ✓ ✔ wahr vrai verdadero ja oui sí si"), True
)
_TRUTH |= dict.fromkeys(vocabulary("false f no n 0 0.0 0,0 falsch faux falso nein non"), False)


def choose_name_column(table: Table, asked: str | None) -> str | None:
    """The column that most plainly holds the stations' names."""
    if asked is not None:
        return named_column(table, asked, "`name_column`")
    ranks = {column: _name_rank(column) for column in table.columns}
    filled = {c: rank for c, rank in ranks.items() if rank and sample(table.columns[c], 1)}
    fits = [column for column, rank in filled.items() if rank == min(filled.values())]
    if fits and filled[fits[0]] in _FALLBACKS:  # a tie between these is not worth an error
        return fits[0]
    return "name" if "name" in fits else only_candidate(table, fits, "name", "`name_column`")


def _name_rank(column: str) -> _NameRank | None:
    """None for a column that does not name stations."""
    column = re.sub(r"(?i)(?<=^.{7})_na$", "_name", column)  # cut short by a Shapefile
    said = {word for word in words(column) if not word.isdigit()}
    if said and said <= _NAME:
        return _NameRank.NAME
    if said and said <= _NAME | _STATION:
        return _NameRank.STATION_NAME if said & _NAME else _NameRank.STATION
    if said & _NAME and not said & _NOT_A_STATION:
        return _NameRank.QUALIFIED_NAME
    return next((rank for rank, names in _FALLBACKS.items() if header_key(column) in names), None)


def says_only_the_name(column: str) -> bool:
    """Whether the column can be dropped once its values are the names. 'id' and 'city' cannot."""
    return _name_rank(column) in (_NameRank.NAME, _NameRank.STATION_NAME, _NameRank.STATION)


def read_names(table: Table, column: str | None) -> list[str | None]:
    """Each row's name, or else its id, or None."""
    values = table.columns[column] if column is not None else [None] * len(table)
    names = [v.strip() if isinstance(v, str) else _text(v, table) for v in values]
    if table.ids is not None:
        return [name or _text(key, table) for name, key in zip(names, table.ids, strict=True)]
    return names


def _text(value: Any, table: Table) -> str | None:
    value = json_value(value, table.origin)
    if isinstance(value, float) and value.is_integer():
        value = int(value)  # a column of numbers with gaps comes as floats
    return None if value is None else str(value)


def read_required(table: Table) -> tuple[Bools, str | None]:
    """Whether each row must be covered, (rows,), and the column that says so."""
    required = np.zeros(len(table), bool)
    fits = [column for column in table.columns if header_key(column) in _REQUIRED]
    if not fits:
        return required, None
    column = min(fits, key=lambda fit: (fit != "required", header_key(fit) != "required"))
    for row, value in enumerate(table.columns[column]):
        truth = _TRUTH.get(str(value).strip().casefold())
        if truth is None and not is_blank(value) and value == value:  # NaN is blank too
            table.fault(row, f"{column} is {quote(value)}. Write true or false, or leave it empty.")
        required[row] = bool(truth)
    if required.any():
        table.notes.append(f"{quote(column)} marks {required.sum():,} as required.")
    return required, column
