"""Which headers name a position: latitude and longitude, their parts, x and y, or one cell."""

import re
from collections.abc import Iterable, Sequence
from enum import IntEnum

from geobeam.reading.fields.headers import header_key, vocabulary, words
from geobeam.reading.table import Hints

AXIS_WORDS = {
    "latitude": vocabulary(
        "lat latitude latitud latitudine lattitude latitute breite breitengrad breedtegraad"
        " declat широта 纬度 緯度"
    ),
    "longitude": vocabulary(
        "lon long lng longitude longitud longitudine longtitude longitute lange laenge langengrad"
        " laengengrad lengtegraad declon declong"
        " долгота 经度 経度"
    ),
}
DEGREES = vocabulary("d deg degs degree degrees grad grados")
MINUTES = vocabulary("m mm min mins minute minutes minutos minuten")
SECONDS = vocabulary("s ss sec secs second seconds segundos secondes sekunden")
DIRECTION = vocabulary("dir direction hem hemi hemisphere ns ew we ref h")

_GRID_WORDS = {
    "latitude": vocabulary("y northing northings ycoord hochwert"),
    "longitude": vocabulary("x easting eastings xcoord rechtswert"),
}
_ANY_AXIS = AXIS_WORDS["latitude"] | AXIS_WORDS["longitude"]
_NEUTRAL_WORDS = DEGREES | vocabulary(
    "station site earth ground es gps geo geographic geographische geodetic point location position"
    " coord coords coordinate coordinates decimal dec dd dms ddm wgs nad etrs in of rad radians"
    " x y n s e w north south east west positive negative"
)
_NOT_A_STATION_AXIS = MINUTES | DIRECTION | (SECONDS - {"s"})
_NOT_A_STATION_AXIS |= vocabulary(
    "sat satellite subsatellite orbit orbital slot gso space beam ms msec latency max error err"
    " delta offset accuracy"
)
_ONE_CELL = vocabulary(
    "wkt wkb geometry geom thegeom wktgeom geomwkt geometrywkt shape coordinates coordinate coords"
    " position location gps gpscoordinates point geopoint geolocation"
)
_REVERSED = re.compile(
    r"(?:\(\+|positive )\s*(?:w|s|west|south)\b|\b(?:w|s|west|south)[\s=]*(?:\+|positive)"
    r"|\b(?:east|north) negative",
    re.IGNORECASE,
)


class HeaderRank(IntEnum):
    """What a row of headers says of positions. The highest is the surest."""

    NO_POSITION = 0
    ONE_COLUMN = 1  # such as 'coordinates', which may hold both axes
    BOTH_AXES = 2


def axes_named(header: str) -> list[str]:
    """The axes that a header mentions, in its order."""
    return [axis for word in words(header) for axis, names in AXIS_WORDS.items() if word in names]


def qualifiers(header: str) -> set[str]:
    """The words that say whose coordinate this is, as in 'hub_lat'."""
    said = {word for word in words(header) if not word.isdigit() and word.strip("d")}
    return (
        said - _ANY_AXIS - _NEUTRAL_WORDS - (MINUTES | SECONDS if _shows_format(header) else set())
    )


def _shows_format(header: str) -> bool:
    """'Latitude (deg min sec)' is a whole coordinate, where 'Latitude (min)' is a part."""
    said = set(words(header))
    return bool(said & MINUTES and said & (DEGREES | {"dd", "ddd"}))


def degree_columns(headers: Iterable[str]) -> dict[str, list[str]]:
    """The candidate headers for 'latitude' and for 'longitude'.

    Plain ones win. A qualified one, such as 'hub_lat', needs its partner, 'hub_lon'.
    """
    fits: dict[str, list[str]] = {axis: [] for axis in AXIS_WORDS}
    for header in headers:
        axes = set(axes_named(header))
        other = qualifiers(header) & _NOT_A_STATION_AXIS or is_seconds(header)
        if len(axes) == 1 and not other:
            fits[axes.pop()].append(header)
    for axis, found in fits.items():  # 'Lat N/S' holds letters if there is a 'Lat' as well
        fits[axis] = [header for header in found if not _is_hemispheres(header)] or found
    kinds = [{frozenset(qualifiers(header)) for header in found} for found in fits.values()]
    shared = kinds[0] & kinds[1]
    wanted = shared if shared and frozenset() not in shared else {frozenset()}
    return {axis: [h for h in found if qualifiers(h) in wanted] for axis, found in fits.items()}


def is_seconds(header: str) -> bool:
    """'lat_s' is seconds, where 'Latitude (S)' and 'Latitude °S' are south."""
    if _shows_format(header):
        return False
    if set(words(header)) & (SECONDS - {"s"}):
        return True
    bare = header[-1:] in "sS" and "°" not in header
    return bare and words(header)[-1:] == ("s",) and not _is_hemispheres(header)


def _is_hemispheres(header: str) -> bool:
    """Whether the header names both ends of an axis, as 'Lat N/S' does."""
    said = set(words(header))
    return any(set(ends.split()) <= said for ends in ("n s", "e w", "north south", "east west"))


def is_reversed(header: str) -> bool:
    """Whether the header counts west or south as positive: 'Longitude (+W/-E)'."""
    return bool(_REVERSED.search(header[:200]))


def explains_signs(header: str) -> bool:
    """Whether the header says what a sign means, as 'Longitude (west negative)' does."""
    return bool(re.search(r"positive|negative|\+|[(/=,]\s*-|[\s]-[a-z]", header.lower()))


def grid_columns(headers: Iterable[str]) -> dict[str, list[str]]:
    """The headers of x and y, or of eastings and northings, under the axis that each stands for."""
    allowed = (_NEUTRAL_WORDS - {"x", "y"}) | {"m", "metres", "meters", "ft", "utm"}
    rests = {h: {word for word in words(h) if not word.isdigit()} - allowed for h in headers}
    return {
        axis: [header for header, rest in rests.items() if rest and rest <= names]
        for axis, names in _GRID_WORDS.items()
    }


def first_axis(header: str) -> str | None:
    """The axis that comes first in a header such as 'lat, lon'."""
    axes = axes_named(header.lower().replace("lnglat", "lng lat"))
    return axes[0] if len(set(axes)) == 2 else None


def holds_both(header: str) -> bool:
    """Whether a column of this name may hold a whole position."""
    return header_key(header) in _ONE_CELL or (bool(first_axis(header)) and len(words(header)) <= 4)


def header_rank(cells: Sequence[str], hints: Hints) -> HeaderRank:
    """How surely these cells are the header of a table with positions."""
    names = (hints.lat_column, hints.lon_column)
    asked = [words(name) for name in names if isinstance(name, str) and re.search(r"[^\W\d]", name)]
    if asked and all(name in map(words, cells) for name in asked):
        return HeaderRank.BOTH_AXES
    if all(degree_columns(cells).values()) or all(grid_columns(cells).values()):
        return HeaderRank.BOTH_AXES
    return HeaderRank.ONE_COLUMN if any(map(holds_both, cells)) else HeaderRank.NO_POSITION
