"""Build a mission's scorer, and choose what a user's layout leaves open."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geobeam.arrays import Ints
from geobeam.geometry.scene import Scene, aim_beams
from geobeam.model.layout import Layout, renumbered
from geobeam.model.problem import Problem
from geobeam.model.tolerances import TOLERANCE_DEG
from geobeam.reading.layouts.layout import GivenLayout
from geobeam.solvers.budget import Budget
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solution import Start

if TYPE_CHECKING:  # a mission without a payload never loads the radio
    from geobeam.radio.delivery import DeliveryFigures
    from geobeam.radio.time_sharing import TimeSharing


def scorer_of(scene: Scene) -> Scorer:
    """With a payload, this works out each station's range and fade, once."""
    if not scene.mission.settings.payload:
        return Scorer(scene.problem(), None, scene.visible_names())
    from geobeam.geometry.downlink import downlink_of

    downlink = downlink_of(scene)
    return Scorer(downlink.problem, downlink, scene.visible_names())


def delivery_of(scene: Scene, sharing: "TimeSharing") -> "DeliveryFigures":
    """The figures that a plan saves, for all of the mission's stations and areas."""
    from geobeam.radio.delivery import DeliveryFigures

    areas = scene.visible_area_rows, len(scene.mission.areas)
    return DeliveryFigures.of(sharing, scene.visible, *areas)


def place_given(
    scene: Scene, scorer: Scorer, given: GivenLayout, budget: Budget, keep_assignment: bool = False
) -> tuple[Start, tuple[str, ...]]:
    """A user's layout with every reflector and each station's beam chosen, and its broken rules.

    The beams stay in the user's order.
    With `keep_assignment`, stations stay with the beams of an earlier plan, if that breaks no rule.
    """
    problem = scorer.problem
    layout = aim_beams(scene.satellite, given.beams_for(scene.mission.settings))
    pin_rows = _pin_rows(problem.pinned, layout)
    for name in ("reflectors", "bands", "polarizations"):  # a pin states what its beam does not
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
    return Start(layout, best.assignment), violations


def with_pins_first(problem: Problem, start: Start) -> Start:
    """The same beams, with those that are pinned in front, where the solvers keep them."""
    layout, assignment = start
    assert assignment is not None
    first = np.array([*_pin_rows(problem.pinned, layout).values()], np.int64)
    rows = np.r_[first, np.setdiff1d(np.arange(len(layout)), first)]
    return Start(*renumbered(layout, assignment, rows))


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
