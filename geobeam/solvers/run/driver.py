"""The order of a solve's steps, for any goal. See docs/method.md."""

from geobeam.solvers.budget import Budget
from geobeam.solvers.run.best import Best
from geobeam.solvers.run.failures import required_not_served
from geobeam.solvers.run.finish import before_finishing, finish
from geobeam.solvers.run.goal import LATTICE, Goal
from geobeam.solvers.run.start import pins_with_reflectors
from geobeam.solvers.scoring.scorer import Scored
from geobeam.solvers.solution import Solution, Start

_LATTICE_TIME_SHARE = 0.7  # the bound gets the rest


def most_traffic(
    goal: Goal,
    budget: Budget,
    *,
    seed: int = 0,
    start: Start | None = None,
    best: Best | None = None,
) -> Solution:
    """The best layout found, never worse than a `start` that obeys the rules, and a bound.

    A caller that has taken steps of its own passes their `best`.
    """
    best = best or Best(goal.scorer, budget)
    search(goal, best, budget, seed, start, finishing=True)
    if best.valid:
        finish(goal, best, budget)
    if not best.valid:  # the last score may be finer than those of the search
        raise required_not_served(goal.problem, best, "layout")
    return best.solution()


def search(
    goal: Goal,
    best: Best,
    budget: Budget,
    seed: int,
    start: Start | None = None,
    *,
    finishing: bool = False,
) -> None:
    """Every step but the finish. If `finishing`, time is kept back for that."""
    goal.begin(best, start, budget, seed)
    best.report("searching")
    if (
        (best.keeps_promises and best.traffic_mbps >= best.bound_mbps)
        or best.reached
        or best.refuted
    ):
        return
    searching = before_finishing(goal, best.scored, budget) if finishing else budget
    if goal.load_kernels(best, searching):
        goal.search(best, searching, seed)


def best_lattice(
    goal: Goal, budget: Budget, *, seed: int = 0, best: Best | None = None
) -> Solution:
    """The best regular lattice, unimproved. Its bound holds for any layout.

    A caller that has drawn the lattices itself passes their `best`.
    """
    best = best or Best(goal.scorer, budget)
    if not best.has_layout:
        draw_lattices(goal, best, budget.part(_LATTICE_TIME_SHARE), seed)
    if best.valid:
        best.report("proving")
        goal.prove(best, budget)
        goal.conclude(best, budget)
    if not best.valid:
        raise required_not_served(goal.problem, best, "lattice")
    best.report("finishing")
    return best.solution()


def draw_lattices(goal: Goal, best: Best, budget: Budget, seed: int) -> None:
    """Afterwards there is a layout, even if no lattice fits or the kernels were not ready."""
    if not goal.load_kernels(best, budget):
        goal.begin(best, None, budget, seed)
        return
    with best.log.timing(LATTICE):
        goal.draw_lattices(best, budget, seed)
        if not best.has_layout:
            pins = pins_with_reflectors(goal.problem, budget)
            best.offer(LATTICE, goal.completed(Start(pins), budget, seed))


def upper_bound(
    goal: Goal, budget: Budget, known: Scored | None = None, target_mbps: float | None = None
) -> Best:
    """A bound from a short run. It may end early once it meets a `known` layout or a target."""
    best = Best(goal.scorer, budget.part(quiet=True), target_mbps=target_mbps, quiet=True)
    if known:
        best.offer(LATTICE, known)
    goal.prove(best, budget.part(quiet=True))
    return best
