"""Which of geobeam's own layers a table is, told by its columns."""

from collections.abc import Iterable

from geobeam.plan_format.columns import AREA_COLUMNS, STATION_COLUMNS, short_names

# These mark a table as an export of any version, so a new column is not added here.
# Nor is one that can be empty, such as `beam`: KML then leaves it out.
_SIGNATURES = {
    "stations": {"theta_x_deg", "theta_y_deg", "elevation_deg", "status"},
    "areas": {"area", "area_km2", "visible_percent", "covered_percent", "status"},
    "routes": {"route", "length_km", "visible_percent", "covered_percent", "status"},
    "gaps": {"gap", "route", "length_km", "traffic_mbps", "status"},
    "holes": {"hole", "area", "area_km2", "traffic_mbps", "status"},
}
_LONG_NAMES = {short: name for name, short in short_names(STATION_COLUMNS, AREA_COLUMNS).items()}


def own_layer(columns: Iterable[str]) -> str | None:
    """The name of the layer, such as `stations`; None for a table that geobeam did not write."""
    names = {_LONG_NAMES.get(name, name) for name in columns}
    # A user's list may have a contour's columns too, so it must have no other.
    if names - {"name", "description", "eirp_dbw"} == {"beam", "gain_db"}:
        return "contours"
    return next((layer for layer, signature in _SIGNATURES.items() if signature <= names), None)
