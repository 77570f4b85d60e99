"""A problem with service areas, in the forms that the search and the bounds work on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.areas import Areas, only_where
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.core.grid_index import distinct_cells
from geobeam.solvers.goals.areas.cells import Cells, cut_into_cells
from geobeam.solvers.goals.areas.coverage_kernel import Land
from geobeam.solvers.goals.areas.land import index_land
from geobeam.solvers.goals.areas.params import AREA_PARAMS, AreaParams
from geobeam.solvers.scoring.scorer import Scored, Scorer

OUTLINE_SHARE = 1e-9  # of its area's traffic, for a point on an outline

# The work of one exact score.
_SCORE_WORK, _SCORE_WORK_PER_EDGE, _SCORE_WORK_PER_BEAM = 3e6, 700, 3.5e4


class Points(NamedTuple):
    """Stations that stand for land."""

    points_deg: Floats
    traffic_mbps: Floats
    required: Bools

    def take(self, rows: Ints | Bools) -> "Points":
        return Points(self.points_deg[rows], self.traffic_mbps[rows], self.required[rows])


@dataclass(frozen=True, eq=False)
class AreaInstance:
    """Samples only ever propose layouts. `score` decides among them."""

    problem: Problem
    cells: Cells
    params: AreaParams = AREA_PARAMS

    @classmethod
    def of(cls, problem: Problem, params: AreaParams = AREA_PARAMS) -> "AreaInstance":
        assert problem.areas
        return cls(
            problem, cut_into_cells(problem.areas, cls.cell_side_deg(problem, params)), params
        )

    @staticmethod
    def cell_side_deg(problem: Problem, params: AreaParams = AREA_PARAMS) -> float:
        """As fine as the number of cells allows, inland and along the outlines."""
        assert problem.areas
        reach_deg = problem.widest_reach_deg
        view_deg2 = float(problem.areas.swaths_deg2(reach_deg).sum())
        useful_beams = min(problem.beams, view_deg2 / reach_deg**2)
        fewest, most = useful_beams * np.array(params.cells_per_beam)
        count = max(np.clip(most, *params.cells), fewest)
        side_deg = problem.areas.cell_side_deg(count, reach_deg / 8)
        return max(params.finest_cell * reach_deg, side_deg)

    @property
    def areas(self) -> Areas:
        assert self.problem.areas
        return self.problem.areas

    def score(self, layout: Layout, beams: int, proposed: Ints | None = None) -> Scored:
        """`proposed` may assign the samples too, which follow the stations."""
        proposed = None if proposed is None else proposed[: len(self.problem.points_deg)]
        return Scorer(replace(self.problem, beams=beams)).score(layout, proposed)

    def score_work(self, beams: int) -> float:
        edges = len(self.areas.edges.owners)
        return _SCORE_WORK + _SCORE_WORK_PER_EDGE * edges + _SCORE_WORK_PER_BEAM * beams

    @property
    def exact_lattices(self) -> int:
        """How many of the best-ranked lattices are measured exactly."""
        affordable = self.params.exact_lattice_work / (2 * self.score_work(0))
        return int(np.clip(affordable, 1, self.params.exact_lattices))

    @cached_property
    def samples(self) -> Problem:
        """The stations, then one for each cell, and some along the outlines of required areas."""
        return self.with_stations(self._cell_points, self._outline_points(self.areas.required))

    @cached_property
    def outline_samples(self) -> Problem:
        """The stations, then coarse cells, and points along every outline."""
        cells, side_deg = (
            self._cell_points,
            self.params.full_cover_cell * self.problem.widest_reach_deg,
        )
        _, groups = distinct_cells(np.floor(cells.points_deg / side_deg))
        coarse = Points(
            cells.points_deg[np.unique(groups, return_index=True)[1]],
            sums_by(groups, cells.traffic_mbps),
            sums_by(groups, cells.required) > 0,
        )
        return self.with_stations(coarse, self._outline_points(np.ones(len(self.areas), np.bool_)))

    @cached_property
    def _cell_points(self) -> Points:
        """With a capacity, a heavy cell is several lighter stations."""
        cells, params = self.cells, self.params
        heaviest_mbps = self.problem.capacity_mbps / params.cells_per_capacity
        most_copies = max(1, params.most_split_cells // len(cells.traffic_mbps))
        copies = np.clip(np.ceil(cells.traffic_mbps / heaviest_mbps), 1, most_copies).astype(int)
        traffic_mbps = np.minimum(cells.traffic_mbps / copies, heaviest_mbps)
        points = Points(cells.centres_deg, traffic_mbps, cells.required)
        return points.take(np.repeat(np.arange(len(copies)), copies))

    def _outline_points(self, wanted: Bools) -> Points:
        """They have next to no traffic."""
        areas = self.areas
        points_deg, owners = outline_points(self.problem, wanted, self.cells.side_deg, self.params)
        return Points(
            points_deg, OUTLINE_SHARE * areas.traffic_mbps[owners], areas.required[owners]
        )

    def with_stations(self, *more: Points) -> Problem:
        """The problem with these further stations in place of its areas."""
        problem = self.problem.without_areas()
        parts = [Points(problem.points_deg, problem.traffic_mbps, problem.required), *more]
        return replace(
            problem,
            points_deg=np.concatenate([part.points_deg for part in parts]),
            traffic_mbps=np.concatenate([part.traffic_mbps for part in parts]),
            required=np.concatenate([part.required for part in parts]),
        )

    @cached_property
    def land(self) -> Land:
        """The areas for gradient ascent, weighted so that a square reach of them weighs about 1."""
        areas, params, reach_deg = self.areas, self.params, self.problem.widest_reach_deg
        view_deg2 = areas.swaths_deg2(reach_deg)
        shares = areas.traffic_mbps / (areas.traffic_mbps.sum() or 1)
        weights = shares * view_deg2.sum() + params.required_boost * areas.required * view_deg2
        detail_deg = params.outline_detail * reach_deg
        return index_land(areas, weights / reach_deg**2, reach_deg, detail_deg, self.cells)


def outline_points(
    problem: Problem, wanted: Bools, cell_side_deg: float, params: AreaParams = AREA_PARAMS
) -> tuple[Floats, Ints]:
    """Points along the wanted areas' outlines, and their areas. Of very near ones, one will do."""
    areas, reach_deg = problem.areas, problem.widest_reach_deg
    assert areas
    detail_deg = params.outline_sample_detail * reach_deg
    step_deg = params.outline_sample_step * reach_deg
    outlines = shapely.simplify(only_where(wanted, areas.outlines), detail_deg)
    affordable_deg = shapely.length(outlines[wanted]).sum() / params.most_outline_samples
    if affordable_deg > step_deg:
        step_deg, detail_deg = affordable_deg, max(detail_deg, cell_side_deg / 4)
    outlines = shapely.segmentize(outlines, step_deg)
    points_deg, owners = shapely.get_coordinates(outlines, return_index=True)
    _, groups = distinct_cells(np.floor(points_deg / (2 * detail_deg)))
    rows = np.unique(2 * groups + areas.required[owners], return_index=True)[1]
    return points_deg[rows], owners[rows]
