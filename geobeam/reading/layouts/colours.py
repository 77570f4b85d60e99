"""Bands and polarizations, from a layout's own words for its colours: red, F1 or 19.95 GHz."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from geobeam.model.payload import Payload
from geobeam.reading.fields.headers import is_blank
from geobeam.reading.fields.numbers import INVISIBLE

Colour = tuple[int | None, int | None]
"""A band and a polarization. None is not stated."""

_RADIO_BAND = re.compile(r"(?i)\s*(ka|ku|k|q/v)([ -]?band)?\s*|\s*[lscxqv][ -]?band\s*")
_FREQUENCY = re.compile(r"\d\d|\d[.,]\d|.*hz")


class Colouring(NamedTuple):
    colours: list[Colour]
    """One for each beam."""
    meanings: dict[str, Colour]
    """What each of the layout's words was taken as."""


def are_radio_bands(cells: Sequence[object]) -> bool:
    """Whether a column says only Ka, Ku and the like, which is no colour."""
    filled = [str(cell) for cell in cells if not is_blank(cell)]
    return bool(filled) and all(map(_RADIO_BAND.fullmatch, filled))


def labels_of(cells: Sequence[object], *, are_frequencies: bool) -> list[str | None]:
    """The cells in one spelling. One frequency for all beams is the payload's, and no colour."""
    labels = list(map(_label, cells))
    distinct = set(filter(None, labels))
    if are_frequencies and len(distinct) == 1 and _FREQUENCY.match(distinct.pop()):
        return [None] * len(labels)
    return labels


def as_bands(
    labels: Sequence[str | None], stated: Sequence[Colour], payload: Payload
) -> Colouring | None:
    """The lowest frequency is band 1. None if the payload has too few bands."""
    ranks = {label: rank for rank, label in enumerate(_in_order(labels), 1)}
    colours = [
        (band or ranks.get(label or ""), polarization)
        for label, (band, polarization) in zip(labels, stated, strict=True)
    ]
    meanings: dict[str, Colour] = {label: (rank, None) for label, rank in ranks.items()}
    return Colouring(colours, meanings) if len(ranks) <= payload.bands else None


def as_colours(
    labels: Sequence[str | None], stated: Sequence[Colour], payload: Payload
) -> Colouring | None:
    """Each label takes a free colour that fits what its beams state. None if there are too few.

    Bands are used up first, since they do not interfere at all.
    """
    ranks = {label: rank for rank, label in enumerate(_in_order(labels))}
    every = [(b + 1, p + 1) for p in range(payload.polarizations) for b in range(payload.bands)]
    wishes = {(label, colour) for label, colour in zip(labels, stated, strict=True) if label}
    owners: dict[Colour, str] = {}
    granted: dict[tuple[str | None, Colour], Colour] = {}
    for label, wish in sorted(wishes, key=lambda w: (w[1].count(None), ranks[w[0]], str(w[1]))):
        fits = [c for c in every if wish[0] in (None, c[0]) and wish[1] in (None, c[1])]
        options = [c for c in fits if owners.get(c) == label] or [
            c for c in fits if c not in owners
        ]
        if not options and None in wish:
            return None
        granted[label, wish] = colour = (options or fits)[0]
        owners.setdefault(colour, label)
    colours = [granted.get(wish, wish[1]) for wish in zip(labels, stated, strict=True)]
    return Colouring(colours, {str(label): colour for (label, _), colour in granted.items()})


def _label(cell: object) -> str | None:
    if is_blank(cell) or cell != cell:  # NaN
        return None
    plain = unicodedata.normalize("NFKC", str(cell)).translate(INVISIBLE)
    text = " ".join(plain.casefold().split()).rstrip(".")
    try:
        return f"{float(text.replace(',', '.')):.12g}" if "e" not in text else text
    except ValueError:
        return text


def _in_order(labels: Sequence[str | None]) -> list[str]:
    """Each once, with F2 before F10."""

    def key(label: str) -> str:
        return re.sub(r"(?<![\d.])\d+", lambda digits: digits[0].zfill(12), label)

    return sorted(set(filter(None, labels)), key=key)
