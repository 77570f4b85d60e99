"""The last steps of every default plan, which solve the paper's model on the search's layout."""

import pyomo.core as pyo

from geobeam.model.problem import relative_gap
from geobeam.model.tolerances import BOUND_ROUNDING
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.params import DEFAULT_PARAMS
from geobeam.solvers.paper import neighbourhoods
from geobeam.solvers.paper.centring import narrow_and_centre
from geobeam.solvers.run.best import Best
from geobeam.solvers.run.goal import Goal
from geobeam.solvers.scoring.scorer import Scored

POLISHING = "layout model"
CENTRING = "centring"

_POLISHING_S_PER_BEAM = 0.05  # about what it takes to give every beam a turn
_MIN_CENTRING_S = 0.5  # even after the deadline or Ctrl-C


def before_finishing(goal: Goal, scored: Scored, budget: Budget) -> Budget:
    """The budget of a search, which leaves time to finish a layout of about this size."""
    polishing_s = min(
        _POLISHING_S_PER_BEAM * len(scored.layout),
        DEFAULT_PARAMS.polishing.work_share * budget.remaining_s,
    )
    return budget.before(polishing_s + _centring_s(scored) + goal.scoring_s)


def _centring_s(scored: Scored) -> float:
    """Beams that carry a payload's links are not centred."""
    return (
        0.0 if scored.sharing else 0.1 + 0.008 * len(scored.layout) + 5e-6 * len(scored.assignment)
    )


def finish(goal: Goal, best: Best, budget: Budget) -> None:
    """The most traffic, then narrow beams, then margin. The best layout never gets worse."""
    with best.log.timing(POLISHING):
        best.offer(POLISHING, goal.tidied(best.scored, budget), on_a_tie=True)
        best.report("finishing")
        polishing = budget.before(_centring_s(best.scored) + goal.scoring_s / 2)
        model = goal.model_input(best.scored, polishing)
        layout, assignment = neighbourhoods.polish(
            model.problem,
            model.layout,
            model.assignment,
            polishing,
            work=max(model.params.min_work, model.params.work_share * best.work),
            traffic_is_optimal=relative_gap(best.traffic_mbps, best.bound_mbps) <= BOUND_ROUNDING,
            held=model.held,
            params=model.params,
            accept=model.accept,
        )
        polished = model.read(layout, assignment)
        best.offer(POLISHING, polished, on_a_tie=True)
    if not model.accept:
        with best.log.timing(CENTRING):
            layout, assignment = polished.layout, polished.assignment
            if len(layout) > len(model.problem.pinned):
                centring = budget.at_least(max(_MIN_CENTRING_S, _centring_s(polished)))
                layout = narrow_and_centre(model.problem, layout, assignment, centring, model.held)
                best.offer(CENTRING, model.read(layout, assignment), on_a_tie=True)
    goal.conclude(best, budget)
    best.report("finishing")


def whole_model(goal: Goal, scored: Scored) -> pyo.ConcreteModel:
    """The model that `finish` solves, with all of the layout's free beams in it."""
    model = goal.model_input(scored, Budget())
    return neighbourhoods.whole_model(model.problem, model.layout, model.assignment, model.held)
