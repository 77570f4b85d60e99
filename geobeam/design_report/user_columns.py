"""The user's own columns about stations, areas and routes, as groups and as scenarios."""

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError, warn
from geobeam.model.mission import Mission
from geobeam.reading.fields.headers import columns_called
from geobeam.reading.fields.traffic import read_rates
from geobeam.reading.table import Table, quote


def user_column(mission: Mission, asked: str, option: str) -> tuple[Table, str]:
    """The user's columns in the rows of `Outcomes`, and the header that `option` asks for."""
    stations, areas = mission.stations, mission.areas
    names = [*stations.names, *areas.names]
    numbers = [*range(1, len(stations) + 1), *areas.numbers.tolist()]
    table = Table(f"{option} {quote(asked)}", numbers, row_word="row", names=names)
    for header in {**stations.properties, **areas.properties}:
        table.columns[header] = [
            cell
            for rows in (stations, areas)
            for cell in rows.properties.get(header, [None] * len(rows))
        ]
    table.columns.setdefault("name", names)
    if len(matches := columns_called(table, str(asked))) != 1:
        raise InputError(
            f"there is no column {quote(asked)}. Give {option} one of {table.list_columns()}."
            " To add a column, put it in the mission's file, and evaluate these beams on that."
        )
    return table, matches[0]


def scenario_traffic(mission: Mission, asked: str) -> tuple[str, Floats]:
    """A column's header, and its Mbit/s in the rows of `Outcomes`, with NaN for a blank."""
    table, header = user_column(mission, asked, "`scenarios`")
    mbps = read_rates(table, header, table.columns[header], "Traffic").mbps
    advice = "Choose a column of traffic, with a number or a blank in each cell."
    table.raise_faults(advice)
    if np.isnan(mbps).all():
        raise InputError(f"{table.origin}: the column is empty. {advice}")
    for message in table.warnings:
        warn(message)
    return header, mbps
