"""A quick layout that needs no compiled code, so that there is always one in hand."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem, required_bonus
from geobeam.solvers.core.grid_index import distinct_cells

_CELLS_PER_DIAMETER = 3  # of the widest beam, so that one on any station of a cell covers the cell


def complete(
    problem: Problem, layout: Layout, assignment: Ints | None = None
) -> tuple[Layout, Ints]:
    """Add beams on the heaviest unserved places while any are left. Also gives the assignment."""
    assignment = measure_coverage(problem, layout, assignment).assignment
    waiting = np.flatnonzero((assignment == 0) & problem.fits_capacity)
    if len(layout) >= problem.beams or not len(waiting):
        return layout, assignment
    points, traffic = problem.points_deg[waiting], problem.traffic_mbps[waiting]
    priority = traffic + problem.required[waiting] * required_bonus(traffic.sum())
    tree = cKDTree(points)
    numbers = np.zeros(len(waiting), np.int64)  # the assignment of the waiting stations
    placed = _PlacedBeams(problem, layout)
    for cell in _heaviest_cells(points, priority, problem.diameters_deg[-1] / _CELLS_PER_DIAMETER):
        while len(placed) < problem.beams and len(unserved := cell[numbers[cell] == 0]):
            if (beam := placed.add_widest(*points[unserved[0]].tolist())) is None:
                break
            reach_deg = problem.reach_deg(np.array(beam.diameter_deg))
            near = np.array(tree.query_ball_point((beam.x_deg, beam.y_deg), reach_deg))
            near = near[numbers[near] == 0]
            # Load the station at the centre first, then the others by priority.
            near = near[np.lexsort((-priority[near], near != unserved[0]))]
            numbers[near[np.cumsum(traffic[near]) <= problem.max_load_mbps]] = len(placed)
    layout, assignment[waiting] = placed.layout(), numbers
    return layout, measure_coverage(problem, layout, assignment).assignment


def _heaviest_cells(points_deg: Floats, priority: Floats, side_deg: float) -> list[Ints]:
    """The stations of each square cell. Cells and their stations come by falling priority."""
    _, cell = distinct_cells(np.floor(points_deg / side_deg))
    order = np.lexsort((-priority, cell, -np.bincount(cell, priority)[cell]))
    return np.split(order, np.flatnonzero(np.diff(cell[order])) + 1)


class _Beam(NamedTuple):
    x_deg: float
    y_deg: float
    diameter_deg: float
    reflector: int


class _PlacedBeams:
    """A growing layout, filed by square cells so wide that only adjacent ones can hold a clash."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._problem = problem
        self._side_deg = max(problem.kappa, 1) * problem.diameters_deg[-1]
        self._reflectors = {d: problem.reflectors_for(d).tolist() for d in problem.diameters_deg}
        self._beams: list[_Beam] = []
        self._by_cell: defaultdict[tuple[int, int], list[_Beam]] = defaultdict(list)
        columns = *layout.centres_deg.T, layout.diameters_deg, layout.reflectors
        for fields in zip(*(column.tolist() for column in columns), strict=True):
            self._add(_Beam(*fields))

    def __len__(self) -> int:
        return len(self._beams)

    def layout(self) -> Layout:
        x_deg, y_deg, diameters_deg, reflectors = np.reshape(self._beams, (-1, 4)).T
        return Layout(np.column_stack([x_deg, y_deg]), diameters_deg, reflectors)

    def add_widest(self, x_deg: float, y_deg: float) -> _Beam | None:
        """Add the widest beam at this centre for which some reflector is free, if there is one."""
        problem, (column, row) = self._problem, self._cell(x_deg, y_deg)
        cells = itertools.product(range(column - 1, column + 2), range(row - 1, row + 2))
        near = [beam for cell in cells for beam in self._by_cell.get(cell, ())]
        for diameter_deg in reversed(problem.diameters_deg):
            taken = {
                beam.reflector
                for beam in near
                if math.hypot(beam.x_deg - x_deg, beam.y_deg - y_deg)
                < problem.kappa * (beam.diameter_deg + diameter_deg) / 2
            }
            reflector = next((r for r in self._reflectors[diameter_deg] if r not in taken), 0)
            if diameter_deg / 2 >= problem.pointing_error_deg and reflector:
                self._add(_Beam(x_deg, y_deg, diameter_deg, reflector))
                return self._beams[-1]
        return None

    def _add(self, beam: _Beam) -> None:
        self._beams.append(beam)
        self._by_cell[self._cell(beam.x_deg, beam.y_deg)].append(beam)

    def _cell(self, x_deg: float, y_deg: float) -> tuple[int, int]:
        return math.floor(x_deg / self._side_deg), math.floor(y_deg / self._side_deg)
