"""Equations (25) to (32) of the paper in Pyomo, with the rules that geobeam adds.

Sets and variables carry the paper's names:

    S stations    B beams    W diameters    R reflectors
    x[b], y[b]    the centre of beam b
    alpha[s, b]   b serves s
    omega[b, w]   b has diameter w
    rho[b, r]     b is on reflector r
    beta[b, c]    b and c are on different reflectors

The linearization creates gamma[b, c, u], "b and c are apart along direction u", and derives
M and N for each row. `used[b]` is ours; in the model as published it is fixed at 1.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from geobeam.arrays import Floats
from geobeam.linearization import Directions, add_proximity, add_separation_along
from geobeam.model.evaluator import close_pairs, reachable_pairs
from geobeam.model.problem import Problem

MARGIN_DEG = 2e-5
"""Rows aim this far on the safe side, since a big-M magnifies the solver's tolerance of 1e-6."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Formulation:
    """One model of a problem. Its first beams are the pinned ones; the others are free."""

    problem: Problem
    directions: Directions
    aids: bool
    """Break the symmetries between beams and between reflectors, and let beams go unused."""
    target_mbps: float | None = None
    """Reach this with the fewest beams, instead of covering the most."""

    @property
    def may_omit_beams(self) -> bool:
        return self.aids or self.target_mbps is not None

    @property
    def free_beams(self) -> range:
        pins, beams = len(self.problem.pinned), self.problem.beams
        useful = pins + len(self.problem.points_deg)
        return range(pins, min(beams, useful))

    @property
    def reflectors(self) -> int:
        """More than one a beam would be idle."""
        highest_pinned = int(self.problem.pinned.reflectors.max(initial=1))
        return min(self.problem.reflectors, max(self.free_beams.stop, highest_pinned))

    @property
    def rows(self) -> int:
        """The model's size, to within a few percent, without building it."""
        stations, beams = len(self.problem.points_deg), self.free_beams.stop
        pairs = math.comb(beams, 2) if self.problem.kappa else 0
        count = len(self.directions)
        return stations * beams * count + pairs * (self.reflectors + 1 + count)

    @cached_property
    def box_deg(self) -> Floats:
        """The lowest and highest centre of a free beam. No layout is lost by keeping to it."""
        problem = self.problem
        narrowest, widest = problem.diameters_deg[0], problem.diameters_deg[-1]
        low, high = problem.points_deg.min(axis=0), problem.points_deg.max(axis=0)
        border = widest / 2
        if not self.may_omit_beams:
            # An idle beam needs room too. Its emptiest reflector's beams cannot block a box
            # that is larger than their exclusion zones together.
            zone = float(problem.separation_deg(narrowest, widest)) + MARGIN_DEG
            neighbours = (self.free_beams.stop - 1) // self.reflectors
            blocked = neighbours * math.pi * (zone * (1 + self.directions.error)) ** 2
            width, height = high - low
            border = max(
                border, (math.hypot(width - height, 2 * blocked**0.5) - width - height) / 4
            )
        return np.array([low - border, high + border])


def declare(form: Formulation) -> Any:
    """The sets, the variables and the objective. `constrain` adds the rest."""
    problem = form.problem
    m = pyo.ConcreteModel("beam_layout")
    m.S = pyo.Set(initialize=range(len(problem.points_deg)))
    m.B = pyo.Set(initialize=range(form.free_beams.stop))
    m.W = pyo.Set(initialize=range(len(problem.diameters_deg)))
    m.R = pyo.Set(initialize=range(form.reflectors))
    m.pairs = pyo.Set(dimen=2, initialize=itertools.combinations(m.B if problem.kappa else (), 2))

    m.x = pyo.Var(m.B, bounds=tuple(form.box_deg[:, 0].tolist()))
    m.y = pyo.Var(m.B, bounds=tuple(form.box_deg[:, 1].tolist()))
    m.alpha = pyo.Var(m.S, m.B, domain=pyo.Binary)
    m.omega = pyo.Var(m.B, m.W, domain=pyo.Binary)
    m.rho = pyo.Var(m.B, m.R, domain=pyo.Binary)
    m.beta = pyo.Var(m.pairs, domain=pyo.Binary)
    m.used = pyo.Var(m.B, domain=pyo.Binary)
    if not form.may_omit_beams:
        m.used.fix(1)
    _pin(m, problem)

    traffic = problem.traffic_mbps.tolist()
    m.carried = pyo.Expression(m.B, rule=lambda m, b: sum(traffic[s] * m.alpha[s, b] for s in m.S))
    covered = sum(m.carried[b] for b in m.B)
    if form.target_mbps is None:
        m.eq25 = pyo.Objective(expr=covered, sense=pyo.maximize)
    else:
        m.beam_count = pyo.Objective(expr=sum(m.used[b] for b in m.B))
        m.target = pyo.Constraint(expr=covered >= form.target_mbps)
    return m


def constrain(m: Any, form: Formulation) -> Iterator[None]:
    """Add every row, pausing often so that the caller can give up at a deadline."""
    problem = form.problem

    @m.Constraint(m.S)
    def eq26(m: Any, s: int) -> Any:
        """One beam at most serves a station, and one at least serves a required station."""
        assignment = sum(m.alpha[s, b] for b in m.B)
        return assignment == 1 if problem.required[s] else assignment <= 1

    m.eq27 = pyo.Constraint(m.B, rule=lambda m, b: sum(m.omega[b, w] for w in m.W) == 1)
    m.eq28 = pyo.Constraint(m.B, rule=lambda m, b: sum(m.rho[b, r] for r in m.R) == m.used[b])
    yield from _proximity(m, form)
    yield from _separation(m, form)

    if form.may_omit_beams:
        m.only_if_used = pyo.Constraint(m.S, m.B, rule=lambda m, s, b: m.alpha[s, b] <= m.used[b])
    if math.isfinite(capacity := problem.capacity_mbps):
        m.capacity = pyo.Constraint(m.B, rule=lambda m, b: m.carried[b] <= capacity * m.used[b])
    if form.aids:
        _break_symmetry(m, form)


def _proximity(m: Any, form: Formulation) -> Iterator[None]:
    """(29): a served station lies in its beam's inner polygon."""
    problem = form.problem
    m.eq29 = pyo.Block()
    for b in form.free_beams:
        diameter = _diameter(m, problem, b, from_deg=problem.diameters_deg[0])
        reach = diameter / 2 - problem.pointing_error_deg - MARGIN_DEG
        for s, (x, y) in enumerate(problem.points_deg.tolist()):
            offset = [m.x[b] - x, m.y[b] - y]
            add_proximity(m.eq29, offset, reach, directions=form.directions, when=m.alpha[s, b])
            yield


def _separation(m: Any, form: Formulation) -> Iterator[None]:
    """(30) to (32): two beams on one reflector lie outside each other's outer polygon."""
    problem, units = form.problem, form.directions.vectors
    eastward = _eastward(len(units))
    m.eq30 = pyo.ConstraintList()
    m.eq31_32 = pyo.Block()
    for b, c in m.pairs:
        for r in m.R:
            m.eq30.add(m.beta[b, c] + m.rho[b, r] + m.rho[c, r] <= 2)
        if c in form.free_beams:
            widths = [_diameter(m, problem, k, from_deg=problem.diameters_deg[-1]) for k in (b, c)]
            add_separation_along(
                m.eq31_32,
                [m.x[c] - m.x[b], m.y[c] - m.y[b]],
                problem.kappa / 2 * sum(widths) + MARGIN_DEG,
                along=eastward if form.aids and b in form.free_beams else units,
                when=1 - m.beta[b, c],
            )
        yield


def _eastward(count: int) -> Floats:
    """The directions that separate a beam from a later one, which the aids put further east.

    Ordering two beams can reverse the vector between them, so an odd count gains its opposites.
    """
    both_ways = Directions.spread(math.lcm(2, count))
    return both_ways.vectors[both_ways.vectors[:, 0] >= -math.sin(both_ways.theta_max_rad) - 1e-9]


def _diameter(m: Any, problem: Problem, b: int, from_deg: float) -> Any:
    """Σ W[w] omega[b, w], written as steps from one extreme so that big-M sees that extreme."""
    steps = ((width - from_deg) * m.omega[b, w] for w, width in enumerate(problem.diameters_deg))
    return from_deg + sum(steps)


def _pin(m: Any, problem: Problem) -> None:
    """Fix the pinned beams. What they reach and which of them are close is known exactly."""
    pinned = problem.pinned
    reachable = set(zip(*(rows.tolist() for rows in reachable_pairs(problem, pinned)), strict=True))
    for b, centre in enumerate(pinned.centres_deg.tolist()):
        for axis, degrees in zip((m.x[b], m.y[b]), centre, strict=True):
            axis.bounds = degrees, degrees
            axis.fix(degrees)
        m.used[b].fix(1)
        m.omega[b, problem.diameters_deg.index(pinned.diameters_deg[b])].fix(1)
        if pinned.reflectors[b]:
            m.rho[b, pinned.reflectors[b] - 1].fix(1)
        for s in m.S:
            if (s, b) not in reachable:
                m.alpha[s, b].fix(0)
    for b, c in close_pairs(problem, pinned)[0].tolist():
        m.beta[b, c].fix(1)


def _break_symmetry(m: Any, form: Formulation) -> None:
    """Free beams run from west to east, unused ones last, and take up reflectors in order."""
    m.symmetry = pyo.ConstraintList()
    for b, c in itertools.pairwise(form.free_beams):
        m.symmetry.add(m.x[b] <= m.x[c])
        m.symmetry.add(m.used[b] >= m.used[c])
    if not form.problem.pinned.reflectors.any():
        for b, r in m.rho:
            if r > b:
                m.rho[b, r].fix(0)
