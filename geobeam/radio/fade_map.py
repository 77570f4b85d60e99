"""The fades over service areas, worked out once, for a search that scores many layouts."""

from collections.abc import Callable

import numpy as np
import shapely
from scipy.spatial import cKDTree

from geobeam.arrays import Floats
from geobeam.model.areas import Areas
from geobeam.radio.rain import Fades

_SITES = 20_000  # about this many stand for the inside of all areas
_MOST_GRID_POINTS = 1_000_000  # that are tested, over the areas' bounding box
_FINEST_SPACING_DEG = 0.004  # 2.5 km at nadir, which is finer than the ITU's maps


class FadeMap:
    """Any place takes the fade of the nearest site. Places and sites are view angles."""

    def __init__(self, areas: Areas, fades_at: Callable[[Floats], Fades | None]) -> None:
        sites_deg = _sites_deg(areas)
        self._sites, self._fades = cKDTree(sites_deg), fades_at(sites_deg)

    def at(self, points_deg: Floats) -> Fades:
        assert self._fades
        _, rows = self._sites.query(points_deg)
        return Fades(*(values[rows] for values in self._fades))


def _sites_deg(areas: Areas) -> Floats:
    """(sites, 2): a grid over the areas, and points along their outlines."""
    low_deg, high_deg = shapely.total_bounds(areas.outlines).reshape(2, 2)
    spacing_deg = max(
        _FINEST_SPACING_DEG,
        areas.cell_side_deg(_SITES, _FINEST_SPACING_DEG),
        np.sqrt(np.prod(high_deg - low_deg) / _MOST_GRID_POINTS),
    )
    axes_deg = (np.arange(*ends, spacing_deg) for ends in zip(low_deg, high_deg, strict=True))
    grid_deg = np.stack(np.meshgrid(*axes_deg), -1).reshape(-1, 2)
    coast_deg = shapely.get_coordinates(shapely.segmentize(areas.outlines, spacing_deg))
    sites_deg = np.r_[grid_deg[areas.containing(grid_deg)[1]], coast_deg]
    cells = np.round((sites_deg - low_deg) / spacing_deg) @ np.array([1, 1j])
    return np.asarray(sites_deg[np.unique(cells, return_index=True)[1]])
