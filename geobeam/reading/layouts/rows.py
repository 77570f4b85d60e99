"""The rows of a layout file, under the names that people and our exports give their columns."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from geobeam.arrays import Floats
from geobeam.errors import InputError, counted
from geobeam.model.settings import MAX_DIAMETER_DEG, MAX_REFLECTORS, MIN_DIAMETER_DEG
from geobeam.reading.fields.headers import find_column, words
from geobeam.reading.fields.numbers import read_numbers
from geobeam.reading.layouts.colours import are_radio_bands
from geobeam.reading.layouts.edits import StoredBeam
from geobeam.reading.layouts.identities import read_identities, without_columns
from geobeam.reading.layouts.shapes import as_beams, level_in, separate_shapes
from geobeam.reading.positions.from_geometry import geometry_columns
from geobeam.reading.positions.locate import has_positions, locate
from geobeam.reading.table import Places, Table, quote_all, rows_where

_COLOUR_WORDS = ("colour", "color", "couleur", "farbe")
# A GIS that saves our GeoJSON as a Shapefile cuts the names to ten characters.
_SPELLINGS = {
    "beam": ("beam", "beam_number"),
    "reflector": ("reflector", "reflector_number", "reflector_id"),
    "diameter": (
        *("diameter_deg", "diam_deg", "diameter_d", "diameter_degrees", "diameter", "diam"),
        *("beam_diameter_deg", "beam_diameter", "beamwidth_deg", "beamwidth"),
        *("hpbw_deg", "hpbw", "width_deg"),
    ),
    "theta_x": ("theta_x_deg", "theta_x", "theta_x_de"),
    "theta_y": ("theta_y_deg", "theta_y", "theta_y_de"),
    "lon": ("center_lon", "centre_lon", "center_longitude", "centre_longitude", "longitude", "lon"),
    "lat": ("center_lat", "centre_lat", "center_latitude", "centre_latitude", "latitude", "lat"),
    "area": ("area_km2",),
    "band": ("band", "band_number"),
    "polarization": ("polarization", "polarisation", "polarizati", "polarisati", "pol"),
    "power_w": ("power_w", "beam_power_w", "power_watts", "rf_power_w"),
    "colour": (
        *(
            pattern.format(word)
            for pattern in ("{}", "{}_id", "{}_number", "{}_no", "{}_index", "{}_code")
            for word in _COLOUR_WORDS
        ),
        *(f"{kind}_{word}" for kind in ("beam", "reuse", "frequency") for word in _COLOUR_WORDS),
    ),
    "frequency": (
        *(
            f"{word}_{ending}"
            for word in ("frequency", "freq", "downlink_frequency", "center_frequency")
            for ending in ("", "ghz", "mhz", "band", "id")
        ),
        *("centre_frequency", "sub_band", "channel"),
    ),
    "level": ("gain_db", "level_db", "contour_db", "gain", "level", "contour", "eirp_dbw", "eirp"),
}
_GEOMETRY_ROLES = ("reflector", "diameter", "theta_x", "theta_y", "lon", "lat")
"""A plan's own columns take the place of these. Any other stays among the user's properties."""
_RANGES = {
    "reflector": (1, MAX_REFLECTORS),
    "diameter": (MIN_DIAMETER_DEG, MAX_DIAMETER_DEG),
    "theta_x": (-90, 90),
    "theta_y": (-90, 90),
    "area": (0, math.inf),
}


class BeamRows(NamedTuple):
    beams: list[StoredBeam]
    columns: dict[str, str]
    """The columns that were recognised, by their roles."""
    remark: str = ""
    """For a note, if the beams are not simply the rows."""


def read_beams(table: Table) -> BeamRows:
    """An `InputError` lists the rows that are not beams."""
    columns = {role: find_column(table, names) for role, names in _SPELLINGS.items()}
    for role in ("band", "frequency"):
        if (column := columns[role]) and are_radio_bands(table.columns[column]):
            columns[role] = None
    places, shapes, drawn_from = _read_places(table, columns)
    if not columns["diameter"]:
        _warn_of_other_sizes(table)
    numbers = [
        int(value) if value >= 1 and value % 1 == 0 else None
        for value in _read_leniently(table, columns["beam"])
    ]
    used = [*drawn_from, *(columns[role] for role in _GEOMETRY_ROLES)]
    identities, columns["name"] = read_identities(table, used, numbers)
    table.names = [identity.name for identity in identities]
    values = {role: _read_column(table, role, columns[role]) for role in _RANGES}
    levels_db = _read_leniently(table, columns["level"])
    beams = []
    for row, (number, shape, identity) in enumerate(zip(numbers, shapes, identities, strict=True)):
        title = f" ({identity.title})" if identity.name else ""
        cell = {role: None if np.isnan(v[row]) else float(v[row]) for role, v in values.items()}
        radio_cells: dict[str, Any] = {
            role: table.columns[name][row] if (name := columns[role]) else None
            for role in ("band", "polarization", "power_w", "colour", "frequency")
        }
        beam = StoredBeam(
            label=f"{table.origin}, {f'beam {number}{title}' if number else table.where(row)}",
            number=number,
            identity=identity,
            angles_deg=_pair(values["theta_x"][row], values["theta_y"][row]),
            place_deg=_pair(places.lon_deg[row], places.lat_deg[row]),
            shape=shape,
            level_db=level_in(identity.name) if np.isnan(levels_db[row]) else levels_db[row],
            diameter_deg=cell["diameter"],
            area_km2=cell["area"],
            reflector=int(cell["reflector"] or 0) or None,
            **radio_cells,
        )
        if shape is not None and not separate_shapes(shape):
            table.fault(row, f"its {shape.geom_type} is no outline. Give a footprint or a centre.")
        elif any(part is not None for part in (beam.angles_deg, beam.place_deg, shape)):
            beams.append(beam)
        elif any(cell.values()):  # else it is a blank row or a footnote
            table.fault(row, "it has no position. Give center_lon and center_lat.")
    table.fault_unknown_cells(columns.values())
    table.raise_faults()
    if not beams:
        raise InputError(
            f"{table.origin}: a layout needs footprints, or columns center_lon and center_lat."
            f" Its columns are {table.list_columns()}."
        )
    rows = _drop_repeats(beams)
    beams = as_beams(rows, table.origin)
    if any(beam.contours for beam in beams):  # the gain of one contour is not the beam's
        beams = [
            replace(b, identity=without_columns(b.identity, [columns["level"]])) for b in beams
        ]
    remark = f"{counted(len(beams), 'beam')} in {counted(len(rows), table.row_word)}"
    found = {role: column for role, column in columns.items() if column}
    return BeamRows(beams, found, remark if len(beams) != len(rows) else "")


def _drop_repeats(beams: list[StoredBeam]) -> list[StoredBeam]:
    """Drop a beam's second entry if that has view angles alone.

    Our KML lists each beam as a footprint and as a centre. A centre off the Earth has no point,
    so it is read into the layer of footprints.
    """
    seen, kept = set(), []
    for beam in beams:
        angles = None if beam.angles_deg is None else tuple(beam.angles_deg)
        bare = beam.number and beam.shape is None and beam.place_deg is None
        if not (bare and (beam.number, angles) in seen):
            kept.append(beam)
        seen.add((beam.number, angles))
    return kept


def _read_places(
    table: Table, columns: dict[str, str | None]
) -> tuple[Places, list[shapely.Geometry | None], list[str]]:
    """The centre columns and the geometry, each read without the other, since they may differ.

    Last come the columns that the geometry is from.
    """
    places = drawn = Places.blank(len(table))
    if columns["lon"] and columns["lat"]:
        plain = replace(table, crs=None) if table.geometry else table
        places = locate(plain, lon_column=columns["lon"], lat_column=columns["lat"])
        table.decimal_marks = plain.decimal_marks
    others = {name: cells for name, cells in table.columns.items() if name not in columns.values()}
    rest = replace(table, columns=others)
    if has_positions(rest):
        drawn = locate(rest)
        table.decimal_marks |= rest.decimal_marks
    shapes: list[shapely.Geometry | None] = [None] * len(table)
    for row in rows_where(drawn.has_place):
        shape = drawn.shapes.get(row, shapely.Point(drawn.lon_deg[row], drawn.lat_deg[row]))
        parts = shapely.get_parts(shape)
        shapes[row] = parts[0] if len(parts) == 1 else shape
    return places, shapes, [*drawn.columns, *geometry_columns(rest)]


def _read_column(table: Table, role: str, column: str | None) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    values = read_numbers(table, column)
    least, most = _RANGES[role]
    wrong = (values < least) | (values > most)
    kind = "a number of degrees"
    if role == "reflector":
        wrong |= values % 1 > 0
        kind = "blank, or a whole number"
    for row in rows_where(wrong):
        table.fault(
            row, f"{column} is {values[row]:g}: it should be {kind} from {least} to {most}."
        )
    return np.where(wrong, np.nan, values)


def _read_leniently(table: Table, column: str | None) -> Floats:
    """A label such as 'Iberia' gives NaN, and is not a fault."""
    if column is None:
        return np.full(len(table), np.nan)
    return read_numbers(replace(table, faults={}, warnings=[]), column)


def _warn_of_other_sizes(table: Table) -> None:
    """A column such as 'radius_km' must not be replaced by the mission's diameter in silence."""
    sizes = {"diameter", "diam", "radius", "width", "beamwidth", "size"}
    if found := [name for name in table.columns if sizes & set(words(name))]:
        table.warnings.append(
            f"{quote_all(found)} is not used. Only a column diameter_deg gives a beam's whole"
            " width, in degrees as the satellite sees it."
        )


def _pair(first: float, second: float) -> Floats | None:
    return None if np.isnan(first) or np.isnan(second) else np.array([first, second])
