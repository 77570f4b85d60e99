"""A grid's cells as shaded patches, the same in every picture."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from geobeam.arrays import Floats, Ints, sums_by
from geobeam.geometry.cell_grid import GridProjection
from geobeam.geometry.ground import equal_area_km
from geobeam.maps import captions
from geobeam.model.mission import Stations

SHADES = (
    ("#bcd2f5", "#8fb2e8", "#5c8bd0", "#305fa5", "#132f66"),
    ("#fbe5dc", "#f6bfa9", "#ec8d72", "#d1503f", "#92121f"),
    ("#d6d6d4", "#b9bab9", "#989b9c", "#74797d", "#4b5257"),
)
"""For each of `STATION_STATUSES`, colours from the sparsest cells to the densest."""

UNIT = "Mbit/s per km²"


@dataclass(frozen=True)
class Density:
    """The stations of a grid, in their order."""

    lon_deg: Floats
    """(cells, 4): the corners, within 180° of the station; likewise `lat_deg`."""
    lat_deg: Floats
    area_km2: Floats
    mbps_per_km2: Floats
    breaks: list[float]
    """The densities between the shades."""

    @classmethod
    def of(cls, stations: Stations) -> Self:
        assert stations.grid
        lon, lat = GridProjection(stations.grid).cells_around(stations.lon_deg, stations.lat_deg)
        x, y = equal_area_km(lon.ravel(), lat.ravel()).T.reshape(2, -1, 4)
        (x1, x2), (y1, y2) = (x[:, 2:] - x[:, :2]).T, (y[:, 2:] - y[:, :2]).T  # the diagonals
        area_km2 = np.abs(x1 * y2 - x2 * y1) / 2
        area_km2[area_km2 == 0] = area_km2.max() or 1
        density = stations.traffic_mbps / area_km2
        return cls(lon, lat, area_km2, density, _breaks(density))

    @cached_property
    def shades(self) -> Ints:
        """(cells,): an index into each row of `SHADES`."""
        return np.searchsorted(self.breaks, self.mbps_per_km2, side="right")

    @cached_property
    def labels(self) -> dict[int, str]:
        """The range of density that each shade in use stands for."""
        texts = [captions.amount(value) for value in self.breaks]
        ranges = [f"under {texts[0]}", *map(" to ".join, pairwise(texts)), f"over {texts[-1]}"]
        return {shade: ranges[shade] for shade in np.unique(self.shades).tolist()}

    def grouped(self, groups: Ints, members: Ints) -> Self:
        """A patch for each group. Several cells become the box around them, of their mean density.

        `groups` is (cells,), with numbers from 0. `members` is (groups,): a cell of each.
        """
        several = np.bincount(groups) > 1

        def corners(values_deg: Floats, sides: list[int]) -> Floats:
            ends_deg = np.full((2, len(members)), [[np.inf], [-np.inf]])
            np.minimum.at(ends_deg[0], groups, values_deg.min(axis=1))
            np.maximum.at(ends_deg[1], groups, values_deg.max(axis=1))
            return np.where(several[:, None], ends_deg[sides].T, values_deg[members])

        area_km2 = sums_by(groups, self.area_km2)
        means = sums_by(groups, self.mbps_per_km2 * self.area_km2) / area_km2
        return replace(
            self,
            lon_deg=corners(self.lon_deg, [0, 1, 1, 0]),
            lat_deg=corners(self.lat_deg, [0, 0, 1, 1]),
            area_km2=area_km2,
            mbps_per_km2=np.where(several, means, self.mbps_per_km2[members]),
        )


def _breaks(density: Floats) -> list[float]:
    """Round densities between the shades, from the series 1, 3, 10, 30."""
    positive = density[density > 0]
    low, high = 2 * np.log10(np.percentile(positive, [20, 98]) if len(positive) else [1, 1])
    count = len(SHADES[0]) - 1
    stride = int(np.clip(np.round((high - low) / count), 1, 2))
    steps = int(np.floor(high)) - stride * np.arange(count)[::-1]
    return [(3 if step % 2 else 1) * 10.0 ** (step // 2) for step in steps.tolist()]
