"""Index service areas for the coverage kernel."""

import numpy as np
import shapely

from geobeam.arrays import Floats, numbered_copies
from geobeam.model.areas import Areas, Edges, ground_km2, only_where
from geobeam.solvers.goals.areas.cells import Cells
from geobeam.solvers.goals.areas.coverage_kernel import EDGE, Land

_MOST_LEGS = 5000
_TABLE_STEPS = 4096
_STRIPS_PER_REACH = 6
_MOST_STRIPS = 4096
_MOST_DENSITY_RATIO = 40  # to that at nadir. The true density is infinite at the limb.


def index_land(
    areas: Areas, weights: Floats, reach_deg: float, detail_deg: float, cells: Cells
) -> Land:
    """The areas for discs of about this reach, with outlines simplified to within `detail_deg`.

    `weights` are those of whole areas.
    """
    sides = Edges.of(shapely.simplify(areas.polygons, detail_deg))
    bands, band_weights = _bands(areas, weights, detail_deg, cells)
    band_km2 = np.maximum(ground_km2(bands, areas.surface, len(band_weights)), 1e-12)
    weights_per_km2 = np.r_[weights / areas.measures, band_weights / band_km2]
    starts, ends, owners = sides.join(bands._replace(owners=len(areas) + bands.owners))
    south_deg, north_deg = starts[:, 1].min(), starts[:, 1].max()
    strips_per_deg = min(_STRIPS_PER_REACH / reach_deg, _MOST_STRIPS / (north_deg - south_deg))
    lowest, highest = np.sort(
        ((np.array([starts[:, 1], ends[:, 1]]) - south_deg) * strips_per_deg).astype(np.int64),
        axis=0,
    )
    rows, numbers = numbered_copies(highest - lowest + 1)
    strips = lowest[rows] + numbers
    rows = rows[np.argsort(strips, kind="stable")]
    table = np.column_stack([starts[rows], ends[rows], weights_per_km2[owners[rows]]])

    # The Earth is nearly round, so the density along one bearing serves for all.
    furthest_deg = starts[np.hypot(*starts.T).argmax()]
    ray_deg = np.sqrt(np.linspace(0, 1, _TABLE_STEPS + 1))[:, np.newaxis] * furthest_deg
    density = areas.surface.km2_per_deg2(ray_deg)
    density = np.minimum(density, _MOST_DENSITY_RATIO * density[0])
    means = np.cumsum((density[1:] + density[:-1]) / 2) / np.arange(1, _TABLE_STEPS + 1)
    return Land(
        edges=table.view(EDGE)[:, 0].copy(),
        first=np.r_[0, np.cumsum(np.bincount(strips))],
        south_deg=float(south_deg),
        strips_per_deg=float(strips_per_deg),
        density=density,
        potential=np.r_[density[0], means] / 2,
        steps_per_deg2=_TABLE_STEPS / float(furthest_deg @ furthest_deg),
    )


def _bands(areas: Areas, weights: Floats, detail_deg: float, cells: Cells) -> tuple[Edges, Floats]:
    """Rectangles that stand for the routes, and the weight of each.

    One lies along each simplified leg. If those are too many, one fills each cell of the routes.
    """
    routes = only_where(areas.is_route, areas.outlines)
    legs = Edges.along(shapely.simplify(routes, detail_deg, preserve_topology=False))
    if len(legs.owners) > _MOST_LEGS:
        band_weights = cells.area_shares @ (weights * areas.is_route)
        centres = (cells.centres_deg @ np.array([1, 1j]))[band_weights > 0]
        along, across = np.outer([1, 1j], np.full(len(centres), cells.side_deg / 2))
        band_weights = band_weights[band_weights > 0]
    else:
        starts, ends = np.array(legs[:2]) @ np.array([1, 1j])
        centres, along = (starts + ends) / 2, (ends - starts) / 2
        across = 1j * np.sign(along) * detail_deg / 2
        lengths_km = areas.surface.distance_km(*legs[:2])
        band_weights = weights[legs.owners] * lengths_km / areas.measures[legs.owners]
    corners = (
        centres[:, np.newaxis] + np.outer(along, [-1, 1, 1, -1]) + np.outer(across, [-1, -1, 1, 1])
    )
    starts_deg, ends_deg = (
        np.roll(corners, -step, axis=1).view(float).reshape(-1, 2) for step in (0, 1)
    )
    return Edges(starts_deg, ends_deg, np.repeat(np.arange(len(centres)), 4)), band_weights
