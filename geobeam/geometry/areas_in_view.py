"""Service areas from longitude and latitude into view angles."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from geobeam.arrays import Floats, Ints
from geobeam.geometry.footprints import elevation_contour, shift_east
from geobeam.geometry.ground import EARTH, equal_area_km
from geobeam.geometry.routes import RoutesInView
from geobeam.geometry.view import Satellite
from geobeam.model.areas import Areas, polygons_only
from geobeam.model.mission import ServiceAreas

EDGE_STEP_DEG = 0.02
"""Edges are straight in longitude and latitude. Parts this long stray by under 3e-7° in view."""

_HORIZON_POINTS = 7200


@dataclass(frozen=True, eq=False)
class AreasInView:
    """A mission's service areas as one satellite sees them. Arrays have one entry per area."""

    measures: Floats
    """On the ground: a polygon's area in km², and a route's length in km."""
    visible_shares: Floats
    """Of each one's ground, and so of its traffic. Exactly 1 means all."""
    hidden: np.ndarray
    """Each one's part below the minimum elevation, in longitude and latitude. It may be empty."""
    rows: Ints
    """(visible areas,): the mission's row for each area of `visible`."""
    visible: Areas | None
    """The areas of the planar problem. None if no area is in sight."""

    @classmethod
    def of(cls, areas: ServiceAreas, satellite: Satellite, min_elevation_deg: float) -> Self:
        shapes, routes = np.array(areas.shapes, object), areas.is_route
        outlines, hidden = np.empty((2, len(shapes)), object)
        seen, unseen = np.zeros((2, len(shapes)))
        view = satellite, min_elevation_deg
        for kind, columns in (
            (~routes, _polygons_in_view(shapes[~routes], *view)),
            (routes, RoutesInView.of(shapes[routes], areas.required[routes], *view)),
        ):
            outlines[kind], hidden[kind], seen[kind], unseen[kind] = columns
        rows = np.flatnonzero(np.where(routes, shapely.length(outlines), shapely.area(outlines)))
        shares = np.zeros(len(shapes))
        shares[rows] = 1 - unseen[rows] / np.maximum(seen + unseen, 1e-300)[rows]
        visible = Areas(
            outlines=outlines[rows],
            traffic_mbps=(areas.traffic_mbps * shares)[rows],
            required=areas.required[rows],
            names=[areas.names[row] for row in rows.tolist()],
            surface=EARTH,
        )
        return cls(seen + unseen, shares, hidden, rows, visible if len(rows) else None)


def _polygons_in_view(
    shapes: np.ndarray, satellite: Satellite, min_elevation_deg: float
) -> tuple[np.ndarray, np.ndarray, Floats, Floats]:
    """The fields of `RoutesInView`, for polygons."""
    cap = elevation_contour(satellite, min_elevation_deg, points=_HORIZON_POINTS)
    in_sight = shapely.union_all([shift_east(cap, east_deg) for east_deg in (-360, 0, 360)])
    shapely.prepare(in_sight)
    # Sums depend on the rings' direction in their last digit, and saved rings have this one.
    shapes = shapely.orient_polygons(shapes)
    cut = ~shapely.contains(in_sight, shapes)
    seen, hidden = shapes.copy(), np.full(len(shapes), shapely.Polygon())
    seen[cut] = polygons_only(shapely.intersection(shapes[cut], in_sight))
    hidden[cut] = polygons_only(shapely.difference(shapes[cut], in_sight))

    outlines = shapely.transform(
        shapely.segmentize(seen, EDGE_STEP_DEG),
        lambda places: satellite.view_angles(lon_deg=places[:, 0], lat_deg=places[:, 1]),
    )
    # Halves that meet at the antimeridian, and rings that nearly touch, can now overlap.
    invalid = ~shapely.is_valid(outlines)
    outlines[invalid] = shapely.make_valid(
        outlines[invalid], method="structure", keep_collapsed=False
    )
    return outlines, hidden, surface_km2(seen), surface_km2(hidden)


def surface_km2(shapes: np.ndarray) -> Floats:
    """The area on the ellipsoid of each shape in longitude and latitude."""
    dense = shapely.segmentize(shapes, 5 * EDGE_STEP_DEG)
    return np.asarray(shapely.area(shapely.transform(dense, lambda xy: equal_area_km(*xy.T))))
