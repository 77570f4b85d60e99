"""The beams' numbers and names in the satellite's view. No label lies on another."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from scipy.spatial.distance import cdist

from geobeam.arrays import Floats
from geobeam.maps.marks import BeamMark
from geobeam.maps.view_key import INK, beam_name
from geobeam.plan_format.palette import darker
from geobeam.plan_format.plan_data import PlanData

_MOST_LED_OUT = 150  # with more beams, a label finds no room beside its own
_NARROWEST_BOXED_PT = 36
_NARROWEST_NUMBERED_PT = 20  # over areas, where numbers in smaller beams would hide the holes
_CROWDED_PT = 20  # two other labels this near would, with a third, hide their beams
_BEARINGS_RAD = np.radians([270, 90, 240, 60, 300, 120, 210, 30, 330, 150, 180, 0])
_RING = np.c_[np.cos(_BEARINGS_RAD), np.sin(_BEARINGS_RAD)]
_STEPS = np.vstack([[0, 0], *(radius * _RING for radius in range(1, 8))])  # in sizes of the font
_TEXT: dict[str, Any] = {"ha": "center", "va": "center_baseline", "zorder": 5, "clip_on": True}


def label_beams(axes: Axes, plan: PlanData, marks: list[BeamMark], points_per_deg: float) -> None:
    """A number that must leave its beam gets a line to it. Names take the room that is left."""
    centres_pt = plan.layout.centres_deg * points_per_deg
    widths_pt = plan.layout.diameters_deg * points_per_deg
    homes_pt = np.reshape([mark.label_at_deg for mark in marks], (-1, 2)) * points_per_deg
    window_pt, taken_pt = axes.viewLim.get_points() * points_per_deg, np.empty((0, 2, 2))
    letters, may_leave = max((len(m.label) for m in marks), default=0), len(marks) <= _MOST_LED_OUT
    crowded = (cdist(homes_pt, homes_pt) < _CROWDED_PT).sum(axis=1) > 2

    def put(text: str, size_pt: float, spots_pt: Floats, **style: Any) -> Any:
        """At the first spot that is free and in the frame. None if there is no such spot."""
        nonlocal taken_pt
        half_pt = size_pt * np.array([0.35 * len(text) + 0.25, 0.68])
        low, high = spots_pt - half_pt, spots_pt + half_pt
        meets = ((low[:, None] < taken_pt[:, 1]) & (taken_pt[:, 0] < high[:, None])).all(axis=2)
        free = ~meets.any(axis=1) & np.all((window_pt[0] < low) & (high < window_pt[1]), axis=1)
        if not free.any():
            return None
        taken_pt = np.r_[taken_pt, [[low[free.argmax()], high[free.argmax()]]]]
        x, y = spots_pt[free.argmax()] / points_per_deg
        style["path_effects"] = [withStroke(linewidth=size_pt / 3.5, foreground="white")]
        return axes.text(x, y, text, size=size_pt, parse_math=False, usetex=False, **_TEXT, **style)

    numbers = {}
    for row in np.argsort(widths_pt, kind="stable").tolist():
        mark, width_pt = marks[row], widths_pt[row]
        size_pt = np.clip(width_pt / (1.2 + 0.6 * letters), 6.5 if may_leave else 4, 8)
        spots_pt = homes_pt[row] + size_pt * _STEPS
        if plan.has_areas and width_pt < _NARROWEST_NUMBERED_PT:
            continue
        if not may_leave:
            spots_pt = spots_pt[np.hypot(*(spots_pt - centres_pt[row]).T) < width_pt / 2]
        elif crowded[row]:
            hides_a_beam = (cdist(spots_pt, centres_pt) < widths_pt / 2 + size_pt / 2).any(axis=1)
            spots_pt = spots_pt[np.argsort(hides_a_beam, kind="stable")]
        if not (number := put(mark.label, size_pt, spots_pt, weight="bold", color=INK)):
            continue
        numbers[row] = np.multiply(number.get_position(), points_per_deg), size_pt
        if has_left := np.hypot(*(numbers[row][0] - centres_pt[row])) > width_pt / 2:
            ends_deg = np.c_[plan.layout.centres_deg[row], number.get_position()]
            axes.plot(*ends_deg, color=darker(mark.colour), lw=0.7, zorder=4.5)
        if mark.full or has_left or width_pt >= _NARROWEST_BOXED_PT:
            ink, paper = ("white", INK) if mark.full else (INK, "white")
            box = {"boxstyle": "round,pad=0.15", "fc": paper, "ec": mark.colour, "lw": 0.7}
            number.set(bbox=box, color=ink, path_effects=[])
    for row, (at_pt, size_pt) in numbers.items():
        name, fonts = beam_name(plan, row)
        if name:
            spots_pt = at_pt + 1.25 * size_pt * _RING[:2]
            put(name, 0.8 * size_pt, spots_pt, color=INK, family=fonts)
