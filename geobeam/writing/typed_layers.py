"""A plan's layers as a GIS needs them: one geometry per row, and one type per column."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from geobeam.plan_format.columns import ColumnValues, compute_columns
from geobeam.plan_format.layers import Geometries, Layer
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.properties import free_names, user_columns
from geobeam.writing.tables import as_text, legible

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_SHAPEFILE_INTEGER_LIMIT = 10**17
_EXACT_FLOAT_LIMIT = 2**53


@dataclass(frozen=True)
class TypedLayer:
    name: str
    geometry_type: str
    """As GDAL names it; empty for a plain table."""
    geometries: Geometries
    columns: ColumnValues
    types: dict[str, type]
    """The type of each column's values, gaps aside."""

    def frame(self) -> "GeoDataFrame":
        import geopandas
        import pandas

        data = {
            name: pandas.Series(values, dtype=_pandas_dtype(self.types[name], values))
            for name, values in self.columns.items()
        }
        geometry = geopandas.GeoSeries(self.geometries, crs="EPSG:4326")
        return geopandas.GeoDataFrame(data, geometry=geometry)

    def with_legible_text(self) -> "TypedLayer":
        """The layer without the characters that XML and GDAL cannot hold, in names or values."""
        names = free_names([legible(name) for name in self.columns], ())
        columns, types = {}, {}
        for name, (old_name, values) in zip(names, self.columns.items(), strict=True):
            types[name] = self.types[old_name]
            is_text = types[name] is str
            columns[name] = [text and legible(text) for text in values] if is_text else values
        return replace(self, columns=columns, types=types)


def typed_layer(plan: PlanData, layer: Layer, reserved: Iterable[str] = ()) -> TypedLayer:
    """The plan's rows of a layer. None of the user's columns takes a `reserved` name."""
    columns = compute_columns(layer.columns, plan)
    types = {name: layer.columns[name].kind for name in columns}
    if layer.inputs:
        for name, values in user_columns(layer.inputs(plan), plan.contents, reserved).items():
            types[name] = column_type(values)
            if types[name] is str:
                values = [None if value is None else as_text(value) for value in values]
            columns[name] = values
    return TypedLayer(layer.name, layer.geometry_type, layer.geometries(plan), columns, types)


def column_type(values: Sequence[Any]) -> type:
    """The one type that holds all of a user's column without loss: text, if they are mixed."""
    types = set(map(type, values)) - {type(None)}
    if types == {bool}:
        return bool
    if not types or not types <= {int, float}:
        return str
    largest = max((abs(value) for value in values if type(value) is int), default=0)
    if types == {int}:
        return int if largest < _SHAPEFILE_INTEGER_LIMIT else str
    return float if largest <= _EXACT_FLOAT_LIMIT else str


def _pandas_dtype(kind: type, values: Sequence[Any]) -> type | str | None:
    """Whole numbers and flags with gaps need pandas's own types, or they turn into floats."""
    if kind is str:
        return None  # pandas chooses, since its releases differ in how they hold text
    return {int: "Int64", bool: "boolean"}.get(kind, kind) if None in values else kind
