"""Families of sets of points, and the reductions that keep their smallest covers.

A family is a sparse 0-1 matrix in compressed rows. Branch and bound slices and transposes
thousands of small ones, on which `scipy.sparse` and `csgraph` take at least twice as long as the
loops here. Nor could the compiled kernels take a SciPy matrix.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geobeam.arrays import Bools, Floats, Ints
from geobeam.solvers.kernels import kernel

Indices = NDArray[np.uint32]
"""Unsigned, which spares the compiled loops a test for negative indices."""

NO_SET = -1
_SIGNATURE_WORDS = 4  # of 64 bits


class Sets(NamedTuple):
    """The set in row `s` holds the points `members[starts[s]:starts[s + 1]]`, ascending."""

    starts: Indices
    members: Indices
    point_count: int

    @property
    def set_count(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Indices:
        return np.diff(self.starts)

    def members_of(self, row: int) -> Indices:
        return self.members[self.starts[row] : self.starts[row + 1]]

    def sets_with(self, point: int) -> Ints:
        return np.searchsorted(self.starts, np.flatnonzero(self.members == point), "right") - 1

    def restrict(self, rows: Bools | None = None, points: Bools | None = None) -> "Sets":
        """The flagged sets over the flagged points, both numbered afresh. None flags them all."""
        rows = np.ones(self.set_count, np.bool_) if rows is None else rows
        points = np.ones(self.point_count, np.bool_) if points is None else points
        new_numbers = np.cumsum(points, dtype=np.uint32) - np.uint32(1)
        starts = np.zeros(rows.sum() + 1, np.uint32)
        members = np.empty_like(self.members)
        _fill_restricted(self, rows, points, new_numbers, starts, members)
        return Sets(starts, members[: starts[-1]], int(points.sum()))

    def transpose(self) -> "Sets":
        """The family that lists, per point, the sets that hold it."""
        starts = np.zeros(self.point_count + 1, np.uint32)
        np.cumsum(np.bincount(self.members, minlength=self.point_count), out=starts[1:])
        members = np.empty_like(self.members)
        _fill_transposed(self, starts.copy(), members)
        return Sets(starts, members, self.set_count)

    def sums_per_point(self, set_weights: Floats) -> Floats:
        """Per point, the total weight of the sets that hold it."""
        sums = np.bincount(self.members, np.repeat(set_weights, self.sizes), self.point_count)
        return np.asarray(sums, np.float64)

    def dominating_sets(self, candidates: Bools) -> Ints:
        """Per set, the row of a maximal set that contains it, or `NO_SET` if it is empty.

        A maximal set gets its own row. Only the flagged `candidates` are tested for being
        dominated: the others are known to be maximal.
        """
        # Among equal sizes the candidates come last, so that they meet their equals.
        largest_first = np.argsort(candidates - 2 * self.sizes.astype(np.int64), kind="stable")
        sets_per_point = np.bincount(self.members, minlength=self.point_count)
        maximal = _MaximalSets(
            starts=np.cumsum(sets_per_point) - sets_per_point,
            counts=np.zeros_like(sets_per_point),
            rows=np.empty_like(self.members),
        )
        signatures = np.zeros((self.set_count, _SIGNATURE_WORDS), np.int64)
        dominating = np.full(self.set_count, NO_SET)
        _find_dominating(self, candidates, largest_first, signatures, maximal, dominating)
        return dominating

    def undominated_points(self) -> Bools:
        """Flags of points such that any sets that cover them cover all the others too."""
        undominated = np.ones(self.point_count, np.bool_)
        _clear_dominated_points(self, self.transpose(), undominated)
        return undominated

    def connected_components(self) -> Ints:
        """Per point, the lowest point to which a chain of overlapping sets links it."""
        labels = np.arange(self.point_count)
        _union_find(self, labels)
        return labels


class _MaximalSets(NamedTuple):
    """The maximal sets found so far that hold point `p`: `counts[p]` rows, from `starts[p]`."""

    starts: Ints
    counts: Ints
    rows: Indices


# The kernels fill arrays that their callers allocate: allocation is slow to compile.


@kernel()
def _fill_restricted(
    sets: Sets, rows: Bools, points: Bools, new_numbers: Indices, starts: Indices, members: Indices
) -> None:
    new_row = filled = 0
    for row in range(len(rows)):
        if rows[row]:
            for at in range(sets.starts[row], sets.starts[row + 1]):
                members[filled] = new_numbers[sets.members[at]]
                filled += points[sets.members[at]]  # else it is overwritten, which spares a branch
            new_row += 1
            starts[new_row] = filled


@kernel()
def _fill_transposed(sets: Sets, next_free: Indices, members: Indices) -> None:
    for row in range(len(sets.starts) - 1):
        for at in range(sets.starts[row], sets.starts[row + 1]):
            members[next_free[sets.members[at]]] = row
            next_free[sets.members[at]] += 1


@kernel()
def _holds(sets: Sets, row: int, point: int) -> bool:
    """Binary search in a set that is not empty."""
    low, high = np.int64(sets.starts[row]), np.int64(sets.starts[row + 1])
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if sets.members[middle] <= point else (low, middle)
    return bool(sets.members[low] == point)


@kernel()
def _find_dominating(
    sets: Sets,
    candidates: Bools,
    largest_first: Ints,
    signatures: Ints,
    maximal: _MaximalSets,
    dominating: Ints,
) -> None:
    """Compare each candidate with the maximal sets so far that hold its rarest point.

    A set's signature is its members folded into 256 bits. One set can contain another only if its
    signature does, which rules out nearly every pair.
    """
    starts, members, _ = sets
    first, counts, maximal_rows = maximal
    for row in largest_first:
        if starts[row] == starts[row + 1]:
            continue
        dominating[row] = row
        rarest = members[starts[row]]
        for at in range(starts[row], starts[row + 1]):
            point = members[at]
            signatures[row, (point >> 6) & (_SIGNATURE_WORDS - 1)] |= 1 << (point & 63)
            if counts[point] < counts[rarest]:
                rarest = point
        to_compare = counts[rarest] if candidates[row] else 0
        for place in range(first[rarest], first[rarest] + to_compare):
            other = maximal_rows[place]
            bits_outside = 0
            for word in range(_SIGNATURE_WORDS):
                bits_outside |= signatures[row, word] & ~signatures[other, word]
            if bits_outside:
                continue
            for at in range(starts[row], starts[row + 1]):
                if not _holds(sets, other, members[at]):
                    break
            else:
                dominating[row] = other
                break
        if dominating[row] == row:
            for at in range(starts[row], starts[row + 1]):
                maximal_rows[first[members[at]] + counts[members[at]]] = row
                counts[members[at]] += 1


@kernel()
def _clear_dominated_points(sets: Sets, sets_by_point: Sets, undominated: Bools) -> None:
    """One point dominates another if every set that holds the first also holds the second."""
    for point in range(sets.point_count):
        start, stop = sets_by_point.starts[point], sets_by_point.starts[point + 1]
        if not undominated[point] or start == stop:
            continue
        any_set = sets_by_point.members[stop - 1]
        for at in range(sets.starts[any_set], sets.starts[any_set + 1]):
            other = sets.members[at]
            if other != point and undominated[other]:
                for place in range(start, stop):
                    if not _holds(sets, sets_by_point.members[place], other):
                        break
                else:
                    undominated[other] = False


@kernel()
def _union_find(sets: Sets, labels: Ints) -> None:
    """Every link points to a lower number, so one ascending pass at the end finds the roots."""
    for row in range(len(sets.starts) - 1):
        root = -1
        for at in range(sets.starts[row], sets.starts[row + 1]):
            other = labels[sets.members[at]]
            while labels[other] != other:
                other = labels[other]
            root = other if root < 0 else root
            lower = min(root, other)
            labels[root] = labels[other] = labels[sets.members[at]] = lower
            root = lower
    for point in range(len(labels)):
        labels[point] = labels[labels[point]]
