"""GeoTIFF and Esri ASCII grids, read by windows.

GDAL gets one driver and is shown no other file, so that none can lead to a further file or address.
A .msk file is opened in the same way, and an .aux.xml file is parsed without GDAL.
"""

import io
import math
import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.grids import units
from geobeam.reading.grids.side_files import BandNotes, read_band_notes
from geobeam.reading.table import Cells, Grid, Layers, Table, Window, quote

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_ASCII_KEY = rb"(?:ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)"
_ASCII_HEADER = re.compile(rb"(?:\s*" + _ASCII_KEY + rb"[ \t]+\S+[ \t]*(?=[\r\n])){5,}", re.I)
_NOT_A_NUMBER = re.compile(
    rb"(?<!\S)(?!(?:[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|[-+]?nan)(?!\S))\S+", re.IGNORECASE
)
_COLOURS = {"red", "green", "blue", "cyan", "magenta", "yellow"}
_WINDOW_CELLS = 2**20
_CHUNK_BYTES = 2**22
_GDAL_OPTIONS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_GEOREF_SOURCES": "INTERNAL",
    "GDAL_CACHEMAX": 64 * 2**20,  # the default is a twentieth of the machine's memory
    "AAIGRID_DATATYPE": "Float64",
}


def is_esri_ascii(head: bytes) -> bool:
    return bool(_ASCII_HEADER.match(head))


def open_content(content: Path | bytes) -> IO[bytes]:
    return content.open("rb") if isinstance(content, Path) else io.BytesIO(content)


@dataclass(frozen=True)
class Raster:
    """A file on the disk, or the bytes of one that came out of an archive or a pipe."""

    content: Path | bytes
    driver: str
    origin: str

    @contextmanager
    def open(self) -> Iterator[Any]:
        import rasterio
        from rasterio.errors import CRSError, RasterioError

        try:
            with ExitStack() as stack:
                stack.enter_context(rasterio.Env(**_GDAL_OPTIONS))
                _mend_proj_path()
                if isinstance(self.content, Path):
                    name = str(self.content.absolute())
                else:
                    name = stack.enter_context(rasterio.MemoryFile(self.content)).name
                with warnings.catch_warnings(action="ignore"):  # a missing position is an error
                    dataset = stack.enter_context(rasterio.open(name, driver=self.driver))
                yield dataset
        except (RasterioError, CRSError, UnicodeError) as error:
            raise InputError(
                f"{self.origin}: the grid is damaged or cut short"
                f" ({error.__cause__ or error!s:.150}). Download or export it again."
            ) from None


def _mend_proj_path() -> None:
    """PostGIS and conda set these for their own PROJ, whose database rasterio's may not read."""
    if not {"PROJ_DATA", "PROJ_LIB"} & os.environ.keys():
        return
    import rasterio.env
    from pyproj.datadir import get_data_dir

    try:
        rasterio.crs.CRS.from_epsg(4326)
    except rasterio.errors.CRSError:
        own = rasterio.env.PROJDataFinder().search_wheel()
        rasterio.env.set_proj_data_search_path(own or get_data_dir())


@dataclass(frozen=True)
class _Band:
    raster: Raster
    number: int
    notes: BandNotes
    alpha: int | None
    """The band that is 0 where there is no data, if any. So is a `mask`."""
    mask: Raster | None


def raster_layers(
    raster: Raster, name: str, beside: Callable[[str], bytes | None], projection: str | None = None
) -> Layers:
    """A layer for each band of values. A picture has none.

    `beside` gives the file whose name adds a suffix to the grid's, if there is one.
    `projection` is the text of an ASCII grid's .prj file.
    """
    with raster.open() as dataset:
        limits.check_layers(raster.origin, dataset.count)
        kinds = {band: kind.name for band, kind in enumerate(dataset.colorinterp, 1)}
        labels = {
            band: dataset.descriptions[band - 1]
            for band, kind in kinds.items()
            if kind != "alpha" and "complex" not in dataset.dtypes[band - 1]
        }
    if _COLOURS & set(kinds.values()):
        return {}
    alpha = next((band for band, kind in kinds.items() if kind == "alpha"), None)
    notes = read_band_notes(beside(".aux.xml"), raster.origin)
    mask_bytes = beside(".msk")
    mask = Raster(mask_bytes, "GTiff", f"{raster.origin}.msk") if mask_bytes else None
    if not all(labels.values()) or len(set(labels.values())) < len(labels):
        labels = {band: f"band {band}" for band in labels}
    layers: Layers = {}
    for number, label in labels.items():
        band = _Band(raster, number, notes.get(number, BandNotes()), alpha, mask)
        origin = f"{raster.origin}, {quote(label)}" if len(labels) > 1 else raster.origin
        read = partial(_read_band, band, name, origin, projection)
        layers[label if len(labels) > 1 else name] = read
    return layers


def _read_band(band: _Band, name: str, origin: str, projection: str | None) -> Table:
    table, index = Table(origin, (), "cell", crs=projection), band.number - 1
    with band.raster.open() as dataset:
        transform, kind = dataset.transform, np.dtype(dataset.dtypes[index])
        has_colours = dataset.colorinterp[index].name == "palette"
        if transform.is_identity or not (np.isfinite(transform).all() and transform.determinant):
            raise InputError(
                f"{origin}: the file does not say where its cells lie. If a .tfw file does, or"
                " control points, export it from a GIS as a GeoTIFF, which holds its own position."
            )
        _check_block(origin, dataset)
        if band.raster.driver == "GTiff" and dataset.crs:
            table.crs = dataset.crs.to_wkt(version="WKT2_2019")
        tags = {
            key.lower(): text for key, text in (dataset.tags() | dataset.tags(index + 1)).items()
        }
        unit = band.notes.unit or dataset.units[index] or tags.get("units") or tags.get("unit")
        description, shape = dataset.descriptions[index] or "", dataset.shape
        scale, offset = _scaling(band, dataset)
    if band.mask and not _is_mask(band.mask, shape):
        table.warnings.append("the .msk file beside it is no mask of this grid, and was not used.")
        band = replace(band, mask=None)
    per_km2 = units.per_km2(unit or description)
    if not (unit or per_km2):
        table.warnings += units.density_warnings(name, description)
    grid = Grid(transform[:6], shape[1], shape[0], partial(_cells, band))
    if band.raster.driver == "GTiff":
        largest = float((np.finfo if kind.kind == "f" else np.iinfo)(kind).max)
        grid = replace(grid, largest_values=(largest * scale + offset,))
    table.grid = replace(grid, per_km2=per_km2, may_be_picture=has_colours)
    return table


def _check_block(origin: str, dataset: Any) -> None:
    together = dataset.count if dataset.profile.get("interleave") == "pixel" else 1
    cell_bytes = together * np.dtype(dataset.dtypes[0]).itemsize
    limits.check_grid_block(origin, math.prod(dataset.block_shapes[0]) * cell_bytes)


def _is_mask(mask: Raster, shape: tuple[int, int]) -> bool:
    assert isinstance(mask.content, bytes)
    if not mask.content.startswith(TIFF_SIGNATURES):
        return False
    with mask.open() as dataset:
        _check_block(mask.origin, dataset)
        return bool(dataset.shape == shape)


def _scaling(band: _Band, dataset: Any) -> tuple[float, float]:
    scale, offset, index = band.notes.scale, band.notes.offset, band.number - 1
    return scale or dataset.scales[index], dataset.offsets[index] if offset is None else offset


def _cells(band: _Band, parts: Sequence[Window] | None) -> Iterator[Cells]:
    raster = band.raster
    with raster.open() as dataset, band.mask.open() if band.mask else nullcontext() as mask:
        parts = [Window(0, 0, dataset.width, dataset.height)] if parts is None else parts
        limits.check_grid(
            raster.origin, sum((p.right - p.left) * (p.bottom - p.top) for p in parts)
        )
        if raster.driver == "AAIGrid":
            _check_ascii_values(raster, dataset.width * dataset.height)
        scale, offset = _scaling(band, dataset)
        block = dataset.block_shapes[band.number - 1]
        for window in (window for part in parts for window in _windows(part, block)):
            values = dataset.read(band.number, window=window, masked=True)
            kept = ~np.ma.getmaskarray(values)
            if band.notes.no_data is not None:
                with np.errstate(over="ignore"):
                    kept &= values.data != band.notes.no_data
            if band.alpha:
                kept &= dataset.read(band.alpha, window=window) != 0
            if mask:
                kept &= mask.read(min(band.number, mask.count), window=window) != 0
            values = values.data
            if (scale, offset) != (1, 0):
                values = values.astype(np.float64) * scale + offset
            rows, columns = np.nonzero(kept & (values != 0) & ~np.isnan(values))
            (top, _), (left, _) = window
            amounts = values[rows, columns].astype(np.float64)
            yield Cells(np.add(columns, left + 0.5), np.add(rows, top + 0.5), amounts)


def _windows(
    part: Window, block: tuple[int, int]
) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """Ranges of rows and columns. They follow the file's blocks, so each is unpacked once."""
    block_height, block_width = block
    across = min(block_width * max(_WINDOW_CELLS // math.prod(block), 1), _WINDOW_CELLS)
    down = max(_WINDOW_CELLS // min(across, part.right - part.left), 1)
    for band in _ranges(part.top, part.bottom, max(down // block_height, 1) * block_height):
        for columns in _ranges(part.left, part.right, across):
            for rows in _ranges(*band, down, origin=band[0]):
                yield rows, columns


def _ranges(start: int, stop: int, step: int, origin: int = 0) -> Iterator[tuple[int, int]]:
    """From `start` to `stop`, cut at every `step` from `origin`."""
    for edge in range(start - (start - origin) % step, stop, step):
        yield max(edge, start), min(edge + step, stop)


def _check_ascii_values(raster: Raster, expected: int) -> None:
    """GDAL would read a word as 0, and pass over any values beyond the last cell."""
    count, rest = 0, b""
    with open_content(raster.content) as file:
        header = _ASCII_HEADER.match(file.read(_CHUNK_BYTES))
        assert header
        line = header[0].count(b"\n") + 1
        file.seek(header.end())
        while text := rest + (chunk := file.read(_CHUNK_BYTES)):
            words = text.split()
            cut_word = words and chunk and not text[-1:].isspace() and len(words[-1]) < 1000
            rest = words.pop() if cut_word else b""
            if _NOT_A_NUMBER.search(b" ".join(word[:1000] for word in set(words))):
                word = next(word for word in words if _NOT_A_NUMBER.search(word[:1000]))
                line += text.count(b"\n", 0, text.find(word))
                raise InputError(
                    f"{raster.origin}, line {line}: {quote(word.decode('latin-1'))} is not a"
                    " number. Write one, or the NODATA_value."
                )
            count += len(words)
            line += text.count(b"\n")
    if count != expected:
        raise InputError(
            f"{raster.origin}: it has {count:,} values, where ncols × nrows is {expected:,}."
            " Correct the header, or export the grid again."
        )
