"""Which of a file's layers or sheets to read."""

from dataclasses import replace
from enum import IntEnum

from geobeam.errors import InputError
from geobeam.reading import limits
from geobeam.reading.fields.headers import find_column
from geobeam.reading.fields.own_layers import own_layer
from geobeam.reading.positions.locate import has_positions
from geobeam.reading.remedies import by_option
from geobeam.reading.table import Hints, Layers, Table, is_quoted_as, quote, quote_all


def choose_layer(layers: Layers, origin: str, hints: Hints, preferred: str | None) -> Table:
    """The layer that is asked for, or else the `preferred` one, or else the one with stations."""
    limits.check_layers(origin, len(layers))
    wanted = hints.layer if hints.layer is not None else preferred
    if wanted is not None and (matches := layers_named(layers, wanted)):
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
    best, areas = None, dict[str | None, Table]()
    for name, read in layers.items():  # one at a time, so that only the best is kept
        table = read()
        kind = own_layer(table.columns)
        if kind in {"areas", "routes"} - {*areas} and len(table) and table.geometry:
            areas[kind] = table
            continue
        ranks[name] = content_of(table, hints)
        best = table if ranks[name] == max(ranks.values()) else best
    fits = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    kinds = " and ".join(map(str, areas))
    if areas and Content.STATIONS not in ranks.values():
        first, *others = areas.values()
        first.notes.insert(0, f"Of {len(layers)} layers, the plan's {kinds} were read.")
        return _with_areas(first, others, origin) if others else first
    if best is None or len(fits) > 1:
        count = "none" if max(ranks.values()) is Content.NO_POSITIONS else len(fits)
        raise InputError(
            f"{origin}: {count} of its layers or sheets have positions: {quote_all(fits)}."
            f" {_layer_advice(origin, fits[0])}"
        )
    if areas:
        best.notes.insert(0, f"The plan's stations and {kinds} were read together.")
        return _with_areas(best, list(areas.values()), origin)
    best.notes.insert(0, f"Of {len(layers)} layers or sheets, {quote(fits[0])} was read.")
    return best


def layers_named(layers: Layers, wanted: object) -> list[str]:
    text = str(wanted)
    return [n for n in layers if n.casefold() == text.casefold() or is_quoted_as(n, text)]


def _layer_advice(origin: str, example: str) -> str:
    in_path = f"Choose one after the file's name, as in {f'{origin}#{example}'!r}."
    return by_option("Choose one with `layer`.", in_path)


def _with_areas(stations: Table, areas: list[Table], origin: str) -> Table:
    """A plan's stations, with its areas and routes to be read beside them."""
    if stations.geometry is None or any(stations.crs != other.crs for other in areas):
        raise InputError(
            f"{origin}: its stations and its areas are not in the same CRS. Save both in one CRS."
        )
    return replace(stations, origin=origin, area_layers=areas)


class Content(IntEnum):
    """What a layer seems to hold. The highest is read."""

    NO_POSITIONS = 0
    RESULTS_OR_LINES = 1
    """Results are a plan's beams, holes, gaps and contours, or a grid's preview."""
    STATIONS = 2


def content_of(table: Table, hints: Hints) -> Content:
    if table.grid:
        return Content.RESULTS_OR_LINES if table.grid.may_be_picture else Content.STATIONS
    if not len(table) or not has_positions(table, hints):
        return Content.NO_POSITIONS
    shapes = table.geometry.shapes.values() if table.geometry else []
    lines = sum("Line" in shape.geom_type for shape in shapes) == len(table)
    beams = find_column(table, ["reflector"]) and find_column(table, ["diameter_deg", "diam_deg"])
    results = own_layer(table.columns) in ("holes", "gaps", "contours")
    return Content.RESULTS_OR_LINES if lines or beams or results else Content.STATIONS
