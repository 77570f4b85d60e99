"""Choose reflectors for beams that are already placed, so that close beams get different ones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from geobeam.arrays import Bools, Ints
from geobeam.model.evaluator import close_pairs
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers import backend
from geobeam.solvers.budget import Budget

_NO_CLASH_CHECKS = 2000
_FEWEST_CLASHES_CHECKS = 200


class ReflectorChoice(NamedTuple):
    layout: Layout
    clash_proven: bool
    """Whether every choice is proven to clash, beyond the pairs whose reflectors were given."""


def assign_reflectors(problem: Problem, layout: Layout, budget: Budget) -> Layout:
    """Give a reflector to each beam that has none, with as few clashes as can be found."""
    return choose_reflectors(problem, layout, budget).layout


def choose_reflectors(problem: Problem, layout: Layout, budget: Budget) -> ReflectorChoice:
    """As `assign_reflectors`: greedily, and by an integer program if that leaves a clash."""
    pairs = close_pairs(problem, layout).rows
    reflectors = _most_constrained_first(problem, layout, pairs)
    pairs = pairs[~layout.reflectors[pairs].all(axis=1)]  # those with a choice left
    if not np.equal(*reflectors[pairs.T]).any():
        return ReflectorChoice(replace(layout, reflectors=reflectors), clash_proven=False)
    m = _model(problem, layout, pairs, reflectors)
    m.clash.fix(0)  # a choice without a clash is found or refuted far sooner than the best one
    outcome = backend.solve(m, budget, check_limit=_NO_CLASH_CHECKS)
    if not outcome.has_solution:
        m = _model(problem, layout, pairs, reflectors)
        backend.solve(m, budget, warm_start=True, check_limit=_FEWEST_CLASHES_CHECKS)
    for (beam, reflector), chosen in m.rho.items():
        if chosen.value and not layout.reflectors[beam]:
            reflectors[beam] = reflector
    return ReflectorChoice(replace(layout, reflectors=reflectors), outcome.status == "infeasible")


def _allowed(problem: Problem, layout: Layout) -> Bools:
    """(beams, reflectors). A beam whose diameter none forms is wrong on any, so it may take any."""
    formed = problem.formed_by(layout.diameters_deg)
    return np.asarray(formed | ~formed.any(axis=1, keepdims=True))


def _most_constrained_first(problem: Problem, layout: Layout, pairs: Ints) -> Ints:
    """Brélaz's DSATUR: next comes the beam with the fewest reflectors left to it."""
    beams, neighbours = np.r_[pairs, pairs[:, ::-1]].T
    reflectors = layout.reflectors.copy()
    # by_number[b, r]: how many of b's neighbours are on reflector r, or on none if r is 0.
    by_number = np.zeros((len(layout), max(problem.reflectors, reflectors.max(initial=0)) + 1), int)
    np.add.at(by_number, (beams, reflectors[neighbours]), 1)
    clashes = by_number[:, 1 : problem.reflectors + 1]
    # The number of neighbours, as a fraction, breaks ties.
    urgency = np.count_nonzero(clashes, axis=1) + by_number.sum(axis=1) / (len(layout) + 1)
    allowed = _allowed(problem, layout)
    urgency += np.count_nonzero(~allowed, axis=1)
    while not reflectors.all():
        beam = np.where(reflectors == 0, urgency, -1).argmax()
        choice = np.where(allowed[beam], clashes[beam], np.inf).argmin()
        reflectors[beam] = choice + 1
        near = neighbours[beams == beam]
        urgency[near] += clashes[near, choice] == 0
        clashes[near, choice] += 1
    return reflectors


def _model(problem: Problem, layout: Layout, pairs: Ints, start: Ints) -> pyo.ConcreteModel:
    """The fewest clashes among the close pairs. rho[b, r] puts beam b on reflector r."""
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
    m.rules, allowed = pyo.ConstraintList(), _allowed(problem, layout)
    for beam in beams:
        if layout.reflectors[beam]:
            m.rho[beam, :].fix()
        else:
            m.rules.add(sum(m.rho[beam, :]) == 1)
            for row in np.flatnonzero(~allowed[beam]).tolist():
                m.rho[beam, row + 1].fix(0)
    for pair, (b, c) in enumerate(pairs.tolist()):
        for r in reflectors:
            m.rules.add(m.rho[b, r] + m.rho[c, r] <= 1 + m.clash[pair])
    m.clashes = pyo.Objective(expr=sum(m.clash.values()))
    return m
