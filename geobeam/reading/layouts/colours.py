"""The band and the polarization that a layout file states for a beam."""

from geobeam.errors import InputError
from geobeam.model.payload import Payload
from geobeam.reading.layouts.edits import StoredBeam

_POLARIZATIONS = {
    **dict.fromkeys(("h", "horizontal", "x", "l", "lhcp", "left"), 1),
    **dict.fromkeys(("v", "vertical", "y", "r", "rhcp", "right"), 2),
}


def stated_colour(beam: StoredBeam, payload: Payload | None) -> dict[str, int | None]:
    """The keys of `BeamSpec`. Without a payload the cells mean nothing, and may hold anything."""
    if not payload:
        return {}
    return {
        "band": _number(beam, "band", beam.band, payload.bands, {}),
        "polarization": _number(
            beam, "polarization", beam.polarization, payload.polarizations, _POLARIZATIONS
        ),
    }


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
