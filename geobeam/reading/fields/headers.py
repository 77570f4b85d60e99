"""Finding columns by what their headers say, whatever the case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from geobeam.errors import InputError
from geobeam.reading.remedies import by_option
from geobeam.reading.table import ColumnName, Table, is_quoted_as, quote, quote_all

_GLUED = re.compile(r"\b(lat|long?)(d|dd|deg|dec|m|min|s|sec|dir|hem|ns|ew|lon|long|lng|lat)\b")
_BLANKS = {"", "-", "--", "–", "—", "?", "n/a", "#n/a", "na", "null", "none", "tbd", "unknown"}


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """A header's words, in lower case and without accents.

    'Débit (Mbps)' gives debit, mbps; 'siteLat2' gives site, lat, 2.
    """
    letters = unicodedata.normalize("NFKD", header[:200].replace("º", "°"))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain)
    spaced = _GLUED.sub(r"\1 \2", spaced.casefold())
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced))


def header_key(header: str) -> str:
    """The header's letters and digits, without the number that marks a repeated header."""
    return "".join(words(re.sub(r" \(\d\)$", "", header)))


def is_blank(value: object) -> bool:
    """An empty cell, or one of the usual ways to say that there is nothing to put in it."""
    return value is None or (isinstance(value, str) and value.strip().lower() in _BLANKS)


def sample(values: Iterable[Any], most: int = 50) -> list[Any]:
    """The first cells that are not blank."""
    return list(islice((value for value in values if not is_blank(value)), most))


def find_column(table: Table, names: Collection[str]) -> str | None:
    """The column called by one of `names`, in any spelling. An earlier name wins."""
    for name in [names] if isinstance(names, str) else names:
        matches = [column for column in table.columns if header_key(column) == header_key(name)]
        if matches:
            return name if name in matches else matches[0]
    return None


def column_number(name: object) -> int | None:
    """The number in 2, '2' or 'column 2'."""
    match = re.fullmatch(r"\s*(?:column )?(\d{1,9})\s*", str(name), re.ASCII | re.IGNORECASE)
    return int(match[1]) if match else None


def columns_called(table: Table, name: ColumnName) -> list[str]:
    """The columns whose header is `name`, or else is that in another spelling."""
    if not isinstance(name, str):
        return []
    if name in table.columns:
        return [name]
    return [c for c in table.columns if is_quoted_as(c, name) or words(c) == words(name)]


def named_column(table: Table, name: ColumnName, option: str) -> str:
    """The column that the user named or numbered. A header such as '2020' wins over a number.

    `option` is how they named it, for the message.
    """
    matches = columns_called(table, name)
    numbered = table.numbered_columns or list(table.columns)
    if not matches and 1 <= (number := column_number(name) or 0) <= len(numbered):
        matches = [column for column in [numbered[number - 1]] if column in table.columns]
    if len(matches) != 1:
        raise InputError(
            f"{table.origin}: there is no column {quote(name)}."
            f" Give {option} one of {table.list_columns()}, or a column's number from 1."
        )
    return matches[0]


def only_candidate(
    table: Table, fits: Sequence[str], role: str, option: str, other_remedy: str = ""
) -> str | None:
    """The one column of `fits`, if any. Several are an error, unless their cells are the same."""
    if any(table.columns[other] != table.columns[fits[0]] for other in fits[1:]):
        raise InputError(
            f"{table.origin}: {len(fits)} columns could be the {role}: {quote_all(fits)}."
            + by_option(f" Choose one with {option}{other_remedy}.", " Keep only one.")
        )
    return fits[0] if fits else None
