"""A plan as GIS layers: a geometry a row, and one type a column."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from geobeam.writing import columns
from geobeam.writing.tables import as_text, legible

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from geobeam.results.plan import Plan


@dataclass(frozen=True)
class Layer:
    name: str
    geometry_type: str
    """As GDAL names it; empty for a plain table."""
    geometries: Sequence[shapely.Geometry | None]
    """None for a footprint or a centre that misses the Earth."""
    columns: columns.Columns
    """Each holds None, or values of its type."""
    types: dict[str, type]

    def frame(self) -> "GeoDataFrame":
        import geopandas
        import pandas

        data = {
            name: pandas.Series(values, dtype=_dtype(self.types[name], values))
            for name, values in self.columns.items()
        }
        geometry = geopandas.GeoSeries(self.geometries, crs="EPSG:4326")
        return geopandas.GeoDataFrame(data, geometry=geometry)


def beam_layer(plan: "Plan") -> Layer:
    outlines = [None if outline.is_empty else outline for outline in plan.footprints]
    return Layer("beams", "MultiPolygon", outlines, columns.beam_columns(plan), columns.BEAM_TYPES)


def station_layer(plan: "Plan", reserved: Iterable[str]) -> Layer:
    table = columns.station_table(plan, reserved)
    types = dict(columns.STATION_TYPES)
    for name in [name for name in table if name not in types]:
        types[name] = columns.column_type(table[name])
        if types[name] is str:
            table[name] = [None if value is None else as_text(value) for value in table[name]]
    stations = plan.mission.stations
    points = shapely.points(np.c_[stations.lon_deg, stations.lat_deg])
    return Layer("stations", "Point", points, table, types)


def plan_layers(plan: "Plan", reserved: Iterable[str] = ()) -> list[Layer]:
    """Beams, their centres and the stations. No column takes a `reserved` name."""
    beams = beam_layer(plan)
    places = zip(beams.columns["center_lon"], beams.columns["center_lat"], strict=True)
    points = [None if lon is None else shapely.Point(lon, lat) for lon, lat in places]
    centres = Layer("centers", "Point", points, beams.columns, beams.types)
    return [beams, centres, _legible(station_layer(plan, reserved))]


def _legible(layer: Layer) -> Layer:
    names = columns.free_names([legible(name) for name in layer.columns], ())
    table, types = {}, {}
    for name, (old, values) in zip(names, layer.columns.items(), strict=True):
        types[name] = layer.types[old]
        table[name] = [text and legible(text) for text in values] if types[name] is str else values
    return replace(layer, columns=table, types=types)


def _dtype(kind: type, values: Sequence[Any]) -> Any:
    """Whole numbers and flags with gaps need pandas's own types, or they turn into floats."""
    nullable = {int: "Int64", bool: "boolean", str: None}
    return nullable.get(kind, kind) if kind is str or None in values else kind
