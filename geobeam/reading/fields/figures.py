"""A row's own figures: its G/T, its commitment and its availability, found by their headers.

Whether one counts depends on the payload, which may be set later. So each is read in any case,
and a bad cell stops nothing until its figure counts.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.model.mission import AVAILABILITY, COMMITTED, G_OVER_T, Figure, is_spelling
from geobeam.model.payload import AVAILABILITY_RANGE_PERCENT, G_OVER_T_RANGE_DB_K
from geobeam.reading.fields import traffic
from geobeam.reading.fields.headers import is_blank, sample, vocabulary, words
from geobeam.reading.fields.numbers import Percentage, values_by_mark
from geobeam.reading.table import Table, quote, quote_all, rows_where

COMMITTED_PERCENT = "committed_percent"
"""A commitment as a share. It joins `COMMITTED` once the traffic is final."""

_G_OVER_T = re.compile(
    r"\b(?:g t|g over t|g ?over ?t|gt(?= db)|figure of merit|facteur de merite|factor de merito)\b"
)
_DB_PER_K = re.compile(r"\s*dBi?\s*(?:/\s*°?K|K(?:\^?-1|⁻¹)?)?\s*$", re.IGNORECASE)
_PERCENT = vocabulary("percent percentage pct perc pc prozent pourcentage porcentaje")
_FRACTION = vocabulary("share fraction ratio anteil")
_AVAILABILITY = vocabulary(
    "availability avail uptime disponibilite disponibilidad disponibilita disponibilidade"
    " verfugbarkeit verfuegbarkeit"
)
_ANY_FIGURE = vocabulary(
    "station site terminal user customer earth es link downlink down dl forward fwd required"
    " requirement target min minimum sla service in of per de du la"
)
_WITH_G_OVER_T = _ANY_FIGURE | vocabulary(
    "d b db dbi dbk dbperk k rx receive antenna dish clear sky"
)
_WITH_AVAILABILITY = _ANY_FIGURE | _PERCENT | _FRACTION | _AVAILABILITY
_WITH_AVAILABILITY |= vocabulary("annual yearly year time rain")
_WITH_COMMITMENT = _ANY_FIGURE | _PERCENT | _FRACTION | traffic.TRAFFIC_WORDS
_WITH_COMMITMENT |= traffic.COMMITMENT_WORDS | vocabulary("rate information data bit capacity")

_Readings = tuple[dict[str, Floats], str]
"""Each row's numbers, NaN for none, by the figure's name; and their unit, for the note."""


def figure_of(column: str) -> str | None:
    """The name of the figure that a header stands for, if any."""
    for name in (G_OVER_T, COMMITTED, AVAILABILITY):
        if is_spelling(column, name):
            return name
    mentioned, is_plain = _resemblance(column)
    return mentioned if is_plain else None


def _resemblance(column: str) -> tuple[str | None, bool]:
    """The figure that a header mentions, and whether it says nothing else, as 'Uplink G/T' does."""
    header = traffic.without_unit(column)
    text = " ".join(word for word in words(header) if not word.isdigit())
    said = set(text.split())
    if _G_OVER_T.search(text):  # a bare GT is a ship's gross tonnage
        return G_OVER_T, set(_G_OVER_T.sub("", text).split()) <= _WITH_G_OVER_T
    is_percent = "%" in column or bool(said & _PERCENT)
    if said & _AVAILABILITY or (is_percent and said - _PERCENT == {"sla"}):
        is_rate = traffic.states_unit(column)
        return AVAILABILITY, said - traffic.COMMITMENT_WORDS <= _WITH_AVAILABILITY and not is_rate
    if said & traffic.COMMITMENT_WORDS:
        is_share = (is_percent or said & _FRACTION) and not traffic.states_unit(column)
        return COMMITTED_PERCENT if is_share else COMMITTED, said <= _WITH_COMMITMENT
    return None, False


def read_figures(table: Table, counting: Collection[str]) -> dict[str, list[Figure]]:
    """Each row's figures by name. A bad cell of one that is `counting` is its row's fault."""
    filled = [c for c, cells in table.columns.items() if _is_filled(table, c, cells)]
    figures: dict[str, list[Figure]] = {}
    for name, kind in _KINDS.items():
        counts = kind.counts_as in counting
        fits = [column for column in filled if figure_of(column) == name]
        if (chosen := _choose(table, fits, name)) is None:
            problem = (
                f"{table.origin}: {len(fits)} columns could be the {kind.noun}: {quote_all(fits)}."
                f" Rename the right one, and only that one, to {name!r}, in that unit."
            )
            if counts:
                raise InputError(problem)
            figures[kind.counts_as] = [problem] * len(table)
        elif chosen:
            for column in chosen:
                for key, cells in _read(table, column, kind, counts=counts).items():
                    earlier = figures.get(key)
                    figures[key] = list(map(larger, earlier, cells)) if earlier else cells
        elif counts and kind.counts_as not in figures:
            _warn_of_look_alikes(table, [c for c in filled if _resemblance(c)[0] == name], name)
    return figures


def _choose(table: Table, fits: list[str], name: str) -> list[str] | None:
    """The columns to read, or None if they contradict. One that is called `name` wins.

    Columns that fill different rows all count, as in the export of a mission from several files.
    """
    if len(fits) < 2:
        return fits
    chosen: list[str] = []
    taken = np.zeros(len(table), np.bool_)
    for column in sorted(fits, key=lambda column: not is_spelling(column, name)):
        cells = table.columns[column]
        filled = np.array([cell == cell and not is_blank(cell) for cell in cells])
        if not (filled & taken).any():
            chosen.append(column)
            taken |= filled
        elif is_spelling(column, name) == is_spelling(chosen[0], name) and not any(
            cells == table.columns[other] for other in chosen
        ):
            return None
    return chosen


def larger(first: Figure, second: Figure) -> Figure:
    """Of two statements of one commitment, the one that counts. A fault stays a fault."""
    if isinstance(first, str) or second is None:
        return first
    return second if isinstance(second, str) or first is None else max(first, second)


def _is_filled(table: Table, column: str, cells: list[Any]) -> bool:
    return column in table.unknown_cells or bool(sample((c for c in cells if c == c), 1))


def _warn_of_look_alikes(table: Table, columns: list[str], name: str) -> None:
    if columns:
        table.warnings.append(
            f"{quote_all(columns)} was not taken for the {_KINDS[name].noun}."
            f" If it is that, rename it to {name!r}."
        )


def _read(table: Table, column: str, kind: "_Kind", *, counts: bool) -> dict[str, list[Figure]]:
    apart = replace(table, faults=dict(table.unknown_cells.get(column, {})), warnings=[])
    readings, unit = kind.read(
        apart, column, [c if c == c else None for c in table.columns[column]]
    )
    figures: dict[str, list[Figure]] = {
        name: [None if value != value else value for value in values.tolist()]
        for name, values in readings.items()
    }
    if counts:
        table.faults = apart.faults | table.faults
        table.unknown_cells.pop(column, None)
        table.warnings += apart.warnings
        table.notes.append(f"{kind.heading} from {quote(column)}, {unit}.")
        return figures
    for row, problem in apart.faults.items():
        figures[kind.counts_as][row] = f"{table.origin}, {table.where(row)}: {problem}"
    if any(np.isfinite(values).any() for values in readings.values()):
        if kind.counts_as == G_OVER_T:
            table.notes.append(f"With a payload, G/T is from {quote(column)}, {unit}.")
        elif not is_spelling(column, kind.counts_as):  # a job warns of those
            table.warnings.append(
                f"{quote(column)} is kept, but not used as the {kind.noun} unless the payload has"
                " scheduler = \"fair\", such as `payload='hts'`."
            )
    return figures


def _read_g_over_t(table: Table, column: str, cells: list[Any]) -> _Readings:
    number_of = cache(lambda text: _small_number(_DB_PER_K.sub("", text)))
    values = np.array([number_of(str(cell)[:99]) for cell in cells])
    advice = "Write a number of dB/K from {:g} to {:g}, or leave it empty for the payload's."
    _keep_within(table, column, cells, values, G_OVER_T_RANGE_DB_K, advice)
    return {G_OVER_T: values}, "in dB/K" if "db" in column.lower() else "taken as dB/K"


def _read_availability(table: Table, column: str, cells: list[Any]) -> _Readings:
    percent_of = cache(_percent)
    values = np.array([percent_of(str(cell)[:99]) for cell in cells])
    fractions = [row for row in rows_where(values <= 1) if "%" not in str(cells[row])]
    values[fractions] = np.round(100 * values[fractions], 10)
    advice = "Write a percentage from {:g} to {:g}, or leave it empty for the payload's."
    _keep_within(table, column, cells, values, AVAILABILITY_RANGE_PERCENT, advice)
    return {AVAILABILITY: values}, "in percent" + ", or a fraction if below 1" * bool(fractions)


def _read_committed_rates(table: Table, column: str, cells: list[Any]) -> _Readings:
    marked = [cell if _is_marked_percent(cell) else None for cell in cells]
    rest = [cell if mark is None else None for cell, mark in zip(cells, marked, strict=True)]
    rates = traffic.read_rates(table, column, rest, "A commitment")
    may_be_cut = len(column) == 10 or column.endswith("_")  # as a Shapefile does to a header
    is_doubtful = may_be_cut or traffic.has_other_units(table)
    if is_doubtful and not (rates.is_stated or np.isnan(rates.mbps).all()):
        table.warnings.append(f"{quote(column)} names no unit, and was taken as Mbit/s.")
    if marked.count(None) == len(marked):
        return {COMMITTED: rates.mbps}, rates.unit
    shares, share_unit = _read_committed_shares(table, column, marked)
    unit = share_unit if np.isnan(rates.mbps).all() else f"{rates.unit} or {share_unit}"
    return shares | {COMMITTED: rates.mbps}, unit


def _read_committed_shares(table: Table, column: str, cells: list[Any]) -> _Readings:
    percent_of = cache(_percent)
    values = np.array([percent_of(str(cell)[:99]) for cell in cells])
    marked = np.array(list(map(_is_marked_percent, cells)))
    scaled = np.array([isinstance(cell, Percentage) for cell in cells])
    unit = "in percent of the traffic"
    if (values[~marked] > 0).any() and not (values[~marked] > 1).any():
        if set(words(column)) & _FRACTION and "%" not in column:
            scaled, unit = scaled | ~marked, "as a fraction of the traffic"
        else:
            table.warnings.append(
                f"{quote(column)} has no number above 1, but was read as percent."
                " If they are fractions, write 10% for 0.1."
            )
    values[scaled] = np.round(100 * values[scaled], 10)
    advice = "Write a percentage of the traffic from {:g} to {:g}, or leave it empty."
    _keep_within(table, column, cells, values, (0, 100), advice)
    return {COMMITTED: np.full(len(cells), np.nan), COMMITTED_PERCENT: values}, unit


def _is_marked_percent(cell: object) -> bool:
    return isinstance(cell, Percentage) or (isinstance(cell, str) and cell.rstrip().endswith("%"))


def _percent(text: str) -> float:
    return _small_number(text.rstrip().removesuffix("%"))


def _small_number(text: str) -> float:
    """NaN for no number. These figures are below 1000, so 99,995 has decimals."""
    return min(values_by_mark(text).values(), key=abs, default=np.nan)


def _keep_within(
    table: Table,
    column: str,
    cells: list[Any],
    values: Floats,
    limits: tuple[float, float],
    advice: str,
) -> None:
    """Make NaN of each value beyond the limits, and a fault of its cell unless that is blank."""
    least, most = limits
    for row in rows_where(~((values >= least) & (values <= most))):
        values[row] = np.nan
        if not is_blank(cells[row]):
            table.fault(row, f"{column} is {quote(cells[row])}. {advice.format(least, most)}")


@dataclass(frozen=True)
class _Kind:
    counts_as: str
    read: Callable[[Table, str, list[Any]], _Readings]
    noun: str
    heading: str


_KINDS = {
    G_OVER_T: _Kind(G_OVER_T, _read_g_over_t, "G/T", "G/T is"),
    COMMITTED: _Kind(COMMITTED, _read_committed_rates, "commitment", "Commitments are"),
    COMMITTED_PERCENT: _Kind(COMMITTED, _read_committed_shares, "commitment", "Commitments are"),
    AVAILABILITY: _Kind(AVAILABILITY, _read_availability, "availability", "Availability is"),
}
