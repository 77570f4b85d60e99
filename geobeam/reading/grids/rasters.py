"""GeoTIFF and Esri ASCII grids, read by windows.

GDAL gets one driver and is shown no other file. So no VRT, overview, mask or metadata file is
opened, and none can lead to a further file or address.
"""

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.table import Cells, Grid, Layers, Table, quote

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

_ASCII_KEY = rb"(?:ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)"
_ASCII_HEADER = re.compile(rb"(?:\s*" + _ASCII_KEY + rb"[ \t]+\S+[ \t]*(?=[\r\n])){5,}", re.I)
_NOT_A_NUMBER = re.compile(
    rb"(?<!\S)(?!(?:[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|[-+]?nan)(?!\S))\S+", re.IGNORECASE
)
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


def raster_layers(raster: Raster, name: str, projection: str | None = None) -> Layers:
    """A layer for each band. `projection` is the text of an ASCII grid's .prj file."""
    with raster.open() as dataset:
        limits.check_layers(raster.origin, dataset.count)
        count, labels = dataset.count, dataset.descriptions
    if count == 1:
        return {name: partial(_read_band, raster, 1, raster.origin, projection)}
    named = all(labels) and len(set(labels)) == count
    names = labels if named else [f"band {band + 1}" for band in range(count)]
    return {
        label: partial(_read_band, raster, band, f"{raster.origin}, {quote(label)}", projection)
        for band, label in enumerate(names, 1)
    }


def _read_band(raster: Raster, band: int, origin: str, projection: str | None) -> Table:
    with raster.open() as dataset:
        transform, kind = dataset.transform, dataset.dtypes[band - 1]
        if transform.is_identity or not (np.isfinite(transform).all() and transform.determinant):
            raise InputError(
                f"{origin}: the file does not say where its cells lie. If a .tfw file does, or"
                " control points, export it from a GIS as a GeoTIFF, which holds its own position."
            )
        if "complex" in kind or dataset.colorinterp[band - 1].name in ("red", "green", "blue"):
            raise InputError(
                f"{origin}: this is a picture. Give a grid whose cells count people or traffic."
            )
        limits.check_grid(origin, dataset.width * dataset.height)
        together = dataset.count if dataset.profile.get("interleave") == "pixel" else 1
        block_cells = math.prod(dataset.block_shapes[band - 1])
        limits.check_grid_block(origin, block_cells * together * np.dtype(kind).itemsize)
        if raster.driver == "GTiff" and dataset.crs:
            projection = dataset.crs.to_wkt(version="WKT2_2019")
        grid = Grid(transform[:6], dataset.width, dataset.height, partial(_cells, raster, band))
    return Table(origin, (), "cell", crs=projection, grid=grid)


def _cells(raster: Raster, band: int) -> Iterator[Cells]:
    with raster.open() as dataset:
        if raster.driver == "AAIGrid":
            _check_ascii_values(raster, dataset.width * dataset.height)
        scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
        for (top, bottom), (left, right) in _windows(dataset.shape, dataset.block_shapes[band - 1]):
            values = dataset.read(band, window=((top, bottom), (left, right)), masked=True)
            if (scale, offset) != (1, 0):
                values = values.astype(np.float64) * scale + offset
            values = values.filled(0)
            rows, columns = np.nonzero((values != 0) & ~np.isnan(values))
            amounts = values[rows, columns].astype(np.float64)
            yield Cells(np.add(columns, left + 0.5), np.add(rows, top + 0.5), amounts)


def _windows(
    shape: tuple[int, int], block: tuple[int, int]
) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """Ranges of rows and columns. They follow the file's blocks, so each is unpacked once."""
    (height, width), (block_height, block_width) = shape, block
    across = min(block_width * max(_WINDOW_CELLS // math.prod(block), 1), width, _WINDOW_CELLS)
    down = max(_WINDOW_CELLS // across, 1)
    band_height = max(down // block_height, 1) * block_height
    for band_top in range(0, height, band_height):
        band_bottom = min(band_top + band_height, height)
        for left in range(0, width, across):
            for top in range(band_top, band_bottom, down):
                yield (top, min(top + down, band_bottom)), (left, min(left + across, width))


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
