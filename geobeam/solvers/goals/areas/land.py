"""Index service areas for the coverage kernel."""

import numpy as np
import shapely

from geobeam.arrays import Floats
from geobeam.model.areas import Areas, Edges
from geobeam.solvers.goals.areas.coverage_kernel import EDGE, Land

_TABLE_STEPS = 4096
_STRIPS_PER_REACH = 6
_MOST_STRIPS = 4096
_MOST_DENSITY_RATIO = 40  # to that at nadir. The true density is infinite at the limb.


def index_land(areas: Areas, weights_per_km2: Floats, reach_deg: float, detail_deg: float) -> Land:
    """The areas for discs of about this reach, with outlines simplified to within `detail_deg`."""
    starts, ends, owners = Edges.of(shapely.simplify(areas.outlines, detail_deg))
    south_deg, north_deg = starts[:, 1].min(), starts[:, 1].max()
    strips_per_deg = min(_STRIPS_PER_REACH / reach_deg, _MOST_STRIPS / (north_deg - south_deg))
    lowest, highest = np.sort(
        ((np.array([starts[:, 1], ends[:, 1]]) - south_deg) * strips_per_deg).astype(np.int64),
        axis=0,
    )
    counts = highest - lowest + 1
    rows = np.repeat(np.arange(len(owners)), counts)
    strips = np.arange(len(rows)) + np.repeat(lowest - np.cumsum(counts) + counts, counts)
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
