"""The web map."""

from typing import TYPE_CHECKING

import folium

if TYPE_CHECKING:
    from geobeam.result import Plan


def draw_map(
    plan: "Plan", *, tiles: str | None = None, attribution: str | None = None
) -> folium.Map:
    """A map centred under the satellite."""
    return folium.Map([0, plan.scene.satellite.longitude_deg], tiles=tiles, attr=attribution)
