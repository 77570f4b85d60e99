"""The default method: a search on the radius, over covering problems on a growing subset.

If K circles of some radius cannot cover a subset of the points, that radius is a lower bound.
If they can, either they cover all the points, or the farthest of those left out join the subset.
Two searches take turns: one lowers the radius, and one raises the bound. Each is a generator that
yields the work of its steps, which shares out the effort, repeatably, and lets the run stop.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.solvers import jit
from geobeam.solvers.control import Control
from geobeam.solvers.covering.circles import listing_size, maximal_circles, middles
from geobeam.solvers.covering.set_family import Sets
from geobeam.solvers.kcenter.bounds import Bracket, nearest
from geobeam.solvers.kcenter.branching import Node, TooDeepError, find_cover
from geobeam.solvers.kcenter.local_search import SwapSearch

PROOF_GAP = 1e-7
"""The search ends when it has refuted a radius this share below the best."""

DEFAULT_WORK = 5e10
"""The effort without a time limit. A unit of work is roughly a nanosecond."""

MAX_LISTING = 1e8
"""The search ends where listing the subset's circles would take a gigabyte or so."""

CHEAP_WORK = 5e7
SWAPS_A_TURN = 500


def solve(bracket: Bracket, control: Control, *, seed: int = 0) -> None:
    """Narrow the bracket until it closes, or the time or the work is spent."""

    def on_wait() -> None:
        control.report("compiling", bracket.radius, bracket.lower)

    if jit.ready(["kcenter"], control, on_wait):
        narrow(bracket, control, seed)


def narrow(bracket: Bracket, control: Control, seed: int) -> None:
    """As `solve`, but it compiles whatever is not ready, however long that takes."""
    search = _Search(bracket, seed)
    sides, shares, spent = (search.lower_radius(), search.raise_bound()), (1, 3), [0.0, 0.0]
    allowed = math.inf if control.timed else DEFAULT_WORK
    while not (search.ended or control.should_stop or sum(spent) > allowed):
        side = int(spent[1] / shares[1] < spent[0] / shares[0])
        spent[side] += next(sides[side], 0.0)
        control.report("searching", bracket.radius, bracket.lower)
    # Circles that do not set the radius are centred on their points too, which widens none.
    groups = nearest(bracket.points, bracket.centres)[1]
    bracket.centres = middles(bracket.points, groups, bracket.centres)


class _Search:
    def __init__(self, bracket: Bracket, seed: int) -> None:
        self.bracket, self.rng = bracket, np.random.default_rng(seed)
        self.count = len(bracket.centres)
        self.subset = np.sort(bracket.far_apart)
        self.sample = min(len(bracket.points), 100 * self.count + 1000)
        # A radius that covers every point. Rounding in large coordinates can leave the bracket's
        # own a little above it.
        self.reached = math.inf
        self.last_proof_work = 0.0
        self.too_large = False

    @property
    def ceiling(self) -> float:
        """The largest radius that is worth a try."""
        return min(self.bracket.radius, self.reached) * (1 - PROOF_GAP)

    @property
    def ended(self) -> bool:
        return self.too_large or self.bracket.lower >= self.ceiling

    def lower_radius(self) -> Iterator[float]:
        """Try ever smaller radii with the swap search: boldly at first, then more patiently."""
        yield from self._recentre(self.bracket.points, self.bracket.centres, rounds=10)
        step, turns = 0.05, 2
        while not self.ended:
            radius = max(self.ceiling * (1 - step), (self.ceiling + self.bracket.lower) / 2)
            if not (yield from self._settle(radius, turns)):
                step, turns = max(step / 2, 0.001), math.ceil(turns * 1.5)
            yield 1.0

    def raise_bound(self) -> Iterator[float]:
        """Refute ever larger radii. A proof grows steeply dearer towards the optimum."""
        share, patience = 0.5, 20 * CHEAP_WORK
        while not self.ended:
            gap = self.ceiling - self.bracket.lower
            near = gap < self.ceiling * (0.05 if self.last_proof_work < CHEAP_WORK else 0.004)
            radius = self.ceiling if near and share == 0.5 else self.bracket.lower + share * gap
            if (yield from self._settle(radius, 1, max(patience, 8 * self.last_proof_work))):
                share = min(1.5 * share, 0.5)
            else:
                share, patience = share / 2, patience * 2
            yield 1.0

    def _settle(
        self, radius: float, turns: int, patience: float = 0.0
    ) -> Generator[float, None, bool]:
        """Cover all the points at this radius, or refute it. False if neither came about."""
        centres = self.bracket.centres
        while self._open(radius):
            subset = self.subset  # the other search may add to it while this one waits
            points = self.bracket.points[subset]
            if (size := listing_size(points, radius)) > MAX_LISTING:
                self.too_large = True
                break
            circles, sets = maximal_circles(points, radius)
            yield 5 * size + 40 * len(sets.members) + 1e6
            chosen = yield from self._swap(sets, nearest(centres, circles)[1], turns)
            if chosen is None and patience:
                chosen = yield from self._prove(sets, radius, patience)
            if chosen is None:
                break
            centres = middles(points, nearest(points, circles[chosen])[1], circles[chosen])
            centres = yield from self._learn(centres, radius, subset)
        return not self._open(radius)

    def _open(self, radius: float) -> bool:
        return self.bracket.lower < radius <= self.ceiling

    def _swap(self, sets: Sets, start: Ints, turns: int) -> Generator[float, None, Ints | None]:
        swaps = SwapSearch(sets, start, self.rng)
        for _ in range(turns):
            covers = swaps.advance(SWAPS_A_TURN)
            yield SWAPS_A_TURN * (5 * sets.point_count + 5 * len(sets.members) / self.count) + 2e5
            if covers:
                return swaps.chosen
        return None

    def _prove(
        self, sets: Sets, radius: float, patience: float
    ) -> Generator[float, None, Ints | None]:
        """Return a cover, or raise the bound if there is none, or run out of patience."""
        proof, work = find_cover(Node.root(sets), self.count), 0.0
        try:
            while work < patience and self._open(radius):
                piece = next(proof)
                work += piece
                yield piece
        except StopIteration as end:
            if end.value is not None:
                return np.resize(end.value, self.count)
            self.bracket.lower, self.last_proof_work = radius, work
        except TooDeepError:
            pass
        return None

    def _learn(
        self, centres: Floats, radius: float, covered: Ints
    ) -> Generator[float, None, Floats]:
        """Add points that these centres miss to the subset, and return the centres improved.

        Among very many points, a random sample shows most misses at a fraction of the cost.
        """
        points = self.bracket.points
        for rows in (np.union1d(np.arange(self.sample), covered), np.arange(len(points))):
            distances, groups = nearest(points[rows], centres)
            missed = np.flatnonzero((distances > radius) & ~np.isin(rows, covered))
            if len(rows) == len(points) or len(missed) > self.count // 4:
                break
        if not len(missed):
            self.bracket.offer(centres)
            self.reached = min(self.reached, radius)
        # Each centre's farthest point where it is missed badly, and the worst few anyway.
        missed = missed[np.argsort(-distances[missed])]
        worst = missed[np.sort(np.unique(groups[missed], return_index=True)[1])]
        count = max(3 + self.count // 4, np.count_nonzero(distances[worst] > 1.1 * radius))
        self.subset = np.union1d(self.subset, rows[worst[:count]])
        return (yield from self._recentre(points[rows], centres, rounds=2))

    def _recentre(
        self, points: Floats, centres: Floats, rounds: int
    ) -> Generator[float, None, Floats]:
        """Move each centre to the middle of its nearest points, which widens no circle."""
        groups = nearest(points, centres)[1]
        for _ in range(rounds):
            centres = middles(points, groups, centres)
            distances, groups = nearest(points, centres)
            yield 500 * len(points) + 2e5
        if distances.max() < self.bracket.radius:
            self.bracket.offer(centres)
            yield 250 * len(self.bracket.points)
        return centres
