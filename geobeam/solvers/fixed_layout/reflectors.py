"""Choose reflectors for beams that are already placed: a graph colouring."""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from geobeam.arrays import Ints
from geobeam.model.evaluator import close_pairs
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers import backend
from geobeam.solvers.control import Control

_SOLVER_STEPS = 2000


def assign_reflectors(problem: Problem, layout: Layout, control: Control) -> Layout:
    """Give a reflector to each beam that has none, with as few clashes as can be found."""
    return colour(problem, layout, control)[0]


def colour(problem: Problem, layout: Layout, control: Control) -> tuple[Layout, bool]:
    """As `assign_reflectors`, and whether it is proven that no choice avoids a clash."""
    pairs = close_pairs(problem, layout)[0]
    pairs = pairs[~layout.reflectors[pairs].all(axis=1)]
    greedy = replace(layout, reflectors=_most_constrained_first(problem, layout))
    if not np.equal(*greedy.reflectors[pairs.T]).any():
        return greedy, False
    m = _model(problem, layout, pairs, greedy.reflectors)
    m.clash.fix(0)  # a colouring is found, or refuted, far sooner than the fewest clashes
    outcome = backend.solve(m, control, step_limit=_SOLVER_STEPS)
    hopeless = outcome.status == "infeasible"
    if not outcome.has_solution:
        m = _model(problem, layout, pairs, greedy.reflectors)
        backend.solve(m, control, warm_start=True, step_limit=_SOLVER_STEPS // 10)
    reflectors = greedy.reflectors.copy()
    for (beam, reflector), chosen in m.rho.items():
        if chosen.value and not layout.reflectors[beam]:
            reflectors[beam] = reflector
    return replace(layout, reflectors=reflectors), hopeless


def _most_constrained_first(problem: Problem, layout: Layout) -> Ints:
    """Brélaz's method: next comes the beam with the fewest reflectors left."""
    pairs = close_pairs(problem, layout)[0]
    beams, neighbours = np.r_[pairs, pairs[:, ::-1]].T
    reflectors = layout.reflectors.copy()
    taken = np.zeros((len(layout), max(problem.reflectors, reflectors.max(initial=0)) + 1), int)
    np.add.at(taken, (beams, reflectors[neighbours]), 1)
    choices = taken[:, 1 : problem.reflectors + 1]
    urgency = np.count_nonzero(choices, axis=1) + taken.sum(axis=1) / (len(layout) + 1)
    while not reflectors.all():
        beam = np.where(reflectors == 0, urgency, -1).argmax()
        choice, near = choices[beam].argmin(), neighbours[beams == beam]
        reflectors[beam] = choice + 1
        urgency[near] += choices[near, choice] == 0
        choices[near, choice] += 1
    return reflectors


def _model(problem: Problem, layout: Layout, pairs: Ints, start: Ints) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    beams, reflectors = np.unique(pairs).tolist(), range(1, problem.reflectors + 1)
    m.rho = pyo.Var(
        beams, reflectors, domain=pyo.Binary, initialize=lambda _, b, r: int(start[b] == r)
    )
    m.clash = pyo.Var(
        range(len(pairs)),
        domain=pyo.Binary,
        initialize=lambda _, p: int(np.equal(*start[pairs[p]])),
    )
    m.rules = pyo.ConstraintList()
    for beam in beams:
        if layout.reflectors[beam]:
            m.rho[beam, :].fix()
        else:
            m.rules.add(sum(m.rho[beam, :]) == 1)
    for pair, (b, c) in enumerate(pairs.tolist()):
        for r in reflectors:
            m.rules.add(m.rho[b, r] + m.rho[c, r] <= 1 + m.clash[pair])
    m.clashes = pyo.Objective(expr=sum(m.clash.values()))
    return m
