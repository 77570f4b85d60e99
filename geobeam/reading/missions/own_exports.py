"""geobeam's own stations and areas, turned back into the list that they were planned from."""

import warnings
from collections.abc import Mapping, Set
from contextlib import suppress
from dataclasses import replace

from geobeam.errors import InputError
from geobeam.model.settings import Settings
from geobeam.plan_format import manifest
from geobeam.plan_format.columns import (
    AREA_COLUMNS,
    BEAM_COLUMNS,
    ROUTE_COLUMNS,
    STATION_COLUMNS,
    Column,
    columns_in,
    short_names,
)
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.formula_guard import unguarded
from geobeam.reading.fields.own_layers import own_layer
from geobeam.reading.formats.sources import read_table
from geobeam.reading.table import Hints, Table

_SERVICE_COLUMNS = {"areas": AREA_COLUMNS, "routes": ROUTE_COLUMNS}
_RADIO_SIGNATURE = {"c_over_n_db", "sinr_db", "modcod", "rate_mbps", "delivered_mbps"}


def restore(table: Table, hints: Hints) -> Hints:
    """Undo what writing did, if the table is ours. Returns `hints` with its coordinate columns.

    A plan's layers of areas and routes are appended to its stations.
    """
    layer = own_layer(table.columns)
    if layer == "stations":
        _drop_results(
            table,
            _our_columns(table, STATION_COLUMNS),
            abbreviated="theta_x_deg" not in table.columns,
        )
    elif layer in _SERVICE_COLUMNS:
        _restore_areas(table)
    elif not table.area_layers:
        return hints
    for areas in table.area_layers:
        areas.sources = table.sources
        _restore_areas(areas)
        table.append(areas)
    examples = "'covered_percent'" if layer in _SERVICE_COLUMNS else "'beam'"
    table.notes.append(
        f"The results of an earlier plan, such as {examples} and 'status', were dropped."
    )
    if table.geometry is not None:
        return hints
    table.columns = {
        unguarded(name): [unguarded(v) if isinstance(v, str) else v for v in values]
        for name, values in table.columns.items()
    }
    if "lat" in table.columns and "lon" in table.columns:
        return replace(
            hints, lat_column=hints.lat_column or "lat", lon_column=hints.lon_column or "lon"
        )
    return hints


def _restore_areas(table: Table) -> None:
    layer = str(own_layer(table.columns))
    if table.geometry is None:
        raise InputError(
            f"{table.origin}: it lists a plan's {layer} without their outlines."
            f" Read the plan's {layer}.geojson instead."
        )
    ours = _our_columns(table, _SERVICE_COLUMNS[layer])
    _drop_results(table, ours, abbreviated="covered_percent" not in table.columns)


def _drop_results(table: Table, ours: Mapping[str, Column], *, abbreviated: bool) -> None:
    """Leave only the inputs, under their full names. A Shapefile has `abbreviated` ones."""
    if abbreviated:
        names = _long_names(table, ours)
        table.columns = {name: table.columns[saved] for name, saved in names.items()}
    for name, column in ours.items():
        if column.is_result:
            table.columns.pop(name, None)
    if table.row_word == "placemark":
        table.columns.pop("description", None)  # the balloon, which repeats those results


def _our_columns(table: Table, declared: Mapping[str, Column]) -> dict[str, Column]:
    """Those that geobeam wrote: as the plan.json beside the file says, or else as many as fit."""
    summary = manifest.summary_beside(table.sources[0]) if table.sources else {}
    if type(version := summary.get("format_version")) is int:
        with suppress(InputError, LookupError, TypeError, ValueError):
            contents = Contents.of_settings(Settings.parse(summary["mission"]))
            if Contents.FAIR in contents and _has_fades(_long_names(table, declared).keys()):
                contents |= Contents.RAIN  # by some row's own availability
            return columns_in(declared, contents, version)
    present = _long_names(table, declared).keys()
    contents = Contents.BASIC
    if "delivered_mbps" in present and _had_payload(table, declared, present):
        contents = Contents.PAYLOAD
        contents |= Contents.RAIN if _has_fades(present) else Contents.BASIC
        contents |= Contents.FAIR if _was_fair(table, declared) else Contents.BASIC
    if Contents.FAIR in contents:
        return columns_in(declared, contents)
    of_first_version = columns_in(declared, contents, 1).keys()
    for version in range(manifest.FORMAT_VERSION, manifest.RADIO_VERSION, -1):
        ours = columns_in(declared, contents, version)
        if ours.keys() - of_first_version <= present:
            return ours
    return columns_in(declared, contents, manifest.RADIO_VERSION)


def _has_fades(present: Set[str]) -> bool:
    """KML leaves out empty columns, and the rates are empty if no station is served."""
    return "fade_db" in present and ("faded_rate_mbps" in present or "rate_mbps" not in present)


def _was_fair(table: Table, declared: Mapping[str, Column]) -> bool:
    """Whether `assured_mbps` and the like are ours. In doubt, they are the user's, and kept."""
    from geobeam.radio.commitments import CAUSES

    names = _long_names(table, declared)
    causes = table.columns.get(names.get("shortfall_cause", ""), ())
    payload = table.member.get("payload") if table.member else {"scheduler": "fair"}
    return (
        {"committed_mbps", "assured_mbps"} <= names.keys()
        and all(cause in (*CAUSES, None, "") for cause in causes)
        and isinstance(payload, Mapping)
        and payload.get("scheduler") == "fair"
    )


def _had_payload(table: Table, declared: Mapping[str, Column], present: Set[str]) -> bool:
    """Whether `delivered_mbps` and the like are ours. In doubt, they are the user's, and kept."""
    has_signature = _RADIO_SIGNATURE & declared.keys() <= present
    if table.member:  # only GeoJSON has the settings
        return has_signature and table.member.get("payload") is not None
    if table.sources and table.sources[0].suffix.lower() in (".gpkg", ".kml", ".kmz"):
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            if len(beams := read_table(table.sources[0], Hints(layer="beams"))):
                return "eirp_dbw" in beams.columns
    is_abbreviated = "delivered_mbps" not in table.columns  # as only geobeam does it
    return has_signature and (declared is STATION_COLUMNS or is_abbreviated)


def _long_names(table: Table, ours: Mapping[str, Column]) -> dict[str, str]:
    """Each column's name with Shapefile abbreviations undone, mapped to its name in the table."""
    long_names = {short: name for name, short in short_names(BEAM_COLUMNS, ours).items()}
    return {long_names.get(saved, saved): saved for saved in table.columns}
