"""A problem with service areas, in the forms that the search and the bounds work on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from geobeam.arrays import Bools, Floats, Ints, sums_by
from geobeam.model.areas import Areas
from geobeam.model.evaluator import Score, score_layout
from geobeam.model.layout import Layout
from geobeam.model.problem import Problem
from geobeam.solvers.areas.cells import Cells, cut_into_cells
from geobeam.solvers.areas.coverage_kernel import Land
from geobeam.solvers.areas.land import index_land
from geobeam.solvers.areas.params import AREA_PARAMS, AreaParams
from geobeam.solvers.core.grid_index import distinct_cells

_OUTLINE_SHARE = 1e-9  # of its area's traffic, for a point on an outline

# The work of one exact score.
_SCORE_WORK, _SCORE_WORK_PER_EDGE, _SCORE_WORK_PER_BEAM = 3e6, 700, 3.5e4


class Scored(NamedTuple):
    """A layout with the evaluator's exact score."""

    layout: Layout
    score: Score

    @property
    def valid(self) -> bool:
        return not self.score.violations

    @property
    def covered_mbps(self) -> float:
        return self.score.covered_mbps


@dataclass(frozen=True, eq=False)
class AreaInstance:
    """Samples only ever propose layouts. `score` decides among them."""

    problem: Problem
    """Its pinned beams have their reflectors."""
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
        view_deg2 = float(shapely.area(problem.areas.outlines).sum())
        outline_deg = float(
            shapely.length(shapely.simplify(problem.areas.outlines, reach_deg / 8)).sum()
        )
        useful_beams = min(problem.beams, view_deg2 / reach_deg**2)
        fewest, most = useful_beams * np.array(params.cells_per_beam)
        count = max(np.clip(most, *params.cells), fewest)
        return max(
            params.finest_cell * reach_deg, np.sqrt(view_deg2 / count), 3 * outline_deg / count
        )

    @property
    def areas(self) -> Areas:
        assert self.problem.areas
        return self.problem.areas

    def score(self, layout: Layout, beams: int, proposed: Ints | None = None) -> Scored:
        """`proposed` may assign the samples too, which follow the stations."""
        problem = replace(self.problem, beams=beams)
        proposed = None if proposed is None else proposed[: len(problem.points_deg)]
        return Scored(layout, score_layout(problem, layout, proposed))

    def score_work(self, beams: int) -> float:
        edges = len(self.areas.edges.owners)
        return _SCORE_WORK + _SCORE_WORK_PER_EDGE * edges + _SCORE_WORK_PER_BEAM * beams

    @cached_property
    def samples(self) -> Problem:
        """The stations, then a station for each cell."""
        cells, params = self.cells, self.params
        lightest_mbps = self.problem.capacity_mbps / params.cells_per_capacity
        most_copies = max(1, params.most_split_cells // len(cells.traffic_mbps))
        copies = np.clip(np.ceil(cells.traffic_mbps / lightest_mbps), 1, most_copies).astype(int)
        traffic_mbps = np.minimum(cells.traffic_mbps / copies, lightest_mbps)
        columns = cells.centres_deg, traffic_mbps, cells.required
        return self.with_stations(*(np.repeat(column, copies, axis=0) for column in columns))

    @cached_property
    def outline_samples(self) -> Problem:
        """Coarse cells, and points along the outlines as stations with next to no traffic."""
        problem, params, samples = self.problem, self.params, self.samples
        reach_deg, cells = problem.widest_reach_deg, slice(len(problem.points_deg), None)
        points_deg = samples.points_deg[cells]
        _, groups = distinct_cells(np.floor(points_deg / (params.full_cover_cell * reach_deg)))
        outlines = shapely.simplify(self.areas.outlines, params.outline_detail * reach_deg)
        step_deg = params.full_cover_outline_step * reach_deg
        along_deg, owners = shapely.get_coordinates(
            shapely.segmentize(outlines, step_deg), return_index=True
        )
        # A detailed coast has many corners per step, of which one will do.
        kept = np.unique(distinct_cells(np.floor(2 * along_deg / step_deg))[1], return_index=True)[
            1
        ]
        return self.with_stations(
            np.r_[points_deg[np.unique(groups, return_index=True)[1]], along_deg[kept]],
            np.r_[
                sums_by(groups, samples.traffic_mbps[cells]),
                _OUTLINE_SHARE * self.areas.traffic_mbps[owners[kept]],
            ],
            np.r_[sums_by(groups, samples.required[cells]) > 0, self.areas.required[owners[kept]]],
        )

    def with_stations(self, points_deg: Floats, traffic_mbps: Floats, required: Bools) -> Problem:
        """The problem with these further stations in place of its areas."""
        problem = self.problem
        return replace(
            problem.without_areas(),
            points_deg=np.r_[problem.points_deg, points_deg],
            traffic_mbps=np.r_[problem.traffic_mbps, traffic_mbps],
            required=np.r_[problem.required, required],
        )

    @cached_property
    def land(self) -> Land:
        """The areas for gradient ascent, weighted so that a square reach of them weighs about 1."""
        areas, params, reach_deg = self.areas, self.params, self.problem.widest_reach_deg
        view_deg2 = shapely.area(areas.outlines)
        shares = areas.traffic_mbps / (areas.traffic_mbps.sum() or 1)
        weights = shares * view_deg2.sum() + params.required_boost * areas.required * view_deg2
        weights_per_km2 = weights / areas.ground_km2 / reach_deg**2
        return index_land(areas, weights_per_km2, reach_deg, params.outline_detail * reach_deg)
