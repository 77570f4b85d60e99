"""The Earth in view angles, drawn on matplotlib axes."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path

from geobeam.arrays import Floats
from geobeam.geometry.view import Satellite, limb_deg
from geobeam.maps.outlines import outlines

SPACE, SEA, LAND = "#f1f3f5", "#dde8ef", "#fbfaf7"
COAST, BORDER, LIMB = "#8ba1b0", "#c3c2bd", "#44535f"


def seen_outlines(satellite: Satellite, kind: Literal["land", "borders"]) -> list[Floats]:
    """Outlines in view angles, each (points, 2).

    Points behind the Earth are moved onto the limb, so that each ring of land stays closed.
    """
    lines = []
    for line in outlines(kind):
        west, east = line[:, 0].min(), line[:, 0].max()
        for under_deg in satellite.longitude_deg + np.array([-360, 0, 360]):
            if west < under_deg + 90 and east > under_deg - 90:
                lines.append(line - [under_deg, 0])
    lon, lat = np.vstack(lines).T
    # Without the clip, a ring would swing right round the limb as it passed behind the Earth.
    places = {"lon_deg": np.clip(lon, -90, 90), "lat_deg": lat}
    angles_deg = Satellite(0).view_angles(**places)
    hidden = Satellite(0).elevation_deg(**places) < 0
    angles_deg[hidden] = _limb_points(np.arctan2(angles_deg[hidden, 1], angles_deg[hidden, 0]))
    starts = np.cumsum([len(line) for line in lines])[:-1]
    pieces = zip(np.split(angles_deg, starts), np.split(hidden, starts), strict=True)
    return [line for line, behind in pieces if not behind.all()]


def join_lines(lines: list[Floats], stride: int = 1) -> Path:
    """One path through every `stride`th point of each line. Very short lines are left out."""
    kept = [np.vstack([line[:-1:stride], line[-1]]) for line in lines if len(line) >= 2 * stride]
    codes = np.full(sum(map(len, kept)), Path.LINETO)
    codes[np.cumsum([0, *map(len, kept[:-1])])] = Path.MOVETO
    return Path(np.vstack(kept), codes)


def draw_globe(axes: Axes, land: Path, borders: Path | None = None) -> None:
    """Sea, land and the limb. Without borders it is a small locator, with a finer coastline."""
    limb = _limb_points(np.linspace(0, 2 * np.pi, 1441))
    # Unlike add_patch, add_artist does not walk every vertex to update the data limits.
    axes.add_artist(Polygon(limb, facecolor=SEA, edgecolor="none", zorder=0))
    coast_width = 0.45 if borders else 0.15
    axes.add_artist(PathPatch(land, fc=LAND, ec=COAST, lw=coast_width, zorder=0.1, gid="land"))
    if borders:
        axes.add_artist(PathPatch(borders, fill=False, ec=BORDER, lw=0.45, zorder=0.2))
    axes.add_artist(Polygon(limb, fill=False, edgecolor=LIMB, lw=0.9, zorder=0.7, gid="limb"))


def _limb_points(phi_rad: Floats) -> Floats:
    return limb_deg(phi_rad)[:, None] * np.c_[np.cos(phi_rad), np.sin(phi_rad)]
