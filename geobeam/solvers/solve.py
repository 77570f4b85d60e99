"""The one place that chooses a goal and a method.

Each is imported only when it is used, since numba and Pyomo are slow to load.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from geobeam.model.layout import Layout
from geobeam.model.objective import COVERED
from geobeam.solvers.budget import Budget
from geobeam.solvers.scoring.scorer import Scored, Scorer
from geobeam.solvers.solution import NoLayoutError, Solution, Start

if TYPE_CHECKING:
    from pyomo.core import ConcreteModel

    from geobeam.solvers.run.goal import Goal

METHODS = ("auto", "lattice", "milp")


@dataclass(frozen=True)
class Method:
    """One of `METHODS`, with its options. The three after the seed are those of `milp`."""

    name: str = "auto"
    seed: int = 0
    directions: int = 12
    solver: str = "highs"
    aids: bool = True
    max_shift_deg: float | None = None
    """With `auto` and a start: every beam of the start stays, and moves no further."""
    proves: bool = True
    """If not, a search with a largest shift ends without a bound."""


def goal_for(scorer: Scorer) -> "Goal":
    """The goal that maximises what this scorer measures."""
    if scorer.downlink:
        from geobeam.solvers.goals.delivery.goal import DeliveryGoal

        return DeliveryGoal(scorer, goal_for(scorer.without_payload()))
    if scorer.problem.areas:
        from geobeam.solvers.goals.areas.goal import AreasGoal

        return AreasGoal(scorer)
    from geobeam.solvers.goals.stations.goal import StationsGoal

    return StationsGoal(scorer)


def solve(
    scorer: Scorer,
    budget: Budget,
    method: Method,
    *,
    objective: str | None = None,
    start: Start | None = None,
    target_mbps: float | None = None,
    on_model: "Callable[[ConcreteModel], None] | None" = None,
) -> Solution:
    """The most traffic, or the fewest beams that reach a target.

    A `start` that obeys the rules is never worsened. `on_model` gets the paper's model.
    """
    from geobeam.solvers.run import driver, finish
    from geobeam.solvers.run.fewest_beams import fewest_beams

    if scorer.downlink and objective == COVERED:
        options = {"target_mbps": target_mbps, "on_model": on_model}
        return _for_coverage(scorer, budget, method, start, **options)

    if scorer.downlink and start is None and target_mbps is None:  # those need the exact figures
        scorer = replace(scorer, downlink=scorer.downlink.for_search())
    if start and method.max_shift_deg is not None:
        from geobeam.solvers.nearby import improve_nearby

        if target_mbps is not None:  # no beam is taken out, so none is added either
            scorer = scorer.with_rules(beams=max(1, len(start.layout)))
        return improve_nearby(
            goal_for(scorer), budget, start, method.max_shift_deg, method.seed, prove=method.proves
        )
    goal, seed = goal_for(scorer), method.seed
    if method.name == "milp":
        from geobeam.solvers.milp import method as milp
        from geobeam.solvers.milp import on_areas

        return (on_areas.solve if scorer.problem.areas else milp.solve)(
            scorer.problem,
            budget,
            seed=seed,
            directions=method.directions,
            solver=method.solver,
            aids=method.aids,
            on_model=on_model,
            start=start,
            target_mbps=target_mbps,
        )
    lattice_only = method.name == "lattice"
    if target_mbps is not None:
        found = fewest_beams(
            goal, target_mbps, budget, seed=seed, start=start, lattice_only=lattice_only
        )
    elif lattice_only:
        found = driver.best_lattice(goal, budget, seed=seed)
    else:
        found = driver.most_traffic(goal, budget, seed=seed, start=start)
    if on_model:
        on_model(finish.whole_model(goal, scorer.score(found.layout, found.assignment)))
    return found


def _for_coverage(
    scorer: Scorer, budget: Budget, method: Method, start: Start | None, **options: Any
) -> Solution:
    """The layout that would be planned without the payload, with its links."""
    from geobeam.solvers.goals.delivery import colouring

    assert scorer.downlink
    covering, bare = colouring.before_colouring(scorer.problem, budget), scorer.without_payload()
    capacity_mbps = scorer.downlink.capacity_mbps
    try:
        found = solve(
            bare.with_rules(capacity_mbps=capacity_mbps), covering, method, start=start, **options
        )
    except NoLayoutError as error:
        if error.attempt:
            error.attempt = colouring.with_colours(
                scorer, error.attempt, start, budget, method.seed
            )
        raise
    if (
        capacity_mbps < bare.problem.capacity_mbps
    ):  # with fair sharing, a capacity limits no coverage
        beams = len(found.layout) if found.beams_lower_bound else bare.problem.beams
        bound_mbps = upper_bound(bare.with_rules(beams=beams), budget.part(0.5))
        found = replace(found, upper_bound_mbps=bound_mbps, beams_lower_bound=None)
    stays_near = method.max_shift_deg is not None
    return colouring.with_colours(scorer, found, start, budget, method.seed, keep_idle=stays_near)


def upper_bound(scorer: Scorer, budget: Budget, known: Scored | None = None) -> float:
    """A bound on any layout's traffic, from a short run. A `known` layout may shorten it."""
    from geobeam.solvers.run import driver

    try:
        return driver.upper_bound(goal_for(scorer), budget, known).bound_mbps
    except NoLayoutError:  # the pins clash, so bound the problem without them
        unpinned = replace(scorer, problem=replace(scorer.problem, pinned=Layout.empty()))
        return driver.upper_bound(goal_for(unpinned), budget).bound_mbps


def load_kernels(scorer: Scorer) -> None:
    """Wait until all that a solve needs is compiled, however long that takes."""
    from geobeam.solvers import jit

    jit.ready(goal_for(scorer).warm_ups, Budget())
