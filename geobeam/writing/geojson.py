"""The GeoJSON files of a plan folder, with one feature per line."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from geobeam.plan_format.columns import ColumnValues, compute_columns
from geobeam.plan_format.layers import STATIONS, Layer, standalone_layers
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.properties import property_names

_JsonObject = dict[str, Any]

_encode = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":")
).encode


def write_geojson(plan: PlanData, folder: Path) -> None:
    """One file per layer. The stations' file holds the settings, so it is itself a mission."""
    for layer in standalone_layers():
        path = folder / f"{layer.name}.geojson"
        if layer is STATIONS:
            _write(path, _station_features(plan), mission=plan.mission.settings.as_dict())
        else:
            _write(path, _layer_features(plan, layer))


def _layer_features(plan: PlanData, layer: Layer) -> Iterator[_JsonObject]:
    shapes = layer.geometries(plan)
    geometries = (None if shape is None else shape.__geo_interface__ for shape in shapes)
    return _features(compute_columns(layer.columns, plan), geometries)


def _station_features(plan: PlanData) -> Iterator[_JsonObject]:
    """With the user's ids and properties. The points bypass shapely, for speed."""
    stations = plan.mission.stations
    properties = dict(zip(property_names(stations), stations.properties.values(), strict=True))
    places = zip(stations.lon_deg.tolist(), stations.lat_deg.tolist(), strict=True)
    points = ({"type": "Point", "coordinates": place} for place in places)
    features = _features(compute_columns(STATIONS.columns, plan) | properties, points)
    if stations.ids is None:
        return features
    return (
        feature if key is None else {**feature, "id": key}
        for feature, key in zip(features, stations.ids, strict=True)
    )


def _features(
    columns: ColumnValues, geometries: Iterable[_JsonObject | None]
) -> Iterator[_JsonObject]:
    for geometry, row in zip(geometries, zip(*columns.values(), strict=True), strict=True):
        properties = dict(zip(columns, row, strict=False))
        yield {"type": "Feature", "properties": properties, "geometry": geometry}


def _write(path: Path, features: Iterable[_JsonObject], **members: _JsonObject) -> None:
    opening = _encode({"type": "FeatureCollection", **members, "features": []}).removesuffix("]}")
    # Half a surrogate pair has no UTF-8 form. Python's backslash escape of it is valid JSON.
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
        file.write(opening)
        separator = "\n"
        for feature in features:
            file.write(separator + _encode(feature))
            separator = ",\n"
        file.write("\n]}\n")
