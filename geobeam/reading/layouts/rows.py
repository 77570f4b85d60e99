"""The rows of a layout file, under the names that people and our exports give their columns."""

import math
from dataclasses import replace

import numpy as np
import shapely

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.model.settings import MAX_DIAMETER_DEG, MAX_REFLECTORS, MIN_DIAMETER_DEG
from geobeam.reading.fields.headers import find_column, words
from geobeam.reading.fields.numbers import read_numbers
from geobeam.reading.layouts.edits import StoredBeam
from geobeam.reading.positions.locate import has_positions, locate
from geobeam.reading.table import Places, Table, quote_all, rows_where

# A GIS that saves our GeoJSON as a Shapefile cuts the names to ten characters.
_SPELLINGS = {
    "beam": ("beam", "beam_number"),
    "reflector": ("reflector", "reflector_number", "reflector_id"),
    "diameter": (
        *("diameter_deg", "diam_deg", "diameter_d", "diameter_degrees", "diameter", "diam"),
        *("beam_diameter_deg", "beam_diameter", "beamwidth_deg", "beamwidth"),
    ),
    "theta_x": ("theta_x_deg", "theta_x", "theta_x_de"),
    "theta_y": ("theta_y_deg", "theta_y", "theta_y_de"),
    "lon": ("center_lon", "centre_lon", "center_longitude", "centre_longitude", "longitude", "lon"),
    "lat": ("center_lat", "centre_lat", "center_latitude", "centre_latitude", "latitude", "lat"),
    "area": ("area_km2",),
    "band": ("band", "band_number"),
    "polarization": ("polarization", "polarisation", "polarizati", "polarisati", "pol"),
    "power": ("power_w", "beam_power_w", "power_watts", "rf_power_w"),
}
_RANGES = {
    "reflector": (1, MAX_REFLECTORS),
    "diameter": (MIN_DIAMETER_DEG, MAX_DIAMETER_DEG),
    "theta_x": (-90, 90),
    "theta_y": (-90, 90),
    "area": (0, math.inf),
}


def read_beams(table: Table) -> list[StoredBeam]:
    """One beam per row. An `InputError` lists the rows that are not beams."""
    columns = {role: find_column(table, names) for role, names in _SPELLINGS.items()}
    places, shapes = _read_places(table, columns)
    if not columns["diameter"]:
        _warn_of_other_sizes(table)
    values = {role: _read_column(table, role, columns[role]) for role in _RANGES}
    numbers = _read_beam_numbers(table, columns["beam"])
    beams = []
    for row, (number, shape) in enumerate(zip(numbers, shapes, strict=True)):
        cell = {role: None if np.isnan(v[row]) else float(v[row]) for role, v in values.items()}
        beam = StoredBeam(
            label=f"{table.origin}, {f'beam {number}' if number else table.where(row)}",
            number=number,
            angles_deg=_pair(values["theta_x"][row], values["theta_y"][row]),
            place_deg=_pair(places.lon_deg[row], places.lat_deg[row]),
            shape=shape,
            diameter_deg=cell["diameter"],
            area_km2=cell["area"],
            reflector=int(cell["reflector"] or 0) or None,
            band=table.columns[name][row] if (name := columns["band"]) else None,
            polarization=table.columns[name][row] if (name := columns["polarization"]) else None,
            power_w=table.columns[name][row] if (name := columns["power"]) else None,
        )
        if shape is not None and shape.geom_type not in ("Point", "Polygon", "MultiPolygon"):
            table.fault(row, f"a {shape.geom_type} is not a beam. Give a footprint or a centre.")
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
    return _drop_repeats(beams)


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
) -> tuple[Places, list[shapely.Geometry | None]]:
    """The centre columns and the geometry, each read without the other, since they may differ."""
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
    return places, shapes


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


def _read_beam_numbers(table: Table, column: str | None) -> list[int | None]:
    """Each row's beam number. A label such as 'Iberia' gives None, and is not a fault."""
    if column is None:
        return [None] * len(table)
    values = read_numbers(replace(table, faults={}), column)
    return [int(value) if value >= 1 and value % 1 == 0 else None for value in values]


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
