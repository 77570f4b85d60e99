"""Which beam served each station in the plan that a layout is from."""

import warnings
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.errors import InputError
from geobeam.model.mission import Stations
from geobeam.plan_format.layers import STATIONS
from geobeam.plan_format.manifest import STATIONS_FILE
from geobeam.plan_format.plan_data import PlanData
from geobeam.reading.fields.numbers import read_numbers
from geobeam.reading.formats.sources import read_table
from geobeam.reading.positions.locate import locate
from geobeam.reading.table import Hints

_KEY_DECIMALS = 6  # so that a value matches its copy in any export

_Key = tuple[float, ...]


@dataclass(frozen=True)
class EarlierAssignment:
    """The stations of an earlier plan, and the beam that served each."""

    station_keys: list[_Key]
    beam_numbers: list[int]
    """0 or NaN for a station that was not served."""

    @classmethod
    def of(cls, plan: PlanData) -> Self:
        old = plan.mission.stations
        keys = _station_keys(old.lon_deg, old.lat_deg, old.traffic_mbps)
        return cls(keys, plan.assignment.tolist())

    def applied_to(self, stations: Stations, new_numbers: Mapping[int, int]) -> Ints:
        """(stations,): each one's new beam number, or 0."""
        # Identical stations share a key, and take its beam numbers in their order.
        queues: defaultdict[_Key, deque[int]] = defaultdict(deque)
        for key, number in zip(self.station_keys, self.beam_numbers, strict=True):
            queues[key].append(new_numbers.get(number, 0))
        keys = _station_keys(stations.lon_deg, stations.lat_deg, stations.traffic_mbps)
        return np.array([queues[key].popleft() if queues.get(key) else 0 for key in keys], np.int64)


def assignment_with(layout_file: Path) -> EarlierAssignment | None:
    """From the stations.geojson beside the file, or the file's own layer of stations."""
    beside = _read_assignment(layout_file.with_name(STATIONS_FILE))
    return beside or _read_assignment(layout_file, layer=STATIONS.name)


def _read_assignment(path: Path, layer: str | None = None) -> EarlierAssignment | None:
    """The assignment in an export of stations; None if the file is missing or is no such export."""
    if not path.is_file():
        return None
    with warnings.catch_warnings(action="ignore"):
        try:
            table = read_table(path, Hints(layer=layer))
            places = locate(table)
        except InputError:
            return None
    if not {"traffic_mbps", "beam"} <= table.columns.keys():
        return None
    keys = _station_keys(places.lon_deg, places.lat_deg, read_numbers(table, "traffic_mbps"))
    return EarlierAssignment(keys, read_numbers(table, "beam").tolist())


def _station_keys(lon_deg: Floats, lat_deg: Floats, traffic_mbps: Floats) -> list[_Key]:
    """What identifies each station across files, whose names and order may differ."""
    return [rounded(*row) for row in np.c_[lon_deg, lat_deg, traffic_mbps].tolist()]


def rounded(*values: float) -> _Key:
    """As every export holds them."""
    return tuple(round(value, _KEY_DECIMALS) for value in values)
