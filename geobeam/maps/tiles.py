"""The tile layer that a reader of the map may switch on."""

import re
from dataclasses import dataclass

from geobeam.errors import InputError

_EXAMPLE = "https://tiles.example.com/{z}/{x}/{y}.png"


@dataclass(frozen=True)
class Tiles:
    name: str
    url: str
    attribution: str


OPENSTREETMAP = Tiles(
    "OpenStreetMap",
    "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    "© OpenStreetMap contributors",
)


def choose_tiles(url: str | None, attribution: str | None) -> Tiles:
    """The user's own tiles, or else OpenStreetMap's. Cheap enough to call before a solve."""
    if url is None:
        if attribution is not None:
            raise InputError("`attribution` credits tiles of your own: pass `tiles` with it")
        return OPENSTREETMAP
    fields = {name.strip().replace("-y", "y") for name in re.findall(r"\{([^{}]*)\}", url)}
    if not fields >= {"z", "x", "y"}:
        raise InputError(f"`tiles` is {url!r}: it should be a URL template like {_EXAMPLE}")
    if unknown := sorted(fields - {"z", "x", "y", "s", "r"}):
        raise InputError(f"`tiles` has {{{unknown[0]}}} in it: write its value in its place")
    if not (attribution and attribution.strip()):
        raise InputError("`tiles` needs `attribution`: the credit that their provider asks for")
    return Tiles("Map tiles", url, attribution)
