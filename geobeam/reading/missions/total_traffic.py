"""`total_traffic_mbps`: any weights, scaled to a total."""

import numbers
from dataclasses import replace

from geobeam.errors import InputError
from geobeam.model.mission import ServiceAreas, Stations
from geobeam.reading.fields.traffic import MAX_TRAFFIC_MBPS
from geobeam.reading.table import Table, quote

_GRID_VALUE = "grid_value"


def parse(total_mbps: object) -> float:
    is_number = isinstance(total_mbps, numbers.Real) and not isinstance(total_mbps, bool)
    if not (is_number and 0 < total_mbps <= MAX_TRAFFIC_MBPS):  # type: ignore[operator]
        raise InputError(
            f"`total_traffic_mbps` is {quote(total_mbps)}: it should be a number of Mbit/s above 0"
            f" and up to {MAX_TRAFFIC_MBPS:g}, such as 20000."
        )
    return float(total_mbps)  # type: ignore[arg-type]


def scale(
    table: Table, stations: Stations, areas: ServiceAreas, total_mbps: float
) -> tuple[Stations, ServiceAreas]:
    """The same shares of another total. A grid's own values become a property."""
    weight = float(stations.traffic_mbps.sum() + areas.traffic_mbps.sum())
    if not weight:
        raise InputError(
            f"{table.origin}: its traffic adds up to 0, which cannot be scaled."
            " To share the total equally, pass `traffic_column='none'`."
        )
    table.notes.append(
        f"A total of {weight:,.9g} was scaled to {total_mbps:,.12g} Mbit/s:"
        f" {total_mbps / weight:.4g} Mbit/s for each 1."
    )
    if stations.grid:
        stations = replace(stations, properties={_GRID_VALUE: stations.traffic_mbps.tolist()})
    return (
        replace(stations, traffic_mbps=stations.traffic_mbps / weight * total_mbps),
        replace(areas, traffic_mbps=areas.traffic_mbps / weight * total_mbps),
    )
