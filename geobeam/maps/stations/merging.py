"""Choose the marks that stand for the stations, where a page has no room for a mark each."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from json.encoder import encode_basestring
from typing import Self

import numpy as np

from geobeam.arrays import Floats, Ints, sums_by
from geobeam.model.mission import Stations

LONGEST_NAME = 80
"""In characters, once names must be shortened."""

_COUNT_BYTES = 4 * 4 / 3  # a merged mark's number of stations, in base64
_SINGLE_SHARE = 1 / 3  # of the room, for the stations that matter most
_KM_PER_DEG = 111.2
_SIDES_KM = [step * 10.0**power for power in range(-1, 5) for step in (1, 1.5, 2, 3, 4, 5, 7)]
_ESCAPED_IN_PAGE = re.compile("[<{\u2028\u2029]")  # each may take six bytes


@dataclass(frozen=True, eq=False)
class Marks:
    """The single stations by falling traffic, and then the merged marks likewise."""

    rows: Ints
    """(marks,): each one's heaviest station, whose place and kind it takes."""
    of_station: Ints
    """(stations,): the mark that stands for each."""
    names: list[str]
    """Those of the single stations."""
    has_shortened_names: bool = False
    side_km: float | None = None
    """Of the squares within which stations are merged. None if no station is."""

    @classmethod
    def one_each(cls, stations: Stations, mark_bytes: float, room_bytes: float) -> Self | None:
        """A mark for every station, with long names shortened if need be. None if too large."""
        name_room_bytes = room_bytes - mark_bytes * len(stations)
        if name_room_bytes < 0:
            return None
        rows = heaviest_first(stations.traffic_mbps)
        whole = _names(stations, rows)
        for names in (whole, _shortened(whole)):
            if sum(_name_bytes(names)) <= name_room_bytes:
                return cls(rows, np.argsort(rows), names, names is not whole)
        return None

    @classmethod
    def merged(
        cls, stations: Stations, kinds: Ints, favoured: Ints, mark_bytes: float, room_bytes: float
    ) -> Self:
        """Merge the stations of each kind within the smallest squares that the room allows.

        `kinds` is (stations,), with numbers from 0.
        The `favoured` rows stay single, from the first on, as far as their share of the room goes.
        """

        def single_bytes(rows: Ints) -> Floats:
            return mark_bytes + np.fromiter(_name_bytes(_shortened(_names(stations, rows))), float)

        favoured = favoured[: 1 + int(_SINGLE_SHARE * room_bytes / mark_bytes)]
        spent_bytes = np.cumsum(single_bytes(favoured))
        kept = favoured[: max(1, int(np.searchsorted(spent_bytes, _SINGLE_SHARE * room_bytes)))]
        left_bytes = room_bytes - spent_bytes[len(kept) - 1]
        others = np.delete(np.arange(len(stations)), kept)
        lon_deg, lat_deg = stations.lon_deg[others], stations.lat_deg[others]

        def keys(side_km: float) -> Ints:
            return _squares(lon_deg, lat_deg, side_km) * (int(kinds.max()) + 1) + kinds[others]

        def fits(side_km: float) -> bool:
            unsorted = keys(side_km)
            if np.count_nonzero(np.diff(np.sort(unsorted))) * mark_bytes > left_bytes:
                return False
            _, groups, counts = np.unique(unsorted, return_inverse=True, return_counts=True)
            merged_bytes = np.count_nonzero(counts > 1) * (mark_bytes + _COUNT_BYTES)
            alone = others[counts[groups] == 1]
            return bool(merged_bytes + single_bytes(alone).sum() <= left_bytes)

        side_km = _SIDES_KM[bisect_left(_SIDES_KM, True, hi=len(_SIDES_KM) - 1, key=fits)]
        groups = np.empty(len(stations), np.int64)
        groups[kept] = np.arange(len(kept))
        groups[others] = len(kept) + np.unique(keys(side_km), return_inverse=True)[1]
        return cls._of_groups(stations, groups, side_km)

    @classmethod
    def _of_groups(cls, stations: Stations, groups: Ints, side_km: float) -> Self:
        """A mark for each group. `groups` is (stations,), and uses every number from 0 up."""
        traffic_mbps, is_merged = stations.traffic_mbps, np.bincount(groups) > 1
        most_mbps = np.zeros(len(is_merged))
        np.maximum.at(most_mbps, groups, traffic_mbps)
        tied = np.flatnonzero(traffic_mbps == most_mbps[groups])
        heaviest = tied[np.unique(groups[tied], return_index=True)[1]]
        order = np.lexsort((heaviest, -sums_by(groups, traffic_mbps), is_merged))
        rows = heaviest[order]
        whole = _names(stations, rows[: np.count_nonzero(~is_merged)])
        names = _shortened(whole)
        return cls(rows, np.argsort(order)[groups], names, names != whole, side_km)

    @property
    def merged_counts(self) -> Ints:
        """How many stations each of the merged marks stands for."""
        return np.bincount(self.of_station)[len(self.names) :]

    def sums(self, values: Floats) -> Floats:
        """(marks,): the totals of (stations,) values."""
        return sums_by(self.of_station, values)


def heaviest_first(traffic_mbps: Floats) -> Ints:
    """The rows by falling traffic, the order in which the page paints and lists them."""
    return np.argsort(-traffic_mbps, kind="stable")


def _squares(lon_deg: Floats, lat_deg: Floats, side_km: float) -> Ints:
    """A number for the square of each place. They lie in rows, with fewer towards the poles."""
    side_deg = side_km / _KM_PER_DEG
    rows = np.floor((lat_deg + 90) / side_deg).astype(np.int64)
    middles_deg = (np.arange(rows.max(initial=0) + 1) + 0.5) * side_deg - 90
    squares_per_deg = np.cos(np.radians(middles_deg.clip(-90, 90))) / side_deg
    columns = np.floor((lon_deg + 180) * squares_per_deg[rows]).astype(np.int64)
    return rows * (int(columns.max(initial=0)) + 1) + columns


def _names(stations: Stations, rows: Ints) -> list[str]:
    """The cells of a grid show no names."""
    return [""] * len(rows) if stations.grid else [stations.names[row] for row in rows.tolist()]


def shorten(text: str, most_characters: int) -> str:
    return text if len(text) <= most_characters else text[: most_characters - 1] + "…"


def _shortened(names: Sequence[str]) -> list[str]:
    return [shorten(name, LONGEST_NAME) for name in names]


def _name_bytes(names: Iterable[str]) -> Iterable[int]:
    """The most that each takes in the page, with its quotes and its comma."""
    for text in map(encode_basestring, names):
        escapes = len(_ESCAPED_IN_PAGE.findall(text))
        yield len(text.encode(errors="backslashreplace")) + 5 * escapes + 1
