"""Any supported source to one table. Content decides the format, not the file's name."""

import codecs
import os
import re
import stat
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from pathlib import Path, PurePosixPath

from geobeam.errors import InputError, warn
from geobeam.paths import as_path
from geobeam.reading import limits
from geobeam.reading.fields.headers import find_column
from geobeam.reading.fields.own_layers import own_layer
from geobeam.reading.formats import geojson, geopackage, parquet, shapefile
from geobeam.reading.formats.archives import Archive, gunzip
from geobeam.reading.formats.dataframe import read_frame
from geobeam.reading.formats.delimited import read_delimited
from geobeam.reading.formats.encoding import decode
from geobeam.reading.formats.kml import kml_layers
from geobeam.reading.formats.shapefile import Sidecar
from geobeam.reading.formats.workbooks import other_formats
from geobeam.reading.formats.workbooks.xlsx import xlsx_layers
from geobeam.reading.grids import rasters, xyz
from geobeam.reading.positions.locate import has_positions
from geobeam.reading.remedies import by_option
from geobeam.reading.table import Hints, Layers, Source, Table, is_quoted_as, quote, quote_all

_FORMATS = "GeoJSON, CSV, XLSX, GeoPackage, Shapefile, KML, Parquet or GeoTIFF"
_JSON_SUFFIXES = (".geojson", ".json", ".js", ".geojsonl", ".geojsons", ".jsonl", ".ndjson")
_PACKED_SUFFIXES = (*_JSON_SUFFIXES, ".shp", ".gpkg", ".kml", ".csv", ".tsv", ".xlsx")
# These are as often a preview or the metadata of a list that is in the same archive.
_LESSER_PACKED_SUFFIXES = (
    *(".tif", ".tiff", ".asc", ".xyz"),
    *(".ods", ".xls", ".xlsb", ".parquet", ".geoparquet"),
)
_HEAD_BYTES = 2**16
_PIPE_BYTES = 2**24  # read at a time, since a pipe does not state its size
_GXT_SECTION = re.compile(r"(?i)(?:^|[\r\n])[ \t]*\[(?:FormatInfo|GeoMain|COHeader|SAHeader)\]")
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}


def read_table(
    source: Source,
    hints: Hints | None = None,
    *,
    preferred_layer: str | None = None,
) -> Table:
    """The table in a file or a data frame.

    Of several layers, it takes the one that is asked for, or else `preferred_layer` if there is
    one of that name, or else the one with stations.
    The areas of a plan's export come with its stations, as `Table.areas_layer`.
    """
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return read_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"expected a path, GeoDataFrame or DataFrame, not {type(source).__name__}."
        )
    name, layer = _split_off_layer(os.fsdecode(source))
    path, hints = _main_file(name), hints or Hints()
    if layer is not None:
        hints = replace(hints, layer=layer)
    read: list[Path] = [path]
    with ExitStack() as stack:
        file = _File(_read_head(path), str(path), path.name, partial(_sidecar, path, read))
        layers = _grid_layers(file, path, hints) or _layers(
            replace(file, data=_read_bytes(path)), hints, stack
        )
        table = _choose_layer(layers, str(path), hints, preferred_layer)
    table.sources = tuple(file.absolute() for file in read)
    table.numbered_columns = table.numbered_columns or list(table.columns)
    give_warnings(table)
    return table


def give_warnings(table: Table) -> None:
    """Tell the user what has gathered in `table.warnings`."""
    while table.warnings:
        warn(f"{table.origin}: {table.warnings.pop(0)}")


def _split_off_layer(name: str) -> tuple[str, str | None]:
    """The file and the layer in 'beams.xlsx#Ka'. A file that really has such a name wins."""
    if not os.path.lexists(as_path(name)):
        for mark in re.finditer("#", name):
            if os.path.isfile(as_path(name[: mark.start()])):  # noqa: PTH113
                return name[: mark.start()], name[mark.end() :]
    return name, None


def _main_file(name: str) -> Path:
    """The path to read: the .shp file, if `name` is one of its companions."""
    if re.match(r"[a-zA-Z][\w+]+:/|/vsi", name) and not os.path.lexists(name):
        raise InputError(f"{name}: only local files are read. Download it first.")
    path = as_path(name)
    if path.suffix.lower() in _SIDECARS:
        return _beside(path, ".shp") or path
    return path


def _beside(path: Path, suffix: str) -> Path | None:
    if not path.name:
        return None
    options = (path.with_name(path.stem + ending) for ending in (suffix, suffix.upper()))
    return next(filter(os.path.isfile, options), None)


def _sidecar(path: Path, read: list[Path], suffix: str) -> bytes | None:
    """The content of the file beside `path` that ends in `suffix`. Its path is added to `read`."""
    if (found := _beside(path, suffix)) is None:
        return None
    read.append(found)
    return _read_bytes(found)


def _read_head(path: Path) -> bytes:
    """Enough to tell a grid. Nothing of a pipe, which can be read only once."""
    with suppress(OSError, ValueError):  # `_read_bytes` words these
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_HEAD_BYTES)
    return b""


def _read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            kind = "a folder" if path.is_dir() else "a device"
            raise InputError(f"{path}: this is {kind}. Name a {_FORMATS} file.")
        limits.check_bytes(str(path), status.st_size)
        chunks: list[bytes] = []
        with path.open("rb") as file:
            while chunk := file.read(_PIPE_BYTES if chunks else status.st_size or _PIPE_BYTES):
                chunks.append(chunk)
                limits.check_bytes(str(path), sum(map(len, chunks)))
        return b"".join(chunks)  # which does not copy a single one
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: it cannot be read ({reason}).") from None


@dataclass(frozen=True)
class _File:
    """A file's content, from the disk or, if `packed`, out of an archive."""

    data: bytes
    origin: str
    name: str
    sidecar: Sidecar
    packed: bool = False

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem


def _layers(file: _File, hints: Hints, stack: ExitStack) -> Layers:
    data, origin = file.data, file.origin
    if data.startswith(b"\x1f\x8b") and not file.packed:
        unpacked = replace(file, data=gunzip(data, origin), name=file.stem, packed=True)
        return _layers(unpacked, hints, stack)
    if data.startswith((b"PK\3\4", b"PK\5\6")):
        return _archive_layers(file, hints, stack)
    if data.startswith(geopackage.SIGNATURE):
        return geopackage.geopackage_layers(data, file.sidecar(file.suffix + "-wal"), origin, stack)
    if data.startswith(shapefile.SIGNATURE):
        return {file.stem: partial(shapefile.read_shapefile, data, file.sidecar, origin, hints)}
    if data.startswith(parquet.SIGNATURE) and b"\0" in data[-8:] + data[:1000]:
        return {file.stem: partial(parquet.read_parquet, data, origin)}
    if data.startswith(other_formats.XLS_SIGNATURE):
        return other_formats.calamine_layers(data, ".xls", origin, hints)
    if layers := _grid_layers(file, data, hints):
        return layers
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{origin}: this is {kind}. Save the stations as {_FORMATS}.")
    return _text_layers(file, hints)


def _grid_layers(file: _File, content: Path | bytes, hints: Hints) -> Layers:
    """No layers unless the file is a grid. Only the start of `file.data` is looked at."""
    head, origin = file.data[:_HEAD_BYTES], file.origin
    is_tiff = head.startswith(rasters.TIFF_SIGNATURES)
    start = None
    if not is_tiff and not rasters.is_esri_ascii(head):
        if hints.accept_grid and not hints.names_columns:
            start = xyz.recognise_xyz(head, file.name, is_whole=len(head) < _HEAD_BYTES)
        if start is None:
            return {}
    if not hints.accept_grid:
        if file.packed:
            return {}
        raise InputError(f"{origin}: this is a grid, which can only be a mission. Give a list.")
    if isinstance(content, Path):
        limits.check_grid_bytes(origin, content.stat().st_size)
    if is_tiff:
        return rasters.raster_layers(rasters.Raster(content, "GTiff", origin), file.stem)
    projection = shapefile.read_projection(file.sidecar)
    if start:
        return {file.stem: partial(xyz.read_xyz, content, start, origin, projection)}
    return rasters.raster_layers(rasters.Raster(content, "AAIGrid", origin), file.stem, projection)


def _text_layers(file: _File, hints: Hints) -> Layers:
    text, warnings = decode(file.data, file.origin, hints.encoding)
    text = text.replace("\0", "")  # fixed-width exports pad with it
    if not text or text.isspace():
        raise InputError(f"{file.origin}: the file is empty, so it has no stations.")
    if re.search(r"[\x01-\x08]", text[:4096]):
        raise InputError(f"{file.origin}: this is not {_FORMATS}, or it is damaged.")
    if file.data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        plain = replace(file, data=text.encode(errors="replace"))
        if grids := _grid_layers(plain, plain.data, hints):
            return grids
    layers: Layers
    if re.match(r"\s*<[?!\w]", text):
        layers = kml_layers(text, file.origin, hints)
    elif _GXT_SECTION.search(text, 0, 4096):
        from geobeam.reading.formats.gxt import gxt_layers

        layers = gxt_layers(text, file.origin)
    elif geojson.is_json(text) or (file.suffix in _JSON_SUFFIXES and not _seems_a_table(text)):
        layers = {file.stem: partial(geojson.read_geojson, text, file.origin)}
    else:
        layers = {file.stem: partial(read_delimited, text, file.origin, hints)}

    def read(name: str) -> Table:
        table = layers[name]()
        table.warnings += warnings
        return table

    return {name: partial(read, name) for name in layers}


def _seems_a_table(text: str) -> bool:
    return "," in text[:200] and "{" not in text[:200]


def _archive_layers(file: _File, hints: Hints, stack: ExitStack) -> Layers:
    archive = Archive(file.data, file.origin)
    if suffix := other_formats.kind_of_archive(archive):
        archive.verify()
        return other_formats.calamine_layers(file.data, suffix, file.origin, hints)
    if "[Content_Types].xml" in archive.names:
        archive.verify()
        return xlsx_layers(file.data, archive, file.origin, hints)
    names = [name for name in archive.names if name.lower().endswith(_PACKED_SUFFIXES)]
    names = names or [name for name in archive.names if name.lower().endswith(".txt")]
    lesser = [name for name in archive.names if name.lower().endswith(_LESSER_PACKED_SUFFIXES)]
    if file.packed or not (names or lesser):
        raise InputError(
            f"{file.origin}: the archive holds {quote_all(archive.names, 5)}, and nothing to read."
            f" Give {_FORMATS}, zipped at most once."
        )
    limits.check_layers(file.origin, len(names) + len(lesser))
    member_layers = partial(_member_layers, file, archive, hints, stack)
    if not lesser:
        return member_layers(names)
    if hints.layer is not None:
        layers = member_layers(names)
        return layers if hints.layer in layers else layers | member_layers(lesser)
    with suppress(InputError):  # such as from a README that is no table
        layers = member_layers(names)
        if any(_content(read(), hints) for read in layers.values()):
            warn(f"{file.origin}: {quote_all(lesser, 5)} in it was not read.")
            return layers
    return member_layers(lesser)


def _member_layers(
    file: _File, archive: Archive, hints: Hints, stack: ExitStack, names: list[str]
) -> Layers:
    layers: Layers = {}
    unpacked_bytes = archive.unpacked_bytes
    for name in names:
        data, origin = archive.read(name), f"{file.origin}, {name!r}"
        if data.startswith(b"PK\3\4"):
            unpacked_bytes += Archive(data, origin).unpacked_bytes
            limits.check_unpacked(file.origin, unpacked_bytes)
        member = _File(data, origin, name, partial(archive.beside, name), packed=True)
        for inner, read in _layers(member, hints, stack).items():
            layers[f"{name}/{inner}" if inner in layers else inner] = read
    return layers


def _choose_layer(layers: Layers, origin: str, hints: Hints, preferred: str | None) -> Table:
    limits.check_layers(origin, len(layers))
    wanted = hints.layer if hints.layer is not None else preferred
    matches = [
        name
        for name in layers
        if name.casefold() == str(wanted).casefold() or is_quoted_as(name, str(wanted))
    ]
    if wanted is not None and matches:
        return layers[wanted if wanted in layers else matches[0]]()
    if not layers:
        raise InputError(f"{origin}: it has no layers or sheets. Export the data again.")
    if hints.layer is not None:
        raise InputError(
            f"{origin}: there is no layer {quote(hints.layer)}."
            f" It has {quote_all(layers)}. {_layer_advice(origin, next(iter(layers)))}"
        )
    if len(layers) == 1:
        return next(iter(layers.values()))()
    ranks = {}
    best = areas = None
    for name, read in layers.items():  # one at a time, so that only the best is kept
        table = read()
        if areas is None and len(table) and table.geometry and own_layer(table.columns) == "areas":
            areas = table
            continue
        ranks[name] = _content(table, hints)
        best = table if ranks[name] == max(ranks.values()) else best
    fits = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    if areas and max(ranks.values()) is not _Content.STATIONS:
        areas.notes.insert(0, f"Of {len(layers)} layers, the plan's areas were read.")
        return areas
    if best is None or len(fits) > 1:
        count = "none" if max(ranks.values()) is _Content.NO_POSITIONS else len(fits)
        raise InputError(
            f"{origin}: {count} of its layers or sheets have positions: {quote_all(fits)}."
            f" {_layer_advice(origin, fits[0])}"
        )
    if areas:
        return _with_areas(best, areas, origin)
    best.notes.insert(0, f"Of {len(layers)} layers or sheets, {quote(fits[0])} was read.")
    return best


def _layer_advice(origin: str, example: str) -> str:
    in_path = f"Choose one after the file's name, as in {f'{origin}#{example}'!r}."
    return by_option("Choose one with `layer`.", in_path)


def _with_areas(stations: Table, areas: Table, origin: str) -> Table:
    """A plan's stations, with its areas to be read beside them."""
    if stations.geometry is None or stations.crs != areas.crs:
        raise InputError(
            f"{origin}: its stations and its areas are not in the same CRS. Save both in one CRS."
        )
    stations.notes.insert(0, "The plan's stations and areas were read together.")
    return replace(stations, origin=origin, areas_layer=areas)


class _Content(IntEnum):
    """What a layer seems to hold. The highest is read."""

    NO_POSITIONS = 0
    RESULTS_OR_LINES = 1
    """Results are a plan's beams, holes and contours."""
    STATIONS = 2


def _content(table: Table, hints: Hints) -> _Content:
    if table.grid:
        return _Content.STATIONS
    if not len(table) or not has_positions(table, hints):
        return _Content.NO_POSITIONS
    shapes = table.geometry.shapes.values() if table.geometry else []
    lines = sum("Line" in shape.geom_type for shape in shapes) == len(table)
    beams = find_column(table, ["reflector"]) and find_column(table, ["diameter_deg", "diam_deg"])
    results = own_layer(table.columns) in ("holes", "contours")
    return _Content.RESULTS_OR_LINES if lines or beams or results else _Content.STATIONS
