"""Score a layout that was made elsewhere, or edited by hand."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geobeam.arrays import Ints
from geobeam.errors import SolverError, first_few
from geobeam.geometry.scene import Scene, aim_beams
from geobeam.jobs import checks, radio_checks
from geobeam.model.evaluator import Coverage, measure_coverage
from geobeam.model.layout import Layout, renumbered
from geobeam.model.mission import Mission
from geobeam.model.objective import COVERED, DELIVERED
from geobeam.model.problem import Problem
from geobeam.model.tolerances import FALSE_BOUND, OPTIMAL_GAP, TOLERANCE_DEG
from geobeam.reading.layouts.layout import GivenLayout, LayoutSource, read_layout
from geobeam.results.plan import Plan
from geobeam.solvers.budget import Budget
from geobeam.solvers.solution import NoLayoutError


def evaluate(mission: Mission, beams: LayoutSource, *, objective: str | None = None) -> Plan:
    """Score a layout on a mission, keeping every beam, and name each rule that it breaks.

    `beams` is a `Plan`, a plan folder, a file of footprints or centres, or a data frame. Beams
    without a reflector are given one. A broken rule raises nothing: the plan's `status` is then
    `invalid`, and its `violations` say why.

    With a payload, beams that state no colour are given one, and the links are worked out.
    `objective` is then as for `plan`: it says which traffic the bound and a target refer to.
    """
    checks.check_mission(mission)
    objective = radio_checks.choose_objective(mission, objective)
    budget, given = Budget(), read_layout(beams)
    scene = Scene.of(given.read_for(mission))
    problem = scene.problem()
    checks.check_stations(scene)
    checks.check_pins(problem)
    layout, score = score_given(scene, problem, given, budget, bool(mission.settings.payload))
    violations = (*score.violations, *_hidden_required(scene))
    if mission.settings.target_coverage_percent is not None:  # bound it as a plan would be
        problem = replace(problem, beams=max(len(layout), len(problem.pinned), 1))
    assignment, traffic_mbps, delivery = score.assignment, score.covered_mbps, None
    if not violations:
        layout, assignment = with_pins_first(problem, layout, assignment)
    if mission.settings.payload:
        from geobeam.jobs import radio

        downlink = radio.checked_downlink(scene, planning=False)
        covered = assignment > 0 if objective == COVERED else None
        sharing = radio.serve_layout(downlink, layout, assignment, budget, keep_covered=covered)
        layout, assignment = sharing.offered.layout, sharing.assignment
        violations = (*violations, *radio_checks.short_required(scene, sharing))
        delivery = radio.delivery_of(scene, sharing)
    bound_mbps = _upper_bound(problem, budget, score)
    if delivery and objective == DELIVERED:
        from geobeam.solvers.delivery.bounds import prove

        traffic_mbps = delivery.total_mbps
        if traffic_mbps < bound_mbps * (1 - OPTIMAL_GAP):
            proof = prove(replace(downlink, problem=problem), budget, layout)
            bound_mbps = min(bound_mbps, proof.bound_mbps)
    violations = (*violations, *missed_target(scene, traffic_mbps, objective))
    if not violations:
        bound_mbps = checked_bound(problem, bound_mbps, traffic_mbps)
    return Plan(
        scene=scene,
        layout=layout,
        assignment=scene.for_all_stations(assignment),
        upper_bound_mbps=bound_mbps,
        method="evaluate",
        seed=0,
        elapsed_s=budget.elapsed_s,
        violations=violations,
        delivery=delivery,
        objective=objective,
    )


def score_given(
    scene: Scene,
    problem: Problem,
    given: GivenLayout,
    budget: Budget,
    keep_assignment: bool = False,
) -> tuple[Layout, Coverage]:
    """A user's layout, in the user's order and with every reflector chosen, and its score.

    With `keep_assignment`, stations stay with the beams of an earlier plan, if that breaks no rule.
    """
    layout = aim_beams(scene.satellite, given.beams_for(scene.mission.settings))
    pin_rows = _pin_rows(problem.pinned, layout)
    for name in ("reflectors", "bands", "polarizations"):  # a pin states what its beam does not
        numbers = getattr(layout, name).copy()
        for pin, row in pin_rows.items():
            numbers[row] = numbers[row] or getattr(problem.pinned, name)[pin]
        layout = replace(layout, **{name: numbers})
    unpinned = replace(problem, pinned=Layout.empty())  # here, pins may come in any order
    if not layout.reflectors.all():
        from geobeam.solvers.fixed_layout.reflectors import assign_reflectors

        layout = assign_reflectors(unpinned, layout, budget)
    scores = [
        measure_coverage(unpinned, layout, proposed, scene.visible_names())
        for proposed in _assignments(scene, unpinned, layout, given, budget)
    ]
    best = min(scores, key=lambda score: (len(score.violations), -score.covered_mbps))
    if keep_assignment and (earlier := given.assignment(scene.mission.stations)) is not None:
        kept = measure_coverage(unpinned, layout, earlier[scene.visible], keep_proposed=True)
        best = best if kept.violations else kept
    lost = [pin + 1 for pin in range(len(problem.pinned)) if pin not in pin_rows]
    violations = (*best.violations, *(f"pinned beam {number} is not kept" for number in lost))
    return layout, replace(best, violations=violations)


def with_pins_first(problem: Problem, layout: Layout, assignment: Ints) -> tuple[Layout, Ints]:
    """The same beams, with those that are pinned in front, where the solvers keep them."""
    first = np.array([*_pin_rows(problem.pinned, layout).values()], np.int64)
    return renumbered(layout, assignment, np.r_[first, np.setdiff1d(np.arange(len(layout)), first)])


def missed_target(scene: Scene, traffic_mbps: float, objective: str) -> Iterator[str]:
    """The broken rule, if a layout falls short of the mission's coverage target."""
    target_mbps = checks.target_mbps(scene)
    if target_mbps is not None and traffic_mbps < target_mbps:
        yield (
            f"{traffic_mbps:,.1f} Mbit/s are {objective}, but the target of"
            f" {scene.mission.settings.target_coverage_percent:g}% asks for {target_mbps:,.1f}:"
            f" {target_mbps - traffic_mbps:,.6g} more"
        )


def checked_bound(problem: Problem, bound_mbps: float, traffic_mbps: float) -> float:
    """A bound, freed of rounding. One that a valid layout beats is a fault, not a proof."""
    if traffic_mbps > bound_mbps + FALSE_BOUND * bound_mbps:
        raise SolverError(
            f"the solver's bound of {bound_mbps} Mbit/s is below a valid layout's {traffic_mbps}"
        )
    return max(traffic_mbps, min(bound_mbps, problem.total_mbps))


def _pin_rows(pins: Layout, layout: Layout) -> dict[int, int]:
    """For each pin that the layout keeps, the row that keeps it."""
    rows: dict[int, int] = {}
    free = np.ones(len(layout), np.bool_)
    for pin in range(len(pins)):
        same = np.hypot(*(layout.centres_deg - pins.centres_deg[pin]).T) <= TOLERANCE_DEG
        same &= free & (layout.diameters_deg == pins.diameters_deg[pin])
        for name in ("reflectors", "bands", "polarizations"):
            if stated := getattr(pins, name)[pin]:
                same &= np.isin(getattr(layout, name), (0, stated))
        if same.any():
            rows[pin] = int(same.argmax())
            free[rows[pin]] = False
    return rows


def _assignments(
    scene: Scene, problem: Problem, layout: Layout, given: GivenLayout, budget: Budget
) -> Iterator[Ints | None]:
    """Ways to fill the beams. An earlier plan's may beat what a short search finds again."""
    if not problem.capacitated or not len(layout) or not len(problem.points_deg):
        yield None
        return
    from geobeam.solvers.fixed_layout.assignment import best_assignment

    if (earlier := given.assignment(scene.mission.stations)) is not None:
        yield earlier[scene.visible]
    yield best_assignment(problem.without_areas(), layout, budget.within(budget.remaining_s / 4))


def _hidden_required(scene: Scene) -> Iterator[str]:
    stations = scene.mission.stations
    names = [stations.names[i] for i in np.flatnonzero(stations.required & ~scene.visible).tolist()]
    if names := [*names, *checks.hidden_required_areas(scene)]:
        yield f"required but not visible: {first_few(names, 20)}"


def _upper_bound(problem: Problem, budget: Budget, score: Coverage) -> float:
    def bound(problem: Problem) -> float:
        if problem.areas:
            from geobeam.solvers.areas import method as areas

            return areas.upper_bound(problem, budget, 0 if score.violations else score.covered_mbps)
        from geobeam.solvers.auto import method as auto

        return auto.upper_bound(problem, budget)

    try:
        return bound(problem)
    except NoLayoutError:  # the pins clash, so bound the problem without them
        return bound(replace(problem, pinned=Layout.empty()))
