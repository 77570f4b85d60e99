"""The .aux.xml file in which GDAL keeps what it learns of a grid that it may not change."""

from dataclasses import dataclass
from xml.etree.ElementTree import ParseError

from geobeam.errors import InputError


@dataclass(frozen=True)
class BandNotes:
    """What the file says of one band. It overrides the grid's own values, as in a GIS."""

    no_data: float | None = None
    scale: float | None = None
    offset: float | None = None
    unit: str | None = None


def read_band_notes(aux_xml: bytes | None, origin: str) -> dict[int, BandNotes]:
    """By band, from 1."""
    if not aux_xml:
        return {}
    from defusedxml.ElementTree import fromstring

    try:
        notes = {}
        for band in fromstring(aux_xml).iterfind("PAMRasterBand"):
            texts = (band.findtext(tag) for tag in ("NoDataValue", "Scale", "Offset"))
            no_data, scale, offset = (float(text) if text else None for text in texts)
            unit = band.findtext("UnitType")
            notes[int(band.get("band", 1))] = BandNotes(no_data, scale, offset, unit)
        return notes
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(
            f"{origin}: the .aux.xml file beside it is damaged ({error!s:.100}). Delete that file."
        ) from None
