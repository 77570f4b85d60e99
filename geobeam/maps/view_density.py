"""A grid's cells in the satellite's view, and their key."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from geobeam.maps.density import SHADES, UNIT, Density
from geobeam.plan_format.plan_data import STATION_STATUSES, PlanData

_MOST_VECTOR_CELLS = 10_000  # more would make an SVG or PDF slow to open
_CELLS_PER_PATH = 20_000  # Agg refuses a path that is too intricate


def draw_density(axes: Axes, plan: PlanData) -> list[Artist]:
    """Shade the cells that face the satellite. Returns the legend's keys."""
    density, facing = Density.of(plan.mission.stations), plan.scene.elevation_deg >= 0
    corners_deg = plan.scene.satellite.view_angles(lon_deg=density.lon_deg, lat_deg=density.lat_deg)
    for shade in density.labels:
        for status, name in enumerate(STATION_STATUSES):
            cells = corners_deg[facing & (density.shades == shade) & (plan.status_codes == status)]
            for start in range(0, len(cells), _CELLS_PER_PATH):
                patch = PathPatch(
                    Path.make_compound_path_from_polys(cells[start : start + _CELLS_PER_PATH]),
                    color=SHADES[status][shade],
                    linewidth=0.25,  # closes the seams, and keeps the smallest cell in sight
                    joinstyle="round",
                    snap=False,
                    gid=f"{name}_cells_{shade}_{start}",
                    zorder=0.15,  # on the land, under its borders
                    rasterized=len(facing) > _MOST_VECTOR_CELLS,
                )
                axes.add_artist(patch)
    counts = np.bincount(plan.status_codes[facing], minlength=len(STATION_STATUSES))
    keys: list[Artist] = [
        Patch(color=shades[3], label=f"Cells {name.replace('_', ' ')} ({count:,})")
        for name, shades, count in zip(STATION_STATUSES, SHADES, counts, strict=True)
        if count
    ]
    if behind := np.count_nonzero(~facing):
        keys.append(Line2D([], [], linestyle="none", label=f"Behind the Earth ({behind:,})"))
    keys += [Line2D([], [], linestyle="none", label=label) for label in (" ", UNIT)]
    labels = reversed(density.labels.items())
    return keys + [Patch(color=SHADES[0][shade], label=label) for shade, label in labels]
