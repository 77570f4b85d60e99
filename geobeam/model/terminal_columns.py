"""The columns by which a station or an area overrides its payload and its mission.

The readers find them, and leave numbers in these units: see `Stations.figures`.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.model.mission import (
    AVAILABILITY,
    COMMITTED,
    G_OVER_T,
    ServiceAreas,
    Stations,
    is_spelling,
)
from geobeam.model.payload import AVAILABILITY_RANGE_PERCENT, G_OVER_T_RANGE_DB_K, Payload
from geobeam.model.settings import Settings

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
        if is_spelling(column, name) and not all(map(_is_blank, cells)):
            return column
    return None


def _own_values(inputs: Inputs, name: str, limits: tuple[float, float], advice: str) -> Floats:
    """NaN where a cell is blank. Only an opened plan can have a cell that no reader checked."""
    column = filled_column(inputs.properties, name)
    cells = inputs.figures.get(name) or (inputs.properties[column] if column else ())
    values = np.full(len(inputs), np.nan)
    for row, cell in enumerate(cells):
        if _is_blank(cell):
            continue
        number = _as_saved_g_over_t(cell) if name == G_OVER_T and isinstance(cell, str) else cell
        if isinstance(number, bool) or not (
            isinstance(number, int | float) and limits[0] <= number <= limits[1]
        ):
            raise InputError(
                f"{inputs.names[row]!r} has a {column or name} of {cell!r:.80}: write {advice}."
            )
        values[row] = number
    return values


def _as_saved_g_over_t(text: str) -> float | None:
    """Plan folders of format version 2 hold a G/T as it was typed."""
    with suppress(ValueError):
        return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    return None


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())
