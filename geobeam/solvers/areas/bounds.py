"""Upper bounds on the traffic that beams can cover, which hold for the polygons themselves."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from geobeam.arrays import Floats, Ints
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import AREA_ROUNDING, BOUND_TOLERANCE_DEG, FLOW_ROUNDING
from geobeam.solvers.areas.instance import AreaInstance, Points
from geobeam.solvers.bounds.column_generation import ColumnGeneration
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.core.params import DEFAULT_PARAMS

_BUFFER_SIDES = 32
_STALLED_SHARE = 1e-3  # of the bound, from one certificate to the next


def densest_land_bound(instance: AreaInstance, beams: Ints | int) -> Floats:
    """For each number of beams: their summed area in view, filled with the densest land.

    It is nearly exact for one beam on a wide area. It ignores that discs must overlap to tile.
    """
    problem, cells, view_deg2 = instance.problem, instance.cells, _most_view_deg2(instance, beams)
    # To hold some of a cell's traffic, beams spend at least the area that it takes at peak density.
    order = np.argsort(-cells.peak_mbps_per_deg2, kind="stable")
    spent_deg2 = np.cumsum((cells.traffic_mbps / cells.peak_mbps_per_deg2)[order])
    held_mbps = np.cumsum(cells.traffic_mbps[order])
    areas_mbps = np.interp(view_deg2, np.r_[0, spent_deg2], np.r_[0, held_mbps])
    stations_mbps = problem.traffic_mbps[problem.fits_capacity].sum() * np.sign(beams)
    bound_mbps = np.minimum(areas_mbps * (1 + AREA_ROUNDING) + stations_mbps, problem.total_mbps)
    if problem.capacitated:
        bound_mbps = np.minimum(bound_mbps, np.multiply(beams, _most_served_mbps(problem)))
    return np.asarray(bound_mbps)


def fewest_beams_bound(instance: AreaInstance, target_mbps: float) -> int:
    """Fewer beams cannot reach the target. It is one above the problem's if that many cannot."""
    counts = np.arange(len(instance.problem.pinned), instance.problem.beams + 1)
    return int(counts[0] + np.sum(densest_land_bound(instance, counts) < target_mbps))


def required_areas_cannot_fit(instance: AreaInstance) -> bool:
    """Whether the required areas are larger, or heavier, than all the beams together."""
    problem, areas = instance.problem, instance.areas
    view_deg2 = shapely.union_all(areas.outlines[areas.required]).area
    too_heavy = areas.traffic_mbps @ areas.required > problem.beams * _most_served_mbps(problem)
    return bool(too_heavy or view_deg2 > _most_view_deg2(instance, problem.beams))


def _most_served_mbps(problem: Problem) -> float:
    """The most traffic that the evaluator credits to one beam."""
    return problem.max_load_mbps * (1 + 2 * FLOW_ROUNDING)


def _most_view_deg2(instance: AreaInstance, beams: Ints | int) -> Floats:
    """For each number of beams, the most area in view that those on land can add up to."""
    problem = instance.problem
    reach_deg = problem.reach_deg(problem.pinned.diameters_deg) + BOUND_TOLERANCE_DEG
    free_beams = np.subtract(beams, len(problem.pinned))
    widest_deg = problem.widest_reach_deg + BOUND_TOLERANCE_DEG
    view_deg2 = np.pi * (np.sum(np.maximum(reach_deg, 0) ** 2) + free_beams * widest_deg**2)
    return np.asarray(np.minimum(view_deg2, _most_view_on_reflectors_deg2(instance)))


def _most_view_on_reflectors_deg2(instance: AreaInstance) -> float:
    """One reflector's keep-out discs are disjoint, and each has κ² times its beam's area.

    Those of the beams that touch land lie within the land, widened by a radius and a keep-out.
    """
    problem = instance.problem
    if problem.reflectors >= problem.kappa**2:
        return np.inf
    radius_deg = problem.diameters_deg[-1] / 2 + BOUND_TOLERANCE_DEG
    detail_deg = radius_deg / 10
    border_deg = ((1 + problem.kappa) * radius_deg + detail_deg) / np.cos(np.pi / _BUFFER_SIDES)
    land = shapely.geometrycollections(shapely.simplify(instance.areas.outlines, detail_deg))
    room_deg2 = land.buffer(border_deg, quad_segs=_BUFFER_SIDES // 4).area
    narrowest_deg = problem.diameters_deg[0]  # on which the tolerances weigh most
    ratio = (narrowest_deg + 2 * BOUND_TOLERANCE_DEG) / (
        problem.kappa * narrowest_deg - BOUND_TOLERANCE_DEG
    )
    return float(problem.reflectors * room_deg2 * ratio**2)


@dataclass(frozen=True, eq=False)
class _DivisibleInstance(Instance):
    """Cells may be served in part, so a beam's load is no multiple of any step."""

    @property
    def bound_capacity_mbps(self) -> float:
        return self.rules.max_load_mbps


def touched_cells_bound(
    instance: AreaInstance, beams: int, start: Layout, budget: Budget, work: float
) -> float:
    """The Lagrangian bound, where a cell counts in full as soon as a beam touches it.

    It sees stations, islands, a capacity and the reflector rule, but widens each beam by a cell.
    """
    problem, cells = instance.problem, instance.cells
    touching = replace(
        instance.with_stations(Points(cells.centres_deg, cells.traffic_mbps, cells.required)),
        beams=beams,
        pointing_error_deg=problem.pointing_error_deg - cells.radius_deg,
        required=np.empty(0, np.bool_),
    )
    carried = np.r_[problem.fits_capacity, np.ones(len(cells.traffic_mbps), np.bool_)]
    rows = np.flatnonzero(carried & (touching.traffic_mbps > 0))
    if not len(rows):
        return 0.0
    points = _DivisibleInstance.for_rows(touching, rows, touching.traffic_mbps[rows])
    start = start.take(np.arange(min(len(start), beams)))
    master = ColumnGeneration(points, points.table(start), budget, DEFAULT_PARAMS)
    with_cuts = problem.reflectors < problem.kappa**2 or problem.capacitated
    bound_mbps = np.inf
    while master.work < work and not budget.should_stop:
        for _ in range(instance.params.bound_rounds):
            master.advance(with_cuts=with_cuts and problem.kappa > 0)
            if master.work >= work or budget.should_stop:
                break
        before_mbps, bound_mbps = bound_mbps, min(bound_mbps, master.certify().bound)
        if bound_mbps > (1 - _STALLED_SHARE) * before_mbps:
            break
    return bound_mbps * (1 + AREA_ROUNDING)


def touching_may_help(instance: AreaInstance, gap: float) -> bool:
    """Whether `touched_cells_bound` can close some of this gap, although it widens the beams."""
    problem = instance.problem
    widening = instance.cells.radius_deg / problem.widest_reach_deg
    return bool(len(problem.points_deg)) or problem.capacitated or gap > 2 * widening
