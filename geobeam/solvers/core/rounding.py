"""Tighten a bound where all traffic is a multiple of one step, such as 1 or 0.25 Mbit/s."""

import numpy as np

from geobeam.arrays import Floats
from geobeam.model.tolerances import (
    BOUND_ROUNDING,
    MAX_DECIMALS,
    MAX_EXACT_STEPS,
    STEP_ROUNDING,
    SUM_ROUNDING,
)


def granularity(values: Floats) -> float:
    """The greatest common divisor of decimal values, or 0 if they have too many decimals."""
    for scale in 10.0 ** np.arange(MAX_DECIMALS + 1):
        scaled = values * scale
        whole = np.round(scaled)
        exact = whole.max(initial=0) < MAX_EXACT_STEPS
        if exact and np.allclose(scaled, whole, rtol=SUM_ROUNDING, atol=0):
            return float(np.gcd.reduce(whole.astype(np.int64)) / scale)
    return 0.0


def round_down(bound: float, step: float) -> float:
    """Tighten an upper bound on a sum of multiples of `step`. A step of 0 changes nothing."""
    if not step or not np.isfinite(bound):
        return bound
    multiple = float(np.floor(bound * (1 + BOUND_ROUNDING) / step + STEP_ROUNDING) * step)
    return min(bound, round(multiple, MAX_DECIMALS))
