"""A quick layout that needs no compiled code, so that there is always one in hand."""

import numpy as np
from scipy.spatial import cKDTree

from geobeam.arrays import Floats, Ints
from geobeam.model.evaluator import score_layout
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem, required_bonus
from geobeam.solvers.core.grid_index import distinct_cells

_CELLS_PER_DIAMETER = 3  # of the widest beam, so that one on any station of a cell covers the cell


def complete(
    problem: Problem, layout: Layout, assignment: Ints | None = None
) -> tuple[Layout, Ints]:
    """Add beams on the heaviest unserved places while any are left. Also gives the assignment."""
    assignment = score_layout(problem, layout, assignment).assignment
    waiting = np.flatnonzero((assignment == 0) & problem.fits_capacity)
    if len(layout) >= problem.beams or not len(waiting):
        return layout, assignment
    points, traffic = problem.points_deg[waiting], problem.traffic_mbps[waiting]
    priority = traffic + problem.required[waiting] * required_bonus(traffic.sum())
    tree = cKDTree(points)
    numbers = np.zeros(len(waiting), np.int64)  # the assignment of the waiting stations
    for cell in _heaviest_cells(points, priority, problem.diameters_deg[-1] / _CELLS_PER_DIAMETER):
        while len(layout) < problem.beams and len(unserved := cell[numbers[cell] == 0]):
            if (beam := _widest_beam_at(problem, layout, points[unserved[0]])) is None:
                break
            layout = layout.join(beam)
            reach_deg = problem.reach_deg(beam.diameters_deg)[0]
            near = np.array(tree.query_ball_point(beam.centres_deg[0], reach_deg))
            near = near[numbers[near] == 0]
            # Load the station at the centre first, then the others by priority.
            near = near[np.lexsort((-priority[near], near != unserved[0]))]
            numbers[near[np.cumsum(traffic[near]) <= problem.max_load_mbps]] = len(layout)
    assignment[waiting] = numbers
    return layout, score_layout(problem, layout, assignment).assignment


def _heaviest_cells(points_deg: Floats, priority: Floats, side_deg: float) -> list[Ints]:
    """The stations of each square cell. Cells and their stations come by falling priority."""
    _, cell = distinct_cells(np.floor(points_deg / side_deg))
    order = np.lexsort((-priority, cell, -np.bincount(cell, priority)[cell]))
    return np.split(order, np.flatnonzero(np.diff(cell[order])) + 1)


def _widest_beam_at(problem: Problem, layout: Layout, centre_deg: Floats) -> Layout | None:
    """The widest beam at this centre for which some reflector is free, if there is one."""
    apart_deg = np.hypot(*(layout.centres_deg - centre_deg).T)
    for diameter_deg in reversed(problem.diameters_deg):
        close = apart_deg < problem.separation_deg(layout.diameters_deg, diameter_deg)
        taken = np.bincount(layout.reflectors[close], minlength=problem.reflectors + 1)[1:]
        if diameter_deg / 2 >= problem.pointing_error_deg and not taken.all():
            return Layout(centre_deg, np.array([diameter_deg]), np.array([taken.argmin() + 1]))
    return None
