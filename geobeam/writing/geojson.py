"""The GeoJSON files of a plan folder, with one feature per line."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import shapely

from geobeam.plan_format.columns import columns_in
from geobeam.plan_format.layers import AREAS, ROUTES, STATIONS, Layer, standalone_layers
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.properties import (
    GIVEN_ID_MEMBER,
    FeatureId,
    property_names,
    unique_area_ids,
)
from geobeam.writing.json_text import encode, encode_each

_BATCH_ROWS = 2_000  # few enough for their texts to stay in the processor's cache


def write_geojson(plan: PlanData, folder: Path) -> None:
    """One file per layer. Those of stations and areas hold the settings, so each is a mission."""
    for layer in standalone_layers(plan.contents):
        members = {"mission": plan.mission.settings.as_dict()} if layer.is_mission else {}
        _write(folder / f"{layer.name}.geojson", _feature_batches(plan, layer), **members)


def _feature_batches(plan: PlanData, layer: Layer) -> Iterator[bytes]:
    """Lines of features, with the user's ids and properties where the layer has any."""
    ours = columns_in(layer.columns, plan.contents)
    columns = {name: column.compute(plan) for name, column in ours.items()}  # arrays stay arrays
    ids = given_ids = None
    if layer.inputs:
        inputs = layer.inputs(plan)
        names = property_names(inputs, plan.contents)
        columns |= zip(names, inputs.properties.values(), strict=True)
        given_ids = inputs.ids
        ids = given_ids
        if layer in (AREAS, ROUTES):
            ids = unique_area_ids(plan.mission, routes=layer is ROUTES)
    stations = plan.mission.stations
    shapes = None if layer is STATIONS else layer.geometries(plan)  # points bypass shapely
    count = len(stations if shapes is None else shapes)
    for start in range(0, count, _BATCH_ROWS):
        rows = slice(start, start + _BATCH_ROWS)
        parts: list[bytes | list[bytes]] = []
        before = b',\n{"type":"Feature","properties":{'
        for name, values in columns.items():
            parts += [before + encode(name) + b":", encode_each(values[rows])]
            before = b","
        if shapes is None:
            lon, lat = encode_each(stations.lon_deg[rows]), encode_each(stations.lat_deg[rows])
            parts += [b'},"geometry":{"type":"Point","coordinates":[', lon, b",", lat, b"]}"]
        else:
            parts += [b'},"geometry":', [encode(_geometry(shape)) for shape in shapes[rows]]]
        if ids is not None and given_ids is not None:
            parts.append(_id_members(ids[rows], given_ids[rows]))
        lines = _join_rows([*parts, b"}"], min(_BATCH_ROWS, count - start))
        yield lines if start else lines.removeprefix(b",")


def _join_rows(parts: Sequence[bytes | list[bytes]], rows: int) -> bytes:
    """Row after row of the parts. Each is the same text in every row, or has a text for each."""
    texts = [part if isinstance(part, bytes) else b"" for part in parts] * rows
    for index, part in enumerate(parts):
        if isinstance(part, list):
            texts[index :: len(parts)] = part
    return b"".join(texts)


def _geometry(shape: shapely.Geometry | None) -> dict[str, Any] | None:
    if isinstance(shape, shapely.LineString):  # several times quicker, for thousands of contours
        return {"type": "LineString", "coordinates": shapely.get_coordinates(shape).tolist()}
    return None if shape is None else dict(shape.__geo_interface__)


def _id_members(ids: Sequence[FeatureId], given_ids: Sequence[FeatureId]) -> list[bytes]:
    """What each feature says of its id, and of the user's if that is another."""
    members = [b"" if text == b"null" else b',"id":' + text for text in encode_each(ids)]
    for row, (key, given) in enumerate(zip(ids, given_ids, strict=True)):
        if key != given:
            members[row] += b"," + encode(GIVEN_ID_MEMBER) + b":" + encode(given)
    return members


def _write(path: Path, batches: Iterable[bytes], **members: dict[str, Any]) -> None:
    opening = encode({"type": "FeatureCollection", **members, "features": []}).removesuffix(b"]}")
    with path.open("wb") as file:
        file.write(opening)
        file.writelines(batches)
        file.write(b"\n]}\n")
