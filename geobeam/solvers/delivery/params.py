"""The tuning parameters for delivered traffic. Units and advice are as in core/params.py.

The mix of the radio's own moves is compiled in: `RadioMoveParams` in search/delivery_kernel.py.
"""

from dataclasses import dataclass

from geobeam.model.problem import Problem
from geobeam.solvers.core.params import ColumnGenerationParams, Params


@dataclass(frozen=True)
class Detail:
    """How closely a search models the links. More detail makes each move slower."""

    cells_per_diameter: float
    """Stations are merged, and areas cut, by cells this much finer than the narrowest beam."""
    near_db: float
    """Interference follows each move until it stays this far below the weakest beam's peak."""


@dataclass(frozen=True)
class DeliveryParams:
    rough: Detail = Detail(cells_per_diameter=5, near_db=21)
    fine: Detail = Detail(cells_per_diameter=24, near_db=26)
    max_merged_share: float = 0.04
    """A merged station has at most this share of the top rate, or of the capacity."""
    max_cells_per_beam: int = 400
    """Service areas are cut more coarsely where they would give more."""
    recomputing_work_share: float = 0.1
    """The most of annealing's work that goes into bringing the far interference up to date."""

    colouring_work_per_beam: float = 1.5e7
    min_colouring_work: float = 5e7
    max_colouring_work: float = 3e9
    colouring_temperatures: tuple[float, float] = (0.02, 2e-5)

    max_integer_links: int = 4000
    """The integer program for the assignment is solved only up to this many open links."""
    assignment_steps: int = 60
    """The most steps of HiGHS in it."""

    rounds_per_certificate: int = 6
    stalled_bound_share: float = 5e-4
    """The bound is given up once two certificates have together lowered it by less."""
    bound_cells: int = 12_000
    """About how many cells the areas are cut into for the bound."""

    def bound_for(self, station_count: int) -> Params:
        """The parameters of column generation. Pricing by rates is slow, so its gaps are wider."""
        gap = 2e-3 * max(1, station_count / 5000) ** 0.5
        columns = ColumnGenerationParams(
            pricing_gap=5 * gap, rough_certificate_gap=gap, dual_repairs=4
        )
        return Params(column_generation=columns)

    def bound_cell_deg(self, problem: Problem) -> float:
        assert problem.areas
        land_deg2 = sum(outline.area for outline in problem.areas.outlines)
        return max((land_deg2 / self.bound_cells) ** 0.5, problem.diameters_deg[0] / 40)


PARAMS = DeliveryParams()
