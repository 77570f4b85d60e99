"""Branch and price: split the layouts by how many free beams a region has, and bound each part.

A region is a set of *places*, each a tile of the pricing with a size. Where the master program puts
a fractional number n of beams in a region, every layout has at most ⌊n⌋ there, or at least ⌈n⌉.
Each case is a copy of the program with one more row, and has a Lagrangian bound of its own.
The *leaves* of this tree hold all layouts between them, so the highest of their bounds holds.
"""

import heapq
import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from geobeam.arrays import Bools, Floats, sums_by
from geobeam.solvers.bounds.column_generation import ColumnGeneration
from geobeam.solvers.bounds.tightening import certificate_after
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import BranchingParams
from geobeam.solvers.core.work import WORK


class BranchRegion(NamedTuple):
    promise: float
    """A guess at how much branching on it gains."""
    places: Bools
    """(sizes, tiles)"""
    beams: float
    """How many the master program has in it."""


@dataclass(order=True, frozen=True)
class _Leaf:
    negated_bound: float
    number: int
    """Breaks ties."""
    master: ColumnGeneration = field(compare=False)


class BranchAndPrice:
    """A tree that grows at its leaf with the highest bound."""

    def __init__(
        self, root: ColumnGeneration, bound: float, budget: Budget, params: BranchingParams
    ) -> None:
        """`bound` holds for all layouts."""
        self._budget = budget
        self._params = params
        self._numbers = itertools.count()
        self._leaves = [_Leaf(-bound, next(self._numbers), root)]
        self._tried: deque[BranchRegion] = deque(maxlen=params.remembered_trials)
        self.work = 0.0

    @property
    def bound(self) -> float:
        return -self._leaves[0].negated_bound

    @property
    def full(self) -> bool:
        """Whether the leaves' programs take as much memory as they may."""
        return len(self._leaves) * self.highest.entry_count > self._params.max_entries

    @property
    def highest(self) -> ColumnGeneration:
        """The program of the leaf with the highest bound."""
        return self._leaves[0].master

    def advance(self, best_value: float, *, with_cuts: bool) -> None:
        """Split the highest leaf, or solve its program further if that is far from converged."""
        bound, master = self.bound, self.highest
        converged = bound - master.estimate < self._params.converged_share * (bound - best_value)
        parts = self._split(master) if converged else []
        parts = parts or [master]
        self.work -= sum(part.work for part in parts)
        bounds = self._budget.map(partial(self._prove, with_cuts=with_cuts), parts)
        self.work += sum(part.work for part in parts)
        heapq.heappop(self._leaves)
        for part, own_bound in zip(parts, bounds, strict=True):
            heapq.heappush(self._leaves, _Leaf(-min(bound, own_bound), next(self._numbers), part))

    def _prove(self, master: ColumnGeneration, *, with_cuts: bool) -> float:
        """Only the first round adds cuts."""
        master.advance(with_cuts=with_cuts)
        rounds = self._params.rounds - 1
        return certificate_after(master, self._budget, rounds, np.inf, with_cuts=False).bound

    def _split(self, master: ColumnGeneration) -> list[ColumnGeneration]:
        """Strong branching: both cases of the region whose trial lowers them most, if any."""

        def trial(region: BranchRegion) -> list[ColumnGeneration]:
            at_most = master.with_limit(region.places.astype(np.int8), np.floor(region.beams))
            at_least = master.with_limit(-region.places.astype(np.int8), -np.ceil(region.beams))
            return [at_most, at_least]

        def gain(cases: list[ColumnGeneration]) -> float:
            least = self._params.min_gain_share * master.instance.base_weight.sum()
            return float(np.prod([max(master.estimate - case.estimate, least) for case in cases]))

        regions = self._regions_to_try(master)
        trials = self._budget.map(trial, regions)
        for region, cases in zip(regions, trials, strict=True):
            self._tried.appendleft(region._replace(promise=gain(cases)))
        self.work += WORK.choosing_regions
        self.work += sum(case.work - master.work for cases in trials for case in cases)
        return max(trials, key=gain, default=[])

    def _regions_to_try(self, master: ColumnGeneration) -> list[BranchRegion]:
        """Those that did best in recent trials, and the most promising that have had none."""
        params = self._params
        usage, centres_deg = master.usage()
        in_use = usage > 0
        seen: list[Bools] = []

        def unseen(regions: Iterable[BranchRegion]) -> Iterator[BranchRegion]:
            for region in regions:
                places = region.places[in_use]
                beams = float(usage[in_use] @ places)
                differences = (np.reshape(seen, (len(seen), len(places))) != places) @ usage[in_use]
                distinct = differences.min(initial=np.inf) > params.min_difference_beams
                if distinct and params.min_fraction < beams % 1 < 1 - params.min_fraction:
                    seen.append(places)
                    yield region._replace(beams=beams)

        tried = sorted(unseen(self._tried), key=lambda region: -region.promise)
        width_deg = master.instance.rules.diameters_deg[-1]
        fresh = unseen(promising_regions(usage, centres_deg, width_deg, params))
        chosen = list(itertools.islice(fresh, params.fresh_trials))
        return chosen + tried[: params.trials - len(chosen)]


def promising_regions(
    usage: Floats, centres_deg: Floats, width_deg: float, params: BranchingParams
) -> list[BranchRegion]:
    """For all sizes or for one, the best first. `usage` is (sizes, tiles), in beams."""
    sizes = np.arange(len(usage))
    regions = []
    for chosen in [sizes >= 0, *(sizes == size for size in sizes if len(sizes) > 1)]:
        beams = chosen @ usage
        factor = 1 if chosen.all() else params.one_size_promise
        regions += [
            BranchRegion(factor * promise, np.outer(chosen, tiles), float(beams @ tiles))
            for promise, tiles in _clusters(beams, centres_deg, width_deg, params)
        ]
    return sorted(regions, key=lambda region: -region.promise)


def _clusters(
    beams: Floats, centres_deg: Floats, width_deg: float, params: BranchingParams
) -> list[tuple[float, Bools]]:
    """The best clusters of the tiles in use: each one's promise, and the tiles around it.

    `beams` has one entry per tile. A cluster promises much if its number of beams is far from
    whole, and few lie near its border, where they could slip across at little cost.
    """
    from scipy.cluster.hierarchy import linkage  # most small plans are proven without it

    used = np.flatnonzero(beams > params.min_tile_beams)
    members = list(np.eye(len(used), len(used) + 1, dtype=np.bool_))  # last: far from them all
    if len(used) < 2:
        return []
    for first, second in linkage(centres_deg[used], "average")[:, :2].astype(int):
        members.append(members[first] | members[second])
    margin_deg = params.margin_diameters * width_deg
    _, nearest = cKDTree(centres_deg[used]).query(centres_deg, distance_upper_bound=margin_deg)
    inside = np.array(members)[:, :-1] * beams[used]
    closeness = np.exp(-((cdist(centres_deg[used], centres_deg[used]) / margin_deg) ** 2))
    at_border = np.sum((inside @ closeness) * (beams[used] - inside), axis=1)
    fraction = (np.array(members) @ sums_by(nearest, beams, len(used) + 1)) % 1
    spread = fraction * (1 - fraction)
    promise = spread / np.sqrt(params.min_fraction + at_border)
    rows = np.flatnonzero(spread > params.min_fraction)
    rows = rows[np.argsort(-promise[rows], kind="stable")[: params.remembered_trials]]
    return [(promise[row], members[row][nearest]) for row in rows]
