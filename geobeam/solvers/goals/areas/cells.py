"""Service areas cut into the cells of a square grid, each with its exact traffic."""

from dataclasses import dataclass

import numpy as np
import shapely

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.areas import Areas, Edges, ground_km2, polygons_only
from geobeam.solvers.core.grid_index import distinct_cells

_QUARTERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells that hold some part of an area. Arrays have one entry per cell."""

    side_deg: float
    centres_deg: Floats
    """(cells, 2): the middle of the bounding box of the land in each cell."""
    radius_deg: float
    """No land is further than this from its cell's centre."""
    traffic_mbps: Floats
    peak_mbps_per_deg2: Floats
    """The traffic is nowhere denser in the cell. It is infinite at the Earth's limb."""
    required: Bools


def cut_into_cells(areas: Areas, side_deg: float) -> Cells:
    """Quarter squares again and again, so that a long coast is never clipped by a small cell."""
    bounds_deg = shapely.bounds(areas.outlines)
    origin_deg = bounds_deg[:, :2].min(axis=0)
    extent_deg = float((bounds_deg[:, 2:] - origin_deg).max())
    levels = int(np.ceil(np.log2(max(extent_deg / side_deg, 1))))
    pieces, owners = areas.outlines, np.arange(len(areas))
    squares, whole = np.zeros((len(areas), 2), np.int64), np.zeros(len(areas), np.bool_)
    for size_deg in side_deg * 2.0 ** np.arange(levels)[::-1]:
        squares = (2 * squares[:, np.newaxis] + _QUARTERS).reshape(-1, 2)
        parents, owners, whole = (np.repeat(values, 4) for values in (pieces, owners, whole))
        low_deg, high_deg = (origin_deg + size_deg * (squares + step) for step in (0, 1))
        pieces = shapely.box(*low_deg.T, *high_deg.T)
        pieces[~whole] = polygons_only(shapely.intersection(parents[~whole], pieces[~whole]))
        shares = shapely.area(pieces) / size_deg**2
        whole |= shares >= 1 - 1e-12
        pieces, owners, squares, whole = (a[shares > 0] for a in (pieces, owners, squares, whole))
    return _merge(areas, pieces, owners, origin_deg + side_deg * squares, side_deg)


def _merge(
    areas: Areas, pieces: np.ndarray, owners: Ints, corners_deg: Floats, side_deg: float
) -> Cells:
    """Add up the pieces of different areas that lie in one cell."""
    mbps_per_km2 = (areas.traffic_mbps / areas.ground_km2)[owners]
    km2 = np.maximum(ground_km2(Edges.of(pieces), areas.surface, len(pieces)), np.finfo(float).tiny)
    traffic_mbps = areas.traffic_mbps[owners] * (km2 / sums_by(owners, km2)[owners])
    distinct, cells = distinct_cells(corners_deg)
    bounds_deg = shapely.bounds(pieces)
    low_deg, high_deg = np.full(distinct.shape, np.inf), np.full(distinct.shape, -np.inf)
    np.minimum.at(low_deg, cells, bounds_deg[:, :2])
    np.maximum.at(high_deg, cells, bounds_deg[:, 2:])
    # The ground's density has convex level sets, so within a box it peaks at a corner.
    corners = (np.where(quarter, high_deg, low_deg) for quarter in _QUARTERS)
    peak_km2_per_deg2 = np.max([areas.surface.km2_per_deg2(corner) for corner in corners], axis=0)
    return Cells(
        side_deg=side_deg,
        centres_deg=(low_deg + high_deg) / 2,
        radius_deg=float(np.hypot(*(high_deg - low_deg).T).max() / 2),
        traffic_mbps=sums_by(cells, traffic_mbps),
        peak_mbps_per_deg2=peak_km2_per_deg2 * np.maximum(sums_by(cells, mbps_per_km2), 1e-300),
        required=sums_by(cells, areas.required[owners]) > 0,
    )
