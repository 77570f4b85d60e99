"""The two GeoJSON files of a plan folder, with a feature a line."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geobeam.writing.columns import (
    STATION_TYPES,
    Columns,
    beam_columns,
    free_names,
    station_columns,
)

if TYPE_CHECKING:
    from geobeam.results.plan import Plan

_encode = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":")
).encode


def write_beams(plan: "Plan", path: Path) -> None:
    geometries = (None if shape.is_empty else shape.__geo_interface__ for shape in plan.footprints)
    _write(path, {}, _features(beam_columns(plan), geometries))


def write_stations(plan: "Plan", path: Path) -> None:
    """The settings go along, so that the file is itself a mission."""
    stations = plan.mission.stations
    own = dict(zip(property_names(plan), stations.properties.values(), strict=True))
    places = zip(stations.lon_deg.tolist(), stations.lat_deg.tolist(), strict=True)
    points = ({"type": "Point", "coordinates": place} for place in places)
    features = _features(station_columns(plan) | own, points)
    if stations.ids is not None:
        features = (
            feature if key is None else {**feature, "id": key}
            for feature, key in zip(features, stations.ids, strict=True)
        )
    _write(path, {"mission": plan.mission.settings.as_member()}, features)


def property_names(plan: "Plan") -> dict[str, str]:
    """The name under which each of the user's properties is written, and its own name."""
    own = list(plan.mission.stations.properties)
    return dict(zip(free_names(own, STATION_TYPES), own, strict=True))


def _features(columns: Columns, geometries: Iterable[Any]) -> Iterator[dict[str, Any]]:
    for geometry, row in zip(geometries, zip(*columns.values(), strict=True), strict=True):
        properties = dict(zip(columns, row, strict=False))
        yield {"type": "Feature", "properties": properties, "geometry": geometry}


def _write(path: Path, members: dict[str, Any], features: Iterable[dict[str, Any]]) -> None:
    opening = _encode({"type": "FeatureCollection", **members, "features": []}).removesuffix("]}")
    # Half a surrogate pair has no UTF-8 form; its backslash escape is JSON's too.
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
        file.write(opening)
        separator = "\n"
        for feature in features:
            file.write(separator + _encode(feature))
            separator = ",\n"
        file.write("\n]}\n")
