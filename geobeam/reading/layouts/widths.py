"""A beam's diameter, from how wide its outline or its contours are drawn."""

from collections.abc import Sequence

import numpy as np

from geobeam.model.payload import HALF_POWER_DB, Payload
from geobeam.model.settings import MAX_DIAMETER_DEG, MIN_DIAMETER_DEG, Settings

SNAP_SHARE = 0.05  # a width drawn within this share of a mission's diameter means that diameter
INTERPOLATION_ERROR = 0.015  # of a width that is worked out from contours

_DRAWING_ERROR = 0.0025
_MAIN_LOBE_DB = (0.1, 20)  # every pattern's main lobe is defined between these losses


def snap(diameter_deg: float, offered_deg: Sequence[float], share: float) -> float:
    """The nearest diameter on offer, if it is within this `share`; else the diameter, rounded."""
    nearest = min(offered_deg, key=lambda offered: abs(offered - diameter_deg))
    return nearest if abs(diameter_deg / nearest - 1) <= share else float(f"{diameter_deg:.6g}")


def meant_deg(drawn_deg: float, settings: Settings) -> float:
    """A nearby diameter of the mission's or, if it sets none, the roundest that fits."""
    if settings.states_diameters:
        return snap(drawn_deg, settings.diameters_deg, SNAP_SHARE)
    near_deg = snap(drawn_deg, settings.diameters_deg, INTERPOLATION_ERROR)
    two_digits, three_digits = (float(f"{near_deg:.{digits}g}") for digits in (2, 3))
    return two_digits if abs(two_digits - near_deg) <= _DRAWING_ERROR * near_deg else three_digits


def edge_db(settings: Settings) -> float:
    """How far below its peak a beam's gain is at its diameter."""
    return settings.payload.edge_db if settings.payload else HALF_POWER_DB


def around_edge(drops_db: Sequence[float], settings: Settings) -> list[float]:
    """Of these levels, the nearest on either side of the edge. That is one, if it is the edge."""
    inner = [drop_db for drop_db in sorted(drops_db) if drop_db <= edge_db(settings)]
    outer = [drop_db for drop_db in sorted(drops_db) if drop_db >= edge_db(settings)]
    return sorted({*inner[-1:], *outer[:1]})


def width_at_edge_deg(radii_deg: dict[float, float], settings: Settings) -> float:
    """From each contour's radius, by how many dB it lies below the peak.

    Contours that follow the payload's pattern give the width exactly. For others, a power law runs
    through the two nearest levels. From one, the loss in dB grows as the square of the angle.
    """
    drops_db, at_db = around_edge(list(radii_deg), settings), edge_db(settings)
    widths_deg = [2 * radii_deg[drop_db] for drop_db in drops_db]
    if len(drops_db) == 1:
        width_deg = float(widths_deg[0] * np.sqrt(at_db / drops_db[0]))
    else:
        width_deg = float(np.exp(np.interp(np.log(at_db), np.log(drops_db), np.log(widths_deg))))
    if settings.payload and MIN_DIAMETER_DEG <= width_deg <= MAX_DIAMETER_DEG:
        return _width_by_pattern_deg(radii_deg, settings.payload, width_deg) or width_deg
    return width_deg


def _width_by_pattern_deg(
    radii_deg: dict[float, float], payload: Payload, rough_deg: float
) -> float | None:
    """None unless two contours or more agree on it."""
    from geobeam.radio.patterns import pattern_of

    pattern, (least_db, most_db) = pattern_of(payload), _MAIN_LOBE_DB
    widths_deg = [
        rough_deg * radius_deg / expected_deg
        for drop_db, radius_deg in radii_deg.items()
        if least_db <= drop_db <= most_db
        and (expected_deg := pattern.contour_radius_deg(rough_deg, drop_db))
    ]
    agree = len(widths_deg) > 1 and np.ptp(widths_deg) <= _DRAWING_ERROR * widths_deg[0]
    return float(np.mean(widths_deg)) if agree else None
