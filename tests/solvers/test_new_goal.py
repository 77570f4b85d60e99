"""A goal that the driver has never seen gets every kind of run. See docs/maintainers.md."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest

from geobeam.geometry.scene import Scene
from geobeam.model.layout import Layout
from geobeam.solvers.budget import Budget
from geobeam.solvers.run import driver
from geobeam.solvers.run.best import Best, merit
from geobeam.solvers.run.fewest_beams import fewest_beams
from geobeam.solvers.run.finish import POLISHING
from geobeam.solvers.run.goal import Goal
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solution import NoLayoutError
from tests.conftest import build_mission

# No beam reaches two of these stations. The heaviest are the last.
PLACES_DEG = np.array([(x, 5.0) for x in range(5)])
TRAFFIC_MBPS = np.array([10.0, 20, 30, 60, 90])


def beams_on(rows):
    return Layout(PLACES_DEG[list(rows)], np.full(len(rows), 0.3), np.ones(len(rows), np.int64))


def scorer_with(beams, **settings):
    mission = build_mission(PLACES_DEG, TRAFFIC_MBPS, beams=beams, diameters_deg=0.3, **settings)
    return Scorer(Scene.of(mission).problem())


class WesternScorer(Scorer):
    """Only the traffic of the three western stations counts."""

    def score(self, layout, assignment=None, budget=None):
        scored = super().score(layout, assignment)
        counted_mbps = TRAFFIC_MBPS * (np.arange(5) < 3)
        beam_mbps = np.bincount(scored.assignment, counted_mbps, len(layout) + 1)[1:]
        return replace(scored, traffic_mbps=beam_mbps.sum(), beam_mbps=beam_mbps)


class WesternGoal(Goal):
    def search(self, best, budget, seed):
        for rows in combinations(range(5), min(5, self.problem.beams)):
            best.offer("enumeration", self.scorer.score(beams_on(rows)))
        self.prove(best, budget)

    def prove(self, best, budget):
        best.note_bound("heaviest", TRAFFIC_MBPS[2::-1][: self.problem.beams].sum())

    def draw_lattices(self, best, budget, seed):
        best.offer("row", self.scorer.score(beams_on(range(min(5, self.problem.beams)))))


def goal_with(beams):
    return WesternGoal(WesternScorer(scorer_with(beams).problem))


def test_the_most_traffic_ends_with_the_papers_model_and_is_judged_by_the_goal():
    found = driver.most_traffic(goal_with(2), Budget())
    assert (found.assignment.tolist(), found.upper_bound_mbps) == ([0, 2, 1, 0, 0], 50)
    assert POLISHING in [step.name for step in found.record.steps]


def test_the_lattice_is_not_improved():
    found = driver.best_lattice(goal_with(2), Budget())
    assert (found.assignment.tolist(), found.upper_bound_mbps) == ([2, 1, 0, 0, 0], 50)


@pytest.mark.parametrize(("target_mbps", "beams"), [(25, 1), (45, 2), (60, 3)])
def test_the_fewest_beams(target_mbps, beams):
    found = fewest_beams(goal_with(5), target_mbps, Budget())
    assert len(found.layout) == found.beams_lower_bound == beams


def test_a_target_out_of_reach_is_refuted():
    with pytest.raises(NoLayoutError, match=r"at most 60\.0 Mbit/s") as failure:
        fewest_beams(goal_with(5), 61, Budget())
    assert failure.value.proven


def test_the_order_of_layouts():
    """Rules, then required stations, then traffic. With a target, fewer beams come before that."""
    scorer = scorer_with(3, required=[0])
    rising = [(0, 4, 4), (3, 4), (0,), (0, 3), (0, 2, 4)]
    layouts = [scorer.score(beams_on(rows)) for rows in rising]
    assert all(merit(lower) < merit(higher) for lower, higher in pairwise(layouts))
    best = Best(scorer, Budget(), target_mbps=70)
    assert [best.offer("test", scored) for scored in layouts] == [True] * 4 + [False]
    assert best.reached and best.traffic_mbps == 70
