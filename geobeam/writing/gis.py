"""GeoPackage and Shapefile, written by GDAL."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio.errors
import pyogrio.raw
import shapely

from geobeam.errors import InputError, first_few, warn
from geobeam.plan_format.columns import ColumnValues, columns_in, short_names
from geobeam.plan_format.contents import Contents
from geobeam.plan_format.files import GEOPACKAGE_FILE
from geobeam.plan_format.layers import LAYERS, gis_layers
from geobeam.plan_format.plan_data import PlanData
from geobeam.writing.styles import qgis_styles
from geobeam.writing.typed_layers import TypedLayer, typed_layer

# A Shapefile's limits.
_MAX_COLUMNS = 255
_MAX_NAME_BYTES = 10
_MAX_TEXT_BYTES = 254
_MIN_NUMBER, _MAX_NUMBER = 1e-15, 1e22


def write_geopackage(plan: PlanData, folder: Path) -> None:
    """The layers, and the table from which QGIS takes their default styles."""
    layers = _gis_layers(plan, reserved=["fid", "geom"])
    styles = _style_table(qgis_styles(plan.layout.reflectors.tolist(), plan.contents))
    with _plain_path_to(folder) as scratch:
        for layer in [*layers, styles]:
            # Older GIS releases warn about later versions of the standard.
            options = {"VERSION": "1.2"}
            _write(layer, scratch / GEOPACKAGE_FILE, driver="GPKG", dataset_options=options)


def write_shapefiles(plan: PlanData, folder: Path) -> None:
    """One Shapefile per layer, in UTF-8."""
    options = {"driver": "ESRI Shapefile", "encoding": "UTF-8", "layer_options": {"RESIZE": "YES"}}
    layers = [_for_shapefile(layer, plan.contents) for layer in _gis_layers(plan)]
    with _plain_path_to(folder) as scratch, warnings.catch_warnings():
        # A number gets 24 characters, so from 1e8 up GDAL drops some of its 15 decimals, and warns.
        warnings.filterwarnings("ignore", ".*not successfully written", RuntimeWarning)
        for layer in layers:
            _write(layer, scratch / f"{layer.name}.shp", **options)


def _gis_layers(plan: PlanData, reserved: Sequence[str] = ()) -> list[TypedLayer]:
    layers = gis_layers(plan.contents)
    return [typed_layer(plan, layer, reserved).with_legible_text() for layer in layers]


@contextmanager
def _plain_path_to(folder: Path) -> Iterator[Path]:
    """A temporary directory, whose files move to `folder` when the block ends.

    pyogrio cannot write there directly: it reads a `!` in a path as the end of an archive's name.
    """
    with tempfile.TemporaryDirectory() as scratch:
        yield Path(scratch)
        for path in Path(scratch).iterdir():
            shutil.copyfile(path, folder / path.name)  # a move would keep owner-only permissions


def _write(layer: TypedLayer, path: Path, **options: Any) -> None:
    data, gaps = [], []
    for name, values in layer.columns.items():
        kind, column = layer.types[name], np.array(values, object)
        gaps.append(np.array([value is None for value in values], bool))
        data.append(column if kind is str else np.where(gaps[-1], 0, column).astype(kind))
    if spatial := bool(layer.geometry_type):
        options |= {"geometry_type": layer.geometry_type, "crs": "EPSG:4326"}
    try:
        pyogrio.raw.write(
            path,
            shapely.to_wkb(np.array(layer.geometries, object)) if spatial else None,
            data,
            list(layer.columns),
            field_mask=gaps,
            layer=layer.name,
            promote_to_multi=layer.geometry_type.startswith("Multi"),
            **options,
        )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        reason = str(error).rpartition(" failed: ")[2]  # without the SQL statement
        raise InputError(
            f"cannot write {path.name}: {reason:.300}. Check the free space, or leave this format"
            " out."
        ) from error


def _style_table(styles: dict[str, str]) -> TypedLayer:
    constants = {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_geometry_column": "geom",
        "styleSLD": "",
        "useAsDefault": True,
        "description": "",
        "owner": "",
        "ui": "",
        "update_time": "",
    }
    columns: ColumnValues = {
        "f_table_name": list(styles),
        "styleName": list(styles),
        "styleQML": list(styles.values()),
        **{name: [value] * len(styles) for name, value in constants.items()},
    }
    types = {name: type(values[0]) for name, values in columns.items()}
    return TypedLayer("layer_styles", "", [], columns, types)


def _for_shapefile(layer: TypedLayer, contents: Contents) -> TypedLayer:
    """The layer within the format's limits, with a warning where something is lost."""
    names = list(layer.columns)[:_MAX_COLUMNS]
    lost = []
    if dropped := list(layer.columns)[_MAX_COLUMNS:]:
        lost.append(f"the columns past the first {_MAX_COLUMNS} ({first_few(dropped)})")
    columns, types = {}, {}
    for name, short in zip(names, _short_names(names, layer.name, contents), strict=True):
        kind, values = layer.types[name], layer.columns[name]
        if kind is str:
            values = [value and _cut(value, _MAX_TEXT_BYTES) for value in values]
            if values != list(layer.columns[name]):
                lost.append(f"text past {_MAX_TEXT_BYTES} bytes in {name!r}")
        elif kind is float and any(x and not _MIN_NUMBER <= abs(x) < _MAX_NUMBER for x in values):
            lost.append(f"numbers too large or too small in {name!r}")
        columns[short] = values
        types[short] = int if kind is bool else kind  # older programs read a logical field as text
    if lost:
        warn(f"{layer.name}.shp cannot hold {first_few(lost)}. A GeoPackage (gpkg) can.")
    return replace(layer, columns=columns, types=types)


def _short_names(names: Iterable[str], layer_name: str, contents: Contents) -> list[str]:
    """Our declared short names; the user's cut to length, and numbered where they then clash."""
    alike = [layer for layer in LAYERS if layer.name == layer_name or not layer.needs]
    declared = short_names(*(columns_in(layer.columns, contents) for layer in alike))
    chosen: dict[str, str] = {}
    for name in names:
        stem = short = _cut(re.sub(r"\W", "_", declared.get(name, name)), _MAX_NAME_BYTES)
        numbers = count(2)
        while short.casefold() in chosen:
            ending = f"_{next(numbers)}"
            short = _cut(stem, _MAX_NAME_BYTES - len(ending)) + ending
        chosen[short.casefold()] = short
    return list(chosen.values())


def _cut(text: str, most_bytes: int) -> str:
    return text.encode()[:most_bytes].decode(errors="ignore")
