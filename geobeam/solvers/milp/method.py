"""The `milp` method: the paper's model, solved whole."""

import bisect
import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from geobeam.arrays import Ints
from geobeam.errors import InputError, warn
from geobeam.linearization import Directions
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem, relative_gap
from geobeam.model.tolerances import CAPACITY_TOLERANCE_MBPS, OPTIMAL_GAP
from geobeam.solvers import backend
from geobeam.solvers.auto import fewest_beams
from geobeam.solvers.auto import method as auto
from geobeam.solvers.control import Control
from geobeam.solvers.fixed_layout import reflectors as colouring
from geobeam.solvers.milp.run import MODEL_FORMATS, BestLayout, run_model
from geobeam.solvers.milp.warm_start import within_polygons
from geobeam.solvers.paper.published import Formulation
from geobeam.solvers.solution import NoLayoutError, Solution

MAX_ROWS = 600_000
"""The paper's largest case, of 300 stations, 30 beams and 50 directions, has 474,000."""

WARM_START_EFFORT = 0.05
AID_TIME_SHARE = 0.2
"""Of the time that is left, for a step that only serves the model."""
AID_TIME_S = 3.0
"""Given a deadline, the default method would search until then."""


def solve(
    problem: Problem,
    control: Control,
    *,
    seed: int = 0,
    directions: int = 12,
    solver: str = backend.HIGHS,
    aids: bool = True,
    model_path: str | Path | None = None,
    start: Layout | None = None,
    start_assignment: Ints | None = None,
    target_mbps: float | None = None,
) -> Solution:
    """Cover the most traffic, or reach `target_mbps` with the fewest of `problem.beams` beams.

    Without `aids` the model is as published, and every layout is its own, or `start`.
    """
    form = Formulation(
        problem=problem,
        directions=Directions.spread(directions),
        aids=aids,
        target_mbps=target_mbps,
    )
    path = _checked_path(model_path)
    _refuse_if_too_large(form, control)
    backend.check_solver(solver)
    best = BestLayout(problem, target_mbps)
    if start is not None:
        best.offer(start, start_assignment)
    if target_mbps is None:
        return _cover_most(form, control, best, seed, solver, path)
    return _reach_target(form, target_mbps, control, best, seed, solver, path)


def _cover_most(
    form: Formulation, control: Control, best: BestLayout, seed: int, solver: str, path: Path | None
) -> Solution:
    problem, solving, bounding = form.problem, control.within(), control.within(quiet=True)
    total_mbps = float(problem.traffic_mbps.sum())
    warm_start = _quick_layout(form, control, seed, best) if form.aids else None

    def report() -> None:
        bound_mbps = exact_bound.result() if exact_bound.done() else total_mbps
        control.report("milp", best.covered_mbps, bound_mbps)
        proven = (
            best.layout is not None and relative_gap(best.covered_mbps, bound_mbps) <= OPTIMAL_GAP
        )
        if form.aids and proven:
            solving.halt()

    # The bound is found beside the solve, so that it takes none of the model's time.
    with ThreadPoolExecutor(1) as beside:
        exact_bound = beside.submit(auto.upper_bound, problem, bounding)
        try:
            if form.aids and not control.timed:
                exact_bound.result()  # where the solve stops must not depend on a race
            control.report("milp", best.covered_mbps, total_mbps)
            outcome = run_model(
                form,
                solving,
                best,
                seed=seed,
                solver=solver,
                warm_start=warm_start,
                model_path=path,
                on_progress=report,
            )
        except BaseException:
            bounding.halt()
            raise
    if best.layout is None:
        best.offer(colouring.assign_reflectors(problem, problem.pinned, control))
    layout = _layout_found(form, best, outcome)
    if total_mbps and not best.covered_mbps and outcome.status != "optimal":
        warn(
            "the solver stopped before the paper's model covered any traffic: allow a longer"
            " `time_limit_s`, or use the default `method='auto'`"
        )
    bound_mbps = max(exact_bound.result(), best.covered_mbps)
    return Solution(layout, best.assignment, bound_mbps, model_bound_mbps=outcome.bound)


def _reach_target(
    form: Formulation,
    target_mbps: float,
    control: Control,
    best: BestLayout,
    seed: int,
    solver: str,
    path: Path | None,
) -> Solution:
    """The model needs a number of beams to choose from, which the default method supplies."""
    problem = form.problem
    enough = _quick_layout(form, control, seed, best)
    if enough is not None:
        form = replace(form, problem=replace(problem, beams=max(1, len(enough.layout))))
    _check_size(form)
    total_mbps = float(problem.traffic_mbps.sum())
    outcome = run_model(
        form,
        _share_of(control, 1 - AID_TIME_SHARE),
        best,
        seed=seed,
        solver=solver,
        warm_start=enough if form.aids else None,
        model_path=path,
        on_progress=lambda: control.report("milp", best.covered_mbps, total_mbps),
    )
    if best.layout is None and enough is not None:
        best.offer(enough.layout, enough.assignment)
        warn("the paper's model did not reach the target: this layout is the default method's")
    layout = _layout_found(form, best, outcome)
    counts = range(len(problem.pinned), len(layout))
    fewest = counts.start + bisect.bisect_left(
        counts, True, key=lambda beams: _may_reach(problem, beams, target_mbps, control)
    )
    bound_mbps = max(_bound_for(problem, len(layout), control), best.covered_mbps)
    return Solution(layout, best.assignment, bound_mbps, beams_lower_bound=fewest)


def _quick_layout(
    form: Formulation, control: Control, seed: int, best: BestLayout
) -> Solution | None:
    """A layout from the default method that suits the polygons. With aids, `best` gets it."""

    def search(problem: Problem, step: Control) -> Solution:
        if form.target_mbps is None:
            return auto.solve(problem, step, seed=seed, start=best.layout, effort=WARM_START_EFFORT)
        return fewest_beams.fewest_beams(
            problem, form.target_mbps, step, seed=seed, start=best.layout
        )

    control.report("preparing", best.covered_mbps, math.inf)
    found = None
    with suppress(NoLayoutError):
        found = search(within_polygons(form), _share_of(control, AID_TIME_SHARE, AID_TIME_S))
    if found is None:  # pins, required stations or a target leave no slack
        try:
            found = search(form.problem, _share_of(control, AID_TIME_SHARE))
        except NoLayoutError as error:
            if error.proven or form.target_mbps is not None:
                raise
            return None
    if form.aids:
        best.offer(found.layout, found.assignment)
    return found


def _share_of(control: Control, share: float, most_s: float = math.inf) -> Control:
    limit_s = min(share * control.remaining_s, most_s) if control.timed else None
    return control.within(limit_s, quiet=True)


def _bound_for(problem: Problem, beams: int, control: Control) -> float:
    if beams == 0:
        return 0.0
    return auto.upper_bound(replace(problem, beams=beams), _share_of(control, AID_TIME_SHARE))


def _may_reach(problem: Problem, beams: int, target_mbps: float, control: Control) -> bool:
    return _bound_for(problem, beams, control) >= target_mbps - CAPACITY_TOLERANCE_MBPS


def _layout_found(form: Formulation, best: BestLayout, outcome: backend.Outcome) -> Layout:
    """Polygons are stricter than discs, so the model's failure proves nothing of the mission."""
    if best.layout is not None:
        return best.layout
    if outcome.status == "infeasible":
        reason = f"the paper's model has no solution with {len(form.directions)} directions"
    else:
        reason = "the solver stopped before it found a solution of the paper's model"
    required = form.problem.required.nonzero()[0]
    reason += "; the default, `method='auto'`, is more likely to succeed"
    raise NoLayoutError(reason + (". Required stations" if len(required) else ""), required)


def _checked_path(model_path: str | Path | None) -> Path | None:
    if model_path is not None and Path(model_path).suffix.lower() not in MODEL_FORMATS:
        raise InputError(f"`model_path` {model_path}: the name should end in .lp or .mps")
    return None if model_path is None else Path(model_path)


def _refuse_if_too_large(form: Formulation, control: Control) -> None:
    """With a target, the mission is too large if no number of beams that fits can reach it."""
    if form.target_mbps is not None:
        problem = form.problem

        def with_beams(beams: int) -> Formulation:
            return replace(form, problem=replace(problem, beams=beams))

        counts = range(max(1, len(problem.pinned)), problem.beams + 1)
        fitting = bisect.bisect_right(counts, MAX_ROWS, key=lambda beams: with_beams(beams).rows)
        if fitting == len(counts):
            return
        if fitting and _may_reach(problem, counts[fitting - 1], form.target_mbps, control):
            return
        form = with_beams(counts[fitting])
    _check_size(form)


def _check_size(form: Formulation) -> None:
    if form.rows > MAX_ROWS:
        raise InputError(
            f"this mission is too large for `method='milp'`: {len(form.problem.points_deg):,}"
            f" stations, {form.free_beams.stop:,} beams and {len(form.directions):,} directions"
            f" make about {form.rows:,} constraints, and the limit is {MAX_ROWS:,}."
            " Use the default, `method='auto'`, which has no such limit."
        )
