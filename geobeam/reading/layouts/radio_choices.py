"""The band, the polarization and the power that a layout file states for a beam."""

import math
from contextlib import suppress

from geobeam.errors import InputError
from geobeam.model.payload import Payload
from geobeam.model.tolerances import POWER_TOLERANCE
from geobeam.reading.layouts.edits import StoredBeam

_POLARIZATIONS = {
    **dict.fromkeys(("h", "horizontal", "x", "l", "lhcp", "left"), 1),
    **dict.fromkeys(("v", "vertical", "y", "r", "rhcp", "right"), 2),
}


def stated_choices(beam: StoredBeam, payload: Payload | None) -> dict[str, float | None]:
    """The keys of `BeamSpec`. Without a payload the cells mean nothing, and may hold anything."""
    if not payload:
        return {}
    return {
        "band": _number(beam, "band", beam.band, payload.bands, {}),
        "polarization": _number(
            beam, "polarization", beam.polarization, payload.polarizations, _POLARIZATIONS
        ),
        "power_w": _power_w(beam) if payload.total_power_w else None,
    }


def has_other_power(beam: StoredBeam, power_w: float) -> bool:
    """Whether its cell holds anything but this power."""
    try:
        return not math.isclose(_power_w(beam) or power_w, power_w, rel_tol=POWER_TOLERANCE)
    except InputError:
        return True


def _power_w(beam: StoredBeam) -> float | None:
    text = "" if beam.power_w is None else str(beam.power_w).strip().lower()
    if text in ("", "nan"):
        return None
    with suppress(ValueError):
        if 0 < (power_w := float(text.removesuffix("w").replace(",", "."))) < math.inf:
            return power_w
    raise InputError(
        f"{beam.label}: its power_w is {beam.power_w!r:.40}."
        " Write a number of watts above 0, or leave it blank to have one chosen."
    )


def _number(
    beam: StoredBeam, key: str, cell: object, most: int, names: dict[str, int]
) -> int | None:
    text = "" if cell is None else str(cell).strip().lower()
    if text in ("", "nan"):
        return None
    whole, _, decimals = text.replace(",", ".").partition(".")
    is_number = whole.isdecimal() and len(whole) < 9 and not decimals.strip("0")
    number = int(whole) if is_number else names.get(text, 0)
    if not 1 <= number <= most:
        raise InputError(
            f"{beam.label}: its {key} is {cell!r:.40}, but the payload has {most}."
            f" Write a whole number from 1 to {most}, or leave it blank to have one chosen."
        )
    return number
