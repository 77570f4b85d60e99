"""Place a selection of station sets with the paper's model, or prove that it cannot be done.

Here the polygons lie on the generous side: outside each beam, and inside each separation. The
model then refuses no true layout, so its bound is exact. Wherever its solution breaks a true
rule, that direction joins the polygon, until the solution is true or there is none.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
import shapely

from geobeam.arrays import Floats, Ints
from geobeam.linearization import Directions, add_proximity_along
from geobeam.linearization.constraints import add_switched_row
from geobeam.model.tolerances import BOUND_TOLERANCE_DEG, SOLVER_GAP
from geobeam.solvers import backend
from geobeam.solvers.control import Control
from geobeam.solvers.core.beams import NO_BEAM, UNUSED, Beams, centres_of
from geobeam.solvers.core.instance import Instance

_MOST_PAIRED = 10  # stations of a beam
_SIDES = 8  # of each polygon, at first
_NEGLIGIBLE_DEG = 1e-7


class Placement:
    """Layouts of at least the value `floor` in which free beam b serves only `allowed[b]`."""

    def __init__(self, instance: Instance, allowed: Sequence[Ints], floor: float) -> None:
        self.instance, self.floor, self._pins = instance, floor, instance.pinned_beams
        pinned = instance.coverage(self._pins, BOUND_TOLERANCE_DEG)
        self._allowed = [*np.split(pinned.indices, pinned.indptr[1:])[:-1], *allowed]
        holders = np.bincount(np.concatenate(self._allowed), minlength=len(instance))
        self._spare = instance.weight[holders > 0].sum() - floor
        self._needed = instance.required | ((instance.weight > self._spare) & (holders > 0))
        unreachable = self._needed & (holders == 0)
        self._hopeless = self._spare < 0 or not holders.any() or unreachable.any()
        self._owned = [rows[self._needed[rows] & (holders[rows] == 1)] for rows in self._allowed]
        self._reach_deg = instance.reach_deg + BOUND_TOLERANCE_DEG
        self._keep_out_deg = instance.keep_out_deg - BOUND_TOLERANCE_DEG / 2
        self._regions = [self._centre_regions(beam) for beam in range(len(self._allowed))]
        self.exhausted = False
        """Whether the solver ran out of steps, so that finer polygons will not help."""
        self._sides: dict[tuple[int, int], Floats] = {}
        """The directions of the polygon in which a beam must hold a station."""
        self._corners: dict[tuple[int, int], Floats] = {}
        """The angles of the corners of the polygon that two beams must keep out of."""

    def solve(self, steps: int, control: Control) -> tuple[float, Beams | None, Ints | None]:
        """A bound on these layouts, and the model's beams and beam_rows, which may bend the rules.

        Each call tightens the polygons where the last solution slipped through.
        """
        if self._hopeless or not all(self._regions):
            return self.floor, None, None
        model = self._model()
        outcome = backend.solve(model, control, step_limit=steps, relative_gap=SOLVER_GAP)
        if outcome.status == "infeasible":
            return self.floor, None, None
        units = np.inf if outcome.bound is None else outcome.bound * (1 + SOLVER_GAP)
        bound = max(self.floor, units * self.instance.weight_unit + self.instance.total_bonus)
        if not outcome.has_solution:
            return bound, None, None
        beams, beam_rows = self._read(model)
        self._refine(beams, beam_rows)
        self.exhausted = outcome.status != "optimal"
        return bound, beams, beam_rows

    def _centre_regions(self, beam: int) -> dict[int, Any]:
        """For each size that the beam can have, a shape that holds all its possible centres."""
        if beam < len(self._pins):
            return {int(self._pins["size"][beam]): shapely.Point(centres_of(self._pins)[beam])}
        points, regions = self.instance.points_deg, {}
        for size in np.flatnonzero(self._reach_deg >= 0).tolist():
            radius_deg = self._reach_deg[size] / np.cos(np.pi / 64) + _NEGLIGIBLE_DEG
            if len(self._owned[beam]):
                hull = shapely.multipoints(points[self._owned[beam]]).convex_hull
                corners = shapely.points(shapely.get_coordinates(hull))
                region = shapely.intersection_all(shapely.buffer(corners, radius_deg, quad_segs=16))
            else:
                box = shapely.multipoints(points[self._allowed[beam]]).envelope
                region = shapely.box(*np.add(box.bounds, np.array([-1, -1, 1, 1]) * radius_deg))
            if not region.is_empty:
                regions[size] = region
        return regions

    def _model(self) -> Any:
        """The variables are the paper's: alpha serves, omega sizes and rho picks a reflector."""
        instance, beams = self.instance, range(len(self._allowed))
        given = instance.rules.pinned.reflectors
        reflectors = range(min(instance.rules.reflectors, max(len(beams), given.max(initial=0))))
        m = pyo.ConcreteModel()
        boxes = [shapely.total_bounds(list(regions.values())).tolist() for regions in self._regions]
        m.x = pyo.Var(beams, bounds=lambda _, b: tuple(boxes[b][0::2]))
        m.y = pyo.Var(beams, bounds=lambda _, b: tuple(boxes[b][1::2]))
        pairs = [(s, b) for b in beams for s in self._allowed[b].tolist()]
        m.alpha = pyo.Var(pairs, domain=pyo.Binary)
        m.omega = pyo.Var([(b, w) for b in beams for w in self._regions[b]], domain=pyo.Binary)
        m.rho = pyo.Var(beams, reflectors, domain=pyo.Binary)
        m.rules = pyo.ConstraintList()
        for b in beams:
            self._add_beam(m, b, reflectors)
        for b, c in itertools.combinations(beams, 2) if instance.rules.kappa else ():
            self._add_separation(m, b, c, reflectors)
        for s, group in itertools.groupby(sorted(pairs), key=lambda pair: pair[0]):
            assignment = sum(m.alpha[pair] for pair in group)
            m.rules.add(assignment == 1 if self._needed[s] else assignment <= 1)
        weight = (instance.base_weight / instance.weight_unit).tolist()
        covered = sum(weight[s] * m.alpha[s, b] for s, b in pairs)
        m.rules.add(
            covered >= (self.floor - instance.total_bonus) / instance.weight_unit * (1 - SOLVER_GAP)
        )
        m.covered = pyo.Objective(expr=covered, sense=pyo.maximize)
        return m

    def _add_beam(self, m: Any, b: int, reflectors: range) -> None:
        instance, stations = self.instance, self._allowed[b].tolist()
        used = sum(m.rho[b, r] for r in reflectors)
        m.rules.add(sum(m.omega[b, w] for w in self._regions[b]) == 1)
        m.rules.add(used == 1 if b < len(self._pins) else used <= 1)
        given = instance.rules.pinned.reflectors
        if b < len(given) and given[b]:
            m.rho[b, given[b] - 1].fix(1)
        for r in reflectors[b + 1 :] if not given.any() else ():
            m.rho[b, r].fix(0)  # reflectors are interchangeable
        if instance.capacitated and stations:
            shares = (instance.traffic_mbps / (instance.bound_capacity_mbps or 1)).tolist()
            m.rules.add(sum(shares[s] * m.alpha[s, b] for s in stations) <= 1)
        reach = self._by_size(m, b, self._reach_deg, min(self._regions[b]))
        for s in stations:
            m.rules.add(m.alpha[s, b] <= used)
            if b >= len(self._pins):
                x, y = instance.points_deg[s].tolist()
                sides = self._sides.setdefault((s, b), Directions.spread(_SIDES).vectors)
                offset = [m.x[b] - x, m.y[b] - y]
                add_proximity_along(m, offset, reach, along=sides, when=m.alpha[s, b])
        # These follow from the rows above, but big-M hides that from the solver.
        for s, t in itertools.combinations(stations if len(stations) <= _MOST_PAIRED else (), 2):
            apart_deg = np.hypot(*(instance.points_deg[s] - instance.points_deg[t]))
            wide = [m.omega[b, w] for w in self._regions[b] if 2 * self._reach_deg[w] >= apart_deg]
            if len(wide) < len(self._regions[b]) and not {s, t} <= set(self._owned[b]):
                m.rules.add(m.alpha[s, b] + m.alpha[t, b] <= 1 + sum(wide))
        if b > len(self._pins) and self._allowed[b] is self._allowed[b - 1]:
            m.rules.add(m.x[b - 1] <= m.x[b])  # such beams are interchangeable

    def _by_size(self, m: Any, b: int, values: Floats, base: int) -> Any:
        """The value for the beam's size, in steps from one extreme so that big-M is tight."""
        steps = (float(values[w] - values[base]) * m.omega[b, w] for w in self._regions[b])
        return float(values[base]) + sum(steps)

    def _add_separation(self, m: Any, b: int, c: int, reflectors: range) -> None:
        """On one reflector, the offset between the centres lies beyond some side of a polygon."""
        first, second, keep_out = self._regions[b], self._regions[c], self._keep_out_deg
        widest, narrowest = (max(first), max(second)), (min(first), min(second))
        regions = first[widest[0]], second[widest[1]]
        if shapely.distance(*regions) >= keep_out[[*widest]].sum():
            return
        distance = sum(
            self._by_size(m, k, keep_out, w) for k, w in zip((b, c), widest, strict=True)
        )
        choices = []
        for (ux, uy), share in self._chords(b, c):
            near, far = (shapely.get_coordinates(region) @ (ux, uy) for region in regions)
            if far.max() - near.min() >= share * keep_out[[*narrowest]].sum():
                if m.component("gamma") is None:
                    m.gamma = pyo.VarList(domain=pyo.Binary)
                choices.append(m.gamma.add())
                apart = ux * (m.x[c] - m.x[b]) + uy * (m.y[c] - m.y[b])
                add_switched_row(m, share * distance - apart, choices[-1])
        for r in reflectors:
            m.rules.add(m.rho[b, r] + m.rho[c, r] <= 1 + sum(choices))

    def _chords(self, b: int, c: int) -> Iterator[tuple[tuple[float, float], float]]:
        """Each side's outward direction, and its distance from the centre in a unit circle."""
        corners = self._corners.setdefault((b, c), np.linspace(-np.pi, np.pi, 2 * _SIDES + 1))
        for start, end in itertools.pairwise(corners.tolist()):
            middle = (start + end) / 2
            yield (float(np.cos(middle)), float(np.sin(middle))), float(np.cos(middle - start))

    def _read(self, m: Any) -> tuple[Beams, Ints]:
        beams = self.instance.table(self.instance.rules.pinned)
        beam_rows = np.full(len(self.instance), NO_BEAM)
        for (s, b), alpha in m.alpha.items():
            if alpha.value:
                beam_rows[s] = b
        for (b, w), omega in m.omega.items():
            if omega.value and b >= len(self._pins):
                beams["x"][b], beams["y"][b] = m.x[b].value, m.y[b].value
                beams["size"][b] = w if b in beam_rows else UNUSED
        for (b, r), rho in m.rho.items():
            if rho.value:
                beams["reflector"][b] = r
        return beams, beam_rows

    def _refine(self, beams: Beams, beam_rows: Ints) -> None:
        sizes, centres_deg = beams["size"], centres_of(beams)
        for s in np.flatnonzero(beam_rows >= len(self._pins)).tolist():
            b = int(beam_rows[s])
            offset = centres_deg[b] - self.instance.points_deg[s]
            if np.hypot(*offset) > self._reach_deg[sizes[b]] + _NEGLIGIBLE_DEG:
                self._sides[s, b] = np.vstack([self._sides[s, b], offset])
        for (b, c), corners in self._corners.items():
            dx, dy = centres_deg[c] - centres_deg[b]
            shared = beams["reflector"][b] == beams["reflector"][c] and UNUSED not in sizes[[b, c]]
            if shared and np.hypot(dx, dy) < self._keep_out_deg[sizes[[b, c]]].sum():
                self._corners[b, c] = np.union1d(corners, [np.arctan2(dy, dx)])
