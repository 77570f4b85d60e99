"""Positions that are written in columns."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.reading.fields.angles import HEMISPHERES, hemisphere_letter, parse_angle, split_pair
from geobeam.reading.fields.headers import (
    header_key,
    is_blank,
    named_column,
    only_candidate,
    sample,
    words,
)
from geobeam.reading.fields.numbers import (
    decimal_marks,
    plain_numbers,
    read_numbers,
    values_by_mark,
)
from geobeam.reading.positions.axis_headers import (
    MINUTES,
    SECONDS,
    axes_named,
    degree_columns,
    explains_signs,
    first_axis,
    grid_columns,
    holds_both,
    is_reversed,
    is_seconds,
    qualifiers,
)
from geobeam.reading.table import Hints, Places, Table, quote, quote_all

_OPTIONS = {"latitude": "`lat_column`", "longitude": "`lon_column`"}


def choose_columns(table: Table, hints: Hints, *, projected: bool) -> dict[str, str] | None:
    """The column for 'latitude' and that for 'longitude', if the table has both.

    Columns of x and y serve in a `projected` CRS, or where there are no others.
    """
    degrees = degree_columns(table.columns)
    grid = grid_columns(table.columns)
    use_grid = all(grid.values()) and (projected or not all(degrees.values()))
    fits = grid if use_grid else degrees
    for axis, name in (("latitude", hints.lat_column), ("longitude", hints.lon_column)):
        if name is not None:
            fits[axis] = [named_column(table, name, _OPTIONS[axis])]
    if not all(fits.values()):
        return None
    chosen = {axis: str(only_candidate(table, fits[axis], axis, _OPTIONS[axis])) for axis in fits}
    if chosen["latitude"] == chosen["longitude"]:
        raise InputError(
            f"{table.origin}: {quote(chosen['latitude'])} cannot be both latitude and longitude."
            " If each cell holds both, name the column 'lat, lon' or 'lon, lat'."
        )
    return chosen


def read_axes(table: Table, chosen: dict[str, str], *, projected: bool) -> Places:
    """Points from a column, or a group of columns, for each axis."""
    values: dict[str, Floats] = {}
    used: dict[str, list[str]] = {}
    for axis, column in chosen.items():
        if projected:
            table.decimal_marks |= decimal_marks(table.columns[column])
            used[axis] = [column]
            values[axis] = read_numbers(table, column)
        else:
            used[axis], values[axis] = _read_axis(table, axis, column)
    columns = (*used["latitude"], *used["longitude"])
    places = Places(values["longitude"], values["latitude"], columns=columns)
    for row in places.incomplete_rows():
        empty = chosen["longitude" if np.isnan(places.lon_deg[row]) else "latitude"]
        table.fault(row, f"{empty} is empty, so half of the position is missing.")
    table.notes.append(
        f"Latitude is from {quote_all(used['latitude'])};"
        f" longitude from {quote_all(used['longitude'])}."
    )
    return places


def pair_columns(table: Table) -> list[str]:
    """The columns with two coordinates in a cell."""
    return [
        column
        for column, values in table.columns.items()
        if holds_both(column) and any(map(_pair, sample(values)))
    ]


def read_pairs(table: Table, column: str) -> Places:
    """Points from one column. Its header or hemisphere letters must say which axis is first."""
    cells: dict[str, list[Any]] = {axis: [None] * len(table) for axis in HEMISPHERES}
    header_first = first_axis(column)
    for row, value in enumerate(table.columns[column]):
        if pair := _pair(value):
            first = _axis_of_letter(pair[0]) or header_first
            if first is None:
                raise InputError(
                    f"{table.origin}, {table.where(row)}: {quote(value)} does not say whether"
                    f" latitude or longitude comes first. Rename {quote(column)} to 'lat_lon'"
                    " or 'lon_lat'."
                )
            lat_lon = pair if first == "latitude" else pair[::-1]
            cells["latitude"][row], cells["longitude"][row] = lat_lon
        elif not is_blank(value):
            table.fault(row, f"{column} is {quote(value)}, which is not two coordinates.")
    table.notes.append(f"Latitude and longitude are from {quote(column)}.")
    lat, lon = (read_degrees(table, axis, values) for axis, values in cells.items())
    return Places(lon, lat, columns=(column,))


def read_degrees(
    table: Table, axis: str, values: Sequence[Any], letters: Sequence[str] | None = None
) -> Floats:
    """One axis in any spelling, (rows,), with NaN for blanks and faults.

    `letters` gives each row's hemisphere, where that stands apart from its value.
    """
    texts = " ".join(value for value in values[:1000] if isinstance(value, str))
    table.decimal_marks.update(re.findall(r"\d([.,])\d", texts))
    packed = re.search(r"\b0\d\dE\d\d", texts)  # 008E3233 is no power of ten
    if letters is None and not packed and (plain := plain_numbers(values)) is not None:
        return plain
    degrees = np.full(len(values), np.nan)
    for row, value in enumerate(values):
        if not is_blank(value):
            try:
                degrees[row] = _angle(value, axis, letters[row] if letters else "")
            except ValueError as error:
                table.fault(row, f"{axis} is {quote(value)}, {error}")
    return degrees


def _angle(value: object, axis: str, letter: str) -> float:
    text = str(value)
    if not letter and re.fullmatch(r"\s*[-+]?\d{1,30}([.,]\d+)?([eE][-+]\d\d?|e\d)?\s*", text):
        return float(text.replace(",", "."))
    return parse_angle(text, axis, letter)


def _pair(value: object) -> tuple[str, str] | None:
    if isinstance(value, list) and len(value) in (2, 3):
        return str(value[0]), str(value[1])
    if isinstance(value, str) and not re.search(r"[^\W\d]{6}|[a-z]{3}", value.removeprefix("geo:")):
        return split_pair(value)
    return None


def _axis_of_letter(text: str) -> str | None:
    return next((axis for axis, ends in HEMISPHERES.items() if set(ends) & set(text)), None)


def _read_axis(table: Table, axis: str, column: str) -> tuple[list[str], Floats]:
    """The columns that make up one axis, and its degrees, (rows,).

    Columns of minutes, seconds and hemispheres are joined to `column`.
    """
    if re.search(r"dd[.,]mm", column, re.IGNORECASE):
        raise InputError(
            f"{table.origin}: {quote(column)} has minutes after a decimal mark. Write decimal"
            f" degrees, or degrees and minutes like 51°54', under the header '{axis}'."
        )
    related = [
        other
        for other in table.columns
        if other != column
        and axes_named(other) == [axis]
        and qualifiers(other) - MINUTES - SECONDS == qualifiers(column)
    ]
    minutes = [other for other in related if set(words(other)) & MINUTES]
    seconds = [other for other in related if is_seconds(other)]
    values = table.columns[column]
    whole = _are_whole_degrees(sample(values))
    has_min_and_max = any("max" in words(other) and axes_named(other) for other in table.columns)
    parts = (
        [column, minutes[0], *seconds[:1]]
        if minutes and whole and not has_min_and_max
        else [column]
    )
    if len(parts) > 1:
        values = [
            _join_parts(cells) for cells in zip(*(table.columns[p] for p in parts), strict=True)
        ]
    elif whole and not re.fullmatch(r"column \d+", column):
        _refuse_unnamed_parts(table, column)
    letter_column = _hemisphere_column(table, axis, parts[-1])
    used = [*parts, letter_column] if letter_column else parts
    _warn_of_unused_parts(table, axis, used, whole)
    degrees = read_degrees(
        table, axis, values, _hemisphere_letters(table, axis, column, letter_column)
    )
    degrees = -degrees if is_reversed(column) and not letter_column else degrees
    in_radians = {"rad", "radians"} & set(words(column))
    return used, np.degrees(degrees) if in_radians else degrees


def _are_whole_degrees(cells: Sequence[Any]) -> bool:
    """Whether most cells hold degrees alone, without decimals or minutes."""
    finer = sum(bool(re.search(r"\d[.,]\d*[1-9]|\d[^\d.,]+\d", str(cell)[:99])) for cell in cells)
    return 2 * finer < len(cells)


def _warn_of_unused_parts(table: Table, axis: str, used: list[str], whole: bool) -> None:
    """The next column may hold minutes or hemispheres under a header that is not known."""
    if (beside := _next_column(table, used[-1])) is None:
        return
    letters = {hemisphere_letter(str(value)) for value in sample(table.columns[beside])}
    flips = HEMISPHERES[axis][1] in letters and letters <= set(HEMISPHERES[axis])
    if flips or (whole and len(used) == 1 and axes_named(beside) == [axis]):
        table.warnings.append(
            f"{quote(beside)} was not read as part of the {axis}. If it is, name it"
            f" '{axis} {'hemisphere' if flips else 'minutes'}'."
        )


def _join_parts(cells: Sequence[Any]) -> str | None:
    """Degrees, minutes and seconds as one text."""
    texts = ["" if is_blank(cell) else str(cell).strip(" °'\"") for cell in cells]
    if not any(texts):
        return None
    return f"{texts[0]}° " + " ".join(text or "0" for text in texts[1:])


def _next_column(table: Table, column: str) -> str | None:
    headers = [*table.columns, None]
    return headers[headers.index(column) + 1]


def _refuse_unnamed_parts(table: Table, column: str) -> None:
    """Whole degrees beside a column without a header are the first part of a merged heading."""
    beside = _next_column(table, column) or ""
    if re.fullmatch(r"column \d+", beside) and any(
        map(values_by_mark, sample(table.columns[beside]))
    ):
        raise InputError(
            f"{table.origin}: {quote(column)} holds whole degrees, and {beside} has no header."
            f" Give it one, such as '{column} minutes'."
        )


def _hemisphere_column(table: Table, axis: str, last_part: str) -> str | None:
    """The column of this axis's hemisphere letters, if there is one.

    Its header must fit as well as its cells, or 'Band: S' would move a station south.
    """
    ends = HEMISPHERES[axis].lower()
    titles = (ends, ends[::-1], "northsouth" if axis == "latitude" else "eastwest")
    beside = _next_column(table, last_part)
    for column, values in table.columns.items():
        vague = re.fullmatch(r"column\d+|dir|direction|hem|hemi|hemisphere", header_key(column))
        named = axes_named(column) == [axis] or header_key(column) in titles
        if named or (vague and (column == beside or "hem" in vague[0])):
            letters = {hemisphere_letter(str(value)) for value in sample(values)}
            if letters & set(HEMISPHERES[axis]) or (named and "O" in letters):
                return column
    return None


def _hemisphere_letters(
    table: Table, axis: str, column: str, letter_column: str | None
) -> list[str] | None:
    """Each row's hemisphere, from a column of them or from a header such as 'Longitude (W)'."""
    if letter_column is None:
        said = {hemisphere_letter(word) for word in words(column)} & set(HEMISPHERES[axis])
        if said not in ({"S"}, {"W"}) or is_seconds(column) or explains_signs(column):
            return None
        if {str(v)[0] == "-" for v in table.columns[column] if not is_blank(v)} == {True, False}:
            raise InputError(
                f"{table.origin}: {quote(column)} names a hemisphere but has values of both signs."
                f" Name it '{axis}' if north and east are positive, "
                f"or '{axis} ({said.pop()} positive)'."
            )
        return [said.pop()] * len(table)
    letters = [hemisphere_letter(str(value)) for value in table.columns[letter_column]]
    for row, value in enumerate(table.columns[column]):
        if not letters[row] and not is_blank(value) and not str(value).startswith("-"):
            cell = table.columns[letter_column][row]
            ends = " or ".join(HEMISPHERES[axis])
            table.fault(row, f"{letter_column} is {quote(cell or '')}. Write {ends}.")
    return letters
