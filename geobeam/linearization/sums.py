"""Sums of norms: one new variable stands for each norm, and a linear row bounds their sum."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import NonNegativeReals, VarList
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from geobeam.errors import InputError
from geobeam.linearization.affine import Affine, Linear
from geobeam.linearization.constraints import (
    add_proximity,
    add_separation,
    add_switched_row,
    components,
)
from geobeam.linearization.directions import Directions, Polygon, as_directions


def add_sum_at_most(
    block: BlockData,
    vectors: Iterable[Iterable[Linear]],
    total: Linear,
    *,
    directions: int | Directions | ArrayLike = 12,
    polygon: Polygon = "inner",
    when: Linear = None,
) -> list[VarData]:
    """‖X₁‖ + … + ‖Xₖ‖ ≤ `total`. Returns the variable that stands for each norm.

    With the inner polygon each is at least its norm. The arguments are those of `add_proximity`.
    """
    lengths = []
    for axes in _component_lists(vectors):
        chosen = as_directions(directions, len(axes))
        length = _new_length(block, axes, chosen, polygon, bounded=when is not None)
        add_proximity(block, axes, length, directions=chosen, polygon=polygon)
        lengths.append(length)
    add_switched_row(block, sum(lengths) - total, when)
    return lengths


def add_sum_at_least(
    block: BlockData,
    vectors: Iterable[Iterable[Linear]],
    total: Linear,
    *,
    directions: int | Directions | ArrayLike = 12,
    polygon: Polygon = "outer",
    when: Linear = None,
) -> list[VarData]:
    """‖X₁‖ + … + ‖Xₖ‖ ≥ `total`. Returns the variable that stands for each norm.

    With the outer polygon each is at most its norm. The arguments are those of `add_separation`.
    """
    lengths = []
    for axes in _component_lists(vectors):
        chosen = as_directions(directions, len(axes))
        length = _new_length(block, axes, chosen, polygon, bounded=True)
        add_separation(block, axes, length, directions=chosen, polygon=polygon)
        lengths.append(length)
    add_switched_row(block, total - sum(lengths), when)
    return lengths


def _component_lists(vectors: Iterable[Iterable[Linear]]) -> list[list[Linear]]:
    listed = [components(vector) for vector in vectors]
    if not listed:
        raise InputError("a sum of norms needs at least one vector")
    return listed


def _new_length(
    block: BlockData, axes: list[Linear], directions: Directions, polygon: Polygon, *, bounded: bool
) -> VarData:
    """A variable for the polygon's own norm of a vector, max ⟨X|U⟩ / threshold."""
    scaled = Affine.of(axes).combined(directions.vectors / directions.threshold(polygon))
    longest = float(scaled.highest().max()) if bounded else None
    if block.component("norm_lengths") is None:
        block.norm_lengths = VarList(domain=NonNegativeReals)
    length = block.norm_lengths.add()
    length.setub(longest)
    if not np.isnan(present := scaled.values().max()):
        length.set_value(float(present), skip_validation=True)
    return length
