"""Share stations among beams of limited capacity that are already placed."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from geobeam.arrays import Ints
from geobeam.evaluator import judge, reachable_pairs
from geobeam.layout import Layout, Problem
from geobeam.solvers import backend, compiling
from geobeam.solvers.annealer import Cooling, anneal, draft
from geobeam.solvers.control import Control
from geobeam.solvers.instance import Instance

_WORK_PER_STATION = 3e5
_MOST_WORK = 3e9
_MOST_PAIRS_FOR_SOLVER = 1000
_SOLVER_STEPS = 300


def best_assignment(problem: Problem, layout: Layout, control: Control) -> Ints:
    """Each station's beam number, for the most traffic found, the required stations first."""
    diameters_deg = tuple(np.unique(layout.diameters_deg).tolist())
    fixed = replace(layout, reflectors=np.ones(len(layout), np.int64))
    rules = replace(problem, pinned=fixed, beams=len(fixed), diameters_deg=diameters_deg, kappa=0)
    instance, serving = Instance.for_problem(rules), judge(problem, layout).serving
    if len(instance) and compiling.ready(["limited search"], control):
        start = draft(instance, instance.table(fixed), serving[instance.origin] - 1)
        heat = 0.2 * float(instance.plain_weight.mean()) or 1.0
        work = min(_MOST_WORK, _WORK_PER_STATION * len(instance))
        cooling = Cooling(work, (heat, heat / 4), (1, 1))
        found = anneal(instance, start, cooling, np.random.default_rng(0), control)
        if found.value > start.value:
            serving = judge(problem, layout, instance.result(found.beams, found.seats)[1]).serving
    return _solved(problem, layout, serving, control)


def _solved(problem: Problem, layout: Layout, serving: Ints, control: Control) -> Ints:
    """Improve on `serving` with an integer program, which is exact if it ends."""
    stations, beams = reachable_pairs(problem, layout)
    pairs = sorted(zip(stations.tolist(), (beams + 1).tolist(), strict=True))
    if not 0 < len(pairs) <= _MOST_PAIRS_FOR_SOLVER:
        return serving
    traffic = problem.traffic_mbps.tolist()
    weight = (problem.traffic_mbps + problem.required * (sum(traffic) + 1)).tolist()
    m = pyo.ConcreteModel()
    m.alpha = pyo.Var(pairs, domain=pyo.Binary, initialize=lambda _, s, b: int(serving[s] == b))
    m.rules = pyo.ConstraintList()
    for _, group in itertools.groupby(pairs, key=lambda pair: pair[0]):
        m.rules.add(sum(m.alpha[pair] for pair in group) <= 1)
    for number in np.unique(beams + 1).tolist():
        load = sum(traffic[s] * m.alpha[s, b] for s, b in pairs if b == number)
        m.rules.add(load <= problem.room_mbps)
    m.served = pyo.Objective(
        expr=sum(weight[s] * m.alpha[s, b] for s, b in pairs), sense=pyo.maximize
    )
    backend.solve(m, control, warm_start=True, step_limit=_SOLVER_STEPS, relative_gap=1e-9)
    proposed = np.zeros_like(serving)
    for (station, number), alpha in m.alpha.items():
        proposed[station] += number * int(alpha.value)
    solved = judge(problem, layout, proposed).serving
    return max(serving, solved, key=lambda choice: float(np.dot(weight, choice > 0)))
