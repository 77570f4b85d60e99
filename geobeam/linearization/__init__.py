"""Linear constraints on Euclidean norms, for any Pyomo model in any dimension.

This is section 2 of Camino, Artigues, Houssin and Mourgues, "Linearization of Euclidean Norm
Dependent Inequalities Applied to Multibeam Satellites Design" (2016, HAL hal-01352039).
"""

from geobeam.linearization.constraints import (
    add_proximity,
    add_proximity_along,
    add_separation,
    add_separation_along,
)
from geobeam.linearization.directions import Directions
from geobeam.linearization.sums import add_sum_at_least, add_sum_at_most

__all__ = [
    "Directions",
    "add_proximity",
    "add_proximity_along",
    "add_separation",
    "add_separation_along",
    "add_sum_at_least",
    "add_sum_at_most",
]
