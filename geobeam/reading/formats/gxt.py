"""GXT, the ITU's format for gain contours and service areas.

It is INI text. `[COHeader]` begins a diagram of boresights `[B1]` and contours `[C1]`, and
`[SAHeader]` one of regions `[SR1]`. A point is `longitude;latitude`.
"""

import io
import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from geobeam.arrays import Floats
from geobeam.errors import InputError, counted
from geobeam.geometry.view import Satellite, wrap_longitude
from geobeam.model.beam_identity import BeamIdentity
from geobeam.model.settings import MAX_BEAMS, BeamSpec, parse_longitude
from geobeam.plan_format.files import GXT_IDENTITY_MARK
from geobeam.reading import limits
from geobeam.reading.table import Layers, Places, Table, quote

SUFFIX = ".gxt"

_COMMENT_MARKS = (";", "#", "//")
_POINT_KEY = re.compile(r"p[0-9]*")
_HORIZON_DEG = 1.0  # a line that ends below this elevation ends on the horizon
_MOST_SECTIONS = limits.MAX_AREAS + 1_000  # room for as many regions, and for their headers


class Contour(NamedTuple):
    """A line of equal gain or, with one point, a boresight."""

    gain_db: float
    points_deg: Floats
    """(points, 2): longitude and latitude."""


@dataclass(frozen=True, kw_only=True)
class Diagram:
    """The gain contours of one beam."""

    label: str
    beam_id: str
    identity: BeamIdentity
    """From the comment that geobeam writes."""
    is_receiving: bool
    is_cross_polar: bool
    satellite: Satellite | None
    boresights: list[Contour]
    contours: list[Contour]


@dataclass(eq=False)
class DiagramTable(Table):
    """A table whose rows are diagrams, which only a layout can use."""

    diagrams: list[Diagram] = field(default_factory=list)


@dataclass
class _Section:
    name: str
    where: str
    """The file and the section, for messages."""
    values: dict[str, str] = field(default_factory=dict)
    coordinates: list[float] = field(default_factory=list)

    def is_a(self, pattern: str) -> bool:
        return re.fullmatch(pattern, self.name, re.I) is not None

    def number(self, key: str, default: float | None = None) -> float:
        if default is not None and not self.values.get(key):
            return default
        number = _number(self.values.get(key, ""))
        if not math.isfinite(number):
            found = quote(self.values[key]) if key in self.values else "missing"
            raise InputError(f"{self.where}: its {key} is {found}. Write a number, as in {key}=4.")
        return number

    def points_deg(self) -> Floats:
        points = np.reshape(self.coordinates, (-1, 2))
        if "n_point" in self.values and self.number("n_point") != len(points):
            raise InputError(
                f"{self.where}: it has {counted(len(points), 'point')}, but n_point is"
                f" {quote(self.values['n_point'])}. Restore the file, or correct n_point."
            )
        return points


_Group = tuple[_Section, list[_Section]]
"""A diagram's header, and the sections that follow it."""


def file_order(name: str) -> str:
    """A key that sorts files by name, with 2 before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)


def gxt_layers(text: str, origin: str) -> Layers:
    """`service areas`, and `beams` if there are contours."""
    satellite, announced = None, 0.0
    gains: list[_Group] = []
    areas: list[_Group] = []
    members: list[_Section] | None = None
    for section in _sections(text, origin):
        if section.is_a("GeoMain"):
            satellite = _satellite(section, satellite)
            announced += _number(section.values.get("n_diag", "0"))
        elif section.is_a("COHeader|SAHeader"):
            members = []
            (gains if section.is_a("COHeader") else areas).append((section, members))
        elif members is not None:
            members.append(section)
        elif section.coordinates:
            raise InputError(f"{section.where}: add the [COHeader] or [SAHeader] that it follows.")
    if not (gains or areas):
        raise InputError(f"{origin}: it has no gain contours and no service area. Export it again.")
    warnings = []
    if (count := len(gains) + len(areas)) < announced:
        warnings.append(
            f"n_diag is {announced:g}, but it has {counted(count, 'diagram')}."
            " The file may be cut short."
        )
    layers: Layers = {"service areas": partial(_read_areas, areas, satellite, origin, warnings)}
    if gains:
        layers["beams"] = partial(_read_diagrams, gains, satellite, origin, warnings)
    return layers


def ends_on_horizon(points_deg: Floats, satellite: Satellite) -> bool:
    """Whether a line is open. Any other is a ring, even if it does not repeat its first point."""
    lon, lat = ends = points_deg[[0, -1]].T
    is_low = satellite.elevation_deg(lon_deg=lon, lat_deg=lat) < _HORIZON_DEG
    return bool(is_low.all() and np.diff(ends).any())


def _sections(text: str, origin: str) -> Iterator[_Section]:
    section, section_count, value_count = _Section("", origin), 0, 0
    for number, raw in enumerate(io.StringIO(text, newline=None), 1):
        if (line := raw.strip().strip("\x1a")).startswith(GXT_IDENTITY_MARK):
            section.values[GXT_IDENTITY_MARK] = line.removeprefix(GXT_IDENTITY_MARK)
        if not line or line.startswith(_COMMENT_MARKS):
            continue
        if line.startswith("[") and line.endswith("]"):
            yield section
            section_count += 1
            limits.check(origin, section_count, _MOST_SECTIONS, "sections", "Split the file")
            name = line[1:-1].strip()
            section = _Section(name, f"{origin}, line {number}, [{quote(name)[1:-1]}]")
            continue
        key, equals, value = (part.strip().strip("\"'") for part in line.partition("="))
        if not equals:
            if not section_count:  # a title
                continue
            raise InputError(
                f"{origin}, line {number}: {quote(line)} is not a [section] or a key=value."
                " Correct the line, or remove it."
            )
        value_count += 1
        limits.check(origin, value_count, limits.MAX_AREA_VERTICES, "points", "Split the file")
        if _POINT_KEY.fullmatch(key.lower()):
            section.coordinates += _point(value, f"{origin}, line {number}")
        else:
            section.values[key.lower()] = value
    yield section


def _point(text: str, where: str) -> list[float]:
    point = [_number(part) for part in text.rstrip(";").split(";", 2)]
    if len(point) != 2 or not (-180 <= point[0] <= 360 and -90 <= point[1] <= 90):
        raise InputError(
            f"{where}: {quote(text)} is not a point. Write longitude;latitude in degrees, as in"
            " -81.25;41.02."
        )
    return point


def _number(text: str) -> float:
    try:
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


def _satellite(main: _Section, earlier: Satellite | None) -> Satellite | None:
    if not (text := main.values.get("long_nom")):
        return earlier
    try:
        satellite = Satellite(parse_longitude(text.replace(",", ".")))
    except ValueError as error:
        raise InputError(f"{main.where}: its long_nom is {quote(text)}: {error}.") from None
    if earlier not in (None, satellite):
        raise InputError(f"{main.where}: this is a second satellite. Give each a file of its own.")
    return satellite


def _identity(header: _Section) -> BeamIdentity:
    """It is empty without a comment that is as geobeam writes it."""
    with suppress(LookupError, ValueError, TypeError, RecursionError):
        own = json.loads(header.values[GXT_IDENTITY_MARK])
        return BeamSpec(theta_x_deg=0, theta_y_deg=0, diameter_deg=1, **own).identity
    return BeamIdentity()


def _read_diagrams(
    groups: list[_Group], satellite: Satellite | None, origin: str, warnings: list[str]
) -> Table:
    limits.check(origin, len(groups), MAX_BEAMS, "beams", "Split the file")
    table = DiagramTable(origin, [], "diagram", warnings=[*warnings])
    for header, sections in groups:
        beam_id = header.values.get("beam_id", "")
        name = f"beam {quote(beam_id)}"
        boresights, contours = (
            [Contour(s.number("gain", gain_db), s.points_deg()) for s in sections if s.is_a(kind)]
            for kind, gain_db in ((r"B\d+", 0.0), (r"C\d+", None))
        )
        table.warnings += _miscount(header, "n_cont", len(contours), "contour")
        diagram = Diagram(
            label=f"{origin}, {name}",
            beam_id=beam_id,
            identity=_identity(header),
            is_receiving=header.values.get("emi_rcp", "").upper() == "R",
            is_cross_polar=header.values.get("polar_disc", "").upper() == "X",
            satellite=satellite,
            boresights=[boresight for boresight in boresights if len(boresight.points_deg)],
            contours=[contour for contour in contours if len(contour.points_deg) >= 3],
        )
        if diagram.boresights or diagram.contours:
            table.diagrams.append(diagram)
        else:
            table.warnings.append(f"{name} has no boresight and no contour, and was left out.")
    table.row_numbers = range(1, len(table.diagrams) + 1)
    return table


def _read_areas(
    groups: list[_Group], satellite: Satellite | None, origin: str, warnings: list[str]
) -> Table:
    """One row for each region. A discrete region is its points."""
    if not groups:
        raise InputError(
            f"{origin}: it has gain contours, but no service area. Contours are read as beams:"
            " give this file as the layout to evaluate, to pin or to start from."
        )
    table = Table(origin, [], "region", warnings=[*warnings])
    regions = []
    for header, sections in groups:
        found = [section for section in sections if section.is_a(r"SR\d+")]
        table.warnings += _miscount(header, "n_rgn", len(found), "region")
        regions += [(header, region) for region in found]
    table.row_numbers, table.geometry = range(1, len(regions) + 1), Places.blank(len(regions))
    table.columns = {
        "name": [own.values.get("rgn_name") or h.values.get("srv_area") for h, own in regions],
        "beam_id": [header.values.get("beam_id") for header, _ in regions],
    }
    for row, (_, region) in enumerate(regions):
        points = region.points_deg()
        if region.values.get("discrete", "").upper() == "Y" and len(points):
            table.geometry.shapes[row] = shapely.multipoints(points)
        elif len(points) < 3:
            table.fault(row, "it has no outline. Give it three points or more.")
        else:
            lon_deg = wrap_longitude(points[:, 0], satellite.longitude_deg if satellite else 0)
            table.geometry.shapes[row] = shapely.Polygon(np.c_[lon_deg, points[:, 1]])
            if satellite and ends_on_horizon(points, satellite):
                table.warnings.append(
                    f"{table.where(row)} ends on the horizon, and was closed by a straight edge."
                    " Check it on the map."
                )
    if satellite:
        table.member = {"satellite_longitude_deg": satellite.longitude_deg}
    return table


def _miscount(header: _Section, key: str, count: int, noun: str) -> list[str]:
    """A warning, if the header announces another number than follows it."""
    if key not in header.values or header.number(key) == count:
        return []
    stated = f"{key} is {quote(header.values[key])}"
    return [f"{stated}, but it has {counted(count, noun)}. The file may be cut short."]
