"""Beam layouts from a plan, an export, a GIS or a table: for `evaluate`, `--pin` and `--start`."""

import math
import os
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geobeam.arrays import Floats, Ints
from geobeam.errors import InputError, first_few, warn
from geobeam.geometry.view import Satellite
from geobeam.mission import Mission, Stations
from geobeam.reading import beam_edits
from geobeam.reading.beam_edits import StoredBeam
from geobeam.reading.columns import find_column, words
from geobeam.reading.numbers import read_numbers
from geobeam.reading.positions import has_positions, locate
from geobeam.reading.sources import give_warnings, read_table
from geobeam.reading.table import Places, Table, listed
from geobeam.result import Plan
from geobeam.settings import (
    MAX_BEAMS,
    MAX_DIAMETER_DEG,
    MAX_REFLECTORS,
    MIN_DIAMETER_DEG,
    BeamSpec,
    Settings,
)
from geobeam.writing.manifest import BEAMS_FILE, STATIONS_FILE, SUMMARY_FILE

_MOST_WARNINGS = 10
_SPELLINGS = {
    "beam": ("beam", "beam_number"),
    "reflector": ("reflector", "reflector_number", "reflector_id"),
    "diameter": (
        *("diameter_deg", "diam_deg", "diameter_degrees", "diameter", "diam"),
        *("beam_diameter_deg", "beam_diameter", "beamwidth_deg", "beamwidth"),
    ),
    "theta_x": ("theta_x_deg", "theta_x"),
    "theta_y": ("theta_y_deg", "theta_y"),
    "lon": ("center_lon", "centre_lon", "center_longitude", "centre_longitude", "longitude", "lon"),
    "lat": ("center_lat", "centre_lat", "center_latitude", "centre_latitude", "latitude", "lat"),
    "area": ("area_km2",),
}
_RANGES = {
    "reflector": (1, MAX_REFLECTORS),
    "diameter": (MIN_DIAMETER_DEG, MAX_DIAMETER_DEG),
    "theta_x": (-90, 90),
    "theta_y": (-90, 90),
    "area": (0, math.inf),
}


@dataclass(frozen=True, eq=False)
class GivenLayout:
    """A user's beams, as stored. Where they point depends on the satellite."""

    origin: str
    beams: list[StoredBeam]
    sources: tuple[Path, ...] = ()
    plan: Plan | None = field(default=None, repr=False)

    def beams_for(self, settings: Settings) -> tuple[BeamSpec, ...]:
        """The beams for this mission's satellite, with a warning for each edit that was found."""
        satellite = Satellite(settings.satellite_longitude_deg)
        home = beam_edits.designed_for(self.beams, satellite)
        readings = [beam_edits.interpret(beam, home, settings.diameters_deg) for beam in self.beams]
        pairs = list(zip(self.beams, readings, strict=True))
        specs = tuple(_spec(beam, reading, home, settings) for beam, reading in pairs)
        if home != satellite:
            warn(
                f"{self.origin} was laid out for a satellite at {home.longitude_deg:g}°."
                " From another longitude, each beam is aimed at the same place on the ground."
            )
        remarks = [f"{beam.label}: {'; '.join(r.remarks)}." for beam, r in pairs if r.remarks]
        for remark in remarks[:_MOST_WARNINGS]:
            warn(remark)
        if len(remarks) > _MOST_WARNINGS:
            warn(f"{self.origin}: {len(remarks) - _MOST_WARNINGS:,} more beams were read likewise.")
        return specs

    def read_for(self, mission: Mission) -> Mission:
        """The mission with this layout's files among its inputs, which no output may replace."""
        return replace(mission, sources=(*mission.sources, *self.sources))

    def pinned_in(self, mission: Mission) -> Mission:
        """The mission with these beams as its pinned ones."""
        return self.read_for(mission).with_settings(pinned_beams=self.beams_for(mission.settings))

    def serving(self, stations: Stations) -> Ints | None:
        """The beam numbers that an earlier plan gave these stations, if it is at hand.

        They are a proposal, which the evaluator checks, so edits since then do no harm.
        """
        numbers = {beam.number: row + 1 for row, beam in enumerate(self.beams) if beam.number}
        earlier: dict[tuple[float, ...], list[int]] = {}
        for lon, lat, traffic, number in reversed(self._earlier_stations().tolist()):
            earlier.setdefault(_key(lon, lat, traffic), []).append(numbers.get(number, 0))
        if not earlier:
            return None
        rows = np.c_[stations.lon_deg, stations.lat_deg, stations.traffic_mbps].tolist()
        return np.array([(earlier.get(_key(*row)) or [0]).pop() for row in rows], np.int64)

    def _earlier_stations(self) -> Floats:
        """Longitude, latitude, traffic and beam, from the export itself or from beside it."""
        if self.plan:
            old = self.plan.mission.stations
            return np.c_[old.lon_deg, old.lat_deg, old.traffic_mbps, self.plan.serving]
        for path in self.sources[:1]:
            for source, layer in ((path.with_name(STATIONS_FILE), None), (path, "stations")):
                if source.is_file() and (served := _read_served(source, layer)) is not None:
                    return served
        return np.empty((0, 4))


def read_layout(source: Any) -> GivenLayout:
    """The beams of a `Plan`, a plan folder, a file or a data frame, in their numbers' order."""
    if isinstance(source, GivenLayout):
        return source
    if isinstance(source, Plan):
        return GivenLayout("the earlier plan", _beams_of(source), plan=source)
    folder = plan_folder(source)
    table = read_table(folder / BEAMS_FILE if folder else source, preferred_layer="beams")
    if len(table) > MAX_BEAMS:
        raise InputError(f"{table.origin}: it has {len(table):,} beams; the most is {MAX_BEAMS:,}.")
    beams = _read_beams(table) if len(table) else []
    if all(beam.number for beam in beams) and len({beam.number for beam in beams}) == len(beams):
        beams.sort(key=lambda beam: beam.number or 0)
    if moved := [f"{b.number} is now {n}" for n, b in enumerate(beams, 1) if (b.number or n) != n]:
        table.warnings.append(f"beams are numbered from 1 without gaps, so {first_few(moved)}.")
    if not beams:
        table.warnings.append("it holds no beams.")
    give_warnings(table)
    return GivenLayout(table.origin, beams, table.sources)


def plan_folder(source: Any) -> Path | None:
    """The folder, if `source` is a plan folder or its plan.json."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises on an unknown ~user)
    if path.name == SUMMARY_FILE and path.with_name(BEAMS_FILE).is_file():
        return path.parent
    if path.is_dir() and not (path / BEAMS_FILE).is_file():
        raise InputError(f"{path} is not a plan folder: it has no {BEAMS_FILE}.")
    return path if path.is_dir() else None


def _beams_of(plan: Plan) -> list[StoredBeam]:
    layout = plan.layout
    places_deg = np.column_stack(plan.scene.satellite.ground_points(layout.centres_deg))
    return [
        StoredBeam(
            label=f"beam {row + 1} of the earlier plan",
            number=row + 1,
            angles_deg=layout.centres_deg[row],
            place_deg=_pair(*places_deg[row]),
            diameter_deg=float(layout.diameters_deg[row]),
            reflector=int(layout.reflectors[row]),
        )
        for row in range(len(layout))
    ]


def _read_beams(table: Table) -> list[StoredBeam]:
    columns = {role: find_column(table, names) for role, names in _SPELLINGS.items()}
    places, shapes = _read_places(table, columns)
    if not columns["diameter"]:
        _refuse_other_sizes(table)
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
        )
        if shape is not None and shape.geom_type not in ("Point", "Polygon", "MultiPolygon"):
            table.fault(row, f"a {shape.geom_type} is no beam. Give a footprint or a centre.")
        elif any(part is not None for part in (beam.angles_deg, beam.place_deg, shape)):
            beams.append(beam)
        elif any(cell.values()):  # else it is a blank row or a footnote
            table.fault(row, "it has no position. Give center_lon and center_lat.")
    table.raise_faults()
    if not beams:
        raise InputError(
            f"{table.origin}: a layout needs footprints, or columns center_lon and center_lat."
            f" Its columns are {listed(table.columns, 30)}."
        )
    return beams


def _read_places(table: Table, columns: dict[str, str | None]) -> tuple[Places, list[Any]]:
    """The centre columns and the geometry, each read without the other, since they may differ."""
    places = drawn = Places.nowhere(len(table))
    if columns["lon"] and columns["lat"]:
        plain = replace(table, crs=None) if table.geometry else table
        places = locate(plain, lon_column=columns["lon"], lat_column=columns["lat"])
        table.decimal_marks = plain.decimal_marks
    others = {name: cells for name, cells in table.columns.items() if name not in columns.values()}
    rest = replace(table, columns=others)
    if has_positions(rest):
        drawn = locate(rest)
        table.decimal_marks |= rest.decimal_marks
    shapes: list[Any] = [None] * len(table)
    for row in np.flatnonzero(drawn.found).tolist():
        shape = drawn.shapes.get(row, shapely.Point(drawn.lon_deg[row], drawn.lat_deg[row]))
        parts = shapely.get_parts(shape)
        shapes[row] = parts[0] if len(parts) == 1 else shape
    return places, shapes


def _read_column(table: Table, role: str, column: str | None) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    values, (least, most) = read_numbers(table, column), _RANGES[role]
    wrong = (values < least) | (values > most)
    kind = "a number of degrees"
    if role == "reflector":
        wrong, kind = wrong | (values % 1 > 0), "blank, or a whole number"
    for row in np.flatnonzero(wrong):
        table.fault(
            row, f"{column} is {values[row]:g}: it should be {kind} from {least} to {most}."
        )
    return np.where(wrong, np.nan, values)


def _read_beam_numbers(table: Table, column: str | None) -> list[int | None]:
    """Labels such as 'Iberia' are no fault: those beams are numbered in row order."""
    if column is None:
        return [None] * len(table)
    values = read_numbers(replace(table, faults={}), column)
    return [int(value) if value >= 1 and value % 1 == 0 else None for value in values]


def _refuse_other_sizes(table: Table) -> None:
    """A size under another name or unit must not be passed over for the mission's diameter."""
    sizes = {"diameter", "diam", "radius", "width", "beamwidth", "size"}
    if found := [name for name in table.columns if sizes & set(words(name))]:
        raise InputError(
            f"{table.origin}: {listed(found)} cannot be used. Give each beam's whole width, in"
            " degrees as the satellite sees it, in a column diameter_deg."
        )


def _spec(
    beam: StoredBeam, reading: beam_edits.Reading, home: Satellite, settings: Settings
) -> BeamSpec:
    diameter_deg = reading.diameter_deg
    if diameter_deg is None and len(settings.diameters_deg) == 1:
        diameter_deg = settings.diameters_deg[0]
    if diameter_deg is None or not MIN_DIAMETER_DEG <= diameter_deg <= MAX_DIAMETER_DEG:
        raise InputError(f"{beam.label}: its width is unknown. Give it in a column diameter_deg.")
    size: dict[str, Any] = {"diameter_deg": diameter_deg, "reflector": beam.reflector}
    x, y = reading.centre_deg.tolist()
    if home.longitude_deg == settings.satellite_longitude_deg:
        return BeamSpec(theta_x_deg=x, theta_y_deg=y, **size)
    lon, lat = home.ground_points(reading.centre_deg)
    if np.isnan(lon):
        raise InputError(
            f"{beam.label}: it is aimed past the Earth's edge from {home.longitude_deg:g}°, so it"
            " has no place to keep from another longitude. Give it center_lon and center_lat."
        )
    return BeamSpec(center_lon=float(lon), center_lat=float(lat), **size)


def _read_served(path: Path, layer: str | None) -> Floats | None:
    with warnings.catch_warnings(action="ignore"):
        try:
            table = read_table(path, layer=layer)
            places = locate(table)
        except InputError:
            return None
    if not {"traffic_mbps", "beam"} <= table.columns.keys():
        return None
    traffic_mbps, numbers = (read_numbers(table, name) for name in ("traffic_mbps", "beam"))
    return np.c_[places.lon_deg, places.lat_deg, traffic_mbps, numbers]


def _key(*values: float) -> tuple[float, ...]:
    return tuple(round(value, 6) for value in values)


def _pair(first: float, second: float) -> Floats | None:
    return None if np.isnan(first) or np.isnan(second) else np.array([first, second])
