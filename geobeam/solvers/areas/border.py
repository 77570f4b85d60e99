"""Take a beam out of a layout that has no hole, and close the hole with the beams around it.

At the largest κ that its reflectors allow, a lattice without holes is rigid: none of its inner
beams can move at all. So only a few beams move here, and most gains come from thin parts of land.
"""

from dataclasses import replace

import numpy as np

from geobeam.arrays import Floats
from geobeam.model.layout import Layout, renumbered
from geobeam.solvers.areas.ascent import Ascent
from geobeam.solvers.areas.instance import AreaInstance, Scored
from geobeam.solvers.areas.lattices import what_beams_hold
from geobeam.solvers.control import Control

_NO_HOLE = 1e-4  # in square reaches: less than the ascent's own measure can tell from none
_SMALL_HOLE = 0.03  # a larger one is not worth further stages
_LITTLE = 0.05  # of the most that any beam holds alone
_RIGID_PASSES = 3


def with_fewer_beams(
    instance: AreaInstance, whole: Scored, rng: np.random.Generator, control: Control, work: float
) -> Scored:
    """A layout that covers as much as `whole`, with as many beams taken out as `work` allows."""
    ascent, pins = Ascent(instance, control), len(instance.problem.pinned)
    odds = _odds(instance, whole.layout)
    while len(odds) and ascent.work < work and not control.should_stop:
        if fewer := _close_hole(instance, whole, pins + rng.choice(len(odds), p=odds), ascent, rng):
            ascent.work += instance.score_work(len(fewer))
            scored = instance.score(fewer, len(fewer))
            if scored.valid and scored.covered_mbps >= whole.covered_mbps:
                whole, odds = scored, _odds(instance, fewer)
    return whole


def _odds(instance: AreaInstance, layout: Layout) -> Floats:
    """(free beams,): how often to try each. One that holds little alone is tried most."""
    holds, traffic_mbps, _ = what_beams_hold(instance.problem, layout)
    alone = (holds @ (traffic_mbps * (holds.sum(axis=0) == 1)))[len(instance.problem.pinned) :]
    odds = (_LITTLE + alone / (alone.max(initial=0) or 1)) ** -2
    return np.asarray(odds / odds.sum())


def _close_hole(
    instance: AreaInstance, whole: Scored, dropped: int, ascent: Ascent, rng: np.random.Generator
) -> Layout | None:
    """The layout without one beam, if some of its neighbours can cover for it."""
    problem, params, layout = instance.problem, instance.params, whole.layout
    pins = np.arange(len(problem.pinned))
    apart_deg = np.hypot(*(layout.centres_deg - layout.centres_deg[dropped]).T)
    others = np.setdiff1d(np.arange(len(layout)), [*pins, dropped])
    others = others[np.argsort(apart_deg[others], kind="stable")]
    count = min(rng.choice(params.repair_beams), len(others))
    if not count:
        return None
    influence_deg = (max(problem.kappa, 1) + 2) * problem.diameters_deg[-1]
    near = others[apart_deg[others] <= apart_deg[others[count - 1]] + influence_deg]
    rows = np.r_[pins, near]
    assignment = whole.score.assignment
    start, assignment = renumbered(layout, assignment, rows)
    needed = ascent.covered_weight(layout.take(np.r_[rows, dropped])) - _NO_HOLE

    # A beam that moves towards the hole may need another reflector.
    reflectors = start.reflectors.copy()
    changed = len(pins) + rng.integers(min(count, 4), size=rng.integers(3))
    reflectors[changed] = rng.choice([layout.reflectors[dropped], *reflectors], len(changed))
    moved: Layout | None = replace(start, reflectors=reflectors)
    movable = np.arange(len(rows)) < len(pins) + count
    for _ in range(_RIGID_PASSES):
        assert moved is not None
        moved = ascent.climb(moved, movable, assignment, closing=True, to_beat=needed - _SMALL_HOLE)
        if moved is None:
            return None
        if ascent.covered_weight(moved) >= needed:
            return moved.join(layout.take(others[len(near) :]))
        shifts_deg = np.hypot(*(moved.centres_deg - start.centres_deg).T)
        movable = shifts_deg > params.rigid_move * problem.widest_reach_deg
        centres_deg = np.where(movable[:, np.newaxis], moved.centres_deg, start.centres_deg)
        moved = replace(moved, centres_deg=centres_deg)
    return None
