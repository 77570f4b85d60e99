"""Continuous k-center: how wide must K equal circles, or beams, be to cover every point?"""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from geobeam.arrays import Floats, frozen
from geobeam.errors import InputError, SolverError, warn
from geobeam.geometry.scene import Scene
from geobeam.jobs import checks
from geobeam.model.evaluator import measure_coverage
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission
from geobeam.model.settings import MAX_BEAMS, MIN_DIAMETER_DEG
from geobeam.paths import as_path
from geobeam.reading.table import Source
from geobeam.results.k_center import KCenter
from geobeam.solvers.budget import Budget
from geobeam.solvers.kcenter.bounds import KCenterProgress, RadiusBounds, nearest

if TYPE_CHECKING:
    from geobeam.model.areas import Areas
    from geobeam.results.plan import Plan

# Within these, cubed distances neither overflow nor vanish.
MIN_COORDINATE, MAX_COORDINATE = 1e-60, 1e60
_NEGLIGIBLE_COORDINATE = MIN_COORDINATE * 1e-20  # taken for 0

_BOUND_ROUNDING = 1e-9
"""A lower bound that is more than this share above the radius shows a fault."""


def kcenter(
    points: Mission | ArrayLike | Source,
    *,
    centers: int,
    method: str = "auto",
    time_limit_s: float | None = None,
    seed: int = 0,
    directions: int = 12,
    solver: str = "highs",
    on_progress: Callable[[KCenterProgress], None] | None = None,
) -> KCenter:
    """Cover every point with `centers` equal circles that are as small as can be.

    `points` is a `Mission`, whose visible stations and service areas are covered in view angles;
    or else planar: an (n, 2) array of [x, y], or a DataFrame or file with columns x and y.
    `method="milp"` solves the paper's model, with `directions` and `solver`.
    `on_progress` gets the `phase`, `radius`, `lower_bound`, `gap` and `elapsed_s` after each step.
    Ctrl-C returns the best centres so far.
    """
    checks.check_effort(time_limit_s, seed)
    checks.check_whole(centers, "`centers`", 1, MAX_BEAMS)
    if method not in ("auto", "milp"):
        raise InputError(f"`method` is {method!r}: choose auto or milp")
    budget = Budget(time_limit_s)
    if isinstance(points, Mission):
        scene = _scene(points)
        coordinates = scene.angles_deg[scene.visible]
        sources = points.sources
    else:
        scene = None
        coordinates = _planar_points(points)
        sources = (as_path(points),) if isinstance(points, str | os.PathLike) else ()

    areas = scene.areas.visible if scene and scene.areas else None
    run = _Run(method, directions, solver, seed, budget, on_progress)
    with budget.halting_on_interrupt():
        if areas:
            cover = run.cover_areas(areas, coordinates, int(centers))
        else:
            cover = run.cover_points(coordinates, int(centers))
        centres = cover.centres[np.lexsort(cover.centres.T[::-1])]
        rows = nearest(coordinates, centres)[1]

    radius, lower_bound = cover.radius, cover.lower_bound
    if lower_bound > radius * (1 + _BOUND_ROUNDING):
        raise SolverError(f"the lower bound {lower_bound} is above the radius {radius}")
    result = KCenter(
        centers=frozen(centres, np.float64),
        radius=radius,
        lower_bound=min(lower_bound, radius),
        assignment=frozen(scene.for_all_stations(rows + 1) if scene else rows + 1, np.int64),
        method=method,
        seed=int(seed),
        elapsed_s=budget.elapsed_s,
        interrupted=budget.halted,
        _sources=sources,
    )
    return replace(result, plan=_as_plan(scene, result)) if scene else result


_ROUTE_WIDTH_DEG = 1e-6  # a route is covered as a polygon this wide


class _Cover(NamedTuple):
    centres: Floats
    radius: float
    lower_bound: float


@dataclass(frozen=True)
class _Run:
    """Which method to run, and how. Only the modules that it needs are imported."""

    method: str
    directions: int
    solver: str
    seed: int
    budget: Budget
    on_progress: Callable[[KCenterProgress], None] | None

    def cover_points(self, points: Floats, centre_count: int) -> _Cover:
        # Adding 0 turns -0 into 0.
        distinct = np.random.default_rng(self.seed).permutation(np.unique(points + 0.0, axis=0))
        count = min(centre_count, len(distinct))
        solve: Callable[..., None]
        if self.method == "auto":
            from geobeam.solvers.kcenter.exact import solve
        else:
            from geobeam.solvers.kcenter import milp

            solve = partial(milp.solve, **self._model_options(len(distinct), count))
        if count == len(distinct):
            return _Cover(distinct, radius=0.0, lower_bound=0.0)
        return self._finish(solve, RadiusBounds(distinct, count, self.on_progress))

    def cover_areas(self, areas: "Areas", points: Floats, centre_count: int) -> _Cover:
        import shapely

        from geobeam.solvers.kcenter.region import Region, RegionBounds

        solve: Callable[..., None]
        if self.method == "auto":
            from geobeam.solvers.kcenter.region_search import solve
        else:
            from geobeam.solvers.kcenter import milp

            options = self._model_options(centre_count + 1, centre_count)  # its first model
            solve = partial(milp.solve_region, **options)
        polygons = areas.outlines.copy()
        routes = shapely.simplify(polygons[areas.is_route], _ROUTE_WIDTH_DEG / 4)
        polygons[areas.is_route] = shapely.buffer(routes, _ROUTE_WIDTH_DEG / 2, quad_segs=1)
        region, rng = Region(polygons, points), np.random.default_rng(self.seed)
        return self._finish(solve, RegionBounds(region, centre_count, rng, self.on_progress))

    def _finish(self, solve: Callable[..., None], bounds: RadiusBounds) -> _Cover:
        solve(bounds, self.budget, seed=self.seed)
        bounds.reseed_empty_clusters()
        return _Cover(bounds.centres, bounds.radius, bounds.lower_bound)

    def _model_options(self, point_count: int, centre_count: int) -> dict[str, Any]:
        """The checked arguments for the paper's model."""
        from geobeam.linearization import Directions
        from geobeam.solvers import backend
        from geobeam.solvers.kcenter import milp

        spread = Directions.spread(self.directions)
        milp.check_size(point_count, centre_count, spread)
        backend.check_solver(self.solver)
        return {"directions": spread, "solver": self.solver}


def _planar_points(source: ArrayLike | Source) -> Floats:
    """The points as an (n, 2) array, checked."""
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        from geobeam.reading.missions.mission import read_planar_points

        source = read_planar_points(cast(Source, source))
    try:
        points = np.array(source, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        points = np.zeros(1)  # refused below, for its shape
    if not points.size:
        raise InputError("there are no points to cover")
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError("the points should be rows of [x, y], a table of x and y, or a Mission")
    if len(bad := np.flatnonzero(~(np.abs(points) <= MAX_COORDINATE).all(axis=1))):
        raise InputError(
            f"point {bad[0] + 1} is {points[bad[0]].tolist()}: coordinates should be finite,"
            f" and within ±{MAX_COORDINATE:g}"
        )
    if 0 < np.abs(points).max() < MIN_COORDINATE:
        raise InputError(f"every coordinate is below {MIN_COORDINATE:g}: use a smaller unit")
    return np.where(np.abs(points) < _NEGLIGIBLE_COORDINATE, 0.0, points)


def _scene(mission: Mission) -> Scene:
    """The mission's view, without the rules that k-center does not know."""
    settings = mission.settings
    if settings.beam_capacity_mbps or settings.pinned_beams:
        warn("k-center ignores the mission's beam capacity and pinned beams")
    if settings.payload:
        warn("k-center ignores the mission's payload. To work out its links, evaluate its plan")
    plain = mission.with_settings(beam_capacity_mbps=None, pinned_beams=None, payload=None)
    scene = Scene.of(plain)
    checks.check_stations(scene)
    checks.check_required(scene)
    return scene


def _as_plan(scene: Scene, result: KCenter) -> "Plan":
    """The circles as beams, in a mission whose rules they obey."""
    from geobeam.results.plan import Plan

    count = len(result.centers)
    margin_deg = scene.mission.settings.pointing_error_deg
    diameter_deg = max(2 * result.radius, MIN_DIAMETER_DEG) + 2 * margin_deg
    mission = scene.mission.with_settings(
        beams=count, diameters_deg=[diameter_deg], reflectors=1, kappa=0
    )
    scene = replace(scene, mission=mission)
    layout = Layout(result.centers, np.full(count, diameter_deg), np.ones(count, np.int64))
    score = measure_coverage(scene.problem(), layout)
    has_holes = score.areas is not None and score.areas.shares.min() < 1
    if score.violations or has_holes or not score.assignment.all():
        raise SolverError("the beams of the k-center solution do not cover all that is visible")
    return Plan(
        scene=scene,
        layout=layout,
        assignment=result.assignment,
        upper_bound_mbps=score.covered_mbps,
        method="kcenter",
        seed=result.seed,
        elapsed_s=result.elapsed_s,
        interrupted=result.interrupted,
    )
