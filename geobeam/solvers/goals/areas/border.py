"""Take beams out of a layout that has no hole, by covering its border anew with fewer.

At the largest κ that its reflectors allow, a lattice without holes is rigid: its inner beams cannot
move at all. So a few beams are freed at a time, and most gains come from thin parts of land.
Annealing covers samples of their land, and gradient ascent closes the gaps between those.
If a hole remains, its corners join the samples.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from geobeam.arrays import Bools, Floats
from geobeam.model.evaluator import clashing_pairs, measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.tolerances import TOLERANCE_DEG
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.goals.areas.ascent import Ascent
from geobeam.solvers.goals.areas.instance import AreaInstance
from geobeam.solvers.goals.areas.lattices import what_beams_hold
from geobeam.solvers.scoring.scorer import Scored
from geobeam.solvers.search.annealing import Annealer, Schedule
from geobeam.solvers.search.candidate import Candidate

BORDER = "moving border beams"

_NO_HOLE = 1e-4  # in square reaches: less than the ascent's own measure can tell from none
_LITTLE = 0.05  # of the most that any beam holds alone
_FIRST_PENALTY, _LAST_TEMPERATURE = 6, 0.1  # in first temperatures, and in points
_NUDGE = 1e-3  # of a reach: how far into the land to be covered its corners are moved
_SETUP_WORK = 5e6


class BorderSearch:
    """One worker's attempts to cover as much with fewer beams."""

    def __init__(self, instance: AreaInstance, rng: np.random.Generator, budget: Budget) -> None:
        self._instance, self._problem = instance, instance.problem
        self._rng, self._budget = rng, budget
        self._ascent = Ascent(instance, budget)

    def with_fewer_beams(self, whole: Scored, work: float) -> Scored:
        """A layout that covers as much as `whole`, less as many beams as `work` can take out."""
        instance, ascent, pins = self._instance, self._ascent, len(self._problem.pinned)
        odds, work = self._odds(whole.layout), ascent.work + work
        while len(odds) > 1 and ascent.work < work and not self._budget.should_stop:
            for fewer in self._covers(whole.layout, pins + self._rng.choice(len(odds), p=odds)):
                ascent.work += instance.score_work(len(fewer))
                scored = instance.score(fewer, len(fewer))
                if scored.valid and scored.traffic_mbps >= whole.traffic_mbps:
                    whole, odds = scored, self._odds(fewer)
                    break
        return whole

    def _odds(self, layout: Layout) -> Floats:
        """(free beams,): how often to try each. One that holds little alone is tried most."""
        holds, traffic_mbps, _ = what_beams_hold(self._problem, layout)
        alone = (holds @ (traffic_mbps * (holds.sum(axis=0) == 1)))[len(self._problem.pinned) :]
        odds = (_LITTLE + alone / (alone.max(initial=0) or 1)) ** -2
        return np.asarray(odds / odds.sum())

    def _covers(self, layout: Layout, dropped: int) -> Iterator[Layout]:
        """Layouts without one beam, in which its neighbours seem to cover for it."""
        problem, params, rng = self._problem, self._instance.params, self._rng
        pins = np.arange(len(problem.pinned))
        apart_deg = np.hypot(*(layout.centres_deg - layout.centres_deg[dropped]).T)
        others = np.setdiff1d(np.argsort(apart_deg), [*pins, dropped], assume_unique=True)
        freed, others = np.split(others, [rng.choice(params.border_beams)])
        influence_deg = (max(problem.kappa, 1) + 2) * problem.diameters_deg[-1]
        near = apart_deg[others] <= apart_deg[freed[-1]] + influence_deg
        fixed, before = layout.take(np.r_[pins, others[near]]), layout.take(np.r_[freed, dropped])
        needed = self._ascent.covered_weight(fixed.join(before)) - _NO_HOLE

        after, temperature = fixed.join(layout.take(freed)), rng.choice(params.border_temperatures)
        points_deg = np.r_[
            self._instance.outline_samples.points_deg, self._corners(fixed.join(before))
        ]
        for _ in range(params.border_passes):
            points_deg = np.r_[points_deg, self._corners(after)]
            points_deg = points_deg[
                self._holds(before, points_deg) & ~self._holds(fixed, points_deg)
            ]
            if (
                annealed := self._anneal(points_deg, after, before, len(fixed), temperature)
            ) is None:
                return
            after, moved = self._put_back(annealed, before, len(fixed))
            temperature = min(params.border_temperatures) / 2
            assignment = measure_coverage(problem.without_areas(), after).assignment
            closed = self._ascent.climb(after, moved, assignment, closing=True)
            if closed and self._ascent.covered_weight(closed) >= needed:
                yield closed.join(layout.take(others[~near]))
            points_deg = np.r_[points_deg, self._corners(closed or after)]

    def _holds(self, layout: Layout, points_deg: Floats) -> Bools:
        reach_deg = self._problem.reach_deg(layout.diameters_deg) + TOLERANCE_DEG
        return np.asarray((cdist(points_deg, layout.centres_deg) <= reach_deg).any(axis=1))

    def _corners(self, layout: Layout) -> Floats:
        """(points, 2): land just outside each crossing of two circles. Holes have such corners."""
        reach_deg = self._problem.reach_deg(layout.diameters_deg)
        pairs = cKDTree(layout.centres_deg).query_pairs(2 * reach_deg.max(), output_type="ndarray")
        start, end = layout.centres_deg[pairs.T] @ np.array([1, 1j])
        own_deg, other_deg = reach_deg[pairs.T]
        apart_deg = abs(end - start) + TOLERANCE_DEG
        along_deg = (apart_deg**2 + own_deg**2 - other_deg**2) / (2 * apart_deg)
        across_deg = np.sqrt(np.maximum(own_deg**2 - along_deg**2, 0)) + _NUDGE * own_deg
        corners = start + np.sign(end - start) * (along_deg + np.array([[1j], [-1j]]) * across_deg)
        corners_deg = corners.ravel().view(float).reshape(-1, 2)
        return corners_deg[np.unique(self._instance.areas.containing(corners_deg)[1])]

    def _anneal(
        self, points_deg: Floats, start: Layout, before: Layout, fixed: int, temperature: float
    ) -> Layout | None:
        """The start with its free beams moved to cover the points, if nearly all can be.

        Beams may jump back to where they were `before`, which a rigid part needs exactly.
        """
        count, work = len(points_deg), self._instance.params.border_work_per_beam * len(before)
        self._ascent.work += work + _SETUP_WORK
        local = replace(
            self._problem.without_areas(),
            points_deg=points_deg,
            traffic_mbps=np.ones(count),
            required=np.zeros(count, np.bool_),
            pinned=start.take(np.arange(fixed)),
            beams=fixed + len(before) - 1,
        )
        points, temperature = Instance.for_problem(local), temperature * count / len(before)
        schedule = Schedule(
            work=work,
            first_temperature=max(temperature, _LAST_TEMPERATURE),
            last_temperature=_LAST_TEMPERATURE,
            first_penalty=1 + _FIRST_PENALTY * temperature,
            last_penalty=1 + count,
        )
        sites, first = (
            points.table(before)[: len(before)],
            Candidate.of(points, points.table(start)),
        )
        found = Annealer(self._rng, self._budget).run(points, first, schedule, sites)
        return points.layout(found.beams) if found.value >= count - 1 else None

    def _put_back(self, layout: Layout, before: Layout, fixed: int) -> tuple[Layout, Bools]:
        """The layout with the beams that barely moved in their old places, and which did move."""
        apart_deg, nearest = cKDTree(before.centres_deg).query(layout.centres_deg)
        free = np.arange(len(layout)) >= fixed
        back = free & (
            apart_deg < self._instance.params.rigid_move * self._problem.widest_reach_deg
        )
        centres_deg = np.where(back[:, np.newaxis], before.centres_deg[nearest], layout.centres_deg)
        snapped = replace(layout, centres_deg=centres_deg)
        if len(clashing_pairs(self._problem, snapped)):
            return layout, free & (apart_deg > 0)
        return snapped, free & ~back
