"""The user's own station properties, under names that clash with none of geobeam's columns."""

from collections.abc import Iterable, Sequence

from geobeam.model.mission import Stations
from geobeam.plan_format.columns import STATION_COLUMNS, ColumnValues


def property_names(stations: Stations) -> dict[str, str]:
    """Each property's name in stations.geojson, mapped to the name that the user gave it."""
    given = list(stations.properties)
    return dict(zip(free_names(given, STATION_COLUMNS), given, strict=True))


def user_columns(stations: Stations, reserved: Iterable[str] = ()) -> ColumnValues:
    """The ids and properties as columns, for a format that has no place of its own for ids.

    `reserved` names mean something else in that format.
    """
    names, columns = list(stations.properties), list(stations.properties.values())
    if stations.ids is not None:
        names.insert(0, "feature_id" if "id" in map(str.casefold, names) else "id")
        columns.insert(0, stations.ids)
    return dict(zip(free_names(names, [*STATION_COLUMNS, *reserved]), columns, strict=True))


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
