"""Continuous k-center: how wide must K equal circles, or beams, be to cover every point?"""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geobeam.arrays import Floats, Ints, frozen
from geobeam.errors import InputError, SolverError, warn
from geobeam.geometry.scene import Scene
from geobeam.jobs import checks
from geobeam.model.evaluator import score_layout
from geobeam.model.layout import Layout
from geobeam.model.mission import Mission
from geobeam.model.settings import MAX_BEAMS, MIN_DIAMETER_DEG
from geobeam.model.tolerances import OPTIMAL_GAP
from geobeam.paths import as_path
from geobeam.plan_format.manifest import KCENTER_FILE
from geobeam.solvers.control import Control
from geobeam.solvers.kcenter.bounds import Bracket, nearest
from geobeam.writing.folder import check_output, staged

if TYPE_CHECKING:
    from geobeam.results.plan import Plan

FORMAT_VERSION = 1
MIN_COORDINATE, MAX_COORDINATE = 1e-60, 1e60  # so that cubed distances stay in range


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KCenter:
    """The result of `geobeam.kcenter`. Lengths are in the points' unit; for stations, degrees."""

    centers: Floats
    """One [x, y] a row. They are fewer than asked for only if the distinct points are."""
    radius: float
    """The true Euclidean distance from the worst-served point to its nearest centre."""
    lower_bound: float
    """No choice of centres has a smaller radius."""
    assignment: Ints
    """The number, from 1, of each point's nearest centre; 0 for a station that is not visible."""
    method: str
    seed: int
    elapsed_s: float
    interrupted: bool
    plan: "Plan | None" = None
    """For stations: the beams, with their footprints and map."""
    _sources: tuple[Path, ...] = ()

    @property
    def gap(self) -> float:
        """(radius - lower bound) / radius."""
        return 1 - self.lower_bound / self.radius if self.radius else 0.0

    @property
    def status(self) -> str:
        """`optimal` within a gap of 0.01%, else `feasible`."""
        return "optimal" if self.gap <= OPTIMAL_GAP else "feasible"

    @property
    def diameter_deg(self) -> float | None:
        """For stations: the width of each beam, with room for the mission's pointing error."""
        return self.plan.mission.settings.diameters_deg[0] if self.plan else None

    def summary(self) -> dict[str, Any]:
        """What kcenter.json holds."""
        figures = "status", "radius", "lower_bound", "gap", "diameter_deg", "method", "seed"
        return {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in figures},
            "elapsed_s": round(self.elapsed_s, 3),
            "interrupted": self.interrupted,
            "centers": self.centers.tolist(),
            "assignment": [number or None for number in self.assignment.tolist()],
        }

    def save(
        self,
        folder: str | Path,
        formats: str | Iterable[str] = (),
        *,
        tiles: str | None = None,
        attribution: str | None = None,
    ) -> Path:
        """Write kcenter.json and, for stations, a plan folder with the options of `Plan.save`."""
        path = as_path(folder)
        if self.plan is None and (formats or tiles or attribution):
            raise InputError("planar points have no footprints or map: drop formats and tiles")
        check_output(path, self._sources, [KCENTER_FILE])
        lines = (f'  "{key}": {json.dumps(value)}' for key, value in self.summary().items())
        with staged(path, self._sources) as stage:
            (stage / KCENTER_FILE).write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
            if self.plan:
                self.plan.save(path, formats, tiles=tiles, attribution=attribution)
        return path

    def __repr__(self) -> str:
        return (
            f"<KCenter: {len(self.centers):,} centres, radius {self.radius:.6g},"
            f" {self.status}, gap {self.gap:.2%}>"
        )


def kcenter(
    points: Any,
    *,
    centers: int,
    method: str = "auto",
    time_limit_s: float | None = None,
    seed: int = 0,
    directions: int = 12,
    solver: str = "highs",
) -> KCenter:
    """Cover every point with `centers` equal circles that are as small as can be.

    `points` is a `Mission`, whose visible stations are covered in view angles; or else planar:
    an array of [x, y], or a DataFrame or file with columns x and y. `method="milp"` solves the
    paper's model, with `directions` and `solver`. Ctrl-C returns the best centres so far.
    """
    checks.check_effort(time_limit_s, seed)
    return run(points, centers, Control(time_limit_s), method, seed, directions, solver)


def run(
    source: Any, count: int, control: Control, method: str, seed: int, directions: int, solver: str
) -> KCenter:
    """`kcenter` under a caller's own control."""
    checks.check_whole(count, "`centers`", 1, MAX_BEAMS)
    if method not in ("auto", "milp"):
        raise InputError(f"`method` is {method!r}: choose auto or milp")
    scene = _scene(source) if isinstance(source, Mission) else None
    points = scene.angles_deg[scene.visible] if scene else _planar_points(source)
    with control.halting_on_interrupt():
        centres, radius, lower, rows = _solve(
            points, int(count), control, method, seed, directions, solver
        )
    result = KCenter(
        centers=frozen(centres, np.float64),
        radius=radius,
        lower_bound=lower,
        assignment=frozen(scene.for_all_stations(rows + 1) if scene else rows + 1, np.int64),
        method=method,
        seed=int(seed),
        elapsed_s=control.elapsed_s,
        interrupted=control.halted,
        _sources=(as_path(source),) if isinstance(source, str | os.PathLike) else (),
    )
    if scene is None:
        return result
    return replace(result, plan=_as_plan(scene, result), _sources=scene.mission.sources)


def _solve(
    points: Floats,
    count: int,
    control: Control,
    method: str,
    seed: int,
    directions: int,
    solver: str,
) -> tuple[Floats, float, float, Ints]:
    """The centres, the radius, its lower bound, and the row of each point's centre."""
    distinct = np.random.default_rng(seed).permutation(np.unique(points + 0.0, axis=0))
    if method == "milp":
        from geobeam.linearization import Directions
        from geobeam.solvers import backend
        from geobeam.solvers.kcenter import milp

        spread = Directions.spread(directions)
        milp.check_size(len(distinct), min(count, len(distinct)), spread)
        backend.check_solver(solver)
    centres, lower = distinct, 0.0
    if count < len(distinct):
        bracket = Bracket(distinct, count)
        if method == "milp":
            milp.solve(bracket, control, directions=spread, solver=solver, seed=seed)
        else:
            from geobeam.solvers.kcenter import exact

            exact.solve(bracket, control, seed=seed)
        bracket.employ_idle_centres()
        centres, lower = bracket.centres, bracket.lower
    centres = centres[np.lexsort(centres.T[::-1])]
    distances, rows = nearest(points, centres)
    radius = float(distances.max())
    if lower > radius * (1 + 1e-9):
        raise SolverError(f"the lower bound {lower} is above the radius {radius}")
    return centres, radius, min(lower, radius), rows


def _planar_points(source: Any) -> Floats:
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        from geobeam.reading.missions.mission import read_planar_points

        source = read_planar_points(source)
    try:
        points = np.array(source, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        points = np.zeros(1)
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
    return np.where(np.abs(points) < MIN_COORDINATE * 1e-20, 0.0, points)


def _scene(mission: Mission) -> Scene:
    """The mission's view, without the rules that k-center does not know."""
    settings = mission.settings
    if settings.beam_capacity_mbps or settings.pinned_beams:
        warn("k-center ignores the mission's beam capacity and pinned beams")
    scene = Scene.of(mission.with_settings(beam_capacity_mbps=None, pinned_beams=None))
    checks.check_stations(scene)
    checks.check_required(scene)
    return scene


def _as_plan(scene: Scene, result: KCenter) -> "Plan":
    """The circles as beams, in a mission whose rules they obey."""
    from geobeam.results.plan import Plan

    count, margin_deg = len(result.centers), scene.mission.settings.pointing_error_deg
    diameter_deg = max(2 * result.radius, MIN_DIAMETER_DEG) + 2 * margin_deg
    mission = scene.mission.with_settings(
        beams=count, diameters_deg=[diameter_deg], reflectors=1, kappa=0
    )
    scene = replace(scene, mission=mission)
    layout = Layout(result.centers, np.full(count, diameter_deg), np.ones(count, np.int64))
    score = score_layout(scene.problem(), layout)
    if score.violations or not score.assignment.all():
        raise SolverError("the beams of the k-center solution do not cover every visible station")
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
