"""The beam layout problem as an exact, non-convex quadratic model on SCIP.

The oracle and the benchmark share it. It takes nothing from `geobeam.solvers`.
"""

from itertools import combinations

import numpy as np
from pyscipopt import Model, quicksum

from geobeam.model.layout import Layout
from geobeam.model.tolerances import CAPACITY_TOLERANCE_MBPS

# SCIP's tolerance is absolute, at 1e-6. In tenths of a degree it stays well inside the rules' own.
UNIT_DEG = 0.1


class QuadraticModel:
    """`slack_deg` widens every beam's reach and shortens every separation."""

    def __init__(self, problem, slack_deg=0.0):
        self.problem, self.scip = problem, Model()
        self.scip.hideOutput()
        self.points = problem.points_deg / UNIT_DEG
        self.slack = slack_deg / UNIT_DEG
        self.diameters = np.array(problem.diameters_deg) / UNIT_DEG
        self.reaches = self.diameters / 2 - problem.pointing_error_deg / UNIT_DEG + self.slack
        self.beams = range(problem.beams)
        self._add_variables()
        self._keep_pins()
        self._serve_stations()
        self._separate_beams()
        self.covered = quicksum(self._load(b) for b in self.beams)
        self.scip.setObjective(self.covered, "maximize")

    def _binaries(self, rows, columns):
        flat = [self.scip.addVar(vtype="B") for _ in range(rows * columns)]
        return np.array(flat, dtype=object).reshape(rows, columns)

    def _add_variables(self):
        problem, scip = self.problem, self.scip
        anchors = np.vstack([self.points, problem.pinned.centres_deg / UNIT_DEG])
        self.low, self.high = anchors.min(0) - self.reaches[-1], anchors.max(0) + self.reaches[-1]
        self.centre = [
            [scip.addVar(lb=low, ub=high) for low, high in zip(self.low, self.high, strict=True)]
            for _ in self.beams
        ]
        self.serves = self._binaries(problem.beams, len(self.points))
        self.size = self._binaries(problem.beams, len(self.diameters))
        self.reflector = self._binaries(problem.beams, problem.reflectors)
        for b in self.beams:  # an unused beam has no size and no reflector
            scip.addCons(quicksum(self.size[b]) <= 1)
            scip.addCons(quicksum(self.reflector[b]) == quicksum(self.size[b]))
            for r, width_deg in enumerate(problem.reflector_diameters_deg):
                size = self.size[b, problem.diameters_deg.index(width_deg)]
                scip.addCons(self.reflector[b, r] <= size)

    def _keep_pins(self):
        pinned, scip = self.problem.pinned, self.scip
        for b in range(len(pinned)):
            for variable, value_deg in zip(self.centre[b], pinned.centres_deg[b], strict=True):
                scip.addCons(variable == value_deg / UNIT_DEG)
            scip.addCons(
                self.size[b, self.problem.diameters_deg.index(pinned.diameters_deg[b])] == 1
            )
            if pinned.reflectors[b]:
                scip.addCons(self.reflector[b, pinned.reflectors[b] - 1] == 1)

    def _load(self, b):
        return quicksum(self.serves[b] * self.problem.traffic_mbps)

    def _serve_stations(self):
        problem, scip = self.problem, self.scip
        for s, point in enumerate(self.points):
            times = quicksum(self.serves[:, s])
            scip.addCons(times == 1 if problem.required[s] else times <= 1)
            farthest = (np.maximum(point - self.low, self.high - point) ** 2).sum()
            for b in self.beams:
                reach = quicksum(self.size[b] * self.reaches**2)
                relaxed = farthest * (1 - self.serves[b, s])
                scip.addCons(_squared_distance(self.centre[b], point) <= reach + relaxed)
                scip.addCons(self.serves[b, s] <= quicksum(self.size[b, self.reaches >= 0]))
        if np.isfinite(problem.capacity_mbps):
            for b in self.beams:
                scip.addCons(self._load(b) <= problem.capacity_mbps + CAPACITY_TOLERANCE_MBPS)

    def _separate_beams(self):
        kappa, scip = self.problem.kappa, self.scip
        most = kappa * self.diameters[-1]
        for a, b in combinations(self.beams, 2):
            apart = scip.addVar(lb=0, ub=most)
            needed = kappa / 2 * quicksum((self.size[a] + self.size[b]) * self.diameters)
            for first, second in zip(self.reflector[a], self.reflector[b], strict=True):
                scip.addCons(apart >= needed - self.slack - most * (2 - first - second))
            scip.addCons(_squared_distance(self.centre[a], self.centre[b]) >= apart**2)

    def break_symmetry(self):
        """Free beams come in the order of their first stations, and idle ones are dropped."""
        pinned, scip = self.problem.pinned, self.scip
        for b in self.beams[len(pinned) :]:
            scip.addCons(quicksum(self.size[b]) <= quicksum(self.serves[b]))
            for s in range(len(self.points) if b > len(pinned) else 0):
                scip.addCons(self.serves[b, s] <= quicksum(self.serves[b - 1, :s]))
        if not (pinned.reflectors.any() or self.problem.reflector_diameters_deg):
            for b in self.beams[: self.problem.reflectors - 1]:
                scip.addCons(quicksum(self.reflector[b, b + 1 :]) == 0)

    def read(self):
        """The best solution so far: its layout, and each station's beam number or 0."""
        solution = self.scip.getBestSol()
        value = np.vectorize(lambda variable: solution[variable], otypes=[float])
        size, serves = value(self.size), value(self.serves) > 0.5
        used = size.sum(axis=1) > 0.5
        layout = Layout(
            value(np.array(self.centre, dtype=object)) * UNIT_DEG,
            np.array(self.problem.diameters_deg)[size.argmax(axis=1)],
            value(self.reflector).argmax(axis=1) + 1,
        )
        return layout.take(used), np.cumsum(used) @ serves


def _squared_distance(first, second):
    return (first[0] - second[0]) ** 2 + (first[1] - second[1]) ** 2
