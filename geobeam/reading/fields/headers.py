"""Finding columns by what their headers say, whatever the case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from geobeam.errors import InputError
from geobeam.reading.table import Table, listed, shown

_GLUED = re.compile(r"\b(lat|long?)(d|dd|deg|dec|m|min|s|sec|dir|hem|ns|ew|lon|long|lng|lat)\b")
_BLANKS = {"", "-", "--", "–", "—", "?", "n/a", "#n/a", "na", "null", "none", "tbd", "unknown"}


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """'Débit (Mbps)' gives debit, mbps; 'siteLat2' gives site, lat, 2."""
    letters = unicodedata.normalize("NFKD", header[:200].replace("º", "°"))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain)
    spaced = _GLUED.sub(r"\1 \2", spaced.casefold())
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced))


def squeezed(header: str) -> str:
    """The header's letters and digits, without the number that marks a repeated header."""
    return "".join(words(re.sub(r" \(\d\)$", "", header)))


def is_blank(value: object) -> bool:
    """An empty cell, or one of the usual ways to say that there is nothing to put in it."""
    return value is None or (isinstance(value, str) and value.strip().lower() in _BLANKS)


def sample(values: Iterable[Any], most: int = 50) -> list[Any]:
    """The first cells that are not blank."""
    return list(islice((value for value in values if not is_blank(value)), most))


def find_column(table: Table, names: Collection[str]) -> str | None:
    """The column with the earliest of `names`."""
    for name in [names] if isinstance(names, str) else names:
        matches = [column for column in table.columns if squeezed(column) == squeezed(name)]
        if matches:
            return name if name in matches else matches[0]
    return None


def named_column(table: Table, name: str, flag: str) -> str:
    """The column that the user asked for with `flag`."""
    if name in table.columns:
        return name
    matches = [column for column in table.columns if words(column) == words(str(name))]
    if len(matches) != 1:
        raise InputError(
            f"{table.origin}: there is no column {shown(name)} ({flag})."
            f" Its columns are {listed(table.columns, 30)}."
        )
    return matches[0]


def only_fit(table: Table, fits: Sequence[str], role: str, flag: str) -> str | None:
    """The one column that fits a role. Copies of one column count as one."""
    if any(table.columns[other] != table.columns[fits[0]] for other in fits[1:]):
        raise InputError(
            f"{table.origin}: {len(fits)} columns could be the {role}: {listed(fits)}."
            f" Choose one with {flag}."
        )
    return fits[0] if fits else None
