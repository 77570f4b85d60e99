"""A user's own antenna pattern: rows of the angle off axis in degrees and the gain in dB."""

from itertools import pairwise

import numpy as np

Cut = tuple[tuple[float, float], ...]

_ANGLE_DECIMALS = 9  # a computed axis may miss 0°, and its two sides each other, by less


def one_sided(rows: Cut) -> Cut:
    """The cut from 0° outwards. One through both sides is folded, taking the higher side."""
    for number, ((angle_deg, _), (next_deg, _)) in enumerate(pairwise(rows), 2):
        if next_deg <= angle_deg:
            raise ValueError(f"a pattern's angles must rise, but row {number} has {next_deg:g}°")
    if rows and rows[0][0] == 0:
        return rows
    angles_deg, gains_db = np.reshape(rows, (-1, 2)).T
    angles_deg = angles_deg.round(_ANGLE_DECIMALS)
    if not rows or not angles_deg[0] <= 0 <= angles_deg[-1]:
        raise ValueError("a pattern's table needs rows on both sides of 0°, or the first at 0°")
    folded_deg = np.union1d(0.0, np.abs(angles_deg))
    sides_db = np.interp([-folded_deg, folded_deg], angles_deg, gains_db, -np.inf, -np.inf)
    return tuple(zip(folded_deg.tolist(), sides_db.max(axis=0).tolist(), strict=True))


def check_main_lobe(rows: Cut, needed_drop_db: float) -> None:
    gains_db = [gain_db for _, gain_db in rows]
    if gains_db[0] <= max(gains_db) - 0.1:
        raise ValueError("a pattern must peak at 0°: measure its angles from the peak")
    if min(gains_db) > max(gains_db) - needed_drop_db:
        raise ValueError(f"a pattern's table must reach {needed_drop_db:g} dB below its peak")
