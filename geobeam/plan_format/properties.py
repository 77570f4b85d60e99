"""The user's own ids and properties, under names that clash with none of geobeam's columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, Self

from geobeam.model.beam_identity import BeamIdentity
from geobeam.model.mission import Mission, Stations
from geobeam.model.terminal_columns import Inputs
from geobeam.plan_format.columns import (
    AREA_COLUMNS,
    BEAM_COLUMNS,
    ROUTE_COLUMNS,
    STATION_COLUMNS,
    ColumnValues,
    columns_in,
)
from geobeam.plan_format.contents import Contents

FeatureId = str | int | float | None

GIVEN_ID_MEMBER = "input_id"
"""Where a feature of areas.geojson keeps the user's id, if it had to take another."""


@dataclass(frozen=True)
class BeamInputs:
    """The beams' identities as columns, like those of `Stations`. `name` is the first property."""

    ids: Sequence[FeatureId] | None
    properties: Mapping[str, Sequence[Any]]

    @classmethod
    def of(cls, identities: Iterable[BeamIdentity]) -> Self:
        beams = list(identities)
        names, ids = [beam.name for beam in beams], [beam.id for beam in beams]
        columns: ColumnValues = {"name": names} if any(n is not None for n in names) else {}
        keys = list(dict.fromkeys(key for beam in beams for key in beam.properties))
        for key in keys:
            [column] = free_names([key], keys) if key in columns else [key]
            columns[column] = [beam.properties.get(key) for beam in beams]
        return cls(ids if any(key is not None for key in ids) else None, columns)

    def identities(self) -> list[BeamIdentity]:
        """The reverse of `of`. It is empty if there are no ids and no columns."""
        identities = []
        for row in range(max(map(len, [self.ids or (), *self.properties.values()]))):
            cells = {key: values[row] for key, values in self.properties.items()}
            name = cells.pop("name", None)
            name = None if name is None else str(name)
            identities.append(BeamIdentity(name, self.ids[row] if self.ids else None, cells))
        return identities


UserRows = Inputs | BeamInputs
"""Rows that carry the user's ids and properties."""


def property_names(inputs: UserRows, contents: Contents) -> dict[str, str]:
    """Each property's name in its GeoJSON file, mapped to the name that the user gave it."""
    given = list(inputs.properties)
    return dict(zip(free_names(given, _our_names(inputs, contents)), given, strict=True))


def user_columns(
    inputs: UserRows, contents: Contents, reserved: Iterable[str] = ()
) -> ColumnValues:
    """The ids and properties as columns, for a format that has no place of its own for ids.

    `reserved` names mean something else in that format.
    """
    names, columns = list(inputs.properties), list(inputs.properties.values())
    if inputs.ids is not None:
        names.insert(0, "feature_id" if "id" in map(str.casefold, names) else "id")
        columns.insert(0, inputs.ids)
    return dict(
        zip(free_names(names, [*_our_names(inputs, contents), *reserved]), columns, strict=True)
    )


def unique_area_ids(mission: Mission, *, routes: bool) -> list[FeatureId]:
    """Each area's or route's id. One that an earlier feature has too gets a suffix: `7-area-2`."""
    given = mission.areas.ids or [None] * len(mission.areas)
    used = set(map(str, mission.stations.ids or ()))
    used_or_given = used | set(map(str, given))
    ids = []
    for row, key in enumerate(given):
        if key is not None and str(key) in used:
            while str(key) in used_or_given:
                key = f"{key}-{mission.areas.kind(row)}-{mission.areas.numbers[row]}"
        used.add(str(key))
        ids.append(key)
    return list(compress(ids, mission.areas.is_route == routes))


def _our_names(inputs: UserRows, contents: Contents) -> list[str]:
    if isinstance(inputs, BeamInputs):
        return list(columns_in(BEAM_COLUMNS, contents))
    if isinstance(inputs, Stations):
        return list(columns_in(STATION_COLUMNS, contents))
    return list(columns_in(ROUTE_COLUMNS if inputs.is_route.any() else AREA_COLUMNS, contents))


def free_names(wanted: Sequence[str], taken: Iterable[str]) -> list[str]:
    """Put `input_` before each name that is blank, taken or repeated, ignoring case."""
    used = {"", *map(str.casefold, taken)}
    used_or_wanted = used | set(map(str.casefold, wanted))
    names = []
    for name in wanted:
        if name.casefold() in used:
            while name.casefold() in used_or_wanted:
                name = f"input_{name}"
        used.add(name.casefold())
        used_or_wanted.add(name.casefold())
        names.append(name)
    return names
