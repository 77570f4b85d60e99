"""The main job: a mission in, a plan out."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from geobeam.errors import InfeasibleError, InputError, SolverError, warn
from geobeam.geometry.scene import Scene
from geobeam.jobs import checks, commitment_checks, evaluation, radio_checks
from geobeam.jobs.methods import checked_method, thread_count
from geobeam.jobs.model_file import ModelFile
from geobeam.jobs.naming import named_after_pins, named_after_start
from geobeam.jobs.scoring import delivery_of, scorer_of, with_every_pin, with_pins_first
from geobeam.model.evaluator import only_busy_beams
from geobeam.model.mission import Mission
from geobeam.model.objective import COVERED, DELIVERED
from geobeam.model.steps import StepRecord
from geobeam.paths import as_path
from geobeam.reading.layouts.layout import (
    GivenLayout,
    LayoutSource,
    read_layout,
    with_layouts_diameters,
)
from geobeam.results.plan import Plan
from geobeam.solvers import solve
from geobeam.solvers.budget import Budget, Progress
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solution import NoLayoutError, Solution, Start
from geobeam.solvers.solve import Method

logger = logging.getLogger(__name__)

_LATE_FACTOR, _LATE_S = 1.2, 1.0
_HOPELESS_EFFORT = 0.25  # for the best attempt, where it is known that none can succeed


def plan(
    mission: Mission,
    *,
    time_limit_s: float | None = None,
    seed: int = 0,
    pin: LayoutSource | None = None,
    start: LayoutSource | None = None,
    max_shift_deg: float | None = None,
    objective: str | None = None,
    method: str = "auto",
    directions: int = 12,
    solver: str = "highs",
    aids: bool = True,
    model_path: str | Path | None = None,
    threads: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Find the layout that covers the most traffic, or the fewest beams for a coverage target.

    Without `time_limit_s`, effort is counted in work, so a `seed` gives the same layout every
    time, whatever the number of `threads`. By default there is one per core.
    Ctrl-C returns the best layout so far, marked `interrupted`.

    `pin` holds beams to keep, and `start` a layout to improve on. Each is a `Plan`, a plan
    folder, a file of beams or a data frame. Their beams keep their names, ids and other columns.
    With `max_shift_deg`, every beam of `start` stays, and moves by at most that view angle.

    With a payload in the mission, `objective` is "delivered" by default: the layout and its colours
    are chosen for the traffic that the links carry. With "covered", the layout is the one that
    would be planned without a payload, and it then gets its best colours.

    With fair sharing, commitments come before traffic. A plan that misses one gives a warning.

    `method="lattice"` gives the best regular lattice, unimproved. The default never covers less.

    `method="milp"` solves the paper's model whole, on any `solver` that Pyomo knows, with polygons
    of `directions` sides. `aids=False` leaves out symmetry breaking and the warm start.

    `model_path` saves the paper's model as .lp or .mps: with `milp` the whole one, and otherwise
    the one that finishes a plan, in which beams stay near the plan's own.

    Raises `InputError` for bad input, `InfeasibleError` if the rules are not met, and
    `SolverError` if the solver fails. An `InfeasibleError` holds the best attempt as its `plan`.
    """
    checks.check_mission(mission)
    checks.check_effort(time_limit_s, seed)
    how = checked_method(method, seed, directions, solver, aids, max_shift_deg)
    objective = radio_checks.choose_objective(mission, objective, method)
    model_file = None if model_path is None else ModelFile(as_path(model_path))
    if method == "lattice" and start is not None:
        raise InputError("`method='lattice'` draws a lattice anew, and improves on no start")
    if max_shift_deg is not None and start is None:
        raise InputError("`max_shift_deg` limits how far the beams of a layout move: pass `start`")
    budget = Budget(time_limit_s, on_progress, threads=thread_count(threads))
    if pin is not None:
        mission = read_layout(pin).pinned_in(mission)
    given = None if start is None else read_layout(start)
    mission = with_layouts_diameters(given.read_for(mission) if given else mission, given)
    checks.check_diameters(mission)
    scene = Scene.of(mission)
    if model_file:
        model_file.check(scene.mission.sources)
    checks.check_stations(scene)
    checks.check_pins(scene)
    commitment_checks.check_columns(scene.mission)
    return plan_scene(scene, given, objective, how, budget, model_file, time_limit_s)


def plan_scene(
    scene: Scene,
    given: GivenLayout | None,
    objective: str,
    how: Method,
    budget: Budget,
    model_file: ModelFile | None = None,
    time_limit_s: float | None = None,
) -> Plan:
    """`plan`, once its input is read and checked."""
    stays_near = how.max_shift_deg is not None
    with budget.halting_on_interrupt():
        scorer, pins = scorer_of(scene), scene.named_pins()
        if any(pins.identities):  # for the solvers' messages
            scorer = scorer.with_rules(pinned=pins)
        if scorer.downlink:
            radio_checks.check_before_solving(scene, scorer.downlink)
        refusal, prepared_s = _refusal(scene, scorer), budget.elapsed_s
        first = _start(scene, scorer, given, budget, objective, stays_near) if given else None
        try:
            solution = solve.solve(
                scorer,
                budget.part(effort=_HOPELESS_EFFORT) if refusal else budget,
                how,
                objective=objective,
                start=with_pins_first(scorer.problem, first) if first else None,
                target_mbps=checks.target_mbps(scene),
                on_model=model_file.write if model_file else None,
            )
        except NoLayoutError as failure:
            if budget.halted and not (refusal or failure.proven):
                raise KeyboardInterrupt from None
            refusal = refusal or checks.explain(failure, scene)
            if not failure.attempt:
                raise refusal from None
            solution = failure.attempt
    found = _plan_of(scene, scorer, solution, objective, budget, how)
    layout = found.layout if stays_near else found.layout.identified(())
    if first and not stays_near:
        layout = named_after_start(layout, first.layout, len(pins))
    found = replace(found, layout=named_after_pins(layout, pins))
    if found.violations or refusal:
        raise _with_attempt(refusal or _broken_rule(found, solution), found, solution)
    if budget.halted:
        warn("interrupted: this is the best layout so far")
    _warn_if_late(budget, time_limit_s, prepared_s)
    _log_steps(solution.record)
    if model_file and not model_file.written:
        warn(f"{model_file.path} was not written: the run ended before the model was built")
    if solution.sharing:
        commitment_checks.warn_of_promises(found, solution.sharing)
    return found


def _warn_if_late(budget: Budget, time_limit_s: float | None, prepared_s: float) -> None:
    """Say what could not be cut short, if the run took clearly longer than its limit."""
    if time_limit_s is None or budget.elapsed_s < _LATE_FACTOR * time_limit_s + _LATE_S:
        return
    warn(
        f"the plan took {budget.elapsed_s:.1f} s, and may be only a first guess. Preparing the"
        f" mission and any rain maps ({prepared_s:.1f} s), a first layout and its exact score"
        " cannot be cut short. Raise `time_limit_s`."
    )


def _refusal(scene: Scene, scorer: Scorer) -> InfeasibleError | None:
    """Why no layout serves all that is required or reaches the target, if that is known."""
    try:
        checks.check_required(scene)
        checks.check_target(scene)
        if scorer.downlink:
            radio_checks.check_required_links(scene, scorer.downlink)
    except InfeasibleError as error:
        return error
    return None


def _broken_rule(found: Plan, solution: Solution) -> InfeasibleError:
    """Only a layout that was planned for coverage may fail in its links. Any other is a fault."""
    faults = (
        list(radio_checks.short_required(found.scene, solution.sharing)) if solution.sharing else []
    )
    if not (faults and found.objective == COVERED):
        raise SolverError(f"the solver's layout breaks the rules: {'; '.join(found.violations)}")
    return InfeasibleError(
        f"the layout that covers the most has a broken rule: {faults[0]}."
        " Plan for the links instead, with `objective='delivered'` and `method='auto'`."
    )


def _with_attempt(error: InfeasibleError, attempt: Plan, solution: Solution) -> InfeasibleError:
    if solution.sharing and (remark := commitment_checks.rain_as_cause(attempt, solution.sharing)):
        error = InfeasibleError(f"{error} {remark}", error.proven)
    error.plan = attempt
    return error


def _start(
    scene: Scene,
    scorer: Scorer,
    given: GivenLayout,
    budget: Budget,
    objective: str,
    stays_near: bool,
) -> Start:
    placed, violations = evaluation.place_named(
        scene, scorer, given, budget, objective == DELIVERED
    )
    if stays_near:
        placed = with_every_pin(scorer.problem, scene.named_pins(), placed)
        if len(placed.layout) > scorer.problem.beams:
            raise InputError(
                f"{given.origin} has {len(placed.layout):,} beams, which all stay with"
                f" `max_shift_deg`, but the mission allows {scorer.problem.beams:,}. Raise `beams`."
            )
    elif violations:
        warn(
            f"{given.origin} breaks the mission's rules, so only part of it may be kept, and"
            f" the plan may cover less: {checks.some_of(violations)}"
        )
    return placed


def _plan_of(
    scene: Scene, scorer: Scorer, solution: Solution, objective: str, budget: Budget, how: Method
) -> Plan:
    """The plan of a solution, less the beams that serve nothing, with any rule that it breaks."""
    problem, sharing, delivery = scorer.problem, solution.sharing, None
    layout, assignment = solution.layout, solution.assignment
    if sharing:  # the links are those of exactly these beams, so none is dropped
        coverage, delivery = scorer.coverage_under(layout, assignment), delivery_of(scene, sharing)
        faults = [*radio_checks.short_required(scene, sharing), *radio_checks.over_power(sharing)]
    else:
        coverage, faults = scorer.score(layout, assignment).coverage, []
        assignment = coverage.assignment
        if how.max_shift_deg is None:
            layout, assignment = only_busy_beams(problem, layout, coverage)
    traffic_mbps = coverage.covered_mbps
    if delivery and objective == DELIVERED:
        traffic_mbps = delivery.total_mbps
    faults += [*coverage.violations, *evaluation.hidden_required(scene)]
    faults += evaluation.missed_target(scene, traffic_mbps, objective)
    bound_mbps = solution.upper_bound_mbps
    error_mbps = delivery.quadrature_error_mbps if delivery else 0.0
    if faults:  # a bound holds only for layouts that obey the rules, and there may be none
        bound_mbps = bound_mbps if bound_mbps >= traffic_mbps else problem.total_mbps
    return Plan(
        scene=scene,
        layout=layout,
        assignment=scene.for_all_stations(assignment),
        upper_bound_mbps=evaluation.checked_bound(problem, bound_mbps, traffic_mbps, error_mbps),
        violations=tuple(faults),
        model_bound_mbps=solution.model_bound_mbps,
        beams_lower_bound=solution.beams_lower_bound,
        method=how.name,
        seed=how.seed,
        elapsed_s=budget.elapsed_s,
        interrupted=budget.halted,
        record=solution.record,
        delivery=delivery,
        objective=objective,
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
