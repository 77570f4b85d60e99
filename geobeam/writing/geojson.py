"""The GeoJSON files of a plan folder, with one feature per line."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import shapely

from geobeam.plan_format.columns import ColumnValues, compute_columns
from geobeam.plan_format.layers import AREAS, STATIONS, Layer, standalone_layers
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.properties import (
    GIVEN_ID_MEMBER,
    FeatureId,
    property_names,
    unique_area_ids,
)

_JsonObject = dict[str, Any]

_encode = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":")
).encode


def write_geojson(plan: PlanData, folder: Path) -> None:
    """One file per layer. Those of stations and areas hold the settings, so each is a mission."""
    for layer in standalone_layers(plan.contents):
        members = {"mission": plan.mission.settings.as_dict()} if layer.inputs else {}
        _write(folder / f"{layer.name}.geojson", _layer_features(plan, layer), **members)


def _layer_features(plan: PlanData, layer: Layer) -> Iterator[_JsonObject]:
    """With the user's ids and properties, where the layer has any."""
    columns, geometries = compute_columns(layer.columns, plan), _geometries(plan, layer)
    if not layer.inputs:
        return _features(columns, geometries)
    inputs = layer.inputs(plan.mission)
    columns |= zip(property_names(inputs, plan.contents), inputs.properties.values(), strict=True)
    features = _features(columns, geometries)
    if inputs.ids is None:
        return features
    ids = unique_area_ids(plan.mission) if layer is AREAS else inputs.ids
    return map(_with_id, features, ids, inputs.ids)


def _geometries(plan: PlanData, layer: Layer) -> Iterator[_JsonObject | None]:
    if layer is STATIONS:  # its points bypass shapely, for speed
        stations = plan.mission.stations
        places = zip(stations.lon_deg.tolist(), stations.lat_deg.tolist(), strict=True)
        return ({"type": "Point", "coordinates": place} for place in places)
    return map(_geometry, layer.geometries(plan))


def _geometry(shape: shapely.Geometry | None) -> _JsonObject | None:
    if isinstance(shape, shapely.LineString):  # several times quicker, for thousands of contours
        return {"type": "LineString", "coordinates": shapely.get_coordinates(shape).tolist()}
    return None if shape is None else dict(shape.__geo_interface__)


def _with_id(feature: _JsonObject, key: FeatureId, given: FeatureId) -> _JsonObject:
    if key is not None:
        feature["id"] = key
    if key != given:
        feature[GIVEN_ID_MEMBER] = given
    return feature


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
