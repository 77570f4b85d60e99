"""The columns by which a station or an area overrides its payload and its mission."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.model.mission import ServiceAreas, Stations
from geobeam.model.payload import AVAILABILITY_RANGE_PERCENT, G_OVER_T_RANGE_DB_K, Payload
from geobeam.model.settings import Settings

G_OVER_T = "g_over_t_db_k"
COMMITTED = "committed_mbps"
AVAILABILITY = "availability_percent"

_SHAPEFILE_NAME_LENGTH = 10

Inputs = Stations | ServiceAreas
"""The rows of a mission, which carry the user's ids and properties."""


def g_over_t_db_k(payload: Payload, inputs: Inputs) -> Floats:
    """Per station or area, its own G/T, or else the payload's."""
    least, most = G_OVER_T_RANGE_DB_K
    advice = f"a number of dB/K from {least:g} to {most:g}, or leave it blank for the payload's"
    own = _own_values(inputs, G_OVER_T, (least, most), advice)
    return np.nan_to_num(own, nan=payload.terminal_g_over_t_db_k)


def availability_percent(payload: Payload, inputs: Inputs) -> Floats:
    """Per station or area, its own if sharing is fair, or else the payload's. 0 is a clear sky."""
    default = payload.availability_percent or 0.0
    if not payload.is_fair:
        return np.full(len(inputs), default)
    least, most = AVAILABILITY_RANGE_PERCENT
    advice = f"a percentage from {least:g} to {most:g}, or leave it blank for the payload's"
    return np.nan_to_num(_own_values(inputs, AVAILABILITY, (least, most), advice), nan=default)


def committed_mbps(settings: Settings, inputs: Inputs) -> Floats:
    """Per station or area, what it must get in its fade. All are 0 unless sharing is fair."""
    if not settings.is_fair:
        return np.zeros(len(inputs))
    own_mbps = own_committed_mbps(inputs)
    asked_mbps = np.where(np.isnan(own_mbps), default_committed_mbps(settings, inputs), own_mbps)
    return np.minimum(np.where(inputs.required, np.inf, asked_mbps), inputs.traffic_mbps)


def own_committed_mbps(inputs: Inputs) -> Floats:
    """Per station or area, its cell as it stands; NaN if that is empty."""
    advice = "a number of Mbit/s from 0 up, or leave it blank for the mission's"
    return _own_values(inputs, COMMITTED, (0, np.finfo(float).max), advice)


def default_committed_mbps(settings: Settings, inputs: Inputs) -> Floats:
    shares_mbps = inputs.traffic_mbps * (settings.committed_percent / 100)
    return np.maximum(settings.committed_mbps, shares_mbps)


def filled_column(properties: Mapping[str, Sequence[Any]], name: str) -> str | None:
    """The user's spelling of a column, if they have it and some cell of it is not blank."""
    for column, cells in properties.items():
        if is_spelling(column, name) and any(map(_text_of, cells)):
            return column
    return None


def is_spelling(column: str, name: str) -> bool:
    return column.strip().lower() in (name, name[:_SHAPEFILE_NAME_LENGTH])


def _own_values(inputs: Inputs, name: str, limits: tuple[float, float], advice: str) -> Floats:
    """NaN where a cell is blank."""
    values, column = np.full(len(inputs), np.nan), filled_column(inputs.properties, name)
    for row, cell in enumerate(inputs.properties[column] if column else ()):
        if not (text := _text_of(cell)):
            continue
        text = text.replace("\N{MINUS SIGN}", "-").removesuffix("%" * (name == AVAILABILITY))
        try:
            values[row] = float(text if _may_be_thousands(name, text) else text.replace(",", "."))
        except ValueError:
            values[row] = np.nan
        if not limits[0] <= values[row] <= limits[1]:
            raise InputError(
                f"{inputs.names[row]!r} has a {column} of {cell!r:.80}: write {advice}."
            )
    return values


def _may_be_thousands(name: str, text: str) -> bool:
    """1,200 Mbit/s could be read in two ways, so it is not read at all."""
    return name == COMMITTED and len(text.partition(",")[2]) == 3 and not text.startswith("0")


def _text_of(cell: object) -> str:
    return "" if cell is None else str(cell).strip()
