"""The default method: a search on the radius, over set covering problems on a growing subset.

If k circles of some radius cannot cover a subset of the points, that radius is a lower bound.
If they can, either they cover all the points, or the farthest of those left out join the subset.
Two searches take turns: one lowers the radius, and one raises the bound. Each is a generator that
yields the work of its steps, which shares out the effort, repeatably, and lets the run stop.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.solvers import jit
from geobeam.solvers.budget import Budget
from geobeam.solvers.covering.circles import enclosing_centres, listing_size, maximal_circles
from geobeam.solvers.covering.set_family import Sets
from geobeam.solvers.kcenter.bounds import RadiusBounds, nearest
from geobeam.solvers.kcenter.branching import Node, TooDeepError, find_cover
from geobeam.solvers.kcenter.local_search import SwapSearch
from geobeam.solvers.kcenter.parameters import ASCENT, DESCENT, SUBSET, WORK

PROOF_GAP = 1e-7
"""The search ends when it has refuted a radius this share below the best."""

DEFAULT_WORK = 5e10
"""The effort without a time limit. A unit of work is roughly a nanosecond."""

MAX_LISTING = 1e8
"""The search ends where listing the subset's circles would take a gigabyte or so."""


def solve(bounds: RadiusBounds, budget: Budget, *, seed: int = 0) -> None:
    """Improve both bounds until they meet, or the time or the work is spent."""
    if jit.ready([warm_up], budget, lambda: bounds.report("compiling", budget)):
        _search(bounds, budget, seed)


def warm_up() -> None:
    """Call the kernels of the search, for `jit.ready`."""
    points = np.random.default_rng(0).random((200, 2))  # enough to need branch and bound
    _search(RadiusBounds(points, centre_count=12), Budget(), seed=0)


def _search(bounds: RadiusBounds, budget: Budget, seed: int) -> None:
    """As `solve`, but it compiles whatever is not ready, however long that takes."""
    RadiusSearch(bounds, seed).run(budget, DEFAULT_WORK)
    # Circles that do not set the radius are centred on their points too, which widens none.
    bounds.centres = _centre_on_clusters(bounds.points, bounds.centres)


def _centre_on_clusters(points: Floats, centres: Floats) -> Floats:
    return enclosing_centres(points, nearest(points, centres)[1], centres)


class RadiusSearch:
    """What the two searches share. Points and centres are (n, 2) and (k, 2) throughout."""

    proof_gap = PROOF_GAP
    ascent_work_ratio = ASCENT.work_ratio

    def __init__(self, bounds: RadiusBounds, seed: int) -> None:
        self.bounds = bounds
        self.rng = np.random.default_rng(seed)
        self.centre_count = len(bounds.centres)
        self.subset = np.sort(bounds.farthest_first)  # rows of points
        sample_size = SUBSET.sample_size + SUBSET.sample_size_per_centre * self.centre_count
        self.sample = np.arange(min(len(bounds.points), sample_size))  # the order is random
        # The least trial radius at which every point was covered. Rounding in large coordinates
        # can leave `bounds.radius` a little above it.
        self.covering_radius = math.inf
        self.last_proof_work = 0.0
        self.too_large = False

    @property
    def largest_trial(self) -> float:
        """The largest radius that is worth a try. Refuting it ends the search."""
        return min(self.bounds.radius, self.covering_radius) * (1 - self.proof_gap)

    @property
    def ended(self) -> bool:
        return self.too_large or self.bounds.lower_bound >= self.largest_trial

    def run(self, budget: Budget, default_work: float) -> None:
        """Let the two searches take turns. Without a time limit, they spend `default_work`."""
        descent, ascent = self.lower_radius(), self.raise_bound()
        descent_work = ascent_work = 0.0
        work_limit = math.inf if budget.timed else default_work
        while not (self.ended or budget.should_stop or descent_work + ascent_work > work_limit):
            if ascent_work / self.ascent_work_ratio < descent_work:
                ascent_work += next(ascent, 0.0)
            else:
                descent_work += next(descent, 0.0)
            self.bounds.report("searching", budget)

    def lower_radius(self) -> Iterator[float]:
        """Try smaller radii by local search. A failure shortens the step and adds swaps."""
        bounds = self.bounds
        yield from self._recentre(bounds.points, bounds.centres, DESCENT.first_recentring_rounds)
        step = DESCENT.first_step
        swap_rounds = DESCENT.first_swap_rounds
        while not self.ended:
            midpoint = (self.largest_trial + bounds.lower_bound) / 2
            radius = max(self.largest_trial * (1 - step), midpoint)
            if not (yield from self._decide(radius, swap_rounds=swap_rounds)):
                step = max(step / 2, DESCENT.least_step)
                swap_rounds = math.ceil(swap_rounds * DESCENT.swap_rounds_growth)
            yield 1.0  # even a trial that did no work lets the run stop

    def raise_bound(self) -> Iterator[float]:
        """Refute larger radii by branch and bound, whose cost rises steeply near the optimum."""
        step = ASCENT.largest_step
        work_limit = ASCENT.first_work_limit
        while not self.ended:
            gap = self.largest_trial - self.bounds.lower_bound
            cheap = self.last_proof_work < ASCENT.cheap_proof_work
            closing_gap = ASCENT.closing_gap_after_cheap_proof if cheap else ASCENT.closing_gap
            if step == ASCENT.largest_step and gap < self.largest_trial * closing_gap:
                radius = self.largest_trial
            else:
                radius = self.bounds.lower_bound + step * gap
            proof_work = max(work_limit, ASCENT.work_limit_per_last_proof * self.last_proof_work)
            if (yield from self._decide(radius, swap_rounds=1, proof_work=proof_work)):
                step = min(ASCENT.step_growth * step, ASCENT.largest_step)
            else:
                step /= 2
                work_limit *= 2
            yield 1.0

    def _decide(
        self, radius: float, *, swap_rounds: int, proof_work: float = 0.0
    ) -> Generator[float, None, bool]:
        """Cover all the points at this radius, or refute it. Returns whether either succeeded."""
        centres = self.bounds.centres
        while self._is_undecided(radius):
            subset = self.subset  # the other search may add to it while this one waits
            points = self.bounds.points[subset]
            if (tested := listing_size(points, radius)) > MAX_LISTING:
                self.too_large = True
                break
            candidates, sets = maximal_circles(points, radius)
            yield (
                WORK.per_membership_tested * tested
                + WORK.per_membership_listed * len(sets.members)
                + WORK.per_listing
            )
            start = nearest(centres, candidates)[1]
            cover = yield from self._cover_by_swaps(sets, start, swap_rounds)
            if cover is None and proof_work:
                cover = yield from self._cover_or_refute(sets, radius, proof_work)
            if cover is None:
                break
            centres = _centre_on_clusters(points, candidates[cover])
            centres = yield from self._check_cover(centres, radius, subset)
        return not self._is_undecided(radius)

    def _is_undecided(self, radius: float) -> bool:
        return self.bounds.lower_bound < radius <= self.largest_trial

    def _cover_by_swaps(
        self, sets: Sets, start: Ints, rounds: int
    ) -> Generator[float, None, Ints | None]:
        """The rows of k sets that cover the subset, if local search finds any."""
        search = SwapSearch(sets, start, self.rng)
        rate = WORK.per_point_swapped
        swap_work = rate * sets.point_count + rate * len(sets.members) / self.centre_count
        for _ in range(rounds):
            covers = search.advance(DESCENT.swaps_per_round)
            yield DESCENT.swaps_per_round * swap_work + WORK.per_swap_round
            if covers:
                return search.chosen
        return None

    def _cover_or_refute(
        self, sets: Sets, radius: float, work_limit: float
    ) -> Generator[float, None, Ints | None]:
        """As `_cover_by_swaps`, by branch and bound. If there is no cover, raise the bound."""
        tree = find_cover(Node.root(sets), self.centre_count)
        work = 0.0
        try:
            while work < work_limit and self._is_undecided(radius):
                step_work = next(tree)
                work += step_work
                yield step_work
        except StopIteration as end:
            if end.value is not None:
                return np.resize(end.value, self.centre_count)  # a smaller cover repeats sets
            self.bounds.lower_bound = radius
            self.last_proof_work = work
        except TooDeepError:
            pass
        return None

    def _check_cover(
        self, centres: Floats, radius: float, covered: Ints
    ) -> Generator[float, None, Floats]:
        """Grow the subset by what a cover of its rows `covered` misses. Returns better centres."""
        checked = self._add_uncovered_points(centres, radius, covered)
        return (yield from self._recentre(checked, centres, DESCENT.recentring_rounds))

    def _add_uncovered_points(self, centres: Floats, radius: float, covered: Ints) -> Floats:
        """Add points that these circles miss to the subset. Returns the points that were checked.

        The rows `covered` are known to be inside. A random sample is checked first: among very
        many points, it shows enough misses at a fraction of the cost.
        """
        points = self.bounds.points
        enough = self.centre_count // SUBSET.centres_per_new_point
        for rows in (np.union1d(self.sample, covered), np.arange(len(points))):
            distances, clusters = nearest(points[rows], centres)
            missed = np.flatnonzero((distances > radius) & ~np.isin(rows, covered))
            if len(rows) == len(points) or len(missed) > enough:
                break
        if not len(missed):
            self.bounds.offer(centres)
            self.covering_radius = min(self.covering_radius, radius)
        missed = missed[np.argsort(-distances[missed])]
        farthest_per_cluster = missed[np.sort(np.unique(clusters[missed], return_index=True)[1])]
        far_count = np.count_nonzero(distances[farthest_per_cluster] > SUBSET.far_radii * radius)
        new_count = max(enough + SUBSET.extra_new_points, far_count)
        self.subset = np.union1d(self.subset, rows[farthest_per_cluster[:new_count]])
        return points[rows]

    def _recentre(
        self, points: Floats, centres: Floats, rounds: int
    ) -> Generator[float, None, Floats]:
        """Move each centre to its cluster's 1-centre and assign anew, which widens no circle."""
        clusters = nearest(points, centres)[1]
        for _ in range(rounds):
            centres = enclosing_centres(points, clusters, centres)
            distances, clusters = nearest(points, centres)
            yield WORK.per_point_recentred * len(points) + WORK.per_recentring
        if distances.max() < self.bounds.radius:
            self.bounds.offer(centres)
            yield WORK.per_point_measured * len(self.bounds.points)
        return centres
