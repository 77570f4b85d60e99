"""Solve a checked scene for covered or delivered traffic, from a user's start if there is one."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from geobeam.errors import warn
from geobeam.geometry.scene import Scene, aim_beams
from geobeam.jobs import checks, evaluation
from geobeam.jobs.methods import Method, finishing_model
from geobeam.jobs.model_file import ModelFile
from geobeam.model.evaluator import measure_coverage
from geobeam.model.objective import DELIVERED
from geobeam.model.problem import Problem
from geobeam.reading.layouts.layout import GivenLayout
from geobeam.solvers.budget import Budget
from geobeam.solvers.solution import Solution

if TYPE_CHECKING:
    from geobeam.radio.time_sharing import TimeSharing


def solve_for_coverage(
    scene: Scene,
    problem: Problem,
    budget: Budget,
    how: Method,
    given: GivenLayout | None,
    model_file: ModelFile | None,
) -> Solution:
    """Run the method. Whichever it is, a start that obeys the rules is never worsened."""
    target_mbps = checks.target_mbps(scene)
    start, usable = _start(scene, problem, budget, given) if given else (None, False)
    found = how.run(problem, budget, target_mbps, start, model_file)

    def merit(solution: Solution) -> tuple[float, float]:
        covered_mbps = measure_coverage(problem, solution.layout, solution.assignment).covered_mbps
        if target_mbps is None:
            return 0, covered_mbps
        return (-len(solution.layout) if covered_mbps >= target_mbps else -np.inf), covered_mbps

    if start and usable and merit(start) > merit(found):
        record = found.record.ending_with("start kept", gain_mbps=merit(start)[1] - merit(found)[1])
        return replace(found, layout=start.layout, assignment=start.assignment, record=record)
    return found


def solve_with_payload(
    scene: Scene,
    budget: Budget,
    how: Method,
    given: GivenLayout | None,
    model_file: ModelFile | None,
    objective: str,
) -> tuple[Solution, "TimeSharing"]:
    from geobeam.jobs import radio

    downlink = radio.checked_downlink(scene, planning=True)
    problem, seed = downlink.problem, int(how.seed)
    if objective == DELIVERED:
        from geobeam.solvers.delivery import method as delivery

        start = _start(scene, problem, budget, given, keep_assignment=True)[0] if given else None
        target_mbps, lattice_only = checks.target_mbps(scene), how.name == "lattice"
        solve = delivery.solve
        if target_mbps is not None:
            from geobeam.solvers.delivery.fewest_beams import fewest_beams

            solve = partial(fewest_beams, target_mbps=target_mbps)
        found, sharing = solve(
            downlink,
            budget,
            seed=seed,
            start=start,
            lattice_only=lattice_only,
        )
        if model_file:
            model_file.write(finishing_model(problem, found))
        return found, sharing
    found = solve_for_coverage(
        scene, problem, radio.before_colouring(downlink, budget), how, given, model_file
    )
    stated = None
    if given:
        stated = aim_beams(scene.satellite, given.beams_for(scene.mission.settings, quiet=True))
    return radio.serve_covering_layout(scene, downlink, found, budget, seed=seed, start=stated)


def _start(
    scene: Scene,
    problem: Problem,
    budget: Budget,
    given: GivenLayout,
    *,
    keep_assignment: bool = False,
) -> tuple[Solution, bool]:
    """The layout to improve on, and whether it obeys the rules. See `score_given`."""
    layout, score = evaluation.score_given(scene, problem, given, budget, keep_assignment)
    if score.violations:
        warn(
            f"{given.origin} breaks the mission's rules, so only part of it may be kept, and"
            f" the plan may cover less: {checks.some_of(score.violations)}"
        )
    layout, assignment = evaluation.with_pins_first(problem, layout, score.assignment)
    return Solution(layout, assignment, np.inf), not score.violations
