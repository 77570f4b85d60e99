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
from typing import TYPE_CHECKING, Any

import numpy as np
import pyogrio.errors
import pyogrio.raw
import shapely

from geobeam.errors import InputError, first_few, warn
from geobeam.plan_format.short_names import SHORT_NAMES
from geobeam.writing.layers import Layer, plan_layers
from geobeam.writing.styles import qgis_styles

if TYPE_CHECKING:
    from geobeam.results.plan import Plan

_MAX_COLUMNS, _MAX_NAME_BYTES, _MAX_TEXT_BYTES = 255, 10, 254  # a Shapefile's limits


def write_geopackage(plan: "Plan", folder: Path) -> None:
    """Three layers, and the table from which QGIS takes each layer's default style."""
    layers = plan_layers(plan, reserved=["fid", "geom"])
    styles = _style_table(qgis_styles(plan.layout.reflectors.tolist()))
    with _plain_path_to(folder) as scratch:
        for layer in [*layers, styles]:
            # Older GIS releases warn about later versions of the standard.
            _write(layer, scratch / "plan.gpkg", driver="GPKG", dataset_options={"VERSION": "1.2"})


def write_shapefiles(plan: "Plan", folder: Path) -> None:
    """A Shapefile a layer, in UTF-8."""
    options = {"driver": "ESRI Shapefile", "encoding": "UTF-8", "layer_options": {"RESIZE": "YES"}}
    layers = [_for_shapefile(layer) for layer in plan_layers(plan)]
    with _plain_path_to(folder) as scratch, warnings.catch_warnings():
        # Numbers have 24 characters, so one of 1e8 or more has fewer than 15 decimals.
        warnings.filterwarnings("ignore", ".*not successfully written", RuntimeWarning)
        for layer in layers:
            _write(layer, scratch / f"{layer.name}.shp", **options)


@contextmanager
def _plain_path_to(folder: Path) -> Iterator[Path]:
    """A directory whose files move to `folder`. pyogrio takes a `!` in a path for an archive's."""
    with tempfile.TemporaryDirectory() as scratch:
        yield Path(scratch)
        for path in Path(scratch).iterdir():
            shutil.move(path, folder / path.name)


def _write(layer: Layer, path: Path, **options: Any) -> None:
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


def _style_table(styles: dict[str, str]) -> Layer:
    same = {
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
    columns: dict[str, Sequence[Any]] = {
        "f_table_name": list(styles),
        "styleName": list(styles),
        "styleQML": list(styles.values()),
        **{name: [value] * len(styles) for name, value in same.items()},
    }
    types = {name: type(values[0]) for name, values in columns.items()}
    return Layer("layer_styles", "", [], columns, types)


def _for_shapefile(layer: Layer) -> Layer:
    """The layer within the format's limits, with a warning where something is lost."""
    names, lost = list(layer.columns)[:_MAX_COLUMNS], []
    if dropped := list(layer.columns)[_MAX_COLUMNS:]:
        lost.append(f"the columns past the first {_MAX_COLUMNS} ({first_few(dropped)})")
    columns, types = {}, {}
    for name, short in zip(names, _short_names(names), strict=True):
        kind, values = layer.types[name], layer.columns[name]
        if kind is str:
            values = [value and _cut(value, _MAX_TEXT_BYTES) for value in values]
            if values != list(layer.columns[name]):
                lost.append(f"text past {_MAX_TEXT_BYTES} bytes in {name!r}")
        elif kind is float and any(value and not 1e-15 <= abs(value) < 1e22 for value in values):
            lost.append(f"numbers too large or too small in {name!r}")
        # Older readers take the format's own flags for text.
        columns[short], types[short] = values, int if kind is bool else kind
    if lost:
        warn(f"{layer.name}.shp cannot hold {first_few(lost)}. A GeoPackage (gpkg) can.")
    return replace(layer, columns=columns, types=types)


def _short_names(names: Iterable[str]) -> list[str]:
    """Ours from the fixed table; the user's cut to length, and numbered where they then clash."""
    chosen: dict[str, str] = {}
    for name in names:
        stem = short = _cut(re.sub(r"\W", "_", SHORT_NAMES.get(name, name)), _MAX_NAME_BYTES)
        numbers = count(2)
        while short.casefold() in chosen:
            ending = f"_{next(numbers)}"
            short = _cut(stem, _MAX_NAME_BYTES - len(ending)) + ending
        chosen[short.casefold()] = short
    return list(chosen.values())


def _cut(text: str, most_bytes: int) -> str:
    return text.encode()[:most_bytes].decode(errors="ignore")
