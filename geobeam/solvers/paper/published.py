"""The model as the paper states it: every beam is free, and may serve any station."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyomo.core as pyo

from geobeam.arrays import Floats
from geobeam.linearization import Directions
from geobeam.model.evaluator import close_pairs, reachable_pairs
from geobeam.model.problem import Problem
from geobeam.solvers.core.solver_weights import unit_for
from geobeam.solvers.paper.equations import BeamDomain, LayoutModel, box_corners
from geobeam.solvers.paper.polygons import Polygon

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
    def reflectors(self) -> list[int]:
        """Those that the model offers, from 0. No diameter needs more than there are beams."""
        highest_pinned = int(self.problem.pinned.reflectors.max(initial=1))
        return self.problem.first_reflectors(max(self.free_beams.stop, highest_pinned))

    @property
    def rows(self) -> int:
        """The model's size, to within a few percent, without building it."""
        stations, beams = len(self.problem.points_deg), self.free_beams.stop
        pairs = math.comb(beams, 2) if self.problem.kappa else 0
        count = len(self.directions)
        return stations * beams * count + pairs * (len(self.reflectors) + 1 + count)

    @cached_property
    def region_deg(self) -> Floats:
        """(4, 2): the corners of the box of free centres. No layout is lost by keeping to it."""
        problem = self.problem
        widest = problem.diameters_deg[-1]
        low, high = problem.points_deg.min(axis=0), problem.points_deg.max(axis=0)
        border = widest / 2
        if not self.may_omit_beams:
            # An idle beam needs room too. Its emptiest reflector's beams cannot block a box
            # that is larger than their exclusion zones together.
            idle = widest if problem.reflector_diameters_deg else problem.diameters_deg[0]
            zone = float(problem.separation_deg(idle, widest)) + MARGIN_DEG
            neighbours = (self.free_beams.stop - 1) // len(self.reflectors)
            blocked = neighbours * math.pi * (zone * (1 + self.directions.error)) ** 2
            width, height = high - low
            border = max(
                border, (math.hypot(width - height, 2 * blocked**0.5) - width - height) / 4
            )
        return box_corners(low - border, high + border)


def declare(form: Formulation) -> LayoutModel:
    """The variables and the objective. `constrain` adds the rest."""
    model = LayoutModel(form.problem, [*_pinned_domains(form), *_free_domains(form)])
    m = model.pyomo
    if form.target_mbps is None:
        covered_mbps = model.eq25_traffic(form.problem.traffic_mbps)
        m.eq25 = pyo.Objective(expr=covered_mbps, sense=pyo.maximize)
    else:
        m.beam_count = pyo.Objective(expr=sum(m.used.values()))
        unit_mbps = unit_for(form.problem.traffic_mbps)  # solvers' tolerances are absolute
        covered = model.eq25_traffic(form.problem.traffic_mbps / unit_mbps)
        m.eq25 = pyo.Constraint(expr=pyo.inequality(form.target_mbps / unit_mbps, covered))
    return model


def constrain(model: LayoutModel, form: Formulation) -> Iterator[None]:
    """Add every row, pausing often so that the caller can give up at a deadline."""
    problem, m, units = form.problem, model.pyomo, form.directions.vectors
    model.eq26_one_beam_per_station(must_serve=problem.required)
    model.eq27_one_diameter_per_beam()
    model.eq28_one_reflector_per_beam()

    inner = Polygon(units, np.full(len(units), form.directions.threshold("inner")))
    for b, (s, point_deg) in itertools.product(form.free_beams, enumerate(problem.points_deg)):
        model.eq29_proximity(b, point_deg, inner, margin_deg=MARGIN_DEG, when=m.alpha[s, b])
        yield

    # Which pinned beams are too close for one reflector is known exactly.
    for b, c in close_pairs(problem, problem.pinned)[0].tolist():
        model.eq30_different_reflectors(b, c)
    outer, eastward = Polygon(units, np.ones(len(units))), _eastward_sides(len(units))
    for b, c in itertools.combinations(m.B, 2):
        if c in form.free_beams:
            polygon = eastward if form.aids and b in form.free_beams else outer
            model.eq30_to_32_separation(b, c, polygon, margin_deg=MARGIN_DEG)
            yield

    model.add_capacity()
    if form.aids:
        m.symmetry = pyo.ConstraintList()
        for b, c in itertools.pairwise(form.free_beams):
            m.symmetry.add(m.x[b] <= m.x[c])
            m.symmetry.add(m.used[b] >= m.used[c])


def _reflector_choices(form: Formulation, b: int) -> list[int]:
    """With aids, beams take up interchangeable reflectors in order."""
    ordered = form.aids and not form.problem.pinned.reflectors.any()
    return form.problem.first_reflectors(b + 1) if ordered else form.reflectors


def _pinned_domains(form: Formulation) -> Iterator[BeamDomain]:
    """A pinned beam may serve the stations that its true disc reaches."""
    problem = form.problem
    stations, beams = reachable_pairs(problem, problem.pinned)
    for b in range(len(problem.pinned)):
        domain = BeamDomain.fixed(problem, problem.pinned, b, _reflector_choices(form, b))
        yield replace(domain, stations=stations[beams == b])


def _free_domains(form: Formulation) -> Iterator[BeamDomain]:
    for b in form.free_beams:
        yield BeamDomain(
            region_deg=form.region_deg,
            sizes=range(len(form.problem.diameters_deg)),
            reflectors=_reflector_choices(form, b),
            stations=np.arange(len(form.problem.points_deg)),
            optional=form.may_omit_beams,
        )


def _eastward_sides(count: int) -> Polygon:
    """The sides that separate a beam from a later one, which the aids put further east.

    Ordering two beams can reverse the vector between them, so an odd count gains its opposites.
    """
    both_ways = Directions.spread(math.lcm(2, count))
    eastward = both_ways.vectors[:, 0] >= -math.sin(both_ways.theta_max_rad) - 1e-9
    return Polygon(both_ways.vectors, np.ones(len(both_ways))).take(eastward)
