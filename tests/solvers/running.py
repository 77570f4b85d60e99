"""Run the driver on a bare problem, with its goal for coverage."""

from geobeam.solvers.budget import Budget
from geobeam.solvers.run import driver
from geobeam.solvers.run.fewest_beams import fewest_beams
from geobeam.solvers.scoring.scorer import Scorer
from geobeam.solvers.solve import goal_for


def goal_of(problem, params=None):
    goal = goal_for(Scorer(problem))
    return goal if params is None else type(goal)(goal.scorer, params)


def most_traffic(problem, budget, *, effort=1.0, params=None, **options):
    return driver.most_traffic(goal_of(problem, params), budget.part(effort=effort), **options)


def best_lattice(problem, budget, *, effort=1.0, params=None):
    return driver.best_lattice(goal_of(problem, params), budget.part(effort=effort))


def fewest(problem, target_mbps, budget, *, effort=1.0, params=None, **options):
    return fewest_beams(
        goal_of(problem, params), target_mbps, budget.part(effort=effort), **options
    )


def upper_bound(problem):
    return driver.upper_bound(goal_of(problem), Budget()).bound_mbps
