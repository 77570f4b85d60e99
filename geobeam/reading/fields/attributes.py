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
from geobeam.reading.table import ColumnName, Table, quote, quote_all

_NAME = vocabulary("name names nam nom nombre nome naam nazwa namn navn название 名称 名前")
_STATION = vocabulary(
    "station site terminal gateway teleport earth ground es stationname sitename standort"
    " estacion stazione de du la of"
)
_NOT_A_STATION = vocabulary(
    "sat satellite operator owner licensee company contact first last country state region county"
    " province beam band file folder layer network cat category type class kind group status sur"
)
_LEAST_DISTINCT_SHARE = 0.7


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
    JOINED_NAME = 9  # such as 'schoolname'
    REPEATED = 10  # a label or a place that many stations share


_FALLBACKS = {
    _NameRank.LABEL: vocabulary("label title bezeichnung"),
    _NameRank.PLACE: vocabulary("city town place location ort stadt ville ciudad"),
    _NameRank.CODE: vocabulary("callsign stationid siteid stationcode sitecode"),
    _NameRank.ID: vocabulary("id"),
}

_REQUIRED = vocabulary("required isrequired requiredyn requiredyesno mandatory mustcover")
_REQUIRING = vocabulary(
    "required mandatory compulsory must obligatoire requis requise erforderlich pflicht"
    " obligatorisch obligatorio obligatoria requerido requerida obrigatorio obbligatorio"
)
_WITH_REQUIRING = _REQUIRING | vocabulary(
    "is be site station coverage cover covered serve served service flag y n yes no true false"
    " ja nein oui non si"
)
_TRUTH = dict.fromkeys(
    vocabulary("true t yes y x 1 1.0 1,0 ✓ ✔ wahr vrai verdadero ja oui sí si"), True
)
_TRUTH |= dict.fromkeys(vocabulary("false f no n 0 0.0 0,0 falsch faux falso nein non"), False)


def choose_name_column(table: Table, asked: ColumnName | None) -> str | None:
    """The column that most plainly holds the stations' names."""
    if asked is not None:
        return named_column(table, asked, "`name_column`")
    ranks = {}
    for column, values in table.columns.items():
        if (rank := _name_rank(column)) and (sample(values, 1) or column in table.unknown_cells):
            if rank <= _NameRank.STATION or not _is_category(values):
                ranks[column] = rank
            elif rank in _FALLBACKS:
                ranks[column] = _NameRank.REPEATED
    fits = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    if fits and ranks[fits[0]] > _NameRank.QUALIFIED_NAME:  # a tie is not worth an error
        return fits[0]
    return "name" if "name" in fits else only_candidate(table, fits, "name", "`name_column`")


def _is_category(values: list[Any]) -> bool:
    """Whether the cells repeat too often to tell stations apart, as 'Clinic' and 'School' do."""
    cells = sample(values, 1000)
    return len(set(map(str, cells))) < _LEAST_DISTINCT_SHARE * len(cells)


def suggest_names(table: Table, used: set[str]) -> None:
    """Where no column was taken for the names, note those that could be."""
    texts = [
        column
        for column, values in table.columns.items()
        if column not in used
        and any(isinstance(v, str) and re.search(r"[^\W\d]{2}", v) for v in sample(values))
        and not _is_required(table, column)
        and not _is_category(values)
    ]
    if texts and table.ids is None:
        table.notes.append(
            f"No column of names was recognised. To use one of {quote_all(texts, 4)},"
            " name it with `name_column`."
        )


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
    joined = {word.removesuffix("name") for word in said if word.endswith("name")}
    if joined and not (said | joined) & _NOT_A_STATION:
        return _NameRank.JOINED_NAME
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


def _is_required(table: Table, column: str) -> bool:
    """A less usual header must have cells to match, since it may mean something else."""
    said = {word for word in words(column) if not word.isdigit()}
    return header_key(column) in _REQUIRED or (
        bool(said & _REQUIRING and said <= _WITH_REQUIRING)
        and any(str(cell).strip().casefold() in _TRUTH for cell in sample(table.columns[column]))
    )


def read_required(table: Table) -> tuple[Bools, str | None]:
    """Whether each row must be covered, (rows,), and the column that says so."""
    required = np.zeros(len(table), bool)
    fits = [column for column in table.columns if _is_required(table, column)]
    if not fits:
        return required, None
    column = min(fits, key=lambda fit: (fit != "required", header_key(fit) != "required"))
    if others := [fit for fit in fits if table.columns[fit] != table.columns[column]]:
        table.warnings.append(
            f"{quote(column)} says what is required, and not {quote_all(others)}."
        )
    for row, value in enumerate(table.columns[column]):
        truth = _TRUTH.get(str(value).strip().casefold())
        if truth is None and not is_blank(value) and value == value:  # NaN is blank too
            table.fault(row, f"{column} is {quote(value)}. Write true or false, or leave it empty.")
        required[row] = bool(truth)
    if required.any():
        table.notes.append(f"{quote(column)} marks {required.sum():,} as required.")
    return required, column
