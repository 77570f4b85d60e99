"""Propositions 1 and 2 as Pyomo rows: ‖X‖ ≤ radius and ‖X‖ ≥ distance.

Every function takes the model or block that receives the rows, then the vector X as a sequence
of numbers, variables or linear expressions, then a right-hand side of the same kinds.
`when` switches the constraint: a binary, or a linear expression of binaries that is 1 where the
constraint applies and at most 0 elsewhere. Big-M values come from the variables' bounds, and
parameters are read, at the time of the call.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import Binary, ConstraintList, VarList
from pyomo.core.base import BlockData, ConstraintData, VarData

from geobeam.arrays import Floats
from geobeam.errors import InputError
from geobeam.linearization.affine import Affine, Linear
from geobeam.linearization.directions import (
    Directions,
    Polygon,
    as_directions,
    check_dimension,
    unit_vectors,
)


def add_proximity(
    block: BlockData,
    vector: Iterable[Linear],
    radius: Linear,
    *,
    directions: int | Directions | ArrayLike = 12,
    polygon: Polygon = "inner",
    when: Linear = None,
) -> list[ConstraintData]:
    """Keep `vector` within `radius`, by Proposition 1. Returns the rows, one a direction.

    The inner polygon accepts no vector that is too long; the outer refuses none that is short
    enough.
    """
    axes = components(vector)
    chosen = as_directions(directions, len(axes))
    excess = _excess(axes, radius, chosen.vectors, chosen.threshold(polygon), when)
    return _add_switched(block, *excess)


def add_proximity_along(
    block: BlockData,
    vector: Iterable[Linear],
    radius: Linear,
    *,
    along: ArrayLike,
    when: Linear = None,
) -> list[ConstraintData]:
    """Hold the projection of `vector` on each row of `along` within `radius`. Returns the rows.

    These are sides of an outer polygon, so they cut off no vector that is short enough. Adding
    the direction of a solution that is too long, until none is, makes the linearization exact.
    """
    return _add_switched(block, *_excess(components(vector), radius, unit_vectors(along), 1, when))


def add_separation(
    block: BlockData,
    vector: Iterable[Linear],
    distance: Linear,
    *,
    directions: int | Directions | ArrayLike = 12,
    polygon: Polygon = "outer",
    when: Linear = None,
) -> list[VarData]:
    """Keep `vector` at least `distance` long, by Proposition 2.

    Returns a new binary for each direction, which is 1 only where the projection is long enough.
    If the variables all hold values, the binaries get values to match, for a warm start.
    The outer polygon accepts no vector that is too short; the inner refuses none that is long
    enough.
    """
    axes = components(vector)
    chosen = as_directions(directions, len(axes))
    excess = _excess(axes, distance, chosen.vectors, chosen.threshold(polygon), when)
    return _add_choice(block, *excess)


def add_separation_along(
    block: BlockData,
    vector: Iterable[Linear],
    distance: Linear,
    *,
    along: ArrayLike,
    when: Linear = None,
) -> list[VarData]:
    """Make the projection of `vector` on some row of `along` reach `distance`.

    Any directions will do, even one: the vector is then long enough. Returns their binaries.
    """
    return _add_choice(block, *_excess(components(vector), distance, unit_vectors(along), 1, when))


def add_inside_sides(
    block: BlockData,
    vector: list[Linear],
    radius: Linear,
    *,
    normals: Floats,
    distances: Floats,
    when: Linear = None,
) -> None:
    """Proposition 1 for any polygon: side k lies `distances[k]` × `radius` along `normals[k]`."""
    _add_switched(block, *_excess(vector, radius, normals, distances, when))


def add_beyond_a_side(
    block: BlockData,
    vector: list[Linear],
    distance: Linear,
    *,
    normals: Floats,
    distances: Floats,
    when: Linear = None,
) -> None:
    """Proposition 2 for any polygon, given as in `add_inside_sides`. One side needs no binary."""
    if len(normals) == 1:
        _add_switched(block, *_excess(vector, distance, -normals, -distances, when))
    else:
        _add_choice(block, *_excess(vector, distance, normals, distances, when))


def components(vector: Iterable[Linear]) -> list[Linear]:
    """The vector as a list. An indexed Pyomo component stands for its members, not its keys."""
    members = getattr(vector, "values", None)
    try:
        return list(members() if callable(members) else vector)
    except TypeError:
        raise InputError(
            f"the vector is {vector!s:.80}: give its components, such as [x - 1, y - 2]"
        ) from None


def _add_rows(block: BlockData, rows: Affine) -> list[ConstraintData]:
    """Require each expression to be at most 0."""
    if block.component("norm_rows") is None:
        block.norm_rows = ConstraintList()
    return [block.norm_rows.add(row) for row in rows.at_most_zero()]


def add_switched_row(block: BlockData, excess: Linear, when: Linear) -> None:
    """Require `excess` ≤ 0 where `when` is 1."""
    _add_switched(block, *_excess([excess], 0, np.ones((1, 1)), 0, when))


def _excess(
    axes: list[Linear], limit: Linear, units: Floats, threshold: float | Floats, when: Linear
) -> tuple[Affine, Floats]:
    """⟨X|U⟩ - threshold × limit for each direction U, and the switch as a row of that matrix."""
    check_dimension(units, len(axes))
    parts = Affine.of([*axes, limit, 1 if when is None else when])
    *coefficients, _ = switch = parts.matrix[-1]
    for coefficient, variable in zip(coefficients, parts.variables, strict=True):
        if coefficient and not variable.is_binary():
            raise InputError(f"when= takes binaries, but {variable.name} is not one")
    weights = np.zeros((len(units), len(axes) + 2))
    weights[:, :-2], weights[:, -2] = units, -threshold
    return parts.combined(weights), switch


def _add_switched(block: BlockData, excess: Affine, switch: Floats) -> list[ConstraintData]:
    """excess ≤ M (1 - switch), for every row."""
    off = -switch
    off[-1] += 1
    if off.any():
        big_m = np.maximum(excess.highest(), 0)
        excess = Affine(excess.variables, excess.matrix - np.outer(big_m, off))
    return _add_rows(block, excess)


def _add_choice(block: BlockData, excess: Affine, switch: Floats) -> list[VarData]:
    """-excess ≤ M (1 - choice) for every row, and Σ choice ≥ switch."""
    count = len(excess.matrix)
    shortfall = Affine(excess.variables, -excess.matrix)
    big_m = np.maximum(shortfall.highest(), 0)
    if block.component("norm_choices") is None:
        block.norm_choices = VarList(domain=Binary)
    choices = [block.norm_choices.add() for _ in range(count)]

    one_is_chosen = np.r_[-np.ones(count), switch]
    _add_rows(block, Affine([*choices, *excess.variables], one_is_chosen[np.newaxis]))
    for choice, m, row in zip(choices, big_m, shortfall.matrix, strict=True):
        row[-1] -= m
        _add_rows(block, Affine([choice, *excess.variables], np.append(m, row)[np.newaxis]))

    *projections, applies = Affine(excess.variables, np.vstack([excess.matrix, switch])).values()
    if not np.isnan(applies):
        longest = np.argmax(projections)
        for index, choice in enumerate(choices):
            choice.value = int(applies > 0.5 and index == longest)
    return choices
