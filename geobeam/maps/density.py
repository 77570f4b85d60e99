"""A grid's cells as shaded patches, the same in every picture."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from geobeam.arrays import Floats, Ints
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
    mbps_per_km2: Floats
    shades: Ints
    """(cells,): an index into each row of `SHADES`."""
    labels: dict[int, str]
    """The range of density that each shade in use stands for."""

    @classmethod
    def of(cls, stations: Stations) -> Self:
        assert stations.grid
        lon, lat = GridProjection(stations.grid).cells_around(stations.lon_deg, stations.lat_deg)
        x, y = equal_area_km(lon.ravel(), lat.ravel()).T.reshape(2, -1, 4)
        (x1, x2), (y1, y2) = (x[:, 2:] - x[:, :2]).T, (y[:, 2:] - y[:, :2]).T  # the diagonals
        area_km2 = np.abs(x1 * y2 - x2 * y1) / 2
        area_km2[area_km2 == 0] = area_km2.max() or 1
        density = stations.traffic_mbps / area_km2
        breaks = _breaks(density)
        shades = np.searchsorted(breaks, density, side="right")
        texts = [captions.amount(value) for value in breaks]
        ranges = [f"under {texts[0]}", *map(" to ".join, pairwise(texts)), f"over {texts[-1]}"]
        return cls(lon, lat, density, shades, {k: ranges[k] for k in np.unique(shades).tolist()})


def _breaks(density: Floats) -> list[float]:
    """Round densities between the shades, from the series 1, 3, 10, 30."""
    positive = density[density > 0]
    low, high = 2 * np.log10(np.percentile(positive, [20, 98]) if len(positive) else [1, 1])
    count = len(SHADES[0]) - 1
    stride = int(np.clip(np.round((high - low) / count), 1, 2))
    steps = int(np.floor(high)) - stride * np.arange(count)[::-1]
    return [(3 if step % 2 else 1) * 10.0 ** (step // 2) for step in steps.tolist()]
