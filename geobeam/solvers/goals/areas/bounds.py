"""Upper bounds on the traffic that beams can cover, which hold for the polygons themselves."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import shapely

from geobeam.arrays import Floats, Ints
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.model.tolerances import AREA_ROUNDING, BOUND_TOLERANCE_DEG, FLOW_ROUNDING
from geobeam.solvers.bounds.beam_count import fewest_possible_beams
from geobeam.solvers.bounds.column_generation import ColumnGeneration
from geobeam.solvers.bounds.tightening import tighten
from geobeam.solvers.budget import Budget
from geobeam.solvers.core.instance import Instance
from geobeam.solvers.goals.areas.instance import AreaInstance, Points

_BUFFER_SIDES = 32
_STALLED_SHARE = 2e-3  # of the bound, over two certificates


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


def fewest_beams_by_area(instance: AreaInstance, most: int, target_mbps: float) -> int:
    """By `densest_land_bound`, fewer beams cannot reach the target. It is at most `most`."""
    counts = np.arange(len(instance.problem.pinned), most)
    return len(instance.problem.pinned) + int(
        np.sum(densest_land_bound(instance, counts) < target_mbps)
    )


def fewest_beams_bound(
    instance: AreaInstance, most: int, target_mbps: float, budget: Budget, work: float
) -> int:
    """The same by both bounds."""
    fewest = fewest_beams_by_area(instance, most, target_mbps)
    if not touching_may_help(instance, 1 - fewest / most):
        return fewest
    cells, target = _touched_cells(instance, most), target_mbps / (1 + AREA_ROUNDING)
    return fewest_possible_beams(
        cells, target, budget, work, at_least=fewest, master_of=ColumnGeneration
    )


def required_areas_cannot_fit(instance: AreaInstance, beams: int) -> bool:
    """Whether the required areas are larger, or heavier, than this many beams together."""
    problem, areas = instance.problem, instance.areas
    view_deg2 = shapely.union_all(areas.polygons[areas.required]).area
    too_heavy = areas.traffic_mbps @ areas.required > beams * _most_served_mbps(problem)
    return bool(too_heavy or view_deg2 > _most_view_deg2(instance, beams))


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
    land = shapely.geometrycollections(shapely.simplify(instance.areas.polygons, detail_deg))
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
    problem, cells = instance.problem, _touched_cells(instance, beams)
    if not len(cells):
        return 0.0
    certificates = tighten(
        ColumnGeneration(cells, cells.first_columns(start), budget),
        budget,
        rounds=itertools.repeat(instance.params.bound_rounds),
        work=work,
        with_cuts=problem.kappa > 0
        and (problem.fewest_reflectors < problem.kappa**2 or problem.capacitated),
        least_drop=lambda bound_mbps: _STALLED_SHARE * bound_mbps,
    )
    return min(proof.bound for proof in certificates if proof) * (1 + AREA_ROUNDING)


def _touched_cells(instance: AreaInstance, beams: int) -> Instance:
    """The stations and the cells, where each beam reaches a cell's radius further."""
    problem, cells = instance.problem, instance.cells
    touching = replace(
        instance.with_stations(Points(cells.centres_deg, cells.traffic_mbps, cells.required)),
        beams=beams,
        pointing_error_deg=problem.pointing_error_deg - cells.radius_deg,
        required=np.empty(0, np.bool_),
    )
    carried = np.r_[problem.fits_capacity, np.ones(len(cells.traffic_mbps), np.bool_)]
    rows = np.flatnonzero(carried & (touching.traffic_mbps > 0))
    return _DivisibleInstance.for_rows(touching, rows, touching.traffic_mbps[rows])


def touching_may_help(instance: AreaInstance, gap: float) -> bool:
    """Whether `touched_cells_bound` can close some of this gap, although it widens the beams."""
    problem = instance.problem
    widening = instance.cells.radius_deg / problem.widest_reach_deg
    has_thin_traffic = len(problem.points_deg) or instance.areas.is_route.any()
    return bool(has_thin_traffic or problem.capacitated or gap > 2 * widening)
