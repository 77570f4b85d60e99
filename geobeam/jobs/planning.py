"""The main job: a mission in, a plan out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from geobeam.errors import InputError, SolverError, warn
from geobeam.geometry.scene import Scene
from geobeam.jobs import checks, evaluation
from geobeam.model.evaluator import score_layout
from geobeam.model.layout import renumbered
from geobeam.model.mission import Mission
from geobeam.model.problem import Problem
from geobeam.reading.layouts.layout import GivenLayout, read_layout
from geobeam.results.plan import Plan
from geobeam.solvers.control import Control, Progress
from geobeam.solvers.solution import NoLayoutError, Solution
from geobeam.writing.folder import check_output

MAX_DIRECTIONS = 10_000
MAX_THREADS = 1_024


def plan(
    mission: Mission,
    *,
    time_limit_s: float | None = None,
    seed: int = 0,
    pin: Any = None,
    start: Any = None,
    method: str = "auto",
    directions: int = 12,
    solver: str = "highs",
    aids: bool = True,
    model_path: str | Path | None = None,
    threads: int = 2,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Find the layout that covers the most traffic, or the fewest beams for a coverage target.

    Without `time_limit_s`, effort is counted in work, so a `seed` gives the same layout every
    time, whatever the number of `threads`. Ctrl-C returns the best layout so far, marked
    `interrupted`.

    `pin` holds beams to keep, and `start` a layout to improve on. Each is a `Plan`, a plan
    folder, a file of beams or a data frame.

    `method="milp"` solves the paper's model whole, on any `solver` that Pyomo knows, with polygons
    of `directions` sides. `aids=False` leaves out symmetry breaking and the warm start, and
    `model_path` saves the model as .lp or .mps.

    Raises `InputError` for bad input, `InfeasibleError` if the rules are not met, and
    `SolverError` if the solver fails.
    """
    checks.check_mission(mission)
    checks.check_effort(time_limit_s, seed)
    how = _Method(method, seed, threads, directions, solver, aids, model_path)
    control = Control(time_limit_s, on_progress)
    if pin is not None:
        mission = read_layout(pin).pinned_in(mission)
    given = None if start is None else read_layout(start)
    scene = Scene.of(given.read_for(mission) if given else mission)
    problem = scene.problem()
    if model_path is not None:
        check_output(Path(model_path).parent, scene.mission.sources, [Path(model_path).name])
    checks.check_stations(scene)
    checks.check_required(scene)
    checks.check_pins(problem)
    checks.check_target(scene)
    with control.halting_on_interrupt():
        solution = _solve(scene, problem, control, how, given)
    if control.halted:
        warn("interrupted: this is the best layout so far")
    return _judged(scene, problem, solution, control, how)


@dataclass(frozen=True)
class _Method:
    """Which solver to run, and how."""

    name: str
    seed: int
    threads: int
    directions: int
    solver: str
    aids: bool
    model_path: str | Path | None

    def __post_init__(self) -> None:
        if self.name not in ("auto", "milp"):
            raise InputError(f"`method` is {self.name!r}: choose auto or milp")
        checks.check_whole(self.threads, "`threads`", 1, MAX_THREADS)
        checks.check_whole(self.directions, "`directions`", 3, MAX_DIRECTIONS)
        if self.name == "milp":
            return
        if self.solver != "highs":
            raise InputError(
                f"`solver='{self.solver}'` needs `method='milp'`: the default method runs on HiGHS"
            )
        if self.model_path is not None:
            raise InputError("`model_path` needs `method='milp'`, which has one model to write")
        if self.directions != 12 or not self.aids:
            warn("`directions` and `aids=False` have no effect without `method='milp'`")

    def run(
        self, problem: Problem, control: Control, target_mbps: float | None, start: Solution | None
    ) -> Solution:
        layout, assignment = (start.layout, start.assignment) if start else (None, None)
        common: dict[str, Any] = {"seed": int(self.seed), "start": layout}
        if self.name == "milp":
            from geobeam.solvers.milp import method as milp

            return milp.solve(
                problem,
                control,
                directions=self.directions,
                solver=self.solver,
                aids=self.aids,
                model_path=self.model_path,
                start_assignment=assignment,
                target_mbps=target_mbps,
                **common,
            )
        if target_mbps is not None:
            from geobeam.solvers.auto.fewest_beams import fewest_beams

            return fewest_beams(problem, target_mbps, control, threads=self.threads, **common)
        from geobeam.solvers.auto import method as auto

        return auto.solve(
            problem, control, start_assignment=assignment, threads=self.threads, **common
        )


def _solve(
    scene: Scene, problem: Problem, control: Control, how: _Method, given: GivenLayout | None
) -> Solution:
    """Run the method. Whichever it is, a start that obeys the rules is never worsened."""
    target_mbps = checks.target_mbps(scene)
    start, usable = _start(scene, problem, control, given) if given else (None, False)
    try:
        found = how.run(problem, control, target_mbps, start)
    except NoLayoutError as failure:
        if control.halted and not failure.proven:
            raise KeyboardInterrupt from None
        raise checks.explain(failure, scene) from None

    def merit(solution: Solution) -> tuple[float, float]:
        covered_mbps = problem.traffic_mbps[solution.assignment > 0].sum()
        if target_mbps is None:
            return 0, covered_mbps
        return (-len(solution.layout) if covered_mbps >= target_mbps else -np.inf), covered_mbps

    if start and usable and merit(start) > merit(found):
        return replace(found, layout=start.layout, assignment=start.assignment)
    return found


def _start(
    scene: Scene, problem: Problem, control: Control, given: GivenLayout
) -> tuple[Solution, bool]:
    """The layout to improve on, and whether it obeys the rules."""
    layout, score = evaluation.score_given(scene, problem, given, control)
    if score.violations:
        warn(
            f"{given.origin} breaks the mission's rules, so only part of it may be kept, and"
            f" the plan may cover less: {checks.some_of(score.violations)}"
        )
    layout, assignment = evaluation.with_pins_first(problem, layout, score.assignment)
    return Solution(layout, assignment, np.inf), not score.violations


def _judged(
    scene: Scene, problem: Problem, solution: Solution, control: Control, how: _Method
) -> Plan:
    """The plan of a solution that the evaluator accepts, less the beams that serve nothing."""
    layout = solution.layout
    score = score_layout(problem, layout, solution.assignment, scene.visible_names())
    if faults := [*score.violations, *evaluation.missed_target(scene, score)]:
        raise SolverError(f"the solver's layout breaks the rules: {'; '.join(faults)}")
    rows = np.arange(len(layout))
    kept = rows[np.isin(rows + 1, score.assignment) | (rows < len(problem.pinned))]
    layout, assignment = renumbered(layout, score.assignment, kept)
    return Plan(
        scene=scene,
        layout=layout,
        assignment=scene.for_all_stations(assignment),
        upper_bound_mbps=evaluation.checked_bound(problem, solution.upper_bound_mbps, score),
        model_bound_mbps=solution.model_bound_mbps,
        beams_lower_bound=solution.beams_lower_bound,
        method=how.name,
        seed=how.seed,
        elapsed_s=control.elapsed_s,
        interrupted=control.halted,
    )
