"""Service areas cut into the cells of a square grid, each with its exact traffic."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array

from geobeam.arrays import Bools, Floats, Ints, numbered_copies, sums_by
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
    """The traffic is nowhere denser in the cell. It is infinite at the limb, and on a route."""
    required: Bools
    area_shares: csr_array
    """(cells, areas): the share of each area that lies in each cell."""


class _Pieces(NamedTuple):
    """The parts of areas that lie in one cell each."""

    owners: Ints
    squares: Ints
    """(pieces, 2): the column and the row of each one's cell."""
    bounds_deg: Floats
    """(pieces, 4)"""
    measures: Floats


@lru_cache(maxsize=4)  # on a large area, several steps ask for the same cells
def cut_into_cells(areas: Areas, side_deg: float) -> Cells:
    origin_deg = shapely.total_bounds(areas.outlines)[:2]
    kinds = (cut(areas, origin_deg, side_deg) for cut in (_cut_polygons, _cut_routes))
    return _merge(areas, _Pieces(*map(np.concatenate, zip(*kinds, strict=True))), side_deg)


def _cut_polygons(areas: Areas, origin_deg: Floats, side_deg: float) -> _Pieces:
    """Quarter squares again and again, so that a long coast is never clipped by a small cell."""
    extent_deg = float((shapely.total_bounds(areas.outlines)[2:] - origin_deg).max())
    levels = int(np.ceil(np.log2(max(extent_deg / side_deg, 1))))
    owners = np.flatnonzero(~areas.is_route)
    pieces, squares = areas.outlines[owners], np.zeros((len(owners), 2), np.int64)
    whole = np.zeros(len(owners), np.bool_)
    for size_deg in side_deg * 2.0 ** np.arange(levels)[::-1]:
        squares = (2 * squares[:, np.newaxis] + _QUARTERS).reshape(-1, 2)
        low_deg, high_deg = (origin_deg + size_deg * (squares + step) for step in (0, 1))
        own_deg = np.repeat(shapely.bounds(pieces), 4, axis=0)
        meets = np.all((own_deg[:, :2] < high_deg) & (own_deg[:, 2:] > low_deg), axis=1)
        within = np.all((own_deg[:, :2] >= low_deg) & (own_deg[:, 2:] <= high_deg), axis=1)[meets]
        pieces, owners, whole = (np.repeat(values, 4)[meets] for values in (pieces, owners, whole))
        squares, boxes = squares[meets], shapely.box(*low_deg[meets].T, *high_deg[meets].T)
        cut = ~(whole | within)
        pieces[whole] = boxes[whole]
        pieces[cut] = polygons_only(shapely.intersection(pieces[cut], boxes[cut]))
        shares = shapely.area(pieces) / size_deg**2
        whole |= shares >= 1 - 1e-12
        pieces, owners, squares, whole = (a[shares > 0] for a in (pieces, owners, squares, whole))
    km2 = ground_km2(Edges.of(pieces), areas.surface, len(pieces))
    return _Pieces(owners, squares, shapely.bounds(pieces), km2)


def _cut_routes(areas: Areas, origin_deg: Floats, side_deg: float) -> _Pieces:
    """Split each leg at the grid's lines, first along θx and then along θy."""
    legs, lengths_km = areas.legs, areas.legs_km
    for axis in range(2):
        starts, ends = ((at_deg[:, axis] - origin_deg[axis]) / side_deg for at_deg in legs[:2])
        first, last = np.floor(np.minimum(starts, ends)), np.floor(np.maximum(starts, ends))
        rows, numbers = numbered_copies((last - first).astype(np.int64) + 1)
        lines, crosses = first[rows] + numbers + np.array([[0], [1]]), (last > first)[rows]
        along = (lines - starts[rows]) / np.where(crosses, (ends - starts)[rows], 1)
        along = np.where(crosses, along.clip(0, 1), [[0], [1]])
        starts_deg, ends_deg = (legs.points_deg(rows, share) for share in along)
        legs = Edges(starts_deg, ends_deg, legs.owners[rows])
        lengths_km = lengths_km[rows] * abs(along[1] - along[0])
    squares = np.floor(((legs.starts_deg + legs.ends_deg) / 2 - origin_deg) / side_deg)
    bounds_deg = np.c_[np.minimum(*legs[:2]), np.maximum(*legs[:2])]
    return _Pieces(legs.owners, squares.astype(np.int64), bounds_deg, lengths_km)


def _merge(areas: Areas, pieces: _Pieces, side_deg: float) -> Cells:
    """Add up the pieces of different areas that lie in one cell."""
    owners, measures = pieces.owners, np.maximum(pieces.measures, np.finfo(float).tiny)
    shares = measures / sums_by(owners, measures)[owners]
    distinct, cells = distinct_cells(pieces.squares.astype(np.float64))
    low_deg, high_deg = np.full(distinct.shape, np.inf), np.full(distinct.shape, -np.inf)
    np.minimum.at(low_deg, cells, pieces.bounds_deg[:, :2])
    np.maximum.at(high_deg, cells, pieces.bounds_deg[:, 2:])
    # The ground's density has convex level sets, so within a box it peaks at a corner.
    corners = (np.where(quarter, high_deg, low_deg) for quarter in _QUARTERS)
    peak_km2_per_deg2 = np.max([areas.surface.km2_per_deg2(corner) for corner in corners], axis=0)
    mbps_per_km2 = np.where(areas.is_route, np.inf, areas.traffic_mbps / areas.measures)[owners]
    return Cells(
        side_deg=side_deg,
        centres_deg=(low_deg + high_deg) / 2,
        radius_deg=float(np.hypot(*(high_deg - low_deg).T).max() / 2),
        traffic_mbps=sums_by(cells, areas.traffic_mbps[owners] * shares),
        peak_mbps_per_deg2=peak_km2_per_deg2 * np.maximum(sums_by(cells, mbps_per_km2), 1e-300),
        required=sums_by(cells, areas.required[owners]) > 0,
        area_shares=csr_array((shares, (cells, owners)), (len(distinct), len(areas))),
    )
