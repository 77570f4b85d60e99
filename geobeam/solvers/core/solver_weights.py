"""Weights in a form that HiGHS can be trusted with, however widely they range.

HiGHS's tolerances are absolute, and it cannot tell a weight from 0 beside one 1e10 times larger.
What matters to a proof is the *floor*, the value that a layout has to reach. So weights far above
it are capped, those far below it are counted as served, and the rest are put on one fixed scale.
"""

import math

import numpy as np

from geobeam.arrays import Floats
from geobeam.model.tolerances import SOLVER_ROUNDING, SOLVER_TOTAL_WEIGHT

_CAP_PER_FLOOR = 2
_NEAR_THE_CAP = 0.75
_FAINT_ALLOWANCES = 10


class SolverWeights:
    """The objective of one solve, and the way from the solver's values to true ones and back."""

    def __init__(self, weights: Floats, floor: float) -> None:
        """`weights` has one entry per station, which is 0 if the model cannot serve it."""
        positive = weights[weights > 0]
        # A layout that serves anything reaches the lightest weight, even where the floor is 0.
        self._cap = _CAP_PER_FLOOR * max(floor, positive.min() if len(positive) else 1.0)
        capped = np.minimum(weights, self._cap)
        self._excess = weights - capped
        total = float(capped.sum()) or 1.0
        lightest_first = np.argsort(capped, kind="stable")
        negligible = lightest_first[np.cumsum(capped[lightest_first]) <= SOLVER_ROUNDING * total]
        self._allowance = SOLVER_ROUNDING * total + float(capped[negligible].sum())
        self._unit = power_of_two_above(total / SOLVER_TOTAL_WEIGHT)
        self.scaled = capped / self._unit
        """(stations,): the objective's coefficients."""
        self.scaled[negligible] = 0
        self.faint = weights < _FAINT_ALLOWANCES * self._allowance
        """(stations,): whether each is too light for its loss to show in the bound."""

    def scaled_floor(self, floor: float) -> float:
        """The solver sees at least this value in a layout that reaches the true `floor`."""
        return (min(floor, self._cap) - self._allowance) / self._unit

    def true_bound(self, scaled_bound: float) -> float:
        """A bound on the true weight, from the solver's."""
        bound = scaled_bound * self._unit + self._allowance
        # A bound below the cap shows that no capped station can be served.
        return bound if bound < self._cap else bound + float(self._excess.sum())

    def capped_too_low(self, value: float) -> bool:
        """Whether a solution of this true value calls for another solve, with it as the floor."""
        return value > _NEAR_THE_CAP * self._cap and bool(self._excess.any())


def power_of_two_above(value: float) -> float:
    """A unit that is at most twice the value. Dividing by it adds no rounding error."""
    return math.ldexp(1.0, math.frexp(value)[1])


def unit_for(weights: Floats) -> float:
    """A unit that brings the heaviest weight into the solver's range. It is 1 if that is there."""
    heaviest = float(weights.max(initial=0))
    if heaviest > SOLVER_TOTAL_WEIGHT:
        return power_of_two_above(heaviest / SOLVER_TOTAL_WEIGHT)
    return power_of_two_above(heaviest) / 2 if 0 < heaviest < 1 else 1.0
