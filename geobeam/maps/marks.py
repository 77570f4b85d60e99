"""How each beam is marked, the same in every picture."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats
from geobeam.geometry.view import limb_deg
from geobeam.plan_format.palette import REFLECTOR_COLOURS, reflector_colour
from geobeam.results.plan import Plan

_TURNS = np.linspace(0, 2 * np.pi, 12, endpoint=False) + np.pi / 2
_AROUND = np.c_[np.cos(_TURNS), np.sin(_TURNS)]
_LABEL_SPOTS = np.vstack(
    [[0, 0], 0.2 * _AROUND, 0.4 * _AROUND, 0.6 * _AROUND]
)  # in radii, the best first
_LABEL_ROOM = 0.5  # in radii


@dataclass(frozen=True)
class BeamMark:
    reflector: int | None
    """None in a k-center plan, which has no reflectors."""
    colour: str
    label: str
    label_at_deg: Floats
    pinned: bool
    broken: bool


def beam_marks(plan: Plan) -> list[BeamMark]:
    """A mark a beam. Where colours repeat, its label names the reflector too."""
    reflectors = plan.layout.reflectors.tolist() if plan.method != "kcenter" else None
    repeats = max(reflectors or [1]) > len(REFLECTOR_COLOURS)
    broken = _beams_named_in(plan.violations)
    marks = []
    for row, spot_deg in enumerate(_label_spots_deg(plan)):
        number, reflector = row + 1, reflectors[row] if reflectors else None
        marks.append(
            BeamMark(
                reflector=reflector,
                colour=reflector_colour(reflector or 1),
                label=f"{number} R{reflector}" if repeats else str(number),
                label_at_deg=spot_deg,
                pinned=row < len(plan.mission.settings.pinned_beams),
                broken=number in broken,
            )
        )
    return marks


def _beams_named_in(violations: tuple[str, ...]) -> set[int]:
    """The evaluator begins each message about beams with their numbers."""
    matches = (re.match(r"beams? (\d+)(?: and (\d+))?", text) for text in violations)
    return {int(number) for match in matches if match for number in match.groups() if number}


def _label_spots_deg(plan: Plan) -> Floats:
    """In each beam, a spot on the Earth near its centre that hides no station or earlier label."""
    radii_deg = plan.layout.diameters_deg[:, None] / 2
    spots_deg = plan.layout.centres_deg[:, None] + radii_deg[..., None] * _LABEL_SPOTS
    stations = cKDTree(plan.scene.angles_deg[plan.scene.visible], balanced_tree=False)
    room = np.minimum(stations.query(spots_deg)[0] / radii_deg, _LABEL_ROOM)
    scores = room - 0.45 * np.hypot(*_LABEL_SPOTS.T)
    x, y = np.moveaxis(spots_deg, -1, 0)
    scores -= 2 * (np.hypot(x, y) >= limb_deg(np.arctan2(y, x)))
    chosen_deg = np.full((len(plan.layout), 2), np.inf)
    for row, (spots, radius) in enumerate(zip(spots_deg, radii_deg, strict=True)):
        near = chosen_deg[np.abs(chosen_deg[:, 0] - spots[0, 0]) < 2 * radius]
        apart = np.linalg.norm(spots[:, None] - near, axis=-1).min(axis=1, initial=np.inf)
        chosen_deg[row] = spots[np.argmax(scores[row] + np.minimum(apart / radius, 1.1))]
    return chosen_deg
