"""A payload's pattern as one table, from which the page works out any beam's gain at any angle.

The table's argument is x: a beam's πD/λ times the angle off axis, or times its sine.
Its values are relative to the peak.
"""

from typing import Any

import numpy as np

from geobeam.arrays import Floats
from geobeam.maps.packing import pack
from geobeam.model.payload import Payload
from geobeam.radio.patterns import AntennaPattern, decibels, pattern_of

_APERTURES = ("bessel", "tapered", "reflector")
_STEP_X = 0.4  # a side lobe is π wide
_POINTS = 32  # of the page's interpolation, which then holds even deep in a null
_ALLOWED_DB = 1e-5
_MOST_HALVINGS = 30  # they close in on a jump of the pattern


def pattern_table(payload: Payload, narrowest_deg: float, farthest_deg: float) -> dict[str, Any]:
    """It holds for beams at least `narrowest_deg` wide, up to `farthest_deg` off axis."""
    table = _table(payload, narrowest_deg, farthest_deg)
    if not payload.worst_case_interference:
        return table
    pattern = pattern_of(payload)
    last_x = pattern.circumference_wavelengths(np.asarray(narrowest_deg)) * np.radians(farthest_deg)
    x, levels = pattern.peaks(float(last_x))
    return table | {"peaks": {"x": pack(x, "<f8"), "levels": pack(levels, "<f4")}}


def _table(payload: Payload, narrowest_deg: float, farthest_deg: float) -> dict[str, Any]:
    pattern = pattern_of(payload)
    if payload.pattern in _APERTURES:
        return _even_table(pattern, narrowest_deg, farthest_deg)
    if isinstance(payload.pattern, str):
        angles_deg = _refined_angles_deg(pattern, narrowest_deg, farthest_deg)
    else:
        angles_deg, gains_db = np.array(payload.pattern).T
        lowest_deg = pattern.contour_radius_deg(narrowest_deg, np.ptp(gains_db))
        angles_deg = angles_deg * lowest_deg / angles_deg[gains_db.argmin()]
    circumference = pattern.circumference_wavelengths(np.asarray(narrowest_deg))
    return {
        "x": pack(circumference * np.radians(angles_deg), "<f8"),
        "levelsDb": pack(decibels(_levels(pattern, angles_deg, narrowest_deg)), "<f4"),
        "leastGain": 1 if isinstance(payload.pattern, str) else 0,  # S.672 stops at 0 dBi
    }


def _even_table(
    pattern: AntennaPattern, narrowest_deg: float, farthest_deg: float
) -> dict[str, Any]:
    """An aperture's pattern is smooth, nulls included, so a few points to a lobe are enough."""
    circumference = pattern.circumference_wavelengths(np.asarray(narrowest_deg))
    last_x = circumference * np.sin(np.radians(min(farthest_deg, 90)))
    x = _STEP_X * np.arange(int(last_x / _STEP_X) + _POINTS)
    sampled_deg = min(narrowest_deg / 2, 0.1)  # narrow enough for every x to be some angle's
    sines = x / pattern.circumference_wavelengths(np.asarray(sampled_deg))
    levels = _levels(pattern, np.degrees(np.arcsin(sines)), sampled_deg)
    return {"step": _STEP_X, "points": _POINTS, "levels": pack(levels, "<f8")}


def _refined_angles_deg(
    pattern: AntennaPattern, diameter_deg: float, farthest_deg: float
) -> Floats:
    """Angles between which the pattern is a straight line in dB."""
    angles_deg = np.r_[0, np.geomspace(diameter_deg / 8, max(farthest_deg, diameter_deg), 200)]
    for _ in range(_MOST_HALVINGS):
        middles_deg = (angles_deg[:-1] + angles_deg[1:]) / 2
        ends_db = decibels(pattern.gain(angles_deg, diameter_deg))
        middles_db = decibels(pattern.gain(middles_deg, diameter_deg))
        astray = np.abs((ends_db[:-1] + ends_db[1:]) / 2 - middles_db) > _ALLOWED_DB
        angles_deg = np.union1d(angles_deg, middles_deg[astray])
    return angles_deg


def _levels(pattern: AntennaPattern, off_axis_deg: Floats, diameter_deg: float) -> Floats:
    return pattern.gain(off_axis_deg, diameter_deg) / pattern.peak_gain(diameter_deg)
