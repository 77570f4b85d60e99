"""The band, the polarization and the power that a layout file states for a beam."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from geobeam.errors import InputError, first_few
from geobeam.model.payload import Payload
from geobeam.model.tolerances import POWER_TOLERANCE
from geobeam.reading.fields.headers import is_blank
from geobeam.reading.fields.numbers import values_by_mark
from geobeam.reading.layouts import colours
from geobeam.reading.layouts.edits import StoredBeam
from geobeam.reading.table import quote

_POLARIZATIONS = {
    **dict.fromkeys(("h", "horizontal", "x", "l", "lhc", "lhcp", "left"), 1),
    **dict.fromkeys(("v", "vertical", "y", "r", "rhc", "rhcp", "right"), 2),
}


@dataclass
class RadioChoices:
    """What a layout states. Without a payload its cells mean nothing, and may hold anything."""

    of_beams: list[colours.Colour]
    powers_w: list[float | None]
    used: dict[str, str] = field(default_factory=dict)
    """The columns that count, by their roles."""
    repeated: list[str] = field(default_factory=list)
    """Those of them whose numbers a plan's own columns will hold."""
    meanings: str = ""
    """What the layout's own words for its colours were taken as."""
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, beams: Sequence[StoredBeam], columns: Mapping[str, str], payload: Payload | None
    ) -> Self:
        """`columns` are the layout's, by their roles."""
        if not payload:
            return cls([(None, None)] * len(beams), [None] * len(beams))
        choices = cls(
            [_stated_colour(beam, payload) for beam in beams],
            [_power_w(beam) if payload.total_power_w else None for beam in beams],
        )
        for role in ("band", "polarization", *["power_w"] * bool(payload.total_power_w)):
            if role in columns:
                choices.used[role] = columns[role]
                cells = (getattr(beam, role) for beam in beams)
                if all(_is_empty(cell) or values_by_mark(cell) for cell in cells):
                    choices.repeated.append(columns[role])
        if not payload.total_power_w and any(
            has_other_power(b, payload.beam_power_w) for b in beams
        ):
            choices.warnings.append(
                f"its power_w is not used, and every beam has {payload.beam_power_w:g} W."
                " To let powers differ, give the payload a total_power_w."
            )
        choices._follow_labels(beams, columns, payload)
        return choices

    def _follow_labels(
        self, beams: Sequence[StoredBeam], columns: Mapping[str, str], payload: Payload
    ) -> None:
        """Fill in what `band` and `polarization` leave open, from colours or frequencies."""
        is_polarized = any(polarization for _, polarization in self.of_beams)
        for role in ("frequency", "colour") if is_polarized else ("colour", "frequency"):
            cells = [getattr(beam, role) for beam in beams]
            labels = colours.labels_of(cells, are_frequencies=role == "frequency")
            are_bands = is_polarized and role == "frequency"
            is_open = [None in (stated[:1] if are_bands else stated) for stated in self.of_beams]
            if not any(label and flag for label, flag in zip(labels, is_open, strict=True)):
                continue
            read = colours.as_bands if are_bands else colours.as_colours
            if colouring := read(labels, self.of_beams, payload):
                self.of_beams, self.used[role] = colouring.colours, columns[role]
                self.meanings = first_few(map(_meaning, colouring.meanings.items()), 8)
                return
            self.warnings.append(
                f"{quote(columns[role])} is not used, since its {len({*labels} - {None}):,} values"
                f" do not fit the payload's bands = {payload.bands} and polarizations ="
                f" {payload.polarizations}. To use it, give the payload more bands."
            )


def _meaning(pair: tuple[str, colours.Colour]) -> str:
    label, (band, polarization) = pair
    return f"{quote(label)} is band {band}" + (f" pol. {polarization}" if polarization else "")


def _stated_colour(beam: StoredBeam, payload: Payload) -> colours.Colour:
    return (
        _number(beam, "band", beam.band, payload.bands, {}),
        _number(beam, "polarization", beam.polarization, payload.polarizations, _POLARIZATIONS),
    )


def _is_empty(cell: object) -> bool:
    return is_blank(cell) or str(cell).strip().lower() == "nan"


def has_other_power(beam: StoredBeam, power_w: float) -> bool:
    """Whether its cell holds anything but this power."""
    try:
        return not math.isclose(_power_w(beam) or power_w, power_w, rel_tol=POWER_TOLERANCE)
    except InputError:
        return True


def _power_w(beam: StoredBeam) -> float | None:
    if _is_empty(beam.power_w):
        return None
    text = str(beam.power_w).strip().lower().removesuffix("w")
    readings = values_by_mark(text)
    if "," in text and len(set(readings.values())) > 1:
        raise InputError(
            f"{beam.label}: its power_w is {quote(beam.power_w)}, whose comma may mark thousands or"
            f" decimals. Write {readings['.']:g} or {readings[',']:g}."
        )
    if (power_w := next(iter(readings.values()), 0)) > 0:
        return power_w
    raise InputError(
        f"{beam.label}: its power_w is {beam.power_w!r:.40}."
        " Write a number of watts above 0, or leave it blank to have one chosen."
    )


def _number(
    beam: StoredBeam, key: str, cell: object, most: int, names: dict[str, int]
) -> int | None:
    if _is_empty(cell):
        return None
    text = str(cell).strip().lower()
    whole, _, decimals = text.replace(",", ".").partition(".")
    is_number = whole.isdecimal() and len(whole) < 9 and not decimals.strip("0")
    number = int(whole) if is_number else names.get(text, 0)
    if not 1 <= number <= most:
        raise InputError(
            f"{beam.label}: its {key} is {cell!r:.40}, but the payload has {most}."
            f" Write a whole number from 1 to {most}, or leave it blank to have one chosen."
        )
    return number
