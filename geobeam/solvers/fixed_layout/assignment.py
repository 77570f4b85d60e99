"""Assign stations to beams that are already placed and have a capacity."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from geobeam.arrays import Ints
from geobeam.model.evaluator import measure_coverage, reachable_pairs
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem, required_bonus
from geobeam.solvers import backend, jit
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.solver_weights import unit_for
from geobeam.solvers.search.annealing import Annealer, Schedule, warm_up_capacitated
from geobeam.solvers.search.candidate import Candidate

_WORK_PER_STATION = 3e5
_MAX_WORK = 3e9
_FIRST_TEMPERATURE = 0.2  # of a station's mean weight
_COOLING_RATIO = 4
_MAX_SOLVER_PAIRS = 1000  # of a station and a beam that reaches it
_SOLVER_CHECKS = 300
_SOLVER_GAP = 1e-9  # small, because the required stations' bonus dwarfs the traffic


def best_assignment(problem: Problem, layout: Layout, budget: Budget) -> Ints:
    """Each station's beam number, for the most traffic found, the required stations first."""
    assignment = measure_coverage(problem, layout).assignment
    assignment = _improve_by_annealing(problem, layout, assignment, budget)
    return _improve_by_solver(problem, layout, assignment, budget)


def _improve_by_annealing(
    problem: Problem, layout: Layout, assignment: Ints, budget: Budget
) -> Ints:
    """With every beam pinned and no reflector rule, annealing can only move stations."""
    diameters_deg = tuple(np.unique(layout.diameters_deg).tolist())
    pins = replace(layout, reflectors=np.ones(len(layout), np.int64))
    rules = replace(problem, pinned=pins, beams=len(pins), diameters_deg=diameters_deg, kappa=0)
    rules = replace(rules, reflector_diameters_deg=())
    instance = Instance.for_problem(rules)
    if not len(instance) or not jit.ready([warm_up_capacitated], budget):
        return assignment
    start = Candidate.of(instance, instance.table(pins), instance.beam_rows(assignment))
    temperature = _FIRST_TEMPERATURE * float(instance.base_weight.mean()) or 1.0
    schedule = Schedule(
        work=min(_MAX_WORK, _WORK_PER_STATION * len(instance)),
        first_temperature=temperature,
        last_temperature=temperature / _COOLING_RATIO,
    )
    found = Annealer(np.random.default_rng(0), budget).run(instance, start, schedule)
    if found.value <= start.value:
        return assignment
    proposed = instance.assignment(found.beams, found.beam_rows)
    return measure_coverage(problem, layout, proposed).assignment


def _improve_by_solver(problem: Problem, layout: Layout, assignment: Ints, budget: Budget) -> Ints:
    """Solve a small case as an integer program, which is exact if it ends within its checks."""
    stations, beams = reachable_pairs(problem, layout)
    pairs = sorted(zip(stations.tolist(), (beams + 1).tolist(), strict=True))
    if not 0 < len(pairs) <= _MAX_SOLVER_PAIRS:
        return assignment
    unit_mbps = unit_for(problem.traffic_mbps[stations])  # the solver's tolerances are absolute
    traffic = (problem.traffic_mbps / unit_mbps).tolist()
    weight = (traffic + problem.required * required_bonus(sum(traffic))).tolist()
    m = pyo.ConcreteModel()
    # alpha[s, b]: beam number b serves station s.
    m.alpha = pyo.Var(pairs, domain=pyo.Binary, initialize=lambda _, s, b: int(assignment[s] == b))
    m.rules = pyo.ConstraintList()
    for _, of_station in itertools.groupby(pairs, key=lambda pair: pair[0]):
        m.rules.add(sum(m.alpha[pair] for pair in of_station) <= 1)
    for number in np.unique(beams + 1).tolist():
        load = sum(traffic[s] * m.alpha[s, b] for s, b in pairs if b == number)
        m.rules.add(load <= problem.max_load_mbps / unit_mbps)
    m.served = pyo.Objective(
        expr=sum(weight[s] * m.alpha[s, b] for s, b in pairs), sense=pyo.maximize
    )
    backend.solve(m, budget, warm_start=True, check_limit=_SOLVER_CHECKS, relative_gap=_SOLVER_GAP)
    proposed = np.zeros_like(assignment)
    for (station, number), alpha in m.alpha.items():
        proposed[station] += number * int(alpha.value)
    solved = measure_coverage(problem, layout, proposed).assignment
    return max(assignment, solved, key=lambda choice: float(np.dot(weight, choice > 0)))
