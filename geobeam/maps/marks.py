"""How each beam and each served station is marked, the same in every picture."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints
from geobeam.geometry.view import limb_deg
from geobeam.plan_format.beam_use import out_of_time
from geobeam.plan_format.palette import (
    DELIVERY_COLOURS,
    NO_LINK_COLOUR,
    REFLECTOR_COLOURS,
    reflector_colour,
)
from geobeam.plan_format.plan_data import PlanData
from geobeam.plan_format.violations import beams_named_in

DELIVERY_CLASSES = (
    ("Has no traffic", "#aab4bc"),
    ("Gets nothing", NO_LINK_COLOUR),
    ("Gets under half", DELIVERY_COLOURS["some"]),
    ("Gets half or more", DELIVERY_COLOURS["most"]),
    ("Gets all", DELIVERY_COLOURS["all"]),
)
"""The label and the colour of a served station, by the share of its traffic that it gets."""

# Lengths are in beam radii. A label goes to the candidate spot with the highest score.
_BEARINGS_RAD = np.linspace(0, 2 * np.pi, 12, endpoint=False) + np.pi / 2
_UNIT_RING = np.c_[np.cos(_BEARINGS_RAD), np.sin(_BEARINGS_RAD)]
_CANDIDATE_OFFSETS = np.vstack([[0, 0], 0.2 * _UNIT_RING, 0.4 * _UNIT_RING, 0.6 * _UNIT_RING])
_ENOUGH_FROM_STATIONS = 0.5  # a greater distance scores no higher
_ENOUGH_FROM_LABELS = 1.1
_OFF_CENTRE_PENALTY = 0.45  # per radius
_OFF_EARTH_PENALTY = 2


@dataclass(frozen=True)
class BeamMark:
    reflector: int | None
    """None in a k-center plan, which has no reflectors."""
    colour: str
    label: str
    label_at_deg: Floats
    """(2,): θx and θy."""
    pinned: bool
    broken: bool
    """Whether it breaks a rule."""
    full: bool
    """Whether it has no time left."""


def beam_marks(plan: PlanData) -> list[BeamMark]:
    """One mark per beam. Where colours repeat, its label names the reflector too."""
    reflectors = plan.layout.reflectors.tolist() if plan.kind.has_antenna_rules else None
    repeats = max(reflectors or [1]) > len(REFLECTOR_COLOURS)
    broken, full = beams_named_in(plan.violations), out_of_time(plan)
    marks = []
    for row, spot_deg in enumerate(_label_spots_deg(plan)):
        number = row + 1
        reflector = reflectors[row] if reflectors else None
        marks.append(
            BeamMark(
                reflector=reflector,
                colour=reflector_colour(reflector or 1),
                label=f"{number} R{reflector}" if repeats else str(number),
                label_at_deg=spot_deg,
                pinned=bool(plan.pinned[row]),
                broken=number in broken,
                full=bool(full[row]),
            )
        )
    return marks


def delivery_classes(plan: PlanData) -> Ints:
    """(stations,): each one's index in `DELIVERY_CLASSES`. It needs a payload."""
    from geobeam.radio.time_sharing import SHARE_ROUNDING

    assert plan.delivery
    wanted, given = plan.mission.stations.traffic_mbps, plan.delivery.delivered_mbps
    steps = [given > 0, given >= wanted / 2, given >= wanted * (1 - SHARE_ROUNDING)]
    return np.asarray((wanted > 0) * (1 + np.sum(steps, axis=0)))


def _label_spots_deg(plan: PlanData) -> Floats:
    """(beams, 2): a spot near each centre, on the Earth, that hides no station or earlier label."""
    radii_deg = plan.layout.diameters_deg[:, None] / 2
    # (beams, candidates, 2)
    spots_deg = plan.layout.centres_deg[:, None] + radii_deg[..., None] * _CANDIDATE_OFFSETS
    # There are few queries, so the tree that is quickest to build is best.
    stations = cKDTree(plan.problem.points_deg, 1024, compact_nodes=False, balanced_tree=False)
    scores = np.minimum(stations.query(spots_deg)[0] / radii_deg, _ENOUGH_FROM_STATIONS)
    scores -= _OFF_CENTRE_PENALTY * np.hypot(*_CANDIDATE_OFFSETS.T)
    x, y = np.moveaxis(spots_deg, -1, 0)
    scores -= _OFF_EARTH_PENALTY * (np.hypot(x, y) >= limb_deg(np.arctan2(y, x)))
    chosen_deg = np.full((len(plan.layout), 2), np.inf)
    for row, (spots, radius) in enumerate(zip(spots_deg, radii_deg, strict=True)):
        near = chosen_deg[np.abs(chosen_deg[:, 0] - spots[0, 0]) < 2 * radius]
        apart = np.linalg.norm(spots[:, None] - near, axis=-1).min(axis=1, initial=np.inf)
        from_labels = np.minimum(apart / radius, _ENOUGH_FROM_LABELS)
        chosen_deg[row] = spots[np.argmax(scores[row] + from_labels)]
    return chosen_deg
