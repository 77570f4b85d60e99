"""Look for better layouts: anneal from scratch now and then, and window by window between."""

import itertools
from collections.abc import Iterator

import numpy as np

from geobeam.arrays import Floats, Ints
from geobeam.solvers.control import Control
from geobeam.solvers.search.annealing import Cooling, Draft, anneal, draft
from geobeam.solvers.search.annealing_kernel import SIZE, UNUSED
from geobeam.solvers.search.assignment_kernel import NO_BEAM
from geobeam.solvers.search.incumbent import Board, Finding
from geobeam.solvers.search.neighbourhood import Patch, Window

_LONGEST_STEP_WORK = 3e8
_FRESH_SHARE = 0.2  # of all work
_PATIENCE_PER_BEAM = 0.15  # steps
_GRAFT_SHARE = 0.2  # of all windows

# No one setting suits every mission, so each window draws its own.
_WINDOW_BEAMS = (5, 8, 12, 16, 24)
_WORK_PER_BEAM = (3e5, 1e6, 1e6, 3e6)
_HEATS = (0.005, 0.015, 0.04, 0.1)  # first temperatures, as shares of what a beam serves
_STIFFNESSES = (6, 20)  # first prices of a clash, in temperatures


def search(
    board: Board, rng: np.random.Generator, control: Control, most_work: float
) -> Iterator[Finding]:
    """Endless steps, short at first so that an easy mission ends early.

    A layout that windows no longer improve may have the wrong pattern of reflectors, which only
    a fresh start changes. So then every other step is one.
    """
    beams = max(1, board.instance.free_beams)
    fresh_work, spent, spent_fresh = 1e6 * beams, 0.0, 0.0
    value, steps_in_vain = board.best.value, 0
    for step in itertools.count():
        steps_in_vain = 0 if board.best.value > value else steps_in_vain + 1
        value = board.best.value
        if steps_in_vain > _PATIENCE_PER_BEAM * beams and step % 2:
            yield _fresh(board, rng, control, min(1e7 * beams, most_work / 4))
        elif spent_fresh <= _FRESH_SHARE * spent:
            work = min(fresh_work, most_work / 4)
            yield _fresh(board, rng, control, work)
            fresh_work = min(3 * fresh_work, 3e7 * beams)
            spent, spent_fresh = spent + work, spent_fresh + work
        else:
            work = min(_LONGEST_STEP_WORK, most_work / 8, 1e6 * beams * step)
            yield _windows(board, rng, control, work)
            spent += work


def _fresh(board: Board, rng: np.random.Generator, control: Control, work: float) -> Finding:
    instance, worth = board.instance, board.beam_worth
    beams = board.best.beams.copy()
    beams[instance.pinned :, SIZE] = UNUSED
    heat = rng.uniform(0.04, 0.1) * worth
    cooling = Cooling(work, (heat, 0.002 * worth), (6 * heat, 10 * worth))
    found = anneal(instance, draft(instance, beams), cooling, rng, control, board.sites)
    return Finding([Patch.replacing_all(found)], donor=found.beams, work=work)


def _windows(board: Board, rng: np.random.Generator, control: Control, work: float) -> Finding:
    instance, layout, finding = board.instance, board.best, Finding()
    while finding.work < work and layout.value < board.bound and not control.should_stop:
        own, focus_deg = _choose_beams(board, layout, rng)
        window = Window.around(instance, layout, own, focus_deg, board.sites)
        served = instance.plain_weight[np.isin(layout.seats, own)].sum()
        worth = max(served / max(1, len(own)), board.beam_worth / 10)
        start, heat = window.start, rng.choice(_HEATS) * worth
        if board.donors and rng.random() < _GRAFT_SHARE:
            start = _grafted(window, board.donors[rng.integers(len(board.donors))])
            heat = rng.choice(_HEATS[:2]) * worth
        work_per_beam = rng.choice(_WORK_PER_BEAM) * (3 if instance.limited else 1)
        window_work = min(work, work_per_beam * max(1, len(own)))
        temperatures = heat, min(heat / 8, 0.002 * worth)
        cooling = Cooling(window_work, temperatures, (rng.choice(_STIFFNESSES) * heat, 10 * worth))
        found = anneal(window.instance, start, cooling, rng, control, window.sites)
        finding.work += window_work + 2e6 + 100 * len(instance)
        if found.value >= window.start.value:
            finding.patches.append(window.patch(found))
            layout = finding.patches[-1].tried_on(instance, layout)
    return finding


def _choose_beams(board: Board, layout: Draft, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """The beams of a window, and the points around which they may move.

    To trade beams between regions, a window may have a second part: around another place, or
    the beams that serve least.
    """
    instance, beams = board.instance, layout.beams
    free = np.arange(instance.pinned, len(beams))
    placed, spare = free[beams[free, SIZE] != UNUSED], free[beams[free, SIZE] == UNUSED]
    count, kind = rng.choice(_WINDOW_BEAMS), rng.integers(3)
    unserved = np.flatnonzero(layout.seats == NO_BEAM)
    places = [instance.points_deg[rng.choice(unserved) if len(unserved) else 0]]
    if len(board.sites) and rng.random() < 0.5:
        places[0] = board.sites[rng.integers(len(board.sites)), :SIZE]
    own = placed[_nearest(beams[placed], places[0], count)]
    if kind == 1 and len(placed):
        places.append(beams[rng.choice(placed), :SIZE])
        own = np.union1d(own, placed[_nearest(beams[placed], places[1], count // 2)])
    elif kind == 2:
        served = np.bincount(layout.seats + 1, instance.weight, len(beams) + 1)[placed + 1]
        own = np.union1d(own, placed[np.argsort(served * rng.uniform(1, 2, len(placed)))[:2]])
    return np.r_[own, spare[:count]], np.vstack([*places, beams[own, :SIZE]])


def _nearest(beams: Floats, place_deg: Floats, count: int) -> Ints:
    return np.argsort(np.hypot(*(beams[:, :SIZE] - place_deg).T), kind="stable")[:count]


def _grafted(window: Window, donor: Floats) -> Draft:
    """The window with the donor's beams in place of its own."""
    beams, neighbours = window.start.beams.copy(), window.instance.pinned
    donor = donor[donor[:, SIZE] != UNUSED]
    gains = window.instance.reached(donor) @ window.instance.weight
    chosen = np.argsort(-gains, kind="stable")[: min(len(beams) - neighbours, np.sum(gains > 0))]
    beams[neighbours:, SIZE] = UNUSED
    beams[neighbours : neighbours + len(chosen)] = donor[chosen]
    return draft(window.instance, beams)
