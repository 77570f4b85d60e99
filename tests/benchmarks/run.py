"""One run in its own process: `python -m tests.benchmarks.run FILE METHOD SEED LIMIT OUT`."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import geobeam
from geobeam.geometry.scene import Scene
from geobeam.model.evaluator import measure_coverage
from geobeam.solvers.budget import Budget
from tests.benchmarks.methods import METHODS


def warm_up(method, problem):
    """Import, and load compiled code, before the clock starts: alike for every method."""
    few = {name: getattr(problem, name)[:8] for name in ("points_deg", "traffic_mbps", "required")}
    for _ in range(2):  # imports can use up the first
        method.solve(replace(problem, beams=2, **few), Budget(0.3), 0)


def run(path, method, seed, time_limit_s):
    """The evaluator's verdict on the method's layout, and when each better one was reported."""
    problem = Scene.of(geobeam.read_mission(path)).problem()
    warm_up(method, problem)
    trace = []

    def record(state):
        if state.covered_traffic_mbps > (trace[-1][1] if trace else 0):
            trace.append((state.elapsed_s, state.covered_traffic_mbps))

    budget = Budget(time_limit_s, record, threads=method.cores)
    found = method.solve(problem, budget, seed)
    wall_s = budget.elapsed_s
    score = measure_coverage(method.rules(problem), found.layout, found.assignment)
    if score.violations:
        raise ValueError(f"the layout breaks a rule: {score.violations[0]}")
    return {
        "covered_mbps": score.covered_mbps,
        "claimed_mbps": trace[-1][1] if trace else 0,
        "bound_mbps": found.bound_mbps,
        "model_bound_mbps": found.model_bound_mbps,
        "wall_s": wall_s,
        # A report counts for no more than the evaluator confirmed in the end.
        "trace": [
            (s, min(mbps, score.covered_mbps)) for s, mbps in [*trace, (wall_s, float("inf"))]
        ],
    }


if __name__ == "__main__":
    path, name, seed, limit_s, output = sys.argv[1:]
    Path(output).write_text(json.dumps(run(path, METHODS[name], int(seed), float(limit_s))))
