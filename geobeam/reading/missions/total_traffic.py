"""`total_traffic_mbps`: any weights, scaled to a total."""

import numbers
from collections.abc import Sequence
from dataclasses import replace

from geobeam.errors import InputError, first_few
from geobeam.reading.fields import traffic
from geobeam.reading.fields.traffic import MAX_TRAFFIC_MBPS
from geobeam.reading.missions.several import Part
from geobeam.reading.table import ColumnName, Table, quote

_GRID_VALUE = "grid_value"


def parse(total_mbps: object) -> float:
    is_number = isinstance(total_mbps, numbers.Real) and not isinstance(total_mbps, bool)
    if not (is_number and 0 < total_mbps <= MAX_TRAFFIC_MBPS):  # type: ignore[operator]
        raise InputError(
            f"`total_traffic_mbps` is {quote(total_mbps)}: it should be a number of Mbit/s above 0"
            f" and up to {MAX_TRAFFIC_MBPS:g}, such as 20000."
        )
    return float(total_mbps)  # type: ignore[arg-type]


def are_weights(tables: Sequence[Table], asked: Sequence[ColumnName | None]) -> list[bool]:
    """Whether to scale each table, given the traffic column that is asked of each.

    People and Mbit/s cannot be added, so beside a grid or a column of people, data rates stay.
    """
    columns = [
        None if table.grid else traffic.choose_traffic_column(replace(table, notes=[]), name)
        for table, name in zip(tables, asked, strict=True)
    ]
    rates = [
        c is not None and traffic.is_traffic(t, c) for t, c in zip(tables, columns, strict=True)
    ]
    has_amounts = [bool(t.grid or c) for t, c in zip(tables, columns, strict=True)]
    return [not is_rate or rates == has_amounts for is_rate in rates]


def scale(parts: Sequence[Part], as_weights: Sequence[bool], total_mbps: float) -> None:
    """The weights share what the other parts leave of the total. A grid's become a property."""
    scaled = [part for part, is_weights in zip(parts, as_weights, strict=True) if is_weights]
    kept = [part for part, is_weights in zip(parts, as_weights, strict=True) if not is_weights]
    weight, kept_mbps = (sum(part.traffic_mbps for part in some) for some in (scaled, kept))
    origin = first_few(part.table.origin for part in scaled)
    if not weight:
        raise InputError(
            f"{origin}: its traffic adds up to 0, which cannot be scaled."
            " To share the total equally, pass `traffic_column='none'`."
        )
    if (rest_mbps := total_mbps - kept_mbps) <= 0:
        raise InputError(
            f"the {kept_mbps:,.9g} Mbit/s of {first_few(part.table.origin for part in kept)} leave"
            f" nothing of `total_traffic_mbps` for {origin}. Raise it."
        )
    for part in scaled:
        own, stations, areas = part.traffic_mbps, part.stations, part.areas
        part.table.notes.append(
            f"A total of {own:,.9g} was scaled to {own / weight * rest_mbps:,.12g} Mbit/s"
            + (f": {rest_mbps / weight:.4g} Mbit/s for each 1." if own != 1 else ".")
        )
        if stations.grid:
            stations = replace(stations, properties={_GRID_VALUE: stations.traffic_mbps.tolist()})
        part.stations = replace(stations, traffic_mbps=stations.traffic_mbps / weight * rest_mbps)
        part.areas = replace(areas, traffic_mbps=areas.traffic_mbps / weight * rest_mbps)
    for part in kept:
        part.table.notes.append(f"Its {part.traffic_mbps:,.9g} Mbit/s count towards the total.")
