"""Builders of equations (25) to (32), and of the rules that geobeam adds to them.

Variables carry the paper's names. Their indices count from 0.

    x[b], y[b]    the centre of beam b
    alpha[s, b]   b serves station s
    omega[b, w]   b has diameter w
    rho[b, r]     b is on reflector r
    beta[b, c]    b and c are on different reflectors
    used[b]       b is in the layout; the paper has no such variable, and places every beam

The linearization creates gamma, "b and c are apart along this direction", and derives the least
valid big-M for each row.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pyomo.core as pyo

from geobeam.arrays import Bools, Floats, Ints
from geobeam.linearization.affine import Linear
from geobeam.linearization.constraints import add_beyond_a_side, add_inside_sides
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.paper.polygons import Polygon


@dataclass(frozen=True, eq=False, kw_only=True)
class BeamDomain:
    """What the model may choose for one beam."""

    region_deg: Floats
    """(points, 2): the centre lies within the convex hull of these points."""
    sizes: Sequence[int]
    """Rows of the problem's diameters, ascending."""
    reflectors: Sequence[int]
    """Counted from 0."""
    stations: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The stations that the beam may serve or leave."""
    fixed_load_mbps: float = 0.0
    """The traffic of the stations that it keeps in any case, which have no variables."""
    optional: bool = False
    """Whether the beam may be left out."""

    @classmethod
    def fixed(cls, problem: Problem, layout: Layout, row: int, reflectors: Sequence[int]) -> Self:
        """A beam of a layout that stays as it is. Without a reflector, it gets one of these."""
        given = int(layout.reflectors[row])
        return cls(
            region_deg=layout.centres_deg[[row]],
            sizes=[problem.diameters_deg.index(layout.diameters_deg[row])],
            reflectors=[given - 1] if given else reflectors,
        )

    @cached_property
    def box_deg(self) -> Floats:
        """(2, 2): the lowest and the highest corner of the region's bounding box."""
        return np.array([self.region_deg.min(axis=0), self.region_deg.max(axis=0)])


def box_corners(low_deg: Floats, high_deg: Floats) -> Floats:
    """(4, 2): a box as the region of a `BeamDomain`."""
    return np.array(list(itertools.product(*zip(low_deg, high_deg, strict=True))))


class LayoutModel:
    """A Pyomo model of a problem's beams, which starts with variables only."""

    def __init__(self, problem: Problem, domains: Sequence[BeamDomain]) -> None:
        self.problem, self.domains = problem, domains
        self.pyomo = m = pyo.ConcreteModel("beam_layout")
        beams = list(enumerate(domains))
        m.B = pyo.Set(initialize=range(len(domains)))
        m.x = pyo.Var(m.B, bounds=lambda _, b: tuple(domains[b].box_deg[:, 0].tolist()))
        m.y = pyo.Var(m.B, bounds=lambda _, b: tuple(domains[b].box_deg[:, 1].tolist()))
        pairs = sorted((s, b) for b, domain in beams for s in domain.stations.tolist())
        m.alpha = pyo.Var(pairs, domain=pyo.Binary)
        m.omega = pyo.Var([(b, w) for b, domain in beams for w in domain.sizes], domain=pyo.Binary)
        m.rho = pyo.Var([(b, r) for b, d in beams for r in d.reflectors], domain=pyo.Binary)
        m.beta = pyo.Var(m.B, m.B, domain=pyo.Binary, dense=False)
        m.used = pyo.Var(m.B, domain=pyo.Binary)
        for b, domain in beams:
            if len(domain.sizes) == 1:
                m.omega[b, domain.sizes[0]].fix(1)
            if not domain.optional:
                m.used[b].fix(1)
            if not domain.optional and len(domain.reflectors) == 1:
                m.rho[b, domain.reflectors[0]].fix(1)
        m.eq29 = pyo.Block()
        m.eq30 = pyo.ConstraintList()
        m.eq31_32 = pyo.Block()
        m.cuts = pyo.ConstraintList()

    def eq25_traffic(self, weights: Floats) -> Linear:
        """The objective: the total weight of the stations served, given one weight per station."""
        return sum(float(weights[s]) * alpha for (s, _), alpha in self.pyomo.alpha.items())

    def eq26_one_beam_per_station(self, must_serve: Bools) -> None:
        """At most one beam serves each station, and exactly one where `must_serve` is set."""
        m = self.pyomo
        beams_of = {
            s: [b for _, b in pairs] for s, pairs in itertools.groupby(m.alpha, lambda p: p[0])
        }
        m.S = pyo.Set(initialize=list(beams_of))
        m.served = pyo.Expression(m.S, rule=lambda m, s: sum(m.alpha[s, b] for b in beams_of[s]))
        m.eq26 = pyo.Constraint(
            m.S, rule=lambda m, s: m.served[s] == 1 if must_serve[s] else m.served[s] <= 1
        )

    def eq27_one_diameter_per_beam(self) -> None:
        self.pyomo.eq27 = pyo.Constraint(
            self.pyomo.B, rule=lambda m, b: sum(m.omega[b, w] for w in self.domains[b].sizes) == 1
        )

    def eq28_one_reflector_per_beam(self) -> None:
        """A beam that is left out has no reflector, and serves no station."""
        m, domains = self.pyomo, self.domains
        m.eq28 = pyo.Constraint(
            m.B, rule=lambda m, b: sum(m.rho[b, r] for r in domains[b].reflectors) == m.used[b]
        )
        pairs = [(s, b) for s, b in m.alpha if domains[b].optional]
        m.only_if_used = pyo.Constraint(pairs, rule=lambda m, s, b: m.alpha[s, b] <= m.used[b])
        if self.problem.reflector_diameters_deg:
            self._one_diameter_per_reflector()

    def _one_diameter_per_reflector(self) -> None:
        """A beam is on a reflector only if it has the diameter that this reflector forms."""
        m, problem = self.pyomo, self.problem
        m.reflector_diameter = pyo.ConstraintList()
        for b, domain in enumerate(self.domains):
            for w, diameter_deg in enumerate(problem.diameters_deg):
                forming = set(domain.reflectors) & set(problem.reflectors_for(diameter_deg) - 1)
                if forming:
                    on_one = sum(m.rho[b, r] for r in sorted(map(int, forming)))
                    m.reflector_diameter.add(on_one <= (m.omega[b, w] if w in domain.sizes else 0))

    def eq29_proximity(
        self,
        b: int,
        point_deg: Floats,
        polygon: Polygon,
        *,
        margin_deg: Linear,
        when: Linear = None,
    ) -> None:
        """Where `when` is 1, the point lies in beam b's polygon, `margin_deg` within its reach."""
        m, domain = self.pyomo, self.domains[b]
        reach_deg = self.diameter_deg(b, domain.sizes[0]) / 2 - self.problem.pointing_error_deg
        if isinstance(margin_deg, float):
            # Leave out the sides that no centre in the beam's box can pass.
            furthest_deg = (box_corners(*domain.box_deg) - point_deg) @ polygon.normals.T
            least_deg = self.reaches_deg(b)[0] - margin_deg
            polygon = polygon.take(furthest_deg.max(axis=0) > polygon.distances * least_deg)
        if len(polygon):
            x, y = point_deg.tolist()
            offset = [m.x[b] - x, m.y[b] - y]
            add_inside_sides(m.eq29, offset, reach_deg - margin_deg, **vars(polygon), when=when)

    def eq30_to_32_separation(self, b: int, c: int, polygon: Polygon, *, margin_deg: float) -> None:
        """On one reflector, the offset from b to c lies beyond a side of the polygon.

        The polygon's radius is the separation that their diameters need, plus `margin_deg`.
        """
        m, first, second = self.pyomo, self.domains[b], self.domains[c]
        shared = sorted(set(first.reflectors) & set(second.reflectors))
        if not shared or not self.problem.kappa:
            return
        diameters_deg = np.array(self.problem.diameters_deg)
        least_deg, most_deg = margin_deg + self.problem.separation_deg(
            diameters_deg[[first.sizes[0], first.sizes[-1]]],
            diameters_deg[[second.sizes[0], second.sizes[-1]]],
        )
        start_deg, end_deg = (domain.region_deg @ polygon.normals.T for domain in (first, second))
        if np.any(end_deg.min(axis=0) - start_deg.max(axis=0) >= polygon.distances * most_deg):
            return  # they are apart wherever they go
        passable = end_deg.max(axis=0) - start_deg.min(axis=0) >= polygon.distances * least_deg
        beta = self._eq30_same_reflector(b, c, shared)
        if not passable.any():
            m.eq30.add(beta >= 1)
            return
        widths_deg = self.diameter_deg(b, first.sizes[-1]) + self.diameter_deg(c, second.sizes[-1])
        add_beyond_a_side(
            m.eq31_32,
            [m.x[c] - m.x[b], m.y[c] - m.y[b]],
            self.problem.kappa / 2 * widths_deg + margin_deg,
            **vars(polygon.take(passable)),
            when=None if beta.fixed else 1 - beta,
        )

    def eq30_different_reflectors(self, b: int, c: int) -> None:
        """Keep two beams off one reflector, where it is known that they are too close."""
        shared = sorted(set(self.domains[b].reflectors) & set(self.domains[c].reflectors))
        self.pyomo.eq30.add(self._eq30_same_reflector(b, c, shared) >= 1)

    def _eq30_same_reflector(self, b: int, c: int, shared: list[int]) -> Linear:
        """beta[b, c], forced to 0 where the beams are on the same one of these reflectors."""
        m = self.pyomo
        pairs = [(m.rho[b, r], m.rho[c, r]) for r in shared]
        if any(first.fixed and second.fixed for first, second in pairs):
            m.beta[b, c].fix(0)
            return m.beta[b, c]
        for first, second in pairs:
            m.eq30.add(m.beta[b, c] + first + second <= 2)
        if m.x[b].value is not None:  # a start is loaded
            m.beta[b, c].value = int(not any(rho.value and other.value for rho, other in pairs))
        return m.beta[b, c]

    def add_capacity(self, play: float = 0.0) -> None:
        """No beam carries more than the capacity, if there is one.

        `play` loosens the rule: this share of the capacity is added, and a smaller station is free.
        """
        m, problem = self.pyomo, self.problem
        if not problem.capacitated:
            return
        m.capacity = pyo.ConstraintList()
        shares = problem.traffic_mbps / problem.max_load_mbps  # solvers' tolerances are absolute
        shares[shares < play] = 0
        for b, domain in enumerate(self.domains):
            if stations := domain.stations.tolist():
                load = sum(float(shares[s]) * m.alpha[s, b] for s in stations)
                fixed_share = domain.fixed_load_mbps / problem.max_load_mbps
                m.capacity.add(load + fixed_share <= (1 + play) * m.used[b])

    def add_distant_station_cuts(self, b: int, *, margin_deg: float) -> None:
        """Beam b serves two stations only with a diameter that spans them.

        Equation (29) implies this, but its big-M hides that from the linear relaxation.
        """
        m, domain = self.pyomo, self.domains[b]
        points_deg = self.problem.points_deg[domain.stations]
        apart_deg = np.linalg.norm(points_deg[:, np.newaxis] - points_deg, axis=2)
        too_narrow = np.searchsorted(2 * (self.reaches_deg(b) - margin_deg), apart_deg)
        for i, j in np.argwhere(np.triu(too_narrow, 1)).tolist():
            s, t = domain.stations[[i, j]].tolist()
            spans = sum(m.omega[b, w] for w in domain.sizes[too_narrow[i, j] :])
            m.cuts.add(m.alpha[s, b] + m.alpha[t, b] <= 1 + spans)

    def diameter_deg(self, b: int, base: int = 0) -> Linear:
        """Σ W[w] omega[b, w], written as steps from the diameter `base`.

        Big-M values come from the variables' bounds, and are least if `base` is the worst case.
        """
        widths, omega = self.problem.diameters_deg, self.pyomo.omega
        others = (w for w in self.domains[b].sizes if w != base)
        return widths[base] + sum((widths[w] - widths[base]) * omega[b, w] for w in others)

    def reaches_deg(self, b: int) -> Floats:
        """The reach of each diameter that beam b may have."""
        return self.problem.reach_deg(np.take(self.problem.diameters_deg, self.domains[b].sizes))

    def load_start(self, layout: Layout, assignment: Ints) -> None:
        """Give the variables the values of a layout, whose rows are the model's first beams.

        Call it before the rows are built, so that beta and gamma get values to match.
        """
        m = self.pyomo
        for (s, b), alpha in m.alpha.items():
            alpha.value = int(assignment[s] == b + 1)
        for b, domain in enumerate(self.domains):
            used = b < len(layout)
            x, y = (layout.centres_deg[b] if used else domain.box_deg[1]).tolist()
            diameter_deg = layout.diameters_deg[b] if used else self.problem.diameters_deg[0]
            m.x[b].set_value(x, skip_validation=True)
            m.y[b].set_value(y, skip_validation=True)
            m.used[b].value = int(used)
            for w in domain.sizes:
                m.omega[b, w].value = int(self.problem.diameters_deg[w] == diameter_deg)
            for r in domain.reflectors:
                m.rho[b, r].value = int(used and layout.reflectors[b] == r + 1)

    def solution(self) -> tuple[Layout, Ints]:
        """The used beams that the variables describe, and each station's beam number or 0."""
        m = self.pyomo
        beams = [b for b in m.B if m.used[b].value]
        sizes = [_chosen(m.omega, b, self.domains[b].sizes) for b in beams]
        reflectors = [_chosen(m.rho, b, self.domains[b].reflectors) + 1 for b in beams]
        # A centre that no row mentions has no value, and any place in its box will do.
        centres_deg = np.array([[m.x[b].value, m.y[b].value] for b in beams], np.float64)
        corners_deg = np.array([self.domains[b].box_deg[0] for b in beams])
        layout = Layout(
            np.where(np.isnan(centres_deg), corners_deg, centres_deg),
            np.array([self.problem.diameters_deg[w] for w in sizes]),
            np.array(reflectors),
        )
        numbers = {b: number for number, b in enumerate(beams, start=1)}
        assignment = np.zeros(len(self.problem.points_deg), np.int64)
        for (s, b), alpha in m.alpha.items():
            if alpha.value:
                assignment[s] = numbers[b]
        return layout, assignment


def _chosen(binaries: pyo.Var, b: int, options: Iterable[int]) -> int:
    return next(option for option in options if binaries[b, option].value)
