"""The tolerances of the rules."""

TOLERANCE_DEG = 1e-6
"""Coverage and separation hold to this angle, about 60 cm on the ground."""

CAPACITY_TOLERANCE_MBPS = 1e-7
"""Absorbs the rounding of a sum, so that 0.1 + 0.2 fits in 0.3."""

OPTIMAL_GAP = 1e-4
"""A layout within this share of a valid bound is called optimal."""
