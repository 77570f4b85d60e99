"""A mission: ground stations and service areas, and the settings under which to cover them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, Unpack

import numpy as np

from geobeam.arrays import Bools, Floats, Ints, frozen, numbered_by_kind
from geobeam.errors import InputError, counted
from geobeam.model.quantities import is_none
from geobeam.model.rows import concatenated, selected
from geobeam.model.settings import Settings, SettingsArguments, given_payload

if TYPE_CHECKING:  # reading a list of points must not load shapely
    from shapely import Geometry

G_OVER_T = "g_over_t_db_k"
COMMITTED = "committed_mbps"
AVAILABILITY = "availability_percent"
"""With the two above: the properties by which a row overrides its payload and its mission."""

Figure = float | str | None
"""A row's value of one of those, or the error message about its cell, or None for a blank."""

_SHAPEFILE_NAME_LENGTH = 10
_REPLACED_KEYS = {
    "beams": ["target_coverage_percent"],
    "target_coverage_percent": ["beams"],
    "reflector_diameters_deg": ["diameters_deg", "reflectors"],
}


@dataclass(frozen=True)
class CellGrid:
    """A grid in some CRS. Its cell (0, 0) spans columns and rows from 0 to 1."""

    crs_wkt: str
    transform: Sequence[float]
    """a to f, where x = a × column + b × row + c and y = d × column + e × row + f."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stations:
    """A mission's ground stations, in input order and on WGS84. The reader checked every value.

    `names`, `lon_deg`, `lat_deg`, `traffic_mbps`, `required` and `properties` are public, as is
    `len()`. Each column has one entry per station, and the arrays are read-only.
    """

    names: Sequence[str]
    lon_deg: Floats
    lat_deg: Floats
    traffic_mbps: Floats
    required: Bools
    """Whether a plan must serve the station."""
    ids: Sequence[str | int | float | None] | None = None
    """The features' own ids, where the input had any."""
    properties: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """The user's other columns by name, as JSON values, with None where a station has none."""
    figures: Mapping[str, Sequence[Figure]] = field(default_factory=dict)
    """What the reader made of the columns of G/T, commitments and availability, in their units.

    Each waits here until a payload makes it count, and then becomes a property.
    """
    grid: CellGrid | None = None
    """If each station stands for a cell of a grid, that grid. Pictures then show density."""

    def __post_init__(self) -> None:
        for name in ("lon_deg", "lat_deg", "traffic_mbps"):
            object.__setattr__(self, name, frozen(getattr(self, name), np.float64))
        object.__setattr__(self, "required", frozen(self.required, np.bool_))

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<{len(self):,} stations, {self.traffic_mbps.sum():,.1f} Mbit/s>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ServiceAreas:
    """A mission's polygons and then its routes, in input order. Columns are as in `Stations`."""

    names: Sequence[str] = ()
    shapes: Sequence["Geometry"] = ()
    """Valid and not empty, in longitude and latitude within ±180°.

    A polygon's edges are straight in those. A route's legs are short geodesics.
    """
    traffic_mbps: Floats = field(default_factory=lambda: np.empty(0))
    """Spread evenly over each one's ground, or along a route."""
    required: Bools = field(default_factory=lambda: np.empty(0, np.bool_))
    """Whether a plan must cover all of the area."""
    ids: Sequence[str | int | float | None] | None = None
    properties: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    figures: Mapping[str, Sequence[Figure]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "traffic_mbps", frozen(self.traffic_mbps, np.float64))
        object.__setattr__(self, "required", frozen(self.required, np.bool_))

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def is_route(self) -> Bools:
        return np.array(["Line" in shape.geom_type for shape in self.shapes], np.bool_)

    @cached_property
    def numbers(self) -> Ints:
        """What users see. Polygons and routes each count from 1."""
        return numbered_by_kind(self.is_route)

    def kind(self, row: int) -> str:
        return "route" if self.is_route[row] else "area"

    def only(self, *, routes: bool) -> "ServiceAreas":
        """The routes or the polygons, without the columns that only the others fill."""
        own = self.is_route == routes
        if own.all():
            return self
        part = selected(self, own)

        def filled(cells: Sequence[Any]) -> bool:
            return any(cell is not None for cell in cells)

        properties = {
            name: cells
            for name, cells in part.properties.items()
            if filled(cells) or not filled(self.properties[name])
        }
        return replace(
            part, ids=part.ids if filled(part.ids or ()) else None, properties=properties
        )

    def with_routes_last(self) -> "ServiceAreas":
        if not np.any(self.is_route[:-1] & ~self.is_route[1:]):
            return self
        return concatenated([selected(self, ~self.is_route), selected(self, self.is_route)])

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'area')}, {self.traffic_mbps.sum():,.1f} Mbit/s>"


Rows = TypeVar("Rows", Stations, ServiceAreas)


@dataclass(frozen=True, eq=False)
class Mission:
    """What to plan. `geobeam.read_mission` builds one.

    `stations`, `settings`, `name`, `notes` and `with_settings` are public.
    """

    stations: Stations
    settings: Settings
    name: str = "mission"
    sources: tuple[Path, ...] = ()
    """The files that it was read from. No output may overwrite them."""
    notes: tuple[str, ...] = ()
    """How the input was understood, such as which columns were used."""
    areas: ServiceAreas = field(default_factory=ServiceAreas)

    def __post_init__(self) -> None:
        for name in counting_figures(self.settings):
            object.__setattr__(self, "stations", _with_property(self.stations, name))
            object.__setattr__(self, "areas", _with_property(self.areas, name))

    def with_settings(self, **changes: Unpack[SettingsArguments]) -> Self:
        """The same stations under other settings: `mission.with_settings(beams=12)`.

        None restores a default. Setting `beams` or `target_coverage_percent` clears the other.
        """
        return replace(self, settings=Settings.parse(merge(self.settings.as_stated(), changes)))


def counting_figures(settings: Settings) -> tuple[str, ...]:
    """The figures that count under these settings. Other such columns are only the user's."""
    if settings.is_fair:
        return G_OVER_T, COMMITTED, AVAILABILITY
    return (G_OVER_T,) if settings.payload else ()


def is_spelling(column: str, name: str) -> bool:
    """Whether a column has this name, in any letter case or as a Shapefile cuts it short."""
    return column.strip().lower() in (name, name[:_SHAPEFILE_NAME_LENGTH])


def _with_property(rows: Rows, name: str) -> Rows:
    """Make a figure a property, which a saved plan keeps."""
    figures = dict(rows.figures)
    if (cells := figures.pop(name, None)) is None:
        return rows
    if fault := next((cell for cell in cells if isinstance(cell, str)), None):
        raise InputError(fault)
    column = next((column for column in rows.properties if is_spelling(column, name)), name)
    return replace(rows, properties={**rows.properties, column: cells}, figures=figures)


def merge(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Unvalidated settings with `overrides` applied. An override of None removes its key.

    Overriding only one of `beams` and `target_coverage_percent` removes the other, since they
    ask different questions. Given together, the count caps the beams that the target may use.
    An override of `reflector_diameters_deg` replaces the two keys that it stands for.
    An override of `payload` may name a file.
    """
    if "payload" in overrides:
        overrides = {**overrides, "payload": given_payload(overrides["payload"])}
    if is_none(overrides.get("reflector_diameters_deg")):
        overrides = {**overrides, "reflector_diameters_deg": None}
    given = {key for key, value in overrides.items() if value is not None}
    replaced = {other for key in given for other in _REPLACED_KEYS.get(key, ())}
    kept = {key: value for key, value in settings.items() if key not in replaced}
    return {key: value for key, value in {**kept, **overrides}.items() if value is not None}
