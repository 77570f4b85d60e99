"""Score a layout that was made elsewhere, or edited by hand."""

from collections.abc import Iterator

import numpy as np

from geobeam.errors import SolverError, first_few
from geobeam.geometry.scene import Scene
from geobeam.jobs import checks, commitment_checks, radio_checks
from geobeam.jobs.naming import named_after_pins
from geobeam.jobs.scoring import delivery_of, place_given, scorer_of, with_pins_first
from geobeam.model.mission import Mission
from geobeam.model.objective import COVERED, DELIVERED
from geobeam.model.problem import Problem
from geobeam.model.settings import MAX_PLANNED_DIAMETERS
from geobeam.model.tolerances import FALSE_BOUND
from geobeam.plan_format.violations import with_names
from geobeam.reading.layouts.layout import (
    GivenLayout,
    LayoutSource,
    read_layout,
    with_layouts_diameters,
)
from geobeam.results.plan import Plan
from geobeam.solvers import solve
from geobeam.solvers.budget import Budget
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solution import Start


def evaluate(mission: Mission, beams: LayoutSource, *, objective: str | None = None) -> Plan:
    """Score a layout on a mission, keeping every beam, and name each rule that it breaks.

    `beams` is a `Plan`, a plan folder, a file of footprints or centres, or a data frame. Beams
    without a reflector are given one. A broken rule raises nothing: the plan's `status` is then
    `invalid`, and its `violations` say why. Beams keep their names, ids and other columns.

    With a payload, beams that state no colour or power are given one, and the links are worked out.
    `objective` is then as for `plan`: it says which traffic the bound and a target refer to.
    """
    checks.check_mission(mission)
    return evaluate_within(mission, beams, radio_checks.choose_objective(mission, objective))


def evaluate_within(
    mission: Mission, beams: LayoutSource, objective: str, bound_mbps: float | None = None
) -> Plan:
    """`evaluate`, which need prove no bound if it is given one."""
    budget, given = Budget(), read_layout(beams)
    scene = Scene.of(with_layouts_diameters(given.read_for(mission), given))
    checks.check_stations(scene)
    checks.check_pins(scene)
    commitment_checks.check_columns(scene.mission)
    scorer = scorer_of(scene)
    placed, violations = place_named(scene, scorer, given, budget, bool(scorer.downlink))
    violations = (*violations, *hidden_required(scene))
    if mission.settings.target_coverage_percent is not None:  # bound it as a plan would be
        scorer = scorer.with_rules(beams=max(len(placed.layout), len(scorer.problem.pinned), 1))
    layout, assignment = placed if violations else with_pins_first(scorer.problem, placed)
    named = layout if violations else named_after_pins(layout, scene.named_pins())
    delivery = sharing = None
    if scorer.downlink:
        from geobeam.solvers.goals.delivery.colouring import choose_colours

        radio_checks.check_before_solving(scene, scorer.downlink)
        covering = objective == COVERED
        scored = choose_colours(scorer, layout, assignment, budget, keep_covered=covering)
        layout, assignment, sharing = scored.layout, scored.assignment, scored.sharing
        assert sharing
        violations = (*violations, *radio_checks.short_required(scene, sharing))
        delivery = delivery_of(scene, sharing)
    if objective == COVERED:
        scorer = scorer.without_payload()
        scored = scorer.score(layout, assignment)
    if bound_mbps is None:
        bound_mbps = scorer.problem.total_mbps
        if len(scorer.problem.diameters_deg) <= MAX_PLANNED_DIAMETERS:  # more could take minutes
            bound_mbps = solve.upper_bound(scorer, budget, scored)
    traffic_mbps = (
        delivery.total_mbps if delivery and objective == DELIVERED else scored.traffic_mbps
    )
    violations = (*violations, *missed_target(scene, traffic_mbps, objective))
    if not violations:
        error_mbps = delivery.quadrature_error_mbps if delivery else 0.0
        bound_mbps = checked_bound(scorer.problem, bound_mbps, traffic_mbps, error_mbps)
    assert assignment is not None
    found = Plan(
        scene=scene,
        layout=layout.identified(named.identities),
        assignment=scene.for_all_stations(assignment),
        upper_bound_mbps=bound_mbps,
        method="evaluate",
        seed=0,
        elapsed_s=budget.elapsed_s,
        violations=violations,
        delivery=delivery,
        objective=objective,
    )
    if sharing:
        commitment_checks.warn_of_promises(found, sharing)
    return found


def place_named(
    scene: Scene, scorer: Scorer, given: GivenLayout, budget: Budget, keep_assignment: bool
) -> tuple[Start, tuple[str, ...]]:
    """`place_given`, with the beams' identities in the layout and in its broken rules."""
    placed, violations = place_given(scene, scorer, given, budget, keep_assignment)
    layout = placed.layout.identified(given.identities(scene.mission.settings))
    return placed._replace(layout=layout), with_names(violations, layout, scene.named_pins())


def missed_target(scene: Scene, traffic_mbps: float, objective: str) -> Iterator[str]:
    """The broken rule, if a layout falls short of the mission's coverage target."""
    target_mbps = checks.target_mbps(scene)
    if target_mbps is not None and traffic_mbps < target_mbps:
        yield (
            f"{traffic_mbps:,.1f} Mbit/s are {objective}, but the target of"
            f" {scene.mission.settings.target_coverage_percent:g}% asks for {target_mbps:,.1f}:"
            f" {target_mbps - traffic_mbps:,.6g} more"
        )


def checked_bound(
    problem: Problem, bound_mbps: float, traffic_mbps: float, error_mbps: float = 0.0
) -> float:
    """A bound, freed of rounding. One that a valid layout beats is a fault, not a proof.

    `error_mbps` is how far the samples of areas may have put the traffic off.
    """
    if traffic_mbps - error_mbps > bound_mbps + FALSE_BOUND * bound_mbps:
        raise SolverError(
            f"the solver's bound of {bound_mbps} Mbit/s is below a valid layout's {traffic_mbps}"
        )
    return max(traffic_mbps, min(bound_mbps, problem.total_mbps))


def hidden_required(scene: Scene) -> Iterator[str]:
    stations = scene.mission.stations
    names = [stations.names[i] for i in np.flatnonzero(stations.required & ~scene.visible).tolist()]
    if names := [*names, *checks.hidden_required_areas(scene)]:
        yield f"required but not visible: {first_few(names, 20)}"
