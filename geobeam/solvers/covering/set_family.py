"""Families of sets of points, and the reductions that keep their smallest covers."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from geobeam.arrays import Bools, Floats, Ints

Indices = NDArray[np.uint32]
"""Unsigned, which spares the compiled loops a test for negative indices."""


class Sets(NamedTuple):
    """Set `s` holds `members[starts[s]:starts[s + 1]]`, in ascending order."""

    starts: Indices
    members: Indices
    point_count: int

    @property
    def sizes(self) -> Indices:
        return np.diff(self.starts)

    def __call__(self, row: int) -> Indices:
        return self.members[self.starts[row] : self.starts[row + 1]]

    def holding(self, point: int) -> Ints:
        return np.searchsorted(self.starts, np.flatnonzero(self.members == point), "right") - 1

    def restricted(self, sets: Bools, points: Bools) -> "Sets":
        """The flagged sets over the flagged points, both numbered afresh."""
        numbers = np.cumsum(points, dtype=np.uint32) - np.uint32(1)
        starts, members = np.zeros(sets.sum() + 1, np.uint32), np.empty_like(self.members)
        _copy(self, sets, points, numbers, starts, members)
        return Sets(starts, members[: starts[-1]], int(points.sum()))

    def transposed(self) -> "Sets":
        """For each point, the sets that hold it."""
        starts = np.zeros(self.point_count + 1, np.uint32)
        np.cumsum(np.bincount(self.members, minlength=self.point_count), out=starts[1:])
        holders = np.empty_like(self.members)
        _scatter(self, starts.copy(), holders)
        return Sets(starts, holders, len(self.starts) - 1)

    def totals(self, weights: Floats) -> Floats:
        """For each point, the weight of the sets that hold it."""
        totals = np.bincount(self.members, np.repeat(weights, self.sizes), self.point_count)
        return np.asarray(totals, np.float64)

    def heirs(self, suspects: Bools) -> Ints:
        """For each set, a maximal one that contains it: itself, or -1 for an empty set.

        Only the `suspects` are tested.
        """
        sizes = self.sizes.astype(np.int64)
        largest_first = np.argsort(suspects - 2 * sizes, kind="stable")
        room = np.bincount(self.members, minlength=self.point_count)
        heirs, signatures = np.full(len(sizes), -1), np.zeros((len(sizes), 4), np.int64)
        holders, first = np.empty_like(self.members), np.cumsum(room) - room
        _find_heirs(self, suspects, largest_first, signatures, holders, first, 0 * room, heirs)
        return heirs

    def essential_points(self) -> Bools:
        """Flags of the points that remain once those covered along with another are dropped."""
        essential = np.ones(self.point_count, np.bool_)
        _drop_followers(self, self.transposed(), essential)
        return essential

    def parts(self) -> Ints:
        """A label for each point, equal where sets link two points."""
        labels = np.arange(self.point_count)
        _link(self, labels)
        return labels


# The kernels fill arrays that their callers allocate: allocation is slow to compile.


@njit(cache=True, nogil=True)
def _copy(
    family: Sets, sets: Bools, points: Bools, numbers: Indices, starts: Indices, members: Indices
) -> None:
    row, filled = 0, 0
    for old in range(len(sets)):
        if sets[old]:
            for at in range(family.starts[old], family.starts[old + 1]):
                members[filled] = numbers[family.members[at]]
                filled += points[family.members[at]]
            row += 1
            starts[row] = filled


@njit(cache=True, nogil=True)
def _scatter(family: Sets, filled: Indices, holders: Indices) -> None:
    for row in range(len(family.starts) - 1):
        for at in range(family.starts[row], family.starts[row + 1]):
            holders[filled[family.members[at]]] = row
            filled[family.members[at]] += 1


@njit(cache=True, nogil=True)
def _holds(family: Sets, row: int, point: int) -> bool:
    low, high = np.int64(family.starts[row]), np.int64(family.starts[row + 1])
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if family.members[middle] <= point else (low, middle)
    return bool(family.members[low] == point)


@njit(cache=True, nogil=True)
def _find_heirs(
    family: Sets,
    suspects: Bools,
    largest_first: Ints,
    signatures: Ints,
    holders: Indices,
    first: Ints,
    counts: Ints,
    heirs: Ints,
) -> None:
    """Compare each set with the maximal sets so far that hold its rarest point.

    A signature, the members folded into 256 bits, rules out nearly all of them at a glance.
    """
    starts, members, _ = family
    for row in largest_first:
        if starts[row] == starts[row + 1]:
            continue
        heirs[row], rarest = row, members[starts[row]]
        for at in range(starts[row], starts[row + 1]):
            point = members[at]
            signatures[row, (point >> 6) & 3] |= 1 << (point & 63)
            if counts[point] < counts[rarest]:
                rarest = point
        for place in range(first[rarest], first[rarest] + counts[rarest] * suspects[row]):
            other, outside = holders[place], 0
            for word in range(4):
                outside |= signatures[row, word] & ~signatures[other, word]
            if outside:
                continue
            for at in range(starts[row], starts[row + 1]):
                if not _holds(family, other, members[at]):
                    break
            else:
                heirs[row] = other
                break
        if heirs[row] == row:
            for at in range(starts[row], starts[row + 1]):
                holders[first[members[at]] + counts[members[at]]] = row
                counts[members[at]] += 1


@njit(cache=True, nogil=True)
def _drop_followers(family: Sets, holders: Sets, essential: Bools) -> None:
    """A point follows another if it is in every set that holds the other."""
    for leader in range(family.point_count):
        start, stop = holders.starts[leader], holders.starts[leader + 1]
        if not essential[leader] or start == stop:
            continue
        any_set = holders.members[stop - 1]
        for at in range(family.starts[any_set], family.starts[any_set + 1]):
            point = family.members[at]
            if point != leader and essential[point]:
                for place in range(start, stop):
                    if not _holds(family, holders.members[place], point):
                        break
                else:
                    essential[point] = False


@njit(cache=True, nogil=True)
def _link(family: Sets, labels: Ints) -> None:
    """Union-find, in which every link points to a lower number."""
    for row in range(len(family.starts) - 1):
        root = -1
        for at in range(family.starts[row], family.starts[row + 1]):
            other = labels[family.members[at]]
            while labels[other] != other:
                other = labels[other]
            root = other if root < 0 else root
            lower = min(root, other)
            labels[root] = labels[other] = labels[family.members[at]] = lower
            root = lower
    for point in range(len(labels)):
        labels[point] = labels[labels[point]]
