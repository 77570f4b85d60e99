"""Share stations among beams of limited capacity that are already placed."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from geobeam.arrays import Ints
from geobeam.model.evaluator import reachable_pairs, score_layout
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers import backend, jit
from geobeam.solvers.control import Control
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.search.annealing import Cooling, anneal, draft

_WORK_PER_STATION = 3e5
_MOST_WORK = 3e9
_MOST_PAIRS_FOR_SOLVER = 1000
_SOLVER_STEPS = 300


def best_assignment(problem: Problem, layout: Layout, control: Control) -> Ints:
    """Each station's beam number, for the most traffic found, the required stations first."""
    diameters_deg = tuple(np.unique(layout.diameters_deg).tolist())
    fixed = replace(layout, reflectors=np.ones(len(layout), np.int64))
    rules = replace(problem, pinned=fixed, beams=len(fixed), diameters_deg=diameters_deg, kappa=0)
    instance, assignment = Instance.for_problem(rules), score_layout(problem, layout).assignment
    if len(instance) and jit.ready(["limited search"], control):
        start = draft(instance, instance.table(fixed), assignment[instance.origin] - 1)
        heat = 0.2 * float(instance.plain_weight.mean()) or 1.0
        work = min(_MOST_WORK, _WORK_PER_STATION * len(instance))
        cooling = Cooling(work, (heat, heat / 4), (1, 1))
        found = anneal(instance, start, cooling, np.random.default_rng(0), control)
        if found.value > start.value:
            assignment = score_layout(
                problem, layout, instance.result(found.beams, found.seats)[1]
            ).assignment
    return _solved(problem, layout, assignment, control)


def _solved(problem: Problem, layout: Layout, assignment: Ints, control: Control) -> Ints:
    """Improve on `assignment` with an integer program, which is exact if it ends."""
    stations, beams = reachable_pairs(problem, layout)
    pairs = sorted(zip(stations.tolist(), (beams + 1).tolist(), strict=True))
    if not 0 < len(pairs) <= _MOST_PAIRS_FOR_SOLVER:
        return assignment
    traffic = problem.traffic_mbps.tolist()
    weight = (problem.traffic_mbps + problem.required * (sum(traffic) + 1)).tolist()
    m = pyo.ConcreteModel()
    m.alpha = pyo.Var(pairs, domain=pyo.Binary, initialize=lambda _, s, b: int(assignment[s] == b))
    m.rules = pyo.ConstraintList()
    for _, group in itertools.groupby(pairs, key=lambda pair: pair[0]):
        m.rules.add(sum(m.alpha[pair] for pair in group) <= 1)
    for number in np.unique(beams + 1).tolist():
        load = sum(traffic[s] * m.alpha[s, b] for s, b in pairs if b == number)
        m.rules.add(load <= problem.max_load_mbps)
    m.served = pyo.Objective(
        expr=sum(weight[s] * m.alpha[s, b] for s, b in pairs), sense=pyo.maximize
    )
    backend.solve(m, control, warm_start=True, step_limit=_SOLVER_STEPS, relative_gap=1e-9)
    proposed = np.zeros_like(assignment)
    for (station, number), alpha in m.alpha.items():
        proposed[station] += number * int(alpha.value)
    solved = score_layout(problem, layout, proposed).assignment
    return max(assignment, solved, key=lambda choice: float(np.dot(weight, choice > 0)))
