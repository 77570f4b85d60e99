"""The default method."""

import numpy as np

from geobeam.evaluator import judge
from geobeam.layout import Layout, Problem
from geobeam.solvers.control import Control
from geobeam.solvers.solution import Solution


def solve(
    problem: Problem,
    control: Control,
    *,
    seed: int = 0,
    start: Layout | None = None,
    start_serving: np.ndarray | None = None,
    effort: float = 1.0,
    threads: int = 2,
) -> Solution:
    """Centre a widest beam on each heaviest unserved station, where a reflector allows it."""
    layout, score = problem.pinned, judge(problem, problem.pinned)
    for station in np.argsort(-problem.traffic_mbps)[:1000]:
        for reflector in range(1, problem.reflectors + 1):
            if score.serving[station] or len(layout) == problem.beams:
                break
            beam = Layout(problem.points_deg[station], [problem.diameters_deg[-1]], [reflector])
            trial = judge(problem, layout.join(beam))
            if not any("share" in violation for violation in trial.violations):
                layout, score = layout.join(beam), trial
    return Solution(layout, score.serving, float(problem.traffic_mbps.sum()))
