"""How much a file may hold. Each limit is checked before the memory it guards is spent."""

from geobeam.errors import InputError

_MIB = 2**20

MAX_FILE_BYTES = 512 * _MIB
MAX_UNPACKED_BYTES = 512 * _MIB
MAX_STATIONS = 2_000_000
MAX_AREAS = 100_000
MAX_AREA_VERTICES = 4_000_000
MAX_COLUMNS = 2_000
MAX_VALUES = 50_000_000
MAX_NESTING = 64
MAX_LAYERS = 1_000
MAX_GRID_FILE_BYTES = 16_384 * _MIB  # a grid is never in memory whole
MAX_GRID_CELLS = 4_000_000_000
MAX_GRID_BLOCK_BYTES = 128 * _MIB


def check(origin: str, count: float, most: int, what: str, remedy: str) -> None:
    """Refuse a `count` of `what` above `most`."""
    if count > most:
        raise InputError(f"{origin}: more than the limit of {most:,} {what}. {remedy}.")


def check_bytes(origin: str, size_bytes: int) -> None:
    _check_mib(origin, size_bytes, MAX_FILE_BYTES, "MiB")


def check_unpacked(origin: str, size_bytes: int) -> None:
    _check_mib(origin, size_bytes, MAX_UNPACKED_BYTES, "MiB when unpacked")


def _check_mib(origin: str, size_bytes: int, most_bytes: int, what: str) -> None:
    check(origin, size_bytes / _MIB, most_bytes // _MIB, what, "Keep only the data that you need")


def check_size(origin: str, rows: int, columns: int = 1) -> None:
    check(origin, rows, MAX_STATIONS, "stations or rows", "Merge neighbours, or split the list")
    check(origin, columns, MAX_COLUMNS, "columns", "Remove those that you do not need")
    check_values(origin, rows * columns)


def check_areas(origin: str, count: int, vertices: float) -> None:
    """`vertices` includes those that long edges gain when they are divided."""
    check(origin, count, MAX_AREAS, "service areas", "Merge neighbours, or make small ones points")
    what = "polygon vertices, with one for every 2 km or so of outline"
    check(origin, vertices, MAX_AREA_VERTICES, what, "Simplify the polygons, or merge neighbours")


def check_grid_bytes(origin: str, size_bytes: int) -> None:
    _check_mib(origin, size_bytes, MAX_GRID_FILE_BYTES, "MiB")


def check_grid(origin: str, cells: int) -> None:
    check(origin, cells, MAX_GRID_CELLS, "cells", "Keep a smaller region with `within`")


def check_grid_block(origin: str, size_bytes: int) -> None:
    """GDAL unpacks a whole tile or strip to give any cell of it."""
    remedy = "Save it in tiles, as `gdal_translate -co TILED=YES -co INTERLEAVE=BAND` does"
    check(origin, size_bytes / _MIB, MAX_GRID_BLOCK_BYTES // _MIB, "MiB in one block", remedy)


def check_merged_cells(origin: str, count: int) -> None:
    remedy = "Keep a smaller region with `within`, or use a coarser grid"
    check(origin, count, MAX_STATIONS, "cells, even when they are merged", remedy)


def check_computed(origin: str, size_bytes: int, rows: int) -> None:
    """A small GeoPackage's expressions could make any amount of text."""
    most = min(16 * _MIB + 200 * rows, MAX_UNPACKED_BYTES)
    check(origin, size_bytes, most, "bytes in generated columns", "Remove those columns")


def check_values(origin: str, count: int) -> None:
    check(origin, count, MAX_VALUES, "values", "Remove columns, or simplify the polygons")


def check_nesting(origin: str, depth: float) -> None:
    check(origin, depth, MAX_NESTING, "levels of nesting", "Flatten the data")


def check_layers(origin: str, count: int) -> None:
    check(origin, count, MAX_LAYERS, "layers, sheets or files", "Save the stations by themselves")
