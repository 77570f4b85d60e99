"""Beam layouts from a plan, an export, a GIS or a table: for `evaluate`, `pin` and `start`."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import InputError, first_few, warn
from geobeam.geometry.view import Satellite
from geobeam.model.beam_identity import BeamIdentity
from geobeam.model.mission import Mission, Stations
from geobeam.model.settings import MAX_BEAMS, MAX_DIAMETER_DEG, MIN_DIAMETER_DEG, BeamSpec, Settings
from geobeam.paths import as_path
from geobeam.plan_format.layers import BEAMS
from geobeam.plan_format.manifest import (
    BEAMS_FILE,
    SUMMARY_FILE,
    summary_beside,
)
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.summary import LAYOUT_NOTE
from geobeam.reading.formats.gxt import DiagramTable
from geobeam.reading.formats.sources import give_warnings, read_table
from geobeam.reading.layouts import contours, copies, edits
from geobeam.reading.layouts.assignments import EarlierAssignment, assignment_with
from geobeam.reading.layouts.edits import StoredBeam
from geobeam.reading.layouts.identities import without_columns
from geobeam.reading.layouts.radio_choices import RadioChoices, has_other_power
from geobeam.reading.layouts.rows import BeamRows, read_beams
from geobeam.reading.layouts.shapes import MOST_SHAPES
from geobeam.reading.remedies import without_options
from geobeam.reading.table import DataFrameLike, Table, quote, quote_all

_MOST_OF_A_KIND = 3
_NOTED_ROLES = {
    **{"name": "names", "diameter": "widths", "reflector": "reflectors", "band": "bands"},
    **{"polarization": "polarizations", "power_w": "powers"},
    **{"colour": "colours", "frequency": "colours"},
}


@dataclass(frozen=True, eq=False)
class GivenLayout:
    """A user's beams, as stored. Where they point depends on the satellite."""

    origin: str
    """The file and layer, for messages."""
    beams: list[StoredBeam]
    sources: tuple[Path, ...] = ()
    plan: PlanData | None = field(default=None, repr=False)
    """The plan that the beams came from, if it was given as an object."""

    columns: dict[str, str] = field(default_factory=dict)
    """The columns that were recognised, by their roles."""
    remark: str = ""

    def beams_for(self, settings: Settings, *, quiet: bool = False) -> tuple[BeamSpec, ...]:
        """The beams for this mission's satellite, with a warning for each edit that was found."""
        satellite = Satellite(settings.satellite_longitude_deg)
        if contoured := [beam for beam in self.beams if isinstance(beam, contours.ContouredBeam)]:
            home, readings = contours.interpret(contoured, settings)
        else:
            home = edits.designed_for(self.beams, satellite)
            readings = [edits.interpret(beam, home, settings) for beam in self.beams]
        radio = RadioChoices.of(self.beams, self.columns, settings.payload)
        specs = tuple(
            BeamSpec(
                **_aim(beam, reading, home, settings),
                diameter_deg=_diameter_deg(beam, reading, settings),
                reflector=beam.reflector,
                band=band,
                polarization=polarization,
                power_w=power_w,
                name=identity.name,
                id=identity.id,
                properties=dict(identity.properties) if identity and identity.properties else None,
            )
            for beam, reading, (band, polarization), power_w, identity in zip(
                self.beams,
                readings,
                radio.of_beams,
                radio.powers_w,
                self.identities(settings),
                strict=True,
            )
        )
        if quiet:
            return specs
        if home != satellite:
            warn(
                f"{self.origin} was laid out for a satellite at {home.longitude_deg:g}°."
                " From another longitude, each beam is aimed at the same place on the ground."
            )
        for warning in radio.warnings:
            warn(f"{self.origin}: {warning}")
        for remark in self._remarks(readings):
            warn(remark)
        return specs

    def identities(self, settings: Settings) -> list[BeamIdentity]:
        """Each beam's, without the columns that a plan's own will repeat."""
        repeated = RadioChoices.of(self.beams, self.columns, settings.payload).repeated
        return [without_columns(beam.identity, repeated) for beam in self.beams]

    def read_for(self, mission: Mission) -> Mission:
        """The mission with a note on this layout, whose files no output may replace."""
        notes = mission.notes
        if not mission.settings.pinned_beams:  # any such note is of an earlier job's layout
            notes = tuple(note for note in notes if not note.startswith(LAYOUT_NOTE))
        notes = tuple(dict.fromkeys([*notes, *self._notes(mission.settings)]))
        return replace(mission, sources=(*mission.sources, *self.sources), notes=notes)

    def pinned_in(self, mission: Mission) -> Mission:
        """The mission with these beams as its pinned ones."""
        values = mission.settings.as_stated() | {"pinned_beams": self.beams_for(mission.settings)}
        return replace(self.read_for(mission), settings=Settings.parse(values))

    def assignment(self, stations: Stations) -> Ints | None:
        """(stations,): the beam numbers that an earlier plan gave, or None if it is not at hand.

        They are a proposal, which the evaluator checks, so edits since then do no harm.
        """
        earlier = EarlierAssignment.of(self.plan) if self.plan else None
        if self.sources and self.sources[0].is_file():
            earlier = assignment_with(self.sources[0])
        if earlier is None or not len(earlier.beam_numbers):
            return None
        new_numbers = {beam.number: row + 1 for row, beam in enumerate(self.beams) if beam.number}
        return earlier.applied_to(stations, new_numbers)

    def _notes(self, settings: Settings) -> Iterator[str]:
        """Which columns count and which do not, unless all are geobeam's own."""
        radio = RadioChoices.of(self.beams, self.columns, settings.payload)
        used = {role: self.columns.get(role) for role in ("name", "diameter", "reflector")}
        used |= radio.used
        others = {name: None for beam in self.beams for name in beam.identity.properties}
        unused = [name for name in others if name not in used.values()]
        if self.plan or not (used["name"] or unused or radio.meanings or self.remark):
            return
        taken = [f"{_NOTED_ROLES[role]} from {quote(name)}" for role, name in used.items() if name]
        parts = [
            self.remark,
            ", ".join(taken) + (f" ({radio.meanings})" if radio.meanings else ""),
            f"kept, but not used: {quote_all(unused)}" if unused else "",
        ]
        if any(parts):
            yield f"{LAYOUT_NOTE}{self.origin}: {'; '.join(filter(None, parts))}"

    def _remarks(self, readings: list[edits.Reading]) -> Iterator[str]:
        """One sentence stands for the many that differ only in their figures."""
        kinds = defaultdict(list)
        for beam, reading in zip(self.beams, readings, strict=True):
            if text := "; ".join(reading.remarks):
                kinds[re.sub(r"-?\d[\d.e-]*", "", text)].append((beam.label, text))
        for remarks in kinds.values():
            if len(remarks) <= _MOST_OF_A_KIND:
                yield from (f"{label}: {text}." for label, text in remarks)
                continue
            (first, text), *others = remarks
            labels = (label.removeprefix(f"{self.origin}, ") for label, _ in others)
            yield f"{first}: {text}. Likewise {first_few(labels, _MOST_OF_A_KIND)}."


def with_layouts_diameters(mission: Mission, given: GivenLayout | None) -> Mission:
    """Where a mission sets no diameters and the defaults do not fit, they are its beams'."""
    settings = mission.settings
    if settings.states_diameters:
        return mission
    beams = (*settings.pinned_beams, *(given.beams_for(settings, quiet=True) if given else ()))
    own_deg = sorted({beam.diameter_deg for beam in beams})
    if set(own_deg) <= set(settings.diameters_deg):
        return mission
    note = f"{LAYOUT_NOTE}no diameters are set, so those on offer are the layout's own"
    return replace(mission.with_settings(diameters_deg=own_deg), notes=(*mission.notes, note))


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
    _check_count(table, len(table), MOST_SHAPES)
    if isinstance(table, DiagramTable):
        rows = BeamRows(contours.beams_of(table), {})
    else:
        rows = read_beams(table) if len(table) else BeamRows([], {})
    _check_count(table, len(rows.beams), MAX_BEAMS)
    beams = _in_order(_without_even_powers(rows.beams, table), table, rows.columns.get("beam"))
    if not beams:
        table.warnings.append("it holds no beams.")
    give_warnings(table)
    if folder:
        copies.warn_of_edited_exports(folder)
    elif table.sources and table.sources[0].suffix.lower() in copies.LAYERED_SUFFIXES:
        copies.warn_of_edited_centres(table.sources[0], beams)
    return GivenLayout(table.origin, beams, table.sources, None, rows.columns, rows.remark)


def _check_count(table: Table, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"{table.origin}: it has {count:,} beams; the most is {MAX_BEAMS:,}.")


def _in_order(beams: list[StoredBeam], table: Table, column: str | None) -> list[StoredBeam]:
    """Sorted by the numbers in this column. If those change, a beam keeps its own as its id."""
    if all(beam.number for beam in beams) and len({beam.number for beam in beams}) == len(beams):
        beams = sorted(beams, key=lambda beam: beam.number or 0)
    if moved := [f"{b.number} is now {n}" for n, b in enumerate(beams, 1) if (b.number or n) != n]:
        table.warnings.append(
            f"beams are numbered from 1 without gaps, so {first_few(moved)}."
            " Each keeps its name and its id, or else gets its old number as its id."
        )
        keys = {str(beam.identity.key) for beam in beams}
        return [
            replace(beam, identity=replace(beam.identity, id=beam.number))
            if beam.identity.key is None and str(beam.number) not in keys
            else beam
            for beam in beams
        ]
    if any(b.identity.properties.get(column or "") is not None and not b.number for b in beams):
        return beams
    return [replace(beam, identity=without_columns(beam.identity, [column])) for beam in beams]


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


def _beams_of(plan: PlanData) -> list[StoredBeam]:
    layout = plan.layout
    places_deg = plan.ground_centres_deg
    return [
        StoredBeam(
            label=f"beam {layout.label(row)} of the earlier plan",
            number=row + 1,
            identity=layout.identities[row],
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


def _diameter_deg(beam: StoredBeam, reading: edits.Reading, settings: Settings) -> float:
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
    return diameter_deg


def _aim(
    beam: StoredBeam, reading: edits.Reading, home: Satellite, settings: Settings
) -> dict[str, Any]:
    """Its centre for the mission's satellite. `home` is the one that it was laid out for."""
    x, y = reading.centre_deg.tolist()
    if home.longitude_deg == settings.satellite_longitude_deg:
        return {"theta_x_deg": x, "theta_y_deg": y}
    lon, lat = home.ground_points(reading.centre_deg)
    if np.isnan(lon):
        raise InputError(
            f"{beam.label}: it is aimed past the Earth's edge from {home.longitude_deg:g}°, so it"
            " has no place to keep from another longitude. Give it center_lon and center_lat."
        )
    return {"center_lon": float(lon), "center_lat": float(lat)}
