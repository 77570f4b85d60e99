"""Build a mission's scorer, and choose what a user's layout leaves open."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geobeam.arrays import Ints
from geobeam.geometry.scene import Scene, aim_beams
from geobeam.model.evaluator import rows_of_pins
from geobeam.model.layout import RADIO_CHOICES, Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.model.terminal_columns import committed_mbps
from geobeam.reading.layouts.layout import GivenLayout
from geobeam.solvers.budget import Budget
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solution import Start

if TYPE_CHECKING:  # a mission without a payload never loads the radio
    from geobeam.radio.commitments import Commitments
    from geobeam.radio.delivery import DeliveryFigures
    from geobeam.radio.fair_sharing import FairSharing
    from geobeam.radio.time_sharing import TimeSharing


def scorer_of(scene: Scene) -> Scorer:
    """With a payload, this works out each station's range and fade, once."""
    if not scene.mission.settings.payload:
        return Scorer(scene.problem(), None, scene.visible_names())
    from geobeam.geometry.downlink import downlink_of

    downlink = downlink_of(scene)
    return Scorer(downlink.problem, downlink, scene.visible_names())


def delivery_of(
    scene: Scene, sharing: "TimeSharing", *, with_losses: bool = True
) -> "DeliveryFigures":
    """The figures that a plan saves, for all of the mission's stations and areas."""
    from geobeam.radio.delivery import DeliveryFigures
    from geobeam.radio.fair_sharing import FairSharing

    areas = scene.visible_area_rows, len(scene.mission.areas)
    figures = DeliveryFigures.of(sharing, scene.visible, *areas, with_losses=with_losses)
    if not isinstance(sharing, FairSharing):
        return figures
    return replace(figures, commitments=_commitments_of(scene, sharing, figures))


def _commitments_of(
    scene: Scene, sharing: "FairSharing", figures: "DeliveryFigures"
) -> tuple["Commitments", "Commitments"]:
    from geobeam.radio.commitments import Commitments

    mission, found = scene.mission, []
    area_shares = scene.areas.visible_shares if scene.areas else np.empty(0)
    for inputs, rows, visible_shares, delivered_mbps, assured_mbps, own_losses_mbps in zip(
        (mission.stations, mission.areas),
        (np.flatnonzero(scene.visible), scene.visible_area_rows),
        (scene.visible.astype(float), area_shares),
        (figures.delivered_mbps, figures.area_mbps),
        sharing.promised_mbps,
        sharing.losses_mbps(),
        strict=True,
    ):
        wanted_mbps = np.array([committed_mbps(mission.settings, inputs), inputs.traffic_mbps])
        given_mbps, losses_mbps = np.zeros((2, len(inputs))), np.zeros((2, 3, len(inputs)))
        given_mbps[0, rows], given_mbps[1] = assured_mbps, delivered_mbps
        losses_mbps[..., rows] = own_losses_mbps
        found.append(Commitments.of(wanted_mbps, given_mbps, losses_mbps, visible_shares))
    return found[0], found[1]


def place_given(
    scene: Scene, scorer: Scorer, given: GivenLayout, budget: Budget, keep_assignment: bool = False
) -> tuple[Start, tuple[str, ...]]:
    """A user's layout with every reflector and each station's beam chosen, and its broken rules.

    The beams stay in the user's order.
    With `keep_assignment`, stations stay with the beams of an earlier plan, if that breaks no rule.
    """
    problem = scorer.problem
    layout = aim_beams(scene.satellite, given.beams_for(scene.mission.settings))
    pin_rows = rows_of_pins(problem.pinned, layout)
    for name in ("reflectors", *RADIO_CHOICES):  # a pin states what its beam does not
        numbers = getattr(layout, name).copy()
        for pin, row in pin_rows.items():
            numbers[row] = numbers[row] or getattr(problem.pinned, name)[pin]
        layout = replace(layout, **{name: numbers})
    unpinned = scorer.without_payload().with_rules(pinned=Layout.empty())  # they are in any order
    if not layout.reflectors.all():
        from geobeam.solvers.fixed_layout.reflectors import assign_reflectors

        layout = assign_reflectors(unpinned.problem, layout, budget)
    earlier = given.assignment(scene.mission.stations)
    earlier = None if earlier is None else earlier[scene.visible]
    choices = [
        unpinned.score(layout, proposed).coverage
        for proposed in _assignments(unpinned.problem, layout, earlier, budget)
    ]
    best = min(choices, key=lambda choice: (len(choice.violations), -choice.covered_mbps))
    if keep_assignment and earlier is not None:
        kept = unpinned.coverage_under(layout, earlier)
        best = best if kept.violations else kept
    lost = [pin + 1 for pin in range(len(problem.pinned)) if pin not in pin_rows]
    violations = (*best.violations, *(f"pinned beam {number} is not kept" for number in lost))
    if scorer.downlink:
        from geobeam.radio.power import power_violations

        violations = (*violations, *power_violations(scorer.downlink.payload, layout))
    return Start(layout, best.assignment), violations


def with_pins_first(problem: Problem, start: Start) -> Start:
    """The same beams, with those that are pinned in front, where the solvers keep them."""
    layout, assignment = start
    assert assignment is not None
    first = np.array([*rows_of_pins(problem.pinned, layout).values()], np.int64)
    rows = np.r_[first, np.setdiff1d(np.arange(len(layout)), first)]
    return Start(*renumbered(layout, assignment, rows))


def with_every_pin(problem: Problem, pins: Layout, start: Start) -> Start:
    """The start after `with_pins_first`, where each pin that it lacks has joined it.

    Such a pin takes the place of the beam with its name or id or, if the mission allows no more
    beams, of the nearest one. It inherits what it does not state.
    """
    layout, assignment = start
    kept = rows_of_pins(pins, layout)
    for pin in sorted(set(range(len(pins))) - kept.keys()):
        own, title = pins.take(np.array([pin])), pins.identities[pin].title
        free = np.setdiff1d(np.arange(len(layout)), [*kept.values()])
        twins = [row for row in free if title and layout.identities[row].title == title]
        if not twins and len(layout) >= problem.beams:
            twins = [*free[np.argsort(np.hypot(*(layout.centres_deg[free] - own.centres_deg).T))]]
        rows = np.arange(len(layout) + (not twins))
        kept[pin] = twins[0] if twins else len(layout)
        rows[kept[pin]] = len(layout)
        if twins:
            twin = layout.take(np.array(twins[:1]))
            own = replace(
                twin.with_choices_of(own).identified([own.identities[0] or twin.identities[0]]),
                centres_deg=own.centres_deg,
                diameters_deg=own.diameters_deg,
                reflectors=own.reflectors,
            )
        layout = layout.join(own).take(rows)
    return with_pins_first(problem, Start(layout, assignment))


def _assignments(
    problem: Problem, layout: Layout, earlier: Ints | None, budget: Budget
) -> Iterator[Ints | None]:
    """Ways to fill the beams. An earlier plan's may beat what a short search finds again."""
    if not problem.capacitated or not len(layout) or not len(problem.points_deg):
        yield None
        return
    from geobeam.solvers.fixed_layout.assignment import best_assignment

    if earlier is not None:
        yield earlier
    yield best_assignment(problem.without_areas(), layout, budget.part(1 / 4))
