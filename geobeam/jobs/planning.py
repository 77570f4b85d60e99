"""The main job: a mission in, a plan out."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import InputError, SolverError, warn
from geobeam.geometry.scene import Scene, aim_beams
from geobeam.jobs import checks, evaluation, radio_checks
from geobeam.jobs.model_file import ModelFile
from geobeam.model.evaluator import busy_beams, score_layout
from geobeam.model.layout import Layout, renumbered
from geobeam.model.mission import Mission
from geobeam.model.problem import Problem
from geobeam.model.steps import StepRecord
from geobeam.paths import as_path
from geobeam.plan_format.objective import DELIVERED
from geobeam.reading.layouts.layout import GivenLayout, LayoutSource, read_layout
from geobeam.results.plan import Plan
from geobeam.solvers.control import Control, Progress
from geobeam.solvers.solution import NoLayoutError, Solution

if TYPE_CHECKING:
    from pyomo.core import ConcreteModel

    from geobeam.radio.service import Service

logger = logging.getLogger(__name__)

MAX_DIRECTIONS = 10_000
MAX_THREADS = 1_024


def plan(
    mission: Mission,
    *,
    time_limit_s: float | None = None,
    seed: int = 0,
    pin: LayoutSource | None = None,
    start: LayoutSource | None = None,
    objective: str | None = None,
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

    With a payload in the mission, `objective` is "delivered" by default: the layout and its colours
    are chosen for the traffic that the links carry. With "covered", the layout is the one that
    would be planned without a payload, and it then gets its best colours.

    `method="lattice"` gives the best regular lattice, unimproved. The default never covers less.

    `method="milp"` solves the paper's model whole, on any `solver` that Pyomo knows, with polygons
    of `directions` sides. `aids=False` leaves out symmetry breaking and the warm start.

    `model_path` saves the paper's model as .lp or .mps: with `milp` the whole one, and otherwise
    the one that finishes a plan, in which beams stay near the plan's own.

    Raises `InputError` for bad input, `InfeasibleError` if the rules are not met, and
    `SolverError` if the solver fails.
    """
    checks.check_mission(mission)
    checks.check_effort(time_limit_s, seed)
    how = _Method(method, seed, threads, directions, solver, aids)
    maximised = radio_checks.choose_objective(mission, objective, method)
    model_file = None if model_path is None else ModelFile(as_path(model_path))
    if method == "lattice" and start is not None:
        raise InputError("`method='lattice'` draws a lattice anew, and improves on no start")
    control = Control(time_limit_s, on_progress)
    if pin is not None:
        mission = read_layout(pin).pinned_in(mission)
    given = None if start is None else read_layout(start)
    scene = Scene.of(given.read_for(mission) if given else mission)
    problem = scene.problem()
    if model_file:
        model_file.check(scene.mission.sources)
    checks.check_stations(scene)
    checks.check_required(scene)
    checks.check_pins(problem)
    checks.check_target(scene)
    with control.halting_on_interrupt(), _explaining_failure(scene, control):
        service = None
        if scene.mission.settings.payload:
            solution, service = _solve_with_payload(
                scene, control, how, given, model_file, maximised
            )
        else:
            solution = _solve(scene, problem, control, how, given, model_file)
    if control.halted:
        warn("interrupted: this is the best layout so far")
    _log_steps(solution.record)
    if model_file and not model_file.written:
        warn(f"{model_file.path} was not written: the run ended before the model was built")
    return _checked_plan(scene, problem, solution, service, maximised, control, how)


@dataclass(frozen=True)
class _Method:
    """Which solver to run, and how."""

    name: str
    seed: int
    threads: int
    directions: int
    solver: str
    aids: bool

    def __post_init__(self) -> None:
        if self.name not in ("auto", "lattice", "milp"):
            raise InputError(f"`method` is {self.name!r}: choose auto, lattice or milp")
        checks.check_whole(self.threads, "`threads`", 1, MAX_THREADS)
        checks.check_whole(self.directions, "`directions`", 3, MAX_DIRECTIONS)
        if self.name == "milp":
            return
        if self.solver != "highs":
            raise InputError(
                f"`solver='{self.solver}'` needs `method='milp'`: the default method runs on HiGHS"
            )
        if self.directions != 12 or not self.aids:
            warn("`directions` and `aids=False` have no effect without `method='milp'`")

    def run(
        self,
        problem: Problem,
        control: Control,
        target_mbps: float | None,
        start: Solution | None,
        model_file: ModelFile | None,
    ) -> Solution:
        """Methods are imported here, since numba and Pyomo are slow to load."""
        layout, assignment = (start.layout, start.assignment) if start else (None, None)
        if self.name == "milp":
            from geobeam.solvers.milp import method as milp
            from geobeam.solvers.milp import on_areas

            return (on_areas.solve if problem.areas else milp.solve)(
                problem,
                control,
                seed=int(self.seed),
                directions=self.directions,
                solver=self.solver,
                aids=self.aids,
                on_model=model_file.write if model_file else None,
                start=layout,
                start_assignment=assignment,
                target_mbps=target_mbps,
            )
        if problem.areas:
            from geobeam.solvers.areas import method as areas

            found = areas.solve(
                problem,
                control,
                seed=int(self.seed),
                start=layout,
                start_assignment=assignment,
                target_mbps=target_mbps,
                lattice_only=self.name == "lattice",
                threads=self.threads,
            )
        else:
            found = self._run_on_stations(problem, control, target_mbps, layout, assignment)
        if model_file:
            model_file.write(_finishing_model(problem, found))
        return found

    def _run_on_stations(
        self,
        problem: Problem,
        control: Control,
        target_mbps: float | None,
        start: Layout | None,
        assignment: Ints | None,
    ) -> Solution:
        from geobeam.solvers.auto import fewest_beams
        from geobeam.solvers.auto import method as auto

        seed, threads = int(self.seed), self.threads
        if self.name == "lattice":
            from geobeam.solvers.auto.lattice_method import solve as draw_lattice

            return draw_lattice(problem, control, seed=seed, target_mbps=target_mbps)
        if target_mbps is None:
            return auto.solve(
                problem,
                control,
                seed=seed,
                start=start,
                start_assignment=assignment,
                threads=threads,
            )
        return fewest_beams.fewest_beams(
            problem, target_mbps, control, seed=seed, start=start, threads=threads
        )


def _finishing_model(problem: Problem, found: Solution) -> "ConcreteModel":
    if problem.areas:
        from geobeam.solvers.areas.finish import whole_model
    else:
        from geobeam.solvers.auto.polish import whole_model  # type: ignore[assignment]
    return whole_model(problem, found.layout, found.assignment)


@contextmanager
def _explaining_failure(scene: Scene, control: Control) -> Iterator[None]:
    try:
        yield
    except NoLayoutError as failure:
        if control.halted and not failure.proven:
            raise KeyboardInterrupt from None
        raise checks.explain(failure, scene) from None


def _solve(
    scene: Scene,
    problem: Problem,
    control: Control,
    how: _Method,
    given: GivenLayout | None,
    model_file: ModelFile | None,
) -> Solution:
    """Run the method. Whichever it is, a start that obeys the rules is never worsened."""
    target_mbps = checks.target_mbps(scene)
    start, usable = _start(scene, problem, control, given) if given else (None, False)
    found = how.run(problem, control, target_mbps, start, model_file)

    def merit(solution: Solution) -> tuple[float, float]:
        covered_mbps = score_layout(problem, solution.layout, solution.assignment).covered_mbps
        if target_mbps is None:
            return 0, covered_mbps
        return (-len(solution.layout) if covered_mbps >= target_mbps else -np.inf), covered_mbps

    if start and usable and merit(start) > merit(found):
        record = found.record.ending_with("start kept", gain_mbps=merit(start)[1] - merit(found)[1])
        return replace(found, layout=start.layout, assignment=start.assignment, record=record)
    return found


def _solve_with_payload(
    scene: Scene,
    control: Control,
    how: _Method,
    given: GivenLayout | None,
    model_file: ModelFile | None,
    maximised: str,
) -> tuple[Solution, "Service"]:
    from geobeam.jobs import radio

    downlink = radio.checked_downlink(scene, planning=True)
    problem, seed = downlink.problem, int(how.seed)
    if maximised == DELIVERED:
        from geobeam.solvers.delivery import method as delivery

        start = _start(scene, problem, control, given, keep_assignment=True)[0] if given else None
        target_mbps, lattice_only = checks.target_mbps(scene), how.name == "lattice"
        solve = delivery.solve
        if target_mbps is not None:
            from geobeam.solvers.delivery.fewest_beams import fewest_beams

            solve = partial(fewest_beams, target_mbps=target_mbps)
        found, service = solve(
            downlink,
            control,
            seed=seed,
            threads=how.threads,
            start=start,
            lattice_only=lattice_only,
        )
        if model_file:
            model_file.write(_finishing_model(problem, found))
        return found, service
    found = _solve(
        scene, problem, radio.before_colouring(downlink, control), how, given, model_file
    )
    stated = given and aim_beams(
        scene.satellite, given.beams_for(scene.mission.settings, quiet=True)
    )
    return radio.serve_covering_layout(scene, downlink, found, control, seed=seed, start=stated)


def _start(
    scene: Scene,
    problem: Problem,
    control: Control,
    given: GivenLayout,
    *,
    keep_assignment: bool = False,
) -> tuple[Solution, bool]:
    """The layout to improve on, and whether it obeys the rules. See `score_given`."""
    layout, score = evaluation.score_given(scene, problem, given, control, keep_assignment)
    if score.violations:
        warn(
            f"{given.origin} breaks the mission's rules, so only part of it may be kept, and"
            f" the plan may cover less: {checks.some_of(score.violations)}"
        )
    layout, assignment = evaluation.with_pins_first(problem, layout, score.assignment)
    return Solution(layout, assignment, np.inf), not score.violations


def _checked_plan(
    scene: Scene,
    problem: Problem,
    solution: Solution,
    service: "Service | None",
    maximised: str,
    control: Control,
    how: _Method,
) -> Plan:
    """The plan of a solution that the evaluator accepts, less the beams that serve nothing."""
    layout, names = solution.layout, scene.visible_names()
    score = score_layout(problem, layout, solution.assignment, names, keep_proposed=bool(service))
    faults, traffic_mbps, delivery = list(score.violations), score.covered_mbps, None
    if service:
        from geobeam.jobs.radio import delivery_of

        delivery = delivery_of(scene, service)
        faults += radio_checks.short_required(scene, service)
        traffic_mbps = delivery.total_mbps if maximised == DELIVERED else traffic_mbps
    if faults := [*faults, *evaluation.missed_target(scene, traffic_mbps, maximised)]:
        raise SolverError(f"the solver's layout breaks the rules: {'; '.join(faults)}")
    assignment = solution.assignment
    if not service:  # with one, the links are those of exactly these beams
        layout, assignment = renumbered(
            layout, score.assignment, busy_beams(problem, layout, score)
        )
    return Plan(
        scene=scene,
        layout=layout,
        assignment=scene.for_all_stations(assignment),
        upper_bound_mbps=evaluation.checked_bound(problem, solution.upper_bound_mbps, traffic_mbps),
        model_bound_mbps=solution.model_bound_mbps,
        beams_lower_bound=solution.beams_lower_bound,
        method=how.name,
        seed=how.seed,
        elapsed_s=control.elapsed_s,
        interrupted=control.halted,
        record=solution.record,
        delivery=delivery,
        maximised=maximised,
    )


def _log_steps(record: StepRecord) -> None:
    for step in record.steps:
        logger.info(
            f"{step.name} took {step.elapsed_s:.2f} s: traffic {step.traffic_gain_mbps:+,.1f},"
            f" bound -{step.bound_drop_mbps:,.1f} Mbit/s"
        )
    bound_from = record.bound_from or "the total traffic"
    logger.info(
        f"the layout is from {record.layout_from or 'no step'}, the bound from {bound_from}"
    )
