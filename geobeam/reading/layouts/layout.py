"""Beam layouts from a plan, an export, a GIS or a table: for `evaluate`, `pin` and `start`."""

import os
import warnings
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import shapely

from geobeam.arrays import Floats, Ints
from geobeam.errors import InputError, first_few, warn
from geobeam.geometry.view import Satellite
from geobeam.model.mission import Mission, Stations
from geobeam.model.settings import MAX_BEAMS, MAX_DIAMETER_DEG, MIN_DIAMETER_DEG, BeamSpec, Settings
from geobeam.paths import as_path
from geobeam.plan_format.files import GEOPACKAGE_FILE, KML_FILE
from geobeam.plan_format.layers import BEAMS, CENTRES, STATIONS
from geobeam.plan_format.manifest import (
    BEAMS_FILE,
    STATIONS_FILE,
    SUMMARY_FILE,
    file_checksum,
    recorded_files,
    summary_beside,
)
from geobeam.plan_format.plan_data import PlanData
from geobeam.reading.fields.numbers import read_numbers
from geobeam.reading.formats.gxt import DiagramTable
from geobeam.reading.formats.sources import give_warnings, read_table
from geobeam.reading.layouts import contours, edits
from geobeam.reading.layouts.edits import StoredBeam
from geobeam.reading.layouts.radio_choices import has_other_power, stated_choices
from geobeam.reading.layouts.rows import read_beams
from geobeam.reading.positions.locate import locate
from geobeam.reading.remedies import without_options
from geobeam.reading.table import DataFrameLike, Hints, Table

_MOST_WARNINGS = 10
_LAYERED_SUFFIXES = (".gpkg", ".kml", ".kmz")
_BEAM_EXPORTS = (
    *(GEOPACKAGE_FILE, KML_FILE, "beams.csv"),
    *("beams.shp", "beams.dbf", "centers.shp", "centers.dbf"),
)
_KEY_DECIMALS = 6  # so that a value matches its copy in any export

_Key = tuple[float, ...]


@dataclass(frozen=True)
class _EarlierAssignment:
    """The stations of an earlier plan, and the beam that served each."""

    station_keys: list[_Key]
    beam_numbers: list[int]
    """0 or NaN for a station that was not served."""


@dataclass(frozen=True, eq=False)
class GivenLayout:
    """A user's beams, as stored. Where they point depends on the satellite."""

    origin: str
    """The file and layer, for messages."""
    beams: list[StoredBeam]
    sources: tuple[Path, ...] = ()
    plan: PlanData | None = field(default=None, repr=False)
    """The plan that the beams came from, if it was given as an object."""

    def beams_for(self, settings: Settings, *, quiet: bool = False) -> tuple[BeamSpec, ...]:
        """The beams for this mission's satellite, with a warning for each edit that was found."""
        satellite = Satellite(settings.satellite_longitude_deg)
        if contoured := [beam for beam in self.beams if isinstance(beam, contours.ContouredBeam)]:
            home, readings = contours.interpret(contoured, settings)
        else:
            home = edits.designed_for(self.beams, satellite)
            readings = [edits.interpret(beam, home, settings.diameters_deg) for beam in self.beams]
        pairs = list(zip(self.beams, readings, strict=True))
        specs = tuple(_beam_spec(beam, reading, home, settings) for beam, reading in pairs)
        if quiet:
            return specs
        if home != satellite:
            warn(
                f"{self.origin} was laid out for a satellite at {home.longitude_deg:g}°."
                " From another longitude, each beam is aimed at the same place on the ground."
            )
        if (payload := settings.payload) and not payload.total_power_w:
            power_w = payload.beam_power_w
            if any(has_other_power(beam, power_w) for beam in self.beams):
                warn(
                    f"{self.origin}: its power_w is not used, and every beam has {power_w:g} W."
                    " To let powers differ, give the payload a total_power_w."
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

    def assignment(self, stations: Stations) -> Ints | None:
        """(stations,): the beam numbers that an earlier plan gave, or None if it is not at hand.

        They are a proposal, which the evaluator checks, so edits since then do no harm.
        """
        earlier = self._earlier_assignment()
        if earlier is None or not len(earlier.beam_numbers):
            return None
        new_numbers = {beam.number: row + 1 for row, beam in enumerate(self.beams) if beam.number}
        # Identical stations share a key, and take its beam numbers in their order.
        queues: defaultdict[_Key, deque[int]] = defaultdict(deque)
        for key, number in zip(earlier.station_keys, earlier.beam_numbers, strict=True):
            queues[key].append(new_numbers.get(number, 0))
        keys = _station_keys(stations.lon_deg, stations.lat_deg, stations.traffic_mbps)
        return np.array([queues[key].popleft() if queues.get(key) else 0 for key in keys], np.int64)

    def _earlier_assignment(self) -> _EarlierAssignment | None:
        """From the plan, the stations.geojson beside the file, or the file's layer of stations."""
        if self.plan:
            old = self.plan.mission.stations
            keys = _station_keys(old.lon_deg, old.lat_deg, old.traffic_mbps)
            return _EarlierAssignment(keys, self.plan.assignment.tolist())
        if not (self.sources and self.sources[0].is_file()):
            return None
        path = self.sources[0]
        beside = _read_assignment(path.with_name(STATIONS_FILE))
        return beside or _read_assignment(path, layer=STATIONS.name)


LayoutSource: TypeAlias = str | os.PathLike[str] | PlanData | DataFrameLike | GivenLayout
"""Where beams can come from: a file, a plan folder, a plan or a data frame."""


@without_options()
def read_layout(source: LayoutSource) -> GivenLayout:
    """The beams of a `Plan`, a plan folder, a file or a data frame, in their numbers' order."""
    if isinstance(source, GivenLayout):
        return source
    if isinstance(source, PlanData):
        return GivenLayout("the earlier plan", _beams_of(source), plan=source)
    folder = plan_folder(source)
    if not folder and isinstance(source, str | os.PathLike) and as_path(source).is_dir():
        table: Table = contours.read_folder(as_path(source))
    else:
        table = read_table(folder / BEAMS_FILE if folder else source, preferred_layer=BEAMS.name)
    if len(table) > MAX_BEAMS:
        raise InputError(f"{table.origin}: it has {len(table):,} beams; the most is {MAX_BEAMS:,}.")
    if isinstance(table, DiagramTable):
        beams = contours.beams_of(table)
    else:
        beams = read_beams(table) if len(table) else []
    beams = _without_even_powers(beams, table)
    if all(beam.number for beam in beams) and len({beam.number for beam in beams}) == len(beams):
        beams.sort(key=lambda beam: beam.number or 0)
    if moved := [f"{b.number} is now {n}" for n, b in enumerate(beams, 1) if (b.number or n) != n]:
        table.warnings.append(f"beams are numbered from 1 without gaps, so {first_few(moved)}.")
    if not beams:
        table.warnings.append("it holds no beams.")
    give_warnings(table)
    if folder:
        _warn_of_edited_exports(folder)
    elif table.sources and table.sources[0].suffix.lower() in _LAYERED_SUFFIXES:
        _warn_of_edited_centres(table.sources[0], beams)
    return GivenLayout(table.origin, beams, table.sources)


def _without_even_powers(beams: list[StoredBeam], table: Table) -> list[StoredBeam]:
    """A plan without a total power chose none, so its beams state none unless they were edited."""
    summary = summary_beside(table.sources[0]) if table.sources else {}
    with suppress(LookupError, TypeError):
        payload = summary["mission"]["payload"]
        if "total_power_w" not in payload or payload["total_power_w"] is None:
            power_w = payload["beam_power_w"]
            return [b if has_other_power(b, power_w) else replace(b, power_w=None) for b in beams]
    return beams


def plan_folder(source: LayoutSource) -> Path | None:
    """The folder, if `source` is a plan folder or its plan.json."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = as_path(source)
    if path.name == SUMMARY_FILE and path.with_name(BEAMS_FILE).is_file():
        return path.parent
    if path.is_dir() and not (path / BEAMS_FILE).is_file():
        if contours.gxt_files(path):
            return None
        raise InputError(f"{path} is not a plan folder: it has no {BEAMS_FILE}, nor any GXT file.")
    return path if path.is_dir() else None


def _warn_of_edited_exports(folder: Path) -> None:
    recorded = recorded_files(folder)
    present = [name for name in _BEAM_EXPORTS if name in recorded and (folder / name).is_file()]
    if edited := [n for n in present if file_checksum(folder / n) != recorded[n]]:
        warn(
            f"{folder}: its {BEAMS_FILE} was read, but {first_few(edited)} changed since the plan"
            " was saved. To use the edits, name that file instead of the folder."
        )


def _warn_of_edited_centres(path: Path, beams: list[StoredBeam]) -> None:
    """An export holds each beam twice, and the user may have edited the copy that is not read."""
    with warnings.catch_warnings(action="ignore"):
        try:
            centres = read_beams(read_table(path, Hints(layer=CENTRES.name)))
        except InputError:
            return
    by_number = {beam.number: beam for beam in beams if beam.number}
    pairs = [(centre, by_number[centre.number]) for centre in centres if centre.number in by_number]
    differing = [beam.number for centre, beam in pairs if _comparable(centre) != _comparable(beam)]
    if differing:
        warn(
            f"{path}: its layer of beams was read, but its centers differ for beam"
            f" {first_few(differing)}. To use those, save that layer as a file of its own."
        )


def _comparable(beam: StoredBeam) -> tuple[object, ...]:
    """The values on which a beam's footprint and its centre agree until one is edited."""
    point = beam.shape.coords[0] if isinstance(beam.shape, shapely.Point) else beam.place_deg
    pairs = (point, beam.place_deg, beam.angles_deg)
    return *(None if xy is None else _key(*xy) for xy in pairs), beam.diameter_deg, beam.reflector


def _beams_of(plan: PlanData) -> list[StoredBeam]:
    layout = plan.layout
    places_deg = plan.ground_centres_deg
    return [
        StoredBeam(
            label=f"beam {row + 1} of the earlier plan",
            number=row + 1,
            angles_deg=layout.centres_deg[row],
            place_deg=None if np.isnan(places_deg[row]).any() else places_deg[row],
            diameter_deg=float(layout.diameters_deg[row]),
            reflector=int(layout.reflectors[row]),
            band=int(layout.bands[row]) or None,
            polarization=int(layout.polarizations[row]) or None,
            power_w=float(layout.powers_w[row]) or None,
        )
        for row in range(len(layout))
    ]


def _beam_spec(
    beam: StoredBeam, reading: edits.Reading, home: Satellite, settings: Settings
) -> BeamSpec:
    """The beam for the mission's satellite. `home` is the one that it was laid out for."""
    diameter_deg = reading.diameter_deg
    widths_deg = settings.reflector_diameters_deg or ()
    if diameter_deg is None and beam.reflector and beam.reflector <= len(widths_deg):
        diameter_deg = widths_deg[beam.reflector - 1]
    if diameter_deg is None and len(settings.diameters_deg) == 1:
        diameter_deg = settings.diameters_deg[0]
    if diameter_deg is None or not MIN_DIAMETER_DEG <= diameter_deg <= MAX_DIAMETER_DEG:
        widest_deg = settings.diameters_deg[-1]
        one_width = f", or give all beams one width, as in `diameters_deg={widest_deg}`"
        if widths_deg:
            one_width = ", or give its reflector's number in a column reflector"
        raise InputError(
            f"{beam.label}: its width is unknown. Give it in a column diameter_deg"
            f"{one_width if diameter_deg is None else ''}."
        )
    size: dict[str, Any] = {"diameter_deg": diameter_deg, "reflector": beam.reflector}
    size |= stated_choices(beam, settings.payload)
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


def _read_assignment(path: Path, layer: str | None = None) -> _EarlierAssignment | None:
    """The assignment in an export of stations; None if the file is missing or is no such export."""
    if not path.is_file():
        return None
    with warnings.catch_warnings(action="ignore"):
        try:
            table = read_table(path, Hints(layer=layer))
            places = locate(table)
        except InputError:
            return None
    if not {"traffic_mbps", "beam"} <= table.columns.keys():
        return None
    keys = _station_keys(places.lon_deg, places.lat_deg, read_numbers(table, "traffic_mbps"))
    return _EarlierAssignment(keys, read_numbers(table, "beam").tolist())


def _station_keys(lon_deg: Floats, lat_deg: Floats, traffic_mbps: Floats) -> list[_Key]:
    """What identifies each station across files, whose names and order may differ."""
    return [_key(*row) for row in np.c_[lon_deg, lat_deg, traffic_mbps].tolist()]


def _key(*values: float) -> _Key:
    return tuple(round(value, _KEY_DECIMALS) for value in values)
