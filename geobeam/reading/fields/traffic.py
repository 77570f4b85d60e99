"""The traffic column: which one it is. Columns of data rates, in any unit."""

import re
from typing import Any, NamedTuple

import numpy as np

from geobeam.arrays import Floats
from geobeam.reading.fields.headers import named_column, only_candidate, sample, vocabulary, words
from geobeam.reading.fields.numbers import plain_numbers, read_numbers, values_by_mark
from geobeam.reading.table import ColumnName, Table, quote, quote_all, rows_where

MAX_TRAFFIC_MBPS = 1e12  # far above any real demand, and far below where sums overflow

RATE_UNIT = re.compile(
    r"(?:(?P<prefix>kilo|mega|giga|tera|[kmgt])[ _]?)?"
    r"(?:(?P<size>bits?|bytes?|b)(?:ps|[ _]?(?:/|_|per)[ _]?s(?:ec|econd)?)|(?(prefix)bits?|(?!)))",
    re.IGNORECASE,
)
# A unit starts a word, as in 'rate kbps' and 'rateKbps'; 'THROUGHPUT BPS' holds no terabits.
_WORD_START = r"(?:(?<![^\W\d_])|(?-i:(?<=[a-z])(?=[A-Z]))|(?=[kmg]bps))"
_IN_HEADER = re.compile(rf"{_WORD_START}{RATE_UNIT.pattern}(?![a-z])", re.IGNORECASE)
_IN_CELL = re.compile(rf"(?<=[\d\s]){RATE_UNIT.pattern}\s*$", re.IGNORECASE)
_CUT_UNIT = re.compile(r"_([kmg])(?:b|bp|bi)$", re.IGNORECASE)
_TO_MBPS = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_UNIT_NAMES = {1e-6: "bit/s", 1e-3: "kbit/s", 1.0: "Mbit/s", 1e3: "Gbit/s", 1e6: "Tbit/s"}

TRAFFIC_WORDS = vocabulary(
    "traffic trafic trafico trafego traffico verkehr demand demande demanda bedarf debit"
    " throughput bandwidth bandbreite bitrate datarate datenrate"
)
COMMITMENT_WORDS = vocabulary(
    "committed commited commit commitment commitments cir guaranteed guarantee garanti garantie"
    " garantiert garantierte garantierter zugesichert zugesicherte garantizado garantizada"
    " garantido garantida garantito garantita comprometido comprometida"
)
_OTHER_UNITS = vocabulary(
    "hz khz mhz ghz kb mb gb tb gib mib bytes erlang erlangs percent pct share month day"
)
_NOT_AMOUNTS = vocabulary("id type class code rank year date unit units beam")
_WEIGHTS = (  # how words start
    *("pop", "pobl", "people", "person", "inhab", "habitant", "einwohner", "resident", "household"),
    *("user", "subscriber", "customer", "student", "pupil", "passenger", "terminals", "weight"),
)


def counts_as_one(table: Table, asked: ColumnName | None) -> bool:
    """Whether the user asked for no traffic column."""
    return str(asked).lower() == "none" and asked is not None and asked not in table.columns


def choose_traffic_column(table: Table, asked: ColumnName | None) -> str | None:
    """`traffic_mbps` itself, or else the only column that names traffic or a data rate."""
    if counts_as_one(table, asked):
        table.notes.append("Each station counts as 1.")
        return None
    if asked is not None:
        return named_column(table, asked, "`traffic_column`")
    fits = [column for column in table.columns if is_traffic(table, column)]
    ours = [column for column in fits if re.fullmatch(r"traffic_mbps( \(\d+\))?", column.lower())]
    demands = [column for column in fits if not _is_commitment(column)]
    or_none = ", or count each station as 1 with `traffic_column='none'`"
    return only_candidate(table, ours or demands or fits, "traffic", "`traffic_column`", or_none)


def _is_commitment(column: str) -> bool:
    return bool(set(words(without_unit(column))) & COMMITMENT_WORDS)


def without_unit(column: str) -> str:
    """The header less its unit of data rate."""
    return _IN_HEADER.sub(" ", _restore_unit(column))


def states_unit(column: str) -> bool:
    return bool(_IN_HEADER.search(_restore_unit(column)))


def has_other_units(table: Table) -> bool:
    """Whether some header has a unit of data rate other than Mbit/s."""
    units = (_IN_HEADER.search(column[:200]) for column in table.columns)
    return any(not (unit["prefix"] or "").lower().startswith("m") for unit in units if unit)


def _restore_unit(column: str) -> str:
    """A Shapefile keeps ten characters, so 'traffic_mbps' comes back as 'traffic_mb'."""
    return _CUT_UNIT.sub(r"_\1bit/s", column) if len(column) == 10 else column[:200]


def is_traffic(table: Table, column: str) -> bool:
    """Whether the header names traffic or a data rate, as opposed to a weight such as people."""
    rest, has_rate = set(words(without_unit(column))), states_unit(column)
    if rest & _NOT_AMOUNTS or (not has_rate and (rest & _OTHER_UNITS or "%" in column)):
        return False
    if rest and rest <= TRAFFIC_WORDS:
        return True
    named = has_rate or rest & TRAFFIC_WORDS or ("rate" in rest and rest & {"data", "bit"})
    return bool(named) and _is_numeric(table.columns[column])


def _is_numeric(values: list[Any]) -> bool:
    return any(values_by_mark(_IN_CELL.sub("", str(value)[:50])) for value in sample(values))


def read_traffic(table: Table, column: str, as_weights: bool = False) -> tuple[Floats, bool]:
    """Each row's traffic in Mbit/s, (rows,), with NaN for blanks and faults.

    Also returns whether that is what the column says, with no unit converted.
    """
    rates = read_rates(table, column, table.columns[column], "Traffic")
    if as_weights:
        table.notes.append(f"Traffic is in proportion to {quote(column)}.")
        return rates.mbps, False
    table.notes.append(f"Traffic is from {quote(column)}, {rates.unit}.")
    if not states_unit(column) and set(words(column)) & _OTHER_UNITS:
        table.warnings.append(f"{quote(column)} is not a data rate. It was taken as Mbit/s.")
    return rates.mbps, not rates.is_converted


class Rates(NamedTuple):
    mbps: Floats
    """(rows,), with NaN for blanks and unreadable cells."""
    unit: str
    """For a note: 'in Gbit/s', or 'taken as Mbit/s'."""
    is_stated: bool
    is_converted: bool


def read_rates(table: Table, column: str, values: list[Any], subject: str) -> Rates:
    """A column's `values`, each in the unit of its cell, of a column of units, or of the header."""
    in_header = _IN_HEADER.search(_restore_unit(column))
    scale = _mbps_per_unit(table, in_header) if in_header else 1.0
    scales = np.full(len(table), scale)
    numbers = list(values)
    units = _unit_column(table, column)
    plain = None if units or "," in table.decimal_marks else plain_numbers(values)
    for row, value in enumerate(values if plain is None else ()):
        if (
            isinstance(value, str)
            and value[-1:].isalpha()
            and (unit := _IN_CELL.search(value[:99]))
        ):
            numbers[row], scales[row] = value[: unit.start()], _mbps_per_unit(table, unit)
        elif units and (unit := RATE_UNIT.fullmatch(str(units[row]).strip())):
            scales[row] = _mbps_per_unit(table, unit)
    amounts = read_numbers(table, column, numbers) if plain is None else plain
    with np.errstate(over="ignore"):
        mbps = amounts * scales + 0.0  # adding 0 turns -0 into 0
    for row in rows_where((mbps < 0) | (mbps > MAX_TRAFFIC_MBPS)):
        advice = f"{subject} must be 0 or more" if amounts[row] < 0 else "That is impossibly large"
        table.fault(row, f"{column} is {quote(values[row])}. {advice}.")
    converted = scales != 1
    # 0.03525 Gbit/s is 35.25 Mbit/s, not 35.249999999999996.
    mbps[converted] = [float(f"{value:.15g}") for value in mbps[converted]]
    unit_name = _UNIT_NAMES.get(scale, "bytes") if (scales == scale).all() else "each row's unit"
    if scale != 1 and _restore_unit(column) != column[:200]:
        table.warnings.append(f"{quote(column)} seems cut short, and was read as {unit_name}.")
    is_stated = bool(in_header or converted.any())
    unit_words = f"{'in' if is_stated else 'taken as'} {unit_name}"
    return Rates(mbps, unit_words, is_stated, bool(converted.any()))


def _unit_column(table: Table, rates: str) -> list[Any] | None:
    """The column that gives each row's unit for the column `rates`, such as 'Gbps' under 'Unit'."""
    fits = [
        column
        for column, values in table.columns.items()
        if {"unit", "units"} & set(words(column))
        and any(RATE_UNIT.fullmatch(str(value).strip()) for value in sample(values))
    ]
    own = [column for column in fits if _is_commitment(column) == _is_commitment(rates)]
    if _is_commitment(rates) and not states_unit(rates):
        own += [column for column in fits if not set(words(column)) & TRAFFIC_WORDS]
    return table.columns[own[0]] if own else None


def _mbps_per_unit(table: Table, unit: re.Match[str]) -> float:
    """The size of a unit in Mbit/s. A capital B means bytes, unless all of it is in capitals."""
    scale = _TO_MBPS[(unit["prefix"] or "")[:1].lower()]
    size = unit["size"] or ""
    if not (size.lower().startswith("byte") or (size == "B" and not unit[0].isupper())):
        return scale
    warning = (
        f"{unit[0].strip()} was read as bytes, of 8 bits each. If bits are meant, write bit/s."
    )
    if warning not in table.warnings:
        table.warnings.append(warning)
    return 8 * scale


def warn_of_no_traffic(table: Table, used: set[str]) -> None:
    """Say that stations count as 1, and suggest the likeliest columns that are not `used`."""
    amounts = [c for c, values in table.columns.items() if c not in used and _are_amounts(values)]
    amounts.sort(key=lambda column: _likelihood(column, table.columns[column]), reverse=True)
    hint = (
        f" To use one of {quote_all(amounts, 6)}, name it with `traffic_column`." if amounts else ""
    )
    table.warnings.append(f"there is no traffic column, so each station counts as 1.{hint}")


def _are_amounts(values: list[Any]) -> bool:
    """Whether the first cells could all be read as traffic."""
    found = [values_by_mark(_IN_CELL.sub("", str(value)[:50])) for value in sample(values)]
    return bool(found) and all(numbers and min(numbers.values()) >= 0 for numbers in found)


def _likelihood(column: str, values: list[Any]) -> tuple[bool, bool, bool]:
    """Headers that count people come first, and ids and flags last."""
    said = set(words(column))
    is_amount = not said & _NOT_AMOUNTS
    weighs = any(word.startswith(_WEIGHTS) for word in said)
    return is_amount and weighs, is_amount, not set(map(str, sample(values))) <= {"0", "1"}
