"""Any supported source to one table. Content decides the format, not the file's name."""

import codecs
import os
import re
import stat
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath

from geobeam.errors import InputError, warn
from geobeam.paths import as_path
from geobeam.reading import limits
from geobeam.reading.fields.headers import column_number, header_key
from geobeam.reading.formats import geojson, geopackage, parquet, shapefile
from geobeam.reading.formats.archives import Archive, gunzip
from geobeam.reading.formats.dataframe import read_frame
from geobeam.reading.formats.delimited import read_delimited
from geobeam.reading.formats.encoding import decode, is_utf8
from geobeam.reading.formats.kml import kml_layers
from geobeam.reading.formats.layer_choice import choose_layer, content_of, layers_named
from geobeam.reading.formats.shapefile import Sidecar
from geobeam.reading.formats.workbooks import other_formats
from geobeam.reading.formats.workbooks.xlsx import xlsx_layers
from geobeam.reading.grids import rasters, xyz
from geobeam.reading.table import Hints, Layers, Source, Table, quote_all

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
    The areas and routes of a plan's export come with its stations, as `Table.area_layers`.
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
        layers_with = partial(_grid_layers, file, path)
        if not (layers := layers_with(hints)):
            layers_with = partial(_layers, replace(file, data=_read_bytes(path)), stack=stack)
            layers = layers_with(hints)
        if (
            hints.is_shared
            and layer is None
            and hints.layer
            and not layers_named(layers, hints.layer)
        ):
            hints = replace(hints, layer=None)
            layers = layers_with(hints)
        del layers_with  # it holds the file's bytes, which parsing no longer needs
        table = choose_layer(layers, str(path), hints, preferred_layer)
    table.layer = hints.layer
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

    def beside(self, suffix: str) -> bytes | None:
        """The file whose name adds `suffix` to this one's whole name, as in people.tif.msk."""
        return self.sidecar(PurePosixPath(self.name).suffix + suffix)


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
    if (layers := _grid_layers(file, data, hints)) or (
        file.packed and data.startswith(rasters.TIFF_SIGNATURES)
    ):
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
        if hints.accept_grid and not _names_a_column(hints, head):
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
        layers = rasters.raster_layers(
            rasters.Raster(content, "GTiff", origin), file.stem, file.beside
        )
        if not (layers or file.packed):
            raise InputError(
                f"{origin}: this is a picture. Give a grid whose cells count people or traffic."
            )
        return layers
    projection = shapefile.read_projection(file.sidecar)
    if start:
        return {file.stem: partial(xyz.read_xyz, content, start, file.stem, origin, projection)}
    raster = rasters.Raster(content, "AAIGrid", origin)
    return rasters.raster_layers(raster, file.stem, file.beside, projection)


def _names_a_column(hints: Hints, head: bytes) -> bool:
    """Whether the user named a column of the file that starts so, which makes it a list."""
    if not hints.is_shared:
        return bool(hints.named_columns)
    first_line = head[:500].partition(b"\n")[0].decode(errors="replace")
    headers = set(map(header_key, re.split("[,;\t]", first_line)))
    return any(column_number(n) or header_key(str(n)) in headers for n in hints.named_columns)


def _text_layers(file: _File, hints: Hints) -> Layers:
    for_another = hints.is_shared and hints.encoding and is_utf8(file.data)
    text, warnings = decode(file.data, file.origin, None if for_another else hints.encoding)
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
    if not (names or file.packed) and any(name.lower().endswith(".gxt") for name in archive.names):
        from geobeam.reading.formats.gxt_archives import gxt_archive_layers

        return gxt_archive_layers(archive, file.origin, hints)
    names = names or [name for name in archive.names if name.lower().endswith(".txt")]
    lesser = [name for name in archive.names if name.lower().endswith(_LESSER_PACKED_SUFFIXES)]
    nothing_to_read = InputError(
        f"{file.origin}: the archive holds {quote_all(archive.names, 5)}, and nothing to read."
        f" Give {_FORMATS}, zipped at most once."
    )
    if file.packed or not (names or lesser):
        raise nothing_to_read
    limits.check_layers(file.origin, len(names) + len(lesser))
    member_layers = partial(_member_layers, file, archive, hints, stack)
    if not lesser:
        return member_layers(names)
    if hints.layer is not None:
        layers = member_layers(names)
        return layers if hints.layer in layers else layers | member_layers(lesser)
    with suppress(InputError):  # such as from a README that is no table
        layers = member_layers(names)
        if any(content_of(read(), hints) for read in layers.values()):
            warn(f"{file.origin}: {quote_all(lesser, 5)} in it was not read.")
            return layers
    if not (layers := member_layers(lesser)):
        raise nothing_to_read
    return layers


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
