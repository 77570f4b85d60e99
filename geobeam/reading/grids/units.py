"""Whether a grid's values are amounts in a cell, or densities."""

import re
import unicodedata

from geobeam.reading.fields.headers import vocabulary, words
from geobeam.reading.table import quote

_PER_KM2 = {"km": 1.0, "kilomet": 1.0, "mi": 1 / 1.609344**2, "m": 1e6, "ha": 100.0, "hect": 100.0}
_LENGTH = r"km|kilomet(?:er|re)|mi|mile|m|met(?:er|re)"
_PER_AREA = re.compile(
    rf"(?:/|\bper\b|\bpro\b|\bpar\b|\bpor\b) ?(?:(?:sq|square) ?({_LENGTH})s?|({_LENGTH}) ?2"
    rf"|(ha|hectare))\b|\b({_LENGTH}) ?-2\b"
)
_DENSITY = vocabulary("density densities dens pd popden popdens densite densidad dichte")


def per_km2(unit: str) -> float | None:
    """How many of the unit's areas make a km²: 100 for 'people/ha'. None if it has no area."""
    text = unicodedata.normalize("NFKC", unit[:200]).lower().replace("\N{MINUS SIGN}", "-")
    if not (match := _PER_AREA.search(re.sub(r"[_.\s]+", " ", re.sub(r"[*^]", "", text)))):
        return None
    area = next(filter(None, match.groups()))
    return next(count for start, count in _PER_KM2.items() if area.startswith(start))


def density_warnings(*names: str) -> list[str]:
    """A warning if a name suggests densities. For a grid that states no unit."""
    return [
        f"{quote(name)} suggests a density, but the grid states no unit, so each value was taken"
        " as the amount in its cell. If they are per km², use the grid of counts."
        for name in names
        if set(words(name)) & _DENSITY or per_km2(name)
    ][:1]
